"""Tables as spreadsheets save them: any encoding, separator, decimal mark and order of date."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from itertools import islice
from pathlib import Path

from radcal_pipeline.errors import UsageError
from radcal_pipeline.text import counted, read_text
from radcal_pipeline.times import parse_day

MAX_TABLE_BYTES = 16 * 2**20
MAX_TITLE_ROWS = 100
_MISSING = {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"}
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2012\u2013\u2014", "-"))
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([., '\u2019])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"\s*db[zm]?$")
_SEPARATORS = (";", "\t", ",", "|", " ")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_SUMMARY = re.compile(
    r"((grand)?totals?|sum|count|mean|average|avg|median|min(imum)?|max(imum)?|bias|spread"
    r"|var(iance)?|sd|sem|std\w*|standard(dev|err)\w*)(z|zdr)?"
)
_REMARK = re.compile(r"```|#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_FIRST_YEAR = 1947  # of the century in which a year of two digits lies
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)(?!\d)")
_NAMED_MONTH = re.compile(r"(\d{1,2}-[A-Za-z]{3}-)(\d\d)")  # 1-Aug-18

Row = tuple[int, list[str]]  # its line in the file, and its cells


def letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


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


def _find_headings(text: str, name_of: Callable[[str], str | None], wanted: str) -> tuple[str, Row]:
    """The separator and row that show most of our columns. Of equals, the widest and first."""
    start, found = "\n".join(text.split("\n", 10 * MAX_TITLE_ROWS)[:-1] or [text]), []
    for rank, separator in enumerate(_SEPARATORS):
        try:
            rows = list(islice(_rows(start, separator), MAX_TITLE_ROWS + 1))
        except csv.Error:
            continue
        for line, cells in rows:
            names = set(filter(None, map(name_of, cells)))
            if names:
                # Any title splits at spaces, so they must do better than the others to win.
                score = len(names), separator != " ", len(cells), -rank, -line
                found.append((score, separator, (line, cells)))
    if not found:
        raise UsageError(f"no row of headings in the first {MAX_TITLE_ROWS} rows; {wanted}")
    return max(found)[1:]


class Sheet:
    """The rows under the headings that `name_of` knows. `wanted` says which those are."""

    def __init__(self, text: str, name_of: Callable[[str], str | None], wanted: str) -> None:
        self._text = text
        self.separator, (self._first, self.titles) = _find_headings(text + "\n", name_of, wanted)
        self.places: dict[str, int] = {}  # of each known column in a row
        for place, title in enumerate(self.titles):
            if (name := name_of(title)) and self.places.setdefault(name, place) != place:
                raise UsageError(
                    f"line {self._first}: {self.titles[self.places[name]]!r} and {title!r} are "
                    f"both {name}; keep one, or rename the other"
                )

    def rows(self) -> Iterator[Row]:
        """Each as wide as the headings, but for remarks and repeated headings."""
        width = max(place for place, title in enumerate(self.titles) if title) + 1
        for line, row in _rows(self._text, self.separator):
            if line <= self._first or row == self.titles or _REMARK.match(row[0]):
                continue
            if any(row[width:]) or (self.separator == " " and len(row) < width):
                raise UsageError(
                    f"line {line}: {self.separator.join(row)[:60]!r} has "
                    f"{counted(len(row), 'cell')} under {width} headings; separate cells with "
                    "semicolons, and give each column a heading"
                )
            yield line, row + [""] * (width - len(row))


def is_summary(cell: str) -> bool:
    """Whether it labels a row such as a total or a mean."""
    return cell[:1].isalpha() and bool(_SUMMARY.fullmatch(letters(cell)))


@contextmanager
def reading(path: Path) -> Iterator[str]:
    """The text of a table. An error within the block gets the file's name."""
    if path.suffix.lower() in _WORKBOOKS:
        raise UsageError(f"{path} is a workbook; save the sheet as CSV")
    text = unicodedata.normalize("NFKC", read_text(path, MAX_TABLE_BYTES))
    try:
        yield re.sub("[\0\u200b-\u200f\u2060\ufeff\x1a]", "", text)
    except csv.Error as error:
        raise UsageError(f"{path} is not a table ({error}); look for an unclosed quote") from None
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _whole_year(year: int) -> int:
    return year if year >= 100 else _FIRST_YEAR + (year - _FIRST_YEAR) % 100


def day_in(text: str, day_first: bool | None) -> date:
    """The date in a cell, which may be a spreadsheet's day number. Raises ValueError too."""
    if (match := _YEAR_LAST.match(text)) and day_first is not None:
        first, second, year = map(int, match.groups())
        return date(_whole_year(year), *((second, first) if day_first else (first, second)))
    if match := _NAMED_MONTH.fullmatch(text):
        text = f"{match[1]}{_whole_year(int(match[2]))}"
    if re.fullmatch(r"\d{5}([.,]\d*)?", text):
        return _SPREADSHEET_EPOCH + timedelta(int(text[:5]))
    with suppress(ValueError):
        return date.fromisoformat(text)
    return parse_day(re.sub(r"^(\d{8})[.,]0*$", r"\1", text))


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """As the first date of a column with a day over 12 shows; None if there is none."""
    for text in cells:
        if (match := _YEAR_LAST.match(text)) and max(int(match[1]), int(match[2])) > 12:
            return int(match[1]) > 12
    return None
