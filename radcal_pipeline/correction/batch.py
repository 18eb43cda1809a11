"""Correct files: one as a task, and a batch that goes on past those that fail."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

from radcal_pipeline.archive.location import describe, redact
from radcal_pipeline.correction.apply import apply_corrections
from radcal_pipeline.correction.cfradial import volume_to_correct, write_cfradial
from radcal_pipeline.correction.outputs import Plan
from radcal_pipeline.correction.record import corrections_of
from radcal_pipeline.correction.request import Request
from radcal_pipeline.disk import WriteError, remove_scratch, replacing, writing_netcdf
from radcal_pipeline.errors import RadcalError, TransientError
from radcal_pipeline.readers.formats.guard import ONE_AT_A_TIME
from radcal_pipeline.readers.radar import read_contents
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.opening import Store

Written = dict[str, Any]  # `out`, `corrections` and `notes`
_ELSEWHERE = "it was written on a worker, whose disk is not this machine's; share the folder"


@dataclass(frozen=True)
class Job:
    """What is done to every file. It holds no secret, so it may travel to Dask workers."""

    store: str | None
    request: Request
    settings: Settings
    threads: bool = False  # spread the decoding over the cores
    tag: str = field(default_factory=lambda: f"radcal-{uuid4().hex[:8]}")


Task = tuple[Job, str, Path]


def correct_file(task: Task) -> Written:
    job, source, out = task
    contents = read_contents(source, job.settings, job.threads)
    volume = volume_to_correct(contents)
    apply_corrections(volume, Store(job.store) if job.store else None, job.request, job.settings)
    with replacing(out, job.tag) as scratch, ONE_AT_A_TIME, writing_netcdf(scratch):
        write_cfradial(contents, volume, scratch)
    return {"out": str(out), "corrections": corrections_of(volume), "notes": contents.notes}


@dataclass
class Batch:
    """What became of each input, by its path or URL."""

    written: dict[str, Written] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    rejected: dict[str, str] = field(default_factory=dict)  # bad data, or unfit for the request
    deferred: dict[str, str] = field(default_factory=dict)  # a rerun may succeed
    missing: list[str] = field(default_factory=list)

    @property
    def exit_status(self) -> int:
        if self.missing or not (self.written or self.skipped or self.deferred):
            return 2
        return 1 if self.deferred else 0

    def _take(self, source: str, out: Path, outcome: Written | Exception) -> None:
        name = redact(source)
        if isinstance(outcome, TransientError | WriteError | MemoryError):
            self.deferred[name] = describe(outcome)
        elif isinstance(outcome, Exception):
            kind = "" if isinstance(outcome, RadcalError) else f"{type(outcome).__name__}: "
            cause = describe(outcome).removeprefix(f"{name.rpartition('/')[2]}: ")
            self.rejected[name] = kind + cause
        elif out.exists():
            self.written[name] = outcome
        else:
            self.deferred[name] = _ELSEWHERE


def correct_files(
    job: Job,
    plan: Plan,
    spread: Callable[[Callable[[Task], Written], Iterable[Task]], Iterator[tuple[Task, Any]]],
    progress: Callable[[int, int], None],
    skip_existing: bool,
) -> Batch:
    """`spread` runs the tasks, and gives each with its result or its failure."""
    batch, tasks = Batch(missing=plan.missing), []
    for source, out in plan.outputs.items():
        if skip_existing and out.exists():
            batch.skipped.append(redact(source))
        else:
            tasks.append((job, source, out))
    progress(0, len(tasks))
    for done, ((_, source, out), outcome) in enumerate(spread(correct_file, tasks), 1):
        batch._take(source, out, outcome)
        progress(done, len(tasks))
    return batch


def clean_up(job: Job, plan: Plan) -> None:
    """After the workers have stopped, since one that is killed leaves its scratch file."""
    for folder in {out.parent for out in plan.outputs.values()}:
        remove_scratch(folder, job.tag)
