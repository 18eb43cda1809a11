"""The map step of the comparison with neighbours. It needs reflectivity and a position alone."""

import numpy as np

from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import BaseSweepSettings, base_sweep
from radcal_pipeline.methods.evidence.precipitation import (
    PrecipitationSettings,
    require_precipitation,
    sweeps_between,
    weather_sweeps,
)
from radcal_pipeline.methods.neighbours.cells import (
    UNKNOWN_BAND,
    NeighbourSettings,
    coarse_gates,
    precipitation,
    radome_doubt_db,
    sweep_cells,
)
from radcal_pipeline.methods.neighbours.table import SAMPLE
from radcal_pipeline.series import Arrays, Reason, Series
from radcal_pipeline.volume import Sweep

_RAIN_DBZ = 12.0
_LEAST_RAIN_KM2 = 300.0  # ten cells
_LOWEST_DEG = -1.0

FOUND = Cube("found", (), "1", "cells of precipitation, before the hour's table is thinned")
CELLS = Series("neighbour_cells", "1", "cells of precipitation found for neighbours to match")


def _first_sweep(scan: Scan, limits: NeighbourSettings) -> Sweep:
    """The base sweep, which other methods have decoded already, or else the first low one."""
    try:
        return scan.once(base_sweep).sweep
    except UnfitError:
        low = sweeps_between(scan, (_LOWEST_DEG, limits.max_elevation_deg), "DBZH")
        if (sweep := next(low, None)) is None:
            raise UnfitError(
                Reason.NO_SUITABLE_SWEEP,
                f"no PPI up to {limits.max_elevation_deg:g} deg has reflectivity",
            ) from None
        return sweep


def _more_cuts_are_cheap(scan: Scan) -> bool:
    """Costly cuts are taken only when the rain methods take them."""
    if not scan.volume.header.capabilities.costly_cuts:
        return True
    try:
        require_precipitation(scan)
    except UnfitError:
        return False
    return True


def accumulate(scan: Scan, limits: NeighbourSettings) -> Arrays:
    header = scan.volume.header
    if not (abs(header.latitude) <= 90 and np.isfinite(header.longitude + header.height_m)):
        raise UnfitError(
            Reason.NO_POSITION,
            "the radar's position or height is unknown; "
            "set reader.latitude, reader.longitude and reader.height_m",
        )
    first = _first_sweep(scan, limits)
    gates = coarse_gates(first, limits)
    gate_km2 = gates.range_km * gates.spacing_km * 2 * np.pi / first.azimuth_deg.size
    gate_km2 *= gates.range_km >= limits.range_km[0]
    rain = gates.dbzh >= _RAIN_DBZ
    if rain.sum(axis=0) @ gate_km2 >= _LEAST_RAIN_KM2:  # or else no other moment is needed
        rain &= precipitation(first, gates, limits)
    if (area_km2 := rain.sum(axis=0) @ gate_km2) < _LEAST_RAIN_KM2:
        raise UnfitError(
            Reason.NO_PRECIPITATION,
            f"precipitation covers {area_km2:.0f} km2 of the lowest sweep, "
            f"under {_LEAST_RAIN_KM2:.0f}",
        )

    radome_db = radome_doubt_db(first, header.band or UNKNOWN_BAND, limits)
    tables = [sweep_cells(header, first, gates, radome_db, limits)]
    if tables[0].size and _more_cuts_are_cheap(scan):
        tables += [
            sweep_cells(header, sweep, coarse_gates(sweep, limits), radome_db, limits)
            for sweep in weather_sweeps(scan, (_LOWEST_DEG, limits.max_elevation_deg), "DBZH")
            if sweep is not first
        ]
    if not (cells := np.concatenate(tables, axis=1)).size:
        raise UnfitError(Reason.NO_PRECIPITATION, "precipitation fills no cell of the grid")
    return {SAMPLE.name: cells, FOUND.name: np.array(cells.shape[1])}


def reduce(cubes: Arrays, periods: Periods, limits: NeighbourSettings) -> Arrays:
    return {CELLS.name: cubes[FOUND.name].astype(float)}


NEIGHBOURS = Method(
    "neighbours",
    NeighbourSettings,
    (SAMPLE, FOUND),
    (CELLS,),
    accumulate,
    reduce,
    shares=(BaseSweepSettings, PrecipitationSettings),
)
