"""RCA's map step (Kim 2022 chapter 5), which needs no clutter map.

The thesis takes a percentile over the cells of a map. Here a sweep gives only its strong cells and
one histogram of all its clutter; the map decides later how many gates the top 5 % are. A drift in
azimuth, which moves clutter out of a map's cells, therefore leaves the level alone.
"""

from datetime import date
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import DRY, PULSE, WETNESS, base_sweep
from radcal_pipeline.sections import Day, Section, ascending, at_map, at_reduce
from radcal_pipeline.series import Arrays, Reason
from radcal_pipeline.statistics.histograms import ratio, value_at_rank

DateRange = Annotated[tuple[Day, Day], AfterValidator(ascending)]


class RcaSettings(Section):
    section: ClassVar[str] = "rca"

    max_range_km: float = at_map(
        10.0, "Clutter is taken within this; a cell is a tenth of it", gt=0, le=100
    )
    cell_dbz: float = at_map(50.0, "A cell counts in a sweep when one of its gates reaches this")
    min_removed_db: float = at_map(10.0, "Least power removed by the clutter filter")
    map_share: float = at_reduce(
        0.5, "Share of baseline sweeps in which a map cell counts", gt=0, le=1
    )
    min_map_cells: int = at_reduce(20, "Fewest cells of a usable map", ge=1)
    percentile: float = at_reduce(95.0, "The percentile called `dbz95`", ge=50, lt=100)
    baseline_days: int = at_reduce(7, "Dry days in a baseline found by itself", ge=1, le=60)
    baseline: DateRange | None = at_reduce(None, "Baseline dates for all sites, end exclusive")
    site_baselines: dict[str, DateRange] = at_reduce({}, "Baseline dates by site")
    min_correlation: float = at_reduce(0.3, "Least match of maps for an azimuth shift", ge=0, le=1)

    def baseline_dates(self, site: str) -> tuple[date, date] | None:
        by_site = {name.upper(): dates for name, dates in self.site_baselines.items()}
        return by_site.get(site.upper(), self.baseline)


AZIMUTH = Axis.bins("azimuth", 0.5, 359.5, 1, "degree", "azimuth that the antenna read")
RING = Axis.bins("range_cell", 0, 9, 1, "1", "range in tenths of rca.max_range_km, near edge")
DBZ_BIN = Axis.bins("dbz_bin", 0, 110, 0.5, "dBZ", "unfiltered reflectivity")
TALLY = Axis.labels("tally", ("sweeps", "gates_per_cell", "ray_offset_deg"), "sum over sweeps of")
SWEEPS, GATES_PER_CELL, RAY_OFFSET = range(3)

CELLS = Cube(
    "cells", (PULSE, AZIMUTH, RING), "1", "dry sweeps in which a cell reached cell_dbz", "uint16"
)
DBZ = Cube("dbz", (PULSE, WETNESS, DBZ_BIN), "1", "clutter gates by unfiltered reflectivity")
TALLIES = Cube(
    "tallies", (PULSE, WETNESS, TALLY), "1", "sweeps, and how they sampled the cells", "float64"
)


def accumulate(scan: Scan, limits: RcaSettings) -> Arrays:
    base = scan.once(base_sweep)
    sweep, gates = base.sweep, base.sweep.gates(0, limits.max_range_km)
    if not sweep.knows_clutter_power:
        raise UnfitError(Reason.MOMENT_MISSING, "the base sweep has neither CFP nor total power")
    dbz, cell_km = gates.unfiltered_dbz, limits.max_range_km / RING.size
    cubes = {cube.name: cube.empty() for cube in (CELLS, DBZ, TALLIES)}

    clutter = (gates.removed_db >= limits.min_removed_db) & np.isfinite(dbz)
    cubes[DBZ.name][base.pulse, base.wetness] = DBZ_BIN.histogram(dbz[clutter])
    sector = np.floor(sweep.azimuth_deg).astype(np.intp)
    cubes[TALLIES.name][base.pulse, base.wetness] = (
        1,
        sector.size / AZIMUTH.size * cell_km / gates.spacing_km,
        np.mean(sweep.azimuth_deg - sector) - 0.5,  # what binning takes from a shift in azimuth
    )
    if base.wetness == DRY:
        ray, gate = np.nonzero(dbz >= limits.cell_dbz)
        ring = np.minimum(gates.range_km / cell_km, RING.size - 1).astype(np.intp)
        cubes[CELLS.name][base.pulse, sector[ray] % AZIMUTH.size, ring[gate]] = 1
    return cubes


def top_gates(tallies: NDArray, map_cells: NDArray | int, limits: RcaSettings) -> NDArray:
    """How many gates lie above the percentile, in all the sweeps tallied."""
    return (1 - limits.percentile / 100) * map_cells * tallies[..., GATES_PER_CELL]


def level_dbz(counts: NDArray, above: NDArray) -> tuple[NDArray, NDArray]:
    """The reflectivity in dBZ that `above` gates of a (period, DBZ_BIN) histogram exceed.

    Its error is half the span of the levels that `above` +- sqrt(`above`) gates exceed.
    """
    under, spread = counts.sum(axis=-1) - above, np.sqrt(above)
    low, level, high = value_at_rank(counts, DBZ_BIN.values, under - spread, under, under + spread)
    return np.where(above > 0, level, np.nan), (high - low) / 2


def mean_above_dbz(counts: NDArray, above: NDArray) -> NDArray:
    """Mean of that many strongest gates, as the thesis uses it."""
    stronger = counts[..., ::-1].cumsum(axis=-1, dtype=float)[..., ::-1] - counts
    taken = np.clip(above[..., None] - stronger, 0, counts)
    return ratio((taken * DBZ_BIN.values).sum(axis=-1), above)
