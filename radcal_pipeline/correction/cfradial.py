"""Correct a file's contents and write them as CfRadial 1, a sweep and a field at a time.

Py-ART's writer needs the whole volume in memory as floats, and xradar's needs it twice.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Final

import netCDF4
import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.correction.volume import CorrectedVolume, SweepView
from radcal_pipeline.readers.contents.model import FILL, Attributes, Contents, Variable
from radcal_pipeline.volume import Moment

NOTES_ATTRIBUTE = "radcal_notes"
_DEFLATE_LEVEL: Final = 1  # most gates are empty, so more effort costs seconds and saves little
_CHUNK = (360, 256)  # one that is never written takes neither time nor room
_CACHE_BYTES = 2**23  # for each field: a row of chunks, which two sweeps may share
_LEAST_LETTERS = 32


def volume_to_correct(contents: Contents) -> CorrectedVolume:
    fixed_deg = contents.variables["fixed_angle"].data
    sweeps = [
        SweepView(
            sweep.cut.mode,
            float(fixed_deg[number]),
            sweep.azimuth_deg,
            sweep.elevation_deg,
            contents.range_km[: contents.reach(sweep)],
            partial(contents.values, sweep),
        )
        for number, sweep in enumerate(contents.sweeps)
    ]
    return CorrectedVolume(
        contents.header,
        sweeps,
        dict(contents.attributes),
        {name: dict(attributes) for name, attributes in contents.fields.items()},
        dict(contents.variables["azimuth"].attributes),
    )


def write_cfradial(contents: Contents, volume: CorrectedVolume, path: Path) -> None:
    variables = _turned(contents, volume)
    texts = [np.char.encode(one.data) for one in variables.values() if one.data.dtype.kind == "U"]
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("string_length", max(_LEAST_LETTERS, *(t.itemsize for t in texts)))
        for name, variable in variables.items():
            _write_variable(file, name, variable)
        for name in volume.fields:
            _write_field(file, contents, volume, name)
        # Notes come last, since a field's are made as it is read.
        listed = {"field_names": ", ".join(volume.fields)}
        noted = {NOTES_ATTRIBUTE: "\n".join(contents.notes)} if contents.notes else {}
        file.setncatts(_storable(volume.metadata | listed | noted))


def _turned(contents: Contents, volume: CorrectedVolume) -> dict[str, Variable]:
    """The azimuths include an RHI's fixed angle."""
    azimuth, fixed = contents.variables["azimuth"], contents.variables["fixed_angle"]
    rhi = [sweep.mode == "rhi" for sweep in volume.sweeps]
    fixed_deg = np.where(rhi, volume.turned(fixed.data), fixed.data).astype(np.float32)
    return contents.variables | {
        "azimuth": Variable(azimuth.dimensions, volume.turned(azimuth.data), volume.azimuth),
        "fixed_angle": replace(fixed, data=fixed_deg),
    }


def _storable(attributes: Attributes) -> Attributes:
    """Without the names that netCDF keeps to itself, and with text for what it has no type for."""

    def storable(value: Any) -> Any:
        plain = isinstance(value, str | bytes) or np.asarray(value).dtype.kind in "iuf"
        return value if plain else str(value)

    return {
        key: storable(value)
        for key, value in attributes.items()
        if value is not None and not key.startswith("_")
    }


def _write_variable(file: netCDF4.Dataset, name: str, variable: Variable) -> None:
    data, dimensions = variable.data, variable.dimensions
    for dimension, size in zip(dimensions, data.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    if data.dtype.kind == "U":
        letters = len(file.dimensions["string_length"])
        data = np.char.encode(data).astype(f"S{letters}")[..., None].view("S1")
        dimensions = (*dimensions, "string_length")
    dtype = data.dtype.newbyteorder("=")
    fill = netCDF4.default_fillvals[dtype.str[1:]] if np.ma.is_masked(data) else None
    written = file.createVariable(name, dtype, dimensions, fill_value=fill)
    written[...] = data
    written.setncatts(_storable(variable.attributes))


def _common_coding(contents: Contents, name: str) -> Moment | None:
    """A moment of the field, if every sweep has it in whole codes that mean the same."""
    moments = [sweep.moments[name] for sweep in contents.sweeps if name in sweep.moments]
    if not all(moment.lowest_code for moment in moments):
        return None
    codings = {(one.scale, one.offset, one.read(0, 1).dtype) for one in moments}
    return moments[0] if len(codings) == 1 else None


def _write_field(
    file: netCDF4.Dataset, contents: Contents, volume: CorrectedVolume, name: str
) -> None:
    """Level II's codes are written as they are, where the field is not changed."""
    coded = None if volume.changes(name) else _common_coding(contents, name)
    fill = coded.read(0, 1).dtype.type(0) if coded else FILL
    field = file.createVariable(
        name,
        fill.dtype.newbyteorder("="),
        ("time", "range"),
        compression="zlib",
        complevel=_DEFLATE_LEVEL,
        shuffle=bool(coded) or name in volume.losses,
        chunksizes=tuple(map(min, _CHUNK, contents.shape)),
        fill_value=fill,
        chunk_cache=_CACHE_BYTES,
    )
    field.setncatts(_storable(volume.fields[name]))
    if coded:
        field.scale_factor = np.float32(1 / coded.scale)
        field.add_offset = np.float32(-coded.offset / coded.scale)
    field.set_auto_maskandscale(False)
    for number, (sweep, rows) in enumerate(zip(contents.sweeps, contents.rows, strict=True)):
        if coded and (moment := sweep.moments.get(name)):
            codes = contents.on_axis(moment, moment.codes, 0)
            _write_rows(field, rows, codes, codes >= (moment.lowest_code or 0), fill)
        elif not coded and (values := volume.values(number, name)) is not None:
            _write_rows(field, rows, values, np.isfinite(values), fill)


def _write_rows(field: Any, rows: slice, data: NDArray, known: NDArray, fill: Any) -> None:
    """Out to the last gate that has a value."""
    if (gates := np.flatnonzero(known.any(axis=0))).size:
        end = gates[-1] + 1
        field[rows, :end] = np.where(known[:, :end], data[:, :end], fill)
