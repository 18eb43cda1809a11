"""Scatter plots of a radar's Z against another radar's, on the same volumes of rain."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.base import UnfitError
from radcal_pipeline.report.html.embedding import numbers, plot_text
from radcal_pipeline.report.html.history import History
from radcal_pipeline.report.html.wording import amount
from radcal_pipeline.satellite.bias import NAME, compare
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.overpasses import read_overpasses
from radcal_pipeline.text import counted

_MOST_POINTS = 1000  # of each group, to keep the page light


def scatter(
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
            scatter(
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
