"""Find the overpass files that a user names, and read them where they lie."""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from radcal_pipeline.archive.keys import Entry, is_skipped
from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import UsageError
from radcal_pipeline.satellite.granule import Granule, open_granule

_BLOCK_BYTES = 2**19
_BLOCKS_HELD = 64
_IN_A_FOLDER = (".hdf5", ".h5", ".hdf", ".nc", ".nc4", ".rt-nc", ".rt-h5")


def find(given: str | os.PathLike[str]) -> tuple[Location, list[Entry]]:
    """A file, the files that match a pattern, or the 2A files anywhere in a folder."""
    location = Location.parse(given, "source")
    filesystem, path = location.open()
    path = os.path.realpath(path) if location.local and os.path.exists(path) else path

    def listed() -> list[dict[str, Any]]:
        if "*" in path:
            infos = filesystem.glob(path, detail=True).values()
            return [info for info in infos if info["type"] != "directory"]
        if (info := filesystem.info(path))["type"] != "directory":
            return [info]
        return [
            info
            for name, info in filesystem.find(path, detail=True).items()
            if "2a" in (last := name.rpartition("/")[2].lower())
            and last.endswith(_IN_A_FOLDER)
            and not is_skipped(last)
        ]

    def sized(info: dict[str, Any]) -> Entry:
        known = info.get("size") is not None and not info.get("islink")
        return Entry(info["name"], info["size"] if known else filesystem.size(info["name"]), "")

    try:
        entries = location.attempt(f"read {location}", lambda: list(map(sized, listed())))
    except FileNotFoundError:
        login = ", or it needs a login; download it first" * location.url.startswith("http")
        raise UsageError(f"it does not exist{login}") from None
    if not entries:
        raise UsageError("no file matches it" if "*" in path else "it holds no 2A*.HDF5 file")
    return location, sorted(entries, key=lambda entry: entry.path)


class _Blocks(io.RawIOBase):
    """An object as a file that fetches, with retries, only the blocks that are read."""

    def __init__(self, location: Location, entry: Entry) -> None:
        self._location, self._entry = location, entry
        self._filesystem, self._at = location.open()[0], 0
        self._whole = b""  # from a server that ignores ranges
        self._block = lru_cache(_BLOCKS_HELD)(self._fetch)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._entry.size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        view, done = memoryview(buffer).cast("B"), 0
        while done < len(view) and self._at < self._entry.size:
            number, skip = divmod(self._at, _BLOCK_BYTES)
            part = self._block(number)[skip : skip + len(view) - done]
            view[done : done + len(part)] = part
            done, self._at = done + len(part), self._at + len(part)
        return done

    def _fetch(self, number: int) -> bytes:
        start = number * _BLOCK_BYTES
        end = min(start + _BLOCK_BYTES, self._entry.size)

        def request() -> bytes:
            body = self._whole or self._filesystem.cat_file(self._entry.path, start=start, end=end)
            if len(body) == self._entry.size:
                self._whole = body
                return body[start:end]
            if len(body) != end - start:
                raise OSError(errno.EIO, f"{len(body):,} bytes came of {end - start:,}")
            return body

        try:
            return self._location.attempt("read it", request)
        except FileNotFoundError:
            raise UsageError("it vanished after it was listed") from None

    def close(self) -> None:
        self._block.cache_clear()
        self._whole = b""
        super().close()


@contextmanager
def read_granule(location: Location, entry: Entry) -> Iterator[Granule]:
    if entry.size is None:
        raise UsageError("its server does not give its size; download it first")
    with _Blocks(location, entry) as file, open_granule(file) as granule:
        yield granule
