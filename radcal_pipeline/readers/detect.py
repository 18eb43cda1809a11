"""Tell a file's format from its first bytes, and open it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.compress import unpacked
from radcal_pipeline.readers.foreign.assembly import assemble
from radcal_pipeline.readers.foreign.formats import HEAD_BYTES, is_foreign, read_recording
from radcal_pipeline.readers.foreign.guard import reading
from radcal_pipeline.readers.foreign.legacy import read_legacy
from radcal_pipeline.readers.foreign.recording import Recording
from radcal_pipeline.readers.level2.decoder import LegacyRadialsError, open_level2
from radcal_pipeline.readers.level2.layout import VOLUME_MAGIC
from radcal_pipeline.readers.limits import ReaderLimits
from radcal_pipeline.readers.stations import stations
from radcal_pipeline.readers.streams import Stream, whole
from radcal_pipeline.volume import Header, Volume

# Message 31 is a volume by itself. A recording may be one of several that make a volume.
Part = Volume | Recording


def open_part(
    stream: Stream, named_site: str | None, limits: ReaderLimits, threads: bool = False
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
            volume.header = _completed(volume.header, named_site, limits)
            return volume
    elif is_foreign(head):
        data = whole(stream)
        if notes:  # these formats cannot be read in part
            raise BadDataError(notes[0])
        recording = read_recording(data, limits)
    elif not head:
        raise BadDataError(notes[0] if notes else "it is empty (zero bytes)")
    elif head[4:7] == b"BZh":
        raise BadDataError("it is a chunk with no volume header; join a volume's chunks in order")
    else:
        raise BadDataError(f"it is not a radar volume of a known format (it starts {head[:8]!r})")
    return replace(recording, header=_completed(recording.header, named_site, limits))


def _completed(header: Header, named_site: str | None, limits: ReaderLimits) -> Header:
    """What the file leaves out, from its name, the station table and the settings in turn."""
    if not header.site:
        header = replace(header, site=named_site or limits.site or "")
    if np.isnan(header.latitude + header.longitude):
        if place := stations().get(named_site or header.site):
            header = replace(header, latitude=place[0], longitude=place[1], height_m=place[2])
        elif limits.latitude is not None and limits.longitude is not None:
            longitude = limits.longitude - 360 * (limits.longitude > 180)
            header = replace(header, latitude=limits.latitude, longitude=longitude, height_m=np.nan)
    if np.isnan(header.height_m) and limits.height_m is not None:
        header = replace(header, height_m=limits.height_m)
    if header.band is None and np.isnan(header.frequency_mhz):
        header = replace(header, band=limits.band)
    return header


def volume_of(parts: Sequence[Part], limits: ReaderLimits) -> Volume:
    """One volume from its files. The header is that of the file with the lowest sweep."""
    recordings = [part for part in parts if isinstance(part, Recording)]
    if isinstance(parts[0], Volume):
        return parts[0]
    lowest = min(recordings, key=lambda one: min(sweep.cut.elevation_deg for sweep in one.sweeps))
    return assemble(recordings, lowest.header, limits)


def open_volume(
    stream: Stream,
    named_site: str | None = None,
    limits: ReaderLimits | None = None,
    threads: bool = False,
) -> Volume:
    """The volume in one object. Raises `BadDataError` as `open_part` does."""
    limits = limits or ReaderLimits()
    return volume_of([open_part(stream, named_site, limits, threads)], limits)


def require_a_sweep(volume: Volume) -> None:
    """Refuse a volume of which no sweep survives. In Level II a part sweep is damage."""
    for cut in volume.cuts:
        sweep = volume.sweep(cut)
        if sweep is not None and (sweep.whole or volume.header.format != "Level II"):
            return
    raise BadDataError("; ".join(["it has no whole sweep", *volume.notes[:3]]))
