"""Series as CSV, Parquet or NetCDF."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from radcal_pipeline.disk import replacing, writing_netcdf
from radcal_pipeline.errors import UsageError
from radcal_pipeline.report.cells import as_cell, reason_names
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, EPOCH
from radcal_pipeline.text import suggestion

GROUPS = ("daily", "hourly", "network")
_FORMATS = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".nc": "netcdf",
    ".nc4": "netcdf",
}


def _between(data: xr.Dataset, start: datetime | None, end: datetime | None) -> xr.Dataset:
    """The periods that begin in a range, which may reach beyond the years of a pandas index."""
    times = data.time.to_numpy().astype("datetime64[us]")
    first, last = (at and int(times.searchsorted(np.datetime64(at, "us"))) for at in (start, end))
    return data.isel(time=slice(first, last))


def _processed(data: xr.Dataset, group: str) -> Iterator[xr.Dataset]:
    """The times at which any site was processed, loaded a chunk at a time."""
    marks = (
        data.volumes.notnull().any("site")
        if "site" in data.dims
        else data.to_dataarray().notnull().any("variable")
    )
    index = np.flatnonzero(marks.to_numpy())
    days = (data.time.to_numpy()[index] - np.datetime64(EPOCH)) // np.timedelta64(1, "D")
    chunk = days // DAYS_PER_CHUNK["hourly" if group == "hourly" else "daily"]
    for part in np.split(index, np.flatnonzero(np.diff(chunk)) + 1):
        span = slice(part[0], part[-1] + 1) if part.size else slice(0)
        yield data.isel(time=span).load().isel(time=part - (span.start or 0))


def _rows(data: xr.Dataset) -> pd.DataFrame:
    """One row for each site and time that was processed, with reasons in words."""
    frame = data.to_dataframe(
        dim_order=[name for name in ("site", "time") if name in data.dims]
    ).reset_index()
    if "site" in frame:
        frame = frame[frame.volumes.notna()].astype({"site": "string"})
    reasons = [name for name in frame if name.endswith("_status")]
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
        elif len(chosen) < len(store.manifest.sites):
            raise UsageError(f"the group {group!r} summarises every site; leave out --sites")
    count = 0
    with replacing(out) as scratch:
        if kind == "netcdf":
            return _write_netcdf(xr.concat(list(_processed(data, group)), "time"), scratch)
        with _table_writer(scratch, kind) as write:
            for part in _processed(data, group):
                write(frame := _rows(part))
                count += len(frame)
    return count


def _write_netcdf(data: xr.Dataset, path: Path) -> int:
    data = data.drop_encoding()
    if "site" in data.dims:
        data["site"] = data.site.astype(object)
    with writing_netcdf():
        data.to_netcdf(path, engine="netcdf4", encoding={name: {"zlib": True} for name in data})
    return int(data.volumes.count()) if "site" in data.dims else data.sizes["time"]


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
