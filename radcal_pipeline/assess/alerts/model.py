"""What an alert says, what is watched, and the settings."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.sections import Section, at_reduce

Kind = Literal["step", "drift", "tolerance", "unstable", "silent"]
DATES = ("start", "end", "until")
_START_SETTLES_DAYS = 4


class AlertSettings(Section):
    section: ClassVar[str] = "alerts"

    min_step_share: float = at_reduce(1.0, "Least step, as a share of the tolerance", gt=0)
    min_step_errors: float = at_reduce(4.5, "Least step, in standard errors", gt=0)
    min_drift_errors: float = at_reduce(8.0, "Least drift, in standard errors", gt=0)
    unstable_share: float = at_reduce(
        1.0, "Scatter from day to day that is unstable, as a share of the tolerance", gt=0
    )
    window_days: int = at_reduce(15, "Days with a value compared on each side of a step", ge=3)
    max_wet_fraction: float = at_reduce(0.5, "Clutter is not watched on wetter days", ge=0, le=1)
    open_days: int = at_reduce(
        60, "A change stays open this long, or while the radar is out of tolerance", ge=1
    )
    silent_hours: int = at_reduce(6, "Least time without a volume", ge=1)


@dataclass(frozen=True)
class Alert:
    """One fault. `size` is in the units and sign of `variable`; `severity` is in tolerances."""

    site: str
    variable: str
    quantity: str
    kind: Kind
    start: date
    size: float
    units: str
    open: bool
    severity: float
    evidence: str
    changed_with: tuple[str, ...]
    cause: str
    message: str
    end: date | None = None  # the first day back to normal, if that was seen
    until: date | None = None  # the last day of a change or a spell that took more than a day

    def as_json(self) -> dict[str, Any]:
        days = {name: (day := getattr(self, name)) and str(day) for name in DATES}
        return (
            asdict(self)
            | days
            | {"size": round(self.size, 3), "changed_with": list(self.changed_with)}
        )

    def continues(self, known: Mapping[str, Any]) -> bool:
        """Whether this is the episode that an earlier look gave as `known`, from `as_json`.

        As days come in, a start can move, and what looked like a step can prove to be a drift.
        Only `site`, `quantity` and `start` are needed.
        """
        if (self.site, self.quantity) != (known["site"], known["quantity"]):
            return False
        if self.kind == "silent":
            return bool(known.get("open", True))
        start = date.fromisoformat(known["start"])
        if abs((self.start - start).days) <= _START_SETTLES_DAYS:
            return True
        # A new step is news, even in the midst of a spell out of tolerance.
        if {self.kind, known.get("kind")} == {"step", "tolerance"}:
            return False
        until = date.fromisoformat(known.get("until") or known["start"])
        return self.start <= until and start <= (self.until or self.start)


def worst_first(alerts: Iterable[Alert]) -> list[Alert]:
    """Open alerts come before all others."""
    return sorted(alerts, key=lambda one: (not one.open, -one.severity, one.site, one.start))


@dataclass(frozen=True)
class Indicator:
    """A daily series that shows changes of a quantity."""

    variable: str
    absolute: bool = False  # its zero is true, so it is held to the tolerance
    clutter: bool = False  # spoilt by rain
    by_pulse: bool = False  # its level depends on the pulse, and on how the gates were chosen
    stand_ins: tuple[str, ...] = ()  # the first with values is watched, if the variable has none

    @property
    def sign(self) -> int:
        """RCA falls when Z rises."""
        return -1 if self.variable.startswith("rca") else 1

    def among(self, daily: Mapping[str, NDArray]) -> "Indicator":
        names = (self.variable, *self.stand_ins)
        held = (name for name in names if np.isfinite(daily[name]).any())
        return replace(self, variable=next(held, self.variable))


@dataclass(frozen=True)
class Quantity:
    """The first witness is absolute, and is the one to correct by."""

    name: str
    title: str
    units: str
    tolerance: str  # a key of the `tolerance` settings
    witnesses: tuple[Indicator, ...]


_ZDR_METHODS = tuple(
    f"{name}_zdr_bias" for name in ("birdbath", "snow", "bragg", "rain", "drizzle")
)
ZDR_BIAS = Indicator("zdr_bias", absolute=True, stand_ins=_ZDR_METHODS)
CLUTTER_ZDR = Indicator(
    "clutter_zdr_centre", clutter=True, by_pulse=True, stand_ins=("clutter_zdr_wide", "clutter_zdr")
)
SUN_ZDR = Indicator("sun_zdr", by_pulse=True)
Z_BIAS = Indicator("z_bias", absolute=True, stand_ins=("self_consistency_z_bias",))
SATELLITE = Indicator("satellite_z_bias", absolute=True)
NEIGHBOURS = Indicator("neighbour_z_bias", absolute=True)
RCA = Indicator("rca", clutter=True, by_pulse=True, stand_ins=("dbz95",))
SUN_POWER = Indicator("sun_power_anomaly", by_pulse=True)
SUN_AZIMUTH = Indicator("sun_azimuth_offset", absolute=True)
CLUTTER_TURN = Indicator("clutter_azimuth_shift", by_pulse=True)
SUN_ELEVATION = Indicator("sun_elevation_offset", absolute=True)
QUANTITIES = (
    Quantity("zdr", "ZDR", "dB", "zdr_db", (ZDR_BIAS, CLUTTER_ZDR, SUN_ZDR)),
    Quantity("z", "Z", "dB", "z_db", (Z_BIAS, SATELLITE, NEIGHBOURS, RCA, SUN_POWER)),
    Quantity("azimuth", "azimuth", "deg", "pointing_deg", (SUN_AZIMUTH, CLUTTER_TURN)),
    Quantity("elevation", "elevation", "deg", "pointing_deg", (SUN_ELEVATION,)),
)
