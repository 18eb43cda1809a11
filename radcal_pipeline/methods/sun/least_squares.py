"""Robust least squares for sun hits, which come in crossings and are not independent.

The model is linear about the present fit: residual = design @ step + noise. A hit's weight is
w / sd^2, where w = 1 / (1 + (residual / (3 sd))^2) is Cauchy's, so that an outlier loses its pull.

design : (hit, parameter)
    The derivatives of the model, in dB for each unit of the parameter.
residual, sd : (hit,)
    Measured minus modelled power, and its expected scatter, in dB.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_CAUCHY_SCALE = 3.0
_RIDGE = 1e-9
# The assumed scatter counts as so many more independent samples (hits, or else crossings), so that
# a lucky few claim no small error.
_PRIOR = 3


def _influence(design: NDArray, residual: NDArray, sd: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """How far each hit moves each parameter, their covariance, and the hits' Cauchy weights."""
    weight = 1 / (1 + (residual / sd / _CAUCHY_SCALE) ** 2)
    weighted = design * (weight / sd**2)[:, None]
    normal = design.T @ weighted
    normal.flat[:: len(normal) + 1] += _RIDGE
    covariance = np.linalg.inv(normal)
    return weighted @ covariance, covariance, weight


def _scatter(scaled: NDArray, weight: NDArray, parameters: int, prior: float) -> float:
    """The residuals' variance over the one assumed."""
    freedom = max(weight.sum() - parameters + prior, 1)
    return float(((weight * scaled**2).sum() + prior) / freedom)


def robust_step(design: NDArray, residual: NDArray, sd: NDArray) -> tuple[NDArray, NDArray]:
    """One step of reweighted least squares, and the errors if the hits were independent.

    step = (A' W A)^-1 A' W r. The errors are the roots of the diagonal of (A' W A)^-1, scaled by
    the scatter that the residuals show. Both are (parameter,).

    >>> step, _ = robust_step(np.ones((4, 1)), np.array([1.0, 1, 1, 50]), np.ones(4))
    >>> step.round(1)
    array([1.1])
    """
    influence, covariance, weight = _influence(design, residual, sd)
    scatter = _scatter(residual / sd, weight, design.shape[1], _PRIOR)
    return residual @ influence, np.sqrt(np.abs(covariance.diagonal()) * scatter)


def standard_errors(
    design: NDArray,
    residual: NDArray,
    sd: NDArray,
    shared: Iterable[NDArray],
    crossing: NDArray,
    repeating: NDArray,
) -> NDArray:
    """The errors of a settled fit, as (parameter,).

    Parameters
    ----------
    shared : iterable of (hit,)
        Parts of `sd` that are common to a crossing. They add up within it before they are squared.
    crossing : (hit,)
        A label that the hits of one pass of the antenna share.
    repeating : (hit, term)
        A misfit that follows one of these is the same every day, and is not counted as scatter.
    """
    influence, covariance, weight = _influence(design, residual, sd)
    members = np.unique(crossing)[:, None] == crossing
    parts = influence * np.array([*shared])[:, :, None]  # (source, hit, parameter)
    variance = np.abs(covariance.diagonal()) + ((members @ parts) ** 2).sum(axis=(0, 1))
    variance -= (parts**2).sum(axis=(0, 1))

    wider = np.hstack([design, *(design * repeating.T[:, :, None])]) / sd[:, None]
    root, scaled = np.sqrt(weight), residual / sd
    fit, _, rank, _ = np.linalg.lstsq(wider * root[:, None], scaled * root, rcond=None)
    scatter = _scatter(
        scaled - wider @ fit, weight, int(rank), _PRIOR * crossing.size / len(members)
    )
    errors: NDArray = np.sqrt(variance * scatter)
    return errors
