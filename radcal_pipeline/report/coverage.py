"""What a store's ledger holds against its data: objects with a fault, and outdated hours."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.series import Arrays, Reason
from radcal_pipeline.store.cubes import require_unread
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.ledger import read_days
from radcal_pipeline.store.manifest import Manifest, is_current
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.revisions import outdated_hours
from radcal_pipeline.store.schema import EPOCH
from radcal_pipeline.store.series import SeriesTable

KINDS = ("rejected", "damaged", "deferred")  # each is also the daily series that counts them
# Of each site. After a revision of the readers every day would qualify, and say the same.
_MOST_RECORDS_READ = 8


@dataclass(frozen=True)
class Trouble:
    site: str
    day: date
    name: str  # of the object
    kind: str
    cause: str


def is_troubled(daily: Arrays) -> NDArray:
    """Whether each day has such an object."""
    return np.any([daily[kind] > 0 for kind in KINDS], axis=0)


def read_troubles(files: Files, site_days: Sequence[tuple[str, date]]) -> Iterator[Trouble]:
    """In the order of `site_days`, and from each day's last hour to its first."""
    for (site, day), record in zip(site_days, read_days(files, site_days), strict=True):
        if not record.known_hours:
            require_unread(files, site, Manifest.require(files).index(site), day)
        for _, hour in sorted(record.hours.items(), reverse=True):
            notes = {name: "; ".join(lines) for name, lines in hour.notes.items()}
            for kind, causes in zip(KINDS, (hour.rejected, notes, hour.deferred), strict=True):
                for name, cause in causes.items():
                    yield Trouble(site, day, name, kind, cause)


def series_needed() -> list[str]:
    revised = [method for method in METHODS.values() if method.revision > 1]
    names = [name for method in revised for name in (method.status, method.revision_series)]
    return ["volumes", "hours_outdated", *names]


class Outdated:
    """Gathers the outdated hours of a store, a site at a time."""

    def __init__(self, store: Store) -> None:
        self._store, self._hourly = store, SeriesTable(store.files, "hourly")
        self._hours, self._methods, self._days = 0, set[str](), set[int]()

    def add(self, site: str, daily: Arrays) -> int:
        """Count a site's hours. `daily` holds `series_needed` from the store's first day on."""
        manifest, start = self._store.manifest, self._store.manifest.span[0]
        old = np.zeros(daily["volumes"].size, bool)
        for name, method in METHODS.items():
            if method.revision > 1:
                ran = (daily["volumes"] > 0) & (daily[method.status] != Reason.NOT_PROCESSED)
                own = ran & (np.fmax(daily[method.revision_series], 1) < method.revision)
                self._methods.update([name] if own.any() else [])
                old |= own
        hours = np.nan_to_num(daily["hours_outdated"])
        # Only the ledger names the methods of a day that is outdated in part.
        mixed = [(site, EPOCH + timedelta(start + int(n))) for n in np.flatnonzero(hours * ~old)]
        for record in read_days(self._store.files, mixed[-_MOST_RECORDS_READ:]):
            self._methods.update(*outdated_hours(record).values())
        # In a store that this release has not yet reduced, no series has counted the hours.
        uncounted = old if not is_current(manifest) else old & (hours == 0)
        if uncounted.any():
            span = 24 * start, 24 * (start + old.size)
            volumes = self._hourly.get("volumes", manifest.index(site), *span).reshape(-1, 24)
            hours[uncounted] = (volumes[uncounted] > 0).sum(axis=1)
        self._days.update((start + np.flatnonzero(hours)).tolist())
        self._hours += int(hours.sum())
        return int(hours.sum())

    def as_json(self) -> dict[str, object]:
        first, last = (
            str(EPOCH + timedelta(end(self._days))) if self._days else None for end in (min, max)
        )
        return {
            "hours": self._hours,
            "methods": [name for name in METHODS if name in self._methods],
            "first_day": first,
            "last_day": last,
            "remedy": _REMEDY if self._hours else None,
        }


_REMEDY = "repeat the `radcal run` of those days, with --redo"
