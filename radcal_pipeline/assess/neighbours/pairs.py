"""A day's difference between two radars, and its error.

Matched cells are far from independent: a blocked or attenuated ray spoils all that lie along it.
So the error comes from the scatter between whole groups of cells, and not from their number.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.neighbours.matching import Cells, PairSettings, match
from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.neighbours.grid import CELL_DEG, centre_of
from radcal_pipeline.physics.geometry import EARTH_RADIUS_KM, wrap_deg
from radcal_pipeline.series import Series
from radcal_pipeline.statistics.histograms import biweight
from radcal_pipeline.statistics.samples import MAD_TO_SD, median

_PATCH_KM = 5 * np.radians(CELL_DEG) * EARTH_RADIUS_KM
_SECTOR_DEG = 10.0
_LEAST_PATCHES = 3
_HARMLESS_DB = 0.5  # a cell whose path or radome is in this much doubt has half the weight
_BIWEIGHT_SDS = 4.0
_STEPS = 5


@dataclass(frozen=True)
class ComparedMoment:
    series: Series
    field: str
    least_dbz: float  # of the pair's mean
    least_sd_db: float  # of one cell's difference
    floor_db: float  # what no scatter shows, such as beams that bend more than is usual
    loss_share: float  # its loss for each dB that Z loses


def _difference(name: str, moment: str) -> Series:
    return Series(name, "dB", f"{moment} of site minus {moment} of neighbour", "matched cells")


Z = ComparedMoment(_difference("z_difference", "Z"), "dbz", -np.inf, 0.5, 0.3, 1.0)
ZDR = ComparedMoment(_difference("zdr_difference", "ZDR"), "zdr_db", 20.0, 0.1, 0.05, 0.2)
MEASURED = (*Z.series.variables, *ZDR.series.variables)


def from_the_other_side(name: str, values: NDArray) -> NDArray:
    """One of `MEASURED`, for the second site minus the first."""
    return -values if name in (Z.series.name, ZDR.series.name) else values


def compare(sites: tuple[Site, Site], ours: Cells, theirs: Cells, limits: PairSettings) -> NDArray:
    """The values of `MEASURED` for the first site minus the second."""
    a, b = match(ours, theirs, limits)
    results = []
    for moment in (Z, ZDR):
        used = np.isfinite(a[moment.field] + b[moment.field])
        used &= (a["dbz"] + b["dbz"]) / 2 >= moment.least_dbz
        results += _estimate(moment, sites, a.take(used), b.take(used), limits)
    return np.array(results)


def _estimate(
    moment: ComparedMoment, sites: tuple[Site, Site], a: Cells, b: Cells, limits: PairSettings
) -> list[float]:
    _, place, repeats = np.unique(a.place, return_inverse=True, return_counts=True)
    if repeats.size < limits.min_cells:
        return [np.nan, np.nan, len(a)]
    groups = [np.unique(label, return_inverse=True)[1] for label in _groupings(sites, a)]
    if groups[0].max() + 1 < _LEAST_PATCHES:
        return [np.nan, np.nan, len(a)]

    weight = _trust(a, b) / np.sqrt(repeats[place])
    differences = (a[moment.field] - b[moment.field]).astype(float)
    centre, pull = _robust_centre(differences, weight, moment.least_sd_db)
    scatter = max(_error_between(group, pull) for group in groups)

    def mean(values: NDArray) -> float:
        return moment.loss_share * float(np.average(values, weights=weight))

    doubts = mean(a["path_db"] - b["path_db"]), mean(a["radome_db"]), mean(b["radome_db"])
    return [centre, float(np.linalg.norm([scatter, moment.floor_db, *doubts])), len(a)]


def _trust(a: Cells, b: Cells) -> NDArray:
    """Clear paths and dry radomes weigh most.

    A loss that was estimated from Z grows with the radar's own bias. Taken as a multiple of that
    radar's median it does not, so the bias cannot choose the cells that measure it.
    """
    paths = [(one["path_db"] / max(median(one["path_db"]), _HARMLESS_DB)) ** 2 for one in (a, b)]
    radomes = [(one["radome_db"] / _HARMLESS_DB) ** 2 for one in (a, b)]
    return 1 / ((1 + np.add(*paths)) * (1 + np.add(*radomes)))


def _groupings(sites: tuple[Site, Site], cells: Cells) -> Iterator[NDArray]:
    """Labels of cells that may err together: by patch, hour, height, and sector of each radar."""
    latitude, longitude = centre_of(cells["row"], cells["column"])
    km_per_deg = np.radians(EARTH_RADIUS_KM)
    offsets = [
        (
            km_per_deg * wrap_deg(longitude - site.longitude) * np.cos(np.radians(latitude)),
            km_per_deg * (latitude - site.latitude),
        )
        for site in sites
    ]
    east_km, north_km = np.mean(offsets, axis=0)
    yield east_km // _PATCH_KM * 1000 + north_km // _PATCH_KM
    yield cells["second"] // 3600
    yield cells["height_km"] // 1
    for east_km, north_km in offsets:
        yield np.degrees(np.arctan2(east_km, north_km)) // _SECTOR_DEG


def _robust_centre(values: NDArray, weight: NDArray, least_sd: float) -> tuple[float, NDArray]:
    """Tukey's centre from a start at the weighted median, and how far each value pulls it."""
    order = np.argsort(values, kind="stable")
    below = np.cumsum(weight[order])
    centre = float(values[order[np.searchsorted(below, below[-1] / 2)]])
    reach = _BIWEIGHT_SDS * max(MAD_TO_SD * median(np.abs(values - centre)), least_sd)
    found, root = biweight(weight, values, centre, reach, _STEPS)
    slope = max(weight @ (root * (5 * root - 4)), weight @ root**2 / 2)
    return float(found), weight * root**2 * (values - found) / slope


def _error_between(group: NDArray, pull: NDArray) -> float:
    """The standard error if groups are independent, whatever happens inside each."""
    sums = np.bincount(group, pull)
    return float(np.sqrt(sums @ sums * sums.size / max(sums.size - 1, 1)))
