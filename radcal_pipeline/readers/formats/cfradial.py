"""CfRadial 1 and 2 (FM 301), and xradar's DataTree, which has the shape of CfRadial 2."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from radcal_pipeline.errors import UnsupportedError
from radcal_pipeline.physics.bands import LIGHT_M_PER_US
from radcal_pipeline.readers.formats.cf_sweeps import COORDINATES, GroupSweeps
from radcal_pipeline.readers.formats.netcdf import Group, Groups, text
from radcal_pipeline.readers.formats.recording import (
    Recording,
    doubted,
    first_known,
    plausible,
    recorded_header,
)
from radcal_pipeline.readers.identity import site_name, source_identifiers
from radcal_pipeline.volume import Sweep

_CORRECTED_NOTE = "radcal has corrected it, so its values are no longer the radar's own"
_REFERENCES = ("time_reference", "time_coverage_start")
_UNDER_WAY_DEG = 0.002  # 200 m, which is more than a fixed radar's satellite receiver wanders
_GRID_AXES = ({"x", "y"}, {"x0", "y0"}, {"lat", "lon"}, {"latitude", "longitude"})


def _stated(groups: Groups, *names: str) -> Any:
    """The first of those variables that has numbers, in any group, or else such an attribute."""
    for name in names:
        for group in groups.values():
            values = array.load() if (array := group.find(name)) else np.empty(0)
            if values.dtype.kind == "f" and np.isfinite(values).any():
                return values[np.isfinite(values)]
    attributes = {key.lower(): value for key, value in groups["/"].attributes.items()}
    return next((attributes[name] for name in names if name in attributes), None)


def _lacks(group: Group) -> list[str]:
    return [name for name, spellings in COORDINATES.items() if not group.find(*spellings)]


def _no_volume(groups: Groups) -> UnsupportedError:
    dimensions = {
        str(name).lower()
        for group in groups.values()
        for array in group.arrays.values()
        for name in array.dimensions
    }
    if any(axes <= dimensions for axes in _GRID_AXES):
        return UnsupportedError("it is a gridded product, and no radar volume")
    if groups["/"].find("radialtime") and groups["/"].find("radialazim"):
        return UnsupportedError(
            "it is a sweep in the netCDF layout of the India Meteorological Department (IRIS's "
            "'FSL netCDF'), which radcal cannot read; convert it to CfRadial"
        )
    missing = min(map(_lacks, groups.values()), key=len)[0]
    return UnsupportedError(
        f"it is netCDF or HDF5 but no radar volume: it has no {missing} as CfRadial names it"
    )


def frequency_mhz(given: Any, wavelength_m: Any = None) -> float:
    """CfRadial asks for hertz; megahertz, gigahertz and a wavelength are met too."""
    return first_known(
        plausible(given, 1e8, 1e12) / 1e6,
        plausible(given, 1000, 1e5),
        plausible(given, 1, 300) * 1e3,
        LIGHT_M_PER_US / plausible(wavelength_m, 0.003, 0.3),
    )


def identifiers_in(attributes: Any) -> list[str]:
    """`site_name` is a place, which several radars may share, so it serves only as a last name."""
    names = [site_name(attributes.get(key)) for key in ("instrument_name", "RadarName")]
    numbers = f"WMO:{attributes.get('wmo__id', '')},WIGOS:{attributes.get('wmo__wsi', '')}"
    known = [*filter(None, names)] or [site_name(attributes.get("site_name"))]
    return [
        *(f"NAME:{name}" for name in known[:1] if name),
        *source_identifiers(f"{numbers},{attributes.get('source', '')}"),
    ]


def read_cfradial(groups: Groups, kind: str | None = None) -> Recording:
    """`kind` names the format, if it was another before xradar read it."""
    root = groups["/"]
    scanned = sorted(
        (path for path, group in groups.items() if not _lacks(group)),
        key=lambda path: [int(number) for number in re.findall(r"\d+", path)],
    )
    if not scanned:
        raise _no_volume(groups)
    references = [text(root.find(name)) or str(root.attributes.get(name)) for name in _REFERENCES]
    calibration = "r_calib_base_dbz_1km_hc", "base_1km_hc", "base_dbz_1km_hc"
    dbz0 = plausible(_stated(groups, *calibration), -70, -5)
    sweeps: list[Sweep] = []
    for group in (groups[path] for path in scanned):
        own = plausible(_stated({"/": group}, *calibration), -70, -5)
        sweeps += GroupSweeps(group, references, first_known(own, dbz0))
    place = _stated(groups, "latitude", "lat"), _stated(groups, "longitude", "lon")
    if any(np.ndim(track) and np.ptp(track) > _UNDER_WAY_DEG for track in place):
        sweeps = [doubted(sweep, "the radar was under way") for sweep in sweeps]
    frequency = _stated(groups, "frequency", "carrier_frequency_hz", "radar_frequency")
    pulse = _stated(groups, "pulse_width")
    header = recorded_header(
        kind or ("CfRadial" if scanned == ["/"] else "CfRadial 2"),
        identifiers_in(root.attributes),
        sweeps,
        (*place, _stated(groups, "altitude", "alt", "height")),
        frequency_mhz(frequency, _stated(groups, "wavelength")),
        beamwidth_deg=plausible(_stated(groups, "radar_beam_width_h", "beam_width_h"), 0.1, 5),
        pulse_width_us=first_known(plausible(pulse, 1e-8, 5e-4) * 1e6, plausible(pulse, 0.01, 200)),
        dbz0=dbz0,
    )
    if np.isnan(header.frequency_mhz) and (band := root.attributes.get("radar_band")) in (*"SCX",):
        header = replace(header, band=band)
    arrays = (array for path in scanned for array in groups[path].arrays.values())
    corrected = any(array.attributes.get("radcal_applied") for array in arrays)
    return Recording(header, sweeps, notes=[_CORRECTED_NOTE] if corrected else [])
