"""Sigmet (IRIS) RAW products, through Py-ART, with what it leaves out taken from their headers."""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.foreign.from_radar import recording_of
from radcal_pipeline.readers.foreign.guard import import_pyart, refuse_huge
from radcal_pipeline.readers.foreign.recording import Recording, plausible
from radcal_pipeline.readers.foreign.sigmet_rays import whole_sweeps

_PRODUCT_HEADER, _PRODUCT_CONFIGURATION, _RAW_PRODUCT = 27, 26, 15
_SUMMER_TIME, _UTC = 1 << 10, 1 << 11  # flags among a time's milliseconds
_GAS_FINE_UP_TO = 10_000  # codes of 1e-5 dB/km; higher ones are ten times as coarse


def is_sigmet(head: bytes) -> bool:
    words = np.frombuffer(head[:26].ljust(26, b"\0"), "<i2")
    return tuple(words[[0, 6, 12]]) == (_PRODUCT_HEADER, _PRODUCT_CONFIGURATION, _RAW_PRODUCT)


def sigmet_radar(data: bytes) -> tuple[Any, dict[str, Any]]:
    """The radar with the file's own field names, and its ingest header."""
    pyart = import_pyart()
    file = pyart.io.sigmet.SigmetFile(io.BytesIO(data))
    ingest, task = (file.ingest_header[f"{name}_configuration"] for name in ("ingest", "task"))
    bins, gates = task["task_range_info"], file.product_hdr["product_end"]["number_bins"]
    if not 0 < gates <= 2 * (planned := bins["number_output_bins"]):
        raise BadDataError(f"its headers disagree: {gates} gates in one, {planned} in another")
    shape = task["task_scan_info"]["number_sweeps"], ingest["number_rays_sweep"], gates
    refuse_huge([shape] * file.ndata_types)
    sound = whole_sweeps(data, file.ndata_types, *shape)
    radar = pyart.io.read_sigmet(io.BytesIO(sound), file_field_names=True)

    # Py-ART gives the ground's height, rounds the gate spacing, and takes local time for UTC.
    radar.altitude["data"] = radar.altitude["data"] + ingest["height_radar"]
    if bins["step_output_bins"] > 0 and not bins["variable_range_bin_flag"]:
        step_m = bins["step_output_bins"] / 100
        radar.range["data"] = bins["first_bin_range"] / 100 + step_m * np.arange(radar.ngates)
        radar.range["meters_between_gates"] = step_m
    flags = ingest["volume_scan_start_time"]["milliseconds"]
    if not flags & _UTC:
        minutes_west = ingest["gmt_offset_minutes_standard"] - (60 if flags & _SUMMER_TIME else 0)
        radar.time["data"] = radar.time["data"] + 60 * minutes_west
    return radar, file.ingest_header


def read_sigmet(data: bytes) -> Recording:
    radar, header = sigmet_radar(data)
    task = header["task_configuration"]
    gas = task["task_dsp_info"]["gas_attenuation"]
    gas_db_per_km = gas / 1e5 if gas <= _GAS_FINE_UP_TO else 0.1 + (gas - _GAS_FINE_UP_TO) / 1e4
    recording = recording_of(
        radar,
        "Sigmet",
        plausible(task["task_calib_info"]["reflectivity_calibration"] / 16, -70, -5),
        -gas_db_per_km,
        tx_power_h_kw=plausible(task["task_misc_info"]["transmit_power"] / 1000, 0.01, 2000),
    )
    start = header["ingest_configuration"]["volume_scan_start_time"]
    planned = task["task_scan_info"]["number_sweeps"]
    if radar.nsweeps < planned:
        recording.notes.append(f"it holds {radar.nsweeps} whole sweeps of the {planned} planned")
    return replace(recording, volume_time="{year}-{month}-{day}+{seconds}".format(**start))
