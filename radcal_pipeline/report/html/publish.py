"""Write a store's report: a page for the network, and a page and a table for each site."""

import math
from collections import defaultdict
from datetime import date
from functools import cache
from importlib.resources import files
from os import PathLike
from typing import Any

import jinja2

from radcal_pipeline import __version__
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.errors import UsageError
from radcal_pipeline.report.alerts import alerts
from radcal_pipeline.report.html import panels, wording
from radcal_pipeline.report.html.comparisons import Links
from radcal_pipeline.report.html.days import SiteDays, month_stems
from radcal_pipeline.report.html.downloads import SUMMARY_FILE, SummaryTable, site_csv
from radcal_pipeline.report.html.folder import Folder
from radcal_pipeline.report.html.history import SiteRecord, site_tables
from radcal_pipeline.report.html.network_page import network_values
from radcal_pipeline.report.html.site_page import site_values
from radcal_pipeline.report.html.summary import State, Summary
from radcal_pipeline.report.score import CHECKS, method_pair, score
from radcal_pipeline.series import QUANTITIES
from radcal_pipeline.settings import Settings
from radcal_pipeline.store import pending
from radcal_pipeline.store.calibrations import Calibrations
from radcal_pipeline.store.logbook import Logbook
from radcal_pipeline.store.opening import Store
from radcal_pipeline.text import counted, printable
from radcal_pipeline.times import utc_now

_PACKAGE = "radcal_pipeline.report.html"
DAYS = 366
TITLE = "Radar calibration"
# The days shown in detail: in the whole report, and at the least for each site.
_DETAILED_SITE_DAYS, _LEAST_DETAILED_DAYS = 400, 7


def assets() -> dict[str, bytes]:
    own = {
        f"assets/radcal-{file.name}": file.read_bytes()
        for file in (files(_PACKAGE) / "static").iterdir()
        if file.name.endswith((".js", ".css"))
    }
    library = files("plotly") / "package_data" / "plotly.min.js"
    return own | {"assets/radcal-plotly.min.js": library.read_bytes()}


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(_PACKAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {}
    templates.policies["json.dumps_function"] = wording.as_json
    templates.tests["finite"] = math.isfinite
    templates.filters |= {
        "amount": wording.amount,
        "cause": wording.cause,
        "counted": counted,
        "retitled": wording.retitled,
        "headline": wording.headline,
        "reference": wording.reference,
        "printable": printable,
        "signed": wording.signed,
    }
    return templates


def _score_rows(name: str, found: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    rows = [(title, found[check]) for check, title in CHECKS.items() if check in found]
    rows += [(method_pair(name, pair), pair) for pair in found["methods"]]
    return [(title, one) for title, one in rows if one["count"]]


class Pages:
    """What every page of one report says. `outdated` is whether the series lag the cubes."""

    def __init__(
        self, title: str, as_of: date | None, outdated: bool, tolerances: Tolerances
    ) -> None:
        self._shared = {
            "title": title,
            "version": __version__,
            "made": f"{utc_now():%Y-%m-%d %H:%M}",
            "as_of": as_of,
            "outdated": outdated,
            "judged": panels.JUDGED,
            "topics": {one.name: one.title[0].upper() + one.title[1:] for one in QUANTITIES},
            "tolerances": tolerances,
            "State": State,
            "summary_file": SUMMARY_FILE,
            "verdicts": (panels.ZDR, panels.Z),
            "score_rows": _score_rows,
        }

    def render(self, template: str, values: dict[str, Any]) -> bytes:
        values["data"]["made"] = self._shared["made"]  # so that no cache gives an older month
        page = _templates().get_template(template).render(self._shared | values)
        return page.encode(errors="replace")


def _logbook(store: Store, as_of: date | None) -> Logbook:
    book = Logbook.read(store.files)
    if not as_of:
        return book
    return Logbook(
        visits=[one for one in book.visits if one.day <= as_of],
        acknowledgements=[one for one in book.acknowledgements if one.time.date() <= as_of],
    )


def write_report(
    store: Store,
    out: str | PathLike[str],
    *,
    days: int | None = DAYS,
    title: str = TITLE,
    as_of: date | None = None,
    detail: int | None = None,
) -> str:
    """Write the report to a folder or an s3:// URL, and return where its `index.html` is.

    It shows each site's latest `days` days with data, however far apart; None shows them all.
    With `as_of`, that is the last day shown, and alerts are as they stood at its end.
    `detail` is how many days of each site get their plots and the weights of their sources, 0 for
    all; by default it falls as the network grows.
    An earlier report is replaced, and nothing else there is touched.
    """
    if days is not None and days < 1:
        raise UsageError(f"a report needs at least 1 day, not {days}")
    if detail is not None and detail < 0:
        raise UsageError(f"cannot detail {detail} days; give a number, or 0 for all")
    if as_of and (first := store.manifest.first_day) and as_of < first:
        raise UsageError(f"there is nothing to report as of {as_of}: the store begins on {first}")
    folder, settings = Folder(out, store.files.location), Settings.of(store.manifest.settings)
    tolerances, book, links = settings[Tolerances], _logbook(store, as_of), Links(store)
    pages, by_site = Pages(title, as_of, pending.any_in(store.files), tolerances), defaultdict(list)
    for alert in alerts(store, as_of=as_of):
        by_site[alert.site].append(alert)
    scores, references = score(store, as_of=as_of), Calibrations.read(store.files)
    if detail is None:
        detail = max(_DETAILED_SITE_DAYS // max(len(store.manifest.kept), 1), _LEAST_DETAILED_DAYS)

    def write_site(read: tuple[SiteRecord, Summary]) -> None:
        record, summary = read
        site_days = SiteDays(store, record, summary, links, detail or None)
        folder.put_all(site_days.files())
        values = site_values(record, summary, site_days) | {"score": scores["sites"][summary.name]}
        page, table = pages.render("site.html", values), site_csv(summary.history)
        folder.put_all({f"{summary.stem}.html": page, f"{summary.stem}.csv": table})

    folder.put_all(assets())
    summaries, stems, table = list[Summary](), list[str](), SummaryTable(store, as_of)
    for indices, tables in site_tables(store):
        batch = []
        for index in indices:
            record = SiteRecord(store, tables, index, settings, days, as_of)
            name = record.history.site.name
            entered = [one for one in references.at(name) if one.day <= (as_of or date.max)]
            summaries.append(summary := Summary(record, by_site[name], book, entered))
            stems += [summary.stem, *month_stems(summary)]
            table.add(record)
            batch.append((record, summary))
        folder.begin(stems)
        store.files.each(write_site, batch)
    folder.put_all(table.files())
    summaries.sort(key=lambda summary: summary.rank)
    values = network_values(summaries, links, days, tolerances) | {"score": scores}
    folder.finish(pages.render("network.html", values), stems)
    return folder.index
