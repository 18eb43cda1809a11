"""The statistics of histograms of clutter ZDR, which are (period, ZDR_BIN).

The papers take them within 5 dB of zero. A real site's clutter can lie at +5 dB, so here that
window lies about the median.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis
from radcal_pipeline.methods.evidence.clutter import ClutterSettings
from radcal_pipeline.statistics import peaks
from radcal_pipeline.statistics.histograms import (
    biweight_with_error,
    mean_with_error,
    median_with_error,
    quantiles,
    ratio,
    without_comb,
)

ZDR_BIN = Axis.bins("zdr_bin", -13, 20, 1 / 32, "dB", "differential reflectivity")
_LIMIT_2003_DB = 7.0
# Neighbouring gates share targets, so real sweeps scatter more than independent gates would. And
# every sweep sees the same ground, so a day of them does not average the error away.
_SHARED_TARGETS, _LEAST_CENTRE_ERROR_DB = 1.5, 0.02
# The strongest insects pass for ground, and pull the centre towards their ZDR by a multiple of the
# air's share. It is 5 to 13 with real swarms added to real winter sweeps; real summer days fit 5.
_AIR_PULL = 5.0
_PEAKS = ("", "_wide", "_mode", "_median_filter")


def window_middle(counts: NDArray) -> NDArray:
    """The ZDR about which each histogram's window lies: its median, to the nearest 1/16 dB."""
    return np.nan_to_num(np.rint(16 * quantiles(counts, ZDR_BIN.values, 0.5)[0]) / 16)


def centred(counts: NDArray) -> tuple[NDArray, NDArray]:
    """Each histogram slid so that its `window_middle` lies at zero, and that middle."""
    middle, size = window_middle(counts), ZDR_BIN.size
    shift = np.rint(middle / ZDR_BIN.step).astype(np.intp)
    room = np.abs(shift).max(initial=0)
    padded = np.zeros((len(counts), size + 2 * room), counts.dtype)
    padded[:, room : room + size] = counts
    # The end codes hold all that lay beyond their range, and would pass for a peak.
    rows, held = np.arange(len(counts)), counts > 0
    spread = np.flatnonzero(np.count_nonzero(held, axis=-1) > 2)
    for end in (held.argmax(axis=-1), size - 1 - held[:, ::-1].argmax(axis=-1)):
        padded[spread, room + end[spread]] = 0
    return sliding_window_view(padded, size, axis=-1)[rows, room + shift], middle


def gates_in_window(counts: NDArray, limits: ClutterSettings) -> NDArray:
    middles, own = np.unique(window_middle(counts), return_inverse=True)
    inside = np.abs(ZDR_BIN.values - middles[:, None]) <= limits.max_zdr_db
    return counts.sum(axis=-1, where=inside[own])


def gates_within_7db(counts: NDArray) -> NDArray:
    return counts[:, _about_zero(ZDR_BIN.values, _LIMIT_2003_DB)].sum(axis=-1)


def _about_zero(centres: NDArray, limit_db: float) -> slice:
    return slice(np.searchsorted(centres, -limit_db), np.searchsorted(centres, limit_db, "right"))


def golay_curve(doubled: NDArray, bins: int, limits: ClutterSettings) -> tuple[NDArray, NDArray]:
    """ZDR within the limit, and the smoothed count in 1/16 dB about each.

    `doubled` is a histogram by ZDR_BIN, after `centred` and `without_comb`.
    """
    # The limit must cut no window short.
    reach = _about_zero(ZDR_BIN.values, limits.max_zdr_db + (bins - 1) / 32)
    curve = peaks.golay(doubled[:, reach], bins, limits.golay_order, stride=2)
    inside = _about_zero(ZDR_BIN.values[reach], limits.max_zdr_db)
    return ZDR_BIN.values[reach][inside], curve[:, inside] / 2


def _about_median(
    counts: NDArray, centres: NDArray, limit_db: float
) -> dict[str, tuple[NDArray, NDArray]]:
    """The median of all the gates, and the mean and median of those within the limit of it."""
    median, error = median_with_error(counts, centres)
    step = centres[1] - centres[0]
    within = limit_db - np.abs(centres - np.nan_to_num(median)[:, None])
    inside = counts * np.clip(within / step + 0.5, 0, 1)
    # The window moves by the median's error, and so trades gates at one edge for the other's.
    at_edges = counts.sum(axis=-1, where=np.abs(within) < 0.25) / 0.5  # per dB
    traded = ratio(at_edges * error, inside.sum(axis=-1))
    mean, mean_error = mean_with_error(inside, centres)
    return {
        "_median_all": (median, error),
        "_mean": (mean, mean_error + traded * limit_db),
        "_median": (quantiles(inside, centres, 0.5)[0], error),
    }


def zdr_statistics(counts: NDArray, limits: ClutterSettings) -> dict[str, tuple[NDArray, NDArray]]:
    """Value and error of each statistic, by the suffix of its name."""
    slid, middle = centred(counts)
    doubled = without_comb(slid)
    centres, narrow = golay_curve(doubled, limits.golay_bins, limits)
    wide = golay_curve(doubled, limits.wide_bins, limits)[1]
    # The paper's own bins of 1/16 dB, which are centred on the codes of 8-bit ZDR.
    coarse, coarse_centres = without_comb(counts)[:, ::2] / 2, ZDR_BIN.values[::2]
    window, in_2003 = (_about_zero(coarse_centres, x) for x in (limits.max_zdr_db, _LIMIT_2003_DB))
    central, central_centres = doubled[:, ::2][:, window] / 2, coarse_centres[window]

    # Smoothed once more, or the sample's own noise would be counted on top of the trials'.
    shape = peaks.golay(np.rint(16 * wide[:, ::2]), limits.wide_bins) / 16

    def error(smooth: peaks.Filter | None = None, window: int = 1) -> NDArray:
        return peaks.peak_error(shape, centres[::2], smooth, window)

    about_middle = {
        "": (peaks.refined_peak(narrow, centres, 2), error(peaks.golay, limits.golay_bins)),
        "_wide": (peaks.refined_peak(wide, centres, 2), error(peaks.golay, limits.wide_bins)),
        "_mode": (peaks.plateau_peak(central, central_centres), error()),
        "_median_filter": (
            peaks.median_filter_peak(central, central_centres, limits.median_bins),
            error(peaks.running_median, limits.median_bins),
        ),
    }
    return {name: (middle + value, sd) for name, (value, sd) in about_middle.items()} | {
        **_about_median(coarse, coarse_centres, limits.max_zdr_db),
        "_median_7db": median_with_error(coarse[:, in_2003], coarse_centres[in_2003]),
        "_mean_7db": mean_with_error(coarse[:, in_2003], coarse_centres[in_2003]),
    }


def earlier_centre(
    counts: NDArray, median: tuple[NDArray, NDArray], by_cfp: NDArray, limits: ClutterSettings
) -> tuple[NDArray, NDArray]:
    """The centre of revisions 1 and 2: with CFP the biweight, and else the median."""
    biweight = biweight_with_error(counts, ZDR_BIN.values, median[0], limits.centre_width_db)
    centre, error = np.where(by_cfp, biweight, median)
    return centre, np.hypot(_SHARED_TARGETS * error, _LEAST_CENTRE_ERROR_DB)


def sector_error_db(gates: NDArray, zdr_sums: NDArray) -> NDArray:
    """The standard error of a mean of sectors, sqrt(sum w^2 (z - mean)^2 / (1 - sum w^2)).

    Both arguments are (period, sector); w is a sector's share of the gates, and z its median ZDR.
    It says how far the value hangs on which ground was lit, and more sweeps do not lower it.
    """
    weight, zdr = ratio(gates, gates.sum(axis=1, keepdims=True)), ratio(zdr_sums, gates)
    deviation = np.nan_to_num(zdr - np.nansum(weight * zdr, axis=1, keepdims=True))
    return np.sqrt(ratio(((weight * deviation) ** 2).sum(axis=1), 1 - (weight**2).sum(axis=1)))


def full_errors(
    statistics: dict[str, tuple[NDArray, NDArray]],
    sector_db: NDArray,
    air_share: NDArray,
    air_zdr: NDArray,
) -> dict[str, NDArray]:
    """Each statistic's error in dB, from its counting error, the sectors' scatter and the air.

    The sectors' scatter holds the counting error of a mean or a median, but not that of a peak.
    """
    air_db = np.nan_to_num(_AIR_PULL * air_share * (air_zdr - statistics["_centre"][0]))
    sector_db = np.fmax(sector_db, _LEAST_CENTRE_ERROR_DB)
    return {
        name: np.hypot(
            (np.hypot if name in _PEAKS else np.maximum)(_SHARED_TARGETS * error, sector_db), air_db
        )
        for name, (_, error) in statistics.items()
    }
