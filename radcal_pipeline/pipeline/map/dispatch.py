"""The driver's part in the map step: cut the plan into jobs, and see that each hour is saved."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date
from functools import partial
from itertools import groupby
from typing import Self

from radcal_pipeline.archive.location import UNREACHABLE
from radcal_pipeline.errors import TransientError
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.cluster.interrupts import postponed_interrupts
from radcal_pipeline.pipeline.map.hour import HourTask
from radcal_pipeline.pipeline.map.job import (
    Job,
    JobReport,
    deferred_hour,
    is_unread,
    map_job,
    stop_jobs,
)
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.store.commit import HourResult, commit
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Permit, permit_for_run, workers_write

# A batch bounds the work that a kill can lose.
_COMMIT_EVERY_S = 5.0
_COMMIT_HOURS = 256
_COMMIT_EMPTY_HOURS = 10_000
_FAILED_HOURS_BEFORE_CHECK = 2
_MOST_NEW_FAILED_HOURS = 4
_MOST_FAILED_HOURS = 100
_log = logging.getLogger(__name__)
_HANDED_BACK_IN_A_ROW = 3  # then workers are no longer asked to write
_EMPTY_DAYS_PER_JOB = 32
_MOST_EMPTY_DAYS_HELD = 1000


class Batch:
    """Hours that the driver writes itself, since it has no workers or they cannot write."""

    def __init__(self, files: Files, result: RunResult) -> None:
        self._files, self._result = files, result
        self._hours: list[HourResult] = []
        self._with_cubes, self._since = 0, time.monotonic()

    def add(self, *hours: HourResult) -> None:
        self._hours += hours
        self._with_cubes += sum(bool(hour.cubes) for hour in hours)
        overdue = self._with_cubes and time.monotonic() - self._since > _COMMIT_EVERY_S
        if overdue or self._with_cubes >= _COMMIT_HOURS or len(self._hours) >= _COMMIT_EMPTY_HOURS:
            self.commit()

    @postponed_interrupts()
    def commit(self) -> None:
        hours, self._hours, self._with_cubes = self._hours, [], 0
        if hours:
            commit(self._files, hours)
        self._since = time.monotonic()
        for hour in hours:
            self._result.add_hour(hour.site, hour.record)


class OutageDetector:
    """Tells an outage, which ends a run, from a few objects that cannot be fetched.

    The low limit counts only hours that are new to the ledger. Otherwise the same few broken
    objects would end every rerun before it reached the work behind them.
    """

    def __init__(self, check_source: Callable[[], None]) -> None:
        self._check_source = check_source
        self._failed = self._new = 0

    def watch(self, hour: HourResult) -> None:
        """Raises `TransientError` when it is time to give up."""
        if not is_unread(hour):
            self._failed = self._new = 0
            return
        cause = next(iter(hour.record.deferred.values()))
        self._failed += 1
        self._new += UNREACHABLE in cause and hour.replaces is None
        if self._new >= _MOST_NEW_FAILED_HOURS or self._failed >= _MOST_FAILED_HOURS:
            raise TransientError(
                f"gave up after {self._failed} site-hours in a row failed: {cause}"
            )
        if UNREACHABLE in cause and self._failed >= _FAILED_HOURS_BEFORE_CHECK:
            self._check_source()


class Dispatcher:
    """On leaving, for whatever reason, it saves the hours that are finished."""

    def __init__(self, files: Files, executor: Executor, result: RunResult) -> None:
        self._files, self._executor, self._result = files, executor, result
        self._batch, self._exit = Batch(files, result), ExitStack()
        self._workers_write = workers_write() is not False and not executor.in_process
        self._permit: Permit | None = None
        self._empty: dict[tuple[str, date], list[HourResult]] = defaultdict(list)
        self._retries: deque[Sequence[HourTask]] = deque()
        self._sent = self._handed_back = 0
        self._warned = False

    def __enter__(self) -> Self:
        return self

    @postponed_interrupts()
    def __exit__(self, failure: object, *_: object) -> None:
        with self._exit:
            if failure and self._permit:
                answers = self._executor.cluster.on_each_worker(partial(stop_jobs, self._permit))
                for report in (report for reports in answers for report in reports):
                    self._keep(report)
            self._batch.add(*self._take_empty(self._empty))
            self._batch.commit()

    def record_empty(self, hour: HourResult) -> None:
        """An hour without objects. It goes with its day's job, or with other such days."""
        self._empty[hour.site, hour.day].append(hour)
        if len(self._empty) > _MOST_EMPTY_DAYS_HELD:
            self._batch.add(*self._take_empty(self._empty))

    def hours(
        self, days: Iterable[list[HourTask]], expected_objects: Callable[[], int]
    ) -> Iterator[tuple[HourTask, HourResult]]:
        """Each task with its hour, which is saved or soon will be, as they finish."""
        jobs = self._jobs(days, expected_objects)
        while True:
            for job, outcome in self._executor.map(map_job, jobs):
                yield from self._receive(job, outcome)
            if not self._retries:
                return
            jobs = self._retry_jobs()

    def _receive(
        self, job: Job, outcome: JobReport | Exception
    ) -> Iterable[tuple[HourTask, HourResult]]:
        if isinstance(outcome, Exception):  # one of its hours kills each worker that it meets
            self._batch.add(*job.empty)
            if len(job.tasks) != 1:
                self._retries.extend([task] for task in job.tasks)
                return []
            self._batch.add(hour := deferred_hour(job.tasks[0], outcome))
            return [(job.tasks[0], hour)]
        self._keep(outcome)
        self._handed_back = self._handed_back + 1 if outcome.cause else 0
        self._workers_write &= self._handed_back < _HANDED_BACK_IN_A_ROW
        done = [*outcome.saved, *outcome.unsaved][len(job.empty) :]
        if rest := job.tasks[len(done) :]:
            self._retries.append(rest)
        return zip(job.tasks, done, strict=False)

    def _keep(self, report: JobReport) -> None:
        for hour in report.saved:
            self._result.add_hour(hour.site, hour.record)
        self._batch.add(*report.unsaved)
        if report.cause and not self._warned:
            self._batch.commit()  # which raises if the fault is the store's
            self._warned = True
            _log.warning(
                "A Dask worker could not write its hours, so this process does: %s", report.cause
            )

    def _jobs(self, days: Iterable[list[HourTask]], expected: Callable[[], int]) -> Iterator[Job]:
        for tasks in days:
            day = tasks[0].day
            for site, of_site in groupby(tasks, lambda task: task.site):
                waiting = deque(of_site)
                while waiting:
                    room, taken = self._job_size(expected()), list[HourTask]()
                    # An hour that thinning skips is not worth a write of its own.
                    while waiting and (not taken or room > 0 or not waiting[0].entries):
                        taken.append(waiting.popleft())
                        room -= len(taken[-1].entries)
                    self._sent += sum(len(task.entries) for task in taken)
                    yield self._job(taken, self._empty.pop((site, day), ()))
                    yield from self._retry_jobs()
            yield from self._jobs_of_empty_days(day)
        yield from self._jobs_of_empty_days(date.max)

    def _job_size(self, expected: int) -> int:
        """The objects that a job may hold, though it has at least an hour and at most a day.

        Jobs are short at the start, so that progress and faults show at once, and at the end, so
        that the workers finish together. A small run is all start and end.
        """
        if not self._workers_write:
            return 0
        return min(self._sent, (expected - self._sent) // 2) // self._executor.threads()

    def _retry_jobs(self) -> Iterator[Job]:
        while self._retries:
            yield self._job(self._retries.popleft(), ())

    def _jobs_of_empty_days(self, until: date) -> Iterator[Job]:
        days = [site_day for site_day in self._empty if site_day[1] <= until]
        if self._permit and self._workers_write:  # they alone are not worth a cluster
            for at in range(0, len(days), _EMPTY_DAYS_PER_JOB):
                yield self._job((), self._take_empty(days[at : at + _EMPTY_DAYS_PER_JOB]))

    def _take_empty(self, days: Iterable[tuple[str, date]]) -> list[HourResult]:
        return [hour for site_day in list(days) for hour in self._empty.pop(site_day, ())]

    def _job(self, tasks: Sequence[HourTask], empty: Sequence[HourResult]) -> Job:
        if not self._workers_write:
            return Job(tasks, empty)
        self._permit = self._permit or self._exit.enter_context(permit_for_run(self._files))
        return Job(tasks, empty, self._permit)
