"""The cells that a site keeps each hour.

Widespread rain gives far more cells than an hour can hold. Every radar ranks them by one rule,
which looks at place and clock time and never at the echo. So two radars that know nothing of each
other keep the same cells, and neither's calibration has a say in which.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.neighbours.grid import CELLS_PER_ROW

# What is kept of a cell, and the step that it is rounded to. Powers of two compress best.
STEPS = {
    "second": 16.0,  # of the sweep's middle, since the midnight before the volume began
    "row": 1.0,
    "column": 1.0,
    "height_km": 1 / 32,  # of the beam's axis above sea level
    "beam_km": 1 / 16,  # the beam's width
    "dbz": 1 / 4,
    "zdr_db": 1 / 16,
    "melting": 1.0,  # 1 where RHOHV is too low for rain or dry snow alone
    "path_db": 1 / 8,  # how much attenuation on the way may have changed `dbz`
    "radome_db": 1 / 8,  # and water on the radome
}
FIELDS = tuple(STEPS)
MOST_CELLS = 4096

# Sweeps near 3 and 33 minutes past the hour come first: volumes that start on the half hour
# are then under way, whether they scan upwards or downwards.
_MARK_EVERY_S, _FIRST_MARK_S, _NEAR_MARK_S = 1800.0, 180.0, 200.0


def rank(table: NDArray) -> NDArray:
    """Lower is kept first: a lot drawn for the cell and the half hour, raised far from the mark."""
    second, row, column = table[:3].astype(float)
    mark = np.rint((second - _FIRST_MARK_S) / _MARK_EVERY_S)
    late = (second - _FIRST_MARK_S - mark * _MARK_EVERY_S) / _NEAR_MARK_S
    lot = (((mark % 48) * CELLS_PER_ROW + row) * CELLS_PER_ROW + column).astype(np.uint64)
    for odd in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):  # multiply and fold, to mix the bits
        lot *= np.uint64(odd)
        lot ^= lot >> np.uint64(32)
    return (lot >> np.uint64(40)) * (1 + late**8)


@dataclass(frozen=True)
class Sample(Cube):
    """A table as (field, cell), in order of time and place: so it takes half the bytes."""

    def combine(self, first: NDArray, second: NDArray) -> NDArray:
        cells = np.concatenate([first, second], axis=1, dtype=self.dtype)
        cells = cells[:, np.isfinite(cells[0])]
        ranks, room = rank(cells), self.shape[1]
        if ranks.size > room:
            near = ranks <= np.partition(ranks, room)[room]
            cells, ranks = cells[:, near], ranks[near]
        order = np.lexsort(cells[::-1])
        kept = order[np.sort(np.argsort(ranks[order], kind="stable")[:room])]
        table = self.empty()
        table[:, : kept.size] = cells[:, kept]
        return table

    def by_day(self, hours: NDArray) -> NDArray:
        days = hours.reshape(-1, 24, *self.shape).swapaxes(1, 2)
        return days.reshape(len(days), self.shape[0], -1)


SAMPLE = Sample(
    "sample",
    (
        Axis.labels("field", FIELDS, "what is kept of a cell"),
        Axis.bins("cell", 0, MOST_CELLS - 1, 1, "1", "place in the hour's table"),
    ),
    "1",
    "precipitation in cells fixed to the earth, one entry for each sweep through a cell",
    "float32",
    rows=True,
    across_sites=True,
)


def as_table(fields: dict[str, NDArray]) -> NDArray:
    """Some cells' fields, rounded. A field may be one value for all."""
    columns = np.broadcast_arrays(*(np.rint(fields[name] / STEPS[name]) for name in FIELDS))
    return (np.array(columns) * np.array(list(STEPS.values()))[:, None] + 0.0).astype(np.float32)
