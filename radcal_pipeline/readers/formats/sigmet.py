"""Sigmet (IRIS) RAW products: two records of headers, and then each sweep from a new record."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError, UnsupportedError
from radcal_pipeline.physics.bands import LIGHT_M_PER_US
from radcal_pipeline.readers.formats import sigmet_rays as coding
from radcal_pipeline.readers.formats.guard import MAX_SWEEPS, refuse_huge
from radcal_pipeline.readers.formats.recording import (
    Recording,
    halfway_deg,
    lazy_moment,
    plausible,
    recorded_header,
    recorded_sweep,
    times,
    usable_rays,
)
from radcal_pipeline.readers.streams import structure
from radcal_pipeline.text import counted
from radcal_pipeline.volume import Sweep

_RECORD = np.dtype([("header", "<i2", 6), ("body", "<i2", 3066)])
_BODY_WORDS, _INGEST = _RECORD["body"].shape[0], _RECORD.itemsize
_TIME = np.dtype([("second", "<i4"), ("ms", "<u2"), ("date", "<i2", 3)])
_HEADERS = structure(
    2 * _RECORD.itemsize,
    product=(24, "<u2"),
    prf=(452, "<i4"),
    wavelength=(480, "<i4"),  # lengths are in 0.01 cm, and ranges in cm
    gates=(496, "<i4"),
    start=(_INGEST + 100, _TIME),
    site=(_INGEST + 162, "S16"),
    minutes_west=(_INGEST + 178, "<i2"),
    place=(_INGEST + 180, "2<i4"),
    heights=(_INGEST + 188, "2<i2"),  # of the ground, and of the antenna above it
    rays=(_INGEST + 196, "<u2"),
    data_mask=(_INGEST + 628, "6<u4"),
    pulse=(_INGEST + 764, "<i4"),
    multi_prf=(_INGEST + 768, "<u2"),
    gas=(_INGEST + 794, "<u2"),
    dbz0=(_INGEST + 962, "<i2"),
    first_range=(_INGEST + 1264, "<i4"),
    planned_gates=(_INGEST + 1274, "<i2"),
    spacing=(_INGEST + 1280, "<i4"),
    sweeps=(_INGEST + 1430, "<i2"),
    power=(_INGEST + 1764, "<i4"),
    beamwidth=(_INGEST + 1808, "<u4"),
)
_FIELD = structure(
    76, start=(12, _TIME), rays=(30, "<i2"), fixed=(34, "<u2"), bits=(36, "<i2"), kind=(38, "<u2")
)
_PRODUCT_HEADER, _PRODUCT_CONFIGURATION, _RAW_PRODUCT = 27, 26, 15
_MILLISECONDS, _SUMMER_TIME, _UTC = 1023, 1 << 10, 1 << 11  # the bits of a time's `ms`
_GAS_FINE_UP_TO = 10_000  # codes of 1e-5 dB/km; higher ones are ten times as coarse
_EXTENDED_HEADER_WORDS = 512


def is_sigmet(head: bytes) -> bool:
    words = np.frombuffer(head[:14].ljust(14, b"\0"), "<i2")
    return tuple(words[[0, 6]]) == (_PRODUCT_HEADER, _PRODUCT_CONFIGURATION)


def _utc(stamp: Any, header: Any) -> np.datetime64:
    time = datetime(*stamp["date"].tolist()) + timedelta(
        seconds=int(stamp["second"]), milliseconds=int(stamp["ms"] & _MILLISECONDS)
    )
    if not (flags := header["start"]["ms"]) & _UTC:
        time += timedelta(minutes=int(header["minutes_west"]) - (60 if flags & _SUMMER_TIME else 0))
    return np.datetime64(time, "ms")


def _unpacked(words: NDArray, at: int, header: Any, count: int) -> tuple[NDArray, NDArray, int]:
    """The field headers and the (ray, field, word) codes of a sweep, and where it ends."""
    end = at + count * _FIELD.itemsize // 2
    if end > words.size:
        raise IndexError
    fields, planned = words[at:end].view(_FIELD), int(header["rays"])
    if wrong := set(fields["rays"].tolist()) - {planned}:
        raise BadDataError(f"its headers disagree: {planned} rays in one, {min(wrong)} in another")
    width = coding.RAY_HEADER_WORDS + max(int(header["gates"]), _EXTENDED_HEADER_WORDS)
    rays = np.zeros((planned, count, width), np.int16)
    source, target = words.data, rays.reshape(-1).data
    for start in range(0, rays.size, width):
        end = coding.unpack_ray(source, end, target[start : start + width])
    if (rays[..., coding.GATE_COUNT_WORD] < -1).any():
        raise BadDataError("it is damaged: a ray has a negative number of gates")
    return fields, rays, end


def _sweep(fields: NDArray, codes: NDArray, header: Any) -> Sweep | None:
    kinds = fields["kind"].tolist()
    known = [index for index, kind in enumerate(kinds) if kind in coding.DATA_TYPES]
    if not known:
        return None
    heads = codes[:, known[0], : coding.RAY_HEADER_WORDS]
    angles = heads[:, :4].astype(np.uint16) * (360 / 2**16)
    azimuth, elevation = halfway_deg(angles[:, :2], angles[:, 2:]).T
    seconds = heads[:, coding.SECOND_WORD].astype(np.uint16).astype(float)
    if kinds[0] == coding.EXTENDED_HEADER:
        seconds = codes[:, 0, coding.RAY_HEADER_WORDS :][:, :2].copy().view("<i4")[:, 0] / 1000
    seconds[heads[:, coding.GATE_COUNT_WORD] <= 0] = np.nan  # a ray that was missed
    time = times(_utc(fields[known[0]]["start"], header), seconds)
    if not (rays := usable_rays(time, azimuth, elevation)).size:
        return None
    wavelength_cm, prf = header["wavelength"] / 100, plausible(header["prf"], 1, 1e5)
    nyquist = wavelength_cm / 100 * prf / 4
    radar = nyquist, nyquist * (header["multi_prf"] + 1), wavelength_cm
    axis = int(header["gates"]), header["first_range"] / 1e5, header["spacing"] / 1e5
    moments = {
        coding.DATA_TYPES[kinds[n]][0]: lazy_moment(
            partial(coding.gate_values, codes[rays, n], kinds[n], bits, axis[0], *radar), *axis
        )
        for n in known
        if (bits := int(fields[n]["bits"])) in (8, 16)
    }
    gas = int(header["gas"])
    return recorded_sweep(
        time[rays],
        azimuth[rays],
        elevation[rays],
        fields[0]["fixed"] * (360 / 2**16),
        moments,
        plausible(header["dbz0"] / 16, -70, -5),
        -(gas / 1e5 if gas <= _GAS_FINE_UP_TO else 0.1 + (gas - _GAS_FINE_UP_TO) / 1e4),
        {
            "nyquist_velocity": radar[1],
            "prt": 1 / prf,
            "unambiguous_range": LIGHT_M_PER_US * 5e5 / prf,
        },
    )


def _sweeps(data: bytes, header: Any) -> list[Sweep]:
    """Those before the first damage. Raises `BadDataError` if there is none."""
    gates, planned = int(header["gates"]), int(header["sweeps"])
    if not 0 < gates <= 2 * (output := int(header["planned_gates"])):
        raise BadDataError(f"its headers disagree: {gates} gates in one, {output} in another")
    if planned > MAX_SWEEPS:
        raise BadDataError(f"it has {planned:,} sweeps, over the limit of {MAX_SWEEPS}")
    count = sum(mask.bit_count() for mask in np.delete(header["data_mask"], 1).tolist())
    refuse_huge([(planned, header["rays"], max(gates, _EXTENDED_HEADER_WORDS))] * count)
    records = np.frombuffer(data, _RECORD, len(data) // _RECORD.itemsize)[2:]
    words, at, sweeps = records["body"].astype(np.int16).ravel(), 0, []
    for _ in range(planned):
        try:
            fields, codes, end = _unpacked(words, at, header, count)
        except (IndexError, BadDataError) as error:
            if at:
                break
            cut_short = BadDataError(f"it is cut short in its first sweep, at {len(data):,} bytes")
            raise (cut_short if isinstance(error, IndexError) else error) from None
        sweeps.append(_sweep(fields, codes, header))
        at = -(-end // _BODY_WORDS) * _BODY_WORDS
    return [sweep for sweep in sweeps if sweep]


def read_sigmet(data: bytes) -> Recording:
    header = np.frombuffer(data[: _HEADERS.itemsize].ljust(_HEADERS.itemsize, b"\0"), _HEADERS)[0]
    if (kind := header["product"]) != _RAW_PRODUCT:
        raise UnsupportedError(f"it is an IRIS product of type {kind}, and no radar volume (RAW)")
    if len(data) < _HEADERS.itemsize:
        raise BadDataError(f"it is cut short in its headers, at {len(data):,} bytes")
    sweeps = _sweeps(data, header)
    recording = Recording(
        recorded_header(
            "Sigmet",
            bytes(header["site"]),
            sweeps,
            (*header["place"] * (360 / 2**32), header["heights"].sum()),
            LIGHT_M_PER_US / plausible(header["wavelength"] / 1e4, 0.003, 0.3),
            beamwidth_deg=plausible(header["beamwidth"] * (360 / 2**32), 0.1, 5),
            pulse_width_us=plausible(header["pulse"] / 100, 0.01, 500),
            dbz0=plausible(header["dbz0"] / 16, -70, -5),
            tx_power_h_kw=plausible(header["power"] / 1000, 0.01, 2000),
        ),
        sweeps,
    )
    if len(sweeps) < (planned := header["sweeps"]):
        recording.notes.append(
            f"it holds {counted(len(sweeps), 'whole sweep')} of the {planned} planned"
        )
    start = header["start"]
    return replace(recording, volume_time="{}-{}-{}+{}".format(*start["date"], start["second"]))
