"""Cubes to hourly and daily series, for some days of one site. Nothing here reads or writes."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.catalog import variables
from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods.base import Method, Periods, Site
from radcal_pipeline.methods.catalog import METHODS, weighed_by
from radcal_pipeline.sections import Sections
from radcal_pipeline.series import Arrays, Period, Reason, Series
from radcal_pipeline.store.ledger import DayRecord, HourRecord

_UNREAD = HourRecord()
_REASONS = {reason.name.lower(): int(reason) for reason in Reason}


class Days(Protocol):
    days: list[date]
    records: list[DayRecord]

    def hours(self, method: str, cube: Cube) -> NDArray:
        """A cube for every hour of the days."""


class Lazy(Mapping[str, NDArray]):
    """Series that are picked out only if they are asked for: `find(name, **where)`."""

    def __init__(self, names: Collection[str], find: Callable[..., NDArray], **where: Any) -> None:
        self._names, self._find = names, partial(find, **where)

    def __getitem__(self, name: str) -> NDArray:
        return self._find(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _counts(hour: HourRecord | None) -> tuple[float, ...]:
    """An hour whose volumes were all skipped has not been processed."""
    if hour is None:
        return (np.nan,) * 5
    unread = hour.skipped and not (hour.objects or hour.sun_volumes)
    listed = hour.skipped, hour.rejected, hour.notes, hour.deferred
    return np.nan if unread else hour.volumes, *map(len, listed)


def _coverage(hours: Sequence[HourRecord | None]) -> tuple[Arrays, Arrays]:
    counts = np.array([_counts(hour) for hour in hours]).T
    names = "volumes", "skipped", "rejected", "damaged", "deferred"
    hourly = dict(zip(names, counts, strict=True))
    processed = np.isfinite(counts[0]).reshape(-1, 24).sum(axis=1)
    daily = {
        name: np.where(processed, np.nansum(values.reshape(-1, 24), axis=1), np.nan)
        for name, values in hourly.items()
    }
    return hourly, daily | {"hours_processed": np.where(processed, processed, np.nan)}


def _readings(hours: Sequence[HourRecord | None]) -> tuple[NDArray, NDArray]:
    """What each method made of each hour's volumes.

    Returns
    -------
    outcomes : (method, hour, reason)
        Counts of volumes. ESTIMATED stands for those not refused.
    revisions : (method, hour)
        The revision that read the volumes; NaN if none did.
    """
    number = {name: index for index, name in enumerate(METHODS)}
    # Most hours were read with the same methods and revisions, so each such set is a row.
    rows: dict[tuple, int] = {((), ()): 0}
    row_of, volumes, refused = [], [], list[int]()
    for at, hour in enumerate(hour or _UNREAD for hour in hours):
        row_of.append(rows.setdefault((tuple(hour.methods), (*hour.revisions.items(),)), len(rows)))
        volumes.append((hour.volumes, hour.sun_volumes))
        for name, counts in hour.refusals.items():
            for reason, count in counts.items():
                refused += number[name], at, _REASONS[reason], count
    table = [
        [dict(revisions).get(name, 1) if name in methods else np.nan for name in METHODS]
        for methods, revisions in rows
    ]
    revisions = np.array(table, float)[row_of].T
    shares = np.array([(1, method.reads_skipped) for method in METHODS.values()])
    read = shares @ np.array(volumes).T * np.isfinite(revisions)
    outcomes = np.zeros((*read.shape, len(Reason)), np.int32)
    refusals = np.array(refused, np.intp).reshape(-1, 4).T
    outcomes[tuple(refusals[:3])] = refusals[3]
    outcomes[..., Reason.ESTIMATED] = read - outcomes.sum(axis=-1)
    return outcomes, np.where(read > 0, revisions, np.nan)


def reduce_days(
    days: Days, site: Site, settings: Sections, references: Mapping[str, Any]
) -> dict[Period, Arrays]:
    """Every series of every method, for each hour and each day."""
    hours = [record.hours.get(hour) for record in days.records for hour in range(24)]
    hourly, daily = _coverage(hours)
    series: dict[Period, Arrays] = {"daily": daily, "hourly": hourly}
    day_starts = np.array(days.days, "datetime64[h]")
    starts = {"daily": day_starts, "hourly": (day_starts[:, None] + np.arange(24)).ravel()}
    hours_of = lru_cache(maxsize=8)(days.hours)  # a later method may read an earlier one's cubes

    for method, by_hour, revisions in zip(METHODS.values(), *_readings(hours), strict=True):
        memo: dict = {}
        hourly[method.revision_series] = revisions
        daily[method.revision_series] = np.fmax.reduce(revisions.reshape(-1, 24), axis=1)
        outcomes = {"hourly": by_hour, "daily": by_hour.reshape(-1, 24, len(Reason)).sum(axis=1)}
        cubes: dict[str, Arrays] = {"hourly": {}, "daily": {}}
        own = [cube for cube in method.cubes if not cube.across_sites]
        for cube in own if by_hour[:, Reason.ESTIMATED].any() else ():
            cubes["hourly"][cube.name] = hours_of(method.name, cube)
            cubes["daily"][cube.name] = cube.by_day(cubes["hourly"][cube.name])
        for period, known in series.items():
            index = np.flatnonzero(outcomes[period][:, Reason.ESTIMATED])
            values: Arrays = {}
            if index.size:
                periods = Periods(
                    kind=period,
                    start=starts[period][index],
                    site=site,
                    settings=settings,
                    series=Lazy(known, lambda name, of, at: of[name][at], of=known, at=index),
                    sources=weighed_by(method),
                    reference=references.get(method.name),
                    day_index=index // (24 if period == "hourly" else 1),
                    day_cubes=cubes["daily"],
                    day_series=daily,
                    hours=hours_of,
                    hour_series=hourly,
                    memo=memo,
                )
                some = slice(None) if index.size == len(starts[period]) else index
                chosen = {name: cube[some] for name, cube in cubes[period].items()}
                with np.errstate(all="ignore"):
                    values = method.reduce(chosen, periods, settings[method.settings])
            listed = known["volumes"] + known["skipped"]
            known |= _spread(method, period, values, index, outcomes[period], listed)
    return series


def _spread(
    method: Method,
    period: Period,
    values: Arrays,
    index: NDArray,
    outcomes: NDArray,
    volumes: NDArray,
) -> Arrays:
    """A method's results among all the periods, with the reason for each that has none.

    Later methods and the verdict see only these, so an implausible value goes no further.
    """
    result: Arrays = {}
    for series in method.series:
        for name in series.variables if period in series.periods else ():
            result[name] = np.full(len(outcomes), variables()[name].fill, float)
            if name in values:
                result[name][index] = values[name]
    status = np.where(volumes == 0, Reason.NO_VOLUMES, outcomes.argmax(axis=1))
    status[index] = values.get("status", Reason.TOO_LITTLE_EVIDENCE)
    status[np.isfinite(result[method.series[0].name])] = Reason.ESTIMATED
    return within_range(result | {method.status: status}, method.series, method.status)


def within_range(values: Arrays, series: Sequence[Series], status: str) -> Arrays:
    """Estimates outside their plausible limits become NaN. `status` speaks for the first series."""
    for one in series:
        if one.counts and one.name in values:
            beyond = (values[one.name] < one.plausible[0]) | (values[one.name] > one.plausible[1])
            values[one.name][beyond] = values[f"{one.name}_error"][beyond] = np.nan
            values[status][beyond & (one is series[0])] = Reason.BEYOND_BELIEF
    return values
