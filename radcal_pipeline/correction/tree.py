"""Correct an xradar DataTree, or Py-ART's wrapper of one."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.correction.radar import corrected_radar, header_of
from radcal_pipeline.correction.volume import CorrectedVolume, Steps, SweepView
from radcal_pipeline.errors import UsageError
from radcal_pipeline.readers.contents.model import SETTINGS, unpacked
from radcal_pipeline.readers.detect import open_tree
from radcal_pipeline.readers.formats.assembly import mended
from radcal_pipeline.readers.formats.netcdf import Array, Group, degrees, kilometres, tree_groups
from radcal_pipeline.readers.formats.radar_values import STEPS_ATTRIBUTE
from radcal_pipeline.readers.formats.recording import lazy_moment, recorded_sweep
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.volume import Sweep

_FIXED_ANGLE = "sweep_fixed_angle"


def corrected_tree(tree: Any, steps: Steps, reader: ReaderSettings) -> Any:
    """A copy with the same groups, names and gates. A field that does not change is shared."""
    result = tree.copy()
    groups = {path: group for path, group in tree_groups(result).items() if _is_sweep(group)}
    if not groups:
        raise UsageError("the tree has no group that is one sweep; open the file with xradar")
    volume = _volume(result, list(groups.values()), reader)
    steps(volume)
    for number, path in enumerate(groups):
        result[path].dataset = _corrected_sweep(result[path].to_dataset(), volume, number)
    rhi = [sweep.mode == "rhi" for sweep in volume.sweeps]
    fixed = None if "/" in groups else result.variables.get(_FIXED_ANGLE)
    if any(rhi) and fixed is not None and fixed.shape == (len(rhi),):
        result[_FIXED_ANGLE] = fixed.copy(data=np.where(rhi, volume.turned(fixed), fixed))
    result.attrs = volume.metadata
    return result


def corrected_wrapper(wrapper: Any, steps: Steps, reader: ReaderSettings) -> Any:
    """A `pyart.xradar.Xradar` holds its fields twice, and a user may have changed either."""
    header = header_of(wrapper, reader)

    def steps_as_for_the_wrapper(volume: CorrectedVolume) -> None:
        volume.header = header
        steps(volume)

    flat = corrected_radar(wrapper, steps, reader)
    tree = corrected_tree(wrapper.xradar, steps_as_for_the_wrapper, reader)
    result = type(wrapper)(tree, scan_type=wrapper.scan_type)
    rays = np.arange(result.nrays)
    for part in result.iter_slice():  # a ray that was turned past north has changed its place
        ours, theirs = (one.azimuth["data"][part].argsort(kind="stable") for one in (result, flat))
        rays[part.start + ours] = part.start + theirs
    result.fields = {name: one | {"data": one["data"][rays]} for name, one in flat.fields.items()}
    result.metadata = flat.metadata
    return result


def _is_sweep(group: Group) -> bool:
    arrays = group.arrays
    starts = arrays.get("sweep_start_ray_index")
    return (starts is None or np.prod(starts.shape) == 1) and all(
        name in arrays and len(arrays[name].shape) == 1 for name in ("azimuth", "range")
    )


def _by_ray_and_gate(array: Array, dimensions: tuple[str, ...]) -> NDArray:
    return array.load() if array.dimensions == dimensions else array.load().T


def _sweep(group: Group, time: np.datetime64) -> Sweep:
    """With the tree's own rays and gates, in its order."""
    arrays = group.arrays
    dimensions = arrays["azimuth"].dimensions + arrays["range"].dimensions
    moments = {
        name: replace(
            lazy_moment(partial(_by_ray_and_gate, one, dimensions), arrays["range"].shape[0], 0, 1),
            attributes={key: str(value) for key, value in one.attributes.items()},
        )
        for name, one in arrays.items()
        if set(one.dimensions) == set(dimensions)
    }
    azimuth, elevation = np.broadcast_arrays(
        *(degrees(arrays[n]) for n in ("azimuth", "elevation"))
    )
    fixed = degrees(arrays[_FIXED_ANGLE]).flat[0] if _FIXED_ANGLE in arrays else np.nan
    return recorded_sweep(np.full(azimuth.size, time), azimuth, elevation, fixed, moments)


def _values(sweep: Sweep, name: str) -> NDArray | None:
    return sweep.moments[name].values() if name in sweep.moments else None


def _volume(tree: Any, groups: list[Group], reader: ReaderSettings) -> CorrectedVolume:
    """Its moments are checked as a file's are, so that a fill value is not taken for echo."""
    recording = open_tree(tree, reader)
    sweeps = [_sweep(group, recording.header.time) for group in groups]
    sweeps = mended(replace(recording, sweeps=sweeps), reader).sweeps
    views = [
        SweepView(
            sweep.cut.mode,
            sweep.cut.elevation_deg,
            sweep.azimuth_deg,
            sweep.elevation_deg,
            kilometres(group.arrays["range"]),
            partial(_values, sweep),
        )
        for sweep, group in zip(sweeps, groups, strict=True)
    ]
    fields = {name: dict(one.attributes) for sweep in sweeps for name, one in sweep.moments.items()}
    azimuth = dict(groups[0].arrays["azimuth"].attributes)
    return CorrectedVolume(recording.header, views, dict(tree.attrs), fields, azimuth)


def _corrected_sweep(sweep: Any, volume: CorrectedVolume, number: int) -> Any:
    dimensions = sweep["azimuth"].dims + sweep["range"].dims
    for name, attributes in volume.fields.items():
        if name in volume.losses:
            described = {key: text for key, text in attributes.items() if key != "coordinates"}
            sweep[name] = dimensions, volume.values(number, name), described
        elif name in sweep.data_vars and volume.changes(name):
            new = {key: attributes[key] for key in (STEPS_ATTRIBUTE, "units") if key in attributes}
            marked = unpacked(sweep[name].attrs) | new
            sweep[name] = dimensions, volume.values(number, name), marked
        elif name in sweep.data_vars:
            sweep[name].attrs = {k: v for k, v in sweep[name].attrs.items() if k not in SETTINGS}
    if volume.azimuth_offset_deg is None:
        return sweep
    # Where `georeference` has placed the gates, only their heights still hold.
    sweep = sweep.drop_vars(
        [name for name, one in sweep.coords.items() if one.ndim == 2 and name != "z"]
    )
    was_sorted = "azimuth" in sweep.indexes and sweep.indexes["azimuth"].is_monotonic_increasing
    marked = unpacked(volume.azimuth)
    turned = volume.turned(volume.sweeps[number].azimuth_deg)
    units = {"units": "degrees"}
    sweep = sweep.assign_coords(azimuth=(sweep["azimuth"].dims, turned, marked | units))
    if volume.sweeps[number].mode == "rhi" and _FIXED_ANGLE in sweep:
        sweep[_FIXED_ANGLE] = sweep[_FIXED_ANGLE].copy(data=volume.turned(sweep[_FIXED_ANGLE]))
    return sweep.sortby("azimuth") if was_sorted else sweep
