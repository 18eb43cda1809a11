"""The daily 10.7 cm solar flux: as shipped, or from Penticton's or CelesTrak's table."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from pathlib import Path
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.history import around, row_medians
from radcal_pipeline.errors import UsageError
from radcal_pipeline.spreadsheet import day_comes_first, day_in
from radcal_pipeline.text import counted, read_text

SHIPPED = Path(__file__).with_name("observed_flux.csv")
MAX_TABLE_BYTES = 32 * 2**20
# Headings, in lower case and without punctuation.
_DATE = ("fluxdate", "date", "day", "time")
_OBSERVED = (
    *("fluxobsflux", "observedflux", "f107obs", "f107observed", "f107observedsfu"),
    *("f107", "flux"),
)
_ADJUSTED = ("fluxadjflux", "adjustedflux", "f107adj", "f107adjusted", "f107adjusted1ausfu")
_KIND, _PREDICTED = "f107datatype", ("PRD", "PRM")
_MOST_LINES_BEFORE_HEADING = 50
_CELESTRAK_FIELDS, _CELESTRAK_OBSERVED = 33, 30
_NO_VALUE = ("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none")
_LEAST_SFU, _MOST_SFU = 50.0, 1000.0  # beyond these lie marks for no value, and great bursts
_FLARE_RATIO, _NEAR_DAYS = 1.2, 2
_FIRST_YEAR = 1947  # of the record

Row = tuple[int, str, str]  # line number, date, flux


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a spreadsheet may have kept each line as one cell
        return line.strip('",; \t').split()
    return [cell.strip(' "\xa0') for cell in next(csv.reader([line], delimiter=delimiter), [])]


def _celestrak_rows(lines: Sequence[str], begin: int) -> Iterator[Row]:
    for number, line in enumerate(lines[begin + 1 :], begin + 2):
        if line.strip('",; \t').upper().startswith("END"):
            return
        commas_part = line.count(",") >= _CELESTRAK_FIELDS - 1 and "." in line
        if cells := re.findall(r'[^\s;",]+' if commas_part else r'[^\s;"]+', line.strip(", ")):
            if len(cells) != _CELESTRAK_FIELDS:
                raise UsageError(
                    f"line {number} has {counted(len(cells), 'field')}, not {_CELESTRAK_FIELDS}"
                )
            yield number, "-".join(cells[:3]), cells[_CELESTRAK_OBSERVED]


def _rows(lines: Sequence[str]) -> tuple[list[Row], bool]:
    """The measured rows, and whether their flux is adjusted to 1 AU."""
    for index, line in enumerate(lines[:_MOST_LINES_BEFORE_HEADING]):
        if re.sub(r"[^A-Z]", "", line.upper()) == "BEGINOBSERVED":
            return list(_celestrak_rows(lines, index)), False
        for delimiter in "\t;,| ":
            names = [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in _cells(line, delimiter)]
            day = next((name for name in _DATE if name in names), None)
            flux = next((name for name in (*_OBSERVED, *_ADJUSTED) if name in names), None)
            if not (day and flux):
                continue
            rows = []
            for number, row in enumerate(lines[index + 1 :], index + 2):
                cells = _cells(row, delimiter)
                if any(cells[len(names) :]) and re.match(r"\W*\d", row):
                    raise UsageError(f"line {number} has more fields than the heading")
                cell = defaultdict(str, zip(names, cells, strict=False))
                is_data = re.search(r"\d", cell[day]) and not row.startswith("#")
                if is_data and cell[_KIND].upper() not in _PREDICTED:
                    rows.append((number, cell[day], cell[flux]))
            return rows, flux in _ADJUSTED
    raise UsageError(
        "found no heading with a date and a 10.7 cm flux; give Penticton's fluxtable.txt, "
        "CelesTrak's SW-All.txt or SW-All.csv, or a CSV with the columns date and f107_obs"
    )


def _sun_distance_au(day: date) -> float:
    return 1 - 0.01671 * math.cos(2 * math.pi * (day.timetuple().tm_yday - 3.5) / 365.25)


def _readings(text: str) -> dict[date, list[float]]:
    rows, adjusted = _rows(text.split("\n"))
    day_first, found = day_comes_first(when for _, when, _ in rows), defaultdict(list)
    for number, when, flux in rows:
        try:
            day = day_in(when, day_first)
            sfu = math.nan if flux.lower() in _NO_VALUE else float(flux.replace(",", "."))
        except UsageError as error:
            raise UsageError(f"line {number}: {error}") from None
        except ValueError:
            raise UsageError(f"line {number}: {when!r}, {flux!r} is no date and flux") from None
        if day.year < _FIRST_YEAR:
            raise UsageError(f"line {number}: {when!r} is before the record began")
        if _LEAST_SFU <= sfu <= _MOST_SFU:
            # The radar sees the sun at its distance on the day.
            found[day].append(sfu / _sun_distance_au(day) ** 2 if adjusted else sfu)
    if not found:
        raise UsageError(f"it has no measured flux from {_LEAST_SFU:g} to {_MOST_SFU:g} sfu")
    return found


def read_flux(path: Path) -> tuple[date, NDArray]:
    """The table's first day, and the observed flux in sfu on each day from then, or NaN.

    A flare lasts minutes to hours, so the radar's hits rarely share it. A day takes the median of
    its readings, and one far above the days around it takes theirs. Short gaps are interpolated.
    """
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise UsageError(f"solar_flux.table: {path} is a workbook; save it as CSV")
    try:
        text = read_text(path, MAX_TABLE_BYTES)
    except UsageError as error:
        raise UsageError(f"solar_flux.table: {error}") from None
    try:
        readings = _readings(text)
    except (UsageError, csv.Error) as error:
        raise UsageError(f"solar_flux.table: {path}: {error}") from None
    first = min(readings)
    flux = np.full((max(readings) - first).days + 1, np.nan)
    for day, values in readings.items():
        flux[(day - first).days] = median_low(values)
    flux[flux > _FLARE_RATIO * row_medians(around(flux, _NEAR_DAYS, _NEAR_DAYS))] = np.nan
    days, known = np.arange(flux.size), np.flatnonzero(np.isfinite(flux))
    gap = np.diff(known, prepend=-np.inf, append=np.inf)[np.searchsorted(known, days)]
    return first, np.where(gap <= _NEAR_DAYS + 1, np.interp(days, known, flux[known]), flux)


@cache
def shipped_flux() -> tuple[date, NDArray]:
    """As `read_flux`, for the table in the package. That is clean already, and has every day."""
    rows = [line for line in SHIPPED.read_text().splitlines() if line[:1].isdigit()]
    return date.fromisoformat(rows[0][:10]), np.array([row[11:] for row in rows], float)
