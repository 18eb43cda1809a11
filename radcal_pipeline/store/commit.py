"""Write site-hours: cubes and ledger. A site-day has one writer at a time, in any process."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from numpy.typing import NDArray

from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.store import pending
from radcal_pipeline.store.arrays import checksum_of
from radcal_pipeline.store.cubes import read_chunk
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease, Permit
from radcal_pipeline.store.ledger import DayRecord, HourRecord, day_key, read_days, site_key
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.schema import cube_array, day_number

# A lease leaves a file, so days this far apart share one. They are seldom written together.
_LEASES_PER_SITE = 64
_DAYS_AT_ONCE = 8


@dataclass
class HourResult:
    """A site-hour from the map step. A cube of `record.methods` that is not in `cubes` is blank."""

    site: str
    day: date
    hour: int
    record: HourRecord
    cubes: dict[tuple[str, str], NDArray] = field(default_factory=dict)  # by method and name
    place: Site | None = None
    replaces: str | None = None  # the digest that the plan saw in the ledger


def day_lease(files: Files, site: str, day: date) -> Lease:
    return Lease(files, f"days/{site_key(site)}/{day_number(day) % _LEASES_PER_SITE}")


def commit(files: Files, results: Sequence[HourResult], permit: Permit | None = None) -> None:
    """Write site-hours so that a kill at any moment leaves each whole or not done.

    The store must have room for them. A worker needs its run's `permit`.
    """
    if permit:
        permit.check(files)  # first, so that no lease is left in a place that is not the store
    manifest = Manifest.require(files)  # which refuses a store that a later release has upgraded
    by_day: dict[tuple[str, date], list[HourResult]] = defaultdict(list)
    for result in results:
        by_day[result.site, result.day].append(result)

    def write(site_day: tuple[str, date]) -> None:
        with day_lease(files, *site_day) as lease:
            if permit:
                permit.check(files)
            _write_day(files, lease, manifest.index(site_day[0]), by_day[site_day])

    files.each(write, by_day, _DAYS_AT_ONCE)


def _write_day(files: Files, lease: Lease, index: int, results: Sequence[HourResult]) -> None:
    site, day = results[0].site, results[0].day
    key, (old,) = day_key(site, day), read_days(files, [(site, day)])
    hours = [hour for hour in results if _supersedes(hour, old.hours.get(hour.hour))]
    if not hours:
        return
    kept, cleared = _cleared(old, hours), {}
    new = copy.deepcopy(kept)
    chunks = _chunks(files, index, hours, new)
    kept.checksums = dict(old.checksums.items() & new.checksums.items())
    if kept.checksums != old.checksums or any(
        held.methods for hour, held in old.hours.items() if held != kept.hours.get(hour)
    ):
        cleared[key] = kept.encode()
    for hour in hours:
        new.hours[hour.hour] = _merged(new.hours.get(hour.hour), hour.record)
        new.interrupted.pop(hour.hour, None)
    places = {hour.hour: hour.place for hour in hours if hour.place}
    for step in (pending.day_marker(site, day, lease, places), cleared, chunks):
        files.put_all(step, lease.guard)
    lease.confirm()
    files.put_all({key: new.encode()}, lease.guard)


def _chunks(
    files: Files, index: int, hours: Sequence[HourResult], record: DayRecord
) -> dict[str, bytes]:
    """A site-day's chunks with those hours overwritten. They are added to its record."""
    day = hours[0].day

    def update(name: tuple[str, str]) -> dict[str, bytes]:
        array, listed = cube_array(*name), "/".join(name)
        if listed not in record.chunks and not any(name in hour.cubes for hour in hours):
            return {}
        chunk = (
            read_chunk(files, listed, hours[0].site, index, day, record)
            if listed in record.chunks
            else array.blank()
        )
        for hour in hours:
            if name[0] in hour.record.methods:
                chunk[0, hour.hour] = hour.cubes.get(name, array.fill)
        if listed not in record.chunks and array.is_blank(chunk):
            return {}
        record.chunks.add(listed)
        record.checksums[listed] = checksum_of(data := array.encode(chunk))
        return {array.key(index, day_number(day)): data}

    methods = sorted({method for hour in hours for method in hour.record.methods})
    names = [(method, cube.name) for method in methods for cube in METHODS[method].cubes]
    return {key: data for blobs in files.each(update, names) for key, data in blobs.items()}


def _supersedes(result: HourResult, held: HourRecord | None) -> bool:
    """Whether a result should take the place of what the ledger holds for its hour."""
    new = result.record
    if held is None:
        return True
    if not set(new.deferred).isdisjoint(held.objects) or (held.objects and not new.objects):
        return False  # a passing failure must not cost a volume that is already in
    fuller = len(new.objects) > len(held.objects)
    if not (fuller or set(new.deferred).isdisjoint(held.skipped)):
        return False  # nor one that was read for the sun alone
    # If another run wrote the hour since the plan, the fuller listing is the later one.
    return held.digest in (result.replaces, new.digest) or fuller


def _cleared(day: DayRecord, hours: Sequence[HourResult]) -> DayRecord:
    """What the ledger can still vouch for while those hours' chunks are being overwritten."""
    kept = DayRecord(dict(day.hours), day.chunks, dict(day.interrupted), day.checksums)
    for result in hours:
        if (held := day.hours.get(result.hour)) is None:
            continue
        new = result.record
        revised = {name for name in new.methods if held.revision(name) != new.revision(name)}
        if held.digest != new.digest or held.readers != new.readers:
            del kept.hours[result.hour]
        elif revised.intersection(held.methods):
            kept.hours[result.hour] = held.without(revised)
        else:
            continue
        kept.interrupted.setdefault(result.hour, held)
    return kept


def _merged(held: HourRecord | None, new: HourRecord) -> HourRecord:
    """The record of an hour whose objects are unchanged, with more methods done or redone."""
    if held is None:
        return new
    notes = {
        name: sorted({*held.notes.get(name, ()), *new.notes.get(name, ())})
        for name in sorted(held.notes | new.notes)
    }
    methods = [name for name in METHODS if name in held.methods or name in new.methods]
    others = held.without(new.methods)
    refusals, revisions = others.refusals | new.refusals, others.revisions | new.revisions
    return replace(new, methods=methods, notes=notes, refusals=refusals, revisions=revisions)
