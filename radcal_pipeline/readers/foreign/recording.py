"""One file's sweeps as it recorded them, with the fields still under its own names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.physics.bands import band_of
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.readers.sites import site_name
from radcal_pipeline.volume import Cut, Floats, Header, Moment, ScanMode, Sweep

UNIX_EPOCH = np.datetime64("1970-01-01")
_VERTICAL_FROM_DEG = 85.0
_RHI_SPAN_DEG = 2.0
_FIXED_ANGLE_TOLERANCE_DEG = 1.0
_MAX_RAYS = 50_000
_SPACING_KM = (0.001, 10.0)


@dataclass(frozen=True)
class Recording:
    """A sweep's `gas_db_per_km` is NaN here if the file does not give it."""

    header: Header
    sweeps: list[Sweep]
    volume_time: str | None = None  # where a format stamps all the files of a volume alike
    standard_names: Mapping[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def plausible(value: Any, low: float, high: float) -> float:
    """The first number of a value, or NaN if it is absent or out of range."""
    try:
        number = float(np.ma.filled(np.ma.asarray(value, dtype=float), np.nan).ravel()[0])
    except (TypeError, ValueError, IndexError):
        return np.nan
    return number if low <= number <= high else np.nan


def first_known(*values: float) -> float:
    return next((value for value in values if np.isfinite(value)), np.nan)


def times(epoch: np.datetime64, seconds: NDArray) -> NDArray[np.datetime64]:
    """NaT where the seconds are NaN."""
    return epoch.astype("datetime64[ms]") + np.rint(seconds * 1000).astype("timedelta64[ms]")


def halfway_deg(start: NDArray, stop: NDArray) -> Floats:
    return start + wrap_deg(stop - start) / 2


def lazy_moment(
    load: Callable[[], Floats], gate_count: int, first_km: float, spacing_km: float
) -> Moment:
    """`load` gives (ray, gate) values with NaN for none, and is called once at most."""
    if not (_SPACING_KM[0] <= spacing_km <= _SPACING_KM[1] and np.isfinite(first_km)):
        raise BadDataError(f"its gates start at {first_km:g} km and are {spacing_km:g} km apart")
    values = cache(load)
    return Moment(lambda start, stop: values()[:, start:stop], gate_count, first_km, spacing_km)


def usable_rays(time: NDArray, azimuth_deg: NDArray, elevation_deg: NDArray) -> NDArray[np.intp]:
    """The rays that have a time and angles, in the order scanned."""
    if time.size > _MAX_RAYS:
        raise BadDataError(f"a sweep has {time.size:,} rays, over the limit of {_MAX_RAYS:,}")
    known = ~np.isnat(time) & (np.abs(azimuth_deg) <= 720) & (np.abs(elevation_deg) <= 360)
    rays = np.flatnonzero(known)
    return rays[np.argsort(time[rays], kind="stable")]


def _mode(azimuth_deg: Floats, elevation_deg: Floats) -> ScanMode:
    """From the angles, since the labels in files are often missing or garbled."""
    low, high = np.percentile(elevation_deg, [10, 90])
    if low >= _VERTICAL_FROM_DEG and high <= 180 - _VERTICAL_FROM_DEG:
        return "vertical"
    # Doubling the angles makes the two halves of an RHI that goes over the top one azimuth.
    turned = np.percentile(
        wrap_deg(2 * (azimuth_deg - azimuth_deg[azimuth_deg.size // 2])), [10, 90]
    )
    return "rhi" if high - low > max(_RHI_SPAN_DEG, np.ptp(turned) / 2) else "ppi"


def recorded_sweep(
    time: NDArray[np.datetime64],
    azimuth_deg: NDArray,
    elevation_deg: NDArray,
    fixed_deg: float,
    moments: Mapping[str, Moment],
    dbz0: float = np.nan,
    gas_db_per_km: float = np.nan,
) -> Sweep:
    """A sweep whose cut is yet to be numbered. The fixed angle holds if the rays agree with it."""
    azimuth, elevation = np.asarray(azimuth_deg, float) % 360, wrap_deg(elevation_deg).astype(float)
    mode, fixed = _mode(azimuth, elevation), float(wrap_deg(fixed_deg))
    if mode == "rhi" or not abs(fixed - np.median(elevation)) <= _FIXED_ANGLE_TOLERANCE_DEG:
        fixed = float(np.median(elevation))
    cut = Cut(0, fixed, mode=mode)
    return Sweep(cut, time, azimuth, elevation, moments, dbz0=dbz0, gas_db_per_km=gas_db_per_km)


def recorded_header(
    kind: str,
    site: object,
    sweeps: list[Sweep],
    position: tuple[Any, Any, Any],
    frequency_mhz: float = np.nan,
    **values: Any,
) -> Header:
    """A position of exactly zero, zero is how files say that they have none."""
    if not sweeps:
        raise BadDataError(f"it is {kind} with no sweep that has rays and fields")
    latitude, longitude = plausible(position[0], -90, 90), plausible(position[1], -180, 360)
    if np.isnan(latitude + longitude) or latitude == longitude == 0:
        latitude = longitude = np.nan
    frequency_mhz = plausible(frequency_mhz, 100, 300_000)
    return Header(
        site=site_name(site),
        time=min(sweep.time.min() for sweep in sweeps),
        latitude=latitude,
        longitude=longitude - 360 if longitude > 180 else longitude,
        height_m=plausible(position[2], -500, 9000),
        format=kind,
        band=band_of(frequency_mhz),
        frequency_mhz=frequency_mhz,
        **values,
    )
