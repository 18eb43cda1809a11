"""Who may write: leases, by which runs on any hosts take turns, and permits for their workers.

A lease is the highest-numbered file in its folder. It is taken by creating the next number, which
only one contender can do, so a dead holder's file never has to be deleted first.

A permit shows that a task's run is live, and its store the same. A path or a bucket's name can mean
another place on another host, and Dask can finish a task after its run has ended. So a run keeps a
token in the store, and a task that cannot read it does nothing.
"""

import contextlib
import json
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import psutil

from radcal_pipeline.archive.location import Location, seconds_in
from radcal_pipeline.errors import RadcalError, TransientError, UsageError
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.manifest import schema_digest

_LIFE_S = 60.0
_PATIENCE_S = 1800.0
_UNREADABLE_S = 3.0  # a file just created is empty for a moment; one that stays so is a dead run's
_VARIABLE = "RADCAL_WORKERS_WRITE"
_ANSWERS = {"": None, "1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}

# This process's leases. One that it could not release must not keep its own next try waiting.
_live_tokens: set[object] = set()
_proven: set[Location] = set()  # remote stores that were seen to refuse a second creation


def machine() -> str:
    """The same for all processes that share a kernel, and so its view of any disk."""
    with contextlib.suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        return boot.read().strip()
    return socket.gethostname()


def _host() -> str:
    """Where process ids mean the same. Containers can share a host name and not their ids."""
    marks = [socket.gethostname()]
    with contextlib.suppress(OSError):
        marks += [machine(), os.readlink("/proc/self/ns/pid")]
    return " ".join(marks)


def _is_running(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        return process.status() != psutil.STATUS_ZOMBIE and abs(process.create_time() - started) < 5
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return True


class Lease:
    """Waits for its turn on entering, and renews itself until leaving."""

    def __init__(self, files: Files, name: str) -> None:
        self.name, self.token = name, uuid.uuid4().hex
        self._files, self._folder = files, f"leases/{name}"
        self._life_s = seconds_in("RADCAL_LEASE_SECONDS", _LIFE_S)
        self._owner = {
            "token": self.token,
            "host": _host(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
        }
        self._number, self._safe_until = 0, 0.0
        self._leaving = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> Self:
        _live_tokens.add(self.token)
        try:
            self._wait_until(lambda number, free: free and self._take(number + 1))
            self._prove_exclusive()
        except BaseException:
            _live_tokens.discard(self.token)
            raise
        self._renewer.start()
        return self

    @property
    def key(self) -> str:
        """The file of a lease that is held. The next holder deletes it."""
        return self._key(self._number)

    def outwait(self, token: str) -> None:
        """Return, without taking the lease, once the holder with that token has left or died."""
        self._wait_until(
            lambda number, free: free or (self._read(number) or {}).get("token") != token
        )

    def _wait_until(self, done: Callable[[int, bool], bool]) -> None:
        """`done` is told the newest lease's number, and whether that is free."""
        began, pause = time.monotonic(), 0.02
        unreadable_since: dict[int, float] = {}
        while True:
            number = self._newest()
            holder = self._holder(number, unreadable_since)
            if done(number, holder is None):
                return
            if time.monotonic() - began > _PATIENCE_S:
                raise TransientError(
                    f"the store {self._files.location} has been busy for {_PATIENCE_S / 60:.0f} "
                    f"minutes with {holder or 'other runs'}"
                )
            time.sleep(pause * random.uniform(0.5, 1.5))
            pause = min(2 * pause, 0.5)

    def _prove_exclusive(self) -> None:
        """Create the lease again. A server that allows it would give it to two runs at once."""
        location, key = self._files.location, self.key
        if location.local or location in _proven:
            return
        try:
            self._files.create(key, self._document(time.time()))
        except FileExistsError:
            _proven.add(location)
        else:
            self._files.delete(key)
            raise self._files.unconditional("ignores")

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self._renewer.join()
        self._safe_until = 0.0
        _live_tokens.discard(self.token)
        with contextlib.suppress(RadcalError):  # it will expire
            self._files.put(self.key, to_json(self._owner | {"expires": 0}))

    def guard(self) -> None:
        """Raise unless the lease is surely still held. This is free, and precedes every write."""
        if time.time() > self._safe_until:
            raise TransientError(
                f"this run lost its lease on {self._files.location} and stopped writing"
            )

    def confirm(self) -> None:
        """As `guard`, after asking the store. This precedes the write that marks work as done."""
        if self._newest() != self._number:
            self._safe_until = 0.0
        self.guard()

    def _key(self, number: int) -> str:
        return f"{self._folder}/{number:012d}.json"

    def _numbers(self) -> list[int]:
        stems = (name.removesuffix(".json") for name in self._files.names(self._folder))
        return [int(stem) for stem in stems if stem.isdigit()]

    def _newest(self) -> int:
        return max(self._numbers(), default=0)

    def _read(self, number: int) -> dict[str, Any] | None:
        try:
            held = json.loads(self._files.get(self._key(number)) or b"")
            return {name: held[name] for name in (*self._owner, "expires")}
        except (ValueError, TypeError, KeyError):
            return None

    def _holder(self, number: int, unreadable_since: dict[int, float]) -> str | None:
        """Who holds that lease, in words; None if it is released, expired or its run is dead."""
        if not number:
            return None
        lease = self._read(number)
        if lease is None:
            waited = time.monotonic() - unreadable_since.setdefault(number, time.monotonic())
            return "a run that is starting" if waited < _UNREADABLE_S else None
        if lease["expires"] < time.time() or self._is_abandoned(lease):
            return None
        return f"process {lease['pid']} on {lease['host'].partition(' ')[0]}"

    def _is_abandoned(self, lease: dict[str, Any]) -> bool:
        """Only a run on this host can be known to have gone."""
        if lease["host"] != self._owner["host"]:
            return False
        if lease["pid"] == os.getpid():
            return lease["token"] not in _live_tokens
        return not _is_running(lease["pid"], lease["started"])

    def _take(self, number: int) -> bool:
        now = time.time()
        # A retried request can collide with its own first try, so the file says who won.
        with contextlib.suppress(FileExistsError):
            self._files.create(self._key(number), self._document(now))
        numbers = self._numbers()
        if (
            max(numbers, default=0) != number
            or (self._read(number) or {}).get("token") != self.token
        ):
            return False
        self._number = number
        self._extend(now)
        for old in numbers:
            if old != number:
                self._files.delete(self._key(old))
        return True

    def _document(self, now: float) -> bytes:
        return to_json(self._owner | {"expires": now + self._life_s})

    def _extend(self, now: float) -> None:
        # The last third is left for a write in flight, and for clocks that disagree.
        self._safe_until = now + self._life_s * 2 / 3

    def _keep_renewing(self) -> None:
        while not self._leaving.wait(self._life_s / 6):
            now = time.time()
            with contextlib.suppress(RadcalError):  # unless a later try works, `guard` will raise
                self.confirm()
                self._files.put(self.key, self._document(now))
                self.confirm()
                self._extend(now)


def workers_write() -> bool | None:
    """What the operator has said, if anything."""
    said = os.environ.get(_VARIABLE, "").strip()
    if said.lower() not in _ANSWERS:
        raise UsageError(f"{_VARIABLE} must be 1 or 0, not {said!r}")
    return _ANSWERS[said.lower()]


@dataclass(frozen=True)
class Permit:
    """It holds no secret, so it may travel to Dask workers."""

    store: Location
    key: str  # of the file that holds the token
    token: str
    schema: str
    machine: str | None  # the only one that may use it

    @classmethod
    def issue(cls, files: Files, key: str, token: str) -> "Permit":
        # NFS may show one host a file that another replaced a minute ago.
        bound = files.location.local and not workers_write()
        return cls(files.location, key, token, schema_digest(), machine() if bound else None)

    def check(self, files: Files) -> None:
        if self.schema != schema_digest():
            raise TransientError("the worker has another version of radcal")
        if self.machine not in (None, machine()):
            raise TransientError(
                f"the store is a folder, and the worker is on another machine; set {_VARIABLE}=1 "
                "if both mount it and see each other's changes at once"
            )
        if self.token.encode() not in (files.get(self.key) or b""):
            raise TransientError(
                f"this run's file in {self.store} is not to be seen: the run has lost its lease, "
                "or that name means another place to the worker"
            )


@contextlib.contextmanager
def permit_for_run(files: Files) -> Iterator[Permit]:
    """A permit that is good until the block ends."""
    token = uuid.uuid4().hex
    files.put(key := f"leases/runs/{token}", token.encode())
    try:
        yield Permit.issue(files, key, token)
    finally:
        with contextlib.suppress(RadcalError):
            files.delete(key)
