"""Universal Format (Barnes 1980): a record of 16-bit words for each ray.

Each field of each ray states its own gates. xradar and Py-ART give all fields those of the first.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.physics.bands import LIGHT_M_PER_US
from radcal_pipeline.readers.formats.guard import MAX_SWEEPS, refuse_huge
from radcal_pipeline.readers.formats.recording import (
    Recording,
    doubted,
    lazy_moment,
    plausible,
    recorded_header,
    recorded_sweep,
    usable_rays,
)
from radcal_pipeline.readers.identity import site_name
from radcal_pipeline.readers.streams import structure
from radcal_pipeline.volume import Sweep

_RAY = structure(
    90,
    data_at=(8, ">i2"),
    part=(16, ">i2"),
    sweep=(18, ">i2"),
    radar=(20, "S8"),
    site=(28, "S8"),
    latitude=(36, "3>i2"),
    longitude=(42, "3>i2"),
    height=(48, ">i2"),
    time=(50, "6>i2"),
    zone=(62, "S2"),
    azimuth=(64, ">i2"),
    elevation=(66, ">i2"),
    fixed=(70, ">i2"),
    missing=(88, ">i2"),
)
_LISTED = np.dtype([("name", "S2"), ("at", ">u2")])
_FIELD = structure(
    40,
    data_at=(0, ">u2"),
    scale=(2, ">i2"),
    start_km=(4, ">i2"),
    start_m=(6, ">i2"),
    spacing_m=(8, ">i2"),
    gates=(10, ">i2"),
    beamwidth=(14, ">i2"),
    wavelength=(22, ">i2"),
    nyquist=(38, ">i2"),  # of a velocity whose header has this word
)
_PER_UNIT = 64  # codes to a degree, a second of arc or a centimetre
_HOURS_WEST = {
    "UT": 0,
    "GM": 0,
    "Z": 0,
    "": 0,
    "ES": 5,
    "ED": 4,
    "CS": 6,
    "CD": 5,
    "MS": 7,
    "MD": 6,
}
_FRAMES = (4, 0, 2)  # bytes that a Fortran write leaves on each side of a record

Ray = tuple[Any, dict[str, tuple[Any, NDArray]]]  # its header; each field's header and codes


def is_uf(head: bytes) -> bool:
    return len(head) >= _RAY.itemsize and any(
        head[at : at + 2] == b"UF" and 0 in head[at + 4 : at + 6] for at in _FRAMES
    )


def _rays(data: bytes, notes: list[str]) -> Iterator[Ray]:
    frame = at = next(at for at in _FRAMES if data[at : at + 2] == b"UF")
    order: Any = ">" if data[at + 4] == 0 else "<"  # word 3 is a small number
    kinds = [kind.newbyteorder(order) for kind in (_RAY, _LISTED, _FIELD, np.dtype("i2"))]
    ray_kind, listed_kind, field_kind, word = kinds
    while at < len(data):
        try:
            size = 2 * (int(np.frombuffer(data, word, 1, at + 2)[0]) & 0xFFFF)
            record = data[at : at + size]
            if record[:2] != b"UF" or len(record) < size:
                raise ValueError
            header, fields = np.frombuffer(record, ray_kind, 1)[0], {}
            listing = 2 * int(header["data_at"]) + 4
            count = int(np.frombuffer(record, word, 1, listing - 2)[0])
            for name, place in np.frombuffer(record, listed_kind, count, listing).tolist():
                field = np.frombuffer(record, field_kind, 1, 2 * place - 2)[0].copy()
                if field["data_at"] - place < _FIELD.itemsize // 2 or name[:1] != b"V":
                    field["nyquist"] = 0
                codes = np.frombuffer(record, word, field["gates"], 2 * int(field["data_at"]) - 2)
                fields[name.decode("latin-1").strip()] = field, codes
        except ValueError:
            notes.append(f"it is cut short or damaged at byte {at:,}; the rays before are kept")
            return
        yield header, fields
        at += size + 2 * frame


def _time(header: Any) -> np.datetime64:
    year, month, day, hour, minute, second = header["time"].tolist()
    year += 0 if year >= 1900 else 1900 if year >= 70 else 2000
    hour += _HOURS_WEST.get(header["zone"].decode("latin-1").strip().upper(), 0)
    try:
        clock = timedelta(hours=hour, minutes=minute, seconds=second)
        return np.datetime64(datetime(year, month, day) + clock, "ms")
    except (ValueError, OverflowError):
        return np.datetime64("NaT", "ms")


def _values(rays: list[Ray], name: str, gates: int) -> NDArray:
    values = np.full((len(rays), gates), np.nan, np.float32)
    for row, (header, fields) in zip(values, rays, strict=True):
        if name in fields and fields[name][0]["scale"]:
            field, codes = fields[name]
            row[: codes.size] = np.where(codes == header["missing"], np.nan, codes / field["scale"])
    return values


def _sweep(records: list[Ray]) -> Sweep | None:
    rays: list[Ray] = []
    for header, fields in records:
        if header["part"] > 1 and rays:  # a long ray goes on in further records
            rays[-1][1].update(fields)
        else:
            rays.append((header, fields))
    time = np.array([_time(header) for header, _ in rays])
    azimuth, elevation, fixed = (
        np.array([header[name] for header, _ in rays]) / _PER_UNIT
        for name in ("azimuth", "elevation", "fixed")
    )
    if not (order := usable_rays(time, azimuth, elevation)).size:
        return None
    rays, headers = [rays[index] for index in order], defaultdict(list)
    for _, fields in rays:
        for name, (field, _) in fields.items():
            headers[name].append(field)
    moments, nyquist = {}, np.nan
    for name, own in headers.items():
        field, gates = own[len(own) // 2], max(int(one["gates"]) for one in own)
        if gates > 0:
            spacing_km = field["spacing_m"] / 1000
            first_km = field["start_km"] + field["start_m"] / 1000 + spacing_km / 2
            moments[name] = lazy_moment(
                partial(_values, rays, name, gates), gates, float(first_km), float(spacing_km)
            )
            nyquist = np.fmax(nyquist, plausible(field["nyquist"] / field["scale"], 1, 200))
    pointing = time[order], azimuth[order], elevation[order], fixed[order[0]]
    sweep = recorded_sweep(*pointing, moments, per_ray={"nyquist_velocity": nyquist})
    if (zone := rays[0][0]["zone"].decode("latin-1").strip().upper()) not in _HOURS_WEST:
        return doubted(sweep, f"its time zone, {zone!r}, is unknown and taken as UTC")
    return sweep


def _degrees(parts: NDArray) -> float:
    return float(parts @ [1, 1 / 60, 1 / 3600 / _PER_UNIT])


def read_uf(data: bytes) -> Recording:
    notes: list[str] = []
    runs = [list(run) for _, run in groupby(_rays(data, notes), lambda ray: ray[0]["sweep"])]
    if not runs:
        raise BadDataError("it is cut short or damaged in its first ray")
    if len(runs) > MAX_SWEEPS:
        raise BadDataError(f"it has {len(runs):,} sweeps, over the limit of {MAX_SWEEPS}")
    sweeps = [sweep for run in runs if (sweep := _sweep(run)) and sweep.moments]
    refuse_huge((one.time.size, held.gate_count) for one in sweeps for held in one.moments.values())
    first, fields = runs[0][0]
    field = next((field for field, _ in fields.values()), np.zeros(1, _FIELD)[0])
    header = recorded_header(
        "UF",
        site_name(first["radar"]) or first["site"],
        sweeps,
        (_degrees(first["latitude"]), _degrees(first["longitude"]), first["height"]),
        LIGHT_M_PER_US / plausible(field["wavelength"] / _PER_UNIT / 100, 0.003, 0.3),
        beamwidth_deg=plausible(field["beamwidth"] / _PER_UNIT, 0.1, 5),
    )
    return Recording(header, sweeps, notes=notes)
