"""A Py-ART `Radar` as a recording."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.readers.fields import in_other_units
from radcal_pipeline.readers.foreign.guard import MAX_SWEEPS, refuse_huge
from radcal_pipeline.readers.foreign.radar_values import (
    Variable,
    frequency_mhz,
    gate_values,
    numbers,
    parameter,
    ranges_km,
    ray_times,
    site_of,
    steps_applied,
)
from radcal_pipeline.readers.foreign.recording import (
    Recording,
    lazy_moment,
    recorded_header,
    recorded_sweep,
    usable_rays,
)

_EVEN_WITHIN = 0.25  # of a gate
_CORRECTED_NOTE = "radcal has corrected it, so its values are no longer the radar's own"


def _even_gates(radar: Any) -> tuple[NDArray[np.intp], float, float]:
    """The nearest gate to each step of an even range axis, its first range and its spacing."""
    range_km = ranges_km(radar)
    if range_km.size < 2 or not (np.diff(range_km) > 0).all():
        raise BadDataError("its ranges do not rise from gate to gate")
    gates, spacing_km = np.arange(range_km.size), np.ptp(range_km) / (range_km.size - 1)
    if np.abs(range_km - range_km[0] - gates * spacing_km).max() > _EVEN_WITHIN * spacing_km:
        spacing_km = np.diff(range_km).min()
        count = int(np.ptp(range_km) / spacing_km + 1.5)
        refuse_huge([(radar.nrays, count)])
        even_km = range_km[0] + spacing_km * np.arange(count)
        gates = np.rint(np.interp(even_km, range_km, gates)).astype(np.intp)
    return gates, float(range_km[0]), float(spacing_km)


def _spans(radar: Any) -> list[tuple[int, int, float]]:
    """First ray, end and fixed angle of each sweep. A run of one-ray sweeps is one sweep."""
    spans: list[tuple[int, int, float]] = []
    rows = radar.sweep_start_ray_index, radar.sweep_end_ray_index, radar.fixed_angle
    after_single = False
    for first, last, fixed in zip(*map(numbers, rows), strict=True):
        if not 0 <= first <= last or first >= radar.nrays:
            continue
        if first == last and after_single:
            first = spans.pop()[0]
        else:
            after_single = first == last
        spans.append((int(first), min(int(last) + 1, radar.nrays), fixed))
    if len(spans) > MAX_SWEEPS:
        raise BadDataError(f"it has {len(spans):,} sweeps, over the limit of {MAX_SWEEPS}")
    return spans


def _on_even_gates(field: Variable, rays: NDArray, gates: NDArray) -> NDArray:
    return gate_values(field, rays)[:, gates]


def recording_of(
    radar: Any, kind: str, dbz0: float, gas_db_per_km: float = np.nan, **values: float
) -> Recording:
    """`kind` is the format's name, and `values` are further fields of the header."""
    time, azimuth, elevation = ray_times(radar), numbers(radar.azimuth), numbers(radar.elevation)
    if radar.antenna_transition and not (moving := numbers(radar.antenna_transition) == 1).all():
        elevation = np.where(moving, np.nan, elevation)
    gates, first_km, spacing_km = _even_gates(radar)
    notes, fields, sweeps = [_CORRECTED_NOTE] if steps_applied(radar) else [], {}, []
    for name, field in radar.fields.items():
        if in_other_units(units := field.get("units")):
            notes.append(f"its field {name} is in {units}, not in dB or degrees, and is not used")
        else:
            fields[name] = field
    for first, end, fixed in _spans(radar):
        rays = first + usable_rays(time[first:end], azimuth[first:end], elevation[first:end])
        # One array serves all sweeps, so a field that a sweep lacks is there, and masked.
        moments = {
            name: lazy_moment(
                partial(_on_even_gates, field, rays, gates), gates.size, first_km, spacing_km
            )
            for name, field in fields.items()
            if np.ma.count(field["data"][first:end]) or not np.ma.count(field["data"])
        }
        if rays.size:
            angles = azimuth[rays], elevation[rays], fixed
            sweeps.append(recorded_sweep(time[rays], *angles, moments, dbz0, gas_db_per_km))
    given = radar.instrument_parameters
    header = recorded_header(
        kind,
        site_of(radar),
        sweeps,
        (radar.latitude["data"], radar.longitude["data"], radar.altitude["data"]),
        frequency_mhz(radar),
        beamwidth_deg=parameter(given, "radar_beam_width_h", 0.1, 5),
        pulse_width_us=parameter(given, "pulse_width", 1e-8, 5e-4) * 1e6,
        dbz0=dbz0,
        **values,
    )
    standard = {name: str(field.get("standard_name")) for name, field in radar.fields.items()}
    return Recording(header, sweeps, standard_names=standard, notes=notes)
