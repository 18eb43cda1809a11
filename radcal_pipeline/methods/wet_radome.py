"""The ZDR of clutter in rain and out of it (Melnikov 2015 sections 6 and 7).

`assess.radome` sets the wet value against recent dry ones, and RCA's wet level likewise. The gates
are those of clutter ZDR, which stand above the air and so above the rain. A shower can do that too,
so only gates that are too poorly correlated to be rain are counted, in dry sweeps as well.
"""

from typing import ClassVar

import numpy as np

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import (
    PULSE,
    WETNESS,
    BaseSweepSettings,
    WetSettings,
    base_sweep,
    prevailing_pulse,
)
from radcal_pipeline.methods.evidence.clutter import ClutterSettings, ground_gates
from radcal_pipeline.sections import Section, at_map, at_reduce
from radcal_pipeline.series import Arrays, Reason, Series, estimate
from radcal_pipeline.statistics.histograms import median_with_error

_FLOOR_DB = 0.2  # other ground stands above the rain than above the dry air and its insects


class WetRadomeSettings(Section):
    section: ClassVar[str] = "wet_radome"

    max_rhohv: float = at_map(0.85, "A better correlated gate may hold rain", ge=0, le=1)
    min_gates: int = at_reduce(300, "Fewest gates for an estimate", ge=1)
    recent_days: int = at_reduce(7, "Dry values are taken from this many days before", ge=0, le=30)


ZDR_BIN = Axis.bins("zdr_bin", -8, 8, 1 / 16, "dB", "differential reflectivity")
ZDR = Cube("zdr", (PULSE, WETNESS, ZDR_BIN), "1", "rain-free clutter gates by ZDR")
SERIES = tuple(
    Series(
        f"{state}_clutter_zdr",
        "dB",
        f"median ZDR of rain-free clutter gates in {state} sweeps",
        "gates",
    )
    for state in ("wet", "dry")
)


def accumulate(scan: Scan, limits: WetRadomeSettings) -> Arrays:
    base = scan.once(base_sweep)
    if not (base.sweep.knows_clutter_power and base.sweep.has("RHOHV")):
        raise UnfitError(
            Reason.MOMENT_MISSING, "without RHOHV, and CFP or total power, rain hides the clutter"
        )
    ground = scan.once(ground_gates)
    zdr = ground.zdr[ground.clear & (ground.gates.rhohv.ravel()[ground.index] <= limits.max_rhohv)]
    counts = ZDR.empty()
    # Codes of 1/32 dB lie on the edges of these bins, and so go half each way.
    twice = sum(ZDR_BIN.histogram(zdr + nudge) for nudge in (-1e-3, 1e-3))
    counts[base.pulse, base.wetness] = np.diff(np.cumsum(twice) // 2, prepend=0)
    return {ZDR.name: counts}


def reduce(cubes: Arrays, periods: Periods, limits: WetRadomeSettings) -> Arrays:
    pulse = prevailing_pulse(periods)
    dry, wet = np.moveaxis(cubes[ZDR.name][np.arange(pulse.size), pulse], 1, 0)
    result = {
        "status": np.where(wet.any(axis=-1), Reason.TOO_LITTLE_EVIDENCE, Reason.NO_PRECIPITATION)
    }
    for series, counts in zip(SERIES, (wet, dry), strict=True):
        count = counts.sum(axis=-1)
        median, error = median_with_error(counts, ZDR_BIN.values)
        error = np.hypot(error, _FLOOR_DB)
        result |= estimate(series.name, median, error, count, count >= limits.min_gates)
    return result


WET_RADOME = Method(
    "wet_radome",
    WetRadomeSettings,
    (ZDR,),
    SERIES,
    accumulate,
    reduce,
    requires=("rca",),
    shares=(BaseSweepSettings, WetSettings, ClutterSettings),
    revision=3,
)
