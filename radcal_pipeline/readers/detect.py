"""Tell a file's format from its first bytes, and open it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from radcal_pipeline.errors import BadDataError, UnsupportedError, UsageError
from radcal_pipeline.readers.checks.rays import separated, with_dates_mended
from radcal_pipeline.readers.compress import unpacked
from radcal_pipeline.readers.formats import rainbow, sigmet, through_xradar, uf
from radcal_pipeline.readers.formats.assembly import assemble
from radcal_pipeline.readers.formats.cfradial import read_cfradial
from radcal_pipeline.readers.formats.guard import reading
from radcal_pipeline.readers.formats.legacy import read_legacy
from radcal_pipeline.readers.formats.netcdf import file_groups, tree_groups
from radcal_pipeline.readers.formats.radar_values import is_radar, radar_groups
from radcal_pipeline.readers.formats.recording import Recording
from radcal_pipeline.readers.level2.decoder import LegacyRadialsError, open_level2
from radcal_pipeline.readers.level2.layout import VOLUME_MAGIC
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.stations import station_band, stations
from radcal_pipeline.readers.streams import Stream, whole
from radcal_pipeline.volume import Header, Volume

HEAD_BYTES = 264
_HDF5 = b"\x89HDF\r\n\x1a\n"
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_NOT_READ = {
    rb"(?s).{0,40}(SDUS|NXUS|NOUS)\d\d ": "a NEXRAD Level III product, and no radar volume",
    rb"(?s).{0,40}GRIB": "a gridded product in GRIB, and no radar volume",
    rb"(RW|RY|RX|WX|WN|RV|SF|EX|YW|RZ)\d{15}BY": "a RADOLAN composite, and no radar volume",
    rb"\x89PNG|GIF8|\xff\xd8\xff|II\*\0|MM\0\*": "an image, and no radar volume",
    rb"(?s).{0,40}BUFR": "BUFR, which radcal cannot read; convert it to ODIM",
    rb"\0\0\x03\xf8\0\0\x37\x3e": "MDV, which radcal cannot read; convert it to CfRadial",
    rb"SSWB|COMM": "DORADE, which radcal cannot read; convert it to CfRadial",
    rb"PK\x03\x04": "a zip archive; unpack it, and give radcal the folder",
}

Reader = Callable[[bytes], Recording]
# Message 31 is a volume by itself. A recording may be one of several that make a volume.
Part = Volume | Recording


def _read_netcdf(data: bytes) -> Recording:
    with reading("CfRadial"):
        return read_cfradial(file_groups(data))


def _read_hdf5(data: bytes) -> Recording:
    from radcal_pipeline.readers.formats import gamic, hdf5, odim

    with hdf5.open_hdf5(data) as file:
        hdf5.check_contents(file)
        if "scan0" in file:
            with reading("GAMIC"):
                return gamic.read_gamic(file, data)
        if "what" in file and hdf5.numbered(file, "dataset"):
            with reading("ODIM"):
                return odim.read_odim(file, data)
        if "overview" in file:
            raise UnsupportedError("it is in KNMI's own HDF5 layout; convert a volume to ODIM")
    return _read_netcdf(data)


_READERS: list[tuple[str, Callable[[bytes], bool], Reader]] = [
    ("HDF5", lambda head: head.startswith(_HDF5), _read_hdf5),
    ("CfRadial", lambda head: head.startswith(_CLASSIC_NETCDF), _read_netcdf),
    ("Sigmet", sigmet.is_sigmet, sigmet.read_sigmet),
    ("UF", uf.is_uf, uf.read_uf),
    ("Rainbow", rainbow.is_rainbow, rainbow.read_rainbow),
    ("Furuno", through_xradar.is_furuno, through_xradar.read_furuno),
    ("DataMet", through_xradar.is_tar, through_xradar.read_datamet),
]


def unknown_format(head: bytes) -> BadDataError:
    for pattern, kind in _NOT_READ.items():
        if re.match(pattern, head):
            return UnsupportedError(f"it is {kind}")
    return BadDataError(f"it is not a radar volume of a known format (it starts {head[:8]!r})")


def open_part(
    stream: Stream, named_site: str | None, reader: ReaderSettings, threads: bool = False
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
            volume.header = completed(volume.header, named_site, reader)
            return volume
    elif known := [(kind, read) for kind, fits, read in _READERS if fits(head)]:
        kind, read = known[0]
        data = whole(stream)
        if notes:  # these formats cannot be read in part
            raise BadDataError(notes[0])
        with reading(kind):
            recording = read(data)
    elif not head:
        raise BadDataError(notes[0] if notes else "it is empty (zero bytes)")
    elif head[4:7] == b"BZh":
        raise BadDataError("it is a chunk with no volume header; join a volume's chunks in order")
    else:
        raise unknown_format(head)
    return _checked(recording, named_site, reader)


def open_tree(tree: Any, reader: ReaderSettings) -> Recording:
    """An xarray `DataTree` with a group for each sweep, as xradar gives it."""
    with reading("a DataTree"):
        return _checked(read_cfradial(tree_groups(tree), "DataTree"), None, reader)


def open_object(given: Any, reader: ReaderSettings) -> Recording:
    """A volume that another library has read: a Py-ART `Radar`, or a `DataTree`."""
    if hasattr(tree := getattr(given, "xradar", None) if is_radar(given) else given, "subtree"):
        return open_tree(tree, reader)
    if not is_radar(given):
        raise UsageError(
            f"give a path or URL, a Py-ART Radar or a DataTree, not a {type(given).__name__}"
        )
    with reading("a Radar"):
        return _checked(read_cfradial(radar_groups(given), "Radar"), None, reader)


def _checked(recording: Recording, named_site: str | None, reader: ReaderSettings) -> Recording:
    notes = list(recording.notes)
    sweeps = [part for sweep in recording.sweeps for part in separated(sweep, notes)]
    sweeps = with_dates_mended(sweeps)
    header = replace(recording.header, time=min(sweep.time.min() for sweep in sweeps))
    header = completed(header, named_site, reader)
    return replace(recording, header=header, sweeps=sweeps, notes=notes)


def completed(header: Header, named_site: str | None, reader: ReaderSettings) -> Header:
    """What the file leaves out, from its name, the station table and the settings in turn."""
    if not header.site:
        header = replace(header, site=named_site or reader.site or "")
    aliases = {name.casefold(): site for name, site in reader.aliases.items()}
    names = [
        header.site,
        *(name for one in header.identifiers for name in (one, one.split(":", 1)[1])),
    ]
    if alias := next((aliases[key] for key in map(str.casefold, names) if key in aliases), None):
        header = replace(header, site=alias, identifiers=(f"ALIAS:{alias}", *header.identifiers))
    if np.isnan(header.latitude + header.longitude):
        if place := stations().get(named_site or header.site):
            header = replace(header, latitude=place[0], longitude=place[1], height_m=place[2])
        elif reader.latitude is not None and reader.longitude is not None:
            longitude = reader.longitude - 360 * (reader.longitude > 180)
            header = replace(header, latitude=reader.latitude, longitude=longitude, height_m=np.nan)
    if np.isnan(header.height_m) and reader.height_m is not None:
        header = replace(header, height_m=reader.height_m)
    if header.band is None and np.isnan(header.frequency_mhz):
        known = station_band(header.site, header.latitude, header.longitude)
        header = replace(header, band=reader.band or known)
    return header


def volume_of(parts: Sequence[Part], reader: ReaderSettings) -> Volume:
    """One volume from its files. The header is that of the file with the lowest sweep."""
    recordings = [part for part in parts if isinstance(part, Recording)]
    if isinstance(parts[0], Volume):
        return parts[0]
    lowest = min(recordings, key=lambda one: min(sweep.cut.elevation_deg for sweep in one.sweeps))
    return assemble(recordings, lowest.header, reader)


def open_volume(
    stream: Stream,
    named_site: str | None = None,
    reader: ReaderSettings | None = None,
    threads: bool = False,
) -> Volume:
    """The volume in one object. Raises `BadDataError` as `open_part` does."""
    reader = reader or ReaderSettings()
    return volume_of([open_part(stream, named_site, reader, threads)], reader)


def require_a_sweep(volume: Volume) -> None:
    """Refuse a volume of which no sweep survives. In Level II a part sweep is damage."""
    for cut in volume.cuts:
        sweep = volume.sweep(cut)
        if sweep is not None and (sweep.whole or volume.header.format != "Level II"):
            return
    raise BadDataError("; ".join(["it has no whole sweep", *volume.notes[:3]]))
