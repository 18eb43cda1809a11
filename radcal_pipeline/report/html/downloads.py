"""The report's CSV files: each site's series, and the summary of all sites.

Columns are named and signed, and reasons spelt, as `radcal export` does it. They are written here
because loading xarray and pandas would double the time that a small report takes.
"""

import csv
import io
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

import numpy as np

from radcal_pipeline.assess.catalog import variables
from radcal_pipeline.report.cells import as_cell, reason_names
from radcal_pipeline.report.html.history import History, SiteRecord
from radcal_pipeline.series import Arrays, Role
from radcal_pipeline.store.opening import SUMMARY

SUMMARY_FILE = "radcal-summary.csv"


def _line(cells: Iterable[str]) -> str:
    csv.writer(text := io.StringIO()).writerow(cells)
    return text.getvalue()


def _rows(history: History, series: Arrays) -> str:
    columns, forms = [np.datetime_as_string(history.times).tolist()], ["%s"]
    for name, values in series.items():
        is_status = name in variables() and variables()[name].role is Role.STATUS
        forms.append("%s" if is_status else "" if np.isnan(values).all() else "%.6g")
        if forms[-1]:
            columns.append((reason_names(values) if is_status else values).tolist())
    site, form = _line([as_cell(history.site.name)])[:-2], ",".join(forms)
    rows = ((form % row).replace(",nan", ",") for row in zip(*columns, strict=True))
    return "".join(f"{site},{row}\r\n" for row in rows)


@cache
def _first_columns() -> set[str]:
    """Those of the first release. The others go after them, so that no column moves."""
    text = (files("radcal_pipeline.report") / "columns.txt").read_text(encoding="utf-8")
    return set(text.partition("daily 0.1.0:")[2].partition("\n\n")[0].split()) - {"hours_processed"}


def site_csv(history: History) -> bytes:
    names = sorted(history.series, key=lambda name: name not in _first_columns())
    rows = _rows(history, {name: history.series[name] for name in names})
    return (_line(["site", "time", *names]) + rows).encode(errors="replace")


def summary_rows(record: SiteRecord) -> str:
    site, size = record.history.site, record.places.size
    place = {"latitude": site.latitude, "longitude": site.longitude, "height": site.height_m}
    series = {name: record.daily[name][record.places] for name in SUMMARY}
    return _rows(record.history, series | {name: np.full(size, at) for name, at in place.items()})


def summary_csv(rows: Iterable[str]) -> bytes:
    heading = _line(["site", "time", *SUMMARY, "latitude", "longitude", "height"])
    return "".join([heading, *rows]).encode(errors="replace")
