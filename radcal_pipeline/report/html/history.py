"""Each site's series on the days that the report shows, as they stood on its last day."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.model import Alert
from radcal_pipeline.assess.catalog import SERIES, variables
from radcal_pipeline.assess.history import REACH_DAYS
from radcal_pipeline.assess.in_force import InForce
from radcal_pipeline.assess.reasons import REASON_SERIES, Missing, why_missing
from radcal_pipeline.assess.solar.anomaly import ANOMALY, BASELINE_DAYS
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.transfer.sources import SOURCES
from radcal_pipeline.assess.verdict import verdict
from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.catalog import METHOD_OF
from radcal_pipeline.methods.clutter import CLUTTER
from radcal_pipeline.methods.evidence.base_sweep import long_pulse
from radcal_pipeline.methods.rca.baseline import baseline_key, is_own_baseline
from radcal_pipeline.report.coverage import KINDS
from radcal_pipeline.report.html import panels
from radcal_pipeline.report.html.panels import Panel
from radcal_pipeline.report.sites import Calendar, daily_tables
from radcal_pipeline.series import Arrays, Period, Reason, Role
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.ledger import reference_key
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.places import learned_at
from radcal_pipeline.store.schema import EPOCH, day_number
from radcal_pipeline.store.series import SeriesTable

_CONTEXT = ("volumes", "pulse_width", "wet_fraction", "clutter_cfp", "placement")
_DAILY_CONTEXT = (
    *KINDS,
    *panels.SETTINGS,
    *REASON_SERIES,
    *("rca_provisional", "neighbour_z_bias_count", "zdr_azimuth_bearing", "melting_layer_top"),
    *("interferers", "skipped", "snow_to_ground"),
)
_OF_THE_BASELINE = ("rca", "clutter_azimuth_shift")
_KIND_WORDS = np.array(["", "long pulse", "no CFP", "long pulse, no CFP"])


@dataclass(frozen=True)
class Record:
    """Series of one site, on some days or hours."""

    times: NDArray[np.datetime64]
    series: dict[str, NDArray]
    own_baseline: NDArray[np.bool_]  # whether each one's RCA compares a day with itself

    def _held(self, name: str | None) -> NDArray:
        return self.series.get(name or "", self._blank)

    @cached_property
    def _blank(self) -> NDArray:
        return np.broadcast_to(np.nan, self.times.size)

    @cached_property
    def long_pulse(self) -> NDArray:
        return long_pulse(self.series)

    def shown(self, name: str) -> NDArray:
        """A series as it is drawn. A lone day's RCA is 0 by definition, and so is left out."""
        values = SERIES[name].sign * self._held(name)
        return np.where(self.own_baseline, np.nan, values) if name in _OF_THE_BASELINE else values

    def errors(self, name: str) -> NDArray:
        return self._held(f"{name}_error")

    def doubtful(self, name: str) -> NDArray:
        return self._held(SERIES[name].doubt) == 1

    def kinds(self, name: str) -> NDArray:
        """What sets each value apart from the usual, as a number for `kind_words`; 0 if nothing."""
        if not SERIES[name].by_pulse:
            return np.zeros(self.times.size, int)
        without_cfp = (self.series["clutter_cfp"] == 0) & (METHOD_OF.get(name) is CLUTTER)
        return self.long_pulse + 2 * without_cfp

    def known(self, name: str) -> NDArray:
        """Positions of the values to show."""
        return np.isfinite(self.shown(name)).nonzero()[0]


def kind_words(kinds: NDArray | np.integer) -> Any:
    return _KIND_WORDS[kinds].tolist()


@dataclass(frozen=True)
class History(Record):
    """A site's days."""

    site: Site
    index: int  # on the store's site axis
    groups: dict[str, NDArray]  # of a series' days; only those of one group can be compared

    def day(self, position: int) -> date:
        return self.times[position].item()

    @cached_property
    def with_data(self) -> NDArray:
        """Positions of the days that had a volume."""
        return np.flatnonzero(self.series["volumes"] > 0)

    def why_none(self, name: str) -> Missing:
        """Why the latest day with volumes has no value of a series."""
        if not self.with_data.size:
            return Missing("no volumes")
        last = int(self.with_data[-1])
        if any(one.name == name for one in panels.WET_RADOME):
            return Missing("clutter was not seen both in rain and shortly before it")
        reported = any(one.name == name for one in (panels.NOISE, *panels.REPORTED))
        if reported and self.series["system_status"][last] == Reason.MOMENT_MISSING:
            return Missing("not in the files")
        return why_missing(name, self.series, last)


def _variables(period: Period, plots: tuple[Panel, ...], *more: str) -> list[str]:
    """What the report reads, in the store's order."""
    wanted = {*_CONTEXT, *more}
    for name in (name for panel in plots for name in panel.names):
        wanted |= {name, f"{name}_error", SERIES[name].doubt or name}
    return [name for name in variables(period) if name in wanted]


_DAILY = _variables(
    "daily", (*panels.MEASURED, *panels.SURROUNDINGS, *panels.REPORTED), *_DAILY_CONTEXT
)
# Errors are a third of a month's file, and those of what the radar reports say little.
_HOURLY = [
    name
    for name in _variables("hourly", panels.HOURLY)
    if variables()[name].role is not Role.ERROR or SERIES[name.removesuffix("_error")].quantity
]


def _latest(volumes: NDArray, days: int | None) -> NDArray:
    """The processed days, from the first of the latest so many with data."""
    processed, with_data = np.flatnonzero(np.isfinite(volumes)), np.flatnonzero(volumes > 0)
    if days is None or not with_data.size:
        return processed[-(days or 0) :]
    return processed[processed >= with_data[-days]] if with_data.size > days else processed


class SiteRecord:
    """All that is read for one site's page. Only its `history` outlives the writing of that page.

    `daily` reaches as far about the days shown as their verdicts do, and `places` are the
    positions of those days in it. `tables` are the daily one and the hourly.
    """

    def __init__(
        self,
        store: Store,
        tables: tuple[SeriesTable, SeriesTable],
        index: int,
        settings: Settings,
        days: int | None,
        as_of: date | None,
    ) -> None:
        self.files, self.settings, self.as_of = store.files, settings, as_of
        (table, self._hourly), self._index = tables, index
        self._site = store.manifest.site(list(store.manifest.sites)[index])
        start, stop = store.manifest.span
        start, stop = start - REACH_DAYS, stop + REACH_DAYS
        whole = Calendar(start, lambda name: table.get(name, index, start, stop))
        known_days = day_number(as_of) + 1 - start if as_of else stop - start
        so_far = whole.until(known_days)
        shown = _latest(so_far["volumes"], days)
        first, end = (shown[0] - REACH_DAYS, shown[-1] + REACH_DAYS + 1) if shown.size else (0, 0)
        reach = start + int(first), start + int(end)
        if not self.files.location.local:  # together, to hide the latency
            table.load(table.arrays, index, *reach)
        self.daily = stored = Calendar(reach[0], lambda name: table.get(name, index, *reach))
        self.places, self._rca_shift = shown - first, np.zeros(end - first)
        if (whole["volumes"][known_days:] >= 0).any() and shown.size:
            self.daily = stored.until(known_days - first)
            self._rca_shift = self._forget_later_baselines(whole, so_far)[first:end]
            for name in (*_OF_THE_BASELINE, "rca_provisional", "rca_status", ANOMALY.name):
                self.daily[name] = so_far[name][first:end]
            self._forget_later_evidence(stored, known_days - first)
        series = {name: self.daily[name][self.places] for name in _DAILY}
        times, own = np.datetime64(EPOCH) + (start + shown), is_own_baseline(so_far)[shown]
        self.history = History(times, series, own, self._site, index, {})
        for one in (*panels.NETWORK, *panels.MEASURED):
            self.history.groups[one.name] = self._groups(one.name)

    def _groups(self, name: str) -> NDArray:
        """Days differ in kind, in the radar's place, and in the revision of a relative method."""
        groups = self.history.kinds(name) + 1000 * np.nan_to_num(self.history.series["placement"])
        if not SERIES[name].absolute and name in METHOD_OF:
            groups += 4 * np.fmax(self.daily[METHOD_OF[name].revision_series][self.places], 1)
        return groups

    @cached_property
    def _references(self) -> dict[str, Any]:
        return self.files.get_json(reference_key(self._site.name)) or {}

    def baseline(self, daily: Arrays, at: int) -> dict[str, Any]:
        """The stored RCA baseline of the day at that position; empty if it has none."""
        held = (daily[one][at] for one in ("placement", "rca_revision"))
        placement, revision = (int(one) if one > 0 else 0 for one in held)
        pulse = int(long_pulse({"pulse_width": daily["pulse_width"][at]}))
        baselines = learned_at(self._references, placement).get("rca") or {}
        found = baselines.get(baseline_key(pulse, revision)) or {}
        return found | {"pulse": pulse} if found.get("values") else {}

    def _forget_later_baselines(self, whole: Calendar, so_far: Calendar) -> NDArray:
        """Set RCA and solar power against the days of their baselines that had come by then.

        Returns what was added to each day's RCA, NaN where no day of its baseline had come.
        """
        rca, shift = so_far["rca"], np.zeros(whole["rca"].size)
        known = np.flatnonzero(np.isfinite(rca)).tolist()
        for days, own in groupby(known, lambda at: self.baseline(so_far, at).get("days", [])):
            if days and days[-1] > str(self.as_of):
                come = [day_number(date.fromisoformat(day)) - whole.start for day in days]
                levels, users = rca[come][np.isfinite(rca[come])], list(own)
                shift[users] = -np.median(levels) if levels.size else np.nan
                so_far["rca_provisional"][users] = 1 if levels.size else np.nan
        rca += shift
        so_far["clutter_azimuth_shift"][np.isnan(shift)] = np.nan
        so_far["rca_status"][np.isnan(shift)] = Reason.NO_REFERENCE

        first = np.isfinite(whole[ANOMALY.name]).argmax()
        then, now = (
            np.isfinite(one[ANOMALY.name][first:][:BASELINE_DAYS]) for one in (so_far, whole)
        )
        if 0 < then.sum() < now.sum():
            so_far[ANOMALY.name] -= np.nanmedian(so_far[ANOMALY.name])
        return shift

    def _forget_later_evidence(self, stored: Calendar, known_days: int) -> None:
        """Make the verdict again on the last days, wherever later ones had a part in it."""
        first, stop = max(known_days - 2 * REACH_DAYS - 1, 0), known_days + REACH_DAYS
        days = np.arange(first, min(stop, stored["volumes"].size))
        open_days = (known_days - REACH_DAYS <= days) & (days < known_days)
        for name in SOURCES if open_days.any() else ():
            with np.errstate(all="ignore"):
                now, then = (
                    verdict(name, one.part(first, stop), self.settings)
                    for one in (stored, self.daily)
                )
            same = [np.isclose(now[one], then[one], equal_nan=True) for one in now]
            changed = open_days & ~np.all(same, axis=0)
            for one, values in then.items():
                self.daily[one][days[changed]] = values[changed]

    def why_none(self, name: str) -> Missing:
        """As `History.why_none`, but with the days about the last one in view."""
        if name in SOURCES and self.history.with_data.size:
            return why_missing(name, self.daily, int(self.places[self.history.with_data[-1]]))
        return self.history.why_none(name)

    def in_force(self, alerts: Iterable[Alert]) -> InForce:
        first_day = EPOCH + timedelta(self.daily.start)
        return InForce(first_day, self.daily, alerts, self.settings[Tolerances])

    def hourly(self, name: str, first: int, stop: int) -> NDArray:
        """A variable in each hour of the days from one position of `daily` to another."""
        hours = (24 * (self.daily.start + day) for day in (first, stop))
        values = self._hourly.get(name, self._index, *hours)
        return values + self._rca_shift[first:stop].repeat(24) if name == "rca" else values

    def hours(self, positions: NDArray) -> Record | None:
        """The hours of some of the days shown, which lie close together; None without a volume."""
        first, stop = int(self.places[positions[0]]), int(self.places[positions[-1]]) + 1
        steps = (24 * (self.places[positions] - first)[:, None] + np.arange(24)).ravel()
        origin = 24 * (self.daily.start + first)
        if not (self.hourly("volumes", first, stop) > 0).any():
            return None
        self._hourly.load(_HOURLY, self._index, origin, origin + 24 * (stop - first))
        return Record(
            np.datetime64(EPOCH, "h") + (origin + steps),
            {name: self.hourly(name, first, stop)[steps] for name in _HOURLY},
            self.history.own_baseline[positions].repeat(24),
        )


def site_tables(store: Store) -> Iterator[tuple[list[int], tuple[SeriesTable, SeriesTable]]]:
    """The indices of the sites that share chunks, with their daily and hourly tables."""
    for daily, sites in groupby(daily_tables(store), lambda one: one[2]):
        yield [index for index, _, _ in sites], (daily, SeriesTable(store.files, "hourly"))
