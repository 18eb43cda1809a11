"""Stratiform rain under a melting layer, drizzle, and snow. Heights are above the antenna."""

from dataclasses import dataclass

import numpy as np

from radcal_pipeline.errors import UsageError
from radcal_pipeline.simulate import air
from radcal_pipeline.simulate.drops import Drops, drops
from radcal_pipeline.simulate.echo import Beam, Echo, decibels, linear
from radcal_pipeline.simulate.model import GATE_SPACING_KM, Floats

DRY_SNOW_ZDR_DB = 0.2

_SNOW_RHOHV = 0.997
_SNOW_LAPSE_DB_KM = 4.0
_SNOW_DEPTH_KM = 2.0
_ANTENNA_RHOHV = 0.998
_ICE_KDP_DEG_KM = 1e-6  # Per unit of Z, at a wavelength of 1 m.
_EDGE_DB_KM = 12.0

# The melting layer from its bottom (0) to its top (1): the share of the rain that has formed,
# and the flakes' reflectivity over that of the rain below, their ZDR and their correlation.
_DEPTH = (0.0, 0.15, 0.55, 0.85, 1.0)
_RAIN_SHARE = (1.0, 0.7, 0.1, 0.0, 0.0)
_FLAKE_SHARE = (0.0, 1.5, 5.5, 2.5, 0.6)
_FLAKE_ZDR_DB = (1.8, 1.8, 1.4, 0.9, DRY_SNOW_ZDR_DB)
_FLAKE_RHOHV = (0.92, 0.92, 0.93, 0.955, _SNOW_RHOHV)


@dataclass(frozen=True)
class Rain:
    """A band of heavy rain, with a shield of light rain behind it and none ahead.

    The shield has `mean_dbz` and the band `band_db` more. The band passes close to the radar, so
    some rays run along it. Each site, UTC day and `seed` is a new event, with its own bearing and
    drop sizes; the intercept varies about `log10_nw` between events and in space.

    No rain falls within `dry_radius_km`. At 0 it rains on the radar and the radome is wet.
    """

    melting_bottom_km: float = 3.0
    melting_top_km: float = 3.6
    mean_dbz: float = 24.0
    band_db: float = 15.0
    log10_nw: float = 3.9
    event_log10_nw_sd: float = 0.12
    range_km: float = 90.0
    dry_radius_km: float = 12.0
    radome_loss_db: float = 2.0
    radome_zdr_db: float = 0.3
    seed: int = 0

    def __post_init__(self) -> None:
        if not self.melting_bottom_km < self.melting_top_km:
            raise UsageError(
                f"the melting layer's bottom ({self.melting_bottom_km} km) must be below its top "
                f"({self.melting_top_km} km)"
            )

    def reach_km(self, elevation_deg: float) -> float:
        top_km = self.melting_top_km + _SNOW_DEPTH_KM
        return air.reach_below_km(top_km, elevation_deg, self.range_km)

    def radome_db(self) -> tuple[float, float]:
        return (0.0, 0.0) if self.dry_radius_km else (self.radome_loss_db, self.radome_zdr_db)

    def echo(self, beam: Beam) -> Echo:
        rng = air.event_random(beam, self.seed)
        mu, log10_nw = float(rng.integers(2, 5)), rng.normal(self.log10_nw, self.event_log10_nw_sd)
        dbz = self._surface_dbz(beam, rng)
        rain = drops(dbz, log10_nw + 0.2 * air.texture(beam, rng, 6.0), mu, beam.radar.wavelength_m)
        return _mixed_echo(beam, dbz, rain, air.beam_average(beam, self._profile))

    def _surface_dbz(self, beam: Beam, rng: np.random.Generator) -> Floats:
        patches = air.texture(beam, rng, 14.0)
        ahead_km = air.distance_along_km(beam, rng.uniform(0, 360)) + 2.0 * patches - 4.0
        outside_km = np.maximum(ahead_km - 10.0, 0) + np.maximum(beam.range_km - self.range_km, 0)
        if self.dry_radius_km:
            outside_km += np.maximum(self.dry_radius_km + 3.0 - beam.range_km, 0)
        band_db = self.band_db / (1 + np.square(np.square(ahead_km / 10.0)))
        dbz = self.mean_dbz + (4.5 - band_db / 8) * patches + band_db - _EDGE_DB_KM * outside_km
        return np.where(beam.range_km < self.dry_radius_km, -99, np.maximum(dbz, -99))

    def _profile(self, height_km: Floats) -> Floats:
        thickness_km = self.melting_top_km - self.melting_bottom_km
        depth = (height_km - self.melting_bottom_km) / thickness_km
        rain, flakes, zdr_db, rhohv = (
            np.interp(depth, _DEPTH, values)
            for values in (_RAIN_SHARE, _FLAKE_SHARE, _FLAKE_ZDR_DB, _FLAKE_RHOHV)
        )
        flakes *= _snow_share(height_km - self.melting_top_km, _SNOW_DEPTH_KM)
        zdr = linear(zdr_db)
        return np.stack([rain, flakes, flakes / zdr, flakes * rhohv / np.sqrt(zdr)])


@dataclass(frozen=True)
class Drizzle(air.Layer):
    """A shallow warm cloud of many small drops, with no melting layer above it."""

    top_km: float = 1.8
    mean_dbz: float = 10.0
    log10_nw: float = 5.2
    range_km: float = 60.0
    seed: int = 0

    def echo(self, beam: Beam) -> Echo:
        rng = air.event_random(beam, self.seed)
        dbz = self.mean_dbz + 3.0 * air.texture(beam, rng, 8.0)
        log10_nw = self.log10_nw + 0.2 * air.texture(beam, rng, 6.0)
        shares = np.zeros((4, beam.range_km.size), np.float32)
        shares[0] = air.beam_average(beam, lambda height_km: 1.0 * (height_km < self.top_km))
        shares[0] *= beam.range_km <= self.range_km
        return _mixed_echo(beam, dbz, drops(dbz, log10_nw, 3.0, beam.radar.wavelength_m), shares)


@dataclass(frozen=True)
class Snow(air.Layer):
    """Dry aggregates down to the ground, where they have `mean_dbz`."""

    top_km: float = 3.5
    mean_dbz: float = 24.0
    zdr_db: float = DRY_SNOW_ZDR_DB
    range_km: float = 70.0
    seed: int = 0

    def echo(self, beam: Beam) -> Echo:
        rng = air.event_random(beam, self.seed)
        share = air.beam_average(beam, lambda height_km: _snow_share(height_km, self.top_km))
        share *= beam.range_km <= self.range_km
        dbz = self.mean_dbz + 4.0 * air.texture(beam, rng, 14.0) + decibels(share)
        return Echo.filled(
            beam.shape,
            dbz=dbz,
            zdr_db=_slanted_zdr_db(linear(self.zdr_db + 0.05 * air.texture(beam, rng, 6.0)), beam),
            phidp_deg=_phase_deg(_ICE_KDP_DEG_KM / beam.radar.wavelength_m * linear(dbz), beam),
            rhohv=_SNOW_RHOHV * _ANTENNA_RHOHV,
            velocity_ms=air.radial_wind_ms(beam),
            width_ms=1.5,
        )


def _snow_share(above_km: Floats, depth_km: float) -> Floats:
    """Flakes grow as they fall, so reflectivity drops with height up to the cloud's top."""
    return linear(-_SNOW_LAPSE_DB_KM * np.maximum(above_km, 0)) * (above_km < depth_km)


def _mixed_echo(beam: Beam, dbz: Floats, rain: Drops, shares: Floats) -> Echo:
    """Rain and ice in one beam, mixed as powers and covariances are.

    `shares` holds by range, as parts of `dbz`: the rain's H power, and the ice's H power, V power
    and covariance.
    """
    rain_h, ice_h, ice_v, ice_covariance = shares
    h = rain_h + ice_h + 1e-12
    v_over_h = linear(-rain.zdr_db)
    v = rain_h * v_over_h + ice_v + 1e-12
    covariance = rain_h * rain.rhohv * np.sqrt(v_over_h) + ice_covariance + 1e-12

    z = linear(dbz)
    rain_z = z * rain_h
    kdp_deg_km = rain_z * rain.kdp_deg_km + z * (ice_h * _ICE_KDP_DEG_KM / beam.radar.wavelength_m)
    return Echo.filled(
        beam.shape,
        dbz=dbz + decibels(h) - _two_way(rain_z * rain.attenuation_db_km),
        zdr_db=_slanted_zdr_db(h / v, beam)
        - _two_way(rain_z * rain.differential_attenuation_db_km),
        phidp_deg=_phase_deg(kdp_deg_km, beam),
        rhohv=_ANTENNA_RHOHV * covariance / np.sqrt(h * v),
        velocity_ms=air.radial_wind_ms(beam),
        width_ms=2.0,
    )


def _slanted_zdr_db(zdr: Floats, beam: Beam) -> Floats:
    """Oblate particles look rounder from below (Melnikov et al. 2003, eq. 5.23)."""
    sine2 = float(np.sin(np.radians(beam.elevation_deg)) ** 2)
    return decibels(zdr / np.square(np.sqrt(zdr) * sine2 + 1 - sine2))


def _phase_deg(kdp_deg_km: Floats, beam: Beam) -> Floats:
    return _two_way(kdp_deg_km) * float(np.cos(np.radians(beam.elevation_deg)) ** 2)


def _two_way(per_km: Floats) -> Floats:
    """A one-way rate summed out to the centre of each gate and back."""
    return (2 * np.cumsum(per_km, axis=1) - per_km) * GATE_SPACING_KM
