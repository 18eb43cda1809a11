"""What stands behind one day's values, as JSON values with the reasons in plain words."""

import math
from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np

from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.reasons import Missing, why_missing
from radcal_pipeline.assess.tolerances import Tolerances, is_significant, out_of_tolerance
from radcal_pipeline.assess.transfer.relative import WINDOW_DAYS
from radcal_pipeline.assess.transfer.sources import SOURCES, Daily, absolute_sources, weather_zdr
from radcal_pipeline.assess.verdict import VerdictSettings, evidence_on, source_names, weigh
from radcal_pipeline.methods.evidence.absolute import SET_ASIDE
from radcal_pipeline.sections import Sections
from radcal_pipeline.series import Source

_SAME_DB = 1e-4  # a verdict that is worked out again agrees with the stored one to this


@cache
def listed_sources(name: str) -> list[Source]:
    """The sources of a verdict, the absolute ones first."""
    return sorted(
        SOURCES[name].values(), key=lambda one: (not one.series.absolute, one.evidence.rank)
    )


def number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def against_tolerance(
    name: str, value: float, error: float, tolerances: Tolerances
) -> dict[str, Any]:
    """Empty for a series that is held to no tolerance."""
    if not (tolerance := tolerances.for_series(SERIES[name])):
        return {}
    return {
        "tolerance": tolerance,
        "significant": bool(is_significant(value, error)),
        "out_of_tolerance": bool(out_of_tolerance(value, error, tolerance)),
    }


def explain_series(name: str, daily: Daily, settings: Sections, at: int) -> dict[str, Any]:
    """An estimate on the day at that position, or why there is none."""
    value, error = daily[name][at], daily[f"{name}_error"][at]
    if math.isnan(value):
        return {"value": None, "error": None} | why_missing(name, daily, at)._asdict()
    found = {"value": number(value), "error": number(error)}
    found["count"] = int(daily[f"{name}_count"][at])
    return found | against_tolerance(name, value, error, settings[Tolerances])


def explain_bias(name: str, daily: Daily, settings: Sections, at: int, day: date) -> dict[str, Any]:
    """`zdr_bias` or `z_bias` on `day`, which lies at position `at` of one site's daily series.

    The value and error are those in `daily`. Weights are not stored, and are worked out again.
    They are left out if that gives another verdict, as for a store of an earlier release.
    """
    return Explanation(name, daily, settings).on(at, day)


class Explanation:
    """`explain_bias` for many days of one record, which is weighed once.

    The report asks for every day of every radar, so `on` does no work on whole arrays.
    """

    def __init__(self, name: str, daily: Daily, settings: Sections) -> None:
        self._name, self._daily, self._settings = name, daily, settings
        self._absolute = absolute_sources(name)
        with np.errstate(all="ignore"):
            self._weighed = weigh(name, daily, settings)
            self._weather = weather_zdr(daily) if name == "zdr_bias" else None
        self._doubts = (
            self._weather.doubts
            if self._weather
            else np.array([one.is_flagged(daily) for one in self._absolute])
        )

    def on(self, at: int, day: date, most_days: int | None = None) -> dict[str, Any]:
        """With at most so many `reference_days` for each source, the heaviest."""
        name, daily, settings = self._name, self._daily, self._settings
        found = explain_series(name, daily, settings, at)
        again = evidence_on(self._weighed, at, most_days)
        weighed = _is_same(again, found, source_names(name, daily[f"{name}_methods"][at]))
        items = again["evidence"] if weighed else _unweighed(name, daily, at, found)
        doubts = again["doubts"] if weighed and found["value"] is not None else []
        age, used = number(daily[f"{name}_age"][at]), {one["source"] for one in items}
        return found | {
            "doubtful": bool(daily[f"{name}_doubtful"][at] == 1),
            "doubts": doubts,
            "evidence_day": None if age is None else str(day - timedelta(age)),
            "weights_known": weighed,
            "evidence": [self._described(one, at, day) for one in items],
            "no_evidence": [
                {"source": about.source, "title": about.title}
                | _why_unused(name, series.name, daily, settings, at)._asdict()
                for series, about in listed_sources(name)
                if about.source not in used and (weighed or series.absolute)
            ],
        }

    def _described(self, item: dict[str, Any], at: int, day: date) -> dict[str, Any]:
        name, daily, item = self._name, self._daily, dict(item)
        source, references = SOURCES[name][item["source"]], item.pop("reference_days", [])
        series, about = source
        item |= {"title": about.title, "series": series.name}
        left_out = "it adds nothing to the others" if item["weight"] == 0 else None
        if not series.absolute:
            methods = daily[f"{name}_methods"]
            return item | {
                "kind": "relative",
                "reading": number(daily[series.name][at]),
                "left_out": left_out,
                "reference_days": [
                    {
                        "date": str(day + timedelta(one["days_away"])),
                        "weight": one["weight"],
                        "sources": [*_absolute_among(name, number(methods[at + one["days_away"]]))],
                    }
                    for one in references
                ],
            }
        place = self._absolute.index(source), at
        if left_out and self._weather:
            left_out = SET_ASIDE[self._weather.set_aside[place]] or left_out
        return item | {
            "kind": "absolute",
            "count": int(daily[f"{series.name}_count"][at]),
            "counts": about.counts,
            "doubt": about.doubt if self._doubts[place] else None,
            "left_out": left_out,
        }


def _is_same(again: dict[str, Any], stored: dict[str, Any], sources: list[str]) -> bool:
    if again["value"] is None or stored["value"] is None:
        return again["value"] is stored["value"]
    misses = (abs(again[key] - stored[key]) for key in ("value", "error"))
    return set(again["sources"]) == set(sources) and max(misses) <= _SAME_DB


def _unweighed(name: str, daily: Daily, at: int, stored: dict[str, Any]) -> list[dict[str, Any]]:
    """The evidence as far as the store records it: which sources counted, but not how much."""
    counted, items = source_names(name, daily[f"{name}_methods"][at]), []
    for series, about in listed_sources(name):
        source = about.source
        if series.absolute:
            value, error = (number(daily[series.name + end][at]) for end in ("", "_error"))
        else:
            value, error = (
                (stored["value"], stored["error"]) if counted == [source] else (None,) * 2
            )
        if source in counted or value is not None:
            weight = 1.0 if counted == [source] else None if source in counted else 0.0
            items.append({"source": source, "value": value, "error": error, "weight": weight})
    return items


@cache
def _absolute_among(name: str, bits: float | None) -> tuple[str, ...]:
    used = source_names(name, bits or 0)
    return tuple(
        about.source
        for series, about in listed_sources(name)
        if series.absolute and about.source in used
    )


def _why_unused(name: str, series: str, daily: Daily, settings: Sections, at: int) -> Missing:
    if math.isnan(daily[series][at]):
        return why_missing(series, daily, at)
    if SERIES[series].absolute:
        return Missing("it was measured under a wet radome, whose loss is no calibration")
    least = settings[VerdictSettings].min_zdr_ties if name == "zdr_bias" else 1
    days = f"fewer than {least} days" if least > 1 else "no other day"
    return Missing(
        f"it shows only changes, and was "
        f"set against an absolute value on {days} within {WINDOW_DAYS} days of this one"
    )
