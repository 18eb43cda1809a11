"""Printing. Text from files is never read as markup, nor allowed to drive the terminal."""

import json
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any
from unicodedata import east_asian_width

from radcal_pipeline.report import words
from radcal_pipeline.text import printable
from radcal_pipeline.text import with_error as with_error

MOST_LINES = 20
_WIDTH = 80
_JOINED = "\N{NO-BREAK SPACE}"
_SECOND_COLUMN = "\0"


def _in_columns(text: str) -> str:
    """Printable text with a character for each column: Chinese and the like take two a letter."""
    return "".join(c + _SECOND_COLUMN * (east_asian_width(c) in "WF") for c in printable(text))


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_text(text: str, indent: int = 0, hanging: int = 0) -> None:
    """A paragraph in 80 columns. A number stays with its error and unit, and a command whole."""
    joined = re.sub(
        r"(?<=\d) (\+-) | (?=(?:dB|deg|km|kW|us)\b)|`radcal [^`]* --store [^`]*`",
        lambda space: space[0].replace(" ", _JOINED),
        _in_columns(text),
    )
    lines = textwrap.fill(
        joined,
        _WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + hanging),
        break_on_hyphens=False,
        break_long_words="`radcal" + _JOINED not in joined,
    )
    print(lines.replace(_JOINED, " ").replace(_SECOND_COLUMN, ""))


def print_list(title: str, items: Sequence[str], most: int | None = None) -> None:
    """Nothing at all if there are no items."""
    if items:
        print(f"\n{title}:")
    for item in items[:most]:
        print_text(item, indent=2, hanging=2)
    if most and len(items) > most:
        print(f"  and {len(items) - most} more; `radcal status --json` lists them")


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], fit: bool = False
) -> None:
    """Plain aligned columns, which are never cut and so survive a pipe or a log.

    To `fit` 80 columns, a first cell that is too long gets a line of its own.
    """
    cells = [list(headings), *([_in_columns(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    if fit:
        room = _WIDTH - sum(width + 2 for width in widths[1:])
        widths[0] = max((len(row[0]) for row in cells if len(row[0]) <= room), default=0)
    for row in cells:
        if len(row[0]) > widths[0]:
            print_text(row[0].replace(_SECOND_COLUMN, ""))
            row[0] = ""
        line = "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        print(line.replace(_SECOND_COLUMN, "").rstrip())


def print_causes(title: str, causes: Mapping[str, str], total: int | None = None) -> None:
    total = len(causes) if total is None else total
    if total:
        print(f"\n{title} ({total}):")
    for name, cause in list(causes.items())[:MOST_LINES]:
        print(printable(f"  {name}: {cause}"))
    if total > MOST_LINES:
        print(f"  and {total - MOST_LINES} more; `radcal status --json` lists them")


def alert_words(alert: Mapping[str, Any]) -> str:
    """Its message, and whether it has closed or been acknowledged."""
    parts = [alert["message"]]
    if not alert["open"]:
        parts.append("[closed]")
    if seen := alert.get("acknowledged"):
        by, text = seen["by"] and f" by {seen['by']}", seen["text"] and f": {seen['text']}"
        parts.append(f"[acknowledged on {seen['time'][:10]}{by}{text}]")
    return " ".join(parts)


def print_alerts(alerts: Sequence[Mapping[str, Any]]) -> None:
    """The open alerts in full, and the number of the others."""
    current = [f"{one['site']}: {alert_words(one)}" for one in alerts if one["open"]]
    print_list(f"Open alerts ({len(current)})", current)
    if not current:
        print("\nNo open alerts.")
    if closed := len(alerts) - len(current):
        print(f"  {closed} closed; `radcal status --json` lists them")


def print_biases(found: Mapping[str, Any]) -> None:
    """Each bias of an answer, with its evidence."""
    for name, moment in words.MOMENTS.items():
        bias = found[name]
        print()
        print_text(f"{moment} bias: {words.estimate_words(bias, 'dB')}", hanging=2)
        if origin := words.origin_words(moment, bias):
            print_text(origin, indent=2)
        if bias["evidence"]:
            print(f"  {'source':<18}{'bias, dB':<16}weight  evidence")
        for title, value, weight, basis, *remarks in words.evidence_rows(name, bias):
            print(f"  {title:<18}{value:<16}{weight:>6}  {basis}")
            for remark in remarks:
                print_text(remark, indent=6, hanging=2)
        if bias["no_evidence"]:
            print("  Nothing from:")
        for line in words.lacking_words(bias):
            print_text(line, indent=4, hanging=2)


def show(
    answer: Any, as_json: bool, plot: str | None, in_words: Callable[[dict[str, Any]], None]
) -> None:
    """Write the figure of `bias`, `explain` or `inspect`; print the answer even if that fails."""
    try:
        if plot:
            from radcal_pipeline.disk import local_path, replacing

            with replacing(path := local_path(plot)) as scratch:
                answer.plot().savefig(scratch, format=path.suffix[1:].lower())
    finally:
        (print_json if as_json else in_words)(answer.to_dict())
