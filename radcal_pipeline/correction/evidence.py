"""What a store knows of a site at one time, and whether that is good enough to apply."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from datetime import datetime, timedelta
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from radcal_pipeline.assess.alerts.site import NEEDED, find_alerts
from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.in_force import DAILY_SERIES, HOURLY_SERIES, InForce
from radcal_pipeline.assess.tolerances import Tolerances, is_significant
from radcal_pipeline.assess.transfer.sources import SOURCES
from radcal_pipeline.assess.verdict import source_names
from radcal_pipeline.correction.record import Step, applied, left_alone
from radcal_pipeline.correction.request import Request
from radcal_pipeline.errors import UsageError
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.series import Arrays, Period
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.manifest import site_in_store
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import EPOCH, STEPS_PER_DAY, day_number
from radcal_pipeline.store.series import SeriesTable
from radcal_pipeline.text import counted, suggestion
from radcal_pipeline.volume import Header

_LAYER_REACH_HOURS = 3
_UNDER_LAYER_KM = 0.5  # the stored bottom is a percentile, so some melting snow lies under it


class SiteRecord(NamedTuple):
    """One radar's series, wherever they are held."""

    site: str
    band: Band | None
    span: tuple[int, int]  # start and stop, in days since the epoch
    # Some series of a period, from one step since the epoch up to another.
    read: Callable[[Period, Collection[str], int, int], Arrays]

    @classmethod
    def of(cls, store: Store, site: str) -> "SiteRecord":
        index, table = store.manifest.index(site), cache(partial(SeriesTable, store.files))

        def read(period: Period, names: Collection[str], start: int, stop: int) -> Arrays:
            table(period).load(names, index, start, stop)
            return {name: table(period).get(name, index, start, stop) for name in names}

        return cls(site, store.manifest.site(site).band, store.manifest.span, read)


class Result(ABC):
    """An answer about one radar, which `correct` takes in place of a store."""

    _settings: Settings

    @abstractmethod
    def _record(self) -> SiteRecord: ...

    def _site_of(self, header: Header) -> str:
        """The name under which it would know that volume's radar."""
        return header.site


class Evidence:
    """`site` is the name that the user gave the volume's radar, if any."""

    def __init__(
        self, source: Store | Result, site: str, header: Header, time: datetime, settings: Settings
    ) -> None:
        self._settings, self._time = settings, time
        self._lack = None  # why the store can say nothing of this site
        if isinstance(source, Result):
            self._holder, self._record = "the result", source._record()
            if (site := site or source._site_of(header)).upper() != self._record.site.upper():
                raise UsageError(
                    f"the result is of {self._record.site!r}, and the volume of {site!r}; if they "
                    f"are one radar, give site={self._record.site!r}"
                )
            self.site, self.band = self._record.site, self._record.band
            return
        sites, site = source.manifest.sites, site or site_in_store(source.files, header)
        spelt = next((name for name in sites if name.upper() == site.upper()), None)
        self.site, self.band = spelt or site, None
        if not site:
            self._lack = "the volume names no site; give --site"
        elif spelt is None:
            self._lack = f"the store has no site {site!r}; {suggestion(site, sites)}"
        else:
            self._holder, self._record = "the store", SiteRecord.of(source, spelt)
            self.band = self._record.band

    def _on(self, name: str, days_back: int) -> float:
        day = day_number(self._time.date()) - days_back
        return float(self._record.read("daily", [name], day, day + 1)[name][0])

    @cached_property
    def _in_force(self) -> InForce:
        """From the site's whole record, so that the alerts are those that `status` shows."""
        daily = self._record.read("daily", {*NEEDED, *DAILY_SERIES}, *self._record.span)
        first_day = EPOCH + timedelta(self._record.span[0])
        alerts = find_alerts(self.site, first_day, daily, self._settings)
        return InForce(first_day, daily, alerts, self._settings[Tolerances])

    @cached_property
    def _hours(self) -> Arrays:
        start = 24 * day_number(self._time.date())
        return self._record.read("hourly", HOURLY_SERIES, start, start + 24)

    def bias(self, name: str, request: Request) -> Step:
        """The value that holds at the volume's time, if it is good enough to apply."""
        if self._lack:
            return left_alone(self._lack)
        at = day_number(self._time.date()) - self._record.span[0]
        days = int(request.lookback_days)
        held = self._in_force.value(name, at, days, self._time.hour, self._hours)
        if held.day is None:
            return left_alone(
                f"{self._holder} has no value for {self.site or 'it'} on {self._time.date()} "
                f"or in the {counted(days, 'day')} before"
            )
        back, quantity = at - held.day, SERIES[name].quantity
        assert quantity
        day, unit, (low, high) = (
            self._time.date() - timedelta(back),
            quantity.units,
            quantity.plausible,
        )
        amount, error = self._on(name, back), self._on(f"{name}_error", back)
        methods, age, doubtful = ["sun"], float(back), False
        if name in SOURCES:  # an `_age` is negative where the evidence came after the day
            methods = source_names(name, self._on(f"{name}_methods", back))
            age = abs(back + float(np.nan_to_num(self._on(f"{name}_age", back))))
            doubtful = self._on(f"{name}_doubtful", back) == 1
        value = f"{amount:+.2f} +- {error:.2f} {unit} of {day}"
        if held.void:
            return left_alone(f"{value} does not hold: {held.void.why}")
        if not low <= amount <= high:  # a store from an earlier radcal may hold such a value
            return left_alone(
                f"{value} is beyond belief: no working radar is outside {low:g} to {high:g} {unit}"
            )
        if age > request.max_age_days:
            return left_alone(
                f"{value} is stale: its absolute evidence is {counted(age, 'day')} from the "
                f"volume, over the limit of {request.max_age_days:g}"
            )
        if not math.isfinite(error):
            return left_alone(f"{amount:+.2f} {unit} of {day} has no error to judge it by")
        # Removing it leaves its error, which is no gain if that is over both bias and tolerance.
        useless = error > max(abs(amount), self._settings[Tolerances].of(quantity))
        weaknesses = {
            "its evidence is doubtful": doubtful,
            "it is within two errors of zero": not useless and not is_significant(amount, error),
            "its error is larger than it is, so this may not help": useless,
        }
        weak = " and ".join(words for words, holds in weaknesses.items() if holds)
        if weak and request.skip_weak:
            return left_alone(f"{value} is a weak estimate, and those are skipped: {weak}")
        caution = f"; a weak estimate: {weak}" if weak else ""
        return applied(
            f"removed {value}, from {', '.join(methods) or 'unnamed methods'}{caution}",
            amount=round(amount, 4),
            error=round(error, 4),
            units=unit,
            site=self.site,
            day=str(day),
            age_days=age,
            methods=methods,
            weak=bool(weak),
            doubtful=doubtful,
        )

    def ceiling_km(self) -> float | None:
        """Under the melting layer of the nearest hours, or else of the day; never another day's."""
        if self._lack:
            return None
        name, reach = "melting_layer_bottom", _LAYER_REACH_HOURS
        hour = day_number(self._time.date()) * STEPS_PER_DAY["hourly"] + self._time.hour
        near = self._record.read("hourly", [name], hour - reach, hour + reach + 1)[name]
        nearest_first = near[np.argsort(abs(np.arange(-reach, reach + 1)), kind="stable")]
        known = filter(math.isfinite, (*nearest_first, self._on(name, 0)))
        return next((round(float(bottom) - _UNDER_LAYER_KM, 2) for bottom in known), None)
