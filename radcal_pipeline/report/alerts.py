"""A store's alerts."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.model import Alert, AlertSettings, worst_first
from radcal_pipeline.assess.alerts.silence import USUAL_GAP_DAYS, find_silence
from radcal_pipeline.assess.alerts.site import NEEDED, find_alerts
from radcal_pipeline.report.sites import daily_tables
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import EPOCH
from radcal_pipeline.store.series import SeriesTable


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
