"""Change a Radar's variables so that the new values survive being written and read."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.correction.record import mark
from radcal_pipeline.readers.foreign.radar_values import Variable, gate_values

_FILL = np.float32(-9999)
_LIMITS = ("valid_min", "valid_max", "valid_range")
_PACKING = (
    *("scale_factor", "add_offset", "missing_value", "_FillValue", "_Unsigned", "_Write_as_dtype"),
    *("_Least_significant_digit", "least_significant_digit"),
)


def copy_of(radar: Any) -> Any:
    """A copy that shares nothing with the radar, and whose fields share no attributes.

    A field that Py-ART has left in its file until needed is loaded, since it cannot be copied.
    """
    shallow = copy.copy(radar)
    shallow.fields = {name: dict(field) for name, field in radar.fields.items()}
    return copy.deepcopy(shallow)


def _unpack(variable: Variable) -> None:
    """Old packing would round or wrap new values, and old limits would mask them."""
    for key in (*_LIMITS, *_PACKING):
        variable.pop(key, None)


def _set_values(variable: Variable, values: NDArray) -> None:
    _unpack(variable)
    variable["data"] = np.ma.MaskedArray(values, ~np.isfinite(values), fill_value=_FILL)
    variable["_FillValue"] = _FILL


def add(variable: Variable, amount: ArrayLike, step: str) -> None:
    values = gate_values(variable)
    values += amount
    _set_values(variable, values)
    mark(variable, step)


def loss_field(loss_db: NDArray, long_name: str) -> Variable:
    field = {"units": "dB", "long_name": long_name, "coordinates": "elevation azimuth range"}
    _set_values(field, loss_db)
    return field


def drop_limits(radar: Any) -> None:
    """Readers mask values beyond a field's limits, and Py-ART's own would hide a RHOHV over 1."""
    for field in radar.fields.values():
        for key in _LIMITS:
            field.pop(key, None)


def turn(radar: Any, offset_deg: float, step: str) -> None:
    """Subtract from the azimuths, which in an RHI include the fixed angles."""
    for variable in (radar.azimuth, *([radar.fixed_angle] if radar.scan_type == "rhi" else [])):
        turned = (np.asanyarray(variable["data"], dtype=float) - offset_deg) % 360
        _unpack(variable)
        variable["data"] = turned
        mark(variable, step)
    radar.init_gate_x_y_z()
    radar.init_gate_longitude_latitude()
