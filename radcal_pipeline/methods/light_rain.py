"""ZDR bias from light rain, against its usual ZDR at each reflectivity (Ryzhkov 2018 eq. 11)."""

from collections.abc import Iterator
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
from radcal_pipeline.methods.evidence.echo import Echo
from radcal_pipeline.methods.evidence.liquid import (
    BEAM_TOP,
    TALLY,
    histogram_sums,
    median_sums,
    rain_candidates,
    rain_is_doubtful,
    under_the_layer,
    why_no_rain,
)
from radcal_pipeline.methods.evidence.rain import RAIN_SETTINGS
from radcal_pipeline.physics.rain import LIGHT_RAIN_DBZ, LIGHT_RAIN_ZDR_DB
from radcal_pipeline.sections import Section, at_map, at_reduce
from radcal_pipeline.series import Arrays, Evidence, Reason, estimate
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.volume import Mask


class LightRainSettings(Section):
    section: ClassVar[str] = "light_rain"

    min_range_km: float = at_map(20.0, "Nearer gates are left out, for their clutter", ge=0)
    min_bin_gates: int = at_reduce(300, "A 2 dB bin is used with more gates than this", ge=1)
    min_bins: int = at_reduce(2, "Fewest such bins", ge=1, le=6)
    floor_db: float = at_reduce(0.15, "The error that no number of gates removes", gt=0)
    doubtful_floor_db: float = at_reduce(0.5, "That error in storms or under a wet radome", gt=0)


DBZ_BIN = Axis.bins("dbz_bin", LIGHT_RAIN_DBZ[0], LIGHT_RAIN_DBZ[-1], 2, "dBZ", "reflectivity")
ZDR = Cube(
    "zdr", (QUALITY, DBZ_BIN, ZDR_BIN), "1", "gates of light rain by Z and ZDR; revision 1 only"
)
BY_HEIGHT = Cube(
    "by_height",
    (BEAM_TOP, QUALITY, DBZ_BIN, TALLY),
    "1",
    "gates that are light rain if they lie under the melting layer",
    "float32",
)
DOUBTFUL = doubt_series("rain")
BIAS = zdr_bias_series(
    Evidence("rain", 2, "light rain", "gate", "storms nearby, or a wet radome", rank=1),
    doubt=DOUBTFUL,
    rank=3,
)


def light_rain_gates(scan: Scan) -> Iterator[tuple[Echo, Mask, NDArray, NDArray]]:
    """Each echo, its gates of 19 to 31 dBZ, and their indices of BEAM_TOP and of DBZ_BIN."""
    for echo, pure, level in rain_candidates(scan):
        position = (echo.dbz - (DBZ_BIN.values[0].item() - 1)) / DBZ_BIN.step
        light = pure & (position >= 0) & (position < DBZ_BIN.size)
        light &= echo.ranges_km[echo.gate] > scan.settings[LightRainSettings].min_range_km
        yield echo, light, level[light], position[light].astype(np.intp)


def accumulate(scan: Scan, limits: LightRainSettings) -> Arrays:
    found = [
        (level * DBZ_BIN.size + bins, echo.zdr[light])
        for echo, light, level, bins in light_rain_gates(scan)
    ]
    if not any(zdr.size for _, zdr in found):
        raise UnfitError(
            Reason.NO_PRECIPITATION,
            f"no unattenuated rain of 19 to 31 dBZ lies beyond {limits.min_range_km:g} km",
        )
    cell, zdr = map(np.concatenate, zip(*found, strict=True))
    sums, quality = BY_HEIGHT.empty(), int(scan.once(rain_is_doubtful))
    sums[:, quality] = median_sums(cell, zdr, (BEAM_TOP.size, DBZ_BIN.size))
    return {BY_HEIGHT.name: sums, ZDR.name: ZDR.empty()}


def reduce(cubes: Arrays, periods: Periods, limits: LightRainSettings) -> Arrays:
    sums = under_the_layer(periods, periods.hours("light_rain", BY_HEIGHT))
    if cubes[ZDR.name].any():
        sums += histogram_sums(cubes[ZDR.name])
    gates, zdr = np.moveaxis(sums, -1, 0)
    used = gates > limits.min_bin_gates
    excess = np.where(used, ratio(zdr, gates) - LIGHT_RAIN_ZDR_DB[periods.site.band or "S"], 0)
    bins = used.sum(axis=-1)
    bias = ratio(excess.sum(axis=-1), bins)
    # A true bias is the same in every bin, so their spread shows how unusual the drops were.
    spread = np.sqrt(ratio((used * (excess - bias[..., None]) ** 2).sum(axis=-1), bins))
    error = np.hypot(spread, [limits.floor_db, limits.doubtful_floor_db])
    bias, error, count, doubtful, valid = best_quality(
        bias, error, gates.sum(axis=-1), bins >= limits.min_bins
    )
    result = {DOUBTFUL.name: doubtful, "status": why_no_rain(periods)}
    return result | estimate(BIAS.name, bias, error, count, valid)


LIGHT_RAIN = Method(
    "light_rain",
    LightRainSettings,
    (ZDR, BY_HEIGHT),
    (BIAS, DOUBTFUL),
    accumulate,
    reduce,
    requires=("melting_layer",),
    shares=RAIN_SETTINGS,
    revision=2,
)
