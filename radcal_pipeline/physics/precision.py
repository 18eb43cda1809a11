"""Standard deviations of one gate's moments (Ryzhkov et al. 2018, eq. 20 to 25).

They hold for simultaneous H and V, an SNR over 20 dB, a Gaussian spectrum, and a dwell with several
independent samples. `Dwell.samples` is the paper's sigma_vn M.

With 64 pulses a millisecond apart at S band, and a spectrum 3 m/s wide:

>>> dwell = Dwell(wavelength_m=0.11, period_s=0.001, pulses=64, width_ms=3.0)
>>> round(z_sd_db(dwell), 2), round(zdr_sd_db(dwell, 0.99), 2), round(phidp_sd_deg(dwell, 0.99), 2)
(1.23, 0.25, 1.63)
"""

from dataclasses import dataclass
from math import pi, sqrt


@dataclass(frozen=True)
class Dwell:
    wavelength_m: float
    period_s: float  # between pulses
    pulses: int
    width_ms: float  # of the Doppler spectrum

    @property
    def samples(self) -> float:
        """sigma_vn M = 4 sigma_v T M / lambda, which grows with the independent samples."""
        return 4 * self.width_ms * self.period_s / self.wavelength_m * self.pulses

    @property
    def speed_ms(self) -> float:
        """sqrt(lambda sigma_v / (M T))."""
        return sqrt(self.wavelength_m * self.width_ms / (self.pulses * self.period_s))


def z_sd_db(dwell: Dwell) -> float:
    """3.24 / sqrt(sigma_vn M) (eq. 20)."""
    return 3.24 / sqrt(dwell.samples)


def velocity_sd_ms(dwell: Dwell) -> float:
    """0.27 sqrt(lambda sigma_v / (M T)), for the pulse-pair estimator and a narrow spectrum.

    Eq. 21 prints 0.20. The estimator's variance is lambda sigma_v / (8 sqrt(pi) M T), which gives
    0.27, and so do simulated pulses.
    """
    return dwell.speed_ms / sqrt(8 * sqrt(pi))


def width_sd_ms(dwell: Dwell) -> float:
    """0.16 sqrt(lambda sigma_v / (M T)) (eq. 22).

    The coefficient depends on the estimator, which the paper does not name. That from lags 0 and 1
    gives 0.20 on simulated pulses.
    """
    return 0.16 * dwell.speed_ms


def zdr_sd_db(dwell: Dwell, rhohv: float) -> float:
    """4.62 sqrt((1 - rho^2) / (sigma_vn M)) (eq. 23)."""
    return 4.62 * sqrt((1 - rhohv**2) / dwell.samples)


def phidp_sd_deg(dwell: Dwell, rhohv: float) -> float:
    """30.3 sqrt((rho^-2 - 1) / (sigma_vn M)) (eq. 24)."""
    return 30.3 * sqrt((rhohv**-2 - 1) / dwell.samples)


def rhohv_sd(dwell: Dwell, rhohv: float) -> float:
    """0.53 (1 - rho^2) / sqrt(sigma_vn M) (eq. 25)."""
    return 0.53 * (1 - rhohv**2) / sqrt(dwell.samples)
