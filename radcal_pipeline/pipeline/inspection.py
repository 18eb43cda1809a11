"""One volume through every method, with no store."""

import os
from collections.abc import Sequence
from datetime import date
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.explanation import explain_bias
from radcal_pipeline.assess.reasons import in_words
from radcal_pipeline.assess.transfer.sources import SOURCES
from radcal_pipeline.assess.verdict import verdict
from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods.base import Method, Site, UnfitError
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.methods.sun.hits import COLUMNS, HITS
from radcal_pipeline.physics.sun import apparent_elevation_deg
from radcal_pipeline.pipeline.map.hour import Outcomes, add_volume, summarise
from radcal_pipeline.pipeline.reduce.periods import reduce_days
from radcal_pipeline.readers.files import read_volume
from radcal_pipeline.series import Arrays, Reason
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.commit import HourResult
from radcal_pipeline.store.ledger import DayRecord
from radcal_pipeline.store.revisions import new_record
from radcal_pipeline.store.schema import groups
from radcal_pipeline.volume import Volume

# A lone volume is its own baseline, against which these would be zero whatever the radar did.
_NEED_A_HISTORY = ("rca", "rca_mean_above", "rca_provisional", "clutter_azimuth_shift")


class _LoneHour:
    """One hour's cubes as a day of their own."""

    def __init__(self, result: HourResult) -> None:
        self._result, self.days = result, [result.day]
        self.records = [DayRecord({result.hour: result.record})]

    def hours(self, method: str, cube: Cube) -> NDArray:
        hours = cube.empty(24)
        hours[self._result.hour] = self._result.cubes.get((method, cube.name), cube.fill)
        return hours


class _LoneHistory:
    def __init__(self, hour: _LoneHour, site: str, method: str) -> None:
        self._hour, self._method = hour, method
        self.site, self.changed = site, hour.days

    def days(self) -> list[date]:
        return self.changed

    def sums(self, cube: Cube, days: Sequence[date]) -> NDArray:
        return cube.by_day(self._hour.hours(self._method, cube))[: len(days)]

    def revisions(self, days: Sequence[date]) -> list[int]:
        return [METHODS[self._method].revision] * len(days)


def series_of(volumes: Sequence[Volume], settings: Settings) -> tuple[Arrays, list[Outcomes]]:
    """The daily series that some volumes of one hour give alone, and each volume's outcomes."""
    header = volumes[0].header
    time = header.time.astype("datetime64[s]").item()
    result = HourResult(header.site, time.date(), time.hour, new_record(METHODS))
    outcomes = [summarise(volume, list(METHODS), settings) for volume in volumes]
    for volume, own in zip(volumes, outcomes, strict=True):
        add_volume(result, volume, own)
    hour = _LoneHour(result)
    references = {
        name: method.learn(
            None, _LoneHistory(hour, header.site, name), settings[method.settings]
        ).reference
        for name, method in METHODS.items()
        if method.learn
    }
    series = reduce_days(hour, result.place or Site(header.site), settings, references)
    of_hour = {name: values[[time.hour]] for name, values in series["hourly"].items()}
    return series["daily"] | of_hour, outcomes


def _plain(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return f"{value}Z"
    return (
        (float(f"{value:.7g}") if np.isfinite(value) else None)
        if isinstance(value, float)
        else value
    )


def _method_report(method: Method, series: Arrays, outcome: Arrays | UnfitError) -> dict[str, Any]:
    shown = [one for one in method.series if one.name not in _NEED_A_HISTORY]
    known = [one for one in shown if np.isfinite(series[one.name][0])]
    values = {name: _plain(float(series[name][0])) for one in known for name in one.variables}
    status, reason = Reason(series[method.status][0]), None
    if isinstance(outcome, UnfitError):
        reason = str(outcome)
    elif status == Reason.MOMENT_MISSING and values:
        reason = f"the file has no {shown[0].name}"
    elif status != Reason.ESTIMATED:
        reason = in_words(method.name, status).why
        count = series.get(f"{shown[0].name}_count", [0])[0]
        if status == Reason.TOO_LITTLE_EVIDENCE and count:
            reason += f" ({shown[0].counts}: {count:,.0f})"
    return {"status": status.name.lower(), "reason": reason, "values": values}


def _sun_hits(outcome: Arrays | UnfitError) -> list[dict[str, Any]]:
    """Every ray taken for the sun, in order of time. The sun's elevation is after refraction."""
    rows = [] if isinstance(outcome, UnfitError) else outcome[HITS.name].tolist()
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


def _biases(series: Arrays, day: date, settings: Settings) -> dict[str, Any]:
    """The verdicts of a day with this volume alone. With no other day, nothing carries them."""
    blank = groups()["daily"].variables
    daily = {name: np.full(1, array.fill, float) for name, array in blank.items()} | series
    found = {}
    for name in SOURCES:
        with np.errstate(all="ignore"):
            daily |= verdict(name, daily, settings)
        bias = explain_bias(name, daily, settings, 0, day)
        found[name] = bias | {
            "no_evidence": [
                one
                for one in bias["no_evidence"]
                if SOURCES[name][one["source"]].series.name in series
                and SOURCES[name][one["source"]].series.absolute
            ]
        }
        if bias["value"] is None:
            found[name] |= {"why": "no method gave one from this volume", "needs": ""}
    return found


def inspect(path: str | os.PathLike[str], settings: Settings) -> dict[str, Any]:
    """What a file holds and what each method makes of it, as plain JSON values."""
    volume = read_volume(path, settings)
    series, (outcomes,) = series_of([volume], settings)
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
        "file": os.fspath(path),
        **{name: _plain(value) for name, value in vars(volume.header).items() if name != "report"},
        "cuts": cuts,
        "first_sweep": {"rays": first.azimuth_deg.size, "moments": list(first.moments)},
        "sun_hits": _sun_hits(outcomes["sun"]),
        "notes": sorted(set(volume.notes)),
        **_biases(series, volume.header.time.astype("datetime64[D]").item(), settings),
        "methods": {
            name: _method_report(method, series, outcomes[name]) for name, method in METHODS.items()
        },
    }
