"""One volume, or a few, through every method, with no store."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, timedelta
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.explanation import explain_bias
from radcal_pipeline.assess.reasons import in_words
from radcal_pipeline.assess.transfer.sources import SOURCES
from radcal_pipeline.assess.verdict import verdict
from radcal_pipeline.cubes import Cube
from radcal_pipeline.errors import BadDataError, UsageError
from radcal_pipeline.methods.base import Method, Site, UnfitError
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.methods.sun.hits import COLUMNS, HITS
from radcal_pipeline.physics.sun import apparent_elevation_deg
from radcal_pipeline.pipeline.map.hour import Outcomes, add_volume, summarise
from radcal_pipeline.pipeline.reduce.periods import reduce_days
from radcal_pipeline.series import Arrays, Period, Reason
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.commit import HourResult
from radcal_pipeline.store.ledger import DayRecord
from radcal_pipeline.store.revisions import new_record
from radcal_pipeline.store.schema import day_number, groups
from radcal_pipeline.volume import Volume

# A lone volume is its own baseline, against which these would be zero whatever the radar did.
_NEED_A_HISTORY = ("rca", "rca_mean_above", "rca_provisional", "clutter_azimuth_shift")


class LoneDay:
    """Up to 24 hours of one radar's volumes, as a day with no other before or after it.

    Hours that run past midnight are moved back, so that the first is hour 0.
    """

    def __init__(self, results: Sequence[HourResult], settings: Settings) -> None:
        first, last = results[0], results[-1]
        back = first.hour * (first.day != last.day)
        self.first_hour = 24 * day_number(first.day) + back  # since the epoch
        self._results = {(result.hour - back) % 24: result for result in results}
        self.days, self.settings = [first.day], settings
        self.records = [DayRecord({hour: one.record for hour, one in self._results.items()})]
        self.site = last.place or Site(last.site)
        references = {
            name: method.learn(None, _LoneHistory(self, name), settings[method.settings]).reference
            for name, method in METHODS.items()
            if method.learn
        }
        series = reduce_days(self, self.site, settings, references)
        self.daily, self.hourly = series["daily"], series["hourly"]
        if len(results) == 1:
            self.daily |= {name: values[[first.hour]] for name, values in self.hourly.items()}

    @cached_property
    def judged(self) -> Arrays:
        """Every daily variable, with the verdicts. With no other day, nothing carries them."""
        blank = groups()["daily"].variables
        daily = {name: np.full(1, array.fill, float) for name, array in blank.items()} | self.daily
        for name in SOURCES:
            with np.errstate(all="ignore"):
                daily |= verdict(name, daily, self.settings)
        return daily

    def read(self, period: Period, names: Collection[str], start: int, stop: int) -> Arrays:
        """Some series as a store would give them, over steps since the epoch."""
        held, steps = (self.judged, 24) if period == "daily" else (self.hourly, 1)
        at, found = np.arange(start, stop) - self.first_hour // steps, {}
        for name in names:
            found[name] = np.full(at.size, groups()[period].variables[name].fill, float)
            if name in held:
                inside = (at >= 0) & (at < held[name].size)
                found[name][inside] = held[name][at[inside]]
        return found

    def hours(self, method: str, cube: Cube) -> NDArray:
        hours = cube.empty(24)
        for hour, result in self._results.items():
            hours[hour] = result.cubes.get((method, cube.name), cube.fill)
        return hours


class _LoneHistory:
    def __init__(self, day: LoneDay, method: str) -> None:
        self._day, self._method = day, method
        self.site, self.changed = day.site.name, day.days

    def days(self) -> list[date]:
        return self.changed

    def sums(self, cube: Cube, days: Sequence[date]) -> NDArray:
        return cube.by_day(self._day.hours(self._method, cube))[: len(days)]

    def revisions(self, days: Sequence[date]) -> list[int]:
        return [METHODS[self._method].revision] * len(days)


class Inspected(NamedTuple):
    found: dict[str, Any]  # plain JSON values
    day: LoneDay
    outcomes: list[Outcomes]  # of each volume


def _start(volume: Volume) -> datetime:
    return volume.header.time.astype("datetime64[s]").item()


def series_of(volumes: Sequence[Volume], settings: Settings) -> tuple[Arrays, list[Outcomes]]:
    """The daily series that some volumes give as one hour, and each volume's outcomes."""
    time = _start(volumes[0])
    result = HourResult(volumes[0].header.site, time.date(), time.hour, new_record(METHODS))
    outcomes = [summarise(volume, list(METHODS), settings) for volume in volumes]
    for volume, own in zip(volumes, outcomes, strict=True):
        add_volume(result, volume, own)
    return LoneDay([result], settings).daily, outcomes


def _plain(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return f"{value}Z"
    return (
        (float(f"{value:.7g}") if np.isfinite(value) else None)
        if isinstance(value, float)
        else value
    )


def _method_report(method: Method, series: Arrays, outcomes: list[Outcomes]) -> dict[str, Any]:
    """If it refused every volume, the reason is that for the first."""
    shown = [one for one in method.series if one.name not in _NEED_A_HISTORY]
    known = [one for one in shown if np.isfinite(series[one.name][0])]
    values = {name: _plain(float(series[name][0])) for one in known for name in one.variables}
    status, reason = Reason(series[method.status][0]), None
    if all(isinstance(own[method.name], UnfitError) for own in outcomes):
        reason = str(outcomes[0][method.name])
    elif status == Reason.MOMENT_MISSING and values:
        reason = f"the file has no {shown[0].name}"
    elif status != Reason.ESTIMATED:
        reason = in_words(method.name, status).why
        count = series.get(f"{shown[0].name}_count", [0])[0]
        if status == Reason.TOO_LITTLE_EVIDENCE and count:
            reason += f" ({shown[0].counts}: {count:,.0f})"
    return {"status": status.name.lower(), "reason": reason, "values": values}


def _sun_hits(outcomes: Iterable[Arrays | UnfitError]) -> list[dict[str, Any]]:
    """Every ray taken for the sun, in order of time. The sun's elevation is after refraction."""
    tables = (one[HITS.name] for one in outcomes if not isinstance(one, UnfitError))
    rows = [row for table in tables for row in table.tolist()]
    hits = sorted((dict(zip(COLUMNS, row, strict=True)) for row in rows), key=itemgetter("time"))
    return [
        {
            "time": _plain(np.datetime64(round(1000 * hit["time"]), "ms")),
            "azimuth_deg": round(hit["azimuth"], 2),
            "elevation_deg": round(hit["elevation"], 2),
            "sun_azimuth_deg": round(hit["sun_azimuth"], 2),
            "sun_elevation_deg": round(float(apparent_elevation_deg(hit["sun_elevation"])), 2),
            "power_db": round(hit["power_h"], 2),
        }
        for hit in hits
    ]


def _biases(day: LoneDay) -> dict[str, Any]:
    found, series = {}, day.daily
    for name in SOURCES:
        bias = explain_bias(name, day.judged, day.settings, 0, day.days[0])
        found[name] = bias | {
            "no_evidence": [
                one
                for one in bias["no_evidence"]
                if SOURCES[name][one["source"]].series.name in series
                and SOURCES[name][one["source"]].series.absolute
            ]
        }
        if bias["value"] is None:
            these = "this volume" if series["volumes"][0] == 1 else "these volumes"
            found[name] |= {"why": f"no method gave one from {these}", "needs": ""}
    return found


def _contents(volume: Volume) -> dict[str, Any]:
    cuts = [
        {
            "number": cut.number,
            "elevation_deg": round(cut.elevation_deg, 2),
            "mode": cut.mode,
            "waveform": cut.waveform.name.lower(),
            "repeat": cut.repeat,
        }
        for cut in volume.cuts
    ]
    first = next(sweep for cut in volume.cuts if (sweep := volume.sweep(cut)))
    return {
        **{name: _plain(value) for name, value in vars(volume.header).items() if name != "report"},
        "cuts": cuts,
        "first_sweep": {"rays": first.azimuth_deg.size, "moments": list(first.moments)},
    }


def _require_one_day(volume: Volume, site: str, hours: Iterable[datetime]) -> None:
    if volume.header.site.upper() != site.upper():
        raise UsageError(
            f"the volumes are of two radars, {site!r} and {volume.header.site!r}; inspect each "
            "by itself, or give both one name in reader.aliases"
        )
    if (last := max(hours)) - (first := min(hours)) >= timedelta(1):
        raise UsageError(
            f"the volumes run from {first:%Y-%m-%d %H} h to {last:%Y-%m-%d %H} h, and inspect "
            "pools 24 hours at most; for longer, use `run` and then `explain`"
        )


def inspect(
    volumes: Iterable[Volume], settings: Settings, refusals: Sequence[str] = ()
) -> Inspected:
    """What each method makes of the volumes together, and what the earliest of them holds.

    A volume that is given twice counts once. `refusals` is read when the volumes have been.
    """
    hours: dict[datetime, HourResult] = {}
    contents: dict[tuple, dict[str, Any]] = {}
    outcomes, notes, site = [], set(), None
    for volume in volumes:
        hour = _start(volume).replace(minute=0, second=0)
        site = volume.header.site if site is None else site
        _require_one_day(volume, site, [hour, *hours])
        if (key := (_start(volume), volume.cuts[0].mode)) not in contents:
            outcomes.append(summarise(volume, list(METHODS), settings))
            blank = HourResult(site, hour.date(), hour.hour, new_record(METHODS))
            add_volume(hours.setdefault(hour, blank), volume, outcomes[-1])
            contents[key] = _contents(volume)
            notes.update(volume.notes)
    if not hours:
        raise BadDataError(f"none of the volumes can be read: {'; '.join(refusals[:3])}")
    day = LoneDay([hours[hour] for hour in sorted(hours)], settings)
    found = contents[min(contents)] | {
        "sun_hits": _sun_hits(own["sun"] for own in outcomes),
        "notes": sorted(notes) + [f"left out: {refusal}" for refusal in refusals],
        **_biases(day),
        "methods": {
            name: _method_report(one, day.daily, outcomes) for name, one in METHODS.items()
        },
        "volumes": len(contents),
        "last_time": contents[max(contents)]["time"],
    }
    return Inspected(found, day, outcomes)
