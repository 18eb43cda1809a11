"""What the ground does to a clutter series, with no change in the radar.

Leaves, soil moisture, insects and refraction move clutter for days or a season at a time. A site
starts from `CLUTTER_DB`, and earns a smaller figure from its own record.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.series import Z_BIAS, ZDR_BIAS
from radcal_pipeline.statistics.samples import finite_median

# The scatter of real dry days: of clutter ZDR at WSR-88Ds, and of RCA in 14 seasons at CPOL.
CLUTTER_DB = {ZDR_BIAS: 0.5, Z_BIAS: 0.3}
# Clutter lies about 0.5 deg under the axis of a 0.95 deg beam. The two-way loss there,
# 24 (angle / width)^2 dB, has this slope. Hills in the beam make it less, and low ground more.
RCA_DB_PER_DEG = 25.0
_LEAST_TILT_DEG, _TILT_LAG = 0.03, 3
_DAYS_TO_TRUST_SCATTER = 3
_ASSUMED_COUNTS_AS = 4  # so many measured changes


def earned(measured: ArrayLike, count: ArrayLike, assumed: float) -> NDArray:
    """A standard deviation between the assumed one and that measured on `count` changes.

    Sites differ by a factor of ten, so the mean is geometric: ten steady days count for much, and
    two for little. A site that measures worse than assumed is taken as it measures.
    """
    trust = np.divide(count, np.add(count, _ASSUMED_COUNTS_AS))
    measured = np.nan_to_num(measured, nan=assumed)
    return np.maximum(measured, measured**trust * assumed ** (1 - trust))


def unshared(errors: NDArray, usual: ArrayLike, days: ArrayLike) -> NDArray:
    """Stated errors less their usual part, once there are `days` enough to show the real scatter.

    The same targets are counted every day, so much of the counting error does not change.
    """
    shared = 1 - _DAYS_TO_TRUST_SCATTER / np.maximum(days, _DAYS_TO_TRUST_SCATTER)
    return np.sqrt(np.maximum(errors**2 - shared * np.nan_to_num(usual) ** 2, 0))


def at_one_elevation(z_db: NDArray, elevation_deg: NDArray) -> NDArray:
    """Daily clutter power, as it would be had the antenna stayed at its usual elevation.

    The site's own slope is fitted to the changes that came with a change of elevation. It is held
    between 0 and twice `RCA_DB_PER_DEG`, so a fault on the same day hides only within that.
    """
    known = np.isfinite(z_db + elevation_deg)
    tilt, change = (x[known][_TILT_LAG:] - x[known][:-_TILT_LAG] for x in (elevation_deg, z_db))
    tilt = tilt * (np.abs(tilt) >= _LEAST_TILT_DEG)
    if not tilt.any():
        return z_db
    slope = np.clip(-(tilt @ change) / (tilt @ tilt), 0, 2 * RCA_DB_PER_DEG)
    return z_db + slope * (elevation_deg - finite_median(elevation_deg))
