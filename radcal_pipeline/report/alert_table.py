"""The public `alerts`: a table of the alerts of a store, or of a user's own daily series."""

import logging
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from radcal_pipeline.assess.alerts.model import DATES, FIELDS, worst_first
from radcal_pipeline.assess.alerts.site import NEEDED, WATCHED, find_alerts
from radcal_pipeline.errors import UsageError
from radcal_pipeline.report import alerts as of_store
from radcal_pipeline.report.status import alerts_as_json
from radcal_pipeline.settings import Config, Settings
from radcal_pipeline.store.logbook import Logbook
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import SITES_PER_CHUNK, groups
from radcal_pipeline.text import suggestion

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)
_COLUMNS = [*FIELDS, "acknowledged"]
_TYPES = {"size": float, "severity": float, "open": bool} | dict.fromkeys(DATES, "datetime64[ns]")
_WORST_OF_THE_DAY = ("alarms", "operability", "volumes")
_SERIES = [name for indicator in WATCHED for name in (indicator.variable, *indicator.stand_ins)]


def alerts(
    daily: "Store | xr.Dataset | xr.DataArray | xr.DataTree | str | os.PathLike[str]",
    config: Config | None = None,
) -> pd.DataFrame:
    """Find the steps, drifts and faults in a store, or in your own daily series.

    Parameters
    ----------
    daily : store, path, URL or xarray.Dataset
        A Dataset has any variables of a store's `daily` group, over `time` and, for several
        radars, `site`.
    config : path or mapping, optional
        Settings. By default a store has its own, and a Dataset the defaults.

    Returns
    -------
    pandas.DataFrame
        One row for each alert, with the fields of `status --json`: open ones first, worst first.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> from radcal_pipeline import alerts
    >>> zdr = np.random.default_rng(0).normal(0, 0.03, 60) + 0.5 * (np.arange(60) >= 40)
    >>> daily = xr.Dataset({"sun_zdr": ("time", zdr)}, {"time": pd.date_range("2025", periods=60)})
    >>> alerts(daily)[["kind", "start", "size"]].round({"size": 1})
       kind      start  size
    0  step 2025-02-10   0.5
    """
    settings = None if config is None else Settings.of(config)
    if isinstance(daily, str | os.PathLike):
        daily = Store(daily)
    if isinstance(daily, Store):
        rows = alerts_as_json(of_store.alerts(daily, settings=settings), Logbook.read(daily.files))
    else:
        found, settings = [], settings or Settings.of({})
        for site, days in _days_by_site(_checked(daily)):
            series = {str(name): values.to_numpy(float) for name, values in days.items()}
            found += find_alerts(site, days.index[0].date(), series, settings)
        rows = [alert.as_json() | {"acknowledged": None} for alert in worst_first(found)]
    return pd.DataFrame(rows, columns=_COLUMNS).astype(_TYPES)


def _names(given: "xr.Dataset") -> list[str]:
    """The variables to read. A stand-in is read only where the series it stands for is absent."""
    watched = [
        name
        for indicator in WATCHED
        for name in ((indicator.variable,) if indicator.variable in given else indicator.stand_ins)
    ]
    if not any(name in given for name in watched):
        known = groups()["daily"].variables
        words = f"alerts watch {', '.join(indicator.variable for indicator in WATCHED)}"
        if not any(name in known for name in given.data_vars):
            hints = (f" ({name!r}: {suggestion(str(name), _SERIES)})" for name in given.data_vars)
            hint = next((hint for hint in hints if hint.endswith("?)")), "")
            raise UsageError(f"no variable has a name of the daily group{hint}; {words}")
        log.warning("none of these variables can raise an alert; %s", words)
    wanted = {*NEEDED, *watched, *(f"{name}_error" for name in watched)}
    return [str(name) for name in given.data_vars if name in wanted]


def _checked(given: object) -> "xr.Dataset":
    import xarray as xr

    if isinstance(given, xr.DataTree) or (isinstance(given, xr.DataArray) and given.name):
        given = given.to_dataset()
    if not isinstance(given, xr.Dataset):
        raise UsageError(
            "alerts takes a store, an xarray Dataset or a named DataArray, not this "
            f"{type(given).__name__}; for a table, use .set_index(['site', 'time']).to_xarray()"
        )
    if "time" not in given.variables:
        held = ", ".join(map(str, given.coords)) or "none"
        raise UsageError(f"the Dataset needs its dates in a coordinate 'time'; it has {held}")
    labels = [name for name in ("site", "time") if name in given.variables]
    given, names = given.set_coords(labels), _names(given)
    dimensions = {"site", *(dimension for name in labels for dimension in given[name].dims)}
    for name in names:
        if given[name].dtype.kind not in "biuf":
            raise UsageError(f"{name} holds {given[name].dtype} values, not numbers")
        if other := [d for d in given[name].dims if d not in dimensions and given.sizes[d] > 1]:
            raise UsageError(
                f"{name} has the dimension {other[0]!r}; select one value of it, or if it counts "
                "radars, rename it to 'site'"
            )
    if "site" in given.dims and "site" not in labels:
        given = given.assign_coords(site=np.arange(given.sizes["site"]))
    # Dimensions that are of length 1, or that only other variables use, are dropped with those.
    kept = xr.Dataset(
        coords={name: given[name].variable for name in ("site", "time") if name in given.variables}
    )
    return kept.assign(
        {
            name: given[name].variable.squeeze([d for d in given[name].dims if d not in dimensions])
            for name in names
        }
    )


def _utc_days(times: pd.Series) -> pd.Series:
    if times.dtype.kind in "biufm":
        raise UsageError("time holds numbers, not dates; decode it with xarray.decode_cf")
    try:
        dates = times if times.dtype.kind == "M" else times.astype(str).where(times.notna())
        return pd.to_datetime(dates, utc=True, format="ISO8601").dt.floor("D")
    except ValueError:
        raise UsageError(
            f"time holds values that are not dates such as 2021-06-25; the first is {times.iloc[0]}"
        ) from None


def _without_fills(values: pd.DataFrame) -> pd.DataFrame:
    """NaN for -99, 99.9, -9999, 9.97e36 and the like, which no bias in dB or degrees can be."""
    values = values.replace([np.inf, -np.inf], np.nan)
    for name in (name for name in values if name.removesuffix("_error") in _SERIES):
        size = values[name].abs()
        if (fills := (size // 1 == 99) | (size >= 999)).any():
            log.warning("%s holds %g, taken for no value", name, values[name][fills].iloc[0])
            values[name] = values[name].mask(fills)
    return values


def _days_by_site(given: "xr.Dataset") -> Iterator[tuple[str, pd.DataFrame]]:
    """Each site's variables on unbroken UTC days. Several values in a day give their median."""
    if not given.data_vars:
        return
    given = given if given.dims else given.expand_dims("time")
    for first in range(0, given.sizes.get("site", 1), SITES_PER_CHUNK):
        some = (
            given.isel(site=slice(first, first + SITES_PER_CHUNK))
            if "site" in given.dims
            else given
        )
        table = some.to_dataframe().reset_index()
        values = _without_fills(table[list(given.data_vars)].astype(float))
        if "volumes" not in values:
            values["volumes"] = values.notna().any(axis=1).astype(float)
        sites = table.get("site", pd.Series("", table.index))
        by_day = values.groupby([sites, _utc_days(table["time"])])
        days, worst = by_day.median(), [name for name in _WORST_OF_THE_DAY if name in values]
        days[worst] = by_day[worst].max()
        for site, own in days.groupby(level=0):
            name = site.decode(errors="replace") if isinstance(site, bytes) else str(site)
            yield name, own.droplevel(0).asfreq("D")
