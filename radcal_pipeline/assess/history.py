"""How a judgement over many days sees one site's series."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.sections import Sections
from radcal_pipeline.series import Arrays, Period, Series

# A day's judgement reads no further than this from it. So an update redoes a bounded span, and
# gives the same as a reduce of the whole store.
REACH_DAYS = 48


Judge = Callable[[Mapping[Period, Mapping[str, NDArray]], Sections], dict[Period, Arrays]]


@dataclass(frozen=True)
class Judgement:
    """Series made from other series. `judge` is given unbroken, whole days of both periods.

    It makes those that need one site alone. Any others are made in the network's turn.
    """

    series: tuple[Series, ...]
    judge: Judge | None = None


def around(values: NDArray, before: int, after: int) -> NDArray:
    """(day, neighbour): each day's window of values, NaN beyond the ends."""
    padded = np.full(before + values.size + after, np.nan)
    padded[before : before + values.size] = values
    shape = values.size, before + after + 1
    padded.flags.writeable = False  # the windows overlap
    return np.ndarray(shape, float, padded, strides=padded.strides * 2)


def earlier(values: NDArray, days: int) -> NDArray:
    """The value of so many days before each day."""
    return around(values, days, 0)[:, 0]


def row_medians(values: NDArray) -> NDArray:
    """Medians along the last axis that skip NaN, and are NaN where all are."""
    ordered, count = np.sort(values, axis=-1).ravel(), np.isfinite(values).sum(axis=-1)
    starts = values.shape[-1] * np.arange(count.size).reshape(count.shape)
    return ordered[starts + np.array([np.maximum(count - 1, 0), count]) // 2].sum(axis=0) / 2


def runs_of(numbers: Iterable[int], gap: int = 1) -> list[tuple[int, int]]:
    """Numbers as (start, stop) ranges, joined where they are at most `gap` apart."""
    runs: list[tuple[int, int]] = []
    for number in sorted(numbers):
        joins = runs and number - runs[-1][1] < gap
        runs.append((runs.pop()[0] if joins else number, number + 1))
    return runs
