"""What rain and snow do to a polarimetric radar's signal (Ryzhkov et al. 2018)."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.physics.bands import Band

# Table 2: median ZDR in dB of light rain, by reflectivity.
LIGHT_RAIN_DBZ = (20, 22, 24, 26, 28, 30)
LIGHT_RAIN_ZDR_DB: dict[Band, tuple[float, ...]] = {
    "S": (0.23, 0.27, 0.32, 0.38, 0.46, 0.55),
    "C": (0.23, 0.27, 0.33, 0.40, 0.48, 0.56),
    "X": (0.23, 0.28, 0.33, 0.41, 0.49, 0.58),
}
# Table 3: two-way loss of Z (alpha) and of ZDR (beta), in dB per degree of PHIDP.
ALPHA_DB_PER_DEG: dict[Band, float] = {"S": 0.02, "C": 0.08, "X": 0.28}
BETA_DB_PER_DEG: dict[Band, float] = {"S": 0.004, "C": 0.02, "X": 0.05}
# Table 1: KDP/Z as a polynomial in ZDR, and where it holds. At X band it depends on temperature.
CONSISTENT_ZDR_DB: dict[Band, tuple[float, float]] = {
    "S": (0.2, 3.0),
    "C": (0.2, 2.0),
    "X": (0.2, 3.0),
}
_POLYNOMIALS = {"S": (3.19, -2.16, 0.795, -0.119), "C": (6.70, -4.42, 2.16, -0.404)}
_X_POLYNOMIALS = {
    0: (11.2, -4.75, 0.349, -0.0532),
    10: (10.9, -2.63, -1.22, 0.341),
    20: (10.4, 0.109, -3.01, 0.636),
    30: (9.68, 3.07, -4.67, 0.869),
}
KIM_Z_EXPONENT = 0.98


def kdp_per_z(zdr_db: ArrayLike, band: Band, temperature_c: float = 20.0) -> NDArray:
    """KDP/Z of rain in deg/km per mm6/m3, in the shape of `zdr_db`.

    KDP/Z = 1e-5 (a0 + a1 ZDR + a2 ZDR^2 + a3 ZDR^3) (eq. 2 and Table 1). Outside the range in
    `CONSISTENT_ZDR_DB` it is the nearest end's value. The temperature matters only at X band, where
    the nearest of 0, 10, 20 and 30 C is taken.

    >>> (10 ** (45 / 10) * kdp_per_z([1.0, 2.0], "S")).round(2)  # KDP at 45 dBZ
    array([0.54, 0.35])
    """
    nearest = min(_X_POLYNOMIALS, key=lambda degrees: abs(degrees - temperature_c))
    coefficients = _X_POLYNOMIALS[nearest] if band == "X" else _POLYNOMIALS[band]
    return 1e-5 * polyval(np.clip(np.asarray(zdr_db), *CONSISTENT_ZDR_DB[band]), coefficients)


def kim_kdp_per_z(zdr_db: ArrayLike) -> NDArray:
    """KDP / Z^0.98 = 1.46e-4 10^(-0.2 ZDR) at C band (Kim 2022 eq. 2.30), with Z in mm6/m3.

    >>> (10 ** (KIM_Z_EXPONENT * 45 / 10) * kim_kdp_per_z([1.0, 2.0])).round(2)
    array([2.37, 1.49])
    """
    return 1.46e-4 * 10 ** (-0.2 * np.asarray(zdr_db))


def zdr_at_elevation_db(level_zdr_db: float, elevation_deg: ArrayLike) -> NDArray:
    """ZDR of oblate particles seen from below, given it seen level (Melnikov 2003 eq. 5.23).

    Zdr(e) = Zdr(0) / (sqrt(Zdr(0)) sin^2 e + cos^2 e)^2, in linear units, for Rayleigh scatterers.

    >>> zdr_at_elevation_db(1.0, [0, 20, 60]).round(2)
    array([1.  , 0.88, 0.24])
    """
    level, angle = 10 ** (level_zdr_db / 10), np.radians(elevation_deg)
    return 10 * np.log10(level / (np.sqrt(level) * np.sin(angle) ** 2 + np.cos(angle) ** 2) ** 2)
