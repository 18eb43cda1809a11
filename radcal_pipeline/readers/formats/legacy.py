"""Level II in message 1 (1991 to 2008): one frame of fixed size for each radial."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.readers.formats.recording import (
    Recording,
    plausible,
    recorded_header,
)
from radcal_pipeline.readers.level2 import layout
from radcal_pipeline.readers.level2.header import (
    LONG_PULSE_VCPS,
    site_id,
)
from radcal_pipeline.readers.level2.metadata import LONG_PULSE_US, SHORT_PULSE_US
from radcal_pipeline.readers.level2.records import Records
from radcal_pipeline.readers.streams import MAX_VOLUME_BYTES, Stream, structure
from radcal_pipeline.text import counted
from radcal_pipeline.volume import Cut, Moment, Sweep, Waveform

_RADIAL = structure(
    64,
    ms=(0, ">u4"),
    day=(4, ">u2"),
    unambiguous=(6, ">i2"),  # in 0.1 km
    azimuth=(8, ">u2"),
    elevation=(14, ">i2"),
    cut=(16, ">u2"),
    first_m=(18, "2>i2"),  # these three, of surveillance and of Doppler gates
    spacing_m=(22, "2>u2"),
    gates=(26, "2>u2"),
    dbz0=(32, ">f4"),
    pointers=(36, "3>u2"),
    resolution=(42, ">u2"),
    vcp=(44, ">u2"),
    nyquist=(60, ">i2"),  # in 0.01 m/s
    gas=(62, ">i2"),
)
_MOMENTS = (("DBZH", 0, 66.0), ("VRADH", 1, 129.0), ("WRADH", 1, 129.0))  # kind of gates, offset
_COARSE_VELOCITY = 4  # a code to the m/s, and not two
_DEG_PER_CODE = 180 / 32768
_TYPE_AT = layout.MESSAGE_PREFIX_BYTES + 3
_BATCH_BELOW_DEG = 7.0
# Message 1 does not count a batch cut's surveillance pulses. This is their share in later files.
_USUAL_SURVEILLANCE_SHARE = 0.2


def _frames(stream: Stream, notes: list[str]) -> NDArray[np.uint8]:
    """Each whole radial as a row of bytes, from after its message header."""
    start, size = layout.VOLUME_HEADER.itemsize, layout.FIXED_MESSAGE_BYTES
    records = Records(stream, notes)
    if records.compressed:
        body = b"".join(bytes(record.buffer) for record in records)
    else:
        body = stream.read(start, MAX_VOLUME_BYTES)
    frames = np.frombuffer(body, np.uint8, len(body) // size * size).reshape(-1, size)
    return frames[frames[:, _TYPE_AT] == layout.LEGACY_RADIAL, layout.MESSAGE_HEADER_BYTES :]


def read_legacy(stream: Stream, notes: list[str]) -> Recording:
    frames = _frames(stream, notes)
    radials = frames[:, : _RADIAL.itemsize].copy().view(_RADIAL)[:, 0]
    cuts = (radials["cut"] == number for number in np.unique(radials["cut"]))
    sweeps = [_sweep(radials[own], frames[own]) for own in cuts if own.sum() > 1]
    notes += [
        f"cut {sweep.cut.number} is incomplete, with {counted(sweep.time.size, 'radial')}"
        for sweep in sweeps
        if not sweep.whole
    ]
    vcp = int(radials["vcp"][0])
    tape = np.frombuffer(stream.read(0, layout.VOLUME_HEADER.itemsize), layout.VOLUME_HEADER)[0]
    header = recorded_header(
        "Level II",
        site_id(bytes(tape["site"])),
        sweeps,
        (None, None, None),
        vcp=plausible(vcp, 1, 65535),
        pulse_width_us=LONG_PULSE_US if vcp in LONG_PULSE_VCPS else SHORT_PULSE_US,
        dbz0=sweeps[0].dbz0 if sweeps else np.nan,
    )
    return Recording(replace(header, band="S"), sweeps, notes=notes)


def _moments(first: np.void, frames: NDArray) -> dict[str, Moment]:
    def reader(codes: NDArray) -> Callable[[int, int], NDArray]:
        return lambda start, stop: codes[:, start:stop]

    moments = {}
    for (name, kind, offset), at in zip(_MOMENTS, first["pointers"].tolist(), strict=True):
        codes = frames[:, at : at + int(first["gates"][kind])]
        if at and codes.size and first["spacing_m"][kind]:
            axis = float(first["first_m"][kind] / 1000), float(first["spacing_m"][kind] / 1000)
            scale = 1.0 if name == "VRADH" and first["resolution"] == _COARSE_VELOCITY else 2.0
            moments[name] = Moment(reader(codes), codes.shape[1], *axis, scale, offset, 2)
    return moments


def _sweep(radials: NDArray, frames: NDArray) -> Sweep:
    first, elevation = radials[0], radials["elevation"] * _DEG_PER_CODE
    moments = _moments(first, frames)
    cut = Cut(int(first["cut"]), float(np.median(elevation)), Waveform.SURVEILLANCE)
    if "DBZH" not in moments:
        cut = replace(cut, waveform=Waveform.DOPPLER)
    elif "VRADH" in moments and cut.elevation_deg < _BATCH_BELOW_DEG:
        cut = replace(cut, waveform=Waveform.BATCH, surveillance_share=_USUAL_SURVEILLANCE_SHARE)
    elif "VRADH" in moments:
        cut = replace(cut, waveform=Waveform.DOPPLER_UNAMBIGUOUS)
    return Sweep(
        cut,
        layout.timestamps(radials["day"], radials["ms"]),
        radials["azimuth"] * _DEG_PER_CODE,
        elevation,
        moments,
        # Early processors put another constant here, in another kind of float.
        dbz0=plausible(first["dbz0"], -60, -25),
        gas_db_per_km=float(first["gas"] / 1000),
        per_ray={
            "nyquist_velocity": radials["nyquist"] / 100,
            "unambiguous_range": radials["unambiguous"] * 100.0,
        },
    )
