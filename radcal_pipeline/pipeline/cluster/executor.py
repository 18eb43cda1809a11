"""Run tasks on Dask, a bounded window at a time, or in this process."""

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

from radcal_pipeline.errors import UsageError
from radcal_pipeline.pipeline.cluster.connection import POLL_S, Cluster

T = TypeVar("T")
R = TypeVar("R")

MAX_WORKERS = 512
_TASKS_PER_THREAD = 3
_BUNDLES_PER_THREAD = 4  # enough that the workers finish at about the same time
_MOST_CALLS_PER_BUNDLE = 64  # which bounds the work that is lost with a worker


@dataclass(frozen=True, eq=False)
class Call:
    """A function of some arguments, and after them of the results of other calls.

    Those go from worker to worker, and never through this process. Calling it gives its result or
    its failure, or the first failure among its inputs.
    """

    function: Callable[..., Any]
    arguments: tuple
    inputs: Sequence["Call"] = ()

    def __call__(self, *results: object) -> Any:
        if failures := [result for result in results if isinstance(result, Exception)]:
            return failures[0]
        try:
            return self.function(*self.arguments, *results)
        except Exception as error:
            return error

    def here(self) -> Any:
        return self(*(one.here() for one in self.inputs))

    def add_to(self, graph: dict[str, tuple]) -> str:
        """Enter it and its inputs in a Dask graph, and give its key."""
        key = f"{self.function.__name__.strip('_')}-{uuid.uuid4().hex}"
        inputs = [one.add_to(graph) for one in self.inputs]
        graph[key] = (_Sealed(key, Call(self.function, self.arguments)), *inputs)
        return key


class _Sealed:
    """A call as bytes. Dask would hash and copy its arguments again and again, at great cost."""

    def __init__(self, key: str, call: Call) -> None:
        from distributed.protocol.pickle import dumps

        self._key, self._pickled = key, dumps(call)

    def __dask_tokenize__(self) -> str:
        return self._key

    def __call__(self, *results: object) -> Any:
        return pickle.loads(self._pickled)(*results)


class Executor:
    """`workers=0` runs tasks in this process. A cluster starts only when there is a task for it."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and scheduler:
            raise UsageError("give a number of workers or a scheduler, not both")
        if workers is not None and not 0 <= workers <= MAX_WORKERS:
            raise UsageError(
                f"the number of workers must be from 0 to {MAX_WORKERS}, not {workers}"
            )
        self.in_process, self.cluster = workers == 0, Cluster(workers, scheduler)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.cluster.close()

    def threads(self) -> int:
        return max(self.cluster.threads(), 1)

    def map(
        self, function: Callable[[T], R], tasks: Iterable[T], in_order: bool = False
    ) -> Iterator[tuple[T, R | Exception]]:
        """Each task with its result or its failure, as they finish. `tasks` is drawn on lazily.

        The loss of the cluster is no failure of one task: it is raised, as `TransientError`.
        """
        for call, outcome in self.calls((Call(function, (task,)) for task in tasks), in_order):
            yield call.arguments[0], outcome

    def results(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[tuple[T, R]]:
        """As `map`, but in the order of the tasks, and the first failure is raised."""
        for task, result in self.map(function, tasks, in_order=True):
            if isinstance(result, Exception):
                raise result
            yield task, result

    def calls(
        self,
        calls: Iterable[Call],
        in_order: bool = False,
        per_thread: float = _TASKS_PER_THREAD,
        urgent: bool = False,
    ) -> Iterator[tuple[Call, Any]]:
        """As `map`, with so many tasks out `per_thread`. `urgent` ones go before any others."""
        if self.in_process:
            yield from ((call, call.here()) for call in calls)
            return
        waiting, load = iter(calls), 0
        running: dict[Any, tuple[Call, int]] = {}  # in order, each with its number of tasks
        outcomes: dict[Any, Any] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        while True:
            window = self.threads() * per_thread
            while (load < window or len(running) < 2) and (call := next(waiting, None)):
                graph: dict[str, tuple] = {}
                future = self.cluster.submit(graph, call.add_to(graph), urgent)
                running[future], load = (call, len(graph)), load + len(graph)
                future.add_done_callback(finished.put)
            if not running:
                return
            if (due := next(iter(running if in_order else outcomes), None)) in outcomes:
                call, size = running.pop(due)
                load -= size
                yield call, outcomes.pop(due)
                continue
            try:
                future = finished.get(timeout=POLL_S)
            except Empty:
                continue
            try:
                outcomes[future] = self.cluster.outcome(future)
            except TimeoutError:  # its worker died with the result
                future.add_done_callback(finished.put)


def _size(call: Call) -> int:
    return 1 + sum(map(_size, call.inputs))


def _whole(*calls: Call) -> list[Any]:
    return [call.here() for call in calls]


def _gather(call: Call, *bundles: list[Any]) -> list[Any]:
    return [call(*(outcome for bundle in bundles for outcome in bundle))]


def _bundles(calls: Sequence[Call], limit: int) -> Iterator[tuple[Call, list[Call]]]:
    """Tasks, in order, each with the calls whose outcomes it gives as a list."""
    held: list[Call] = []
    room = limit
    for call in calls:
        if (size := _size(call)) > room and held:
            yield Call(_whole, tuple(held)), held
            held, room = [], limit
        if size > limit:
            inputs = [task for task, _ in _bundles(call.inputs, limit)]
            yield Call(_gather, (Call(call.function, call.arguments),), inputs), [call]
        else:
            held.append(call)
            room -= size
    if held:
        yield Call(_whole, tuple(held)), held


def in_bundles(executor: Executor, calls: Sequence[Call]) -> Iterator[tuple[Call, Any]]:
    """As `executor.calls`, with small calls joined: a task costs the scheduler milliseconds."""
    share = sum(map(_size, calls)) // (executor.threads() * _BUNDLES_PER_THREAD)
    tasks = dict(_bundles(calls, min(max(share, 1), _MOST_CALLS_PER_BUNDLE)))
    for task, found in executor.calls(tasks):
        outcomes = [found] * len(tasks[task]) if isinstance(found, Exception) else found
        yield from zip(tasks[task], outcomes, strict=True)
