"""Write each open alert as a message, and send it once to each address.

A record in the store says what was delivered. A site's name comes from a file, and must stay text
wherever it is shown.
"""

import re
import secrets
import shlex
import socket
from collections.abc import Callable, Sequence

from pydantic import BaseModel

from radcal_pipeline.assess.alerts.model import Alert
from radcal_pipeline.errors import TransientError
from radcal_pipeline.notify.addresses import Address, Message
from radcal_pipeline.report.alerts import Snapshot
from radcal_pipeline.series import QUANTITIES
from radcal_pipeline.store.logbook import Logbook, Visit
from radcal_pipeline.store.records import AlertRecord, editing
from radcal_pipeline.text import printable

_TITLES = {quantity.name: quantity.title for quantity in QUANTITIES}
_KINDS = {"tolerance": "out of tolerance"}
# Chat services page a whole channel for these even in plain text, and mail decodes `=?...?=`.
_ACTIVE = re.compile(r"(?<=@)(?=(everyone|here|channel|all|room)\b)|(?<==)(?=\?)", re.IGNORECASE)
_DELIVERED = "ledger/delivered.json"
# More than one, so that a message which is always refused does not hold up those behind it.
_FAILURES_IN_A_ROW = 3


def _plain(text: str) -> str:
    return _ACTIVE.sub("\N{ZERO WIDTH SPACE}", printable(text))


def _subject(alert: Alert | AlertRecord) -> str:
    what = filter(None, (_TITLES.get(alert.quantity), _KINDS.get(alert.kind, alert.kind)))
    return _plain(f"{alert.site} {' '.join(what)}, {alert.start}")


def alert_message(alert: Alert, store: str, visits: list[Visit]) -> Message:
    """With the site's visits near the alert's start, and the commands that a reader wants next."""
    lines = [f"{alert.site}: {alert.message}"]
    lines += [
        f"Maintenance visit on {visit.day}: {visit.text}"
        for visit in visits
        if visit.bears_on(alert)
    ]
    site = ["--", alert.site] if alert.site.startswith("-") else [alert.site]
    explain = ["radcal", "explain", "--store", store, *site, str(alert.start)]
    acknowledge = ["radcal", "acknowledge", "--store", store, "--quantity", alert.quantity, *site]
    lines += ["", "To see the evidence:", f"  {shlex.join(explain)}"]
    lines += ["To say that it is being dealt with:", f"  {shlex.join(acknowledge)}"]
    return Message(f"radcal: {_subject(alert)}", "\n".join(map(_plain, lines)))


def closing_message(record: AlertRecord, alert: Alert | None) -> Message:
    """Only a return to normal is good news, so each other way to close is named for what it is."""
    if record.quantity == "data":
        news = "It is sending volumes again."
    elif alert is None:
        news = "The alert is withdrawn: the series, as they now stand, do not bear it out."
    elif alert.end:
        news = f"The alert ended on {alert.end}. {alert.message}"
    else:
        news = f"The alert has lapsed, with no return to normal seen. {alert.message}"
    return Message(f"radcal: closed: {_subject(record)}", _plain(f"{record.site}: {news}"), "info")


def trial_message() -> Message:
    body = f"This is a test from radcal on {socket.gethostname()}. Alerts can reach this address."
    return Message("radcal: test message", body, "info")


class _Delivered(BaseModel):
    salt: str = ""
    by_address: dict[str, list[AlertRecord]] = {}
    closings: dict[str, list[Message]] = {}  # not yet delivered


def _failure(causes: dict[Address, str]) -> str:
    return "cannot deliver to " + "; ".join(f"{to}: {cause}" for to, cause in causes.items())


def _is_reopened(record: AlertRecord, alerts: list[Alert]) -> bool:
    alert = None if record.open else record.find_in(alerts)
    return bool(alert and alert.open)


def _closed_since(records: list[AlertRecord], alerts: list[Alert]) -> list[Message]:
    """Mark the records whose alerts have closed or gone since they were sent, and say so."""
    messages = []
    for record in records:
        if record.open and not ((alert := record.find_in(alerts)) and alert.open):
            record.open = record.quantity == "data"  # an ended silence is forgotten as it stands
            messages.append(closing_message(record, alert))
    return messages


def deliver(
    snapshot: Snapshot,
    addresses: Sequence[Address],
    say: Callable[[str], None],
    closed: bool = False,
) -> int:
    """Send what is open, not acknowledged and not yet delivered, and count the messages.

    With `closed`, an address that had an alert is told when it closes, and if it opens again.

    A failed address does not stop the others; `TransientError` names it at the end. The record is
    saved after each message, so a kill repeats one at the most. Notifiers take turns.
    """
    files, failures, sent, left = snapshot.store.files, dict[Address, str](), 0, 0
    with editing(files, _DELIVERED, _Delivered) as (delivered, save):
        book = Logbook.without_ended_silences(files, snapshot.alerts)
        acknowledged = book.acknowledged(snapshot.alerts)
        delivered.salt = delivered.salt or secrets.token_hex(16)
        for address in addresses:
            key = address.digest(delivered.salt)
            records = delivered.by_address.setdefault(key, [])
            ended, owed = _closed_since(records, snapshot.alerts), delivered.closings.pop(key, [])
            if closed:
                owed = delivered.closings[key] = owed + ended
                records[:] = [one for one in records if not _is_reopened(one, snapshot.alerts)]
            due: list[tuple[Message, Alert | None]] = [(one, None) for one in owed if closed]
            due += [
                (alert_message(alert, str(files.location), book.visits_to(alert.site)), alert)
                for alert in snapshot.unsent(records)
                if alert not in acknowledged
            ]
            left, in_a_row = left + len(due), 0
            for message, alert in due:
                save()  # which also stops a notifier that has lost its turn
                try:
                    address.send(message)
                except TransientError as error:
                    failures[address] = str(error)
                    if (in_a_row := in_a_row + 1) == _FAILURES_IN_A_ROW:
                        break
                else:
                    if alert:
                        records.append(snapshot.record(alert))
                    else:
                        owed.remove(message)
                    save()
                    sent, left, in_a_row = sent + 1, left - 1, 0
                    say(f"Sent to {address}: {message.title.removeprefix('radcal: ')}")
    if failures:
        raise TransientError(f"{_failure(failures)}. Messages left for the next try: {left}")
    return sent


def send_trial(addresses: Sequence[Address], say: Callable[[str], None]) -> None:
    failures = dict[Address, str]()
    for address in addresses:
        try:
            address.send(trial_message())
        except TransientError as error:
            failures[address] = str(error)
        else:
            say(f"Sent a test message to {address}.")
    if failures:
        raise TransientError(_failure(failures))
