"""How far each relative series can be trusted at one site: its scatter, its wander, its jumps.

The model is white noise about an offset that walks at random, so that the change over n days has
the variance 2 scatter^2 + n wander^2. The changes of a series hold those of the radar too, and
the changes of its difference from another hold the other's noise. Each is thus an upper bound,
and the least is taken. It is drawn towards an assumed value while the record is short.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.assess.ground import earned, unshared
from radcal_pipeline.assess.history import REACH_DAYS, around, row_medians
from radcal_pipeline.assess.transfer.relative import LAGS, WINDOW_DAYS, NoisePrior, Relative, window
from radcal_pipeline.statistics.samples import MAD_TO_SD

_WANDER_LAG_DAYS = 10
_ASSUMED_COUNTS_AS = 2  # so many measured changes
_LEAST_PAIRS = 10
_STEP_IN_MEDIANS = 6
_SIDE_DAYS, _PEAK_DAYS = 5, 3
_JUMP_SIGMAS, _OUTLIER_SIGMAS = 3.0, 4.0
_MEDIAN_VARIANCE = 1.4  # of a median of a few days, over that of their mean
# Of two series that diverge, the one that moved is likelier wrong, but the other may miss a fault.
_CHANCE_MOVER_WRONG = 2 / 3
_CHANCE_WEAKER_WRONG = 0.9
_LAG_DAYS = 8
_SPARSE_SHARE, _SPARSE_VARIANCE = 0.3, 0.5  # the second makes three sigmas about two
_GROUND_WANDER = 0.5  # of its scatter, as in CPOL's RCA


@dataclass(frozen=True)
class Noise:
    """Variances in dB^2, as they are judged from each day."""

    scatter: NDArray  # (day,), usual over the window
    local: NDArray  # (day,), where that day or those near it are noisier than usual
    wander: NDArray  # (day,), for each day that passes
    # These are (day, lag), and bear on the offset between that neighbour and the day before it.
    unseen: NDArray
    divergence: NDArray  # the square of a step between this series and another; else 0
    chance_wrong: NDArray  # the prior probability that such a step is in this one's offset


@dataclass(frozen=True)
class _Measured:
    """Variances that are NaN without pairs of days to measure them, and the counts of pairs."""

    scatter: NDArray
    scatter_pairs: NDArray
    local: NDArray
    wander: NDArray
    wander_pairs: NDArray


def _variance(changes: NDArray, reach: int) -> tuple[NDArray, NDArray]:
    near = around(np.abs(changes), reach, reach)
    return (MAD_TO_SD * row_medians(near)) ** 2, np.isfinite(near).sum(axis=1)


def _outlier_variance(series: Relative, usual: NDArray) -> NDArray:
    """The square of how far a day lies beyond the days on both its sides, if that is far."""
    near = np.where(series.alike(2, 2), around(series.value, 2, 2), np.nan)
    before, after = (
        np.where(np.isnan(near[:, a]), near[:, b], near[:, a]) for a, b in ((1, 0), (3, 4))
    )
    beyond = np.maximum(
        series.value - np.maximum(before, after), np.minimum(before, after) - series.value
    )
    return np.where(beyond > _OUTLIER_SIGMAS * np.sqrt(usual), beyond**2, 0)


def _measure(series: Relative) -> _Measured:
    lag, daily = _WANDER_LAG_DAYS, series.change(1)
    within = around(np.abs(daily), lag - 1, 0)
    stepped = np.fmax.reduce(within, axis=1) > _STEP_IN_MEDIANS * row_medians(within)
    short, short_pairs = _variance(daily, REACH_DAYS - lag)
    long, long_pairs = _variance(np.where(stepped, np.nan, series.change(lag)), REACH_DAYS - lag)
    local, local_pairs = _variance(daily, _SIDE_DAYS)
    wander = np.maximum(long - np.nan_to_num(short), 0) / (lag - 1)
    # A few days measure it loosely, so only half of it counts.
    local = np.where(local_pairs >= _SIDE_DAYS, local / 4, 0)
    usual = np.maximum(2 * local, series.prior.scatter_db[1] ** 2)
    if series.prior.ground:
        usual = np.maximum(2 * local, 2 * _scatter(short / 2, short_pairs, series.prior))
    local = np.where(
        np.isfinite(series.value), np.fmax(local, _outlier_variance(series, usual)), np.nan
    )
    return _Measured(short / 2, short_pairs, local, wander, long_pairs)


def _blend(measured: NDArray, pairs: NDArray, assumed: ArrayLike) -> NDArray:
    """Shrink a measured variance towards the square of an assumed standard deviation."""
    total = pairs * np.nan_to_num(measured) + _ASSUMED_COUNTS_AS * np.square(assumed)
    return total / (pairs + _ASSUMED_COUNTS_AS)


def _scatter(measured: NDArray, pairs: NDArray, prior: NoisePrior) -> NDArray:
    least, assumed = prior.scatter_db
    if prior.ground:
        return earned(np.sqrt(np.maximum(measured, least**2)), pairs, assumed) ** 2
    return np.maximum(_blend(measured, pairs, assumed), least**2)


def _least(bounds: Sequence[_Measured], prior: NoisePrior) -> tuple[NDArray, NDArray]:
    """The least scatter and wander of a series, and of its differences that have enough pairs."""
    own, *others = bounds
    scatter = _scatter(own.scatter, own.scatter_pairs, prior)
    for one in others:
        theirs = _scatter(one.scatter, one.scatter_pairs, prior)
        scatter = np.where(one.scatter_pairs >= _LEAST_PAIRS, np.minimum(scatter, theirs), scatter)
    least, most = prior.wander_db
    assumed = np.minimum(most, _GROUND_WANDER * np.sqrt(scatter)) if prior.ground else most
    wander = _blend(own.wander, own.wander_pairs, assumed)
    for one in others:
        theirs = _blend(one.wander, one.wander_pairs, assumed)
        wander = np.where(one.wander_pairs >= _LEAST_PAIRS, np.minimum(wander, theirs), wander)
    return scatter, np.maximum(wander, least**2)


def _stated_variance(series: Relative) -> NDArray:
    """Much of clutter's stated error is the same each day, and so is part of its offset."""
    if not series.prior.ground:
        return series.error**2
    near = around(np.where(np.isfinite(series.value), series.error, np.nan), _SIDE_DAYS, _SIDE_DAYS)
    return unshared(series.error, row_medians(near), np.isfinite(near).sum(axis=1)) ** 2


def _sides(values: NDArray, alike: NDArray) -> NDArray:
    """(day, side, neighbour): the days before each day, and those from it on."""
    near = np.where(alike, around(values, _SIDE_DAYS, _SIDE_DAYS - 1), np.nan)
    return near.reshape(-1, 2, _SIDE_DAYS)


def _divergences(
    first: Relative, second: Relative, scatter: NDArray, wander: NDArray
) -> tuple[NDArray, NDArray]:
    """Find steps in the difference of two series, whose scatter and wander (dB^2) are given.

    Return each step's square (dB^2), and the chance that the first series caused it, as (day, lag).
    """
    gap = first.minus(second)
    alike = gap.alike(_SIDE_DAYS, _SIDE_DAYS - 1)
    sides = _sides(gap.value, alike)
    counts = np.isfinite(sides).sum(axis=2)
    inverse_counts = (1 / counts).sum(axis=1)
    # Means place a step best, and medians size it without taking an outlier for one.
    strength = np.diff(np.nansum(sides, axis=2) / counts)[:, 0] ** 2 / inverse_counts
    strength[np.isnan(gap.value)] = np.nan
    peak = strength == np.fmax.reduce(around(strength, _PEAK_DAYS, _PEAK_DAYS), axis=1)
    size = window(np.where(peak, np.diff(row_medians(sides))[:, 0] ** 2, 0))
    chance = (
        _MEDIAN_VARIANCE * scatter[:, None] * window(inverse_counts)
        + _SIDE_DAYS * wander[:, None] * 2 / 3
    )
    size = np.where(size > _JUMP_SIGMAS**2 * chance, size, 0)
    moved = [
        np.abs(np.diff(row_medians(_sides(one.value, alike)))[:, 0]) for one in (first, second)
    ]
    mover = window(np.where(moved[0] > moved[1], _CHANCE_MOVER_WRONG, 1 - _CHANCE_MOVER_WRONG))
    across = _steps_across_gaps(gap, scatter, wander)
    first_wrong = np.where(across > size, 0.5, mover)
    for one, blame in ((first, _CHANCE_WEAKER_WRONG), (second, 1 - _CHANCE_WEAKER_WRONG)):
        if one.gives_way is not None:
            first_wrong = np.where(window(one.gives_way) == 1, blame, first_wrong)
    return np.maximum(size, across), first_wrong


def _steps_across_gaps(gap: Relative, scatter: NDArray, wander: NDArray) -> NDArray:
    """(day, lag): the square of a step between two values too far apart for `_sides` to see."""
    values = np.where(gap.alike(WINDOW_DAYS, WINDOW_DAYS), window(gap.value), np.nan)
    places = np.arange(LAGS.size)
    latest = np.maximum.accumulate(np.isfinite(values) * places, axis=1)
    before = np.pad(latest[:, :-1], ((0, 0), (1, 0)))
    size, apart = (values - np.take_along_axis(values, before, 1)) ** 2, places - before
    chance = 2 * scatter[:, None] + apart * wander[:, None]
    return np.where((apart > _SIDE_DAYS) & (size > _JUMP_SIGMAS**2 * chance), size, 0)


def _not_caught_up(prompt: Sequence[Relative]) -> NDArray | float:
    """The square of the recent change in the bias, which a lagging series has yet to follow."""
    moves = [one.value - row_medians(around(one.value, _LAG_DAYS, 0)[:, :-2]) for one in prompt]
    return np.fmax.reduce(np.square(moves), initial=0) if moves else 0.0


def noise_of(relatives: Sequence[Relative]) -> list[Noise]:
    """Estimate each series' noise from its own changes, and from its differences with the rest."""
    bounds = {one.name: [_measure(one)] for one in relatives}
    divergences = {one.name: np.zeros((2, one.value.size, LAGS.size)) for one in relatives}
    prompt = [one for one in relatives if not one.prior.lags]
    for first, second in combinations(prompt, 2):
        difference = first.minus(second)
        gap = _measure(difference)
        together = _least([gap], difference.prior)
        # Where the two share few days, each alone may still show how steady it is. There are then
        # few places at which chance could fake a step, so a smaller one counts.
        alone = [bounds[one.name][0] for one in (first, second)]
        sparse = gap.scatter_pairs < _SPARSE_SHARE * np.maximum(*(m.scatter_pairs for m in alone))
        apart = np.add(_least(alone[:1], first.prior), _least(alone[1:], second.prior))
        noise_db2 = np.where(sparse, np.minimum(together, apart) * _SPARSE_VARIANCE, together)
        size, chance = _divergences(first, second, *noise_db2)
        for one, own in ((first, chance), (second, 1 - chance)):
            bounds[one.name].append(gap)
            np.copyto(divergences[one.name], (size, own), where=size > divergences[one.name][0])

    def noise(one: Relative) -> Noise:
        own, prior = bounds[one.name], one.prior
        scatter, wander = _least(own, prior)
        local = np.fmax(np.fmin.reduce([each.local for each in own]), _stated_variance(one))
        local = np.nan_to_num(local) + (_not_caught_up(prompt) if prior.lags else 0)
        unseen = np.zeros(1) if one.unseen is None else np.nan_to_num(window(one.unseen))
        return Noise(scatter, local, wander, unseen, *divergences[one.name])

    return [noise(one) for one in relatives]
