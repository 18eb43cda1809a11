"""All that a store knows of one site on one day."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from radcal_pipeline.assess.alerts.model import INDICATORS, Alert, AlertSettings
from radcal_pipeline.assess.explanation import explain_bias, explain_series, number
from radcal_pipeline.assess.history import REACH_DAYS
from radcal_pipeline.assess.in_force import DAILY_SERIES, InForce
from radcal_pipeline.assess.neighbours.pairs import Z
from radcal_pipeline.assess.reasons import why_missing
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.transfer.relative import WINDOW_DAYS
from radcal_pipeline.assess.transfer.sources import SOURCES
from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.base import UnfitError
from radcal_pipeline.methods.rca.baseline import BASELINE_SERIES, is_own_baseline
from radcal_pipeline.report.alerts import alerts
from radcal_pipeline.report.coverage import read_troubles
from radcal_pipeline.report.sites import span
from radcal_pipeline.report.status import alerts_as_json
from radcal_pipeline.satellite.bias import compare
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.self_report import in_words
from radcal_pipeline.series import Z_BIAS, ZDR_BIAS, Arrays
from radcal_pipeline.settings import Settings
from radcal_pipeline.store import pending
from radcal_pipeline.store.calibrations import Calibrations
from radcal_pipeline.store.logbook import Logbook
from radcal_pipeline.store.manifest import is_current
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.overpasses import read_overpasses
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import PAIR_DAYS, PairTable, SeriesTable
from radcal_pipeline.text import split_names

_AT = REACH_DAYS  # the day's position among those that are read
_WEATHER = ("melting_layer_bottom", "melting_layer_top", "snow_to_ground", "wet_fraction")
_RELATIVE = [
    one.variable
    for quantity in (ZDR_BIAS, Z_BIAS)
    for one in sorted(INDICATORS[quantity][1:], key=lambda one: one.series.absolute)
    if not (one.series.absolute and one.series.evidence)
]
# What the radar reports. The first are set by people, so that any change is news.
_SET = (
    *("build", "redundant_channel", "adaptation_date", "sun_bias", "antenna_gain"),
    *("azimuth_correction", "elevation_correction"),
)
_MEASURED = (
    *("operability", "alarms", "vcp", "pulse_width", "system_zdr", "rpg_zdr_bias"),
    *("receiver_bias", "tx_imbalance", "tx_power_h", "tx_power_v", "dbz0"),
)


def explain(store: Store, name: str, day: date) -> dict[str, Any]:
    """Plain JSON values. A day that the store lacks is explained too."""
    if len(named := store.manifest.spelt(split_names(name))) != 1:
        raise UsageError(f"name one site, not {name!r}; `radcal status` shows them all")
    site, settings, today = named[0], Settings.of(store.manifest.settings), day_number(day)
    table, index = SeriesTable(store.files, "daily"), store.manifest.index(site)
    table.load(table.arrays, index, *(near := (today - REACH_DAYS, today + REACH_DAYS + 1)))
    daily = {one: table.get(one, index, *near) for one in table.arrays}
    first, start, stop = span(store)
    table.load(names := {*BASELINE_SERIES, *DAILY_SERIES}, index, start, stop)
    whole = {one: table.get(one, index, start, stop) for one in names}
    sent = np.flatnonzero(whole["volumes"] > 0).tolist()
    nearest = min(sent, key=lambda position: abs(start + position - today), default=None)

    book = Logbook.read(store.files)
    biases = {one: explain_bias(one, daily, settings, _AT, day) for one in SOURCES}
    for one in biases["z_bias"]["no_evidence"]:
        if one["source"] == "satellite":
            one["why"] = overpass_refusals(store, site, day, settings) or one["why"]
    relative = {one: explain_series(one, daily, settings, _AT) for one in _RELATIVE}
    if start <= today < stop and is_own_baseline(whole)[today - start]:
        relative["rca"] = {"value": None, "error": None} | why_missing("rca", daily, _AT)._asdict()
    found = alerts(store, sites=[site])
    in_force = InForce(first, whole, found, settings[Tolerances])
    for one, bias in biases.items():
        bias["in_force"] = in_force.as_json(one, in_force.value(one, today - start))
    return {
        "site": site,
        "date": str(day),
        **{
            one: int(np.nan_to_num(daily[one][_AT]))
            for one in ("volumes", "skipped", "hours_processed", "hours_outdated")
        },
        "nearest_day_with_volumes": None if nearest is None else str(first + timedelta(nearest)),
        "series_up_to_date": is_current(store.manifest) and not pending.any_in(store.files),
        "weather": {one: number(daily[one][_AT]) for one in _WEATHER},
        **biases,
        "pointing": {
            axis: explain_series(f"sun_{axis}_offset", daily, settings, _AT)
            for axis in ("azimuth", "elevation")
        },
        "relative": relative,
        "neighbours": _links(store, table, index, today) if _is_linked(daily) else [],
        "radar": _reported(daily, _AT, (*_MEASURED, *_SET)),
        "radar_changes": _changes(daily, day),
        "alerts": [
            one
            for alert, one in zip(found, alerts_as_json(found, book), strict=True)
            if covers(alert, day, settings[AlertSettings])
        ],
        "maintenance": [
            visit.model_dump(mode="json", exclude={"site"})
            for visit in book.visits_to(site)
            if abs((visit.day - day).days) <= WINDOW_DAYS
        ],
        "references": [
            one.model_dump(mode="json") | {"words": one.words()}
            for one in Calibrations.read(store.files).at(site)
            if max((one.day - day).days, (day - one.last_day).days) <= WINDOW_DAYS
        ],
        "objects": [
            {"object": one.name, "kind": one.kind, "reason": one.cause}
            for one in read_troubles(store.files, [(site, day)])
        ],
    }


def covers(alert: Alert, day: date, limits: AlertSettings) -> bool:
    """As it is known today, so that the first day of a fault has its alert."""
    if alert.start > day or alert.end:
        return alert.start <= day < (alert.end or day)
    return alert.open or (day - (alert.until or alert.start)).days <= limits.open_days


def overpass_refusals(store: Store, site: str, day: date, settings: Settings) -> str:
    causes = []
    for overpass in read_overpasses(store.files, site, [day])[0]:
        try:
            compare(overpass, store.manifest.site(site).band, settings[SatelliteSettings])
        except UnfitError as refusal:
            causes.append(str(refusal))
    return "; ".join(causes)


def _is_linked(daily: Arrays) -> bool:
    return bool(daily["neighbour_z_bias_count"][_AT] > 0)


def _links(store: Store, table: SeriesTable, index: int, today: int) -> list[dict[str, Any]]:
    """The radars that saw the same rain: Z here minus Z there, and their bias by their own data."""
    sites = list(store.manifest.sites)
    pairs = PairTable(store.files, len(sites), today // PAIR_DAYS, Z.series.variables)
    difference, error, cells = (pairs.day(one, today)[index] for one in Z.series.variables)
    return [
        {
            "site": sites[other],
            "z_difference": number(difference[other]),
            "z_difference_error": number(error[other]),
            "cells": int(cells[other]),
            **{
                one: number(table.get(one, other, today, today + 1)[0])
                for one in ("z_bias_own", "z_bias_own_error")
            },
        }
        for other in np.flatnonzero(np.isfinite(difference)).tolist()
    ]


def _reported(daily: Arrays, at: int, names: tuple[str, ...]) -> dict[str, Any]:
    known = {one: float(daily[one][at]) for one in names if np.isfinite(daily[one][at])}
    return {one: in_words(one, value) or value for one, value in known.items()}


def _changes(daily: Arrays, day: date) -> list[dict[str, Any]]:
    """The last change of each setting in the days that can bear on the verdict."""
    found = []
    for name in _SET:
        known = np.flatnonzero(np.isfinite(daily[name][: _AT + 1]))
        values = daily[name][known]
        # A day's channel is a mean over its volumes.
        steps = np.diff(np.rint(values) if name == "redundant_channel" else values)
        if (changed := np.flatnonzero(np.abs(steps) > 1e-3)).size:
            before, after = known[changed[-1] : changed[-1] + 2].tolist()
            old, new = (_reported(daily, at, (name,))[name] for at in (before, after))
            when = day + timedelta(after - _AT)
            found.append({"name": name, "date": str(when), "from": old, "to": new})
    return found
