"""System PHIDP: the phase at the near edge of precipitation (Melnikov 2003 section 9)."""

from typing import ClassVar

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import BaseSweepSettings
from radcal_pipeline.methods.evidence.phase import BLOCK_KM, measure_phase
from radcal_pipeline.methods.evidence.precipitation import (
    PrecipitationSettings,
    lowest_sweep,
    require_precipitation,
    uncluttered,
    weather_gates,
)
from radcal_pipeline.sections import Section, at_map, at_reduce
from radcal_pipeline.series import Arrays, Reason, Series, estimate
from radcal_pipeline.statistics.peaks import circular_peak

_PEAK_BINS = 11


class SystemPhidpSettings(Section):
    section: ClassVar[str] = "system_phidp"

    min_rhohv: float = at_map(0.97, "Least RHOHV of precipitation", ge=0, le=1)
    min_dbz: float = at_map(10.0, "Least reflectivity of precipitation")
    min_snr_db: float = at_map(10.0, "Least SNR")
    min_rays: int = at_reduce(30, "Fewest rays for an estimate", ge=1)


PHIDP_BIN = Axis.bins("phidp_bin", 0.5, 359.5, 1, "degree", "differential phase")
EDGES = Cube("edges", (PHIDP_BIN,), "1", "rays by PHIDP at their near edge of precipitation")
PHIDP = Series("rain_phidp", "degree", "system PHIDP, from the near edge of precipitation", "rays")


def accumulate(scan: Scan, limits: SystemPhidpSettings) -> Arrays:
    require_precipitation(scan)
    sweep = scan.once(lowest_sweep)
    gates = weather_gates(scan, sweep)
    good = (
        (gates.rhohv >= limits.min_rhohv)
        & (gates.dbzh >= limits.min_dbz)
        & (gates.snr >= limits.min_snr_db)
    )
    phase = measure_phase(gates, good & uncluttered(scan, sweep, gates))
    if phase is None:
        raise UnfitError(Reason.NO_PRECIPITATION, f"no ray has {BLOCK_KM:g} km of smooth phase")
    return {EDGES.name: PHIDP_BIN.histogram(phase.edges_deg)}


def reduce(cubes: Arrays, periods: Periods, limits: SystemPhidpSettings) -> Arrays:
    rays = cubes[EDGES.name].sum(axis=-1)
    peak, error = circular_peak(cubes[EDGES.name], PHIDP_BIN.values, _PEAK_BINS)
    return estimate(PHIDP.name, peak, error, rays, rays >= limits.min_rays)


SYSTEM_PHIDP = Method(
    "system_phidp",
    SystemPhidpSettings,
    (EDGES,),
    (PHIDP,),
    accumulate,
    reduce,
    shares=(BaseSweepSettings, PrecipitationSettings),
    revision=2,
)
