"""What a profile shows of the phase of its precipitation: a melting layer, or snow to the ground.

No test here depends on the level of ZDR, since the result decides where its bias is measured.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.base import Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import BaseSweepSettings
from radcal_pipeline.methods.evidence.precipitation import PrecipitationSettings
from radcal_pipeline.methods.evidence.profile import (
    DBZ_CLASS,
    HEIGHT,
    Profile,
    ProfileSettings,
    classes,
    echo_on_the_radar,
    volume_profile,
)
from radcal_pipeline.sections import Interval, Section, at_map, at_reduce, within
from radcal_pipeline.series import Reason
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.text import counted

HIGHEST_MELTING_KM = 6.0
_RAIN_SLOPE = 0.025  # dB of ZDR per dB of Z; Ryzhkov 2018 Table 2 has 0.032 for light rain
_LEVEL_GATES = 50
_LAYER_DBZ = 15.0  # in weaker echo, noise and crystals lower RHOHV too
_SNOW_REACH_KM = 2.5  # above the peak, within which the echo must become pure
_AMPLE_SHARE = 0.25  # of the gates at the peak: a level with fewer is the ragged top of the echo
_ZDR_RISE_DB = (0.15, 2.5)  # of melting snow over dry; clutter has less, and insects more
_BRIGHT_BAND_SLACK_DB, _DENDRITE_DBZ = 3.0, 22.0
_SNOW_SLOPE, _SNOW_SLOPE_ERROR = 0.015, 0.015
_LOW_DEPTH_KM = 2.0
_CORE_DBZ, _CORE_SHARE = 35.0, 0.03


class MeltingSettings(Section):
    section: ClassVar[str] = "melting_layer"
    retired: ClassVar[tuple[str, ...]] = (
        *("elevation_deg", "rhohv", "dbz", "zdr_db", "percentiles", "min_gates", "min_share"),
        *("profile_min_snr_db", "profile_min_cover", "profile_min_dip", "profile_min_zdr_rise_db"),
    )

    min_mixed_share: float = at_map(
        0.15, "Least rise in the share of gates with RHOHV under 0.97, over the snow's", gt=0, le=1
    )
    min_layer_gates: int = at_map(300, "Fewest gates of 15 dBZ or more in a layer", ge=1)
    known_km: Interval | None = at_map(
        None, "Bottom and top above the antenna, in place of a search"
    )
    wet_radome_dbz: float = at_map(
        20.0, "Rain this strong beside the radar is taken to wet the radome"
    )
    borrow_hours: int = at_reduce(
        3, "An hour without a layer takes that of one this near, on the same day", ge=0, le=23
    )
    min_snow_depth_km: float = at_reduce(
        2.5, "Shallower echo with no layer may be drizzle, and is not taken for snow", gt=0
    )


LAYER_SETTINGS = (BaseSweepSettings, PrecipitationSettings, ProfileSettings, MeltingSettings)


@dataclass(frozen=True)
class MeltingLayer:
    """Heights are above the antenna."""

    bottom_km: float
    top_km: float


def _crossing(share: NDArray, level: float, peak: int, step: int) -> float:
    """The height at which the share falls to a level on one side of its peak, or the echo ends."""
    index = peak
    while 0 <= index + step < share.size and share[index + step] > level:
        index += step
    beyond = share[index + step] if 0 <= index + step < share.size else np.nan
    part = 0.5 if math.isnan(beyond) else (share[index] - level) / (share[index] - beyond)
    return float(HEIGHT.values[index] + step * HEIGHT.step * part)


def _layer_at(
    profile: Profile, share: NDArray, peak: int, limits: MeltingSettings
) -> MeltingLayer | str:
    """The layer about a peak in the share of mixed gates, or the test that it fails."""
    height, at = HEIGHT.values, f"at {HEIGHT.values[peak]:.1f} km"
    above = within(height - height[peak], (0.1, _SNOW_REACH_KM)) & np.isfinite(share)
    base = share[above].min(initial=1)
    if share[peak] - base < max(limits.min_mixed_share, base):
        return f"the mixed echo {at} has no pure echo above it"
    half = (share[peak] + base) / 2
    # Terrain also lowers RHOHV, most at the bottom of the echo. With no rain in view beneath it, a
    # peak must be twice as strong.
    if not (share[:peak] <= half).any() and share[peak] - base < 2 * limits.min_mixed_share:
        return f"the mixed echo {at} is weak, and has no pure echo below it"
    layer = MeltingLayer(_crossing(share, half, peak, -1), _crossing(share, half, peak, 1))
    inside, above = within(height, (layer.bottom_km, layer.top_km)), above & (height > layer.top_km)
    if (gates := (profile.gates[inside] * classes(_LAYER_DBZ)).sum()) < limits.min_layer_gates:
        return f"the mixed echo {at} has {counted(gates, 'gate')}, under {limits.min_layer_gates}"

    # Insects or clutter under rain look much the same, but then the true layer lies higher.
    ample = profile.gates.sum(axis=1) >= _AMPLE_SHARE * profile.gates[peak].sum()
    if (again := above & ample & (height > layer.top_km + 0.4) & (share > half)).any():
        return f"the mixed echo {at} has more above it, at {height[again][0]:.1f} km"

    def mean_zdr(levels: NDArray) -> float:
        zdr, weight = (one[levels] @ classes(_LAYER_DBZ) for one in zdr_terms)
        return float(ratio(zdr.sum(), weight.sum()))

    def mean_dbz(levels: NDArray) -> float:
        weight = profile.weight[levels]
        return float(ratio((weight * DBZ_CLASS.values).sum(), weight.sum()))

    zdr_terms = profile.weight_zdr, profile.weight
    rise = mean_zdr(inside) - mean_zdr(above & (share <= (half + base) / 2))
    if not _ZDR_RISE_DB[0] <= rise <= _ZDR_RISE_DB[1]:
        return f"ZDR rises by {rise:.2f} dB in the mixed echo {at}, unlike that of melting snow"
    slope, error = profile.zdr_slope(above & (height > layer.top_km + 0.4), (15, 35))
    if slope > np.fmax(_RAIN_SLOPE, 2 * error):
        return f"the mixed echo {at} has rain above it"
    # Where dendrites grow, RHOHV dips and ZDR rises too, but Z is weak, and less than further down.
    below = within(layer.bottom_km - height, (0.2, 1.2))
    if mean_dbz(inside) < min(mean_dbz(below) - _BRIGHT_BAND_SLACK_DB, _DENDRITE_DBZ):
        return f"the mixed echo {at} is no bright band"
    return layer


def find_layer(profile: Profile, limits: MeltingSettings) -> MeltingLayer | str:
    """The strongest peak in the share of mixed gates that behaves as melting snow, or why none.

    The bottom and the top are where that share is halfway down to the snow's.
    """
    if limits.known_km:
        return MeltingLayer(*limits.known_km)
    strong = classes(_LAYER_DBZ)
    gates, weight, mixed = (
        (one * strong).sum(axis=1) for one in (profile.gates, profile.weight, profile.weight_mixed)
    )
    share = np.where(gates >= _LEVEL_GATES, ratio(mixed, weight), np.nan)
    padded = np.concatenate([[0], np.fmax(share, 0), [0]])
    peaks = (share >= padded[:-2]) & (share > padded[2:]) & (share >= limits.min_mixed_share)
    peaks &= HEIGHT.values <= HIGHEST_MELTING_KM
    failures = []
    for peak in sorted(np.flatnonzero(peaks).tolist(), key=lambda peak: -share[peak]):
        if isinstance(found := _layer_at(profile, share, peak, limits), MeltingLayer):
            return found
        failures.append(found)
    return failures[0] if failures else "RHOHV dips at no height"


def is_snow_to_the_ground(profile: Profile, limits: MeltingSettings) -> bool:
    """Of a profile with no layer: it is deep, has no cores, and its ZDR does not rise with Z.

    Deep rain would show a melting layer, and shallower rain a ZDR that rises with Z.
    """
    held = HEIGHT.values[(profile.pure * classes(10)).sum(axis=1) >= _LEVEL_GATES]
    if not held.size or held[-1] < limits.min_snow_depth_km or held[0] > _LOW_DEPTH_KM:
        return False
    low = within(HEIGHT.values - held[0], (0, _LOW_DEPTH_KM))
    slope, error = profile.zdr_slope(low, (10, 35))
    flat = slope < _SNOW_SLOPE and error < _SNOW_SLOPE_ERROR
    return bool(flat and profile.share_over(_CORE_DBZ, low) < _CORE_SHARE)


def melting_layer(scan: Scan) -> MeltingLayer:
    """A volume's own layer, for the methods that must know it in the map step."""
    found = find_layer(Profile.of(scan.once(volume_profile)), scan.settings[MeltingSettings])
    if isinstance(found, str):
        raise UnfitError(Reason.NO_MELTING_LAYER, f"no melting layer: {found}")
    return found


def radome_is_wet(scan: Scan) -> bool:
    """Or would be, if what falls on it is rain."""
    return echo_on_the_radar(scan, scan.settings[MeltingSettings].wet_radome_dbz)
