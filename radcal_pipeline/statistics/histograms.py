"""Means and quantiles of histograms. Counts are (period, bin), and bins are evenly spaced."""

import numpy as np
from numpy.typing import NDArray


def ratio(top: NDArray, bottom: NDArray) -> NDArray:
    """NaN, and no warning, where the bottom is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan), float)


def weighted_sums(weights: NDArray, values: NDArray) -> NDArray:
    """Along the last axis. Not by BLAS, whose rounding depends on the other rows in a batch."""
    return np.einsum("...i,i", weights, values)


def mean_and_sd(counts: NDArray, centres: NDArray) -> tuple[NDArray, NDArray]:
    total = counts.sum(axis=-1)
    mean = ratio(weighted_sums(counts, centres), total)
    variance = ratio(weighted_sums(counts, centres**2), total) - mean**2
    return mean, np.sqrt(np.maximum(variance, 0))


def value_at_rank(counts: NDArray, centres: NDArray, *ranks: NDArray) -> list[NDArray]:
    """The levels with so many values under them, taking each bin's values as spread across it."""
    under, rank = counts.cumsum(axis=-1, dtype=float), np.array(ranks)
    index = (under >= np.maximum(rank, 1e-9)[..., None]).argmax(axis=-1)
    at = (*np.indices(counts.shape[:-1], sparse=True), index)
    level = centres[index] + (centres[1] - centres[0]) * (0.5 - ratio(under[at] - rank, counts[at]))
    return list(np.where((rank >= 0) & (rank <= under[..., -1]), level, np.nan))


def quantiles(counts: NDArray, centres: NDArray, *shares: float) -> list[NDArray]:
    total = counts.sum(axis=-1)
    return value_at_rank(counts, centres, *(share * total for share in shares))


def mean_with_error(counts: NDArray, centres: NDArray) -> tuple[NDArray, NDArray]:
    mean, sd = mean_and_sd(counts, centres)
    return mean, ratio(sd, np.sqrt(counts.sum(axis=-1)))


def median_with_error(counts: NDArray, centres: NDArray) -> tuple[NDArray, NDArray]:
    """The error is 1 / (2 f sqrt n), with the density f taken between the quartiles."""
    low, median, high = quantiles(counts, centres, 0.25, 0.5, 0.75)
    return median, ratio(high - low, np.sqrt(counts.sum(axis=-1)))


def without_comb(counts: NDArray) -> NDArray:
    """Twice the counts in bins of double width, centred on every bin.

    Each bin lends half of itself to either neighbour. ZDR in steps of 1/16 dB fills every other
    bin of 1/32 dB; after this it agrees with ZDR in steps of 1/32 dB, and nothing has moved.
    """
    doubled = 2.0 * counts
    doubled[..., 1:] += counts[..., :-1]
    doubled[..., :-1] += counts[..., 1:]
    return doubled
