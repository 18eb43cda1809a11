"""A netCDF file or an xarray DataTree as groups of arrays, and their CF units."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.formats.guard import reading, refuse_huge
from radcal_pipeline.readers.formats.recording import times

_READ_AT_ONCE = 60_000  # values; larger arrays are fields, and wait until they are asked for
_UNIT = re.compile(r"\s*([a-z]+?)s?\b(?:\s+since\b)?(.*)", re.IGNORECASE | re.DOTALL)
_EPOCH = re.compile(
    r"\s*(?P<year>\d{4})[-/]?(?P<month>\d\d?)[-/]?(?P<day>\d\d?)"
    r"(?:[T_ ]\s*(?P<hour>\d\d?):?(?P<minute>\d\d?)(?::?(?P<second>\d[\d.]*))?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:(?P<sign>[+-]?)(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
_SECONDS = {
    **dict.fromkeys(("day", "d"), 86400.0),
    **dict.fromkeys(("hour", "hr", "h"), 3600.0),
    **dict.fromkeys(("minute", "min"), 60.0),
    **dict.fromkeys(("second", "sec", "s"), 1.0),
    **dict.fromkeys(("millisecond", "msec", "m"), 1e-3),  # "ms", less the plural's letter
    **dict.fromkeys(("microsecond", "u"), 1e-6),
    **dict.fromkeys(("nanosecond", "n"), 1e-9),
}


@dataclass(frozen=True)
class Array:
    """`load` gives times, text, or numbers unpacked and with NaN for none."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    load: Callable[[], NDArray]

    @property
    def units(self) -> str:
        return str(self.attributes.get("units", "")).strip()


@dataclass(frozen=True)
class Group:
    arrays: Mapping[str, Array]
    attributes: Mapping[str, Any]

    def find(self, *names: str) -> Array | None:
        """The first of those lower-case names that the group has, in any letter case."""
        held = {name.lower(): array for name, array in self.arrays.items()}
        return next((held[name] for name in names if name in held), None)


Groups = dict[str, Group]  # by path; the root is "/"


def _blanked(values: Any, attributes: Mapping[str, Any], packing: Mapping[str, Any]) -> NDArray:
    """xradar keeps ODIM's `undetect` code in an attribute, and leaves it in the values."""
    if np.asanyarray(values).dtype.kind not in "fiu":
        return np.asarray(values)
    values = np.ma.filled(np.ma.asarray(values, "f4" if np.ndim(values) > 1 else "f8"), np.nan)
    scale, offset = packing.get("scale_factor"), packing.get("add_offset", 0)
    code = attributes.get("_Undetect")
    if isinstance(code, int | float | np.number) and values.ndim:
        blank = np.abs(values - (code * (scale or 1) + offset)) <= abs(scale or 0) / 2
        return np.where(blank, np.nan, values)
    return values


def _values(variable: Any) -> NDArray:
    return _blanked(variable[...], variable.__dict__, variable.__dict__)


def _walk(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _walk(child)


def file_groups(data: bytes) -> Groups:
    """No file stays open: a large array is read later, from all the groups that have its name."""
    import netCDF4

    @cache
    def named(name: str) -> dict[str, NDArray]:
        with reading("CfRadial"), netCDF4.Dataset("volume", memory=data) as file:
            return {one.path: _values(one[name]) for one in _walk(file) if name in one.variables}

    def later(path: str, name: str) -> NDArray:
        return named(name)[path]

    def array(path: str, variable: Any) -> Array:
        small = variable.size <= _READ_AT_ONCE and variable.dtype is not str
        load = partial(np.asarray, _values(variable)) if small else None
        described = variable.dimensions, variable.shape, dict(variable.__dict__)
        return Array(*described, load or partial(later, path, variable.name))

    with netCDF4.Dataset("volume", memory=data) as file:
        variables = [one for group in _walk(file) for one in group.variables.values()]
        refuse_huge(one.shape for one in variables)
        if file.data_model.startswith("NETCDF3"):
            declared = sum(int(one.size) * one.dtype.itemsize for one in variables)
            if len(data) < declared:
                raise BadDataError(f"it is cut short: {len(data):,} bytes of over {declared:,}")
        return {
            group.path: Group(
                {name: array(group.path, one) for name, one in group.variables.items()},
                dict(group.__dict__),
            )
            for group in _walk(file)
        }


def tree_groups(tree: Any) -> Groups:
    """The tree is not changed, and its fields are loaded when they are asked for."""

    def load(variable: Any) -> NDArray:
        with reading("a DataTree"):
            return _blanked(variable.values, variable.attrs, variable.encoding)

    refuse_huge(one.shape for node in tree.subtree for one in node.variables.values())
    return {
        "/" if node is tree else node.path: Group(
            {
                str(name): Array(one.dims, one.shape, one.attrs, cache(partial(load, one)))
                for name, one in node.to_dataset().variables.items()
            },
            node.attrs,
        )
        for node in tree.subtree
    }


def text(array: Array | None) -> str:
    """Of a string variable, or of one that holds characters."""
    if array is None:
        return ""
    values = np.ravel(array.load()).tolist()
    return "".join(one.decode("latin-1") if isinstance(one, bytes) else str(one) for one in values)


def _epoch(words: str) -> np.datetime64 | None:
    if not (match := _EPOCH.match(words)):
        return None
    part = {name: float(value or 0) for name, value in match.groupdict().items() if name != "sign"}
    zone = timedelta(hours=part["zone_hour"], minutes=part["zone_minute"])
    epoch = datetime(int(part["year"]), int(part["month"]), int(part["day"]))
    epoch += timedelta(hours=part["hour"], minutes=part["minute"], seconds=part["second"])
    return np.datetime64(epoch + zone if match["sign"] == "-" else epoch - zone)


def ray_times(array: Array, references: list[str]) -> NDArray[np.datetime64]:
    """In UTC, and NaT for none. Units with no date count from the first reference with one."""
    if (values := array.load()).dtype.kind == "M":
        return values.astype("datetime64[ms]")
    match = _UNIT.match(array.units or "seconds")
    if match and (step_s := _SECONDS.get(match[1].lower())):
        for words in (match[2], *references):
            if (epoch := _epoch(words)) is not None:
                return times(epoch, values * step_s)
    raise BadDataError(f"its times are in {array.units[:60]!r}, which gives no date")


def degrees(array: Array) -> NDArray:
    return np.degrees(array.load()) if array.units.lower().startswith("rad") else array.load()


def kilometres(array: Array) -> NDArray:
    """CfRadial asks for metres; kilometres are met too."""
    return array.load().astype(float) / (1 if array.units.lower().startswith("k") else 1000)
