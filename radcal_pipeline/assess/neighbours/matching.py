"""Find the cells that two radars saw at the same place, height and time, with beams alike."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.neighbours.grid import CELLS_PER_ROW
from radcal_pipeline.methods.neighbours.table import FIELDS
from radcal_pipeline.sections import Interval, Section, at_reduce, within

_SPAN_S = 2**18  # more than any time in a day's table, so that place and time make one key
# A volume is kept under the hour in its name. Its sweeps are this far from that hour's start.
_IN_ITS_HOUR_S = (-1800.0, 5400.0)


class PairSettings(Section):
    section: ClassVar[str] = "pairs"

    max_distance_km: float = at_reduce(380.0, "Radars farther apart are not compared", gt=0)
    max_height_gap_km: float = at_reduce(0.3, "Most that two beams' axes differ in height", ge=0)
    max_time_gap_s: float = at_reduce(200.0, "Most that two sweeps differ in time", ge=0, le=900)
    max_beam_ratio: float = at_reduce(1.5, "Most that one beam is wider than the other", ge=1)
    dbz: Interval = at_reduce((15.0, 40.0), "The mean of the two radars' Z lies in this")
    min_cells: int = at_reduce(20, "Fewest matched places for a difference", ge=3)
    agreement_db: float = at_reduce(
        1.5, "A radar this far from the median has no say in the consensus", gt=0
    )


@dataclass(frozen=True)
class Cells:
    """A site's cells as a table of (field, cell), whose fields are read by name."""

    table: NDArray
    key: NDArray  # of place and time

    @classmethod
    def of_hours(cls, hours: NDArray) -> "Cells":
        """From a day of the cube, as (hour, field, cell), put in order of place and time."""
        timely = within(hours[:, 0] - 3600 * np.arange(len(hours))[:, None], _IN_ITS_HOUR_S)
        table = hours.swapaxes(0, 1)[:, timely]
        second, row, column = table[:3].astype(np.int64)
        key = (row * CELLS_PER_ROW + column) * _SPAN_S + second
        return cls(table, key).take(np.argsort(key, kind="stable"))

    def __getitem__(self, field: str) -> NDArray:
        return self.table[FIELDS.index(field)]

    def __len__(self) -> int:
        return self.key.size

    @property
    def place(self) -> NDArray:
        return self.key // _SPAN_S

    def take(self, index: NDArray) -> "Cells":
        return Cells(self.table[:, index], self.key[index])


def match(ours: Cells, theirs: Cells, limits: PairSettings) -> tuple[Cells, Cells]:
    """Both radars' side of each match.

    Every test treats the two alike. A threshold on one radar's Z would keep its high errors and
    drop its low ones, and so make it look high.
    """
    gap_s = int(limits.max_time_gap_s)
    first = np.searchsorted(theirs.key, ours.key - gap_s, "left")
    count = np.searchsorted(theirs.key, ours.key + gap_s, "right") - first
    i = np.repeat(np.arange(len(ours)), count)
    j = first[i] + np.arange(i.size) - (np.cumsum(count) - count)[i]
    level = np.abs(ours["height_km"][i] - theirs["height_km"][j]) <= limits.max_height_gap_km
    a, b = ours.take(i[level]), theirs.take(j[level])
    beams = a["beam_km"], b["beam_km"]
    alike = np.maximum(*beams) <= limits.max_beam_ratio * np.minimum(*beams)
    alike &= within((a["dbz"] + b["dbz"]) / 2, limits.dbz) & (a["melting"] + b["melting"] == 0)
    return a.take(alike), b.take(alike)
