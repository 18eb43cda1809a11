"""The receiver: its noise, what the sun and interferers add to it, and its sensitivity."""

from dataclasses import dataclass

import numpy as np

from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.simulate.model import Floats
from radcal_pipeline.simulate.patterns import Rays
from radcal_pipeline.simulate.radar import Faults, Radar
from radcal_pipeline.simulate.sun import dwell_gain, solar_power

FILTER_LOSS_DB = {"short": 0.5, "long": 0.17}
_BLUE_SKY_NOISE_DBM = {"short": -82.6, "long": -87.1}
_RADAR_CONSTANT_DB = 154.58  # for 1 kW, 1 us, a gain of 1 and no loss
_V_NOISE_EXCESS_DB = 0.3
_TABLE_EXCESS_DB = 0.5
_ESTIMATE_SD_DB = 0.025
_SOURCE_SD_DB = 0.08


@dataclass(frozen=True)
class Noise:
    """One channel during one cut: thermal noise, and each radial's power from outside sources."""

    background_dbm: float
    source_mw: Floats

    @property
    def source_snr(self) -> Floats:
        return self.source_mw / 10 ** (self.background_dbm / 10)

    def reported_dbm(self, radar: Radar, rng: np.random.Generator) -> Floats:
        """What each radial's header says. Old builds repeat one value for the cut."""
        if not radar.has_radial_noise:
            return np.full(self.source_mw.shape, self.background_dbm)
        return rng.normal(self.background_dbm + 10 * np.log10(1 + self.source_snr), _ESTIMATE_SD_DB)


def blue_sky_noise_dbm(radar: Radar, faults: Faults) -> float:
    return _BLUE_SKY_NOISE_DBM[radar.pulse] + faults.receiver_z_db


def tabulated_noise_dbm(radar: Radar, noise: Noise, elevation_deg: float) -> float:
    """The noise behind a cut's dBZ0. Since radials have had their own, it runs high in low cuts."""
    excess_db = _TABLE_EXCESS_DB * float(np.exp(-max(elevation_deg, 0) / 2))
    return noise.background_dbm + excess_db * radar.has_radial_noise


def radar_constant_db(radar: Radar) -> float:
    """dBZ0 less the noise power, as the radar believes it."""
    energy_db = 10 * float(np.log10(radar.tx_power_h_kw * radar.pulse_width_us))
    return _RADAR_CONSTANT_DB + FILTER_LOSS_DB[radar.pulse] - energy_db - 2 * radar.antenna_gain_db


def gas_attenuation_db_km(elevation_deg: float) -> float:
    """The two-way rate that the radar corrects for, negative and in whole thousandths."""
    return round(-float(np.interp(elevation_deg, (0.5, 1.8, 4.5, 10), (12, 8, 4, 2)))) / 1000


def channel_noise(
    radar: Radar, rays: Rays, faults: Faults, rng: np.random.Generator
) -> tuple[Noise, Noise]:
    """The H and V channels during a cut."""
    # The warm ground and the long path through air raise the noise of low cuts.
    warmth_db = 0.7 * float(np.exp(-max(rays.cut.angle_deg - faults.elevation_deg, 0) / 2))
    interference = _interference(radar, rays, faults) * 10 ** (warmth_db / 10)
    h_dbm = blue_sky_noise_dbm(radar, faults)
    v_dbm = h_dbm - radar.receiver_bias_db - faults.receiver_zdr_db
    outside_dbm = h_dbm, v_dbm - radar.sun_bias_db  # what comes in through the antenna
    h_mw, v_mw = (
        (sun + interference) * 10 ** (rng.normal(unit_dbm, _SOURCE_SD_DB, sun.size) / 10)
        for sun, unit_dbm in zip(solar_power(radar, rays, faults), outside_dbm, strict=True)
    )
    return Noise(h_dbm + warmth_db, h_mw), Noise(v_dbm + warmth_db + _V_NOISE_EXCESS_DB, v_mw)


def _interference(radar: Radar, rays: Rays, faults: Faults) -> Floats:
    """Power of the interferers, in units of the cut's background noise."""
    power = np.zeros(rays.time.size)
    up_deg = np.maximum(rays.elevation_deg - faults.elevation_deg - 0.5, 0)
    for source in faults.interferers:
        across_deg = wrap_deg(rays.azimuth_deg - faults.azimuth_deg - source.bearing_deg)
        # Scatter along the ground spreads a source, so it looks wider than the beam.
        width_deg = 1.5 * radar.beamwidth_deg
        best = dwell_gain(rays, np.linspace(-0.5, 0.5, 21), np.zeros(21), width_deg).max()
        gain = dwell_gain(rays, across_deg, up_deg, width_deg) / best
        power += (10 ** (source.noise_rise_db / 10) - 1) * gain
    return power
