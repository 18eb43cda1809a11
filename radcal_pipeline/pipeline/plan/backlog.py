"""Files of a source that are older than a monitor's window, and that no run has read."""

from datetime import date, datetime, time, timedelta
from functools import cache

from radcal_pipeline.archive.listing import Listing
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.plan.identifying import HeaderIndex
from radcal_pipeline.pipeline.plan.request import Request
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.store.ledger import days_of, read_days
from radcal_pipeline.text import counted

# This is done after every run, so its cost must not grow with the source's history.
_MOST_DAYS_LISTED = 7  # of the days that the store lacks
_RECENT = timedelta(days=7)  # an older day that the store has is taken to be whole


def backlog(request: Request) -> str | None:
    """A count of the unread files before the request's end, and the backfill that reads them."""
    selection, writer, end = request.selection, request.writer, request.selection.end
    assert end
    listing, manifest = Listing(request.source, selection), writer.manifest

    @cache
    def days_held(site: str) -> set[date]:
        return set(days_of(writer.files, site))

    @cache
    def names_held(site: str, day: date) -> set[str]:
        hours = read_days(writer.files, [(site, day)])[0].hours.values()
        return {name for hour in hours for name in (*hour.objects, *hour.skipped)}

    held = set[date]().union(
        *(days_held(s) for s in manifest.sites if selection.has_site(s.upper()))
    )
    lacking = sorted(listing.folders.keys() - held)
    listed = {*lacking[-_MOST_DAYS_LISTED:], end.date(), end.date() - timedelta(1)}
    headers = HeaderIndex(
        request.source, writer, Executor(0), RunResult(), request.settings, listing.check
    )
    entries, unread = headers.named(listing.loose), []
    for day in listed:
        entries += (found := listing.day(day))
        if day in lacking and day < end.date():  # the folder dates those whose names do not
            unread += [datetime.combine(day, time()) for entry in found if entry.time is None]
    for entry in entries:
        site, when = entry.site, entry.time
        if not (site and when and when < end and selection.has_site(site.upper())):
            continue
        if site in manifest.dropped or (entry.tdwr and not selection.tdwrs):
            continue
        if when.date() not in days_held(site) or (
            end - when < _RECENT and entry.name not in names_held(site, when.date())
        ):
            unread.append(when)
    if not unread:
        return None
    unlisted = lacking[:-_MOST_DAYS_LISTED]
    first = min([min(unread).date(), *unlisted])
    return (
        f"Left unread, as older than the monitor's window: {'at least ' * bool(unlisted)}"
        f"{counted(len(unread), 'file')}. Run a backfill from {first} to {end:%Y-%m-%dT%H:%M}."
    )
