"""A volume in the shape of CfRadial 1: one row for each ray, and one range axis for all sweeps."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.volume import Header, Moment, Sweep

Attributes = dict[str, Any]

FILL = np.float32(-9999)
ON_EDGE = 1e-6  # of a gate, so that rounding does not decide a range that lies between two
SETTINGS = ("valid_min", "valid_max", "valid_range")
PACKING = (
    *("scale_factor", "add_offset", "missing_value", "_FillValue", "_Unsigned", "_Write_as_dtype"),
    *("_Least_significant_digit", "least_significant_digit", "_Undetect"),
)
COORDINATES = "elevation azimuth range"

_SPEED = "meters_per_second"
# Units, long name and standard name.
_MOMENTS = {
    "DBZH": ("dBZ", "Reflectivity", "equivalent_reflectivity_factor"),
    "TH": ("dBZ", "Total power", "equivalent_reflectivity_factor"),
    "ZDR": ("dB", "Differential reflectivity", "log_differential_reflectivity_hv"),
    "RHOHV": ("ratio", "Copolar correlation coefficient", "cross_correlation_ratio_hv"),
    "PHIDP": ("degrees", "Differential phase", "differential_phase_hv"),
    "VRADH": (_SPEED, "Radial velocity", "radial_velocity_of_scatterers_away_from_instrument"),
    "WRADH": (_SPEED, "Doppler spectrum width", "doppler_spectrum_width"),
    "SNRH": ("dB", "Signal-to-noise ratio", "signal_to_noise_ratio"),
    "CFP": ("dB", "Power removed by the clutter filter", "clutter_filter_power_removed"),
}
_VARIABLES = {
    "time": ("", "Time of the middle of the ray", "time"),
    "range": ("meters", "Range to the middle of the gate", "projection_range_coordinate"),
    "azimuth": ("degrees", "Azimuth from true north", "beam_azimuth_angle"),
    "elevation": ("degrees", "Elevation above the horizontal", "beam_elevation_angle"),
    "latitude": ("degrees_north", "Latitude", "latitude"),
    "longitude": ("degrees_east", "Longitude", "longitude"),
    "altitude": ("meters", "Height of the antenna above sea level", "altitude"),
    "fixed_angle": ("degrees", "Target angle of the sweep", "target_fixed_angle"),
    "sweep_number": ("count", "Number of the sweep", ""),
    "sweep_mode": ("", "Scan mode of the sweep", ""),
    "sweep_start_ray_index": ("count", "First ray of the sweep", ""),
    "sweep_end_ray_index": ("count", "Last ray of the sweep", ""),
}
_PARAMETERS = {
    "frequency": ("s-1", "Radiation frequency", "instrument_parameters"),
    "nyquist_velocity": (_SPEED, "Nyquist velocity", "instrument_parameters"),
    "unambiguous_range": ("meters", "Unambiguous range", "instrument_parameters"),
    "prt": ("seconds", "Pulse repetition time", "instrument_parameters"),
    "pulse_width": ("seconds", "Pulse width", "instrument_parameters"),
    "radar_beam_width_h": ("degrees", "Beam width in H", "radar_parameters"),
}
_AXES = {
    "time": {"calendar": "gregorian"},
    "range": {"axis": "radial_range_coordinate"},
    "azimuth": {"axis": "radial_azimuth_coordinate"},
    "elevation": {"axis": "radial_elevation_coordinate"},
    "altitude": {"positive": "up"},
}


def unpacked(attributes: Attributes) -> Attributes:
    """Old packing would round or wrap new values, and old limits would mask them."""
    return {key: value for key, value in attributes.items() if key not in (*SETTINGS, *PACKING)}


@dataclass(frozen=True)
class Variable:
    """Anything but a field. Text is an array of strings, with no dimension for its letters."""

    dimensions: tuple[str, ...]
    data: NDArray
    attributes: Attributes = field(default_factory=dict)


@dataclass(frozen=True)
class Contents:
    """A sweep's moments go by the names in `fields`, and are decoded only when asked for."""

    header: Header
    sweeps: list[Sweep]
    range_km: NDArray
    fields: dict[str, Attributes]
    variables: dict[str, Variable]
    attributes: Attributes
    notes: list[str]

    @cached_property
    def rows(self) -> list[slice]:
        """The rays of each sweep."""
        ends = np.cumsum([0, *(sweep.time.size for sweep in self.sweeps)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows[-1].stop, self.range_km.size

    def reach(self, sweep: Sweep) -> int:
        """How many gates of the axis the sweep's longest field needs."""
        return max(self._gates(moment).size for moment in sweep.moments.values())

    def _gates(self, moment: Moment) -> NDArray:
        """A moment's gate at each range up to its last, and less than 0 before its first."""
        steps = (self.range_km - moment.first_km) / moment.spacing_km
        gates = np.floor(steps + 0.5 + ON_EDGE).astype(int)
        return gates[gates < moment.gate_count]

    def on_axis(self, moment: Moment, data: NDArray, gap: float) -> NDArray:
        """A moment's values or codes, out to its last gate. A coarser gate is repeated."""
        gates = self._gates(moment)
        if np.array_equal(gates, np.arange(moment.gate_count)):
            return data
        spread = data[:, np.maximum(gates, 0)]
        spread[:, gates < 0] = gap
        return spread

    def values(self, sweep: Sweep, name: str) -> NDArray | None:
        """A new array, out to the sweep's reach and NaN for none. None if it lacks the field."""
        if (moment := sweep.moments.get(name)) is None:
            return None
        values = self.on_axis(moment, moment.values(), np.nan)
        short = self.reach(sweep) - values.shape[1]
        return np.pad(values, ((0, 0), (0, short)), constant_values=np.nan) if short else values


def describe(name: str) -> Attributes:
    """Of a moment or a variable, and none for another name."""
    keys = ("units", "long_name", "meta_group" if name in _PARAMETERS else "standard_name")
    words = (_MOMENTS | _VARIABLES | _PARAMETERS).get(name, ())
    return {key: word for key, word in zip(keys, words, strict=False) if word} | _AXES.get(name, {})
