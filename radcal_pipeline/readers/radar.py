"""Every sweep and field of a file, as `Contents` or a Py-ART `Radar`, for correcting."""

import os
from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.checks.rays import with_times_checked
from radcal_pipeline.readers.compress import unpacked
from radcal_pipeline.readers.contents.layout import lay_out
from radcal_pipeline.readers.contents.metadata import FileMetadata, read_metadata
from radcal_pipeline.readers.contents.model import FILL, Contents, Variable
from radcal_pipeline.readers.detect import open_part, require_a_sweep
from radcal_pipeline.readers.fields import match_fields
from radcal_pipeline.readers.files import opened
from radcal_pipeline.readers.formats.assembly import joined, mended
from radcal_pipeline.readers.formats.guard import import_pyart, reading, refuse_huge
from radcal_pipeline.readers.formats.recording import Recording
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.streams import whole
from radcal_pipeline.sections import Sections
from radcal_pipeline.volume import Moment, Sweep, Volume

_NOT_USED = ("VRADH", "WRADH", "SNRH")  # by any correction
_SCAN_TYPES = {"ppi": "ppi", "rhi": "rhi", "vertical": "vpt"}
_AS_METADATA = ("volume_number", "platform_type", "instrument_type", "primary_axis")
_LETTERS = 32


def read_contents(
    path: str | os.PathLike[str], settings: Sections | None = None, threads: bool = True
) -> Contents:
    """Raises `BadDataError` as `read_volume` does.

    CfRadial keeps its field names. In other formats the moments take Py-ART's.
    """
    reader = settings[ReaderSettings] if settings else ReaderSettings()
    with opened(path) as (stream, site):
        part, metadata = open_part(stream, site, reader, threads), FileMetadata()
        if isinstance(part, Volume):
            require_a_sweep(part)
        if part.header.format.startswith("CfRadial"):
            with reading("CfRadial"):
                metadata = read_metadata(whole(unpacked(stream, [])))
        sweeps = part.sweeps if isinstance(part, Volume) else _mended(part, reader)
        if not (sweeps := [sweep for sweep in sweeps if sweep.moments]):
            raise BadDataError("it has no usable field")
        rays = metadata.variables["time"].data.size if "time" in metadata.variables else 0
        if (lost := rays - sum(sweep.time.size for sweep in sweeps)) > 0:
            part.notes.append(
                f"{lost:,} of its rays lie between sweeps or lack a time or angle, and are left out"
            )
        # As in a run, an archive's name for a file decides its site.
        header = replace(part.header, site=site, identifiers=()) if site else part.header
        return lay_out(header, sweeps, metadata, part.notes)


def _unless_set_aside(checked: Moment, given: Moment) -> Moment:
    def read(start: int, stop: int) -> NDArray:
        return (given if np.isnan(checked.codes).all() else checked).read(start, stop)

    return replace(checked, read=read)


def _mended(recording: Recording, reader: ReaderSettings) -> list[Sweep]:
    """As they are measured. A field that the checks doubt is kept, unless a correction uses it."""
    sweeps = []
    for given, checked in zip(recording.sweeps, mended(recording, reader).sweeps, strict=True):
        moments = dict(checked.moments)
        for moment, name in match_fields(moments, reader.fields).items():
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


def _as_dict(variable: Variable) -> dict[str, Any]:
    data = np.atleast_1d(variable.data)
    if data.dtype.kind == "U":  # Py-ART's writer takes any other variable's text only as letters
        data = np.char.encode(data).astype(f"S{_LETTERS}")[..., None].view("S1")
    return variable.attributes | {"data": data}


def radar_of(contents: Contents) -> Any:
    """Every field is decoded, and masked where a sweep lacks it."""
    refuse_huge([contents.shape] * len(contents.fields))
    fields = {}
    for name, attributes in contents.fields.items():
        data = np.full(contents.shape, np.nan, np.float32)
        for sweep, rows in zip(contents.sweeps, contents.rows, strict=True):
            if (values := contents.values(sweep, name)) is not None:
                data[rows, : values.shape[1]] = values
        masked = np.ma.MaskedArray(data, ~np.isfinite(data), fill_value=FILL)
        fields[name] = attributes | {"data": masked, "_FillValue": FILL}

    radar, given = import_pyart().core.Radar, contents.variables
    variables = {name: _as_dict(one) for name, one in given.items() if name not in _AS_METADATA}
    variables["_range"] = variables.pop("range")
    variables["sweep_mode"]["data"] = given["sweep_mode"].data.astype("S")
    own = {name: variables.pop(name) for name in signature(radar).parameters if name in variables}
    calibration = {name: variables.pop(name) for name in given if name.startswith("r_calib")}
    return radar(
        **own,
        fields=fields,
        metadata=contents.attributes
        | {n: given[n].data.flat[0] for n in _AS_METADATA if n in given},
        scan_type=_SCAN_TYPES[contents.sweeps[0].cut.mode],
        instrument_parameters={n: one for n, one in variables.items() if "time_coverage" not in n},
        radar_calibration=calibration or None,
    )
