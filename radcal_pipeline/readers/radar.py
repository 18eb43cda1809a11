"""Every sweep and field of a file, with the pipeline's site, position and band."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.checks.clock import with_times_checked
from radcal_pipeline.readers.compress import unpacked
from radcal_pipeline.readers.contents.carried import Carried, carried_from
from radcal_pipeline.readers.contents.layout import lay_out
from radcal_pipeline.readers.contents.model import Contents
from radcal_pipeline.readers.detect import open_part, require_a_sweep
from radcal_pipeline.readers.fields import match_fields
from radcal_pipeline.readers.files import opened
from radcal_pipeline.readers.formats.assembly import joined, mended
from radcal_pipeline.readers.formats.guard import reading
from radcal_pipeline.readers.formats.recording import Recording
from radcal_pipeline.readers.formats.to_radar import radar_of
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.streams import whole
from radcal_pipeline.sections import Sections
from radcal_pipeline.volume import Moment, Sweep, Volume

_NOT_USED = ("VRADH", "WRADH", "SNRH")  # by any correction


def read_contents(
    path: str | os.PathLike[str], settings: Sections | None = None, threads: bool = True
) -> Contents:
    """Raises `BadDataError` as `read_volume` does.

    CfRadial keeps its field names. In other formats the moments take Py-ART's.
    """
    limits = settings[ReaderSettings] if settings else ReaderSettings()
    with opened(path) as (stream, site):
        part, carried = open_part(stream, site, limits, threads), Carried()
        if isinstance(part, Volume):
            require_a_sweep(part)
        if part.header.format.startswith("CfRadial"):
            with reading("CfRadial"):
                carried = carried_from(whole(unpacked(stream, [])))
        sweeps = part.sweeps if isinstance(part, Volume) else _mended(part, limits)
        if not (sweeps := [sweep for sweep in sweeps if sweep.moments]):
            raise BadDataError("it has no usable field")
        rays = carried.variables["time"].data.size if "time" in carried.variables else 0
        if (lost := rays - sum(sweep.time.size for sweep in sweeps)) > 0:
            part.notes.append(
                f"{lost:,} of its rays lie between sweeps or lack a time or angle, and are left out"
            )
        # As in a run, an archive's name for a file decides its site.
        header = replace(part.header, site=site, identifiers=()) if site else part.header
        return lay_out(header, sweeps, carried, part.notes)


def _unless_set_aside(checked: Moment, given: Moment) -> Moment:
    def read(start: int, stop: int) -> NDArray:
        return (given if np.isnan(checked.codes).all() else checked).read(start, stop)

    return replace(checked, read=read)


def _mended(recording: Recording, limits: ReaderSettings) -> list[Sweep]:
    """As they are measured. A field that the checks doubt is kept, unless a correction uses it."""
    sweeps = []
    for given, checked in zip(recording.sweeps, mended(recording, limits).sweeps, strict=True):
        moments = dict(checked.moments)
        for moment, name in match_fields(moments, limits.fields).items():
            if moment == "CFP":  # whose sign the checks may turn
                moments[name] = given.moments[name]
            elif moment in _NOT_USED:
                moments[name] = _unless_set_aside(moments[name], given.moments[name])
        sweeps.append(replace(checked, moments=moments))
    if recording.header.format == "ODIM":  # which may have a dataset for each quantity
        sweeps = joined(sweeps)
    return with_times_checked(sweeps, recording.notes)


def read_radar(path: str | os.PathLike[str], settings: Sections | None = None) -> Any:
    """As a Py-ART `Radar`."""
    return radar_of(read_contents(path, settings))
