"""Open a store for reading, in xarray."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import UsageError
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.schema import groups
from radcal_pipeline.text import counted, suggestion

if TYPE_CHECKING:
    import xarray as xr


class Store:
    """The groups of a store as lazy Datasets, trimmed to the days that hold data.

    `store.daily`, `store.hourly`, `store.network` and `store.pairs` are the series. Any group is
    also `store["daily"]` or `store["cubes/clutter"]`.
    """

    def __init__(self, url: str | os.PathLike[str]) -> None:
        self.files = Files(Location.parse(url, "store"))
        self.manifest = Manifest.require(self.files)
        self._opened: dict[str, xr.Dataset] = {}

    def __repr__(self) -> str:
        sites = counted(len(self.manifest.kept), "site")
        span = f"{self.manifest.first_day} to {self.manifest.last_day}"
        return f"<radcal store {self.files.location}: {sites}, {span}>"

    @cached_property
    def _root(self) -> Any:
        from radcal_pipeline.store.verified import open_root

        return open_root(self.files, self.manifest)

    def __getitem__(self, group: str) -> "xr.Dataset":
        if group not in groups():
            raise UsageError(f"the store has no group {group!r}; {suggestion(group, groups())}")
        if group not in self._opened:
            import xarray as xr

            if group not in self._root:
                raise UsageError(
                    f"the store has no group {group!r} yet, since an earlier release wrote it; "
                    "`radcal reduce` brings it up to date"
                )
            steps, (start, stop) = groups()[group].steps_per_day, self.manifest.span
            span = slice(start * steps, stop * steps)
            source = xr.backends.ZarrStore(
                self._root[group], mode="r", use_zarr_fill_value_as_mask=False
            )
            # Trim before the times are decoded and indexed, so that the whole axis is never read.
            raw = xr.open_dataset(
                source,
                engine="store",  # to guess it, xarray would import every plug-in
                decode_cf=False,
                create_default_indexes=False,
                cache=False,
            )
            raw.attrs = {}  # they warn of the whole axis
            if self.manifest.dropped:
                kept = [self.manifest.index(site) for site in self.manifest.kept]
                raw = raw.isel(site=kept, neighbour=kept, missing_dims="ignore")
            trimmed = xr.decode_cf(raw.isel(time=span), decode_timedelta=False)
            self._opened[group] = _with_plain_labels(trimmed)
        return self._opened[group]

    @property
    def hourly(self) -> "xr.Dataset":
        return self["hourly"]

    @property
    def daily(self) -> "xr.Dataset":
        return self["daily"]

    @property
    def network(self) -> "xr.Dataset":
        return self["network"]

    @property
    def pairs(self) -> "xr.Dataset":
        return self["pairs"]


def _with_plain_labels(group: "xr.Dataset") -> "xr.Dataset":
    """Zarr gives names in NumPy's variable-width type, on which `idxmax` and `idxmin` fail."""
    return group.assign_coords(
        {
            name: (axis.dims, np.array(axis.values.tolist(), str), axis.attrs)
            for name, axis in group.coords.items()
            if axis.dtype.kind == "T"
        }
    )


def open_store(url: str | os.PathLike[str], group: str | None = None) -> "Store | xr.Dataset":
    """Open a store for reading. Values are fetched only when they are used.

    Parameters
    ----------
    url : str or path
        A folder, or a URL such as "s3://bucket/cal.zarr".
    group : str, optional
        One group, such as "daily" or "cubes/clutter".

    Returns
    -------
    Store or xarray.Dataset
        The store, or the group named, trimmed to the days that hold data.

    Raises
    ------
    UsageError
        If there is no store there, or no such group.

    Examples
    --------
    >>> from radcal_pipeline import open_store, run, simulate
    >>> _ = simulate.write_volume("archive", simulate.Radar("SIMA"), "2025-04-01T06:00")
    >>> _ = run("cal.zarr", "archive", workers=0)
    >>> open_store("cal.zarr").daily.volumes.sel(site="SIMA", time="2025-04-01").item()
    1.0
    """
    return Store(url) if group is None else Store(url)[group]
