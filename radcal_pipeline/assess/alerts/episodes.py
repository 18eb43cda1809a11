"""The episodes of one series: each departure from its normal level, with its return."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.changes import (
    LEAST_BEFORE,
    Change,
    clear_steps,
    find_drifts,
    find_steps,
    wander_of,
    without_stairs,
)
from radcal_pipeline.assess.alerts.excursions import CALM_DAYS, crowded_steps, noisy_periods
from radcal_pipeline.assess.alerts.model import AlertSettings
from radcal_pipeline.assess.alerts.segments import Samples, ground_error, levels_of, partition
from radcal_pipeline.assess.ground import CLUTTER_DB
from radcal_pipeline.series import Series

_VALUES_TO_BE_NORMAL, _MOST_DAYS_TO_RETURN = 14, 365
_SAME_TIME_DAYS = 7


@dataclass(eq=False)
class Episode:
    change: Change  # that began it
    worst: float  # the furthest that it went from normal
    until: int  # the last day on which it was still changing
    back: int | None = None  # the first day back to normal
    last_off: int | None = None  # and the day with a value before that one
    normal: float = 0.0
    reach: int = 0  # days in which a return is looked for

    def follow(self, samples: Samples, levels: NDArray, least: float) -> None:
        """It is over once the level stays within `least` of normal, and half of the way there."""
        first, stop = np.searchsorted(samples.days, [self.until, self.until + self.reach + 1])
        off = np.sign(self.change.size) * (levels[first:stop] - self.normal)
        home = off < min(least, self.worst / 2)
        stays = home[1:-1] & home[2:] & np.append(home[3:], True)[: home[2:].size]
        length = 1 + int(stays.argmax()) if stays.any() else off.size
        self.worst = float(off[:length].max(initial=self.worst))
        if stays.any():
            self.last_off, self.back = samples.days[first + length - 1 :][:2].tolist()

    def is_under_way(self, later: Change) -> bool:
        if self.back is None:
            return later.start <= self.until + self.reach
        return later.start <= self.back + _SAME_TIME_DAYS * (later.kind == "drift")

    def takes_in(self, later: Change, least: float) -> bool:
        """Whether a change the same way is no news."""
        if later.end >= (self.back or np.inf):
            return False
        own = self.change
        further = np.sign(own.size) * (later.before + later.size - own.before - own.size)
        slides_on = own.kind == "drift" and abs(later.size) < abs(own.size)
        return later.kind == "drift" or slides_on or bool(further < least / 2)


def _changes(
    samples: Samples,
    bounds: list[int],
    levels: NDArray,
    least: float,
    ground: NDArray,
    limits: AlertSettings,
) -> list[Change]:
    def places(steps: list[Change]) -> list[int]:
        return np.searchsorted(samples.days, [step.start for step in steps]).tolist()

    changes = find_steps(samples, bounds, least, 0.0, ground, limits)
    changes = without_stairs(samples, levels, changes, least)
    wander = wander_of(samples, [0, *places(changes), len(samples)])
    if changes and wander:
        changes = find_steps(
            samples, [0, *places(changes), len(samples)], least, wander, ground, limits
        )
    # The latest day may be an outlier, which the next will show.
    for low, high in pairwise([0, *places(changes), len(samples) - 1]):
        own = slice(low, high)
        changes += find_drifts(samples[own], levels[own], least, wander, ground[:, own], limits)
    return sorted(changes, key=lambda one: one.start)


def _episodes(
    changes: list[Change],
    samples: Samples,
    levels: NDArray,
    least: float,
    bound: float,
    limits: AlertSettings,
) -> list[Episode]:
    """A change toward normal belongs to the episode under way, and so does more of a slide.

    A further step is a new episode, and so is a change that goes past normal to the other side.
    Levels beyond `bound` are known to be faults.
    """
    found: list[Episode] = []
    for change in sorted(changes, key=lambda one: one.start):
        under_way = [old for old in found if old.is_under_way(change)]
        opposed = [old for old in under_way if old.change.size * change.size < 0]
        recent = [old for old in under_way if change.start - old.until <= limits.open_days]
        normal, after = change.before, change.before + change.size
        if opposed:
            old = opposed[0]
            holds = old in recent and old.reach > limits.open_days
            if np.sign(change.size) * (after - old.normal) >= least:
                normal = old.normal if holds else normal
            elif any(one.back for one in opposed) or holds:
                continue
        elif recent and recent[-1].takes_in(change, least):
            old = recent[-1]
            old.until = change.end
            if old.change.kind == "drift":
                old.change = replace(old.change, end=change.end, size=after - old.normal)
            continue
        # A level seen only briefly, or long ago, is no longer the normal one.
        seen = int(np.searchsorted(samples.days, change.start))
        reach = max(_MOST_DAYS_TO_RETURN * (seen >= _VALUES_TO_BE_NORMAL), limits.open_days)
        if abs(change.before) > bound >= abs(after):
            reach = 0  # it is a repair, and to go back would be a new fault
        episode = Episode(change, abs(after - normal), change.end, normal=normal, reach=reach)
        episode.follow(samples, levels, least)
        found.append(episode)
    return found


def _within(change: Change, period: Change, slack: int = 0) -> bool:
    return period.start - slack <= (change.start + change.end) / 2 <= period.end + slack


def _is_steady(samples: Samples, least: float) -> bool:
    """Most series are, and this is much quicker than segmenting them."""
    if len(samples) < 10:
        return len(samples) < LEAST_BEFORE + 2
    return bool(np.ptp(np.convolve(samples.values, np.full(5, 0.2), "valid")) < 0.7 * least)


def _clutter_changes(
    samples: Samples,
    bounds: list[int],
    levels: NDArray,
    clutter_db: float,
    tolerance: float,
    limits: AlertSettings,
) -> list[Change]:
    """The changes of a clutter series that neither its restlessness nor a season explains."""
    least = limits.min_step_share * tolerance
    beyond_seasons = limits.min_step_errors * clutter_db * 2**0.5
    changes = _changes(samples, bounds, levels, least, np.zeros((2, len(samples))), limits)
    if not changes:
        return []
    faults = [(one.last_before, one.end) for one in changes if abs(one.size) >= beyond_seasons]
    ground = ground_error(samples, faults, clutter_db, tolerance)
    changes = _changes(samples, bounds, levels, least, ground, limits)
    steps = [one for one in changes if one.kind == "step"]
    crowded = list(crowded_steps(samples.days, steps))

    def stands_out(change: Change) -> bool:
        if any(_within(change, period) and change.start > period.start for period in crowded):
            return False
        return change in steps or abs(change.size) >= beyond_seasons

    return list(filter(stands_out, changes))


def find_episodes(
    values: NDArray, errors: NDArray, series: Series, tolerance: float, limits: AlertSettings
) -> list[Episode]:
    """`values` and `errors` are those of `series`, one a day, NaN in gaps."""
    samples = Samples.of(values, errors, tolerance, series.from_clutter)
    least = limits.min_step_share * tolerance
    if _is_steady(samples, least):
        return []
    # The first day or two are too few to be the level that a change is measured from.
    bounds = partition(samples)
    first = max(at for at in bounds if at < LEAST_BEFORE)
    samples, bounds = samples[first:], [at - first for at in bounds if at >= first]
    levels = levels_of(samples, bounds)
    bound = tolerance if series.absolute else np.inf
    if series.from_clutter and series.quantity:
        clutter_db = CLUTTER_DB[series.quantity]
        changes = _clutter_changes(samples, bounds, levels, clutter_db, tolerance, limits)
        return _episodes(changes, samples, levels, least, bound, limits)
    changes = _changes(samples, bounds, levels, least, np.zeros((2, len(samples))), limits)
    crowded = list(crowded_steps(samples.days, [one for one in changes if one.kind == "step"]))
    unstable = list(crowded)
    for period, is_unstable in noisy_periods(values, errors, limits.unstable_share * tolerance):
        if is_unstable and not any(_within(period, other) for other in crowded):
            unstable.append(period)
            changes = [one for one in changes if not _within(one, period)]
        changes += [
            step
            for step in clear_steps(samples, least)
            if _within(step, period, _SAME_TIME_DAYS)
            and not any(
                _within(step, one, _SAME_TIME_DAYS) for one in changes if one.size * step.size > 0
            )
        ]
    changes = [one for one in changes if not any(_within(one, period) for period in crowded)]
    episodes = _episodes(changes, samples, levels, least, bound, limits)
    for period in unstable:
        if not any(
            one.change.start - _SAME_TIME_DAYS <= period.start
            and period.end <= (one.back or one.until + limits.open_days) + _SAME_TIME_DAYS
            for one in episodes
        ):
            later = samples.days[samples.days > period.end]
            calm = later.size and later[-1] - period.end > CALM_DAYS
            back = (int(later[0]), period.end) if calm else ()
            episodes.append(Episode(period, period.size, period.end, *back))
    return episodes
