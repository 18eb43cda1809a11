"""What the stages of a reduce share: its state, and the steps into which they divide their work.

Dask workers take the steps, as far as they can reach the store.

A step that writes owns its chunks. It holds a lease that is named for them, so the same step run
twice, or a late one of an earlier reduce, never writes beside it. Under that lease it checks that
its reduce still holds the store. No array is written by steps of two kinds.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import IntEnum
from itertools import groupby
from typing import Any

from numpy.typing import NDArray

from radcal_pipeline.archive.location import describe
from radcal_pipeline.methods.base import Site
from radcal_pipeline.pipeline.cluster.executor import Call, Executor, in_bundles
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease, Permit, workers_write
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.pending import Pending, marker
from radcal_pipeline.store.places import Placement
from radcal_pipeline.store.schema import DAYS_PER_CHUNK

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Step:
    """`function(files, lease, *arguments, *results of inputs)`; with no lease unless it `owns`."""

    function: Callable[..., Any]
    arguments: tuple = ()
    inputs: Sequence["Step"] = ()
    owns: str | None = None

    def readers(self) -> Iterator["Step"]:
        """The steps within it that write nothing, in order. They have no inputs."""
        if self.owns is None:
            yield self
        for step in self.inputs:
            yield from step.readers()


def _take(function: Callable[..., Any], permit: Permit, owns: str | None, *arguments: Any) -> Any:
    files = Files(permit.store)
    permit.check(files)  # first, so that no lease is left in a place that is not the store
    if owns is None:
        return function(files, *arguments)
    with Lease(files, f"chunks/{owns}") as lease:
        permit.check(files)
        return function(files, lease, *arguments)


def _trial(*_: object) -> None:
    """Showing the permit, or taking the lease, is all that is tried."""


class _Reach(IntEnum):
    NONE = 0
    READ = 1
    WRITE = 2


class Steps:
    """Takes the steps of one reduce, which holds the `series` lease. At first, in this process."""

    def __init__(self, files: Files, lease: Lease, executor: Executor) -> None:
        self.files, self.lease, self._executor = files, lease, executor
        self._permit = Permit.issue(files, lease.key, lease.token)
        self._reach, self._tried = _Reach.NONE, executor.in_process

    def use_workers(self) -> None:
        if not self._tried:
            self._tried = True
            self._reach = _Reach.READ if workers_write() is False else _Reach.WRITE
            self.take([Step(_trial, inputs=[Step(_trial)], owns="trial")])

    def take(self, steps: Iterable[Step]) -> list[Any]:
        """Their results. What fails on a worker is tried again with less asked of the workers."""
        results: dict[Step, Any] = {}
        steps, cause = list(steps), None
        while left := [step for step in steps if step not in results]:
            for step, outcome in self._attempt(left):
                self.lease.guard()
                if not isinstance(outcome, Exception):
                    results[step] = outcome
                elif self._reach is _Reach.NONE:
                    self.lease.confirm()
                    raise outcome
                else:
                    self._reach, cause = _Reach(self._reach - 1), describe(outcome)
                    break
        if cause:
            work = "write the series" if self._reach else "reduce"
            _log.warning("A Dask worker could not %s, so this process does: %s", work, cause)
        return [results[step] for step in steps]

    def _call(self, step: Step) -> Call:
        inputs = [self._call(one) for one in step.inputs]
        return Call(_take, (step.function, self._permit, step.owns, *step.arguments), inputs)

    def _attempt(self, steps: Sequence[Step]) -> Iterator[tuple[Step, Any]]:
        if self._reach is _Reach.READ:
            readers = (self._call(reader) for step in steps for reader in step.readers())
            read = (outcome for _, outcome in self._executor.calls(readers, in_order=True))
            return ((step, self._finish(step, read)) for step in steps)
        if self._reach is _Reach.NONE:
            return ((step, self._call(step).here()) for step in steps)
        calls = {self._call(step): step for step in steps}
        return ((calls[call], outcome) for call, outcome in in_bundles(self._executor, [*calls]))

    def _finish(self, step: Step, read: Iterator[Any]) -> Any:
        """Write here what the workers have read."""
        if step.owns is None:
            return next(read)
        alone = self._call(replace(step, inputs=()))
        return alone(*(self._finish(one, read) for one in step.inputs))


@dataclass(frozen=True)
class SiteJob:
    """The days of one site that are to be reduced."""

    site: Site
    index: int
    settings: Settings
    days: Sequence[date]
    dropped: bool  # then its days are reduced as if they had never been read
    placements: Sequence[Placement] = ()
    references: bytes = b"{}"  # as JSON, which the driver passes on at little cost
    relearned: bool = False  # whether those differ from the store's


@dataclass
class Reduction:
    """One reduce, as each stage hands it to the next. Days are numbered from the epoch."""

    steps: Steps
    manifest: Manifest
    pending: Pending
    settings: Settings
    flux_sfu: NDArray  # the observed 10.7 cm flux of each day
    markers: list[str] = field(default_factory=list)  # deleted when every stage has finished
    jobs: list[SiteJob] = field(default_factory=list)
    changed: set[int] = field(default_factory=set)  # days on which any site's evidence changed
    judged: set[int] = field(default_factory=set)  # days on which any verdict was redone
    # Written after every stage, so that a reduce that dies leaves the same days outdated.
    written_last: dict[str, bytes] = field(default_factory=dict)

    def mark(self, site_days: Sequence[tuple[str, date]]) -> None:
        """Call this before writing what outdates those days, lest a kill lose them."""
        if site_days:
            self.steps.files.put_all(marked := marker(site_days), self.steps.lease.guard)
            self.markers += marked


def by_daily_chunk(days: Iterable[int]) -> dict[int, list[int]]:
    """The days in order, under the number of their daily chunk."""
    columns = groupby(sorted(days), lambda day: day // DAYS_PER_CHUNK["daily"])
    return {column: list(together) for column, together in columns}
