"""Angles, beam paths, and distances over the earth. Arguments broadcast together."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0
EFFECTIVE_EARTH_RADIUS_KM = 8495.0  # 4/3 of it


def wrap_deg(angle_deg: ArrayLike) -> NDArray[np.floating]:
    """The same direction as an angle from -180 up to 180 degrees.

    >>> wrap_deg([359.5, 180, 10])
    array([  -0.5, -180. ,   10. ])
    """
    return (np.asarray(angle_deg) + 180.0) % 360.0 - 180.0


def beam_height_km(range_km: ArrayLike, elevation_deg: ArrayLike) -> NDArray[np.floating]:
    """Height of the beam axis above the antenna, by the 4/3 earth model.

    h = sqrt(r^2 + R^2 + 2 r R sin e) - R, with r the slant range and R the effective radius of the
    earth. It holds in a standard atmosphere.

    >>> beam_height_km([50, 100], 0.5).round(2)
    array([0.58, 1.46])
    """
    r, radius = np.asarray(range_km, dtype=float), EFFECTIVE_EARTH_RADIUS_KM
    return np.sqrt(r**2 + radius**2 + 2 * r * radius * np.sin(np.radians(elevation_deg))) - radius


def distance_km(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> NDArray:
    """The great-circle distance between places given in degrees, by the haversine formula.

    d = 2 R asin sqrt(sin^2(dlat / 2) + cos lat1 cos lat2 sin^2(dlon / 2)). The sphere is within
    0.6 % of the ellipsoid.

    >>> distance_km(0, 179.5, [0, 90], -179.5).round()
    array([  111., 10008.])
    """
    a, b = np.radians(latitude), np.radians(to_latitude)
    across = np.radians(np.subtract(to_longitude, longitude))
    haversine = np.sin((b - a) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(across / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
