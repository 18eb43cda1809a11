"""Periods in which a series is out of tolerance (excursions), unstable, or beyond belief."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.changes import Change
from radcal_pipeline.assess.alerts.segments import least_noise, local_scatter, scatter_of
from radcal_pipeline.assess.history import around, row_medians
from radcal_pipeline.assess.tolerances import is_significant, out_of_tolerance

_MARGIN = 0.25  # of the tolerance: further than this from it, two values settle in or out
MARGINAL_VALUES = 10  # and nearer, it takes so many in a row
_LATEST_VALUES = 5
_LEAST_UNSTABLE_VALUES = 14
_LEAST_EXCESS = 10.0  # twice the limit for ten days, or a third over it for a month
CALM_DAYS = 45  # without a wild day, before an unstable radar is steady again
_TOO_MANY_STEPS = ((6, 30), (10, 120))  # so many, within so many days
_USUAL_VALUES, _LEAST_USUAL_VALUES = 7, 3


def _begins_run(flags: NDArray, length: int) -> NDArray:
    return (around(flags, 0, length - 1) == 1).all(axis=1)


def find_excursions(
    values: NDArray, errors: NDArray, tolerance: float
) -> Iterator[tuple[Change, int | None]]:
    """Find periods out of tolerance. Yield each, with its latest level, and its first day back."""
    days = np.flatnonzero(np.isfinite(values))
    values, errors = values[days], np.nan_to_num(errors[days])
    for sign in (1, -1):
        off = sign * values
        out = (off > 0) & out_of_tolerance(values, errors, tolerance)
        if not out.any():
            continue
        far = out & (off > tolerance + np.maximum(errors, _MARGIN * tolerance))
        begins = _begins_run(far, 2) | _begins_run(out, MARGINAL_VALUES)
        begins[-1] = off[-1] - 5 * errors[-1] > 2 * tolerance
        well_inside = off < (1 - _MARGIN) * tolerance
        stop = 0
        while begins[stop:].any():
            found = stop + int(begins[stop:].argmax())
            since = stop + np.flatnonzero(well_inside[stop:found]).max(initial=0)
            first = since + int(np.append(out[since:found], True).argmax())
            # Days too uncertain to differ from the period cannot end it.
            ends = _begins_run(well_inside & is_significant(off[found] - off, errors), 2)
            ends |= _begins_run(off <= tolerance, MARGINAL_VALUES)
            stop = found + int(np.append(ends[found:], True).argmax())
            own = first + np.flatnonzero(out[first:stop])
            level, error = (float(np.median(x[own[-_LATEST_VALUES:]])) for x in (values, errors))
            before, start, end = days[[max(first - 1, 0), first, own[-1]]].tolist()
            back = int(days[stop]) if stop < days.size else None
            yield Change("tolerance", before, start, end, level, error), back


def _unstable(days: NDArray, wild: NDArray, size: float) -> Change:
    """`wild` are the first and last of its days."""
    before = days[days < wild[0]].max(initial=days[0])
    return Change("unstable", int(before), int(wild[0]), int(wild[-1]), size, 0.0)


def _bursts(days: NDArray) -> list[NDArray]:
    return np.split(days, np.flatnonzero(np.diff(days) > CALM_DAYS) + 1) if days.size else []


def noisy_periods(values: NDArray, errors: NDArray, limit: float) -> Iterator[tuple[Change, bool]]:
    """Where the scatter from day to day passes half of `limit`, and whether it passed the whole.

    Scatter that the stated errors explain is the method's, not the radar's: it must be twice those.
    """
    days = np.flatnonzero(np.isfinite(values))
    if days.size < _LEAST_UNSTABLE_VALUES:
        return
    values, errors = values[days], errors[days]
    jumps = np.diff(values, prepend=values[0])
    in_errors = local_scatter(values, least_noise(errors, limit))
    scatter = np.fmin(local_scatter(values) / limit, in_errors - 1)
    # Once it has passed the limit, a period takes in the days about it with half as much.
    for noisy in _bursts(days[scatter > 0.5]):
        own = (days >= noisy[0]) & (days <= noisy[-1])
        if (wild := days[own & (np.abs(jumps) > limit)]).size:
            bad = own & (scatter > 1)
            unstable = (scatter[bad] - 1).sum() >= _LEAST_EXCESS
            yield (
                _unstable(days, wild, float(scatter_of(jumps[bad if unstable else own]))),
                bool(unstable),
            )


def crowded_steps(days: NDArray, steps: list[Change]) -> Iterator[Change]:
    """Where steps come too often to tell one by one. The size is half of the usual step."""
    starts, crowded = np.array([step.start for step in steps]), np.zeros(len(steps), bool)
    for count, span in _TOO_MANY_STEPS:
        for first in range(len(steps) - count + 1):
            crowded[first : first + count] |= starts[first + count - 1] - starts[first] <= span
    for wild in _bursts(starts[crowded]):
        sizes = [abs(step.size) for step in steps if wild[0] <= step.start <= wild[-1]]
        yield _unstable(days, wild, float(np.median(sizes)) / 2)


def find_failures(
    values: NDArray, errors: NDArray, bound: float, absolute: bool
) -> Iterator[tuple[Change, int | None]]:
    """Find where a sound series leapt beyond belief, if for a day. Yield each with its day back.

    `bound` is the largest bias of a working radar. A value is beyond belief if it is that far from
    the week before. So is one beyond the bound itself, after values within half of it.
    """
    days = np.flatnonzero(np.isfinite(values))
    if days.size <= _LEAST_USUAL_VALUES or np.ptp(values[days]) < bound / 2:
        return
    values, errors, stop = values[days], np.nan_to_num(errors[days]), 0
    while stop < days.size:
        week = around(np.where(np.arange(days.size) < stop, np.nan, values), _USUAL_VALUES, 0)[
            :, :-1
        ]
        usual = row_medians(week)
        off, near_zero = np.abs(values - usual), np.abs(usual) < bound / 2
        sound = (np.abs(week - usual[:, None]) < bound / 2).sum(axis=1) >= _LEAST_USUAL_VALUES
        gross = (off > bound) | (near_zero & (np.abs(values) > bound))
        gross &= sound & (near_zero | (not absolute)) & is_significant(off - bound / 2, errors)
        if not gross.any():
            return
        first = int(gross.argmax())
        sane = np.abs(values - usual[first]) < bound / 2
        stop = first + int(np.append(_begins_run(sane, 2)[first:], True).argmax())
        last = first + np.flatnonzero(~sane[first:stop]).max()
        before, start, end = days[[first - 1, first, last]].tolist()
        size = float(values[first] - usual[first])
        back = int(days[stop]) if stop < days.size else None
        yield Change("failure", before, start, end, size, float(errors[first])), back
