"""ODIM_H5 polar volumes and scans, versions 2.0 to 2.4.

Py-ART's reader needs every sweep to have the same gates and fields, so the arrays are taken
straight from HDF5.
"""

import re
from datetime import datetime
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError, UnsupportedError
from radcal_pipeline.physics.bands import LIGHT_M_PER_US
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.readers.foreign.hdf5 import attributes, loader, numbered
from radcal_pipeline.readers.foreign.recording import (
    UNIX_EPOCH,
    Recording,
    first_known,
    halfway_deg,
    lazy_moment,
    plausible,
    recorded_header,
    recorded_sweep,
    times,
    usable_rays,
)
from radcal_pipeline.volume import Sweep

_POLAR_OBJECTS = ("PVOL", "SCAN", "ELEV", "AZIM", "RAY")
_SITE_KEYS = ("NOD", "RAD", "WMO", "WIGOS", "PLC")
_GROUPS = ("how", "where", "what")
_CLOCK_TOLERANCE = np.timedelta64(1, "h")

Facts = dict[str, Any]


def read_odim(file: h5py.File, data: bytes) -> Recording:
    root = attributes(file, *_GROUPS)
    if (kind := root.get("object", "PVOL")) not in _POLAR_OBJECTS:
        raise UnsupportedError(f"it is an ODIM product of kind {kind}, and not polar data")
    in_si = "V2_4" in str(attributes(file, "/").get("Conventions"))
    found = []
    for dataset in numbered(file, "dataset"):
        facts = root | attributes(dataset, *_GROUPS)  # a lower level overrides a higher
        if sweep := _sweep(dataset, facts, data, in_si):
            found.append((sweep, facts))
    lowest = min(found, key=lambda pair: pair[0].cut.elevation_deg)[1] if found else root
    pulse = lowest.get("pulsewidth")
    header = recorded_header(
        "ODIM",
        _site(str(root.get("source", ""))),
        [sweep for sweep, _ in found],
        (lowest.get("lat"), lowest.get("lon"), lowest.get("height")),
        _frequency_mhz(lowest),
        beamwidth_deg=first_known(
            *(plausible(lowest.get(name), 0.1, 5) for name in ("beamwH", "beamwidth"))
        ),
        pulse_width_us=first_known(plausible(pulse, 0.01, 500), plausible(pulse, 1e-8, 5e-4) * 1e6),
        dbz0=_dbz0(lowest),
    )
    stamp = f"{root['date']}T{root['time']}" if {"date", "time"} <= root.keys() else None
    return Recording(header, [sweep for sweep, _ in found], stamp)


def _site(source: str) -> str:
    """A WMO number of zero stands for none."""
    known = {key: name.strip() for key, name in re.findall(r"(\w+):([^,;]*)", source)}
    return next((known[key] for key in _SITE_KEYS if known.get(key, "").strip("0")), "")


def _frequency_mhz(facts: Facts) -> float:
    """The wavelength should be in centimetres, and some services write metres."""
    wavelength = facts.get("wavelength")
    metres = first_known(plausible(wavelength, 0.3, 30) / 100, plausible(wavelength, 0.003, 0.3))
    return first_known(plausible(facts.get("frequency"), 1e8, 1e12) / 1e6, LIGHT_M_PER_US / metres)


def _dbz0(facts: Facts) -> float:
    return first_known(*(plausible(facts.get(name), -70, -5) for name in ("NEZH", "NEZ")))


def _sweep(dataset: h5py.Group, facts: Facts, data: bytes, in_si: bool) -> Sweep | None:
    arrays = [
        (group["data"], facts | attributes(group, "what"))
        for group in numbered(dataset, "data")
        if "data" in group and group["data"].ndim == 2 and group["data"].size
    ]
    if not arrays:
        return None
    count = arrays[0][0].shape[0]
    azimuth, elevation = _angles(facts, count)
    time = _times(facts, count)
    rays = usable_rays(time, azimuth, elevation)
    if not rays.size:
        raise BadDataError(f"{dataset.name[1:]} has no angles")
    spacing_km, start = float(facts["rscale"]) / 1000, float(facts.get("rstart", 0))
    # Kilometres until version 2.4, and some older files have metres too.
    first_km = (start / 1000 if in_si or start > 20 else start) + spacing_km / 2
    moments = {}
    for array, what in arrays:
        if array.shape[0] == count and "quantity" in what:
            blanks = tuple(float(what[name]) for name in ("nodata", "undetect") if name in what)
            gain, offset = float(what.get("gain", 1)), float(what.get("offset", 0))
            load = loader(data, array.name, rays, gain, offset, blanks)
            moments[str(what["quantity"])] = lazy_moment(load, array.shape[1], first_km, spacing_km)
    fixed = plausible(facts.get("elangle"), -90, 360)
    return recorded_sweep(time[rays], azimuth[rays], elevation[rays], fixed, moments, _dbz0(facts))


def _by_ray(facts: Facts, count: int, *names: str) -> list[NDArray]:
    """Those arrays, if all of them are there with a number for each ray."""
    arrays = [np.atleast_1d(facts.get(name, [])) for name in names]
    whole = all(array.shape == (count,) and array.dtype.kind in "fiu" for array in arrays)
    return [array.astype(float) for array in arrays] if whole else []


def _angles(facts: Facts, count: int) -> tuple[NDArray, NDArray]:
    """The middle of each ray: as measured if the file has that, or else evenly spread."""
    middles = (np.arange(count) + 0.5) / count
    if ends := _by_ray(facts, count, "startazA", "stopazA"):
        azimuth = halfway_deg(*ends)
    elif starts := _by_ray(facts, count, "startazA"):
        step = np.median(wrap_deg(np.diff(starts[0]))) if count > 1 else 0
        azimuth = starts[0] + step / 2
    elif "az_angle" in facts:
        azimuth = np.full(count, float(facts["az_angle"]))
    elif span := (float(facts.get("stopaz", 0)) - float(facts.get("startaz", 0))) % 360:
        azimuth = float(facts.get("startaz", 0)) + span * middles
    else:
        azimuth = float(facts.get("astart", 0)) + 360 * middles

    if ends := _by_ray(facts, count, "startelA", "stopelA"):
        return azimuth, halfway_deg(*ends)
    listed = _by_ray(facts, count, "elangles") or _by_ray(facts, count, "angles")
    return azimuth, listed[0] if listed else np.full(count, float(facts.get("elangle", np.nan)))


def _stamp(facts: Facts, prefix: str) -> np.datetime64 | None:
    """The `date` and `time` with that prefix, such as `startdate` and `starttime`."""
    try:
        text = f"{facts[prefix + 'date']}{str(facts[prefix + 'time']).zfill(6)}"
        return np.datetime64(datetime.strptime(text, "%Y%m%d%H%M%S"), "ms")
    except (KeyError, ValueError):
        return None


def _times(facts: Facts, count: int) -> NDArray[np.datetime64]:
    """Rays are stored from north, and `a1gate` is the one that was scanned first."""
    start = _stamp(facts, "start")
    if start is None and (start := _stamp(facts, "")) is None:
        raise BadDataError("it gives no date and time")
    ends = _by_ray(facts, count, "startazT", "stopazT") or _by_ray(facts, count, "startT", "stopT")
    if ends:
        measured = times(UNIX_EPOCH, (ends[0] + ends[1]) / 2)
        if (np.abs(measured - start) < _CLOCK_TOLERANCE).all():
            return measured
    end, rpm = _stamp(facts, "end"), plausible(facts.get("rpm"), -60, 60)
    seconds = np.nan if end is None else (end - start) / np.timedelta64(1, "s")
    duration_s = first_known(plausible(seconds, 1, 3600), 60 / abs(rpm) if rpm else np.nan, 0)
    turned = (np.arange(count) - int(facts.get("a1gate", 0))) * (-1 if rpm < 0 else 1) % count
    return times(start, (turned + 0.5) / count * duration_s)
