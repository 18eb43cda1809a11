"""The stages that judge: each site from its own days, Z with the neighbours, then the network."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from radcal_pipeline.assess import network
from radcal_pipeline.assess.catalog import JUDGEMENTS
from radcal_pipeline.assess.history import REACH_DAYS, Judge, runs_of
from radcal_pipeline.assess.neighbours import sharing
from radcal_pipeline.assess.neighbours.pairs import Z
from radcal_pipeline.assess.neighbours.solution import BIAS
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.verdict import OWN_Z, VerdictSettings, judge_own_z, judge_z
from radcal_pipeline.methods.rca.baseline import BASELINE_SERIES, is_own_baseline
from radcal_pipeline.pipeline.reduce.periods import Lazy
from radcal_pipeline.pipeline.reduce.steps import Reduction, Step, by_daily_chunk
from radcal_pipeline.series import Period
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.schema import SITES_PER_CHUNK, STEPS_PER_DAY, day_number
from radcal_pipeline.store.series import PAIR_DAYS, PairTable, SeriesTable

Tables = dict[Period, SeriesTable]
Changed = Mapping[int, Collection[int]]  # for each site, days since the epoch
SITE_JUDGES = [judgement.judge for judgement in JUDGEMENTS if judgement.judge]
_LINKS = f"{BIAS.name}_count"


def judge_site(
    tables: Tables, site: int, changed: Iterable[int], settings: Settings, judges: Sequence[Judge]
) -> Iterator[int]:
    """Redo the judgements that those days can reach, and yield the days redone."""
    for first, last in runs_of(changed, gap=2 * REACH_DAYS):
        # Days that were never processed hold nothing, so the span need not reach into them.
        start, stop = first - 2 * REACH_DAYS, last + 2 * REACH_DAYS
        volumes = tables["daily"].get("volumes", site, start, stop)
        days = start + np.flatnonzero(np.isfinite(volumes))
        reached = days[(days >= first - REACH_DAYS) & (days < last + REACH_DAYS)].tolist()
        if not reached:  # but a site that was dropped has verdicts to clear
            days = np.arange(first, last)
            reached = days.tolist()
        start, stop = int(days[0]), int(days[-1]) + 1
        spans = {}
        for period, table in tables.items():
            where = {"start": start * STEPS_PER_DAY[period], "stop": stop * STEPS_PER_DAY[period]}
            spans[period] = Lazy(table.arrays, table.get, site=site, **where)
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
    files: Files, lease: Lease, changed: Changed, judges: Sequence[Judge], settings: Settings
) -> set[int]:
    tables: Tables = {period: SeriesTable(files, period) for period in ("daily", "hourly")}
    judged: set[int] = set()
    for site, days in changed.items():
        judged.update(judge_site(tables, site, days, settings, judges))
    lease.confirm()
    for table in tables.values():
        table.flush(lease.guard)
    return judged


def _judge(reduction: Reduction, kind: str, changed: Changed, judges: Sequence[Judge]) -> set[int]:
    """Redo judgements as far as each site's changed days reach, and return the days redone.

    A step takes the sites that share chunks. `kind` names the lease on what these judges write.
    """
    rows = groupby(sorted(changed), lambda site: site // SITES_PER_CHUNK)
    parts = {f"{kind}-{row}": {site: changed[site] for site in sites} for row, sites in rows}
    due = (Step(_judge_row, (parts[name], judges, reduction.settings), owns=name) for name in parts)
    return set[int]().union(*reduction.steps.take(due))


def judge_each_site(reduction: Reduction) -> None:
    """Make the judgements that need no other site, such as the ZDR verdict."""
    changed = {job.index: list(map(day_number, job.days)) for job in reduction.jobs}
    reduction.judged |= _judge(reduction, "verdicts", changed, SITE_JUDGES)


def _by_chunk(reduction: Reduction, kind: str, function: Callable, days: set[int]) -> list:
    """Take a step on all sites for each daily chunk that holds any of the days."""
    about, chunks = (len(reduction.manifest.sites), reduction.settings), by_daily_chunk(days)
    due = (Step(function, (*about, days), owns=f"{kind}-{n}") for n, days in chunks.items())
    return reduction.steps.take(due)


def _transfer(
    files: Files, lease: Lease, sites: int, settings: Settings, days: list[int]
) -> dict[int, list[int]]:
    """Redo the neighbours' evidence on some days of a chunk; give each site's days with a link."""
    daily, linked = SeriesTable(files, "daily"), defaultdict(list)
    most_error_db = settings[VerdictSettings].max_z_error_db
    names = OWN_Z.name, f"{OWN_Z.name}_error", f"{OWN_Z.name}_doubtful"
    start, stop, due = days[0], days[-1] + 1, np.array(days)
    held = daily.get_all([*names, _LINKS], sites, start, stop)
    received = daily.get_all(sharing.VARIABLES, sites, start, stop)
    for name, values in received.items():
        values[:, due - start] = daily.arrays[name].fill
    has_link = held[_LINKS][:, due - start] > 0
    for site, day in np.argwhere(has_link).tolist():
        linked[site].append(days[day])
    passing = (has_link & np.isfinite(held[OWN_Z.name][:, due - start])).any(axis=0)
    for column, together in groupby(due[passing].tolist(), lambda day: day // PAIR_DAYS):
        table = PairTable(files, sites, column, Z.series.variables[:2])
        for day in together:
            difference, error = (table.day(name, day) for name in Z.series.variables[:2])
            own = sharing.OwnBias(*(held[name][:, day - start] for name in names))
            for name, values in sharing.transfer(difference, error, own, most_error_db).items():
                received[name][:, day - start] = values
    daily.write_all(received, start, lease)
    return linked


def judge_z_everywhere(reduction: Reduction) -> None:
    """Judge each site's Z from its own evidence, and then with its neighbours' too.

    Only a site's own evidence is passed on, so none returns to it by way of another. Every site is
    judged, since any site's solar power bears on the anomaly of all. A changed day moves its own
    site's evidence for some weeks, and a neighbour that gets it moves as many more.
    """
    outdated = dict.fromkeys(range(len(reduction.manifest.sites)), reduction.changed)
    judged = _judge(reduction, "own-z", outdated, [judge_own_z])
    linked = _by_chunk(reduction, "transfer", _transfer, judged)
    for site in outdated:
        outdated[site] = reduction.changed.union(*(chunk.get(site, ()) for chunk in linked))
    reduction.judged |= _judge(reduction, "z", outdated, [judge_z])


def _summarise(files: Files, lease: Lease, sites: int, settings: Settings, days: list[int]) -> None:
    daily, table = SeriesTable(files, "daily"), SeriesTable(files, "network")
    errors = [f"{name}_error" for name, one in network.MAIN.items() if one.has_tolerance]
    start, stop = days[0], days[-1] + 1
    table.load(table.arrays, 0, start, stop)
    held = daily.get_all([*network.MAIN, *errors], sites, start, stop)
    zeros = np.flatnonzero(np.isclose(held["rca"], 0).any(axis=1)).tolist()
    first, end = Manifest.require(files).span if zeros else (0, 0)
    for site in zeros:  # a day that is its own baseline is 0 by definition, and no evidence
        whole = {name: daily.get(name, site, first, end) for name in BASELINE_SERIES}
        own = first + np.flatnonzero(is_own_baseline(whole))
        held["rca"][site, own[(own >= start) & (own < stop)] - start] = np.nan
    for name in network.MAIN:
        error = held.get(f"{name}_error", np.zeros(1))
        found = network.summarise(name, held[name], error, settings[Tolerances])
        for variable, summary in found.items():
            table.set(variable, 0, start, summary)
    table.flush(lease.guard)


def summarise_network(reduction: Reduction) -> None:
    _by_chunk(reduction, "network", _summarise, reduction.judged)
