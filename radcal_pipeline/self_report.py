"""What a WSR-88D reports of its own state and settings, and its codes in words (ICD 2620002)."""

from dataclasses import dataclass
from datetime import date, timedelta
from math import isfinite, nan

EPOCH = date(1970, 1, 1)
OPERABILITY = {
    2: "on line",
    4: "maintenance required",
    8: "maintenance mandatory",
    16: "commanded shut down",
    32: "inoperable",
}
ALARMS = {
    2: "tower or utilities",
    4: "pedestal",
    8: "transmitter",
    16: "receiver",
    32: "RDA control",
    64: "communication",
    128: "signal processor",
}


@dataclass(frozen=True)
class SelfReport:
    """Level II messages 2, 3 and 18. NaN where the file, or its build, does not say.

    Biases are H over V. The system ZDR is `receiver_bias + tx_imbalance + 2 sun_bias`, plus a
    constant of the site's that is not reported.
    """

    operability: float = nan  # a key of OPERABILITY; higher is worse
    alarms: float = nan  # a sum of keys of ALARMS
    tx_imbalance: float = nan  # dB
    receiver_bias: float = nan  # dB
    tx_peak_power: float = nan  # kW at the transmitter, before the split into H and V
    noise_temperature_h: float = nan  # K
    noise_temperature_v: float = nan
    sun_bias: float = nan  # dB; the antenna's, one way
    baseline_zdr_offset: float = nan  # dB
    antenna_gain: float = nan  # dB
    filter_loss: float = nan  # dB lost in the matched filter of the pulse in use; positive
    azimuth_correction: float = nan  # degrees
    elevation_correction: float = nan
    adaptation_date: float = nan  # days since EPOCH


def operability_words(code: float) -> str:
    """Say what a WSR-88D's code for its own state means.

    Parameters
    ----------
    code : float
        A value of the series `operability`.

    Returns
    -------
    str
        The state, or "unknown" for NaN and for a code that ICD 2620002 does not list.

    Examples
    --------
    >>> from radcal_pipeline import operability_words
    >>> operability_words(8)
    'maintenance mandatory'
    """
    return OPERABILITY.get(int(code), "unknown") if isfinite(code) else "unknown"


def alarm_words(mask: float) -> list[str]:
    """Name the parts of a WSR-88D that it reported to be in alarm.

    Parameters
    ----------
    mask : float
        A value of the series `alarms`, which has one bit for each part.

    Returns
    -------
    list of str
        Empty for 0 and for NaN.

    Examples
    --------
    >>> from radcal_pipeline import alarm_words
    >>> alarm_words(20)
    ['pedestal', 'receiver']
    """
    return [words for bit, words in ALARMS.items() if isfinite(mask) and int(mask) & bit]


def in_words(name: str, value: float) -> str | None:
    """A value of a series that is a code, a mask or a date; None for any other, and for NaN."""
    if not isfinite(value):
        return None
    match name:
        case "operability":
            return operability_words(value)
        case "alarms":
            return ", ".join(alarm_words(value)) or "none"
        case "adaptation_date":
            return str(EPOCH + timedelta(value))
    return None
