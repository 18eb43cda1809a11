"""One Zarr v3 array: its metadata document, and its chunks as bytes.

Chunks are coded here and not through zarr-python, which costs about a millisecond a chunk and
cannot order writes around a ledger. What is written is plain Zarr, and is read back with zarr.

A chunk is a Blosc frame and then its CRC-32C, as Zarr's `crc32c` codec writes it. Formats 1 and 2
have only the frame. Blosc ignores what follows a frame, so their metadata reads both kinds, and a
store stays readable while its chunks gain their checksums one by one.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import DamageError

# Blocks of 256 KiB decode the mostly empty cubes twice as fast as Blosc's own choice.
_COMPRESSION = {"cname": "zstd", "clevel": 1, "blocksize": 2**18}
_BLOSC_SIZES = struct.Struct("<4xI4xI")  # decoded and coded, from its header, which Blosc trusts
_CHECKSUM = struct.Struct("<I")


@cache
def _codecs() -> tuple[Any, Any]:
    import numcodecs

    numcodecs.blosc.use_threads = False  # its global thread pool is not safe beside Dask's threads
    return numcodecs.Blosc(**_COMPRESSION, shuffle=numcodecs.Blosc.SHUFFLE), numcodecs.VLenUTF8()


def with_checksum(frame: bytes) -> bytes:
    return frame + _CHECKSUM.pack(google_crc32c.value(frame))


def verify(data: bytes, key: str) -> int | None:
    """A chunk's checksum, once it is found right; None for a whole chunk that has none."""
    size = _BLOSC_SIZES.unpack(data[:16].ljust(16))[1]
    if len(data) == size:
        return None
    if len(data) != size + _CHECKSUM.size:
        raise DamageError(key, "has the wrong size")
    if (checksum := google_crc32c.value(data[:size])) != _CHECKSUM.unpack(data[size:])[0]:
        raise DamageError(key, "fails its checksum")
    return int(checksum)


def checksum_of(data: bytes) -> int:
    """What a chunk that has a checksum states it to be."""
    return int.from_bytes(data[-_CHECKSUM.size :], "little")


def decompress(data: bytes, key: str, out: NDArray | None = None) -> bytes:
    """The bytes in a chunk, which is verified first. They go into `out` if it is given."""
    verify(data, key)
    try:
        if out is not None and _BLOSC_SIZES.unpack(data[:16])[0] != out.nbytes:
            raise DamageError(key, "has the wrong size")
        decoded: bytes = _codecs()[0].decode(data, out)
    except (RuntimeError, SystemError):
        raise DamageError(key, "cannot be decompressed") from None
    return decoded


def chunk_index(key: str) -> tuple[int, ...] | None:
    """Where a chunk lies in its array; None for any other file."""
    first, *numbers = key.rpartition("/")[2].split(".")
    is_chunk = first == "c" and numbers and all(n.isascii() and n.isdigit() for n in numbers)
    return tuple(map(int, numbers)) if is_chunk else None


@dataclass(frozen=True, eq=False)
class Array:
    group: str
    name: str
    dimensions: tuple[str, ...]
    chunks: tuple[int, ...]
    dtype: str  # a NumPy name, or "string"
    fill: float | str
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def path(self) -> str:
        return f"{self.group}/{self.name}"

    def key(self, *index: int) -> str:
        """A chunk's key. Dimensions left out are in one chunk.

        Dots and not slashes, which on a disk would cost several folders for each chunk.
        """
        full = (*index, *[0] * (len(self.chunks) - len(index)))
        return f"{self.path}/c.{'.'.join(map(str, full))}"

    def document(self, sizes: Mapping[str, int], checksums: bool) -> dict[str, Any]:
        """`sizes` gives the growing dimensions; any other is as long as its chunk."""
        text = self.dtype == "string"
        blosc = _COMPRESSION | {
            "shuffle": "shuffle",
            "typesize": 1 if text else np.dtype(self.dtype).itemsize,
        }
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": [
                sizes.get(name, size)
                for name, size in zip(self.dimensions, self.chunks, strict=True)
            ],
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": "NaN" if self.fill != self.fill else self.fill,
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}}
                if text
                else {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "blosc", "configuration": blosc},
                *([{"name": "crc32c"}] if checksums else []),
            ],
            "dimension_names": list(self.dimensions),
            "attributes": dict(self.attributes),
        }

    def blank(self) -> NDArray:
        if self.fill == 0:
            return np.zeros(self.chunks, self.dtype)
        return np.full(self.chunks, self.fill, object if self.dtype == "string" else self.dtype)

    def is_blank(self, chunk: NDArray) -> bool:
        return not chunk.any() if self.fill == 0 else bool(np.isnan(chunk).all())

    def encode(self, chunk: NDArray) -> bytes:
        blosc, strings = _codecs()
        if self.dtype == "string":
            plain = strings.encode(chunk)
        else:
            plain = np.ascontiguousarray(chunk, np.dtype(self.dtype).newbyteorder("<"))
        return with_checksum(bytes(blosc.encode(plain)))

    def decode(self, data: bytes, key: str, out: NDArray | None = None) -> NDArray:
        """Into `out` if it is given, which must be contiguous and of a chunk's size."""
        if self.dtype == "string":
            return np.asarray(_codecs()[1].decode(decompress(data, key)))
        out = np.empty(self.chunks, np.dtype(self.dtype).newbyteorder("<")) if out is None else out
        decompress(data, key, out)
        return out

    def encode_all(self, values: NDArray, start: int = 0) -> dict[str, bytes]:
        """The chunks of a one-dimensional array, from the one that holds `start`."""
        size, blobs = self.chunks[0], {}
        for index in range(start // size, -(-len(values) // size)):
            chunk, part = self.blank(), values[index * size : (index + 1) * size]
            chunk[: len(part)] = part
            blobs[self.key(index)] = self.encode(chunk)
        return blobs
