"""The second half of the reduce: series made from the series of neighbouring days."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess import network
from radcal_pipeline.assess.catalog import JUDGEMENTS
from radcal_pipeline.assess.history import REACH_DAYS, Judge
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.pipeline.reduce.steps import Step, Steps
from radcal_pipeline.series import Arrays, Period
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, SITES_PER_CHUNK, STEPS_PER_DAY
from radcal_pipeline.store.series import SeriesTable

Tables = dict[Period, SeriesTable]
SITE_JUDGES = [judgement.judge for judgement in JUDGEMENTS if judgement.judge]


def runs_of(numbers: Iterable[int], gap: int = 1) -> list[tuple[int, int]]:
    """Numbers as (start, stop) ranges, joined where they are at most `gap` apart."""
    runs: list[tuple[int, int]] = []
    for number in sorted(numbers):
        joins = runs and number - runs[-1][1] < gap
        runs.append((runs.pop()[0] if joins else number, number + 1))
    return runs


class _Span(Mapping[str, NDArray]):
    """A site's series over some steps, each read when it is first asked for."""

    def __init__(self, table: SeriesTable, site: int, start: int, stop: int) -> None:
        self._table, self._where = table, (site, start, stop)

    def __getitem__(self, name: str) -> NDArray:
        return self._table.get(name, *self._where)

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.arrays)

    def __len__(self) -> int:
        return len(self._table.arrays)


def judge_site(
    tables: Tables, site: int, changed: Iterable[int], settings: Settings, judges: Sequence[Judge]
) -> Iterator[int]:
    """Redo the judgements that those days can reach, and yield the days redone."""
    for first, last in runs_of(changed, gap=2 * REACH_DAYS):
        # Days that were never processed hold nothing, so the span need not reach into them.
        start, stop = first - 2 * REACH_DAYS, last + 2 * REACH_DAYS
        days = start + np.flatnonzero(
            np.isfinite(tables["daily"].get("volumes", site, start, stop))
        )
        reached = days[(days >= first - REACH_DAYS) & (days < last + REACH_DAYS)].tolist()
        if not reached:  # but a site that was dropped has verdicts to clear
            days = np.arange(first, last)
            reached = days.tolist()
        start, stop = int(days[0]), int(days[-1]) + 1
        spans = {
            period: _Span(table, site, start * STEPS_PER_DAY[period], stop * STEPS_PER_DAY[period])
            for period, table in tables.items()
        }
        for judge in judges:
            with np.errstate(all="ignore"):
                results = judge(spans, settings)
            for period, arrays in results.items():
                table, steps = tables[period], STEPS_PER_DAY[period]
                processed = np.isfinite(spans[period]["volumes"])
                part = slice((reached[0] - start) * steps, (reached[-1] + 1 - start) * steps)
                table.load(arrays, site, reached[0] * steps, (reached[-1] + 1) * steps)
                for name, values in arrays.items():
                    values = np.where(processed, values, table.arrays[name].fill)
                    table.set(name, site, reached[0] * steps, values[part])
        yield from reached


def _judge_row(
    files: Files,
    lease: Lease,
    changed: Mapping[int, Collection[int]],
    judges: Sequence[Judge],
    settings: Settings,
) -> set[int]:
    tables: Tables = {period: SeriesTable(files, period) for period in ("daily", "hourly")}
    judged: set[int] = set()
    for site, days in changed.items():
        judged.update(judge_site(tables, site, days, settings, judges))
    lease.confirm()
    for table in tables.values():
        table.flush(lease.guard)
    return judged


def judge_sites(
    steps: Steps,
    kind: str,
    changed: Mapping[int, Collection[int]],
    judges: Sequence[Judge],
    settings: Settings,
) -> set[int]:
    """Redo judgements as far as each site's changed days reach, and return the days redone.

    A step takes the sites that share chunks. `kind` names the lease on what these judges write.
    """
    rows = groupby(sorted(changed), lambda site: site // SITES_PER_CHUNK)
    parts = {f"{kind}-{row}": {site: changed[site] for site in sites} for row, sites in rows}
    due = [Step(_judge_row, (part, judges, settings), owns=name) for name, part in parts.items()]
    return set[int]().union(*steps.take(due))


def by_daily_chunk(days: Iterable[int]) -> dict[int, list[int]]:
    """The days in order, under the number of their daily chunk."""
    columns = groupby(sorted(days), lambda day: day // DAYS_PER_CHUNK["daily"])
    return {column: list(together) for column, together in columns}


def chunk_spans(days: Iterable[int]) -> Iterator[tuple[int, int]]:
    """The days as (start, stop) ranges, one for each daily chunk that has any."""
    for numbers in by_daily_chunk(days).values():
        yield numbers[0], numbers[-1] + 1


def all_sites(
    table: SeriesTable, names: Collection[str], sites: int, start: int, stop: int
) -> Arrays:
    """Series as (site, day)."""
    for site in range(0, sites, SITES_PER_CHUNK):
        table.load(names, site, start, stop)
    return {
        name: np.array([table.get(name, site, start, stop) for site in range(sites)])
        for name in names
    }


def _summarise(files: Files, lease: Lease, sites: int, days: list[int], settings: Settings) -> None:
    daily, table = SeriesTable(files, "daily"), SeriesTable(files, "network")
    errors = [f"{name}_error" for name, (_, tolerance) in network.MAIN.items() if tolerance]
    start, stop = days[0], days[-1] + 1
    table.load(table.arrays, 0, start, stop)
    held = all_sites(daily, [*network.MAIN, *errors], sites, start, stop)
    for name in network.MAIN:
        error = held.get(f"{name}_error", np.zeros(1))
        found = network.summarise(name, held[name], error, settings[Tolerances])
        for variable, summary in found.items():
            table.set(variable, 0, start, summary)
    table.flush(lease.guard)


def judge_network(steps: Steps, sites: int, days: set[int], settings: Settings) -> None:
    """The last stage: every site's own verdicts are known on those days."""
    chunks = by_daily_chunk(days).items()
    steps.take([Step(_summarise, (sites, due, settings), owns=f"network-{n}") for n, due in chunks])
