"""One daily series with gaps: its noise, and its segments of constant level."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.ground import earned
from radcal_pipeline.assess.history import around, row_medians
from radcal_pipeline.statistics.samples import finite_median

_LEAST_NOISE = 0.1  # of the tolerance, so that a series with no variance makes no step of a hair
_FAR_SDS, _OUTLIER_SDS = 2.0, 3.0
_SCATTER_REACH = 10  # values on each side
_TRIMMED_DIFFERENCE = 0.728  # its mean, for normal noise with a standard deviation of 1
PENALTY = 12.0  # in chi-square: low, since each break is tested afterwards
_PRUNE_EVERY = 32
_SHARP_SDS, _QUICK_DAYS, _SEASON_DAYS = 4.0, 3, 40
_CHANCE_EXCESS = 1.2  # of some weeks' scatter over the whole record's
_GROUND_LAG, _GROUND_REACH = 10, 30  # values


def scatter_of(differences: NDArray) -> NDArray:
    """The standard deviation of values, from their differences along the last axis.

    The largest quarter is left out, as steps and outliers are among them. A median would do that
    too, but jumps between 0 and a whole unit in a series that was rounded.
    """
    ordered = np.sort(np.abs(differences), axis=-1)
    count = np.ceil(0.75 * np.isfinite(ordered).sum(axis=-1, keepdims=True) - 0.5).clip(1)
    kept = np.arange(ordered.shape[-1]) < count
    return np.where(kept, ordered, 0).sum(axis=-1) / count[..., 0] / _TRIMMED_DIFFERENCE


def local_scatter(values: NDArray, errors: NDArray | None = None) -> NDArray:
    """The scatter from day to day in the three weeks about each value; with `errors`, in those."""
    jumps = np.diff(values, prepend=np.nan)
    if errors is not None:
        jumps[1:] /= np.hypot(errors[1:], errors[:-1]) / np.sqrt(2)
    return scatter_of(around(jumps, _SCATTER_REACH, _SCATTER_REACH))


def least_noise(errors: NDArray, tolerance: float) -> NDArray:
    """The stated errors, with the usual one where there is none, and a floor."""
    usual = np.where(np.isfinite(errors), errors, finite_median(errors))
    return np.fmax(usual, _LEAST_NOISE * tolerance)


@dataclass(frozen=True)
class Samples:
    """The days that have a value, as (n,) arrays: day numbers, values, and standard deviations."""

    days: NDArray
    values: NDArray
    noise: NDArray

    @classmethod
    def of(
        cls, values: NDArray, errors: NDArray, tolerance: float, ground: bool = False
    ) -> "Samples":
        """Noise is the stated error, widened to match the scatter. Lone outliers are dropped.

        The `ground` scatters whatever a day's error is, so there the wider of the two is taken.
        Scaled by winter's ratio, the errors of a summer among insects would hide any step.
        """
        days = np.flatnonzero(np.isfinite(values))
        values, noise = values[days], least_noise(errors[days], tolerance)
        if days.size < 3:
            return cls(days, values, noise)
        scatter = local_scatter(values, None if ground else noise)
        scatter = np.fmax(scatter, np.median(scatter))
        noise = np.fmax(noise, scatter if ground else noise * scatter)
        # The latest day stays: it may be the first of a step.
        near = around(values, 1, 1)
        step = np.abs(near[:, 2] - near[:, 0])
        odd = np.abs(values - row_medians(near)) > np.fmax(_OUTLIER_SDS * noise, step)
        odd[0], odd[-1] = abs(values[0] - values[1]) > _OUTLIER_SDS * np.hypot(*noise[:2]), False
        return cls(days[~odd], values[~odd], noise[~odd])

    def __len__(self) -> int:
        return self.days.size

    def __getitem__(self, part: slice | NDArray) -> "Samples":
        return Samples(self.days[part], self.values[part], self.noise[part])

    def level(self) -> tuple[float, float]:
        """The weighted mean and its error. A value far from the median counts as a noisier one."""
        middle = np.sort(self.values)[[(len(self) - 1) // 2, len(self) // 2]].mean()
        weight = np.maximum(self.noise, np.abs(self.values - middle) / _FAR_SDS) ** -2.0
        return float(weight @ self.values / weight.sum()), float(weight.sum() ** -0.5)

    def best_break(self, places: NDArray) -> tuple[int, float]:
        """Of these places for a step, the one that fits best, and the chi-square that it gains."""
        gains = self.gains(1.0 * (np.arange(len(self)) >= places[:, None]))
        return int(places[gains.argmax()]), float(gains.max())

    def gains(self, shapes: NDArray) -> NDArray:
        """How much each (shape, day) lowers the chi-square of a constant."""
        return np.divide(*self.fit_amplitudes(shapes)) ** 2

    def fit_amplitudes(self, shapes: NDArray) -> tuple[NDArray, NDArray]:
        """Fit value = constant + a * shape by weighted least squares, for each row of (shape, n).

        With w = 1 / noise^2, and x the shape less its weighted mean, return the amplitudes
        a = sum(w x value) / sum(w x^2) and their standard errors 1 / sqrt(sum(w x^2)).
        """
        weight = self.noise**-2.0
        shapes = shapes - (shapes @ weight / weight.sum())[:, None]
        leverage = np.maximum(shapes**2 @ weight, 1e-12)
        return shapes @ (weight * self.values) / leverage, leverage**-0.5


def partition(samples: Samples) -> list[int]:
    """Cut a series into segments of constant level. Return their bounds, from 0 to n.

    It minimises sum(((value - level) / noise)^2) + PENALTY * segments, by PELT (Killick, Fearnhead
    and Eckley 2012). A segment lowers the chi-square by sum(w value)^2 / sum(w), with
    w = 1 / noise^2, so running sums give each candidate in constant time.
    """
    centred, size = samples.values - np.median(samples.values), len(samples)
    weight, total = (np.append(0, np.cumsum(x * samples.noise**-2.0)) for x in (1, centred))
    gain, previous, low = np.zeros(size + 1), [0] * (size + 1), 0
    for stop in range(1, size + 1):
        sums = total[stop] - total[low:stop]
        gains = gain[low:stop] + sums * sums / (weight[stop] - weight[low:stop])
        best = int(gains.argmax())
        gain[stop], previous[stop] = gains[best] - PENALTY, low + best
        if stop % _PRUNE_EVERY == 0:
            low += int((gains >= gain[stop]).argmax())
    bounds = [size]
    while bounds[-1]:
        bounds.append(previous[bounds[-1]])
    return bounds[::-1]


def levels_of(samples: Samples, bounds: list[int]) -> NDArray:
    """The level of each value's segment."""
    levels = [samples[low:high].level()[0] for low, high in pairwise(bounds)]
    return np.repeat(levels, np.diff(bounds))


def ground_error(
    samples: Samples, faults: list[tuple[int, int]], clutter_db: float, tolerance: float
) -> NDArray:
    """(2, n): what the ground adds to the error of a sharp step, and a slow one, at each value.

    Differences ten values apart show the whole scatter s, with the part that lasts for days.
    Those of successive values show only the white part w. Two levels then differ by
    sqrt(2 (s^2 - w^2)), and by s / 2 at the least; within two days, by no more than sqrt(2) w.
    Where the weeks about a value are worse than the record, s is theirs. A gap adds the season.

    So that faults do not hide themselves, jumps that stand out of the noise are taken out first,
    and no difference spans one of `faults`, each (last day before, first day after).
    """
    jumps, days = np.diff(samples.values), samples.days
    sharp = np.abs(jumps) > _SHARP_SDS * np.hypot(samples.noise[1:], samples.noise[:-1])
    smooth = np.append(0, np.cumsum(jumps * ~sharp))
    lag = min(max(smooth.size // 4, 1), _GROUND_LAG)
    far = smooth[lag:] - smooth[:-lag]
    for before, after in faults:
        if after - before <= _GROUND_LAG:
            far[(days[:-lag] < after) & (days[lag:] > before)] = np.nan
    far = np.pad(far, (lag // 2, lag - lag // 2), constant_values=np.nan)
    near = scatter_of(around(far, _GROUND_REACH, _GROUND_REACH))
    whole = np.fmax(near / _CHANCE_EXCESS, scatter_of(far))
    whole = earned(np.maximum(whole, _LEAST_NOISE * tolerance), jumps.size, clutter_db)
    white = scatter_of(jumps)
    error = np.sqrt(np.maximum(2 * (whole**2 - white**2), whole**2 / 4))
    # Ground that is calm from day to day does not swing by more than is assumed: the radar does.
    slow = np.minimum(error, max(2**0.5 * clutter_db, 2 * white))
    gap = np.diff(days, prepend=days[0])
    quick = np.where(gap > _QUICK_DAYS, slow, np.minimum(slow, 2**0.5 * np.roll(samples.noise, 1)))
    # Leaves and insects come within weeks, so the days seen say nothing of a long gap.
    return np.hypot([quick, slow], clutter_db * (gap / _SEASON_DAYS) ** 2)
