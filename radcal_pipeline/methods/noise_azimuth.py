"""Noise against azimuth, and the bearing of the strongest radio interferer (Kim 2022 chapter 3).

A transmitter stays where it is, so a change of its bearing is a change of the antenna's azimuth.
"""

from typing import ClassVar

import numpy as np

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import BaseSweepSettings, base_sweep
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.physics.sun import sun_position
from radcal_pipeline.sections import Section, at_map, at_reduce
from radcal_pipeline.series import Arrays, Reason, Series, estimate
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.statistics.samples import finite_median

_SUN_CLEARANCE_DEG = 3.0  # in elevation
_BEAM_BINS = np.arange(-2, 3)
_BEARING_ERROR_DEG = 0.1


class NoiseAzimuthSettings(Section):
    section: ClassVar[str] = "noise_azimuth"

    sun_sector_deg: float = at_map(15.0, "Rays this near a low sun are left out", ge=0)
    min_rise_db: float = at_reduce(1.0, "Least mean rise of the noise at an interferer", gt=0)
    same_source_deg: float = at_reduce(
        15.0, "A bearing further from the last is another source's", gt=0
    )
    drift_days: int = at_reduce(
        30, "Drift is from the earliest bearing in this many days", ge=1, le=45
    )


AZIMUTH = Axis.bins("azimuth", 0.5, 359.5, 1, "degree", "azimuth that the antenna read")
SUM = Axis.labels(
    "sum_of", ("rays", "rise_h", "rise_v"), "rays, and their noise over the sweep's median"
)
NOISE = Cube("noise", (SUM, AZIMUTH), "dB", "sums over rays of the base sweep", "float32")
BEARING, RISE, NUMBER = SERIES = (
    Series("interferer_bearing", "degree", "azimuth read for the strongest interferer", "rays"),
    Series("interferer_rise", "dB", "mean rise of the noise there, in the stronger channel"),
    Series("interferers", "1", "bearings with raised noise"),
)


def accumulate(scan: Scan, limits: NoiseAzimuthSettings) -> Arrays:
    header, sweep = scan.volume.header, scan.once(base_sweep).sweep
    if not header.per_radial_noise or sweep.noise_h_dbm is None or sweep.noise_v_dbm is None:
        raise UnfitError(Reason.MOMENT_MISSING, "the file has no per-radial noise")
    rays = np.isfinite(sweep.noise_h_dbm)
    azimuth, elevation = sun_position(sweep.time[0], header.latitude, header.longitude)
    if abs(elevation - sweep.mean_elevation_deg) < _SUN_CLEARANCE_DEG:
        rays &= np.abs(wrap_deg(sweep.azimuth_deg - azimuth)) > limits.sun_sector_deg
    # Rounded to 1/64 dB, so that sums are exact in any order, and compress well.
    rises = (
        np.nan_to_num(noise[rays] - finite_median(noise))
        for noise in (sweep.noise_h_dbm, sweep.noise_v_dbm)
    )
    weights = [None, *(np.rint(rise * 64) / 64 for rise in rises)]
    return {
        NOISE.name: np.array(
            [AZIMUTH.histogram(sweep.azimuth_deg[rays], weight) for weight in weights]
        )
    }


def reduce(cubes: Arrays, periods: Periods, limits: NoiseAzimuthSettings) -> Arrays:
    rays = cubes[NOISE.name][:, 0]
    rise = np.nan_to_num(ratio(cubes[NOISE.name][:, 1:].max(axis=1), rays))
    # Over the noise a few beams away, so that a warm hill is no interferer.
    rise -= np.maximum(np.minimum(np.roll(rise, 4, axis=-1), np.roll(rise, -4, axis=-1)), 0)
    raised = rise >= limits.min_rise_db
    peak = rise.argmax(axis=-1)
    around = (peak[:, None] + _BEAM_BINS) % AZIMUTH.size
    power = np.maximum(10 ** (np.take_along_axis(rise, around, -1) / 10) - 1, 0)
    bearing = (
        AZIMUTH.values[peak] + ratio((power * _BEAM_BINS).sum(axis=-1), power.sum(axis=-1))
    ) % 360
    found, count = raised.any(axis=-1), np.take_along_axis(rays, around, -1).sum(axis=-1)
    return {
        **estimate(
            BEARING.name, bearing, np.full(peak.size, _BEARING_ERROR_DEG), count * found, found
        ),
        RISE.name: np.where(found, rise.max(axis=-1), np.nan),
        NUMBER.name: (raised & ~np.roll(raised, 1, axis=-1)).sum(axis=-1),
    }


NOISE_AZIMUTH = Method(
    "noise_azimuth",
    NoiseAzimuthSettings,
    (NOISE,),
    SERIES,
    accumulate,
    reduce,
    shares=(BaseSweepSettings,),
)
