"""Steps: the breaks between a series' segments that stand out from the noise in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.model import AlertSettings, Kind
from radcal_pipeline.assess.alerts.segments import Samples, scatter_of

LEAST_BEFORE, _LEAST_AFTER = 3, 2
_LEAST_PLATEAU = 4  # days between two steps the same way, or else they are one
_WANDER_LAG, _VALUES_TO_LEARN_WANDER = 5, 30
LEAST_ON_RAMP, _LEAST_DRIFT_DAYS, _DRIFT_GRID = 5, 7, 24
_RAMP_ADVANTAGE = 4.0  # in chi-square: a ramp has a free length, so it must fit clearly better
SOUGHT = 1.25  # of the least step, for a test that is free to seek out a series' extremes
WEEK = 7
_SHARP_SHARE = 0.5


@dataclass(frozen=True)
class Change:
    """Days are numbers. The change came after `last_before`, and was whole by `end`."""

    kind: Kind
    last_before: int
    start: int
    end: int
    size: float
    error: float
    before: float = 0.0  # the level that it left


def wander_of(samples: Samples, bounds: list[int]) -> float:
    """How far the level moves in a few days, beyond the noise, within the segments given."""
    segment = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    near, far = (
        (samples.values[lag:] - samples.values[:-lag])[segment[lag:] == segment[:-lag]]
        for lag in (1, _WANDER_LAG)
    )
    if far.size < _VALUES_TO_LEARN_WANDER:
        return 0.0
    return float(np.sqrt(2 * max(scatter_of(far) ** 2 - scatter_of(near) ** 2, 0)))


def best_ramp(samples: Samples) -> Change | None:
    """The ramp between two levels that fits best."""
    grid = np.unique(np.linspace(samples.days[0], samples.days[-1], _DRIFT_GRID).round())
    first, last = (grid[index] for index in np.nonzero(grid - grid[:, None] >= _LEAST_DRIFT_DAYS))
    ramps = np.clip((samples.days - first[:, None]) / (last - first)[:, None], 0, 1)
    # Days on the ramp itself must show it, or a gap or a few odd days at an end would pass for one.
    seen = ((ramps > 0) & (ramps < 1)).sum(axis=1) >= LEAST_ON_RAMP
    if not seen.any():
        return None
    sizes, sds = samples.explained(ramps)
    best = np.abs(sizes / sds * seen).argmax()
    start, end, size = int(first[best]), int(last[best]), float(sizes[best])
    before = float(np.median(samples.values - size * ramps[best]))
    return Change("drift", start, start, end, size, float(sds[best]), before)


def is_gradual(near: Samples, day: int) -> bool:
    """Whether a ramp fits clearly better than any change about that day that took under a week."""
    first, length = np.mgrid[day - _LEAST_DRIFT_DAYS : day + 1, 1:_LEAST_DRIFT_DAYS].reshape(
        2, -1, 1
    )
    ramp, quick = best_ramp(near), near.gains(np.clip((near.days - first) / length, 0, 1)).max()
    return bool(ramp and (ramp.size / ramp.error) ** 2 - quick > _RAMP_ADVANTAGE)


def jump_at(values: NDArray, at: int) -> float:
    """The two values from a place on, less the two before it."""
    return float(values[at : at + 2].mean() - values[max(at - 2, 0) : at].mean())


def step_between(before: Samples, after: Samples) -> Change:
    (old, old_error), (new, new_error) = before.level(), after.level()
    day, error = int(after.days[0]), float(np.hypot(old_error, new_error))
    return Change("step", int(before.days[-1]), day, day, new - old, error, old)


def find_steps(
    samples: Samples, bounds: list[int], least: float, wander: float, limits: AlertSettings
) -> list[Change]:
    """The weakest break is dropped until all that are left pass as steps.

    Each is judged on the days up to the breaks beside it, so that no step hides another.
    """

    @cache
    def judge(low: int, at: int, high: int) -> tuple[Change, float]:
        """A step, and how many times over it passes."""
        step, days = step_between(samples[low:at], samples[at:high]), min(at - low, high - at)
        if days < _LEAST_AFTER or not step.size:
            return step, 0.0
        # Wander cannot account for the part of a step that came within two days.
        slow = 1 - min(max(jump_at(samples.values, at) / step.size, 0), 1)
        step = replace(step, error=float(np.hypot(step.error, slow * wander)))
        # Odd days come in twos and threes, so a level held for under a week must be further off.
        beyond = max(step.error, least * (WEEK - days) / (WEEK - _LEAST_AFTER))
        if days == _LEAST_AFTER and at + days < len(samples):
            beyond *= 2  # and further still, if two days were all that it lasted
        margin = abs(step.size) / max(least + beyond, limits.min_step_errors * step.error)
        if margin >= 1 and slow > 1 - _SHARP_SHARE and is_gradual(samples[low:high], step.start):
            return step, 1 - 1 / (1 + margin)
        return step, margin

    bounds, window = list(bounds), limits.window_days
    while len(bounds) > 2:
        steps, margins = zip(
            *(
                judge(max(low, at - window), at, min(high, at + window))
                for low, at, high in zip(bounds, bounds[1:], bounds[2:], strict=False)
            ),
            strict=True,
        )
        sizes = np.array([step.size for step in steps])
        stairs = (sizes[:-1] * sizes[1:] > 0) & (
            np.diff([step.start for step in steps]) < _LEAST_PLATEAU
        )
        if stairs.any():
            first = int(stairs.argmax())
            low, one, other, high = bounds[first : first + 4]
            at, _ = samples[low:high].best_break(np.arange(one, other + 1) - low)
            bounds[first + 1 : first + 3] = [low + at]
        elif min(margins) < 1:
            del bounds[1 + int(np.argmin(margins))]
        else:
            return list(steps)
    return []


def clear_steps(samples: Samples, least: float) -> Iterator[Change]:
    """Where a week lies wholly outside the range of the week before: a step, whatever the noise."""
    if len(samples) < 2 * WEEK:
        return
    before, after = np.split(sliding_window_view(samples.values, 2 * WEEK), 2, axis=1)
    apart = (after.min(axis=1) > before.max(axis=1)) | (after.max(axis=1) < before.min(axis=1))
    sizes = apart * np.abs(after.mean(axis=1) - before.mean(axis=1))
    while sizes.max() >= SOUGHT * least:
        low = int(sizes.argmax())
        step = step_between(samples[low : low + WEEK], samples[low + WEEK : low + 2 * WEEK])
        sizes[max(low - WEEK + 1, 0) : low + WEEK] = 0
        if abs(step.size) >= least:
            yield step
