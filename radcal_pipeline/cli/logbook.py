"""`radcal acknowledge` and `radcal note`: what operators write into a store."""

import getpass
from contextlib import suppress
from datetime import timedelta
from typing import Annotated

from typer import Argument, Option

from radcal_pipeline.cli import options
from radcal_pipeline.errors import UsageError
from radcal_pipeline.text import printable, split_names, suggestion
from radcal_pipeline.times import parse_day, utc_now

_MOST_CHARACTERS = 500
_MOST_DAYS_AHEAD = 366

Sites = Annotated[str, Argument(metavar="SITE", help="A site, several as A,B, or `all`.")]
By = Annotated[str | None, Option(metavar="NAME", help="Who says so. [default: your login]")]


def one_line(text: str) -> str:
    if len(text) > _MOST_CHARACTERS:
        raise UsageError(f"the text is over the limit of {_MOST_CHARACTERS} characters")
    return printable(" ".join(text.split()))


def author(by: str | None) -> str:
    with suppress(KeyError, OSError):  # a container's user may have no name
        by = getpass.getuser() if by is None else by
    return one_line(by or "")


def acknowledge(
    site: Sites,
    store: options.Store,
    quantity: Annotated[
        str | None,
        Option(metavar="NAME", help="Only zdr, z, azimuth, elevation, or data (silence)."),
    ] = None,
    text: Annotated[str, Option("--note", metavar="TEXT", help="What is being done.")] = "",
    by: By = None,
    undo: Annotated[bool, Option("--undo", help="Take the acknowledgement back.")] = False,
) -> None:
    """Say that a site's open alerts are known. They stay open, but are sent to no one any more."""
    from radcal_pipeline.report.alerts import alerts
    from radcal_pipeline.series import QUANTITIES
    from radcal_pipeline.store.logbook import Acknowledgement, Logbook
    from radcal_pipeline.store.opening import Store
    from radcal_pipeline.store.records import AlertRecord

    names = [*(one.name for one in QUANTITIES), "data"]
    if quantity is not None and (quantity := quantity.strip().lower()) not in names:
        raise UsageError(f"there is no quantity {quantity!r}; {suggestion(quantity, names)}")
    opened, text, by = Store(store), one_line(text), author(by)
    found = alerts(opened, sites=opened.manifest.spelt(split_names(site)))
    chosen = [alert for alert in found if alert.open and quantity in (None, alert.quantity)]
    if not chosen:
        what = f"open {quantity} alert" if quantity else "open alert"
        raise UsageError(f"there is no {what} at {site}; `radcal status` lists the alerts")
    with Logbook.edit(opened.files) as book:
        entries = [one for one in book.acknowledgements if one.alert.find_in(found) not in chosen]
        for alert in () if undo else chosen:
            record = AlertRecord.of(alert, opened.manifest.last_day)
            entries.append(Acknowledgement(alert=record, time=utc_now(), text=text, by=by))
        book.acknowledgements = entries
    for alert in chosen:
        done = "Not acknowledged" if undo else "Acknowledged"
        print(printable(f"{done}: {alert.site}: {alert.message}"))


def note(
    site: Sites,
    date: Annotated[str, Argument(metavar="DATE", help="The day of the visit, UTC.")],
    store: options.Store,
    words: Annotated[list[str] | None, Argument(metavar="TEXT", help="What was done.")] = None,
    by: By = None,
    remove: Annotated[bool, Option("--remove", help="Delete that day's notes instead.")] = False,
) -> None:
    """Note a maintenance visit. It shows in the report's plots, and in alerts near that day."""
    from radcal_pipeline.store.logbook import Logbook, Visit
    from radcal_pipeline.store.opening import Store

    day, text, by = parse_day(date), one_line(" ".join(words or ())), author(by)
    if bool(text) == remove:
        raise UsageError("give either a text that says what was done, or --remove")
    if day > utc_now().date() + timedelta(_MOST_DAYS_AHEAD):
        raise UsageError(f"{day} is more than a year ahead")
    opened = Store(store)
    if not (sites := opened.manifest.spelt(split_names(site))):
        raise UsageError("name a site of the store")
    with Logbook.edit(opened.files) as book:
        held = [one for one in book.visits if one.site in sites and one.day == day]
        if remove and not held:
            raise UsageError(f"no visit to {site} is noted on {day}")
        book.visits = [one for one in book.visits if one not in held or text not in ("", one.text)]
        book.visits += [Visit(site=name, day=day, text=text, by=by) for name in sites if text]
    for name in sites:
        visits = book.visits_to(name)
        print(printable(f"Visits to {name}:" if visits else f"No visit to {name} is noted."))
        for visit in visits:
            print(printable(f"  {visit.day}  {visit.text}{f' ({visit.by})' if visit.by else ''}"))
