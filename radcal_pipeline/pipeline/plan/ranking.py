"""Rank a radar's volumes by their chance of holding useful weather, from the listing alone.

Echo makes a volume larger, and precipitation makes the radar scan more often. Neither proves
anything: insects are as large as light snow, and larger than Bragg scatter. But insects come at the
same hours day after day, and volumes that look alike in the listing mostly hold the same thing. So
each volume that is read changes the chance of those like it. The chances only set an order of
reading, and their constants are judgements.
"""

import copy
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Self

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.assess.history import row_medians

# The candidates are those of `--every 30min`, so that such a run completes any choice among them.
INTERVAL = timedelta(minutes=30)
_PER_DAY = timedelta(days=1) // INTERVAL
_SCAN_MINUTES = (2.0, 12.0)  # a longer gap is an outage, and says nothing of the pattern
_NEARBY_DAYS, _LEAST_DAYS = 7, 4  # that show what is usual
_QUIET_QUANTILE = 0.1
_LEAST_CHANCE = 0.02  # of a volume that does not stand out at all
_ALIKE = 0.12  # a difference in the logarithm of size, or of the time between volumes
_SPELL_HOURS, _SAME_HOURS = 6.0, 3.0
_SPELL_DISCOUNT = 0.85  # for a volume like one that showed nothing just before


def first_in_each(starts: Sequence[datetime], interval: timedelta) -> list[datetime]:
    """The first of those times in each interval, counting intervals from midnight UTC."""
    firsts = {
        (start.date(), (start - datetime.combine(start, time())) // interval): start
        for start in sorted(starts, reverse=True)
    }
    return sorted(firsts.values())


def _rise(values: NDArray, scale: float) -> NDArray:
    """From 0 at zero and below, towards 1."""
    return -np.expm1(-np.maximum(values, 0) / scale)


def _near(differences: NDArray, width: float) -> NDArray:
    return np.exp(-0.5 * (differences / width) ** 2)


class Ranking:
    """The first volume of each half hour of one site. Arrays are (candidate,), in order of time."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        sizes: dict[datetime, int] = {}
        for entry in entries:  # the largest of a volume's parts or copies stands for it
            assert entry.time
            sizes[entry.time] = max(sizes.get(entry.time, 1), entry.size)
        starts = sorted(sizes)
        self.times = first_in_each(starts, INTERVAL)
        midnight, hour = datetime.combine(starts[0], time()), timedelta(hours=1)
        every = np.array([(start - midnight) / hour for start in starts])
        self._hours = np.array([(start - midnight) / hour for start in self.times])
        self.log_size = np.log([sizes[start] for start in self.times])
        gaps = 60 * np.diff(every, prepend=-np.inf, append=np.inf)
        minutes = np.minimum(gaps[:-1], gaps[1:])[np.searchsorted(every, self._hours)]
        self._log_rate = -np.log(np.clip(minutes, *_SCAN_MINUTES))

        over_quiet, self._over_usual = self._excess(self.log_size)
        faster, _ = self._excess(self._log_rate)
        stands_out = _rise(over_quiet - _ALIKE, 0.3)
        self._prior = (
            _LEAST_CHANCE
            + 0.06 * _rise(over_quiet, 0.5)
            + 0.4 * stands_out * _rise(np.abs(self._over_usual), 0.3)
            + 0.3 * stands_out * _rise(faster - _ALIKE, 0.3)
            + 0.2 * _rise(over_quiet - 1, 1)
        )
        self._found, self._seen = np.zeros((2, len(self.times)))
        self._discount = np.ones(len(self.times))

    def _excess(self, values: NDArray) -> tuple[NDArray, NDArray]:
        """Over the quiet hours of the days nearby, and over what is usual at that time of day."""
        day, slot = np.divmod((self._hours * _PER_DAY / 24).astype(int), _PER_DAY)
        grid = np.full((day[-1] + 1, _PER_DAY), np.nan)
        grid[day, slot] = values
        quiet, usual = np.empty((2, values.size))
        for one in np.unique(day):
            nearby = grid[max(one - _NEARBY_DAYS, 0) : one + _NEARBY_DAYS + 1].T
            own, level = day == one, np.quantile(nearby[np.isfinite(nearby)], _QUIET_QUANTILE)
            enough = np.isfinite(nearby).sum(axis=1) >= _LEAST_DAYS
            quiet[own], usual[own] = level, np.where(enough, row_medians(nearby), level)[slot[own]]
        return values - quiet, values - usual

    def after(self, outcomes: dict[int, bool]) -> Self:
        """The ranking once those candidates are read, and each did or did not hold weather."""
        new = copy.copy(self)
        for index, found in outcomes.items():
            apart = self._hours - self._hours[index]
            alike = _near(self.log_size - self.log_size[index], _ALIKE)
            alike *= _near(self._log_rate - self._log_rate[index], 2 * _ALIKE)
            same_spell = alike * _near(apart, _SPELL_HOURS)
            same_habit = alike * _near(self._over_usual - self._over_usual[index], 2 * _ALIKE)
            weight = same_habit * (0.03 + 0.3 * _near((apart + 12) % 24 - 12, _SAME_HOURS))
            if found:
                weight += 3 * same_spell
                new._found = new._found + weight
            else:
                new._discount = new._discount * (1 - _SPELL_DISCOUNT * same_spell)
            new._seen = new._seen + weight
        return new

    @property
    def chance(self) -> NDArray:
        """The share of like volumes that held weather, with the prior counted as one volume."""
        return self._discount * (self._prior + self._found) / (1 + self._seen)

    def likeliest(self, count: int, worth: NDArray, least: float = 0.0) -> list[int]:
        """Up to `count` candidates by their chance times their worth, which is over `least`.

        Each is chosen as if those before it had shown nothing, so that they differ.
        """
        ranking, worth, chosen = self, worth.astype(float), list[int]()
        while len(chosen) < count:
            scores = worth * ranking.chance
            if scores[best := int(scores.argmax())] <= least:
                break
            chosen.append(best)
            ranking, worth[best] = ranking.after({best: False}), 0
        return chosen
