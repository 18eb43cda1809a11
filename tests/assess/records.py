"""The real daily records, the steps known in them, and how alerts are scored against those."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from tests.assess.site_years import days, judged, with_standard

SUN = {"sun_azimuth_offset": "azimuth", "sun_elevation_offset": "elevation", "sun_zdr": "zdr"}
NEAR = pd.Timedelta(days=3)


def _season(days):
    return (days - pd.Timedelta(days=220)).dt.year.astype(str)


def cpol_periods(data):
    return pd.read_csv(data / "series" / "cpol_periods.csv", parse_dates=[0, 1])


def cpol(data):
    """CPOL's RCA with each wet season as a site, and V. Louf's steps of 1.5 dB or more."""
    table = pd.read_csv(data / "series" / "cpol_rca_daily.csv", parse_dates=["date"])
    table = table.assign(site=_season(table.date), time=table.date, rca=-table["median"])
    periods = cpol_periods(data)
    start, end = periods.period_start, periods.period_end
    long, joined = (end - start).dt.days >= 4, (start - end.shift()).dt.days.between(0, 3)
    large = periods.calibration_value.diff().abs() >= 1.5
    stepped = start[large & joined & long & long.shift(fill_value=False)]
    steps = pd.DataFrame({"site": _season(stepped), "quantity": "z", "day": stepped})
    return table.set_index(["site", "time"])[["rca"]].to_xarray(), steps


def cpol_as_a_standard(data):
    """CPOL is made the standard on the first day of each season that has a month of days.

    Each day has its `season`, its `change` in V. Louf's calibration since then, and a `z_bias`.
    """
    periods = cpol_periods(data)
    spans = [pd.Series(db, pd.date_range(a, b)) for a, b, db in periods.itertuples(index=False)]
    truth, seasons = pd.concat(spans).groupby(level=0).last(), []
    for season, rca in cpol(data)[0].rca.to_series().dropna().groupby("site"):
        rca = rca.droplevel("site").asfreq("D")
        if len(rca) < 30 or (known := truth.reindex(rca.index))[:5].isna().all():
            continue
        daily = with_standard(days(len(rca), rca=(rca.to_numpy(), 0.1)), "z_bias", 0.1)
        change, z_bias = known - known.dropna().iloc[0], judged(daily, "z_bias")["z_bias"]
        own = pd.DataFrame({"season": season, "change": change.abs(), "z_bias": z_bias})
        seasons.append(own[rca.notna()])
    return pd.concat(seasons)


def _plain_steps(series):
    """Days where the median of 7 values moves by 0.25, and their ranges do not overlap."""
    before, after = np.split(sliding_window_view(series.to_numpy(), 14), 2, axis=1)
    apart = (after.min(1) > before.max(1)) | (after.max(1) < before.min(1))
    large = np.abs(np.median(after, 1) - np.median(before, 1)) >= 0.25
    sizes = np.abs(after.mean(1) - before.mean(1)) * apart * large
    while sizes.any():
        best = sizes.argmax()
        sizes[max(best - 6, 0) : best + 7] = 0
        yield series.index[best + 7]


def sun(data):
    """The daily sun fits of 120 WSR-88Ds, and the plain steps in them."""
    table = pd.read_csv(data / "series" / "sun_daily.csv.gz", parse_dates=["time"])
    steps = [
        (site, quantity, day)
        for site, own in table.set_index("time").groupby("site")
        for name, quantity in SUN.items()
        for day in _plain_steps(own[name].dropna())
    ]
    steps = pd.DataFrame(steps, columns=["site", "quantity", "day"])
    return table.set_index(["site", "time"]).to_xarray(), steps


def matches(steps, alerts):
    """Which steps are within 3 days of an alert's start or end, and which alerts are of none."""
    pairs = steps.reset_index(names="step").merge(alerts.reset_index(names="alert"))
    near = ((pairs.start - pairs.day).abs() <= NEAR) | ((pairs.end - pairs.day).abs() <= NEAR)
    return steps.index.isin(pairs.step[near]), ~alerts.index.isin(pairs.alert[near])


def quiet_rate(daily, steps, alerts):
    """The alerts of the sites that have no step, and the years of those sites."""
    quiet = daily.drop_sel(site=steps.site.unique())
    days = quiet.sun_zdr.to_series().dropna().reset_index().groupby("site").time
    years = ((days.max() - days.min()).dt.days + 1).sum() / 365.25
    return alerts[~alerts.site.isin(steps.site)], years
