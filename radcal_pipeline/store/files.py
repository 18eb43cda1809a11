"""The store as named blobs, on disk or S3. A blob is replaced whole or not at all.

A *record* is a JSON document that is not Zarr's. It gains a checksum here as a first member, and
loses it again on being read. Any record but a day's or a marker also has a *spare* copy, which
shows that it is lost and gives it back. It is first written as `null`, then the spare, and then
itself. So wherever a writer dies, either file without the other means damage.
"""

import base64
import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import google_crc32c
import pydantic_core

from radcal_pipeline.archive.location import Location, fresh_listing
from radcal_pipeline.archive.s3 import http_status
from radcal_pipeline.disk import replace
from radcal_pipeline.errors import DamageError, UsageError

T = TypeVar("T")
R = TypeVar("R")
_THREADS = 32
SPARE = "spare/"
NO_RECORD = b"null"
_RECORDS = ("ledger/", "sites/", "satellite/", "pending/", "inventory/", SPARE)
_SPARED = ("ledger/", "sites/", "satellite/")
_OPENING = b'{"crc32c":"'
_LIST = b'"[]":'  # the one other member of a record that is a list
_HEAD = len(_OPENING) + 9  # with eight digits and a quotation mark


def to_json(document: Any) -> bytes:
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def _from_json(data: bytes) -> Any:
    try:
        return pydantic_core.from_json(data)  # twice as fast on the ledger, whose strings repeat
    except ValueError:
        return json.loads(data)  # which also takes the names of files that are not in UTF-8


def _is_record(key: str) -> bool:
    return key.startswith(_RECORDS) and key.endswith(".json")


def has_spare(key: str) -> bool:
    """Whether the records of that key, or in that folder, are kept twice."""
    return key.startswith(_SPARED) and not key.startswith("ledger/days")


def _head(rest: bytes) -> bytes:
    return b'%b%08x"' % (_OPENING, google_crc32c.value(rest))


def _sealed(record: bytes) -> bytes:
    if record.startswith(b"["):
        record = b"{%b%b}" % (_LIST, record)
    if not record.startswith(b"{"):
        return record
    rest = b"}" if record == b"{}" else b"," + record[1:]
    return _head(rest) + rest


def is_sealed(stored: bytes) -> bool:
    """Whether a record has a checksum. One wrong byte cannot make it pass for one without."""
    return stored.startswith(_OPENING[:6]) or stored[6 : len(_OPENING)] == _OPENING[6:]


def unsealed(stored: bytes, key: str) -> bytes | None:
    """A record as its writer gave it. Those of formats 1 and 2 have no checksum."""
    if stored == NO_RECORD:
        return None
    if not is_sealed(stored):
        if stored[:1] + stored.rstrip()[-1:] not in (b"{}", b"[]"):
            raise DamageError(key)
        return stored
    if stored[:_HEAD] != _head(rest := stored[_HEAD:]):
        raise DamageError(key, "fails its checksum")
    members = rest.removeprefix(b",")
    return members[len(_LIST) : -1] if members.startswith(_LIST) else b"{" + members


def parsed(data: bytes, key: str) -> Any:
    try:
        return _from_json(data)
    except ValueError:
        raise DamageError(key) from None


class Files:
    """Keys are relative to the store. A failure that outlasts its retries is a `TransientError`."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._filesystem, self._root = location.open()
        self._shown = str(location)  # once, since taking secrets out of it is slow

    def _attempt(self, verb: str, key: str, call: Callable[[str], T]) -> T:
        what = f"{verb} {key + ' in ' if key else ''}the store {self._shown}"
        return self.location.attempt(what, lambda: call(f"{self._root}/{key}".rstrip("/")))

    def each(self, call: Callable[[T], R], items: Iterable[T], threads: int = _THREADS) -> list[R]:
        """Calls that may overlap. On a disk there is no latency to hide."""
        items = list(items)
        if self.location.local or len(items) < 2:
            return [call(item) for item in items]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(call, items))

    def get(self, key: str) -> bytes | None:
        """None if it was never written. A record is verified."""
        stored = self.stored(key)
        if not _is_record(key):
            return stored
        if stored is None and has_spare(key) and self.stored(SPARE + key) is not None:
            stored = self.stored(key)  # both may have been written meanwhile
            if stored is None:
                raise DamageError(key, "is missing")
        return None if stored is None else unsealed(stored, key)

    def stored(self, key: str) -> bytes | None:
        """A blob just as it lies."""
        read = _read_local if self.location.local else self._filesystem.cat_file
        try:
            return self._attempt("read", key, read)
        except FileNotFoundError:
            return None

    def get_json(self, key: str) -> Any:
        data = self.get(key)
        return None if data is None else parsed(data, key)

    def damaged(self, key: str) -> DamageError:
        return DamageError(key)

    def put(self, key: str, data: bytes, guard: Callable[[], None] = lambda: None) -> None:
        """`guard` runs before each try at each write, and raises if writing must stop."""
        if _is_record(key):
            data = _sealed(data)
            if has_spare(key):
                if self.stored(key) is None and self.stored(SPARE + key) is None:
                    self._write(key, NO_RECORD, exclusive=False, guard=guard)
                self._write(SPARE + key, data, exclusive=False, guard=guard)
        self._write(key, data, exclusive=False, guard=guard)

    def put_all(self, blobs: Mapping[str, bytes], guard: Callable[[], None]) -> None:
        self.each(lambda key: self.put(key, blobs[key], guard), blobs)

    def create(self, key: str, data: bytes) -> None:
        """Write a blob only if it is not there. Raises `FileExistsError`."""
        self._write(key, data, exclusive=True)

    def _write(
        self, key: str, data: bytes, exclusive: bool, guard: Callable[[], None] = lambda: None
    ) -> None:
        def write(path: str) -> None:
            guard()
            if self.location.local:
                _write_local(Path(path), data, exclusive, guard)
            else:
                self._write_remote(path, data, exclusive)

        try:
            self._attempt("write", key, write)
        except FileNotFoundError:
            raise UsageError(
                f"cannot write the store {self.location}: its bucket or folder cannot be "
                "found or made"
            ) from None

    def _write_remote(self, path: str, data: bytes, exclusive: bool) -> None:
        on_s3, mode = self.location.on_s3, "create" if exclusive else "overwrite"
        try:
            self._filesystem.pipe_file(path, data, mode=mode, **self.checksum(data))
        except Exception as error:
            if not exclusive:
                raise
            # Each server and library has its own words for a file that is there already.
            if http_status(error) == 412 if on_s3 else self._filesystem.exists(path):
                raise FileExistsError(path) from None
            if http_status(error) == 501:
                raise self.unconditional("does not support") from None
            raise

    def checksum(self, data: bytes) -> dict[str, str]:
        """Arguments for a write, by which an S3 server can tell that it arrived whole."""
        digest = hashlib.md5(data, usedforsecurity=False).digest()
        return {"ContentMD5": base64.b64encode(digest).decode()} if self.location.on_s3 else {}

    def unconditional(self, fault: str) -> UsageError:
        return UsageError(
            f"the server of the store {self._shown} {fault} conditional writes (If-None-Match), "
            "so two runs could overwrite each other; upgrade it, or keep the store elsewhere"
        )

    def delete(self, key: str) -> None:
        if _is_record(key) and has_spare(key):
            self.put(key, NO_RECORD)
            return
        with contextlib.suppress(FileNotFoundError):
            self._attempt("delete", key, self._filesystem.rm_file)

    def names(self, folder: str) -> list[str]:
        """What a folder holds, sorted, with the records that it has lost; none if it is absent."""
        lost = self._list(SPARE + folder) if has_spare(f"{folder}/") else []
        return sorted({*self._list(folder), *lost})

    def below(self, folder: str) -> list[str]:
        """The keys in a folder's own folders. In a bucket that is one listing, not one for each."""
        if not self.location.on_s3:
            inner = [f"{folder}/{name}" for name in self._list(folder)]
            return [f"{one}/{name}" for one in inner for name in self._list(one)]
        found = self._attempt("list", folder, self._filesystem.find)
        keys = (path.removeprefix(f"{self._root}/") for path in found)
        return [key for key in keys if key.count("/") == folder.count("/") + 2]

    def _list(self, folder: str) -> list[str]:
        def remote(path: str) -> list[str]:
            return [info["name"] for info in fresh_listing(self._filesystem, path)]

        def local(path: str) -> list[str]:
            return [] if folder and os.path.isfile(path) else os.listdir(path)

        try:
            paths = self._attempt("list", folder, local if self.location.local else remote)
        except FileNotFoundError:
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths if not path.endswith(".part")]


def _read_local(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


def _write_local(path: Path, data: bytes, exclusive: bool, guard: Callable[[], None]) -> None:
    # One writer holds the lease, so a fixed name is safe, and a rerun clears what a kill left.
    target = path if exclusive else path.with_name(path.name + ".part")
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not exclusive and target.is_file():
        target.unlink(missing_ok=True)  # a frozen writer may have it open, and write on waking
    file = target.open("xb" if exclusive else "wb")
    try:
        with file:  # a network filesystem may report a full disk only on closing
            file.write(data)
    except OSError:
        target.unlink(missing_ok=True)
        raise
    if not exclusive:
        guard()  # again, since a disk can stall for longer than a lease
        replace(target, path)
