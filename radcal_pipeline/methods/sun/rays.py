"""The power that reaches each ray from outside the radar, and the spikes in it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.sun.scale import to_reference_db, transmit_zdr_db
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.volume import Floats, Header, Mask, Sweep

WSR88D_BEAM_DEG = 0.93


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
    """The beam's width over a WSR-88D's. Level II's own figure is often absent or stale."""
    own = header.format != "Level II" and np.isfinite(header.beamwidth_deg)
    return header.beamwidth_deg / WSR88D_BEAM_DEG if own else 1.0


def _excess_dbm(noise_dbm: Floats, background_dbm: float) -> Floats:
    excess = 10 ** (noise_dbm / 10) - 10 ** (background_dbm / 10)
    return 10 * np.log10(np.where(excess > 0, excess, np.nan))


def from_noise(sweep: Sweep, rays: Mask, header: Header) -> RayPower | None:
    """Since build 14 the noise is estimated for each radial, and the sun goes into the estimate."""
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
