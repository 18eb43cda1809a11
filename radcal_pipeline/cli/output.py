"""Printing. Text from files is never read as markup, nor allowed to drive the terminal."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from radcal_pipeline.text import printable

_MOST_LINES = 20


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain aligned columns, which are never cut to fit and so survive a pipe or a log."""
    cells = [list(headings), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def print_causes(title: str, causes: Mapping[str, str], total: int | None = None) -> None:
    total = len(causes) if total is None else total
    if total:
        print(f"\n{title} ({total}):")
    for name, cause in list(causes.items())[:_MOST_LINES]:
        print(printable(f"  {name}: {cause}"))
    if total > _MOST_LINES:
        print(f"  and {total - _MOST_LINES} more; `radcal status --json` lists them")


def with_error(value: float | None, error: float | None) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:+z.2f}" if error is None else f"{value:+z.2f} +- {error:.2f}"


def print_alerts(alerts: Sequence[Mapping[str, Any]]) -> None:
    """The open alerts in full, and the number of the others."""
    current = [alert for alert in alerts if alert["open"]]
    print(f"\nOpen alerts ({len(current)}):" if current else "\nNo open alerts.")
    for alert in current:
        print(printable(f"  {alert['site']}: {alert['message']}"))
    if closed := len(alerts) - len(current):
        print(f"  {closed} closed; `radcal status --json` lists them")
