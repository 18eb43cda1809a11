"""Puts clutter, weather, the sun and the planted faults together into a volume, or a file."""

from pathlib import Path

import numpy as np

from radcal_pipeline.simulate import clutter, receiver
from radcal_pipeline.simulate.echo import Beam, Echo, Weather, add_estimation_noise, normal
from radcal_pipeline.simulate.level2 import Compression, encode
from radcal_pipeline.simulate.model import Floats, Sweep, Volume, gate_ranges_km, gates_within
from radcal_pipeline.simulate.patterns import SPLIT_BELOW_DEG, Rays, Time, Waveform, scan, utc
from radcal_pipeline.simulate.radar import NO_FAULTS, Faults, Radar
from radcal_pipeline.simulate.receiver import Noise

SNR_THRESHOLD_DB = 0.0

# Rays end where their echoes do, because compressing empty gates is most of a file's cost.
_EMPTY_REACH_KM = 3.0
_SPIKE_REACH_KM = 150.0

_MOMENTS = {
    Waveform.SURVEILLANCE: ("REF", "ZDR", "PHI", "RHO", "CFP"),
    Waveform.SPLIT_DOPPLER: ("REF", "VEL", "SW"),
    Waveform.DOPPLER: ("REF", "VEL", "SW", "ZDR", "PHI", "RHO", "CFP"),
    Waveform.BATCH: ("REF", "VEL", "SW", "ZDR", "PHI", "RHO", "CFP"),
}


def simulate_volume(
    radar: Radar, time: Time, faults: Faults = NO_FAULTS, weather: Weather | None = None
) -> Volume:
    """The volume that starts at `time` (UTC). The same arguments give the same volume."""
    start = utc(time)
    key = int(start.astype(np.int64))
    sweeps: list[Sweep] = []
    for number, rays in enumerate(scan(radar.pattern, start, radar.random(key, 0)), 1):
        rng = radar.random(key, number)
        h, v = receiver.channel_noise(radar, rays, faults, rng)
        sweep = _empty_sweep(radar, number, rays, h, v, rng)
        if rays.cut.waveform is Waveform.SPLIT_DOPPLER and sweeps:
            _repeat_noise(sweep, sweeps[-1])
        spike = None if radar.has_radial_noise else (h, v)
        beam = Beam(
            radar,
            start,
            (rays.azimuth_deg - faults.azimuth_deg) % 360,
            rays.cut.angle_deg - faults.elevation_deg,
            gate_ranges_km(gates_within(_reach_km(rays, faults, weather, spike))),
        )
        sweep.moments = _moments(sweep, beam, faults, weather, spike, rng)
        sweeps.append(sweep)
    dbz0 = receiver.blue_sky_noise_dbm(radar, faults) + receiver.radar_constant_db(radar)
    return Volume(radar, start, dbz0, sweeps)


def _empty_sweep(
    radar: Radar, number: int, rays: Rays, h: Noise, v: Noise, rng: np.random.Generator
) -> Sweep:
    constant_db = receiver.radar_constant_db(radar)
    noise_h_dbm, noise_v_dbm = h.reported_dbm(radar, rng), v.reported_dbm(radar, rng)
    return Sweep(
        number=number,
        cut=rays.cut,
        time=rays.time,
        azimuth_deg=rays.azimuth_deg,
        elevation_deg=rays.elevation_deg,
        noise_h_dbm=noise_h_dbm,
        noise_v_dbm=noise_v_dbm,
        radial_dbz0_h=noise_h_dbm + constant_db,
        radial_dbz0_v=noise_v_dbm + constant_db + radar.system_zdr_db,
        dbz0=receiver.tabulated_noise_dbm(radar, h, rays.cut.angle_deg) + constant_db,
        attenuation_db_km=receiver.gas_attenuation_db_km(rays.cut.angle_deg),
    )


def _repeat_noise(doppler: Sweep, surveillance: Sweep) -> None:
    """The Doppler half of a split cut reuses the noise measured at each azimuth a turn before."""
    source = np.empty(doppler.time.size, int)
    source[np.argsort(doppler.azimuth_deg)] = np.argsort(surveillance.azimuth_deg)
    for name in ("noise_h_dbm", "noise_v_dbm", "radial_dbz0_h", "radial_dbz0_v"):
        setattr(doppler, name, getattr(surveillance, name)[source])


def _reach_km(
    rays: Rays, faults: Faults, weather: Weather | None, spike: tuple[Noise, Noise] | None
) -> float:
    cut, reaches_km = rays.cut, [_EMPTY_REACH_KM]
    if cut.angle_deg < SPLIT_BELOW_DEG and cut.waveform is not Waveform.SPLIT_DOPPLER:
        reaches_km.append(clutter.REACH_KM)
    if weather and cut.waveform is not Waveform.SPLIT_DOPPLER:
        reaches_km.append(weather.reach_km(cut.angle_deg - faults.elevation_deg))
    if spike and spike[0].source_snr.max() > 0.5:
        reaches_km.append(_SPIKE_REACH_KM)
    return max(reaches_km)


def _moments(
    sweep: Sweep,
    beam: Beam,
    faults: Faults,
    weather: Weather | None,
    spike: tuple[Noise, Noise] | None,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    radar, range_km = beam.radar, beam.range_km
    spreading_db = 20 * np.log10(range_km) - sweep.attenuation_db_km * range_km
    noise_dbz = sweep.radial_dbz0_h.astype(np.float32)[:, None] + spreading_db

    loss_db, rise_db = weather.radome_db() if weather else (0.0, 0.0)
    z_error_db = faults.z_db - loss_db
    ripple_db = faults.zdr_azimuth_ripple_db * np.cos(np.radians(sweep.azimuth_deg))

    echo = weather.echo(beam) if weather else clutter.usual_insects(beam, rng)
    echo.dbz += z_error_db
    if weather:
        add_estimation_noise(echo, echo.dbz - noise_dbz, sweep.cut, radar.wavelength_m, rng)
    ground = clutter.ground_echo(beam, rng)
    ground.dbz += z_error_db
    zdr_error_db = (faults.zdr_db + rise_db + ripple_db).astype(np.float32)[:, None]
    unfiltered = {}
    if radar.has_unfiltered_zdr:
        unfiltered["UZDR"] = echo.zdr_db + zdr_error_db
        unfiltered["UZDR"][:, : ground.dbz.shape[1]] = (
            clutter.mixed_zdr_db(ground, echo) + zdr_error_db
        )
    cfp = clutter.add_filtered(echo, ground, noise_dbz, rng)
    echo.zdr_db += zdr_error_db
    if spike:
        _add_spike(echo, *spike, noise_dbz, radar, rng)

    nyquist_ms = radar.wavelength_m * sweep.cut.prf_hz / 4
    values = {
        "REF": echo.dbz,
        "VEL": _fold(echo.velocity_ms, -nyquist_ms, 2 * nyquist_ms),
        "SW": np.maximum(echo.width_ms, 0),
        "ZDR": echo.zdr_db,
        "PHI": _fold(echo.phidp_deg + radar.initial_phidp_deg, 0, 360),
        "RHO": echo.rhohv,
    }
    # Adding NaN blanks a gate, and is quicker than selecting in every moment.
    blank = np.where(echo.dbz - noise_dbz >= SNR_THRESHOLD_DB, np.float32(0), np.float32(np.nan))
    wanted = _MOMENTS[sweep.cut.waveform]
    moments = {name: values[name] + blank for name in wanted if name in values}
    if radar.has_cfp and "CFP" in wanted:
        moments["CFP"] = cfp
        moments |= {name: field + blank for name, field in unfiltered.items()}
    return moments


def _fold(values: Floats, lowest: float, span: float) -> Floats:
    return values - span * np.floor((values - lowest) / span)


def _add_spike(
    echo: Echo, h: Noise, v: Noise, noise_dbz: Floats, radar: Radar, rng: np.random.Generator
) -> None:
    """Without per-radial noise, the sun passes for an uncorrelated echo at every range."""
    lit = h.source_snr > 0.1
    if not lit.any():
        return
    shape = (int(lit.sum()), noise_dbz.shape[1])
    ratio_db = 10 * np.log10(h.source_mw[lit] / v.source_mw[lit]) - radar.system_zdr_db
    spike = Echo.filled(echo.dbz.shape, velocity_ms=0.0, width_ms=10.0, rhohv=0.25)
    spike.dbz[lit] = noise_dbz[lit] + 10 * np.log10(h.source_snr[lit, None]) + normal(rng, shape)
    spike.zdr_db[lit] = ratio_db[:, None] + 1.2 * normal(rng, shape)
    spike.phidp_deg[lit] = rng.uniform(0, 360, shape)
    echo.add(spike)


def volume_bytes(
    radar: Radar,
    time: Time,
    faults: Faults = NO_FAULTS,
    weather: Weather | None = None,
    *,
    compression: Compression = "bzip2",
) -> bytes:
    """Simulate a volume and encode it as a Level II file."""
    return encode(simulate_volume(radar, time, faults, weather), compression)


def volume_key(site: str, time: Time, compression: Compression = "bzip2") -> str:
    """The name that the bucket would give the volume."""
    start = utc(time).item()
    suffix = "_V06.gz" if compression == "gzip" else "_V06"
    return f"{start:%Y/%m/%d}/{site}/{site}{start:%Y%m%d_%H%M%S}{suffix}"


def write_volume(
    folder: str | Path,
    radar: Radar,
    time: Time,
    faults: Faults = NO_FAULTS,
    weather: Weather | None = None,
    *,
    compression: Compression = "bzip2",
) -> Path:
    """Simulate a volume and write it under its key in `folder`."""
    data = volume_bytes(radar, time, faults, weather, compression=compression)
    path = Path(folder, volume_key(radar.site, time, compression))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path
