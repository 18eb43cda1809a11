"""`radcal notify` and `radcal health`."""

import sys
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from radcal_pipeline.cli import options
from radcal_pipeline.errors import UsageError

To = Annotated[
    list[str] | None,
    Option(metavar="URL...", help="Apprise addresses for alerts. [default: $RADCAL_NOTIFY_TO]"),
]
# Left to the parser, a second address after one --to would be printed in its complaint.
MoreTo = Annotated[list[str] | None, Argument(hidden=True, metavar="URL")]
ToFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="A file of addresses, one a line. [default: $RADCAL_NOTIFY_FILE]"),
]
Closed = Annotated[
    bool,
    Option("--closed", help="Also say when a sent alert closes. [default: $RADCAL_NOTIFY_CLOSED]"),
]


def given_to(to: list[str] | None, more: list[str] | None) -> list[str]:
    if more and not to:
        raise UsageError("a word on the command line belongs to no option; addresses follow --to")
    return [*(to or ()), *(more or ())]


def notify(
    store: Annotated[
        str | None, Option(metavar="URL", help="The Zarr store; not needed with --test.")
    ] = None,
    to: To = None,
    to_file: ToFile = None,
    test: Annotated[
        bool, Option("--test", help="Send a test message to each address, and no alert.")
    ] = False,
    closed: Closed = False,
    more: MoreTo = None,
) -> None:
    """Send the open alerts that each address has not had yet, by mail, Slack or webhook.

    Mail is mailtos://USER:PASSWORD@SERVER?from=SENDER&to=RECIPIENT, and a webhook is
    jsons://HOST/PATH. If a delivery fails the exit status is 1, and the next run tries it again.
    """
    from radcal_pipeline.notify.addresses import TO, TO_FILE, addresses, wants_closed
    from radcal_pipeline.notify.delivery import deliver, send_trial
    from radcal_pipeline.report.alerts import Snapshot

    say = partial(print, flush=True)
    if not (receivers := addresses(given_to(to, more), to_file)):
        raise UsageError(f"there is no address; give --to or --to-file, or set {TO} or {TO_FILE}")
    if test:
        send_trial(receivers, say)
    elif store is None:
        raise UsageError("give --store, or --test to send a test message")
    elif not deliver(snapshot := Snapshot.of(store), receivers, say, closed or wants_closed()):
        say(f"Nothing new to send. Open alerts: {sum(alert.open for alert in snapshot.alerts)}.")


def health(
    store: options.Store,
    max_age: Annotated[
        str, Option(metavar="INTERVAL", help="How long the monitor may go without a good run.")
    ] = "3h",
) -> None:
    """Exit with 1 unless the monitor has lately read all that arrived and sent every alert.

    For cron or a probe, best on another machine. It only reads the store.
    """
    from radcal_pipeline.store.opening import Store
    from radcal_pipeline.store.watch import last_heartbeat
    from radcal_pipeline.times import parse_duration, utc_now

    limit, files = parse_duration(max_age), Store(store).files
    if last := last_heartbeat(files):
        age = utc_now() - last
        when = f"{last:%Y-%m-%d %H:%M} UTC, {age / timedelta(hours=1):z.1f} h ago"
        if age <= limit:
            print(f"The monitor is alive: its last good run ended at {when}.")
            return
        news = f"is stopped or failing: its last good run ended at {when}"
    else:
        news = "has not had a good run yet; `radcal serve` starts one"
    print(f"radcal: the monitor of {files.location} {news}", file=sys.stderr)
    raise Exit(1)
