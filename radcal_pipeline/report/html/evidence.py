"""What lies behind a site's values: clutter's histogram and map, sun hits, noise by azimuth."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods import clutter, noise_azimuth
from radcal_pipeline.methods.clutter_zdr import centred, gates_in_window, golay_curve
from radcal_pipeline.methods.evidence.base_sweep import PULSE
from radcal_pipeline.methods.rca.baseline import baseline_key
from radcal_pipeline.methods.rca.cubes import AZIMUTH, RING, RcaSettings
from radcal_pipeline.methods.sun.crossings import SunDay
from radcal_pipeline.methods.sun.hits import HITS, SPIKES
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.report.html.history import History
from radcal_pipeline.report.html.wording import numbers
from radcal_pipeline.settings import Settings
from radcal_pipeline.statistics.histograms import ratio, without_comb
from radcal_pipeline.store.cubes import StoredDays
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.ledger import reference_key
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import SeriesTable

_CONTOURS_DB = (3, 10)


def stored_day(files: Files, history: History, position: int) -> StoredDays:
    return StoredDays(files, history.site.name, history.index, [history.day(position)])


def day_cubes(
    files: Files, history: History, position: int, method: str, *cubes: Cube
) -> list[NDArray]:
    stored = stored_day(files, history, position)
    return [cube.by_day(stored.hours(method, cube)) for cube in cubes]


def _revisions(files: Files, history: History, method: str) -> NDArray:
    start, stop = day_number(history.day(0)), day_number(history.day(-1)) + 1
    values = SeriesTable(files, "daily").get(f"{method}_revision", history.index, start, stop)
    return np.fmax(values[(history.times - history.times[0]) // np.timedelta64(1, "D")], 1)


def _histogram_of(
    files: Files, history: History, position: int, limits: clutter.ClutterSettings
) -> dict[str, Any] | None:
    (cube,) = day_cubes(files, history, position, "clutter", clutter.ZDR)
    counts = cube[clutter.dry_class(cube, history.long_pulse[[position]].astype(np.intp))]
    inside = np.abs(clutter.ZDR_BIN.values) <= limits.max_zdr_db
    gates = gates_in_window(counts, limits)[0]
    if not gates:  # a run is rewriting the day
        return None

    def percent(values: NDArray) -> list:
        return numbers(100 * values[::2] / gates, 4)

    slid, middle = centred(counts)
    doubled = without_comb(slid)
    centres, narrow = golay_curve(doubled, limits.golay_bins, limits)
    return {
        "day": str(history.day(position)),
        "gates": int(gates),
        "zdr": numbers(middle + centres[::2], 4),
        "bars": percent(doubled[0, inside] / 2),
        "narrow": percent(narrow[0]),
        "wide": percent(golay_curve(doubled, limits.wide_bins, limits)[1][0]),
        "peak": float(history.series["clutter_zdr_wide"][position]),
        "narrow_peak": numbers(history.series["clutter_zdr"][[position]])[0],
    }


def clutter_histogram(files: Files, history: History, settings: Settings) -> dict[str, Any] | None:
    """The latest day's, with the earliest day that can be compared with it."""
    known, limits = history.known("clutter_zdr_wide"), settings[clutter.ClutterSettings]
    if not known.size or not (latest := _histogram_of(files, history, known[-1], limits)):
        return None
    revision = _revisions(files, history, "clutter")
    kind = (history.long_pulse + 2 * history.series["clutter_cfp"] + 4 * revision)[known]
    first = known[(kind == kind[-1]).argmax()]
    earlier = _histogram_of(files, history, first, limits) if first != known[-1] else None
    if earlier:  # its window may lie elsewhere, and both are drawn on the latest's
        wide = np.interp(latest["zdr"], earlier["zdr"], earlier["wide"], np.nan, np.nan)
        earlier = {"day": earlier["day"], "peak": earlier["peak"], "wide": numbers(wide, 4)}
    return latest | {"earlier": earlier}


def clutter_map(files: Files, history: History, settings: Settings) -> dict[str, Any] | None:
    """The RCA baseline's map, for the pulse of the latest day with an RCA."""
    known, limits = np.flatnonzero(np.isfinite(history.series["rca"])), settings[RcaSettings]
    if not known.size:
        return None
    pulse, revision = int(history.long_pulse[known[-1]]), _revisions(files, history, "rca")
    references = files.get_json(reference_key(history.site.name)) or {}
    baseline = references.get("rca", {}).get(baseline_key(pulse, int(revision[known[-1]])), {})
    if not (values := baseline.get("values")):
        return None
    share = np.reshape(values["map"], (AZIMUTH.size, RING.size)) / values["sweeps"]
    sector, ring = np.nonzero(share)
    return {
        "pulse": PULSE.values[pulse],
        "days": baseline["days"],
        "cells": values["map_cells"],
        "cell_dbz": limits.cell_dbz,
        "cell_km": limits.max_range_km / RING.size,
        "range_km": limits.max_range_km,
        "least_share": limits.map_share,
        "azimuth": AZIMUTH.values[sector].tolist(),
        "ring": ring.tolist(),
        "share": numbers(share[sector, ring]),
    }


def sun_hits(files: Files, history: History, settings: Settings) -> dict[str, Any] | None:
    """The latest day with a fit, or else the latest whose crossings gave an azimuth."""
    fitted = history.known("sun_elevation_offset")
    known = fitted if fitted.size else history.known("sun_azimuth_offset")
    if not known.size:
        return None
    rows, spikes = day_cubes(files, history, known[-1], "sun", HITS, SPIKES)
    if not np.isfinite(rows).any():  # a run is rewriting the day
        return None
    hits = SunDay(rows[0], spikes[0], history.site.band or "S", settings[SunSettings])
    used = hits.crossings().hits
    if not used.power.size:
        return None
    falls = np.array([np.median(used.azimuth_fall), np.median(used.elevation_fall)])
    return {
        "day": str(history.day(known[-1])),
        "azimuth": numbers(used.azimuth),
        "elevation": numbers(used.elevation),
        "power": numbers(used.power, 2),
        "azimuth_offset": float(history.series["sun_azimuth_offset"][known[-1]]),
        "elevation_offset": numbers(history.series["sun_elevation_offset"][known[-1:]])[0],
        "contours": [
            {"below_db": level, "radii": numbers(np.sqrt(level / falls))}
            for level in (_CONTOURS_DB if fitted.size else ())
        ],
    }


def noise_by_azimuth(files: Files, history: History) -> dict[str, Any] | None:
    """The latest day's mean rise of the noise on each bearing."""
    if not (known := history.known(noise_azimuth.NUMBER.name)).size:
        return None
    (((rays, *rises),),) = day_cubes(
        files, history, known[-1], "noise_azimuth", noise_azimuth.NOISE
    )
    if not rays.any():
        return None
    return {
        "day": str(history.day(known[-1])),
        "azimuth": noise_azimuth.AZIMUTH.values.tolist(),
        "rises": numbers(ratio(np.array(rises), rays), 2),
        "interferers": int(history.series[noise_azimuth.NUMBER.name][known[-1]]),
        "bearing": numbers(history.series[noise_azimuth.BEARING.name][known[-1:]], 1)[0],
    }
