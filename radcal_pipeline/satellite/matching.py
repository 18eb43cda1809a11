"""Match volumes: where a ray of the satellite crosses a sweep, average each to the other's size.

The satellite's bins are averaged over the depth of the radar's beam, and the radar's gates over the
satellite's footprint, both in linear Z. Nothing is interpolated. No test here depends on the level
of the radar's Z, so the same volumes are matched whatever its bias.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.base import Site, UnfitError
from radcal_pipeline.physics.attenuation import Z_EXPONENT
from radcal_pipeline.physics.geometry import EFFECTIVE_EARTH_RADIUS_KM
from radcal_pipeline.satellite.footprints import (
    FOOTPRINT_KM,
    Profiles,
    Swath,
    east_north_km,
    profiles_around,
)
from radcal_pipeline.satellite.overpass import MATCH
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.sections import within
from radcal_pipeline.series import Reason
from radcal_pipeline.text import counted
from radcal_pipeline.volume import Floats, Sweep, Volume

_USUAL_BEAM_DEG = 1.0
_STEEPEST_DEG = 25.0
_SAME_ELEVATION_DEG = 0.15
_FOOTPRINT_REACH_KM = 3.0  # holds 86 % of the two-way pattern
_LEAST_FILLED = 0.9
_LEAST_RHOHV = 0.8
_OVERHEAD_KM = (1.0, 6.0)


def require_rain(swath: Swath, site: Site, limits: SatelliteSettings) -> None:
    """Refuse a pass that the satellite alone shows to be of no use, before a volume is fetched."""
    km = np.hypot(*east_north_km(swath.latitude, swath.longitude, site.latitude, site.longitude))
    near, span = within(km, limits.range_km), "{:g} to {:g} km".format(*limits.range_km)
    if not (wet := (near & swath.precipitating).sum()):
        raise UnfitError(
            Reason.NO_PRECIPITATION,
            f"the satellite saw no precipitation in its {counted(near.sum(), 'footprint')} "
            f"at {span}",
        )
    if not (near & swath.stratiform).any():
        raise UnfitError(
            Reason.WRONG_KIND_OF_ECHO,
            f"none of the {wet:,} footprints with precipitation at {span} is stratiform",
        )


def _lag_s(sweep: Sweep, time: datetime) -> Floats:
    return (sweep.time - np.datetime64(time)) / np.timedelta64(1, "s")


def nearest_sweeps(
    volumes: Iterable[Volume], time: datetime, limits: SatelliteSettings
) -> list[Sweep]:
    """At each elevation the one sweep that is nearest in time, from the lowest up."""
    sweeps = [
        sweep
        for volume in volumes
        for cut in volume.cuts
        if cut.mode == "ppi" and not cut.doppler_half and cut.elevation_deg <= _STEEPEST_DEG
        if (sweep := volume.sweep(cut)) and sweep.has("DBZH") and sweep.azimuth_deg.size > 1
    ]
    if not sweeps:
        raise UnfitError(Reason.NO_SUITABLE_SWEEP, "the nearest volume has no PPI of reflectivity")
    lags = {sweep: float(np.abs(_lag_s(sweep, time)).min()) for sweep in sweeps}
    chosen: list[Sweep] = []
    for sweep in sorted(sweeps, key=lags.__getitem__):
        apart = (abs(sweep.cut.elevation_deg - other.cut.elevation_deg) for other in chosen)
        if lags[sweep] <= limits.max_lag_s and min(apart, default=90) > _SAME_ELEVATION_DEG:
            chosen.append(sweep)
    if not chosen:
        raise UnfitError(
            Reason.NO_VOLUMES,
            f"the nearest sweep is {min(lags.values()) / 60:.1f} minutes from the overpass, and "
            f"the limit is {limits.max_lag_s / 60:g}",
        )
    return sorted(chosen, key=lambda sweep: sweep.cut.elevation_deg)


def overhead_dbz(sweeps: Sequence[Sweep]) -> float:
    """The median Z around the radar, above the clutter if it can be. NaN if there is no echo."""
    sweep = min(sweeps, key=lambda sweep: abs(sweep.cut.elevation_deg - 5))
    dbz = np.nan_to_num(sweep.gates(*_OVERHEAD_KM).dbzh, nan=-np.inf)
    median = float(np.median(dbz)) if dbz.size else np.nan
    return median if np.isfinite(median) else np.nan


def _pattern(offset: Floats, width: float) -> Floats:
    """The two-way gain of a Gaussian beam, given its one-way width at half power."""
    return np.exp(-8 * np.log(2) * (offset / width) ** 2)


def _crossings(
    profiles: Profiles, elevation_deg: float, beam_deg: float, limits: SatelliteSettings
) -> NDArray:
    """The satellite's half of each match: all its bins have echo, and all are rain or all snow."""
    offset = profiles.elevation_deg - elevation_deg
    inside = np.abs(offset) <= beam_deg / 2
    weights = np.where(inside, _pattern(offset, beam_deg), 0)

    def mean(values: Floats) -> Floats:
        return np.where(inside, weights * values, 0).sum(axis=1) / weights.sum(axis=1)

    found = np.zeros(len(offset), MATCH)
    found["east_km"], found["north_km"] = mean(profiles.east_km), mean(profiles.north_km)
    found["height_km"], found["elevation_deg"] = mean(profiles.height_km), elevation_deg
    found["ku_dbz"] = 10 * np.log10(mean(10 ** (profiles.dbz / 10)))
    km = np.hypot(found["east_km"], found["north_km"])
    clearance_km = km * np.radians(beam_deg / 2) + limits.melting_margin_km
    found["snow"] = found["height_km"] - clearance_km > profiles.melting_top_km
    rain = found["height_km"] + clearance_km < profiles.melting_bottom_km
    usable = np.isfinite(found["ku_dbz"]) & within(km, limits.range_km)
    return found[usable & (rain | found["snow"])]


def _with_ground(
    found: NDArray, sweep: Sweep, time: datetime, liquid_km: float, limits: SatelliteSettings
) -> NDArray:
    """Add the radar's half. `liquid_km` is how far above the antenna its beam is attenuated."""
    from scipy.spatial import KDTree

    gates = sweep.gates(0, limits.range_km[1] * 1.15 + _FOOTPRINT_REACH_KM)
    if not (found.size and gates.range_km.size):
        return found[:0]
    radius, azimuth = EFFECTIVE_EARTH_RADIUS_KM, np.radians(sweep.azimuth_deg)[:, None]
    level_km = gates.range_km * np.cos(np.radians(sweep.mean_elevation_deg))
    ground_km = radius * np.arcsin(level_km / (radius + gates.height_km))
    places = np.stack([ground_km * np.sin(azimuth), ground_km * np.cos(azimuth)], axis=-1)
    pairs = KDTree(np.stack([found["east_km"], found["north_km"]], axis=-1)).sparse_distance_matrix(
        KDTree(places.reshape(-1, 2), balanced_tree=False),
        _FOOTPRINT_REACH_KM,
        output_type="ndarray",
    )
    ray, gate = np.divmod(pairs["j"], ground_km.size)
    echo = np.isfinite(gates.dbzh) & ~(gates.rhohv < _LEAST_RHOHV)
    z = np.where(echo, 10 ** (gates.dbzh.astype(float) / 10), 0)
    path = np.cumsum(z**Z_EXPONENT * (gates.height_km < liquid_km), axis=1) * gates.spacing_km
    ray_step = np.radians(np.median(np.diff(np.sort(sweep.azimuth_deg % 360))))
    area_km2 = (ground_km * ray_step * np.gradient(ground_km))[gate]
    weights = _pattern(pairs["v"], FOOTPRINT_KM) * area_km2 * echo[ray, gate]
    total = np.bincount(pairs["i"], weights, found.size)

    def mean(values: Floats) -> Floats:
        return np.bincount(pairs["i"], weights * values, found.size) / total

    found["ground_dbz"] = 10 * np.log10(mean(z[ray, gate]))
    found["path_db"] = 10 * np.log10(1 + mean(path[ray, gate]))
    found["lag_s"] = mean(_lag_s(sweep, time)[ray])
    # Against the footprint's own area, so that one cut by the sweep's edge counts as unfilled.
    spread_km2 = FOOTPRINT_KM**2 / (8 * np.log(2))
    whole = np.pi * spread_km2 * -np.expm1(-(_FOOTPRINT_REACH_KM**2) / spread_km2)
    return found[(total >= _LEAST_FILLED * whole) & (np.abs(found["lag_s"]) <= limits.max_lag_s)]


def match(
    swath: Swath, sweeps: Sequence[Sweep], site: Site, beam_deg: float, limits: SatelliteSettings
) -> NDArray:
    """The volumes that both radars saw filled with stratiform rain or dry snow, as `MATCH` rows."""
    beam_deg = beam_deg if beam_deg > 0 else _USUAL_BEAM_DEG
    profiles = profiles_around(swath, site.latitude, site.longitude, site.height_m / 1000)
    tops = profiles.melting_top_km[~np.isnan(profiles.melting_top_km)]
    if not tops.size:
        raise UnfitError(
            Reason.NO_MELTING_LAYER,
            "the file gives neither a bright band nor a freezing level to tell rain from snow",
        )
    liquid_km = float(np.median(tops)) - site.height_m / 1000
    with np.errstate(all="ignore"):
        halves = [_crossings(profiles, s.mean_elevation_deg, beam_deg, limits) for s in sweeps]
        matches = [
            _with_ground(half, sweep, swath.time, liquid_km, limits)
            for half, sweep in zip(halves, sweeps, strict=True)
        ]
    if not (crossings := sum(map(len, halves))):
        raise UnfitError(
            Reason.WRONG_KIND_OF_ECHO,
            "no beam of the radar lies in the satellite's echo and clear of the bright band",
        )
    if not sum(map(len, matches)):
        raise UnfitError(
            Reason.TOO_LITTLE_EVIDENCE,
            f"the radar's echo fills none of the {crossings:,} volumes that the satellite's does",
        )
    return np.concatenate(matches)
