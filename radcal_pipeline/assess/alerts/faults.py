"""The faults of one quantity. What several series show of one fault is merged into one.

A new revision of a method can move its series, though the radar did not change: that is no fault.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.changes import Change
from radcal_pipeline.assess.alerts.episodes import Episode, find_episodes
from radcal_pipeline.assess.alerts.excursions import find_excursions, find_failures
from radcal_pipeline.assess.alerts.model import INDICATORS, AlertSettings, Indicator
from radcal_pipeline.assess.ground import at_one_elevation, unshared
from radcal_pipeline.assess.history import REACH_DAYS, around, row_medians
from radcal_pipeline.assess.solar.anomaly import ANOMALY
from radcal_pipeline.assess.transfer.sources import SOURCES
from radcal_pipeline.methods.catalog import METHOD_OF, METHODS
from radcal_pipeline.methods.evidence.base_sweep import long_pulse
from radcal_pipeline.series import Z_BIAS, Quantity
from radcal_pipeline.statistics.samples import finite_median

REVISION_SERIES = (*(method.revision_series for method in METHODS.values()), "satellite_version")
_MADE_BY = {name: method.revision_series for name, method in METHOD_OF.items()} | {
    "sun_power_anomaly": METHODS["sun"].revision_series,
    "satellite_z_bias": "satellite_version",
}
_SAME_FAULT_DAYS = 2
_GAP_DAYS = 8
_SIDE_VALUES = 3
_CLUTTER_ALONE = 1.5


def _revision_of(daily: Mapping[str, NDArray], name: str) -> NDArray:
    """Each day's revision of the method that makes a series; 1 where none is recorded."""
    return np.fmax(daily.get(_MADE_BY.get(name, ""), np.ones(daily[name].size)), 1)


def comparable(daily: Mapping[str, NDArray], name: str, change: Change) -> NDArray:
    """A series on just the days that have the revision of its first value after a change."""
    revision = _revision_of(daily, name)
    after = revision[change.end :][np.isfinite(daily[name][change.end :])]
    return np.where(revision == after[0], daily[name], np.nan) if after.size else daily[name]


def _may_be_a_revision(daily: Mapping[str, NDArray], name: str, change: Change) -> bool:
    """A verdict is made of many methods and days, so it can move well before or after they do."""
    if name in _MADE_BY:
        return False
    near = slice(max(change.last_before - REACH_DAYS, 0), change.end + REACH_DAYS + 1)
    revisions = (daily[series][near] for series in REVISION_SERIES if series in daily)
    return any(np.unique(own[np.isfinite(own)]).size > 1 for own in revisions)


@dataclass
class Fault:
    """Sizes are in the quantity's sign, whatever the indicator's."""

    episode: Episode
    seen: list[tuple[Indicator, Change]]
    excursion: tuple[Indicator, Episode] | None = None  # out of tolerance through it

    @property
    def change(self) -> Change:
        return self.episode.change

    def meets(self, first: int, last: int) -> bool:
        """Whether it came about at some time from one day to another."""
        own = self.change
        return first - _SAME_FAULT_DAYS <= own.end and own.last_before - _SAME_FAULT_DAYS <= last

    def is_also(self, other: Change) -> bool:
        alike = (self.change.kind == "unstable") == (other.kind == "unstable")
        same_way = self.change.size * other.size > 0
        return alike and same_way and self.meets(other.last_before, other.end)

    def is_return_of(self, other: Episode) -> bool:
        if other.back is None or "unstable" in (self.change.kind, other.change.kind):
            return False
        opposite = self.change.size * other.change.size < 0
        return opposite and self.meets(other.last_off or other.until, other.back)


def _errors(indicator: Indicator, daily: Mapping[str, NDArray]) -> NDArray:
    """Wider where clutter alone carries a verdict, as it errs the same way for days on end."""
    errors = daily[f"{indicator.variable}_error"]
    if indicator.variable not in SOURCES:
        return errors
    sources = SOURCES[indicator.variable].values()
    bits = [2**one.evidence.bit for one in sources if one.series.from_clutter]
    alone = np.isin(daily[f"{indicator.variable}_methods"], bits)
    return np.where(alone, _CLUTTER_ALONE * errors, errors)


def _is_the_flux_tables(daily: Mapping[str, NDArray], name: str, change: Change) -> bool:
    """Whether a lone radar's solar anomaly moved by the table, and not by what it measured."""
    if name != ANOMALY.name or change.kind == "unstable":
        return False
    sides = slice(change.last_before, None, -1), slice(change.end, None)
    counts, (before, after) = (
        [
            finite_median(values[side][np.isfinite(daily[name][side])][:_SIDE_VALUES])
            for side in sides
        ]
        for values in (daily[f"{name}_count"], daily["sun_power"])
    )
    return 1 in counts and (after - before) / change.size < 0.5


def _true_elevation(daily: Mapping[str, NDArray]) -> NDArray:
    """Of the base sweep on each day, up to a constant: its reading, less the offset by the sun."""

    def filled(values: NDArray) -> NDArray:
        known = np.flatnonzero(np.isfinite(values))
        latest = np.maximum(np.searchsorted(known, np.arange(values.size), "right") - 1, 0)
        return values[known[latest]] if known.size else np.zeros(values.size)

    offset = row_medians(around(daily["sun_elevation_offset"], 2, 2))
    return filled(daily["clutter_elevation"]) - filled(offset)


def _comparable_parts(
    indicator: Indicator, daily: Mapping[str, NDArray], limits: AlertSettings
) -> Iterator[tuple[NDArray, NDArray]]:
    """A series' values and errors on each kind of day. So a new pulse or revision is no step."""
    series, values = indicator.series, indicator.sign * daily[indicator.variable]
    errors = _errors(indicator, daily)
    kinds = 2 * _revision_of(daily, indicator.variable) + series.by_pulse * long_pulse(daily)
    if series.from_clutter:
        values = np.where(daily["wet_fraction"] > limits.max_wet_fraction, np.nan, values)
        kinds = 4 * kinds + 2 * (daily["clutter_cfp"] == 0)
        kinds += (series.quantity != Z_BIAS) * (daily["clutter_unfiltered"] > 0.5)
    for kind in np.unique(kinds[np.isfinite(values)]):
        own = np.where(kinds == kind, values, np.nan)
        if series.from_clutter and series.quantity == Z_BIAS:
            own = at_one_elevation(own, _true_elevation(daily))
        known = errors[np.isfinite(own)]
        yield (
            own,
            unshared(errors, finite_median(known), known.size) if series.from_clutter else errors,
        )


def _detections(
    indicator: Indicator, daily: Mapping[str, NDArray], tolerance: float, limits: AlertSettings
) -> Iterator[tuple[Indicator, Episode]]:
    for values, errors in _comparable_parts(indicator, daily, limits):
        for episode in find_episodes(values, errors, indicator.series, tolerance, limits):
            about = daily, indicator.variable, episode.change
            if not (_may_be_a_revision(*about) or _is_the_flux_tables(*about)):
                yield indicator, episode


def _failures(
    indicator: Indicator, quantity: Quantity, daily: Mapping[str, NDArray], limits: AlertSettings
) -> Iterator[tuple[Indicator, Episode]]:
    bound = quantity.plausible[1]
    for values, errors in _comparable_parts(indicator, daily, limits):
        for change, back in find_failures(values, errors, bound, indicator.series.absolute):
            yield indicator, Episode(change, abs(change.size), change.end, back, change.end)


def _merged(detections: list[tuple[Indicator, Episode]]) -> list[Fault]:
    """The surest detection of a fault gives its kind and size.

    One across a gap in its series cannot tell when the change came, nor a step from a drift, and
    so has the last word only if it is alone.
    """

    def rank(detection: tuple[Indicator, Episode]) -> tuple[int, float]:
        change = detection[1].change
        significance = abs(change.size) / (change.error or 1)
        return (change.start - change.last_before) // _GAP_DAYS, -significance

    faults: list[Fault] = []
    for indicator, episode in sorted(detections, key=rank):
        change = episode.change
        same = next((fault for fault in faults if fault.is_also(change)), None)
        if same is None:
            faults.append(Fault(episode, [(indicator, change)]))
            continue
        same.seen.append((indicator, change))
        own = same.episode
        if change.kind == own.change.kind == "step":
            if own.change.last_before < change.start < own.change.start:
                own.change = replace(own.change, start=change.start, end=change.start)
                own.until = change.start if own.until == same.seen[0][1].end else own.until
            if episode.back and (own.last_off or own.until) < episode.back < (own.back or np.inf):
                own.last_off, own.back = episode.last_off, episode.back
    return sorted(faults, key=lambda fault: fault.change.start)


def _excursions(
    indicators: list[Indicator], daily: Mapping[str, NDArray], tolerance: float
) -> Iterator[tuple[Indicator, Episode]]:
    """Each day is judged by the first absolute series that has a value on it."""
    absolute = [indicator for indicator in indicators if indicator.series.absolute]
    values = np.array([daily[one.variable] for one in absolute])
    errors = np.array([_errors(one, daily) for one in absolute])
    chosen = np.isfinite(values).argmax(axis=0), np.arange(values.shape[1])
    for excursion, back in find_excursions(values[chosen], errors[chosen], tolerance):
        yield (
            absolute[chosen[0][excursion.end]],
            Episode(excursion, abs(excursion.size), excursion.end, back),
        )


def find_faults(
    quantity: Quantity, daily: Mapping[str, NDArray], tolerance: float, limits: AlertSettings
) -> list[Fault]:
    indicators = [indicator.among(daily) for indicator in INDICATORS[quantity]]
    faults = _merged(
        [
            one
            for indicator in indicators
            for one in _detections(indicator, daily, tolerance, limits)
        ]
    )
    failures = [one for own in indicators for one in _failures(own, quantity, daily, limits)]
    for indicator, failure in failures:
        # One that lasts is also a step, or has been seen in another series.
        change = failure.change
        same = (
            one
            for one in faults
            if one.change.kind in ("step", "failure")
            and one.meets(change.last_before, change.start)
            and (one.change.kind == "failure" or abs(one.change.size) > quantity.plausible[1] / 2)
        )
        if not (fault := next(same, None)):
            faults.append(Fault(failure, [(indicator, change)]))
        elif indicator not in dict(fault.seen):
            fault.seen.append((indicator, change))
    unstable = [fault.change for fault in faults if fault.change.kind == "unstable"]
    changed = [fault for fault in faults if fault.change.kind != "unstable"]
    for indicator, excursion in _excursions(indicators, daily, tolerance):
        start = excursion.change.start
        causes = [
            fault
            for fault in changed
            if fault.change.size * excursion.change.size > 0
            and fault.change.last_before - _SAME_FAULT_DAYS <= start
            and fault.change.start <= excursion.until
            and start < (fault.episode.back or fault.episode.until + limits.open_days)
        ]
        if causes:
            causes[-1].excursion = indicator, excursion
        elif not any(one.last_before <= start and excursion.until <= one.end for one in unstable):
            faults.append(Fault(excursion, [(indicator, excursion.change)], (indicator, excursion)))

    # A series that missed the start of a fault, or began in it, sees its repair as a change.
    def is_repair(fault: Fault) -> bool:
        ended = [one.episode for one in faults if one.seen[0][0] not in dict(fault.seen)]
        ended += [one.excursion[1] for one in faults if one.excursion]
        plain = not fault.excursion and fault.change.kind != "failure"
        return plain and any(map(fault.is_return_of, ended))

    return [fault for fault in faults if not is_repair(fault)]
