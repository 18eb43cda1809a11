"""One pass of the antenna through the sun gives an azimuth offset; fixed spikes are weeded out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.sun.fit import DAY_SD, Hits
from radcal_pipeline.methods.sun.hits import BEARING, COLUMNS
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.statistics.histograms import ratio

_POWER_SD_DB = 0.3
_JITTER_DEG = 0.015  # of the antenna between crossings, which no number of radials removes
_MAX_MISFIT_DB = 2.0
_SAME_BEARING_DEG = 0.3
_SUN_MOVED_DEG = 1.5
_RAY_SD = 12**-0.5  # the sun is anywhere across a ray that shows it alone


@dataclass(frozen=True)
class Crossings:
    """The spikes of one period that agree on where the sun is, and their hits."""

    offset_deg: NDArray
    error_deg: NDArray
    all_hits: Hits  # of the day
    own: NDArray  # which of them

    @property
    def hits(self) -> Hits:
        return self.all_hits[self.own]

    def azimuth_offset(self) -> tuple[float, float]:
        """The weighted mean, and its error widened by any disagreement and by the day's own."""
        if not self.offset_deg.size:
            return np.nan, np.nan
        offset, weight = self.offset_deg, self.error_deg**-2.0
        mean = (offset * weight).sum() / weight.sum()
        excess = (weight * (offset - mean) ** 2).sum() / max(offset.size - 1, 1)
        error = np.sqrt(max(excess, 1) / weight.sum() + DAY_SD["azimuth_offset"] ** 2)
        return float(mean), float(error)


def _peaks(hits: Hits, spike: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Each spike's rough centre, its fitted peak, that peak's error, and the misfit in dB.

    With the width known, P + fall x^2 is a straight line in x, and the peak lies at
    slope / (2 fall). `spike` numbers each hit's spike; the results are (spike,), angles in degrees.
    """

    def total(values: NDArray) -> NDArray:
        return np.bincount(spike, values)

    weight = 1 / (_POWER_SD_DB**2 + hits.noise_sd**2)
    centre = total(weight * hits.azimuth) / total(weight)
    x = hits.azimuth - centre[spike]
    line = hits.power + hits.azimuth_fall * x**2
    line -= (total(weight * line) / total(weight))[spike]
    leverage = np.where(np.bincount(spike) > 1, total(weight * x**2), 0)
    slope = ratio(total(weight * x * line), leverage)
    misfit = np.sqrt(total(weight * (line - slope[spike] * x) ** 2) / total(weight))
    fall = total(hits.azimuth_fall) / np.bincount(spike)
    error = np.hypot(ratio(1 / (2 * fall), np.sqrt(leverage)), _JITTER_DEG)
    return centre, centre + slope / (2 * fall), error, misfit


class SunDay:
    """A day's spikes, each judged against the whole day."""

    def __init__(
        self, rows: NDArray, spike_counts: NDArray, band: Band, limits: SunSettings
    ) -> None:
        table = dict(zip(COLUMNS, rows[np.isfinite(rows[:, 0])].T, strict=True))
        self._hits = Hits.of(table, band, limits)
        self.times, first, self._spike = np.unique(
            table["crossing"], return_index=True, return_inverse=True
        )
        centre, peak, error, misfit = _peaks(self._hits, self._spike)
        self._lone = np.isnan(peak)
        ray_deg = np.maximum(table["dwell_width"], table["beam_scale"])[first]
        self._place = np.where(self._lone, centre, peak)
        self._error = np.where(self._lone, _RAY_SD * ray_deg, error)
        slack = np.where(self._lone, ray_deg / 2, 0)
        sun = table["sun_azimuth"][first]
        bearing = (sun + self._place) % 360

        # An interferer stays put while the sun moves on, or shows when the sun is elsewhere.
        repeated = (np.abs(wrap_deg(bearing[:, None] - bearing)) < _SAME_BEARING_DEG) & (
            np.abs(wrap_deg(sun[:, None] - sun)) > _SUN_MOVED_DEG
        )
        watched, spiked = spike_counts
        usual = (spiked > 0) & (spiked >= limits.fixed_share * watched)
        fixed = usual[BEARING.index((bearing[:, None] + [-0.5, 0, 0.5]) % 360)].any(axis=1)
        sunlike = ~fixed & ~repeated.any(axis=1) & ~(misfit > _MAX_MISFIT_DB)

        reach_deg = limits.agreement_deg + np.maximum(slack[:, None], slack)
        self._agree = (np.abs(self._place[:, None] - self._place) <= reach_deg) & sunlike
        # One ray has no shape to vouch for it, so it must not be outvoted by the rest of the day.
        support = self._agree.sum(axis=1) * sunlike
        self._credible = sunlike & ~(self._lone & (2 * support <= support.max(initial=0)))

    def crossings(self, times: NDArray | None = None) -> Crossings:
        """The largest group that agrees, among those spikes (default all) that may be the sun."""
        agree, chosen = self._agree, self._credible
        if times is not None:
            chosen = chosen & (self.times[:, None] == times).any(axis=1)
        if chosen.any():
            # The rest of the day breaks a tie; after it, the smaller error of pointing is likelier.
            votes = (
                np.abs(self._place),
                self._lone,
                -agree.sum(axis=1),
                -(agree & chosen).sum(axis=1),
                ~chosen,
            )
            chosen = chosen & agree[np.lexsort(votes)[0]]
        return Crossings(self._place[chosen], self._error[chosen], self._hits, chosen[self._spike])
