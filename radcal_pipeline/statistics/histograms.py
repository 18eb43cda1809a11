"""Means, quantiles and robust centres of histograms.

`counts` is (period, bin), and `centres` is (bin,) and evenly spaced. Each result is (period,), in
the unit of `centres`, and NaN for an empty histogram. An error is one standard error, as if the
n values counted were independent.
"""

import numpy as np
from numpy.typing import NDArray

_BLOCK = 24
_BIWEIGHT_STEPS = 40
_BIWEIGHT_PARTS = 16  # of the half width; neighbouring bins are merged into parts that wide


def ratio(top: NDArray, bottom: NDArray) -> NDArray:
    """NaN, and no warning, where the bottom is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan), float)


def weighted_sums(weights: NDArray, values: NDArray) -> NDArray:
    """Along the last axis. Not by BLAS, whose rounding depends on the other rows in a batch."""
    return np.einsum("...i,i", weights, values)


def mean_and_sd(counts: NDArray, centres: NDArray) -> tuple[NDArray, NDArray]:
    """The mean, and the standard deviation about it with n as the divisor.

    >>> mean_and_sd(np.array([[1, 0, 1]]), np.array([0.0, 1, 2]))
    (array([1.]), array([1.]))
    """
    total = counts.sum(axis=-1)
    mean = ratio(weighted_sums(counts, centres), total)
    variance = ratio(weighted_sums(counts, centres**2), total) - mean**2
    return mean, np.sqrt(np.maximum(variance, 0))


def value_at_rank(counts: NDArray, centres: NDArray, *ranks: NDArray) -> list[NDArray]:
    """The levels with so many values under them, taking each bin's values as spread across it."""
    # A running sum is slow, so it is taken of blocks of bins, and then within one block.
    rank, size, edges = np.array(ranks), counts.shape[-1], np.arange(0, counts.shape[-1], _BLOCK)
    rows, least = np.indices(counts.shape[:-1]), np.maximum(rank, 1e-9)[..., None]
    in_block = np.add.reduceat(counts, edges, axis=-1, dtype=float)
    through = in_block.cumsum(axis=-1)
    block = (through >= least).argmax(axis=-1)
    bins = edges[block][..., None] + np.arange(_BLOCK)
    own = counts[*rows[..., None], np.minimum(bins, size - 1)] * (bins < size)
    under = (through - in_block)[*rows, block][..., None] + own.cumsum(axis=-1, dtype=float)
    within = (under >= np.minimum(least, under[..., -1:])).argmax(axis=-1)
    at = *np.indices(rank.shape, sparse=True), within
    level = centres[bins[at]] + (centres[1] - centres[0]) * (0.5 - ratio(under[at] - rank, own[at]))
    return list(np.where((rank >= 0) & (rank <= through[..., -1]), level, np.nan))


def quantiles(counts: NDArray, centres: NDArray, *shares: float) -> list[NDArray]:
    """The level under which each share of the values lies, by `value_at_rank`.

    >>> quantiles(np.array([[10, 10], [0, 0]]), np.array([0.5, 1.5]), 0.25, 0.95)
    [array([0.5, nan]), array([1.9, nan])]
    """
    total = counts.sum(axis=-1)
    return value_at_rank(counts, centres, *(share * total for share in shares))


def mean_with_error(counts: NDArray, centres: NDArray) -> tuple[NDArray, NDArray]:
    """The mean, and its error sd / sqrt(n)."""
    mean, sd = mean_and_sd(counts, centres)
    return mean, ratio(sd, np.sqrt(counts.sum(axis=-1)))


def median_with_error(counts: NDArray, centres: NDArray) -> tuple[NDArray, NDArray]:
    """The median, and its error 1 / (2 f sqrt n), with the density f taken between the quartiles.

    >>> median_with_error(np.array([[50, 50]]), np.array([0.5, 1.5]))
    (array([1.]), array([0.1]))
    """
    low, median, high = quantiles(counts, centres, 0.25, 0.5, 0.75)
    return median, ratio(high - low, np.sqrt(counts.sum(axis=-1)))


def biweight_root(distance: NDArray, half_width: float) -> NDArray:
    """The square root of Tukey's weight: 1 - (d / c)^2 within the half width c, and 0 beyond."""
    return np.maximum(1 - (distance / half_width) ** 2, 0)


def biweight(
    weights: NDArray, values: NDArray, start: NDArray | float, half_width: float, steps: int
) -> tuple[NDArray, NDArray]:
    """Tukey's biweight location, by repeated weighted means.

    A value at a distance d from the centre weighs (1 - (d / c)^2)^2, and nothing beyond the half
    width c. The window moves with the centre, so it follows a shift in full.

    Parameters
    ----------
    weights, values : (..., n)
    start : (...)
        The centre found is the one nearest this.
    half_width : float
        c, in the unit of the values.
    steps : int
        Fixed, so that no row's result depends on the others in its batch.

    Returns
    -------
    centre : (...)
    root : (..., n)
        Each value's `biweight_root` in the last step.

    Examples
    --------
    >>> centre, _ = biweight(np.ones(4), np.array([0.9, 1.0, 1.1, 9.0]), 1.2, 2.0, steps=5)
    >>> round(float(centre), 3)
    1.0
    """
    centre = np.asarray(start)
    for _ in range(steps):
        distance = values - centre[..., None]
        root = biweight_root(distance, half_width)
        weight = weights * root**2
        centre = centre + ratio((weight * distance).sum(axis=-1), weight.sum(axis=-1))
    return centre, root


def biweight_with_error(
    counts: NDArray, centres: NDArray, start: NDArray, half_width: float
) -> tuple[NDArray, NDArray]:
    """The `biweight` of histograms, from a `start` for each, and its error.

    The error is the sandwich formula sqrt(sum psi^2) / sum psi', with psi = d (1 - (d / c)^2)^2.
    """
    merged = max(round(half_width / _BIWEIGHT_PARTS / np.diff(centres)[0]), 1)
    edges = np.arange(0, centres.size, merged)
    mass = np.add.reduceat(counts, edges, axis=-1)
    places = np.nan_to_num(ratio(np.add.reduceat(counts * centres, edges, axis=-1), mass))
    centre, root = biweight(mass, places, start, half_width, _BIWEIGHT_STEPS)
    pulls = half_width**2 * (mass * root**4 * (1 - root)).sum(axis=-1)
    return centre, ratio(np.sqrt(pulls), (mass * root * (5 * root - 4)).sum(axis=-1))


def without_comb(counts: NDArray) -> NDArray:
    """Twice the counts in bins of double width, centred on every bin.

    Each bin lends half of itself to either neighbour. ZDR in steps of 1/16 dB fills every other
    bin of 1/32 dB; after this it agrees with ZDR in steps of 1/32 dB, and nothing has moved.

    >>> without_comb(np.array([4, 0, 4, 0, 4]))
    array([8., 8., 8., 8., 8.])
    """
    doubled = 2.0 * counts
    doubled[..., 1:] += counts[..., :-1]
    doubled[..., :-1] += counts[..., 1:]
    return doubled
