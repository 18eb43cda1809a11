"""A store's alerts, and which of them are new since the last announcement."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import RootModel

from radcal_pipeline.assess.alerts.model import Alert, AlertSettings, worst_first
from radcal_pipeline.assess.alerts.site import NEEDED, USUAL_GAP_DAYS, find_alerts, find_silence
from radcal_pipeline.report.sites import daily_tables
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.records import AlertRecord, editing
from radcal_pipeline.store.schema import EPOCH
from radcal_pipeline.store.series import SeriesTable

_ANNOUNCED = "ledger/alerts.json"
_DAYS_WATCHED = 400  # so that an hourly check does not grow with the store


def alerts(
    store: Store,
    days: int | None = None,
    *,
    as_of: date | None = None,
    sites: Collection[str] | None = None,
    settings: Settings | None = None,
) -> list[Alert]:
    """The alerts of the whole store, or of its latest days: open ones first, worst first.

    With `as_of`, the series are read up to that day and no further.
    """
    settings, (start, stop) = settings or Settings.of(store.manifest.settings), store.manifest.span
    stop = min(stop, (as_of - EPOCH).days + 1) if as_of else stop
    start = max(start, stop - days) if days else start
    if stop <= start:
        return []
    found, coverage = [], {}
    for index, site, table in daily_tables(store):
        watched = NEEDED if sites is None or site in sites else ()
        table.load(names := (*watched, "volumes", "hours_processed"), index, start, stop)
        daily = {name: table.get(name, index, start, stop) for name in names}
        if watched:
            found += find_alerts(site, EPOCH + timedelta(start), daily, settings)
        coverage[site] = daily["volumes"], daily["hours_processed"]
    silent = _silences(store, start, coverage, settings[AlertSettings])
    found += [alert for alert in silent if sites is None or alert.site in sites]
    return worst_first(found)


def _silences(
    store: Store, start: int, coverage: dict[str, tuple[NDArray, NDArray]], limits: AlertSettings
) -> list[Alert]:
    """`coverage` is each site's daily volumes and hours processed, from the day `start`.

    Days and hours are numbered from the epoch.
    """
    hourly, last_sent, last_weeks = SeriesTable(store.files, "hourly"), {}, {}
    for index, (site, (volumes, processed)) in enumerate(coverage.items()):
        if (sent := np.flatnonzero(volumes > 0)).size:
            # The hours of its last day with a volume, and of the week before.
            stop = (start + int(sent[-1]) + 1) * 24
            begins = stop - (USUAL_GAP_DAYS + 1) * 24
            hours = hourly.get("volumes", index, begins, stop)
            end = int(np.flatnonzero(hours > 0).max(initial=0)) + 1
            empty_since = int((hours[end:] == 0).sum() + np.nansum(processed[sent[-1] + 1 :]))
            last_sent[site], last_weeks[site] = begins + end, (begins, hours[:end], empty_since)
    newest, found = max(last_sent.values(), default=0), []
    for site, (begins, hours, empty_since) in last_weeks.items():
        first_hour = datetime.combine(EPOCH, time()) + timedelta(hours=begins)
        others_sent = newest - last_sent[site] >= limits.silent_hours
        if alert := find_silence(site, first_hour, hours, empty_since, others_sent, limits):
            found.append(alert)
    return found


class _Announced(RootModel):
    root: list[AlertRecord] = []


@dataclass(frozen=True)
class Snapshot:
    """The alerts that a store shows now, closed ones too."""

    store: Store
    alerts: list[Alert]

    @classmethod
    def of(cls, url: str) -> Self:
        store = Store(url)
        return cls(store, alerts(store, _DAYS_WATCHED))

    def record(self, alert: Alert) -> AlertRecord:
        return AlertRecord.of(alert, self.store.manifest.last_day)

    def unsent(self, sent: list[AlertRecord]) -> list[Alert]:
        """The open alerts that `sent` lacks. Its records are brought up to date, in place.

        A record whose alert has gone is kept a while, since a marginal alert can come back.
        """
        today, known, kept = self.store.manifest.last_day or date.min, set(), []
        for record in sent:
            if (alert := record.find_in(self.alerts)) and alert not in known:
                known.add(alert)
                kept.append(self.record(alert))
            elif (today - record.seen).days < _DAYS_WATCHED:
                kept += [] if record.is_ended_silence(self.alerts) else [record]
        sent[:] = kept
        return [alert for alert in self.alerts if alert.open and alert not in known]


def announce(snapshot: Snapshot, send: Callable[[Alert], None]) -> list[Alert]:
    """Call `send` once for each open alert that it has not been called for, and return those.

    The record is kept in the store after each call, so a failure repeats one alert at the most.
    """
    with editing(snapshot.store.files, _ANNOUNCED, _Announced) as (sent, save):
        new = snapshot.unsent(sent.root)
        for alert in new:
            send(alert)
            sent.root.append(snapshot.record(alert))
            save()
    return new
