"""Which revision of a method made an hour. Cubes of two revisions are never added together."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import pairwise

from radcal_pipeline.archive.keys import parse_name
from radcal_pipeline.methods.catalog import METHODS, select
from radcal_pipeline.store.ledger import DayRecord, HourRecord
from radcal_pipeline.store.places import has_moved, place_of

# Raised when the readers make something else of files in formats other than Level II.
READERS_REVISION = 3
_with_required = cache(select)


def new_record(methods: Iterable[str]) -> HourRecord:
    """The record of an hour that this release is about to read with those methods."""
    names = list(methods)
    revisions = {name: METHODS[name].revision for name in names if METHODS[name].revision > 1}
    return HourRecord(methods=names, revisions=revisions)


def readers_revision(objects: Iterable[str]) -> int:
    """What an hour's record says of the readers. It is 0 if all its objects have archive names."""
    return READERS_REVISION * any(parse_name(name)[0] is None for name in objects)


def misread(hour: HourRecord) -> bool:
    """Whether the readers have been revised since, which bears on every method."""
    return hour.readers < READERS_REVISION and readers_revision(hour.objects) > 0


def outdated(hour: HourRecord | None) -> list[str]:
    """The methods that have been revised since they read an hour's volumes."""
    if hour is not None and misread(hour):
        return list(hour.methods)
    if hour is None:
        return []
    revised = (name for name in hour.methods if hour.revision(name) < METHODS[name].revision)
    return [name for name in revised if hour.read_by(name)]


def outdated_hours(day: DayRecord) -> dict[int, list[str]]:
    """Each outdated hour with its methods. One whose rewrite was cut short is still outdated."""
    hours, newest = day.hours | day.interrupted, new_record(METHODS).revisions
    doubtful = (hour for hour, held in hours.items() if held.revisions != newest or misread(held))
    found = {hour: outdated(hours[hour]) for hour in doubtful}
    return {hour: methods for hour, methods in found.items() if methods}


def newest_revision(day: DayRecord, method: str) -> int:
    read = (held for held in day.hours.values() if held.read_by(method))
    return max((held.revision(method) for held in read), default=1)


def _superseded(day: DayRecord) -> dict[int, set[str]]:
    """By hour, the methods that are older than in another hour, or that read such a method.

    Every method is superseded in the hours before the radar moved.
    """
    read = {hour: held for hour, held in day.hours.items() if held.volumes or held.sun_volumes}
    if all(a.place == b.place and a.revisions == b.revisions for a, b in pairwise(read.values())):
        return {}
    here = place_of(day)
    found = {hour: set(held.methods) for hour, held in read.items() if has_moved(held.place, here)}
    read = {hour: held for hour, held in read.items() if hour not in found}
    if len({frozenset(held.revisions.items()) for held in read.values()}) < 2:
        return found
    newest = {name: newest_revision(day, name) for name in METHODS}
    for hour, held in read.items():
        if older := {name for name in held.methods if held.revision(name) < newest[name]}:
            found[hour] = {name for name in held.methods if older & {*_with_required(name)}}
    return found


def newest_part(day: DayRecord) -> DayRecord:
    """A day as if each method had read only the hours of its newest revision there."""
    older = {hour: day.hours[hour].without(names) for hour, names in _superseded(day).items()}
    return replace(day, hours=day.hours | older) if older else day


def older_part(day: DayRecord) -> DayRecord:
    """The hours from which `newest_part` takes a method away. Most days have none."""
    return replace(day, hours={hour: day.hours[hour] for hour in _superseded(day)})
