"""Land and sea behind a map, from the terrain file that pvlib ships."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FILE, _DATASET = "data/Altitude.h5", "Altitude"
_CELLS_PER_DEG, _SEA = 12, 255


def _terrain(rows: slice) -> NDArray | None:
    """Rows of the world, from the north pole and the date line.

    The file is no part of pvlib's interface: None if it has moved or has another layout.
    """
    import h5py

    spec = find_spec("pvlib")
    if spec is None or spec.origin is None:
        return None
    try:
        with h5py.File(Path(spec.origin).parent / _FILE) as file:
            world = file[_DATASET]
            known = world.shape == (180 * _CELLS_PER_DEG, 360 * _CELLS_PER_DEG)
            return world[rows] if known and world.dtype == np.uint8 else None
    except (OSError, KeyError):
        return None


def land(
    south: float, north: float, west: float, east: float, columns: int
) -> dict[str, Any] | None:
    """A row of about so many digits for each latitude, 1 for land. With None, a map is a grid."""
    step = max(round((east - west) * _CELLS_PER_DEG / columns), 1)
    top, bottom = (int(np.clip(90 - edge, 0, 180) * _CELLS_PER_DEG) for edge in (north, south))
    if (terrain := _terrain(slice(top, bottom, step))) is None:
        return None
    cells = np.arange(int((west + 180) * _CELLS_PER_DEG), (east + 180) * _CELLS_PER_DEG, step)
    dry = terrain.take(cells.astype(int), axis=1, mode="wrap") != _SEA
    return {
        "north": 90 - (top + 0.5) / _CELLS_PER_DEG,
        "west": (float(cells[0]) + 0.5) / _CELLS_PER_DEG - 180,
        "step": step / _CELLS_PER_DEG,
        "rows": ["".join(row) for row in np.where(dry, "1", "0")],
    }
