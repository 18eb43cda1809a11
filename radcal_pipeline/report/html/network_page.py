"""What the network page is made from."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.history import row_medians
from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.report.html.comparisons import Links, map_lines
from radcal_pipeline.report.html.geography import regions, sought_as
from radcal_pipeline.report.html.history import History
from radcal_pipeline.report.html.panels import HEADLINES, NETWORK, Panel
from radcal_pipeline.report.html.summary import Reading, Summary
from radcal_pipeline.report.html.wording import (
    amount,
    headline,
    numbers,
    packed,
    plot_text,
    step_numbers,
)
from radcal_pipeline.series import QUANTITIES
from radcal_pipeline.statistics.samples import MAD_TO_SD, finite_median
from radcal_pipeline.text import printable

_LEAST_SHARE_FOR_A_CALENDAR = 0.5
_ORDINARY_DEVIATIONS = 3


def _columns(with_values: NDArray, most: int | None) -> tuple[NDArray, bool]:
    """Every day of the span if most have a value, else only those that do; and which it is."""
    days = np.unique(with_values)[-(most or 0) :]
    calendar = np.arange(days[0], days[-1] + 1)
    if days.size >= _LEAST_SHARE_FOR_A_CALENDAR * calendar.size:
        return calendar, True
    return days, False


def usual_level(summary: Summary, panel: Panel) -> NDArray:
    """For each day, the median of the days that it can be compared with; NaN if it is alone.

    Days under an alert are left out of it, or a long fault would pass for the usual.
    """
    history, sound = summary.history, np.ones(summary.history.times.size, bool)
    for alert in (fault.alert for fault in summary.faults):
        if (
            alert.quantity == panel.quantity
            and alert.kind != "unstable"
            and (alert.open or alert.end)
        ):
            start, end = np.datetime64(alert.start), np.datetime64(alert.end or date.max)
            sound &= (history.times < start) | (history.times >= end)
    values, groups = history.shown(panel.name), history.groups[panel.name]
    known, level = np.isfinite(values), np.full(values.size, np.nan)
    for group in np.unique(groups[known]):
        if (own := known & (groups == group)).sum() > 1:
            level[own] = finite_median(values[own & sound if (own & sound).any() else own])
    return level


def _grid(summaries: Sequence[Summary], columns: NDArray, rows: Iterable[NDArray]) -> NDArray:
    """(site, column), from each site's values on its own days."""
    grid = np.full((len(summaries), columns.size), np.nan)
    for whole, summary, values in zip(grid, summaries, rows, strict=True):
        at = columns.searchsorted(summary.history.times).clip(max=columns.size - 1)
        held = columns[at] == summary.history.times
        whole[at[held]] = values[held]
    return grid


def _across(grid: NDArray) -> dict[str, Any]:
    """Each site's values or None, and each day's median and spread, as in the `network` group."""
    known, median = np.isfinite(grid), row_medians(grid.T)
    spread = MAD_TO_SD * row_medians(np.abs(grid - median).T)
    return {
        "values": [
            numbers(row, 2) if held.any() else None for row, held in zip(grid, known, strict=True)
        ],
        "median": numbers(median),
        "spread": numbers(np.where(known.sum(axis=0) > 1, spread, np.nan)),
    }


def _series(
    summaries: Sequence[Summary], columns: NDArray, panel: Panel, tolerances: Tolerances
) -> dict[str, Any]:
    """One series at all sites. `out` (of tolerance) and `doubtful` are each site's columns.

    One without a tolerance is shown less each site's usual level, and is also given `measured`.
    Its colours reach their full strength at a `scale` beyond the radars' ordinary scatter.
    """
    name, limit, histories = panel.name, panel.limit(tolerances), [one.history for one in summaries]
    values, errors, doubtful = (
        _grid(summaries, columns, (read(one, name) for one in histories))
        for read in (History.shown, History.errors, History.doubtful)
    )
    out = out_of_tolerance(values, errors, limit or np.inf)
    flags = {
        key: [np.flatnonzero(row).tolist() for row in grid]
        for key, grid in (("out", out), ("doubtful", doubtful == 1))
    }
    if limit:
        return _across(values) | flags | {"scale": limit}
    change = values - _grid(summaries, columns, (usual_level(one, panel) for one in summaries))
    scatter = _ORDINARY_DEVIATIONS * MAD_TO_SD * finite_median(np.abs(change))
    least = tolerances.of(quantity) if (quantity := SERIES[name].quantity) else 0
    scale = round(float(np.fmax(scatter, least)), 1)
    return _across(change) | flags | {"scale": scale or least, "measured": _across(values)}


def _over_time(
    summaries: Sequence[Summary], most_days: int | None, tolerances: Tolerances
) -> dict[str, Any] | None:
    """The series that some site has, on the same `days`."""
    valued = {
        panel: np.concatenate(
            [one.history.times[one.history.known(panel.name)] for one in summaries]
        )
        for panel in (NETWORK if summaries else ())
    }
    if not (held := [panel for panel, days in valued.items() if days.size]):
        return None
    columns, calendar = _columns(np.concatenate([*valued.values()]), most_days)
    return {
        "days": step_numbers(columns),
        "calendar": calendar,
        "held": [panel.name for panel in held],
        "series": packed({one.name: _series(summaries, columns, one, tolerances) for one in held}),
    }


def _words(reading: Reading) -> str:
    return f"{reading.panel.title} {amount(reading.value, reading.panel.units)}"


def _mark(summary: Summary, quantity: str) -> dict[str, Any] | None:
    """What the map shows of a quantity: `size` is in tolerances, and 0 unless there is a fault."""
    fault = next((one for one in summary.open if one.alert.quantity == quantity), None)
    if now := fault.now if fault else summary.out_of_tolerance(quantity):
        words = _words(now) + ", doubtful" * now.doubtful
        return {"fault": True, "size": now.value / now.limit, "words": words, "day": str(now.day)}
    if fault:
        size = {"high": 1, "low": -1, "": 0}[fault.side] * max(fault.alert.severity, 1)
        return {"fault": True, "size": size, "words": headline(fault.alert)}
    measured = any(one.day and one.panel.quantity == quantity for one in summary.readings)
    return {"fault": False, "size": 0} if measured else None


def _site(summary: Summary) -> dict[str, Any]:
    lines = [headline(fault.alert) for fault in summary.open] + [
        f"{_words(reading)} on {reading.day}" + f"<br>  ({reading.note})" * bool(reading.note)
        for reading in summary.readings
        if reading.day
    ]
    return {
        "name": printable(summary.name),
        "town": summary.town,
        "sought": sought_as(summary.towns),
        "label": plot_text(summary.name),
        "page": f"{summary.stem}.html",
        "state": summary.state.name.lower(),
        "acknowledged": summary.acknowledged,
        "alerts": [
            {
                "from": str(fault.alert.start),
                "quantity": fault.alert.quantity,
                "variable": fault.alert.variable,
                "side": fault.side,
                "words": headline(fault.alert),
            }
            for fault in summary.open
        ],
        "marks": {one.name: mark for one in QUANTITIES if (mark := _mark(summary, one.name))},
        "words": "<br>".join([plot_text(summary.town), *(lines or [summary.state.words])]),
    }


def _commonest_reason(histories: Sequence[History], panel: Panel) -> str | None:
    """Why no site has a series, if none has."""
    if not histories or any(one.known(panel.name).size for one in histories):
        return None
    return Counter(one.why_none(panel.name).why for one in histories).most_common(1)[0][0]


def network_values(
    summaries: Sequence[Summary], links: Links, most_days: int | None, tolerances: Tolerances
) -> dict[str, Any]:
    """`summaries` are worst first, and keep that order everywhere on the page."""
    histories = [summary.history for summary in summaries]
    days = sorted(day for each in summaries for day in each.days[:1] + each.days[-1:])
    # A column that would give one reason for every radar gives way to a line that says it once.
    absent = {
        readings[0].panel: readings[0].note
        for readings in zip(*(summary.readings for summary in summaries), strict=True)
        if readings[1:] and all(not one.day and one.note == readings[0].note for one in readings)
    }
    return {
        "summaries": summaries,
        "states": sorted(Counter(summary.state for summary in summaries).items()),
        "days": days,
        "absent": absent,
        "data": {
            "last_day": str(days[-1]) if days else None,
            "sites": [_site(summary) for summary in summaries],
            "series": {
                each.name: {
                    "title": each.title,
                    "units": each.units,
                    "meaning": each.meaning,
                    "quantity": each.quantity,
                    "limit": each.limit(tolerances),
                    "headline": each in HEADLINES,
                    "missing": _commonest_reason(histories, each),
                }
                for each in NETWORK
            },
            "regions": regions([history.site for history in histories]),
            "links": map_lines(links, histories, tolerances),
            "heat": _over_time(summaries, most_days, tolerances),
        },
    }
