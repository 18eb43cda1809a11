"""The evidence in rain and snow: the profile by height, and ZDR against azimuth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods import melting_layer, zdr_azimuth
from radcal_pipeline.methods.catalog import METHOD_OF
from radcal_pipeline.methods.dry_snow import DrySnowSettings, snow_levels
from radcal_pipeline.methods.evidence.profile import DBZ_CLASS, HEIGHT, PROFILE, Profile, classes
from radcal_pipeline.report.html.evidence import day_cubes, stored_day
from radcal_pipeline.report.html.history import History
from radcal_pipeline.report.html.panels import ZDR_METHODS
from radcal_pipeline.report.html.wording import amount, numbers
from radcal_pipeline.settings import Settings
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.statistics.sums import mean_of
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import SeriesTable

_FEWEST_GATES = 30  # of a level that is drawn
_JUDGED_CLASSES = classes(15, 30)
_FROM_PRECIPITATION = {
    name: label
    for name, label in ZDR_METHODS
    if name in METHOD_OF and melting_layer.NAME in METHOD_OF[name].requires
}


def _profile_day(history: History) -> int | None:
    """The latest day on which precipitation gave a bias, or else had a known phase."""
    gave = np.any([np.isfinite(history.series[name]) for name in _FROM_PRECIPITATION], axis=0)
    seen = np.isfinite(history.series["melting_layer_top"]) | (history.series["snow_to_ground"] > 0)
    days = np.flatnonzero(gave if gave.any() else seen)
    return int(days[-1]) if days.size else None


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


def _biases(history: History, position: int) -> Iterator[str]:
    for name, label in _FROM_PRECIPITATION.items():
        if position in history.known(name):
            bias = amount(history.shown(name)[position], "dB", history.errors(name)[position])
            yield f"{label} {bias}{' (doubtful)' if history.doubtful(name)[position] else ''}"


def height_profile(files: Files, history: History, settings: Settings) -> dict[str, Any] | None:
    """Of one hour, since the melting layer moves: the fullest of those whose phase is known."""
    if (position := _profile_day(history)) is None:
        return None
    day, table = history.day(position), SeriesTable(files, "hourly")
    bottom, top, snow = (
        table.get(series.name, history.index, 24 * day_number(day), 24 * day_number(day) + 24)
        for series in (melting_layer.BOTTOM, melting_layer.TOP, melting_layer.SNOW)
    )
    sums = stored_day(files, history, position).hours(melting_layer.NAME, PROFILE)
    gates = np.array([Profile.of(hour).gates.sum() for hour in sums])
    if not gates.any():  # an earlier revision kept no profile
        return None
    hour = int(np.lexsort([gates, (gates > 0) & (np.isfinite(top) | (snow == 1))])[-1])
    profile = Profile.of(sums[hour])
    return _levels(profile) | {
        "time": f"{day} {hour:02d}:00",
        "layer": numbers(np.array([bottom[hour], top[hour]]), 2) if top[hour] > 0 else None,
        "to_the_ground": bool(snow[hour] == 1),
        "snow": np.flatnonzero(snow_levels(profile, top[hour], snow[hour] == 1)).tolist(),
        "snow_zdr": settings[DrySnowSettings].level_zdr_db,
        "biases": list(_biases(history, position)),
    }


def zdr_by_azimuth(files: Files, history: History, settings: Settings) -> dict[str, Any] | None:
    """The latest day with rain or snow most of the way round. Each target is less its median."""
    if not (known := history.known(zdr_azimuth.RIPPLE.name)).size:
        return None
    position, fewest = known[-1], settings[zdr_azimuth.ZdrAzimuthSettings].min_sector_gates
    ((sums,),) = day_cubes(files, history, position, "zdr_azimuth", zdr_azimuth.EXCESS)
    means = np.where(sums[..., 0] >= fewest, mean_of(sums), np.nan)
    targets = {
        label: numbers(own - finite_median(own))
        for label, own in zip(("light rain", "dry snow"), means, strict=True)
        if np.isfinite(own).any()
    }
    if not targets:  # a run is rewriting the day
        return None
    return {
        "day": str(history.day(position)),
        "azimuth": zdr_azimuth.SECTOR.values.tolist(),
        "targets": targets,
        "ripple": float(history.series[zdr_azimuth.RIPPLE.name][position]),
        "error": float(history.errors(zdr_azimuth.RIPPLE.name)[position]),
        "bearing": numbers(history.series[zdr_azimuth.BEARING.name][[position]], 0)[0],
    }
