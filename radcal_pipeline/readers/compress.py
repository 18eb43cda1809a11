"""The compression that may be wrapped around a whole file: gzip, bzip2 or Unix `compress` (.Z)."""

import bz2
import io
import zlib
from typing import Any

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.streams import MAX_VOLUME_BYTES, InMemory, Stream, too_large, whole

MAX_MEMBERS = 10_000
_INPUT_STEP = 2**15
_OUTPUT_STEP = 2**20


def unpacked(stream: Stream, notes: list[str]) -> Stream:
    """The stream inside any compression, which is told by its magic bytes. Damage is noted."""
    magic = stream.read(0, 3)
    if magic[:2] == b"\x1f\x8b":
        return _Inflated(stream, "gzip", notes)
    if magic == b"BZh":
        return _Inflated(stream, "bzip2", notes)
    if magic[:2] == b"\x1f\x9d":
        return InMemory(_uncompressed(whole(stream), notes))
    return stream


class _Inflated:
    """A gzip or bzip2 file, inflated only as far as it is read. Damage ends it early."""

    def __init__(self, packed: Stream, kind: str, notes: list[str]) -> None:
        self._packed, self._kind, self._notes = packed, kind, notes
        self._position = self._members = 0
        self._pending = b""
        self._data = bytearray()
        self._ended = False
        self._begin_member()

    def read(self, start: int, stop: int) -> bytes:
        while len(self._data) < stop and not self._ended:
            if len(self._data) > MAX_VOLUME_BYTES:
                raise too_large()
            self._inflate()
        return bytes(memoryview(self._data)[start:stop])

    def _begin_member(self) -> None:
        self._members += 1
        if self._members > MAX_MEMBERS:  # empty ones cost time and never reach the limit of size
            raise BadDataError(
                f"it has more than the limit of {MAX_MEMBERS:,} {self._kind} members"
            )
        self._inflater = zlib.decompressobj(31) if self._kind == "gzip" else bz2.BZ2Decompressor()

    def _inflate(self) -> None:
        inflater = self._inflater
        if not self._pending and (inflater.eof or getattr(inflater, "needs_input", True)):
            self._pending = self._packed.read(self._position, self._position + _INPUT_STEP)
            self._position += len(self._pending)
            if not self._pending:
                return self._end(None if inflater.eof else "is cut short")
        if inflater.eof:
            if self._pending[:1] not in (b"\x1f", b"B"):
                return self._end(None)  # padding, as tapes and some servers add
            return self._begin_member()
        try:
            self._data += inflater.decompress(self._pending, _OUTPUT_STEP)
        except (zlib.error, OSError):
            return self._end("is corrupt")
        tail = getattr(inflater, "unconsumed_tail", b"")
        self._pending = inflater.unused_data if inflater.eof else tail
        return None

    def _end(self, problem: str | None) -> None:
        self._ended = True
        if problem:
            self._notes.append(f"the {self._kind} stream {problem} after {len(self._data):,} bytes")


class _Bounded(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() > MAX_VOLUME_BYTES:
            raise too_large()
        return super().write(data)


def _uncompressed(packed: bytes, notes: list[str]) -> bytes:
    """As much of a .Z file as can be had: it has no checksum, and damage only ends it early."""
    import ncompress

    output = _Bounded()
    try:
        ncompress.decompress(io.BytesIO(packed), output)
    except (ValueError, RuntimeError, BadDataError):
        if output.tell() <= MAX_VOLUME_BYTES:
            notes.append(f"the compress stream is corrupt after {output.tell():,} bytes")
    if output.tell() > MAX_VOLUME_BYTES:
        raise too_large()
    return output.getvalue()
