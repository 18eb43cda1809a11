"""Takes out of the sun's power what differs between sound radars."""

import numpy as np

from radcal_pipeline.methods.evidence.base_sweep import pulse_of
from radcal_pipeline.physics.zdr_budget import transmit_bias_db
from radcal_pipeline.volume import Header

# Powers are stated as a usual WSR-88D would read them.
_REFERENCE_KW, _REFERENCE_US, _REFERENCE_MHZ = 200.0, 1.57, 2800.0
_REFERENCE_GAIN_DB, _REFERENCE_FILTER_LOSS_DB = 45.0, 0.5
# Of a WSR-88D's matched filters, by pulse, as Holleman's scansun_nexrad takes them.
_BANDWIDTH_MHZ = (0.714, 0.252)


def to_reference_db(header: Header) -> float:
    """What to add to the sun's reflectivity, so that only its flux and the receiver's error stay.

    The radar constant divides by power x pulse x gain^2, and makes up the matched filter's loss,
    none of which the sun needs. The sun's power grows with bandwidth x gain x wavelength^2. A
    term that the file does not give is left out.
    """
    report, pulse = header.report, header.pulse_width_us / _REFERENCE_US
    bandwidth = header.capabilities.bandwidth_mhz
    narrowing = bandwidth[0] / bandwidth[pulse_of(header)] if bandwidth else pulse
    terms = (
        10 * np.log10(header.tx_power_h_kw / _REFERENCE_KW),
        10 * np.log10(pulse * narrowing),
        report.antenna_gain
        - _REFERENCE_GAIN_DB
        + 20 * np.log10(header.frequency_mhz / _REFERENCE_MHZ),
        _REFERENCE_FILTER_LOSS_DB - report.filter_loss,
    )
    return float(np.nansum(terms))


def transmit_zdr_db(header: Header) -> float:
    """The part of the system ZDR that an echo meets on its way out, and the sun never does.

    It is the transmitter's imbalance and one of the two passes through the antenna (Melnikov 2015
    eq. 5.1). The two powers stand in for an imbalance that is not reported.
    """
    imbalance = header.report.tx_imbalance
    if np.isnan(imbalance):
        imbalance = transmit_bias_db(header.tx_power_h_kw, header.tx_power_v_kw)
    return float(np.nansum([imbalance, header.report.sun_bias]))
