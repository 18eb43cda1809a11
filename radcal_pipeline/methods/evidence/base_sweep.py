"""The sweep on which clutter is watched, and whether it rains near the radar."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from radcal_pipeline.cubes import Axis
from radcal_pipeline.methods.base import Periods, Scan, UnfitError
from radcal_pipeline.sections import Interval, Section, at_map
from radcal_pipeline.series import Reason
from radcal_pipeline.volume import Header, Mask, Sweep

LONG_PULSE_FROM_US = 1.8
PULSE = Axis.labels("pulse", ("short", "long"), "transmitted pulse")
WETNESS = Axis.labels("wetness", ("dry", "wet"), "whether it rained near the radar")
DRY, WET = 0, 1


class BaseSweepSettings(Section):
    section: ClassVar[str] = "base_sweep"

    elevation_deg: float = at_map(0.5, "Nominal elevation of the clutter cut", ge=-1, le=20)
    tolerance_deg: float = at_map(0.3, "How far the nearest cut may be from it", gt=0)


class WetSettings(Section):
    section: ClassVar[str] = "wet"

    range_km: Interval = at_map((2.0, 50.0), "Where rain is looked for")
    min_dbz: float = at_map(15.0, "Least reflectivity of a rainy gate")
    min_rhohv: float = at_map(0.95, "Least RHOHV of a rainy gate", ge=0, le=1)
    max_removed_db: float = at_map(3.0, "A rainy gate lost less to the clutter filter")
    max_fraction: float = at_map(
        0.005, "Share of rainy gates over which a sweep is wet", ge=0, le=1
    )


@dataclass(frozen=True)
class BaseSweep:
    sweep: Sweep
    pulse: int  # an index of PULSE
    wetness: int  # an index of WETNESS


def base_sweep(scan: Scan) -> BaseSweep:
    """The first surveillance cut at the nominal elevation: no base tilt, repeat or part sweep."""
    limits, volume = scan.settings[BaseSweepSettings], scan.volume
    cuts = [cut for cut in volume.cuts if cut.first_pass]
    if not cuts:
        raise UnfitError(Reason.NO_SUITABLE_SWEEP, "the volume has no PPI sweep")
    cut = min(cuts, key=lambda cut: round(abs(cut.elevation_deg - limits.elevation_deg), 1))
    if abs(cut.elevation_deg - limits.elevation_deg) > limits.tolerance_deg:
        raise UnfitError(
            Reason.NO_SUITABLE_SWEEP,
            f"the nearest cut is at {cut.elevation_deg:.1f} deg, over {limits.tolerance_deg} "
            f"from base_sweep.elevation_deg = {limits.elevation_deg}",
        )
    sweep = volume.sweep(cut)
    if sweep is None or not sweep.whole or not sweep.has("DBZH"):
        fault = (
            "is missing"
            if sweep is None
            else "has no reflectivity"
            if sweep.whole
            else "is not a whole turn"
        )
        raise UnfitError(Reason.NO_SUITABLE_SWEEP, f"the {cut.elevation_deg:.1f} deg cut {fault}")
    wetness = WET if is_wet(sweep, scan.settings[WetSettings]) else DRY
    return BaseSweep(sweep, pulse_of(volume.header), wetness)


def is_wet(sweep: Sweep, limits: WetSettings) -> bool:
    """Whether enough near gates look like rain. A test whose moment the radar lacks is left out."""
    gates = sweep.gates(*limits.range_km)
    rainy = gates.dbzh >= limits.min_dbz

    def too_many() -> bool:  # once it is false, no more moments need be decoded
        return bool(np.count_nonzero(rainy) / max(rainy.size, 1) > limits.max_fraction)

    if sweep.knows_clutter_power and too_many():
        rainy &= ~(gates.removed_db >= limits.max_removed_db)
    if sweep.has("RHOHV") and too_many():
        rainy &= gates.rhohv >= limits.min_rhohv
    if not sweep.knows_clutter_power and too_many():
        rainy = _in_blocks(rainy)
    return too_many()


def _in_blocks(rainy: Mask) -> Mask:
    """Those in a block of two gates by two rays a degree apart.

    Among insects and the clutter filter's residue lone gates look like rain, but rain fills areas.
    """
    rays = max(round(len(rainy) / 360), 1)
    pairs = rainy[:, 1:] & rainy[:, :-1]
    pairs &= np.roll(pairs, rays, axis=0) | np.roll(pairs, -rays, axis=0)
    return np.pad(pairs, [(0, 0), (1, 0)]) | np.pad(pairs, [(0, 0), (0, 1)])


def pulse_of(header: Header) -> int:
    """A volume's index of PULSE."""
    return int(header.pulse_width_us >= LONG_PULSE_FROM_US)


def long_pulse(series: Mapping[str, np.ndarray]) -> np.ndarray:
    """Whether the long pulse prevailed in each period."""
    return series["pulse_width"] >= LONG_PULSE_FROM_US


def prevailing_pulse(periods: Periods) -> np.ndarray:
    """Each period's index of PULSE, as the system method chose it."""
    return long_pulse(periods.series).astype(np.intp)
