"""A CfRadial file's own attributes and variables, which are copied into a corrected file."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from radcal_pipeline.readers.contents.model import Attributes, Variable, unpacked
from radcal_pipeline.readers.identity import decoded

_BY_GATE = {"range", "n_points"}
# These describe a layout that is not kept, or are other spellings of what is written afresh.
OUTDATED = (
    *("ray_n_gates", "ray_start_index", "ray_start_range", "ray_gate_spacing", "time_reference"),
    *("sweep_group_name", "sweep_fixed_angle", "real_time", "time_us"),
    *("azimut", "azimuth_deg", "elevation_deg"),
)


@dataclass(frozen=True)
class FileMetadata:
    attributes: Attributes = field(default_factory=dict)
    described: dict[str, Attributes] = field(default_factory=dict)  # of every variable, by name
    variables: dict[str, Variable] = field(default_factory=dict)  # the root's, but for fields


def read_metadata(data: bytes) -> FileMetadata:
    """CfRadial 2 keeps its fields in groups, whose attributes are taken too."""
    import netCDF4

    with netCDF4.Dataset("memory", memory=data) as file:
        file.set_auto_chartostring(False)
        described = {
            name: unpacked(vars(variable))
            for group in (*reversed(file.groups.values()), file)
            for name, variable in group.variables.items()
        }
        variables = {
            name: found
            for name, variable in file.variables.items()
            if not _BY_GATE & set(variable.dimensions) and name not in OUTDATED
            if (found := _variable(variable, described[name]))
        }
        return FileMetadata(dict(vars(file)), described, variables)


def _variable(variable: Any, attributes: Attributes) -> Variable | None:
    """None unless it holds numbers or text."""
    variable.set_auto_scale(variable.dtype not in (str, "S1"))
    data, dimensions = np.ma.asarray(variable[...]), variable.dimensions
    attributes = {key: value for key, value in attributes.items() if key != "_Encoding"}
    if not data.size:
        return None
    if variable.dtype is str:
        return Variable(dimensions, np.asarray(data, str), attributes)
    if variable.dtype == "S1":
        letters = np.atleast_1d(np.ma.filled(data, b"\0"))
        rows = letters.reshape(-1, letters.shape[-1])
        texts = [decoded(row.tobytes()).partition("\0")[0].strip() for row in rows]
        return Variable(dimensions[:-1], np.reshape(texts, letters.shape[:-1]), attributes)
    return Variable(dimensions, data, attributes) if data.dtype.kind in "iuf" else None
