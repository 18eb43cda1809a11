"""The sun as the antenna sees it. Its position comes from pvlib."""

from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from radcal_pipeline.physics.geometry import EFFECTIVE_EARTH_RADIUS_KM, wrap_deg
from radcal_pipeline.simulate.model import Floats
from radcal_pipeline.simulate.patterns import Rays, Time, Waveform, cut_starts_s, utc
from radcal_pipeline.simulate.radar import NO_FAULTS, Faults, Radar

# Above the atmosphere and on the beam axis, over the blue-sky noise of a sound receiver.
SUN_OVER_NOISE_DB = 13.0

_DISC_BROADENING_DEG = 0.14
_ATMOSPHERE_DEPTH_KM = 8.4
_TRACK_S = np.arange(0.0, 25 * 3600, 120.0)
_SIGMAS_PER_WIDTH = np.sqrt(8 * np.log(2))


def position_deg(radar: Radar, time: NDArray[np.datetime64]) -> tuple[Floats, Floats]:
    """Azimuth and geometric elevation of the sun during one cut."""
    day = time[0].astype("datetime64[D]")
    azimuth_deg, elevation_deg = _track_deg(radar.latitude, radar.longitude, day)
    seconds = (time - day) / np.timedelta64(1, "s")
    return (
        np.interp(seconds, _TRACK_S, azimuth_deg) % 360,
        np.interp(seconds, _TRACK_S, elevation_deg),
    )


def refracted_deg(elevation_deg: Floats) -> Floats:
    """Apparent elevation of a radio source, for a 5/4 earth and a surface refractivity of 313."""
    k, refractivity = 1.25, 313e-6
    angle = np.radians(elevation_deg)
    path = np.sqrt(np.sin(angle) ** 2 + (4 * k - 2) * refractivity / (k - 1)) - np.sin(angle)
    bending_deg = np.degrees((k - 1) / (2 * k - 1) * np.cos(angle) * path)
    # Far below the horizon the formula grows without meaning and would lift the night sun.
    return elevation_deg + np.minimum(bending_deg, 1.0)


def gas_loss_db(elevation_deg: Floats, wavelength_m: float) -> Floats:
    """One-way loss through a uniform atmosphere, along the apparent elevation."""
    rate_db_km = np.interp(wavelength_m, (0.032, 0.053, 0.1), (0.012, 0.0095, 0.008))
    sine = np.sin(np.radians(elevation_deg))
    depth = _ATMOSPHERE_DEPTH_KM / EFFECTIVE_EARTH_RADIUS_KM
    return rate_db_km * EFFECTIVE_EARTH_RADIUS_KM * (np.sqrt(sine**2 + 2 * depth + depth**2) - sine)


def dwell_gain(rays: Rays, across_deg: Floats, up_deg: Floats, width_deg: float) -> Floats:
    """One-way gain towards a source, averaged while the noise is measured.

    `across_deg` and `up_deg` are the ray's centre less the source, as angles on the sky. Noise is
    measured over the whole one-degree dwell, or in a batch cut over its leading pulses.
    """
    cut = rays.cut
    share = cut.surveillance_share if cut.waveform is Waveform.BATCH else 1.0
    sigma_deg = width_deg / _SIGMAS_PER_WIDTH
    dwell = np.cos(np.radians(cut.angle_deg)) / sigma_deg
    start = across_deg / sigma_deg - dwell / 2
    swept = (ndtr(start + share * dwell) - ndtr(start)) * np.sqrt(2 * np.pi) / (share * dwell)
    return swept * np.exp(-0.5 * (up_deg / sigma_deg) ** 2)


def solar_power(radar: Radar, rays: Rays, faults: Faults) -> tuple[Floats, Floats]:
    """Power at the H and V antenna ports, in units of blue-sky noise."""
    azimuth_deg, geometric_deg = position_deg(radar, rays.time)
    elevation_deg = refracted_deg(geometric_deg)
    power_db = SUN_OVER_NOISE_DB - gas_loss_db(np.maximum(elevation_deg, 0), radar.wavelength_m)
    power = 10 ** ((power_db + radar.aperture_db) / 10) * (elevation_deg > -0.3)

    across_deg = wrap_deg(rays.azimuth_deg - faults.azimuth_deg - azimuth_deg)
    across_deg = across_deg * np.cos(np.radians(elevation_deg))
    up_deg = rays.elevation_deg - faults.elevation_deg - elevation_deg
    width_deg = float(np.hypot(radar.beamwidth_deg, _DISC_BROADENING_DEG))
    v_across_deg, v_up_deg = faults.beam_mismatch_deg
    return (
        power * dwell_gain(rays, across_deg, up_deg, width_deg),
        power * dwell_gain(rays, across_deg + v_across_deg, up_deg + v_up_deg, width_deg),
    )


def sun_times(
    radar: Radar, day: Time, count: int = 6, faults: Faults = NO_FAULTS
) -> list[datetime]:
    """Start times, on one UTC day, of volumes in which a cut passes through the sun.

    They alternate between sunrise and sunset and work up through the cuts. The beam passes from
    0.4 degrees under the sun to 0.4 over it, which a fit of the elevation offset needs. There are
    fewer than `count` if the sun does not reach the cuts that day, or the volumes would overlap.
    """
    midnight = utc(day).astype("datetime64[D]")
    sun_deg = refracted_deg(_track_deg(radar.latitude, radar.longitude, midnight)[1])
    targets = [
        (cut.angle_deg - faults.elevation_deg, start_s + cut.duration_s / 2)
        for cut, start_s in zip(radar.pattern.cuts, cut_starts_s(radar.pattern), strict=True)
        if cut.waveform is not Waveform.SPLIT_DOPPLER and not cut.sails
    ]
    misses_deg = np.linspace(0.4, -0.4, count) if count > 1 else np.zeros(count)
    duration_s = cut_starts_s(radar.pattern)[-1] + radar.pattern.cuts[-1].duration_s
    starts_s: list[int] = []
    for n, miss_deg in enumerate(misses_deg):
        beam_deg, delay_s = targets[(n + 1) // 2 % len(targets)]
        rising_s, setting_s = _crossings_s(sun_deg - (beam_deg - miss_deg))
        # The wanted crossing can fall on another day or in another volume; the other then serves.
        for at_s in setting_s + rising_s if n % 2 else rising_s + setting_s:
            start_s = round(at_s - delay_s)
            free = all(abs(start_s - taken_s) > duration_s for taken_s in starts_s)
            if free and 0 <= start_s < 86_400 - duration_s:
                starts_s.append(start_s)
                break
    return [(midnight + np.timedelta64(start_s, "s")).item() for start_s in sorted(starts_s)]


def _crossings_s(height_deg: Floats) -> tuple[list[float], list[float]]:
    """The seconds of the day at which the track rises through zero, and at which it sets."""
    before = np.flatnonzero(np.diff(height_deg > 0))
    climb_deg = np.diff(height_deg)[before]
    at_s = _TRACK_S[before] - height_deg[before] / climb_deg * _TRACK_S[1]
    return at_s[climb_deg > 0].tolist(), at_s[climb_deg < 0].tolist()


@lru_cache(maxsize=64)
def _track_deg(latitude: float, longitude: float, day: np.datetime64) -> tuple[Floats, Floats]:
    """Unwrapped azimuth and geometric elevation, from midnight to 01:00 on the next day."""
    from pvlib.solarposition import spa_python  # Slow to import.

    times = pd.DatetimeIndex(day + _TRACK_S.astype("timedelta64[s]"), tz="UTC")
    track = spa_python(times, latitude, longitude)
    return np.unwrap(track["azimuth"].to_numpy(), period=360), track["elevation"].to_numpy()
