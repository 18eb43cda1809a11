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
