"""Series: what the reduce step makes, and what each one means.

A series is declared once, beside the code that makes it. Whatever judges, shows or exports it reads
that declaration, through `assess.catalog`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import Enum, IntEnum, auto
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray]
Period = Literal["hourly", "daily"]
DAILY: tuple[Period, ...] = ("daily",)
_LAST = 100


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
    SOURCES_DISAGREE = 20  # one relative series has moved since the last weather, and another not
    MAY_HAVE_CHANGED = 21  # the transmitter, which the sun does not see


class Quantity(NamedTuple):
    """Something in which a radar can be off."""

    name: str
    title: str
    units: str
    tolerance: str  # a key of the `tolerance` settings
    plausible: tuple[float, float]  # the biases of working radars; wide, to show a real fault


ZDR_BIAS = Quantity("zdr", "ZDR", "dB", "zdr_db", (-7.0, 7.0))
Z_BIAS = Quantity("z", "Z", "dB", "z_db", (-15.0, 15.0))
# As far as the sun can be searched for: a mobile radar's north is easily off by tens of degrees.
AZIMUTH_OFFSET = Quantity("azimuth", "azimuth", "deg", "pointing_deg", (-90.0, 90.0))
ELEVATION_OFFSET = Quantity("elevation", "elevation", "deg", "pointing_deg", (-10.0, 10.0))
QUANTITIES = (ZDR_BIAS, Z_BIAS, AZIMUTH_OFFSET, ELEVATION_OFFSET)


class Role(Enum):
    """What a variable is to the reader."""

    ESTIMATE = auto()  # a value that was measured, or that the radar reported
    ERROR = auto()
    COUNT = auto()
    STATUS = auto()
    PROVENANCE = auto()  # how a value was made: by which revision, at which place


class Evidence(NamedTuple):
    """How a series counts in the verdict on its quantity."""

    source: str  # its name in `status`, `explain` and the attributes of `*_methods`
    bit: int  # of `*_methods`. These are stored: a new source takes the next higher one
    title: str
    counts: str = ""  # what an absolute series counts, in the singular
    doubt: str = "its error is wide"  # what can make it doubtful
    sure_db: float = 0.28  # a ZDR with a larger error is doubtful in itself
    lasting_db: float | None = None  # the error that all its days share; else as for weather
    rank: int = _LAST  # its place in `explain`
    wet_radome: str | None = None  # the series that is over 0.5 where a wet radome is in the value


class Watch(NamedTuple):
    """How the alerts watch a series."""

    rank: int = _LAST  # its place among those of its quantity, or among the stand-ins
    stands_in_for: str | None = None  # it is watched only where that series has no values


class Variable(NamedTuple):
    """One array of a group in the store."""

    name: str
    role: Role
    units: str
    long_name: str
    dtype: Literal["float32", "uint32", "uint8"] = "float32"

    @classmethod
    def status(cls, name: str, of: str) -> "Variable":
        return cls(name, Role.STATUS, "1", f"whether {of} has a value, or why not", "uint8")

    @property
    def fill(self) -> float:
        return np.nan if self.dtype == "float32" else 0

    @property
    def attributes(self) -> dict[str, Any]:
        """Those of the CF conventions."""
        about: dict[str, Any] = {"units": self.units, "long_name": self.long_name}
        if self.role is Role.STATUS:
            about["flag_values"] = [int(reason) for reason in Reason]
            about["flag_meanings"] = " ".join(reason.name.lower() for reason in Reason)
        return about


@dataclass(frozen=True)
class Series:
    """A value for each site and period. One that `counts` has an `_error` and a `_count`."""

    name: str
    units: str
    long_name: str
    counts: str | None = None
    periods: tuple[Period, ...] = ("hourly", "daily")
    has_status: bool = False  # a `_status` of its own, where no method's speaks for it
    _: KW_ONLY
    role: Role = Role.ESTIMATE
    title: str = ""  # for people, of the value times `sign`
    quantity: Quantity | None = None  # what it tells of
    sign: Literal[1, -1] = 1  # -1 if it falls when the radar reads higher
    absolute: bool = False  # its zero is a true radar; otherwise it shows only change
    has_tolerance: bool = False  # `status` and `network` hold it to that of its quantity
    valid_range: tuple[float, float] | None = None  # if not that of an absolute bias
    by_pulse: bool = False  # its level depends on the pulse, and on how the gates were chosen
    from_clutter: bool = False  # and so is spoilt by rain
    doubt: str | None = None  # the series that is 1 where it rests on doubtful evidence
    evidence: Evidence | None = None
    watch: Watch | None = None
    in_status: bool = False  # `status` gives its latest value
    in_network: bool = False  # the `network` group summarises it

    @property
    def plausible(self) -> tuple[float, float]:
        """An estimate outside this range is not published: the file or the method is at fault.

        Series that tell of a change have none, since a failing part can move them by any amount.
        """
        if self.absolute and self.quantity:
            return self.quantity.plausible
        return self.valid_range or (-np.inf, np.inf)

    @property
    def variables(self) -> tuple[str, ...]:
        suffixes = ("", "_error", "_count") if self.counts else ("",)
        return tuple(self.name + suffix for suffix in suffixes)

    @property
    def stored(self) -> list[Variable]:
        """Its `variables`, and its own status if it has one."""
        name = self.name
        found = [Variable(name, self.role, self.units, self.long_name)]
        if self.counts:
            _, error, count = self.variables
            found += [
                Variable(error, Role.ERROR, self.units, f"standard error of {name}"),
                Variable(count, Role.COUNT, "1", f"{self.counts} behind {name}", "uint32"),
            ]
        return found + [Variable.status(f"{name}_status", name)] * self.has_status


class Source(NamedTuple):
    """A series that is evidence for a verdict."""

    series: Series
    evidence: Evidence

    def is_flagged(self, values: Mapping[str, NDArray]) -> NDArray[np.bool_]:
        """The periods in which its own method calls it doubtful."""
        flag = self.series.doubt
        return values[flag] == 1 if flag else np.zeros(values[self.series.name].shape, bool)


def sources_among(series: Iterable[Series], quantity: Quantity) -> list[Source]:
    """The evidence on a quantity, in the order of its bits."""
    found = [
        Source(one, one.evidence) for one in series if one.evidence and one.quantity == quantity
    ]
    return sorted(found, key=lambda one: one.evidence.bit)


def estimate(name: str, value: NDArray, error: NDArray, count: NDArray, valid: NDArray) -> Arrays:
    """The three variables of an estimate. Value and error are NaN where it is not valid."""
    valid = valid & np.isfinite(value)
    return {
        name: np.where(valid, value, np.nan),
        f"{name}_error": np.where(valid, error, np.nan),
        f"{name}_count": count,
    }
