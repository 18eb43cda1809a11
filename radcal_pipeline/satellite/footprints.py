"""Where the satellite's range bins lie, as seen from a radar on the ground."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from radcal_pipeline.physics.geometry import EARTH_RADIUS_KM, EFFECTIVE_EARTH_RADIUS_KM
from radcal_pipeline.statistics.samples import median
from radcal_pipeline.volume import Floats, Mask

RAYS, BINS = 49, 176
FOOTPRINT_KM = 5.0  # between the half-power points
_BIN_KM = 0.125
_RAY_STEP_DEG = 0.71
# For a subset that lacks the clutter-free bin: how high the surface's echo reaches, at nadir and
# at the edge of the swath.
_CLUTTER_TOP_KM = (1.0, 2.3)
# Where a profile shows no bright band of its own.
_PEAK_BELOW_FREEZING_KM = 0.3
_USUAL_DEPTH_KM = 0.75
_FEWEST_BRIGHT_BANDS = 10


@dataclass(frozen=True)
class Swath:
    """Some scans of an overpass. Arrays are (scan, ray), and NaN where there is no value."""

    time: datetime
    latitude: Floats  # where the ray meets the ellipsoid
    longitude: Floats
    dbz: Floats  # (scan, ray, bin), from the top down; Ku band, corrected for attenuation
    precipitating: Mask
    stratiform: Mask
    bright_band_km: Floats
    bright_band_depth_km: Floats
    freezing_level_km: Floats
    frozen: Mask  # snow at the lowest bin
    clutter_free_bins: Floats  # how many bins lie above the surface's echo
    last_bin_km: Floats  # along the ray, from the ellipsoid up to the last bin


@dataclass(frozen=True)
class Profiles:
    """Stratiform profiles around a radar, as (profile, bin). Heights are above sea level."""

    east_km: Floats
    north_km: Floats
    height_km: Floats
    elevation_deg: Floats  # of the radar's beam that passes through the bin
    dbz: Floats  # NaN under the satellite's sensitivity, and in the surface's echo
    melting_bottom_km: Floats  # (profile,)
    melting_top_km: Floats


def east_north_km(
    latitude: Floats, longitude: Floats, origin_latitude: float, origin_longitude: float
) -> tuple[Floats, Floats]:
    """The azimuthal equidistant projection, which keeps a radar's ranges and azimuths.

    The earth's radii of curvature are WGS 84's at the origin: a sphere errs by 0.5 km in 100.
    """
    lat, lat0 = np.radians(latitude), np.radians(origin_latitude)
    turn = np.radians(longitude - origin_longitude)
    east = np.cos(lat) * np.sin(turn)
    north = np.cos(lat0) * np.sin(lat) - np.sin(lat0) * np.cos(lat) * np.cos(turn)
    up = np.sin(lat0) * np.sin(lat) + np.cos(lat0) * np.cos(lat) * np.cos(turn)
    arc, bearing = np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    equator_km, eccentricity2 = 6378.137, 0.00669438
    w2 = 1 - eccentricity2 * np.sin(lat0) ** 2
    across_km, along_km = equator_km / w2**0.5, equator_km * (1 - eccentricity2) / w2**1.5
    return across_km * arc * np.sin(bearing), along_km * arc * np.cos(bearing)


def elevation_deg(distance_km: Floats, above_antenna_km: Floats) -> Floats:
    """The inverse of the 4/3 earth model: tan e = (cos a - R / (R + h)) / sin a, a = s / R."""
    radius = EFFECTIVE_EARTH_RADIUS_KM
    arc = distance_km / radius
    return np.degrees(np.arctan2(np.cos(arc) - radius / (radius + above_antenna_km), np.sin(arc)))


def melting_layer_km(swath: Swath) -> tuple[Floats, Floats]:
    """Bottom and top in each profile: -inf in snow to the ground, and NaN where it is unknown.

    The layer spans both the profile's own bright band and the median one, since a single profile's
    is noisy. With few bright bands, the weather model's freezing level stands in for the median.
    """
    peak, depth = swath.bright_band_km, swath.bright_band_depth_km
    seen = swath.stratiform & np.isfinite(peak + depth)
    if seen.sum() >= _FEWEST_BRIGHT_BANDS:
        usual, half = np.full(peak.shape, median(peak[seen])), median(depth[seen]) / 2
    else:
        usual, half = swath.freezing_level_km - _PEAK_BELOW_FREEZING_KM, _USUAL_DEPTH_KM / 2
    usual = np.where(np.isnan(usual) & swath.frozen, -np.inf, usual)
    return np.fmin(peak - depth / 2, usual - half), np.fmax(peak + depth / 2, usual + half)


def profiles_around(swath: Swath, latitude: float, longitude: float, height_km: float) -> Profiles:
    """Place every bin, with parallax: a ray leans towards the satellite, by 18 deg at the edge.

    Its angle from the zenith is its scan angle plus the arc from the nadir ray's footprint. So it
    needs no field that a subset may lack, nor the orbit's height, which was raised in 2023.
    """
    east, north = east_north_km(swath.latitude, swath.longitude, latitude, longitude)
    nadir = np.s_[:, RAYS // 2, None]
    to_east, to_north = east[nadir] - east, north[nadir] - north
    to_nadir_km, steps = np.hypot(to_east, to_north), np.abs(np.arange(RAYS) - RAYS // 2)
    zenith = np.radians(_RAY_STEP_DEG * steps) + to_nadir_km / EARTH_RADIUS_KM
    lean = np.sin(zenith) / np.maximum(to_nadir_km, 1e-6)
    chosen = swath.stratiform & np.isfinite(zenith)

    def column(values: Floats) -> Floats:
        return np.broadcast_to(values, chosen.shape)[chosen][:, None]

    along_km = _BIN_KM * np.arange(BINS)[::-1] + column(swath.last_bin_km)
    x = column(east) + along_km * column(lean * to_east)
    y = column(north) + along_km * column(lean * to_north)
    z = along_km * column(np.cos(zenith))
    free = column(swath.clutter_free_bins)
    clutter_top_km = height_km + column(np.interp(steps, (0, RAYS // 2), _CLUTTER_TOP_KM))
    clear = np.where(np.isnan(free), z > clutter_top_km, np.arange(BINS) < free)
    bottom, top = melting_layer_km(swath)
    return Profiles(
        east_km=x,
        north_km=y,
        height_km=z,
        elevation_deg=elevation_deg(np.hypot(x, y), z - height_km),
        dbz=np.where(clear, swath.dbz[chosen], np.nan),
        melting_bottom_km=bottom[chosen],
        melting_top_km=top[chosen],
    )
