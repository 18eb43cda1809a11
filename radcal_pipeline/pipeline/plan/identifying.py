"""Find the site and time of objects whose names do not give them, once for each object."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.archive.location import UNREACHABLE, Location, describe
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.errors import BadDataError, TransientError
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.readers.detect import open_part
from radcal_pipeline.readers.formats.grouping import outline, volume_starts
from radcal_pipeline.readers.formats.recording import Recording
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import to_json
from radcal_pipeline.store.ledger import names_key
from radcal_pipeline.store.manifest import IDENTIFIERS_KEY, read_register
from radcal_pipeline.store.schema import EPOCH
from radcal_pipeline.store.writer import Writer
from radcal_pipeline.times import utc_now

_READ_WITH = " read with "
_REVISION = 2  # raised when the readers find other names or times, or read what they refused


def _with_settings(entry: Entry, limits: ReaderSettings) -> Entry:
    """Other reader settings make an object count as changed, so that it is read again."""
    if limits == ReaderSettings():
        return entry
    told = hashlib.sha256(to_json(limits.model_dump(mode="json", exclude_defaults=True)))
    return replace(entry, version=f"{entry.version}{_READ_WITH}{told.hexdigest()[:12]}")


def as_listed(entry: Entry) -> Entry:
    """A named object with the version that its source gives it."""
    return replace(entry, version=entry.version.partition(_READ_WITH)[0])


def identify(task: tuple[Location, Entry, ReaderSettings]) -> dict[str, Any]:
    source, entry, limits = task
    stream = RangedObject(source, entry)
    try:
        part = open_part(stream, None, limits)
        header = part.header
        if not header.site:
            raise BadDataError("neither its name nor its metadata gives a site; set reader.site")
    except (TransientError, MemoryError):
        raise
    except Exception as error:
        stream.confirm_unchanged()
        return {"rejected": describe(error)}
    if isinstance(part, Recording) and not header.capabilities.one_file:
        place = [
            round(deg, 4) if math.isfinite(deg) else None
            for deg in (header.latitude, header.longitude)
        ]
        named = {"site": header.site, "identifiers": list(header.identifiers), "place": place}
        return named | outline(part)
    return {"site": header.site, "time": str(header.time.astype("datetime64[s]"))}


class HeaderIndex:
    """Sites and times read from headers. The ledger keeps them, so a rerun opens none again."""

    def __init__(
        self,
        source: Location,
        writer: Writer,
        executor: Executor,
        result: RunResult,
        settings: Settings,
        check_source: Callable[[], None],
    ) -> None:
        self._limits, self._check_source = settings[ReaderSettings], check_source
        self._source, self._writer = source, writer
        self._executor, self._result = executor, result
        self._key = names_key(str(source))
        self._held: dict[str, dict] = writer.files.get_json(self._key) or {}
        self._found: dict[str, dict] = {}
        self._register = read_register(writer.files, writer.manifest)
        self._registered = to_json(self._register.known)

    def _label(self, entry: Entry) -> str:
        return entry.path.removeprefix(self._source.open()[1] + "/")

    def _version(self, entry: Entry) -> str:
        return f"{entry.size} {_with_settings(as_listed(entry), self._limits).version}"

    def _sites(self, entries: Sequence[Entry]) -> dict[str, str]:
        """The site of each object that gave one: the same for all the identifiers of one radar."""
        labels = [self._label(entry) for entry in entries if entry.site is None]
        found = {
            label: self._found[label] for label in labels if "site" in self._found.get(label, {})
        }
        radars = {
            label: (tuple(one["identifiers"]), tuple(one["place"]))
            for label, one in found.items()
            if one.get("identifiers")
        }
        self._register.learn(radars.values())
        sites = {radar: self._register.site_of(*radar) for radar in set(radars.values())}
        return {
            label: sites[radars[label]] if label in radars else one["site"]
            for label, one in found.items()
        }

    def _starts(self, sites: dict[str, str]) -> dict[str, datetime]:
        """For the files that may be parts of a volume, the time at which that volume began."""
        by_site: dict[str, dict[str, dict]] = defaultdict(dict)
        for label, site in sites.items():
            if "angles" in self._found[label]:
                by_site[site][label] = self._found[label]
        return {
            label: start
            for files in by_site.values()
            for label, start in volume_starts(files, self._limits.volume_gap_s).items()
        }

    def named(self, entries: Sequence[Entry]) -> list[Entry]:
        """Those of the objects that have a site and a time in the store's range.

        All the parts of a volume get its starting time, and so are read together, in one hour.
        """
        unknown = []
        for entry in entries:
            if entry.site is None:
                held = self._held.get(self._label(entry), {})
                if (held.get("version"), held.get("by")) == (self._version(entry), _REVISION):
                    self._found[self._label(entry)] = held
                else:
                    unknown.append((self._source, entry, self._limits))
        for (_, entry, _), found in self._executor.map(identify, unknown):
            if isinstance(found, Exception):
                self._result.leave(entry.name, describe(found))
                if UNREACHABLE in str(found):
                    self._check_source()  # which raises if it is down, lest every object be tried
            else:
                self._record(entry, found)

        sites = self._sites(entries)
        named, starts, next_year = [], self._starts(sites), utc_now().year + 1
        for entry in entries:
            if entry.site is None and (label := self._label(entry)) in sites:
                time = starts.get(label) or datetime.fromisoformat(self._found[label]["time"])
                entry = replace(_with_settings(entry, self._limits), site=sites[label], time=time)
            if entry.time and not EPOCH.year <= entry.time.year <= next_year:
                self.reject(
                    entry, f"it is dated {entry.time:%Y-%m-%d}, outside {EPOCH.year} to next year"
                )
            elif entry.time:
                named.append(entry)
        return named

    def reject(self, entry: Entry, cause: str) -> None:
        self._record(entry, {"rejected": cause})

    def _record(self, entry: Entry, found: dict[str, Any]) -> None:
        label, found = (
            self._label(entry),
            found | {"version": self._version(entry), "by": _REVISION},
        )
        self._found[label] = found
        if "rejected" in found and self._held.get(label, {}) | {"by": _REVISION} != found:
            self._result.reject(label, found["rejected"])

    def save(self, whole_source: bool) -> None:
        """After a listing of the whole source, objects that are gone are forgotten."""
        found = self._found if whole_source else self._held | self._found
        if found != self._held:
            self._writer.put(self._key, to_json(dict(sorted(found.items()))))
        if (registered := to_json(self._register.known)) != self._registered:
            self._writer.put(IDENTIFIERS_KEY, registered)
