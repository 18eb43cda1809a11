"""Tell a file's format from its first bytes, and open it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.checks.clock import with_dates_mended
from radcal_pipeline.readers.checks.geometry import separated
from radcal_pipeline.readers.compress import unpacked
from radcal_pipeline.readers.formats.assembly import assemble
from radcal_pipeline.readers.formats.cfradial import read_cfradial
from radcal_pipeline.readers.formats.guard import reading
from radcal_pipeline.readers.formats.legacy import read_legacy
from radcal_pipeline.readers.formats.netcdf import tree_groups
from radcal_pipeline.readers.formats.recognise import HEAD_BYTES, reader_of, unknown_format
from radcal_pipeline.readers.formats.recording import Recording
from radcal_pipeline.readers.level2.decoder import LegacyRadialsError, open_level2
from radcal_pipeline.readers.level2.layout import VOLUME_MAGIC
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.stations import station_band, stations
from radcal_pipeline.readers.streams import Stream, whole
from radcal_pipeline.volume import Header, Volume

# Message 31 is a volume by itself. A recording may be one of several that make a volume.
Part = Volume | Recording


def open_part(
    stream: Stream, named_site: str | None, limits: ReaderSettings, threads: bool = False
) -> Part:
    """Raises `BadDataError` with the cause, worded to follow the object's name.

    `threads` spreads a Level II cut over the cores. In a run, Dask has them busy already.
    """
    notes: list[str] = []
    stream = unpacked(stream, notes)
    head = stream.read(0, HEAD_BYTES)
    if head.startswith(VOLUME_MAGIC):
        try:
            volume = open_level2(stream, named_site, notes, threads)
        except LegacyRadialsError:
            with reading("Level II"):
                recording = read_legacy(stream, notes)
        else:
            volume.header = completed(volume.header, named_site, limits)
            return volume
    elif read := reader_of(head):
        data = whole(stream)
        if notes:  # these formats cannot be read in part
            raise BadDataError(notes[0])
        recording = read(data)
    elif not head:
        raise BadDataError(notes[0] if notes else "it is empty (zero bytes)")
    elif head[4:7] == b"BZh":
        raise BadDataError("it is a chunk with no volume header; join a volume's chunks in order")
    else:
        raise unknown_format(head)
    return _checked(recording, named_site, limits)


def open_tree(tree: Any, limits: ReaderSettings) -> Recording:
    """An xarray `DataTree` with a group for each sweep, as xradar gives it."""
    with reading("a DataTree"):
        return _checked(read_cfradial(tree_groups(tree), "DataTree"), None, limits)


def _checked(recording: Recording, named_site: str | None, limits: ReaderSettings) -> Recording:
    notes = list(recording.notes)
    sweeps = [part for sweep in recording.sweeps for part in separated(sweep, notes)]
    sweeps = with_dates_mended(sweeps)
    header = replace(recording.header, time=min(sweep.time.min() for sweep in sweeps))
    header = completed(header, named_site, limits)
    return replace(recording, header=header, sweeps=sweeps, notes=notes)


def completed(header: Header, named_site: str | None, limits: ReaderSettings) -> Header:
    """What the file leaves out, from its name, the station table and the settings in turn."""
    if not header.site:
        header = replace(header, site=named_site or limits.site or "")
    aliases = {name.casefold(): site for name, site in limits.aliases.items()}
    names = [
        header.site,
        *(name for one in header.identifiers for name in (one, one.split(":", 1)[1])),
    ]
    if alias := next((aliases[key] for key in map(str.casefold, names) if key in aliases), None):
        header = replace(header, site=alias, identifiers=(f"ALIAS:{alias}", *header.identifiers))
    if np.isnan(header.latitude + header.longitude):
        if place := stations().get(named_site or header.site):
            header = replace(header, latitude=place[0], longitude=place[1], height_m=place[2])
        elif limits.latitude is not None and limits.longitude is not None:
            longitude = limits.longitude - 360 * (limits.longitude > 180)
            header = replace(header, latitude=limits.latitude, longitude=longitude, height_m=np.nan)
    if np.isnan(header.height_m) and limits.height_m is not None:
        header = replace(header, height_m=limits.height_m)
    if header.band is None and np.isnan(header.frequency_mhz):
        known = station_band(header.site, header.latitude, header.longitude)
        header = replace(header, band=limits.band or known)
    return header


def volume_of(parts: Sequence[Part], limits: ReaderSettings) -> Volume:
    """One volume from its files. The header is that of the file with the lowest sweep."""
    recordings = [part for part in parts if isinstance(part, Recording)]
    if isinstance(parts[0], Volume):
        return parts[0]
    lowest = min(recordings, key=lambda one: min(sweep.cut.elevation_deg for sweep in one.sweeps))
    return assemble(recordings, lowest.header, limits)


def open_volume(
    stream: Stream,
    named_site: str | None = None,
    limits: ReaderSettings | None = None,
    threads: bool = False,
) -> Volume:
    """The volume in one object. Raises `BadDataError` as `open_part` does."""
    limits = limits or ReaderSettings()
    return volume_of([open_part(stream, named_site, limits, threads)], limits)


def require_a_sweep(volume: Volume) -> None:
    """Refuse a volume of which no sweep survives. In Level II a part sweep is damage."""
    for cut in volume.cuts:
        sweep = volume.sweep(cut)
        if sweep is not None and (sweep.whole or volume.header.format != "Level II"):
            return
    raise BadDataError("; ".join(["it has no whole sweep", *volume.notes[:3]]))
