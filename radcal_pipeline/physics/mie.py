"""A metal sphere as a radar target (Williams et al. 2013, section 3)."""

import numpy as np

from radcal_pipeline.physics.bands import LIGHT_M_PER_US

WATER_K_SQUARED = 0.93
# The paper's figure for a beam that is not lit evenly. A Gaussian beam gives 2 ln 2, or 1.42 dB.
PROBERT_JONES_DB = 1.5


def conducting_sphere_efficiency(size: float) -> float:
    """Backscatter cross section over pi a^2, for a perfect conductor of `size` x = 2 pi a / lambda.

    The Mie series |sum (-1)^n (2n + 1) (a_n - b_n)|^2 / x^2, with b_n = j_n / h_n and
    a_n = (x j_n)' / (x h_n)'. It tends to 9 x^4 for a small sphere and to 1 for a large one.

    >>> round(conducting_sphere_efficiency(1.0), 2)  # near the first resonance
    3.64
    """
    from scipy.special import spherical_jn, spherical_yn

    n = np.arange(1, int(size + 4 * size ** (1 / 3)) + 6)
    bessel, slope = spherical_jn(n, size), spherical_jn(n, size, derivative=True)
    hankel = bessel + 1j * spherical_yn(n, size)
    hankel_slope = slope + 1j * spherical_yn(n, size, derivative=True)
    electric = (bessel + size * slope) / (hankel + size * hankel_slope)
    return float(abs(((-1) ** n * (2 * n + 1) * (electric - bessel / hankel)).sum()) ** 2 / size**2)


def optical_sphere_dbz(
    diameter_m: float,
    range_m: float,
    wavelength_m: float,
    beam_widths_deg: tuple[float, float],
    pulse_width_us: float,
) -> float:
    """The Z in dBZ of a sphere whose cross section is pi a^2 (eq. 4).

    Z = 8 lambda^4 a^2 / (theta phi h pi^5 |K|^2 R^2), with theta and phi the one-way widths of the
    beam at half power. It holds in the far field, for a sphere centred in the beam and the gate,
    before the Mie and Probert-Jones terms. The paper prints |k|^5 for |K|^2, and gives h as a time:
    it is c tau.

    >>> round(optical_sphere_dbz(0.3048, 3400, 0.1108, (0.95, 0.95), 1.5), 1)
    48.4
    """
    theta, phi = np.radians(beam_widths_deg)
    volume_m3 = np.pi * theta * phi * LIGHT_M_PER_US * pulse_width_us * range_m**2 / 8
    eta_per_m = np.pi * (diameter_m / 2) ** 2 / volume_m3
    return float(10 * np.log10(1e18 * eta_per_m * wavelength_m**4 / (np.pi**5 * WATER_K_SQUARED)))


def asphericity_zdr_db(share_of_diameter: float) -> float:
    """The bound of Table 2 on the ZDR of a sphere that is out of round: 20 log10(1 + share).

    >>> round(asphericity_zdr_db(0.005), 3)
    0.043
    """
    return float(20 * np.log10(1 + share_of_diameter))


def far_field_m(wavelength_m: float, beam_width_deg: float) -> float:
    """Where the far field starts: 2 D^2 / lambda. A tapered dish's beam is 1.27 lambda / D wide.

    >>> round(far_field_m(0.107, 0.93))
    1310
    """
    return float(2 * wavelength_m * (1.27 / np.radians(beam_width_deg)) ** 2)
