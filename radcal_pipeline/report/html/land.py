"""Land, water and borders behind a map.

`land.npz` has a bit for each twelfth of a degree, from the north pole and the date line. It is set
where the cell's centre lies in Natural Earth's land polygons (1:50 million, public domain), and in
no large lake. Its `borders`, of countries and of the states of four large ones, are from the same
source: longitude and latitude in hundredths of a degree, with -32768 between lines.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.report.html.wording import numbers

_CELLS_PER_DEG = 12
_BREAK = -32768


def _borders(points: NDArray, south: float, north: float, west: float, east: float) -> list:
    """Longitudes and latitudes of the lines that touch a box, with None between lines."""
    x, y = np.where(points == _BREAK, np.nan, points / 100).T
    middle = (west + east) / 2
    x = middle + wrap_deg(x - middle)
    line = np.cumsum(np.isnan(x))
    inside = (west <= x) & (x <= east) & (south <= y) & (y <= north)
    return numbers(np.array([x, y])[:, np.isin(line, line[inside])], 2)


def land(south: float, north: float, west: float, east: float, columns: int) -> dict[str, Any]:
    """A row of about so many digits for each latitude, 1 for land."""
    step = max(round((east - west) * _CELLS_PER_DEG / columns), 1)
    top, bottom = (int(np.clip(90 - edge, 0, 180) * _CELLS_PER_DEG) for edge in (north, south))
    with np.load(Path(__file__).with_suffix(".npz")) as world:
        rows = np.unpackbits(world["land"][top:bottom:step], axis=1)
        borders = _borders(world["borders"], south, north, west, east)
    cells = np.arange(int((west + 180) * _CELLS_PER_DEG), (east + 180) * _CELLS_PER_DEG, step)
    dry = rows.take(cells.astype(int), axis=1, mode="wrap")
    return {
        "north": 90 - (top + 0.5) / _CELLS_PER_DEG,
        "west": (float(cells[0]) + 0.5) / _CELLS_PER_DEG - 180,
        "step": step / _CELLS_PER_DEG,
        "rows": ["".join(row) for row in np.where(dry, "1", "0")],
        "borders": borders,
    }
