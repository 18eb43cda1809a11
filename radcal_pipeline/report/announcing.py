"""Tell each alert once, by a record in the store of those that have been told."""

from collections.abc import Callable
from datetime import date
from typing import Any

from radcal_pipeline.assess.alerts.model import Alert
from radcal_pipeline.report.alerts import alerts
from radcal_pipeline.store.files import to_json
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.opening import Store

_ANNOUNCED = "ledger/alerts.json"
_START_SETTLES_DAYS = 7
_DAYS_WATCHED = 400  # so that an hourly look does not grow with the store


def _is_same(alert: Alert, known: dict[str, Any]) -> bool:
    """As days come in, a step's start can move by a few, and that of a drift or spell by many."""
    if (alert.site, alert.quantity) != (known["site"], known["quantity"]):
        return False
    apart = abs((alert.start - date.fromisoformat(known["start"])).days)
    if alert.kind == "silent":
        return known["open"]
    return apart <= _START_SETTLES_DAYS or (known["open"] and alert.kind != "step")


def announce(store: Store, tell: Callable[[Alert], None]) -> list[Alert]:
    """Call `tell` once for each open alert that it has not been called for, and return those.

    The record is kept in the store after each call, so a failure repeats one alert at the most.
    """
    current, told = [alert for alert in alerts(store, _DAYS_WATCHED) if alert.open], []
    with Lease(store.files, "alerts") as lease:
        known: list[dict[str, Any]] = store.files.get_json(_ANNOUNCED) or []
        held = to_json(known)
        new = [alert for alert in current if not any(_is_same(alert, one) for one in known)]
        for one in known:
            one["open"] = any(_is_same(alert, one) for alert in current)
        for alert in new:
            tell(alert)
            told.append(alert)
            known.append(
                {
                    "site": alert.site,
                    "quantity": alert.quantity,
                    "start": str(alert.start),
                    "open": True,
                }
            )
            store.files.put_all({_ANNOUNCED: (held := to_json(known))}, lease.guard)
        if to_json(known) != held:
            store.files.put_all({_ANNOUNCED: to_json(known)}, lease.guard)
    return told
