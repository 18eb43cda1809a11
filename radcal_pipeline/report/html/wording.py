"""Numbers, names and alerts as the pages write them, in their text and in their JSON."""

import base64
import math
import re
import textwrap
import zlib
from datetime import date
from html import escape
from typing import Any

import pydantic_core
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.model import Alert
from radcal_pipeline.assess.calibrations import Calibration
from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.reasons import with_command
from radcal_pipeline.text import printable

_CHANGES = {
    "step": "stepped by",
    "drift": "drifted by",
    "tolerance": "out of tolerance at",
    "failure": "failed, off by",
    "unstable": "unstable, swinging by",
}
_LINE, _LINES = 36, 5  # what a hover label can hold on a phone


def true_minus(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")


def signed(value: float) -> str:
    """Two decimals and a true minus sign. What rounds to zero has no sign."""
    return true_minus(f"{value:+.2f}") if round(value, 2) else "0.00"


def amount(value: float, units: str, error: float = math.nan) -> str:
    degrees = units in ("°", "deg", "degree", "degrees")
    number = signed(value) + (f" ± {max(error, 0.01):.2f}" if math.isfinite(error) else "")
    return number + ("°" if degrees else f"\N{NO-BREAK SPACE}{units}")


def shown_size(alert: Alert) -> float:
    """Positive when the radar reads high, whichever series the alert is named for."""
    return alert.size * (1 if alert.kind == "unstable" else SERIES[alert.variable].sign)


def _size(alert: Alert) -> str:
    size = amount(shown_size(alert), alert.units)
    return size.removeprefix("+") if alert.kind == "unstable" else size


def headline(alert: Alert) -> str:
    if alert.kind == "silent":
        return "No data"
    return f"{SERIES[alert.variable].title or alert.variable} {_CHANGES[alert.kind]} {_size(alert)}"


def brief(alert: Alert) -> str:
    """For a plot, whose title says of what."""
    if alert.kind in ("silent", "unstable"):
        return alert.kind
    return f"{'off by' if alert.kind == 'tolerance' else alert.kind} {_size(alert)}"


def _typeset(text: str) -> str:
    text = re.sub(r"(?<= )-(?=\d)", "\N{MINUS SIGN}", text)
    return re.sub(r"(?<=\d) deg\b", "°", text.replace("+-", "±"))


def cause(text: str) -> str:
    return _typeset(text[:1].upper() + text[1:])


def runnable(needs: str, site: str, day: date) -> str:
    """With its command filled in. A page may be public, so it does not say where the store is."""
    return with_command(needs, printable(site), day, ("--store", "STORE"), searched=False)


def reference(entry: Calibration) -> str:
    """What a person typed is left as it is."""
    bare = entry.model_copy(update={"note": "", "by": ""}).words()
    return _typeset(bare) + printable(entry.words().removeprefix(bare))


def retitled(text: str) -> str:
    """A sentence of an alert's, with series called and signed as the plots have them."""

    def title(found: re.Match[str]) -> str:
        name, between, sign = found[1], found[2] or "", found[3] or ""
        if name not in SERIES:
            return found[0]
        if sign and SERIES[name].sign < 0:
            sign = "-" if sign == "+" else "+"
        return (SERIES[name].title or name) + between + sign

    return _typeset(re.sub(r"(\w+)(?:( | has moved by )([+-])(?=\d))?", title, text))


def numbers(values: NDArray, decimals: int = 3) -> list:
    """Nested lists, short in JSON, where a NaN is written as null."""
    return values.astype(float).round(decimals).tolist()


def as_json(document: Any) -> str:
    return pydantic_core.to_json(document, inf_nan_mode="null").decode()


def packed(document: Any) -> str:
    """JSON, deflated to about a fifth, in base64. `unpacked` in plots.js reads it."""
    return base64.b64encode(zlib.compress(as_json(document).encode(), 1)).decode()


def step_numbers(times: NDArray) -> list[int]:
    """Days or hours since 1970, which are half the length of dates."""
    return times.astype(int).tolist()


def plot_text(text: str, wrap: bool = False) -> str:
    """plotly reads tags and entities in its labels, links among them."""
    lines = textwrap.wrap(text, _LINE, max_lines=_LINES) if wrap else [text]
    return "<br>".join(escape(printable(line), quote=False) for line in lines)
