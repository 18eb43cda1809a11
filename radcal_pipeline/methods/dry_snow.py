"""ZDR bias from dry aggregates, whose true ZDR is about 0.2 dB (Ryzhkov 2018 section 3.4).

Melting below and crystals above only raise ZDR. So the bias is taken from the floor of ZDR's
profile through the snow, which also bounds the bias from above.
"""

from collections import defaultdict
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import SUMS, Axis, Cube
from radcal_pipeline.methods import melting_layer
from radcal_pipeline.methods.base import Method, Periods, Scan
from radcal_pipeline.methods.evidence.absolute import (
    QUALITY,
    best_quality,
    doubt_series,
    zdr_bias_series,
)
from radcal_pipeline.methods.evidence.melting import HIGHEST_MELTING_KM, LAYER_SETTINGS
from radcal_pipeline.methods.evidence.profile import (
    HEIGHT,
    PROFILE,
    Profile,
    classes,
    counting_error_db,
    precipitation_echoes,
    total,
)
from radcal_pipeline.physics.rain import zdr_at_elevation_db
from radcal_pipeline.sections import Section, at_reduce
from radcal_pipeline.series import Arrays, Evidence, Reason, Series, estimate
from radcal_pipeline.statistics.histograms import ratio, weighted_sums
from radcal_pipeline.statistics.sums import mean_of

_ABOVE_LAYER_KM = 0.2  # the bottom of the beam clears the top of the layer by this
_AGGREGATE_DEPTH_KM = 4.0
_ABOVE_CLUTTER_KM = 0.4
# Aggregates dominate from 20 dBZ. Weaker snow counts where there is little else.
_WEAK, _STRONG = classes(15, 20), classes(20, 30)
_CLASS_WEIGHT = 0.25 * _WEAK + _STRONG
_WEAK_SNOW_ERROR_DB = 0.1
_FLOOR_QUANTILE = 0.25
_SLOPE_SPAN_DB = 10.0  # what a slope would change, were the echo this much stronger
_CORE_DBZ, _CORE_SHARE = 40.0, 0.05


class DrySnowSettings(Section):
    section: ClassVar[str] = "dry_snow"
    retired: ClassVar[tuple[str, ...]] = ("depth_km", "dbz", "rhohv", "min_snr_db", "max_sd_db")

    min_gates: int = at_reduce(500, "An estimate needs more gates of 15 to 30 dBZ than this", ge=1)
    level_zdr_db: float = at_reduce(0.2, "True ZDR of aggregates seen at 0 deg")
    doubtful_slope: float = at_reduce(
        0.02, "Where ZDR falls faster as Z rises, in dB per dB, crystals make it doubtful", gt=0
    )
    max_slope: float = at_reduce(0.05, "With a steeper slope either way there is no estimate", gt=0)
    floor_db: float = at_reduce(0.12, "The error that no number of gates removes", gt=0)
    doubtful_floor_db: float = at_reduce(
        0.2, "That error under a wet radome, among crystals or in storms", gt=0
    )


WEIGHT = Axis.labels("over", ("gates", "volumes"), "sums over gates, or over the means of volumes")
EXCESS = Cube(
    "excess",
    (QUALITY, WEIGHT, SUMS),
    "dB",
    "sums of dry snow's ZDR less its true ZDR; revision 1 only",
    "float64",
)
DOUBTFUL = doubt_series("snow")
_DOUBT = "storms, ice crystals, a wet radome or an unsure melting layer"
BIAS = zdr_bias_series(
    Evidence("snow", 3, "dry snow", "gate", _DOUBT, rank=0), doubt=DOUBTFUL, rank=1
)
SLOPE = Series("snow_zdr_slope", "1", "dB of ZDR per dB of Z in the snow; negative among crystals")


def accumulate(scan: Scan, limits: DrySnowSettings) -> Arrays:
    """The evidence is the profile, which `melting_layer` keeps."""
    scan.once(precipitation_echoes)
    return {EXCESS.name: EXCESS.empty()}


def snow_levels(profile: Profile, layer_top_km: float, to_the_ground: bool) -> NDArray:
    """The levels that hold dry snow. Of unknown weather, only those too high to be melting."""
    if to_the_ground:
        return HEIGHT.values >= _ABOVE_CLUTTER_KM
    top_km = HIGHEST_MELTING_KM if np.isnan(layer_top_km) else layer_top_km
    clear = profile.beam_bottom_km >= top_km + _ABOVE_LAYER_KM
    return clear & (HEIGHT.values <= top_km + _AGGREGATE_DEPTH_KM)


def _over_three_levels(sums: NDArray) -> NDArray:
    """Lest the noise of thin levels pass for a lower floor."""
    padded = np.pad(sums, [(0, 0), (1, 1)])
    return padded[:, :-2] + sums + padded[:, 2:]


def snow_floor(snow: Profile, limits: DrySnowSettings) -> tuple[NDArray, NDArray]:
    """Of each profile: the lower quartile of its levels' ZDR less aggregates', and its error."""
    own, zdr, range_km = (
        weighted_sums(one, _CLASS_WEIGHT) for one in (snow.pure, snow.pure_zdr, snow.pure_range_km)
    )
    weight, zdr, range_km = map(_over_three_levels, (own, zdr, range_km))
    sine = np.minimum(ratio(HEIGHT.values * weight, range_km), 1)
    true_db = zdr_at_elevation_db(limits.level_zdr_db, np.degrees(np.arcsin(sine)))
    excess = np.where(own > 0, ratio(zdr, weight) - true_db, np.nan)
    order, gates = excess.argsort(axis=1), own.sum(axis=1)  # the empty levels come last
    excess, own = (np.take_along_axis(one, order, 1) for one in (excess, own))
    rank = (own.cumsum(axis=1) - own / 2) / gates[:, None]
    floor, high = np.transpose(
        [
            np.interp([_FLOOR_QUANTILE, 1 - _FLOOR_QUANTILE], ranks[used], levels[used])
            for ranks, levels, used in zip(rank, excess, own > 0, strict=True)
        ]
    )
    weak_share = total(snow.pure * (_CLASS_WEIGHT * _WEAK)) / gates
    parts = (counting_error_db(gates), (high - floor) / 2, _WEAK_SNOW_ERROR_DB * weak_share)
    return floor, np.linalg.norm(parts, axis=0)


class Snow(NamedTuple):
    """What the snow of some periods gives, each as (period,)."""

    bias: NDArray
    error: NDArray
    gates: NDArray
    doubtful: NDArray
    slope: NDArray


def judge_snow(sums: NDArray, doubtful: bool, limits: DrySnowSettings) -> Snow:
    """From each period's profile, summed over the levels of snow."""
    snow, every = Profile.of(sums), np.ones(HEIGHT.size, bool)
    gates = total(snow.pure * (_WEAK + _STRONG))
    slope, slope_error = snow.zdr_slope(every, (10, 30))
    steepness = np.fmax(abs(slope) - slope_error, 0)
    crystals, enough = steepness * (slope < 0), gates > limits.min_gates
    storms = snow.share_over(_CORE_DBZ, every) > _CORE_SHARE
    doubt = doubtful | (crystals > limits.doubtful_slope) | storms
    bias, error = np.full((2, gates.size), np.nan)
    if (fit := enough & (steepness <= limits.max_slope)).any():
        bias[fit], error[fit] = snow_floor(Profile.of(sums[fit]), limits)
    floor_db = np.where(doubt, limits.doubtful_floor_db, limits.floor_db)
    error = np.linalg.norm([error, floor_db, crystals * _SLOPE_SPAN_DB], axis=0)
    return Snow(bias, error, gates, np.where(fit, doubt, np.nan), np.where(enough, slope, np.nan))


def _snow_by_hour(periods: Periods) -> dict[int, tuple[NDArray, bool]]:
    """For each hour with a profile: its sums over the snow alone, and whether they are doubtful."""
    profiles = periods.hours(melting_layer.NAME, PROFILE)
    dry, wet = periods.hours(melting_layer.NAME, melting_layer.VOLUMES).T
    top_km = periods.hour_series[melting_layer.TOP.name]
    to_the_ground = periods.hour_series[melting_layer.SNOW.name] == 1
    found = {}
    for hour in np.flatnonzero(dry + wet).tolist():
        sums = profiles[hour].astype(float)
        levels = snow_levels(Profile.of(sums), top_km[hour], to_the_ground[hour])
        doubtful = not to_the_ground[hour] and (wet[hour] > dry[hour] or np.isnan(top_km[hour]))
        found[hour] = sums * levels[:, None], bool(doubtful)
    return found


def _first_revision(excess: NDArray, limits: DrySnowSettings) -> NDArray:
    """The fields of `Snow` by period, from the sums that revision 1 made just above a layer."""
    gates = excess[:, :, 0]
    floors = np.broadcast_to([limits.floor_db, limits.doubtful_floor_db], gates.shape[:2])
    error = np.hypot(counting_error_db(gates[..., 0]), floors)
    *found, doubtful, _ = best_quality(mean_of(gates), error, gates[..., 0], gates[..., 0] > 0)
    return np.column_stack([*found, doubtful, doubtful * np.nan])


def reduce(cubes: Arrays, periods: Periods, limits: DrySnowSettings) -> Arrays:
    if not periods.memo:
        periods.memo["hours"] = _snow_by_hour(periods)
    by_hour, results = periods.memo["hours"], _first_revision(cubes[EXCESS.name], limits)
    good, every = defaultdict(list), defaultdict(list)
    for period, hours in enumerate(periods.hour_index.tolist()):
        for sums, in_doubt in (by_hour[hour] for hour in hours if hour in by_hour):
            every[period].append(sums)
            if not in_doubt:
                good[period].append(sums)

    def judge(hours: dict[int, list], in_doubt: bool) -> None:
        if hours:
            sums = np.array([sum(own) for own in hours.values()])
            results[[*hours]] = np.transpose(judge_snow(sums, in_doubt, limits))

    # Doubtful hours count only where the others give no estimate.
    judge(good, False)
    done = {at for at in good if np.isfinite(results[at, 0]) or len(good[at]) == len(every[at])}
    judge({period: own for period, own in every.items() if period not in done}, True)
    bias, error, gates, doubtful, slope = results.T
    series = periods.series
    known = np.isfinite(series[melting_layer.TOP.name]) | (series[melting_layer.SNOW.name] > 0)
    return {
        **estimate(BIAS.name, bias, error, gates, np.isfinite(bias)),
        DOUBTFUL.name: doubtful,
        SLOPE.name: slope,
        "status": np.select(
            [np.isfinite(slope), known],
            [Reason.WRONG_KIND_OF_ECHO, Reason.TOO_LITTLE_EVIDENCE],
            Reason.NO_MELTING_LAYER,
        ),
    }


DRY_SNOW = Method(
    "dry_snow",
    DrySnowSettings,
    (EXCESS,),
    (BIAS, DOUBTFUL, SLOPE),
    accumulate,
    reduce,
    requires=(melting_layer.NAME,),
    shares=LAYER_SETTINGS,
    revision=2,
)
