"""The container: records found by their lengths, and decompressed only when asked for."""

import bz2
import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.level2 import layout
from radcal_pipeline.readers.level2.messages import Record
from radcal_pipeline.readers.streams import MAX_VOLUME_BYTES, Stream, too_large

MAX_RECORD_BYTES = 16 * 2**20
MAX_RECORDS = 1000
MAX_MESSAGES = 50_000
_LENGTH_BYTES = 4
_OUTPUT_STEP_BYTES = 2**21  # more than a real record holds
_PLAIN_WINDOW_BYTES = 2**19


class Records:
    """The records of a volume by index. A damaged one is noted, and has no messages."""

    def __init__(self, stream: Stream, notes: list[str]) -> None:
        self._stream, self._notes = stream, notes
        start = layout.VOLUME_HEADER.itemsize
        self.compressed = stream.read(start + _LENGTH_BYTES, start + _LENGTH_BYTES + 3) == b"BZh"
        self._starts = [start]  # of each record found so far, and of what follows the last
        self._ended = False
        self._records: dict[int, Record] = {}
        self._ready: dict[int, bytes | None] = {}
        self._bytes = self._messages = 0

    def __iter__(self) -> Iterator[Record]:
        index = 0
        while (record := self.get(index)) is not None:
            yield record
            index += 1

    def last_up_to(self, index: int) -> int:
        """That index, or the last record's if there are fewer."""
        while len(self._starts) - 1 <= index and not self._ended:
            if len(self._starts) > MAX_RECORDS:
                raise BadDataError(f"it has more than the limit of {MAX_RECORDS} records")
            size = self._step_over() if self.compressed else self._split_next()
            if size:
                self._starts.append(self._starts[-1] + size)
            else:
                self._ended = True
        return min(index, len(self._starts) - 2)

    def get(self, index: int) -> Record | None:
        """None past the end."""
        if self.last_up_to(index) < index:
            return None
        if index not in self._records:
            self._keep(index, Record(self._decompress(index)))
            if self._records[index].cut_short:
                self._notes.append(f"record {index} ends inside a message")
        return self._records[index]

    def _step_over(self) -> int:
        start, index = self._starts[-1], len(self._starts) - 1
        head = self._stream.read(start, start + _LENGTH_BYTES + 3)
        length = abs(int.from_bytes(head[:_LENGTH_BYTES], signed=True))
        if not length:
            return 0
        stop = start + _LENGTH_BYTES + length
        if length > MAX_RECORD_BYTES:
            self._notes.append(f"record {index} has a corrupt length")
        elif not self._stream.read(stop - 1, stop):
            self._notes.append(f"record {index} is cut short")
        else:
            return stop - start
        return 0

    def _split_next(self) -> int:
        """Uncompressed messages have no records: take the whole messages of the next window."""
        start = self._starts[-1]
        record = Record(self._stream.read(start, start + _PLAIN_WINDOW_BYTES))
        if record.size:
            self._keep(len(self._starts) - 1, record)
        elif record.cut_short:
            self._notes.append("the file is cut short inside a message")
        return record.size

    def decompress_together(self, start: int, count: int) -> None:
        """Ready some records for `get`, each in a thread of its own."""
        wanted = range(start, self.last_up_to(start + count - 1) + 1)
        new = [index for index in wanted if index not in self._records and index not in self._ready]
        with ThreadPoolExecutor(count) as pool:
            inflated = pool.map(_inflate, [self._packed(index) for index in new])
        for index, (data, work) in zip(new, inflated, strict=True):
            self._count(work, 0)
            self._ready[index] = data

    def _packed(self, index: int) -> bytes:
        return self._stream.read(self._starts[index] + _LENGTH_BYTES, self._starts[index + 1])

    def _decompress(self, index: int) -> bytes:
        data, work = (
            (self._ready.pop(index), 0) if index in self._ready else _inflate(self._packed(index))
        )
        if data and len(data) > MAX_RECORD_BYTES:
            limit = MAX_RECORD_BYTES // 2**20
            raise BadDataError(f"record {index} decompresses past the limit of {limit} MiB")
        self._count(work, 0)
        if data is None:
            self._notes.append(f"record {index} is corrupt")
        return data or b""

    def _keep(self, index: int, record: Record) -> None:
        self._count(0 if self.compressed else len(record.buffer), record.message_count)
        self._records[index] = record

    def _count(self, size: int, messages: int) -> None:
        self._bytes += size
        self._messages += messages
        if self._bytes > MAX_VOLUME_BYTES:
            raise too_large()
        if self._messages > MAX_MESSAGES:
            raise BadDataError(f"it has more than the limit of {MAX_MESSAGES:,} messages")


def _inflate(packed: bytes) -> tuple[bytes | None, int]:
    """A record's bytes, or None if it is corrupt, and the bytes' worth of work that this took."""
    inflater, data = bz2.BZ2Decompressor(), b""
    # In steps, so that a record which proves corrupt at its end still counts for its work.
    with contextlib.suppress(OSError):
        while packed or not inflater.needs_input:
            data += inflater.decompress(packed, _OUTPUT_STEP_BYTES)
            packed = b""
            if inflater.eof or len(data) > MAX_RECORD_BYTES:
                return data, len(data)
    return None, len(data) + _OUTPUT_STEP_BYTES
