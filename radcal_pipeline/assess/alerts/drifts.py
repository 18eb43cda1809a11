"""Drifts: the slow rises and falls of a series' segments."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.changes import (
    LEAST_ON_RAMP,
    SOUGHT,
    WEEK,
    Change,
    best_ramp,
    is_gradual,
    jump_at,
    step_between,
)
from radcal_pipeline.assess.alerts.model import AlertSettings
from radcal_pipeline.assess.alerts.segments import PENALTY, Samples, levels_of

_ENDS = slice(LEAST_ON_RAMP), slice(-LEAST_ON_RAMP, None)
_SOFT = 0.75  # of the least step
_BARELY = 0.1  # of a drift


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
        if not (starts and is_gradual(own, starts[0]) and (ramp := best_ramp(own))):
            continue
        places = np.searchsorted(own.days, starts).tolist()
        stairs = own.gains(levels_of(own, [0, *places, len(own)])[None])[0]
        fits = (ramp.size / ramp.error) ** 2 > stairs - PENALTY * (len(starts) - 1)
        if fits and ramp.end - ramp.start >= 2 * WEEK:
            # Across missing days, the slope alone makes a jump.
            missed = own.days - np.arange(len(own))
            sloped = own.values - missed * ramp.size / (ramp.end - ramp.start)
            soft = [own.days[at] for at in places if abs(jump_at(sloped, at)) < _SOFT * least]
            steps = [step for step in steps if step.start not in soft]
    return steps


def _shaped(ramp: Change, samples: Samples, levels: NDArray, wander: float) -> Iterator[Change]:
    """A change that only a long view shows may still have come in a day."""
    at, gain = samples.best_break(np.flatnonzero(np.diff(levels)) + 1)
    if gain > (ramp.size / ramp.error) ** 2:
        if min(at, len(samples) - at) >= WEEK:  # or else it is one edge of a few odd days
            yield step_between(samples[:at], samples[at:])
        return
    # A slide that starts fast is no straight ramp, whose fit would start too soon.
    unmoved = ((levels - ramp.before) / ramp.size <= _BARELY) & (samples.days < ramp.end)
    start = int(samples.days[unmoved].max(initial=ramp.start))
    yield replace(ramp, last_before=start, start=start, error=float(np.hypot(ramp.error, wander)))


def find_drifts(
    samples: Samples, levels: NDArray, least: float, wander: float, limits: AlertSettings
) -> Iterator[Change]:
    """`samples` hold no step, and `levels` are those of their segments."""
    for swing in _swings(levels, least):
        ramp = best_ramp(samples[swing]) if swing.stop - swing.start >= LEAST_ON_RAMP else None
        first, last = (np.median(samples.values[swing][end]) for end in _ENDS)
        if ramp and min(abs(ramp.size), abs(last - first)) >= max(
            SOUGHT * least,
            limits.min_drift_errors * ramp.error,
            limits.min_step_errors * wander,
        ):
            yield from _shaped(ramp, samples[swing], levels[swing], wander)
