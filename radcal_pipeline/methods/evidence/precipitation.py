"""Whether a volume is worth the weather methods' time, judged from its lowest sweep."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from radcal_pipeline.methods.base import Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import base_sweep
from radcal_pipeline.methods.evidence.phase import in_filled_blocks
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.sections import Interval, Section, at_map
from radcal_pipeline.series import Reason
from radcal_pipeline.volume import Cut, Gates, Mask, Sweep

DUAL_POLARISATION = ("DBZH", "ZDR", "RHOHV", "PHIDP")
_MELTING_RHOHV = 0.9
_CUT_GAP_DEG, _CUT_RATIO = 0.75, 1.5  # nearer cuts overlap, or cross each height at like ranges
_NEEDED_CUTS = 3


class PrecipitationSettings(Section):
    section: ClassVar[str] = "precipitation"

    range_km: Interval = at_map((2.0, 100.0), "Where the weather methods look")
    far_km: float = at_map(130.0, "Precipitation out to here is also worth a profile", gt=0)
    min_dbz: float = at_map(15.0, "Least reflectivity of a gate of precipitation")
    min_rhohv: float = at_map(0.97, "Least RHOHV of such a gate", ge=0, le=1)
    max_removed_db: float = at_map(3.0, "A gate that lost more to the clutter filter is not used")
    min_fraction: float = at_map(
        0.005, "With a smaller share of such gates, no other cut is read", ge=0, le=1
    )
    widespread_fraction: float = at_map(
        0.1, "With a larger share, only about every other cut of Level II is read", ge=0, le=1
    )


def cuts_between(scan: Scan, elevation_deg: tuple[float, float]) -> list[Cut]:
    """The first passes at those nominal elevations."""
    low, high = elevation_deg
    return [
        cut
        for cut in scan.volume.cuts
        if cut.first_pass and low <= round(cut.elevation_deg, 1) <= high
    ]


def sweeps_between(
    scan: Scan, elevation_deg: tuple[float, float], *moments: str
) -> Iterator[Sweep]:
    """Those of the cuts that have those moments, decoded one by one."""
    for cut in cuts_between(scan, elevation_deg):
        if (sweep := scan.volume.sweep(cut)) and sweep.has(*moments):
            yield sweep


def weather_gates(scan: Scan, sweep: Sweep) -> Gates:
    """The one window that the weather methods share, so that each gate is converted once."""
    return sweep.gates(*scan.settings[PrecipitationSettings].range_km)


def uncluttered(scan: Scan, sweep: Sweep, gates: Gates) -> Mask:
    if not sweep.knows_clutter_power:
        return np.isfinite(gates.dbzh)
    return ~(gates.removed_db >= scan.settings[PrecipitationSettings].max_removed_db)


def band(scan: Scan) -> Band:
    if scan.volume.header.band is None:
        raise UnfitError(Reason.WRONG_BAND, "the radar's band is unknown, or is not S, C or X")
    return scan.volume.header.band


def base_or_first(scan: Scan, elevation_deg: tuple[float, float]) -> Sweep | None:
    """The base sweep, which is decoded already, or else the first in that span with Z."""
    try:
        return scan.once(base_sweep).sweep
    except UnfitError:
        return next(sweeps_between(scan, elevation_deg, "DBZH"), None)


def lowest_sweep(scan: Scan) -> Sweep:
    """The sweep by which the weather is judged. It has the dual-polarisation moments."""
    sweep = base_or_first(scan, (-1, 10))
    if sweep is None:
        raise UnfitError(Reason.NO_SUITABLE_SWEEP, "the volume has no PPI sweep under 10 deg")
    if missing := [name for name in DUAL_POLARISATION if not sweep.has(name)]:
        raise UnfitError(Reason.MOMENT_MISSING, f"the lowest sweep has no {', '.join(missing)}")
    if not sweep.knows_snr:
        raise UnfitError(Reason.MOMENT_MISSING, "the file has neither SNR nor dBZ0")
    return sweep


def precipitation_fraction(scan: Scan) -> float:
    """The share of the lowest sweep's gates, within `range_km`, that hold precipitation."""
    limits, sweep = scan.settings[PrecipitationSettings], scan.once(lowest_sweep)
    gates = weather_gates(scan, sweep)
    falling = (gates.dbzh >= limits.min_dbz) & (gates.rhohv >= limits.min_rhohv)
    falling &= uncluttered(scan, sweep, gates)
    # Among insects some gates are as well correlated, but seldom two in a row.
    return np.count_nonzero(falling[:, 1:] & falling[:, :-1]) / max(falling.size, 1)


def _fraction_with_far_rain(scan: Scan) -> float:
    """The same with what lies further out added, where the beam may be in melting snow."""
    limits, sweep = scan.settings[PrecipitationSettings], scan.once(lowest_sweep)
    fraction = scan.once(precipitation_fraction)
    far, size = sweep.gates(limits.range_km[1], limits.far_km), weather_gates(scan, sweep).dbzh.size
    needed = (limits.min_fraction - fraction) * size
    if needed <= 0 or np.count_nonzero(strong := far.dbzh >= limits.min_dbz) < needed:
        return fraction
    falling = in_filled_blocks(far, strong & (far.rhohv >= _MELTING_RHOHV))
    return fraction + np.count_nonzero(falling) / size


def require_precipitation(scan: Scan) -> None:
    fraction, least = (
        scan.once(_fraction_with_far_rain),
        scan.settings[PrecipitationSettings].min_fraction,
    )
    if fraction < least:
        raise UnfitError(
            Reason.NO_PRECIPITATION,
            f"{fraction:.2%} of the lowest sweep's gates hold precipitation, under {least:.2%}",
        )


def _cuts_worth_decoding(scan: Scan) -> list[Cut]:
    """Widespread precipitation gives far more gates than any error needs, and the most bzip2."""
    cuts, limits = cuts_between(scan, (-90, 90)), scan.settings[PrecipitationSettings]
    costly = scan.volume.header.capabilities.costly_cuts
    if not costly or scan.once(precipitation_fraction) <= limits.widespread_fraction:
        return cuts
    spaced = [scan.once(lowest_sweep).cut]
    for cut in sorted(cuts, key=lambda cut: cut.elevation_deg):
        last_deg = spaced[-1].elevation_deg
        if cut.elevation_deg >= max(last_deg + _CUT_GAP_DEG, last_deg * _CUT_RATIO):
            spaced.append(cut)
    # A volume that is cut short has none to spare.
    return spaced if all(map(scan.volume.sweep, spaced[:_NEEDED_CUTS])) else cuts


def weather_sweeps(scan: Scan, elevation_deg: tuple[float, float], *moments: str) -> list[Sweep]:
    """As `sweeps_between`, but only as many as the precipitation calls for."""
    worth = scan.once(_cuts_worth_decoding)
    sweeps = (scan.volume.sweep(cut) for cut in cuts_between(scan, elevation_deg) if cut in worth)
    return [sweep for sweep in sweeps if sweep and sweep.has(*moments)]
