"""Verify the cubes, series and records of a store, a part at a time, and mend what is wrong.

Nothing is deleted, and whatever a change outdates is marked before it is made. So a repair may die
at any write: the next one finds the same fault, or its marker.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import PurePosixPath
from typing import Literal
from urllib.parse import quote, unquote

import numpy as np

from radcal_pipeline.errors import DamageError
from radcal_pipeline.methods.catalog import METHODS, select
from radcal_pipeline.store import pending
from radcal_pipeline.store.arrays import Array, checksum_of, chunk_index, verify, with_checksum
from radcal_pipeline.store.commit import day_lease
from radcal_pipeline.store.cubes import listed_chunk
from radcal_pipeline.store.files import NO_RECORD, SPARE, Files, is_sealed, parsed, unsealed
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.ledger import (
    DAYS_FOLDER,
    DayRecord,
    HourRecord,
    day_key,
    read_days,
    site_of_key,
)
from radcal_pipeline.store.logbook import Logbook
from radcal_pipeline.store.manifest import IDENTIFIERS_KEY, Manifest
from radcal_pipeline.store.schema import EPOCH, SITES_PER_CHUNK, cube_array, day_number, groups
from radcal_pipeline.store.series import Inventory, SeriesTable, hours_reduced
from radcal_pipeline.store.writer import CUBES_LEASE

Remedy = Literal["rebuilt", "restored", "read again", "lost"]
_SET_ASIDE = "damaged"
_RECORD_NAME = re.compile(r"[\w~-]+\.json")  # which the copies that people and editors make are not
_DAYS_AT_ONCE = 8
# By the start of its key, what goes with a file of which no sound copy is left.
_LOSSES = {
    "zarr.json": "The settings, the list of dropped sites, and the bands of radars other than "
    "WSR-88Ds. Give the settings again with `radcal reduce --config`, and drop those sites again",
    "sites/": "The site's RCA baselines, which are chosen afresh",
    "satellite/": "That day's matches with the satellite. Run `radcal satellite` on it again",
    "ledger/logbook": "The notes of visits, and the acknowledgements",
    "ledger/runs": "The list of sources that exports cite. Each later run enters its own",
    "ledger/references": "The entries of `radcal reference`. Enter them again",
    "ledger/identifiers": "Which names belong to one radar. The next run learns them again",
    "ledger/names/": "The list of rejected objects. The next run opens the source's files again",
    "ledger/monitor/": "How far the monitor had come. It goes on from where the ledger ends",
    "ledger/alerts": "Which alerts were announced. The open ones are announced once more",
    "ledger/delivered": "Which alerts were sent. The open ones are sent once more",
}


@dataclass(frozen=True, order=True)
class Finding:
    file: str
    fault: str
    remedy: Remedy  # what a repair does about it


@dataclass
class Outcome:
    findings: list[Finding] = field(default_factory=list)
    files: int = 0  # that were read
    # Site-days with hours that wait to be read again, and the methods that those had.
    unread: dict[tuple[str, date], set[str]] = field(default_factory=dict)

    def note(self, error: DamageError, remedy: Remedy) -> None:
        self.findings.append(Finding(error.key, error.fault, remedy))

    def add(self, *others: "Outcome") -> "Outcome":
        for other in others:
            self.findings += other.findings
            self.files += other.files
            self.unread |= other.unread
        return self


def loss_of(key: str) -> str | None:
    """None if a run or a reduce makes that file again."""
    return next((loss for start, loss in _LOSSES.items() if key.startswith(start)), None)


def set_aside(files: Files, key: str, guard: Callable[[], None]) -> None:
    """Keep what is left of a file. It also names the loss, should the repair die before it can."""
    files.put(f"{_SET_ASIDE}/{quote(key, safe='')}.bad", files.stored(key) or b"", guard)


def losses(files: Files) -> dict[str, str]:
    keys = (unquote(name.removesuffix(".bad")) for name in files.names(_SET_ASIDE))
    return {key: loss for key in keys if (loss := loss_of(key))}


def chunks_of(files: Files, array: Array) -> dict[str, tuple[int, ...]]:
    found = {f"{array.path}/{name}": chunk_index(name) for name in files.names(array.path)}
    return {key: at for key, at in found.items() if at and len(at) == len(array.chunks)}


def cube_arrays() -> dict[str, Array]:
    """By their names in the ledger."""
    names = ((name, cube.name) for name, method in METHODS.items() for cube in method.cubes)
    return {"/".join(name): cube_array(*name) for name in names}


@dataclass
class Audit:
    """Each public method examines one part of the store.

    With `lease`, which is the reduce's, it mends what it finds. With `migrate` it gives sound files
    their checksums; for the series and the records that takes `lease` too.
    """

    files: Files
    manifest: Manifest
    migrate: bool = False
    lease: Lease | None = None
    settled: bool = False  # whether there was no marker when `lease` was taken
    _marked: bool = False

    def _outdate_series(self, lease: Lease) -> None:
        if not self._marked:
            self.files.put_all(pending.marker(None), lease.guard)
            self._marked = True

    def _has_checksum(self, array: Array, data: bytes, key: str) -> bool:
        """Raises `DamageError`. A chunk without one can only be tried."""
        if verify(data, key) is not None:
            return True
        if self.manifest.checksums:
            raise DamageError(key, "has no checksum")
        array.decode(data, key)
        return False

    def days(self, site: str, span: tuple[int, int], days: Sequence[date]) -> Outcome:
        """The records and cubes of a site's `days`, and of any other that its series have."""
        index, daily = self.manifest.index(site), SeriesTable(self.files, "daily")
        try:
            reduced, volumes = (
                hours_reduced(daily, index, *span),
                daily.get("volumes", index, *span),
            )
        except DamageError:  # which is found with the series
            reduced, volumes = {}, None

        def one(day: date) -> Outcome:
            outcome, record = self._day(site, day, reduced.get(day, 0))
            if outcome.findings or volumes is None or site in self.manifest.dropped:
                return outcome
            if _volumes(record) != np.nan_to_num(volumes[day_number(day) - span[0]]):
                outcome.add(self._behind(site, day))
            return outcome

        return Outcome().add(*self.files.each(one, sorted({*days, *reduced}), _DAYS_AT_ONCE))

    def _behind(self, site: str, day: date) -> Outcome:
        """A day that differs from its series must have a marker. A run may just have ended."""
        outcome, at = Outcome(), day_number(day)
        if not pending.any_in(self.files):
            daily, index = SeriesTable(self.files, "daily"), self.manifest.index(site)
            (held,) = np.nan_to_num(daily.get("volumes", index, at, at + 1))
            if _volumes(*read_days(self.files, [(site, day)])) != held:
                fault = "is not what the series were made from, and no marker says so"
                outcome.note(DamageError(day_key(site, day), fault), "rebuilt")
        if self.lease and outcome.findings:
            self._outdate_series(self.lease)
        elif self.lease and not self._marked:
            self.files.put_all(pending.marker([(site, day)]), self.lease.guard)
        return outcome

    def _day(self, site: str, day: date, hours: int) -> tuple[Outcome, DayRecord]:
        outcome, record = Outcome(), DayRecord()
        if not self.migrate:
            outcome, record, _ = self._examine_day(site, day, hours)
        if self.migrate or (self.lease and outcome.findings):
            with day_lease(self.files, site, day) as lease:
                outcome, record, chunks = self._examine_day(site, day, hours)
                if self.lease or not outcome.findings:
                    key = day_key(site, day)
                    if outcome.findings:
                        self.files.put_all(pending.day_marker(site, day, lease, {}), lease.guard)
                    # A chunk gains its checksum before the record lists that, and is blanked after.
                    self.files.put_all(chunks["sealed"], lease.guard)
                    lease.confirm()
                    self.files.put(key, record.encode(), lease.guard)
                    self.files.put_all(chunks["blanked"], lease.guard)
        if record.interrupted:
            outcome.unread[site, day] = {
                m for held in record.interrupted.values() for m in held.methods
            }
        return outcome, record

    def _examine_day(
        self, site: str, day: date, hours: int
    ) -> tuple[Outcome, DayRecord, dict[str, dict[str, bytes]]]:
        """What is wrong; the record as it should be; and the chunks to write with it."""
        outcome, record, key = Outcome(files=1), DayRecord(), day_key(site, day)
        chunks: dict[str, dict[str, bytes]] = {"sealed": {}, "blanked": {}}
        try:
            if (stored := self.files.stored(key)) is None:
                raise DamageError(key, "is missing")
            record = DayRecord.of(parsed(unsealed(stored, key) or NO_RECORD, key), key)
            if record.known_hours < hours:
                raise DamageError(key, "has lost hours")
            if self.manifest.checksums and not is_sealed(stored):
                outcome.note(DamageError(key, "has no checksum"), "rebuilt")
        except DamageError as error:
            outcome.note(error, "read again")
            self._recall_hours(site, day, record)
        index, arrays = self.manifest.index(site), cube_arrays()

        def examine(name: str) -> DamageError | bytes:
            try:
                array, data, shown = listed_chunk(self.files, name, site, index, day, record)
                if not self._has_checksum(array, data, shown):
                    data = chunks["sealed"][array.key(index, day_number(day))] = with_checksum(data)
            except DamageError as error:
                return error
            return data

        names = sorted(record.chunks & arrays.keys())
        outcome.files += len(names)
        for name, found in zip(names, self.files.each(examine, names), strict=True):
            if isinstance(found, bytes):
                record.checksums[name] = checksum_of(found)
            else:
                chunk = (array := arrays[name]).key(index, day_number(day))
                outcome.findings.append(
                    Finding(chunk, f"({site} on {day}) {found.fault}", "read again")
                )
                chunks["blanked"][chunk] = array.encode(array.blank())
                _withdraw(record, name)
        return outcome, record, chunks

    def _recall_hours(self, site: str, day: date, record: DayRecord) -> None:
        """Enter the hours that the hourly series know and the record does not, as interrupted."""
        table, start = SeriesTable(self.files, "hourly"), 24 * day_number(day)
        where = self.manifest.index(site), start, start + 24
        try:
            counts = [
                table.get(name, *where) for name in ("volumes", "skipped", "rejected", "deferred")
            ]
            read = {name: table.get(one.revision_series, *where) for name, one in METHODS.items()}
        except DamageError:
            counts, read = [np.full(24, np.nan)], {}
        known = np.isfinite(np.fmax.reduce(counts))
        for hour in np.flatnonzero(known).tolist() or range(24):
            if hour in record.hours:
                continue
            if known[hour] and not np.nansum(counts, axis=0)[hour]:
                record.hours[hour] = HourRecord()  # it had no objects
            else:
                methods = [name for name, revision in read.items() if revision[hour] > 0]
                record.interrupted.setdefault(hour, HourRecord(methods=methods))

    def unlisted_cubes(self, name: str) -> Outcome:
        """In a migration: the chunks that a killed run left, which only plain xarray reads."""
        array, sites = cube_arrays()[name], list(self.manifest.sites)

        def sealed(key: str) -> bytes | None:
            """None if it needs no change."""
            try:
                data = self.files.get(key) or b""
                return None if self._has_checksum(array, data, key) else with_checksum(data)
            except DamageError:
                return array.encode(array.blank())

        found = chunks_of(self.files, array)
        needed = self.files.each(lambda key: sealed(key) is not None, found)
        for (key, (site, number, *_)), due in zip(found.items(), needed, strict=True):
            if due and site < len(sites):
                with day_lease(self.files, sites[site], EPOCH + timedelta(number)) as lease:
                    if (data := sealed(key)) is not None:
                        self.files.put(key, data, lease.guard)
        return Outcome()

    def series(self, group: str) -> Outcome:
        """A group's chunks, and its inventory."""
        outcome, inventory, listed = Outcome(), Inventory(self.files), set[str]()
        for record in inventory.records(group):
            outcome.files += 1
            try:
                listed |= inventory.chunks(record)
            except DamageError as error:
                outcome.note(error, "rebuilt")
                if self.lease:
                    self._outdate_series(self.lease)
                    self.files.put(record, NO_RECORD, self.lease.guard)
        arrays = groups()[group].variables
        due = listed | {
            key
            for key in self.files.below(group)
            if (array := arrays.get(key.split("/")[1]))
            and len(chunk_index(key) or ()) == len(array.chunks)
        }

        def examine(key: str) -> DamageError | None:
            array, data = arrays[key.split("/")[1]], self.files.get(key)
            try:
                if data is None:
                    raise DamageError(key, "is missing")
                if not self._has_checksum(array, data, key) and self.lease:
                    self.files.put(key, with_checksum(data), self.lease.guard)
            except DamageError as error:
                if self.lease:
                    self._outdate_series(self.lease)
                    self.files.put(key, array.encode(array.blank()), self.lease.guard)
                return error
            return None

        unlisted = [] if outcome.findings else self._unlisted(due - listed)
        outcome.files += len(due)
        for fault in (*unlisted, *filter(None, self.files.each(examine, sorted(due)))):
            outcome.note(fault, "rebuilt")
        if self.lease:
            if self.manifest.checksums and due - listed:  # a lost inventory may hide a lost chunk
                self._outdate_series(self.lease)
            Inventory(self.files).enter(due, self.lease.guard)
        return outcome

    def _unlisted(self, chunks: set[str]) -> list[DamageError]:
        """Only a reduce that has not finished may have written a chunk and not listed it."""
        if not (chunks and self.manifest.checksums):
            return []
        if not self.settled and pending.any_in(self.files):
            return []
        now = Inventory(self.files)
        short = {
            record for record, name in map(now.entry, chunks) if name not in now.listed(record)
        }
        return [DamageError(record, "is missing or incomplete") for record in sorted(short)]

    def markers(self) -> Outcome:
        """A damaged one has the next reduce take up everything, which mends it."""
        keys = pending.keys_in(self.files)

        def examine(key: str) -> list[Finding]:
            try:
                self.files.get_json(key)
            except DamageError as error:
                return [Finding(key, error.fault, "rebuilt")]
            return []

        return Outcome(
            [one for found in self.files.each(examine, keys) for one in found], len(keys)
        )

    def records(self, folder: str) -> Outcome:
        """Those in a folder that have spares."""
        return Outcome().add(*self.files.each(self._record, _records_in(self.files, folder)))

    def _record(self, key: str) -> Outcome:
        outcome, _ = self._examine_record(key)
        if self.lease and (outcome.findings or self.migrate):
            with self._lease_on(key, self.lease) as lease:
                outcome, sound = self._examine_record(key)
                if sound is None:
                    self._outdate_series(self.lease)
                    set_aside(self.files, key, lease.guard)
                self.files.put(key, sound or NO_RECORD, lease.guard)
        return outcome

    def _examine_record(self, key: str) -> tuple[Outcome, bytes | None]:
        """What is wrong, and the record as it should be, if either copy is sound."""
        outcome, stored = Outcome(files=2), self.files.stored(key)
        spare = _sound(self.files.stored(SPARE + key), SPARE + key)
        if isinstance(own := _sound(stored, key), DamageError):
            if isinstance(spare, bytes):
                outcome.note(own, "restored")
                return outcome, spare
            outcome.note(own, "lost" if loss_of(key) else "rebuilt")
            return outcome, None
        sealed = is_sealed(stored or b"")
        if isinstance(spare, DamageError) and (sealed or spare.fault != "is missing"):
            outcome.note(spare, "restored")
        elif self.manifest.checksums and not sealed and own != NO_RECORD:
            outcome.note(DamageError(key, "has no checksum"), "rebuilt")
        return outcome, own

    def _lease_on(self, key: str, series: Lease) -> AbstractContextManager[Lease]:
        """The one under which a record is written."""
        path = PurePosixPath(key)
        if key.startswith("satellite/"):
            with suppress(ValueError):
                return day_lease(
                    self.files, site_of_key(path.parts[1]), date.fromisoformat(path.stem)
                )
        if key.startswith(("sites/", "ledger/sun.")):
            return nullcontext(series)
        own = len(path.parts) == 2 and key != IDENTIFIERS_KEY
        return Lease(self.files, path.stem if own else CUBES_LEASE)


def _volumes(record: DayRecord) -> int:
    return sum(hour.volumes for hour in record.hours.values())


def _withdraw(record: DayRecord, cube: str) -> None:
    """Take a cube out of a day's record, with its method and those that build on it."""
    record.chunks.discard(cube)
    record.checksums.pop(cube, None)
    method = cube.partition("/")[0]
    affected = [name for name in METHODS if method in select(name)]
    for hour, held in record.hours.items():
        if held.read_by(method):
            record.interrupted.setdefault(hour, held)
            record.hours[hour] = held.without(affected)


def _records_in(files: Files, folder: str) -> Iterator[str]:
    for name in files.names(folder):
        if _RECORD_NAME.fullmatch(name):
            yield f"{folder}/{name}"
        elif "." not in name and f"{folder}/{name}" != DAYS_FOLDER:
            yield from _records_in(files, f"{folder}/{name}")


def _sound(stored: bytes | None, key: str) -> bytes | DamageError:
    """A record as its writer gave it, or what is wrong with it."""
    if stored is None:
        return DamageError(key, "is missing")
    try:
        document = parsed(record := unsealed(stored, key) or NO_RECORD, key)
        if document and key.endswith("ledger/logbook.json"):  # an old one has no checksum
            Logbook.model_validate(document)
    except ValueError as error:
        return error if isinstance(error, DamageError) else DamageError(key)
    return record


def days_without_series(files: Files, manifest: Manifest) -> dict[int, set[date]]:
    """The days with cubes of each site whose series, dropped or damaged, cannot tell its days."""
    days: dict[int, set[date]] = {}
    for index, site in enumerate(manifest.sites):
        if index % SITES_PER_CHUNK == 0:
            try:
                hours_reduced(SeriesTable(files, "daily"), index, *manifest.span)
                readable = True
            except DamageError:
                readable = False
        if site in manifest.dropped or not readable:
            days[index] = set()
    for array in cube_arrays().values() if days else ():
        for index, number, *_ in chunks_of(files, array).values():
            days.get(index, set()).add(EPOCH + timedelta(number))
    return days
