"""The settings of the comparison with the satellite."""

from typing import ClassVar

from radcal_pipeline.sections import Interval, Section, at_reduce


class SatelliteSettings(Section):
    """None shapes a cube. The first three act when an overpass is matched, the rest in a reduce."""

    section: ClassVar[str] = "satellite"

    range_km: Interval = at_reduce((15.0, 115.0), "Distance from the radar, when matching")
    max_lag_s: float = at_reduce(
        300.0, "Longest time between a ray and the overpass, when matching", gt=0, le=1800
    )
    melting_margin_km: float = at_reduce(
        0.25, "Gap between the beam's edge and the bright band, when matching", ge=0
    )
    dbz: Interval = at_reduce((21.0, 36.0), "Mean Z of the two radars, less the bias")
    blockage_db: float = at_reduce(
        1.5, "A sector that reads this far under the sweeps above it is blocked", gt=0
    )
    max_path_loss_db: float = at_reduce(1.0, "Most attenuation of the radar's beam", gt=0)
    min_matches: int = at_reduce(50, "Fewest matched volumes in an overpass", ge=1)
    min_patches: int = at_reduce(4, "Fewest squares of 20 km that they lie in", ge=2)
    max_scatter_db: float = at_reduce(4.0, "Largest scatter of the matched volumes", gt=0)
    reference_error_db: float = at_reduce(
        1.0, "Error that all matches share: GPM's calibration, and the conversion from Ku", ge=0
    )
