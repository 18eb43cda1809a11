"""What has been read for each site and hour. Only what the ledger lists is ever reduced."""

import hashlib
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any
from urllib.parse import quote, unquote

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.errors import DamageError
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.store.files import Files, to_json

DAYS_FOLDER = "ledger/days"
_DAY_FILE = re.compile(r"\d{4}-\d\d-\d\d\.json")


def digest(entries: Iterable[Entry], skipped: Iterable[Entry] = ()) -> str:
    lines = sorted(f"{entry.name} {entry.size} {entry.version}" for entry in entries)
    lines += sorted(f"skipped {entry.name} {entry.size} {entry.version}" for entry in skipped)
    return (
        hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()[:20] if lines else ""
    )


def site_key(site: str) -> str:
    """A site's name as one safe part of a key."""
    return quote(site, safe="").replace(".", "%2E").replace("%", "~")


def site_of_key(key: str) -> str:
    return unquote(key.replace("~", "%"))


@dataclass
class HourRecord:
    """An hour with no record is not processed; one with an empty record had no objects."""

    digest: str = ""  # of the objects below
    objects: list[str] = field(default_factory=list)  # read or rejected
    volumes: int = 0
    methods: list[str] = field(default_factory=list)
    rejected: dict[str, str] = field(default_factory=dict)
    deferred: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    refusals: dict[str, dict[str, int]] = field(
        default_factory=dict
    )  # volumes by method and reason
    revisions: dict[str, int] = field(default_factory=dict)  # by method, where it is not 1
    readers: int = 0  # their revision, if the hour has objects without archive names
    place: list[float] = field(default_factory=list)  # latitude and longitude of its last volume
    skipped: list[str] = field(default_factory=list)  # objects that a thinned run passed over
    sun_volumes: int = 0  # among those, the volumes read by a method that `reads_skipped`

    def read_by(self, method: str) -> int:
        """The volumes that a method has read."""
        extra = self.sun_volumes and METHODS[method].reads_skipped * self.sun_volumes
        return (self.volumes + extra) * (method in self.methods)

    def revision(self, method: str) -> int:
        return self.revisions.get(method, 1)

    def without(self, methods: Collection[str]) -> "HourRecord":
        """The record as if those methods had never run."""
        return replace(
            self,
            methods=[name for name in self.methods if name not in methods],
            refusals={name: own for name, own in self.refusals.items() if name not in methods},
            revisions={name: own for name, own in self.revisions.items() if name not in methods},
        )


@dataclass
class DayRecord:
    hours: dict[int, HourRecord] = field(default_factory=dict)
    chunks: set[str] = field(default_factory=set)  # cubes that are not blank, as method/name
    # What hours held before a rewrite that has not finished. It vouches for nothing.
    interrupted: dict[int, HourRecord] = field(default_factory=dict)
    # Of the chunks, so that no other site's or day's can pass for one. A chunk has none here while
    # it is being rewritten, or if format 1 or 2 wrote it.
    checksums: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, held: Any, key: str) -> "DayRecord":
        try:
            sums = zip(held["chunks"], held.get("checksums", ()), strict=False)
            return cls(
                _decoded(held["hours"]),
                set(held["chunks"]),
                _decoded(held.get("interrupted", {})),
                {name: checksum for name, checksum in sums if checksum is not None},
            )
        except (AttributeError, KeyError, TypeError, ValueError):
            raise DamageError(key) from None

    @property
    def known_hours(self) -> int:
        """This never falls, unless the record was lost and begun again."""
        return len(self.hours | self.interrupted)

    def encode(self) -> bytes:
        names = sorted(self.chunks)
        document: dict = {"hours": _encoded(self.hours), "chunks": names}
        if self.checksums:
            document["checksums"] = [self.checksums.get(name) for name in names]
        if self.interrupted:
            document["interrupted"] = _encoded(self.interrupted)
        return to_json(document)


def _encoded(hours: dict[int, HourRecord]) -> dict[str, dict]:
    return {
        f"{hour:02d}": {name: value for name, value in vars(record).items() if value}
        for hour, record in sorted(hours.items())
    }


def _decoded(hours: dict[str, dict]) -> dict[int, HourRecord]:
    return {int(hour): HourRecord(**record) for hour, record in hours.items()}


def day_key(site: str, day: date) -> str:
    return f"{DAYS_FOLDER}/{site_key(site)}/{day}.json"


def reference_key(site: str) -> str:
    """Where what the methods have learned of a site is kept."""
    return f"sites/{site_key(site)}.json"


def read_days(files: Files, site_days: Sequence[tuple[str, date]]) -> list[DayRecord]:
    def read(site_day: tuple[str, date]) -> DayRecord:
        if (held := files.get_json(key := day_key(*site_day))) is None:
            return DayRecord()
        return DayRecord.of(held, key)

    return files.each(read, site_days)


def days_of(files: Files, site: str) -> list[date]:
    """Those that have a record. Other files, such as an editor's copies, are passed over."""
    days = []
    for name in filter(_DAY_FILE.fullmatch, files.names(f"{DAYS_FOLDER}/{site_key(site)}")):
        with suppress(ValueError):
            days.append(date.fromisoformat(name[:10]))
    return days


def sites_beside(files: Files, known: Iterable[str]) -> list[str]:
    """The other sites of which the ledger has days."""
    others = {*files.names(DAYS_FOLDER)} - {*map(site_key, known)}
    # A site's key has no dot, so a name with one is somebody else's.
    sites = [site_of_key(name) for name in sorted(others) if "." not in name]
    return [site for site in sites if days_of(files, site)]


NAMES_FOLDER = "ledger/names"


def source_key(source: str) -> str:
    return hashlib.sha256(source.encode(errors="replace")).hexdigest()[:16]


def names_key(source: str) -> str:
    """Where a source's oddly named objects are recorded, with site and time or their fault."""
    return f"{NAMES_FOLDER}/{source_key(source)}.json"
