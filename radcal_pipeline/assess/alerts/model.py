"""What an alert says, what is watched, and the settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cache
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.sections import Section, at_reduce
from radcal_pipeline.series import QUANTITIES, Series

Kind = Literal["step", "drift", "tolerance", "unstable", "failure", "silent"]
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
    until: date | None = None  # the last day of a change or an excursion that took more than a day
    # Each (last day before, first day after) that holds the change or its return. Not in JSON.
    breaks: tuple[tuple[date, date], ...] = ()

    def lies_between(self, one: date, other: date) -> bool:
        """Whether the radar may differ on these two days, by this fault or by its repair."""
        first, last = sorted((one, other))
        return first < last and any(
            first < after and before < last for before, after in self.breaks
        )

    def as_json(self) -> dict[str, Any]:
        days = {name: (day := getattr(self, name)) and str(day) for name in DATES}
        return (
            {name: getattr(self, name) for name in FIELDS}
            | days
            | {"size": round(self.size, 3), "changed_with": list(self.changed_with)}
        )

    def continues(self, known: Mapping[str, Any]) -> bool:
        """Whether this is the episode that an earlier check gave as `known`, from `as_json`.

        As days come in, a start can move, and what looked like a step can prove to be a drift.
        Only `site`, `quantity` and `start` are needed.
        """
        if (self.site, self.quantity) != (known["site"], known["quantity"]):
            return False
        if self.kind == "silent":
            return bool(known.get("open", True))
        if self.kind == "failure" and known.get("kind") != "failure":
            return False
        start = date.fromisoformat(known["start"])
        if abs((self.start - start).days) <= _START_SETTLES_DAYS:
            return True
        # A new step is news, even in the midst of an excursion out of tolerance.
        if {self.kind, known.get("kind")} == {"step", "tolerance"}:
            return False
        until = date.fromisoformat(known.get("until") or known["start"])
        return self.start <= until and start <= (self.until or self.start)


FIELDS = tuple(one.name for one in fields(Alert) if one.name != "breaks")


def worst_first(alerts: Iterable[Alert]) -> list[Alert]:
    """Open alerts come before all others."""
    return sorted(alerts, key=lambda one: (not one.open, -one.severity, one.site, one.start))


@dataclass(frozen=True)
class Indicator:
    """A daily series that is watched for changes of its quantity."""

    series: Series
    variable: str  # the one that is read: the series itself, or a stand-in

    @property
    def stand_ins(self) -> tuple[str, ...]:
        """The first with values is watched, if the series has none."""
        return tuple(one.name for one in _watched(self.series.name))

    @property
    def sign(self) -> int:
        return SERIES[self.variable].sign

    def among(self, daily: Mapping[str, NDArray]) -> "Indicator":
        names = (self.variable, *self.stand_ins)
        held = (name for name in names if np.isfinite(daily[name]).any())
        return replace(self, variable=next(held, self.variable))


@cache
def _watched(in_place_of: str | None) -> list[Series]:
    ranks = {
        series: series.watch.rank
        for series in SERIES.values()
        if series.watch and series.watch.stands_in_for == in_place_of
    }
    return sorted(ranks, key=ranks.__getitem__)


# The first of a quantity is absolute, and is the one to correct by.
INDICATORS = {
    quantity: tuple(Indicator(one, one.name) for one in _watched(None) if one.quantity == quantity)
    for quantity in QUANTITIES
}
