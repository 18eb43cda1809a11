"""Walk the source's listing a day at a time, and yield the hours to read."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import groupby

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.archive.listing import Listing, Selection
from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import TransientError, UsageError
from radcal_pipeline.methods.base import Site
from radcal_pipeline.pipeline.cluster.executor import Call, Executor
from radcal_pipeline.pipeline.map.hour import HourTask
from radcal_pipeline.pipeline.plan.hours import HourPlanner, Records
from radcal_pipeline.pipeline.plan.identifying import HeaderIndex
from radcal_pipeline.pipeline.plan.request import Request, unknown_site
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.readers.stations import stations
from radcal_pipeline.store.commit import HourResult
from radcal_pipeline.store.schema import EPOCH
from radcal_pipeline.times import utc_now

_DAYS_WORTH_A_CLUSTER = 8
_SITE_DAYS_PER_TASK = 16
_SITE_DAYS_AHEAD_PER_THREAD = 2

Listed = list[Entry] | TransientError
_DAY = timedelta(days=1)
# A longer gap is left as "not processed": it lies before a site was built or after it closed.
_LONGEST_GAP_RECORDED = timedelta(days=366)
_LONGEST_GAP_UNASKED = timedelta(days=31)  # in a source given with no dates, which may be a sample
_LISTINGS_FAILED_IN_A_ROW = 2

BySite = dict[str, list[Entry]]


def list_folders(
    source: Location, selection: Selection, folders: dict[date, list[str]]
) -> dict[date, list[Entry]]:
    listing = Listing(source, selection, folders)
    return {day: listing.day(day) for day in folders}


def list_days(
    listing: Listing, source: Location, selection: Selection, executor: Executor
) -> Iterator[Listed]:
    """The objects in each day's folders, or why they could not be listed."""

    def here(day: date) -> Listed:
        try:
            return listing.day(day)
        except TransientError as error:
            return error

    days = sorted(listing.folders)
    if executor.in_process or source.local or len(days) < _DAYS_WORTH_A_CLUSTER:
        yield from map(here, days)
        return
    sites = len(selection.sites or stations())
    together = max(_SITE_DAYS_PER_TASK // sites, 1)
    parts = [days[at : at + together] for at in range(0, len(days), together)]
    calls = (
        Call(list_folders, (source, selection, {day: listing.folders[day] for day in part}))
        for part in parts
    )
    ahead = _SITE_DAYS_AHEAD_PER_THREAD / (sites * together)
    outcomes = executor.calls(calls, in_order=True, per_thread=ahead, urgent=True)
    for part, (_, outcome) in zip(parts, outcomes, strict=True):
        found = {} if isinstance(outcome, Exception) else outcome
        # A worker that is set up for another server finds nothing, which must not pass for a gap.
        yield from (found.pop(day, None) or here(day) for day in part)


def _site_day(entry: Entry) -> tuple[str, date]:
    assert entry.site is not None
    assert entry.time is not None
    return entry.site, entry.time.date()


class Plan:
    """Yields tasks lazily, so that a backfill of years holds only a few days of its listing.

    It makes room in the store as it goes, and gives `record_empty` the hours that have no objects.
    Without that it is the plan of a dry run, and writes nothing.
    """

    def __init__(
        self,
        request: Request,
        executor: Executor,
        result: RunResult,
        record_empty: Callable[[HourResult], None] | None = None,
    ) -> None:
        source, writer = request.source, request.writer
        self._request, self._selection, self._writer = request, request.selection, writer
        self._dry_run = record_empty is None
        self._hours = HourPlanner(request, result, record_empty or (lambda _: None))
        self.listing = listing = Listing(source, request.selection)
        self._headers = HeaderIndex(
            source, writer, executor, result, request.settings, listing.check
        )
        self._listed = list_days(listing, source, request.selection, executor)
        self._records = Records(writer, len(listing.folders))
        self._waiting: dict[date, BySite] = defaultdict(lambda: defaultdict(list))
        self._last_seen: dict[str, date] = {}
        self._failed: dict[date, TransientError] = {}  # days whose listing failed
        self._failed_in_a_row = 0
        self._done_through = date.min
        self._planned_objects, self._share_listed = 0, 0.0

    @property
    def expected_objects(self) -> int:
        """To read in all, if the days to come are like those planned."""
        return round(self._planned_objects / max(self._share_listed, 1e-3))

    def days(self) -> Iterator[list[HourTask]]:
        """The tasks of each day that has any, site by site."""
        self._check_dropped()
        unlisted = sorted(self.listing.folders, reverse=True)
        self._queue(self.listing.loose)
        # With no start there is one listing of everything, and then a misfiled object does no harm.
        while unlisted and (self._selection.start is None or self._unknown_sites()):
            self._list_day(unlisted.pop())
        self._check_sites()
        self._make_room(max([*self._waiting, *unlisted, self._range_days()[1] or EPOCH]))

        total = len(self.listing.folders.keys() | self._waiting.keys())
        while unlisted or self._waiting:
            # Stay a day ahead: a volume begun at midnight can be filed under either day.
            while unlisted and (not self._waiting or unlisted[-1] <= min(self._waiting) + _DAY):
                self._list_day(unlisted.pop())
            if self._waiting:
                self._done_through = day = min(self._waiting)
                self._make_room(day)
                sites = self._waiting.pop(day)
                tasks = [] if day in self._failed else self._day_tasks(day, sites)
                self._planned_objects += sum(len(task.entries) for task in tasks)
                self._share_listed = 1 - len({*unlisted, *self._waiting}) / max(total, 1)
                if tasks:
                    yield tasks
        if last := self._range_days()[1] or max(self._last_seen.values(), default=None):
            for site in sorted(
                self._last_seen.keys() | self._requested_sites() | self._recent_sites()
            ):
                if site not in self._writer.manifest.dropped:
                    self._record_gap(site, last + _DAY)
        if not self._dry_run:
            self._headers.save(whole_source=self._selection == Selection() and not self._failed)

    def _list_day(self, day: date) -> None:
        """Take in the next day's listing."""
        if isinstance(found := next(self._listed), TransientError):
            self._failed[day] = found
            self._failed_in_a_row += 1
            if self._failed_in_a_row >= _LISTINGS_FAILED_IN_A_ROW:
                raise found
            self._hours.result.leave(f"the listing of {day}", str(found))
        else:
            self._queue(found)
            self._failed_in_a_row = 0

    def _queue(self, entries: Sequence[Entry]) -> None:
        chosen = self._selection
        for (site, day), found in groupby(self._headers.named(entries), _site_day):
            if not (chosen.has_site(site.upper()) and chosen.touches(day.timetuple()[:3])):
                continue
            if site in self._writer.manifest.dropped:
                continue
            wanted = [entry for entry in found if chosen.tdwrs or not entry.tdwr]
            if day <= self._done_through:
                for entry in wanted:
                    cause = f"it is from {day}, and lies in the folder of a later day"
                    self._headers.reject(entry, cause)
            elif wanted:
                self._waiting[day][site] += wanted

    def _known_sites(self) -> set[str]:
        return {site for sites in self._waiting.values() for site in sites} | set(
            self._writer.manifest.sites
        )

    def _requested_sites(self) -> set[str]:
        """The sites named, spelt as the source or the store spells them."""
        spelling = {site.upper(): site for site in self._known_sites()}
        return {spelling.get(site, site) for site in self._selection.sites or ()}

    def _recent_sites(self) -> set[str]:
        """The store's sites that a run over all sites expects, lest their silence go unseen."""
        first, sites = self._range_days()[0], self._writer.manifest.sites
        if first is None or self._selection.sites is not None:
            return set()
        since, until = str(first - _LONGEST_GAP_UNASKED), str(first)
        lately = (name for name, site in sites.items() if since <= (site["seen"] or "") <= until)
        return {name for name in lately if self._selection.has_site(name.upper())}

    def _unknown_sites(self) -> list[str]:
        return sorted(
            site for site in self._requested_sites() - self._known_sites() if site not in stations()
        )

    def _check_dropped(self) -> None:
        """A monitor's list of sites may still name one, and must go on with the others."""
        manifest, asked = self._writer.manifest, self._requested_sites()
        for site in sorted(asked.intersection(manifest.dropped)):
            if asked.issubset(manifest.dropped):
                raise UsageError(manifest.about_dropped(site))
            logging.getLogger(__name__).warning(manifest.about_dropped(site))

    def _check_sites(self) -> None:
        for site in self._unknown_sites():
            if self._failed:  # it may be in a day that could not be listed
                raise next(iter(self._failed.values()))
            raise unknown_site(site, self._known_sites())

    def _make_room(self, day: date) -> None:
        """Append sites in the order of the listing, which is the same on any run."""
        manifest, request = self._writer.manifest, self._request
        new = sorted((self._known_sites() | self._requested_sites()) - manifest.sites.keys())
        year = min(day.year, utc_now().year + 1)
        needed = new or year > manifest.last_year or self._done_through == date.min
        if needed and not self._dry_run:
            sites = [Site(name, *stations().get(name, ())) for name in new]
            self._writer.prepare(
                request.settings,
                request.methods,
                sites,
                year,
                request.adopt_settings,
                request.source,
            )

    def _range_days(self) -> tuple[date | None, date | None]:
        """The first and last day asked for."""
        if self._selection.start is None:
            return None, None
        end = min(self._selection.end or datetime.max, utc_now())
        return max(self._selection.start.date(), EPOCH), (end - datetime.resolution).date()

    def _record_gap(self, site: str, until: date) -> None:
        """Record that a site had no objects from its last day with some, up to `until`."""
        first = self._last_seen[site] + _DAY if site in self._last_seen else self._range_days()[0]
        longest = _LONGEST_GAP_RECORDED if self._selection.start else _LONGEST_GAP_UNASKED
        if first and until - first <= longest:
            days = [(site, first + n * _DAY) for n in range((until - first).days)]
            days = [(site, day) for site, day in days if day not in self._failed]
            for (_, day), record in zip(days, self._records.of(days), strict=True):
                self._hours.tasks(site, day, [], record)

    def _day_tasks(self, day: date, sites: BySite) -> list[HourTask]:
        names, tasks = sorted(sites), []
        records = self._records.of([(site, day) for site in names])
        for site, record in zip(names, records, strict=True):
            self._record_gap(site, day)
            self._last_seen[site] = day
            tasks += self._hours.tasks(site, day, sites[site], record)
        return tasks
