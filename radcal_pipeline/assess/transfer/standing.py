"""A reference that was entered for many days holds only while the radar stays as it was.

This reads an entry's whole span, so it is done before the verdict, which sees only some weeks.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.calibrations import QUANTITY, Verdict
from radcal_pipeline.assess.history import around, row_medians
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.transfer.noise import Noise, noise_of
from radcal_pipeline.assess.transfer.relative import Relative
from radcal_pipeline.assess.transfer.sources import Daily, relatives_of
from radcal_pipeline.sections import Sections

_LEVEL_DAYS, _FIRST_DAYS = 5, 3
_SIGMAS, _BACK_SHARE = 3.5, 0.5
_WANDER_DAYS = 5  # only the wander across a step can be taken for it


def _latest(values: NDArray, known: NDArray) -> NDArray:
    """Each value if it is known, or else the latest that was."""
    return values[np.maximum.accumulate(np.arange(values.size) * known)]


def _far(values: NDArray, scatter: NDArray, wander: NDArray, tolerance_db: float) -> NDArray:
    """Whether each reading has left the level of the first five. Variances are in dB^2.

    A reading alone shows a large step at once, and the median of five shows a smaller one. It
    counts as back only well within the limit, or noise would often hide a step near that size.
    """

    def limit(days: NDArray | int, level_days: int) -> NDArray:
        variance = scatter * (1 / days + 1 / level_days) + _WANDER_DAYS * wander
        return np.maximum(tolerance_db, _SIGMAS * np.sqrt(variance))

    # Those of the five that follow a step are no part of the level.
    start = values[0] if values.size < _FIRST_DAYS else np.median(values[:_FIRST_DAYS])
    first = values[:_LEVEL_DAYS][(np.abs(values - start) <= limit(1, 1))[:_LEVEL_DAYS]]
    level, near = np.median(first), around(values, _LEVEL_DAYS // 2, _LEVEL_DAYS // 2)
    alone = np.abs(values - level) > limit(1, first.size)
    share = np.abs(row_medians(near) - level) / limit(np.isfinite(near).sum(axis=1), first.size)
    share[: _LEVEL_DAYS // 2] = 0  # a step just after them would be over half of their five
    far = alone | (share > 1)
    return _latest(far, far | (share < _BACK_SHARE))


def _moved(series: Relative, noise: Noise, covered: NDArray, tolerance_db: float) -> NDArray:
    """For each day, whether the series' latest reading is `_far` from the first of its setup.

    A setup that begins after a step has no sound level, and so cannot bring the reference back.
    """
    left = covered & np.isfinite(series.value)
    judged, far = np.zeros((2, covered.size), bool)
    moved = far.copy()
    # A radar that steps often makes its own series seem to wander, which must not excuse it.
    wander = np.minimum(noise.wander, series.prior.wander_db[1] ** 2)
    while left.any():
        own = left & series.like(first := int(left.argmax()))
        left &= ~own
        if not moved[first]:
            far[own] = _far(series.value[own], noise.scatter[own], wander[own], tolerance_db)
            judged |= own
            moved = _latest(far, judged)
    return moved & covered


def lapsed(name: Verdict, daily: Daily, spans: Sequence[NDArray], settings: Sections) -> NDArray:
    """(span, day): whether a relative series has moved by the tolerance since the span began.

    `spans` say which of a site's unbroken days each entry of the verdict `name` covers.
    """
    tolerance_db = settings[Tolerances].of(QUANTITY[name])
    found = np.zeros((len(spans), daily["volumes"].size), bool)
    with np.errstate(all="ignore"):
        relatives = relatives_of(name, daily)
        for series, noise in zip(relatives, noise_of(relatives), strict=True):
            for own, covered in zip(found, spans, strict=True):
                own |= _moved(series, noise, covered, tolerance_db)
    return found
