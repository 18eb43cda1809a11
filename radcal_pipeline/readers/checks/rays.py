"""Ray times and angles that can be true. The sun moves a quarter of a degree in a minute.

A sweep that holds several turns of the antenna is split.
"""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.readers.formats.guard import MAX_SWEEPS
from radcal_pipeline.readers.formats.recording import doubted
from radcal_pipeline.volume import Moment, Sweep

_SECOND = np.timedelta64(1, "s")
_SAME_DAY_S = 86400
_DEG_PER_S = (0.5, 75.0)  # operational antennas turn at 3 to 40
_LEAST_TURN_DEG = 30.0
_OVERLAP_S, _OVERLAP_SHARE = 2.0, 0.25  # times may be rounded, or made from a nominal speed
_SAME_ANGLE_DEG = 0.1
_LONGEST_SWEEP_S = 60.0
_STEP_DEG = 0.15  # of elevation; an antenna holds its own better than this
_WINDOW_RAYS = 9
_LEAST_SECTOR_DEG = 10.0
_REVISITED = 1.7  # times that a sweep must pass over its azimuths to be more than one


def _span_s(sweep: Sweep) -> tuple[float, float]:
    seconds = (sweep.time - np.datetime64(0, "s")) / _SECOND
    return float(seconds.min()), float(seconds.max())


def with_dates_mended(sweeps: list[Sweep]) -> list[Sweep]:
    """A sweep dated days from the others takes the time of the middle one."""
    middle = sorted(sweep.time.min() for sweep in sweeps)[len(sweeps) // 2]
    return [
        doubted(
            replace(sweep, time=sweep.time - sweep.time.min() + middle),
            "a sweep is dated days from the others",
        )
        if abs(sweep.time.min() - middle) / _SECOND > _SAME_DAY_S
        else sweep
        for sweep in sweeps
    ]


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    shared = min(one[1], other[1]) - max(one[0], other[0])
    shorter = min(one[1] - one[0], other[1] - other[0])
    return one[0] == other[0] or shared > max(_OVERLAP_S, _OVERLAP_SHARE * shorter)


def with_times_checked(sweeps: list[Sweep], notes: list[str]) -> list[Sweep]:
    """The sweeps of a volume, with a doubt on each PPI whose times cannot be true."""
    spans = {sweep: _span_s(sweep) for sweep in sweeps if sweep.cut.mode == "ppi"}
    timed = [sweep for sweep in spans if not sweep.cut.doubt]
    overlapping = any(
        abs(one.cut.elevation_deg - other.cut.elevation_deg) > _SAME_ANGLE_DEG
        and _overlap(spans[one], spans[other])
        for one, other in combinations(timed, 2)
    )
    pauses = np.diff(np.unique([start for start, _ in spans.values()]))
    usual_s = float(np.median(pauses)) if pauses.size else np.inf

    def checked(sweep: Sweep) -> Sweep:
        length_s = spans[sweep][1] - spans[sweep][0]
        if overlapping:
            return doubted(sweep, "its sweeps overlap in time")
        if not length_s and usual_s > _LONGEST_SWEEP_S:
            return doubted(sweep, "all the rays of a sweep have one time")
        if not length_s:
            note = "each sweep has only a starting time; its rays are put half a sweep later"
            notes.extend({note} - set(notes))
            return replace(sweep, time=sweep.time + np.timedelta64(round(500 * usual_s), "ms"))
        step_deg = np.median(np.diff(np.sort(sweep.azimuth_deg)))
        turned_deg = step_deg * sweep.time.size
        if turned_deg > _LEAST_TURN_DEG and not (
            _DEG_PER_S[0] <= turned_deg / length_s <= _DEG_PER_S[1]
        ):
            return doubted(sweep, "its ray times give a speed at which no antenna turns")
        return sweep

    return [checked(sweep) if sweep in timed else sweep for sweep in sweeps]


def _some_rays(sweep: Sweep, rays: slice) -> Sweep:
    def moment(whole: Moment) -> Moment:
        return replace(whole, read=lambda start, stop: whole.read(start, stop)[rays])

    by_ray = {
        name: values[rays] for name, values in vars(sweep).items() if isinstance(values, np.ndarray)
    }
    return replace(
        sweep,
        cut=replace(sweep.cut, elevation_deg=float(np.median(sweep.elevation_deg[rays]))),
        moments={name: moment(whole) for name, whole in sweep.moments.items()},
        per_ray={name: values[rays] for name, values in sweep.per_ray.items()},
        _windows={},
        **by_ray,  # type: ignore[arg-type]
    )


def _steps(elevation_deg: NDArray) -> list[int]:
    """The first ray after each change of elevation."""
    level = np.median(sliding_window_view(elevation_deg, _WINDOW_RAYS), axis=1)
    moving = np.abs(level[_WINDOW_RAYS:] - level[:-_WINDOW_RAYS]) > _STEP_DEG
    edges = np.flatnonzero(np.diff(np.r_[0, moving, 0])).reshape(-1, 2) + _WINDOW_RAYS
    return [
        int(first + np.abs(np.diff(elevation_deg[first - 1 : end])).argmax())
        for first, end in edges
    ]


def separated(sweep: Sweep, notes: list[str]) -> list[Sweep]:
    """The sweep itself, or one for each elevation and each turn that it covers."""
    azimuth = np.sort(sweep.azimuth_deg % 360)
    covered = 360 - np.diff(azimuth, append=azimuth[0] + 360).max()
    if sweep.cut.mode != "ppi" or covered < _LEAST_SECTOR_DEG or azimuth.size < 4 * _WINDOW_RAYS:
        return [sweep]
    spacing = np.median(np.abs(wrap_deg(np.diff(sweep.azimuth_deg))))
    per_pass = covered / spacing + 1 if spacing else np.inf
    if azimuth.size < _REVISITED * per_pass:
        return [sweep]
    spans: list[tuple[int, int]] = []
    for first, end in pairwise([0, *_steps(sweep.elevation_deg), azimuth.size]):
        # What is under half a pass is the antenna on its way between two elevations.
        passes = round((end - first) / per_pass)
        spans += pairwise(np.linspace(first, end, passes + 1).round().astype(int))
    if not 1 < len(spans) <= MAX_SWEEPS:
        return [sweep]
    notes.append(f"one of its sweeps passes {len(spans)} times over its azimuths, and is split")
    return [_some_rays(sweep, slice(*span)) for span in spans]
