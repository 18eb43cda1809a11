"""Peaks of smoothed histograms, and how far counting noise moves them.

`counts` and `curves` are (period, bin), `centres` is (bin,) and evenly spaced, and a `window` is an
odd number of bins. A peak and its standard error are (period,), in the unit of `centres`.

Importing `scipy.signal` would cost each process a second, so it is only the oracle of the tests.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radcal_pipeline.statistics.histograms import ratio, weighted_sums

Filter = Callable[[NDArray, int], NDArray]  # of counts and a window
_TRIALS, _TRIAL_BINS = 40, 64  # about the peak, beyond which it does not hop
_TRIAL_ROWS = 32  # histograms tried at a time, so that their trials stay in the processor's cache
_BAND_BINS = 48
# Whole-number weights make sums of counts exact, so no peak depends on how BLAS splits a batch.
_WEIGHT_SCALE = 2.0**20


@cache
def _golay_matrix(size: int, window: int, order: int, stride: int) -> NDArray:
    offsets = np.arange(window) - window // 2
    weights = np.linalg.pinv(np.vander(offsets / (window // 2), order + 1, increasing=True))[0]
    by_lag = np.zeros(2 * (size + window * stride))
    by_lag[offsets * stride] = np.rint(weights * _WEIGHT_SCALE) / _WEIGHT_SCALE
    return by_lag[np.arange(size) - np.arange(size)[:, None]]


def golay(counts: NDArray, window: int, order: int = 2, stride: int = 1) -> NDArray:
    """The Savitzky-Golay filter, with which Melnikov 2015 finds the peak of clutter ZDR.

    Each bin takes the value at its centre of the least-squares polynomial through the `window` bins
    around it, which lie `stride` apart. Beyond the ends is zero. The result is (period, bin).

    >>> golay(np.array([[0, 0, 35, 0, 0]]), window=5).round(2)
    array([[-3., 12., 17., 12., -3.]])
    """
    counts, size = np.ascontiguousarray(counts, float), counts.shape[-1]
    matrix, reach = _golay_matrix(size, window, order, stride), window // 2 * stride
    smooth = np.empty(counts.shape)
    for start in range(0, size, _BAND_BINS):  # the matrix is zero away from its diagonal
        own = slice(start, start + _BAND_BINS)
        near = slice(max(start - reach, 0), own.stop + reach)
        np.matmul(counts[:, near], matrix[near, own], out=smooth[:, own])
    return smooth


def _windows(counts: NDArray, window: int) -> NDArray:
    """(period, bin, neighbour). Beyond the ends is zero."""
    padded = np.pad(counts.astype(np.float32), [(0, 0), (window // 2, window // 2)])
    return sliding_window_view(padded, window, axis=-1)


def _middle(windows: NDArray) -> NDArray:
    return np.sort(windows, axis=-1)[..., windows.shape[-1] // 2]


def running_median(counts: NDArray, window: int) -> NDArray:
    """Median filter over an odd number of bins."""
    return _middle(_windows(counts, window))


def median_filter_peak(counts: NDArray, centres: NDArray, window: int) -> NDArray:
    """`plateau_peak` of `running_median`, which is worked out only where it can be highest."""
    windows = _windows(counts, window)
    reached = _middle(windows[np.arange(len(counts)), golay(counts, window, 0).argmax(axis=-1)])
    # A median reaches a level where over half of its window does.
    share = golay(windows[..., window // 2] >= reached[:, None], window, 0)
    medians, wanted = np.zeros(counts.shape, np.float32), share > 0.5
    medians[wanted] = _middle(windows[wanted])
    return plateau_peak(medians, centres)


def vertex(left: NDArray, top: NDArray, right: NDArray) -> NDArray:
    """Where the parabola through three evenly spaced points peaks, in steps from the middle one.

    x = (right - left) / (2 (2 top - left - right)), and 0 if they do not bend down.
    """
    return np.nan_to_num(ratio(right - left, 2 * (2 * top - left - right)))


def refined_peak(curves: NDArray, centres: NDArray, stride: int = 1) -> NDArray:
    """The maximum, between bins. NaN if it lies at an end, where it is no peak.

    >>> refined_peak(np.array([[1, 4, 3], [1, 2, 3]]), np.array([0.0, 1, 2]))
    array([1.25,  nan])
    """
    index, last = curves.argmax(axis=-1), curves.shape[-1] - 1
    inner = (index >= stride) & (index <= last - stride)
    around = np.clip(index[:, None] + [-stride, 0, stride], 0, last)
    shift = vertex(*np.take_along_axis(curves, around, -1).T) * stride * (centres[1] - centres[0])
    return np.where(inner, centres[index] + shift, np.nan)


def plateau_peak(curves: NDArray, centres: NDArray) -> NDArray:
    """The middle of the bins that share the maximum, as a median filter leaves them.

    >>> plateau_peak(np.array([[1, 5, 5, 2]]), np.arange(4.0))
    array([1.5])
    """
    top = curves == curves.max(axis=-1, keepdims=True)
    return ratio(weighted_sums(top, centres), top.sum(axis=-1))


@cache
def _unit_noise(bins: int, smooth: Filter | None, window: int) -> NDArray:
    noise = np.random.default_rng(0).standard_normal((_TRIALS, bins + 2 * window))
    filtered = smooth(noise, window) if smooth else noise
    return filtered[:, None, window : window + bins].astype(np.float32).repeat(_TRIAL_ROWS, axis=1)


def peak_error(
    shape: NDArray, centres: NDArray, smooth: Filter | None = None, window: int = 1
) -> NDArray:
    """How far Poisson noise, filtered in that way, scatters the peak of histograms of this shape.

    The peak of a lightly smoothed histogram hops between noise bumps, so its error falls more
    slowly than 1 / sqrt(n) and has no closed form. These are fixed trials, the same on every run.
    """
    bins = min(_TRIAL_BINS, shape.shape[-1])
    first = np.clip(shape.argmax(axis=-1) - bins // 2, 0, shape.shape[-1] - bins)
    level = np.maximum(_runs(shape, first, bins), 0).astype(np.float32)
    sd, noise = np.sqrt(level), _unit_noise(bins, smooth, window)
    places = np.empty((len(level), _TRIALS))
    for start in range(0, len(level), _TRIAL_ROWS):
        rows = slice(start, start + _TRIAL_ROWS)
        trials = sd[rows] * noise[:, : len(level) - start]
        trials += level[rows]
        places[rows] = trials.argmax(axis=-1).T
    return (centres[1] - centres[0]) * np.sqrt(np.maximum(places.var(axis=-1), 1 / 12))


def _runs(curves: NDArray, first: NDArray, size: int) -> NDArray:
    """So many bins of each curve, from its own first one."""
    return sliding_window_view(curves, size, axis=-1)[np.arange(len(curves)), first]


def mode_with_error(counts: NDArray, centres: NDArray, window: int) -> tuple[NDArray, NDArray]:
    """The fullest bin. `window` bins of smoothing give the shape from which its error is found."""
    return plateau_peak(counts, centres), peak_error(golay(counts, window), centres)


def circular_peak(counts: NDArray, centres_deg: NDArray, window: int) -> tuple[NDArray, NDArray]:
    """Golay peak of a histogram of angles, and its error."""
    smooth = golay(_wrapped(counts, window), window)[:, window:-window]
    # A quarter turn either side of the maximum is all that the peak can move in.
    reach, index = counts.shape[-1] // 4, smooth.argmax(axis=-1)
    near = _runs(_wrapped(smooth, reach), index, 2 * reach + 1)
    offsets = np.arange(-reach, reach + 1) * (centres_deg[1] - centres_deg[0])
    peak = (centres_deg[index] + refined_peak(near, offsets)) % 360
    return peak, peak_error(near, offsets, golay, window)


def _wrapped(circles: NDArray, bins: int) -> NDArray:
    return np.hstack([circles[:, -bins:], circles, circles[:, :bins]])
