"""Small simulated archives, and ways to read what was made of them."""

from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np

from radcal_pipeline import run
from radcal_pipeline.assess.history import runs_of
from radcal_pipeline.pipeline.inspection import series_of
from radcal_pipeline.readers.detect import open_volume
from radcal_pipeline.readers.streams import InMemory
from radcal_pipeline.settings import Settings
from radcal_pipeline.simulate import LOWEST_CUT, Faults, Radar, volume_bytes, volume_key
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import STEPS_PER_DAY, day_number
from radcal_pipeline.store.series import SeriesTable

RADAR = Radar(pattern=LOWEST_CUT)


@cache
def small_volume(time, site="KLOT", pulse="short", **faults):
    radar = replace(RADAR, site=site, pulse=pulse)
    return volume_bytes(radar, datetime.fromisoformat(time), Faults(**faults), compression="gzip")


def put(folder, time, site="KLOT", data=None, **options):
    """Write a one-cut volume, or those bytes, where the bucket would hold it."""
    path = folder / volume_key(site, datetime.fromisoformat(time), "gzip")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(small_volume(time, site, **options) if data is None else data)
    return path


def run_here(store, source, **options):
    """A run in this process."""
    return run(store, source, **({"workers": 0} | options))


def series(store, group="daily"):
    """Every series as {name: {site: values}}, without the cost of xarray."""
    opened = Store(store)
    manifest, steps = opened.manifest, STEPS_PER_DAY[group]
    span = day_number(manifest.first_day) * steps, (day_number(manifest.last_day) + 1) * steps
    table = SeriesTable(Files(opened.files.location), group)
    table.load(table.arrays, 0, *span)
    return {
        name: {site: table.get(name, index, *span) for index, site in enumerate(manifest.sites)}
        for name in table.arrays
    }


def assert_same_series(store, other):
    """Over the days that either has processed, which may be few in a long span."""
    stores, daily = [Store(store), Store(other)], [series(store), series(other)]
    np.testing.assert_equal(*daily)
    first = day_number(stores[0].manifest.first_day)
    tables = [SeriesTable(one.files, "hourly") for one in stores]
    for site, volumes in daily[0]["volumes"].items():
        for start, stop in runs_of(first + np.flatnonzero(np.isfinite(volumes))):
            hours = []
            for one, table in zip(stores, tables, strict=True):
                where = one.manifest.index(site), 24 * start, 24 * stop
                table.load(table.arrays, *where)
                hours.append({name: table.get(name, *where) for name in table.arrays})
            np.testing.assert_equal(*hours, f"{site}, day {start}")


def measure(*files, **tables):
    """What the bytes of some volumes give alone, as {name: value}, and each method's refusal."""
    volumes = [open_volume(InMemory(data)) for data in files]
    values, outcomes = series_of(volumes, Settings.of(tables))
    refusals = {
        name: found
        for own in outcomes
        for name, found in own.items()
        if isinstance(found, Exception)
    }
    return {name: float(value[0]) for name, value in values.items()}, refusals
