"""Cubes: what the map step keeps of each site and hour."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Axis:
    """A dimension of a cube: bin centres, or labels."""

    name: str
    values: NDArray
    units: str
    long_name: str

    @classmethod
    def bins(
        cls, name: str, first: float, last: float, step: float, units: str, long_name: str
    ) -> "Axis":
        count = round((last - first) / step) + 1
        return cls(name, first + step * np.arange(count, dtype=float), units, long_name)

    @classmethod
    def labels(cls, name: str, labels: tuple[str, ...], long_name: str) -> "Axis":
        return cls(name, np.array(labels, dtype=object), "1", long_name)

    @property
    def size(self) -> int:
        return self.values.size

    @property
    def step(self) -> float:
        return float(self.values[1] - self.values[0])

    def index(self, values: NDArray) -> NDArray[np.intp]:
        """The nearest bin of each finite value; the end bins take what lies beyond them."""
        nearest = np.rint((values - float(self.values[0])) / self.step)
        return np.clip(nearest, 0, self.size - 1).astype(np.intp)

    def histogram(self, values: NDArray, weights: NDArray | None = None) -> NDArray:
        return np.bincount(self.index(values), weights, minlength=self.size)


SUMS = Axis.labels("sum_of", ("one", "value", "square"), "count, sum and sum of squares")


@dataclass(frozen=True)
class Cube:
    """An array kept per site and hour.

    Volumes combine by addition, except in a table (`rows`): there the axes are (row, column), a
    volume gives any number of rows, and unused rows are NaN.
    """

    name: str
    axes: tuple[Axis, ...]
    units: str
    long_name: str
    dtype: Literal["uint16", "uint32", "float32", "float64"] = "uint32"
    rows: bool = False
    across_sites: bool = False  # for the network's turn of the reduce; its method is not handed it

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def fill(self) -> float:
        return np.nan if self.rows else 0

    def empty(self, *leading: int) -> NDArray:
        shape = (*leading, *self.shape)
        return np.full(shape, np.nan, self.dtype) if self.rows else np.zeros(shape, self.dtype)

    def combine(self, first: NDArray, second: NDArray) -> NDArray:
        """Two summaries as one. A full table keeps the rows that are greatest in column 0."""
        if not self.rows:
            return first + second.astype(self.dtype, copy=False)
        rows = np.concatenate([first, second]).astype(self.dtype)
        return rows[np.lexsort(-rows.T[::-1])][: self.shape[0]]

    def by_day(self, hours: NDArray) -> NDArray:
        """Whole days of hourly values as daily ones. A day's table has all of its hours' rows."""
        days = hours.reshape(-1, 24, *self.shape)
        if self.rows:
            return days.reshape(len(days), -1, self.shape[1])
        return days.sum(axis=1, dtype="float64" if "float" in self.dtype else "uint32")
