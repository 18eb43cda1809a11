"""The settings of the rain methods, and the sweeps through rain under a volume's own layer."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from radcal_pipeline.methods.base import Scan, UnfitError
from radcal_pipeline.methods.evidence.echo import half_beam_deg
from radcal_pipeline.methods.evidence.melting import LAYER_SETTINGS, melting_layer
from radcal_pipeline.methods.evidence.phase import Phase, measure_phase
from radcal_pipeline.methods.evidence.precipitation import (
    DUAL_POLARISATION,
    PrecipitationSettings,
    uncluttered,
    weather_sweeps,
)
from radcal_pipeline.physics.geometry import beam_height_km
from radcal_pipeline.sections import Interval, Section, at_map, at_reduce
from radcal_pipeline.series import Reason
from radcal_pipeline.volume import Gates, Mask, Sweep


class RainSettings(Section):
    section: ClassVar[str] = "rain"

    elevation_deg: Interval = at_map((1.0, 3.0), "Cuts in which rain is measured")
    margin_km: float = at_map(
        1.0, "For self-consistency, the beam's top stays this far under the melting layer", ge=0
    )
    clearance_km: float = at_reduce(0.4, "For light rain and drizzle, this far", ge=0)
    min_rhohv: float = at_map(0.98, "RHOHV of rain is over this", ge=0, le=1)
    min_snr_db: float = at_map(20.0, "SNR of rain is over this")
    max_zdr_loss_db: float = at_map(
        0.04, "ZDR is not taken behind more differential attenuation", gt=0
    )
    storm_dbz: float = at_map(45.0, "Reflectivity of a convective core")
    storm_share: float = at_map(
        0.02, "With this share of its rain in cores, a volume is convective", ge=0, le=1
    )


RAIN_SETTINGS = (*LAYER_SETTINGS, RainSettings)


@dataclass(eq=False)
class RainSweep:
    sweep: Sweep
    gates: Gates  # out to where the beam nears the melting layer
    rain: Mask
    phase: Phase


def rain_sweeps(scan: Scan) -> list[RainSweep]:
    limits, ceiling_km = scan.settings[RainSettings], scan.once(melting_layer).bottom_km
    near_km, far_km = scan.settings[PrecipitationSettings].range_km
    ranges, found = np.arange(near_km, far_km + 0.01, 0.25), []
    for sweep in weather_sweeps(scan, limits.elevation_deg, *DUAL_POLARISATION):
        top_km = beam_height_km(
            ranges, sweep.mean_elevation_deg + half_beam_deg(scan.volume.header)
        )
        gates = sweep.gates(near_km, ranges[top_km <= ceiling_km - limits.margin_km].max(initial=0))
        rain = (gates.rhohv > limits.min_rhohv) & (gates.snr > limits.min_snr_db)
        rain &= uncluttered(scan, sweep, gates)
        if phase := measure_phase(gates, rain):
            found.append(RainSweep(sweep, gates, rain, phase))
    if not found:
        low, high = limits.elevation_deg
        raise UnfitError(
            Reason.NO_PRECIPITATION,
            f"no cut from {low:g} to {high:g} deg has rain {limits.margin_km:g} km under the "
            f"melting layer at {ceiling_km:.1f} km",
        )
    return found
