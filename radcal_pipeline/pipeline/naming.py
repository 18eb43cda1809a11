"""Find the site and time of objects whose names do not give them, once for each object."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.archive.location import UNREACHABLE, Location, describe
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.errors import BadDataError, TransientError
from radcal_pipeline.pipeline.execution import Executor
from radcal_pipeline.pipeline.outcome import RunResult
from radcal_pipeline.readers.detect import open_part
from radcal_pipeline.readers.foreign.grouping import outline, volume_starts
from radcal_pipeline.readers.foreign.recording import Recording
from radcal_pipeline.readers.limits import ReaderLimits
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import to_json
from radcal_pipeline.store.ledger import names_key
from radcal_pipeline.store.schema import EPOCH
from radcal_pipeline.store.writer import Writer
from radcal_pipeline.times import utc_now

_READ_WITH = " read with "


def _with_settings(entry: Entry, limits: ReaderLimits) -> Entry:
    """Other reader settings make an object count as changed, so that it is read again."""
    if limits == ReaderLimits():
        return entry
    told = hashlib.sha256(to_json(limits.model_dump(mode="json", exclude_defaults=True)))
    return replace(entry, version=f"{entry.version}{_READ_WITH}{told.hexdigest()[:12]}")


def as_listed(entry: Entry) -> Entry:
    """A named object with the version that its source gives it."""
    return replace(entry, version=entry.version.partition(_READ_WITH)[0])


def identify(task: tuple[Location, Entry, ReaderLimits]) -> dict[str, Any]:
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
    if isinstance(part, Recording) and header.format != "Level II":
        return {"site": header.site, **outline(part)}
    return {"site": header.site, "time": str(header.time.astype("datetime64[s]"))}


class Namer:
    """What is found out is kept in the ledger, so a rerun opens none of these objects again."""

    def __init__(
        self,
        source: Location,
        writer: Writer,
        executor: Executor,
        result: RunResult,
        settings: Settings,
        ask_source: Callable[[], None],
    ) -> None:
        self._limits, self._ask_source = settings[ReaderLimits], ask_source
        self._source, self._writer = source, writer
        self._executor, self._result = executor, result
        self._key = names_key(str(source))
        self._held: dict[str, dict] = writer.files.get_json(self._key) or {}
        self._found: dict[str, dict] = {}

    def _label(self, entry: Entry) -> str:
        return entry.path.removeprefix(self._source.open()[1] + "/")

    def _version(self, entry: Entry) -> str:
        return f"{entry.size} {_with_settings(as_listed(entry), self._limits).version}"

    def _starts(self, entries: Sequence[Entry]) -> dict[str, datetime]:
        """For the files that may be parts of a volume, the time at which that volume began."""
        by_site: dict[str, dict[str, dict]] = defaultdict(dict)
        for label in (self._label(entry) for entry in entries if entry.site is None):
            if "angles" in (found := self._found.get(label, {})):
                by_site[found["site"]][label] = found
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
                if held.get("version") == self._version(entry):
                    self._found[self._label(entry)] = held
                else:
                    unknown.append((self._source, entry, self._limits))
        for (_, entry, _), found in self._executor.map(identify, unknown):
            if isinstance(found, Exception):
                self._result.leave(entry.name, describe(found))
                if UNREACHABLE in str(found):
                    self._ask_source()  # which raises if it is down, lest every object be tried
            else:
                self._record(entry, found)

        named, starts = [], self._starts(entries)
        for entry in entries:
            if entry.site is None and "site" in (found := self._found.get(self._label(entry), {})):
                time = starts.get(self._label(entry)) or datetime.fromisoformat(found["time"])
                entry = replace(_with_settings(entry, self._limits), site=found["site"], time=time)
            if entry.time and not EPOCH.year <= entry.time.year <= utc_now().year + 1:
                self.reject(
                    entry, f"it is dated {entry.time:%Y-%m-%d}, outside {EPOCH.year} to next year"
                )
            elif entry.time:
                named.append(entry)
        return named

    def reject(self, entry: Entry, cause: str) -> None:
        self._record(entry, {"rejected": cause})

    def _record(self, entry: Entry, found: dict[str, Any]) -> None:
        label, found = self._label(entry), found | {"version": self._version(entry)}
        self._found[label] = found
        if "rejected" in found and self._held.get(label) != found:
            self._result.reject(label, found["rejected"])

    def save(self, whole_source: bool) -> None:
        """After a listing of the whole source, objects that are gone are forgotten."""
        found = self._found if whole_source else self._held | self._found
        if found != self._held:
            self._writer.put(self._key, to_json(dict(sorted(found.items()))))
