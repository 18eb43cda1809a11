"""HDF5 files in memory, whose attributes come in every spelling that the library allows."""

import io
import re
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.formats.guard import reading, refuse_huge
from radcal_pipeline.readers.identity import decoded

_MAX_OBJECTS = 20_000


def open_hdf5(data: bytes) -> h5py.File:
    return h5py.File(io.BytesIO(data), "r")


def check_contents(file: h5py.File) -> None:
    """Refuse arrays too large to read, and any that would be read from another file."""
    shapes: list[tuple[int, ...]] = []
    links: list[tuple[bytes, int]] = []

    def note(name: bytes, link: Any) -> bool | None:
        links.append((name, link.type))
        return len(links) > _MAX_OBJECTS or None

    file.id.links.visit(note, info=True)
    if len(links) > _MAX_OBJECTS:
        raise BadDataError(f"it holds more than the limit of {_MAX_OBJECTS:,} objects")
    for name, kind in links:
        item = h5py.h5o.open(file.id, name) if kind == h5py.h5l.TYPE_HARD else None
        elsewhere = kind == h5py.h5l.TYPE_EXTERNAL
        if isinstance(item, h5py.h5d.DatasetID):
            storage = item.get_create_plist()
            elsewhere = storage.get_external_count() or storage.get_layout() == h5py.h5d.VIRTUAL
            shapes.append((*(item.shape or ()), max(item.get_type().get_size() // 8, 1)))
        if elsewhere:
            raise BadDataError(f"its {name.decode(errors='replace')} lies in another file")
    refuse_huge(shapes)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    return decoded(value).strip("\0 ") if isinstance(value, bytes) else value


def attributes(parent: h5py.Group, *groups: str) -> dict[str, Any]:
    """Those of some subgroups together, as text, numbers and arrays. A later group wins."""
    return {
        name: _plain(value)
        for group in groups
        if group in parent
        for name, value in parent[group].attrs.items()
    }


def numbered(parent: h5py.Group, stem: str) -> list[Any]:
    """The members named by a stem and a number, in the order of the numbers."""
    names = [name for name in parent if re.fullmatch(rf"{stem}\d+", name)]
    return [parent[name] for name in sorted(names, key=lambda name: int(name[len(stem) :]))]


def loader(
    data: bytes, path: str, rays: NDArray, gain: float, offset: float, blanks: tuple[Any, ...]
) -> Callable[[], NDArray]:
    """Reads those rays of an array when called, so that no file stays open meanwhile.

    A value is code * gain + offset, and NaN for the codes in `blanks`.
    """

    def load() -> NDArray:
        with reading("HDF5"), open_hdf5(data) as file:
            codes = file[path][()][rays]
            values = (codes * gain + offset).astype(np.float32)
            values[np.isinf(values)] = np.nan
            for blank in blanks:
                values[codes == blank] = np.nan
            return values

    return load
