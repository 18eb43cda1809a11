"""Biases known from outside radcal: an engineer's, a sphere's, or those of a standard radar."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from radcal_pipeline.errors import UsageError
from radcal_pipeline.series import (
    DAILY,
    Z_BIAS,
    ZDR_BIAS,
    Arrays,
    Evidence,
    Quantity,
    Reason,
    Series,
)
from radcal_pipeline.spreadsheet import (
    Sheet,
    day_comes_first,
    day_in,
    is_summary,
    letters,
    number,
    reading,
    tidy,
)

Verdict = Literal["zdr_bias", "z_bias"]
QUANTITY: dict[Verdict, Quantity] = {"zdr_bias": ZDR_BIAS, "z_bias": Z_BIAS}
# For a reference that states no error: what the WSR-88D's calibration is specified to reach.
ASSUMED_ERROR_DB: dict[Verdict, float] = {"zdr_bias": 0.1, "z_bias": 1.0}
_LEAST_ERROR_DB = 0.01
_BITS = {"zdr_bias": 8, "z_bias": 5}

# All of an entry's error lasts, however many days it covers.
ENTERED = {
    name: Series(
        f"reference_{name}",
        "dB",
        f"{quantity.title} bias entered with `radcal reference`, measured minus true",
        "entries",
        DAILY,
        has_status=True,
        title=f"{quantity.title} bias (reference)",
        quantity=quantity,
        absolute=True,
        evidence=Evidence(
            "reference", _BITS[name], "reference", "figure", sure_db=math.inf, lasting_db=math.inf
        ),
    )
    for name, quantity in QUANTITY.items()
}


class Calibration(BaseModel):
    """One bias of one radar, measured minus true, in dB."""

    model_config = ConfigDict(frozen=True)

    site: str
    day: date
    name: Verdict
    bias: float
    error: float | None = None
    until: date | None = None  # the last day, if it holds for more than one; `date.max` for ever
    note: str = ""
    by: str = ""

    @property
    def last_day(self) -> date:
        return self.until or self.day

    @property
    def is_standing(self) -> bool:
        """Whether it is for more than one day."""
        return self.last_day > self.day

    def covers(self, dates: NDArray) -> NDArray:
        return (dates >= np.datetime64(self.day)) & (dates <= np.datetime64(self.last_day))

    @property
    def key(self) -> tuple[str, date, str]:
        """A store holds one entry for each."""
        return self.site, self.day, self.name

    def checked(self) -> "Calibration":
        quantity = QUANTITY[self.name]
        low, high = quantity.plausible
        if not low <= self.bias <= high:
            raise UsageError(
                f"a {quantity.title} bias of {self.bias:g} dB is outside {low:g} to {high:g}; "
                "give measured minus true, and leave out fill values"
            )
        if self.error is not None and not 0 <= self.error <= high:
            raise UsageError(f"an error of {self.error:g} dB is outside 0 to {high:g}")
        if self.last_day < self.day:
            raise UsageError(f"it would end on {self.last_day}, before it begins on {self.day}")
        return self

    @property
    def used_error(self) -> float:
        return (
            ASSUMED_ERROR_DB[self.name] if self.error is None else max(self.error, _LEAST_ERROR_DB)
        )

    def words(self) -> str:
        span = f"on {self.day}"
        if self.is_standing:
            span = f"from {self.day} " + ("on" if self.until == date.max else f"to {self.until}")
        words = f"{QUANTITY[self.name].title} bias {self.bias:+.2f} +- {self.used_error:.2f} dB"
        words += f"{' (error assumed)' * (self.error is None)} {span}"
        return words + f": {self.note}" * bool(self.note) + f" ({self.by})" * bool(self.by)


def daily_series(
    entries: Sequence[Calibration],
    days: Sequence[date],
    lapses: Mapping[Calibration, NDArray] | None = None,
) -> Arrays:
    """The variables of `ENTERED` from one site's entries. Of two, the later to begin holds.

    `lapses` are the dates on which the radar had left an entry. They get no value.
    """
    when, found = np.array(days, "datetime64[D]"), Arrays()
    for name, series in ENTERED.items():
        table = np.tile([np.nan, np.nan, 0, Reason.NO_REFERENCE], (len(days), 1))
        for one in sorted((one for one in entries if one.name == name), key=lambda one: one.day):
            table[one.covers(when)] = one.bias, one.used_error, 1, Reason.ESTIMATED
            if lapses and one in lapses:
                table[np.isin(when, lapses[one])] = np.nan, np.nan, 0, Reason.MAY_HAVE_CHANGED
        found |= zip((one.name for one in series.stored), table.T, strict=True)
    return found


_ERROR_WORDS = ("error", "err", "stderr", "sd", "sigma", "uncertainty")
_HEADINGS = {
    **dict.fromkeys(("site", "siteid", "radar", "station", "icao"), "site"),
    **dict.fromkeys(("date", "day", "time", "datetime"), "date"),
    **dict.fromkeys(("note", "notes", "comment"), "note"),
    "until": "until",
    **{letters(name): name for name in QUANTITY},
    **{
        letters(stem + word): f"{name}_error"
        for name in QUANTITY
        for stem in (name, QUANTITY[name].name)
        for word in _ERROR_WORDS
    },
}
_WANTED = "name the columns site, date, and zdr_bias or z_bias, with zdr_bias_error or z_bias_error"


def _heading(cell: str) -> str | None:
    return _HEADINGS.get(re.sub("(in)?(db|utc)$", "", letters(cell)))


def _entries(cells: dict[str, str], day_first: bool | None) -> list[Calibration]:
    def value(name: str) -> float | None:
        try:
            found = number(tidy(cells.get(name, "")), None, in_db=True)
        except ValueError:
            raise UsageError(f"{cells[name][:40]!r} under {name} is not a number") from None
        return None if math.isnan(found) else found

    def day(name: str) -> date:
        try:
            return day_in(cells[name].removeprefix("=").strip("'\""), day_first)
        except UsageError:
            raise
        except ValueError:
            raise UsageError(f"{cells[name][:40]!r} under {name} is not a date") from None

    biases = {name: bias for name in QUANTITY if (bias := value(name)) is not None}
    for name in ("site", "date") if biases else ():
        if not cells[name]:
            raise UsageError(f"it has a bias but no {name}")
    return [
        Calibration(
            site=cells["site"].removeprefix("=").strip("'\""),
            day=day("date"),
            name=name,
            bias=bias,
            error=value(f"{name}_error"),
            until=day("until") if cells.get("until") else None,
            note=cells.get("note", ""),
        ).checked()
        for name, bias in biases.items()
    ]


def read_table(path: Path) -> list[tuple[int, Calibration]]:
    """Each bias in a CSV, with its line. Rows without one are passed over."""
    with reading(path) as text:
        sheet, found = Sheet(text, _heading, _WANTED), []
        lacking = [name for name in ("site", "date") if name not in sheet.places]
        lacking += ["zdr_bias or z_bias"] * QUANTITY.keys().isdisjoint(sheet.places)
        if lacking:
            held = ", ".join(filter(None, sheet.titles))[:200]
            raise UsageError(f"no column is called {lacking[0]}, of {held}; {_WANTED}")
        rows = [
            (line, {name: row[place] for name, place in sheet.places.items()})
            for line, row in sheet.rows()
        ]
        day_first = day_comes_first(
            row.get(name, "") for _, row in rows for name in ("date", "until")
        )
        for line, cells in rows:
            is_units = any(letters(cells.get(name, "")) == "db" for name in QUANTITY)
            is_total = not cells["date"][:1].isdigit() and any(map(is_summary, cells.values()))
            try:
                found += (
                    []
                    if is_units or is_total
                    else [(line, one) for one in _entries(cells, day_first)]
                )
            except UsageError as error:
                raise UsageError(f"line {line}: {error}") from None
        if not found:
            raise UsageError("no row has a bias")
        return found
