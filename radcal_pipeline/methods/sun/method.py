"""Pointing, solar power and the receive path's ZDR (Kim 2022 chapter 3; Melnikov 2003 5.2, 12)."""

from functools import partial
from typing import Any

import numpy as np

from radcal_pipeline.methods.base import Method, Periods
from radcal_pipeline.methods.evidence.base_sweep import BaseSweepSettings
from radcal_pipeline.methods.sun.crossings import SunDay
from radcal_pipeline.methods.sun.fit import fit_days
from radcal_pipeline.methods.sun.hits import COLUMNS, HITS, SPIKES, accumulate
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.series import (
    AZIMUTH_OFFSET,
    DAILY,
    ELEVATION_OFFSET,
    Z_BIAS,
    ZDR_BIAS,
    Arrays,
    Evidence,
    Reason,
    Series,
    Watch,
)

_POINTING: dict[str, Any] = {
    "absolute": True,
    "has_tolerance": True,
    "watch": Watch(0),
    "in_status": True,
    "in_network": True,
}
AZIMUTH = Series(
    "sun_azimuth_offset",
    "degree",
    "azimuth, antenna reading minus true",
    "hits",
    title="Azimuth offset",
    quantity=AZIMUTH_OFFSET,
    **_POINTING,
)
_fitted = partial(Series, counts="hits", periods=DAILY)
# By their names in the fit.
FITTED = {
    "azimuth_offset": AZIMUTH,
    "elevation_offset": _fitted(
        "sun_elevation_offset",
        "degree",
        "elevation, antenna reading minus true",
        title="Elevation offset",
        quantity=ELEVATION_OFFSET,
        **_POINTING,
    ),
    "power": _fitted(
        "sun_power",
        "dB",
        "solar power in H above the atmosphere, as reflectivity at 1 km",
        title="Solar power",
        quantity=Z_BIAS,
        in_network=True,
    ),
    "zdr": _fitted(
        "sun_zdr",
        "dB",
        "solar H minus V power: the receive path's ZDR, measured minus true",
        title="Solar ZDR",
        quantity=ZDR_BIAS,
        valid_range=ZDR_BIAS.plausible,
        by_pulse=True,
        evidence=Evidence("sun", 6, "sun", rank=5),
        watch=Watch(2),
        in_network=True,
    ),
    **{
        f"beam_mismatch_{axis}": _fitted(
            f"sun_beam_mismatch_{axis}", "degree", f"{axis} offset of the H beam minus that of V"
        )
        for axis in ("azimuth", "elevation")
    },
}


def reduce(cubes: Arrays, periods: Periods, limits: SunSettings) -> Arrays:
    daily, size = periods.kind == "daily", periods.start.size
    result: Arrays = {}
    for series in FITTED.values() if daily else (AZIMUTH,):
        result[series.name], result[f"{series.name}_error"] = np.full((2, size), np.nan)
        result[f"{series.name}_count"] = np.zeros(size)

    def put(series: Series, period: int, value: float, error: float, count: int) -> None:
        for suffix, number in (("", value), ("_error", error), ("_count", count)):
            result[series.name + suffix][period] = number

    times = cubes[HITS.name][:, :, COLUMNS.index("crossing")]
    seen, days, hits = np.isfinite(times).any(axis=1), periods.memo, {}
    for period in np.flatnonzero(seen).tolist():
        if (day := periods.day_index[period]) not in days:
            rows, spikes = (periods.day_cubes[cube.name][day] for cube in (HITS, SPIKES))
            days[day] = SunDay(rows, spikes, periods.site.band or "S", limits)
        crossings = days[day].crossings(None if daily else times[period])
        offset, error = crossings.azimuth_offset()
        put(AZIMUTH, period, offset, error, int(crossings.own.sum()))
        if daily:
            hits[period] = crossings.hits
    for period, fit in fit_days(hits, limits).items():
        for name, series in FITTED.items():
            put(series, period, getattr(fit, name), getattr(fit, f"{name}_error"), fit.count)
    result["status"] = np.where(seen, Reason.TOO_LITTLE_EVIDENCE, Reason.NO_SUN)
    return result


SUN = Method(
    "sun",
    SunSettings,
    (HITS, SPIKES),
    tuple(FITTED.values()),
    accumulate,
    reduce,
    core=True,
    reads_skipped=True,
    shares=(BaseSweepSettings,),
    revision=2,
)
