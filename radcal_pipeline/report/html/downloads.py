"""The report's CSV files: each site's series, and the summary of all sites.

Columns are named and signed, and reasons spelt, as `radcal export` does it. They are written here
because loading xarray and pandas would double the time that a small report takes.
"""

import csv
import io
from collections.abc import Iterable
from datetime import date
from functools import cache

import numpy as np

from radcal_pipeline.assess.catalog import variables
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.report.cells import as_cell, reason_names, released_columns
from radcal_pipeline.report.html.history import History, SiteRecord
from radcal_pipeline.series import Arrays, Role
from radcal_pipeline.store import provenance
from radcal_pipeline.store.opening import SUMMARY, Store
from radcal_pipeline.store.schema import POSITION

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
    first = {name for name, (release, _) in released_columns("daily").items() if release == 0}
    return first - {"hours_processed"}


def site_csv(history: History) -> bytes:
    names = sorted(history.series, key=lambda name: name not in _first_columns())
    rows = _rows(history, {name: history.series[name] for name in names})
    return (_line(["site", "time", *names]) + rows).encode(errors="replace")


class SummaryTable:
    """The summary of all sites, and the record of what made it."""

    def __init__(self, store: Store, as_of: date | None) -> None:
        self._store, self._as_of = store, as_of
        self._rows = [_line(["site", "time", *SUMMARY, *POSITION])]
        self._revisions = {method.revision_series: np.empty(0) for method in METHODS.values()}

    def add(self, record: SiteRecord) -> None:
        site, places = record.history.site, record.places
        position = zip(POSITION, (site.latitude, site.longitude, site.height_m), strict=True)
        series = {name: record.daily[name][places] for name in SUMMARY}
        series |= {name: np.full(places.size, at) for name, at in position}
        self._rows.append(_rows(record.history, series))
        for name, seen in self._revisions.items():
            self._revisions[name] = np.union1d(seen, record.daily[name][places])

    def files(self) -> dict[str, bytes]:
        manifest = self._store.manifest
        about = provenance.attributes(self._store.files, manifest, manifest.kept)
        about = provenance.of_export(about, "daily", manifest.kept, self._revisions)
        if self._as_of:
            about["history"] += f", as of {self._as_of}; later days of a baseline were not used"
        described = {
            name: (variables()[name].units, variables()[name].long_name) for name in SUMMARY
        }
        columns = {
            name: {"units": units, "long_name": long_name}
            for name, (units, long_name) in (described | POSITION).items()
        }
        return {
            SUMMARY_FILE: "".join(self._rows).encode(errors="replace"),
            f"{SUMMARY_FILE}.json": provenance.sidecar(about, columns),
        }
