"""A site's RCA baselines, one for each pulse and revision, kept as plain JSON between runs."""

from collections.abc import Sequence
from datetime import date
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.base import CubeHistory, Learned
from radcal_pipeline.methods.evidence.base_sweep import DRY, PULSE, long_pulse
from radcal_pipeline.methods.rca.cubes import (
    CELLS,
    DBZ,
    RAY_OFFSET,
    SWEEPS,
    TALLIES,
    RcaSettings,
    level_dbz,
    mean_above_dbz,
    top_gates,
)
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.series import Arrays
from radcal_pipeline.statistics.histograms import ratio

BASELINE_SERIES = ("rca", "pulse_width", "rca_revision", "placement")
# While few days use a pulse they are listed, so that a growing baseline outdates those alone.
_MOST_USERS_LISTED = 90
_BINNING_ERROR_DEG = 0.1  # seen on real sweeps turned by fractions of a cell


def baseline_key(pulse: int, revision: int) -> str:
    return str(PULSE.values[pulse]) + f" {revision}" * (revision > 1)


def learn(previous: Any, history: CubeHistory, limits: RcaSettings) -> Learned:
    """Baseline days are the configured range, or else the first dry days that the store held.

    Once there are enough, they stay, whatever is backfilled before them. A new revision has a
    baseline of its own, which moves to the old one's days when those are redone.
    """
    dates = limits.baseline_dates(history.site)
    rule = [str(day) for day in dates] if dates else limits.baseline_days
    afresh = not previous or previous["rule"] != rule
    seen = history.days() if afresh else history.changed
    sweeps = history.sums(TALLIES, seen)[..., SWEEPS]
    reference: dict[str, Any] = {"rule": rule}
    outdated: list[date] | None = None if afresh else []

    made_by = dict(zip(seen, history.revisions(seen), strict=True))
    newest = reference["revision"] = max(
        [1 if afresh else previous.get("revision", 1), *made_by.values()]
    )
    for pulse, revision in product(range(PULSE.size), range(1, newest + 1)):
        name = baseline_key(pulse, revision)
        old = (not afresh and previous.get(name)) or {"days": [], "users": [], "values": None}
        days, values = _dates(old["days"]), old["values"]
        # Once a day of it is redone, a baseline cannot be measured again, and stays as it was.
        if max(history.revisions(days), default=1) <= revision:
            dry = {
                day
                for day, count in zip(seen, sweeps, strict=True)
                if count[pulse, DRY] and made_by[day] == revision
            }
            earlier = (reference[baseline_key(pulse, one)] for one in range(1, revision))
            inherited = {day for baseline in earlier for day in _dates(baseline["days"])}
            days = _choose(days, set(seen), dry, inherited, dates, limits.baseline_days)
            if days != _dates(old["days"]) or not set(days).isdisjoint(seen):
                values = _measure(history, days, pulse, limits)
        users = None
        if old["users"] is not None:
            using = {day for day, count in zip(seen, sweeps, strict=True) if count[pulse].any()}
            users = sorted(using.union(_dates(old["users"])))
        if values != old["values"] and outdated is not None:
            outdated = None if users is None else outdated + users
        reference[name] = {
            "days": [str(day) for day in days],
            "users": None
            if users is None or len(users) > _MOST_USERS_LISTED
            else [str(day) for day in users],
            "values": values,
        }
    return Learned(reference, outdated)


def is_own_baseline(daily: Arrays) -> NDArray[np.bool_]:
    """The days whose RCA is 0 by definition, as the only day of their baseline: no evidence.

    `daily` holds `BASELINE_SERIES` over the store's whole span.
    """
    baseline = long_pulse(daily) + 2 * np.fmax(daily["rca_revision"], 1).astype(int)
    baseline += 1000 * np.nan_to_num(daily.get("placement", 0)).astype(int)
    days = np.bincount(baseline, np.isfinite(daily["rca"]))[baseline]
    return (days == 1) & np.isclose(daily["rca"], 0)


def _dates(texts: Sequence[str]) -> list[date]:
    return [date.fromisoformat(text) for text in texts]


def _choose(
    old: list[date],
    seen: set[date],
    dry: set[date],
    inherited: set[date],
    dates: tuple[date, date] | None,
    enough: int,
) -> list[date]:
    kept = {day for day in old if day in dry or day not in seen}
    if dates:
        return sorted(day for day in kept | dry if dates[0] <= day < dates[1])
    offered = kept | (dry & inherited if len(kept) >= enough else dry)
    return sorted(sorted(offered, key=lambda day: (day not in inherited, day))[:enough])


def _measure(
    history: CubeHistory, days: list[date], pulse: int, limits: RcaSettings
) -> dict | None:
    """The map and its levels. None if the days show too little clutter."""
    if not days:
        return None
    tallies = history.sums(TALLIES, days)[:, pulse, DRY]
    cells = history.sums(CELLS, days)[:, pulse].astype(float)
    # Turn each day onto the first, so that an antenna drifting through them leaves a sharp map.
    shift, _, match = map_shift_deg(cells, cells[0])
    turns = np.where(match >= limits.min_correlation, np.rint(shift), 0).astype(int)
    total = sum(np.roll(day, -turn, axis=0) for day, turn in zip(cells, turns, strict=True))
    sweeps = tallies[:, SWEEPS].sum()
    map_cells = int(np.count_nonzero(total >= limits.map_share * sweeps))

    counts = history.sums(DBZ, days)[:, pulse, DRY]
    above = top_gates(tallies, map_cells, limits)
    level, error = level_dbz(counts, above)
    known = np.isfinite(level + error)
    if map_cells < limits.min_map_cells or not known.any():
        return None
    # A median of days, so that one odd day or an early step does not set the baseline.
    spread = max(float(np.std(level[known])), float(np.median(error[known])))
    offsets = tallies[:, RAY_OFFSET] / tallies[:, SWEEPS]
    return {
        "dbz95": float(np.median(level[known])),
        "error": spread / float(np.sqrt(known.sum())),
        "mean_above": float(np.median(mean_above_dbz(counts, above)[known])),
        "map_cells": map_cells,
        "sweeps": int(sweeps),
        "map": np.ravel(total).astype(int).tolist(),
        # Where the map lies against the first day, which is the zero of the azimuth shift.
        "map_offset_deg": float(map_shift_deg(np.array([total]), cells[0])[0][0] - offsets[0]),
        "provisional": limits.baseline_dates(history.site) is None
        and len(days) < limits.baseline_days,
    }


def map_shift_deg(maps: NDArray, reference: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """How far clockwise each (azimuth, range) map lies from the reference; error; correlation.

    `maps` is (period, azimuth, range), in cells of 1 deg. The shift is the lag of the greatest
    circular correlation (Kim 2022 chapter 3). The correlation of maps made of cells peaks in a
    cusp, so two lines refine it, not a parabola.
    """
    cells = maps - maps.mean(axis=-2, keepdims=True)  # a ring's mean would match at any lag
    base = reference - reference.mean(axis=-2, keepdims=True)
    spectrum = (np.fft.rfft(cells, axis=-2) * np.fft.rfft(base, axis=-2).conj()).sum(axis=-1)
    norm = np.sqrt((cells**2).sum(axis=(-2, -1)) * (base**2).sum(axis=(-2, -1)))
    correlation = np.nan_to_num(ratio(np.fft.irfft(spectrum, maps.shape[-2]), norm[:, None]))

    lag = correlation.argmax(axis=-1)
    around = (lag[:, None] + [-1, 0, 1]) % maps.shape[-2]
    left, top, right = np.take_along_axis(correlation, around, -1).T
    slope = top - np.minimum(left, right)
    shift = wrap_deg(lag + np.nan_to_num(ratio(right - left, 2 * slope)))
    # The sampling error of a correlation, carried down the cusp's slope.
    noise = np.sqrt(np.maximum(1 - top**2, 0) / np.maximum((reference > 0).sum(axis=(-2, -1)), 1))
    return shift, np.hypot(ratio(noise, slope), _BINNING_ERROR_DEG), top
