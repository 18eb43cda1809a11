"""Volumes as people give them: paths, URLs, Py-ART Radars and DataTrees, one or several."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from radcal_pipeline.archive.location import redact
from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers import files
from radcal_pipeline.readers.detect import require_a_sweep, volume_of
from radcal_pipeline.readers.formats.grouping import outline, volume_starts
from radcal_pipeline.readers.formats.recording import Recording
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.sections import Sections
from radcal_pipeline.volume import Volume

if TYPE_CHECKING:
    from radcal_pipeline.settings import Config


def read_volume(path: Any, settings: "Config | Sections | None" = None) -> Volume:
    """Open a radar file of any supported format. Sweeps are decoded when they are asked for.

    Parameters
    ----------
    path : path, URL, pyart.core.Radar or xarray.DataTree
        One file, which may be compressed, or what Py-ART or xradar has read.
    settings : path or mapping, optional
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
    if settings is not None and not isinstance(settings, Sections):
        from radcal_pipeline.settings import Settings

        settings = Settings.of(settings)
    return files.read_volume(path, settings)


def name_of(given: Any) -> str | None:
    """A path or URL without its secrets; None for an object."""
    return redact(os.fspath(given)) if isinstance(given, str | os.PathLike) else None


def read_volumes(given: Sequence[Any], settings: Sections, refusals: list[str]) -> Iterator[Volume]:
    """Files that are parts of one volume are joined. Among several, a bad one is only noted."""
    if len(given) == 1:
        yield files.read_volume(given[0], settings)
        return
    reader = settings[ReaderSettings]
    parts: dict[str, dict[str, Recording]] = defaultdict(dict)  # by site
    for number, one in enumerate(given):
        try:
            if isinstance(part := files.read_part(one, reader), Recording):
                parts[part.header.site][str(number)] = part
            else:
                yield _whole(part, name_of(one))
        except BadDataError as error:
            refusals.append(str(error))
    for own in parts.values():
        starts = volume_starts({key: outline(one) for key, one in own.items()}, reader.volume_gap_s)
        for start in sorted(set(starts.values())):
            try:
                volume = volume_of([own[key] for key in own if starts[key] == start], reader)
                yield _whole(volume, f"the volume of {start}")
            except BadDataError as error:
                refusals.append(str(error))


def _whole(volume: Volume, name: str | None) -> Volume:
    try:
        require_a_sweep(volume)
    except BadDataError as error:
        raise BadDataError(f"{name}: {error}") from None
    return volume
