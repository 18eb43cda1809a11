"""Each site's daily series, read without xarray."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.evidence.base_sweep import long_pulse
from radcal_pipeline.series import Arrays
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import EPOCH, SITES_PER_CHUNK
from radcal_pipeline.store.series import SeriesTable

BASELINE_SERIES = ("rca", "pulse_width", "rca_revision", "placement")


def span(store: Store, days: int | None = None) -> tuple[date, int, int]:
    """The days with data, or the latest of them: the first, and start and stop since the epoch."""
    start, stop = store.manifest.span
    start = max(start, stop - days) if days else start
    return EPOCH + timedelta(start), start, stop


def daily_tables(store: Store) -> Iterator[tuple[int, str, SeriesTable]]:
    """Each site's index, its name, and a table that it shares with the other sites of its chunk."""
    for index, site in enumerate(store.manifest.sites):
        if index % SITES_PER_CHUNK == 0:
            table = SeriesTable(store.files, "daily")
        if site not in store.manifest.dropped:
            yield index, site, table


def daily_by_site(
    store: Store,
    names: Collection[str],
    days: int | None = None,
    sites: Collection[str] | None = None,
) -> Iterator[tuple[str, Arrays]]:
    """Each site, or each of those given, with the series named, for each day of `span`."""
    _, start, stop = span(store, days)
    for index, site, table in daily_tables(store):
        if sites is None or site in sites:
            table.load(names, index, start, stop)
            yield site, {name: table.get(name, index, start, stop) for name in names}


def is_own_baseline(daily: Arrays) -> NDArray[np.bool_]:
    """The days whose RCA is 0 by definition, as the only day of their baseline: no evidence.

    `daily` holds `BASELINE_SERIES` over the store's whole span.
    """
    baseline = long_pulse(daily) + 2 * np.fmax(daily["rca_revision"], 1).astype(int)
    baseline += 1000 * np.nan_to_num(daily.get("placement", 0)).astype(int)
    days = np.bincount(baseline, np.isfinite(daily["rca"]))[baseline]
    return (days == 1) & np.isclose(daily["rca"], 0)
