"""Pointing, solar power and the receive path's ZDR (Kim 2022 chapter 3; Melnikov 2003 5.2, 12)."""

import numpy as np

from radcal_pipeline.methods.base import Method, Periods
from radcal_pipeline.methods.evidence.base_sweep import BaseSweepSettings
from radcal_pipeline.methods.sun.crossings import SunDay
from radcal_pipeline.methods.sun.fit import fit_hits
from radcal_pipeline.methods.sun.hits import COLUMNS, HITS, SPIKES, accumulate
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.series import Arrays, Reason, Series

AZIMUTH = Series("sun_azimuth_offset", "degree", "azimuth, antenna reading minus true", "hits")
FITTED = tuple(
    Series(f"sun_{name}", units, words, "hits", ("daily",))
    for name, units, words in (
        ("elevation_offset", "degree", "elevation, antenna reading minus true"),
        ("power", "dB", "solar power in H above the atmosphere, as reflectivity at 1 km"),
        ("zdr", "dB", "solar H minus V power: the receive path's ZDR, measured minus true"),
        ("beam_mismatch_azimuth", "degree", "azimuth offset of the H beam minus that of V"),
        ("beam_mismatch_elevation", "degree", "elevation offset of the H beam minus that of V"),
    )
)


def reduce(cubes: Arrays, periods: Periods, limits: SunSettings) -> Arrays:
    daily, size = periods.kind == "daily", periods.start.size
    result: Arrays = {}
    for series in (AZIMUTH, *FITTED) if daily else (AZIMUTH,):
        result[series.name], result[f"{series.name}_error"] = np.full((2, size), np.nan)
        result[f"{series.name}_count"] = np.zeros(size)

    def put(series: Series, period: int, value: float, error: float, count: int) -> None:
        for suffix, number in (("", value), ("_error", error), ("_count", count)):
            result[series.name + suffix][period] = number

    times = cubes[HITS.name][:, :, COLUMNS.index("crossing")]
    seen, days = np.isfinite(times).any(axis=1), periods.memo
    for period in np.flatnonzero(seen).tolist():
        if (day := periods.day_index[period]) not in days:
            rows, spikes = (periods.day_cubes[cube.name][day] for cube in (HITS, SPIKES))
            days[day] = SunDay(rows, spikes, periods.site.band or "S", limits)
        crossings = days[day].crossings(None if daily else times[period])
        offset, error = crossings.azimuth_offset()
        put(AZIMUTH, period, offset, error, int(crossings.own.sum()))
        if daily and (fit := fit_hits(crossings.hits, limits)):
            for series in (AZIMUTH, *FITTED):
                name = series.name.removeprefix("sun_")
                put(series, period, getattr(fit, name), getattr(fit, f"{name}_error"), fit.count)
    result["status"] = np.where(seen, Reason.TOO_LITTLE_EVIDENCE, Reason.NO_SUN)
    return result


SUN = Method(
    "sun",
    SunSettings,
    (HITS, SPIKES),
    (AZIMUTH, *FITTED),
    accumulate,
    reduce,
    core=True,
    shares=(BaseSweepSettings,),
    revision=2,
)
