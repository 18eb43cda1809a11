"""Which of a file's fields is which moment."""

import re
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

# In order of preference, and matched in any letter case. The first of each is Py-ART's. Fields
# that were corrected afterwards are not here: calibration needs what the radar measured.
USUAL_NAMES = {
    "DBZH": "reflectivity DBZH DBZ DBZ2 DBZHC DBZ_HC ZH Z REF DZ CZ reflectivity_horizontal "
    "reflectivity_h equivalent_reflectivity_factor",
    "TH": "total_power TH DBTH DBT DBT2 DBZ_TOT UH UZ UZH ZT DBUZ total_power_horizontal "
    "total_power_h unfiltered_reflectivity uncorrected_reflectivity uncorrected_reflectivity_h",
    "ZDR": "differential_reflectivity ZDR ZDR2 ZD DR UZDR ZDRU diff_reflectivity "
    "uncorrected_differential_reflectivity",
    "RHOHV": "cross_correlation_ratio RHOHV RHOHV2 RHO RH cross_correlation_ratio_hv "
    "copol_correlation_coeff copol_coeff URHOHV uncorrected_cross_correlation_ratio",
    "PHIDP": "differential_phase PHIDP PHIDP2 PHI PH DP UPHIDP dp_phase_shift "
    "uncorrected_differential_phase PSIDP total_differential_phase UPHIDPU PHIDPU",
    "VRADH": "velocity VRADH VRAD VEL VEL2 VH V VR VE mean_doppler_velocity radial_velocity",
    "WRADH": "spectrum_width WRADH WRAD WIDTH WIDTH2 WH W SW spectral_width",
    "SNRH": "signal_to_noise_ratio SNRH SNR SNRHC SNR16 SNR8 signal_to_noise_ratio_copolar_h "
    "signal_to_noise_ratio_hh",
    "CFP": "clutter_filter_power_removed CFP CCORH CCOR clutter_correction_ratio_hh",
}
# What the clutter method alone reads: ZDR, and V's power, before the clutter filter.
_UNFILTERED_NAMES = {
    "UZDR": "unfiltered_differential_reflectivity UZDR ZDRU uncorrected_differential_reflectivity",
    "TV": "TV DBTV DBTV16 DBTV8 UV UZV DBUZV total_power_v unfiltered_reflectivity_vv "
    "uncorrected_reflectivity_v",
}
CHECKED_AS = {name: name for name in USUAL_NAMES} | {"UZDR": "ZDR", "TV": "TH"}
PYART_NAMES = {moment: names.split()[0] for moment, names in USUAL_NAMES.items()}
_STANDARD_NAMES = {
    "DBZH": ("equivalent_reflectivity_factor", "radar_equivalent_reflectivity_factor_h"),
    "ZDR": ("log_differential_reflectivity_hv", "radar_differential_reflectivity_hv"),
    "RHOHV": ("cross_correlation_ratio_hv", "radar_correlation_coefficient_hv"),
    "PHIDP": (
        "differential_phase_hv",
        "radar_differential_phase_hv",
        "radar_total_differential_phase_hv",
    ),
    "VRADH": (
        "radial_velocity_of_scatterers_away_from_instrument",
        "radial_velocity_of_scatterers_away_from_instrument_h",
    ),
    "WRADH": (
        "doppler_spectrum_width",
        "radar_doppler_spectrum_width",
        "radar_doppler_spectrum_width_h",
    ),
    "SNRH": ("signal_to_noise_ratio", "radar_signal_to_noise_ratio", "signal_noise_ratio_h"),
}
_OTHER_UNITS = re.compile(r"\s*(mm\W*6|rad(ian)?s?\s*$)", re.IGNORECASE)
_LINEAR_Z = re.compile(r"\s*mm\W*6", re.IGNORECASE)
NO_NAMES: Mapping[Any, str] = MappingProxyType({})


def in_other_units(units: object) -> bool:
    """Whether a field is linear Z or in radians, and so is no moment whatever its name."""
    return bool(_OTHER_UNITS.match(str(units)))


def is_linear(units: object) -> bool:
    """Whether a field is Z in mm6/m3, from which no bias in dB can be subtracted."""
    return bool(_LINEAR_Z.match(str(units)))


def match_fields(
    names: Iterable[str],
    overrides: Mapping[Any, str] = NO_NAMES,
    standard_names: Mapping[str, str] = NO_NAMES,
) -> dict[str, str]:
    """The field of each moment: by override, by usual name, or as the only one of its CF name."""
    held = list(names)
    free = {name.lower(): name for name in reversed(held)}
    found: dict[str, str] = {}
    for moment, wanted in overrides.items():
        name = wanted if wanted in held else free.get(wanted.lower())
        if name and moment.upper() not in _UNFILTERED_NAMES:
            found[moment.upper()] = name
    free = {key: name for key, name in free.items() if name not in found.values()}
    for moment, usual in USUAL_NAMES.items():
        name = next((free[key] for key in usual.lower().split() if key in free), None)
        if name and moment not in found:
            found[moment] = name
    for moment, standard in _STANDARD_NAMES.items():
        alike = [n for n in held if standard_names.get(n) in standard and n not in found.values()]
        if len(alike) == 1:
            found.setdefault(moment, alike[0])
    return found


def match_unfiltered(names: Iterable[str], overrides: Mapping[Any, str]) -> dict[str, str]:
    """The fields UZDR and TV. A file's only ZDR may be both ZDR and UZDR."""
    held = {name.lower(): name for name in names}
    return {
        moment: held[key]
        for moment, usual in _UNFILTERED_NAMES.items()
        for key in map(str.lower, reversed([overrides.get(moment, ""), *usual.split()]))
        if key in held
    }


def find_fields(radar: Any, overrides: Mapping[Any, str] = NO_NAMES) -> dict[str, str]:
    """The name in a Py-ART `Radar` of each moment that it has. An override may use the file's."""
    renamed = {
        str(field["name_in_file"]).lower(): name
        for name, field in radar.fields.items()
        if "name_in_file" in field
    }
    return match_fields(
        [name for name, field in radar.fields.items() if not in_other_units(field.get("units"))],
        {moment: renamed.get(name.lower(), name) for moment, name in overrides.items()},
        {name: str(field.get("standard_name")) for name, field in radar.fields.items()},
    )
