"""Every group and array of the store, derived from what the methods declare."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess import network
from radcal_pipeline.assess.catalog import PAIR_SERIES, variables
from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.series import Period, Variable
from radcal_pipeline.store.arrays import Array

FORMAT_VERSION = 3  # format 2 has no checksums, and format 1 no revisions in its ledger either
EPOCH = date(1991, 1, 1)
STEPS_PER_DAY = {"hourly": 24, "daily": 1}
# Series chunks span many sites, so that updating a network rewrites few objects, and many days,
# so that a site's year is a few reads.
SITES_PER_CHUNK = 32
DAYS_PER_CHUNK = {"hourly": 64, "daily": 384}
PAIR_CHUNKS = (64, 64, 16)  # sites, neighbours, days; nearly all of a chunk is blank
_COORDINATE_CHUNK = {"site": 1024, "time": 2**17}

POSITION = {
    "latitude": ("degrees_north", "latitude of the antenna"),
    "longitude": ("degrees_east", "longitude of the antenna"),
    "height": ("m", "height of the antenna above sea level"),
}


def day_number(day: date) -> int:
    return (day - EPOCH).days


@dataclass(frozen=True)
class Group:
    path: str
    steps_per_day: int
    variables: dict[str, Array]
    axes: tuple[Axis, ...] = ()
    by_site: bool = True
    by_pair: bool = False  # with a second axis of the same sites, `neighbour`

    def coordinates(self) -> dict[str, Array]:
        def along(dimension: str, name: str, dtype: str, size: int, **attributes: Any) -> Array:
            fill: float | str = "" if dtype == "string" else 0 if dtype == "int32" else np.nan
            return Array(self.path, name, (dimension,), (size,), dtype, fill, attributes)

        unit = "hours" if self.steps_per_day == 24 else "days"
        arrays = [
            along(
                "time",
                "time",
                "int32",
                _COORDINATE_CHUNK["time"],
                units=f"{unit} since {EPOCH} 00:00:00",
                calendar="proleptic_gregorian",
                long_name="start of the period, UTC",
            )
        ]
        if self.by_site:
            size = _COORDINATE_CHUNK["site"]
            arrays.append(along("site", "site", "string", size, **_about("1", "radar")))
            arrays += [
                along("site", name, "float64", size, **_about(*about))
                for name, about in POSITION.items()
            ]
        if self.by_pair:
            about = _about("1", "the radar that site is set against")
            arrays.append(along("neighbour", "neighbour", "string", size, **about))
        for axis in self.axes:
            dtype = "string" if axis.values.dtype == object else "float64"
            arrays.append(
                along(axis.name, axis.name, dtype, axis.size, **_about(axis.units, axis.long_name))
            )
        return {array.name: array for array in arrays}

    def axis_values(self) -> dict[str, NDArray]:
        return {axis.name: axis.values for axis in self.axes}


def _about(units: str, long_name: str) -> dict[str, Any]:
    return {"units": units, "long_name": long_name}


_LOCATED = {"coordinates": " ".join(POSITION)}


def _cube_group(method: Method) -> Group:
    def array(cube: Cube) -> Array:
        dimensions = ("site", "time", *(axis.name for axis in cube.axes))
        about = _about(cube.units, cube.long_name) | _LOCATED
        return Array(
            path, cube.name, dimensions, (1, 24, *cube.shape), cube.dtype, cube.fill, about
        )

    path = f"cubes/{method.name}"
    axes = {axis.name: axis for cube in method.cubes for axis in cube.axes}
    return Group(path, 24, {cube.name: array(cube) for cube in method.cubes}, tuple(axes.values()))


def _arrays(
    group: str, dimensions: tuple[str, ...], chunks: tuple[int, ...], stored: Iterable[Variable]
) -> dict[str, Array]:
    located = _LOCATED if "site" in dimensions else {}
    return {
        one.name: Array(
            group, one.name, dimensions, chunks, one.dtype, one.fill, one.attributes | located
        )
        for one in stored
    }


def _series_group(period: Period) -> Group:
    chunks = (SITES_PER_CHUNK, DAYS_PER_CHUNK[period] * STEPS_PER_DAY[period])
    arrays = _arrays(period, ("site", "time"), chunks, variables(period).values())
    return Group(period, STEPS_PER_DAY[period], arrays)


def _network_group() -> Group:
    arrays = _arrays("network", ("time",), (DAYS_PER_CHUNK["daily"],), network.VARIABLES.values())
    return Group("network", 1, arrays, by_site=False)


def _pairs_group() -> Group:
    stored = (one for series in PAIR_SERIES for one in series.stored)
    arrays = _arrays("pairs", ("site", "neighbour", "time"), PAIR_CHUNKS, stored)
    return Group("pairs", 1, arrays, by_pair=True)


@cache
def groups() -> dict[str, Group]:
    found = [_series_group("hourly"), _series_group("daily"), _network_group(), _pairs_group()]
    return {group.path: group for group in [*found, *map(_cube_group, METHODS.values())]}


def cube_array(method: str, cube: str) -> Array:
    return groups()[f"cubes/{method}"].variables[cube]


def outline() -> list[str]:
    """The schema as one line an array. A copy is checked in, so that a change shows in a diff."""
    lines = [f"format {FORMAT_VERSION}"]
    lines += [f"{name} is at revision {method.revision}" for name, method in METHODS.items()]
    for group in groups().values():
        for array in (*group.coordinates().values(), *group.variables.values()):
            chunks = " ".join(
                f"{name}={size}" for name, size in zip(array.dimensions, array.chunks, strict=True)
            )
            about = array.attributes
            lines.append(
                f"{array.path} | {array.dtype} | {chunks} | {about['units']} | {about['long_name']}"
            )
        for axis in group.axes:
            values = (
                axis.values
                if axis.values.dtype == object
                else (axis.values[0], "to", axis.values[-1])
            )
            lines.append(f"{group.path}/{axis.name} = {' '.join(map(str, values))}")
    return lines
