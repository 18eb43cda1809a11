"""The step and drift detectors.

A break between two segments is a step if the difference of their levels, m2 - m1, passes

    |m2 - m1| >= max(least + error, min_step_errors * error),  error^2 = s1^2 + s2^2 + wander^2

where s1 and s2 are the levels' standard errors, and `least` is the smallest change of interest.
A drift is the amplitude of a ramp, clip((day - start) / (end - start), 0, 1), fitted by weighted
least squares. Sizes are in the series' own units, dB or degrees; days count from its first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.model import AlertSettings, Kind
from radcal_pipeline.assess.alerts.segments import PENALTY, Samples, levels_of, scatter_of

LEAST_BEFORE, _LEAST_AFTER = 3, 2
_LEAST_PLATEAU = 4  # days between two steps the same way, or else they are one
_WANDER_LAG, _VALUES_TO_LEARN_WANDER = 5, 30
_LEAST_ON_RAMP, _LEAST_DRIFT_DAYS, _DRIFT_GRID = 5, 7, 24
_RAMP_ADVANTAGE = 4.0  # in chi-square: a ramp has a free length, so it must fit clearly better
_SEARCH_MARGIN = 1.25  # of the least step, for a test that is free to seek out a series' extremes
_WEEK = 7
_SHARP_SHARE = 0.5
_GROUND_ERRORS = 3.3  # fewer than `min_step_errors`: the ground is judged at its worst
_ENDS = slice(_LEAST_ON_RAMP), slice(-_LEAST_ON_RAMP, None)
_SOFT = 0.75  # of the least step
_BARELY = 0.1  # of a drift


@dataclass(frozen=True)
class Change:
    """A change of `size` +- `error`, which came after day `last_before` and was whole by `end`."""

    kind: Kind
    last_before: int
    start: int
    end: int
    size: float
    error: float
    before: float = 0.0  # the level that it left


def wander_of(samples: Samples, bounds: list[int]) -> float:
    """The standard deviation of slow changes within segments, beyond the white noise.

    It is sqrt(2 (s5^2 - s1^2)), where sk is the scatter from differences k values apart.
    """
    segment = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    near, far = (
        (samples.values[lag:] - samples.values[:-lag])[segment[lag:] == segment[:-lag]]
        for lag in (1, _WANDER_LAG)
    )
    if far.size < _VALUES_TO_LEARN_WANDER:
        return 0.0
    return float(np.sqrt(2 * max(scatter_of(far) ** 2 - scatter_of(near) ** 2, 0)))


def _best_ramp(samples: Samples) -> Change | None:
    """The ramp between two levels that fits best."""
    grid = np.unique(np.linspace(samples.days[0], samples.days[-1], _DRIFT_GRID).round())
    first, last = (grid[index] for index in np.nonzero(grid - grid[:, None] >= _LEAST_DRIFT_DAYS))
    ramps = np.clip((samples.days - first[:, None]) / (last - first)[:, None], 0, 1)
    # Days on the ramp itself must show it, or a gap or a few odd days at an end would pass for one.
    seen = ((ramps > 0) & (ramps < 1)).sum(axis=1) >= _LEAST_ON_RAMP
    if not seen.any():
        return None
    sizes, sds = samples.fit_amplitudes(ramps)
    best = np.abs(sizes / sds * seen).argmax()
    start, end, size = int(first[best]), int(last[best]), float(sizes[best])
    before = float(np.median(samples.values - size * ramps[best]))
    return Change("drift", start, start, end, size, float(sds[best]), before)


def _is_gradual(near: Samples, day: int) -> bool:
    """Whether a ramp fits clearly better than any change about that day that took under a week."""
    first, length = np.mgrid[day - _LEAST_DRIFT_DAYS : day + 1, 1:_LEAST_DRIFT_DAYS].reshape(
        2, -1, 1
    )
    ramp, quick = _best_ramp(near), near.gains(np.clip((near.days - first) / length, 0, 1)).max()
    return bool(ramp and (ramp.size / ramp.error) ** 2 - quick > _RAMP_ADVANTAGE)


def _jump_at(values: NDArray, at: int) -> float:
    """The two values from a place on, less the two before it."""
    return float(values[at : at + 2].mean() - values[max(at - 2, 0) : at].mean())


def _step_between(before: Samples, after: Samples) -> Change:
    (old, old_error), (new, new_error) = before.level(), after.level()
    day, error = int(after.days[0]), float(np.hypot(old_error, new_error))
    return Change("step", int(before.days[-1]), day, day, new - old, error, old)


def find_steps(
    samples: Samples,
    bounds: list[int],
    least: float,
    wander: float,
    ground: NDArray,
    limits: AlertSettings,
) -> list[Change]:
    """The weakest break is dropped until all that are left pass as steps.

    Each is judged on the days up to the breaks beside it, so that no step hides another.
    `ground` is as from `ground_error`, or 0 if the series is not clutter.
    """

    @cache
    def judge(low: int, at: int, high: int) -> tuple[Change, float]:
        """A step, and how many times over it passes."""
        step, days = _step_between(samples[low:at], samples[at:high]), min(at - low, high - at)
        if days < _LEAST_AFTER or not step.size:
            return step, 0.0
        # Wander cannot account for the part of a step that came within two days.
        slow = 1 - min(max(_jump_at(samples.values, at) / step.size, 0), 1)
        step = replace(step, error=float(np.hypot(step.error, slow * wander)))
        # Odd days come in twos and threes, so a level held for under a week must be further off.
        beyond = max(step.error, least * (_WEEK - days) / (_WEEK - _LEAST_AFTER))
        if days == _LEAST_AFTER and at + days < len(samples):
            beyond *= 2  # and further still, if two days were all that it lasted
        needed = limits.min_step_errors * step.error
        if moved := np.interp(slow, (0, 1), ground[:, at]):
            step = replace(step, error=float(np.hypot(step.error, moved)))
            needed = max(needed, _GROUND_ERRORS * step.error)
        margin = abs(step.size) / max(least + beyond, needed)
        if margin >= 1 and slow > 1 - _SHARP_SHARE and _is_gradual(samples[low:high], step.start):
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
    if len(samples) < 2 * _WEEK:
        return
    before, after = np.split(sliding_window_view(samples.values, 2 * _WEEK), 2, axis=1)
    apart = (after.min(axis=1) > before.max(axis=1)) | (after.max(axis=1) < before.min(axis=1))
    sizes = apart * np.abs(after.mean(axis=1) - before.mean(axis=1))
    while sizes.max() >= _SEARCH_MARGIN * least:
        low = int(sizes.argmax())
        step = _step_between(samples[low : low + _WEEK], samples[low + _WEEK : low + 2 * _WEEK])
        sizes[max(low - _WEEK + 1, 0) : low + _WEEK] = 0
        if abs(step.size) >= least:
            yield step


def _swings(levels: NDArray, least: float) -> Iterator[slice]:
    """Each rise or fall of at least `least`, from the whole of one extreme level to the next."""
    turns: list[int] = []
    low, high, rising = 0, 0, None
    for index in (np.flatnonzero(np.diff(levels)) + 1).tolist():
        low, high = min(low, index, key=levels.item), max(high, index, key=levels.item)
        if rising is not True and levels[index] - levels[low] >= least:
            turns, high, rising = [*turns, low], index, True
        elif rising is not False and levels[high] - levels[index] >= least:
            turns, low, rising = [*turns, high], index, False
    for first, last in pairwise([*turns, high if rising else low]):
        yield slice(first, last + int(np.append(levels[last:] != levels[last], True).argmax()))


def without_stairs(
    samples: Samples, levels: NDArray, steps: list[Change], least: float
) -> list[Change]:
    """Segments make stairs of a long slope. Those that a ramp explains go, but for sharp ones."""
    for swing in _swings(levels, least):
        own = samples[swing]
        starts = [step.start for step in steps if own.days[0] < step.start <= own.days[-1]]
        if not (starts and _is_gradual(own, starts[0]) and (ramp := _best_ramp(own))):
            continue
        places = np.searchsorted(own.days, starts).tolist()
        stairs = own.gains(levels_of(own, [0, *places, len(own)])[None])[0]
        fits = (ramp.size / ramp.error) ** 2 > stairs - PENALTY * (len(starts) - 1)
        if fits and ramp.end - ramp.start >= 2 * _WEEK:
            # Across missing days, the slope alone makes a jump.
            missed = own.days - np.arange(len(own))
            sloped = own.values - missed * ramp.size / (ramp.end - ramp.start)
            soft = [own.days[at] for at in places if abs(_jump_at(sloped, at)) < _SOFT * least]
            steps = [step for step in steps if step.start not in soft]
    return steps


def _shaped(ramp: Change, samples: Samples, levels: NDArray, wander: float) -> Iterator[Change]:
    """A change that only a long view shows may still have come in a day."""
    at, gain = samples.best_break(np.flatnonzero(np.diff(levels)) + 1)
    if gain > (ramp.size / ramp.error) ** 2:
        if min(at, len(samples) - at) >= _WEEK:  # or else it is one edge of a few odd days
            yield _step_between(samples[:at], samples[at:])
        return
    # A slide that starts fast is no straight ramp, whose fit would start too soon.
    unmoved = ((levels - ramp.before) / ramp.size <= _BARELY) & (samples.days < ramp.end)
    start = int(samples.days[unmoved].max(initial=ramp.start))
    yield replace(ramp, last_before=start, start=start, error=float(np.hypot(ramp.error, wander)))


def find_drifts(
    samples: Samples,
    levels: NDArray,
    least: float,
    wander: float,
    ground: NDArray,
    limits: AlertSettings,
) -> Iterator[Change]:
    """Find drifts in samples that hold no step. `levels` (n,) are of their segments."""
    for swing in _swings(levels, least):
        ramp = _best_ramp(samples[swing]) if swing.stop - swing.start >= _LEAST_ON_RAMP else None
        first, last = (np.median(samples.values[swing][end]) for end in _ENDS)
        if ramp and min(abs(ramp.size), abs(last - first)) >= max(
            _SEARCH_MARGIN * least,
            limits.min_drift_errors * ramp.error,
            limits.min_step_errors * wander,
            _GROUND_ERRORS * ground[1, swing][1:].max(),
        ):
            yield from _shaped(ramp, samples[swing], levels[swing], wander)
