"""A site's series over time: by the hour, by the day with a running median, and by the month."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.history import around, row_medians
from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.report.html.history import History, Record, kind_words
from radcal_pipeline.report.html.panels import HOURLY, MEASURED, REPORTED, Panel
from radcal_pipeline.report.html.summary import Fault, Reading, Summary
from radcal_pipeline.report.html.wording import brief, headline, numbers, plot_text, step_numbers
from radcal_pipeline.statistics.samples import MAD_TO_SD, finite_median

Remarks = Mapping[str, Mapping[int, str]]  # by series, and by the position of a day

WINDOW_DAYS = 15
_REACH_DAYS = WINDOW_DAYS // 2
_FEWEST_VALUES = 3
_BAND_DEVIATIONS = 2
_WET_SHARE = 0.5
_COUNTS = ("volumes", "skipped", "rejected", "deferred")


def running_median(days: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    """The median about each of the rising day numbers, and its band's half-width.

    Both are NaN where fewer than three values are in reach.
    """
    # A longer gap is as good as this one, and keeps a record of decades short.
    places = np.cumsum(np.minimum(np.diff(days, prepend=days[0]), _REACH_DAYS + 1))
    calendar = np.full(places[-1] + 1, np.nan)
    calendar[places] = values
    windows = around(calendar, _REACH_DAYS, _REACH_DAYS)[places]
    enough = np.isfinite(windows).sum(axis=1) >= _FEWEST_VALUES
    median = np.where(enough, row_medians(windows), np.nan)
    return median, _BAND_DEVIATIONS * MAD_TO_SD * row_medians(np.abs(windows - median[:, None]))


def stretches(days: NDArray, kinds: NDArray, steps: NDArray) -> list[NDArray]:
    """Positions of the days that one median may join: of one kind, with no step or long gap."""
    found = []
    for kind in np.unique(kinds):
        own = np.flatnonzero(kinds == kind)
        cuts = np.diff(np.sort(steps).searchsorted(days[own], "right")) > 0
        found += np.split(own, np.flatnonzero(cuts | (np.diff(days[own]) > _REACH_DAYS)) + 1)
    return [stretch for stretch in found if stretch.size >= _FEWEST_VALUES]


@dataclass(frozen=True)
class Monthly:
    """A month's median, judged with the median of its days' errors."""

    median: Reading
    days: int
    days_out: int  # of tolerance


def by_month(history: History, panel: Panel, tolerances: Tolerances) -> dict[str, Monthly]:
    """By YYYY-MM. Where a month has values of several kinds, it takes the commonest."""
    name, limit = panel.name, panel.limit(tolerances) or np.inf
    known, values, errors = history.known(name), history.shown(name), history.errors(name)
    out, doubtful = out_of_tolerance(values, errors, limit), history.doubtful(name)
    kinds = history.kinds(name)
    months, found = history.times[known].astype("datetime64[M]"), {}
    for month in np.unique(months):
        days = known[months == month]
        kind = np.bincount(kinds[days]).argmax()
        days = days[kinds[days] == kind]
        median = Reading(
            panel,
            limit,
            kind_words(kind),
            history.day(days[0]),
            finite_median(values[days]),
            finite_median(errors[days]),
            bool(2 * doubtful[days].sum() > days.size),
        )
        found[str(month)] = Monthly(median, days.size, int(out[days].sum()))
    return found


def _trace(record: Record, name: str, label: str, remarks: Remarks) -> dict[str, Any]:
    """`doubtful` are positions among its values, and so are the keys of `notes`."""
    known = record.known(name)
    if not known.size:
        return {"name": name, "label": label, "times": [], "values": [], "doubtful": []}
    errors, kinds, own = (
        record.errors(name)[known],
        record.kinds(name)[known],
        remarks.get(name, {}),
    )
    return {
        "name": name,
        "label": label,
        "times": step_numbers(record.times[known]),
        "values": numbers(record.shown(name)[known], 3 if SERIES[name].units != "1" else 4),
        "errors": numbers(errors) if np.isfinite(errors).any() else None,
        "doubtful": record.doubtful(name)[known].nonzero()[0].tolist(),
        "kinds": kind_words(kinds) if kinds.any() else None,
        "notes": dict(zip(known.searchsorted([*own]).tolist(), own.values(), strict=True)),
    }


def _drawn(
    record: Record, panel: Panel, tolerances: Tolerances, remarks: Remarks
) -> dict[str, Any]:
    """`out` are the positions among the leading values that are out of tolerance."""
    name, limit, out = panel.name, panel.limit(tolerances), []
    if limit:
        is_out = out_of_tolerance(record.shown(name), record.errors(name), limit)
        out = np.flatnonzero(is_out[record.known(name)]).tolist()
    leading = _trace(record, name, panel.label, remarks)
    beside = [_trace(record, *other, remarks) for other in panel.beside]
    return {
        "name": name,
        "title": panel.title,
        "units": panel.units,
        "meaning": panel.meaning,
        "empty": not any(trace["times"] for trace in (leading, *beside)),
        "limit": limit,
        "leading": leading,
        "out": out,
        "beside": beside,
    }


def _medians(summary: Summary, panel: Panel) -> list[dict[str, Any]]:
    """A median starts afresh at a step, a repair, a visit or a move, to keep those sharp."""
    history, steps = summary.history, [visit.day for visit in summary.visits]
    for alert in (fault.alert for fault in summary.faults):
        if alert.quantity == panel.quantity and alert.kind != "unstable":
            steps += filter(None, (alert.end, *[alert.start] * (alert.kind != "drift")))
    known = history.known(panel.name)
    days, values = history.times[known].astype(int), history.shown(panel.name)[known]
    groups, found = history.groups[panel.name][known], []
    for own in stretches(days, groups, np.array(steps, "datetime64[D]").astype(int)):
        median, band = map(numbers, running_median(days[own], values[own]))
        found.append({"times": days[own].tolist(), "values": median, "band": band})
    return found


def _mark(fault: Fault, labelled: bool) -> dict[str, Any]:
    alert, acknowledged = fault.alert, ", acknowledged" if fault.acknowledgement else ""
    return {
        "day": str(alert.start),
        "end": alert.end and str(alert.end),
        "open": alert.open,
        "side": fault.side,
        "label": brief(alert) + acknowledged if labelled and alert.open else "",
        "words": f"{alert.start}: {headline(alert)}{acknowledged}",
    }


def _marks(summary: Summary, panel: Panel) -> list[dict[str, Any]]:
    """The radar's own values are to be read against every alert, so all are marked there."""
    own = "" if panel in REPORTED else panel.quantity
    return [
        _mark(fault, fault.alert.variable in panel.names)
        for fault in summary.faults
        if fault.alert.kind != "silent" and own in ("", fault.alert.quantity)
    ]


def daily_panel(
    summary: Summary, panel: Panel, tolerances: Tolerances, remarks: Remarks
) -> dict[str, Any]:
    """What `timelines.js` draws for a series, or under `missing` why there is nothing."""
    drawn = _drawn(summary.history, panel, tolerances, remarks)
    return drawn | {
        "id": panel.name,
        "missing": summary.why_none(panel) if drawn["empty"] else None,
        "medians": _medians(summary, panel) if panel in MEASURED else [],
        "marks": _marks(summary, panel),
    }


def hourly_panels(hours: Record, tolerances: Tolerances) -> dict[str, Any]:
    """Those that have a value, and the hours with rain at the radar."""
    held = [panel for panel in HOURLY if any(hours.known(name).size for name in panel.names)]
    wet = hours.times[hours.series["wet_fraction"] >= _WET_SHARE]
    return {
        "panels": [_drawn(hours, one, tolerances, {}) for one in held],
        "wet": step_numbers(wet),
    }


def visits(summary: Summary) -> list[dict[str, str]]:
    return [
        {"day": str(visit.day), "words": plot_text(f"{visit.day}: {visit.text}", wrap=True)}
        for visit in summary.visits
    ]


def coverage(summary: Summary) -> dict[str, Any]:
    history = summary.history
    return {
        "days": step_numbers(history.times),
        **{name: numbers(np.nan_to_num(history.series[name]), 0) for name in _COUNTS},
        "marks": [_mark(fault, True) for fault in summary.faults if fault.alert.kind == "silent"],
    }
