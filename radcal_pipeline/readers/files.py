"""Read one volume from a path or URL."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from radcal_pipeline.archive.keys import Entry, parse_name
from radcal_pipeline.archive.listing import version_of
from radcal_pipeline.archive.location import Location
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.errors import BadDataError, UsageError
from radcal_pipeline.readers.detect import open_tree, open_volume, require_a_sweep, volume_of
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.streams import Stream
from radcal_pipeline.sections import Sections
from radcal_pipeline.volume import Volume

if TYPE_CHECKING:
    from xarray import DataTree


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[tuple[Stream, str | None]]:
    """A file's bytes and the site in its name. A rejection inside gains the file's name."""
    location = Location.parse(path, "source")
    filesystem, inner = location.open()
    try:
        info = location.attempt(
            f"read {location}",
            lambda: filesystem.info(os.path.realpath(inner) if location.local else inner),
        )
    except FileNotFoundError:
        raise UsageError(f"{location} does not exist") from None
    if info["type"] == "directory":
        raise UsageError(f"{location} is a folder, not a file")
    entry = Entry(inner, info["size"], version_of(info))
    try:
        yield RangedObject(location, entry), parse_name(entry.name)[0]
    except BadDataError as error:
        raise type(error)(f"{entry.name}: {error}") from None


def read_volume(
    path: "str | os.PathLike[str] | DataTree", settings: Sections | None = None
) -> Volume:
    """Open a radar file of any supported format. Sweeps are decoded when they are asked for.

    Parameters
    ----------
    path : path, URL or xarray.DataTree
        One file, which may be compressed, or a tree as xradar opens it.
    settings : Settings, optional
        Its `reader` table names a file's fields, and gives what the file leaves out.

    Returns
    -------
    Volume
        Its `header`, its `cuts`, `sweep(cut)` to decode one, and `notes` on any damage met.

    Raises
    ------
    BadDataError
        If the file is corrupt, empty or no radar volume. The message names the cause.

    Examples
    --------
    >>> from radcal_pipeline import read_volume, simulate
    >>> path = simulate.write_volume("archive", simulate.Radar(), "2025-04-01T06:00")
    >>> volume = read_volume(path)
    >>> volume.header.site, round(volume.cuts[0].elevation_deg, 1)
    ('KLOT', 0.5)
    >>> volume.sweep(volume.cuts[0]).gates(10, 20).zdr.shape  # rays, and gates from 10 to 20 km
    (720, 40)
    """
    reader = settings[ReaderSettings] if settings else ReaderSettings()
    if not isinstance(path, str | os.PathLike):
        if not hasattr(path, "subtree"):
            raise UsageError(f"give a path or an xarray DataTree, not a {type(path).__name__}")
        return volume_of([open_tree(path, reader)], reader)
    with opened(path) as (stream, named_site):
        volume = open_volume(stream, named_site, reader, threads=True)
        require_a_sweep(volume)
    return volume
