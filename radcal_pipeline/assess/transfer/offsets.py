"""The offset of one relative series on each day, from the reference days around it.

A reference day has both the series and an absolute estimate, and their difference y measures the
offset b. This is the local level model, a random walk seen through noise:

    y[t] = b[t] + noise of variance R[t],   b[t+1] = b[t] + a step of variance Q[t]

R is the series' scatter plus the absolute estimate's error; Q is its wander plus any jump. A Kalman
filter runs towards each day from either end of its window, and the two results are joined by their
inverse variances, as in a two-filter smoother. Values are in dB, variances in dB^2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.transfer.noise import Noise
from radcal_pipeline.assess.transfer.relative import LAGS, WINDOW_DAYS, Relative, window

_UNKNOWN_DB2 = 1e9
_INNOVATION_SIGMAS = 2.5  # a larger innovation shows that the offset moved
# When the radar's reading of its transmitter moves, either that moved or its meter did.
METER_SHARE = 0.5
_OLDER_REVISION_DB = 0.15
_CAUTION = 1.5  # a step counts in full from a chance of 1 in this
_CERTAIN_LOG_ODDS = 20.0


@dataclass(frozen=True)
class Absolute:
    """What each day's own evidence says of the bias."""

    value: NDArray
    error: NDArray
    common: NDArray  # (cause, day): the parts of the error that are the same on every day
    doubtful: NDArray
    revision: NDArray  # of the methods behind it
    methods: dict[str, tuple[NDArray, NDArray, NDArray]]  # each one's value, error and share
    entered: NDArray  # whether it rests on a reference that a user entered
    doubts: dict[str, NDArray]  # the days on which each of these sentences holds


@dataclass(frozen=True)
class Transferred:
    """The bias on each day by one series, from other days as references. NaN without any."""

    name: str
    value: NDArray
    weights: NDArray  # (day, lag): of each reference day
    own_variance: NDArray  # all but that of the absolute estimates, which other series share
    jump_variance: NDArray  # the part of it from jumps and from the transmitter
    diverged: NDArray  # whether most of that comes from a step against another series
    reference_days: NDArray  # counted with the day itself, as are the offset and its error
    offset: NDArray
    offset_error: NDArray
    scatter: NDArray


def _inward(values: NDArray) -> NDArray:
    """(day, lag) as (step, side, day), from both ends of the window up to the day itself."""
    return np.stack([values[:, :WINDOW_DAYS].T, values[:, :WINDOW_DAYS:-1].T], axis=1)


def _filter(
    offsets: NDArray, variances: NDArray, walks: NDArray, trusting: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Run the Kalman filter on (step, side, day) arrays of y, R and Q, as from `_inward`.

        K = P / (P + R),   b += K (y - b),   P = (1 - K) P + Q

    A day without a reference has an infinite R. Where `trusting`, an innovation y - b beyond 2.5
    standard deviations first widens P, so that the filter follows a jump. Return b and P as
    (side, day), and each step's weight in b.
    """
    # Each step is then a run of floats in memory, on which the loop takes half the time.
    steps = [np.ascontiguousarray(one, float) for one in (offsets, variances, walks, trusting)]
    mean, variance = np.zeros(offsets.shape[1:]), np.full(offsets.shape[1:], _UNKNOWN_DB2)
    gains = np.empty(offsets.shape)
    for offset, own, walk, trusted, gain in zip(*steps, gains, strict=True):
        innovation = offset - mean
        variance += trusted * np.maximum(
            innovation**2 - _INNOVATION_SIGMAS**2 * (variance + own), 0
        )
        np.divide(variance, variance + own, out=gain)
        mean += gain * innovation
        variance += walk - gain * variance
    gains[:-1] *= np.cumprod(1 - gains[:0:-1], axis=0)[::-1]
    return mean, variance, gains


def _jumps(noise: Noise, offsets: NDArray, variances: NDArray) -> NDArray:
    """(day, lag): the variance of the offset's jumps.

    Where two series diverged by a step, the reference days on either side, as far as the next such
    step, tell whether it was this one's offset that moved.
    """
    jumps, (days, lags) = noise.divergence + noise.unseen, np.nonzero(noise.divergence)
    if not days.size:
        return jumps
    stretch = (noise.divergence > 0).cumsum(axis=1) + LAGS.size * np.arange(len(offsets))[:, None]
    sides = stretch[days, lags] - np.array([[1], [0]])
    weight, offset, lag = (
        np.bincount(stretch.ravel(), (own / variances).ravel())[sides] for own in (1, offsets, LAGS)
    )
    change, apart = (np.diff(own / weight, axis=0)[0] for own in (offset, lag))
    variance = (1 / weight).sum(axis=0) + noise.wander[days] * apart
    size, chance = noise.divergence[days, lags], noise.chance_wrong[days, lags]
    against = np.nan_to_num((size - 2 * np.abs(change) * np.sqrt(size)) / (2 * variance))
    odds_against = (1 - chance) / chance * np.exp(np.minimum(against, _CERTAIN_LOG_ODDS))
    jumps[days, lags] -= size * (1 - np.minimum(_CAUTION / (1 + odds_against), 1))
    return jumps


def carry(
    series: Relative, noise: Noise, absolute: Absolute, leave_out: bool = False
) -> Transferred:
    """Estimate the bias on each day as the series less its offset, learned on other days.

    A day's own absolute evidence helps to place jumps and is counted, unless `leave_out`.
    """
    offsets = window(series.value - absolute.value)
    paired = series.alike(WINDOW_DAYS, WINDOW_DAYS) & np.isfinite(offsets + window(absolute.error))
    paired[:, WINDOW_DAYS] &= not leave_out
    offsets, shared = np.where(paired, offsets, 0), np.where(paired, window(absolute.error**2), 0)
    scatter = np.fmax(noise.scatter[:, None], window(noise.local))
    # Two revisions may differ though the radar did not change: the newer is believed.
    revision = np.where(paired, window(absolute.revision), 0)
    older = paired & (revision < revision.max(axis=1, keepdims=True))
    variances = np.where(paired, shared + scatter + older * _OLDER_REVISION_DB**2, np.inf)
    # A jump is dated by the later of its two days.
    jumps, unseen = (
        np.stack([one[:, 1 : WINDOW_DAYS + 1].T, one[:, :WINDOW_DAYS:-1].T], axis=1)
        for one in (_jumps(noise, offsets, variances), np.broadcast_to(noise.unseen, offsets.shape))
    )
    references = _inward(paired)
    means, sides, gains = _filter(
        _inward(offsets), _inward(variances), jumps + noise.wander, references & ~older.any(axis=1)
    )

    # If the sides disagree, the offset moved on some day between the nearest reference days.
    gap = 1 + references[::-1].argmax(axis=0)
    moved = np.maximum((means[0] - means[1]) ** 2 - _INNOVATION_SIGMAS**2 * sides.sum(axis=0), 0)
    moved = np.where(older.any(axis=1), 0, moved) * gap / gap.sum(axis=0)
    precision = references.any(axis=0) / (sides + moved)
    variance = 1 / precision.sum(axis=0)
    share = np.nan_to_num(precision * variance)
    gains *= share
    weights = np.concatenate([gains[:, 0], np.zeros((1, variance.size)), gains[::-1, 1]]).T
    offset = np.where(references.any(axis=(0, 1)), (share * means).sum(axis=0), np.nan)

    meter = sum(_departure(reading, weights) ** 2 for reading in series.readings) * METER_SHARE**2
    crossed = gains.cumsum(axis=0) ** 2
    stepped = (jumps * crossed).sum(axis=(0, 1))
    jumped = stepped + (share**2 * moved).sum(axis=0)
    own = np.maximum(variance - (weights**2 * shared).sum(axis=1), 0)
    today = 1 / variances[:, WINDOW_DAYS]
    with_today = 1 / variance + today
    return Transferred(
        series.name,
        value=series.value - offset,
        weights=weights,
        own_variance=own + meter + scatter[:, WINDOW_DAYS],
        jump_variance=jumped + meter,
        diverged=stepped - (unseen * crossed).sum(axis=(0, 1)) > (jumped + meter) / 2,
        reference_days=paired.sum(axis=1),
        offset=(np.nan_to_num(offset) / variance + today * offsets[:, WINDOW_DAYS]) / with_today,
        offset_error=with_today**-0.5,
        scatter=np.sqrt(noise.scatter),
    )


def _departure(reading: NDArray, weights: NDArray) -> NDArray:
    """Each day's reading less its weighted mean on the reference days; 0 where not known."""
    return np.nansum(weights * (reading[:, None] - window(reading)), axis=1)
