"""A connection to Dask, to a scheduler or to a local cluster, that knows when it is lost."""

import logging
import sys
import time
from asyncio import CancelledError, to_thread
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import ModuleType
from typing import Any

from radcal_pipeline.archive.location import describe, redact, seconds_in
from radcal_pipeline.errors import TransientError, UsageError
from radcal_pipeline.pipeline.cluster.interrupts import deaf_children, postponed_interrupts

POLL_S = 2.0
_CONNECT_TIMEOUT_S = 15
_SILENCE_S = 60.0
_NO_WORKERS_S = 300.0
_FILES_PER_WORKER = 14  # pipes and sockets that the driver holds open; about 11 were counted
_OTHER_FILES = 128  # most of them connections to S3
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,  # there is no dashboard to show it
    # At their usual rates, these checks take a tenth of a core.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.scheduler.active-memory-manager.start": False,
    # Dask has malloc return freed memory at once, and each record's buffer is then paged in anew.
    "distributed.nanny.pre-spawn-environ": {
        "MALLOC_TRIM_THRESHOLD_": 2**28,
        "MALLOC_MMAP_THRESHOLD_": 2**25,
        **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1),
    },
}


class Cluster:
    """Every call either returns in time or raises `TransientError`."""

    def __init__(self, workers: int | None, scheduler: str | None) -> None:
        self._workers, self._scheduler = workers, scheduler
        self._name = (
            f"the Dask scheduler at {redact(scheduler)}" if scheduler else "the local Dask cluster"
        )
        self._silence_s = seconds_in("RADCAL_SCHEDULER_TIMEOUT", _SILENCE_S)
        self._client: Any = None
        self._exit, self._is_lost = ExitStack(), False
        self._threads, self._counted, self._staffed = 0, 0.0, 0.0

    def close(self) -> None:
        with postponed_interrupts(), suppress(OSError):  # a lost cluster cannot say goodbye
            self._client = None
            self._exit.close()

    @property
    def connected(self) -> bool:
        return self._client is not None

    def submit(self, graph: dict[str, tuple], key: str, urgent: bool = False) -> Any:
        """The future of one task of a Dask graph. The others' results stay on the workers."""
        client = self._client or self._connect()
        with self._or_lost():
            return client.get(graph, key, sync=False, priority=int(urgent), fifo_timeout=0)

    def on_each_worker(self, call: Callable[[], Any]) -> list[Any]:
        """The answers of those that give one soon, though they are busy. This never raises."""
        if self._client is None or self._is_lost:
            return []
        with suppress(Exception, CancelledError):
            answers = self._client.run(
                _beside_tasks, call, on_error="ignore", callback_timeout=_CONNECT_TIMEOUT_S
            )
            return list(answers.values())
        return []

    def outcome(self, future: Any) -> Any:
        """A finished task's result or failure. `TimeoutError` if it has to be computed again."""
        try:
            return future.result(timeout=self._silence_s)
        except (Exception, CancelledError) as error:
            if future.status == "error":  # as when a task kills each worker that it meets
                return TransientError(f"Dask could not finish the task: {describe(error)}")
            if isinstance(error, TimeoutError):
                raise
            raise self._lost() from None

    def threads(self) -> int:
        """The workers' threads, counted again now and then; 0 before the first task."""
        now = time.monotonic()
        if self._client is not None and now - self._counted > POLL_S:
            with self._or_lost():
                counts = self._client.nthreads(callback_timeout=self._silence_s)
            self._threads, self._counted = sum(counts.values()), now
            self._staffed = now if self._threads else self._staffed or now
            if now - self._staffed > _NO_WORKERS_S:
                raise TransientError(f"{self._name} has had no worker for {_NO_WORKERS_S:.0f} s")
        return self._threads

    def _lost(self) -> TransientError:
        self._is_lost = True
        return TransientError(f"lost {self._name}; a rerun goes on from the hours that are saved")

    @contextmanager
    def _or_lost(self) -> Iterator[None]:
        try:
            yield
        except (Exception, CancelledError):
            raise self._lost() from None

    def _connect(self) -> Any:
        from distributed import Client

        self._exit.enter_context(_silenced())
        with postponed_interrupts():
            address = self._scheduler or self._exit.enter_context(_local_cluster(self._workers))
        try:
            self._client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except ValueError as error:
            raise UsageError(
                f"{redact(str(address))!r} is not a scheduler address: {describe(error)}"
            ) from None
        except OSError:
            raise TransientError(f"cannot reach {self._name}") from None
        self._exit.callback(self._client.close, timeout=POLL_S)
        return self._client


async def _beside_tasks(call: Callable[[], Any]) -> Any:
    return await to_thread(call)


@contextmanager
def _silenced() -> Iterator[None]:
    """Dask logs a traceback for each broken connection, and the run says it in one line."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def room_for(workers: int) -> int:
    """Raise the limit on open files as far as so many workers need; give the number that fit."""
    if sys.platform == "win32":
        return workers
    import resource

    needed = _OTHER_FILES + _FILES_PER_WORKER * workers
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return workers
    with suppress(OSError, ValueError):  # macOS has a limit of its own, under the hard one
        raised = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
        soft = raised
    if (fit := max((soft - _OTHER_FILES) // _FILES_PER_WORKER, 1)) < workers:
        logging.getLogger(__name__).warning(
            f"Using {fit} of {workers} workers, since a process may open only {soft} files; "
            f"raise `ulimit -n` to {needed}"
        )
    return fit


def _local_cluster(workers: int | None) -> Any:
    import dask
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    # Workers are spawned, and would run the caller's script again unless it guards against that.
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        with deaf_children(), dask.config.set(_LOCAL_CONFIG):
            return LocalCluster(
                n_workers=room_for(workers or CPU_COUNT),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                silence_logs=logging.CRITICAL,
            )
    finally:
        sys.modules["__main__"] = script
