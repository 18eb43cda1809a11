"""The map step: a site-hour of objects becomes one summary. It reads only the source."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from radcal_pipeline.archive.keys import Entry, parse_name
from radcal_pipeline.archive.location import UNREACHABLE, Location, describe
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.errors import BadDataError, TransientError
from radcal_pipeline.methods.base import Scan, Site, UnfitError
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.methods.sun.hits import low_hits, sun_is_low
from radcal_pipeline.methods.sun.method import SUN
from radcal_pipeline.pipeline.plan.identifying import as_listed
from radcal_pipeline.readers.detect import Part, open_part, require_a_sweep, volume_of
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.stations import stations
from radcal_pipeline.series import Arrays, Reason
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.commit import HourResult
from radcal_pipeline.store.ledger import digest
from radcal_pipeline.store.revisions import new_record, readers_revision
from radcal_pipeline.volume import Volume

_MOST_NOTES = 8
_NAME_TOLERANCE = np.timedelta64(15, "m")
_FAILURES_IN_A_ROW = 3  # then the source is taken to be down, and the hour's rest is not tried
_FETCHED_AHEAD = 3

Fetched = tuple[Entry, RangedObject]
Outcomes = dict[str, Arrays | UnfitError]
_Add = Callable[[Volume, list[Fetched], "HourTask", HourResult], None]


@dataclass(frozen=True)
class HourTask:
    source: Location
    site: str
    day: date
    hour: int
    entries: Sequence[Entry]
    methods: Sequence[str]
    settings: Settings
    replaces: str | None
    skipped: Sequence[Entry] = ()  # by thinning; read for the sun alone, while that is low

    @property
    def needs_whole_objects(self) -> bool:
        return not all(METHODS[name].core for name in self.methods)


def summarise(volume: Volume, methods: Sequence[str], settings: Settings) -> Outcomes:
    """Each method's share of the cubes, or its refusal."""
    scan, outcomes = Scan(volume, settings), Outcomes()
    for name in methods:
        method = METHODS[name]
        try:
            with np.errstate(all="ignore"):
                outcomes[name] = method.accumulate(scan, settings[method.settings])
        except UnfitError as refusal:
            outcomes[name] = refusal.with_traceback(None)
        except BadDataError as damage:
            outcomes[name] = UnfitError(Reason.DAMAGED, str(damage))
            volume.notes.append(str(damage))
    return outcomes


def add_volume(result: HourResult, volume: Volume, outcomes: Outcomes) -> None:
    result.record.volumes += 1
    _add_outcomes(result, volume, outcomes)


def _add_outcomes(result: HourResult, volume: Volume, outcomes: Outcomes) -> None:
    record, header = result.record, volume.header
    for name, outcome in outcomes.items():
        if isinstance(outcome, UnfitError):
            counts = Counter(record.refusals.get(name)) + Counter([outcome.reason.name.lower()])
            record.refusals[name] = dict(counts)
            continue
        for cube in METHODS[name].cubes:
            held = result.cubes.get((name, cube.name))
            result.cubes[name, cube.name] = cube.combine(
                cube.empty() if held is None else held, outcome[cube.name]
            )
    # The reduce step takes its coefficients from the site's band, with or without a position.
    placed = np.isfinite(header.latitude + header.longitude)
    if placed:
        record.place = [round(float(header.latitude), 4), round(float(header.longitude), 4)]
    if placed or (result.place is None and header.band not in (None, "S")):
        result.place = Site(
            result.site, header.latitude, header.longitude, header.height_m, header.band
        )


def map_hour(task: HourTask) -> HourResult:
    """Never fails for one object: it is rejected as bad data, or deferred to the next run."""
    record = new_record(task.methods)
    result = HourResult(task.site, task.day, task.hour, record, replaces=task.replaces)
    left = _read_all(task.entries, task.needs_whole_objects, _add_for_all, task, result)
    if SUN.name in task.methods and (rest := task.skipped):
        if not (record.volumes or task.site in stations()):  # one volume must give the place
            first = [entry for entry in rest if entry.time == rest[0].time]
            left += _read_all(first, True, _add_for_sun, task, result)
            rest = rest[len(first) :]
        if place := record.place or stations().get(task.site):
            rest = [entry for entry in rest if entry.time and sun_is_low(entry.time, place)]
            left += _read_all(rest, True, _add_for_sun, task, result)
    read, skipped = ([e for e in some if e not in left] for some in (task.entries, task.skipped))
    record.objects, record.skipped = ([entry.name for entry in some] for some in (read, skipped))
    record.digest, record.readers = digest(read, skipped), readers_revision(record.objects)
    return result


def _read_all(
    entries: Sequence[Entry], whole: bool, add: _Add, task: HourTask, result: HourResult
) -> list[Entry]:
    """Add those objects' volumes to the result, and return the objects that are deferred."""
    deferred: dict[Entry, str] = {}
    failures = tried = 0
    for objects in _fetch_volumes(task.source, entries, whole):
        tried += len(objects)
        try:
            _read(objects, add, task, result)
        except (TransientError, MemoryError) as error:
            deferred |= {entry: describe(error) for entry, _ in objects}
            failures = failures + 1 if UNREACHABLE in str(error) else 0
            if failures >= _FAILURES_IN_A_ROW:
                break
        else:
            failures = 0
    deferred |= dict.fromkeys(entries[tried:], "not tried, after the objects before it failed")
    result.record.deferred |= {entry.name: cause for entry, cause in deferred.items()}
    return list(deferred)


@contextmanager
def _rejecting(objects: Sequence[Fetched], result: HourResult) -> Iterator[None]:
    """Record a failure inside as the fault of those objects, and go on."""
    try:
        yield
    except (TransientError, MemoryError):
        raise
    except Exception as error:  # odd data can trip any code, and must not stop the run
        foreseen = isinstance(error, BadDataError)
        cause = "" if foreseen else f"radcal failed on it with {type(error).__name__}: "
        for entry, stream in objects:
            stream.confirm_unchanged()
            result.record.rejected[entry.name] = cause + describe(error)


def _read(objects: list[Fetched], add: _Add, task: HourTask, result: HourResult) -> None:
    """Add one volume to the result: the first sound copy of Level II, or all the sound parts."""
    limits = task.settings[ReaderSettings]
    parts: list[Part] = []
    objects_used = []
    for held in objects:
        with _rejecting([held], result):
            part = open_part(held[1], task.site, limits)
            if part.header.capabilities.one_file:
                return add(volume_of([part], limits), [held], task, result)
            parts.append(part)
            objects_used.append(held)
    if parts:
        with _rejecting(objects_used, result):
            add(volume_of(parts, limits), objects_used, task, result)
    return None


def _add_for_all(
    volume: Volume, objects_used: list[Fetched], task: HourTask, result: HourResult
) -> None:
    require_a_sweep(volume)
    outcomes = summarise(volume, task.methods, task.settings)
    _keep_notes(volume, objects_used, result)
    add_volume(result, volume, outcomes)


def _add_for_sun(
    volume: Volume, objects_used: list[Fetched], task: HourTask, result: HourResult
) -> None:
    with suppress(UnfitError), np.errstate(all="ignore"):
        outcomes: Outcomes = {SUN.name: low_hits(volume, task.settings[SUN.settings])}
        _keep_notes(volume, objects_used, result)
        _add_outcomes(result, volume, outcomes)
        result.record.sun_volumes += 1


def _keep_notes(volume: Volume, objects_used: list[Fetched], result: HourResult) -> None:
    if volume.notes:  # the reader's own, which an object replaced in mid-read could have caused
        for _, stream in objects_used:
            stream.confirm_unchanged()
    name = objects_used[0][0].name
    named_time = parse_name(name)[1]
    if named_time and abs(volume.header.time - np.datetime64(named_time)) > _NAME_TOLERANCE:
        scanned = volume.header.time.astype("datetime64[s]")
        volume.notes.append(
            f"its radials are from {scanned}; it is kept under the hour in its name"
        )
    if volume.notes:
        result.record.notes[name] = sorted(set(volume.notes))[:_MOST_NOTES]


def _fetch_ahead(source: Location, entries: Sequence[Entry], whole: bool) -> Iterator[Fetched]:
    ahead: deque[tuple[Entry, Future[RangedObject]]] = deque()
    with ThreadPoolExecutor(_FETCHED_AHEAD) as pool:
        for entry in entries:
            stream = RangedObject(source, as_listed(entry))
            if source.local:
                yield entry, stream
                continue
            ahead.append((entry, pool.submit(stream.prefetch, whole)))
            if len(ahead) > _FETCHED_AHEAD:
                first, future = ahead.popleft()
                yield first, future.result()
        for entry, future in ahead:
            yield entry, future.result()


def _fetch_volumes(
    source: Location, entries: Sequence[Entry], whole: bool
) -> Iterator[list[Fetched]]:
    """The objects of each volume: its parts, or copies of it. They share a time, and so adjoin.

    Unless `whole`, only an object's first part is fetched ahead.
    """
    fetched = _fetch_ahead(source, entries, whole)
    for _, objects in groupby(fetched, key=lambda one: one[0].time or one[0]):
        yield list(objects)
