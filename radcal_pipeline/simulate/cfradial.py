"""A C-band research radar, and its volumes as CfRadial 1.4 files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radcal_pipeline.simulate.echo import Weather
from radcal_pipeline.simulate.model import Floats, Sweep, Volume, gate_ranges_km, gates_within
from radcal_pipeline.simulate.patterns import Cut, ScanPattern, Time, Waveform, utc
from radcal_pipeline.simulate.radar import NO_FAULTS, Faults, Radar
from radcal_pipeline.simulate.scene import simulate_volume

_REACH_KM = 150.0
_STEP, _FILL = 0.02, -32768
_PULSE_S = {"short": 1.0e-6, "long": 2.0e-6}
_FIELDS = {
    "REF": ("DBZ", "dBZ"),
    "TOTAL": ("DBT", "dBZ"),
    "ZDR": ("ZDR", "dB"),
    "UZDR": ("UZDR", "dB"),
    "RHO": ("RHOHV", "1"),
    "PHI": ("PHIDP", "degrees"),
    "VEL": ("VEL", "m/s"),
    "SW": ("WIDTH", "m/s"),
}
_THREE_TURNS = ScanPattern(0, tuple(Cut(deg, Waveform.DOPPLER, 18.0) for deg in (0.5, 1.5, 3.0)))


@dataclass(frozen=True)
class ResearchRadar(Radar):
    """Rays of one degree, total power, and the sun in reflectivity. It stands where CHIVO did."""

    site: str = "CHIV"
    latitude: float = -31.634
    longitude: float = -64.169
    height_m: int = 420
    feedhorn_m: int = 6
    pattern: ScanPattern = _THREE_TURNS
    frequency_mhz: int = 5600
    beamwidth_deg: float = 0.95
    unfiltered_zdr: bool = False

    @property
    def has_unfiltered_zdr(self) -> bool:
        return self.unfiltered_zdr

    @property
    def aperture_db(self) -> float:
        return 0.0

    @property
    def has_radial_noise(self) -> bool:
        return False

    @property
    def has_cfp(self) -> bool:
        return True


def write_cfradial(
    folder: str | Path,
    radar: Radar,
    time: Time,
    faults: Faults = NO_FAULTS,
    weather: Weather | None = None,
) -> Path:
    """Simulate a volume and write it in `folder`, under a name of the usual kind."""
    import netCDF4  # Slow to import.

    volume = simulate_volume(radar, time, faults, weather)
    path = Path(folder, f"cfrad.{utc(time).item():%Y%m%d_%H%M%S}_{radar.site}.nc")
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        _write_geometry(file, volume)
        _write_fields(file, volume.sweeps)
    return path


def _write_geometry(file: Any, volume: Volume) -> None:
    radar, sweeps, epoch = volume.radar, volume.sweeps, volume.time.astype("datetime64[s]")
    ends = np.cumsum([sweep.time.size for sweep in sweeps], dtype=np.int32)
    gates = max(gates_within(_REACH_KM), *(sweep.moments["REF"].shape[1] for sweep in sweeps))
    file.setncatts({"Conventions": "CF/Radial", "version": "1.4", "instrument_name": radar.site})
    sizes = {"time": ends[-1], "range": gates, "sweep": len(sweeps), "string_length": 32}
    for name, size in (sizes | {"frequency": 1, "r_calib": 1}).items():
        file.createDimension(name, size)

    def put(name: str, dimensions: str, values: ArrayLike, units: str = "1") -> None:
        array = np.asarray(values)
        variable = file.createVariable(name, array.dtype, dimensions.split())
        variable.units, variable[...] = units, array

    def by_ray(name: str) -> np.ndarray:
        return np.concatenate([getattr(sweep, name) for sweep in sweeps])

    put(
        "time", "time", (by_ray("time") - epoch) / np.timedelta64(1, "s"), f"seconds since {epoch}Z"
    )
    put("range", "range", 1000 * gate_ranges_km(gates), "meters")
    put("azimuth", "time", by_ray("azimuth_deg"), "degrees")
    put("elevation", "time", by_ray("elevation_deg"), "degrees")
    put("latitude", "", radar.latitude, "degrees_north")
    put("longitude", "", radar.longitude, "degrees_east")
    put("altitude", "", float(radar.height_m + radar.feedhorn_m), "meters")
    put("sweep_number", "sweep", np.arange(len(sweeps), dtype=np.int32))
    put("fixed_angle", "sweep", [sweep.cut.angle_deg for sweep in sweeps], "degrees")
    put("sweep_start_ray_index", "sweep", np.insert(ends[:-1], 0, 0))
    put("sweep_end_ray_index", "sweep", ends - 1)
    modes = np.array([["azimuth_surveillance"]] * len(sweeps), "S32")
    put("sweep_mode", "sweep string_length", modes.view("S1"))
    put("frequency", "frequency", [1e6 * radar.frequency_mhz], "s-1")
    put("pulse_width", "time", np.full(ends[-1], _PULSE_S[radar.pulse]), "seconds")
    put("radar_beam_width_h", "", radar.beamwidth_deg, "degrees")
    put("r_calib_base_dbz_1km_hc", "r_calib", [volume.dbz0], "dBZ")
    file["r_calib_base_dbz_1km_hc"].meta_group = "radar_calibration"


def _moments(sweep: Sweep) -> dict[str, Floats]:
    if "CFP" not in sweep.moments:
        return sweep.moments
    return sweep.moments | {"TOTAL": sweep.moments["REF"] + np.maximum(sweep.moments["CFP"], 0)}


def _write_fields(file: Any, sweeps: list[Sweep]) -> None:
    moments = [_moments(sweep) for sweep in sweeps]
    for ours, (name, units) in _FIELDS.items():
        if not any(ours in held for held in moments):
            continue
        step, blocks = _STEP / 100 if ours == "RHO" else _STEP, []
        for sweep, held in zip(sweeps, moments, strict=True):
            codes = np.full((sweep.time.size, file["range"].size), _FILL, np.int16)
            if (values := held.get(ours)) is not None:
                codes[:, : values.shape[1]] = np.nan_to_num(np.rint(values / step), nan=_FILL)
            blocks.append(codes)
        variable = file.createVariable(
            name, "i2", ("time", "range"), zlib=True, complevel=1, fill_value=_FILL
        )
        variable.setncatts({"units": units, "scale_factor": np.float32(step)})
        variable.set_auto_maskandscale(False)
        variable[...] = np.concatenate(blocks)
