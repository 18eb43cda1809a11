"""A site's alerts: each fault or silence, whether it is still open, and its words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.excursions import MARGINAL_VALUES
from radcal_pipeline.assess.alerts.explain import CROSS_CHECKS, REPORTED, Context, explain
from radcal_pipeline.assess.alerts.faults import REVISION_SERIES, Fault, find_faults
from radcal_pipeline.assess.alerts.model import INDICATORS, Alert, AlertSettings
from radcal_pipeline.assess.catalog import Days
from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.assess.transfer.sources import SOURCES
from radcal_pipeline.sections import Sections
from radcal_pipeline.series import QUANTITIES, Quantity

WATCHED = tuple(indicator for own in INDICATORS.values() for indicator in own)
# A store's verdicts have weighed the other stand-ins already.
_READ = (*(indicator.variable for indicator in WATCHED), "clutter_zdr_wide")
NEEDED = (
    *_READ,
    *(f"{name}_error" for name in _READ),
    *(f"{name}_methods" for name in SOURCES),
    *REPORTED,
    *CROSS_CHECKS,
    *REVISION_SERIES,
    *(
        "volumes",
        "wet_fraction",
        "clutter_cfp",
        "clutter_unfiltered",
        "placement",
        "sun_power_anomaly_count",
    ),
)
USUAL_GAP_DAYS = 7
_USUAL_GAPS = 2
_LEAST_HABIT_HOURS = 24


@dataclass(frozen=True)
class _Record:
    """A site's daily series at one place."""

    site: str
    first_day: date
    daily: Mapping[str, NDArray]
    limits: AlertSettings

    def day(self, number: int) -> date:
        return self.first_day + timedelta(number)

    def is_recent(self, day: int) -> bool:
        latest = np.flatnonzero(self.daily["volumes"] > 0).max(initial=day)
        return bool(latest - day <= self.limits.open_days)

    def open_and_end(self, fault: Fault) -> tuple[bool, int | None]:
        """Whether a fault is open, and its first day back to normal."""
        back = fault.episode.back
        if fault.excursion is None:
            return back is None and self.is_recent(fault.episode.until), back
        indicator, excursion = fault.excursion
        if excursion.back is not None:
            return False, max(excursion.back, back or 0)
        if back is not None and back > excursion.until:
            return False, back
        # A bias whose error has grown until it is insignificant is no longer known to be a fault.
        since = np.isfinite(self.daily[indicator.variable][excursion.until + 1 :]).sum()
        return bool(since < MARGINAL_VALUES and self.is_recent(excursion.until)), None

    def breaks(self, fault: Fault, back: int | None) -> tuple[tuple[date, date], ...]:
        change, episode = fault.change, fault.episode
        spans = [(change.last_before, episode.until)] * (change.kind != "tolerance")
        if change.kind != "tolerance" and episode.back:
            spans.append((episode.last_off or episode.until, episode.back))
        elif back and fault.excursion:
            spans.append((fault.excursion[1].until, back))
        return tuple((self.day(before), self.day(after)) for before, after in spans)

    def headline(self, quantity: Quantity, fault: Fault, size: float) -> str:
        change, title, units = fault.change, quantity.title, quantity.units
        amount, start = f"{size:+.2f} {units}", self.day(change.start)
        if change.kind == "tolerance":
            return f"{title} is off by {amount}, out of tolerance since {start}"
        if change.kind == "failure":
            return f"{title} leapt by {amount} on {start}, to a value that no working radar gives"
        if change.kind == "unstable":
            return f"{title} is unstable since {start}, with a scatter of {amount[1:]}"
        words = (
            f"{title} stepped by {amount} on {start}"
            if change.kind == "step"
            else f"{title} drifted by {amount} from {start} to {self.day(change.end)}"
        )
        if fault.excursion:
            words += f", to {fault.excursion[1].change.size:+.2f} {units}, out of tolerance"
        return words

    def alert(
        self, quantity: Quantity, fault: Fault, faults: list[Fault], tolerance: float
    ) -> Alert:
        change, units, (is_open, back) = fault.change, quantity.units, self.open_and_end(fault)
        seen, absolute = dict(reversed(fault.seen)), INDICATORS[quantity][0].among(self.daily)
        # Named for the absolute series if that shows the fault too: it is the one to correct by.
        named = (fault.excursion[0] if fault.excursion else absolute, absolute, fault.seen[0][0])
        indicator = next(one for one in named if one in seen)
        size = (change if indicator == fault.seen[0][0] else seen[indicator]).size
        headline = self.headline(quantity, fault, size)
        context = Context(self.daily, change, back, tuple(one.variable for one in seen))
        if change.kind == "tolerance":
            context = replace(context, change=replace(change, end=change.start))
        if not fault.excursion and change.kind in ("step", "drift", "tolerance"):
            before, after = context.sides(absolute.variable)
            error = context.sides(f"{absolute.variable}_error")[0]
            if out_of_tolerance(before, error, tolerance) and abs(after) <= tolerance:
                is_open, headline = False, f"{headline}, back into tolerance"
        if back is not None:
            overshot = any(other.is_return_of(fault.episode) for other in faults)
            headline += f"; {'ended' if overshot else 'back to normal'} on {self.day(back)}"

        evidence = "; ".join(
            f"{one.variable} scatters by {own.size:.2f} {units}"
            if own.kind == "unstable"
            else f"{one.variable} {one.sign * own.size:+.2f}"
            + f" +- {own.error:.2f}" * (own.error > 0)
            + f" {units}"
            for one, own in reversed(seen.items())
        )
        changed, cause = explain(quantity, indicator.series, context)
        if change.kind == "tolerance" and any(fault.is_return_of(one.episode) for one in faults):
            cause = "the repair of the fault before it, which went too far"
        also = f" Changed with it: {', '.join(changed)}." if changed else ""
        worst = max(fault.episode.worst, fault.excursion[1].worst if fault.excursion else 0)
        return Alert(
            site=self.site,
            variable=indicator.variable,
            quantity=quantity.name,
            kind=change.kind,
            start=self.day(change.start),
            size=round(size * (1 if change.kind == "unstable" else indicator.sign), 6),
            units=units,
            end=None if back is None else self.day(back),
            until=self.day(change.end) if change.end > change.start else None,
            open=is_open,
            severity=round(worst / tolerance, 2),
            evidence=evidence,
            changed_with=changed,
            cause=cause,
            message=f"{headline} ({evidence}).{also} Likely cause: {cause}.",
            breaks=self.breaks(fault, back),
        )


def find_alerts(
    site: str, first_day: date, daily: Mapping[str, NDArray], settings: Sections
) -> list[Alert]:
    """`daily` holds `volumes` and any other series of `NEEDED`, or their stand-ins, one
    value a day from `first_day`.

    A radar that moves starts afresh, and its alerts at the old place are closed.
    """
    limits, alerts, size = settings[AlertSettings], [], daily["volumes"].size
    placement = daily.get("placement", np.zeros(size))
    placed = np.flatnonzero(np.isfinite(placement))
    moves = placed[1:][np.diff(placement[placed]) != 0].tolist()
    for start, stop in pairwise([0, *moves, size]):
        own = Days(stop - start, {name: values[start:stop] for name, values in daily.items()})
        record = _Record(site, first_day + timedelta(start), own, limits)
        for quantity in QUANTITIES:
            tolerance = settings[Tolerances].of(quantity)
            for fault in (faults := find_faults(quantity, own, tolerance, limits)):
                alert = record.alert(quantity, fault, faults, tolerance)
                alerts.append(alert if stop == size else replace(alert, open=False))
    return alerts


def find_silence(
    site: str,
    begins: datetime,
    volumes: NDArray,
    empty_hours: int,
    others_sent: bool,
    limits: AlertSettings,
) -> Alert | None:
    """`volumes` are hourly from `begins` to the site's last one; `empty_hours` were listed since.

    A site is judged against its own habit, so that a sparse archive raises nothing. Unless other
    sites went on, the rest of its last day is forgiven: that is where any archive ends.
    """
    sent = np.flatnonzero(volumes > 0)
    if not sent.size or np.ptp(sent) < _LEAST_HABIT_HOURS:
        return None
    usual = int(np.diff(sent).max()) - 1
    if empty_hours < max(limits.silent_hours, _USUAL_GAPS * usual, 0 if others_sent else 24):
        return None
    since = begins + timedelta(hours=int(sent[-1]) + 1)
    evidence = f"{empty_hours} h with no volume; its longest gap the week before was {usual} h"
    cause = (
        "the radar or its data feed is down"
        if others_sent
        else "the radar, its feed or the source is down"
    )
    return Alert(
        site=site,
        variable="volumes",
        quantity="data",
        kind="silent",
        start=since.date(),
        size=float(empty_hours),
        units="h",
        open=True,
        severity=1.0,
        evidence=evidence,
        changed_with=(),
        cause=cause,
        message=f"Silent since {since:%Y-%m-%d %H:%M} UTC ({evidence}). Likely cause: {cause}.",
    )
