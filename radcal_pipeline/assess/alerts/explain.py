"""What else changed with a fault, and what that points to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.changes import Change
from radcal_pipeline.assess.alerts.faults import comparable
from radcal_pipeline.assess.alerts.model import INDICATORS
from radcal_pipeline.assess.solar.anomaly import ANOMALY
from radcal_pipeline.methods.sun.method import SUN
from radcal_pipeline.self_report import ALARMS, in_words, operability_words
from radcal_pipeline.series import Quantity, Series
from radcal_pipeline.statistics.samples import finite_median

_NEAR_VALUES, _NEAR_DAYS = 5, 30
_ALARM_DAYS = 2
_NEEDS_MAINTENANCE = 4
_TILT_DEG = 0.04
_RESTLESS_SHARE = 0.25  # of a change
_ECHO, _POINTING = ("zdr", "z"), ("azimuth", "elevation")


class Reported(NamedTuple):
    """A value that the radar reports."""

    words: str
    least: float  # change that is worth telling
    moves: tuple[str, ...] = ()  # the quantities of which it can be the cause
    cause: str = ""


_CORRECTION = "a new pointing correction"
REPORTED = {
    "azimuth_correction": Reported(
        "azimuth correction {:+.2f} to {:+.2f} deg", 0.02, ("azimuth",), _CORRECTION
    ),
    "elevation_correction": Reported(
        "elevation correction {:+.2f} to {:+.2f} deg", 0.02, ("elevation", "z"), _CORRECTION
    ),
    "system_zdr": Reported("system ZDR {:+.2f} to {:+.2f} dB", 0.1, ("zdr",), "a new system ZDR"),
    "sun_bias": Reported("sun bias {:+.2f} to {:+.2f} dB", 0.03, ("zdr",), "a new sun bias"),
    "receiver_bias": Reported("receiver bias {:+.2f} to {:+.2f} dB", 0.1),
    "tx_imbalance": Reported("transmit imbalance {:+.2f} to {:+.2f} dB", 0.1),
    "dbz0": Reported("dBZ0 {:.1f} to {:.1f} dBZ", 0.5, ("z",), "a new dBZ0"),
    "antenna_gain": Reported("antenna gain {:.1f} to {:.1f} dB", 0.1, ("z",), "a new antenna gain"),
    "tx_power_h": Reported("H transmit power {:.0f} to {:.0f} kW", 12.0),
    "tx_power_v": Reported("V transmit power {:.0f} to {:.0f} kW", 12.0),
    "redundant_channel": Reported(
        "redundant channel {:.0f} to {:.0f}", 0.5, _ECHO + _POINTING, "a change of channel"
    ),
    "adaptation_date": Reported(
        "adaptation data of {1}", 0.5, _ECHO + _POINTING, "new adaptation data"
    ),
    "build": Reported("build {:.1f} to {:.1f}", 0.05),
    "pulse_width": Reported("pulse {:.1f} to {:.1f} us", 0.3),
    "clutter_elevation": Reported("elevation of the base sweep {:.2f} to {:.2f} deg", _TILT_DEG),
}
_ALARM_MOVES = {
    "pedestal": _POINTING,
    "transmitter": _ECHO,
    "receiver": _ECHO,
    "signal processor": _ECHO,
}
CROSS_CHECKS = ("sun_power", "alarms", "operability")


@dataclass(frozen=True)
class Context:
    """A site's series about one change. They are read no further than `stop`, where it ended."""

    daily: Mapping[str, NDArray]
    change: Change
    stop: int | None = None
    seen_in: tuple[str, ...] = ()  # the series in which it was found

    def _near(self, name: str) -> tuple[NDArray, NDArray]:
        change, values = self.change, comparable(self.daily, name, self.change)
        before = values[
            max(change.start - _NEAR_DAYS, 0) : min(change.last_before + 1, change.start)
        ]
        whole = change.end if change.kind == "drift" else change.start
        after = values[: self.stop][whole : whole + _NEAR_DAYS]
        return before[np.isfinite(before)][-_NEAR_VALUES:], after[np.isfinite(after)][:_NEAR_VALUES]

    def sides(self, name: str) -> tuple[float, float]:
        """A series' level just before the change, and just after it."""
        before, after = self._near(name)
        return finite_median(before), finite_median(after)

    def shown(self, name: str, sign: int = 1) -> float:
        """How much of the change a series shows; NaN if it has no values on both sides."""
        before, after = self.sides(name)
        return 1.0 if name in self.seen_in else sign * (after - before) / self.change.size

    def is_lost_in(self, name: str) -> bool:
        """Whether a series is too restless to show if it shared the change."""
        spread = max((float(np.std(side)) for side in self._near(name) if side.size), default=0)
        return name not in self.seen_in and spread > _RESTLESS_SHARE * abs(self.change.size)

    def _codes(self, name: str) -> tuple[NDArray, NDArray]:
        """A code's values in the days before the change, and as it came."""
        values, first = self.daily[name], max(self.change.start - _ALARM_DAYS, 0)
        before = values[max(first - _NEAR_VALUES, 0) : first]
        during = values[first : self.change.end + _ALARM_DAYS + 1]
        return before[np.isfinite(before)].astype(int), during[np.isfinite(during)].astype(int)

    def reports(self, quantity: str) -> list[tuple[str, str]]:
        """What the radar reported: in words, and as a cause if it can be one of this quantity."""
        found = []
        for name, about in REPORTED.items():
            before, after = self.sides(name)
            if abs(after - before) >= about.least:
                words = about.words.format(*(in_words(name, x) or x for x in (before, after)))
                found.append((words, about.cause * (quantity in about.moves)))
        channels = self.daily["redundant_channel"][self.change.start : self.change.end + 1]
        if (switches := np.count_nonzero(np.diff(channels[np.isfinite(channels)].round()))) > 1:
            found.append((words := f"{switches} changes of channel", words))
        usual, during = self._codes("alarms")
        for bit, part in ALARMS.items():
            if (during & bit).any() and 2 * np.count_nonzero(usual & bit) <= usual.size:
                can_be = quantity in _ALARM_MOVES.get(part, ())
                found.append((f"{part} alarm", f"a {part} alarm" * can_be))
        usual, during = self._codes("operability")
        if (worst := during.max(initial=0)) >= _NEEDS_MAINTENANCE and worst > usual.max(initial=0):
            found.append((f"state {operability_words(worst)}", ""))
        return found


def _echo_cause(quantity: Quantity, context: Context) -> str:
    """The sun passes through the receiver alone; echoes pass through the transmitter too."""
    echo = next(one for one in INDICATORS[quantity] if one.series.from_clutter).among(context.daily)
    clutter = context.shown(echo.variable, echo.sign)
    if context.is_lost_in(echo.variable):
        clutter = np.nan
    suns = ("sun_zdr",) if quantity.name == "zdr" else ("sun_power_anomaly", "sun_power")
    sun = next(filter(np.isfinite, map(context.shown, suns)), np.nan)
    outside = {
        words: context.shown(name)
        for name, words in (("neighbour_z_bias", "neighbours"), ("satellite_z_bias", "satellite"))
        if quantity.name == "z"
    }
    agree = " and the ".join(words for words, share in outside.items() if share >= 0.5)
    tilts = (
        np.diff(context.sides(name))[0] for name in ("clutter_elevation", "sun_elevation_offset")
    )
    if sun >= 0.5 > clutter:
        cause = "the receive path or its calibration: the sun moved and the clutter did not"
    elif sun >= 0.5:
        cause = "the receiver: the sun moved" + " with the clutter" * bool(clutter >= 0.5)
    elif any(abs(tilt) >= _TILT_DEG for tilt in tilts):
        cause = "the antenna's elevation, which changed too"
    elif clutter >= 0.5 > outside.get("neighbours", np.nan):
        cause = "the ground or the elevation: the clutter moved, and the rain did not"
    elif agree and clutter < 0.5:
        cause = "the reference, or a change that spares clutter: the clutter did not move"
    elif np.isnan(sun):
        cause = "unknown: there is no sun measurement to tell the receiver from the rest"
    elif agree:
        cause = "the transmitter: the sun did not move"
    else:
        cause = "the transmitter, the elevation or the ground: the sun did not move"
    return cause + f"; the {agree} saw it" * bool(agree)


def _measured_cause(quantity: Quantity, series: Series, context: Context) -> str:
    if context.change.kind == "tolerance":
        return "unknown: no step or drift as large as the tolerance led to it"
    if context.change.kind == "failure":
        if quantity.name in _POINTING:
            return "the antenna's drive or encoder, or the clock"
        return "a dead or saturated channel, or a wrong calibration constant"
    if context.change.kind == "unstable":
        if quantity.name in _POINTING:
            return "play in the antenna's drive or encoder"
        if series in (*SUN.series, ANOMALY):
            return "the receiver, or interference: the sun's signal is unsteady"
        return "the transmitter or the receiver, or else the targets themselves"
    if quantity.name == "elevation":
        return "the antenna's elevation or the pedestal's level"
    if quantity.name == "azimuth":
        if context.shown("clutter_azimuth_shift") < 0.5 <= context.shown("sun_azimuth_offset"):
            return "the clock: the sun moved and the clutter did not"
        return "the antenna's azimuth encoder or its north offset"
    return _echo_cause(quantity, context)


def explain(quantity: Quantity, series: Series, context: Context) -> tuple[tuple[str, ...], str]:
    """What the radar reported with a change, and the likely cause."""
    reports = context.reports(quantity.name)
    cited = " and ".join(cause for _, cause in reports if cause)
    cause = _measured_cause(quantity, series, context)
    if cited:
        alone = cause.startswith("unknown") or (quantity.name in _POINTING and _CORRECTION in cited)
        cause = (
            f"{cited}, as the radar reported" if alone else f"{cause}; the radar reported {cited}"
        )
    return tuple(words for words, _ in reports), cause
