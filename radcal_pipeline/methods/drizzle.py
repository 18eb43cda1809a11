"""ZDR bias from drizzle, whose drops are round (Melnikov 2003 section 5.3).

A radar cannot tell drizzle from very light rain, whose ZDR is up to 0.2 dB. Hence the large floor.
"""

from typing import ClassVar

import numpy as np

from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.absolute import (
    QUALITY,
    ZDR_BIN,
    best_quality,
    zdr_bias_series,
)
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
from radcal_pipeline.methods.evidence.profile import counting_error_db
from radcal_pipeline.methods.evidence.rain import RAIN_SETTINGS
from radcal_pipeline.sections import Interval, Section, at_map, at_reduce, within
from radcal_pipeline.series import Arrays, Evidence, Reason, estimate
from radcal_pipeline.statistics.histograms import ratio


class DrizzleSettings(Section):
    section: ClassVar[str] = "drizzle"

    max_dbz: float = at_map(20.0, "Reflectivity is under this")
    rhohv: Interval = at_map((0.99, 1.0), "RHOHV of drizzle")
    min_gates: int = at_reduce(1000, "Fewest gates for an estimate", ge=1)
    floor_db: float = at_reduce(0.25, "The error that no number of gates removes", gt=0)
    doubtful_floor_db: float = at_reduce(0.5, "That error in storms or under a wet radome", gt=0)


ZDR = Cube("zdr", (QUALITY, ZDR_BIN), "1", "gates of drizzle by ZDR; revision 1 only")
BY_HEIGHT = Cube(
    "by_height",
    (BEAM_TOP, QUALITY, TALLY),
    "1",
    "gates that are drizzle if they lie under the melting layer",
    "float32",
)
BIAS = zdr_bias_series(
    Evidence("drizzle", 4, "drizzle", "gate", "it may be light rain", sure_db=0, rank=2), rank=4
)


def accumulate(scan: Scan, limits: DrizzleSettings) -> Arrays:
    found = []
    for echo, pure, level in rain_candidates(scan):
        drizzle = pure & (echo.dbz < limits.max_dbz) & within(echo.rhohv, limits.rhohv)
        found.append((level[drizzle], echo.zdr[drizzle]))
    if not any(zdr.size for _, zdr in found):
        raise UnfitError(Reason.NO_PRECIPITATION, f"no rain is under {limits.max_dbz:g} dBZ")
    level, zdr = map(np.concatenate, zip(*found, strict=True))
    sums = BY_HEIGHT.empty()
    sums[:, int(scan.once(rain_is_doubtful))] = median_sums(level, zdr, (BEAM_TOP.size,))
    return {BY_HEIGHT.name: sums, ZDR.name: ZDR.empty()}


def reduce(cubes: Arrays, periods: Periods, limits: DrizzleSettings) -> Arrays:
    sums = under_the_layer(periods, periods.hours("drizzle", BY_HEIGHT))
    if cubes[ZDR.name].any():
        sums += histogram_sums(cubes[ZDR.name])
    gates, zdr = np.moveaxis(sums, -1, 0)
    error = np.hypot(counting_error_db(gates), [limits.floor_db, limits.doubtful_floor_db])
    bias, error, count, _, valid = best_quality(
        ratio(zdr, gates), error, gates, gates >= limits.min_gates
    )
    return estimate(BIAS.name, bias, error, count, valid) | {"status": why_no_rain(periods)}


DRIZZLE = Method(
    "drizzle",
    DrizzleSettings,
    (ZDR, BY_HEIGHT),
    (BIAS,),
    accumulate,
    reduce,
    requires=("melting_layer",),
    shares=RAIN_SETTINGS,
    revision=2,
)
