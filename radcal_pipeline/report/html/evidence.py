"""The plots behind one day's values of clutter, the sun and the noise. They are made from cubes.

Each function gives what `evidence.js` draws, with its caption; None if a run is rewriting the day.
"""

from collections.abc import Callable
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods import clutter, noise_azimuth
from radcal_pipeline.methods.clutter_zdr import centred, gates_in_window, golay_curve
from radcal_pipeline.methods.evidence.base_sweep import DRY, PULSE
from radcal_pipeline.methods.rca.cubes import (
    AZIMUTH,
    DBZ,
    DBZ_BIN,
    RING,
    TALLIES,
    RcaSettings,
    top_gates,
)
from radcal_pipeline.methods.sun.crossings import SunDay
from radcal_pipeline.methods.sun.hits import HITS, SPIKES
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.report.html.history import SiteRecord
from radcal_pipeline.report.html.wording import amount, numbers, signed
from radcal_pipeline.statistics.histograms import ratio, without_comb
from radcal_pipeline.store.cubes import StoredDays
from radcal_pipeline.text import counted

Drawing = dict[str, Any]
_CONTOURS_DB = (3, 10)
_MOST_BASELINE_DAYS = 7  # whose cubes are read for its curve
_DBZ_BELOW, _DBZ_ABOVE = 12, 12  # how far a curve is drawn about the percentile


class Day:
    """One of a site's days. `shared` keeps what its other days will want too."""

    def __init__(self, record: SiteRecord, position: int, shared: dict[Any, Any]) -> None:
        self.record, self.position, self._shared = record, position, shared
        self.at, self.date = int(record.places[position]), record.history.day(position)
        self.site, self.settings = record.history.site, record.settings

    def __getitem__(self, name: str) -> float:
        return float(self.record.daily[name][self.at])

    def once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def stored(self, days: list[date]) -> StoredDays:
        return StoredDays(self.record.files, self.site.name, self.record.history.index, days)

    @cached_property
    def _stored(self) -> StoredDays:
        return self.stored([self.date])

    def hours(self, method: str, cube: Cube) -> NDArray:
        return self._stored.hours(method, cube)

    def total(self, method: str, cube: Cube) -> NDArray:
        return cube.by_day(self.hours(method, cube))[0]


class Plot(NamedTuple):
    """A kind of plot. A day has it if one of the `series` has a value; the first says why not."""

    name: str
    title: str
    series: tuple[str, ...]
    make: Callable[[Day], Drawing | None]
    share: str = ""  # a day also has it if this series is above zero

    def days(self, record: SiteRecord) -> NDArray[np.bool_]:
        """Which of the days shown have it."""
        held = [np.isfinite(record.daily[name]) for name in self.series]
        held += [record.daily[self.share] > 0] if self.share else []
        return np.any(held, axis=0)[record.places]


def _smoothed(day: Day) -> Drawing | None:
    limits, cube = day.settings[clutter.ClutterSettings], day.total("clutter", clutter.ZDR)[None]
    pulse = day.record.history.long_pulse[[day.position]].astype(np.intp)
    counts = cube[clutter.dry_class(cube, pulse)]
    if not (gates := gates_in_window(counts, limits)[0]):
        return None
    slid, middle = centred(counts)
    doubled = without_comb(slid)
    centres, golay = golay_curve(doubled, limits.golay_bins, limits)
    curves = {
        "bars": doubled[:, np.abs(clutter.ZDR_BIN.values) <= limits.max_zdr_db] / 2,
        "golay": golay,
        "wide": golay_curve(doubled, limits.wide_bins, limits)[1],
    }
    percent = {name: 100 * values[0, ::2] / gates for name, values in curves.items()}
    return percent | {"gates": int(gates), "zdr": middle + centres[::2]}


def _clutter_histogram(day: Day) -> Drawing | None:
    """With the earliest day that can be compared with it."""
    if not (own := _smoothed(day)):
        return None
    history, limits = day.record.history, day.settings[clutter.ClutterSettings]
    known, groups = history.known(HISTOGRAM.series[0]), history.groups["clutter_zdr"]
    first = int(known[groups[known] == groups[day.position]].min(initial=day.position))
    other, earlier = Day(day.record, first, {}), None
    if first < day.position and (then := day.once(("zdr", first), lambda: _smoothed(other))):
        # Its window may lie elsewhere, and both are drawn on this day's.
        wide = np.interp(own["zdr"], then["zdr"], then["wide"], np.nan, np.nan)
        earlier = {"day": str(other.date), "peak": other["clutter_zdr_wide"], "wide": numbers(wide)}
    return {
        "caption": f"{counted(own.pop('gates'), 'dry gate')}. The Golay peak is the top of the "
        f"histogram after a Savitzky-Golay filter of {limits.golay_bins} bins; the wide one, of "
        f"{limits.wide_bins}, is steadier. Neither is a bias: only a shift means anything.",
        **{name: numbers(values, 4 if name == "zdr" else 3) for name, values in own.items()},
        "golay_peak": day["clutter_zdr"],
        "wide_peak": day["clutter_zdr_wide"],
        "centre": day["clutter_zdr_centre"],
        "earlier": earlier,
    }


def _exceeding(
    counts: NDArray, tallies: NDArray, baseline: dict[str, Any], limits: RcaSettings
) -> NDArray:
    """The % of the map's gates above each bin's upper edge, from cubes by (..., pulse, wetness)."""
    counts, tallies = (cube[..., baseline["pulse"], DRY, :] for cube in (counts, tallies))
    above = counts.sum(axis=-1, keepdims=True) - counts.cumsum(axis=-1, dtype=float)
    top = np.asarray(top_gates(tallies, baseline["values"]["map_cells"], limits))
    return (100 - limits.percentile) * ratio(above, top[..., None])


def _days_so_far(day: Day, baseline: dict[str, Any]) -> list[date]:
    days = map(date.fromisoformat, baseline["days"])
    return [one for one in days if one <= (day.record.as_of or date.max)]


def _clutter_z(day: Day) -> Drawing | None:
    """The strong end of the clutter's Z, whose shift from the baseline's is the RCA."""
    baseline, limits = day.record.baseline(day.record.daily, day.at), day.settings[RcaSettings]
    if not baseline or not (days := _days_so_far(day, baseline)):
        return None

    def usual() -> NDArray:
        stored = day.stored(days[:_MOST_BASELINE_DAYS])
        cubes = (cube.by_day(stored.hours("rca", cube)) for cube in (DBZ, TALLIES))
        curves = _exceeding(next(cubes), next(cubes), baseline, limits)
        return np.median(curves[np.isfinite(curves[:, 0])], axis=0)

    own = _exceeding(day.total("rca", DBZ), day.total("rca", TALLIES), baseline, limits)
    if not own[0] > 0:
        return None
    level, usual_level = day["dbz95"], day["dbz95"] + day["rca"]
    edges = DBZ_BIN.values + DBZ_BIN.step / 2
    low, high = min(level, usual_level) - _DBZ_BELOW, max(level, usual_level) + _DBZ_ABOVE
    drawn, share = (low <= edges) & (edges <= high), 100 - limits.percentile
    alone = day.record.history.own_baseline[day.position]
    return {
        "caption": f"{share:g} % of the clutter map's gates exceed {level:.1f} dBZ. "
        + (
            "The day is its own baseline, so it has no RCA."
            if alone
            else f"In the baseline it was {usual_level:.1f} dBZ, so the RCA is "
            f"{amount(day['rca'], 'dB', day['rca_error'])} and Z by clutter {signed(-day['rca'])}."
        ),
        "dbz": edges[drawn].tolist(),
        "share": share,
        "curves": [
            {"label": label, "level": dbz, "values": numbers(values[drawn], 2)}
            for label, dbz, values in [
                ("this day", level, own),
                *([] if alone else [("baseline", usual_level, day.once(("z", *days), usual))]),
            ]
        ],
    }


def clutter_map(day: Day) -> Drawing | None:
    """The map of the day's RCA baseline, unless that takes in days later than the report's last."""
    baseline, limits = day.record.baseline(day.record.daily, day.at), day.settings[RcaSettings]
    if not baseline or len(_days_so_far(day, baseline)) < len(days := baseline["days"]):
        return None
    values = baseline["values"]
    share = np.reshape(values["map"], (AZIMUTH.size, RING.size)) / values["sweeps"]
    sector, ring = np.nonzero(share)
    return {
        "caption": f"{counted(values['map_cells'], 'cell')} within {limits.max_range_km:g} km "
        f"reach {limits.cell_dbz:g} dBZ in the RCA's baseline: {PULSE.values[baseline['pulse']]} "
        f"pulse, {' to '.join(dict.fromkeys([days[0], days[-1]]))}.",
        "cells": values["map_cells"],
        "cell_km": limits.max_range_km / RING.size,
        "range_km": limits.max_range_km,
        "least_share": limits.map_share,
        "azimuth": AZIMUTH.values[sector].tolist(),
        "ring": ring.tolist(),
        "share": numbers(share[sector, ring]),
    }


def _sun_hits(day: Day) -> Drawing | None:
    rows, spikes = day.total("sun", HITS), day.total("sun", SPIKES)
    if not np.isfinite(rows).any():
        return None
    used = SunDay(rows, spikes, day.site.band or "S", day.settings[SunSettings]).crossings().hits
    if not used.power.size:
        return None
    azimuth, elevation = day["sun_azimuth_offset"], day["sun_elevation_offset"]
    fitted = np.isfinite(elevation)
    falls = np.median([used.azimuth_fall, used.elevation_fall], axis=1)
    return {
        "caption": f"{counted(used.power.size, 'hit')}. Azimuth {amount(azimuth, '°')}"
        + (
            f", elevation {amount(elevation, '°')}. A true antenna puts it where the axes cross."
            if fitted
            else "; too few to fit the elevation."
        ),
        "azimuth": numbers(used.azimuth),
        "elevation": numbers(used.elevation),
        "power": numbers(used.power, 2),
        "azimuth_offset": azimuth,
        "elevation_offset": elevation,
        "contours": [
            {"below_db": level, "radii": numbers(np.sqrt(level / falls))}
            for level in (_CONTOURS_DB if fitted else ())
        ],
    }


def _noise_by_azimuth(day: Day) -> Drawing | None:
    rays, *rises = day.total("noise_azimuth", noise_azimuth.NOISE)
    if not rays.any():
        return None
    count, bearing = day[noise_azimuth.NUMBER.name], day[noise_azimuth.BEARING.name]
    found = f"{counted(count, 'interferer')}, the strongest at {bearing:.1f}°"
    found = found if np.isfinite(bearing) else "No interferer"
    return {
        "caption": f"Over the sweep's median. {found}.",
        "rises": numbers(ratio(np.array(rises), rays), 2),
    }


HISTOGRAM = Plot("histogram", "Clutter ZDR histogram", ("clutter_zdr_wide",), _clutter_histogram)
CLUTTER_Z = Plot("clutter-z", "Clutter Z against its baseline", ("rca",), _clutter_z)
CLUTTER_MAP = Plot("clutter-map", "Clutter map", ("rca",), clutter_map)
SUN = Plot("sun", "Sun hits", ("sun_azimuth_offset",), _sun_hits)
NOISE = Plot("noise", "Noise by azimuth", (noise_azimuth.NUMBER.name,), _noise_by_azimuth)
