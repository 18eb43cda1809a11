"""Why a series has no value on a day, and what will bring one, in plain words."""

import math
import shlex
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.transfer.relative import LAGS, WINDOW_DAYS
from radcal_pipeline.methods.catalog import METHOD_OF, METHODS
from radcal_pipeline.series import Reason


class Missing(NamedTuple):
    why: str  # a few words, for a table or for brackets
    needs: str = ""  # to follow "It needs"; empty if nothing can be done


_RAIN = "rain within some tens of km, with a melting layer above it"
_DRY_DAY = "a day with some dry hours"
_ALL_METHODS = "a run with --methods all"
# `with_command` fills these in, where the site and the day are known.
_BIAS = "radcal bias SITE DATE"
_RUN = "radcal run --every 30min --sites SITE --start FIRST --end END"
_PARTS_OF_A_RUN = 2  # its first and last day; more were left by `radcal bias` or `--every auto`
_SETTLED = "new weather, or a `radcal reference`"
_GENERAL = {
    Reason.NOT_PROCESSED: Missing("the method was not run", _ALL_METHODS),
    Reason.ESTIMATED: Missing("not in the files"),
    Reason.NO_VOLUMES: Missing("no volumes", "volumes of that day in the source"),
    Reason.TOO_LITTLE_EVIDENCE: Missing("too little evidence", "more volumes of the day"),
    Reason.NO_SUITABLE_SWEEP: Missing("no suitable sweep", "whole volumes with their low cuts"),
    Reason.MOMENT_MISSING: Missing("the files lack a moment that it needs"),
    Reason.WET: Missing("rain near the radar", _DRY_DAY),
    Reason.NO_PRECIPITATION: Missing("no suitable precipitation", "widespread rain or snow"),
    Reason.NO_SUN: Missing(
        "the sun was not seen", "volumes from just after sunrise or before sunset"
    ),
    Reason.NO_MELTING_LAYER: Missing("no melting layer was found", _RAIN),
    Reason.WRONG_KIND_OF_ECHO: Missing("the wrong kind of echo"),
    Reason.WRONG_BAND: Missing("the radar's band is unknown or unsuitable", "reader.band set"),
    Reason.NO_REFERENCE: Missing("no reference"),
    Reason.DAMAGED: Missing("the volumes are damaged", "sound copies of the files"),
    Reason.INSECTS: Missing("insects or birds hide the clutter", "a colder day, or files with CFP"),
    Reason.NO_POSITION: Missing(
        "the radar's position is unknown", "reader.latitude, longitude and height_m set"
    ),
    Reason.NO_NEIGHBOUR: Missing(
        "no other radar saw the same rain", "rain between this radar and another in the store"
    ),
    Reason.ONE_NEIGHBOUR: Missing(
        "two radars cannot tell which of them is off", "a third radar that sees the same rain"
    ),
    Reason.DOUBTFUL_RAYS: Missing(
        "the rays' times or angles cannot be trusted", "files with each ray's time and azimuth"
    ),
    Reason.BEYOND_BELIEF: Missing("the value was one that no working radar gives"),
    Reason.SOURCES_DISAGREE: Missing(
        "the sun and the clutter disagree, so the transmitter or the ground has changed", _SETTLED
    ),
    Reason.MAY_HAVE_CHANGED: Missing(
        "the radar may have changed unseen since its last absolute evidence", _SETTLED
    ),
}
_NO_DUAL_POL = Missing("the files lack ZDR, RHOHV, PHIDP or SNR", "dual-polarisation volumes")
_NO_OVERPASS = "stratiform rain under a GPM overpass, given to `radcal satellite`"
_BY_METHOD: dict[str, dict[Reason, Missing]] = {
    "system": {Reason.MOMENT_MISSING: Missing("not in the files")},
    "clutter": {
        Reason.ESTIMATED: Missing("not stored", "`radcal reduce`, after an upgrade"),
        Reason.MOMENT_MISSING: Missing("the files lack ZDR or SNR", _NO_DUAL_POL.needs),
        Reason.TOO_LITTLE_EVIDENCE: Missing("too few gates of dry clutter", _DRY_DAY),
    },
    "rca": {
        Reason.MOMENT_MISSING: Missing(
            "the files have no unfiltered reflectivity",
            "total power, or NEXRAD's CFP moment, which began in 2020",
        ),
        Reason.NO_REFERENCE: Missing("no baseline yet", "a dry day with enough strong clutter"),
        Reason.TOO_LITTLE_EVIDENCE: Missing("too little strong, dry clutter", _DRY_DAY),
    },
    "sun": {
        Reason.MOMENT_MISSING: Missing("the files lack the radar's position or reflectivity"),
        Reason.TOO_LITTLE_EVIDENCE: Missing(
            "too few sun hits", "the volumes of a whole day, with its sunrise and sunset"
        ),
    },
    "bragg": {
        Reason.WRONG_BAND: Missing("the radar is not known to be S band"),
        Reason.NO_SUITABLE_SWEEP: Missing("no cut at its elevations has ZDR and velocity"),
        Reason.TOO_LITTLE_EVIDENCE: Missing("too little clear-air echo", "a clear, humid day"),
        Reason.WRONG_KIND_OF_ECHO: Missing(
            "the echo looks like precipitation or insects", "a clear day without insects"
        ),
    },
    "dry_snow": {
        Reason.NO_MELTING_LAYER: Missing(
            "no echo is known to be snow", "a melting layer, or snow to the ground"
        ),
        Reason.TOO_LITTLE_EVIDENCE: Missing("too little snow over 15 dBZ", "deep, widespread echo"),
        Reason.WRONG_KIND_OF_ECHO: Missing(
            "ice crystals or rain raise the snow's ZDR", "aggregated snow"
        ),
    },
    "light_rain": {
        Reason.TOO_LITTLE_EVIDENCE: Missing("too little rain under the melting layer", _RAIN)
    },
    "drizzle": {
        Reason.TOO_LITTLE_EVIDENCE: Missing("too little weak rain under the melting layer", _RAIN)
    },
    "zdr_snr": {
        Reason.TOO_LITTLE_EVIDENCE: Missing("too little very light rain both near and far", _RAIN),
    },
    "birdbath": {
        Reason.NO_SUITABLE_SWEEP: Missing("the radar made no whole turn pointing up"),
        Reason.NO_PRECIPITATION: Missing("no precipitation overhead", "light rain on the radar"),
        Reason.WRONG_KIND_OF_ECHO: Missing("ZDR overhead varies too much", "steady light rain"),
    },
    "self_consistency": {
        Reason.NO_PRECIPITATION: Missing("no suitable rain", _RAIN),
        Reason.NO_MELTING_LAYER: Missing("no single volume showed a melting layer", _RAIN),
        Reason.NO_REFERENCE: Missing("no ZDR bias from the same day's weather", _RAIN),
        Reason.TOO_LITTLE_EVIDENCE: Missing(
            "too little rise of PHIDP in rain", "moderate or heavy rain over 10 km or more"
        ),
    },
    "noise_azimuth": {
        Reason.TOO_LITTLE_EVIDENCE: Missing("no interferer was seen"),
        Reason.MOMENT_MISSING: Missing("the files have no noise for each ray"),
    },
    "satellite_z_bias": {
        Reason.NOT_PROCESSED: Missing("no overpass is stored for the day", _NO_OVERPASS),
        Reason.NO_VOLUMES: Missing("no volume near the time of the overpass", _NO_OVERPASS),
        Reason.TOO_LITTLE_EVIDENCE: Missing("too few matches with the satellite", _NO_OVERPASS),
        Reason.WRONG_KIND_OF_ECHO: Missing(
            "the overpass had no usable stratiform echo", _NO_OVERPASS
        ),
    },
}
_WEATHER = [
    METHOD_OF[name].name
    for name, one in SERIES.items()
    if one.absolute and one.evidence and name in METHOD_OF
]
_ABSOLUTE = {
    "zdr_bias": ("dry_snow", "a day with widespread rain or snow, or Bragg scatter in clear air"),
    "z_bias": (
        "self_consistency",
        "a day of moderate or heavy rain, a GPM overpass, or rain shared with a radar that has "
        "a Z bias",
    ),
}
_OWN_STATUS = [name for name, series in SERIES.items() if series.has_status]
# The daily series that `why_missing` reads.
REASON_SERIES = (
    *("volumes", "rca", "sun_elevation_offset", "sun_power", "zdr_bias_age", "z_bias_age"),
    *("neighbour_z_bias_count", "hours_processed"),
    *(f"{name}_status" for name in (*METHODS, *_OWN_STATUS)),
)


class _OnDay:
    """One day's values of `REASON_SERIES`, each fetched when it is asked for."""

    def __init__(self, daily: Mapping[str, NDArray], day: int) -> None:
        self._daily, self._day = daily, day

    def __getitem__(self, name: str) -> float:
        held = name in self._daily
        if not held and name not in REASON_SERIES:
            raise KeyError(name)
        return float(self._daily[name][self._day]) if held else math.nan

    def status(self, method: str) -> int:
        code = self[f"{method}_status"]
        return Reason.NOT_PROCESSED if math.isnan(code) else int(code)


@cache
def in_words(method: str, code: float) -> Missing:
    """A value of a method's `_status`."""
    reason = Reason(int(code))
    if reason == Reason.MOMENT_MISSING and method in _WEATHER:
        return _NO_DUAL_POL
    return _BY_METHOD.get(method, {}).get(reason, _GENERAL[reason])


def why_missing(name: str, daily: Mapping[str, NDArray], day: int) -> Missing:
    """For a series with no value at that position of one site's unbroken days.

    `daily` holds `REASON_SERIES`. An `rca` that is stored is taken to be its own baseline.
    """
    on_day = _OnDay(daily, day)
    if math.isnan(on_day["volumes"]):
        return Missing("the day has not been read", f"`{_BIAS}`, or a run that covers it")
    if not on_day["volumes"]:
        return _GENERAL[Reason.NO_VOLUMES]
    if name in _ABSOLUTE:
        near = slice(max(day - WINDOW_DAYS, 0), day + WINDOW_DAYS + 1)
        weather_near = bool((daily[f"{name}_age"][near] == 0).any())
        return _no_verdict(name, on_day, weather_near, daily["hours_processed"][near])
    if name == "rca" and math.isfinite(on_day["rca"]):
        return Missing("its only dry day is the baseline", "a second dry day")
    if name == "z_bias_via_neighbours":
        if on_day["neighbour_z_bias_count"] > 0:
            return Missing("no radar that saw the same rain has a good Z bias of its own")
        name = "neighbour_z_bias"
    if name == "sun_power_anomaly":
        if math.isfinite(on_day["sun_power"]):
            return Missing(
                "the sun's own variation is unknown",
                "three radars, or a solar_flux.table with this day",
            )
        name = "sun_power"
    method = name if name in _OWN_STATUS else METHOD_OF[name].name
    code = on_day.status(method)
    # The sun's status speaks for the azimuth, which one crossing gives. The rest need a fit.
    if method == "sun" and code == Reason.ESTIMATED and math.isnan(on_day["sun_elevation_offset"]):
        code = Reason.TOO_LITTLE_EVIDENCE
    return in_words(method, code)


def _no_verdict(name: str, on_day: _OnDay, weather_near: bool, hours_read: NDArray) -> Missing:
    method, weather = _ABSOLUTE[name]
    code = on_day.status(method)
    if (own := on_day.status(name)) in (Reason.SOURCES_DISAGREE, Reason.MAY_HAVE_CHANGED):
        return _GENERAL[Reason(int(own))]
    if own == Reason.TOO_LITTLE_EVIDENCE:
        return _as_far_as_read(
            "the days with weather are too few or too far off", weather, hours_read
        )
    if weather_near:
        return _as_far_as_read(
            "nothing carries it from the days with weather",
            "sun hits or dry clutter, both on this day and on one of those",
            hours_read,
        )
    if code == Reason.NOT_PROCESSED:
        return Missing("the weather methods were not run", _ALL_METHODS)
    if code in (Reason.MOMENT_MISSING, Reason.WRONG_BAND, Reason.DAMAGED):
        missing = in_words(method, code)
        if name == "z_bias" and code == Reason.MOMENT_MISSING:
            return missing._replace(needs=f"{missing.needs}, or a GPM overpass")
        return missing
    return _as_far_as_read(
        "no suitable weather", weather, hours_read, f" within {WINDOW_DAYS} days"
    )


def _as_far_as_read(why: str, needs: str, hours_read: NDArray, if_all_read: str = "") -> Missing:
    """A reason that the unread days of the window might remove, with the command to read them."""
    days, whole = np.count_nonzero(hours_read > 0), np.count_nonzero(hours_read == 24)
    if whole == LAGS.size:
        return Missing(why + if_all_read, needs)
    part = f", {days - whole} only in part" if days - whole > _PARTS_OF_A_RUN else ""
    return Missing(
        f"{why}, with {days} of {LAGS.size} days read{part}",
        f"{needs}. To read more: `{_RUN if part else _BIAS}`",
    )


def with_command(needs: str, site: str, day: date, options: Sequence[str], searched: bool) -> str:
    """`Missing.needs` with its command ready to run. `options` name the store and the source.

    Once `radcal bias` has `searched` all that it would, only a run reads more.
    """
    needs = needs.replace(_BIAS, _RUN) if searched else needs
    first, end = np.datetime64(day) + np.array([-WINDOW_DAYS, WINDOW_DAYS + 1])
    run = ["run", "--every", "30min", "--sites", site, "--start", str(first), "--end", str(end)]
    for pattern, words in (_BIAS, ["bias", site, str(day)]), (_RUN, run):
        if pattern in needs:
            return needs.replace(pattern, shlex.join(["radcal", *words, *options]))
    return needs
