"""Compare a site-day's objects with the ledger, to find the hours that need reading."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache

import numpy as np

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.methods.catalog import select
from radcal_pipeline.methods.sun.method import SUN
from radcal_pipeline.pipeline.map.hour import HourTask
from radcal_pipeline.pipeline.plan.request import Request
from radcal_pipeline.pipeline.plan.thinning import divide, picked_times
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.store.commit import HourResult
from radcal_pipeline.store.ledger import DayRecord, HourRecord, days_of, digest, read_days
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.revisions import misread, outdated, outdated_hours
from radcal_pipeline.store.schema import EPOCH
from radcal_pipeline.store.series import SeriesTable
from radcal_pipeline.store.writer import Writer
from radcal_pipeline.times import utc_now

_DAYS_WORTH_A_LISTING = 8
_NAMES_PER_REQUEST = 30  # so many lines of a listing cost the CPU of one request
_MONITORED = timedelta(days=8)
_HOUR = timedelta(hours=1)
_cached_select = cache(select)


class Records:
    """The ledger's records. A backfill's days mostly have none, which one listing shows.

    A day that another run adds after that listing is read twice, which does no harm.
    """

    def __init__(self, writer: Writer, days_to_plan: int) -> None:
        self._files, (start, stop) = writer.files, writer.manifest.span
        worth = max(_DAYS_WORTH_A_LISTING, (stop - start) / _NAMES_PER_REQUEST)
        by_listing = days_to_plan >= worth and not self._files.location.local
        self._listed_until = utc_now().date() - _MONITORED if by_listing else date.min
        self._days_of = cache(lambda site: set(days_of(self._files, site)))

    def of(self, site_days: Sequence[tuple[str, date]]) -> list[DayRecord]:
        due = [
            (site, day)
            for site, day in site_days
            if day > self._listed_until or day in self._days_of(site)
        ]
        found = dict(zip(due, read_days(self._files, due), strict=True))
        return [found.get(site_day) or DayRecord() for site_day in site_days]


@dataclass(frozen=True)
class HourPlanner:
    request: Request
    result: RunResult
    record_empty: Callable[[HourResult], None]

    def tasks(
        self, site: str, day: date, entries: Sequence[Entry], record: DayRecord
    ) -> list[HourTask]:
        """The hours to read. Those newly found to have no objects go to `record_empty`.

        `entries` are the whole day's, so that the range asked for has no say in the thinning.
        """
        tasks, by_hour, request = [], self.by_hour(entries, record), self.request
        picked = set(filter(request.selection.has_time, picked_times(entries, request.every)))
        for hour in range(24):
            begins = datetime.combine(day, time(hour))
            if found := by_hour.get(hour):
                self.result.hours_by_site[site] += 1
                if task := self.task(site, begins, found, picked, record):
                    tasks.append(task)
                else:
                    self.result.unchanged_hours += 1
            elif _not_known_empty(record.hours.get(hour)) and self._is_over(begins):
                self.record_empty(HourResult(site, day, hour, HourRecord()))
        return tasks

    def task(
        self,
        site: str,
        begins: datetime,
        entries: Sequence[Entry],
        picked: set[datetime],
        record: DayRecord,
    ) -> HourTask | None:
        """For one hour's objects, or None if the store has all that it would give."""
        hour, request = begins.hour, self.request
        held, interrupted = record.hours.get(hour), record.interrupted.get(hour)
        read, skipped = divide(entries, picked, held or interrupted)
        if not (methods := self._methods_due(digest(read, skipped), held, interrupted)):
            return None
        what = read, methods, request.settings, held.digest if held else None, skipped
        return HourTask(request.source, site, begins.date(), hour, *what)

    def by_hour(self, entries: Sequence[Entry], record: DayRecord) -> dict[int, list[Entry]]:
        """In order of time, and with one of any object that lies in two folders."""
        by_hour: dict[int, dict[tuple, Entry]] = defaultdict(dict)
        records = record.interrupted | record.hours
        for entry in entries:
            assert entry.time
            held = records.get(entry.time.hour)
            # An hour is written whole, so one that the range cuts keeps the objects it had.
            known = held and (entry.name in held.objects or entry.name in held.skipped)
            if known or self.request.selection.has_time(entry.time):
                by_hour[entry.time.hour].setdefault((entry.time, entry.name, entry.size), entry)
        return {hour: [found[key] for key in sorted(found)] for hour, found in by_hour.items()}

    def _methods_due(
        self, listed: str, held: HourRecord | None, interrupted: HourRecord | None
    ) -> list[str]:
        """The methods to run. An hour that changed is read again with every one that it had."""
        lost = interrupted.methods if interrupted else []
        if not held or held.digest != listed or held.deferred:
            return list(
                _cached_select((*self.request.methods, *lost, *(held.methods if held else ())))
            )
        current = set(held.methods).difference(outdated(held))
        done = current if self.request.redo else held.methods
        due = [name for name in (*self.request.methods, *lost) if name not in done]
        if due and misread(held):
            return list(select([*due, *held.methods]))
        if due and held.sun_volumes:  # the new record counts those too
            current.discard(SUN.name)
            due.append(SUN.name)
        # A method must not build on an outdated one, and the volumes are being read anyway.
        return [name for name in select(due) if name not in current] if due else []

    def _is_over(self, begins: datetime) -> bool:
        """Whether an hour is past, and wholly in the range."""
        last = begins + _HOUR - datetime.resolution
        return last < utc_now() and all(map(self.request.selection.has_time, (begins, last)))


def _not_known_empty(held: HourRecord | None) -> bool:
    return held is None or bool(held.deferred and not (held.objects or held.skipped))


def count_not_redone(request: Request, result: RunResult) -> None:
    """Count the hours still outdated after a complete redo: the source no longer lists them."""
    files, selection, methods = request.writer.files, request.selection, request.methods
    manifest, daily = Manifest.require(files), SeriesTable(files, "daily")
    start, stop = manifest.span
    for index, site in enumerate(manifest.sites):
        if not selection.has_site(site.upper()):
            continue
        numbers = start + np.flatnonzero(daily.get("hours_outdated", index, start, stop) > 0)
        days = [EPOCH + timedelta(number) for number in numbers.tolist()]
        asked = [(site, day) for day in days if selection.touches(day.timetuple()[:3])]
        for (_, day), record in zip(asked, read_days(files, asked), strict=True):
            for hour, names in sorted(outdated_hours(record).items()):
                if not set(names).isdisjoint(methods):
                    held = (record.hours | record.interrupted)[hour]
                    result.miss(f"{site} {day} {hour:02d}:00", held.objects)
