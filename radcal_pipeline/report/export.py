"""Series as CSV, Parquet, NetCDF or Zarr, each with a record of what made them."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from fnmatch import fnmatchcase
from functools import reduce
from operator import or_
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from radcal_pipeline.assess import catalog, network
from radcal_pipeline.disk import replacing, replacing_folder, writing_netcdf
from radcal_pipeline.errors import UsageError
from radcal_pipeline.report.cells import as_cell, reason_names, released_columns
from radcal_pipeline.series import Role
from radcal_pipeline.store import provenance
from radcal_pipeline.store.opening import SUMMARY, Store
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, EPOCH, POSITION, groups
from radcal_pipeline.text import suggestion

GROUPS = ("daily", "hourly", "network")
_FORMATS = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".nc": "netcdf",
    ".nc4": "netcdf",
    ".zarr": "zarr",
}
_STANDARD_NAMES = {"latitude": "latitude", "longitude": "longitude", "height": "altitude"}


def _rank(group: str, name: str) -> tuple[float, int]:
    return released_columns(group).get(name, (np.inf, 0))


def _role(name: str) -> Role:
    return (network.VARIABLES.get(name) or catalog.variables()[name]).role


def _between(data: xr.Dataset, start: datetime | None, end: datetime | None) -> xr.Dataset:
    """The periods that begin in a range, which may reach beyond the years of a pandas index."""
    times = data.time.to_numpy().astype("datetime64[us]")
    first, last = (at and int(times.searchsorted(np.datetime64(at, "us"))) for at in (start, end))
    return data.isel(time=slice(first, last))


def _columns(data: xr.Dataset, group: str, patterns: Sequence[str]) -> list[str]:
    """The variables that the names or patterns match, in the order given, and then the position.

    What a pattern matches only in a later release goes after those, so that no column ever moves.
    """
    held = [name for name in groups()[group].variables if name in data]
    held.sort(key=lambda name: _rank(group, name))
    named, chosen = [pattern.lower() for pattern in patterns], []
    for pattern in named or ["all"]:
        matches = [name for name in held if pattern == "all" or fnmatchcase(name, pattern)]
        if not matches and pattern not in data.coords:
            homes = [one for one in GROUPS if pattern in groups()[one].variables]
            if group in homes:
                remedy = "an earlier release wrote the store, and `radcal reduce` adds it"
            else:
                remedy = f"give --group {homes[0]}" if homes else suggestion(pattern, held)
            raise UsageError(f"the group {group!r} has no variable {pattern!r}; {remedy}")
        chosen += matches
    if patterns and not chosen:
        raise UsageError("every row has its site, time and position; name a variable as well")
    columns = dict.fromkeys([*chosen, *(name for name in POSITION if name in data.coords)])
    return sorted(columns, key=lambda name: 0 if name in named else _rank(group, name)[0])


def _wanted(data: xr.Dataset, names: Sequence[str], drop_empty: bool) -> xr.DataArray:
    """The rows to write: those that were processed, or else those with a measured value."""
    measured = [name for name in names if _role(name) in (Role.ESTIMATE, Role.ERROR)]
    if drop_empty and measured:
        return reduce(or_, (data[name].notnull() for name in measured))
    if "site" in data.dims:
        return data.volumes > 0 if drop_empty else data.volumes.notnull()
    return data.to_dataarray().notnull().any("variable")


def _parts(
    data: xr.Dataset, group: str, names: Sequence[str], drop_empty: bool
) -> Iterator[tuple[xr.Dataset, xr.DataArray]]:
    """The times at which any site has a row, a chunk at a time, and which sites have one."""
    marks = _wanted(data, (), False)
    index = np.flatnonzero((marks.any("site") if "site" in data.dims else marks).to_numpy())
    days = (data.time.to_numpy()[index] - np.datetime64(EPOCH)) // np.timedelta64(1, "D")
    chunk = days // DAYS_PER_CHUNK["hourly" if group == "hourly" else "daily"]
    needed = data[list(dict.fromkeys([*names, "volumes"]))] if "site" in data.dims else data
    for times in np.split(index, np.flatnonzero(np.diff(chunk)) + 1):
        span = slice(times[0], times[-1] + 1) if times.size else slice(0)
        part = needed.isel(time=span).load()
        rows = _wanted(part, names, drop_empty)
        kept = (rows.any("site") if "site" in rows.dims else rows).to_numpy()
        yield part[list(names)].isel(time=kept), rows.isel(time=kept)


def _rows(data: xr.Dataset, wanted: xr.DataArray, columns: Sequence[str]) -> pd.DataFrame:
    """With reasons in words."""
    order = [name for name in ("site", "time") if name in data.dims]
    frame = data.to_dataframe(dim_order=order).reset_index()
    frame = frame.loc[wanted.transpose(*order).to_numpy().ravel(), [*order, *columns]]
    if "site" in frame:
        frame = frame.astype({"site": "string"})
    reasons = [name for name in frame if name in data.data_vars and _role(name) is Role.STATUS]
    return frame.assign(
        **{name: pd.array(reason_names(frame[name].to_numpy()), "string") for name in reasons}
    )


def _about(store: Store, data: xr.Dataset, group: str) -> dict[str, str]:
    """The group's attributes, narrowed to those sites and times."""
    made = data if "site" in data.dims else store.daily.sel(time=data.time)
    return provenance.of_export(data.attrs, group, made.site.to_numpy().tolist(), made)


def export(
    store: Store,
    out: Path,
    group: str = "daily",
    sites: Sequence[str] = (),
    start: datetime | None = None,
    end: datetime | None = None,
    variables: Sequence[str] = (),
    drop_empty: bool = False,
    summary: bool = False,
) -> int:
    """Write a group's processed periods in the format that the file's ending names; count them."""
    kind, group = _FORMATS.get(out.suffix.lower()), group.lower()
    if kind is None:
        raise UsageError(
            f"cannot tell a format from {out.name!r}; end it in .csv, .parquet or .nc, or in .zarr"
        )
    if group not in GROUPS:
        raise UsageError(f"cannot export the group {group!r}; {suggestion(group, GROUPS)}")
    if summary and group != "daily":
        raise UsageError("the summary is of daily values; leave out --group or --summary")
    if kind == "zarr":
        _require_free(out, store)
    store.warn_if_outdated()
    data = _between(store[group], start, end)
    if sites:
        chosen = store.manifest.spelt(sites)
        if "site" in data.dims:
            data = data.sel(site=chosen)
        elif len(chosen) < len(store.manifest.kept):
            raise UsageError(f"the group {group!r} summarises every site; leave out --sites")
    usual = [name for name in SUMMARY if summary and name in data]
    columns, about = _columns(data, group, [*usual, *variables]), _about(store, data, group)
    parts = _parts(data, group, [name for name in columns if name not in POSITION], drop_empty)
    if kind in ("netcdf", "zarr"):
        datasets, rows = zip(*parts, strict=True)
        whole = _conforming(xr.concat(datasets, "time"), group, about)
        (_write_zarr if kind == "zarr" else _write_netcdf)(whole, out)
        return sum(int(wanted.sum()) for wanted in rows)
    count, described = 0, {name: _described(data[name]) for name in columns}
    with replacing(out) as scratch:
        with _table_writer(scratch, kind, about, described) as write:
            for part, wanted in parts:
                write(frame := _rows(part, wanted, columns))
                count += len(frame)
        if kind == "csv":
            with replacing(out.with_name(f"{out.name}.json")) as beside:
                beside.write_bytes(provenance.sidecar(about, described))
    return count


def _described(variable: xr.DataArray) -> dict[str, str]:
    return {key: variable.attrs[key] for key in ("units", "long_name")}


def _conforming(data: xr.Dataset, group: str, about: dict[str, str]) -> xr.Dataset:
    """As the CF conventions would have a time series at each of some stations."""
    data = data.drop_encoding().copy()
    data.attrs = {"Conventions": "CF-1.11", **about}
    data.time.attrs |= {
        "standard_name": "time",
        "axis": "T",
        "units_metadata": "leap_seconds: none",
    }
    units = groups()[group].coordinates()["time"].attributes["units"]
    data.time.encoding = {"units": units, "calendar": "proleptic_gregorian", "dtype": "int32"}
    if "site" in data.dims:
        data.attrs["featureType"] = "timeSeries"
        data["site"] = data.site.astype(object)
        data.site.attrs = {"long_name": "radar", "cf_role": "timeseries_id"}
        for axis, standard in _STANDARD_NAMES.items():
            data[axis].attrs["standard_name"] = standard
        data.height.attrs["positive"] = "up"
    for name, variable in data.data_vars.items():
        if "flag_values" in variable.attrs:
            variable.attrs["flag_values"] = np.array(variable.attrs["flag_values"], variable.dtype)
        if variable.attrs.get("units") == "K":
            variable.attrs["units_metadata"] = "temperature: on_scale"
        if own := [
            f"{name}_{end}" for end in ("error", "count", "status") if f"{name}_{end}" in data
        ]:
            variable.attrs["ancillary_variables"] = " ".join(own)
    return data


def _write_netcdf(data: xr.Dataset, out: Path) -> None:
    if "site" in data.dims:  # as characters, since CF wants a coordinate variable to be numbers
        data.site.encoding["dtype"] = "S1"
    with replacing(out) as path, writing_netcdf(path):
        data.to_netcdf(path, engine="netcdf4", encoding={name: {"zlib": True} for name in data})


def _require_free(out: Path, store: Store) -> None:
    """Only an earlier export is replaced: a store's name ends in .zarr too."""
    if Path(store.files.location.url).resolve() in (out.resolve(), *out.resolve().parents):
        raise UsageError(f"{out} is the store, or lies in it; choose another --out")
    try:
        if not any(out.iterdir()) or provenance.MARK in json.loads((out / ".zattrs").read_bytes()):
            return
    except (OSError, ValueError, TypeError):
        if not os.path.lexists(out):
            return
    raise UsageError(f"{out} exists and is not an export of radcal's; choose another --out")


def _write_zarr(data: xr.Dataset, out: Path) -> None:
    """In format 2 and with names of fixed width, which the most readers take."""
    if "site" in data.dims:
        data["site"] = data.site.astype(str)
    with replacing_folder(out) as path:
        data.to_zarr(path, zarr_format=2, consolidated=True)


@contextmanager
def _table_writer(
    path: Path, kind: str, about: dict[str, str], described: dict[str, dict[str, str]]
) -> Iterator[Callable[[pd.DataFrame], None]]:
    import pyarrow
    import pyarrow.parquet

    with ExitStack() as stack:
        file, parquet = stack.enter_context(path.open("wb")), None

        def write(frame: pd.DataFrame) -> None:
            nonlocal parquet
            if kind == "csv":
                safe = frame.assign(site=frame.site.map(as_cell)) if "site" in frame else frame
                safe.to_csv(file, index=False, header=not file.tell(), encoding="utf-8")
                return
            table = pyarrow.Table.from_pandas(frame, preserve_index=False)
            if parquet is None:
                fields = [one.with_metadata(described.get(one.name, {})) for one in table.schema]
                # pandas gives the last as `DataFrame.attrs`.
                metadata = table.schema.metadata | about | {"PANDAS_ATTRS": json.dumps(about)}
                writer = pyarrow.parquet.ParquetWriter(file, pyarrow.schema(fields, metadata))
                parquet = stack.enter_context(writer)
            parquet.write_table(table)

        yield write
