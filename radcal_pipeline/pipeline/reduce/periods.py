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


def revisions_of(hours: Sequence[HourRecord | None], method: str) -> NDArray:
    """(day, hour) of whole days: the revision that read the volumes; NaN if none did."""
    found = [h.revision(method) if h and h.read_by(method) else np.nan for h in hours]
    return np.array(found, float).reshape(-1, 24)


def _volume_outcomes(hours: Sequence[HourRecord | None]) -> NDArray:
    """(hour, method, reason) counts of volumes. ESTIMATED stands for those not refused."""
    counts = np.zeros((len(hours), len(METHODS), len(Reason)), int)
    for index, hour in enumerate(hours):
        if hour and (hour.volumes or hour.sun_volumes):
            refusals = tuple(
                (name, *count) for name, counts in hour.refusals.items() for count in counts.items()
            )
            counts[index] = _outcomes(hour.volumes, hour.sun_volumes, tuple(hour.methods), refusals)
    return counts


@lru_cache(maxsize=4096)  # most hours are like many others
def _outcomes(volumes: int, skipped: int, methods: tuple[str, ...], refusals: tuple) -> NDArray:
    counts = {name: np.zeros(len(Reason), int) for name in METHODS}
    for name in methods:
        counts[name][Reason.ESTIMATED] = volumes + skipped * METHODS[name].reads_skipped
    for name, reason, count in refusals:
        counts[name][[Reason.ESTIMATED, Reason[reason.upper()]]] += -count, count
    return np.array(list(counts.values()))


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

    by_method = _volume_outcomes(hours).swapaxes(0, 1)
    for method, by_hour in zip(METHODS.values(), by_method, strict=True):
        memo: dict = {}
        revisions = revisions_of(hours, method.name)
        hourly[method.revision_series] = revisions.ravel()
        daily[method.revision_series] = np.fmax.reduce(revisions, axis=1)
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
