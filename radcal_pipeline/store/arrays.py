"""One Zarr v3 array: its metadata document, and its chunks as bytes.

Chunks are coded here and not through zarr-python, which costs about a millisecond a chunk and
cannot order writes around a ledger. What is written is plain Zarr, and is read back with zarr.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import UsageError

# Blocks of 256 KiB decode the mostly empty cubes twice as fast as Blosc's own choice.
_COMPRESSION = {"cname": "zstd", "clevel": 1, "blocksize": 2**18}
_BLOSC_SIZES = struct.Struct("<4xI4xI")  # decoded and coded, from its header, which Blosc trusts


@cache
def _codecs() -> tuple[Any, Any]:
    import numcodecs

    numcodecs.blosc.use_threads = False  # its global thread pool is not safe beside Dask's threads
    return numcodecs.Blosc(**_COMPRESSION, shuffle=numcodecs.Blosc.SHUFFLE), numcodecs.VLenUTF8()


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

    def document(self, sizes: Mapping[str, int]) -> dict[str, Any]:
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
            return bytes(blosc.encode(strings.encode(chunk)))
        return bytes(
            blosc.encode(np.ascontiguousarray(chunk, np.dtype(self.dtype).newbyteorder("<")))
        )

    def decode(self, data: bytes, key: str, out: NDArray | None = None) -> NDArray:
        """Into `out` if it is given, which must be contiguous and of a chunk's size."""
        out = np.empty(self.chunks, np.dtype(self.dtype).newbyteorder("<")) if out is None else out
        stated = _BLOSC_SIZES.unpack(data[:16].ljust(16))
        try:
            if stated != (out.nbytes, len(data)):
                raise ValueError("its size is wrong")
            _codecs()[0].decode(data, out)
        except (RuntimeError, ValueError) as error:
            raise UsageError(
                f"the store's chunk {key} is damaged ({error}); {DAMAGE_REMEDY}"
            ) from None
        return out

    def encode_all(self, values: NDArray, start: int = 0) -> dict[str, bytes]:
        """The chunks of a one-dimensional array, from the one that holds `start`."""
        size, blobs = self.chunks[0], {}
        for index in range(start // size, -(-len(values) // size)):
            chunk, part = self.blank(), values[index * size : (index + 1) * size]
            chunk[: len(part)] = part
            blobs[self.key(index)] = self.encode(chunk)
        return blobs


DAMAGE_REMEDY = "see 'A damaged store' in the operations guide"
