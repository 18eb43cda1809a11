"""Each site's daily series, read without xarray."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta

from radcal_pipeline.series import Arrays
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import EPOCH, SITES_PER_CHUNK
from radcal_pipeline.store.series import SeriesTable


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
