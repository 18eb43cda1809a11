"""List a source: bucket-shaped (YYYY/MM/DD/SITE), flat, or any mix of the two."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from stat import S_ISDIR, S_ISREG
from typing import Any

from radcal_pipeline.archive.keys import Entry, is_skipped, is_test_radar, parse_name
from radcal_pipeline.archive.location import Location, fresh_listing
from radcal_pipeline.errors import DeniedError, TransientError, UsageError

_LISTING_THREADS = 16
_MAX_DEPTH = 12  # ends a loop of links on a server


@dataclass(frozen=True)
class Selection:
    """The sites and times asked for. None is no limit, and `end` is exclusive."""

    sites: frozenset[str] | None = None
    start: datetime | None = None
    end: datetime | None = None
    tdwrs: bool = True  # `all` means the WSR-88Ds
    beside_all: frozenset[str] | None = None  # with `all`, a test radar counts only if it is here
    parts: tuple[Location, ...] = ()  # files or folders of the source, if only those are wanted

    def has_site(self, site: str) -> bool:
        if self.beside_all is not None:
            return site in self.beside_all or not is_test_radar(site)
        return self.sites is None or site in self.sites

    def has_time(self, time: datetime) -> bool:
        return (self.start is None or time >= self.start) and (self.end is None or time < self.end)

    def touches(self, parts: tuple[int, ...]) -> bool:
        """Whether a year, a month or a day, given as (y,), (y, m) or (y, m, d), overlaps."""
        first = self.start.timetuple()[: len(parts)] if self.start else parts
        if self.end is None:
            return first <= parts
        return first <= parts <= (self.end - datetime.resolution).timetuple()[: len(parts)]


def version_of(info: dict[str, Any]) -> str:
    """Whatever a filesystem offers that changes with an object's contents."""
    for name in ("ETag", "etag", "mtime", "updated", "last_modified", "created"):
        if version := info.get(name):
            return str(version).strip('"')
    return ""


class Listing:
    """A source's day folders, found at once, and their objects, listed a day at a time.

    `loose` holds the objects outside any day folder. The public archive has none that count.
    """

    def __init__(
        self, source: Location, selection: Selection, folders: dict[date, list[str]] | None = None
    ) -> None:
        """`folders` are those that another listing has found, to save looking for them again."""
        self._source, self._selection = source, selection
        self._filesystem, self._root = source.open()
        self.folders: dict[date, list[str]] = folders or {}
        self.loose: list[Entry] = []
        if folders:
            return
        self._walked: set[tuple] = set()
        for part in selection.parts or [source]:
            path = part.open()[1]
            try:
                self._walk(path, self._list(path), (), 0)
            except FileNotFoundError:
                raise UsageError(f"the source {part} does not exist") from None
            except DeniedError as error:
                raise UsageError(str(error)) from None
        self.loose = list(dict.fromkeys(self.loose))

    def check(self) -> None:
        """Raise `TransientError` if the source no longer answers."""
        self._list_or_none(self._root)

    def day(self, day: date) -> list[Entry]:
        """The objects in a day's folder, for the sites selected."""
        entries: list[Entry] = []
        for folder in self.folders.get(day, ()):
            files, folders = _split(folder, self._list_or_none(folder))
            wanted = [
                path
                for path in folders
                if len(name := _name(path)) != 4 or self._selection.has_site(name.upper())
            ]
            entries += files
            if self._source.local:
                found: Iterable[list[Entry]] = map(self._everything_under, wanted)
            else:
                with ThreadPoolExecutor(_LISTING_THREADS) as pool:
                    found = list(pool.map(self._everything_under, wanted))
            entries += [entry for site in found for entry in site]
        return entries

    def _walk(self, path: str, infos: list[dict], parts: tuple[int, ...], depth: int) -> None:
        files, folders = _split(path, infos)
        if depth and any(_name(info["name"]) == "zarr.json" for info in infos):
            return  # a store kept beside the volumes
        if self._source.local and not os.path.isfile(path):
            if (place := (os.path.realpath(path), parts)) in self._walked:
                return  # under another name
            self._walked.add(place)
        days_only = self._source.is_aws_archive and not self._selection.parts
        self.loose += [] if days_only else files
        for folder in folders if depth < _MAX_DEPTH else ():
            deeper = _date_parts(parts, _name(folder))
            wanted = self._selection.touches(deeper) if deeper else not days_only
            if not wanted:
                continue
            if len(deeper) == 3:
                self.folders.setdefault(date(*deeper), []).append(folder)
            else:
                self._walk(folder, self._list_or_none(folder), deeper, depth + 1)

    def _everything_under(self, path: str, depth: int = 0) -> list[Entry]:
        files, folders = _split(path, self._list_or_none(path))
        for folder in folders if depth < _MAX_DEPTH else ():
            files += self._everything_under(folder, depth + 1)
        return files

    def _list(self, path: str) -> list[dict]:
        if self._source.local:
            return self._source.attempt(f"list {path}", lambda: list(_scan_folder(path)))
        infos = self._source.attempt(
            f"list {self._source}", lambda: fresh_listing(self._filesystem, path)
        )
        return [info if info.get("size") is not None else self._stat(info) for info in infos]

    def _stat(self, info: dict) -> dict:
        """A web server's index gives names alone."""
        if info["type"] == "directory" or "?" in info["name"]:
            return info
        return self._source.attempt(
            f"list {self._source}", lambda: self._filesystem.info(info["name"])
        )

    def _list_or_none(self, path: str) -> list[dict]:
        try:
            return self._list(path)
        except FileNotFoundError:
            return []
        except DeniedError as error:
            raise TransientError(str(error)) from None


def _scan_folder(path: str) -> Iterator[dict]:
    """As fsspec lists a folder, but following links and outliving a file that vanishes."""
    for item in [path] if os.path.isfile(path) else [found.path for found in os.scandir(path)]:
        try:
            stat = os.stat(item)
        except OSError:
            continue
        name = item.replace(os.sep, "/")
        if S_ISDIR(stat.st_mode) and not _links_back(item):
            yield {"name": name, "type": "directory"}
        elif S_ISREG(stat.st_mode):
            yield {"name": name, "type": "file", "size": stat.st_size, "mtime": stat.st_mtime_ns}


def _links_back(folder: str) -> bool:
    """Whether it is a link to one of the folders that it was reached through."""
    return os.path.islink(folder) and any(map(Path(folder).samefile, Path(folder).parents))


def _name(path: str) -> str:
    return path.rstrip("/").rpartition("/")[2]


def _split(parent: str, infos: list[dict]) -> tuple[list[Entry], list[str]]:
    """The objects and the folders of a listing, in order of name."""
    files, folders = [], []
    for info in sorted(infos, key=lambda info: info["name"]):
        path, name = info["name"], _name(info["name"])
        if info["type"] == "directory":
            if not name.startswith(".") and path.rstrip("/") != parent.rstrip("/"):
                folders.append(path)
        elif not (is_skipped(name) or path.endswith("/") or info.get("size") is None):
            files.append(Entry(path, int(info["size"]), version_of(info), *parse_name(name)))
    return files, folders


def _date_parts(parents: tuple[int, ...], name: str) -> tuple[int, ...]:
    """The date so far if a folder's name goes on with it, else nothing."""
    if not (name.isascii() and name.isdigit() and len(name) == (2 if parents else 4)):
        return ()
    parts = (*parents, int(name))
    try:
        return parts if date(*(*parts, 1, 1)[:3]).year >= 1990 else ()
    except ValueError:
        return ()
