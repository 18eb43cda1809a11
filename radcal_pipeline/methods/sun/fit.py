"""Pointing and power from a day's hits, by the model of Huuskonen and Holleman (2007).

P = P0 - 12.04 ((x - x0)^2 / wx^2 + (y - y0)^2 / wy^2), with x and y the antenna's distance from
the sun. The widths are held fixed: a day has too few hits to fit them as well.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.sun.least_squares import Runs, robust_step, standard_errors
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.physics.sun import GAUSSIAN_BEAM_DB, apparent_elevation_deg, gas_loss_db
from radcal_pipeline.statistics.samples import median

_DWELL_BROADENING = 0.55
_POWER_SD_DB = 0.3
_NOISE_SD_DB = 1.0  # where the sun equals the noise; it falls with their ratio
_POINTING_SD_DEG = 0.03
# Until the main lobe clears the ground, reflection and uncertain refraction multiply the scatter.
_LOW_CUT_DEG, _LOW_CUT_FACTORS = (0.5, 1.2), (5.0, 1.0)
_RATIO_SCATTER = 0.4  # of the power's, since most of that is common to H and V
# The correlation of the residuals within a crossing, on real hits.
_POWER_CORRELATION, _RATIO_CORRELATION = 0.5, 0.2
# What all the hits of a day share, so that no number of them removes it: the radar's calibration
# and the sun's flux; the pedestal and the clock; the refraction. Each is about what the fit's own
# error leaves unexplained of the day-to-day scatter of 120 WSR-88Ds.
DAY_SD = {"power": 0.09, "zdr": 0.02, "azimuth_offset": 0.008, "elevation_offset": 0.012}
_ITERATIONS, _SETTLED = 8, 0.1  # at most; a step this share of its error is the last
_MIN_ELEVATION_SPAN_DEG = 0.2
_MAX_ELEVATION_OFFSET_DEG = 1.5


@dataclass(frozen=True)
class SunFit:
    """Offsets are antenna reading minus true, in degrees; mismatches are H's minus V's.

    `power` is H's above the atmosphere and `zdr` is H minus V, in dB. Errors are one standard
    error, and include what varies from one day to the next. Without V powers, `zdr` and the
    mismatches are NaN.
    """

    azimuth_offset: float
    azimuth_offset_error: float
    elevation_offset: float
    elevation_offset_error: float
    power: float
    power_error: float
    zdr: float
    zdr_error: float
    beam_mismatch_azimuth: float
    beam_mismatch_azimuth_error: float
    beam_mismatch_elevation: float
    beam_mismatch_elevation_error: float
    count: int


@dataclass(frozen=True)
class Hits:
    """Hits in the model's terms. Arrays are (hit,); angles are in degrees and powers in dB."""

    azimuth: NDArray  # antenna minus sun
    elevation: NDArray  # antenna minus refracted sun
    power: NDArray  # H, above the atmosphere
    ratio: NDArray  # H minus V
    azimuth_fall: NDArray  # dB per square degree of azimuth
    elevation_fall: NDArray
    noise_sd: NDArray  # of the power, from taking the background away
    low_cut_factor: NDArray
    crossing: NDArray  # a label shared by the hits of one pass of the antenna
    # Morning or evening, and the refraction: a pedestal's tilt and a site's own air follow these.
    repeating: NDArray

    @classmethod
    def of(cls, table: Mapping[str, NDArray], band: Band, limits: SunSettings) -> "Hits":
        sun_elevation = apparent_elevation_deg(table["sun_elevation"])
        cosine, scale = np.cos(np.radians(table["elevation"])), table["beam_scale"]
        smear = _DWELL_BROADENING * (table["dwell_width"] * cosine) ** 2
        return cls(
            azimuth=wrap_deg(table["azimuth"] - table["sun_azimuth"]),
            elevation=table["elevation"] - sun_elevation,
            power=table["power_h"] + gas_loss_db(sun_elevation, band),
            ratio=table["power_h"] - table["power_v"],
            azimuth_fall=GAUSSIAN_BEAM_DB
            * cosine**2
            / ((limits.azimuth_width_deg * scale) ** 2 + smear),
            elevation_fall=GAUSSIAN_BEAM_DB / (limits.elevation_width_deg * scale) ** 2,
            noise_sd=_NOISE_SD_DB / (10 ** (table["noise_rise"] / 10) - 1),
            low_cut_factor=np.interp(table["elevation"], _LOW_CUT_DEG, _LOW_CUT_FACTORS),
            crossing=table["crossing"],
            repeating=np.column_stack(
                [table["sun_azimuth"] < 180, sun_elevation - table["sun_elevation"]]
            ),
        )

    @classmethod
    def joined(cls, parts: Sequence["Hits"]) -> "Hits":
        return cls(*map(np.concatenate, zip(*(vars(one).values() for one in parts), strict=True)))

    def __getitem__(self, index: NDArray) -> "Hits":
        return Hits(*(values[index] for values in vars(self).values()))


def _densest(values: NDArray, half_width: float) -> float:
    """The median of the largest group of values that lie close together."""
    ordered = np.sort(values)
    ends = np.searchsorted(ordered, ordered + 2 * half_width, side="right")
    start = (ends - np.arange(ordered.size)).argmax()
    return median(ordered[start : ends[start]])


def _near_the_sun(hits: Hits, limits: SunSettings) -> tuple[Hits, float, int] | None:
    """The hits to fit in order of crossing, a first x0, and how many were offered."""
    near = np.abs(hits.elevation) <= 2 * _MAX_ELEVATION_OFFSET_DEG
    if (offered := np.count_nonzero(near)) < limits.min_hits:
        return None
    x0 = _densest(hits.azimuth[near], 1.0)
    index = np.flatnonzero(near & (np.abs(hits.azimuth - x0) <= limits.max_width_deg / 2))
    if index.size < limits.min_hits or np.ptp(hits.elevation[index]) < _MIN_ELEVATION_SPAN_DEG:
        return None
    return hits[index[np.argsort(hits.crossing[index], kind="stable")]], x0, int(offered)


def _linearised(hits: Hits, fit: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The design, the residuals and their expected scatter, given each hit's P0, x0 and y0."""
    x, y = hits.azimuth - fit[:, 1], hits.elevation - fit[:, 2]
    fall = hits.azimuth_fall * x**2 + hits.elevation_fall * y**2
    design = np.column_stack(
        [np.ones_like(x), 2 * hits.azimuth_fall * x, 2 * hits.elevation_fall * y]
    )
    jitter = _POINTING_SD_DEG * np.hypot(design[:, 1], design[:, 2])
    sd = np.sqrt(_POWER_SD_DB**2 + hits.noise_sd**2 + jitter**2)
    return design, hits.power + fall - fit[:, 0], sd * hits.low_cut_factor


def fit_hits(hits: Hits, limits: SunSettings) -> SunFit | None:
    """`fit_days` for one day."""
    return fit_days({0: hits}, limits).get(0)


def fit_days(by_day: Mapping[int, Hits], limits: SunSettings) -> dict[int, SunFit]:
    """Fit each day's P0, x0 and y0 by Gauss-Newton steps with robust weights.

    With fx and fy the falls in dB per square degree, a hit's residual is
    P + fx (x - x0)^2 + fy (y - y0)^2 - P0, and its row of the (hit, 3) design matrix is
    (1, 2 fx (x - x0), 2 fy (y - y0)). Its variance is that of the sun's flicker, of the background
    that was taken away, and of the antenna's jitter times the beam's slope there.

    A day is left out unless it has enough hits, spread in both angles, that look like the sun.
    """
    tried = {day: near for day, own in by_day.items() if (near := _near_the_sun(own, limits))}
    if not tried:
        return {}
    parts, x0, offered = zip(*tried.values(), strict=True)
    hits, days = Hits.joined(parts), Runs(np.repeat([*tried], [own.power.size for own in parts]))

    start = np.column_stack([np.zeros(len(tried)), x0, days.median(hits.elevation)])
    start[:, 0] = days.median(_linearised(hits, start[days.of_hit])[1])
    for iteration in range(_ITERATIONS):
        design, residual, sd = _linearised(hits, start[days.of_hit])
        # Wide weights at first, lest a poor start make outliers of good hits.
        step, errors = robust_step(design, residual, sd * max(3 - iteration, 1), days)
        fit, settled = start + step, _settled(step, errors) & (iteration >= 2)
        if settled.all():
            break
        start = np.where(settled, start, fit)
    agreeing = np.abs(residual) < 3 * sd
    least = np.maximum(days.sizes / 2, np.array(offered) / 4).clip(min=limits.min_hits - 1)
    sound = (
        (errors[:, 1:].max(axis=1) <= limits.max_error_deg)
        & (np.abs(fit[:, 2]) <= _MAX_ELEVATION_OFFSET_DEG)
        & (days.sum(agreeing) >= least)
    )
    if not (kept := sound[days.of_hit]).any():
        return {}

    numbers, counts = np.array([*tried])[sound].tolist(), days.sizes[sound].tolist()
    hits, design, days = hits[kept], design[kept], Runs(days.of_hit[kept])
    shared_sd = [_POWER_CORRELATION**0.5 * _POWER_SD_DB, _POINTING_SD_DEG, _POINTING_SD_DEG]
    shared = (design * shared_sd).T * hits.low_cut_factor
    errors = standard_errors(
        design, residual[kept], sd[kept], days, shared, hits.crossing, hits.repeating
    )
    ratio, ratio_errors = _fit_ratio(hits, design, agreeing[kept], days)
    names = ["power", "azimuth_offset", "elevation_offset", "zdr"]
    names += ["beam_mismatch_azimuth", "beam_mismatch_elevation"]
    errors = np.hypot(np.hstack([errors, ratio_errors]), [DAY_SD.get(name, 0) for name in names])
    names += [f"{name}_error" for name in names]
    rows = np.hstack([fit[sound], ratio, errors]).tolist()
    return {
        day: SunFit(**dict(zip(names, row, strict=True)), count=count)
        for day, row, count in zip(numbers, rows, counts, strict=True)
    }


def _settled(step: NDArray, errors: NDArray) -> NDArray:
    """(day, 1). A day that has settled keeps its start, and so repeats its last step."""
    return np.asarray((np.abs(step) < _SETTLED * errors).all(axis=1, keepdims=True))


def _fit_ratio(hits: Hits, design: NDArray, used: NDArray, days: Runs) -> tuple[NDArray, NDArray]:
    """H minus V, and the gap between the beams (Melnikov 2003 sections 5.2 and 12).

    The difference of two fits is one linear fit to the differences, in which what H and V share
    (the sun's flicker, the antenna's jitter) cancels.
    """
    used = used & np.isfinite(hits.ratio)
    enough = days.sum(used) > design.shape[1]
    values, value_errors = np.full((2, enough.size, 3), np.nan)
    if not (used := used & enough[days.of_hit]).any():
        return values, value_errors
    hits, design, days = hits[used], design[used], Runs(days.of_hit[used])
    sd = np.hypot(_POWER_SD_DB, hits.noise_sd) * _RATIO_SCATTER

    def residual(fit: NDArray) -> NDArray:
        return np.asarray(hits.ratio - (design * fit[days.of_hit]).sum(axis=1))

    start = np.outer(days.median(hits.ratio), [1, 0, 0])
    for _ in range(_ITERATIONS // 2):
        step, errors = robust_step(design, residual(start), sd, days)
        fit, settled = start + step, _settled(step, errors)
        if settled.all():
            break
        start = np.where(settled, start, fit)
    values[enough], shared = fit, [_RATIO_CORRELATION**0.5 * sd]
    value_errors[enough] = standard_errors(
        design, residual(fit), sd, days, shared, hits.crossing, hits.repeating
    )
    return values, value_errors
