"""Means from additive sums: the last axis holds the count, the sum and the sum of squares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.statistics.histograms import ratio


def power_sums(values: ArrayLike) -> NDArray:
    """Each value's share of the three sums, on a new last axis. NaN adds nothing.

    >>> sums = power_sums([1, 3, np.nan]).sum(axis=0)
    >>> sums, float(mean_of(sums))
    (array([ 2.,  4., 10.]), 2.0)
    """
    x = np.asarray(values, dtype=float)
    known = np.isfinite(x)
    x = np.where(known, x, 0)
    return np.stack([known, x, x * x], axis=-1)


def mean_of(sums: NDArray) -> NDArray:
    return ratio(sums[..., 1], sums[..., 0])


def squared_deviations(sums: NDArray) -> NDArray:
    """The sum of squares about the mean."""
    return np.maximum(sums[..., 2] - sums[..., 1] * mean_of(sums), 0)


def error_of_mean(sums: NDArray, usual_sd: float | NDArray) -> NDArray:
    """The standard error sqrt(sum (x - mean)^2 + usual_sd^2) / n, as (...) from sums of (..., 3).

    The usual scatter counts as one more sample. So one value has it as its error, and two that
    happen to agree do not claim none.

    >>> float(error_of_mean(power_sums([5, 5]).sum(axis=0), usual_sd=0.2))
    0.1
    """
    return ratio(np.sqrt(squared_deviations(sums) + usual_sd**2), sums[..., 0])
