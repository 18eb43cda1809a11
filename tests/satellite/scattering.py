"""The conversion from Ku band, against scattering worked out from first principles."""

import numpy as np
from scipy.special import spherical_jn, spherical_yn

from radcal_pipeline.satellite.bias import from_ku
from radcal_pipeline.simulate.drops import normalised_gamma, permittivity

WAVELENGTH_M = {"Ku": 0.022, "S": 0.107, "C": 0.053, "X": 0.032}


def mie_dbz(wavelength_m, mean_mm):
    """Spherical drops, by the Mie series."""
    diameter, n = np.arange(0.05, 7, 0.05), np.arange(1, 9)[:, None]
    m, x = np.sqrt(permittivity(wavelength_m)), np.pi * diameter / (wavelength_m * 1e3)

    def riccati(bessel, z):
        return z * bessel(n, z), bessel(n, z) + z * bessel(n, z, derivative=True)

    (psi, dpsi), (inner, dinner) = riccati(spherical_jn, x), riccati(spherical_jn, m * x)
    xi, dxi = np.array([psi, dpsi]) + 1j * np.array(riccati(spherical_yn, x))
    a = (m * inner * dpsi - psi * dinner) / (m * inner * dxi - xi * dinner)
    b = (inner * dpsi - m * psi * dinner) / (inner * dxi - m * xi * dinner)
    area = (
        abs(((2 * n + 1) * (-1) ** n * (a - b)).sum(axis=0)) ** 2 / x**2 * np.pi * diameter**2 / 4
    )
    drops = 8000 * normalised_gamma(diameter, mean_mm, 3) * 0.05
    return 10 * np.log10((wavelength_m * 1e3) ** 4 / (np.pi**5 * 0.93) * drops @ area)


def conversion_minus_mie_db(band):
    """In rain of about 24, 30 and 35 dBZ."""
    ku, own = (
        np.array([mie_dbz(WAVELENGTH_M[name], mm) for mm in (1, 1.2, 1.4)]) for name in ("Ku", band)
    )
    return from_ku(ku, np.False_, band) - own
