"""Write each site's own series. A chunk holds 32 sites, so one step gathers them and owns it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from numpy.typing import NDArray

from radcal_pipeline.pipeline.reduce.site_tasks import SiteJob, reduce_site_days
from radcal_pipeline.pipeline.reduce.steps import Step
from radcal_pipeline.pipeline.reduce.verdicts import runs_of
from radcal_pipeline.series import Period
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, SITES_PER_CHUNK, STEPS_PER_DAY, day_number
from radcal_pipeline.store.series import SeriesTable


class _Piece(NamedTuple):
    """The series of one period, for some days of one site."""

    site: int
    runs: list[tuple[int, int]]  # of days
    names: list[str]
    values: NDArray


def _reduce_days(files: Files, job: SiteJob) -> dict[Period, _Piece]:
    runs = runs_of(map(day_number, job.days or ()))
    series = reduce_site_days(files, job)
    return {period: _Piece(job.index, runs, *series[period]) for period in series}


def _write(files: Files, lease: Lease, period: Period, pieces: Sequence[_Piece]) -> None:
    table, steps = SeriesTable(files, period), STEPS_PER_DAY[period]
    for piece in pieces:
        done = 0
        for start, stop in piece.runs:
            table.load(piece.names, piece.site, start * steps, stop * steps)
            part = slice(done * steps, (done := done + stop - start) * steps)
            for name, values in zip(piece.names, piece.values, strict=True):
                table.set(name, piece.site, start * steps, values[part])
    lease.confirm()
    table.flush(lease.guard)


def _write_hourly(files: Files, lease: Lease, *reduced: dict[Period, _Piece]) -> list[_Piece]:
    """Hands on the daily series, whose chunks span several hourly ones."""
    _write(files, lease, "hourly", [pieces["hourly"] for pieces in reduced])
    return [pieces["daily"] for pieces in reduced]


def _write_daily(files: Files, lease: Lease, *spans: list[_Piece]) -> None:
    _write(files, lease, "daily", [piece for pieces in spans for piece in pieces])


def series_steps(jobs: Sequence[SiteJob]) -> list[Step]:
    """A step for each daily chunk, fed by one for each hourly chunk, fed by one for each site."""
    hourly_days, daily_days = DAYS_PER_CHUNK["hourly"], DAYS_PER_CHUNK["daily"]
    by_hourly: dict[tuple[int, int], list[Step]] = defaultdict(list)
    for job in jobs:
        for column, days in groupby(job.days or (), lambda day: day_number(day) // hourly_days):
            step = Step(_reduce_days, (replace(job, days=list(days)),))
            by_hourly[job.index // SITES_PER_CHUNK, column].append(step)
    by_daily: dict[tuple[int, int], list[Step]] = defaultdict(list)
    for (row, column), sites in sorted(by_hourly.items()):
        step = Step(_write_hourly, (), sites, owns=f"hourly-{row}-{column}")
        by_daily[row, column * hourly_days // daily_days].append(step)
    return [
        Step(_write_daily, (), spans, owns=f"daily-{row}-{column}")
        for (row, column), spans in by_daily.items()
    ]
