"""From received power to Z and ZDR.

A power P is signal plus noise, S + N. Powers and noises may be in any one linear unit, and arrays
broadcast together.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.physics.mie import WATER_K_SQUARED


def mean_power(in_phase: ArrayLike, quadrature: ArrayLike) -> NDArray:
    """The mean of I^2 + Q^2 along the last axis (Williams 2013 eq. 5, which prints |I + Q|^2).

    >>> mean_power([[3, 0]], [[4, 5]])
    array([25.])
    """
    return np.mean(np.square(in_phase) + np.square(quadrature), axis=-1)


def signal_db(power: ArrayLike, noise: ArrayLike) -> NDArray:
    """10 log10(P - N), and NaN where the power is not above the noise.

    >>> signal_db([101, 0.5], noise=1)
    array([20., nan])
    """
    signal = np.subtract(power, noise)
    return 10 * np.log10(np.where(signal > 0, signal, np.nan))


def reflectivity_dbz(
    power: ArrayLike, noise: ArrayLike, range_km: ArrayLike, dbz0: ArrayLike, loss_db: float = 0.0
) -> NDArray:
    """10 log10((P - N) / N) + 20 log10 r + loss + dBZ0 (Williams 2013 eq. 6; Melnikov 2003 6.1).

    `dbz0` is the Z at 1 km of a signal equal to the noise, and `loss_db` the two-way loss in air.

    >>> reflectivity_dbz(101, 1, range_km=[10, 100], dbz0=-44)
    array([-4., 16.])
    """
    snr_db = signal_db(power, noise) - 10 * np.log10(noise)
    return snr_db + 20 * np.log10(range_km) + loss_db + np.asarray(dbz0)


def noise_corrected_zdr_db(
    power_h: ArrayLike, power_v: ArrayLike, noise_h: ArrayLike, noise_v: ArrayLike
) -> NDArray:
    """10 log10((P_h - N_h) / (P_v - N_v)) (Williams 2013 eq. 7; Melnikov 2003 eq. 5.2).

    The system ZDR is still in it.

    >>> noise_corrected_zdr_db([3.0], [2.0], noise_h=1, noise_v=1).round(2)
    array([3.01])
    """
    return signal_db(power_h, noise_h) - signal_db(power_v, noise_v)


def zdr_noise_bias_db(snr_h_db: ArrayLike, snr_v_db: ArrayLike) -> NDArray:
    """What noise adds to a ZDR of total powers: 10 log10((1 + N_h / S_h) / (1 + N_v / S_v)).

    Melnikov 2003 eq. 5.7 prints 1 - N / S. That has the wrong sign: P = S + N, as its eq. 5.2 has.

    >>> zdr_noise_bias_db([5, 20], [6, 21]).round(2)  # H is 1 dB noisier
    array([0.22, 0.01])
    """
    share_h, share_v = (10 ** (-np.asarray(snr_db) / 10) for snr_db in (snr_h_db, snr_v_db))
    return 10 * np.log10((1 + share_h) / (1 + share_v))


def dbz0_from_constants(
    *,
    noise_dbm: float,
    peak_power_kw: float,
    gain_db: float,
    wavelength_cm: float,
    beam_width_deg: float,
    pulse_width_us: float,
    filter_loss_db: float = 2.3,
) -> float:
    """Z at 1 km of a signal equal to the noise (Melnikov 2003 eq. 6.2 to 6.5).

    Z_0 = 6.75 2^14 ln 2 lambda^2 l_r N / (pi^5 1e-14 P_t g^2 |K|^2 tau theta^2), for a Gaussian
    beam, with the power and the noise at the antenna port. The default l_r is a matched filter's.
    The report's results follow from its g = 2.82e4, which is 44.5 dB and not the 44.2 dB it prints.

    >>> radar = dict(peak_power_kw=500, gain_db=45, wavelength_cm=10.7, beam_width_deg=0.93)
    >>> round(dbz0_from_constants(noise_dbm=-113, pulse_width_us=1.57, **radar), 1)
    -44.1
    """
    received = np.pi**5 * 1e-14 * peak_power_kw * WATER_K_SQUARED * pulse_width_us
    per_z = received * beam_width_deg**2 / (6.75 * 2**14 * np.log(2) * wavelength_cm**2)
    return float(noise_dbm + filter_loss_db - 2 * gain_db - 10 * np.log10(per_z))
