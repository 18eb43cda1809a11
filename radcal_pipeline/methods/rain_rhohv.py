"""RHOHV of light rain with a strong signal, which a sound radar reads at 0.99 or more.

A fall shows that the H and V channels no longer see the same echo, as with a failing rotary joint
or receiver. The other rain methods choose their gates by a high RHOHV, and so would hide it. Here
rain is known by its reflectivity, its continuity and its smooth phase, on the lowest sweep.

The ground and melting snow lower RHOHV too, but each at its own heights, while a fault lowers it at
all of them. So the estimate is the mean over the best correlated half of the heights.
"""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import BaseSweepSettings
from radcal_pipeline.methods.evidence.phase import in_filled_blocks, measure_phase
from radcal_pipeline.methods.evidence.precipitation import (
    PrecipitationSettings,
    lowest_sweep,
    uncluttered,
    weather_gates,
)
from radcal_pipeline.methods.evidence.profile import half_beam_deg
from radcal_pipeline.methods.evidence.rain import BEAM_TOP, levels_of_rain, why_no_rain
from radcal_pipeline.physics.geometry import beam_height_km
from radcal_pipeline.sections import Interval, Section, at_map, at_reduce, within
from radcal_pipeline.series import Arrays, Reason, Series, estimate
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.statistics.samples import finite_median

NAME = "rain_rhohv"
_LEVEL_GATES = 200
_INSECT_ZDR_DB = 2.5  # light rain has under 0.6
_FLOOR = 0.002  # between sound radars, and between one rain and the next
# Under this RHOHV rain passes for melting snow, and no layer can be found. Echo that is as poorly
# correlated through so many levels (1 km) is then taken without one.
_TOO_LOW_FOR_A_LAYER, _DEEP_LEVELS = 0.985, 4


class RainRhohvSettings(Section):
    section: ClassVar[str] = NAME

    dbz: Interval = at_map((20.0, 30.0), "Reflectivity of light rain")
    min_snr_db: float = at_map(20.0, "Least SNR, since noise lowers RHOHV")
    min_rhohv: float = at_map(0.8, "Under this, an echo is not rain on any radar", ge=0, le=1)
    min_gates: int = at_reduce(1000, "Fewest gates for an estimate", ge=1)


TALLY = Axis.labels("tally", ("gates", "rhohv"), "gates, and gates times each volume's usual RHOHV")
BY_HEIGHT = Cube(
    "by_height", (BEAM_TOP, TALLY), "1", "light precipitation in the lowest sweep", "float64"
)
RHOHV = Series(
    NAME,
    "1",
    "usual RHOHV of light rain with a strong signal",
    "gates",
    title="RHOHV of light rain",
)


def accumulate(scan: Scan, limits: RainRhohvSettings) -> Arrays:
    sweep = scan.once(lowest_sweep)
    gates = weather_gates(scan, sweep)
    falling = gates.dbzh >= scan.settings[PrecipitationSettings].min_dbz
    falling &= (gates.rhohv > limits.min_rhohv) & uncluttered(scan, sweep, gates)
    falling = in_filled_blocks(gates, falling)
    light = falling & within(gates.dbzh, limits.dbz) & (gates.snr > limits.min_snr_db)
    if np.count_nonzero(light) < _LEVEL_GATES or not (phase := measure_phase(gates, falling)):
        low, high = limits.dbz
        raise UnfitError(
            Reason.NO_PRECIPITATION, f"the lowest sweep has no rain of {low:g} to {high:g} dBZ"
        )
    if (zdr := finite_median(gates.zdr[light])) > _INSECT_ZDR_DB:
        raise UnfitError(Reason.INSECTS, f"the echo's ZDR is {zdr:.1f} dB, as of insects or birds")
    light &= phase.at_gates(np.isfinite(phase.mean_deg), gates.range_km.size)
    top_deg = sweep.mean_elevation_deg + half_beam_deg(scan.volume.header)
    levels = np.searchsorted(BEAM_TOP.values, beam_height_km(gates.range_km, top_deg))
    sums = BY_HEIGHT.empty()
    for level in np.unique(levels[light.any(axis=0) & (levels < BEAM_TOP.size)]):
        rhohv = np.sort(gates.rhohv[:, levels == level][light[:, levels == level]])
        # The mean of the middle half, since a median would move by whole codes of 1/300.
        middle = rhohv[rhohv.size // 4 : rhohv.size - rhohv.size // 4]
        sums[level] = rhohv.size, rhohv.size * middle.mean(dtype=float)
    return {BY_HEIGHT.name: sums}


def _by_level(sums: NDArray) -> NDArray:
    """RHOHV from (..., BEAM_TOP, TALLY); NaN at a level with few gates."""
    return ratio(sums[..., 1], sums[..., 0] * (sums[..., 0] >= _LEVEL_GATES))


def reduce(cubes: Arrays, periods: Periods, limits: RainRhohvSettings) -> Arrays:
    by_hour = periods.hours(NAME, BY_HEIGHT)
    seen = _by_level(by_hour)
    no_layer = np.isnan(periods.hour_series["melting_layer_bottom"])
    failing = no_layer & (np.isfinite(seen).sum(axis=1) >= _DEEP_LEVELS)
    failing &= np.fmax.reduce(seen, axis=1) < _TOO_LOW_FOR_A_LAYER
    sums = periods.pooled(by_hour * (levels_of_rain(periods) | failing[:, None])[..., None])

    rhohv = _by_level(sums)
    rank = (rhohv[:, None, :] > rhohv[:, :, None]).sum(axis=-1)
    best = np.isfinite(rhohv) & (2 * rank < np.isfinite(rhohv).sum(axis=1, keepdims=True))
    gates, total = (sums * best[..., None]).sum(axis=1).T
    value = ratio(total, gates)
    squares = sums[..., 0] * np.nan_to_num(rhohv - value[:, None]) ** 2
    error = np.hypot(np.sqrt(ratio((best * squares).sum(axis=1), gates)), _FLOOR)
    found = estimate(NAME, np.minimum(value, 1), error, gates, gates >= limits.min_gates)
    return found | {"status": why_no_rain(periods)}


RAIN_RHOHV = Method(
    NAME,
    RainRhohvSettings,
    (BY_HEIGHT,),
    (RHOHV,),
    accumulate,
    reduce,
    requires=("melting_layer",),
    shares=(BaseSweepSettings, PrecipitationSettings),
)
