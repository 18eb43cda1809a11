"""A site in brief: its latest values, its alerts, and one word for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import IntEnum

import numpy as np

from radcal_pipeline.assess.alerts.model import Alert
from radcal_pipeline.assess.calibrations import Calibration
from radcal_pipeline.assess.in_force import InForce
from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.report.html.folder import page_stem
from radcal_pipeline.report.html.geography import towns_near
from radcal_pipeline.report.html.history import SiteRecord
from radcal_pipeline.report.html.panels import JUDGED, NEIGHBOUR_Z, RCA, Panel
from radcal_pipeline.report.html.wording import retitled, runnable, shown_size
from radcal_pipeline.series import QUANTITIES
from radcal_pipeline.store.logbook import Acknowledgement, Logbook, Visit


class State(IntEnum):
    """Worst first."""

    ALERT = 0
    SILENT = 1
    BEYOND_TOLERANCE = 2
    IN_TOLERANCE = 3
    PARTLY_MEASURED = 4
    NO_ESTIMATE = 5
    NO_VOLUMES = 6

    @property
    def words(self) -> str:
        return self.name.capitalize().replace("_", " ")


def _side(value: float) -> str:
    return "high" if value > 0 else "low"


@dataclass(frozen=True)
class Reading:
    """A value of a quantity, the latest or a month's. Without one, `day` is None."""

    panel: Panel
    limit: float
    remark: str = ""  # without a value, why not
    day: date | None = None
    value: float = np.nan
    error: float = np.nan
    doubtful: bool = False
    needs: str = ""  # without a value, what will bring one

    @property
    def side(self) -> str:
        """Which way it is out of tolerance, if it is."""
        return _side(self.value) if out_of_tolerance(self.value, self.error, self.limit) else ""

    @property
    def undecided(self) -> bool:
        """Beyond the tolerance, but with too wide an error to be called a fault."""
        return bool(out_of_tolerance(self.value, 0, self.limit)) and not self.side

    @property
    def note(self) -> str:
        notes = self.remark, "doubtful evidence" * self.doubtful, "not significant" * self.undecided
        return ", ".join(filter(None, notes))


@dataclass(frozen=True)
class Fault:
    """An alert, with what the pages show beside it."""

    alert: Alert
    now: Reading | None  # the quantity's latest value, if the alert is open and that is out
    acknowledgement: Acknowledgement | None
    visits: list[Visit]  # about its start

    @property
    def side(self) -> str:
        """Which way an open alert has put the radar. It gives the fault its colour everywhere."""
        if self.now:
            return self.now.side
        directed = self.alert.open and self.alert.kind not in ("silent", "unstable")
        return _side(shown_size(self.alert)) if directed else ""


def _reading(record: SiteRecord, in_force: InForce, panel: Panel) -> Reading:
    """The latest value, if it still holds."""
    history, tolerances = record.history, record.settings[Tolerances]
    name, reading = panel.name, Reading(panel, panel.limit(tolerances) or np.inf)
    if not (known := history.known(name)).size:
        why, needs = record.why_none(name)
        needs = needs and runnable(needs, history.site.name, history.day(history.with_data[-1]))
        return replace(reading, remark=why, needs=needs)
    last = known[-1]
    if void := in_force.value(name, int(record.places[-1])).void:
        stale = f"the value of {history.day(last)} does not hold: {retitled(void.why)}"
        return replace(reading, remark=stale, needs=void.needs)
    provisional = panel is RCA and history.series["rca_provisional"][last] == 1
    return replace(
        reading,
        remark="provisional baseline" if provisional else "",
        day=history.day(last),
        value=float(history.shown(name)[last]),
        error=float(history.errors(name)[last]),
        doubtful=bool(history.doubtful(name)[last]),
    )


class Summary:
    def __init__(
        self,
        record: SiteRecord,
        alerts: Sequence[Alert],
        book: Logbook,
        references: Sequence[Calibration],
    ) -> None:
        history = record.history
        in_force, self.references = record.in_force(alerts), references
        self.history, self.name = history, history.site.name
        self.stem, self.towns = page_stem(self.name), towns_near(history.site)
        self.town = self.towns[0] if self.towns else ""
        self.readings = [_reading(record, in_force, panel) for panel in JUDGED]
        self.visits, acknowledged = book.visits_to(self.name), book.acknowledged(alerts)
        self.faults = [self._fault(alert, acknowledged.get(alert)) for alert in alerts]
        self.open = [fault for fault in self.faults if fault.alert.open]
        self.acknowledged = bool(self.open) and all(fault.acknowledgement for fault in self.open)
        self.days = [history.day(position) for position in history.with_data]
        self.volumes = int(history.series["volumes"].sum())
        self.skipped = int(np.nansum(history.series["skipped"]))
        self.state = self._state()

    def why_none(self, panel: Panel) -> str:
        own = [one.remark for one in self.readings if one.panel == panel and not one.day]
        return own[0] if own else self.history.why_none(panel.name).why

    def out_of_tolerance(self, quantity: str) -> Reading | None:
        """Neighbours may all be off, and rain is rare: theirs counts only as the latest word."""
        days = {one: one.day for one in self.readings if one.panel.quantity == quantity and one.day}
        own = max((day for one, day in days.items() if one.panel != NEIGHBOUR_Z), default=date.min)
        heeded = (one for one, day in days.items() if one.panel != NEIGHBOUR_Z or day > own)
        return next((one for one in heeded if one.side), None)

    def _fault(self, alert: Alert, acknowledgement: Acknowledgement | None) -> Fault:
        now = self.out_of_tolerance(alert.quantity) if alert.open else None
        if now and now.day and now.day < alert.start:
            now = None
        near = [visit for visit in self.visits if visit.bears_on(alert)]
        return Fault(alert, now, acknowledgement, near)

    def _state(self) -> State:
        if any(fault.alert.kind != "silent" for fault in self.open):
            return State.ALERT
        if self.open:
            return State.SILENT
        if any(self.out_of_tolerance(quantity.name) for quantity in QUANTITIES):
            return State.BEYOND_TOLERANCE
        if known := [reading for reading in self.readings if reading.day]:
            measured = {reading.panel.quantity for reading in known if not reading.undecided}
            return State.IN_TOLERANCE if len(measured) == len(QUANTITIES) else State.PARTLY_MEASURED
        return State.NO_ESTIMATE if self.volumes else State.NO_VOLUMES

    @property
    def rank(self) -> tuple[State, bool, float, str]:
        """Worst first, but what someone has acknowledged after what nobody has."""
        severities = [one.alert.severity for one in self.open if one.alert.kind != "silent"]
        return self.state, self.acknowledged, -max(severities, default=0.0), self.name
