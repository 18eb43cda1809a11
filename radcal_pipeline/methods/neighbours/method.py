"""The map step of the comparison with neighbours: sweeps averaged into cells of the earth's grid.

It needs reflectivity and a position alone.
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import BaseSweepSettings
from radcal_pipeline.methods.evidence.phase import measure_phase
from radcal_pipeline.methods.evidence.precipitation import (
    PrecipitationSettings,
    base_or_first,
    require_precipitation,
    weather_sweeps,
)
from radcal_pipeline.methods.evidence.profile import half_beam_deg
from radcal_pipeline.methods.neighbours.grid import CELLS_PER_ROW, cell_of, destination
from radcal_pipeline.methods.neighbours.table import FIELDS, SAMPLE, as_table
from radcal_pipeline.physics.attenuation import Z_EXPONENT
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.physics.geometry import EFFECTIVE_EARTH_RADIUS_KM
from radcal_pipeline.physics.rain import ALPHA_DB_PER_DEG, BETA_DB_PER_DEG
from radcal_pipeline.sections import Interval, Section, at_map
from radcal_pipeline.series import Arrays, Reason, Series
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.volume import Floats, Gates, Header, Mask, Moment, Sweep

UNKNOWN_BAND: Band = "C"  # the middle one, for the losses of a radar whose file gives none
_GATE_KM = 1.0  # a cell still has about 15 gates at the farthest range
_FIRST_KM = 1.0
_LEAST_GATES = 4
_PHASE_DBZ, _PHASE_RHOHV = 15.0, 0.95
_PHASE_NOISE_DEG = 4.0  # of one block of thinned gates; a smaller rise is not believed
_ALPHA_DOUBT = 0.5  # alpha varies by about half of itself (Ryzhkov et al. 2018, table 3)
_HAIL_DBZ = 53.0
# One-way dB/km in rain of 40 dBZ: alpha times a KDP of 0.2 deg/km at S band, scaled by frequency.
_LOSS_AT_40_DBZ: dict[Band, float] = {"S": 0.004, "C": 0.032, "X": 0.19}
# The two-way loss of a radome in rain of 30 dBZ. It goes as the water film's depth, which goes as
# the cube root of the rain rate. These are orders of magnitude, and only ever widen an error.
_RADOME_AT_30_DBZ: dict[Band, float] = {"S": 0.4, "C": 1.0, "X": 2.0}
_RADOME_RANGE_KM, _RADOME_DRY_DBZ, _RADOME_DBZ_PER_DECADE = 6.0, 15.0, 48.0


class NeighbourSettings(Section):
    section: ClassVar[str] = "neighbours"

    range_km: Interval = at_map((20.0, 200.0), "Where cells are kept")
    max_elevation_deg: float = at_map(3.2, "Highest cut that is sampled", gt=0, le=20)
    max_height_km: float = at_map(5.0, "Highest cell above the antenna", gt=0)
    min_filled: float = at_map(0.9, "Least share of a cell's gates with echo", gt=0, le=1)
    min_dbz: float = at_map(
        8.0, "Least mean of a cell; keep it far under the lower end of pairs.dbz"
    )
    min_rhohv: float = at_map(0.85, "A less correlated gate is not precipitation", ge=0, le=1)
    melting_rhohv: float = at_map(0.96, "A cell with a lower mean may be melting", ge=0, le=1)
    max_removed_db: float = at_map(3.0, "A gate that lost more to the clutter filter is not used")


def _thinned(moment: Moment) -> Moment:
    step = max(round(_GATE_KM / moment.spacing_km), 1)
    return replace(
        moment,
        read=lambda start, stop: moment.read(start * step, (stop - 1) * step + 1)[:, ::step],
        gate_count=-(-moment.gate_count // step),
        spacing_km=moment.spacing_km * step,
    )


def coarse_gates(sweep: Sweep, limits: NeighbourSettings) -> Gates:
    """About a gate a kilometre, from beside the radar out to the last cell."""
    moments = {name: _thinned(moment) for name, moment in sweep.moments.items()}
    thin = replace(sweep, moments=moments, _windows={})
    every = thin.gates(_FIRST_KM, limits.range_km[1])
    low = every.range_km[every.height_km <= limits.max_height_km]
    return thin.gates(_FIRST_KM, low.max(initial=0))


def precipitation(sweep: Sweep, gates: Gates, limits: NeighbourSettings) -> Mask:
    """Gates with an echo that is neither clutter nor alive, as far as the moments can tell."""
    good = np.isfinite(gates.dbzh)
    if sweep.has("RHOHV"):
        good &= gates.rhohv >= limits.min_rhohv
    if sweep.knows_clutter_power:
        good &= ~(gates.removed_db >= limits.max_removed_db)
    return good


def _path(sweep: Sweep, gates: Gates, good: Mask, band: Band) -> tuple[Floats, Floats]:
    """At each gate, the rise of PHIDP to correct for, and the loss in dB that stays in doubt.

    Without PHIDP the loss is estimated from Z. That rests on the calibration being tested, so it
    is not corrected, and all of it is doubt.
    """
    if sweep.has("PHIDP", "RHOHV"):
        phase = measure_phase(
            gates, good & (gates.dbzh >= _PHASE_DBZ) & (gates.rhohv >= _PHASE_RHOHV)
        )
        if phase is not None:
            rise = np.where(phase.path_deg > _PHASE_NOISE_DEG, phase.path_deg, 0)
            rise = phase.at_gates(rise, good.shape[1])
            return rise, _ALPHA_DOUBT * ALPHA_DB_PER_DEG[band] * rise
    dbz = np.where(good, np.minimum(gates.dbzh, _HAIL_DBZ), -99)
    per_km = _LOSS_AT_40_DBZ[band] * _linear(Z_EXPONENT * (dbz - 40))
    return np.zeros_like(dbz), 2 * gates.spacing_km * np.cumsum(per_km, axis=1)


def radome_doubt_db(sweep: Sweep, band: Band, limits: NeighbourSettings) -> float:
    """What a wet radome may take from Z, judged by the rain beside the radar.

    A strong echo that the clutter filter left may be rain or residue, and so has no say.
    """
    gates = sweep.gates(_FIRST_KM, _RADOME_RANGE_KM)
    dbz = np.where(precipitation(sweep, gates, limits), gates.dbzh, -99)
    unclear = (gates.removed_db >= limits.max_removed_db) & (gates.dbzh >= _RADOME_DRY_DBZ)
    typical = finite_median(dbz[~unclear])
    if not typical >= _RADOME_DRY_DBZ:
        return 0.0
    return _RADOME_AT_30_DBZ[band] * 10 ** ((typical - 30) / _RADOME_DBZ_PER_DECADE)


def _linear(db: Floats) -> Floats:
    return np.exp(np.float32(np.log(10) / 10) * db)


def _cell_numbers(header: Header, sweep: Sweep, gates: Gates, far: slice) -> NDArray:
    slant_km = gates.range_km[far] * np.cos(np.radians(sweep.mean_elevation_deg))
    ground_km = slant_km / (1 + gates.height_km[far] / EFFECTIVE_EARTH_RADIUS_KM)
    azimuth_deg = sweep.azimuth_deg.astype(np.float32)[:, None]
    row, column = cell_of(
        *destination(header.latitude, header.longitude, azimuth_deg, ground_km.astype(np.float32))
    )
    return row * CELLS_PER_ROW + column


def _renumbered(numbers: NDArray) -> tuple[NDArray, NDArray]:
    """The distinct numbers, and each one's place among them. Quicker than sorting every gate."""
    first = numbers.min()
    seen = np.zeros(numbers.max() - first + 1, bool)
    seen[numbers - first] = True
    distinct = np.flatnonzero(seen)
    place = np.empty(seen.size, np.intp)
    place[distinct] = np.arange(distinct.size)
    return distinct + first, place[numbers - first]


def sweep_cells(
    header: Header, sweep: Sweep, gates: Gates, radome_db: float, limits: NeighbourSettings
) -> NDArray:
    """The cells that precipitation fills, as a table of (field, cell). Z is averaged as power."""
    far = slice(int(np.searchsorted(gates.range_km, limits.range_km[0])), None)
    good, band = precipitation(sweep, gates, limits), header.band or UNKNOWN_BAND
    if not good[:, far].any():
        return np.empty((len(FIELDS), 0), np.float32)
    numbers, place = _renumbered(_cell_numbers(header, sweep, gates, far))
    ray, gate = np.nonzero(good[:, far])
    index = place[ray, gate]
    count = np.bincount(index, minlength=numbers.size)
    gate += far.start
    used = ray * good.shape[1] + gate

    def mean(field: NDArray) -> NDArray:
        """Of a field by ray and gate, or by gate alone."""
        values = field.take(gate if field.ndim == 1 else used)
        if (known := np.isfinite(values)).all():
            return np.bincount(index, values, numbers.size) / count
        total = np.bincount(index, np.where(known, values, 0), numbers.size)
        return total / np.bincount(index, known, numbers.size)

    rise_deg, path_db = _path(sweep, gates, good, band)
    power = _linear(gates.dbzh + ALPHA_DB_PER_DEG[band] * rise_deg)
    beam_deg = 2 * half_beam_deg(header)
    middle = sweep.time.min() + (sweep.time.max() - sweep.time.min()) / 2
    fields = {
        "second": (middle - header.time.astype("datetime64[D]")) / np.timedelta64(1, "s"),
        "row": numbers // CELLS_PER_ROW,
        "column": numbers % CELLS_PER_ROW,
        "height_km": mean(gates.height_km) + header.height_m / 1000,
        "beam_km": mean(gates.range_km) * np.radians(beam_deg),
        "dbz": 10 * np.log10(mean(power)),
        "zdr_db": np.nan,
        "melting": 0.0,
        "path_db": mean(path_db),
        "radome_db": radome_db,
    }
    if sweep.has("ZDR"):
        fields["zdr_db"] = mean(gates.zdr + BETA_DB_PER_DEG[band] * rise_deg)
    if sweep.has("RHOHV"):
        fields["melting"] = 1.0 * (mean(gates.rhohv) < limits.melting_rhohv)

    kept = (count >= limits.min_filled * np.bincount(place.ravel())) & (count >= _LEAST_GATES)
    kept &= fields["dbz"] >= limits.min_dbz
    # A cell that the window or a sector scan cuts through is not the one that a neighbour sees.
    edges = [place[:, 0], place[:, -1], *([] if sweep.whole else [place[0], place[-1]])]
    kept[np.concatenate(edges)] = False
    return as_table(fields)[:, kept]


_RAIN_DBZ = 12.0
_LEAST_RAIN_KM2 = 300.0  # ten cells
_LOWEST_DEG = -1.0

FOUND = Cube("found", (), "1", "cells of precipitation, before the hour's table is thinned")
CELLS = Series("neighbour_cells", "1", "cells of precipitation found for neighbours to match")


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
    first = base_or_first(scan, (_LOWEST_DEG, limits.max_elevation_deg))
    if first is None:
        raise UnfitError(
            Reason.NO_SUITABLE_SWEEP,
            f"no PPI up to {limits.max_elevation_deg:g} deg has reflectivity",
        )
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
