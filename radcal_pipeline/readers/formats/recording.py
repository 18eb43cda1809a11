"""One file's sweeps as it recorded them, with the fields still under its own names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.physics.bands import band_of
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.readers.identity import site_name
from radcal_pipeline.volume import Cut, Floats, Header, Moment, ScanMode, Sweep

UNIX_EPOCH = np.datetime64("1970-01-01")
_VERTICAL_FROM_DEG = 85.0
_RHI_SPAN_DEG = 2.0
_FIXED_ANGLE_TOLERANCE_DEG = 1.0
_MAX_RAYS = 50_000
_SPACING_KM = (0.0025, 10.0)  # so that a wrong factor of 1000 either way falls outside
_FIRST_KM = 300.0
_STRAY_TIME = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Recording:
    """A sweep's `gas_db_per_km` is NaN here if the file does not give it."""

    header: Header
    sweeps: list[Sweep]
    volume_time: str | None = None  # where a format stamps all the files of a volume alike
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
    load: Callable[[], Floats], gate_count: int, first_km: float, spacing_km: float, **about: Any
) -> Moment:
    """`load` gives (ray, gate) values with NaN for none, and is called once at most."""
    if not (_SPACING_KM[0] <= spacing_km <= _SPACING_KM[1] and abs(first_km) <= _FIRST_KM):
        raise BadDataError(
            f"its gates start at {first_km:g} km and are {spacing_km:g} km apart, as no radar's "
            "do; check the units of its ranges"
        )
    values = cache(load)
    return Moment(
        lambda start, stop: values()[:, start:stop],
        gate_count,
        first_km,
        spacing_km,
        attributes={key: str(value) for key, value in about.items() if value is not None},
    )


def usable_rays(time: NDArray, azimuth_deg: NDArray, elevation_deg: NDArray) -> NDArray[np.intp]:
    """The rays that have a time and angles, in the order scanned."""
    if time.size > _MAX_RAYS:
        raise BadDataError(f"a sweep has {time.size:,} rays, over the limit of {_MAX_RAYS:,}")
    known = ~np.isnat(time) & (np.abs(azimuth_deg) <= 720) & (np.abs(elevation_deg) <= 360)
    rays = np.flatnonzero(known)
    rays = rays[np.argsort(time[rays], kind="stable")]
    if rays.size:  # a time of zero is how some files say that a ray has none
        rays = rays[np.abs(time[rays] - time[rays[rays.size // 2]]) <= _STRAY_TIME]
    return rays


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
    per_ray: Mapping[str, Any] | None = None,
) -> Sweep:
    """A sweep whose cut is yet to be numbered. The fixed angle holds if the rays agree with it."""
    azimuth, elevation = np.asarray(azimuth_deg, float) % 360, wrap_deg(elevation_deg).astype(float)
    mode, fixed = _mode(azimuth, elevation), float(wrap_deg(fixed_deg))
    if mode == "rhi" or not abs(fixed - np.median(elevation)) <= _FIXED_ANGLE_TOLERANCE_DEG:
        fixed = float(np.median(elevation))
    known = {
        name: np.broadcast_to(values, time.shape)
        for name, values in (per_ray or {}).items()
        if np.isfinite(values).any()
    }
    noise: dict[str, Any] = {"dbz0": dbz0, "gas_db_per_km": gas_db_per_km}
    return Sweep(
        Cut(0, fixed, mode=mode), time, azimuth, elevation, moments, per_ray=known, **noise
    )


def doubted(sweep: Sweep, cause: str) -> Sweep:
    """The sweep, marked as unfit to place the sun. The first cause is kept."""
    return replace(sweep, cut=replace(sweep.cut, doubt=sweep.cut.doubt or cause))


def recorded_header(
    kind: str,
    site: object,
    sweeps: list[Sweep],
    position: tuple[Any, Any, Any],
    frequency_mhz: float = np.nan,
    **values: Any,
) -> Header:
    """`site` is a name, or a list of identifiers such as NOD:behel, the best first.

    A position of exactly zero, zero is how files say that they have none.
    """
    if not sweeps:
        raise BadDataError(f"it is {kind} with no sweep that has rays and fields")
    latitude, longitude = plausible(position[0], -90, 90), plausible(position[1], -180, 360)
    if np.isnan(latitude + longitude) or latitude == longitude == 0:
        latitude = longitude = np.nan
    frequency_mhz = plausible(frequency_mhz, 100, 300_000)
    given = site if isinstance(site, list) else [f"NAME:{site_name(site)}"]
    names = [(one.partition(":")[0], site_name(one.partition(":")[2])) for one in given]
    return Header(
        site=next((name for _, name in names if name), ""),
        identifiers=tuple(f"{scheme}:{name}" for scheme, name in names if name),
        time=min(sweep.time.min() for sweep in sweeps),
        latitude=latitude,
        longitude=longitude - 360 if longitude > 180 else longitude,
        height_m=plausible(position[2], -500, 9000),
        format=kind,
        band=band_of(frequency_mhz),
        frequency_mhz=frequency_mhz,
        **values,
    )
