"""Z lost behind partial blockage, from specific attenuation (Ryzhkov et al. 2018, section 5).

Blockage lowers Z and leaves PHIDP alone, so a blocked ray implies too high an intercept a in
A = a Z^b. Inverting that law with the a of the sweep's clear rays raises Z by the ratio of the two.
Only the ratio matters, so neither alpha nor the radar's calibration does.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.correction.phase import RainPath, Rays
from radcal_pipeline.correction.request import Sector
from radcal_pipeline.physics.attenuation import Z_EXPONENT, intercept_terms
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.statistics.samples import MAD_TO_SD

_LEAST_RAYS = 20
_WINDOW_DEG = 3.0
_PHASE_NOISE_DEG = 3.0  # of one ray's change
_LEAST_MEAN_RISE_DEG = 4.0
_LEAST_SUMMED_RISE_DEG = 25.0
_LEAST_CLEAR_DEG = 20.0  # of azimuth with enough rain
_LIKE_RAIN_DEG = 30.0  # clear rays count less with distance, since the drops differ
_LEAST_SCATTER_DB = 1.0
_MOST_SCATTER_DB = 3.0
_LEAST_EXPLAINED_SHARE = 0.5
LEAST_LOSS_DB = 3.0  # kinds of rain differ by about this much
_SURE_LOSS_DB = 6.0  # a shadow this deep is believed without an edge
_MOST_LOSS_DB = 30.0
_MOST_FOUND_DEG = 180.0
_EDGE_DEG = 2.0  # a beam smears the sharpest edge over about this much
_EDGE_DB = 3.0
_AGREEING_SHARE = 0.75  # of the gates, on which side of an edge is the weaker
_LEAST_SHARED_GATES = 20
_FLANK_DEG = 5.0
_GAP_RAYS = 4  # neighbours this many usual steps apart are the ends of a sector scan


@dataclass(frozen=True)
class Shadow:
    start_deg: float
    end_deg: float
    loss_db: float
    error_db: float


@dataclass(frozen=True)
class _Terms:
    """What each ray, sorted by azimuth, says of a: it is `loss` over `integral`."""

    azimuth_deg: NDArray
    change_deg: NDArray  # of PHIDP
    loss: NDArray  # C / (1 + C) of eq. 18
    integral: NDArray  # I(r1, r2) of eq. 16

    def level_db(self, weights: NDArray) -> NDArray:
        """(10 / b) log10 a over rays weighted along the last axis; NaN with too little rain."""
        rise, rays = weights @ self.change_deg, weights @ (self.integral > 0)
        loss, integral = weights @ self.loss, weights @ self.integral
        least = np.maximum(_LEAST_SUMMED_RISE_DEG, _LEAST_MEAN_RISE_DEG * rays)
        known = (rise >= least) & (loss > 0)
        ratio = np.where(known, loss, np.nan) / np.where(known, integral, 1)
        return 10 / Z_EXPONENT * np.log10(ratio)

    def apart_deg(self, rays: NDArray) -> NDArray:
        return abs(wrap_deg(self.azimuth_deg[rays, None] - self.azimuth_deg))

    def mask(self, rays: NDArray) -> NDArray:
        return np.isin(np.arange(self.azimuth_deg.size), rays)

    def running_db(self, rays: NDArray) -> NDArray:
        """The level about each of those rays, from them alone."""
        return self.level_db((self.apart_deg(rays) <= _WINDOW_DEG / 2) & self.mask(rays))


def _inside(azimuth_deg: NDArray, sectors: Sequence[Sector]) -> NDArray:
    held = np.zeros(azimuth_deg.shape, bool)
    for start, end in sectors:
        held |= (azimuth_deg - start) % 360 < (end - start) % 360
    return held


def _runs(held: NDArray, cuts: NDArray) -> list[NDArray]:
    """The unbroken stretches of the rays `held`, parted at the `cuts` too."""
    return [rays for rays in pieces(cuts | (held != np.roll(held, 1))) if held[rays[0]]]


def _without_slivers(edges: NDArray, terms: _Terms) -> NDArray:
    """Drop a weak edge close beside a strong one.

    It is mostly the side of a cell, and would cut off a stretch with too little rain to judge.
    """
    edges = edges.copy()
    for rays in pieces(edges != 0):
        ends = np.array([rays[0], (rays[-1] + 1) % edges.size])
        narrow = rays.size * step_deg(terms.azimuth_deg) <= _WINDOW_DEG
        sizes = abs(edges[ends])
        if narrow and sizes.min() < _SURE_LOSS_DB <= sizes.max():
            edges[ends[sizes.argmin()]] = 0
    return edges


def _suspects(terms: _Terms, edges: NDArray) -> list[NDArray]:
    """Stretches that Z falls into or climbs out of, and those that PHIDP alone shows to be deep."""
    count, step = edges.size, step_deg(terms.azimuth_deg)
    running = terms.running_db(np.arange(count))
    if np.isnan(running).all():
        return []
    usual = np.nanmedian(running)
    edged = [
        rays
        for rays in pieces(edges != 0)
        if (edges[rays[0]] < 0 or edges[(rays[-1] + 1) % count] > 0)
        and rays.size * step <= _MOST_FOUND_DEG
        and terms.level_db(terms.mask(rays)) - usual >= LEAST_LOSS_DB
    ]
    excess = np.where(terms.mask(np.concatenate([[], *edged])), np.nan, running - usual)
    return edged + [
        rays
        for rays in _runs(excess >= LEAST_LOSS_DB, edges != 0)
        if (excess[rays] >= _SURE_LOSS_DB).sum() * step >= _WINDOW_DEG
    ]


def _loss_db(
    terms: _Terms, rays: NDArray, clear: NDArray, scatter_db: float
) -> tuple[float, NDArray]:
    """The error, and each ray's loss: one value for all, unless it plainly varies among them."""
    nearness = np.exp(-terms.apart_deg(rays).min(axis=0) / _LIKE_RAIN_DEG)
    reference = terms.level_db(clear * nearness)
    if np.isnan(reference):
        reference = terms.level_db(clear)
    loss = np.full(rays.size, terms.level_db(terms.mask(rays)) - reference)
    if np.isnan(loss[0]):
        return np.nan, loss
    running = terms.running_db(rays) - reference
    known = np.flatnonzero(np.isfinite(running))
    if known.size and np.ptp(np.percentile(running[known], [10, 90])) > _SURE_LOSS_DB:
        loss = np.maximum(np.interp(np.arange(rays.size), known, running[known]), 0)
    noise = _PHASE_NOISE_DEG * np.sqrt(rays.size) / terms.change_deg[rays].sum()
    return float(np.hypot(scatter_db, 10 / Z_EXPONENT * np.log10(1 + noise))), loss


def blockage_db(
    rays: Rays, path: RainPath, alpha: float, sectors: Sequence[Sector] = ()
) -> tuple[NDArray, list[Shadow]] | None:
    """Each ray's loss, and the shadows behind it. None with too little rain in clear rays.

    With `sectors`, only rays in those may be blocked. Without, shadows are searched for.
    """
    if rays.azimuth_deg.size < _LEAST_RAYS:
        return None
    order = np.argsort(rays.azimuth_deg % 360)
    azimuth, change = rays.azimuth_deg[order] % 360, path.change_deg[order]
    terms = _Terms(azimuth, change, *intercept_terms(path.dbz[order], alpha * change, rays.gate_km))
    edges, step = _without_slivers(edges_db(azimuth, rays.dbz[order]), terms), step_deg(azimuth)
    found = _suspects(terms, edges)
    suspects = _runs(_inside(azimuth, sectors), np.nan_to_num(edges) != 0) if sectors else found
    clear = ~terms.mask(np.concatenate([[], *suspects, *found]))
    levels = terms.running_db(np.flatnonzero(clear))
    levels = levels[np.isfinite(levels)]
    if levels.size * step < _LEAST_CLEAR_DEG:
        return None
    scatter_db = max(MAD_TO_SD * np.median(abs(levels - np.median(levels))), _LEAST_SCATTER_DB)
    explained = (
        path.rise_deg[order, -1][clear].sum() >= _LEAST_EXPLAINED_SHARE * change[clear].sum()
    )
    if scatter_db > _MOST_SCATTER_DB or not explained:  # this phase is not the rain's doing
        return None

    losses, shadows = np.zeros(order.size, np.float32), []
    for suspect in suspects:
        error, loss = _loss_db(terms, suspect, clear, scatter_db)
        mean = float(loss.mean())
        # A beam that a cell fills unevenly gains phase too, but only a shadow also dims the rays.
        dim = bool(sectors) or dimming_db(azimuth, rays.dbz[order], suspect) >= mean / 2
        if dim and max(LEAST_LOSS_DB, 2 * error) <= mean <= _MOST_LOSS_DB:
            losses[order[suspect]] = loss
            start, end = azimuth[suspect[0]] - step / 2, azimuth[suspect[-1]] + step / 2
            shadows.append(Shadow(float(start % 360), float(end % 360), mean, error))
    return losses, shadows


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
