"""The tasks of the reduce step. Each reads one site's cubes."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.pipeline.reduce.periods import reduce_days, within_belief
from radcal_pipeline.satellite.bias import SERIES as SATELLITE_SERIES
from radcal_pipeline.satellite.bias import daily_series
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.series import Arrays, Period
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.cubes import StoredDays
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.ledger import DayRecord, days_of, read_days, reference_key
from radcal_pipeline.store.overpasses import read_overpasses
from radcal_pipeline.store.places import find_stays, has_moved, place_of, stay_of
from radcal_pipeline.store.revisions import newest_revision, outdated_hours

_DAYS_AT_ONCE = 16


@dataclass(frozen=True)
class SiteJob:
    site: Site
    index: int
    settings: Settings
    days: Sequence[date] | None  # None for all that the store holds
    dropped: bool = False  # then its days are reduced as if they had never been read
    references: bytes = b"{}"  # as JSON, which the driver passes on at little cost


class _History:
    """One method's cubes at one site, as `learn` sees them: those of one stay."""

    def __init__(
        self,
        files: Files,
        job: SiteJob,
        method: str,
        changed: list[date],
        during: Callable[[date], bool],
    ) -> None:
        self._files, self._index, self._method, self._during = files, job.index, method, during
        self.site, self.changed = job.site.name, list(filter(during, changed))

    def days(self) -> list[date]:
        return list(filter(self._during, days_of(self._files, self.site)))

    def sums(self, cube: Cube, days: Sequence[date]) -> NDArray:
        parts = (
            StoredDays(self._files, self.site, self._index, days[start : start + _DAYS_AT_ONCE])
            for start in range(0, len(days), _DAYS_AT_ONCE)
        )
        return np.concatenate(
            [cube.empty(0), *(cube.by_day(part.hours(self._method, cube)) for part in parts)]
        )

    def revisions(self, days: Sequence[date]) -> list[int]:
        if METHODS[self._method].revision == 1:
            return [1] * len(days)
        records = read_days(self._files, [(self.site, day) for day in days])
        return [newest_revision(record, self._method) for record in records]


def _learned_at(references: dict[str, Any], number: int) -> dict[str, Any]:
    """The references of a stay. Those of the latest lie at the top."""
    earlier = references.get("earlier_stays", [])
    return earlier[number] if number < len(earlier) else references


def learn_site(files: Files, job: SiteJob) -> tuple[SiteJob, bool]:
    """The job with the site's references and every day that they outdate; and if they changed."""
    name = job.site.name
    held = files.get_json(reference_key(name)) or {}
    changed = days_of(files, name) if job.days is None else list(job.days)
    if job.dropped:
        return replace(job, days=changed), False
    stays = find_stays(files, name, held.get("stays", []), changed)
    same = [stay["from"] for stay in stays[1:]] == [
        stay["from"] for stay in held.get("stays", [])[1:]
    ]
    days, by_stay = set(changed), []
    for number in range(max(len(stays), 1)):

        def during(day: date, number: int = number) -> bool:
            return stay_of(stays, day) == number

        previous, own = _learned_at(held, number) if same else {}, {}
        for method in METHODS.values():
            if method.learn:
                history = _History(files, job, method.name, changed, during)
                learned = method.learn(
                    previous.get(method.name), history, job.settings[method.settings]
                )
                own[method.name] = learned.reference
                days.update(history.days() if learned.outdated is None else learned.outdated)
        by_stay.append(own)
    references = by_stay[-1] | {"stays": stays, "earlier_stays": by_stay[:-1]}
    return replace(job, days=sorted(days), references=to_json(references)), references != held


def _add_older_hours(hourly: Arrays, older: Arrays, places: NDArray) -> None:
    """An hour that its day leaves out keeps its own values. `older` are of the `places` marked."""
    index = np.flatnonzero(places)
    for method in METHODS.values():
        revision = method.revision_series
        hidden = np.isnan(hourly[revision][index]) & np.isfinite(older[revision])
        names = [name for series in method.series for name in series.variables if name in older]
        for name in (*names, method.status, revision):
            hourly[name][index[hidden]] = older[name][hidden]


def _reduce_stay(
    files: Files, job: SiteJob, dates: list[date], learned: dict[str, Any], number: int
) -> dict[Period, Arrays]:
    site, references, stays = job.site, _learned_at(learned, number), learned.get("stays", [])
    if number < len(stays) - 1:
        site = replace(
            site, latitude=stays[number]["place"][0], longitude=stays[number]["place"][1]
        )
    blank = [DayRecord() for _ in dates] if job.dropped else None
    days = StoredDays(files, site.name, job.index, dates, blank)
    series = reduce_days(days, site, job.settings, references)
    for own in series.values():
        own["placement"] = np.where(np.isnan(own["volumes"]), np.nan, number)
    if (older := days.older()).days:
        hours = reduce_days(older, site, job.settings, references)["hourly"]
        mixed = np.repeat([day in older.days for day in days.days], 24)
        away = np.array(
            [
                hour in day.hours and has_moved(day.hours[hour].place, place_of(day))
                for day in days.ledger
                for hour in range(24)
            ]
        )
        if away.any():  # the hours before a move, on its day, have no baseline
            alone = reduce_days(older, site, job.settings, {name: {} for name in references})[
                "hourly"
            ]
            hours = {name: np.where(away[mixed], alone[name], hours[name]) for name in hours}
            series["hourly"]["placement"][away] = max(number - 1, 0)
        _add_older_hours(series["hourly"], hours, mixed)
    counts = [len(outdated_hours(record)) for record in days.ledger]
    series["daily"]["hours_outdated"] = np.where(
        np.isnan(series["daily"]["volumes"]), np.nan, counts
    )
    overpasses = [[] for _ in dates] if job.dropped else read_overpasses(files, site.name, dates)
    satellite = daily_series(overpasses, job.site.band, job.settings[SatelliteSettings])
    series["daily"] |= within_belief(
        satellite, SATELLITE_SERIES, f"{SATELLITE_SERIES[0].name}_status"
    )
    return series


def reduce_site_days(files: Files, job: SiteJob) -> dict[Period, tuple[list[str], NDArray]]:
    """The names of the series, and their values as one array: Dask charges for each one sent."""
    learned = json.loads(job.references)
    stays = learned.get("stays", [])
    parts = [
        _reduce_stay(files, job, list(dates), learned, number)
        for number, dates in groupby(job.days or (), lambda day: stay_of(stays, day))
    ] or [_reduce_stay(files, job, [], learned, 0)]
    return {
        period: (list(own), np.hstack([list(part[period].values()) for part in parts]))
        for period, own in parts[0].items()
    }
