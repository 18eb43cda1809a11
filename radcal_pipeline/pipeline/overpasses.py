"""`radcal satellite`: match overpasses with the volumes under them, and store what they show."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.archive.listing import Listing, Selection
from radcal_pipeline.archive.location import AWS_ARCHIVE, Location, describe, redact
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.errors import BadDataError, RadcalError, TransientError, UsageError
from radcal_pipeline.methods.base import Site, UnfitError
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.plan.identifying import HeaderIndex, as_listed
from radcal_pipeline.pipeline.reduce.update import reduce_pending
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.pipeline.run import run
from radcal_pipeline.readers.detect import Part, open_part, require_a_sweep, volume_of
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.stations import stations
from radcal_pipeline.satellite.bias import compare
from radcal_pipeline.satellite.files import find, read_granule
from radcal_pipeline.satellite.footprints import Swath
from radcal_pipeline.satellite.granule import NEWEST_KNOWN_VERSION, Product
from radcal_pipeline.satellite.matching import match, nearest_sweeps, overhead_dbz, require_rain
from radcal_pipeline.satellite.overpass import Overpass
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.series import Reason
from radcal_pipeline.settings import Config, Settings
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.ledger import read_days
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.overpasses import save_overpass
from radcal_pipeline.store.writer import Writer
from radcal_pipeline.text import split_names
from radcal_pipeline.volume import Volume

Path = str | os.PathLike[str]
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


@dataclass(frozen=True)
class SiteOutcome:
    """One overpass at one radar. With no `z_bias`, `status` and `reason` say why."""

    site: str
    time: str
    product: str
    version: str
    file: str
    status: str
    z_bias: float | None = None
    error: float | None = None
    count: int = 0
    reason: str = ""  # or, beside a value, what it rests on


@dataclass
class SatelliteResult:
    """Causes are by the name of a file or a site."""

    overpasses: list[SiteOutcome] = field(default_factory=list)
    files_read: int = 0
    unmatched: dict[str, str] = field(default_factory=dict)  # sound, and over none of the sites
    unplaced: dict[str, str] = field(default_factory=dict)
    rejected: dict[str, str] = field(default_factory=dict)
    deferred: dict[str, str] = field(default_factory=dict)  # a rerun may finish these


def _placed(manifest: Manifest, result: SatelliteResult) -> list[Site]:
    sites = [manifest.site(name) for name in manifest.kept]
    for site in sites:
        if np.isnan(site.latitude + site.longitude + site.height_m):
            lacks = "position" if np.isnan(site.latitude + site.longitude) else "antenna height"
            result.unplaced[site.name] = (
                f"the store has no {lacks} for it; give latitude, longitude and height_m under "
                "[reader] in the settings of `radcal run`"
            )
    return [site for site in sites if site.name not in result.unplaced]


def _matched(
    overpass: Overpass, swath: Swath, site: Site, source: NearestVolumes, limits: SatelliteSettings
) -> Overpass:
    """The overpass with its matches, or with the reason that it has none."""
    try:
        require_rain(swath, site, limits)
        volumes = source.around(site.name, swath.time)
        overpass = replace(overpass, volumes=tuple(volumes))
        sweeps = nearest_sweeps(volumes.values(), swath.time, limits)
        header = next(iter(volumes.values())).header
        if np.isfinite(header.latitude + header.longitude + header.height_m):  # as it stood then
            site = Site(site.name, header.latitude, header.longitude, header.height_m)
        matches = match(swath, sweeps, site, header.beamwidth_deg, limits)
        return replace(overpass, matches=matches, overhead_dbz=overhead_dbz(sweeps))
    except UnfitError as refusal:
        return replace(overpass, refusal=(refusal.reason, str(refusal)))
    except (TransientError, UsageError, MemoryError):
        raise
    except Exception as error:  # odd data can trip any code, and must not stop the other radars
        cause = "" if isinstance(error, BadDataError) else f"{type(error).__name__}: "
        names = ", ".join(overpass.volumes) or "its volume"
        return replace(overpass, refusal=(Reason.DAMAGED, f"{names}: {cause}{describe(error)}"))


def _outcome(
    offered: Overpass, kept: Overpass, site: Site, limits: SatelliteSettings
) -> SiteOutcome:
    """What the file offered shows, and whether the store keeps another file's matches instead."""
    about = site.name, f"{offered.time:%Y-%m-%dT%H:%M:%S}", offered.product, offered.version
    own = kept.document() == offered.document()
    notes = [] if own else [f"not stored, as the store has it from {kept.product} {kept.version}"]
    if offered.version_number > NEWEST_KNOWN_VERSION:
        notes.append(
            f"{offered.version} is read as V{NEWEST_KNOWN_VERSION:02}, whose layout it has"
        )
    try:
        found = compare(kept if own else offered, site.band, limits)
    except UnfitError as refusal:
        reason = "; ".join([str(refusal), *notes])
        return SiteOutcome(*about, offered.file, refusal.reason.name.lower(), reason=reason)
    if causes := [cause for cause in found.allowances_db if cause != "the reference"]:
        notes.append(f"the error allows for {' and '.join(causes)}")
    numbers = found.bias_db, found.error_db, int(found.used.sum())
    return SiteOutcome(*about, offered.file, "estimated", *numbers, "; ".join(notes))


def _found(overpasses: Iterable[Path], result: SatelliteResult) -> list[tuple[Location, Entry]]:
    files: dict[str, tuple[Location, Entry]] = {}
    for given in overpasses:
        try:
            location, entries = find(given)
        except RadcalError as error:
            _blame(result, redact(os.fspath(given)), error)
        else:
            files |= {entry.path: (location, entry) for entry in entries}
    return list(files.values())


def _blame(result: SatelliteResult, name: str, error: RadcalError) -> None:
    (result.deferred if isinstance(error, TransientError) else result.rejected)[name] = str(error)


def _swaths(
    location: Location, entry: Entry, sites: list[Site], limits: SatelliteSettings
) -> tuple[Product, list[tuple[Site, Swath]]]:
    with read_granule(location, entry) as granule:
        near = [granule.near(s.latitude, s.longitude, limits.range_km[1]) for s in sites]
        return granule.product, [(s, swath) for s, swath in zip(sites, near, strict=True) if swath]


def match_overpasses(
    overpasses: Path | Iterable[Path],
    store: Path,
    source: Path = AWS_ARCHIVE,
    *,
    config: Config | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> SatelliteResult:
    """Compare a store's radars with GPM 2A-Ku or 2A-DPR files, and bring its series up to date.

    Each of `overpasses` is a file, a folder or a pattern, as a path or URL. `source` holds the
    radars' volumes. With `config`, its settings become the store's. A bad file is recorded in the
    result and does not stop the others. `progress` is told the files done and their number.
    """
    origin, files = Location.parse(source, "source"), Files(Location.parse(store, "store"))
    result, writer = SatelliteResult(), Writer(files)
    sites = _placed(Manifest.require(files), result)
    settings = writer.settings_for(None if config is None else Settings.of(config))
    writer.prepare(settings, (), adopt=config is not None)
    volumes, limits = NearestVolumes(origin, writer, settings), settings[SatelliteSettings]
    found = _found(
        [overpasses] if isinstance(overpasses, str | os.PathLike) else overpasses, result
    )
    for done, (location, entry) in enumerate(found):
        if progress:
            progress(done, len(found))
        name = redact(entry.name)
        try:
            product, swaths = _swaths(location, entry, sites, limits)
        except RadcalError as error:
            _blame(result, name, error)
            continue
        result.files_read += 1
        if not swaths:
            result.unmatched[name] = (
                f"none of the store's sites is within {limits.range_km[1]:g} km of its swath"
            )
        for site, swath in swaths:
            overpass = Overpass(swath.time, product.name, product.version, name)
            try:
                overpass = _matched(overpass, swath, site, volumes, limits)
                if overpass.refusal is None:
                    volumes.enter_day(site.name, overpass.time)
            except TransientError as error:
                _blame(result, f"{site.name} under {name}", error)
                continue
            kept = save_overpass(files, site.name, overpass)
            result.overpasses.append(_outcome(overpass, kept, site, limits))
    with Executor(workers=0) as executor:
        reduce_pending(files, executor)
    return result
