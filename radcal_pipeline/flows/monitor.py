"""The `monitor` flow."""

from collections.abc import Sequence
from datetime import datetime, time
from typing import Any

from prefect import flow

from radcal_pipeline.archive.location import AWS_ARCHIVE, Location
from radcal_pipeline.errors import RadcalError, TransientError
from radcal_pipeline.flows.outputs import send_heartbeat, send_outputs
from radcal_pipeline.flows.window import CATCH_UP_DAYS, LOOK_BACK_HOURS, Window
from radcal_pipeline.flows.work import RETRY_DELAYS_S, Work
from radcal_pipeline.pipeline.plan.backlog import backlog
from radcal_pipeline.pipeline.plan.request import Request, selection_of
from radcal_pipeline.pipeline.plan.thinning import AUTO, parse_every
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.watch import Watch
from radcal_pipeline.times import utc_now


@flow
def monitor(
    store: str,
    source: str | None = None,
    sites: str | list[str] | None = None,
    methods: str = "all",
    workers: int | None = None,
    scheduler: str | None = None,
    config: str | dict[str, Any] | None = None,
    look_back_hours: float = LOOK_BACK_HOURS,
    catch_up_days: float = CATCH_UP_DAYS,
    retry_delays_s: Sequence[float] = RETRY_DELAYS_S,
    report: str | None = None,
    every: str | None = None,
) -> dict[str, int]:
    """Read what has arrived since the last complete run, update the series, and send alerts.

    `every`, such as 30min, reads one volume in each such interval, and `auto` only what the daily
    values need. `report` is a folder or bucket URL at which the HTML report is then published. The
    addresses for alerts are secret, so they come from RADCAL_NOTIFY_TO or RADCAL_NOTIFY_FILE.
    """
    with Work("monitor", retry_delays_s) as work:
        now, window = utc_now(), Window.of(look_back_hours, catch_up_days)
        origin = Location.parse(source or AWS_ARCHIVE, "source")
        chosen = selection_of(origin, sites or None, now, None).sites
        files = Files(Location.parse(store, "store"))
        watch = Watch(files, origin, chosen)
        reached = work.retried("find start", lambda: watch.resume(now, window.catch_up))
        if warning := window.warning(reached, now):
            work.warn(warning)
        options = {
            "methods": methods,
            "workers": workers,
            "scheduler": scheduler or None,
            "config": config or None,
            "every": every,
        }
        start = window.start(reached, now)
        if parse_every(every) == AUTO:  # a later volume can make an earlier one the likeliest
            start = datetime.combine(start, time())
        try:
            work.read(store, source, sites, start, None, **options)
        except TransientError:
            try:  # one object that stays unreadable must not mute the alerts
                send_outputs(work, store, report)
            except RadcalError as error:
                work.warn(str(error))
            raise
        work.retried("record progress", lambda: watch.advance(now))
        if not origin.is_aws_archive:  # which always has older files
            _warn_of_backlog(work, store, origin.url, sites or None, start)
        send_outputs(work, store, report)
        send_heartbeat(work, files)
    return work.account.counts()


def _warn_of_backlog(
    work: Work, store: str, source: str, sites: str | list[str] | None, start: datetime
) -> None:
    try:
        if warning := backlog(Request.parse(store, source, sites, end=start)):
            work.warn(warning)
    except TransientError as error:  # the run's own hours were read, so it has not failed
        work.warn(f"Could not look for files older than the window: {error}")
