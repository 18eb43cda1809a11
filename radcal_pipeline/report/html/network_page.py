"""What the network page is made from."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.report.html.comparisons import Links, map_lines
from radcal_pipeline.report.html.geography import regions
from radcal_pipeline.report.html.history import History
from radcal_pipeline.report.html.panels import JUDGED
from radcal_pipeline.report.html.summary import Reading, Summary
from radcal_pipeline.report.html.wording import amount, headline, numbers, plot_text, step_numbers
from radcal_pipeline.series import QUANTITIES
from radcal_pipeline.text import printable

_LEAST_SHARE_FOR_A_CALENDAR = 0.5


def _columns(with_values: NDArray, most: int | None) -> tuple[NDArray, bool]:
    """Every day of the span if most have a value, else only those that do; and which it is."""
    days = np.unique(with_values)[-(most or 0) :]
    calendar = np.arange(days[0], days[-1] + 1)
    if days.size >= _LEAST_SHARE_FOR_A_CALENDAR * calendar.size:
        return calendar, True
    return days, False


def _row(history: History, columns: NDArray, tolerances: Tolerances) -> dict[str, Any]:
    """Each series that has a value there. `out` (of tolerance) and `doubtful` are columns."""
    _, theirs, ours = np.intersect1d(history.times, columns, return_indices=True)
    row = {}
    for panel in JUDGED:
        name, values = panel.name, np.full(columns.size, np.nan)
        values[ours] = history.shown(name)[theirs]
        limit = panel.limit(tolerances) or np.inf
        out = out_of_tolerance(values[ours], history.errors(name)[theirs], limit)
        if np.isfinite(values).any():
            row[name] = {
                "values": numbers(values, 2),
                "out": ours[out].tolist(),
                "doubtful": ours[history.doubtful(name)[theirs]].tolist(),
            }
    return row


def _heat_map(
    histories: Sequence[History], most_days: int | None, tolerances: Tolerances
) -> dict[str, Any] | None:
    """A row for each history."""
    valued = [one.times[one.known(panel.name)] for one in histories for panel in JUDGED]
    if not any(days.size for days in valued):
        return None
    columns, calendar = _columns(np.concatenate(valued), most_days)
    return {
        "days": step_numbers(columns),
        "calendar": calendar,
        "rows": [_row(history, columns, tolerances) for history in histories],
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
        "sought": " ".join([summary.town, *(town.partition(",")[0] for town in summary.towns[1:])]),
        "label": plot_text(summary.name),
        "page": f"{summary.stem}.html",
        "state": summary.state.name.lower(),
        "acknowledged": summary.acknowledged,
        "marks": {one.name: mark for one in QUANTITIES if (mark := _mark(summary, one.name))},
        "words": "<br>".join([plot_text(summary.town), *(lines or [summary.state.words])]),
    }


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
            "quantities": {
                each.name: {
                    "title": each.title,
                    "units": each.units,
                    "topic": each.quantity,
                    "limit": each.limit(tolerances),
                }
                for each in JUDGED
            },
            "regions": regions([history.site for history in histories]),
            "links": map_lines(links, histories, tolerances),
            "heat": _heat_map(histories, most_days, tolerances),
        },
    }
