"""Ground clutter that is fixed to each site's terrain, and what the clutter filter makes of it.

The filter leaks by a different amount in each channel, and the recorded ZDR is that of the leakage
and the air together. So, as on a real radar, weak residue has the ZDR of whatever flies or falls.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter

from radcal_pipeline.simulate.clear_air import Insects
from radcal_pipeline.simulate.echo import Beam, Echo, normal, power_sum_db
from radcal_pipeline.simulate.model import (
    CFP_DUAL_POL_ONLY,
    CFP_NO_FILTER,
    CFP_POINT_FILTER,
    CFP_SATURATED,
    Floats,
    gate_ranges_km,
    gates_within,
)
from radcal_pipeline.simulate.radar import Radar

REACH_KM = 30.0

_SIDELOBE_REACH_KM = 8.0
_GROUND_STEP_DEG = 0.25
# The weights of four cells in a row, as polynomials in the way from the second to the third.
_CATMULL_ROM = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]]) / 2
_REFERENCE_ELEVATION_DEG = 0.4834
_SIDELOBE_DB = -50.0
_MAIN_LOBE_BELOW_DEG = 1.4  # Where the main lobe has fallen to the level of the sidelobes.
_LONG_PULSE_DB = -4.8  # A point target's share of a resolution volume three times as long.

# Unfiltered dBZ against the normal score of a cell, shaped after sweeps of a site on flat land.
_SCORES = (-4.0, -1.5, -0.67, 0.0, 0.67, 1.28, 1.64, 2.33, 4.0)
_DBZ = (-45.0, -2.0, 20.0, 34.0, 45.5, 53.0, 56.5, 61.5, 68.0)
_SCORE_LOSS = ((6.0, 12.0, 30.0), (0.0, 0.8, 2.2))  # By range in km, as the ground drops away.

_STEADY_SCORE = 0.67  # The quarter of the cells above this make the peak of PHIDP.
_FILTERED_FROM_SNR_DB, _ALWAYS_SEEN_SNR_DB = 6.0, 40.0
_ZDR_SD_DB, _LEAK_SD_DB = 3.0, 2.0  # between targets; and of the filter's leakage in one channel
_WANDER_DAYS, _WANDER_CORRELATION = 12, 0.6  # from one day to the next

_WINTER_DB, _DAY_TO_NIGHT_DB = -25.0, 5.0  # insects against midsummer, and their swing in a day
_SPECKLE_DB = 3.8  # a gate holds few of them, and now and then a large one


def ground_echo(beam: Beam, rng: np.random.Generator) -> Echo:
    """Unfiltered clutter in the gates that it reaches."""
    radar = beam.radar
    strength, steadiness, zdr_score, phase_score = _along(beam)
    dbz = np.interp(strength, _SCORES, _DBZ).astype(np.float32)
    shape = dbz.shape
    steady = steadiness > _STEADY_SCORE
    gain_db = _gain_db(beam.elevation_deg, radar) - _gain_db(_REFERENCE_ELEVATION_DEG, radar)
    pulse_db = _LONG_PULSE_DB if radar.pulse == "long" else 0.0
    zdr_score = 0.5 * zdr_score + 0.87 * normal(rng, shape)
    phase_score = 0.5 * phase_score + 0.87 * normal(rng, shape)
    return Echo.filled(
        shape,
        dbz=dbz + gain_db + pulse_db + _ZDR_SD_DB / 2 * zdr_score,  # H gains what V loses
        zdr_db=radar.clutter_zdr_db + _wander_db(beam) + _ZDR_SD_DB * zdr_score,
        phidp_deg=np.where(steady, 8.0, 70.0) * phase_score,
        rhohv=np.minimum(0.65 + 0.15 * steadiness + 0.12 * normal(rng, shape), 0.995),
        velocity_ms=0.0,
        width_ms=0.5,
    )


def _wander_db(beam: Beam) -> float:
    """The day's own shift of the ground's ZDR, as wind and moisture make it."""
    if not beam.radar.clutter_wander_db:
        return 0.0
    day, ago = int(beam.time.astype("datetime64[D]").astype(int)), np.arange(_WANDER_DAYS)
    shocks = [beam.radar.random(day - days, -2).standard_normal() for days in ago.tolist()]
    weights = _WANDER_CORRELATION**ago
    return beam.radar.clutter_wander_db * float(weights @ shocks / np.linalg.norm(weights))


def usual_insects(beam: Beam, rng: np.random.Generator) -> Echo:
    """What flies over the clutter in fair weather: most in midsummer, and soon after dusk."""
    radar, near = beam.radar, replace(beam, range_km=beam.range_km[: gates_within(REACH_KM)])
    echo = Echo.filled(beam.shape)
    if radar.insects_dbz is None or beam.elevation_deg >= _MAIN_LOBE_BELOW_DEG:
        return echo
    days = (beam.time - beam.time.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    summer = np.cos(2 * np.pi * (days - 200) / 365) * np.copysign(1, radar.latitude)
    evening = np.cos(2 * np.pi * (days + radar.longitude / 360 - 21 / 24))
    below_db = _WINTER_DB * (1 - summer) / 2 - _DAY_TO_NIGHT_DB * (1 - evening) / 2
    swarm = Insects(mean_dbz=radar.insects_dbz + float(below_db)).echo(near)
    swarm.dbz += _SPECKLE_DB * (rng.standard_exponential(near.shape, np.float32) - 1)
    echo.add(swarm)
    return echo


def add_filtered(echo: Echo, ground: Echo, noise_dbz: Floats, rng: np.random.Generator) -> Floats:
    """Add to `echo` what the filter leaves of the ground, and return CFP.

    CFP is a whole number of dB, and REF + CFP is the unfiltered power to within REF's rounding.
    """
    shape, near = ground.dbz.shape, np.s_[:, : ground.dbz.shape[1]]
    snr_db = ground.dbz - noise_dbz[near]
    unfiltered_dbz = power_sum_db(ground.dbz, echo.dbz[near])
    chance = rng.random(shape, dtype=np.float32)
    dual_pol_only, point_filter, saturated = chance < 0.008, chance > 0.999, chance % 0.1 > 0.097
    filtered = (snr_db > _FILTERED_FROM_SNR_DB) & ~dual_pol_only & ~point_filter

    # Of strong clutter the filter leaves at least the noise, and a reflectivity that has a code.
    limit_db = np.minimum(np.where(snr_db > _ALWAYS_SEEN_SNR_DB, snr_db - 3, 70), ground.dbz + 26)
    # Traffic, turbines and trees in the wind give the residue a long tail.
    depth_db = 50 + 5 * normal(rng, shape) - 10 * rng.standard_exponential(shape, np.float32)
    # Half the difference of the channels' leakage goes to H, and half to V.
    leak_db = np.sqrt(2 * _LEAK_SD_DB**2, dtype=np.float32) * normal(rng, shape) * filtered
    suppressed_db = np.minimum(depth_db, limit_db) - leak_db / 2
    ground.dbz -= np.clip(suppressed_db, 0, 70) * filtered
    ground.zdr_db += leak_db
    zdr_db = mixed_zdr_db(ground, echo)
    echo.add(ground)
    echo.zdr_db[near] = zdr_db
    removed_db = np.rint(unfiltered_dbz - echo.dbz[near])
    echo.dbz[near] = unfiltered_dbz - removed_db

    # Now and then the filter takes everything, and the unfiltered value is lost with it.
    saturated &= filtered & (removed_db >= 10)
    echo.dbz[near][saturated] = np.nan
    cfp = np.full(echo.dbz.shape, CFP_NO_FILTER, np.float32)
    cfp[near] = np.select(
        [saturated, filtered, snr_db <= _FILTERED_FROM_SNR_DB, point_filter],
        [CFP_SATURATED, removed_db, CFP_NO_FILTER, CFP_POINT_FILTER],
        CFP_DUAL_POL_ONLY,
    )
    return cfp


def mixed_zdr_db(ground: Echo, air: Echo) -> Floats:
    """The ZDR of both together, in the gates that the ground reaches."""
    dbz, zdr_db = (field[:, : ground.dbz.shape[1]] for field in (air.dbz, air.zdr_db))
    return power_sum_db(ground.dbz, dbz) - power_sum_db(ground.dbz - ground.zdr_db, dbz - zdr_db)


def _gain_db(elevation_deg: float, radar: Radar) -> float:
    """Two-way gain of a Gaussian beam towards the horizon."""
    return max(-24.08 * (max(elevation_deg, 0.0) / radar.beamwidth_deg) ** 2, _SIDELOBE_DB)


def _along(beam: Beam) -> Floats:
    """The ground's fields under each ray, interpolated so that any azimuth error moves them.

    A straight line between cells would shave the peaks, and so an azimuth error would lower the
    strongest clutter by a quarter of a dB. A Catmull-Rom cubic keeps them.
    """
    ground = _ground(beam.radar.site, beam.radar.clutter_seed)
    reach_km = REACH_KM if beam.elevation_deg < _MAIN_LOBE_BELOW_DEG else _SIDELOBE_REACH_KM
    ground = ground[..., : min(beam.range_km.size, gates_within(reach_km))]
    cell, part = np.divmod(beam.azimuth_deg / _GROUND_STEP_DEG, 1)
    weights = (_CATMULL_ROM @ part ** np.arange(4)[:, None]).astype(np.float32)
    fields = np.zeros((len(ground), cell.size, ground.shape[2]), np.float32)
    for step, weight in enumerate(weights, -1):
        fields += ground[:, (cell.astype(int) + step) % ground.shape[1]] * weight[:, None]
    return fields


@lru_cache(maxsize=16)
def _ground(site: str, seed: int) -> Floats:
    """The normal scores of strength, steadiness, ZDR and phase, by true azimuth and gate."""
    rng = Radar(site).random(seed)
    range_km = gate_ranges_km(gates_within(REACH_KM))
    shape = (round(360 / _GROUND_STEP_DEG), range_km.size)

    def scores(azimuth_deg: float, gates: float) -> Floats:
        sigma = (azimuth_deg / _GROUND_STEP_DEG, gates)
        field = gaussian_filter(normal(rng, shape), sigma, mode=("wrap", "reflect"))
        return (field - field.mean()) / field.std()

    # Towns and ridges, and within them single targets that the beam smears over a degree.
    strength = 0.5 * scores(3.0, 4.0) + 0.87 * scores(0.45, 0.4)
    strength = strength - np.interp(range_km, *_SCORE_LOSS)
    return np.stack([strength, *(scores(0.45, 0.0) for _ in range(3))], dtype=np.float32)
