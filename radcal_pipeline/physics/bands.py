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
    """The band of a frequency. None if it is unknown, or in no band that the papers cover.

    >>> band_of(2800), band_of(35000)
    ('S', None)
    """
    return next(
        (band for band, (low, high) in _BANDS_MHZ.items() if low <= frequency_mhz < high), None
    )
