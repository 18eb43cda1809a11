"""A radar's Z against its neighbours' and the satellite's: lines on the map, and scatter plots."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.neighbours.pairs import ZDR, PairSettings, Z, match
from radcal_pipeline.assess.neighbours.solution import BIAS, PAIR_CLOSURE
from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.methods.base import UnfitError
from radcal_pipeline.report.html.folder import page_stem
from radcal_pipeline.report.html.history import History
from radcal_pipeline.report.html.wording import amount, numbers, plot_text
from radcal_pipeline.satellite.bias import NAME, compare
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.cubes import read_cells
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.overpasses import read_overpasses
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import PAIR_DAYS, PairTable
from radcal_pipeline.text import counted, printable

_MOST_PLOTTED = 3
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

    @property
    def stem(self) -> str:
        return page_stem(self.neighbour)


Links = Mapping[int, Sequence[Link]]


def latest_links(store: Store, histories: Sequence[History]) -> Links:
    """By a site's index, its links on the latest day that it had any, most cells first."""
    names, by_column, links = list(store.manifest.sites), defaultdict(list), defaultdict(list)
    for history in histories:
        if (linked := np.flatnonzero(history.series[f"{BIAS.name}_count"])).size:
            day = history.day(linked[-1])
            by_column[day_number(day) // PAIR_DAYS].append((history.index, day))
    for column, site_days in by_column.items():
        table = PairTable(store.files, len(names), column, _READ)
        for site, day in site_days:
            rows = np.array([table.day(name, day_number(day))[site] for name in _READ])
            for other in np.flatnonzero(np.isfinite(rows[0])).tolist():
                if names[other] not in store.manifest.dropped:  # as until the reduce has ended
                    links[site].append(Link(names[other], other, day, *rows[:, other].tolist()))
            links[site].sort(key=lambda link: -link.cells)
    return links


def map_lines(
    links: Links, histories: Sequence[History], tolerances: Tolerances
) -> list[dict[str, Any]]:
    """Each pair once, on its latest day. `ends` are positions in `histories`."""
    position = {history.index: number for number, history in enumerate(histories)}
    lines = {}
    every = [(site, link) for site, own in links.items() for link in own]
    for site, link in sorted(every, key=lambda one: (one[1].day, one[1].z)):
        name = histories[position[site]].site.name
        lines[frozenset((site, link.index))] = {
            "ends": [position[site], position[link.index]],
            "off": bool(out_of_tolerance(link.z, link.z_error, tolerances.z_db)),
            "words": f"{plot_text(name)} minus {plot_text(link.neighbour)}<br>"
            f"Z {amount(link.z, 'dB', link.z_error)} on {link.day}",
        }
    return list(lines.values())


def neighbour_scatters(
    files: Files, history: History, links: Sequence[Link], limits: PairSettings
) -> list[dict[str, Any]]:
    """Both radars' Z in the cells behind a site's fullest links."""
    if not links:
        return []
    ours, plots = read_cells(files, history.site.name, history.index, links[0].day), []
    for link in links[:_MOST_PLOTTED]:
        a, b = match(ours, read_cells(files, link.neighbour, link.index, link.day), limits)
        if not len(a):  # a run is rewriting the day
            continue
        caption = (
            f"{link.day}. This radar minus its neighbour is {amount(link.z, 'dB', link.z_error)}, "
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


def satellite_scatters(files: Files, history: History, settings: Settings) -> list[dict[str, Any]]:
    """The overpasses of the latest day on which one gave a value."""
    known, site, plots = history.known(NAME), history.site, []
    if not known.size:
        return []
    for overpass in read_overpasses(files, site.name, [history.day(known[-1])])[0]:
        try:
            found = compare(overpass, site.band, settings[SatelliteSettings])
        except UnfitError:
            continue
        kind = "dry snow" if overpass.matches["snow"][found.used].any() else "rain"
        caption = (
            f"{overpass.time:%Y-%m-%d %H:%M} UTC, {overpass.product} {overpass.version}. The radar "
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
