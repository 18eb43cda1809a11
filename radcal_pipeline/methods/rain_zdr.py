"""ZDR bias from light rain and from drizzle, whose true ZDR is known.

    bias = measured ZDR - true ZDR

In light rain the true ZDR is the usual one at each reflectivity from 20 to 30 dBZ (Ryzhkov et al.
2018, eq. 11 and Table 2). In drizzle it is 0, since the drops are round (Melnikov 2003, section
5.3). A radar cannot tell drizzle from very light rain, whose ZDR is up to 0.2 dB: hence drizzle's
large error floor.
"""

from collections.abc import Iterable, Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.absolute import (
    QUALITY,
    ZDR_BIN,
    best_quality,
    doubt_series,
    zdr_bias_series,
)
from radcal_pipeline.methods.evidence.profile import Echo, counting_error_db
from radcal_pipeline.methods.evidence.rain import (
    BEAM_TOP,
    RAIN_SETTINGS,
    levels_of_rain,
    rain_candidates,
    rain_is_doubtful,
    why_no_rain,
)
from radcal_pipeline.physics.rain import LIGHT_RAIN_DBZ, LIGHT_RAIN_ZDR_DB
from radcal_pipeline.sections import Interval, Section, at_map, at_reduce, within
from radcal_pipeline.series import Arrays, Evidence, Reason, estimate
from radcal_pipeline.statistics.histograms import quantiles, ratio, without_comb
from radcal_pipeline.volume import Mask


class LightRainSettings(Section):
    section: ClassVar[str] = "light_rain"

    min_range_km: float = at_map(20.0, "Nearer gates are left out, for their clutter", ge=0)
    min_bin_gates: int = at_reduce(300, "A 2 dB bin is used with more gates than this", ge=1)
    min_bins: int = at_reduce(2, "Fewest such bins", ge=1, le=6)
    floor_db: float = at_reduce(0.15, "The error that no number of gates removes", gt=0)
    doubtful_floor_db: float = at_reduce(0.5, "That error in storms or under a wet radome", gt=0)


class DrizzleSettings(Section):
    section: ClassVar[str] = "drizzle"

    max_dbz: float = at_map(20.0, "Reflectivity is under this")
    rhohv: Interval = at_map((0.99, 1.0), "RHOHV of drizzle")
    min_gates: int = at_reduce(1000, "Fewest gates for an estimate", ge=1)
    floor_db: float = at_reduce(0.25, "The error that no number of gates removes", gt=0)
    doubtful_floor_db: float = at_reduce(0.5, "That error in storms or under a wet radome", gt=0)


DBZ_BIN = Axis.bins("dbz_bin", LIGHT_RAIN_DBZ[0], LIGHT_RAIN_DBZ[-1], 2, "dBZ", "reflectivity")
TALLY = Axis.labels("tally", ("gates", "zdr"), "gates, and gates times each volume's median ZDR")
RAIN_DOUBTFUL = doubt_series("rain")
RAIN_BIAS = zdr_bias_series(
    Evidence("rain", 2, "light rain", "gate", "storms nearby, or a wet radome", rank=1),
    doubt=RAIN_DOUBTFUL,
    rank=3,
)
DRIZZLE_BIAS = zdr_bias_series(
    Evidence("drizzle", 4, "drizzle", "gate", "it may be light rain", sure_db=0, rank=2), rank=4
)


def _cubes(kind: str, by: str, *classes: Axis) -> tuple[Cube, Cube]:
    """The histograms that revision 1 kept, and the sums by height that are kept now."""
    old = f"gates of {kind} by {by}; revision 1 only"
    new = f"gates that are {kind} if they lie under the melting layer"
    return (
        Cube("zdr", (QUALITY, *classes, ZDR_BIN), "1", old),
        Cube("by_height", (BEAM_TOP, QUALITY, *classes, TALLY), "1", new, "float32"),
    )


RAIN_CUBES, DRIZZLE_CUBES = _cubes("light rain", "Z and ZDR", DBZ_BIN), _cubes("drizzle", "ZDR")


def _median_sums(counts: NDArray) -> NDArray:
    """(..., TALLY) from histograms that are (..., ZDR_BIN). Unlike medians, these add."""
    gates, (median,) = counts.sum(axis=-1), quantiles(without_comb(counts), ZDR_BIN.values, 0.5)
    return np.stack([gates, gates * np.nan_to_num(median)], axis=-1)


def _accumulate(
    scan: Scan, cubes: tuple[Cube, Cube], found: Iterable[tuple[NDArray, NDArray]], refusal: str
) -> Arrays:
    """`found` has each sweep's gates: their flat cells of (BEAM_TOP, class), and their ZDR."""
    old, new = cubes
    bins = [cell * ZDR_BIN.size + ZDR_BIN.index(zdr) for cell, zdr in found]
    if not any(map(len, bins)):
        raise UnfitError(Reason.NO_PRECIPITATION, refusal)
    sums, shape = new.empty(), (BEAM_TOP.size, *old.shape[1:])
    counts = np.bincount(np.concatenate(bins), minlength=np.prod(shape)).reshape(shape)
    sums[:, int(scan.once(rain_is_doubtful))] = _median_sums(counts)
    return {new.name: sums, old.name: old.empty()}


def _under_the_layer(cubes: Arrays, periods: Periods, method: Method) -> tuple[NDArray, NDArray]:
    """The gates of rain and their median ZDR in dB, each as (period, QUALITY, class)."""
    old, new = method.cubes
    by_hour = periods.hours(method.name, new)
    sums = periods.pooled(np.einsum("hl...,hl->h...", by_hour, 1.0 * levels_of_rain(periods)))
    if cubes[old.name].any():
        sums += _median_sums(cubes[old.name])
    return sums[..., 0], ratio(sums[..., 1], sums[..., 0])


def light_rain_gates(scan: Scan) -> Iterator[tuple[Echo, Mask, NDArray, NDArray]]:
    """Each echo, its gates of 19 to 31 dBZ, and their indices of BEAM_TOP and of DBZ_BIN."""
    for echo, pure, level in rain_candidates(scan):
        position = (echo.dbz - (DBZ_BIN.values[0].item() - 1)) / DBZ_BIN.step
        light = pure & (position >= 0) & (position < DBZ_BIN.size)
        light &= echo.ranges_km[echo.gate] > scan.settings[LightRainSettings].min_range_km
        yield echo, light, level[light], position[light].astype(np.intp)


def accumulate_rain(scan: Scan, limits: LightRainSettings) -> Arrays:
    found = (
        (level * DBZ_BIN.size + bins, echo.zdr[light])
        for echo, light, level, bins in light_rain_gates(scan)
    )
    refusal = f"no unattenuated rain of 19 to 31 dBZ lies beyond {limits.min_range_km:g} km"
    return _accumulate(scan, RAIN_CUBES, found, refusal)


def accumulate_drizzle(scan: Scan, limits: DrizzleSettings) -> Arrays:
    found = []
    for echo, pure, level in rain_candidates(scan):
        drizzle = pure & (echo.dbz < limits.max_dbz) & within(echo.rhohv, limits.rhohv)
        found.append((level[drizzle], echo.zdr[drizzle]))
    return _accumulate(scan, DRIZZLE_CUBES, found, f"no rain is under {limits.max_dbz:g} dBZ")


def reduce_rain(cubes: Arrays, periods: Periods, limits: LightRainSettings) -> Arrays:
    gates, zdr = _under_the_layer(cubes, periods, LIGHT_RAIN)
    used = gates > limits.min_bin_gates
    excess = np.where(used, zdr - LIGHT_RAIN_ZDR_DB[periods.site.band or "S"], 0)
    bins = used.sum(axis=-1)
    bias = ratio(excess.sum(axis=-1), bins)
    # A true bias is the same in every bin, so their spread shows how unusual the drops were.
    spread = np.sqrt(ratio((used * (excess - bias[..., None]) ** 2).sum(axis=-1), bins))
    error = np.hypot(spread, [limits.floor_db, limits.doubtful_floor_db])
    bias, error, count, doubtful, valid = best_quality(
        bias, error, gates.sum(axis=-1), bins >= limits.min_bins
    )
    result = {RAIN_DOUBTFUL.name: doubtful, "status": why_no_rain(periods)}
    return result | estimate(RAIN_BIAS.name, bias, error, count, valid)


def reduce_drizzle(cubes: Arrays, periods: Periods, limits: DrizzleSettings) -> Arrays:
    gates, zdr = _under_the_layer(cubes, periods, DRIZZLE)
    error = np.hypot(counting_error_db(gates), [limits.floor_db, limits.doubtful_floor_db])
    bias, error, count, _, valid = best_quality(zdr, error, gates, gates >= limits.min_gates)
    return estimate(DRIZZLE_BIAS.name, bias, error, count, valid) | {"status": why_no_rain(periods)}


LIGHT_RAIN = Method(
    "light_rain",
    LightRainSettings,
    RAIN_CUBES,
    (RAIN_BIAS, RAIN_DOUBTFUL),
    accumulate_rain,
    reduce_rain,
    requires=("melting_layer",),
    shares=RAIN_SETTINGS,
    revision=2,
)
DRIZZLE = Method(
    "drizzle",
    DrizzleSettings,
    DRIZZLE_CUBES,
    (DRIZZLE_BIAS,),
    accumulate_drizzle,
    reduce_drizzle,
    requires=("melting_layer",),
    shares=RAIN_SETTINGS,
    revision=2,
)
