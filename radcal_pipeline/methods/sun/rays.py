"""The power that reaches each ray from outside the radar, and the spikes in it.

Powers are put on the scale of one reference radar, so that sound radars read the sun alike.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.evidence.base_sweep import pulse_of
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.physics.zdr_budget import transmit_bias_db
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.volume import Floats, Header, Mask, Sweep

WSR88D_BEAM_DEG = 0.93
# Powers are stated as a usual WSR-88D would read them.
_REFERENCE_KW, _REFERENCE_US, _REFERENCE_MHZ = 200.0, 1.57, 2800.0
_REFERENCE_GAIN_DB, _REFERENCE_FILTER_LOSS_DB = 45.0, 0.5


@dataclass(frozen=True)
class RayPower:
    """Some rays of a sweep. Powers are equivalent reflectivity at 1 km, free of the background."""

    index: NDArray[np.intp]
    azimuth_deg: Floats
    rise_db: Floats  # of H over the background
    power_h: Floats
    power_v: Floats
    dwell_deg: float


def beam_scale(header: Header) -> float:
    """The beam's width over a WSR-88D's; 1 if it is not known."""
    width_deg = header.capabilities.beamwidth_deg or header.beamwidth_deg
    return width_deg / WSR88D_BEAM_DEG if np.isfinite(width_deg) else 1.0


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


def _excess_dbm(noise_dbm: Floats, background_dbm: float) -> Floats:
    excess = 10 ** (noise_dbm / 10) - 10 ** (background_dbm / 10)
    return 10 * np.log10(np.where(excess > 0, excess, np.nan))


def from_noise(sweep: Sweep, rays: Mask, header: Header) -> RayPower | None:
    """Since build 14 the noise is estimated for each radial, and the sun goes into the estimate.

    With N a ray's noise and B the median noise of the rays given, both in mW, the power is
    10 log10((N - B) / B) + dBZ0, on the reference radar's scale.
    """
    share = sweep.cut.surveillance_share
    if sweep.noise_h_dbm is None or sweep.noise_v_dbm is None or np.isnan(share):
        return None
    index = np.flatnonzero(rays)
    h, v = sweep.noise_h_dbm[index], sweep.noise_v_dbm[index]
    background_h = finite_median(h)
    dbz0 = sweep.dbz0 if sweep.radial_dbz0 is None else finite_median(sweep.radial_dbz0[index])
    to_dbz = dbz0 - background_h + to_reference_db(header)
    # V is put on H's scale by the receive path's part of the system ZDR, as the data's ZDR is.
    receive_db = np.nan_to_num(header.system_zdr_db) - transmit_zdr_db(header)
    return RayPower(
        index=index,
        # A batch cut measures its noise in the pulses that lead the dwell.
        azimuth_deg=(sweep.azimuth_deg[index] + (share - 1) / 2) % 360,
        rise_db=h - background_h,
        power_h=_excess_dbm(h, background_h) + to_dbz,
        power_v=_excess_dbm(v, finite_median(v)) + to_dbz + receive_db,
        dwell_deg=share,
    )


def spikes(
    rays: RayPower, centre_deg: float, max_width_deg: float, limits: SunSettings
) -> list[NDArray[np.intp]]:
    """Runs of raised rays that are strong and narrow enough for the sun, as indices of `rays`."""
    bearing = wrap_deg(rays.azimuth_deg - centre_deg)
    raised = np.flatnonzero((rays.rise_db >= limits.min_rise_db) & np.isfinite(rays.power_h))
    raised = raised[np.argsort(bearing[raised], kind="stable")]
    step_deg = np.median(np.diff(np.sort(bearing))) if bearing.size > 1 else 1.0
    runs = np.split(raised, np.flatnonzero(np.diff(bearing[raised]) > 1.5 * step_deg) + 1)
    return [
        run
        for run in runs
        if run.size
        and rays.rise_db[run].max() >= limits.min_peak_rise_db
        and np.ptp(bearing[run]) <= max_width_deg
    ]
