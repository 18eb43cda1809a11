"""What a Dask worker does in the map step: read some hours of a site-day, and write them."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from radcal_pipeline.archive.location import describe
from radcal_pipeline.pipeline.map.hour import HourTask, map_hour
from radcal_pipeline.store.commit import HourResult, commit
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Permit
from radcal_pipeline.store.revisions import new_record

# This bounds the work that a kill can lose. Each write of a day costs some 70 requests.
_SAVE_EVERY_S = 30.0


@dataclass(frozen=True)
class Job:
    tasks: Sequence[HourTask]
    empty: Sequence[HourResult] = ()  # hours without objects, to be recorded on the way
    permit: Permit | None = None  # without one, all is handed back


@dataclass
class JobReport:
    """The hours of a job that are done. Those of its tasks are the first few, in order."""

    saved: list[HourResult] = field(default_factory=list)  # without their cubes
    unsaved: list[HourResult] = field(default_factory=list)  # for the driver to write
    cause: str | None = None  # why the worker could not


class _RunningJob:
    def __init__(self, job: Job) -> None:
        self.job, self.report = job, JobReport(unsaved=list(job.empty))
        self._lock, self._stopped = threading.Lock(), False

    def run(self) -> JobReport:
        since = time.monotonic()
        for task in self.job.tasks:
            if time.monotonic() - since > _SAVE_EVERY_S:
                self._save()
                since = time.monotonic()
            if self._stopped or self.report.cause:
                break
            try:
                hour = map_hour(task)
            except Exception as error:
                hour = deferred_hour(task, error)
            with self._lock:
                self.report.unsaved.append(hour)
            if is_unread(hour):  # the source may be down, which is for the driver to judge
                break
        self._save()
        return self.report

    def stop(self) -> JobReport:
        self._save()
        with self._lock:
            report, self.report, self._stopped = self.report, JobReport(), True
        return report

    def _save(self) -> None:
        with self._lock:
            report, permit = self.report, self.job.permit
            if permit is None or self._stopped or report.cause or not report.unsaved:
                return
            try:
                commit(Files(permit.store), report.unsaved, permit)
            except Exception as error:  # if the store is at fault, the driver's write will say so
                report.cause = describe(error)
            else:
                report.saved += [replace(hour, cubes={}) for hour in report.unsaved]
                report.unsaved = []


_running: set[_RunningJob] = set()  # in this process's threads


def map_job(job: Job) -> JobReport:
    _running.add(work := _RunningJob(job))
    try:
        return work.run()
    finally:
        _running.discard(work)


def stop_jobs(permit: Permit) -> list[JobReport]:
    """Save the finished hours of this worker's jobs for one run, and have those jobs end."""
    return [work.stop() for work in _running.copy() if work.job.permit == permit]


def deferred_hour(task: HourTask, failure: Exception) -> HourResult:
    """The hour of a task that failed as a whole, with its objects left for the next run."""
    causes = {entry.name: describe(failure) for entry in task.entries or task.skipped}
    record = replace(new_record(task.methods), deferred=causes)
    return HourResult(task.site, task.day, task.hour, record, replaces=task.replaces)


def is_unread(hour: HourResult) -> bool:
    """Whether none of an hour's objects could be fetched."""
    return bool(hour.record.deferred and not hour.record.objects)
