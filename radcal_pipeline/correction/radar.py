"""Correct a Py-ART Radar, so that the new values survive being written and read."""

import copy
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.correction.volume import CorrectedVolume, Steps, SweepView
from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.contents.model import FILL, SETTINGS, Attributes, unpacked
from radcal_pipeline.readers.detect import completed
from radcal_pipeline.readers.formats.cfradial import identifiers_in
from radcal_pipeline.readers.formats.netcdf import kilometres, ray_times
from radcal_pipeline.readers.formats.radar_values import (
    STEPS_ATTRIBUTE,
    band_of_radar,
    coordinate,
    gate_values,
    numbers,
    site_of,
)
from radcal_pipeline.readers.formats.recording import plausible
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.volume import Header


def corrected_radar(radar: Any, steps: Steps, reader: ReaderSettings, share: bool = False) -> Any:
    """A copy, which shares nothing with the radar unless it may."""
    volume = _volume(radar, reader)
    steps(volume)
    result = copy.copy(radar)
    result.fields = {}
    result = result if share else copy.deepcopy(result)
    result.metadata = copy.deepcopy(volume.metadata)
    for name, attributes in volume.fields.items():
        if volume.changes(name):
            changed = {"data": _corrected_field(radar, volume, name), "_FillValue": FILL}
            result.fields[name] = unpacked(attributes) | changed
        else:
            # Readers mask values beyond the limits, and Py-ART's own would hide a RHOHV over 1.
            kept = {key: value for key, value in radar.fields[name].items() if key not in SETTINGS}
            result.fields[name] = kept if share else copy.deepcopy(kept)
    if volume.azimuth_offset_deg is not None:
        marked = {STEPS_ATTRIBUTE: volume.azimuth[STEPS_ATTRIBUTE]}
        for name in ("azimuth", "fixed_angle") if radar.scan_type == "rhi" else ("azimuth",):
            old = getattr(result, name)
            setattr(result, name, unpacked(old) | marked | {"data": volume.turned(old["data"])})
        result.init_gate_x_y_z()
        result.init_gate_longitude_latitude()
    return result


def _corrected_field(radar: Any, volume: CorrectedVolume, name: str) -> NDArray:
    """A ray that lies between sweeps loses the bias, and no more."""
    if name in volume.losses:
        data = np.zeros((radar.nrays, radar.ngates), np.float32)
    else:
        data = gate_values(radar.fields[name])
        data -= np.float32(volume.bias_db(name))
    for number, rays in enumerate(radar.iter_slice()):
        if (values := volume.values(number, name)) is not None:
            data[rays] = values
    return np.ma.MaskedArray(data, ~np.isfinite(data), fill_value=FILL)


def _attributes(variable: Attributes) -> Attributes:
    return {key: variable[key] for key in variable if key != "data"}


def _values(radar: Any, rays: slice, name: str) -> NDArray | None:
    return gate_values(radar.fields[name], rays) if name in radar.fields else None


def header_of(radar: Any, reader: ReaderSettings) -> Header:
    """Named by the same rules as a file."""
    first = np.datetime64("NaT", "ms")
    with suppress(BadDataError, ValueError, OverflowError):
        times = ray_times(coordinate(radar.time), [])
        first = times[~np.isnat(times)].min()
    identifiers = tuple(identifiers_in(radar.metadata))
    header = Header(
        site_of(radar) or next((one.partition(":")[2] for one in identifiers), ""),
        first,
        plausible(radar.latitude["data"], -90, 90),
        (plausible(radar.longitude["data"], -180, 360) + 180) % 360 - 180,
        np.nan,
        "Radar",
        band_of_radar(radar),
        identifiers=identifiers,
    )
    return completed(header, None, reader)


def _volume(radar: Any, reader: ReaderSettings) -> CorrectedVolume:
    azimuth, elevation = numbers(radar.azimuth), numbers(radar.elevation)
    sweeps = [
        SweepView(
            radar.scan_type,
            fixed_deg,
            azimuth[rays],
            elevation[rays],
            kilometres(coordinate(radar.range)),
            partial(_values, radar, rays),
        )
        for rays, fixed_deg in zip(radar.iter_slice(), numbers(radar.fixed_angle), strict=False)
    ]
    return CorrectedVolume(
        header_of(radar, reader),
        sweeps,
        dict(radar.metadata),
        {name: _attributes(field) for name, field in radar.fields.items()},
        _attributes(radar.azimuth),
    )
