"""How right a store's verdicts are, by site and for the network. Nothing is written."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np

from radcal_pipeline.assess import score as scoring
from radcal_pipeline.assess.calibrations import QUANTITY, Calibration
from radcal_pipeline.assess.history import REACH_DAYS, runs_of
from radcal_pipeline.assess.score import Differences, summarise
from radcal_pipeline.assess.transfer.sources import SOURCES, Daily
from radcal_pipeline.report.sites import Calendar, daily_tables, span
from radcal_pipeline.settings import Settings
from radcal_pipeline.store import pending
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.series import SeriesTable
from radcal_pipeline.text import counted, listed

# By the name of a check, or by a pair of methods.
Found = dict[str | tuple[str, str], list[Differences]]
CHECKS = {
    "left_out": "days left out",
    "operator": "the operator's estimate",
    "against": "the table",
}


def _stretches(table: SeriesTable, site: int, start: int, stop: int) -> Iterator[Calendar]:
    """The runs of processed days that are too far apart to bear on each other."""
    days = start + np.flatnonzero(np.isfinite(table.get("volumes", site, start, stop)))
    for begin, end in runs_of(days.tolist(), gap=REACH_DAYS):
        yield Calendar(begin, partial(table.get, site=site, start=begin, stop=end))


def _compare(
    name: str, daily: Daily, first: date, settings: Settings, rows: Sequence[Calibration]
) -> Iterator[tuple[str | tuple[str, str], Differences]]:
    yield from (("left_out", one) for one in scoring.left_out(name, daily, settings))
    yield from scoring.between_methods(name, daily)
    if name == "zdr_bias":
        yield from (("operator", one) for one in scoring.from_operator(daily, settings))
    size = daily["volumes"].size
    table = [
        (day, row.bias, row.error or 0)
        for row in rows
        for day in range(max((row.day - first).days, 0), min((row.last_day - first).days + 1, size))
    ]
    if table:
        day, bias, error = np.array(table).T
        yield "against", scoring.from_table(name, daily, day.astype(int), bias, error)


def _summary(name: str, found: Found, has_table: bool) -> dict[str, Any]:
    checks = ["left_out", *["operator"] * (name == "zdr_bias"), *["against"] * has_table]
    result: dict[str, Any] = {check: summarise(found.get(check, ())) for check in checks}
    result["methods"] = [
        {"first": pair[0], "second": pair[1]} | summarise(own)
        for pair, own in found.items()
        if isinstance(pair, tuple)
    ]
    return result | _conclusion(name, result)


def method_pair(name: str, pair: dict[str, Any]) -> str:
    return " less ".join(SOURCES[name][pair[one]].evidence.title for one in ("first", "second"))


def _conclusion(name: str, result: dict[str, Any]) -> dict[str, Any]:
    """`believable` is None where there is too little to tell."""
    checks = {title: result[check] for check, title in CHECKS.items() if check in result}
    pairs = {method_pair(name, pair): pair for pair in result["methods"]}
    faults = [
        f"{title}: {_fault(one)}"
        for title, one in (checks | pairs).items()
        if one["finding"] in ("offset", "errors_too_small")
    ]
    if faults:
        words = f"The stated errors cannot be believed. {'; '.join(faults)}."
        return {"believable": False, "conclusion": words.replace(". ", ". For ", 1)}
    passed = {title: one for title, one in checks.items() if one["finding"] != "too_little"}
    if not passed:
        count = max(one["count"] for one in checks.values())
        words = (
            f"There is too little to tell: {counted(count, 'comparison')} at most, and it takes "
            f"{scoring.LEAST_COMPARISONS} independent ones. Read more days with weather."
        )
        if agreeing := [title for title, one in pairs.items() if one["finding"] != "too_little"]:
            words += f" The methods agree within their errors ({listed(agreeing)})."
        return {"believable": None, "conclusion": words}
    words = f"The stated errors can be believed, as judged by {listed(list(passed))}."
    if all(one["finding"] == "errors_too_large" for one in passed.values()):
        words += " They are larger than they need be."
    if list(passed) == [CHECKS["left_out"]]:
        words += " That cannot show a bias that all days share; an outside figure can."
    return {"believable": True, "conclusion": words}


def _fault(one: dict[str, Any]) -> str:
    if one["finding"] == "offset":
        return f"there is an offset of {one['mean']:+.2f} dB"
    return f"the errors are too small, by a factor of {one['error_ratio']:.1f}"


def score(
    store: Store,
    sites: Sequence[str] = (),
    against: Sequence[Calibration] | None = None,
    as_of: date | None = None,
) -> dict[str, Any]:
    """Plain JSON values: the network's score of each verdict, and under `sites` each site's."""
    manifest, (first, start, stop) = store.manifest, span(store)
    stop = min(stop, start + (as_of - first).days + 1) if as_of else stop
    chosen, settings = manifest.spelt(sites or ["all"]), Settings.of(manifest.settings)
    rows = defaultdict(list)
    for row in against or ():
        rows[row.site.upper(), row.name].append(row)
    network: dict[str, Found] = {name: defaultdict(list) for name in QUANTITY}
    by_site = {}
    for index, site, table in daily_tables(store):
        if site not in chosen:
            continue
        own: dict[str, Found] = {name: defaultdict(list) for name in QUANTITY}
        for daily in _stretches(table, index, start, max(stop, start)):
            day = first + timedelta(daily.start - start)
            for name in QUANTITY:
                with np.errstate(all="ignore"):
                    found = list(_compare(name, daily, day, settings, rows[site.upper(), name]))
                for check, differences in found:
                    own[name][check].append(differences)
                    network[name][check].append(differences)
        by_site[site] = {name: _summary(name, own[name], against is not None) for name in own}
    result = {name: _summary(name, network[name], against is not None) for name in network}
    return {
        "store": str(store.files.location),
        "series_up_to_date": not pending.any_in(store.files),
        **result,
        "sites": by_site,
        "notes": _table_notes(against, list(manifest.sites), result) if against else [],
    }


def _table_notes(rows: Sequence[Calibration], sites: list[str], result: dict) -> list[str]:
    notes, known = [], {site.upper() for site in sites}
    if unknown := Counter(row.site for row in rows if row.site.upper() not in known):
        notes.append(f"the store has no site {listed(list(unknown), 5)}")
    if (compared := sum(one["against"]["count"] for one in result.values())) < len(rows):
        notes.append(
            f"{len(rows) - compared:,} of the table's {counted(len(rows), 'figure')} "
            "could not be compared, for want of a verdict at that site on that day"
        )
    if bare := sum(row.error is None for row in rows):
        notes.append(f"the table states no error for {counted(bare, 'figure')}, so 0 was taken")
    return notes
