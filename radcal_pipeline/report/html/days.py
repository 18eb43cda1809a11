"""What a site's page shows of a chosen day. It is kept beside the page, in a file for each month.

Every day has its verdict, what that rests on, and its hours, which all come from the series. Its
plots come from its cubes, and the weights of its sources from weighing the weeks about it again.
That takes some milliseconds a day, so a large report gives such detail for some of its days.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from radcal_pipeline.assess.alerts.model import AlertSettings
from radcal_pipeline.assess.catalog import variables
from radcal_pipeline.assess.explanation import Explanation, listed_sources
from radcal_pipeline.assess.history import REACH_DAYS
from radcal_pipeline.assess.reasons import REASON_SERIES, why_missing
from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.assess.transfer.sources import SOURCES, absolute_sources, weather_zdr
from radcal_pipeline.assess.verdict import source_names
from radcal_pipeline.methods.evidence.absolute import SET_ASIDE
from radcal_pipeline.report import words
from radcal_pipeline.report.explanation import covers, overpass_refusals
from radcal_pipeline.report.html import comparisons, evidence, panels, timelines, weather
from radcal_pipeline.report.html.evidence import Day
from radcal_pipeline.report.html.history import SiteRecord
from radcal_pipeline.report.html.summary import Summary
from radcal_pipeline.report.html.wording import packed, runnable
from radcal_pipeline.satellite import bias as satellite
from radcal_pipeline.series import Reason, Role
from radcal_pipeline.store.opening import Store
from radcal_pipeline.text import listed, with_error

PLOTS = (
    weather.HEIGHTS,
    evidence.HISTOGRAM,
    weather.PHASE_RISE,
    evidence.CLUTTER_Z,
    evidence.CLUTTER_MAP,
    evidence.SUN,
    weather.RIPPLE,
    evidence.NOISE,
)
DAYS_BY_THE_HOUR = 7
_MOST_SCATTERS = 3
_DAYS_FOR_A_SCATTER = 30  # matching a day's cells costs as much as the other plots of many days
_VERDICTS = (panels.ZDR, panels.Z)
_POINTING = (panels.AZIMUTH, panels.ELEVATION)


def month_stems(summary: Summary) -> list[str]:
    months = np.unique(summary.history.times.astype("datetime64[M]"))
    return [f"{summary.stem}.{month}" for month in months]


def _estimate(found: dict[str, Any], units: str) -> dict[str, str]:
    side = ("high" if found["value"] > 0 else "low") if found.get("out_of_tolerance") else ""
    return {"words": words.estimate_words(found, units), "side": side}


def _remarks(record: SiteRecord, name: str) -> Iterator[tuple[str, dict[int, str]]]:
    """For each absolute source, and by position, why the verdict doubted it or left it out."""
    daily, places = record.daily, record.places
    with np.errstate(all="ignore"):
        judged = weather_zdr(daily) if name == "zdr_bias" else None
    for number, source in enumerate(absolute_sources(name)):
        (series, about), found = source, {}
        doubts = judged.doubts[number] if judged else source.is_flagged(daily)
        for position in np.flatnonzero(np.isfinite(daily[series.name][places])).tolist():
            at = places[position]
            said = {"doubt": about.doubt if doubts[at] else None, "left_out": None}
            if about.source not in source_names(name, daily[f"{name}_methods"][at]):
                aside = judged and SET_ASIDE[judged.set_aside[number, at]]
                said["left_out"] = aside or "the verdict has better evidence"
            found[position] = "; ".join(words.remarks(said))
        yield series.name, {position: said for position, said in found.items() if said}


class SiteDays:
    """It gives `most_detailed` days their plots and weights; None stands for all."""

    def __init__(
        self,
        store: Store,
        record: SiteRecord,
        summary: Summary,
        links: comparisons.Links,
        most_detailed: int | None,
    ) -> None:
        self._store, self._record, self._summary, self._links = store, record, summary, links
        self._history, self._shared = record.history, dict[Any, Any]()
        self._tolerances = record.settings[Tolerances]
        self._alert_settings = record.settings[AlertSettings]
        self._in_force = record.in_force(fault.alert for fault in summary.faults)
        self._has = {plot: plot.days(record) for plot in PLOTS}
        self.detailed = self._choose(most_detailed)
        linked = np.flatnonzero(self._history.series["neighbour_z_bias_count"])
        # By position, how many neighbours are plotted. The latest day has at least one.
        matched = linked[::-1][: most_detailed and most_detailed // _DAYS_FOR_A_SCATTER].tolist()
        self._matched = dict.fromkeys(linked[-1:].tolist(), 1) | dict.fromkeys(
            matched, _MOST_SCATTERS
        )
        self._explained = {name: dict(self._explain(name)) for name in SOURCES}
        self.remarks = dict(one for name in SOURCES for one in _remarks(record, name))
        self._said = {one.name: self._values(one, "dB") for one in _VERDICTS}
        self._said |= {one.name: self._values(one, "deg") for one in _POINTING}
        self._kinds = self._kinds_of_day()
        self.maps: list[evidence.Drawing] = []  # a baseline's map serves many days

    def _choose(self, most: int | None) -> list[int]:
        """The latest day with each plot, then the days on which alerts began, then the latest."""
        times, sent = self._history.times, self._history.with_data
        latest = [int(np.flatnonzero(days)[-1]) for days in self._has.values() if days.any()]
        starts = np.array([one.alert.start for one in self._summary.faults], times.dtype)
        begun = [at for at in times[sent].searchsorted(starts).tolist() if at < sent.size]
        wanted = [*sent[-1:], *latest, *sent[begun], *sent[::-1], *range(times.size)]
        return sorted(list(dict.fromkeys(map(int, wanted)))[:most])

    def _explain(self, name: str) -> Iterator[tuple[int, dict[str, Any]]]:
        """The detailed days, in runs that are too far apart to bear on each other."""
        record, positions = self._record, np.array(self.detailed, int)
        gaps = np.flatnonzero(np.diff(record.places[positions]) > 2 * REACH_DAYS) + 1
        for run in np.split(positions, gaps) if positions.size else ():
            first, last = record.places[run[[0, -1]]].tolist()
            near = record.daily.part(first - REACH_DAYS, last + REACH_DAYS + 1)
            explanation = Explanation(name, near, record.settings)
            for position in run.tolist():
                at, day = record.places[position] - first + REACH_DAYS, self._history.day(position)
                yield position, explanation.on(int(at), day, words.MOST_REFERENCE_DAYS)

    def _kinds_of_day(self) -> list[bytes]:
        """Days of one kind lack the same values for the same reasons, which are then found once."""
        daily, held = self._record.daily, [one for own in SOURCES.values() for one in own.values()]
        statuses = [name for name in REASON_SERIES if variables()[name].role is Role.STATUS]
        rows = [
            *(daily[name] for name in statuses),
            *(
                np.isfinite(daily[name])
                for name in (*REASON_SERIES, *(one.series.name for one in held))
            ),
            *(daily[name] > 0 for name in ("volumes", "neighbour_z_bias_count")),
        ]
        table = np.array(rows, np.uint8).T[self._record.places]
        return [row.tobytes() for row in table]

    def _why(self, name: str, day: Day) -> str:
        key = name, self._kinds[day.position]
        return day.once(key, lambda: why_missing(name, self._record.daily, day.at).why)

    def _values(self, panel: panels.Panel, units: str) -> list[dict[str, str] | None]:
        """A series on each day in `explain`'s words, or None where it has no value."""
        limit, history = panel.limit(self._tolerances) or np.inf, self._history
        values, errors = history.shown(panel.name), history.errors(panel.name)
        out = out_of_tolerance(values, errors, limit)
        return [
            None
            if math.isnan(value)
            else _estimate(
                {
                    "value": value,
                    "error": None if math.isnan(error) else error,
                    "tolerance": limit,
                    "out_of_tolerance": is_out,
                },
                units,
            )
            for value, error, is_out in zip(
                values.tolist(), errors.tolist(), out.tolist(), strict=True
            )
        ]

    def _value(self, name: str, day: Day) -> dict[str, str]:
        if said := self._said[name][day.position]:
            return said
        # Why a verdict has no value depends on the days about it too.
        why = (
            why_missing(name, self._record.daily, day.at).why
            if name in SOURCES
            else self._why(name, day)
        )
        return _estimate({"value": None, "why": why, "needs": ""}, "")

    def _as_stored(self, panel: panels.Panel, day: Day) -> dict[str, Any]:
        """A verdict as the store records it: which sources counted, but not how much."""
        name, sources = panel.name, SOURCES[panel.name]
        bits, is_doubtful = day[f"{name}_methods"], day[f"{name}_doubtful"] == 1

        def alike() -> tuple[str, list[Any], list[str]]:
            used = [sources[one].evidence.title for one in source_names(name, bits)]
            absent = [one for one in listed_sources(name) if math.isnan(day[one.series.name])]
            lacking = [
                {"title": about.title, "why": self._why(series.name, day)}
                for series, about in absent
            ]
            return (
                f"It rests on {listed(used)}." * bool(used)
                + " Caution: it is doubtful." * is_doubtful,
                [one for one in absolute_sources(name) if one not in absent],
                words.lacking_words({"no_evidence": lacking}),
            )

        origin, measured, lacking = day.once(
            (name, str(bits), is_doubtful, self._kinds[day.position]), alike
        )
        # Only an alert or a wet radome can void a value on its own day.
        may_be_void = self._summary.faults or (name == "z_bias" and day["z_bias_wet_radome"] != 0)
        if (
            may_be_void
            and math.isfinite(day[name])
            and (void := self._in_force.value(name, day.at).void)
        ):
            origin += f" It is not applied or shown as the present value: {void.why}."
        rows = [
            (
                about.title,
                with_error(day[series.name], day[f"{series.name}_error"]),
                "",
                self.remarks[series.name].get(day.position, ""),
            )
            for series, about in measured
        ]
        return self._value(name, day) | {"origin": origin, "rows": rows, "lacking": lacking}

    def _verdict(self, panel: panels.Panel, day: Day) -> dict[str, Any]:
        name = panel.name
        if not (bias := self._explained[name].get(day.position)):
            return self._as_stored(panel, day)
        bias["in_force"] = self._in_force.as_json(name, self._in_force.value(name, day.at))
        if day[f"{satellite.NAME}_status"] > Reason.ESTIMATED:
            for one in bias["no_evidence"]:
                if one["source"] == "satellite":
                    why = overpass_refusals(self._store, day.site.name, day.date, day.settings)
                    one["why"] = why or one["why"]
        if bias["value"] is None:
            bias["needs"] = runnable(bias["needs"], day.site.name, day.date)
        return _estimate(bias, "dB") | {
            "origin": words.origin_words(words.MOMENTS[name], bias),
            "rows": words.evidence_rows(name, bias),
            "lacking": words.lacking_words(bias),
        }

    def _map(self, day: Day) -> int | str:
        def number() -> int | str:
            if not (found := evidence.clutter_map(day)):
                return "its baseline has later days" if self._record.as_of else "none is stored"
            self.maps.append(found)
            return len(self.maps) - 1

        return day.once(("map", self._history.groups["rca"][day.position]), number)

    def _plots(self, day: Day) -> dict[str, Any]:
        """For each kind its drawing, or the reason for none. One that was not made is left out."""
        found: dict[str, Any] = {}
        for plot, days in self._has.items():
            if not days[day.position]:
                found[plot.name] = self._why(plot.series[0], day)
            elif plot is evidence.CLUTTER_MAP:
                found[plot.name] = self._map(day)
            elif day.position in self._explained["zdr_bias"]:
                found[plot.name] = plot.make(day) or "the day's cubes do not hold it"
        return found

    def _day(self, position: int) -> dict[str, Any]:
        day, faults = Day(self._record, position, self._shared), self._summary.faults
        is_linked, limits = day["neighbour_z_bias_count"], self._alert_settings
        links = self._links.on(self._history.index, day.date) if is_linked else []
        return {
            "verdicts": {one.name: self._verdict(one, day) for one in _VERDICTS},
            "pointing": [self._value(one.name, day) for one in _POINTING],
            "alerts": [n for n, one in enumerate(faults) if covers(one.alert, day.date, limits)],
            "plots": self._plots(day) if day["volumes"] else {},
            "links": [link.row() for link in links],
            "scatters": [
                *comparisons.neighbour_scatters(day, links[: self._matched.get(position, 0)]),
                *comparisons.satellite_scatters(day),
            ],
        }

    def files(self) -> dict[str, bytes]:
        """Scripts, since a page that is opened from a folder may not fetch other files."""
        times, found = self._history.times, {}
        months, names = times.astype("datetime64[M]"), np.datetime_as_string(times).tolist()
        for month in np.unique(months):
            own = np.flatnonzero(months == month).tolist()
            earliest = times.searchsorted(times[own[0]] - DAYS_BY_THE_HOUR + 1)
            hours = self._record.hours(np.arange(earliest, own[-1] + 1))
            held = {
                "days": {names[position]: self._day(position) for position in own},
                "hourly": hours and timelines.hourly_panels(hours, self._tolerances),
            }
            script = f'monthArrived("{packed(held)}");\n'
            found[f"{self._summary.stem}.{month}.js"] = script.encode()
        return found
