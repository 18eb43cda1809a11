"""The root of the store: its sites, span and settings, and which site a file belongs to.

The root has a spare, which holds the manifest again and the root's checksum. It is marked as
unfinished while the root changes. So a root that is lost, damaged or older than its data is known.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Any

import google_crc32c
import numpy as np

from radcal_pipeline import __version__
from radcal_pipeline.errors import DamageError, UsageError
from radcal_pipeline.methods.base import Site
from radcal_pipeline.readers.identity import Register
from radcal_pipeline.settings import Tables, as_stored
from radcal_pipeline.store.files import SPARE, Files, parsed
from radcal_pipeline.store.ledger import sites_beside
from radcal_pipeline.store.schema import (
    EPOCH,
    FORMAT_VERSION,
    POSITION,
    day_number,
    outline,
)
from radcal_pipeline.text import suggestion
from radcal_pipeline.volume import Header

ROOT = "zarr.json"
SPARE_ROOT = f"{SPARE}root.json"
IDENTIFIERS_KEY = "ledger/identifiers.json"
_OWN_NAMES = {
    ROOT,
    "leases",
    "ledger",
    "pending",
    "spare",
    "inventory",
    "sites",
    "cubes",
    "hourly",
    "daily",
    "network",
    "pairs",
    "lost+found",
}


@dataclass
class Manifest:
    """Sites are only appended and time only grows, so an index, once known, holds for good."""

    settings: Tables = field(default_factory=dict)
    cube_settings: Tables = field(default_factory=dict)
    sites: dict[str, dict[str, Any]] = field(default_factory=dict)  # in the order of the axis
    last_year: int = EPOCH.year  # the time axis runs to its end
    first_day: date | None = None
    last_day: date | None = None
    schema: str = ""
    dropped: list[str] = field(default_factory=list)  # sites that keep only their place on the axis
    checksums: bool = True  # whether every file has one, which a store of format 1 or 2 must gain
    version: str = field(default=__version__, compare=False)  # of the radcal that last wrote it

    @classmethod
    def read(cls, files: Files) -> "Manifest | None":
        """None where a store could be made. Anything else that is no store of ours is refused."""
        seen = None
        while True:
            both = files.get_json(SPARE_ROOT), files.get(ROOT)
            try:
                return cls._verified(files, *both)
            except DamageError:
                if both == seen:  # and so no run wrote them between the two reads
                    raise
                seen = both

    @classmethod
    def _verified(cls, files: Files, spare: Any, root: bytes | None) -> "Manifest | None":
        if root is None:
            _require_empty(files, spare)
            return None
        if spare and spare.get("root") == google_crc32c.value(root):
            return cls.of(spare["manifest"], files)
        document = parsed(root, ROOT)
        if not isinstance(document, dict) or not isinstance(
            held := document.get("attributes", {}), dict
        ):
            raise DamageError(ROOT)
        version = held.get("format_version")
        if (
            spare
            and "root" in spare
            and not (isinstance(version, int) and version > FORMAT_VERSION)
        ):
            raise DamageError(ROOT, "is damaged, or is not the latest that was written")
        manifest = cls.of(held, files)
        if spare is None and held["format_version"] >= 3:
            raise DamageError(SPARE_ROOT, "is missing")
        return manifest

    @classmethod
    def of(cls, attributes: Any, files: Files) -> "Manifest":
        """From the root's attributes."""
        try:
            return cls._of(attributes, files)
        except UsageError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError):
            raise DamageError(ROOT) from None

    @classmethod
    def _of(cls, held: dict[str, Any], files: Files) -> "Manifest":
        if "format_version" not in held:
            raise UsageError(f"{files.location} is a Zarr store, but not one of radcal's")
        if held["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise UsageError(
                f"the store {files.location} has format {held['format_version']}, newer than the "
                f"format {FORMAT_VERSION} that this radcal knows; upgrade radcal"
            )
        first, last = (
            held[name] and date.fromisoformat(held[name]) for name in ("first_day", "last_day")
        )
        settings = held["settings"]
        return cls(
            as_stored(settings, held["format_version"]),
            held["cube_settings"],
            {site["name"]: site for site in held["sites"]},
            held["last_year"],
            first,
            last,
            held["schema"],
            held.get("dropped", []),
            held.get("checksums", False),
            held.get("radcal_version", ""),
        )

    @classmethod
    def require(cls, files: Files) -> "Manifest":
        if (manifest := cls.read(files)) is None:
            raise UsageError(f"there is no store at {files.location}; make one with `radcal run`")
        return manifest

    def spelt(self, names: Iterable[str], dropped_too: bool = False) -> list[str]:
        """Sites as the store spells them, whatever their letter case; `all` names every one."""
        known, wanted = (
            {site.upper(): site for site in self.sites},
            [name.upper() for name in names],
        )
        for name in wanted:
            if name not in known and name != "ALL":
                raise UsageError(f"the store has no site {name!r}; {suggestion(name, self.sites)}")
            if known.get(name) in self.dropped and not dropped_too:
                raise UsageError(self.about_dropped(known[name]))
        every = (self.sites if dropped_too else self.kept) if "ALL" in wanted else ()
        return [site for name, site in known.items() if name in wanted or site in every]

    @property
    def kept(self) -> list[str]:
        """The sites that were not dropped. A site's index is not its position here."""
        return [site for site in self.sites if site not in self.dropped]

    @staticmethod
    def about_dropped(site: str) -> str:
        return f"{site} was dropped from the store; `radcal drop --undo` takes it back"

    @property
    def span(self) -> tuple[int, int]:
        """Start and stop of the days that hold data, in days since the epoch."""
        first, last = self.first_day, self.last_day
        return (day_number(first), day_number(last) + 1) if first and last else (0, 0)

    def index(self, site: str) -> int:
        return list(self.sites).index(site)

    def site(self, name: str) -> Site:
        held = self.sites[name]
        latitude, longitude, height = (
            np.nan if held.get(key) is None else held[key] for key in POSITION
        )
        return Site(name, latitude, longitude, height, held.get("band"))

    def add_site(self, site: Site, seen: date | None = None) -> None:
        """Append a site. Its position is that of the latest day `seen`, in any order of runs."""
        values = (site.latitude, site.longitude, site.height_m)
        place = {
            key: value if np.isfinite(value) else None
            for key, value in zip(POSITION, values, strict=True)
        }
        new: dict[str, Any] = {
            "name": site.name,
            **place,
            "band": site.band,
            "seen": seen and str(seen),
        }
        held = self.sites.get(site.name, new)
        first, second = (new, held) if (new["seen"] or "") > (held["seen"] or "") else (held, new)
        self.sites[site.name] = {
            key: second[key] if value is None else value for key, value in first.items()
        }

    def add_day(self, day: date) -> None:
        self.first_day, self.last_day = (
            min(self.first_day or day, day),
            max(self.last_day or day, day),
        )
        self.last_year = max(self.last_year, day.year)

    def attributes(self) -> dict[str, Any]:
        return {
            "title": "Weather radar calibration series",
            "comment": "Open a group: group='daily' or 'hourly'",
            "format_version": FORMAT_VERSION,
            "radcal_version": __version__,
            "schema": self.schema,
            "settings": self.settings,
            "cube_settings": self.cube_settings,
            "sites": list(self.sites.values()),
            "dropped": self.dropped,
            "last_year": self.last_year,
            "first_day": self.first_day and str(self.first_day),
            "last_day": self.last_day and str(self.last_day),
            "checksums": self.checksums,
        }

    def require_every_site(self, files: Files) -> None:
        """A root from an old backup would give a new site the place of one that it lacks."""
        if others := sites_beside(files, self.sites):
            raise DamageError(ROOT, f"is older than the data: it lacks the site {others[0]}")


def _require_empty(files: Files, spare: Any) -> None:
    """A folder without a root may hold no more than a run leaves that dies in making the store."""
    names = files.names("")
    if (spare and spare.get("manifest")) or ("ledger" in names and sites_beside(files, ())):
        raise DamageError(ROOT, "is missing")
    if strays := [name for name in names if name not in _OWN_NAMES and name[:1] not in ("", ".")]:
        raise UsageError(
            f"{files.location} is not a radcal store: it holds {strays[0]!r}. A new store needs "
            "an empty folder"
        )


@cache
def schema_digest() -> str:
    return hashlib.sha256("\n".join(outline()).encode()).hexdigest()[:16]


def is_current(manifest: Manifest) -> bool:
    """Whether a store was last written with this release's variables and revisions."""
    return manifest.schema == schema_digest()


def read_register(files: Files, manifest: Manifest) -> Register:
    places = {
        site.name: (site.latitude, site.longitude) for site in map(manifest.site, manifest.sites)
    }
    return Register(files.get_json(IDENTIFIERS_KEY) or {}, places)


def site_in_store(files: Files, header: Header) -> str:
    """The name under which a run would file that volume."""
    if not header.identifiers:
        return header.site
    register = read_register(files, Manifest.require(files))
    return register.site_of(header.identifiers, (header.latitude, header.longitude))
