"""A day's difference between two radars, and its error.

Cells match if both saw the same place, height and time, with beams alike.
Matched cells are far from independent: a blocked or attenuated ray spoils all that lie along it.
So the error comes from the scatter between whole groups of cells, and not from their number.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.neighbours.grid import CELL_DEG, CELLS_PER_ROW, centre_of
from radcal_pipeline.methods.neighbours.table import FIELDS, STEPS
from radcal_pipeline.physics.geometry import EARTH_RADIUS_KM, wrap_deg
from radcal_pipeline.sections import Interval, Section, at_reduce, within
from radcal_pipeline.series import Series
from radcal_pipeline.statistics.histograms import biweight
from radcal_pipeline.statistics.samples import MAD_TO_SD, median

_SPAN_S = 2**18  # more than any time in a day's table, so that place and time make one key
# A volume is kept under the hour in its name. Its sweeps are this far from that hour's start.
_IN_ITS_HOUR_S = (-1800.0, 5400.0)
_PATCH_KM = 5 * np.radians(CELL_DEG) * EARTH_RADIUS_KM
_SECTOR_DEG = 10.0
_LEAST_PATCHES = 3
_HARMLESS_DB = 0.5  # a cell whose path or radome is in this much doubt has half the weight
_BIWEIGHT_SDS = 4.0
_STEPS = 5
_FINEST_DB = min(STEPS["dbz"], STEPS["zdr_db"])


class PairSettings(Section):
    section: ClassVar[str] = "pairs"

    max_distance_km: float = at_reduce(380.0, "Radars farther apart are not compared", gt=0)
    max_height_gap_km: float = at_reduce(0.3, "Most that two beams' axes differ in height", ge=0)
    max_time_gap_s: float = at_reduce(200.0, "Most that two sweeps differ in time", ge=0, le=900)
    max_beam_ratio: float = at_reduce(1.5, "Most that one beam is wider than the other", ge=1)
    dbz: Interval = at_reduce((15.0, 40.0), "The mean of the two radars' Z lies in this")
    min_cells: int = at_reduce(20, "Fewest matched places for a difference", ge=3)
    agreement_db: float = at_reduce(
        1.5, "A radar this far from the median has no say in the consensus", gt=0
    )


@dataclass(frozen=True)
class Cells:
    """A site's cells as a table of (field, cell), whose fields are read by name."""

    table: NDArray
    key: NDArray  # of place and time

    @classmethod
    def of_hours(cls, hours: NDArray) -> "Cells":
        """From a day of the cube, as (hour, field, cell), put in order of place and time."""
        timely = within(hours[:, 0] - 3600 * np.arange(len(hours))[:, None], _IN_ITS_HOUR_S)
        table = np.hstack([hour.compress(own, 1) for hour, own in zip(hours, timely, strict=True)])
        second, row, column = table[:3].astype(np.int64)
        key = (row * CELLS_PER_ROW + column) * _SPAN_S + second
        # A stable order, by a plain sort, which is several times faster.
        return cls(table, key).take(np.sort(key * timely.size + np.arange(key.size)) % timely.size)

    def __getitem__(self, field: str) -> NDArray:
        return self.table[FIELDS.index(field)]

    def __len__(self) -> int:
        return self.key.size

    @property
    def place(self) -> NDArray:
        return self.key // _SPAN_S

    def take(self, index: NDArray) -> "Cells":
        return Cells(self.table.take(index, axis=1), self.key[index])


def match(ours: Cells, theirs: Cells, limits: PairSettings) -> tuple[Cells, Cells]:
    """Both radars' side of each match.

    Every test treats the two alike. A threshold on one radar's Z would keep its high errors and
    drop its low ones, and so make it look high.
    """
    gap_s = int(limits.max_time_gap_s)
    first = np.searchsorted(theirs.key, ours.key - gap_s, "left")
    count = np.searchsorted(theirs.key, ours.key + gap_s, "right") - first
    i = np.repeat(np.arange(len(ours)), count)
    j = first[i] + np.arange(i.size) - (np.cumsum(count) - count)[i]

    def both(field: str) -> tuple[NDArray, NDArray]:
        return ours[field][i], theirs[field][j]

    level = np.abs(np.subtract(*both("height_km"))) <= limits.max_height_gap_km
    i, j = i[level], j[level]
    beams = both("beam_km")
    alike = np.maximum(*beams) <= limits.max_beam_ratio * np.minimum(*beams)
    alike &= within(np.add(*both("dbz")) / 2, limits.dbz) & (np.add(*both("melting")) == 0)
    return ours.take(i[alike]), theirs.take(j[alike])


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
    results, labels = [], _groupings(sites, a)
    for moment in (Z, ZDR):
        used = np.isfinite(a[moment.field] + b[moment.field])
        used = np.flatnonzero(used & ((a["dbz"] + b["dbz"]) / 2 >= moment.least_dbz))
        results += _estimate(moment, a.take(used), b.take(used), labels.take(used, axis=1), limits)
    return np.array(results)


def _estimate(
    moment: ComparedMoment, a: Cells, b: Cells, labels: NDArray, limits: PairSettings
) -> list[float]:
    place, *groups = labels
    repeats = np.bincount(place)
    patches = np.count_nonzero(np.bincount(groups[0]))
    if np.count_nonzero(repeats) < limits.min_cells or patches < _LEAST_PATCHES:
        return [np.nan, np.nan, len(a)]

    weight = _trust(a, b) / np.sqrt(repeats[place])
    centre, pull = _robust_centre(a[moment.field] - b[moment.field], weight, moment.least_sd_db)
    scatter = max(_error_between(group, pull) for group in groups)

    def mean(values: NDArray) -> float:
        return moment.loss_share * float((values * weight).sum() / weight.sum())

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


def _groupings(sites: tuple[Site, Site], cells: Cells) -> NDArray:
    """Labels, counted from 0, of cells that may err together, as (6, cell).

    They are by place, by patch, by the sector of each radar, by hour and by height.
    """
    is_new = np.diff(cells.place, prepend=-1) > 0
    latitude, longitude = centre_of(cells["row"][is_new], cells["column"][is_new])
    km_per_deg = np.radians(EARTH_RADIUS_KM)
    offsets = [
        (
            km_per_deg * wrap_deg(longitude - site.longitude) * np.cos(np.radians(latitude)),
            km_per_deg * (latitude - site.latitude),
        )
        for site in sites
    ]
    east_km, north_km = np.mean(offsets, axis=0)
    patch = east_km // _PATCH_KM * 1000 + north_km // _PATCH_KM
    sectors = [np.degrees(np.arctan2(*offset)) // _SECTOR_DEG for offset in offsets]
    by_place = np.array([np.unique(one, return_inverse=True)[1] for one in (patch, *sectors)])
    place = is_new.cumsum() - 1
    by_cell = np.floor([cells["second"] / 3600, cells["height_km"]]).astype(np.intp)
    by_cell -= by_cell.min(axis=1, keepdims=True, initial=0)
    return np.vstack([place, by_place.take(place, axis=1), by_cell])


def _robust_centre(values: NDArray, weight: NDArray, least_sd: float) -> tuple[float, NDArray]:
    """Tukey's centre from a start at the weighted median, and how far each value pulls it."""
    # The table's values are rounded, so thousands of differences have a few hundred levels.
    level = np.rint((values - values.min()) / _FINEST_DB).astype(np.intp)
    mass = np.bincount(level, weight)
    levels, below = values.min() + _FINEST_DB * np.arange(mass.size), mass.cumsum()
    centre = float(levels[np.searchsorted(below, below[-1] / 2)])
    reach = _BIWEIGHT_SDS * max(MAD_TO_SD * median(np.abs(values - centre)), least_sd)
    found, root = biweight(mass, levels, centre, reach, _STEPS)
    slope = max(mass @ (root * (5 * root - 4)), mass @ root**2 / 2)
    return float(found), weight * (root**2 * (levels - found) / slope)[level]


def _error_between(group: NDArray, pull: NDArray) -> float:
    """The standard error if groups are independent, whatever happens inside each."""
    sums, groups = np.bincount(group, pull), np.count_nonzero(np.bincount(group))
    return float(np.sqrt(sums @ sums * groups / max(groups - 1, 1)))
