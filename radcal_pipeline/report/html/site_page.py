"""What a site's page is made from."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from radcal_pipeline import self_report
from radcal_pipeline.assess.reasons import in_words
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.report.coverage import Trouble, is_troubled, read_troubles
from radcal_pipeline.report.html import panels, timelines
from radcal_pipeline.report.html.days import DAYS_BY_THE_HOUR, PLOTS, SiteDays
from radcal_pipeline.report.html.history import History, SiteRecord
from radcal_pipeline.report.html.panels import SETTINGS
from radcal_pipeline.report.html.summary import Summary
from radcal_pipeline.report.html.wording import headline, step_numbers, true_minus
from radcal_pipeline.series import Reason
from radcal_pipeline.store.files import Files

_MOST_OBJECTS = 20
_PANELS = {
    "measured": panels.MEASURED,
    "surroundings": panels.SURROUNDINGS,
    "reported": panels.REPORTED,
}
_MONTHLY = [each for each in panels.MEASURED if each is not panels.SUN_POWER]


@dataclass(frozen=True)
class MethodDays:
    method: str
    days: int  # with an estimate
    ran: bool
    reasons: list[tuple[str, int]]  # for the other days with volumes, commonest first


def _method_days(history: History) -> list[MethodDays]:
    found, days = [], history.with_data
    for method in METHODS.values():
        codes = history.series[method.status][days].astype(int)
        counts = np.bincount(codes, minlength=len(Reason))
        reasons = [
            (in_words(method.name, code).why, int(counts[code]))
            for code in np.argsort(-counts, kind="stable")
            if counts[code] and code != Reason.ESTIMATED
        ]
        name, ran = method.name.replace("_", " "), bool((codes != Reason.NOT_PROCESSED).any())
        found.append(MethodDays(name, int(counts[Reason.ESTIMATED]), ran, reasons))
    return found


def _troubles(files: Files, history: History) -> list[Trouble]:
    """The latest objects that were rejected, damaged or left for the next run."""
    latest = np.flatnonzero(is_troubled(history.series))[::-1][:_MOST_OBJECTS]
    site_days = [(history.site.name, history.day(position)) for position in latest]
    return list(read_troubles(files, site_days))[:_MOST_OBJECTS]


@dataclass(frozen=True)
class Setting:
    title: str
    latest: str
    since: date  # at the latest, if it never changed
    before: str | None
    changes: int


def _reported_settings(history: History) -> list[Setting]:
    found = []
    for name, (title, form) in SETTINGS.items():
        known = history.known(name)
        values, which = np.unique(history.series[name][known], return_inverse=True)
        if not known.size or (name == "redundant_channel" and not values.any()):
            continue
        words = [
            self_report.in_words(name, value) or true_minus(form.format(value)) for value in values
        ]
        daily = np.array(words)[which]
        changes = np.flatnonzero(daily[1:] != daily[:-1]) + 1
        last = changes.max(initial=0)
        before = str(daily[last - 1]) if last else None
        found.append(Setting(title, str(daily[-1]), history.day(known[last]), before, changes.size))
    return found


def site_values(record: SiteRecord, summary: Summary, days: SiteDays) -> dict[str, Any]:
    """`days` must have made its files, which gathers the clutter maps."""
    history, tolerances, remarks = summary.history, record.settings[Tolerances], days.remarks
    monthly = {each: timelines.by_month(history, each, tolerances) for each in _MONTHLY}
    return {
        "summary": summary,
        "window_days": timelines.WINDOW_DAYS,
        "monthly": {panel: months for panel, months in monthly.items() if months},
        "months": sorted({month for months in monthly.values() for month in months}, reverse=True),
        "settings": _reported_settings(history),
        "methods": _method_days(history),
        "troubles": _troubles(record.files, history),
        "most_troubles": _MOST_OBJECTS,
        "data": {
            **{
                part: [timelines.daily_panel(summary, one, tolerances, remarks) for one in members]
                for part, members in _PANELS.items()
            },
            "stem": summary.stem,
            "visits": timelines.visits(summary),
            "coverage": timelines.coverage(summary),
            "alerts": [f"{headline(one.alert)}, from {one.alert.start}" for one in summary.faults],
            "plots": {plot.name: plot.title for plot in PLOTS},
            "detailed": step_numbers(history.times[days.detailed]),
            "maps": days.maps,
            "days_by_the_hour": DAYS_BY_THE_HOUR,
        },
    }
