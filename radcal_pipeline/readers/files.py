"""Read one volume from a path or URL."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from radcal_pipeline.archive.keys import Entry, parse_name
from radcal_pipeline.archive.listing import version_of
from radcal_pipeline.archive.location import Location
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.errors import BadDataError, UsageError
from radcal_pipeline.readers.detect import (
    Part,
    open_object,
    open_part,
    open_volume,
    require_a_sweep,
    volume_of,
)
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.streams import Stream
from radcal_pipeline.sections import Sections
from radcal_pipeline.volume import Volume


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


def read_part(given: Any, reader: ReaderSettings) -> Part:
    """From a path or URL, a Py-ART `Radar` or a `DataTree`: a volume, or some of its sweeps."""
    if not isinstance(given, str | os.PathLike):
        return open_object(given, reader)
    with opened(given) as (stream, named_site):
        return open_part(stream, named_site, reader, threads=True)


def read_volume(given: Any, settings: Sections | None = None) -> Volume:
    """The same, as a volume by itself. Sweeps are decoded when they are asked for."""
    reader = settings[ReaderSettings] if settings else ReaderSettings()
    if not isinstance(given, str | os.PathLike):
        return volume_of([open_object(given, reader)], reader)
    with opened(given) as (stream, named_site):
        volume = open_volume(stream, named_site, reader, threads=True)
        require_a_sweep(volume)
    return volume
