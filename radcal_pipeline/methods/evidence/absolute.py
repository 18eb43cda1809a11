"""What the absolute ZDR methods have in common: their bins, their errors and their combination."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis
from radcal_pipeline.series import ZDR_BIAS, Evidence, Series, Source, Watch
from radcal_pipeline.statistics.histograms import ratio

_SNOW_BOUND_DB = 0.25  # the true ZDR that was taken from the snow's, and a little for noise
SET_ASIDE = (
    None,
    "it reads so far above the snow that the snow's true ZDR would be negative",
    "it errs together with light rain",
    "it is doubtful, and there is better evidence",
    "its echo is weak, and this radar's ZDR depends on the strength of the signal",
)
_SIGNIFICANT_ERRORS = 2.0
SNR_SLOPE = Series(
    "zdr_snr_slope",
    "dB",
    "change of very light rain's ZDR for each 10 dB of SNR at one Z; 0 if sound",
    "gates",
    title="ZDR against SNR",
)
ZDR_BIN = Axis.bins("zdr_bin", -6, 6, 1 / 32, "dB", "differential reflectivity")
QUALITY = Axis.labels("quality", ("good", "doubtful"), "doubtful in storms or under a wet radome")


def zdr_bias_series(
    evidence: Evidence, of: str | None = None, doubt: Series | None = None, rank: int | None = None
) -> Series:
    """The series `<source>_zdr_bias`, which the verdict weighs and the alerts can fall back on."""
    return Series(
        f"{evidence.source}_zdr_bias",
        "dB",
        f"ZDR bias from {of or evidence.title}, measured minus true",
        f"{evidence.counts}s",
        title=f"ZDR bias ({evidence.title})",
        quantity=ZDR_BIAS,
        absolute=True,
        doubt=doubt.name if doubt else None,
        evidence=evidence,
        watch=Watch(evidence.rank if rank is None else rank, stands_in_for="zdr_bias"),
    )


def doubt_series(name: str) -> Series:
    return Series(f"{name}_zdr_doubtful", "1", f"1 if {name}_zdr_bias rests on doubtful evidence")


def best_quality(
    values: NDArray, errors: NDArray, counts: NDArray, valid: NDArray
) -> tuple[NDArray, ...]:
    """Of arrays that are (period, quality), the good estimate, or else the doubtful one.

    Gives its value, error and count, whether it is doubtful (NaN if none), and whether it is valid.
    """
    index = np.arange(len(valid)), (~valid[:, 0] & (counts[:, 1] > 0)).astype(np.intp)
    doubtful = np.where(valid[index], index[1], np.nan)
    return values[index], errors[index], counts[index], doubtful, valid[index]


def weighted_mean(values: NDArray, errors: NDArray) -> tuple[NDArray, NDArray]:
    """Over the first axis, by inverse variance. Disagreement widens the error by sqrt(chi2/dof)."""
    known = np.isfinite(values + errors)
    weight, values = np.where(known, 1 / np.where(known, errors, 1) ** 2, 0), np.nan_to_num(values)
    mean = ratio((weight * values).sum(axis=0), weight.sum(axis=0))
    excess = ratio((weight * (values - mean) ** 2).sum(axis=0), known.sum(axis=0) - 1)
    return mean, np.sqrt(ratio(np.fmax(excess, 1), weight.sum(axis=0)))


def widest_gap(values: NDArray, errors: NDArray) -> NDArray:
    """Between two estimates along the first axis that are over two errors apart; else 0."""
    gaps = np.abs(values - values[:, None])
    split = gaps > _SIGNIFICANT_ERRORS * np.hypot(errors, errors[:, None])
    return np.where(split, gaps, 0).max(axis=(0, 1))


@dataclass(frozen=True)
class AbsoluteZdr:
    """What each period's weather says of the ZDR bias."""

    value: NDArray
    error: NDArray
    doubtful: NDArray  # whether it rests on doubtful evidence alone, or either of these holds:
    split: NDArray  # methods that should agree do not
    by_snr: NDArray  # ZDR depends on SNR
    # These are (method, period), in the order in which the methods were given.
    shares: NDArray  # its weight; 0 if it was not used
    doubts: NDArray  # whether its evidence is doubtful
    set_aside: NDArray  # the place in SET_ASIDE of the rule that left it out


def absolute_zdr(series: Mapping[str, NDArray], methods: Sequence[Source]) -> AbsoluteZdr:
    """Combine the methods by inverse variance, once those that cannot be right are set aside.

    Snow's true ZDR is never negative, so its floor bounds the bias; a method above that bound has
    met big drops, crystals or insects. Rain and drizzle err together, and so count as one.

    Where ZDR depends on SNR, the bias meant is that of strong signals, and so light rain or a
    birdbath speaks alone if there is one. The error then covers 5 dB more or less of signal.
    Two methods that are over two errors apart make the value doubtful. Unless snow's bound says
    which is wrong, the error covers half of their gap.
    """
    values, errors = (
        np.array([series[one.series.name + end] for one in methods]) for end in ("", "_error")
    )
    used = np.isfinite(values + errors)
    doubtful = errors > np.array([[one.evidence.sure_db] for one in methods])
    doubtful |= [one.is_flagged(series) for one in methods]

    names = [one.evidence.source for one in methods]
    bragg, rain, snow, drizzle = map(names.index, ("bragg", "rain", "snow", "drizzle"))
    bounded, liquid = [bragg, rain, drizzle], [rain, drizzle]
    too_high, with_rain, outdone, too_weak = np.zeros((4, *used.shape), bool)
    slope = np.abs(series[SNR_SLOPE.name])
    by_snr = slope > _SIGNIFICANT_ERRORS * series[f"{SNR_SLOPE.name}_error"]
    weak, sound = [bragg, snow, drizzle], used & ~doubtful
    too_weak[weak] = by_snr & np.delete(sound, weak, axis=0).any(axis=0)
    too_high[bounded] = ~too_weak[snow] & (values[bounded] > values[snow] + _SNOW_BOUND_DB)
    with_rain[drizzle] = np.isfinite(values[rain])
    others = np.delete(used & ~too_high & ~too_weak, liquid, axis=0).any(axis=0)
    outdone[liquid] = doubtful[liquid] & others
    set_aside = np.select([too_weak, too_high, with_rain, outdone], [4, 1, 2, 3])
    used &= set_aside == 0

    # A calibration from outside settles what the weather leaves open.
    unsettled = ~used[[one.evidence.lasting_db is not None for one in methods]].any(axis=0)
    split = unsettled & (widest_gap(np.where(used | sound, values, np.nan), errors) > 0)
    gap = unsettled * widest_gap(np.where((used | sound) & ~too_high, values, np.nan), errors)
    by_snr &= unsettled & used.any(axis=0)
    value, error = weighted_mean(np.where(used, values, np.nan), errors)
    weight = np.where(used, errors, np.inf) ** -2.0
    shares = np.nan_to_num(ratio(weight, weight.sum(axis=0)))
    all_doubtful = used.any(axis=0) & ~(used & ~doubtful).any(axis=0)
    error = np.maximum(error, np.maximum(gap, np.where(by_snr, slope, 0)) / 2)
    in_doubt = all_doubtful | split | by_snr
    return AbsoluteZdr(value, error, in_doubt, split, by_snr, shares, doubtful, set_aside)
