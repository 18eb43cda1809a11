"""Series: what the reduce step makes, and what each one means."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray]
Period = Literal["hourly", "daily"]

Z_BIAS_DB = (-15.0, 15.0)
ZDR_BIAS_DB = (-7.0, 7.0)
# As far as the sun can be searched for: a mobile radar's north is easily off by tens of degrees.
AZIMUTH_DEG = (-90.0, 90.0)
ELEVATION_DEG = (-10.0, 10.0)

# By a part of an estimate's name, so that a new method is held to them too.
PLAUSIBLE = {
    "_z_bias": Z_BIAS_DB,
    "_zdr_bias": ZDR_BIAS_DB,
    "birdbath_zdr_mean": ZDR_BIAS_DB,
    "sun_zdr": ZDR_BIAS_DB,
    "sun_azimuth_offset": AZIMUTH_DEG,
    "sun_elevation_offset": ELEVATION_DEG,
    "clutter_snr_": (-10.0, 120.0),
    "dbz95": (-20.0, 110.0),
}


class Reason(IntEnum):
    """Why a method has no estimate. The numbers are stored: only append."""

    NOT_PROCESSED = 0
    ESTIMATED = 1
    NO_VOLUMES = 2
    TOO_LITTLE_EVIDENCE = 3
    NO_SUITABLE_SWEEP = 4
    MOMENT_MISSING = 5
    WET = 6
    NO_PRECIPITATION = 7
    NO_SUN = 8
    NO_MELTING_LAYER = 9
    WRONG_KIND_OF_ECHO = 10
    WRONG_BAND = 11
    NO_REFERENCE = 12
    DAMAGED = 13
    INSECTS = 14  # or birds
    NO_POSITION = 15
    NO_NEIGHBOUR = 16  # no other radar saw the same precipitation
    ONE_NEIGHBOUR = 17  # two radars give a difference, and no blame
    DOUBTFUL_RAYS = 18  # their times or angles cannot place the sun
    BEYOND_BELIEF = 19  # the value is one that no working radar gives


@dataclass(frozen=True)
class Series:
    """A variable of the `hourly` and `daily` groups. An estimate has an `_error` and a `_count`."""

    name: str
    units: str
    long_name: str
    counts: str | None = None  # what its `_count` counts; None for a plain value
    periods: tuple[Period, ...] = ("hourly", "daily")
    has_status: bool = False  # a `_status` of its own, where no method's speaks for it

    @property
    def plausible(self) -> tuple[float, float]:
        """A method's estimate outside these limits is not published."""
        found = (limits for part, limits in PLAUSIBLE.items() if part in self.name and self.counts)
        return next(found, (-np.inf, np.inf))

    @property
    def variables(self) -> tuple[str, ...]:
        suffixes = ("", "_error", "_count") if self.counts else ("",)
        return tuple(self.name + suffix for suffix in suffixes)


def estimate(name: str, value: NDArray, error: NDArray, count: NDArray, valid: NDArray) -> Arrays:
    """The three variables of an estimate. Value and error are NaN where it is not valid."""
    valid = valid & np.isfinite(value)
    return {
        name: np.where(valid, value, np.nan),
        f"{name}_error": np.where(valid, error, np.nan),
        f"{name}_count": count,
    }
