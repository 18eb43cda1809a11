"""Which stored value holds for a radar at a time. Whatever shows or applies a bias asks here.

The latest value holds until the store knows better: the radar moved or changed its channel, an
alert came between, or a series that follows the bias has jumped. A value that was carried over a
fault holds only if it followed that fault. A wet radome's loss holds for its own hours alone.
"""

import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.model import INDICATORS, Alert
from radcal_pipeline.assess.calibrations import ENTERED
from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.reasons import Missing, in_words
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.transfer.relative import WINDOW_DAYS
from radcal_pipeline.assess.transfer.sources import SOURCES, Daily, channel
from radcal_pipeline.methods.evidence.base_sweep import long_pulse
from radcal_pipeline.series import Quantity, Reason, Series
from radcal_pipeline.statistics.samples import MAD_TO_SD, finite_median

_WATCHED = {quantity: [one.series for one in own] for quantity, own in INDICATORS.items()}
_CLUTTER = {name: one for name in SOURCES for one, _ in SOURCES[name].values() if one.from_clutter}
# What `InForce` reads beside the series that it is asked about, by the day and by the hour.
DAILY_SERIES = (
    *(one.name + end for own in _WATCHED.values() for one in own for end in ("", "_error")),
    *(f"{name}_{about}" for name in SOURCES for about in ("age", "status", "doubtful")),
    *(series.name for series in ENTERED.values()),
    *("z_bias_wet_radome", "self_consistency_doubtful"),
    *("volumes", "placement", "redundant_channel", "pulse_width", "wet_fraction"),
)
HOURLY_SERIES = (
    "wet_radome_share",
    *(one.name for own in _WATCHED.values() for one in own if "hourly" in one.periods),
)
_ALERT_LAG_DAYS = 7  # a change that is older than this has had time to raise an alert
_USUAL_DAYS, _LEAST_CHANGES = 30, 3
_SIDE_DAYS = 5
_JUMP_SIGMAS, _GROUND_SIGMAS = 4.0, 2.5
_UNFOLLOWED_SHARE = 1 / 3
_NEW_EVIDENCE = "a measurement from after that"


class Held(NamedTuple):
    """The latest value up to a day, and whether it holds."""

    day: int | None  # its position among the days; None if there is no value
    void: Missing | None = None  # why it does not hold

    @property
    def holds(self) -> bool:
        return self.day is not None and self.void is None


class InForce:
    """One site's record. `daily` has unbroken days from `first_day`, and `alerts` are its own."""

    def __init__(
        self, first_day: date, daily: Daily, alerts: Iterable[Alert], tolerances: Tolerances
    ) -> None:
        self._first_day, self._daily, self._tolerances = first_day, daily, tolerances
        self._alerts = [alert for alert in alerts if alert.breaks]
        self._channel = np.where(daily["volumes"] > 0, channel(daily), np.nan)
        self._long_pulse = long_pulse(daily)
        self._unseen: dict[str, list[tuple[Alert, int, int]]] = {}

    def value(
        self,
        name: str,
        at: int,
        lookback_days: int | None = None,
        hour: int | None = None,
        hourly: Mapping[str, NDArray] | None = None,
    ) -> Held:
        """Of a daily series, for the day at that position. An older value never stands in.

        For one volume, give its `hour`, and that day's 24 values of each of `HOURLY_SERIES`.
        """
        earliest = 0 if lookback_days is None else max(at - lookback_days, 0)
        (known,) = np.isfinite(self._daily[name][earliest : max(at + 1, 0)]).nonzero()
        if not known.size:
            return Held(None)
        day, quantity = earliest + int(known[-1]), SERIES[name].quantity
        if quantity is None:
            return Held(day, self._set_up_anew(day, at))
        void = self._set_up_anew(day, at)
        if name == "z_bias":
            void = void or self._wet_radome(day, at, hour, hourly)
        if day < at:
            void = void or self._changed_since(name, quantity, day, at)
        if name in SOURCES:
            void = void or self._carried_over_a_fault(name, quantity, day)
            void = void or self._near_an_unseen_step(name, quantity, day)
        if hourly and hour is not None:
            void = void or self._changed_within_the_day(quantity, day, at, hour, hourly)
        return Held(day, void)

    def as_json(self, name: str, held: Held) -> dict[str, Any] | None:
        """The value with its `day`, whether it `holds`, and if not `why` and what it `needs`."""
        if held.day is None:
            return None
        value, error = (float(self._daily[name + end][held.day]) for end in ("", "_error"))
        found = {"day": str(self._date(held.day)), "value": value, "holds": held.holds}
        found["error"] = error if np.isfinite(error) else None
        return found | (held.void._asdict() if held.void else {})

    def _date(self, day: int) -> date:
        return self._first_day + timedelta(day)

    def _faults(self, quantity: Quantity, one: int, other: int) -> list[Alert]:
        days = self._date(one), self._date(other)
        return [a for a in self._alerts if a.quantity == quantity.name and a.lies_between(*days)]

    def _set_up_anew(self, day: int, at: int) -> Missing | None:
        if day == at:
            return None
        since, placement = slice(day + 1, at + 1), self._daily["placement"]
        if (placement[since] > placement[day]).any():
            return Missing("the radar has moved since", _NEW_EVIDENCE)
        channels = self._channel[since][self._channel[since] > 0]
        if channels.size and 0 < self._channel[day] != channels[-1]:
            return Missing("the radar has changed to its other channel since", _NEW_EVIDENCE)
        return None

    def _wet_radome(
        self, day: int, at: int, hour: int | None, hourly: Mapping[str, NDArray] | None
    ) -> Missing | None:
        wet, age = self._daily["z_bias_wet_radome"][day], self._daily["z_bias_age"][day]
        if math.isnan(wet):  # an earlier release made the series, and carried such values too
            source = _source_day(day, age)
            wet = 1 in self._daily["self_consistency_doubtful"][max(source, 0) : source + 1]
        own_hour = hour is None or (hourly and hourly["wet_radome_share"][hour] > 0.5)
        if not wet or (day == at and not age and own_hour):
            return None
        return Missing(
            "it was measured under a wet radome, whose loss belongs to its own hours",
            "rain that does not fall on the radar itself",
        )

    def _changed_since(self, name: str, quantity: Quantity, day: int, at: int) -> Missing | None:
        tolerance = self._tolerances.of(quantity)
        if name in SOURCES:
            for reason in (Reason.SOURCES_DISAGREE, Reason.MAY_HAVE_CHANGED):
                if reason in self._daily[f"{name}_status"][day + 1 : at + 1]:
                    return in_words(name, reason)
        for alert in self._faults(quantity, day, at):
            if alert.kind != "drift" or abs(self._change(alert, day, at)) > tolerance / 2:
                return Missing(f"the radar has changed since ({_named(alert)})", _NEW_EVIDENCE)
        for series in _WATCHED[quantity] if at - day <= _ALERT_LAG_DAYS else ():
            if abs(jump := self._jump(series, day, at)) > tolerance:
                words = f"{series.name} has moved by {jump:+.2f} {quantity.units} since"
                return Missing(words, _NEW_EVIDENCE)
        return None

    def _jump(self, series: Series, day: int, at: int) -> float:
        """A series' latest value less its level up to `day`. It is 0 if that may be its noise."""
        days = np.arange(max(day - _USUAL_DAYS, 0), min(at + 1, self._channel.size))
        values, errors = (self._daily[series.name + end][days] for end in ("", "_error"))
        usable = np.isfinite(values)
        if series.from_clutter:
            usable &= ~(self._daily["wet_fraction"][days] > 0.5)
        if not (usable & (days > day)).any():
            return 0.0
        last = np.flatnonzero(usable)[-1]
        if series.by_pulse:
            usable &= self._long_pulse[days] == self._long_pulse[days[last]]
        before = np.flatnonzero(usable & (days <= day))
        if not before.size:
            return 0.0
        changes = np.abs(np.diff(values[before]))
        if series.from_clutter and changes.size < _LEAST_CHANGES:
            return 0.0  # the ground's own scatter is far over the stated error, and not yet known
        usual = MAD_TO_SD * finite_median(changes) if changes.size >= _LEAST_CHANGES else 0
        jump = values[last] - values[before[-1]]
        noise = np.fmax(usual, np.hypot(errors[last], errors[before[-1]]))
        return float(jump) if abs(jump) > _JUMP_SIGMAS * noise else 0.0

    def _change(self, alert: Alert, one: int, other: int) -> float:
        """How far the alert may have moved the bias from one day to the other."""
        (first, last), total = sorted((self._date(one), self._date(other))), 0.0
        for number, (before, after) in enumerate(alert.breaks):
            if first < after and before < last:
                is_return = number > 0 or alert.kind == "tolerance"
                share = (min(after, last) - max(before, first)) / (after - before)
                total += -1 if is_return else share if alert.kind == "drift" else 1
        return total * alert.size * SERIES[alert.variable].sign * np.sign(other - one)

    def _measured(self, name: str, day: int) -> NDArray:
        """The days around that have absolute evidence of their own, and no wet radome's loss."""
        own = self._daily[f"{name}_age"] == 0
        if name == "z_bias":
            own &= self._daily["z_bias_wet_radome"] != 1
        days = np.flatnonzero(own)
        return days[np.abs(days - day) <= WINDOW_DAYS]

    def _carried_over_a_fault(self, name: str, quantity: Quantity, day: int) -> Missing | None:
        """The sun carries a bias unchanged over a fault of the transmitter, which it cannot see.

        So does a reference that was entered for many days.
        """
        values, ages = self._daily[name], self._daily[f"{name}_age"]
        source, entered = _source_day(day, ages[day]), self._daily[f"reference_{name}"]
        if standing := bool(np.isfinite(entered[day])):
            read = np.flatnonzero(np.isfinite(self._daily["volumes"][:day]))
            other_days = read[entered[read] != entered[day]]
            source = int(read[read > other_days.max(initial=-1)].min(initial=day))
        crossed = [one for one in self._faults(quantity, source, day) if one.kind != "unstable"]
        if not crossed:
            return None
        measured = self._measured(name, day)
        nearest = [*measured[measured < day][-1:].tolist(), *measured[measured > day][:1].tolist()]
        # On a day in the gap that hides a step, only a value that has already stepped is safe.
        spans = (span for one in crossed if one.kind == "step" for span in one.breaks)
        if any(before < self._date(day) < after for before, after in spans):
            nearest = [other for other in nearest if other < day]
        for other in [source] if standing else nearest:
            faults = (one for one in self._faults(quantity, other, day) if one.kind != "unstable")
            expected = sum(self._change(one, other, day) for one in faults)
            allowed = max(self._tolerances.of(quantity), _UNFOLLOWED_SHARE * abs(expected))
            if abs(values[day] - values[other] - expected) <= allowed:
                return None
        return Missing(
            f"it is carried over a change that it does not follow ({_named(crossed[0])})",
            "weather or a reference on the same side of that change",
        )

    def _unseen_steps(self, name: str, quantity: Quantity) -> list[tuple[Alert, int, int]]:
        """Each step or return that the sun did not follow, with the days before and after it."""
        sun, found = self._daily[SOURCES[name]["sun"].series.name], []
        for alert in self._faults(quantity, -1, sun.size):
            for span in alert.breaks if alert.kind == "step" else ():
                before, after = ((one - self._first_day).days for one in span)
                earlier = finite_median(sun[max(before - _SIDE_DAYS, 0) : max(before, 0)])
                seen = finite_median(sun[after : after + _SIDE_DAYS]) - earlier
                found += [(alert, before, after)] * bool(abs(seen) < abs(alert.size) / 2)
        return found

    def _clutter_around(self, name: str, day: int) -> NDArray:
        """The clutter's reading on the day, or else the nearest on each side, if there is one."""
        series = _CLUTTER[name]
        near = np.arange(max(day - _SIDE_DAYS, 0), min(day + _SIDE_DAYS + 1, self._channel.size))
        values = self._daily[series.name]
        near = near[np.isfinite(values[near]) & ~(self._daily["wet_fraction"][near] > 0.5)]
        return series.sign * values[np.r_[near[near <= day][-1:], near[near >= day][:1]]]

    def _near_an_unseen_step(self, name: str, quantity: Quantity, day: int) -> Missing | None:
        """The sun mixes the two sides of a step that it missed, as far as it carries a bias.

        So a value must lie where the clutter puts it, counted from the nearest sound weather. The
        alert may misdate the step, so a day without clutter must fit the readings on both sides.
        """
        if name not in self._unseen:
            self._unseen[name] = self._unseen_steps(name, quantity)
        steps = self._unseen[name]
        near = [one for one, a, b in steps if a - WINDOW_DAYS <= day <= b + WINDOW_DAYS]
        values, doubtful = self._daily[name], self._daily[f"{name}_doubtful"] == 1
        if not near or (self._daily[f"{name}_age"][day] == 0 and not doubtful[day]):
            return None
        alert = min(near, key=lambda one: abs(one.size))
        tolerance = self._tolerances.of(quantity)
        ground = self._daily[_CLUTTER[name].name][max(day - WINDOW_DAYS, 0) : day + WINDOW_DAYS]
        scatter = MAD_TO_SD * finite_median(np.abs(np.diff(ground[np.isfinite(ground)])))
        allowed = np.fmax(max(tolerance, abs(alert.size) / 4), _GROUND_SIGMAS * scatter)
        sound = [other for other in self._measured(name, day).tolist() if not doubtful[other]]
        sound.sort(key=lambda other: (len(self._faults(quantity, other, day)), abs(other - day)))
        offsets = (values[other] - self._clutter_around(name, other) for other in sound)
        offset = next(
            (one.mean() for one in offsets if one.size and np.ptp(one) <= allowed), np.nan
        )
        misses = np.abs(values[day] - offset - self._clutter_around(name, day))
        if misses.size and np.isfinite(offset):
            mixed = misses.max() > allowed or self._daily[f"{name}_error"][day] > tolerance
        else:
            mixed = doubtful[day] or any(a <= day <= b for _, a, b in steps)
        words = f"it may be from the other side of a step ({_named(alert)})"
        return Missing(words, _NEW_EVIDENCE) if mixed else None

    def _changed_within_the_day(
        self, quantity: Quantity, day: int, at: int, hour: int, hourly: Mapping[str, NDArray]
    ) -> Missing | None:
        """A fault comes at some hour, and that day's value is of one side of it, or of neither."""
        for alert in self._faults(quantity, at - 1, at + 1):
            for series in _WATCHED[quantity]:
                readings = hourly.get(series.name, np.empty(0))
                if (
                    alert.kind != "step"
                    or not (hours := np.flatnonzero(np.isfinite(readings))).size
                ):
                    continue
                miss = (
                    readings[hours[np.abs(hours - hour).argmin()]] - self._daily[series.name][day]
                )
                if abs(miss) > max(
                    self._tolerances.of(quantity), _UNFOLLOWED_SHARE * abs(alert.size)
                ):
                    return Missing(f"the radar changed within the day ({_named(alert)})")
        return None


def _source_day(day: int, age: float) -> int:
    """The day of the absolute evidence behind a day's value."""
    return day if math.isnan(age) else day - int(age)


def _named(alert: Alert) -> str:
    return f"the alert on {alert.variable} from {alert.start}"
