"""Write a store's report: a page for the network, and a page and a table for each site."""

import math
from collections import defaultdict
from datetime import date
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from os import PathLike
from typing import Any

import jinja2

from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.errors import UsageError
from radcal_pipeline.report.alerts import alerts
from radcal_pipeline.report.html import panels, wording
from radcal_pipeline.report.html.comparisons import latest_links
from radcal_pipeline.report.html.folder import Folder
from radcal_pipeline.report.html.history import histories
from radcal_pipeline.report.html.network_page import network_values
from radcal_pipeline.report.html.site_page import site_csv, site_values
from radcal_pipeline.report.html.summary import State, Summary
from radcal_pipeline.series import QUANTITIES
from radcal_pipeline.settings import Settings
from radcal_pipeline.store import pending
from radcal_pipeline.store.logbook import Logbook
from radcal_pipeline.store.opening import Store
from radcal_pipeline.text import counted, printable
from radcal_pipeline.times import utc_now

_PACKAGE = "radcal_pipeline.report.html"
DAYS = 366
TITLE = "Radar calibration"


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
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.tests["finite"] = math.isfinite
    templates.filters |= {
        "amount": wording.amount,
        "cause": wording.cause,
        "counted": counted,
        "evidence": wording.evidence,
        "headline": wording.headline,
        "printable": printable,
        "signed": wording.signed,
    }
    return templates


class Pages:
    """What every page of one report says. `outdated` is whether the series lag the cubes."""

    def __init__(
        self, title: str, as_of: date | None, outdated: bool, tolerances: Tolerances
    ) -> None:
        self._shared = {
            "title": title,
            "version": version("radcal-pipeline"),
            "made": f"{utc_now():%Y-%m-%d %H:%M}",
            "as_of": as_of,
            "outdated": outdated,
            "judged": panels.JUDGED,
            "topics": {one.name: one.title[0].upper() + one.title[1:] for one in QUANTITIES},
            "tolerances": tolerances,
            "State": State,
        }

    def render(self, template: str, values: dict[str, Any]) -> bytes:
        page = _templates().get_template(template).render(self._shared | values)
        return page.encode(errors="replace")


def _summaries(
    store: Store, days: int | None, as_of: date | None, tolerances: Tolerances
) -> list[Summary]:
    """Worst first."""
    book, by_site = Logbook.read(store.files), defaultdict(list)
    if as_of:
        book = Logbook(
            visits=[one for one in book.visits if one.day <= as_of],
            acknowledgements=[one for one in book.acknowledgements if one.time.date() <= as_of],
        )
    for alert in alerts(store, as_of=as_of):
        by_site[alert.site].append(alert)
    summaries = [
        Summary(history, by_site[history.site.name], book, tolerances)
        for history in histories(store, days, as_of)
    ]
    return sorted(summaries, key=lambda summary: summary.rank)


def write_report(
    store: Store,
    out: str | PathLike[str],
    *,
    days: int | None = DAYS,
    title: str = TITLE,
    as_of: date | None = None,
) -> str:
    """Write the report to a folder or an s3:// URL, and return where its `index.html` is.

    It shows each site's latest `days` days with data, however far apart; None shows them all.
    With `as_of`, that is the last day shown, and alerts are as they stood at its end.
    An earlier report is replaced, and nothing else there is touched.
    """
    if days is not None and days < 1:
        raise UsageError(f"a report needs at least 1 day, not {days}")
    if as_of and (first := store.manifest.first_day) and as_of < first:
        raise UsageError(f"there is nothing to report as of {as_of}: the store begins on {first}")
    folder, settings = Folder(out, store.files.location), Settings.of(store.manifest.settings)
    tolerances = settings[Tolerances]
    summaries = _summaries(store, days, as_of, tolerances)
    links = latest_links(store, [summary.history for summary in summaries])
    pages = Pages(title, as_of, pending.any_in(store.files), tolerances)

    def write_site(summary: Summary) -> None:
        values = site_values(store.files, summary, links.get(summary.history.index, ()), settings)
        page, table = pages.render("site.html", values), site_csv(summary.history)
        folder.put_all({f"{summary.stem}.html": page, f"{summary.stem}.csv": table})

    stems = [summary.stem for summary in summaries]
    folder.begin(stems)
    folder.put_all(assets())
    store.files.each(write_site, summaries)
    index = pages.render("network.html", network_values(summaries, links, days, tolerances))
    folder.finish(index, stems)
    return folder.index
