"""A daily series that follows a bias up to an unknown offset."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.history import REACH_DAYS, around, earlier

# What is worked out for a day in the window reads up to 8 days further.
WINDOW_DAYS = REACH_DAYS - 8
LAGS = np.arange(-WINDOW_DAYS, WINDOW_DAYS + 1)
_MOST_GAP_DAYS = 2
_SAME_ELEVATION_DEG = 0.05
_GROUND_FILL = 4  # times the least scatter


def window(values: NDArray) -> NDArray:
    """(day, lag): the values of the days around each day."""
    return around(values, WINDOW_DAYS, WINDOW_DAYS)


@dataclass(frozen=True)
class NoisePrior:
    """A series' noise before it is measured at a site: each a pair of (least, assumed)."""

    scatter_db: tuple[float, float]  # of one day
    wander_db: tuple[float, float]  # of the offset in one day; in n days, sqrt(n) times that
    lags: bool = False  # an average of the days before, which follows a step slowly
    ground: bool = False  # clutter: far noisier at some sites than at others

    def plus(self, other: "NoisePrior") -> "NoisePrior":
        """That of the difference of two series."""
        scatter = np.hypot(self.scatter_db, other.scatter_db)
        wander = 0, np.hypot(self.wander_db[1], other.wander_db[1])
        return NoisePrior(tuple(scatter), wander, ground=self.ground or other.ground)


@dataclass(frozen=True)
class Relative:
    """Its days compare only in one setup (place, channel, pulse, revision) and elevation."""

    name: str
    prior: NoisePrior
    value: NDArray
    error: NDArray
    setup: NDArray
    elevation_deg: NDArray | None = None
    # If blind to the transmitter: the variance of what may have happened since the day before.
    unseen: NDArray | None = None
    # Readings (dB) whose change may move its offset by as much, or not at all.
    readings: tuple[NDArray, ...] = ()
    gives_way: NDArray | None = None  # the days on which it is blamed if it parts from another

    def _compares_with(self, others: Callable[[NDArray], NDArray]) -> NDArray:
        """(day, other). `others` picks the other days' values out of a daily array."""
        same = others(self.setup) == self.setup[:, None]
        if (elevation := self.elevation_deg) is None:
            return same
        moved = np.abs(others(elevation) - elevation[:, None])
        return same & ~(moved > _SAME_ELEVATION_DEG)

    def alike(self, before: int, after: int) -> NDArray:
        """(day, neighbour): whether the two days compare."""
        return self._compares_with(lambda values: around(values, before, after))

    def like(self, day: int) -> NDArray:
        """Whether each day compares with that one."""
        return self._compares_with(lambda values: values[day])[:, 0]

    def change(self, days: int) -> NDArray:
        """Each day's value less that of so many days before, if the two compare."""
        return np.where(self.alike(days, 0)[:, 0], self.value - earlier(self.value, days), np.nan)

    def minus(self, other: "Relative") -> "Relative":
        """The difference of two series, in which the radar's bias cancels."""
        return replace(
            self,
            prior=self.prior.plus(other.prior),
            value=self.value - other.value,
            error=np.hypot(self.error, other.error),
            setup=self.setup + 1e6 * other.setup,
            elevation_deg=other.elevation_deg if self.elevation_deg is None else self.elevation_deg,
        )

    def with_gaps_filled(self, channel: NDArray) -> "Relative":
        """Fill a day without a value, as when wet throughout, from both sides if they agree."""
        days = np.arange(self.value.size)
        known = np.isfinite(around(self.value, _MOST_GAP_DAYS, _MOST_GAP_DAYS))
        left = np.maximum(days - 1 - known[:, _MOST_GAP_DAYS - 1 :: -1].argmax(axis=1), 0)
        right = np.minimum(days + 1 + known[:, _MOST_GAP_DAYS + 1 :].argmax(axis=1), days[-1])
        gap = np.abs(self.value[left] - self.value[right])
        # Clutter's own scatter is added later, as the site's record shows it.
        floor = (
            _GROUND_FILL * self.prior.scatter_db[0]
            if self.prior.ground
            else self.prior.scatter_db[1]
        )
        error = np.fmax(np.fmax(self.error[left], self.error[right]), floor)
        filled = (
            np.isnan(self.value)
            & (self.setup[left] == self.setup[right])
            & (channel[left] == channel)
            & (gap <= 3 * np.sqrt(2) * error)
        )
        source, elevation = np.where(filled, left, days), self.elevation_deg
        return replace(
            self,
            value=np.where(filled, (self.value[left] + self.value[right]) / 2, self.value),
            error=np.where(filled, np.hypot(error, gap / 2), self.error),
            setup=self.setup[source],
            elevation_deg=None if elevation is None else elevation[source],
        )
