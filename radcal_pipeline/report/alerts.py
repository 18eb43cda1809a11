"""A store's alerts."""

from datetime import datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.model import Alert, AlertLimits
from radcal_pipeline.assess.alerts.silence import HABIT_DAYS, find_silence
from radcal_pipeline.assess.alerts.site import NEEDED, find_alerts
from radcal_pipeline.report.sites import daily_by_site, span
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import EPOCH
from radcal_pipeline.store.series import SeriesTable

_SITES_FOR_SOLAR_FLUX = 3


def alerts(store: Store, days: int | None = None) -> list[Alert]:
    """The alerts of the whole store, or of its latest days: open ones first, worst first."""
    settings, (first, start, stop) = Settings.of(store.manifest.settings), span(store, days)
    network = SeriesTable(store.files, "network")
    # The network's median solar power follows the sun's own flux, which is no fault of a site.
    enough = network.get("sun_power_sites", 0, start, stop) >= _SITES_FOR_SOLAR_FLUX
    flux = np.where(enough, network.get("sun_power_median", 0, start, stop), np.nan)
    found, coverage = [], {}
    for site, daily in daily_by_site(store, (*NEEDED, "hours_processed"), days):
        if enough.any():
            daily["sun_power"] = daily["sun_power"] - flux
        found += find_alerts(site, first, daily, settings)
        coverage[site] = daily["volumes"], daily["hours_processed"]
    found += _silences(store, start, coverage, settings[AlertLimits])
    return sorted(
        found, key=lambda alert: (not alert.open, -alert.severity, alert.site, alert.start)
    )


def _silences(
    store: Store, start: int, coverage: dict[str, tuple[NDArray, NDArray]], limits: AlertLimits
) -> list[Alert]:
    """`coverage` is each site's daily volumes and hours processed, from the day `start`.

    Days and hours are numbered from the epoch.
    """
    hourly, last_sent, habits = SeriesTable(store.files, "hourly"), {}, {}
    for index, (site, (volumes, processed)) in enumerate(coverage.items()):
        if (sent := np.flatnonzero(volumes > 0)).size:
            # The hours of its last day with a volume, and of the week before.
            stop = (start + int(sent[-1]) + 1) * 24
            begins = stop - (HABIT_DAYS + 1) * 24
            hours = hourly.get("volumes", index, begins, stop)
            end = int(np.flatnonzero(hours > 0).max(initial=0)) + 1
            empty_since = int((hours[end:] == 0).sum() + np.nansum(processed[sent[-1] + 1 :]))
            last_sent[site], habits[site] = begins + end, (begins, hours[:end], empty_since)
    newest, found = max(last_sent.values(), default=0), []
    for site, (begins, hours, empty_since) in habits.items():
        first_hour = datetime.combine(EPOCH, time()) + timedelta(hours=begins)
        others_sent = newest - last_sent[site] >= limits.silent_hours
        if alert := find_silence(site, first_hour, hours, empty_since, others_sent, limits):
            found.append(alert)
    return found
