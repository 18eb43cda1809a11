"""What the rain methods share: their settings, and the gates that are rain.

Self-consistency needs whole paths of rain, so `rain_sweeps` uses the volume's own melting layer.
The others keep their gates by the height of the beam's top. The reduce step knows each hour's
layer, which may be another hour's, and takes the levels under it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis
from radcal_pipeline.methods.base import Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.melting import LAYER_SETTINGS, melting_layer, radome_is_wet
from radcal_pipeline.methods.evidence.phase import Phase, measure_phase
from radcal_pipeline.methods.evidence.precipitation import (
    DUAL_POLARISATION,
    PrecipitationSettings,
    band,
    cuts_between,
    uncluttered,
    weather_sweeps,
)
from radcal_pipeline.methods.evidence.profile import (
    Echo,
    echo_of,
    half_beam_deg,
    precipitation_echoes,
)
from radcal_pipeline.physics.geometry import beam_height_km
from radcal_pipeline.sections import Interval, Section, at_map, at_reduce, within
from radcal_pipeline.series import Reason
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.volume import Gates, Mask, Sweep


class RainSettings(Section):
    section: ClassVar[str] = "rain"

    elevation_deg: Interval = at_map((1.0, 3.0), "Cuts in which rain is measured")
    margin_km: float = at_map(
        1.0, "For self-consistency, the beam's top stays this far under the melting layer", ge=0
    )
    clearance_km: float = at_reduce(0.4, "For light rain and drizzle, this far", ge=0)
    min_rhohv: float = at_map(0.98, "RHOHV of rain is over this", ge=0, le=1)
    min_snr_db: float = at_map(20.0, "SNR of rain is over this")
    max_zdr_loss_db: float = at_map(
        0.04, "ZDR is not taken behind more differential attenuation", gt=0
    )
    storm_dbz: float = at_map(45.0, "Reflectivity of a convective core")
    storm_share: float = at_map(
        0.02, "With this share of its rain in cores, a volume is convective", ge=0, le=1
    )


RAIN_SETTINGS = (*LAYER_SETTINGS, RainSettings)
BEAM_TOP = Axis.bins("beam_top", 0.25, 5, 0.25, "km", "the beam's top is this high, or less")
_LOWEST_CUT_DEG = 0.4
# How a low cut is judged: by its light rain near the ground, a sector at a time.
_LIGHT_DBZ, _LOW_KM, _RAIN_ZDR_PER_DB = (15.0, 35.0), 1.5, 0.03
_SECTOR_DEG, _SECTOR_GATES = 10, 100
_PURE_SHARE, _SECTOR_ZDR_DB = 0.7, 0.25


@dataclass(eq=False)
class RainSweep:
    sweep: Sweep
    gates: Gates  # out to where the beam nears the melting layer
    rain: Mask
    phase: Phase


def rain_sweeps(scan: Scan) -> list[RainSweep]:
    limits, ceiling_km = scan.settings[RainSettings], scan.once(melting_layer).bottom_km
    near_km, far_km = scan.settings[PrecipitationSettings].range_km
    ranges, found = np.arange(near_km, far_km + 0.01, 0.25), []
    for sweep in weather_sweeps(scan, limits.elevation_deg, *DUAL_POLARISATION):
        top_km = beam_height_km(
            ranges, sweep.mean_elevation_deg + half_beam_deg(scan.volume.header)
        )
        gates = sweep.gates(near_km, ranges[top_km <= ceiling_km - limits.margin_km].max(initial=0))
        rain = (gates.rhohv > limits.min_rhohv) & (gates.snr > limits.min_snr_db)
        rain &= uncluttered(scan, sweep, gates)
        if phase := measure_phase(gates, rain):
            found.append(RainSweep(sweep, gates, rain, phase))
    if not found:
        low, high = limits.elevation_deg
        raise UnfitError(
            Reason.NO_PRECIPITATION,
            f"no cut from {low:g} to {high:g} deg has rain {limits.margin_km:g} km under the "
            f"melting layer at {ceiling_km:.1f} km",
        )
    return found


def beam_top_index(scan: Scan, echo: Echo) -> NDArray:
    """Each gate's index of BEAM_TOP; its size for a gate above them all."""
    top_km = echo.heights_km(half_beam_deg(scan.volume.header))
    return np.searchsorted(BEAM_TOP.values, top_km)[echo.gate]


def _clear_sectors(scan: Scan, echo: Echo) -> Echo:
    """The part of a low cut that the ground does not touch.

    A beam that grazes the ground has a lower RHOHV along the whole ray, or another ZDR than the
    rest of the cut has at that Z. A cut in which most sectors differ so is not used at all.
    """
    sector = (echo.sweep.azimuth_deg // _SECTOR_DEG).astype(np.intp)[echo.ray]
    light = within(echo.dbz, _LIGHT_DBZ) & (echo.heights_km()[echo.gate] < _LOW_KM)
    pure = light & (echo.rhohv > scan.settings[RainSettings].min_rhohv)
    excess = echo.zdr + echo.zdr_loss_db - _RAIN_ZDR_PER_DB * echo.dbz
    seen = np.flatnonzero(np.bincount(sector[light]) >= _SECTOR_GATES)
    clean = seen[np.bincount(sector, pure)[seen] >= _PURE_SHARE * np.bincount(sector, light)[seen]]
    medians = np.array([np.median(excess[pure & (sector == one)]) for one in clean])
    clear = clean[np.abs(medians - finite_median(medians)) <= _SECTOR_ZDR_DB]
    return echo.only(np.isin(sector, clear) & (2 * clear.size > seen.size))


def _rain_echoes(scan: Scan) -> list[Echo]:
    """Those of the rain cuts. A radar that scans none gives the highest cut under them."""
    span, echoes = scan.settings[RainSettings].elevation_deg, scan.once(precipitation_echoes)
    if cuts_between(scan, span):
        return [one for one in echoes if within(np.round(one.sweep.cut.elevation_deg, 1), span)]
    lower = weather_sweeps(scan, (_LOWEST_CUT_DEG, span[0]), *DUAL_POLARISATION)
    sweep = max(lower, key=lambda one: one.cut.elevation_deg, default=None)
    return [_clear_sectors(scan, echo)] if sweep and (echo := echo_of(scan, sweep)) else []


def rain_candidates(scan: Scan) -> Iterator[tuple[Echo, Mask, NDArray]]:
    """Each rain cut's echo, its pure and unattenuated gates, and every gate's index of BEAM_TOP."""
    limits = scan.settings[RainSettings]
    band(scan)  # the attenuation, and the usual ZDR, depend on it
    for echo in scan.once(_rain_echoes):
        level = beam_top_index(scan, echo)
        pure = (echo.rhohv > limits.min_rhohv) & (echo.snr > limits.min_snr_db)
        pure &= (echo.zdr_loss_db <= limits.max_zdr_loss_db) & (level < BEAM_TOP.size)
        yield echo, pure, level


def rain_is_doubtful(scan: Scan) -> bool:
    """Under a wet radome, or near storms, whose updrafts sort big drops into the weak echo."""
    limits, cores, gates = scan.settings[RainSettings], 0, 0
    for echo, _, level in rain_candidates(scan):
        low = (level < BEAM_TOP.size) & (echo.rhohv > limits.min_rhohv - 0.01)  # no bright band
        cores += int(np.count_nonzero(low & (echo.dbz >= limits.storm_dbz)))
        gates += int(np.count_nonzero(low))
    return cores > limits.storm_share * gates or scan.once(radome_is_wet)


def levels_of_rain(periods: Periods) -> Mask:
    """(hour, BEAM_TOP): whether the beam was clear of that hour's melting layer."""
    clearance_km = periods.settings[RainSettings].clearance_km
    return BEAM_TOP.values <= periods.hour_series["melting_layer_bottom"][:, None] - clearance_km


def why_no_rain(periods: Periods) -> NDArray:
    layer = np.isfinite(periods.series["melting_layer_bottom"])
    return np.where(layer, Reason.TOO_LITTLE_EVIDENCE, Reason.NO_MELTING_LAYER)
