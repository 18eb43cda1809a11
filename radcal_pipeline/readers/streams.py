"""Bytes that are read by range, the limit on their size, and their layouts."""

from typing import Any, Protocol

import numpy as np

from radcal_pipeline.errors import BadDataError

MAX_VOLUME_BYTES = 256 * 2**20


class Stream(Protocol):
    def read(self, start: int, stop: int) -> bytes:
        """A range of bytes, short only at the end."""


class InMemory:
    def __init__(self, data: bytes) -> None:
        self._data = data

    def read(self, start: int, stop: int) -> bytes:
        return self._data[start:stop]


def too_large() -> BadDataError:
    return BadDataError(f"it decompresses past the limit of {MAX_VOLUME_BYTES // 2**20} MiB")


def whole(stream: Stream) -> bytes:
    data = stream.read(0, MAX_VOLUME_BYTES + 1)
    if len(data) > MAX_VOLUME_BYTES:
        raise too_large()
    return data


def structure(size: int, /, **fields: tuple[int, Any]) -> np.dtype:
    """A byte layout of which only some fields are used, each given as (offset, type)."""
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": list(fields), "offsets": offsets, "formats": formats, "itemsize": size}
    )
