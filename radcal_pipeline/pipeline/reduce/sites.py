"""The stages that read a site's cubes: learn its references, then make its own series."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.history import runs_of
from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.pipeline.reduce.periods import reduce_days
from radcal_pipeline.pipeline.reduce.steps import Reduction, SiteJob, Step
from radcal_pipeline.series import Arrays, Period
from radcal_pipeline.store import places
from radcal_pipeline.store.cubes import StoredDays
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.ledger import DayRecord, reference_key
from radcal_pipeline.store.pending import Pending
from radcal_pipeline.store.places import PLACEMENTS, Placement, has_moved, place_of, placement_of
from radcal_pipeline.store.revisions import newest_revision, outdated_hours
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, SITES_PER_CHUNK, STEPS_PER_DAY, day_number
from radcal_pipeline.store.series import SeriesTable
from radcal_pipeline.store.writer import Writer

_DAYS_AT_ONCE = 16


@dataclass
class _History:
    """One method's cubes at one site, as `learn` sees them: those of one placement."""

    ledger: places.SiteLedger
    site: str
    index: int
    method: str
    placements: Sequence[Placement]
    number: int
    changed: list[date]

    def days(self) -> list[date]:
        every = self.ledger.days
        return [day for day in every if placement_of(self.placements, day) == self.number]

    def sums(self, cube: Cube, days: Sequence[date]) -> NDArray:
        sums = [cube.empty(0)]
        for start in range(0, len(days), _DAYS_AT_ONCE):
            part = days[start : start + _DAYS_AT_ONCE]
            records = list(self.ledger.records(part))
            stored = StoredDays(self.ledger.files, self.site, self.index, part, records)
            sums.append(cube.by_day(stored.hours(self.method, cube)))
        return np.concatenate(sums)

    def revisions(self, days: Sequence[date]) -> list[int]:
        if METHODS[self.method].revision == 1:
            return [1] * len(days)
        return [newest_revision(record, self.method) for record in self.ledger.records(days)]


def _learn(files: Files, job: SiteJob, every_day: bool) -> SiteJob:
    """The job with the site's references, and with any other days that a new one outdates."""
    ledger = places.SiteLedger(files, site := job.site.name)
    changed = ledger.days if every_day else list(job.days)
    if job.dropped:
        return replace(job, days=changed)
    held = files.get_json(reference_key(site)) or {}
    before = held.get(PLACEMENTS, [])
    placements = places.find_placements(ledger, before, changed)
    same = [one["from"] for one in placements[1:]] == [one["from"] for one in before[1:]]
    days, found = set(changed), []
    for number in range(max(len(placements), 1)):
        there = [day for day in changed if placement_of(placements, day) == number]
        previous, own = places.learned_at(held, number) if same else {}, {}
        for name, method in METHODS.items():
            if method.learn:
                history = _History(ledger, site, job.index, name, placements, number, there)
                learned = method.learn(previous.get(name), history, job.settings[method.settings])
                own[name] = learned.reference
                days.update(history.days() if learned.outdated is None else learned.outdated)
        found.append(own)
    new = found[-1] | {PLACEMENTS: placements, places.EARLIER: found[:-1]}
    job = replace(job, days=sorted(days), placements=placements)
    return replace(job, references=to_json(new), relearned=new != held)


def learn_references(reduction: Reduction) -> None:
    """Make a job for each site that has a marked day. No reference is written yet."""
    manifest, pending, steps = reduction.manifest, reduction.pending, []
    for index, name in enumerate(manifest.sites):
        if pending.everything or name in pending.days:
            days, dropped = sorted(pending.days.get(name, ())), name in manifest.dropped
            job = SiteJob(manifest.site(name), index, reduction.settings, days, dropped)
            steps.append(Step(_learn, (job, pending.everything)))
    jobs = reduction.jobs = reduction.steps.take(steps)
    reduction.changed = set(map(day_number, set[date]().union(*(job.days for job in jobs))))
    if pending.everything:  # as it is when a marker was lost, with the day that it told of
        found = Pending({job.site.name: set(job.days) for job in jobs if job.days})
        reduction.manifest = Writer(reduction.steps.files).amend(found.tell)


def save_references(reduction: Reduction) -> None:
    files, guard, pending = reduction.steps.files, reduction.steps.lease.guard, reduction.pending
    jobs = [job for job in reduction.jobs if job.relearned]
    outdated = [
        (job.site.name, day)
        for job in ([] if pending.everything else jobs)
        for day in set(job.days) - pending.days[job.site.name]
    ]
    reduction.mark(outdated)
    files.put_all({reference_key(job.site.name): job.references for job in jobs}, guard)


class Piece(NamedTuple):
    """The series of one period, for some days of one site."""

    site: int
    days: Sequence[date]
    names: list[str]
    values: NDArray  # (name, period), as one array since Dask charges for each one sent


def _add_older_hours(hourly: Arrays, older: Arrays, mixed: NDArray) -> None:
    """An hour that its day leaves out keeps its own values. `older` are of the `mixed` hours."""
    index = np.flatnonzero(mixed)
    for method in METHODS.values():
        revision = method.revision_series
        hidden = np.isnan(hourly[revision][index]) & np.isfinite(older[revision])
        names = [name for series in method.series for name in series.variables if name in older]
        for name in (*names, method.status, revision):
            hourly[name][index[hidden]] = older[name][hidden]


def _reduce_placement(
    files: Files, job: SiteJob, dates: list[date], number: int
) -> dict[Period, Arrays]:
    """The series of some days that the radar spent at one place."""
    site = places.site_on(job.site, job.placements, dates[0])
    references = places.learned_at(json.loads(job.references), number)
    blank = [DayRecord() for _ in dates] if job.dropped else None
    days = StoredDays(files, site.name, job.index, dates, blank)
    series = reduce_days(days, site, job.settings, references)
    for own in series.values():
        own["placement"] = np.where(np.isnan(own["volumes"]), np.nan, number)
    if (older := days.older()).days:
        hours = reduce_days(older, site, job.settings, references)["hourly"]
        mixed = np.repeat([day in older.days for day in days.days], 24)
        away = np.zeros(mixed.size, bool)
        for at, day in enumerate(days.ledger):
            for hour, record in day.hours.items():
                away[24 * at + hour] = has_moved(record.place, place_of(day))
        if away.any():  # the hours before a move, on its day, have no baseline
            unlearned: dict = {name: {} for name in references}
            alone = reduce_days(older, site, job.settings, unlearned)["hourly"]
            hours = {name: np.where(away[mixed], alone[name], hours[name]) for name in hours}
            series["hourly"]["placement"][away] = max(number - 1, 0)
        _add_older_hours(series["hourly"], hours, mixed)
    daily, counts = series["daily"], [len(outdated_hours(record)) for record in days.ledger]
    daily["hours_outdated"] = np.where(np.isnan(daily["volumes"]), np.nan, counts)
    return series


def _reduce_days(files: Files, job: SiteJob) -> dict[Period, Piece]:
    parts = [
        _reduce_placement(files, job, list(dates), number)
        for number, dates in groupby(job.days, lambda day: placement_of(job.placements, day))
    ]
    return {
        period: Piece(
            job.index, job.days, [*own], np.hstack([[*p[period].values()] for p in parts])
        )
        for period, own in parts[0].items()
    }


def write_pieces(files: Files, lease: Lease, period: Period, pieces: Sequence[Piece]) -> None:
    table, steps = SeriesTable(files, period), STEPS_PER_DAY[period]
    for piece in pieces:
        done = 0
        for start, stop in runs_of(map(day_number, piece.days)):
            table.load(piece.names, piece.site, start * steps, stop * steps)
            part = slice(done * steps, (done := done + stop - start) * steps)
            for name, values in zip(piece.names, piece.values, strict=True):
                table.set(name, piece.site, start * steps, values[part])
    lease.confirm()
    table.flush(lease.guard)


def _write_hourly(files: Files, lease: Lease, *reduced: dict[Period, Piece]) -> list[Piece]:
    """Hands on the daily series, whose chunks span several hourly ones."""
    write_pieces(files, lease, "hourly", [pieces["hourly"] for pieces in reduced])
    return [pieces["daily"] for pieces in reduced]


def _write_daily(files: Files, lease: Lease, *spans: list[Piece]) -> None:
    write_pieces(files, lease, "daily", [piece for pieces in spans for piece in pieces])


def make_series(reduction: Reduction) -> None:
    """A step for each daily chunk, fed by one for each hourly chunk, fed by one for each site."""
    hourly_days, daily_days = DAYS_PER_CHUNK["hourly"], DAYS_PER_CHUNK["daily"]
    by_hourly: dict[tuple[int, int], list[Step]] = defaultdict(list)
    for job in reduction.jobs:
        for column, days in groupby(job.days, lambda day: day_number(day) // hourly_days):
            step = Step(_reduce_days, (replace(job, days=list(days)),))
            by_hourly[job.index // SITES_PER_CHUNK, column].append(step)
    by_daily: dict[tuple[int, int], list[Step]] = defaultdict(list)
    for (row, column), sites in sorted(by_hourly.items()):
        step = Step(_write_hourly, (), sites, owns=f"hourly-{row}-{column}")
        by_daily[row, column * hourly_days // daily_days].append(step)
    reduction.steps.take(
        Step(_write_daily, (), spans, owns=f"daily-{row}-{column}")
        for (row, column), spans in by_daily.items()
    )
