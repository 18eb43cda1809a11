"""Choose which of a site-day's volumes to read, from the listing alone."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Final, Literal

import numpy as np

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.errors import UsageError
from radcal_pipeline.pipeline.plan.ranking import Ranking, first_in_each
from radcal_pipeline.store.ledger import HourRecord, digest
from radcal_pipeline.times import parse_duration

AUTO: Final = "auto"
Every = timedelta | Literal["auto"] | None

_SHORTEST, _LONGEST = timedelta(minutes=1), timedelta(days=1)
_AUTO_INTERVAL = timedelta(hours=6)
# On a day whose volumes all look alike, those by the clock already show its weather.
_FEWEST_FOR_WEATHER, _MOST_FOR_WEATHER, _STANDS_OUT = 2, 4, 0.01


def parse_every(given: str | timedelta | None) -> Every:
    """The interval between the volumes to read, or `AUTO`. None, or a blank, is every volume."""
    if given is None or not (text := str(given).strip()):
        return None
    if text.lower() == AUTO:
        return AUTO
    try:
        every = parse_duration(given)
    except UsageError as error:
        raise UsageError(f"{error}; --every also takes {AUTO}") from None
    if not _SHORTEST <= every <= _LONGEST:
        raise UsageError(f"--every must be from 1min to 24h, and is {given}")
    return every


def picked_times(entries: Sequence[Entry], every: Every) -> set[datetime]:
    """The starts of the volumes to read whole. The files of one volume share its start.

    An interval picks its first volume, so that radars are read at the same times, and a volume that
    arrives later changes no choice. `AUTO` does so every six hours, for clutter and neighbours, and
    adds the likeliest weather of the day so far.
    """
    starts = [entry.time for entry in entries if entry.time]
    if every is None or not starts:
        return set(starts)
    if every != AUTO:
        return set(first_in_each(starts, every))
    by_clock, ranking = set(first_in_each(starts, _AUTO_INTERVAL)), Ranking(entries)
    others = np.array([start not in by_clock for start in ranking.times])
    ranking = ranking.after(dict.fromkeys(np.flatnonzero(~others).tolist(), False))
    chosen = ranking.likeliest(_MOST_FOR_WEATHER, others, _STANDS_OUT)
    if len(chosen) < _FEWEST_FOR_WEATHER:
        chosen = ranking.likeliest(_FEWEST_FOR_WEATHER, others)
    return by_clock | {ranking.times[at] for at in chosen}


def divide(
    entries: Sequence[Entry], picked: set[datetime], held: HourRecord | None
) -> tuple[list[Entry], list[Entry]]:
    """An hour's objects as those to read and those to skip. What was read before stays read."""

    def by(times: set) -> tuple[list[Entry], list[Entry]]:
        return (
            [entry for entry in entries if entry.time in times],
            [entry for entry in entries if entry.time not in times],
        )

    plain = by(picked)
    if held is None or held.digest == digest(*plain):  # names alone may repeat between folders
        return plain
    return by(picked | {entry.time for entry in entries if entry.name in held.objects})
