"""A reference that was entered for many days holds only while the radar stays as it was."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.history import REACH_DAYS, around, row_medians
from radcal_pipeline.assess.transfer.noise import Noise
from radcal_pipeline.assess.transfer.relative import Relative

_LEVEL_DAYS, _AHEAD_DAYS = 5, 2
_SIGMAS = 3.5
_WANDER_DAYS = 5  # only the wander across a step can be taken for it


def outlived(
    entered: NDArray,
    volumes: NDArray,
    relatives: Sequence[tuple[Relative, Noise]],
    tolerance_db: float,
) -> NDArray:
    """For each day, whether a series moved by the tolerance while the latest entry said "the same".

    The series' level on the entry's first days within reach is compared with its latest reading,
    which shows a large step at once, and with the median of five, which shows a smaller one. A day
    that was read and has no entry ends a run, so the same figure can be entered anew after it.
    """
    entries, read = (around(one, REACH_DAYS, _AHEAD_DAYS) for one in (entered, volumes))
    places = np.arange(entries.shape[1])
    past = places <= REACH_DAYS
    latest = (np.isfinite(entries) * past * places).argmax(axis=1)[:, None]
    runs = (np.isnan(entries) & np.isfinite(read)).cumsum(axis=1)
    same = entries == np.take_along_axis(entries, latest, 1)
    same &= runs == np.take_along_axis(runs, latest, 1)
    moved = np.zeros(entered.size, bool)
    for series, noise in relatives:
        values = around(series.value, REACH_DAYS, _AHEAD_DAYS)
        usable = same & series.alike(REACH_DAYS, _AHEAD_DAYS) & np.isfinite(values)
        for days, count in ((usable & past, 1), (usable, _LEVEL_DAYS)):
            last = days & (days[:, ::-1].cumsum(axis=1)[:, ::-1] <= count)
            first = days & ~last & past & (days.cumsum(axis=1) <= _LEVEL_DAYS)
            then, now = (row_medians(np.where(side, values, np.nan)) for side in (first, last))
            variance = noise.scatter * (1 / first.sum(axis=1) + 1 / last.sum(axis=1))
            chance = _SIGMAS * np.sqrt(variance + _WANDER_DAYS * noise.wander)
            moved |= np.abs(now - then) > np.maximum(tolerance_db, chance)
    return moved
