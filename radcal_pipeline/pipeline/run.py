"""A run: list, map, write, reduce."""

import os
import time
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta

from radcal_pipeline.archive.location import AWS_ARCHIVE
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.map.dispatch import Dispatcher, OutageDetector
from radcal_pipeline.pipeline.plan.days import Plan
from radcal_pipeline.pipeline.plan.hours import count_not_redone
from radcal_pipeline.pipeline.plan.request import Request, Source
from radcal_pipeline.pipeline.reduce.update import reduce_pending
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.settings import Config

Progress = Callable[[int, int], None]


def run(
    store: str | os.PathLike[str],
    source: Source = AWS_ARCHIVE,
    *,
    sites: str | Iterable[str] | None = None,
    start: str | date | datetime | None = None,
    end: str | date | datetime | None = None,
    methods: str | Iterable[str] = "all",
    workers: int | None = None,
    scheduler: str | None = None,
    config: Config | None = None,
    progress: Progress | None = None,
    result: RunResult | None = None,
    redo: bool = False,
    every: str | timedelta | None = None,
) -> RunResult:
    """Read what is new in a source into a store's cubes, and bring its series up to date.

    Parameters
    ----------
    store
        The Zarr store, a folder or a URL such as ``s3://bucket/path``. It is made if need be.
    source
        A radar file or a folder of them, as a path or an fsspec URL, or a list of such. The
        default, the NEXRAD archive on AWS, needs `sites` and `start`. An hour is made from the
        files that one run finds for it, so give all of an hour's files together.
    sites
        Identifiers such as "KTLX", or "all". By default, every site in the source.
    start, end
        Dates or times, UTC. `end` is exclusive.
    methods
        "all", "core" (those that need only the lowest cut and the sun), or names of methods.
    workers
        Processes of a local Dask cluster, by default one a core. With 0 there is no cluster.
    scheduler
        The address of a Dask scheduler to use instead.
    config
        Settings, as a TOML file or a dictionary of tables. By default, the store's own.
    progress
        Called with the number of objects done, and the number expected in all.
    result
        The counts go into this, and so outlive a failure.
    redo
        Also read again the hours that an older revision of one of `methods` made, with those
        methods alone.
    every
        An interval such as "30min". Only the first volume of each is read, and of the others
        only the low cuts that the sun crosses. "auto" reads a volume every six hours, each day's
        two to four likeliest to hold weather, and the sun.

    Returns
    -------
    RunResult
        What was read. Bad objects are counted in `rejected`, and do not stop the run. Objects
        that could not be fetched are left for a rerun, and `complete` is then false.

    Raises
    ------
    UsageError
        The request is wrong.
    TransientError
        The source, the store or the cluster is down. A rerun goes on from what was written.

    Examples
    --------
    >>> from radcal_pipeline import run, simulate
    >>> _ = simulate.write_volume("archive", simulate.Radar(), "2025-04-01T06:00")
    >>> first = run("store.zarr", "archive", methods="core", workers=0)
    >>> second = run("store.zarr", "archive", methods="core", workers=0)
    >>> first.volumes, second.volumes, second.unchanged_hours
    (1, 0, 1)
    """
    began, result = time.monotonic(), result or RunResult()
    with Executor(workers, scheduler) as executor:
        request = Request.parse(store, source, sites, start, end, methods, config, redo, every)
        with Dispatcher(request.writer.files, executor, result) as dispatcher:
            plan = Plan(request, executor, result, dispatcher.record_empty)
            outage, done = OutageDetector(plan.listing.check), 0
            for task, hour in dispatcher.hours(plan.days(), lambda: plan.expected_objects):
                outage.watch(hour)
                done += len(task.entries)
                if progress:
                    progress(done, plan.expected_objects)
        result.reduced_days = reduce_pending(request.writer.files, executor)
    if redo and result.complete:
        count_not_redone(request, result)
    result.seconds = time.monotonic() - began
    return result
