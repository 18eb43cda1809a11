"""What a calibrated radar should read on a sphere."""

import math
from dataclasses import dataclass

from radcal_pipeline.errors import UsageError
from radcal_pipeline.physics.mie import (
    PROBERT_JONES_DB,
    conducting_sphere_efficiency,
    far_field_m,
    optical_sphere_dbz,
)

# Wide enough for any weather radar, and narrow enough to catch most slips of the unit.
_PLAUSIBLE = {
    "diameter_m": ("diameter", 0.001, 3.0, "m"),
    "range_m": ("range", 20.0, 500e3, "m"),
    "wavelength_m": ("wavelength", 0.002, 1.0, "m"),
    "beam_width_deg": ("beam width", 0.05, 20.0, "deg"),
    "vertical_beam_width_deg": ("vertical beam width", 0.05, 20.0, "deg"),
    "pulse_width_us": ("pulse width", 0.01, 200.0, "us"),
}


@dataclass(frozen=True)
class Setup:
    """The sphere and the radar. Beam widths are one-way, at half power."""

    diameter_m: float
    range_m: float
    wavelength_m: float
    beam_width_deg: float
    vertical_beam_width_deg: float
    pulse_width_us: float

    def __post_init__(self) -> None:
        for key, (name, low, high, unit) in _PLAUSIBLE.items():
            if not low <= (value := getattr(self, key)) <= high:
                raise UsageError(
                    f"a {name} of {value:g} {unit} is outside {low:g} to {high:g} {unit}; "
                    "check the value and its unit"
                )


@dataclass(frozen=True)
class Prediction:
    """`z_dbz` is the sum of the three terms after it. The true ZDR is 0 dB."""

    z_dbz: float
    optical_dbz: float
    mie_db: float
    probert_jones_db: float
    size_parameter: float
    notes: tuple[str, ...]


def predict(setup: Setup) -> Prediction:
    """The Z that a calibrated radar reads on the sphere (Williams et al. 2013, eq. 1 to 4).

    Its 12-inch sphere, for which Table 3 has 50.0 dBZ:

    >>> round(predict(Setup(0.3048, 3400, 0.1108, 0.95, 0.95, 1.5)).z_dbz, 1)
    50.1
    """
    size = math.pi * setup.diameter_m / setup.wavelength_m
    beam = setup.beam_width_deg, setup.vertical_beam_width_deg
    optical = optical_sphere_dbz(
        setup.diameter_m, setup.range_m, setup.wavelength_m, beam, setup.pulse_width_us
    )
    mie = 10 * math.log10(conducting_sphere_efficiency(size))
    notes = []
    if setup.range_m < (far_m := far_field_m(setup.wavelength_m, min(beam))):
        notes.append(f"the far field starts near {far_m:.0f} m; closer in, Z may read low")
    return Prediction(
        optical + mie + PROBERT_JONES_DB, optical, mie, PROBERT_JONES_DB, size, tuple(notes)
    )
