"""Series as CSV, Parquet or NetCDF."""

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
from radcal_pipeline.disk import replacing, writing_netcdf
from radcal_pipeline.errors import UsageError
from radcal_pipeline.report.cells import as_cell, reason_names
from radcal_pipeline.series import Role
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, EPOCH, groups
from radcal_pipeline.text import suggestion

GROUPS = ("daily", "hourly", "network")
_FORMATS = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".nc": "netcdf",
    ".nc4": "netcdf",
}


def _role(name: str) -> Role:
    return (network.VARIABLES.get(name) or catalog.variables()[name]).role


def _between(data: xr.Dataset, start: datetime | None, end: datetime | None) -> xr.Dataset:
    """The periods that begin in a range, which may reach beyond the years of a pandas index."""
    times = data.time.to_numpy().astype("datetime64[us]")
    first, last = (at and int(times.searchsorted(np.datetime64(at, "us"))) for at in (start, end))
    return data.isel(time=slice(first, last))


def _chosen(data: xr.Dataset, group: str, patterns: Sequence[str]) -> list[str]:
    """The variables that the names or patterns match, in the order given."""
    held, chosen = [name for name in groups()[group].variables if name in data], []
    for pattern in (pattern.lower() for pattern in patterns):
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
    return list(dict.fromkeys(chosen)) or [str(name) for name in data.data_vars]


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


def _rows(data: xr.Dataset, wanted: xr.DataArray) -> pd.DataFrame:
    """With reasons in words."""
    order = [name for name in ("site", "time") if name in data.dims]
    frame = data.to_dataframe(dim_order=order).reset_index()
    frame = frame[wanted.transpose(*order).to_numpy().ravel()]
    if "site" in frame:
        frame = frame.astype({"site": "string"})
    reasons = [name for name in frame if name in data.data_vars and _role(name) is Role.STATUS]
    return frame.assign(
        **{name: pd.array(reason_names(frame[name].to_numpy()), "string") for name in reasons}
    )


def export(
    store: Store,
    out: Path,
    group: str = "daily",
    sites: Sequence[str] = (),
    start: datetime | None = None,
    end: datetime | None = None,
    variables: Sequence[str] = (),
    drop_empty: bool = False,
) -> int:
    """Write a group's processed periods in the format that the file's ending names; count them."""
    kind, group = _FORMATS.get(out.suffix.lower()), group.lower()
    if kind is None:
        raise UsageError(f"cannot tell a format from {out.name!r}; end it in .csv, .parquet or .nc")
    if group not in GROUPS:
        raise UsageError(f"cannot export the group {group!r}; {suggestion(group, GROUPS)}")
    data = _between(store[group], start, end)
    if sites:
        chosen = store.manifest.spelt(sites)
        if "site" in data.dims:
            data = data.sel(site=chosen)
        elif len(chosen) < len(store.manifest.kept):
            raise UsageError(f"the group {group!r} summarises every site; leave out --sites")
    count, parts = 0, _parts(data, group, _chosen(data, group, variables), drop_empty)
    with replacing(out) as scratch:
        if kind == "netcdf":
            datasets, rows = zip(*parts, strict=True)
            _write_netcdf(xr.concat(datasets, "time"), scratch)
            return sum(int(wanted.sum()) for wanted in rows)
        with _table_writer(scratch, kind) as write:
            for part, wanted in parts:
                write(frame := _rows(part, wanted))
                count += len(frame)
    return count


def _write_netcdf(data: xr.Dataset, path: Path) -> None:
    data = data.drop_encoding()
    if "site" in data.dims:
        data["site"] = data.site.astype(object)
    with writing_netcdf(path):
        data.to_netcdf(path, engine="netcdf4", encoding={name: {"zlib": True} for name in data})


@contextmanager
def _table_writer(path: Path, kind: str) -> Iterator[Callable[[pd.DataFrame], None]]:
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
            parquet = parquet or stack.enter_context(
                pyarrow.parquet.ParquetWriter(file, table.schema)
            )
            parquet.write_table(table)

        yield write
