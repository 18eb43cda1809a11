"""A radar's Z against its neighbours' and the satellite's: lines on the map, and scatter plots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.neighbours.pairs import ZDR, PairSettings, Z, match
from radcal_pipeline.assess.neighbours.solution import BIAS, PAIR_CLOSURE
from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.methods.base import UnfitError
from radcal_pipeline.report.html.evidence import Day
from radcal_pipeline.report.html.folder import page_stem
from radcal_pipeline.report.html.history import History
from radcal_pipeline.report.html.wording import amount, numbers, plot_text
from radcal_pipeline.satellite.bias import NAME, compare
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.store.cubes import read_cells
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.overpasses import read_overpasses
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import PAIR_DAYS, PairTable
from radcal_pipeline.text import counted, printable

_READ = (*Z.series.variables, *ZDR.series.variables[:2], PAIR_CLOSURE.name)
_MOST_POINTS = 1000  # of each group, to keep the page light


@dataclass(frozen=True)
class Link:
    """A site minus one neighbour. The numbers are those of `_READ`."""

    neighbour: str
    index: int  # the neighbour's, on the store's site axis
    day: date
    z: float
    z_error: float
    cells: float
    zdr: float
    zdr_error: float
    closure: float

    def row(self) -> list[str]:
        """The neighbour's page, and then the cells of a table."""
        return [
            page_stem(self.neighbour),
            printable(self.neighbour),
            amount(self.z, "dB", self.z_error),
            amount(self.zdr, "dB", self.zdr_error) if math.isfinite(self.zdr) else "",
            f"{self.cells:,.0f}",
            f"{self.closure:.2f} dB" if math.isfinite(self.closure) else "",
        ]


class Links:
    """A store's pairs of radars. Each chunk is read once, and only its links are kept."""

    def __init__(self, store: Store) -> None:
        self._store, self._names = store, list(store.manifest.sites)
        self._days: dict[int, tuple[NDArray, NDArray, NDArray]] = {}
        self._reading = Lock()

    def _read(self, column: int) -> None:
        table = PairTable(self._store.files, len(self._names), column, _READ)
        for number in range(column * PAIR_DAYS, (column + 1) * PAIR_DAYS):
            pairs = np.nonzero(np.isfinite(table.day(_READ[0], number)))
            values = np.array([table.day(name, number)[pairs] for name in _READ])
            self._days[number] = pairs[0], pairs[1], values.T

    def on(self, site: int, day: date) -> list[Link]:
        """Most cells first."""
        with self._reading:
            if (number := day_number(day)) not in self._days:
                self._read(number // PAIR_DAYS)
        sites, others, values = self._days[number]
        own = sites == site
        links = [
            Link(self._names[other], other, day, *row)
            for other, row in zip(others[own].tolist(), values[own].tolist(), strict=True)
            if self._names[other] not in self._store.manifest.dropped  # as until a reduce has ended
        ]
        return sorted(links, key=lambda link: -link.cells)

    def latest(self, history: History) -> list[Link]:
        linked = np.flatnonzero(history.series[f"{BIAS.name}_count"])
        return self.on(history.index, history.day(linked[-1])) if linked.size else []


def map_lines(
    links: Links, histories: Sequence[History], tolerances: Tolerances
) -> list[dict[str, Any]]:
    """Each pair once, on its latest day. `ends` are positions in `histories`."""
    position = {history.index: number for number, history in enumerate(histories)}
    lines = {}
    every = [(one.index, link) for one in histories for link in links.latest(one)]
    for site, link in sorted(every, key=lambda one: (one[1].day, one[1].z)):
        name = histories[position[site]].site.name
        lines[frozenset((site, link.index))] = {
            "ends": [position[site], position[link.index]],
            "off": bool(out_of_tolerance(link.z, link.z_error, tolerances.z_db)),
            "words": f"{plot_text(name)} minus {plot_text(link.neighbour)}<br>"
            f"Z {amount(link.z, 'dB', link.z_error)} on {link.day}",
        }
    return list(lines.values())


def neighbour_scatters(day: Day, links: Sequence[Link]) -> list[dict[str, Any]]:
    """Both radars' Z in the cells behind some of a site's links."""
    if not links:
        return []
    files, limits = day.record.files, day.settings[PairSettings]
    ours, plots = read_cells(files, day.site.name, day.record.history.index, day.date), []
    for link in links:
        a, b = match(ours, read_cells(files, link.neighbour, link.index, link.day), limits)
        if not len(a):  # a run is rewriting the day
            continue
        caption = (
            f"This radar minus its neighbour is {amount(link.z, 'dB', link.z_error)}, "
            f"from {counted(len(a), 'cell')} matched in place, height, time and beam size."
        )
        plots.append(
            _scatter(
                f"neighbour-{link.index}",
                f"Against {printable(link.neighbour)}",
                caption,
                link.neighbour,
                (b["dbz"], a["dbz"]),
                {"matched cells": np.ones(len(a), bool)},
                link.z,
            )
        )
    return plots


def _scatter(
    name: str,
    title: str,
    caption: str,
    other: str,
    dbz: tuple[NDArray, NDArray],
    groups: Mapping[str, NDArray],
    difference_db: float,
) -> dict[str, Any]:
    """One of a page's `scatters`. `dbz` is the `other` radar's Z, then this one's.

    `groups` are masks by their labels. The last gave `difference_db`; the others are drawn faintly.
    A site's name in `title` or `caption` must have been made `printable`.
    """

    def points(label: str, mask: NDArray) -> dict[str, Any]:
        shown = np.flatnonzero(mask)[:: -(-int(mask.sum()) // _MOST_POINTS)]
        x, y = (numbers(values[shown], 1) for values in dbz)
        return {"label": plot_text(label), "x": x, "y": y}

    return {
        "id": f"scatter-{name}",
        "title": title,
        "caption": caption,
        "other": plot_text(other),
        "difference": float(difference_db),
        "groups": [points(label, mask) for label, mask in groups.items() if mask.any()],
    }


def satellite_scatters(day: Day) -> list[dict[str, Any]]:
    """The day's overpasses that gave a value."""
    site, settings, plots = day.site, day.settings, []
    if math.isnan(day[NAME]):
        return []
    for overpass in read_overpasses(day.record.files, site.name, [day.date])[0]:
        try:
            found = compare(overpass, site.band, settings[SatelliteSettings])
        except UnfitError:
            continue
        kind = "dry snow" if overpass.matches["snow"][found.used].any() else "rain"
        caption = (
            f"{overpass.time:%H:%M} UTC, {overpass.product} {overpass.version}. The radar "
            f"minus GPM is {amount(found.bias_db, 'dB', found.error_db)}, from "
            f"{counted(int(found.used.sum()), 'matched volume')} of {kind}."
        )
        plots.append(
            _scatter(
                f"satellite-{overpass.time:%H%M}",
                "Against the satellite",
                caption,
                f"GPM, at {site.band or 'S'} band",
                (found.satellite_dbz, found.ground_dbz),
                {"left out": ~found.used, "used": found.used},
                found.bias_db,
            )
        )
    return plots
