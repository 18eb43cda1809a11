"""`radcal check`: verify every file of a store, and repair it."""

import os
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from datetime import timedelta
from itertools import groupby
from typing import Any, NamedTuple

from radcal_pipeline.archive.location import Location
from radcal_pipeline.assess.history import runs_of
from radcal_pipeline.errors import DamageError
from radcal_pipeline.methods.catalog import select
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.reduce.update import SERIES_LEASE, reduce_pending
from radcal_pipeline.store import pending
from radcal_pipeline.store.audit import Audit, Outcome, cube_arrays, days_without_series, losses
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease, Permit, workers_write
from radcal_pipeline.store.ledger import days_of
from radcal_pipeline.store.manifest import ROOT, Manifest
from radcal_pipeline.store.recovery import examine_layout, mend_layout
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, EPOCH, day_number
from radcal_pipeline.store.series import SERIES_GROUPS
from radcal_pipeline.store.writer import CUBES_LEASE, Writer, refusal_is_final

_DAYS_WORTH_A_CLUSTER = 2000
Progress = Callable[[int, int], None]


class _Part(NamedTuple):
    method: Callable[..., Outcome]  # of `Audit`
    arguments: tuple = ()


def _on_worker(task: tuple[Permit, Manifest, bool, _Part]) -> Outcome:
    permit, manifest, migrate, part = task
    permit.check(files := Files(permit.store))
    return part.method(Audit(files, manifest, migrate), *part.arguments)


def _day_parts(files: Files, manifest: Manifest) -> Iterator[_Part]:
    """For each site, one for each chunk of the daily series, whether or not the ledger has days."""
    size, (start, stop) = DAYS_PER_CHUNK["daily"], manifest.span
    more = days_without_series(files, manifest)
    listed = files.each(lambda site: days_of(files, site), manifest.sites)
    for index, (site, days) in enumerate(zip(manifest.sites, listed, strict=True)):
        columns = groupby(sorted({*days, *more.get(index, ())}), lambda d: day_number(d) // size)
        by_column = {column: list(own) for column, own in columns}
        for column in sorted({*by_column, *range(start // size, -(-stop // size))}):
            span = column * size, (column + 1) * size
            yield _Part(Audit.days, (site, span, by_column.get(column, [])))


def _examine(audit: Audit, executor: Executor, progress: Progress | None) -> Outcome:
    """Workers mend nothing. Where one finds a fault, or fails, this process looks for itself.

    That also clears up what only seemed wrong because a run was writing.
    """
    files, manifest, total = audit.files, audit.manifest, Outcome()
    days = list(_day_parts(files, manifest))
    unlisted = [_Part(Audit.unlisted_cubes, (name,)) for name in cube_arrays() if audit.migrate]
    rest = [_Part(Audit.series, (group,)) for group in SERIES_GROUPS]
    rest += [_Part(Audit.records, (folder,)) for folder in ("ledger", "sites", "satellite")]
    large = sum(len(part.arguments[2]) for part in days) >= _DAYS_WORTH_A_CLUSTER
    shared = large and not executor.in_process and not (audit.migrate and workers_write() is False)
    permit = Permit.issue(files, ROOT, "format_version")  # a check may write nothing
    done, parts = 0, len(days) + len(unlisted) + len(rest) + 1
    # The days go before the series, which tell what a lost record held until they are mended.
    for stage in ([_Part(Audit.markers)], days, unlisted, rest):
        tasks = [(permit, manifest, audit.migrate, part) for part in stage]
        elsewhere = shared and not (audit.migrate and stage is rest)
        outcomes = executor.map(_on_worker, tasks) if elsewhere else ((one, None) for one in tasks)
        for (*_, part), outcome in outcomes:
            if not isinstance(outcome, Outcome) or outcome.findings:
                outcome = part.method(audit, *part.arguments)
            total.add(outcome)
            if progress:
                progress(done := done + 1, parts)
    return total


@dataclass
class Checked:
    """What a check found. After a repair the store is whole, and `damage` is what was mended."""

    store: str
    whole: bool
    repaired: bool
    migrated: bool
    checksums: bool
    series_up_to_date: bool
    files: int
    damage: list[dict[str, str]]  # file, fault, remedy
    read_again: list[dict[str, Any]]  # site, start, end (exclusive), methods
    lost: list[dict[str, str]]  # file, what


def _read_again(outcome: Outcome) -> Iterator[dict[str, Any]]:
    for site, own in groupby(sorted(outcome.unread), lambda site_day: site_day[0]):
        for start, stop in runs_of(day_number(day) for _, day in own):
            days = [EPOCH + timedelta(number) for number in range(start, stop + 1)]
            had = set[str]().union(*(outcome.unread[site, day] for day in days[:-1]))
            # A run also does whatever else an interrupted hour had, so a short name is enough.
            names = [name for name in ("all", "core") if not had or had.issuperset(select(name))]
            methods = names[0] if names else ",".join(sorted(had))
            yield {"site": site, "start": str(days[0]), "end": str(days[-1]), "methods": methods}


def _repair(files: Files, executor: Executor, progress: Progress | None) -> tuple[Outcome, bool]:
    """What was wrong, and whether the store was migrated."""
    with Lease(files, SERIES_LEASE) as series:
        settled = not pending.any_in(files)
        with Lease(files, CUBES_LEASE) as lease:
            manifest, outcome = examine_layout(files)
            if outcome.findings:
                mend_layout(files, manifest, outcome, lease.guard)
        # This raises the format, so that no older release writes a chunk without its checksum.
        manifest = Writer(files).amend(lambda _: None)
        if migrate := not manifest.checksums:
            files.put_all(pending.marker(None), series.guard)  # the old series may be damaged
        outcome.add(_examine(Audit(files, manifest, migrate, series, settled), executor, progress))
        series.confirm()
        Writer(files).amend(lambda manifest: setattr(manifest, "checksums", True))
    return outcome, migrate


def check(
    store: str | os.PathLike[str],
    *,
    repair: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Checked:
    """Verify every file of a store. Without `repair` nothing is written, and runs may go on.

    A repair makes again all that can be derived, restores records from their spares, marks for
    reading again the hours whose cubes are lost, and gives a store of format 1 or 2 its checksums.
    """
    executor, files = Executor(workers, scheduler), Files(Location.parse(store, "store"))
    with refusal_is_final(), executor:
        manifest, outcome = examine_layout(files)  # first: a folder that is no store gets no lease
        migrated = False
        if repair:
            outcome, migrated = _repair(files, executor, progress)
            try:
                reduce_pending(files, executor)
            except DamageError:  # one fault hid another: damaged series cannot tell of a lost day
                outcome.add(_repair(files, executor, progress)[0])
                reduce_pending(files, executor)
        else:
            if outcome.findings:  # as it may seem while a run adds a site or a day
                manifest, outcome = examine_layout(files)
            outcome.add(_examine(Audit(files, manifest), executor, progress))
    return Checked(
        store=str(files.location),
        whole=repair or not outcome.findings,
        repaired=repair and bool(outcome.findings),
        migrated=migrated,
        checksums=repair or manifest.checksums,
        series_up_to_date=not pending.any_in(files),
        files=outcome.files,
        damage=[asdict(finding) for finding in sorted(set(outcome.findings))],
        read_again=list(_read_again(outcome)),
        lost=[{"file": key, "what": what} for key, what in losses(files).items()],
    )
