"""Where a radar stood. One that moves starts afresh, since it sees other clutter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

from radcal_pipeline.methods.base import Site
from radcal_pipeline.physics.geometry import distance_km
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.ledger import DayRecord, days_of, read_days

MOVED_KM = 0.5  # more than a new survey, or rounding in a file, changes a position by
PLACEMENTS, EARLIER = "stays", "earlier_stays"  # their keys in a site's stored references
_DAYS_AT_ONCE, _MOST_DAYS_KEPT = 64, 1500  # a day's record takes about 60 kB of memory

Place = Sequence[float]  # latitude and longitude; empty if they are not known
# The time that a radar spent at one place: its first day, "from" ("" for the first), and "place".
Placement = dict[str, Any]


def has_moved(one: Place, other: Place) -> bool:
    if not (one and other) or one == other:
        return False
    return bool(distance_km(one[0], one[1], other[0], other[1]) > MOVED_KM)


def place_of(day: DayRecord) -> Place:
    """A day belongs to the place where it ended."""
    return next((held.place for _, held in sorted(day.hours.items())[::-1] if held.place), [])


def placement_of(placements: Sequence[Placement], day: date) -> int:
    """The number of moves up to a day."""
    return sum(one["from"] <= str(day) for one in placements[1:])


def learned_at(references: dict[str, Any], placement: int) -> dict[str, Any]:
    """The references of one placement. Those of the latest lie at the top."""
    earlier = references.get(EARLIER, [])
    return earlier[placement] if placement < len(earlier) else references


def site_on(site: Site, placements: Sequence[Placement], day: date) -> Site:
    """A site as it stood on a day. `site` has the position that the store lists, its latest."""
    place = placements[placement_of(placements, day)]["place"] if placements[1:] else []
    moved = has_moved(place, (site.latitude, site.longitude))
    return replace(site, latitude=place[0], longitude=place[1]) if moved else site


class SiteLedger:
    """One site's ledger, for a task that goes through it more than once."""

    def __init__(self, files: Files, site: str) -> None:
        self.files, self.site, self._kept = files, site, dict[date, DayRecord]()

    @cached_property
    def days(self) -> list[date]:
        return days_of(self.files, self.site)

    def records(self, days: Sequence[date]) -> Iterator[DayRecord]:
        for start in range(0, len(days), _DAYS_AT_ONCE):
            part = days[start : start + _DAYS_AT_ONCE]
            due = [day for day in part if day not in self._kept]
            read = read_days(self.files, [(self.site, day) for day in due])
            found = dict(zip(due, read, strict=True))
            self._kept |= found if len(self._kept) < _MOST_DAYS_KEPT else {}
            yield from (found.get(day) or self._kept[day] for day in part)


def find_placements(
    ledger: SiteLedger, held: Sequence[Placement], changed: list[date]
) -> list[Placement]:
    """The whole ledger is read only if a changed day was not where those `held` put it."""

    def places(days: list[date]) -> list[tuple[date, Place]]:
        found = zip(days, map(place_of, ledger.records(days)), strict=True)
        return [(day, at) for day, at in found if at]

    seen = places(changed)
    if all(held and not has_moved(at, held[placement_of(held, day)]["place"]) for day, at in seen):
        return list(held)
    found: list[Placement] = []
    for day, place in places(ledger.days):
        if not found or has_moved(place, found[-1]["place"]):
            found.append({"from": str(day) if found else "", "place": list(place)})
    return found
