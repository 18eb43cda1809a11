"""Read a GPM 2A-Ku or 2A-DPR file (a granule), from version 4 on.

A whole orbit is 8,000 scans and decodes to gigabytes. Only the footprints' positions are read
whole; profiles are read for the few dozen scans near a radar.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.archive.location import describe
from radcal_pipeline.errors import BadDataError, RadcalError, UnsupportedError
from radcal_pipeline.satellite.footprints import BINS, RAYS, Swath, east_north_km
from radcal_pipeline.volume import Floats

FIRST_VERSION, NEWEST_KNOWN_VERSION = 4, 7
_WANTED = "give GPM 2A-Ku or 2A-DPR files (HDF5 or netCDF-4, V04 or later)"
# Version 7 renamed both the swath and the reflectivity.
_SWATHS = ("FS", "NS")
_REFLECTIVITIES = ("SLV/zFactorFinal", "SLV/zFactorCorrected")
_CLOCK = ("Year", "Month", "DayOfMonth", "Hour", "Minute", "Second")
_OTHER_FORMATS = {
    b"\x0e\x03\x13\x01": "it is HDF4, as TRMM's older products are",
    b"CDF": "it is classic netCDF",
    b"\x1f\x8b": "it is compressed with gzip, and must be unpacked first",
    b"PK": "it is a zip archive, and must be unpacked first",
    b"<": "it is a web page, as a download without an Earthdata login leaves",
}
_MOST_SCANS = 20_000  # two and a half orbits
_SCAN_SPACING_KM = 4.5  # at the least
_HALF_SWATH_KM = 140.0  # at the most
_STRATIFORM = 1  # the first of typePrecip's eight digits
_COLDEST_LIQUID_PHASE = 100
_NO_VALUE_BELOW = -1000.0  # -9999.9 is missing, and -1111.1 is no rain


@dataclass(frozen=True)
class Product:
    name: str  # 2A-Ku or 2A-DPR
    version: str  # such as V07A


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (RadcalError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage as any of several built-in errors
        raise BadDataError(f"it is damaged or cut short: {describe(error)}") from None


@contextmanager
def open_granule(file: Any) -> Iterator["Granule"]:
    """From a seekable binary file. Raises `BadDataError`, worded to follow the file's name."""
    head = file.read(8)
    if not head.startswith(b"\x89HDF"):
        known = (what for magic, what in _OTHER_FORMATS.items() if head.lstrip().startswith(magic))
        what = next(known, "it is not HDF5" if head else "it is empty (zero bytes)")
        raise UnsupportedError(f"{what}; {_WANTED}")
    with _reading():
        root = h5py.File(file, "r")
    with root:
        with _reading():
            granule = Granule(root)
        yield granule


def _product(root: h5py.File) -> Product:
    text = np.ravel(root.attrs.get("FileHeader", b""))[0]  # netCDF may keep text in an array
    text = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    header = dict(re.findall(r"(\w+)=([^;\n]*);", text))
    if "AlgorithmID" not in header:
        raise UnsupportedError(f"it is HDF5 with no GPM FileHeader; {_WANTED}")
    # Subsets for ground validation add letters, as in 2AKuRW. ENV holds no reflectivity.
    kind = re.match(r"2A(Ku|DPR)(?!ENV)", header["AlgorithmID"])
    if not kind:
        of = f"{header.get('SatelliteName', '')} {header['AlgorithmID']}".strip()
        raise UnsupportedError(f"it is the product {of[:40]}; {_WANTED}")
    version = re.fullmatch(r"V(\d\d)[A-Z]?", stated := header.get("ProductVersion", "").strip())
    if not version or int(version[1]) < FIRST_VERSION:
        raise UnsupportedError(f"its version is {stated[:20] or 'not given'}; {_WANTED}")
    if header.get("EmptyGranule") == "EMPTY":
        raise BadDataError("it is an empty granule: the satellite's radar was not observing")
    return Product(f"2A-{kind[1]}", stated)


class Granule:
    """The Ku band's swath in an open file."""

    def __init__(self, root: h5py.File) -> None:
        self.product = _product(root)
        swath = next((name for name in _SWATHS if name in root), None)
        if swath is None:
            raise UnsupportedError("it has neither of the Ku band's swaths, FS and NS")
        self._swath = root[swath]
        self._z = next((name for name in _REFLECTIVITIES if name in self._swath), "")
        needed = ["Latitude", "Longitude", "CSF/typePrecip", *(f"ScanTime/{n}" for n in _CLOCK)]
        missing = [name for name in needed if name not in self._swath]
        if missing := missing if self._z else [" or ".join(_REFLECTIVITIES), *missing]:
            raise BadDataError(f"its swath {swath} lacks {', '.join(missing)}")
        shape = self._swath[self._z].shape
        if shape[1:3] != (RAYS, BINS) or self._swath["Latitude"].shape != shape[:2]:
            raise UnsupportedError(
                f"its reflectivity has the shape {shape}, not (scans, {RAYS}, {BINS}); a subset "
                "must keep whole scans"
            )
        if shape[0] > _MOST_SCANS:
            raise UnsupportedError(f"its {shape[0]:,} scans are over the limit of {_MOST_SCANS:,}")
        self._latitude = self._field("Latitude", slice(None))
        self._longitude = self._field("Longitude", slice(None))

    def _field(
        self, name: str, scans: slice, dimensions: int = 2, absent: float = np.nan
    ) -> Floats:
        """NaN where it has no value. Version 7 of 2A-DPR adds a last axis: Ku, then Ka."""
        if name not in self._swath:
            return np.full(self._latitude[scans].shape[:dimensions], absent)
        array = self._swath[name]
        values = array[scans, ..., 0] if array.ndim > dimensions else array[scans]
        return np.where(values > _NO_VALUE_BELOW, values.astype(float), np.nan)

    def near(self, latitude: float, longitude: float, reach_km: float) -> Swath | None:
        """The scans that have a footprint within reach of a place, if any do."""

        def km_from(footprints: Any) -> Floats:
            places = self._latitude[footprints], self._longitude[footprints]
            return np.hypot(*east_north_km(*places, latitude, longitude))

        track_km = km_from(np.s_[:, RAYS // 2])
        if not (track_km <= reach_km + _HALF_SWATH_KM).any():
            return None
        closest, most = int(np.nanargmin(track_km)), int(reach_km / _SCAN_SPACING_KM) + 1
        first = max(closest - most, 0)
        km = km_from(np.s_[first : closest + most + 1])
        scans = first + np.flatnonzero((km <= reach_km).any(axis=1))
        if not scans.size:
            return None
        with _reading():
            return self._read(slice(scans[0], scans[-1] + 1), self._time(scans, closest))

    def _time(self, scans: NDArray, closest: int) -> datetime:
        """Of the closest scan that has one. The rest are within 20 s of it."""
        for scan in sorted(scans, key=lambda scan: abs(scan - closest)):
            year, *rest, second = (int(self._swath[f"ScanTime/{name}"][scan]) for name in _CLOCK)
            if year > 0:
                month, day, hour, minute = rest
                return datetime(year, month, day, hour, minute, min(second, 59))
        raise BadDataError("its scans have no times")

    def _read(self, scans: slice, time: datetime) -> Swath:
        def field(name: str, absent: float = np.nan) -> Floats:
            return self._field(name, scans, absent=absent)

        def height_km(name: str) -> Floats:
            metres = field(name)
            return np.where(metres > 0, metres / 1000, np.nan)

        kind = field("CSF/typePrecip") // 10**7
        sound = self._field("scanStatus/dataQuality", scans, 1, absent=0)[:, None] == 0
        sure = ~(field("CSF/qualityTypePrecip") > 1) & ~(field("CSF/qualityBB") > 1)
        return Swath(
            time=time,
            latitude=self._latitude[scans],
            longitude=self._longitude[scans],
            dbz=self._field(self._z, scans, 3),
            precipitating=sound & (kind > 0),
            stratiform=sound & sure & (kind == _STRATIFORM),
            bright_band_km=height_km("CSF/heightBB"),
            bright_band_depth_km=height_km("CSF/widthBB"),
            freezing_level_km=height_km("VER/heightZeroDeg"),
            frozen=field("SLV/phaseNearSurface") < _COLDEST_LIQUID_PHASE,
            clutter_free_bins=field("PRE/binClutterFreeBottom"),
            last_bin_km=np.nan_to_num(field("PRE/ellipsoidBinOffset")) / 1000,
        )
