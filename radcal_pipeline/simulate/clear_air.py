"""Echoes without precipitation. Heights are above the antenna."""

from dataclasses import dataclass

import numpy as np

from radcal_pipeline.simulate import air
from radcal_pipeline.simulate.echo import Beam, Echo, decibels
from radcal_pipeline.simulate.model import Floats


@dataclass(frozen=True)
class Bragg(air.Layer):
    """A turbulent layer with a refractive index structure parameter `cn2`, in m^-2/3.

    The eddies are isotropic, so the true ZDR is 0 dB.
    """

    bottom_km: float = 0.7
    top_km: float = 1.7
    cn2: float = 5e-13
    range_km: float = 50.0
    seed: int = 0

    def echo(self, beam: Beam) -> Echo:
        # eta = 0.38 Cn2 / lambda^(1/3), so Z falls by 11 dB from S band to C band.
        wavelength_m = beam.radar.wavelength_m
        z = 1e18 * 0.38 * self.cn2 * wavelength_m ** (11 / 3) / (np.pi**5 * 0.93)
        layer_db = _layer_db(beam, self.bottom_km, self.top_km, self.range_km)
        patches = air.texture(beam, air.event_random(beam, self.seed), 5.0)
        return Echo.filled(
            beam.shape,
            dbz=10 * np.log10(z) + layer_db + 2.0 * patches,
            zdr_db=0.0,
            phidp_deg=0.0,
            rhohv=0.997,
            velocity_ms=air.radial_wind_ms(beam),
            width_ms=1.5,
        )


@dataclass(frozen=True)
class Insects(air.Layer):
    """A boundary layer full of insects. They fly along the wind and look longest from the side."""

    top_km: float = 1.8
    mean_dbz: float = 3.0
    zdr_db: float = 4.3
    range_km: float = 60.0
    seed: int = 0

    def echo(self, beam: Beam) -> Echo:
        rng = air.event_random(beam, self.seed)
        swarms, kinds = air.texture(beam, rng, 6.0), air.texture(beam, rng, 0.5)
        broadside = -np.cos(2 * np.radians(beam.azimuth_deg - air.WIND_TOWARDS_DEG))[:, None]
        layer_db = _layer_db(beam, -np.inf, self.top_km, self.range_km)
        return Echo.filled(
            beam.shape,
            dbz=self.mean_dbz + layer_db + 3.0 * swarms + 1.5 * broadside,
            zdr_db=self.zdr_db + 1.2 * broadside + 1.3 * kinds,
            phidp_deg=25.0 + 12.0 * kinds,
            # A few gates are as well correlated as Bragg scatter, as in real swarms.
            rhohv=np.clip(0.85 + 0.08 * air.texture(beam, rng, 0.5), 0.3, 0.99),
            velocity_ms=air.radial_wind_ms(beam),
            width_ms=2.0,
        )


def _layer_db(beam: Beam, bottom_km: float, top_km: float, range_km: float) -> Floats:
    """The part of the beam that a layer fills, at each range."""
    filled = air.beam_average(beam, lambda km: 1.0 * ((km > bottom_km) & (km < top_km)))
    return decibels(filled * (beam.range_km <= range_km))
