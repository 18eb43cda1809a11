"""Read a table of sphere measurements, however a spreadsheet saved it."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import UsageError
from radcal_pipeline.spreadsheet import (
    AmbiguousError,
    Sheet,
    decimal_mark,
    is_summary,
    letters,
    number,
    reading,
    tidy,
)

LEVELS = ("z", "z_v", "zdr", "dbz0")  # always in dB
SAMPLES = ("i_h", "q_h", "i_v", "q_v")
NOISES = ("noise_h", "noise_v")

_SPELLINGS = {
    "z": "z zh zhh dbz dbzh ref refl reflectivity reflectivityh hreflectivity",
    "z_v": "zv zvv dbzv reflectivityv vreflectivity",
    "zdr": "zdr differentialreflectivity diffreflectivity",
    "dbz0": "dbz0 dbz0h z0 z0h",
    "i_h": "ih hi",
    "q_h": "qh hq",
    "i_v": "iv vi",
    "q_v": "qv vq",
    "noise_h": "noiseh hnoise nh",
    "noise_v": "noisev vnoise nv",
}
_NAMES = {spelling: name for name, known in _SPELLINGS.items() for spelling in known.split()}
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_UNIT_AT_END = re.compile(r"(.+?)(?:in)?(dbz|dbm|db|mw)")
_FILLERS = re.compile(r"measured|observed|power")
_UNITS = {"", "db", "dbz", "dbm", "mw"}
# Beyond these lie fill values such as -999, and other units.
_PLAUSIBLE = {"z": (-60, 120), "z_v": (-60, 120), "zdr": (-30, 30), "dbz0": (-90, 40)}
_PLAUSIBLE_DBM = (-200, 200)
_PLAUSIBLE_LINEAR = (-1e30, 1e30)


@dataclass(frozen=True)
class Table:
    """Columns by our names, NaN where a cell is empty. Noises are linear."""

    columns: dict[str, NDArray]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str  # lower case, and empty where none is given


def heading_of(cell: str) -> Heading | None:
    """`Measured Z (dBZ)`, `zdr_db` and `I [H]` are all understood. None for any other column."""
    text = _FILLERS.sub("", cell.casefold())
    text = re.sub(r"(h)orizontal|(v)ertical", r"\1\2", text)
    text = re.sub(r"[(\[{]\s*([hv])\s*[)\]}]", r"\1", text)
    unit = letters("".join(_BRACKETS.findall(text)))
    word = letters(_BRACKETS.sub("", text))
    if word not in _NAMES and (match := _UNIT_AT_END.fullmatch(word)):
        word, unit = match.groups()
    return Heading(_NAMES[word], unit) if word in _NAMES else None


def _values(heading: Heading, cells: list[tuple[int, str]], mark: str | None) -> NDArray:
    name, unit = heading.name, heading.unit
    noise_in_db = name in NOISES and unit in ("db", "dbm")
    in_db = name in LEVELS or noise_in_db
    if name in LEVELS and unit not in ("", "db", "dbz"):
        raise UsageError(f"the column of {name} is in {unit!r}; give it in dB or dBZ")
    if not in_db and unit.startswith("db"):
        raise UsageError(f"the column of {name} is in {unit!r}; give it in linear units")
    low, high = _PLAUSIBLE.get(name, _PLAUSIBLE_DBM if in_db else _PLAUSIBLE_LINEAR)
    values = np.empty(len(cells))
    for place, (line, text) in enumerate(cells):
        try:
            values[place] = value = number(text, mark, in_db)
        except AmbiguousError:
            fix = "could hold a decimal mark or thousands; add --decimal point or --decimal comma"
        except ValueError:
            fix = "is not a number; mend it or leave the cell empty"
        else:
            if value < low or value > high:
                fix = f"is outside {low:g} to {high:g}; leave the cell empty if it is a fill value"
            elif name in NOISES and not in_db and value <= 0:
                fix = "is no power; if it is in dBm, end the heading with (dBm)"
            else:
                continue
        raise UsageError(f"line {line}: {text[:40]!r} under {name} {fix}")
    return 10 ** (values / 10) if noise_in_db else values


def _parse(text: str, mark: str | None) -> Table:
    sheet = Sheet(
        text,
        lambda cell: heading.name if (heading := heading_of(cell)) else None,
        "name the columns Z and ZDR, or I_H, Q_H, I_V and Q_V",
    )
    columns = {place: h for place, title in enumerate(sheet.titles) if (h := heading_of(title))}
    cells: dict[int, list[tuple[int, str]]] = {place: [] for place in columns}
    notes = []
    for line, row in sheet.rows():
        if (units := _units_in(row, columns)) is not None:
            columns = units
        elif label := next(filter(is_summary, row), None):
            notes.append(f"line {line} was left out, as a summary ({label})")
        else:
            for place in columns:
                cells[place].append((line, tidy(row[place])))
    mark = mark or decimal_mark(text for column in cells.values() for _, text in column)
    if mark is None and sheet.separator == ",":
        # Where commas separate cells, a lone point is decimal; a quoted comma stays in doubt.
        mark = None if any("," in text for c in cells.values() for _, text in c) else "."
    values = {each.name: _values(each, cells[place], mark) for place, each in columns.items()}
    return Table(values, tuple(notes))


def _units_in(row: list[str], columns: dict[int, Heading]) -> dict[int, Heading] | None:
    """The headings with the units that this row gives them, if it is a row of units."""
    units = {place: letters(row[place]) for place in columns}
    if not (any(units.values()) and _UNITS.issuperset(units.values())):
        return None
    return {place: Heading(old.name, units[place] or old.unit) for place, old in columns.items()}


def read_table(path: Path, mark: str | None = None) -> Table:
    """`mark` is the decimal mark, for a file whose own numbers do not show it."""
    with reading(path) as text:
        return _parse(text, mark)
