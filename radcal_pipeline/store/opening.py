"""Open a store for reading, in xarray."""

import logging
import os
from collections.abc import Iterator
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import UsageError
from radcal_pipeline.store import pending, provenance
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.schema import groups
from radcal_pipeline.text import counted, listed, suggestion

if TYPE_CHECKING:
    import xarray as xr


# The daily variables that most people want.
SUMMARY = (
    *("zdr_bias", "zdr_bias_error", "zdr_bias_doubtful", "zdr_bias_age", "zdr_bias_status"),
    *("z_bias", "z_bias_error", "z_bias_doubtful", "z_bias_age", "z_bias_status"),
    "z_bias_wet_radome",
    *(
        name + end
        for name in (
            *("sun_azimuth_offset", "sun_elevation_offset", "sun_zdr", "sun_power_anomaly"),
            *("clutter_zdr", "clutter_zdr_centre", "rca", "rain_rhohv"),
        )
        for end in ("", "_error")
    ),
    *("volumes", "wet_fraction"),
)


class Store:
    """The groups of a store as lazy Datasets, trimmed to the days that hold data.

    Any group is `store["daily"]` or `store["cubes/clutter"]`, and `list(store)` names them. The
    attributes of each say what made it.

    Attributes
    ----------
    summary : xarray.Dataset
        The daily variables that most people want, by site and time.
    daily, hourly : xarray.Dataset
        Every series, by site and time.
    network : xarray.Dataset
        The median and spread of all the sites, by time.
    pairs : xarray.Dataset
        The differences between neighbours, by site, neighbour and time.
    """

    def __init__(self, url: str | os.PathLike[str]) -> None:
        self.files = Files(Location.parse(url, "store"))
        self.manifest = Manifest.require(self.files)
        self._opened: dict[str, xr.Dataset] = {}

    def warn_if_outdated(self) -> None:
        """For whatever hands on values without a place for a note beside them."""
        if pending.any_in(self.files):
            logging.getLogger(__name__).warning(
                "The store's series are not up to date: a run is going on, or was stopped. Some "
                "values may be missing or old until it ends, or until `radcal reduce`"
            )

    def __repr__(self) -> str:
        sites = counted(len(self.manifest.kept), "site")
        span = f"{self.manifest.first_day} to {self.manifest.last_day}"
        return f"<radcal store {self.files.location}: {sites}, {span}>"

    def _repr_html_(self) -> str:
        manifest = self.manifest
        rows = {
            "Sites": f"{len(manifest.kept)}: {listed(manifest.kept, 24)}",
            "Days": f"{manifest.first_day} to {manifest.last_day}"
            if manifest.first_day
            else "none",
            "Written by": f"radcal {manifest.version}",
            ".summary": ", ".join(name for name in SUMMARY if not name.endswith("_error")),
            "Groups": ", ".join(self),
        }
        cell = '<td style="text-align:left">{}</td>'.format
        body = "".join(f"<tr>{cell(key)}{cell(escape(text))}</tr>" for key, text in rows.items())
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>radcal store</strong> '
            f"{escape(str(self.files.location))}</p><table>{body}</table></div>"
        )

    def keys(self) -> list[str]:
        """The names of its groups."""
        return [group for group in groups() if group in self._root]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self.keys())

    def __bool__(self) -> bool:
        return True

    @cached_property
    def _attributes(self) -> dict[str, str]:
        return provenance.attributes(self.files, self.manifest, self.manifest.kept)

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
            raw.attrs = self._attributes  # its own warn of the whole axis
            if self.manifest.dropped:
                kept = [self.manifest.index(site) for site in self.manifest.kept]
                raw = raw.isel(site=kept, neighbour=kept, missing_dims="ignore")
            trimmed = xr.decode_cf(raw.isel(time=span), decode_timedelta=False)
            self._opened[group] = _with_plain_labels(trimmed)
        return self._opened[group]

    @property
    def summary(self) -> "xr.Dataset":
        """A store that an earlier release last reduced lacks the newest of them."""
        return self.daily[[name for name in SUMMARY if name in self.daily]]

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
    (store := Store(url)).warn_if_outdated()
    return store if group is None else store[group]
