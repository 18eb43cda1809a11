"""Fetch no more of an object than its reader turns out to need."""

import os

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.archive.listing import version_of
from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import BadDataError, TransientError

MAX_OBJECT_BYTES = 256 * 2**20
# The lowest cut ends within the first step in most volumes and within the second in nearly all.
# Records have no index, so anything later needs all the bytes before it.
STEPS = (0.28, 0.35, 1.0)
_SMALLEST_REQUEST = 2**14


class RangedObject:
    """An object read from its start, in at most three requests."""

    def __init__(self, source: Location, entry: Entry) -> None:
        self._source, self._entry = source, entry
        self._head = b""
        self._failure: TransientError | None = None

    def prefetch(self, whole: bool) -> "RangedObject":
        """Fetch ahead of the reader. A failure is kept for the reader to meet."""
        if 0 < self._entry.size <= MAX_OBJECT_BYTES:
            try:
                self._fetch(self._entry.size if whole else 1)
            except TransientError as failure:
                self._failure = failure
        return self

    def read(self, start: int, stop: int) -> bytes:
        """A range of bytes, short only at the end of the object."""
        if self._entry.size > MAX_OBJECT_BYTES:
            raise BadDataError(
                f"{self._entry.size:,} bytes is over the limit of {MAX_OBJECT_BYTES // 2**20} MiB"
            )
        if self._failure:
            raise self._failure
        if len(self._head) < min(stop, self._entry.size):
            self._fetch(stop)
        return self._head[start:stop]

    def confirm_unchanged(self) -> None:
        """Raise `TransientError` if the object is no longer the one listed.

        An object replaced between two requests looks corrupt, and is not.
        """
        try:
            size, version = self._source.attempt("check it", self._size_and_version)
        except FileNotFoundError:
            raise TransientError("it vanished after it was listed") from None
        listed = self._entry
        if size != listed.size or (version and listed.version and version != listed.version):
            raise TransientError("it changed after it was listed")

    def _size_and_version(self) -> tuple[int, str]:
        """The version is empty where a listing would spell it differently."""
        if self._source.local:
            stat = os.stat(self._entry.path)
            return stat.st_size, str(stat.st_mtime_ns)
        info = self._source.open()[0].info(self._entry.path)
        return info["size"], version_of(info) if "ETag" in info else ""

    def _fetch(self, needed: int) -> None:
        size, start = self._entry.size, len(self._head)
        ends = (min(size, max(_SMALLEST_REQUEST, int(size * step))) for step in STEPS)
        end = next((end for end in ends if end >= needed), size)
        filesystem, _ = self._source.open()

        def request() -> bytes:
            body: bytes = filesystem.cat_file(self._entry.path, start=start, end=end)
            if len(body) == size:  # a server that ignores ranges
                return body[start:]
            if len(body) != end - start:
                raise OSError(f"{len(body):,} bytes came of {end - start:,}")
            return body

        try:
            self._head += self._source.attempt("read it", request)
        except FileNotFoundError:
            raise TransientError("it vanished after it was listed") from None
        if self._source.fetched is not None:
            self._source.fetched[self._entry.path] += len(self._head) - start
