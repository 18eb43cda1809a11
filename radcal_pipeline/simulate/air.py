"""What all weather shares: wind, horizontal texture, and the beam's view of layers."""

from collections.abc import Callable
from functools import cache

import numpy as np

from radcal_pipeline.physics.geometry import beam_height_km
from radcal_pipeline.simulate.echo import Beam
from radcal_pipeline.simulate.model import Floats

WIND_SPEED_MS = 12.0
WIND_TOWARDS_DEG = 65.0

_TEXTURE_CELLS = 512
_CELLS_PER_FEATURE = 24

# Offsets from the axis in standard deviations of the two-way pattern, and their weights.
_OFFSETS = np.linspace(-3.0, 3.0, 41)
_WEIGHTS = np.exp(-0.5 * _OFFSETS**2) / np.exp(-0.5 * _OFFSETS**2).sum()


class Layer:
    """Weather that ends at a height and a range, and leaves the radome dry."""

    top_km: float
    range_km: float

    def reach_km(self, elevation_deg: float) -> float:
        return reach_below_km(self.top_km, elevation_deg, self.range_km)

    def radome_db(self) -> tuple[float, float]:
        return 0.0, 0.0


def event_random(beam: Beam, seed: int) -> np.random.Generator:
    """A generator that every cut of every volume of one site and UTC day gets alike."""
    return beam.radar.random(seed, int(beam.time.astype("datetime64[D]").astype(int)), -1)


def distance_along_km(beam: Beam, bearing_deg: float) -> Floats:
    """How far each gate lies from the radar in one direction, over the ground."""
    scale = np.cos(np.radians(beam.azimuth_deg - bearing_deg))
    scale *= np.cos(np.radians(beam.elevation_deg))
    return scale.astype(np.float32)[:, None] * beam.range_km


def radial_wind_ms(beam: Beam) -> Floats:
    """A uniform wind's speed away from the radar, for each radial."""
    towards = np.cos(np.radians(beam.azimuth_deg - WIND_TOWARDS_DEG))
    return (WIND_SPEED_MS * np.cos(np.radians(beam.elevation_deg)) * towards)[:, None]


def texture(beam: Beam, rng: np.random.Generator, feature_km: float) -> Floats:
    """A standard normal field that is the same at all heights and drifts with the wind."""
    seconds = (beam.time - beam.time.astype("datetime64[D]")) / np.timedelta64(1, "s")
    cell_km = feature_km / _CELLS_PER_FEATURE
    # An origin far from zero keeps every index positive, so that truncation rounds one way.
    down, across = (rng.uniform(100, 101, 2) * _TEXTURE_CELLS).tolist()
    down -= float(WIND_SPEED_MS * seconds / 1000 / cell_km % _TEXTURE_CELLS)
    row = (distance_along_km(beam, WIND_TOWARDS_DEG) / cell_km + down).astype(np.int32)
    column = (distance_along_km(beam, WIND_TOWARDS_DEG + 90) / cell_km + across).astype(np.int32)
    last = _TEXTURE_CELLS - 1
    return _tile().take((row & last) * _TEXTURE_CELLS + (column & last))


def beam_average(beam: Beam, profile: Callable[[Floats], Floats]) -> Floats:
    """A function of height above the antenna in km, as a Gaussian beam sees it at each range."""
    sigma_deg = beam.radar.beamwidth_deg / (4 * np.sqrt(np.log(2)))
    height_km = beam_height_km(beam.range_km[:, None], beam.elevation_deg + sigma_deg * _OFFSETS)
    return (profile(height_km) @ _WEIGHTS).astype(np.float32)


def reach_below_km(top_km: float, elevation_deg: float, limit_km: float) -> float:
    """The range at which the beam's lower edge passes a height, or the limit if that is nearer."""
    range_km = np.arange(0.0, limit_km)
    above = beam_height_km(range_km, elevation_deg - 0.5) > top_km
    return float(range_km[above][0]) if above.any() else limit_km


@cache
def _tile() -> Floats:
    """A periodic field with the power-law spectrum of rain, flat at scales above a feature."""
    cells = _TEXTURE_CELLS
    wavenumber = np.hypot(np.fft.fftfreq(cells)[:, None], np.fft.rfftfreq(cells))
    white = np.random.default_rng(0).standard_normal((cells, cells))
    amplitude = (1 + (3 * _CELLS_PER_FEATURE * wavenumber) ** 2) ** -1.1
    field = np.fft.irfft2(np.fft.rfft2(white) * amplitude)
    return ((field - field.mean()) / field.std()).astype(np.float32)
