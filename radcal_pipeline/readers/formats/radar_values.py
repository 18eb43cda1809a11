"""What a Py-ART `Radar` holds, in plain arrays and radcal's units.

A file is measured and corrected through these, so that both take it to mean the same.
"""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.physics.bands import BANDS, Band, band_of
from radcal_pipeline.readers.formats.cfradial import frequency_mhz
from radcal_pipeline.readers.formats.netcdf import Array, Group, Groups
from radcal_pipeline.readers.identity import site_name

Variable = dict[str, Any]  # `data`, and attributes

STEPS_ATTRIBUTE = "radcal_applied"  # of each variable that `correct` has changed
BAND_ATTRIBUTE = "radar_band"  # of the radar, for files that give no frequency
_COORDINATES = (
    *("time", "range", "azimuth", "elevation", "latitude", "longitude", "altitude"),
    *("fixed_angle", "sweep_start_ray_index", "sweep_end_ray_index", "antenna_transition"),
)
_FILL_FROM = 900  # no moment is this large, and some fill values are declared by no attribute


def numbers(variable: Variable) -> NDArray:
    """The values of a coordinate, with NaN for none."""
    return np.ma.filled(np.ma.asarray(variable["data"], dtype=float), np.nan).ravel()


def gate_values(field: Variable, rays: slice | NDArray = slice(None)) -> NDArray:
    """A copy of a field's values, with NaN for none."""
    values = np.ma.filled(np.ma.asarray(field["data"][rays]).astype(np.float32), np.nan)
    values[np.abs(values) >= _FILL_FROM] = np.nan
    return values


def coordinate(variable: Variable) -> Array:
    """As a CfRadial file's, so that its units are understood in the same way."""
    values = numbers(variable)
    return Array(("index",), values.shape, variable, lambda: values)


def band_of_radar(radar: Any) -> Band | None:
    """From the frequency, or else as `read_radar` found it."""
    stated = radar.metadata.get(BAND_ATTRIBUTE)
    if stated is None and radar.metadata.get("original_container") == "NEXRAD Level II":
        stated = "S"  # Py-ART gives Level II no frequency. A TDWR is not S, but has no PHIDP.
    given = (radar.instrument_parameters or {}).get("frequency", {}).get("data")
    return band_of(frequency_mhz(given)) or (stated if stated in BANDS else None)


def site_of(radar: Any) -> str:
    """The site as the pipeline names it; "" if the radar has none."""
    names = (site_name(radar.metadata.get(key)) for key in ("instrument_name", "site_name"))
    return next(filter(None, names), "")


def steps_applied(radar: Any) -> list[str]:
    """The corrections that a radar's variables are marked with."""
    marks = (str(one.get(STEPS_ATTRIBUTE, "")) for one in (*radar.fields.values(), radar.azimuth))
    return list(dict.fromkeys(" ".join(marks).split()))


def is_radar(thing: object) -> bool:
    return all(hasattr(thing, name) for name in ("fields", "metadata", "iter_slice"))


def radar_groups(radar: Any) -> Groups:
    """As the CfRadial file that it stands for. A field is copied only when it is asked for."""
    variables = (radar.instrument_parameters or {}) | (radar.radar_calibration or {})
    variables |= {name: one for name in _COORDINATES if (one := getattr(radar, name, None))}
    arrays = {}
    for name, variable in variables.items():
        if isinstance(variable, dict) and np.asarray(variable.get("data")).dtype.kind in "fiu":
            array = coordinate(variable)
            along = (
                "range" if name == "range" else "time" if array.shape == (radar.nrays,) else name
            )
            arrays[name] = replace(array, dimensions=(along,))
    for name, field in radar.fields.items():
        shape, load = (radar.nrays, radar.ngates), cache(partial(gate_values, field))
        arrays[name] = Array(("time", "range"), shape, field, load)
    return {"/": Group(arrays, radar.metadata | {BAND_ATTRIBUTE: band_of_radar(radar)})}
