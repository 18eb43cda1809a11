"""The edges of a shadow, as Z shows them. Rays are sorted by azimuth, and go round in a circle."""

import warnings

import numpy as np
from numpy.typing import NDArray

_EDGE_DEG = 2.0  # a beam smears the sharpest edge over about this much
_EDGE_DB = 3.0
_AGREEING_SHARE = 0.75  # of the gates, on which side of an edge is the weaker
_LEAST_SHARED_GATES = 20
_FLANK_DEG = 5.0
_GAP_RAYS = 4  # neighbours this many usual steps apart are the ends of a sector scan


def step_deg(azimuth_deg: NDArray) -> float:
    """The usual angle between rays that are sorted by azimuth."""
    return max(float(np.median(np.diff(azimuth_deg))), 0.05)


def pieces(starts: NDArray) -> list[NDArray]:
    """The rays of a circle, cut before each ray that `starts` marks."""
    cuts = np.flatnonzero(starts)
    if not cuts.size:
        return [np.arange(starts.size)]
    return np.split(np.roll(np.arange(starts.size), -cuts[0]), cuts[1:] - cuts[0])


def edges_db(azimuth_deg: NDArray, dbz: NDArray) -> NDArray:
    """The jump of Z on entering each sorted ray: 0 where there is none, NaN where none could show.

    Weather differs from ray to ray at some gates, and a shadow at all: so take their median.
    """
    change, step = dbz - np.roll(dbz, 1, axis=0), step_deg(azimuth_deg)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        steps = np.nanmedian(change, axis=1)
    blind = (np.isfinite(change).sum(axis=1) < _LEAST_SHARED_GATES) | (
        (azimuth_deg - np.roll(azimuth_deg, 1)) % 360 > _GAP_RAYS * step
    )
    steps[blind] = 0
    reach = max(round(_EDGE_DEG / 2 / step), 1)
    across = np.roll(dbz, -reach, axis=0) - np.roll(dbz, reach + 1, axis=0)
    compared = np.isfinite(across).sum(axis=1)
    edges = np.where(blind, np.nan, 0)
    for sign in (-1, 1):
        ours = np.maximum(sign * steps, 0)
        near = np.array([np.roll(ours, shift) for shift in range(-reach, reach + 1)])
        agreed = (sign * across > 0).sum(axis=1) >= _AGREEING_SHARE * compared
        steepest = (near.argmax(axis=0) == reach) & (near.sum(axis=0) >= _EDGE_DB) & agreed
        edges[steepest] = sign * near.sum(axis=0)[steepest]
    return edges


def dimming_db(azimuth_deg: NDArray, dbz: NDArray, rays: NDArray) -> float:
    """How much weaker a stretch of sorted rays is than its brighter flank, at most ranges."""
    beside = np.arange(1, max(round(_FLANK_DEG / step_deg(azimuth_deg)), 1) + 1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        ours, *flanks = (
            np.nanmean(dbz[part % len(dbz)], axis=0)
            for part in (rays, rays[0] - beside, rays[-1] + beside)
        )
        return float(np.nanmax([np.nanmedian(flank - ours) for flank in flanks]))
