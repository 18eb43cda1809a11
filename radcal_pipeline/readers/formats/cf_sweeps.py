"""The sweeps of one CfRadial group: all of a version 1 file's, or the one of a version 2 group."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.formats.guard import MAX_SWEEPS, refuse_huge
from radcal_pipeline.readers.formats.netcdf import Array, Group, degrees, kilometres, ray_times
from radcal_pipeline.readers.formats.recording import lazy_moment, recorded_sweep, usable_rays
from radcal_pipeline.volume import Sweep

# Meteo-France counts rays in `time`, and keeps the clock in `real_time`.
COORDINATES = {
    "time": ("real_time", "time", "time_us", "time_offset"),
    "range": ("range", "range_m"),
    "azimuth": ("azimuth", "azimut", "azimuth_deg"),
    "elevation": ("elevation", "elevation_deg"),
}
_OF_A_SWEEP = ("nyquist_velocity", "prt", "unambiguous_range")  # may be one value, for all rays
_EVEN_WITHIN = 0.25  # of a gate
_DESCRIPTIONS = ("units", "standard_name", "long_name", "comment", "radcal_applied")


def _even_gates(range_km: NDArray, rays: int) -> tuple[NDArray[np.intp], float, float]:
    """The nearest gate to each step of an even range axis, its first range and its spacing."""
    range_km = range_km[: np.flatnonzero(range_km > 0).max(initial=0) + 1]  # less any padding
    if range_km.size < 2 or not (np.diff(range_km) > 0).all():
        raise BadDataError("its ranges do not rise from gate to gate")
    gates, spacing_km = np.arange(range_km.size), np.ptp(range_km) / (range_km.size - 1)
    if np.abs(range_km - range_km[0] - gates * spacing_km).max() > _EVEN_WITHIN * spacing_km:
        spacing_km = np.diff(range_km).min()
        count = int(np.ptp(range_km) / spacing_km + 1.5)
        refuse_huge([(rays, count)])
        even_km = range_km[0] + spacing_km * np.arange(count)
        gates = np.rint(np.interp(even_km, range_km, gates)).astype(np.intp)
    return gates, float(range_km[0]), float(spacing_km)


class GroupSweeps:
    """Iterates over the sweeps of a group that has all the `COORDINATES`."""

    def __init__(self, group: Group, references: list[str], dbz0: float) -> None:
        time, self._range, azimuth, elevation = (
            array for names in COORDINATES.values() if (array := group.find(*names))
        )
        if not time.units and (usual := group.find("time")) and usual.units:
            time = replace(time, attributes=usual.attributes)
        self._group, self._dbz0 = group, dbz0
        self._time, self._azimuth, self._elevation = np.broadcast_arrays(
            ray_times(time, references), degrees(azimuth), degrees(elevation)
        )
        by_gate = {*time.dimensions, self._range.dimensions[-1]}
        self._ray_dimensions = time.dimensions
        self._fields = {
            name: array
            for name, array in group.arrays.items()
            if array is not self._range
            and (set(array.dimensions) == by_gate or array.dimensions == ("n_points",))
        }
        refuse_huge([(self._time.size, self._range.shape[-1])] * len(self._fields))
        moving = self._by_ray("antenna_transition")
        if moving is not None and not (moving == 1).all():
            self._azimuth = np.where(moving == 1, np.nan, self._azimuth)

    def _by_ray(self, name: str, in_km: bool = False) -> NDArray | None:
        array = self._group.find(name)
        if array is None or array.shape not in ((), self._time.shape):
            return None
        if array.load().dtype.kind != "f" or np.isnan(array.load()).all():
            return None
        return np.broadcast_to(kilometres(array) if in_km else array.load(), self._time.shape)

    def _spans(self) -> list[tuple[int, int, int]]:
        """Number, first ray and end of each sweep. A run of one-ray sweeps is one sweep."""
        firsts, lasts = (self._group.find(f"sweep_{end}_ray_index") for end in ("start", "end"))
        count = self._time.size
        if firsts is None:
            return [(0, 0, count)]
        starts = np.ravel(firsts.load())
        ends = np.ravel(lasts.load()) if lasts else np.r_[starts[1:], count] - 1
        if starts.size and starts[0] == 1 and ends[-1] == count:  # counted from one
            starts, ends = starts - 1, ends - 1
        ends = np.where(ends == np.r_[starts[1:], count], ends - 1, ends)  # one past the last ray
        spans: list[tuple[int, int, int]] = []
        after_single = False
        for number, (first, last) in enumerate(zip(starts, ends, strict=True)):
            if not 0 <= first <= last or first >= count:
                continue
            if first == last and after_single:
                first = spans.pop()[1]
            else:
                after_single = first == last
            spans.append((number, int(first), min(int(last) + 1, count)))
        if len(spans) > MAX_SWEEPS:
            raise BadDataError(f"it has {len(spans):,} sweeps, over the limit of {MAX_SWEEPS}")
        return spans

    def _range_km(self, number: int, ray: int) -> NDArray:
        """From a row of `range` for the sweep or ray, the ray's start and spacing, or `range`."""
        range_km = kilometres(self._range)
        if range_km.ndim == 2:
            return range_km[ray if self._range.dimensions[:1] == self._ray_dimensions else number]
        starts, steps = (
            self._by_ray(name, in_km=True) for name in ("ray_start_range", "ray_gate_spacing")
        )
        if steps is None or not steps[ray] > 0:
            return range_km
        first_km = range_km[0] if starts is None or np.isnan(starts[ray]) else starts[ray]
        return first_km + steps[ray] * np.arange(range_km.size)

    def _values(self, field: Array, rays: NDArray, gates: NDArray) -> NDArray:
        values = field.load()
        if values.ndim == 2:
            by_ray = values if field.dimensions[:1] == self._ray_dimensions else values.T
            return by_ray[rays][:, gates]
        counts, starts = self._by_ray("ray_n_gates"), self._by_ray("ray_start_index")
        if counts is None:
            raise BadDataError("its rays differ in length, and it has no ray_n_gates")
        starts = np.cumsum(counts) - counts if starts is None else starts
        found = values.take(starts[rays, None].astype(np.intp) + gates, mode="clip")
        return np.where(gates < counts[rays, None], found, np.nan).astype(np.float32)

    def _pointing(self, rays: slice, fixed_deg: float) -> tuple[NDArray, NDArray, NDArray]:
        """Elevations that are all missing, or all zero, give way to the fixed angle."""
        elevation = self._elevation[rays]
        if not np.nan_to_num(elevation).any() and abs(fixed_deg) <= 90:
            elevation = np.full(elevation.shape, fixed_deg)
        return self._time[rays], self._azimuth[rays], elevation

    def __iter__(self) -> Iterator[Sweep]:
        stated = self._group.find("sweep_fixed_angle", "fixed_angle")
        fixed_deg = np.ravel(degrees(stated)) if stated else np.empty(0)
        coordinates = {name for names in COORDINATES.values() for name in names}
        per_ray = {
            name: values
            for name, array in self._group.arrays.items()
            if array.dimensions == self._ray_dimensions or name.lower() in _OF_A_SWEEP
            if name.lower() not in coordinates
            and (values := self._by_ray(name.lower())) is not None
        }
        for number, first, end in self._spans():
            fixed = fixed_deg[number] if number < fixed_deg.size else np.nan
            pointing = self._pointing(slice(first, end), fixed)
            own = usable_rays(*pointing)
            if not (rays := first + own).size:
                continue
            range_km = self._range_km(number, rays[rays.size // 2])
            gates, first_km, spacing_km = _even_gates(range_km, rays.size)
            moments = {
                name: lazy_moment(
                    partial(self._values, field, rays, gates),
                    gates.size,
                    first_km,
                    spacing_km,
                    **{key: field.attributes.get(key) for key in _DESCRIPTIONS},
                )
                for name, field in self._fields.items()
            }
            time, azimuth, elevation = (values[own] for values in pointing)
            yield recorded_sweep(
                time,
                azimuth,
                elevation,
                fixed,
                moments,
                self._dbz0,
                per_ray={name: values[rays] for name, values in per_ray.items()},
            )
