"""Pass absolute evidence of Z along one day's links."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.neighbours.solution import Linked, robust_weight, solve
from radcal_pipeline.series import Z_BIAS, Arrays, Evidence, Series, estimate

# Of a radar's error, the part that other radars and other days share. They use the same methods
# on the same storms and the same satellite, and carry one day's evidence for weeks.
SHARED_PART = 0.85
_STEPS = 10
_LEAST_TO_OUTVOTE = 3

VIA_NEIGHBOURS = Series(
    "z_bias_via_neighbours",
    "dB",
    "Z bias from z_bias_own of the radars linked to this one, and those links",
    "radars",
    ("daily",),
    title="Z bias (through neighbours)",
    quantity=Z_BIAS,
    absolute=True,
    doubt="z_bias_via_neighbours_doubtful",
    evidence=Evidence(
        "neighbours",
        4,
        "neighbours",
        "reference radar",
        "their own evidence is doubtful",
        rank=2,
        wet_radome="wet_radome_share",
    ),
)
DOUBT = Series(
    "z_bias_via_neighbours_doubtful", "1", "1 if most of its weight is doubtful", periods=("daily",)
)
VARIABLES = (*VIA_NEIGHBOURS.variables, DOUBT.name)


class OwnBias(NamedTuple):
    """Each site's Z bias by its own evidence. A site that has one is a reference for the rest."""

    value: NDArray
    error: NDArray
    doubtful: NDArray


def transfer(difference: NDArray, error: NDArray, own: OwnBias, most_error_db: float) -> Arrays:
    """`VARIABLES` for each site, from the links and the other sites' own evidence alone."""
    found = np.full((len(VARIABLES), len(difference)), np.nan)
    for group in solve(difference, error):
        found[:, group.sites] = _within(group, OwnBias(*(one[group.sites] for one in own)))
    value, sd, count, doubtful = found
    sure = sd <= most_error_db
    result = estimate(VIA_NEIGHBOURS.name, value, sd, np.nan_to_num(count), sure)
    return result | {DOUBT.name: np.where(sure, doubtful, np.nan)}


def _within(group: Linked, own: OwnBias) -> NDArray:
    """Each reference radar tells the bias that the group has in common: its own, less its level.

    Their errors are their own and those of the levels, which references beyond one link share.
    So they are averaged by generalised least squares, for each site in turn without itself.
    """
    found = np.full((len(VARIABLES), group.sites.size), np.nan)
    references = np.flatnonzero(np.isfinite(own.value + own.error))
    covariance, common = group.covariance, own.value - group.level
    variance = own.error**2 + np.diag(covariance)
    for site in range(group.sites.size):
        if not (others := references[references != site]).size:
            continue
        trust = _trust(common[others], variance[others])
        with_site = covariance[site, others]
        errors = covariance[np.ix_(others, others)] - with_site - with_site[:, None]
        errors += covariance[site, site] + np.diag(own.error[others] ** 2 / trust)
        inverse = np.linalg.inv(errors)
        share = inverse.sum(axis=0) / inverse.sum()
        misfit = common[others] - share @ common[others]
        excess = misfit @ inverse @ misfit / max(others.size - 1, 1)
        floor = np.hypot(SHARED_PART * own.error[others].min(), group.best_link[site])
        found[:, site] = (
            group.level[site] + share @ common[others],
            max(np.sqrt(max(excess, 1) / inverse.sum()), floor),
            others.size,
            share @ (own.doubtful[others] == 1) > 0.5,
        )
    return found


def _trust(common: NDArray, variance: NDArray) -> NDArray:
    """Less for a reference radar that the rest contradict."""
    trust, centre = np.ones(common.size), np.median(common)
    for _ in range(_STEPS if common.size >= _LEAST_TO_OUTVOTE else 0):
        trust = robust_weight((common - centre) / np.sqrt(variance))
        centre = np.average(common, weights=trust / variance)
    return trust
