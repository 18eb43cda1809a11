"""A volume under correction, whatever holds it, and the changes that are to be made to it.

The steps only note their changes here. They are made as the result is written, a sweep at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.correction.record import mark
from radcal_pipeline.readers.contents.model import COORDINATES, Attributes
from radcal_pipeline.volume import Header

Loss = dict[int, NDArray]  # dB by ray and gate, for each sweep that has any


@dataclass(frozen=True)
class SweepView:
    mode: str  # "ppi", "rhi" or another
    fixed_deg: float
    azimuth_deg: NDArray
    elevation_deg: NDArray
    range_km: NDArray
    # A new array of a field as it was given, with NaN for none. None if the sweep lacks it.
    values: Callable[[str], NDArray | None]

    @property
    def ppi(self) -> bool:
        return self.mode in ("ppi", "sector")


@dataclass
class CorrectedVolume:
    """`metadata`, `fields` and `azimuth` hold copies of attributes, named as in a Py-ART Radar."""

    header: Header  # its time may be NaT
    sweeps: list[SweepView]
    metadata: Attributes
    fields: dict[str, Attributes]
    azimuth: Attributes
    losses: dict[str, Loss] = field(default_factory=dict)  # by the name of the new field
    azimuth_offset_deg: float | None = None
    _biases: dict[str, float] = field(default_factory=dict)
    _shares: dict[str, dict[str, float]] = field(default_factory=dict)

    def subtract(self, name: str, bias_db: float, step: str) -> None:
        self._biases[name] = bias_db
        mark(self.fields[name], step)

    def turn(self, offset_deg: float, step: str) -> None:
        self.azimuth_offset_deg = offset_deg
        mark(self.azimuth, step)

    def add_loss(self, name: str, long_name: str, loss: Loss) -> None:
        self.losses[name] = loss
        self.fields[name] = {"units": "dB", "long_name": long_name, "coordinates": COORDINATES}

    def restore(self, name: str, loss: str, share: float, step: str) -> None:
        """Add that share of a loss to a field."""
        self._shares.setdefault(name, {})[loss] = share
        mark(self.fields[name], step)

    def changes(self, name: str) -> bool:
        return name in self._biases or name in self._shares or name in self.losses

    def bias_db(self, name: str) -> float:
        return self._biases.get(name, 0)

    def values(self, number: int, name: str) -> NDArray | None:
        """A field of a sweep, as corrected so far."""
        sweep = self.sweeps[number]
        if name in self.losses:
            none = np.zeros((sweep.azimuth_deg.size, sweep.range_km.size), np.float32)
            return self.losses[name].get(number, none)
        if (values := sweep.values(name)) is not None:
            values -= np.float32(self.bias_db(name))
            for loss, share in self._shares.get(name, {}).items():
                if number in self.losses[loss]:
                    values += np.float32(share) * self.losses[loss][number]
        return values

    def turned(self, azimuth_deg: ArrayLike) -> NDArray:
        return (np.asanyarray(azimuth_deg, dtype=float) - (self.azimuth_offset_deg or 0)) % 360


Steps = Callable[[CorrectedVolume], None]
