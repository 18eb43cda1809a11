"""One day's pairs, solved as a network: who is off, and by how much?

Differences are (site, neighbour) matrices, NaN where two radars have no link.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.neighbours.pairs import PairSettings
from radcal_pipeline.series import Z_BIAS, Arrays, Reason, Series, Watch, estimate
from radcal_pipeline.statistics.histograms import biweight_root, ratio

_HALF_WEIGHT_SDS = 2.0
_STEPS = 20
_LONE_VOTE = 0.001  # decides only where no two radars agree

BIAS = Series(
    "neighbour_z_bias",
    "dB",
    "Z minus the consensus of the radars linked to it that day",
    "neighbours",
    ("daily",),
    has_status=True,
    title="Z against neighbours",
    quantity=Z_BIAS,
    absolute=True,
    watch=Watch(2),
    in_status=True,
    in_network=True,
)
CLOSURE = Series(
    "neighbour_closure",
    "dB",
    "root mean square of what the Z differences sum to round a triangle of radars with this one",
    periods=("daily",),
    in_network=True,
)
PAIR_CLOSURE = Series(
    "z_closure", "dB", "root mean square of what z_difference sums to round this pair's triangles"
)
PAIR_RESIDUAL = Series("z_residual", "dB", "z_difference minus that of the network's solution")


@dataclass(frozen=True)
class Linked:
    """Radars that links join, directly or through others."""

    sites: NDArray[np.intp]
    level: NDArray  # each one's Z less their mean
    information: NDArray  # the inverse of the levels' covariance, but for their unknown mean
    best_link: NDArray  # the least error among each one's links

    @property
    def covariance(self) -> NDArray:
        return _inverse(self.information)


def robust_weight(misfit: NDArray) -> NDArray:
    """Cauchy's weight, for a misfit in standard errors."""
    return 1 / (1 + (misfit / _HALF_WEIGHT_SDS) ** 2)


def _inverse(information: NDArray) -> NDArray:
    """Among levels that sum to zero."""
    mean = np.full(information.shape, 1 / len(information))
    return np.linalg.inv(information + mean) - mean


def _components(linked: NDArray) -> Iterator[NDArray]:
    left = linked.any(axis=1)
    while left.any():
        members = np.arange(left.size) == left.argmax()
        while (wider := members | linked[members].any(axis=0)).sum() > members.sum():
            members = wider
        left &= ~members
        yield np.flatnonzero(members)


def solve(difference: NDArray, error: NDArray) -> Iterator[Linked]:
    """Least squares, reweighted so that a link which its triangles contradict loses its say."""
    linked = np.isfinite(difference + error)
    for sites in _components(linked):
        own = np.ix_(sites, sites)
        measured = np.where(linked[own], difference[own], 0).astype(float)
        sd = np.where(linked[own], error[own], np.inf).astype(float)
        spare = linked[own].sum() // 2 - (sites.size - 1)
        misfit = np.zeros_like(sd)
        for _ in range(_STEPS if spare else 1):
            trust = robust_weight(misfit)
            weight = trust / sd**2
            information = np.diag(weight.sum(axis=1)) - weight
            level = _inverse(information) @ (weight * measured).sum(axis=1)
            misfit = (measured - (level[:, None] - level)) / sd
        excess = max((trust * misfit**2).sum() / 2 / max(spare, 1), 1)
        yield Linked(sites, level, information / excess, sd.min(axis=1))


def consensus(level: NDArray, error: NDArray, agreement_db: float) -> NDArray:
    """Each radar's share in the consensus: a mean of those that agree with others.

    A plain mean would spread one radar's fault over all. So this starts from a median in which
    each radar counts by its precision and by how many agree with it, and takes one step of
    Tukey's biweight from there.
    """

    def agreement(gap: NDArray) -> NDArray:
        return biweight_root(gap, agreement_db) ** 2

    order = np.argsort(level, kind="stable")
    votes = ((agreement(level[:, None] - level).sum(axis=1) - 1 + _LONE_VOTE) / error**2)[order]
    middle = np.interp(votes.sum() / 2, np.cumsum(votes) - votes / 2, level[order])
    say = agreement(level - middle) / error**2
    if not say.any():  # two camps of one size share the blame
        say[order] = votes
    return say / say.sum()


def closures(difference: NDArray) -> tuple[NDArray, NDArray]:
    """How far triangles are from closing, as the root mean square for each pair and each site."""
    i, j = np.nonzero(np.isfinite(difference))
    sums = difference[i, j, None] + difference[j] - difference[i]
    squares, count = np.zeros((2, *difference.shape))
    squares[i, j], count[i, j] = np.nansum(sums**2, axis=1), np.isfinite(sums).sum(axis=1)
    return np.sqrt(ratio(squares, count)), np.sqrt(ratio(squares.sum(axis=1), count.sum(axis=1)))


def judge_day(
    difference: NDArray, error: NDArray, sampled: NDArray, limits: PairSettings
) -> tuple[Arrays, Arrays]:
    """The series by site, and those by pair. `sampled` is each site's `neighbours_status`."""
    value, sd, level = np.full((3, len(sampled)), np.nan)
    status = np.where(sampled == Reason.ESTIMATED, Reason.NO_NEIGHBOUR, sampled)
    for group in solve(difference, error):
        level[group.sites] = group.level
        if group.sites.size == 2:
            status[group.sites] = Reason.ONE_NEIGHBOUR
            continue
        share = consensus(group.level, group.best_link, limits.agreement_db)
        against = np.eye(share.size) - share
        variance = ((against @ group.covariance) * against).sum(axis=1)
        value[group.sites], status[group.sites] = against @ group.level, Reason.ESTIMATED
        # A radar's own radome and paths are in all of its links, so many are no surer than one.
        sd[group.sites] = np.sqrt(np.maximum(variance, group.best_link**2))
    beyond = (value < BIAS.plausible[0]) | (value > BIAS.plausible[1])
    value[beyond], sd[beyond], status[beyond] = np.nan, np.nan, Reason.BEYOND_BELIEF
    by_pair, by_site = closures(difference)
    links = np.isfinite(difference).sum(axis=1)
    return (
        estimate(BIAS.name, value, sd, links, links > 0)
        | {f"{BIAS.name}_status": status, CLOSURE.name: by_site},
        {PAIR_CLOSURE.name: by_pair, PAIR_RESIDUAL.name: difference - (level[:, None] - level)},
    )
