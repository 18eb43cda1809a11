"""Read a table of sphere measurements, however a spreadsheet saved it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import UsageError
from radcal_pipeline.text import counted, read_text

MAX_TABLE_BYTES = 16 * 2**20
MAX_TITLE_ROWS = 100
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
_MISSING = {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"}
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2012\u2013\u2014", "-"))
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([., '\u2019])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"\s*db[zm]?$")
_SEPARATORS = (";", "\t", ",", "|", " ")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_UNITS = {"", "db", "dbz", "dbm", "mw"}
_SUMMARY = re.compile(
    r"((grand)?totals?|sum|count|mean|average|avg|median|min(imum)?|max(imum)?|bias|spread"
    r"|var(iance)?|sd|sem|std\w*|standard(dev|err)\w*)(z|zdr)?"
)
_REMARK = re.compile(r"```|#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!
# Beyond these lie fill values such as -999, and other units.
_PLAUSIBLE = {"z": (-60, 120), "z_v": (-60, 120), "zdr": (-30, 30), "dbz0": (-90, 40)}
_PLAUSIBLE_DBM = (-200, 200)
_PLAUSIBLE_LINEAR = (-1e30, 1e30)

Row = tuple[int, list[str]]  # its line in the file, and its cells


@dataclass(frozen=True)
class Table:
    """Columns by our names, NaN where a cell is empty. Noises are linear."""

    columns: dict[str, NDArray]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str  # lower case, and empty where none is given


def letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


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


class AmbiguousError(ValueError):
    """The mark in a number may be a decimal mark or may group thousands."""


def tidy(cell: str) -> str:
    """A cell without the dressing that does not change its number."""
    text = cell.translate(_DASHES).strip().lower().removeprefix("=").strip("'\"")
    return re.sub(r"^([-+]) +", r"\1", re.sub(r"^\((.*)\)$", r"-\1", text))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The one decimal mark that the cells with a single reading show, if they show one."""
    marks = set()
    for text in cells:
        if (last := max(text.rfind("."), text.rfind(","))) >= 0 and not _EITHER.fullmatch(text):
            mark = text[last]
            marks.add(mark if text.count(mark) == 1 else {".": ",", ",": "."}[mark])
    return marks.pop() if len(marks) == 1 else None


def number(text: str, mark: str | None, in_db: bool) -> float:
    """The value of a tidy cell, and NaN for a missing one. Raises ValueError.

    `1,234` takes its meaning from `mark`, unless it is in dB, where no value reaches a thousand.
    """
    if text in _MISSING:
        return float("nan")
    if in_db:
        text = _UNIT.sub("", text)
    elif _EITHER.fullmatch(text):
        if mark is None:
            raise AmbiguousError(text)
        text = text if mark in text else re.sub("[.,]", "", text)
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        raise ValueError(text)
    return float(text)


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":  # a unit in brackets stays with its heading
        text = re.sub(r"(?<=[^\W\d]) +(?=[(\[])|^ +", "", text.replace("\t", " "), flags=re.M)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield reader.line_num, cells


def _find_headings(text: str) -> tuple[str, Row]:
    """The separator and row that show most of our columns. Of equals, the widest and first."""
    start, found = "\n".join(text.split("\n", 10 * MAX_TITLE_ROWS)[:-1] or [text]), []
    for rank, separator in enumerate(_SEPARATORS):
        try:
            rows = list(islice(_rows(start, separator), MAX_TITLE_ROWS + 1))
        except csv.Error:
            continue
        for line, cells in rows:
            names = {heading.name for heading in map(heading_of, cells) if heading}
            if names:
                # Any title splits at spaces, so they must do better than the others to win.
                score = len(names), separator != " ", len(cells), -rank, -line
                found.append((score, separator, (line, cells)))
    if not found:
        raise UsageError(
            f"no row of headings in the first {MAX_TITLE_ROWS} rows; name the columns Z and ZDR, "
            "or I_H, Q_H, I_V and Q_V"
        )
    return max(found)[1:]


def _columns(line: int, cells: list[str]) -> dict[int, Heading]:
    """The headings that are ours, by their place in the row."""
    columns: dict[int, Heading] = {}
    titles: dict[str, str] = {}
    for place, cell in enumerate(cells):
        if heading := heading_of(cell):
            if heading.name in titles:
                raise UsageError(
                    f"line {line}: {titles[heading.name]!r} and {cell!r} are both {heading.name}; "
                    "keep one, or rename the other"
                )
            columns[place], titles[heading.name] = heading, cell
    return columns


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
    separator, (first, titles) = _find_headings(text + "\n")
    columns, notes = _columns(first, titles), []
    cells: dict[int, list[tuple[int, str]]] = {place: [] for place in columns}
    width = max(place for place, title in enumerate(titles) if title) + 1
    for line, row in _rows(text, separator):
        if line <= first or row == titles or _REMARK.match(row[0]):
            continue
        if any(row[width:]) or (separator == " " and len(row) < width):
            raise UsageError(
                f"line {line}: {separator.join(row)[:60]!r} has {counted(len(row), 'cell')} "
                f"under {width} "
                "headings; separate cells with semicolons, and give each column a heading"
            )
        row += [""] * (width - len(row))
        if (units := _units_in(row, columns)) is not None:
            columns = units
        elif label := next(filter(_is_summary, row), None):
            notes.append(f"line {line} was left out, as a summary ({label})")
        else:
            for place in columns:
                cells[place].append((line, tidy(row[place])))
    mark = mark or decimal_mark(text for column in cells.values() for _, text in column)
    if mark is None and separator == ",":
        # Where commas separate cells, a lone point is decimal; a quoted comma stays in doubt.
        mark = None if any("," in text for c in cells.values() for _, text in c) else "."
    values = {each.name: _values(each, cells[place], mark) for place, each in columns.items()}
    return Table(values, tuple(notes))


def _is_summary(cell: str) -> bool:
    return cell[:1].isalpha() and bool(_SUMMARY.fullmatch(letters(cell)))


def _units_in(row: list[str], columns: dict[int, Heading]) -> dict[int, Heading] | None:
    """The headings with the units that this row gives them, if it is a row of units."""
    units = {place: letters(row[place]) for place in columns}
    if not (any(units.values()) and _UNITS.issuperset(units.values())):
        return None
    return {place: Heading(old.name, units[place] or old.unit) for place, old in columns.items()}


def read_table(path: Path, mark: str | None = None) -> Table:
    """`mark` is the decimal mark, for a file whose own numbers do not show it."""
    if path.suffix.lower() in _WORKBOOKS:
        raise UsageError(f"{path} is a workbook; save the sheet as CSV")
    text = unicodedata.normalize("NFKC", read_text(path, MAX_TABLE_BYTES))
    try:
        return _parse(re.sub("[\0\u200b-\u200f\u2060\ufeff\x1a]", "", text), mark)
    except csv.Error as error:
        raise UsageError(f"{path} is not a table ({error}); look for an unclosed quote") from None
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
