"""ODIM_H5 polar volumes and scans, versions 2.0 to 2.4."""

import re

import h5py
import numpy as np

from radcal_pipeline.errors import BadDataError, UnsupportedError
from radcal_pipeline.physics.bands import LIGHT_M_PER_US
from radcal_pipeline.readers.formats.hdf5 import attributes, loader, numbered
from radcal_pipeline.readers.formats.odim_rays import Facts, ray_angles, ray_times, stamp
from radcal_pipeline.readers.formats.recording import (
    Recording,
    doubted,
    first_known,
    lazy_moment,
    plausible,
    recorded_header,
    recorded_sweep,
    usable_rays,
)
from radcal_pipeline.readers.identity import source_identifiers
from radcal_pipeline.volume import Sweep

_POLAR_OBJECTS = ("PVOL", "SCAN", "ELEV", "AZIM", "RAY")
_GROUPS = ("how", "where", "what")
_WARNINGS = {
    "malfunc": "the radar reported a malfunction (how/malfunc)",
    "simulated": "it says that its data are simulated (how/simulated)",
}
_STAMP_TOLERANCE = np.timedelta64(1, "h")


def read_odim(file: h5py.File, data: bytes) -> Recording:
    root = attributes(file, *_GROUPS)
    if (kind := str(root.get("object", "PVOL")).upper()) not in _POLAR_OBJECTS:
        raise UnsupportedError(f"it is an ODIM product of kind {kind}, and no radar volume")
    version = re.search(r"V(\d)_(\d+)", str(attributes(file, "/").get("Conventions")))
    in_si = version is not None and (int(version[1]), int(version[2])) >= (2, 4)
    found = []
    for dataset in numbered(file, "dataset"):
        facts = root | attributes(dataset, *_GROUPS)  # a lower level overrides a higher
        for group in numbered(dataset, "data")[:1]:
            facts |= attributes(group, "how", "where")
        if sweep := _sweep(dataset, facts, data, in_si):
            found.append((sweep, facts))
    lowest = min(found, key=lambda pair: pair[0].cut.elevation_deg)[1] if found else root
    pulse = lowest.get("pulsewidth")
    header = recorded_header(
        "ODIM",
        source_identifiers(str(root.get("source", ""))),
        [sweep for sweep, _ in found],
        (lowest.get("lat"), lowest.get("lon"), lowest.get("height")),
        _frequency_mhz(lowest),
        beamwidth_deg=first_known(
            *(plausible(lowest.get(name), 0.1, 5) for name in ("beamwH", "beamwidth"))
        ),
        pulse_width_us=first_known(plausible(pulse, 0.01, 500), plausible(pulse, 1e-8, 5e-4) * 1e6),
        dbz0=_dbz0(lowest),
    )
    levels = [root, *(facts for _, facts in found)]
    notes = [
        warning
        for name, warning in _WARNINGS.items()
        if any(str(level.get(name)).lower() in ("true", "1") for level in levels)
    ]
    nominal = stamp(root, "")
    if nominal and abs(nominal - header.time) > _STAMP_TOLERANCE:
        notes.append(f"its nominal time, {nominal.item()}, is not that of its rays, which is used")
    volume_time = f"{root['date']}T{root['time']}" if {"date", "time"} <= root.keys() else None
    return Recording(header, [sweep for sweep, _ in found], volume_time, notes=notes)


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
    azimuth, elevation, angle_doubt = ray_angles(facts, count)
    time, time_doubt = ray_times(facts, count)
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
    pointing = time[rays], azimuth[rays], elevation[rays], fixed
    nyquist = plausible(facts.get("NI"), 1, 200)
    sweep = recorded_sweep(*pointing, moments, _dbz0(facts), per_ray={"nyquist_velocity": nyquist})
    return doubted(sweep, angle_doubt or time_doubt)
