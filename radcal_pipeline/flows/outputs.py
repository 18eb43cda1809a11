"""What a flow run sends out: alerts to people and to Prefect, the report, and its heartbeat."""

import uuid

from prefect.events import Event, Resource
from prefect.events.clients import get_events_client
from prefect.utilities.asyncutils import run_coro_as_sync

from radcal_pipeline.archive.location import describe
from radcal_pipeline.assess.alerts.model import Alert
from radcal_pipeline.errors import RadcalError, TransientError
from radcal_pipeline.flows.work import Work
from radcal_pipeline.notify.addresses import addresses, heartbeat_url, ping, wants_closed
from radcal_pipeline.notify.delivery import deliver
from radcal_pipeline.report.alerts import Snapshot, announce
from radcal_pipeline.report.html.publish import write_report
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.watch import record_heartbeat
from radcal_pipeline.text import printable
from radcal_pipeline.times import utc_now


async def _deliver(event: Event) -> None:
    # `emit_event` only queues, and an alert must not count as sent until the server has it.
    async with get_events_client(reconnection_attempts=1, checkpoint_every=1) as client:
        await client.emit(event)


# Of the usual pauses. A receiver that is down must not keep the next run from reading.
_PATIENCE = 1 / 6


def emit_new_alerts(snapshot: Snapshot) -> list[Alert]:
    """Emit `radcal.alert.<kind>`, from the resource `radcal.site.<site>`, with the alert inside."""

    def emit(alert: Alert) -> None:
        labels = {
            "prefect.resource.id": f"radcal.site.{alert.site}",
            "prefect.resource.name": alert.site,
            "radcal.quantity": alert.quantity,
        }
        name = f"{snapshot.store.files.location} {alert.site} {alert.message}"
        event = Event(
            event=f"radcal.alert.{alert.kind}",
            resource=Resource(labels),
            payload=alert.as_json(),
            id=uuid.uuid5(uuid.NAMESPACE_URL, name),
        )
        try:
            run_coro_as_sync(_deliver(event))
        except Exception as error:  # websockets and httpx share no base class
            raise TransientError(f"cannot send an alert to Prefect: {describe(error)}") from None

    return announce(snapshot, emit)


def send_outputs(work: Work, store: str, report: str | None) -> None:
    """Send alerts, emit events and publish the report. Try all three, then raise any failure."""
    snapshot = work.retried("find alerts", lambda: Snapshot.of(store))

    def send() -> None:
        if to := addresses():
            work.retried(
                "send alerts", lambda: deliver(snapshot, to, work.note, wants_closed()), _PATIENCE
            )

    def emit() -> None:
        for alert in work.retried("emit alerts", lambda: emit_new_alerts(snapshot)):
            work.warn(f"New alert at {printable(alert.site)}: {alert.message}")

    failures = []
    for step in (send, emit, lambda: publish_report(work, store, report)):
        try:
            step()
        except RadcalError as error:
            failures.append(error)
    for failure in failures[1:]:
        work.warn(str(failure))
    if failures:
        raise failures[0]


def publish_report(work: Work, store: str, report: str | None) -> None:
    def write(place: str) -> str:
        with Lease(Store(store).files, "report"):  # `monitor` and `reduce` can fall due together
            return write_report(Store(store), place)

    if report:
        work.note(f"The report is {work.retried('write report', lambda: write(report))}.")


def send_heartbeat(work: Work, files: Files) -> None:
    """Called only after a complete run, so that a failing monitor looks like a dead one."""
    work.retried("record heartbeat", lambda: record_heartbeat(files, utc_now()))
    if url := heartbeat_url():
        try:
            work.retried("send heartbeat", lambda: ping(url), _PATIENCE)
        except TransientError as error:  # the service that missed it raises its own alarm
            work.warn(str(error))
