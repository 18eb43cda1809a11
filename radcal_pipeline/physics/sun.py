"""Where the sun is, and what the air and the antenna do to its signal.

Importing pvlib would cost each process a second, so it is only the oracle of the tests.
"""

from math import erf

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.physics.bands import Band
from radcal_pipeline.physics.geometry import EFFECTIVE_EARTH_RADIUS_KM

GAS_DB_PER_KM: dict[Band, float] = {"S": 0.008, "C": 0.0095, "X": 0.012}
GAUSSIAN_BEAM_DB = 40 * np.log10(2)  # 12.04: the fall at one full beam width off axis
_ATMOSPHERE_KM = 8.4
_EPOCH = np.datetime64("1899-12-31T12:00")
_DELTA_T_DAYS = 68 / 86400
_PARALLAX_DEG = 0.00244
# Amplitude, phase and rate per century of the pull of Venus (twice), Jupiter and the moon, and of
# one term of long period.
_PERTURBATIONS_DEG = (
    (0.00134, 153.23, 22518.7541),
    (0.00154, 216.57, 45037.5082),
    (0.00200, 312.69, 32964.3577),
    (0.00179, 260.74, 445267.1142),
    (0.00178, 141.19, 20.20),
)


def _sin(deg: ArrayLike) -> NDArray:
    return np.sin(np.radians(deg))


def _cos(deg: ArrayLike) -> NDArray:
    return np.cos(np.radians(deg))


def sun_position(time: ArrayLike, latitude: float, longitude: float) -> tuple[NDArray, NDArray]:
    """Where the sun is, by Newcomb's series.

    It is within 0.003 deg of the NREL algorithm from 1991 to 2040. That one is in pvlib, whose
    import alone takes as long as twenty volumes.

    Parameters
    ----------
    time : array of datetime64 or ISO 8601 text
        UTC.
    latitude, longitude : float
        Degrees north and east.

    Returns
    -------
    azimuth, elevation : arrays in the shape of `time`
        Degrees clockwise from north, and above the horizon before refraction.

    Examples
    --------
    >>> np.round(sun_position("2025-06-21T12:02", 51.48, 0.0), 1)  # midsummer noon at Greenwich
    array([180.1,  62. ])
    """
    days = (np.asarray(time, "datetime64[ms]") - _EPOCH) / np.timedelta64(1, "D")
    t = (days + _DELTA_T_DAYS) / 36525
    anomaly = 358.47583 + 35999.04975 * t - 0.00015 * t**2
    node = 259.18 - 1934.142 * t
    nutation = -0.00479 * _sin(node)
    ecliptic_longitude = (
        (279.69668 + 36000.76892 * t + 0.0003025 * t**2)
        + (1.91946 - 0.004789 * t) * _sin(anomaly)
        + (0.020094 - 0.0001 * t) * _sin(2 * anomaly)
        + 0.000293 * _sin(3 * anomaly)
        + sum(size * _cos(phase + rate * t) for size, phase, rate in _PERTURBATIONS_DEG)
        + nutation
        - 0.00569  # aberration
    )
    tilt = 23.452294 - 0.0130125 * t + 0.00256 * _cos(node)
    cosine, sine = _cos(ecliptic_longitude), _sin(ecliptic_longitude)
    ascension = np.degrees(np.arctan2(_cos(tilt) * sine, cosine))
    declination = np.degrees(np.arcsin(_sin(tilt) * sine))
    sidereal = 280.46061837 + 360.98564736629 * (days - 36525) + nutation * _cos(tilt)
    hour_angle = sidereal + longitude - ascension

    meridian = _cos(declination) * _cos(hour_angle)
    north = _sin(declination) * _cos(latitude) - meridian * _sin(latitude)
    east = -_cos(declination) * _sin(hour_angle)
    up = _sin(declination) * _sin(latitude) + meridian * _cos(latitude)
    elevation = np.degrees(np.arctan2(up, np.hypot(north, east)))
    return np.degrees(np.arctan2(east, north)) % 360, elevation - _PARALLAX_DEG * _cos(elevation)


def apparent_elevation_deg(true_elevation_deg: ArrayLike) -> NDArray:
    """Elevation after radio refraction, in an atmosphere with k = 5/4 and N = 313.

    The bend is (k-1)/(2k-1) cos e (sqrt(sin^2 e + (4k-2) N/(k-1)) - sin e) radians.

    >>> apparent_elevation_deg([0, 1, 10]).round(2)
    array([ 0.59,  1.44, 10.1 ])
    """
    k, n, e = 1.25, 313e-6, np.asarray(true_elevation_deg)
    excess = np.sqrt(_sin(e) ** 2 + (4 * k - 2) * n / (k - 1)) - _sin(e)
    return e + np.degrees((k - 1) / (2 * k - 1) * _cos(e) * excess)


def gas_loss_db(elevation_deg: ArrayLike, band: Band = "S") -> NDArray:
    """One-way loss along the path out of a uniform atmosphere, z = 8.4 km deep.

    L = a R (sqrt(sin^2 e + 2 z / R + z^2 / R^2) - sin e), with a the band's `GAS_DB_PER_KM` and R
    the effective radius of the earth.

    >>> gas_loss_db([1, 10, 90]).round(2)
    array([2.06, 0.38, 0.07])
    """
    radius, sine = EFFECTIVE_EARTH_RADIUS_KM, _sin(elevation_deg)
    depth = _ATMOSPHERE_KM / radius
    return GAS_DB_PER_KM[band] * radius * (np.sqrt(sine**2 + 2 * depth + depth**2) - sine)


def dwell_loss_db(dwell_deg: float, beam_deg: float) -> float:
    """How far a Gaussian beam's peak falls when averaged over the angle swept in one dwell.

    L = -10 log10(sqrt(pi) erf(u) / (2 u)), with u = sqrt(ln 2) dwell / beam.

    >>> round(dwell_loss_db(1.0, beam_deg=1.0), 2)
    0.92
    """
    half = np.sqrt(np.log(2)) * dwell_deg / beam_deg
    return float(-10 * np.log10(np.sqrt(np.pi) * erf(half) / (2 * half)))
