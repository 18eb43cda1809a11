"""Radar frequencies and their bands."""

from typing import Literal

LIGHT_M_PER_US = 299.792458  # so also a wavelength in metres times its frequency in MHz

Band = Literal["S", "C", "X"]
_BANDS_MHZ: dict[Band, tuple[float, float]] = {
    "S": (2000, 4000),
    "C": (4000, 8000),
    "X": (8000, 12000),
}
BANDS = tuple(_BANDS_MHZ)


def band_of(frequency_mhz: float) -> Band | None:
    """None for an unknown frequency, or one outside the bands that the papers cover."""
    return next(
        (band for band, (low, high) in _BANDS_MHZ.items() if low <= frequency_mhz < high), None
    )
