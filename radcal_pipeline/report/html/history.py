"""Each site's daily series on the days that were processed, and its last days by the hour."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.reasons import REASON_SERIES, Missing, why_missing
from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.evidence.base_sweep import long_pulse
from radcal_pipeline.report.coverage import KINDS
from radcal_pipeline.report.html import panels
from radcal_pipeline.report.html.panels import Panel
from radcal_pipeline.report.sites import BASELINE_SERIES, daily_tables, is_own_baseline, span
from radcal_pipeline.series import Reason
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import EPOCH, SITES_PER_CHUNK, day_number, groups
from radcal_pipeline.store.series import SeriesTable

DAYS_BY_THE_HOUR = 7
_DAILY = (*panels.MEASURED, *panels.SURROUNDINGS, *panels.REPORTED)
_CONTEXT = ("volumes", "pulse_width", "wet_fraction", "clutter_cfp", "placement")
_DAILY_CONTEXT = (
    *KINDS,
    *panels.SETTINGS,
    *REASON_SERIES,
    *("rca_provisional", "neighbour_z_bias_count", "clutter_zdr", "clutter_zdr_error"),
    *("zdr_azimuth_bearing", "melting_layer_top", "interferers", "skipped", "snow_to_ground"),
)
_KIND_WORDS = np.array(["", "long pulse", "gates by SNR alone", "long pulse, gates by SNR alone"])


@dataclass(frozen=True)
class Record:
    """Series of one site, on some days or hours."""

    times: NDArray[np.datetime64]
    series: dict[str, NDArray]
    own_baseline: NDArray[np.bool_]  # whether each one's RCA compares a day with itself

    def _held(self, name: str | None) -> NDArray:
        return self.series[name] if name in self.series else np.full(self.times.size, np.nan)

    @property
    def long_pulse(self) -> NDArray:
        return long_pulse(self.series)

    def shown(self, name: str) -> NDArray:
        """A series as it is drawn. A lone day's RCA is 0 by definition, and so is left out."""
        values = SERIES[name].sign * self._held(name)
        if name in ("rca", "clutter_azimuth_shift"):
            return np.where(self.own_baseline, np.nan, values)
        return values

    def errors(self, name: str) -> NDArray:
        return self._held(f"{name}_error")

    def doubtful(self, name: str) -> NDArray:
        return self._held(SERIES[name].doubt) == 1

    def kinds(self, name: str) -> NDArray:
        """What sets each value apart from the usual, in words; empty for the usual."""
        by_snr = (self.series["clutter_cfp"] == 0) & (name == panels.CLUTTER_ZDR.name)
        return _KIND_WORDS[(self.long_pulse & SERIES[name].by_pulse) + 2 * by_snr]

    def known(self, name: str) -> NDArray:
        """Positions of the values to show."""
        return np.flatnonzero(np.isfinite(self.shown(name)))


@dataclass(frozen=True)
class History(Record):
    """A site's days."""

    site: Site
    index: int  # on the store's site axis
    hours: Record  # of the last days

    def day(self, position: int) -> date:
        return self.times[position].item()

    @property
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


def _variables(group: str, plots: tuple[Panel, ...], *more: str) -> list[str]:
    """What the report reads, in the store's order."""
    wanted = {*_CONTEXT, *more}
    for name in (name for panel in plots for name in panel.names):
        wanted |= {name, f"{name}_error", SERIES[name].doubt or name}
    return [name for name in groups()[group].variables if name in wanted]


def _latest(volumes: NDArray, days: int | None) -> NDArray:
    """The processed days, from the first of the latest so many with data."""
    processed, with_data = np.flatnonzero(np.isfinite(volumes)), np.flatnonzero(volumes > 0)
    if days is None or not with_data.size:
        return processed[-(days or 0) :]
    return processed[processed >= with_data[-days]] if with_data.size > days else processed


def _read(table: SeriesTable, names: list[str], site: int, steps: NDArray) -> dict[str, NDArray]:
    first, last = (int(steps[0]), int(steps[-1]) + 1) if steps.size else (0, 0)
    table.load(names, site, first, last)
    return {name: table.get(name, site, first, last)[steps - first] for name in names}


def histories(store: Store, days: int | None, as_of: date | None = None) -> Iterator[History]:
    """Each site's latest so many days with data, or all of them, up to the day `as_of`."""
    daily_names = _variables("daily", _DAILY, *_DAILY_CONTEXT)
    hourly_names, (_, start, stop) = _variables("hourly", panels.HOURLY), span(store)
    reach = max(day_number(as_of) + 1 - start, 0) if as_of else None
    row = None
    for index, site, daily in daily_tables(store):
        if row != index // SITES_PER_CHUNK:
            row, hourly = index // SITES_PER_CHUNK, SeriesTable(store.files, "hourly")
        own = is_own_baseline({one: daily.get(one, index, start, stop) for one in BASELINE_SERIES})
        volumes = daily.get("volumes", index, start, stop)[:reach]
        shown = _latest(volumes, days)
        sent = shown[volumes[shown] > 0]
        recent = sent[sent > sent.max(initial=0) - DAYS_BY_THE_HOUR]
        steps = (24 * (start + recent)[:, None] + np.arange(24)).ravel()
        yield History(
            np.datetime64(EPOCH) + (start + shown),
            _read(daily, daily_names, index, start + shown),
            own[shown],
            store.manifest.site(site),
            index,
            Record(
                np.datetime64(EPOCH, "h") + steps,
                _read(hourly, hourly_names, index, steps),
                own[recent].repeat(24),
            ),
        )
