"""Robust least squares for sun hits, which come in crossings and are not independent.

The model is linear about the present fit: residual = design @ step + noise. A hit's weight is
w / sd^2, where w = 1 / (1 + (residual / (3 sd))^2) is Cauchy's, so that an outlier loses its pull.

design : (hit, parameter)
    The derivatives of the model, in dB for each unit of the parameter.
residual, sd : (hit,)
    Measured minus modelled power, and its expected scatter, in dB.
days : Runs
    The hits of many days lie end to end. Each day has a fit of its own, which no other bears on.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.statistics.samples import median

_CAUCHY_SCALE = 3.0
_RIDGE = 1e-9
# The assumed scatter counts as so many more independent samples (hits, or else crossings), so that
# a lucky few claim no small error.
_PRIOR = 3


class Runs:
    """The runs of consecutive hits that have the same labels. There is at least one hit."""

    def __init__(self, *labels: NDArray) -> None:
        is_first = np.append(True, np.diff(labels).any(axis=0))
        self.first = np.flatnonzero(is_first)
        self.of_hit = is_first.cumsum() - 1
        self.sizes = np.bincount(self.of_hit)

    def sum(self, values: NDArray) -> NDArray:
        return np.add.reduceat(values, self.first, axis=0)

    def split(self, values: NDArray) -> list[NDArray]:
        return [values[at : at + size] for at, size in zip(self.first, self.sizes, strict=True)]

    def median(self, values: NDArray) -> NDArray:
        return np.array([median(own) for own in self.split(values)])


def _weigh(design: NDArray, residual: NDArray, sd: NDArray, days: Runs) -> tuple[NDArray, ...]:
    """The hits' Cauchy weights, W A, and each day's covariance (A' W A)^-1."""
    weight = 1 / (1 + (residual / sd / _CAUCHY_SCALE) ** 2)
    weighted = design * (weight / sd**2)[:, None]
    normal = days.sum(np.einsum("hi,hj->hij", design, weighted))
    return weight, weighted, np.linalg.inv(normal + _RIDGE * np.eye(design.shape[1]))


def _scatter(
    scaled: NDArray, weight: NDArray, days: Runs, parameters: NDArray | int, prior: NDArray | int
) -> NDArray:
    """The residuals' variance over the one assumed, as (day, 1)."""
    freedom = np.maximum(days.sum(weight) - parameters + prior, 1)
    return np.asarray((days.sum(weight * scaled**2) + prior) / freedom)[:, None]


def robust_step(
    design: NDArray, residual: NDArray, sd: NDArray, days: Runs
) -> tuple[NDArray, NDArray]:
    """One step of reweighted least squares, and the errors if the hits were independent.

    step = (A' W A)^-1 A' W r. The errors are the roots of the diagonal of (A' W A)^-1, scaled by
    the scatter that the residuals show. Both are (day, parameter).

    >>> ones = np.ones(4)
    >>> step, _ = robust_step(ones[:, None], np.array([1.0, 1, 1, 50]), ones, Runs(ones))
    >>> step.round(1)
    array([[1.1]])
    """
    weight, weighted, covariance = _weigh(design, residual, sd, days)
    step = (days.sum(weighted * residual[:, None])[:, :, None] * covariance).sum(axis=1)
    scatter = _scatter(residual / sd, weight, days, design.shape[1], _PRIOR)
    return step, np.sqrt(np.abs(covariance.diagonal(axis1=1, axis2=2)) * scatter)


def standard_errors(
    design: NDArray,
    residual: NDArray,
    sd: NDArray,
    days: Runs,
    shared: Iterable[NDArray],
    crossing: NDArray,
    repeating: NDArray,
) -> NDArray:
    """The errors of settled fits, as (day, parameter).

    Parameters
    ----------
    shared : iterable of (hit,)
        Parts of `sd` that are common to a crossing. They add up within it before they are squared.
    crossing : (hit,)
        A label that the hits of one pass of the antenna share. They lie together.
    repeating : (hit, term)
        A misfit that follows one of these is the same every day, and is not counted as scatter.
    """
    weight, weighted, covariance = _weigh(design, residual, sd, days)
    influence = (weighted[:, :, None] * covariance[days.of_hit]).sum(axis=1)
    crossings = Runs(days.of_hit, crossing)
    by_day = Runs(days.of_hit[crossings.first])
    variance = np.abs(covariance.diagonal(axis1=1, axis2=2))
    for source in shared:
        part = influence * source[:, None]
        variance += by_day.sum(crossings.sum(part) ** 2) - days.sum(part**2)

    wider = np.hstack([design, *(design * repeating.T[:, :, None])]) / sd[:, None]
    root, scaled = np.sqrt(weight), residual / sd
    systems = zip(days.split(wider * root[:, None]), days.split(scaled * root), strict=True)
    fits, _, ranks, _ = zip(*(np.linalg.lstsq(*one, rcond=None) for one in systems), strict=True)
    misfit = scaled - (wider * np.array(fits)[days.of_hit]).sum(axis=1)
    scatter = _scatter(misfit, weight, days, np.array(ranks), _PRIOR * days.sizes / by_day.sizes)
    errors: NDArray = np.sqrt(variance * scatter)
    return errors
