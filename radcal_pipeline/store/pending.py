"""Markers of the site-days whose cubes changed. They outlive a run that dies before its reduce.

Whoever writes a site-day leaves the manifest alone, or all writers would have to take turns. What
the manifest should learn, the day and the radar's position, waits in the marker for the reduce.
"""

import math
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from radcal_pipeline.methods.base import Site
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.manifest import Manifest

_FOLDER = "pending"


def _new(document: dict[str, Any]) -> dict[str, bytes]:
    return {f"{_FOLDER}/{uuid.uuid4().hex}.json": to_json(document)}


def marker(site_days: Iterable[tuple[str, date]] | None) -> dict[str, bytes]:
    """A new marker to write. None marks the whole store."""
    listed = None if site_days is None else [(site, str(day)) for site, day in site_days]
    return _new({"site_days": listed})


def day_marker(site: str, day: date, lease: Lease, places: Mapping[int, Site]) -> dict[str, bytes]:
    """For a site-day that is about to change under that lease. `places` are by hour."""
    first_seen: dict[tuple, int] = {}
    for hour, at in sorted(places.items()):
        position = (at.latitude, at.longitude, at.height_m)
        known = (float(value) if math.isfinite(value) else None for value in position)
        first_seen.setdefault((*known, at.band), hour)
    return _new(
        {
            "site_days": [(site, str(day))],
            "lease": (lease.name, lease.token),
            "places": [(hour, *place) for place, hour in first_seen.items()],
        }
    )


def keys_in(files: Files) -> list[str]:
    return [f"{_FOLDER}/{name}" for name in files.names(_FOLDER) if name.endswith(".json")]


def any_in(files: Files) -> bool:
    return bool(keys_in(files))


@dataclass
class Pending:
    """What some markers say together."""

    days: dict[str, set[date]] = field(default_factory=lambda: defaultdict(set))  # by site
    everything: bool = False
    # For each site with a position and a band: the latest day there, and minus its first hour.
    places: dict[tuple, tuple[date, int]] = field(default_factory=dict)

    @classmethod
    def read(cls, files: Files, keys: Sequence[str]) -> "Pending":
        """Waits for any write that a marker announces, so that each has finished or died."""
        pending = cls()
        for one in files.each(lambda key: cls._read_one(files, key), keys):
            pending.add(one)
        return pending

    @classmethod
    def _read_one(cls, files: Files, key: str) -> "Pending":
        one = cls()
        try:
            if (held := files.get_json(key)) is None:
                return one
            one.everything = held["site_days"] is None
            for site, text in held["site_days"] or ():
                one.days[site].add(day := date.fromisoformat(text))
                for hour, *place in held.get("places", ()):
                    one.places[site, *place] = day, -hour
            name, token = held.get("lease", (None, None))
        except (KeyError, TypeError, ValueError):
            return cls(everything=True)  # which is what a damaged marker must be taken to mean
        if name:
            Lease(files, name).outwait(token)
        return one

    def add(self, other: "Pending") -> None:
        self.everything |= other.everything
        for site, days in other.days.items():
            self.days[site] |= days
        for place, seen in other.places.items():
            self.places[place] = max(seen, self.places.get(place, seen))

    def tell(self, manifest: Manifest) -> None:
        """Widen its span, and move its sites."""
        for days in self.days.values():
            manifest.add_day(min(days))
            manifest.add_day(max(days))
        for place, (day, _) in sorted(self.places.items(), key=lambda p: (p[1][0], -p[1][1])):
            name, *position, band = place
            latitude, longitude, height = (math.nan if one is None else one for one in position)
            manifest.add_site(Site(name, latitude, longitude, height, band), day)
