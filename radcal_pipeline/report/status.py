"""A store's sites, worst first, with their coverage, verdicts and alerts; and its bad objects."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from radcal_pipeline.assess.alerts.model import Alert
from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.explanation import against_tolerance
from radcal_pipeline.assess.in_force import DAILY_SERIES, Held, InForce
from radcal_pipeline.assess.reasons import REASON_SERIES, Missing, why_missing
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.transfer.sources import SOURCES
from radcal_pipeline.assess.verdict import source_names
from radcal_pipeline.methods.rca.baseline import BASELINE_SERIES, is_own_baseline
from radcal_pipeline.report.alerts import alerts
from radcal_pipeline.report.coverage import (
    KINDS,
    Outdated,
    is_troubled,
    read_troubles,
    series_needed,
)
from radcal_pipeline.report.sites import daily_by_site, span
from radcal_pipeline.series import Arrays
from radcal_pipeline.settings import Settings
from radcal_pipeline.store import pending
from radcal_pipeline.store.ledger import NAMES_FOLDER
from radcal_pipeline.store.logbook import Logbook
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.watch import last_heartbeat

LATEST = tuple(name for name, series in SERIES.items() if series.in_status)
_COUNTED = ("volumes", *KINDS, "hours_processed")
_NEEDED = (
    *(*_COUNTED, *LATEST, *BASELINE_SERIES, *REASON_SERIES, *DAILY_SERIES, "rca_provisional"),
    *(f"{name}_error" for name in LATEST),
    *(f"{name}_{about}" for name in SOURCES for about in ("methods", "doubtful")),
)
_MOST_DAYS_OF_OBJECTS = 200


def _latest(
    name: str, daily: Arrays, day: int, first: date, tolerances: Tolerances, rounded: bool
) -> dict[str, Any]:
    value, error = (float(daily[one][day]) for one in (name, f"{name}_error"))
    latest: dict[str, Any] = {
        key: None if np.isnan(number) else round(number, 3) if rounded else number
        for key, number in (("value", value), ("error", error))
    }
    if name in SOURCES and np.isfinite(daily[f"{name}_age"][day]):
        latest["methods"] = source_names(name, daily[f"{name}_methods"][day])
        latest["evidence_age_days"] = int(daily[f"{name}_age"][day])
        latest["doubtful"] = bool(daily[f"{name}_doubtful"][day] == 1)
    # Z against the neighbours stands in for a Z bias, and is held to the same tolerance.
    held_as = "z_bias" if name == "neighbour_z_bias" else name
    latest |= against_tolerance(held_as, value, error, tolerances)
    if name == "rca":
        latest["provisional"] = bool(daily["rca_provisional"][day] == 1)
    return latest | {"day": str(first + timedelta(day))}


def _why_none(name: str, daily: Arrays, held: Held, first: date) -> Missing:
    """As on the last day with volumes; for RCA, on the last that was its own baseline."""
    if held.void and held.day is not None:
        why = f"the value of {first + timedelta(held.day)} does not hold: {held.void.why}"
        return held.void._replace(why=why)
    days = np.flatnonzero(daily["volumes"] > 0)
    if not days.size:
        return Missing("no volumes", "a `radcal run` that finds some")
    if name == "rca" and daily["own_baseline"].any():
        days = np.flatnonzero(daily["own_baseline"])
    return why_missing(name, daily, int(days[-1]))


def _present(daily: Arrays, name: str) -> int:
    """The site's last day with volumes, or with a value, as a reference may come after those."""
    return int(np.flatnonzero((daily["volumes"] > 0) | np.isfinite(daily[name])).max(initial=-1))


def _rank(site: dict[str, Any]) -> tuple[float, float, str]:
    """Worst first: by open alerts, then by how much of its tolerance a significant value uses."""
    used = [
        latest["significant"] * abs(latest["value"]) / latest["tolerance"]
        for latest in site["latest"].values()
        if latest and "tolerance" in latest
    ]
    return -site["severity"], -max(used, default=-1), site["site"]


def alerts_as_json(found: Sequence[Alert], book: Logbook) -> list[dict[str, Any]]:
    """Each with its acknowledgement, or None."""
    seen = {
        alert: one.model_dump(mode="json", exclude={"alert"})
        for alert, one in book.acknowledged(found).items()
    }
    return [alert.as_json() | {"acknowledged": seen.get(alert)} for alert in found]


def status(
    store: Store, sites: Sequence[str] = (), as_of: date | None = None, rounded: bool = True
) -> dict[str, Any]:
    """Plain JSON values, of all sites and days unless some sites or a last day are given.

    Objects are listed for the latest 200 site-days that have any to list. Values are `rounded` to
    three decimals; whoever rounds them again needs them whole.
    """
    manifest, first = store.manifest, span(store)[0]
    chosen = manifest.spelt(sites or ["all"])
    shown = slice(as_of and max((as_of - first).days + 1, 0))
    found, book = alerts(store, as_of=as_of, sites=chosen), Logbook.read(store.files)
    names, tolerances = {*_NEEDED, *series_needed()}, Settings.of(manifest.settings)[Tolerances]
    rows, troubled, outdated = [], [], Outdated(store)
    for site, whole in daily_by_site(store, names, sites=chosen):
        whole["own_baseline"] = is_own_baseline(whole)
        daily = {name: values[shown] for name, values in whole.items()}
        days = [str(first + timedelta(int(n))) for n in np.flatnonzero(daily["volumes"] > 0)]
        severities = [alert.severity for alert in found if alert.open and alert.site == site]
        own = [alert for alert in found if alert.site == site]
        measured = daily | {"rca": np.where(daily["own_baseline"], np.nan, daily["rca"])}
        in_force = InForce(first, measured, own, tolerances)
        held = {name: in_force.value(name, _present(daily, name)) for name in LATEST}
        latest = {
            name: None
            if day is None or void
            else _latest(name, daily, day, first, tolerances, rounded)
            for name, (day, void) in held.items()
        }
        visits = [one for one in book.visits_to(site) if one.day <= (as_of or date.max)]
        rows.append(
            {
                "site": site,
                "open_alerts": len(severities),
                "severity": max(severities, default=0),
                "first_day": days[0] if days else None,
                "last_day": days[-1] if days else None,
                "days_with_data": len(days),
                **{name: int(np.nansum(daily[name])) for name in _COUNTED},
                "hours_outdated": outdated.add(site, daily),
                "latest": latest,
                "missing": {
                    name: _why_none(name, daily, held[name], first)._asdict()
                    for name in LATEST
                    if not latest[name]
                },
                "last_visit": visits[-1].model_dump(mode="json", exclude={"site"})
                if visits
                else None,
            }
        )
        troubled += [(site, first + timedelta(int(n))) for n in np.flatnonzero(is_troubled(daily))]
    troubled.sort(key=lambda site_day: site_day[1], reverse=True)
    heartbeat, whole_store = last_heartbeat(store.files), len(chosen) == len(manifest.kept)
    return {
        "store": str(store.files.location),
        "first_day": manifest.first_day and str(manifest.first_day),
        "last_day": manifest.last_day and str(manifest.last_day),
        "as_of": as_of and str(as_of),
        "series_up_to_date": not pending.any_in(store.files),
        "monitor_last_run": heartbeat and f"{heartbeat:%Y-%m-%dT%H:%M:%S}Z",
        "outdated": outdated.as_json(),
        "sites": sorted(rows, key=_rank),
        "alerts": alerts_as_json(found, book),
        **_objects(store, troubled[:_MOST_DAYS_OF_OBJECTS], whole_store),
    }


def _objects(
    store: Store, site_days: list[tuple[str, date]], whole_store: bool
) -> dict[str, list[dict]]:
    found: dict[str, list[dict]] = {kind: [] for kind in KINDS}
    for one in read_troubles(store.files, site_days):
        found[one.kind].append({"site": one.site, "object": one.name, "reason": one.cause})
    # An oddly named object that could not be read belongs to no site or day.
    sources = store.files.names(NAMES_FOLDER) if whole_store else []
    for name in (name for name in sources if name.endswith(".json")):
        for label, about in (store.files.get_json(f"{NAMES_FOLDER}/{name}") or {}).items():
            if "rejected" in about:
                found["rejected"].append(
                    {"site": None, "object": label, "reason": about["rejected"]}
                )
    return found
