"""System ZDR from engineering measurements. All is H over V: subtract it from measured ZDR."""

import numpy as np


def transmit_bias_db(power_h_kw: float, power_v_kw: float) -> float:
    """10 log10(P_h / P_v) at the antenna ports (Melnikov 2003 eq. 5.11; Ryzhkov 2018 eq. 7).

    >>> round(transmit_bias_db(215, 200), 2)
    0.31
    """
    return float(10 * np.log10(power_h_kw / power_v_kw))


def receive_bias_from_test_signal_db(
    measured_db: float, signal_db: float, couplers_db: float
) -> float:
    """G_h - G_v: what a strong test signal reads, less its own imbalance and the couplers'.

    Melnikov 2003 eq. 5.9. It leaves out the antenna, circulators and rotary joints. Eq. 5.10 adds
    the two terms where 5.9 takes them away, and so gets -0.37 dB. Its inputs give -0.29 dB, which
    agrees with the report's own solar value.

    >>> receive_bias_from_test_signal_db(measured_db=0.5, signal_db=0.5, couplers_db=0.25)
    -0.25
    """
    return measured_db - signal_db - couplers_db


def receive_bias_from_sun_db(straight_db: float, swapped_db: float) -> float:
    """G_h - G_v = (ZDR - ZDR') / 2, from noise-corrected solar ZDR (Melnikov 2003 eq. 5.18).

    ZDR' is read with the channels swapped at the digital receiver, so that its unequal bandwidths
    cancel. Eq. 5.19 prints -0.27 dB for (2.04 - 2.61) / 2, which is -0.285.

    >>> round(receive_bias_from_sun_db(2.04, 2.61), 3)
    -0.285
    """
    return (straight_db - swapped_db) / 2


def system_zdr_db(receive_db: float, transmit_db: float, antenna_db: float = 0.0) -> float:
    """2 SMB + RCB + TXB (Melnikov 2015 eq. 5.1). The antenna's one-way bias is met twice.

    With a matched antenna it is G_h - G_v + Delta_t (Melnikov 2003 eq. 5.6). Eq. 5.12 and 5.20 of
    that report write the opposite sign, but their numbers follow eq. 5.6.

    >>> system_zdr_db(receive_db=-0.5, transmit_db=0.25, antenna_db=0.25)
    0.25
    """
    return 2 * antenna_db + receive_db + transmit_db


def updated_system_zdr_db(
    absolute_db: float, transmit_db: tuple[float, float], receive_db: tuple[float, float]
) -> float:
    """An absolute bias, carried on by the drift of each path (Ryzhkov 2018 eq. 10, section 3.1).

    Each pair is the path's power ratio when the absolute bias was measured, and now. It holds
    while the parts beyond the couplers do not change.

    >>> updated_system_zdr_db(0.25, transmit_db=(0.0, 0.0), receive_db=(-0.25, 0.25))
    0.75
    """
    return absolute_db + (transmit_db[1] - transmit_db[0]) + (receive_db[1] - receive_db[0])
