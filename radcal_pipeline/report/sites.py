"""Each site's daily series, read without xarray."""

from collections.abc import Callable, Collection, Iterator
from datetime import date, timedelta
from typing import Any

from numpy.typing import NDArray

from radcal_pipeline.assess.catalog import variables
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


class Calendar(dict[str, NDArray]):
    """A site's daily variables on unbroken days from day number `start`, each read when wanted."""

    def __init__(self, start: int, read: Callable[[str], NDArray]) -> None:
        super().__init__()
        self.start, self._read = start, read

    def __missing__(self, name: str) -> NDArray:
        return self.setdefault(name, self._read(name))

    def __contains__(self, name: object) -> bool:
        return name in variables()

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in variables() else default

    def part(self, first: int, stop: int) -> "Calendar":
        return Calendar(self.start + first, lambda name: self[name][first:stop])

    def until(self, stop: int) -> "Calendar":
        """With the days from that position on blank."""

        def read(name: str) -> NDArray:
            values = self[name].copy()
            values[max(stop, 0) :] = variables()[name].fill
            return values

        return Calendar(self.start, read)
