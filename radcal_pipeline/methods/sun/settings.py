"""Settings of the sun method."""

from typing import ClassVar

from radcal_pipeline.sections import Section, at_map, at_reduce


class SunSettings(Section):
    section: ClassVar[str] = "sun"

    search_azimuth_deg: float = at_map(15.0, "Search this far either side of the sun", ge=3, le=90)
    search_elevation_deg: float = at_map(1.3, "Read a cut when the sun is this near it", gt=0, le=5)
    min_peak_rise_db: float = at_map(1.5, "Least rise of the noise at a crossing's peak", gt=0)
    min_rise_db: float = at_map(0.5, "Least rise of a radial beside that peak", gt=0)
    max_width_deg: float = at_map(4.0, "A wider spike is not the sun", gt=0)
    max_polarisation_db: float = at_map(
        3.0, "A spike with a larger H to V ratio is not the sun", gt=0
    )
    min_range_km: float = at_map(50.0, "A spike in reflectivity is looked for beyond this", gt=0)
    min_fill: float = at_map(
        0.7, "Least share of the gates clear of echo that it fills", gt=0.5, le=1
    )
    max_spread_db: float = at_map(2.0, "Those gates lie within this of its power", gt=0)
    max_rhohv: float = at_map(0.85, "A spike with a higher RHOHV is an echo", gt=0)
    azimuth_width_deg: float = at_reduce(0.93, "Width of the sun in azimuth, antenna at rest", gt=0)
    elevation_width_deg: float = at_reduce(0.94, "Width of the sun in elevation", gt=0)
    min_hits: int = at_reduce(6, "Fewest hits for a daily fit", ge=4)
    max_error_deg: float = at_reduce(0.15, "A fit with a larger pointing error is refused", gt=0)
    agreement_deg: float = at_reduce(0.5, "Crossings of the sun agree in offset within this", gt=0)
    fixed_share: float = at_reduce(
        0.2, "A bearing that spikes in this share of sweeps is an interferer's", gt=0, le=1
    )
