"""One bias a day, from its own absolute evidence and from each series' transferred estimate.

The series rest on the same reference days, so their errors are correlated. With x the estimates
and C their covariance, generalised least squares (Aitken's estimator) gives

    w = C^-1 1 / (1' C^-1 1),   bias = w' x,   variance = 1 / (1' C^-1 1)

C = W A W' + diag(own variance), where W (source, lag) holds each reference day's weight in each
source, and A (lag, lag) is the covariance of the absolute estimates. Where the sources disagree by
more than chance, the variance grows with their chi-square. Values are in dB, variances in dB^2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.transfer.offsets import Absolute, Transferred
from radcal_pipeline.assess.transfer.relative import LAGS, window

_NEXT_DAY_CORRELATION = 0.4  # two days in a row often have the same storm
_LEAST_WEIGHT = 0.02
_CHANCE_DISAGREEMENT = 2.0  # chi-square for each degree of freedom
_SPLIT_EXCESS = 3.0  # times that: two sources are then two and a half errors apart


@dataclass(frozen=True)
class Fused:
    """Sources are the day's own evidence and then each series; one that was left out weighs 0."""

    value: NDArray
    error: NDArray
    values: NDArray  # (day, source)
    errors: NDArray
    weights: NDArray
    with_own: NDArray  # the covariance of the value with the day's own evidence
    day_weights: NDArray  # (day, source, lag): of each day's absolute evidence in each source
    weak_evidence: NDArray  # whether most of the weight lies on doubtful days
    may_have_moved: NDArray  # whether most of the variance comes from jumps and the transmitter
    split: NDArray  # whether the sources are further apart than their errors allow, in one revision

    @property
    def age_days(self) -> NDArray:
        """Since the newest day whose evidence counts; negative if all are later."""
        weights = np.einsum("ds,dsl->dl", self.weights, self.day_weights)
        counts = weights >= _LEAST_WEIGHT * weights.max(axis=1, keepdims=True)
        latest = np.where(counts & (LAGS <= 0), -LAGS, np.inf).min(axis=1)
        return np.where(np.isfinite(latest), latest, np.where(counts, -LAGS, -np.inf).max(axis=1))


def _covariance(absolute: Absolute, day_weights: NDArray) -> NDArray:
    """(day, source, source), from the errors of the absolute estimates alone."""
    rest = np.sqrt(np.fmax(absolute.error**2 - (absolute.common**2).sum(axis=0), 0))
    lasting = day_weights @ np.nan_to_num(np.stack([*map(window, absolute.common)], axis=2))
    passing = day_weights * np.nan_to_num(window(rest))[:, None]
    in_a_row = _NEXT_DAY_CORRELATION * passing[..., 1:] @ passing[..., :-1].swapaxes(1, 2)
    return (
        lasting @ lasting.swapaxes(1, 2)
        + passing @ passing.swapaxes(1, 2)
        + in_a_row
        + in_a_row.swapaxes(1, 2)
    )


def _inverse(covariance: NDArray, used: NDArray) -> NDArray:
    """Over the sources used; 0 in the rows and columns of the rest."""
    both = used[:, :, None] & used[:, None]
    return both * np.linalg.inv(np.where(both, covariance, np.eye(used.shape[1])))


def fuse(absolute: Absolute, carried: Sequence[Transferred], least_days: int) -> Fused:
    """Combine the sources of each day. A series counts once it has `least_days` reference days."""
    days = absolute.value.size
    today = np.broadcast_to(LAGS == 0, (days, LAGS.size))
    day_weights = np.stack([today, *(one.weights for one in carried)], axis=1).astype(float)
    # One day's weather may be a fluke, but one calibration was made with care.
    entered = window(absolute.entered) == 1
    enough = [
        (one.reference_days >= least_days) | ((one.weights > 0) & entered).any(axis=1)
        for one in carried
    ]
    values = np.column_stack([absolute.value, *(one.value for one in carried)])
    values[:, 1:] = np.where(np.reshape(enough, (-1, days)).T, values[:, 1:], np.nan)
    own = np.column_stack([np.full(days, 1e-12), *(one.own_variance for one in carried)])
    covariance = _covariance(absolute, day_weights)
    diagonal = np.arange(own.shape[1])
    covariance[:, diagonal, diagonal] += own
    used = offered = np.isfinite(values + own)
    known = np.where(offered, values, 0)

    # A series with a negative or a trifling weight is left out, the least first.
    for _ in diagonal:
        inverse = _inverse(covariance, used)
        variance = 1 / inverse.sum(axis=(1, 2))
        weights = np.nan_to_num(inverse.sum(axis=2) * variance[:, None])
        ranked = np.where(used & ((diagonal > 0) | (weights < 0)), weights, np.inf)
        dropped = (ranked < _LEAST_WEIGHT) & (diagonal == ranked.argmin(axis=1)[:, None])
        if not dropped.any():
            break
        used = used & ~dropped
    value = np.where(used.any(axis=1), (weights * known).sum(axis=1), np.nan)

    # Even one that was left out can show that something is amiss.
    misses = known - value[:, None]
    chi_square = np.einsum("di,dij,dj->d", misses, _inverse(covariance, offered), misses)
    excess = chi_square / np.maximum(offered.sum(axis=1) - 1, 1) / _CHANCE_DISAGREEMENT
    jumps = np.column_stack([np.zeros(days), *(one.jump_variance for one in carried)])
    doubtful = np.einsum("ds,dsl,dl->d", weights, day_weights, window(absolute.doubtful) == 1)
    return Fused(
        value=value,
        error=np.sqrt(variance * np.fmax(excess, 1)),
        values=np.where(offered, values, np.nan),
        errors=np.where(offered, np.sqrt(covariance[:, diagonal, diagonal]), np.nan),
        weights=weights,
        with_own=(weights * covariance[:, 0]).sum(axis=1),
        day_weights=day_weights,
        weak_evidence=doubtful > 0.5,
        may_have_moved=np.nansum(weights**2 * jumps, axis=1) > variance / 2,
        split=(excess > _SPLIT_EXCESS)
        & ~(window(absolute.revision) > absolute.revision[:, None]).any(axis=1),
    )
