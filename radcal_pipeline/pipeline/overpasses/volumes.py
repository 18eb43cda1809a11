"""Find and open the volumes that a radar scanned around the time of an overpass."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.archive.listing import Listing, Selection
from radcal_pipeline.archive.location import Location, describe
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.errors import TransientError
from radcal_pipeline.methods.base import UnfitError
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.plan.identifying import HeaderIndex, as_listed
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.pipeline.run import run
from radcal_pipeline.readers.detect import Part, open_part, require_a_sweep, volume_of
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.stations import stations
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.series import Reason
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.ledger import read_days
from radcal_pipeline.store.writer import Writer
from radcal_pipeline.text import split_names
from radcal_pipeline.volume import Volume

_LONGEST_VOLUME = timedelta(minutes=15)


class NearestVolumes:
    """A source of volumes. It is not touched until a radar has rain under the satellite."""

    def __init__(self, source: Location, writer: Writer, settings: Settings) -> None:
        self._source, self._writer, self._settings = source, writer, settings
        self._lag = timedelta(seconds=settings[SatelliteSettings].max_lag_s)
        self._loose: list[Entry] | None = None  # objects outside any day's folder
        self._unnamed = RunResult()  # those whose site and time could not be fetched

    def around(self, site: str, time: datetime) -> dict[str, Volume]:
        """By name: the last sound volume begun before that time, and the first soon after it."""
        if self._source.is_aws_archive and site not in stations():
            raise UnfitError(
                Reason.NO_VOLUMES, "it is not in the NEXRAD archive; name its volumes with --source"
            )
        first, last = time - self._lag - _LONGEST_VOLUME, time + self._lag
        if not (by_start := self._by_start(site, first, last)):
            for name, cause in self._unnamed.deferrals.items():
                raise TransientError(f"{name}, which may be its volume: {cause}")
            raise UnfitError(
                Reason.NO_VOLUMES,
                f"{self._source} has no volume of it begun from {first:%H:%M} to {last:%H:%M}",
            )
        faults: list[str] = []
        before = (by_start[start] for start in sorted(by_start, reverse=True) if start <= time)
        after = (by_start[start] for start in sorted(by_start) if start > time)
        volumes = self._first_sound(before, faults) | self._first_sound(after, faults)
        if not volumes:
            raise UnfitError(Reason.DAMAGED, faults[0])
        return volumes

    def enter_day(self, site: str, time: datetime) -> None:
        """Only a processed day has series. If no run has read this one, read a volume's header."""
        files, midnight = self._writer.files, datetime.combine(time, datetime.min.time())
        if any(hour.volumes for hour in read_days(files, [(site, time.date())])[0].hours.values()):
            return
        near = self._by_start(site, time - self._lag - _LONGEST_VOLUME, time + _LONGEST_VOLUME)
        same_day = [start for start in near if start.date() == time.date()]
        start = min(same_day, key=lambda start: abs(start - time), default=midnight)
        end = start + (timedelta(seconds=1) if same_day else timedelta(hours=1))
        sites = [site] if split_names(site) == [site] else None  # a name may hold a comma
        where = files.location.url, self._source.url
        if not run(*where, sites=sites, start=start, end=end, methods="system", workers=0).complete:
            raise TransientError("its volume could not be fetched a second time")

    def _by_start(self, site: str, first: datetime, last: datetime) -> dict[datetime, list[Entry]]:
        listing = Listing(self._source, Selection(frozenset([site.upper()]), first, last))
        headers = HeaderIndex(
            self._source, self._writer, Executor(0), self._unnamed, self._settings, listing.check
        )
        if self._loose is None:
            self._loose = headers.named(listing.loose)
        filed = headers.named([entry for day in listing.folders for entry in listing.day(day)])
        headers.save(whole_source=False)
        by_start: dict[datetime, list[Entry]] = defaultdict(list)
        for entry in self._loose + filed:
            if entry.site == site and entry.time and first <= entry.time <= last:
                by_start[entry.time].append(entry)
        return by_start

    def _first_sound(
        self, candidates: Iterable[list[Entry]], faults: list[str]
    ) -> dict[str, Volume]:
        for entries in candidates:
            if volume := self._open(entries, faults):
                return {entries[0].name: volume}
        return {}

    def _open(self, entries: Sequence[Entry], faults: list[str]) -> Volume | None:
        """The first sound copy of Level II, or all the sound parts of another format."""
        limits = self._settings[ReaderSettings]
        parts: list[Part] = []
        for entry in entries:
            stream = RangedObject(self._source, as_listed(entry))
            try:
                part = open_part(stream, entry.site, limits)
                require_a_sweep(alone := volume_of([part], limits))
            except (TransientError, MemoryError):
                raise
            except Exception as error:  # odd data can trip any code
                stream.confirm_unchanged()
                faults.append(f"{entry.name}: {describe(error)}")
                continue
            if part.header.capabilities.one_file:
                return alone
            parts.append(part)
        return volume_of(parts, limits) if parts else None
