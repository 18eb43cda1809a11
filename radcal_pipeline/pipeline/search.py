"""Read just what one site-day's verdict needs: the run behind `radcal bias`.

It goes in rounds: choose some hours, read them into the store, reduce, and look at the verdict.
Each choice follows from the listing and the store alone, so a second search takes up where the
first stopped. An hour is read as a thinned run reads it, so a later run completes the store.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.archive.listing import Listing
from radcal_pipeline.assess.transfer.relative import LAGS, WINDOW_DAYS
from radcal_pipeline.assess.transfer.sources import SOURCES, absolute_sources
from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.catalog import METHOD_OF
from radcal_pipeline.methods.sun.hits import sun_is_low
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.map.dispatch import Batch, OutageDetector
from radcal_pipeline.pipeline.map.hour import HourTask, map_hour
from radcal_pipeline.pipeline.plan.hours import HourPlanner
from radcal_pipeline.pipeline.plan.identifying import HeaderIndex
from radcal_pipeline.pipeline.plan.ranking import Ranking
from radcal_pipeline.pipeline.plan.request import Request, unknown_site
from radcal_pipeline.pipeline.plan.thinning import AUTO, picked_times
from radcal_pipeline.pipeline.reduce.update import reduce_pending
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.readers.stations import stations
from radcal_pipeline.series import Reason
from radcal_pipeline.store.ledger import read_days
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import SeriesTable
from radcal_pipeline.text import counted

Stop = Literal["enough", "budget", "exhausted"]


# The errors, in dB, at which the search ends. Weather's own error leaves little room below them.
_GOALS = {"zdr_bias": 0.12, "z_bias": 1.0}
# A probe's chance times its day's worth must be over one of these.
_TO_REFINE = 0.1  # a bias with weather on both sides
_TO_ANSWER = 0.04
_LAST_RESORT, _LAST_RESORT_SHARE = 0.001, 0.75  # for ZDR, until the store holds that of the budget
_TODAY = WINDOW_DAYS  # the position of the day asked for
_HALF_WORTH_DAYS = 8  # weather this far from it is worth half as much
_REFERENCES_PER_SIDE = 3
_WATCHED_DAYS = 12  # on each side
_FURTHER_EVERY_DAYS = 4  # the verdict compares what a radar reports across so many
_PROBES_AT_ONCE = 8
_LIKELY = 0.15
_WEATHER_HOURS, _MOST_WEATHER_HOURS = 2, 8  # of one day; the more while they give no daily value
_MOST_SUN_HOURS = 4  # in an arctic winter the sun is low all day
_LISTING_THREADS, _READING_THREADS = 16, 3


@dataclass
class Searched:
    site: str  # as the store spells it
    volumes: int  # objects opened
    bytes: int
    stopped: Stop
    result: RunResult


def _hour_of(time: datetime) -> datetime:
    return time.replace(minute=0, second=0, microsecond=0)


def search(request: Request, day: date, budget: int, tell: Callable[[str], object]) -> Searched:
    """`request` names one site, and the days within `WINDOW_DAYS` of `day`."""
    fetched, result = Counter[str](), RunResult()
    request = replace(request, source=replace(request.source, fetched=fetched))
    listing = Listing(request.source, request.selection)
    site, entries = _site_objects(request, listing, result)
    by_day: dict[date, list[Entry]] = {day + timedelta(lag): [] for lag in LAGS.tolist()}
    for entry in entries:
        assert entry.time
        by_day[entry.time.date()].append(entry)
    days = [one for one, own in by_day.items() if own]
    tell(f"Listed {counted(len(entries), 'object')} of {site} on {counted(len(days), 'day')}.")

    reader = _Reader(request, site, by_day, result, listing.check)
    stopped: Stop = "exhausted"
    if by_day[day]:  # beyond the days listed the source may just end, which is no outage
        reader.record_empty_days(one for one in by_day if days[0] < one < days[-1])
        stopped = _Search(reader, day, entries, budget).run(tell)
    else:
        reader.record_empty_days([day])
    return Searched(site, len(fetched), fetched.total(), stopped, result)


def _site_objects(request: Request, listing: Listing, result: RunResult) -> tuple[str, list[Entry]]:
    """The site's name and objects. It gets its place in the store."""
    writer, selection = request.writer, request.selection
    with ThreadPoolExecutor(_LISTING_THREADS) as pool:
        filed = [entry for day in pool.map(listing.day, sorted(listing.folders)) for entry in day]
    headers = HeaderIndex(
        request.source, writer, Executor(0), result, request.settings, listing.check
    )
    assert selection.sites
    named, (asked,) = headers.named(listing.loose + filed), selection.sites
    known = {*(entry.site or "" for entry in named), *writer.manifest.sites}
    site = {name.upper(): name for name in known}.get(asked, asked)
    if site not in known and site not in stations():
        raise unknown_site(site, known)
    if site in writer.manifest.dropped:
        raise UsageError(writer.manifest.about_dropped(site))
    assert selection.end
    place = [Site(site, *stations().get(site, ()))]
    year, adopt = selection.end.year, request.adopt_settings
    writer.prepare(request.settings, request.methods, place, year, adopt, request.source)
    headers.save(whole_source=False)
    return site, [
        one for one in named if one.site == site and one.time and selection.has_time(one.time)
    ]


class _Reader:
    """Reads chosen volumes of one site into the store, and keeps its ledger at hand."""

    def __init__(
        self,
        request: Request,
        site: str,
        by_day: dict[date, list[Entry]],
        result: RunResult,
        check_source: Callable[[], None],
    ) -> None:
        self.site, self.by_day, self.files = site, by_day, request.writer.files
        self._writer, self._batch = request.writer, Batch(self.files, result)
        self._planner, self._outage = (
            HourPlanner(request, result, self._batch.add),
            OutageDetector(check_source),
        )
        records = read_days(self.files, [(site, day) for day in by_day])
        self._records = dict(zip(by_day, records, strict=True))
        self._hours = {
            day: self._planner.by_hour(entries, self._records[day])
            for day, entries in by_day.items()
        }
        self._sun_is_low = cache(sun_is_low)

    @cached_property
    def index(self) -> int:
        return self._writer.manifest.index(self.site)

    def record_empty_days(self, days: Iterable[date]) -> None:
        """The listing shows them for free, and the verdict allows for work during an outage."""
        for day in days:
            if not self.by_day[day]:
                self._planner.tasks(self.site, day, [], self._records[day])
        self._save([])

    def task(self, hour: datetime, picked: set[datetime]) -> HourTask | None:
        day = hour.date()
        entries = self._hours[day][hour.hour]
        return self._planner.task(self.site, hour, entries, picked, self._records[day])

    def has_read(self, time: datetime) -> bool:
        record = self._records[time.date()]
        return time.hour in record.hours and not self.task(_hour_of(time), {time})

    @property
    def place(self) -> tuple[float, ...] | None:
        """That of any volume read, or else the station table's."""
        hours = (hour for day in self._records.values() for hour in day.hours.values())
        found = next((hour.place for hour in hours if hour.place), stations().get(self.site))
        return tuple(found[:2]) if found else None

    def low_sun(self, times: Iterable[datetime | None]) -> list[datetime]:
        place = self.place
        return [time for time in times if time and place and self._sun_is_low(time, place)]

    def cost(self, task: HourTask) -> int:
        """The objects that it opens."""
        return len(task.entries) + len(self.low_sun(entry.time for entry in task.skipped))

    def read(self, tasks: list[HourTask]) -> None:
        pool = ThreadPoolExecutor(_READING_THREADS)
        try:
            for hour in pool.map(map_hour, tasks):
                self._batch.add(hour)
                self._outage.watch(hour)
        finally:
            pool.shutdown(cancel_futures=True)
            self._batch.commit()
        self._save(sorted({task.day for task in tasks}))

    def _save(self, days: list[date]) -> None:
        self._batch.commit()
        records = read_days(self.files, [(self.site, day) for day in days])
        self._records |= zip(days, records, strict=True)
        reduce_pending(self.files, Executor(0))


class _Search:
    """Chooses among the ranking's candidates. Days are positions in the window."""

    def __init__(self, reader: _Reader, day: date, entries: list[Entry], budget: int) -> None:
        self._reader, self._first = reader, day - timedelta(WINDOW_DAYS)
        self._ranking, self._budget = Ranking(entries), budget
        self._times = self._ranking.times
        self._day = np.array([(time.date() - self._first).days for time in self._times])
        self._hour = 24 * self._day + [time.hour for time in self._times]
        self._unread = np.array([not reader.has_read(time) for time in self._times])
        self._reload()

    def run(self, tell: Callable[[str], object]) -> Stop:
        spent, budget = 0, self._budget
        while step := next(((why, chosen) for why, chosen in self._steps() if chosen), None):
            why, chosen = step
            by_hour = defaultdict(set)
            for at in chosen:
                by_hour[_hour_of(self._times[at])].add(self._times[at])
            due = [task for one in by_hour.items() if (task := self._reader.task(*one))]
            costs = spent + np.cumsum([self._reader.cost(task) for task in due], dtype=int)
            if tasks := due[: np.searchsorted(costs, budget, "right")]:
                spent = int(costs[len(tasks) - 1])
                tell(f"{why} ({spent} of at most {budget} volumes).")
                self._reader.read(tasks)
            self._unread[chosen] = False
            self._reload()
            if len(tasks) < len(due):
                return "enough" if self._is_settled("zdr_bias") else "budget"
        return "enough" if self._is_settled("zdr_bias") else "exhausted"

    def _reload(self) -> None:
        self._tables = {one: SeriesTable(self._reader.files, one) for one in ("daily", "hourly")}

    def _series(self, name: str, period: str = "daily") -> NDArray:
        steps, start = 24 if period == "hourly" else 1, day_number(self._first)
        span = start * steps, (start + LAGS.size) * steps
        return self._tables[period].get(name, self._reader.index, *span)

    def _steps(self) -> Iterator[tuple[str, list[int]]]:
        """What might be read next, the most needed first."""
        today = self._first + timedelta(_TODAY)
        yield f"Reading {today}", self._among(picked_times(self._reader.by_day[today], AUTO))
        yield f"Reading the sun of {today}", self._sun(_TODAY)
        if self._series("dry_snow_status")[_TODAY] == Reason.MOMENT_MISSING:
            return  # no weather can give a bias without dual polarisation
        yield "Checking the days around for a fault", self._watch()
        weather = {name: self._with_weather(name) for name in _GOALS}
        rankings = {
            name: self._ranking.after(
                {at: found[at] for at in np.flatnonzero(~self._unread).tolist()}
            )
            for name, found in weather.items()
        }
        worth = {name: self._worth(name) for name in _GOALS}
        for name, found in weather.items():
            for day in sorted(set(self._day[found]), key=lambda day: abs(day - _TODAY)):
                if worth[name][day] or day == _TODAY:
                    yield from self._follow_up(name, day, found, rankings[name])
        for name, ranking in rankings.items():
            value = worth[name][self._day] * self._unread / self._costs()
            yield "Looking for weather", ranking.likeliest(_PROBES_AT_ONCE, value, self._bar(name))

    def _bar(self, name: str) -> float:
        """The least score of a probe. Without a ZDR bias, weather too faint to rank is sought."""
        lags = LAGS[self._references(name)]
        if np.isfinite(self._series(name)[_TODAY]):
            return _TO_REFINE if (lags <= 0).any() and (lags >= 0).any() else _TO_ANSWER
        has_room = np.nansum(self._series("volumes")) < _LAST_RESORT_SHARE * self._budget
        return _LAST_RESORT if has_room and name == "zdr_bias" else _TO_ANSWER

    def _follow_up(
        self, name: str, day: int, found: NDArray, ranking: Ranking
    ) -> Iterator[tuple[str, list[int]]]:
        """Make a reference day of one on which a probe met weather."""
        when, own = self._first + timedelta(int(day)), self._day == day
        has_value, chosen = self._references(name)[day], []
        hours = _WEATHER_HOURS if has_value else _MOST_WEATHER_HOURS
        if (lacking := hours - len(set(self._hour[own & found]))) > 0:
            value = own * self._unread / self._costs()
            chosen = ranking.likeliest(min(lacking, _WEATHER_HOURS), value, _LIKELY)
        if has_value:
            chosen += self._sun(day) + self._driest(day)
        yield f"Reading the weather{' and the sun' * bool(has_value)} of {when}", chosen

    def _watch(self) -> list[int]:
        """A dry volume of the days around, once a bias is to be carried across them.

        A fault of the transmitter shows only in clutter, which counts once some days in a row have
        shown how steady it is. Further off, a few days show what the radar reported of itself.
        """
        wanted = np.zeros(LAGS.size, bool)
        for name in _GOALS:
            lags = LAGS[self._references(name)]
            if lags.size and 0 not in lags:
                first, last = max(lags[lags < 0], default=0), min(lags[lags > 0], default=0)
                wanted |= np.abs(LAGS) <= _WATCHED_DAYS
                wanted |= (first < LAGS) & (last > LAGS) & (LAGS % _FURTHER_EVERY_DAYS == 0)
        nearest_first = sorted(np.flatnonzero(wanted).tolist(), key=lambda day: abs(day - _TODAY))
        return [at for day in nearest_first for at in self._driest(day)]

    def _with_weather(self, name: str) -> NDArray:
        """(candidate,): whether it was read, and its hour gave absolute evidence for a verdict."""
        series = [one.series for one in absolute_sources(name) if one.series.name in METHOD_OF]
        hourly = [self._series(one.name, "hourly") for one in series if "hourly" in one.periods]
        return np.isfinite(hourly)[:, self._hour].any(axis=0) & ~self._unread

    def _references(self, name: str) -> NDArray:
        """(day,): whether it has absolute evidence of its own."""
        return self._series(f"{name}_age") == 0

    def _is_precise(self, name: str) -> bool:
        error, doubtful = (self._series(name + end)[_TODAY] for end in ("_error", "_doubtful"))
        return bool(error <= _GOALS[name] and not doubtful)

    def _is_settled(self, name: str) -> bool:
        return self._is_precise(name) and not self._worth(name).any()

    def _worth(self, name: str) -> NDArray:
        """(day,): how much its weather would add to a verdict, from 0 to 1.

        The sun does not see the transmitter, but weather on both sides of the day shows whether
        that moved. So a small error is not enough while all the weather lies on one side.
        """
        relative = [one.series.name for one in SOURCES[name].values() if not one.series.absolute]
        known = np.isfinite([self._series(one) for one in relative])
        known &= known[:, [_TODAY]]  # (series, day): whether it can carry that day's bias here
        references = self._references(name) & (known.any(axis=0) | (LAGS == 0))
        most = _REFERENCES_PER_SIDE if np.isfinite(self._series(name)[_TODAY]) else LAGS.size
        useful = np.zeros(LAGS.size, bool)
        for outward in slice(_TODAY, None), slice(_TODAY, None, -1):
            own = references[outward]
            useful[outward] = not own.any() if self._is_precise(name) else own.cumsum() - own < most
        useful &= known.any() | (LAGS == 0)
        return useful / (1 + np.abs(LAGS) / _HALF_WORTH_DAYS)

    def _among(self, times: Iterable[datetime]) -> list[int]:
        return np.flatnonzero(
            np.isin(np.array(self._times), np.array([*times], object)) & self._unread
        ).tolist()

    def _costs(self) -> NDArray:
        """(candidate,): more in an hour of low sun, or in one that would be read a second time."""
        low_sun = np.isin(self._hour, self._hour[self._low_sun])
        return 1 + low_sun + np.isin(self._hour, self._hour[~self._unread]) / 2

    @cached_property
    def _low_sun(self) -> NDArray:
        low = set(self._reader.low_sun(self._times))
        return np.array([time in low for time in self._times])

    def _sun(self, day: int) -> list[int]:
        """A candidate in each hour of low sun. Its hour is then read for the sun."""
        entries = self._reader.by_day[self._first + timedelta(int(day))]
        hours = Counter(time.hour for time in self._reader.low_sun(one.time for one in entries))
        chosen = []
        for hour, _ in hours.most_common(_MOST_SUN_HOURS):
            if self._unread[own := np.flatnonzero(self._hour == 24 * day + hour)].all():
                chosen.append(int(own[self._low_sun[own].argmax()]))
        return chosen

    def _driest(self, day: int) -> list[int]:
        """The day's smallest candidate, unless one about as small has been read."""
        if not (own := np.flatnonzero(self._day == day)).size:
            return []
        handicap = np.where(self._unread, 0.2 * self._costs(), 0)[own]
        best = int(own[(self._ranking.log_size[own] + handicap).argmin()])
        return [best] if self._unread[best] else []
