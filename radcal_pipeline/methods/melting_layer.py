"""The profile by height as a cube, and what each hour's shows: a melting layer, or snow alone.

- A melting layer: The share of gates with RHOHV under 0.97 peaks below 6 km, with purer echo above
  that is not rain. ZDR in the peak is 0.15 to 2.5 dB over that above. `melting_layer_bottom` and
  `_top`, where the share is halfway down, in km above the antenna.
- A borrowed layer: It shows none and does not look like snow, but an hour within three, on the same
  UTC day, shows one. `melting_layer_borrowed`.
- Snow to the ground: It has no layer, echo reaches 2.5 km, almost none is over 35 dBZ, and ZDR does
  not rise with Z. `snow_to_ground`.
- Unknown weather: Anything else, such as warm rain, scattered storms, or what looks like snow
  within three hours of a layer above 1.5 km. Only echo above 6 km is then taken for snow, and none
  for rain.
"""

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import SUMS, Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan
from radcal_pipeline.methods.evidence.melting import (
    LAYER_SETTINGS,
    MeltingLayer,
    MeltingSettings,
    find_layer,
    is_snow_to_the_ground,
    radome_is_wet,
)
from radcal_pipeline.methods.evidence.profile import PROFILE, Profile, volume_profile
from radcal_pipeline.series import Arrays, Reason, Series, estimate
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.statistics.sums import error_of_mean, mean_of, power_sums

NAME = "melting_layer"
_USUAL_SD_KM = 0.15
_DRIFT_KM_PER_HOUR = 0.1
_LOW_LAYER_KM = 1.5  # a layer under this may reach the ground within hours

RADOME = Axis.labels("radome", ("dry", "wet"), "whether precipitation fell on the radar")
VOLUMES = Cube("volumes", (RADOME,), "1", "volumes in the profile", "uint16")
QUANTITY = Axis.labels("quantity", ("bottom", "top", "by_profile"), "what is summed")
HEIGHTS = Cube(
    "heights", (QUANTITY, SUMS), "km", "sums over volumes with a layer; revision 1 only", "float64"
)
BOTTOM, TOP, BY_PROFILE, BORROWED, SNOW, WET = SERIES = (
    Series(
        "melting_layer_bottom", "km", "bottom of the melting layer above the antenna", "volumes"
    ),
    Series("melting_layer_top", "km", "top of the melting layer above the antenna", "volumes"),
    Series("melting_layer_by_profile", "1", "share of those found by a profile"),
    Series("melting_layer_borrowed", "1", "share of those hours that took another hour's layer"),
    Series("snow_to_ground", "1", "share of the hours with precipitation that had snow alone"),
    Series(
        "wet_radome_share",
        "1",
        "share of the volumes with precipitation that had rain on the radar",
    ),
)


def accumulate(scan: Scan, limits: MeltingSettings) -> Arrays:
    profile, volumes = scan.once(volume_profile), VOLUMES.empty()
    volumes[int(scan.once(radome_is_wet))] = 1
    return {PROFILE.name: profile, VOLUMES.name: volumes, HEIGHTS.name: HEIGHTS.empty()}


def _judge_hours(profiles: NDArray, seen: NDArray, limits: MeltingSettings) -> tuple[NDArray, ...]:
    """Each hour's bottom and top, the hours to where they were found, and whether it is snow.

    An hour that looks like snow borrows no layer, lest its snow be measured as rain. Near an hour
    with a high layer it may also be light rain, and so is taken for neither.
    """
    own, snow = np.full((seen.size, 2), np.nan), np.zeros(seen.size, bool)
    for hour in np.flatnonzero(seen):
        profile = Profile.of(profiles[hour])
        if isinstance(layer := find_layer(profile, limits), MeltingLayer):
            own[hour] = layer.bottom_km, layer.top_km
        else:
            snow[hour] = is_snow_to_the_ground(profile, limits)
    apart = np.abs(np.arange(24) - np.arange(24)[:, None])
    apart = np.where(np.isfinite(own[:, 0]).reshape(-1, 1, 24), apart, np.inf).reshape(-1, 24)
    gap = apart.min(axis=1)
    layers = own[np.arange(seen.size) // 24 * 24 + apart.argmin(axis=1)]
    near = seen & (gap <= limits.borrow_hours)
    serves, contradicted = near & ~snow, near & (layers[:, 0] >= _LOW_LAYER_KM)
    layers, gap = np.where(serves[:, None], layers, np.nan), np.where(serves, gap, np.nan)
    return layers, gap, snow & ~contradicted


def reduce(cubes: Arrays, periods: Periods, limits: MeltingSettings) -> Arrays:
    dry, wet = periods.hours(NAME, VOLUMES).T
    volumes = dry + wet
    if not periods.memo:
        periods.memo["hours"] = _judge_hours(periods.hours(NAME, PROFILE), volumes > 0, limits)
    layers, gap, snow = periods.memo["hours"]
    served = periods.pooled(np.isfinite(gap))
    first_revision = (cubes[VOLUMES.name].sum(axis=1) == 0)[:, None, None]
    found = np.column_stack([layers, gap * 0 + (limits.known_km is None)])
    sums = np.where(first_revision, cubes[HEIGHTS.name], periods.pooled(power_sums(found)))
    count = np.where(served > 0, periods.pooled(volumes * np.isfinite(gap)), sums[:, 0, 0])
    drift = np.nan_to_num(_DRIFT_KM_PER_HOUR * ratio(periods.pooled(np.nan_to_num(gap)), served))
    result = {
        BY_PROFILE.name: mean_of(sums[:, 2]),
        BORROWED.name: ratio(periods.pooled(gap > 0), served),
        SNOW.name: ratio(periods.pooled(snow), periods.pooled(volumes > 0)),
        WET.name: ratio(periods.pooled(wet * ~snow), periods.pooled(volumes)),
        "status": np.full(count.size, Reason.NO_MELTING_LAYER),
    }
    for series, own in zip((BOTTOM, TOP), np.moveaxis(sums, 1, 0), strict=False):
        error = np.hypot(error_of_mean(own, _USUAL_SD_KM), drift)
        result |= estimate(series.name, mean_of(own), error, count, count > 0)
    return result


MELTING_LAYER = Method(
    NAME,
    MeltingSettings,
    (HEIGHTS, PROFILE, VOLUMES),
    SERIES,
    accumulate,
    reduce,
    shares=LAYER_SETTINGS,
    revision=2,
)
