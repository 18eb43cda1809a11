"""Read a site's cubes for some days, as far as the ledger vouches for them."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.neighbours.pairs import Cells
from radcal_pipeline.cubes import Cube
from radcal_pipeline.errors import DamageError
from radcal_pipeline.methods.neighbours.method import NEIGHBOURS
from radcal_pipeline.methods.neighbours.table import SAMPLE
from radcal_pipeline.store.arrays import Array, checksum_of, verify
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.ledger import DayRecord, day_key, read_days
from radcal_pipeline.store.revisions import newest_part, older_part
from radcal_pipeline.store.schema import cube_array, day_number
from radcal_pipeline.store.series import SeriesTable, hours_reduced


def listed_chunk(
    files: Files, name: str, site: str, index: int, day: date, record: DayRecord
) -> tuple[Array, bytes, str]:
    """A chunk that a day's record lists as `name`, with its array and its name for an error."""
    array = cube_array(*name.split("/"))
    data = files.get(key := array.key(index, day_number(day)))
    shown = f"{key} ({site} on {day})"
    if data is None:
        raise DamageError(shown, "is missing")
    if record.checksums.get(name) not in (None, checksum_of(data)):
        verify(data, shown)
        # If the record has changed since, a run is rewriting the day, and has left a marker.
        if read_days(files, [(site, day)])[0].checksums.get(name) == record.checksums[name]:
            raise DamageError(shown, "is not the one that the ledger lists")
    return array, data, shown


def read_chunk(
    files: Files,
    name: str,
    site: str,
    index: int,
    day: date,
    record: DayRecord,
    out: NDArray | None = None,
) -> NDArray:
    array, data, shown = listed_chunk(files, name, site, index, day, record)
    return array.decode(data, shown, out)


def require_unread(files: Files, site: str, index: int, day: date) -> None:
    """For a day without a record. If the series have that day, its record is lost."""
    reduced = hours_reduced(SeriesTable(files, "daily"), index, at := day_number(day), at + 1)
    if reduced and not read_days(files, [(site, day)])[0].known_hours:  # a run may have added both
        raise DamageError(day_key(site, day), "is missing")


class StoredDays:
    """Some days of one site. Of each method, a day shows only its newest revision's hours."""

    def __init__(
        self,
        files: Files,
        site: str,
        site_index: int,
        days: Sequence[date],
        ledger: list[DayRecord] | None = None,
    ) -> None:
        self._files, self._site, self.days = files, (site, site_index), list(days)
        self.ledger = read_days(files, [(site, day) for day in days]) if ledger is None else ledger
        for day, record in zip(days, self.ledger, strict=True) if ledger is None else ():
            if not record.known_hours:
                require_unread(files, site, site_index, day)
        self.records = [newest_part(record) for record in self.ledger]

    def older(self) -> "StoredDays":
        """The days on which a revision changed, with just the hours that are hidden here."""
        parts = zip(self.days, map(older_part, self.ledger), strict=True)
        mixed = {day: part for day, part in parts if part.hours}
        return StoredDays(self._files, *self._site, list(mixed), list(mixed.values()))

    def _finished(self, method: str) -> NDArray:
        """(day, hour): whether the ledger lists the method as done."""
        lists, of_hour = self._methods_done
        return np.array([method in methods for methods in lists])[of_hour]

    @cached_property
    def _methods_done(self) -> tuple[list[tuple[str, ...]], NDArray]:
        """The few different lists of methods, and for each (day, hour) the number of its own."""
        lists: dict[tuple[str, ...], int] = {(): 0}
        of_hour = np.zeros((len(self.days), 24), np.intp)
        for day, record in zip(of_hour, self.records, strict=True):
            own = [lists.setdefault((*held.methods,), len(lists)) for held in record.hours.values()]
            day[list(record.hours)] = own
        return list(lists), of_hour

    def hours(self, method: str, cube: Cube) -> NDArray:
        """A cube for every hour of the days; blank in hours that the method has not finished."""
        name = f"{method}/{cube.name}"
        values = np.empty((len(self.days), 24, *cube.shape), cube.dtype)
        listed = np.array([name in record.chunks for record in self.records], bool)
        self._files.each(
            lambda at: read_chunk(
                self._files, name, *self._site, self.days[at], self.records[at], values[at]
            ),
            np.flatnonzero(listed).tolist(),
        )
        values[~(self._finished(method) & listed[:, None])] = cube.fill
        return values.reshape(-1, *cube.shape)


def read_cells(files: Files, site: str, index: int, day: date) -> Cells:
    """What a site kept for its neighbours on one day."""
    return Cells.of_hours(StoredDays(files, site, index, [day]).hours(NEIGHBOURS.name, SAMPLE))
