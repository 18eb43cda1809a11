"""The `hourly`, `daily`, `network` and `pairs` arrays, changed in memory and written by chunk."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date, timedelta
from itertools import product

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import DamageError
from radcal_pipeline.series import Arrays
from radcal_pipeline.store.arrays import Array
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.schema import EPOCH, PAIR_CHUNKS, SITES_PER_CHUNK, groups

# Any update sets this, so where its chunk is absent the other variables' are too.
_ALWAYS_SET = "volumes"
SERIES_GROUPS = ("hourly", "daily", "network", "pairs")
_PLACE = re.compile(r"c(\.\d+)+\.json")
_PAIR_SIDE, PAIR_DAYS = PAIR_CHUNKS[1:]


class Inventory:
    """Which series have a chunk at each place, since Zarr takes a lost chunk for a blank one.

    A chunk is entered after it is written, by the step that owns it, and is never deleted.
    """

    def __init__(self, files: Files) -> None:
        self._files = files
        self._listed: dict[str, set[str]] = {}

    @staticmethod
    def entry(chunk: str) -> tuple[str, str]:
        """The record that would list a chunk, and its name there."""
        group, name, place = chunk.split("/")
        return f"inventory/{group}/{place}.json", name

    def listed(self, record: str) -> set[str]:
        if record not in self._listed:
            held = self._files.get_json(record) or {"written": []}
            if not isinstance(held.get("written"), list):
                raise DamageError(record)
            self._listed[record] = set(held["written"])
        return self._listed[record]

    def get(self, chunk: str) -> bytes | None:
        """None only if the chunk was never written."""
        if (data := self._files.get(chunk)) is None:
            record, name = self.entry(chunk)
            # It is asked for again, since a reduce may have written both meanwhile.
            if name in self.listed(record) and (data := self._files.get(chunk)) is None:
                raise DamageError(chunk, "is missing")
        return data

    def records(self, group: str) -> list[str]:
        names = self._files.names(f"inventory/{group}")
        return [f"inventory/{group}/{name}" for name in names if _PLACE.fullmatch(name)]

    def chunks(self, record: str) -> set[str]:
        """The keys of those that a record lists, of the series that this release knows."""
        _, group, place = record.removesuffix(".json").split("/")
        names = self.listed(record) & groups()[group].variables.keys()
        return {f"{group}/{name}/{place}" for name in names}

    def lost(self, group: str) -> list[str]:
        """The chunks that are listed and are not there."""
        listed = set[str]().union(*self._files.each(self.chunks, self.records(group)))
        return sorted(listed and listed.difference(self._files.below(group)))

    def forget(self, chunks: Iterable[str], guard: Callable[[], None]) -> None:
        entries = list(map(self.entry, chunks))
        for record, name in entries:
            self.listed(record).discard(name)
        for record in dict(entries):
            self._files.put(record, to_json({"written": sorted(self.listed(record))}), guard)

    def enter(self, chunks: Iterable[str], guard: Callable[[], None]) -> None:
        """Give all that are known to exist: a reduce that died may not have entered its own."""
        found = defaultdict(set)
        for record, name in map(self.entry, chunks):
            found[record].add(name)
        for record, names in found.items():
            if not names <= self._listed.get(record, set()):
                self._listed.pop(record, None)
                if not names <= (listed := self.listed(record)):
                    self._files.put(record, to_json({"written": sorted(listed | names)}), guard)
                    listed |= names


class SeriesTable:
    """One group's arrays. Times are steps since the epoch; `site` is 0 where there are no sites.

    A chunk holds many sites, so only the step of the reduce that owns it may write.
    """

    def __init__(self, files: Files, group: str) -> None:
        self._files, self.arrays = files, groups()[group].variables
        self._chunks: dict[tuple[str, int, int], NDArray | None] = {}
        self._inventory = Inventory(files)
        self._changed: set[tuple[str, int, int]] = set()
        self._steps = next(iter(self.arrays.values())).chunks[-1]

    def _key(self, place: tuple[str, int, int]) -> str:
        array = self.arrays[place[0]]
        return array.key(*place[1:][-len(array.chunks) :])

    def _spans(self, site: int, start: int, stop: int) -> Iterator[tuple[int, int, slice, slice]]:
        """Each chunk in a range: its row and column, its part of the range, and that part in it."""
        for column in range(max(start, 0) // self._steps, -(-stop // self._steps)):
            origin = column * self._steps
            low, high = max(start, origin), min(stop, origin + self._steps)
            yield (
                site // SITES_PER_CHUNK,
                column,
                slice(low - start, high - start),
                slice(low - origin, high - origin),
            )

    def load(self, names: Iterable[str], site: int, start: int, stop: int) -> None:
        """Fetch together what `get` and `set` would fetch one by one."""
        names = list(names)
        for row, column, _, _ in self._spans(site, start, stop):
            places = [
                (name, row, column) for name in names if (name, row, column) not in self._chunks
            ]
            if places and _ALWAYS_SET in self.arrays:
                if (first := (_ALWAYS_SET, row, column)) not in self._chunks:
                    self._fetch(first)
                if self._chunks[first] is None:
                    self._chunks |= {(name, row, column): None for name in self.arrays}
            self._files.each(self._fetch, [place for place in places if place not in self._chunks])

    def _fetch(self, place: tuple[str, int, int]) -> None:
        data = self._inventory.get(key := self._key(place))
        self._chunks[place] = None if data is None else self.arrays[place[0]].decode(data, key)

    def _row(self, chunk: NDArray, site: int) -> NDArray:
        return chunk[site % SITES_PER_CHUNK] if chunk.ndim == 2 else chunk

    def get(self, name: str, site: int, start: int, stop: int) -> NDArray:
        values = np.full(stop - start, self.arrays[name].fill, float)
        for row, column, part, inside in self._spans(site, start, stop):
            if (name, row, column) not in self._chunks:
                self.load([name], site, start, stop)
            if (chunk := self._chunks[name, row, column]) is not None:
                values[part] = self._row(chunk, site)[inside]
        return values

    def set(self, name: str, site: int, start: int, values: NDArray) -> None:
        array: Array = self.arrays[name]
        values = values.astype(array.dtype, copy=False)
        for row, column, part, inside in self._spans(site, start, start + len(values)):
            if (place := (name, row, column)) not in self._chunks:
                self.load([name], site, start, start + len(values))
            chunk = self._chunks[place]
            if chunk is None:
                if array.is_blank(values[part]):
                    continue
                chunk = self._chunks[place] = array.blank()
            held = self._row(chunk, site)
            if held[inside].tobytes() != values[part].tobytes():
                held[inside] = values[part]
                self._changed.add(place)

    def get_all(self, names: Collection[str], sites: int, start: int, stop: int) -> Arrays:
        """Series of the first `sites` sites, as (site, time)."""
        for site in range(0, sites, SITES_PER_CHUNK):
            self.load(names, site, start, stop)
        return {n: np.array([self.get(n, at, start, stop) for at in range(sites)]) for n in names}

    def write_all(self, series: Arrays, start: int, lease: Lease) -> None:
        """Set series that are given as (site, time), and write them."""
        for name, values in series.items():
            for site, own in enumerate(values):
                self.set(name, site, start, own)
        lease.confirm()
        self.flush(lease.guard)

    def flush(self, guard: Callable[[], None]) -> None:
        """Write the chunks that changed, and forget them all."""
        for leading in (True, False):
            places = [place for place in self._changed if (place[0] == _ALWAYS_SET) == leading]
            chunks = {
                place: chunk for place in places if (chunk := self._chunks[place]) is not None
            }
            blobs = {
                self._key(place): self.arrays[place[0]].encode(chunk)
                for place, chunk in chunks.items()
            }
            self._files.put_all(blobs, guard)
        held = (place for place, chunk in self._chunks.items() if chunk is not None)
        self._inventory.enter(map(self._key, held), guard)
        self._chunks.clear()
        self._changed.clear()


def hours_reduced(table: SeriesTable, site: int, start: int, stop: int) -> dict[date, int]:
    """A site's days that the daily series have, each with its hours. The ledger has no fewer."""
    hours = table.get("hours_processed", site, start, stop)
    return {EPOCH + timedelta(start + n): int(hours[n]) for n in np.flatnonzero(hours > 0).tolist()}


class PairTable:
    """Every pair of the first `sites` sites, as (site, neighbour, day) arrays to change in place.

    Only the step of the reduce that owns that span may write.
    """

    def __init__(
        self, files: Files, sites: int, column: int, names: Iterable[str] | None = None
    ) -> None:
        every = groups()["pairs"].variables
        self._files, self._sites, self._column = files, sites, column
        self._arrays = {name: every[name] for name in names or every}
        blocks = range(-(-sites // _PAIR_SIDE))
        self._places = list(product(self._arrays, blocks, blocks))
        shape = (len(blocks) * _PAIR_SIDE, len(blocks) * _PAIR_SIDE, PAIR_DAYS)
        self._values = {
            name: np.full(shape, array.fill, array.dtype) for name, array in self._arrays.items()
        }
        self._inventory, self._held = Inventory(files), set[str]()
        files.each(self._fetch, self._places)
        self._stored = {name: values.copy() for name, values in self._values.items()}

    def _key(self, place: tuple[str, int, int]) -> str:
        return self._arrays[place[0]].key(*place[1:], self._column)

    def _fetch(self, place: tuple[str, int, int]) -> None:
        if (data := self._inventory.get(key := self._key(place))) is not None:
            self._held.add(key)
            _chunk(self._values, place)[:] = self._arrays[place[0]].decode(data, key)

    def day(self, name: str, number: int) -> NDArray:
        """One day's (site, neighbour) matrix. Days are numbered from the epoch."""
        return self._values[name][: self._sites, : self._sites, number - self._column * PAIR_DAYS]

    def clear(self, number: int, sites: list[int]) -> None:
        """Forget one day's pairs with any of those sites."""
        for name, array in self._arrays.items():
            matrix = self.day(name, number)
            matrix[sites] = matrix[:, sites] = array.fill

    def flush(self, guard: Callable[[], None]) -> None:
        """Write the chunks that changed."""
        blobs = {
            self._key(place): self._arrays[place[0]].encode(_chunk(self._values, place))
            for place in self._places
            if not np.array_equal(
                _chunk(self._values, place), _chunk(self._stored, place), equal_nan=True
            )
        }
        self._files.put_all(blobs, guard)
        self._inventory.enter(self._held | blobs.keys(), guard)


def _chunk(values: dict[str, NDArray], place: tuple[str, int, int]) -> NDArray:
    name, row, column = place
    return values[name][
        row * _PAIR_SIDE : (row + 1) * _PAIR_SIDE, column * _PAIR_SIDE : (column + 1) * _PAIR_SIDE
    ]
