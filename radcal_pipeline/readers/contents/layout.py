"""Lay a file's sweeps out as CfRadial 1."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.readers.contents.metadata import OUTDATED, FileMetadata
from radcal_pipeline.readers.contents.model import (
    COORDINATES,
    ON_EDGE,
    Attributes,
    Contents,
    Variable,
    describe,
)
from radcal_pipeline.readers.fields import PYART_NAMES, is_linear, match_fields
from radcal_pipeline.readers.formats.guard import refuse_huge
from radcal_pipeline.readers.formats.radar_values import BAND_ATTRIBUTE, STEPS_ATTRIBUTE
from radcal_pipeline.readers.identity import SCHEMES
from radcal_pipeline.volume import Header, Sweep

# What CfRadial may call each kind of sweep. The first is used unless the file has another.
SWEEP_MODES = {
    "ppi": ("azimuth_surveillance", "sector", "manual_ppi", "pointing", "idle", "sunscan"),
    "rhi": ("rhi", "manual_rhi", "elevation_surveillance"),
    "vertical": ("vertical_pointing",),
}
_OVERLAP_NOTE = "its sweeps overlap in time, so `time` is held back; `time_as_read` is the file's"


def lay_out(
    header: Header, sweeps: Sequence[Sweep], metadata: FileMetadata, notes: list[str]
) -> Contents:
    """Sweeps go in order of time, since xradar sorts the rays by it before it parts them."""
    order = sorted(range(len(sweeps)), key=lambda number: sweeps[number].time.min())
    sweeps, range_km = [sweeps[number] for number in order], _range_km(sweeps)
    refuse_huge([(max(sweep.time.size for sweep in sweeps), range_km.size)])
    given = _by_sweep(metadata.variables, order) | _by_ray(sweeps, metadata)
    variables = _parameters(header, sweeps) | given | _geometry(sweeps, range_km, given)
    variables |= _times(sweeps, notes) | _position(header, given)
    if mark := metadata.described.get("azimuth", {}).get(STEPS_ATTRIBUTE):
        variables["azimuth"].attributes[STEPS_ATTRIBUTE] = mark
    names, fields = _fields(header, sweeps, metadata.described, set(variables))
    sweeps = [
        replace(sweep, moments={names[n]: one for n, one in sweep.moments.items()}, _windows={})
        for sweep in sweeps
    ]
    attributes = _attributes(header, metadata.attributes)
    return Contents(header, sweeps, range_km, fields, variables, attributes, notes)


def _described(name: str, dimensions: tuple[str, ...], data: ArrayLike, **more: Any) -> Variable:
    return Variable(dimensions, np.asarray(data), describe(name) | more)


def _range_km(sweeps: Sequence[Sweep]) -> NDArray:
    """The gates of the finest field, continued both ways as far as any other reaches."""
    moments = [moment for sweep in sweeps for moment in sweep.moments.values()]
    finest = min(moments, key=lambda one: (one.spacing_km, -one.gate_count))
    near_km = min(one.first_km - one.spacing_km / 2 for one in moments)
    far_km = max(one.first_km + (one.gate_count - 0.5) * one.spacing_km for one in moments)
    ends = (np.array([near_km, far_km]) - finest.first_km) / finest.spacing_km
    return finest.first_km + finest.spacing_km * np.arange(*np.ceil(ends - ON_EDGE))


def _by_sweep(variables: Mapping[str, Variable], order: list[int]) -> dict[str, Variable]:
    """Where sweeps were parted or joined, only a value that all of them share still holds."""
    kept = {}
    for name, variable in variables.items():
        data = variable.data
        if not {"sweep", "time"} & set(variable.dimensions):
            kept[name] = variable
        elif variable.dimensions == ("sweep",) and data.size == len(order):
            kept[name] = replace(variable, data=data[order])
        elif variable.dimensions == ("sweep",) and np.unique(data).size == 1:
            kept[name] = replace(variable, data=data[[0] * len(order)])
    return kept


def _by_ray(sweeps: Sequence[Sweep], metadata: FileMetadata) -> dict[str, Variable]:
    variables = {}
    for name in dict.fromkeys(name for sweep in sweeps for name in sweep.per_ray):
        parts = [sweep.per_ray.get(name, np.full(sweep.time.size, np.nan)) for sweep in sweeps]
        data = np.ma.masked_invalid(np.concatenate(parts))
        if name in metadata.variables and metadata.variables[name].data.dtype.kind in "iuf":
            data = np.ma.array(data.filled(0), metadata.variables[name].data.dtype, mask=data.mask)
        if name not in OUTDATED and data.count():
            attributes = describe(name) | metadata.described.get(name, {})
            variables[name] = Variable(("time",), data, attributes)
    return variables


def _parameters(header: Header, sweeps: Sequence[Sweep]) -> dict[str, Variable]:
    rays = sum(sweep.time.size for sweep in sweeps)
    known: dict[str, tuple[tuple[str, ...], Any]] = {
        "frequency": (("frequency",), [header.frequency_mhz * 1e6]),
        "radar_beam_width_h": ((), header.beamwidth_deg),
        "pulse_width": (("time",), np.full(rays, header.pulse_width_us / 1e6)),
    }
    return {
        name: _described(name, dimensions, data)
        for name, (dimensions, data) in known.items()
        if np.isfinite(data).all()
    } | {"volume_number": Variable((), np.array(0, np.int32))}


def _position(header: Header, given: Mapping[str, Variable]) -> dict[str, Variable]:
    """The header's, which the station table and the settings have completed, or a track."""
    place = {
        "latitude": header.latitude,
        "longitude": header.longitude,
        "altitude": header.height_m,
    }
    tracks = {n: given[n].data for n in place if n in given and given[n].dimensions == ("time",)}
    if not any(np.ptp(np.ma.compressed(track)) for track in tracks.values()):
        return {name: _described(name, (), float(value)) for name, value in place.items()}
    rays = len(next(iter(tracks.values())))
    return {
        name: Variable(("time",), tracks.get(name, np.full(rays, value)), describe(name))
        for name, value in place.items()
    }


def _times(sweeps: Sequence[Sweep], notes: list[str]) -> dict[str, Variable]:
    time = np.concatenate([sweep.time for sweep in sweeps])
    epoch = time.min().astype("datetime64[s]")
    end = (time.max() + np.timedelta64(999, "ms")).astype("datetime64[s]")
    seconds, units = (time - epoch) / np.timedelta64(1, "s"), f"seconds since {epoch}Z"
    variables = {
        "time_coverage_start": Variable((), np.array(f"{epoch}Z")),
        "time_coverage_end": Variable((), np.array(f"{end}Z")),
    }
    rising = np.maximum.accumulate(seconds)
    ends = np.cumsum([sweep.time.size for sweep in sweeps])[:-1]
    parts = np.split(seconds, ends)
    if any(part.min() < rising[end - 1] for part, end in zip(parts[1:], ends, strict=True)):
        notes.append(_OVERLAP_NOTE)
        variables["time_as_read"], seconds = Variable(("time",), seconds, {"units": units}), rising
    return variables | {"time": _described("time", ("time",), seconds, units=units)}


def _fixed_deg(sweep: Sweep) -> float:
    if sweep.cut.mode != "rhi":
        return sweep.cut.elevation_deg
    first = sweep.azimuth_deg[0]
    return float(first + np.median(wrap_deg(sweep.azimuth_deg - first))) % 360


def _geometry(
    sweeps: Sequence[Sweep], range_km: NDArray, given: Mapping[str, Variable]
) -> dict[str, Variable]:
    ends = np.cumsum([sweep.time.size for sweep in sweeps], dtype=np.int32)
    labels = np.broadcast_to(given["sweep_mode"].data if "sweep_mode" in given else "", ends.shape)
    modes = [SWEEP_MODES[sweep.cut.mode] for sweep in sweeps]
    by_sweep = {
        "sweep_number": np.arange(len(sweeps), dtype=np.int32),
        "sweep_mode": [x if x in ours else ours[0] for x, ours in zip(labels, modes, strict=True)],
        "fixed_angle": np.array([_fixed_deg(sweep) for sweep in sweeps], np.float32),
        "sweep_start_ray_index": np.r_[np.int32(0), ends[:-1]],
        "sweep_end_ray_index": ends - 1,
    }
    variables = {name: _described(name, ("sweep",), data) for name, data in by_sweep.items()}
    for name in ("azimuth", "elevation"):
        angles = np.concatenate([getattr(sweep, f"{name}_deg") for sweep in sweeps])
        variables[name] = _described(name, ("time",), angles)
    spacing_km = min(one.spacing_km for sweep in sweeps for one in sweep.moments.values())
    variables["range"] = _described(
        "range",
        ("range",),
        np.float32(1000 * range_km),
        spacing_is_constant="true",
        meters_to_center_of_first_gate=np.float32(1000 * range_km[0]),
        meters_between_gates=np.float32(1000 * spacing_km),
    )
    return variables


def _fields(
    header: Header, sweeps: Sequence[Sweep], described: Mapping[str, Attributes], taken: set[str]
) -> tuple[dict[str, str], dict[str, Attributes]]:
    """The name to write for each of the file's, and the attributes under that name."""
    stated = {name: one.attributes for sweep in sweeps for name, one in sweep.moments.items()}
    in_decibels = [name for name in stated if not is_linear(stated[name].get("units"))]
    moments = {name: moment for moment, name in match_fields(in_decibels).items()}
    names: dict[str, str] = {}
    fields: dict[str, Attributes] = {}
    for name in stated:
        new, attributes = name, described.get(name, {}) | dict(stated[name])
        if header.format.startswith("CfRadial"):
            attributes = describe(moments.get(name, "")) | attributes
        elif name in moments and (moments[name] != "CFP" or header.format == "Level II"):
            new, attributes = PYART_NAMES[moments[name]], attributes | describe(moments[name])
        new = re.sub(r"^(?!\w)|[/\s\x00-\x1f]", "_", new)  # which netCDF forbids
        while new in taken | fields.keys():
            new += "_"
        renamed = {} if new == name else {"name_in_file": name}
        names[name], fields[new] = new, attributes | renamed | {"coordinates": COORDINATES}
    return names, fields


def _attributes(header: Header, given: Attributes) -> Attributes:
    blank = dict.fromkeys(("title", "institution", "references", "comment"), "")
    container = "NEXRAD Level II" if header.format == "Level II" else header.format
    ours = {
        "Conventions": "CF/Radial instrument_parameters radar_parameters",
        "version": "1.4",
        "instrument_name": header.site,
        "n_gates_vary": "false",
        BAND_ATTRIBUTE: header.band,
        "vcp_pattern": int(header.vcp) if np.isfinite(header.vcp) else None,
    }
    ours = {key: value for key, value in ours.items() if value is not None}
    # As ODIM spells them, so that the written file is known for the same radar.
    source = ",".join(one for one in header.identifiers if one.partition(":")[0] in SCHEMES)
    return blank | {"original_container": container, "source": source} | given | ours
