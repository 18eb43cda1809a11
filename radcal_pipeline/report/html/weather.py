"""The plots behind one day's values from rain and snow, as in `evidence.py`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods import melting_layer, self_consistency, zdr_azimuth
from radcal_pipeline.methods.catalog import METHOD_OF
from radcal_pipeline.methods.dry_snow import DrySnowSettings, snow_levels
from radcal_pipeline.methods.evidence.profile import DBZ_CLASS, HEIGHT, PROFILE, Profile, classes
from radcal_pipeline.physics.rain import kdp_per_z
from radcal_pipeline.report.html.evidence import Day, Drawing, Plot
from radcal_pipeline.report.html.panels import ZDR_METHODS
from radcal_pipeline.report.html.wording import amount, numbers
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.statistics.sums import mean_of
from radcal_pipeline.text import counted

_FEWEST_GATES = 30  # of a level that is drawn
_JUDGED_CLASSES = classes(15, 30)
_FROM_PRECIPITATION = [
    name
    for name, _ in ZDR_METHODS
    if name in METHOD_OF and melting_layer.NAME in METHOD_OF[name].requires
]
_Z_BIAS = self_consistency.SERIES[0].name


def _levels(profile: Profile) -> dict[str, Any]:
    def mean(sums: NDArray, weights: NDArray, gates: NDArray, decimals: int) -> list:
        means = ratio(sums.sum(axis=1), weights.sum(axis=1))
        return numbers(np.where(gates.sum(axis=1) >= _FEWEST_GATES, means, np.nan), decimals)

    weight, pure = profile.weight * classes(15), profile.pure * _JUDGED_CLASSES
    strong = profile.gates * classes(15)
    return {
        "height": numbers(HEIGHT.values, 1),
        "dbz": mean(profile.weight * DBZ_CLASS.values, profile.weight, profile.gates, 1),
        "mixed": mean(100 * profile.weight_mixed * classes(15), weight, strong, 0),
        "zdr": mean(profile.weight_zdr * classes(15), weight, strong, 2),
        "pure_zdr": mean(profile.pure_zdr * _JUDGED_CLASSES, pure, pure, 2),
    }


def _height_profile(day: Day) -> Drawing | None:
    """Of one hour, since the melting layer moves: the fullest of those whose phase is known."""
    bottom, top, snow = (
        day.record.hourly(series.name, day.at, day.at + 1)
        for series in (melting_layer.BOTTOM, melting_layer.TOP, melting_layer.SNOW)
    )
    sums = day.hours(melting_layer.NAME, PROFILE)
    gates = np.array([Profile.of(hour).gates.sum() if hour.any() else 0 for hour in sums])
    if not gates.any():  # an earlier revision kept no profile
        return None
    hour = int(np.lexsort([gates, (gates > 0) & (np.isfinite(top) | (snow == 1))])[-1])
    profile, snow_zdr = Profile.of(sums[hour]), day.settings[DrySnowSettings].level_zdr_db
    phase = "Snow reached the ground" if snow[hour] == 1 else "No melting layer was found"
    return _levels(profile) | {
        "caption": f"The hour from {hour:02d}:00 UTC. "
        f"{'The band is the melting layer' if top[hour] > 0 else phase}. "
        f"Dry snow's lowest ZDR is near {snow_zdr:g} dB (dashed) in a true radar.",
        "layer": numbers(np.array([bottom[hour], top[hour]]), 2) if top[hour] > 0 else None,
        "snow": np.flatnonzero(snow_levels(profile, top[hour], snow[hour] == 1)).tolist(),
        "snow_zdr": snow_zdr,
    }


def _phase_rise(day: Day) -> Drawing | None:
    """The rise of PHIDP that Z and ZDR predict in each hour, against the rise measured.

    The cube keeps no segment, and the day's ZDR bias only shares the predicted rise among hours.
    Its total is the one that gave the stored Z bias.
    """
    paths, tallies = (
        day.hours("self_consistency", cube)
        for cube in (self_consistency.Z_PATH, self_consistency.MEASURED)
    )
    # The value is of the hours with a dry radome, or else of the wet ones: its count tells which.
    wet = int(tallies[:, 0, 0].sum() != day[f"{_Z_BIAS}_count"])
    (segments, measured), bias = tallies[:, wet].T, day[_Z_BIAS]
    if not measured.sum() > 0:
        return None
    zdr = self_consistency.ZDR_BIN.values - np.nan_to_num(day["zdr_bias"])
    shares = paths[:, wet, 0] @ kdp_per_z(zdr, day.site.band or "S")
    predicted, hours = shares / shares.sum() * measured.sum() * 10 ** (bias / 10), segments > 0
    return {
        "caption": f"Along {counted(segments.sum(), 'path')} of rain, Z and ZDR predict "
        f"{predicted.sum():,.0f}° and the radar measured {measured.sum():,.0f}°. PHIDP needs no "
        f"calibration, so Z is off by {amount(bias, 'dB', day[f'{_Z_BIAS}_error'])}"
        f"{', with rain on the radome' * wet}. Each mark is an hour.",
        "hours": np.flatnonzero(hours).tolist(),
        "measured": numbers(measured[hours], 1),
        "predicted": numbers(predicted[hours], 1),
        "bias": bias,
    }


def _zdr_by_azimuth(day: Day) -> Drawing | None:
    """Each target is less its median."""
    fewest = day.settings[zdr_azimuth.ZdrAzimuthSettings].min_sector_gates
    sums = day.total("zdr_azimuth", zdr_azimuth.EXCESS)
    means = np.where(sums[..., 0] >= fewest, mean_of(sums), np.nan)
    targets = {
        label: numbers(own - finite_median(own))
        for label, own in zip(("light rain", "dry snow"), means, strict=True)
        if np.isfinite(own).any()
    }
    if not targets:
        return None
    ripple, bearing = day[zdr_azimuth.RIPPLE.name], day[zdr_azimuth.BEARING.name]
    size = amount(ripple, "dB", day[f"{zdr_azimuth.RIPPLE.name}_error"]).removeprefix("+")
    return {
        "caption": f"Less the median of the circle. The ripple once a turn is {size}, "
        + (f"highest at {bearing:.0f}°." if np.isfinite(bearing) else "not significant."),
        "azimuth": zdr_azimuth.SECTOR.values.tolist(),
        "targets": targets,
        "ripple": ripple,
        "bearing": bearing,
    }


HEIGHTS = Plot(
    "profile",
    "Precipitation by height",
    (melting_layer.TOP.name, *_FROM_PRECIPITATION),
    _height_profile,
    melting_layer.SNOW.name,
)
PHASE_RISE = Plot("phase-rise", "Z against the rise of PHIDP", (_Z_BIAS,), _phase_rise)
RIPPLE = Plot("ripple", "ZDR by azimuth", (zdr_azimuth.RIPPLE.name,), _zdr_by_azimuth)
