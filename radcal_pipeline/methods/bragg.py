"""ZDR bias from Bragg scatter, whose true ZDR is 0 dB (Ryzhkov 2018 section 3.5).

The filters are the operational WSR-88D's. The paper prints RHOHV < 0.98, which is a misprint.
Light snow passes them all, so it is looked for apart, and a wide spread of ZDR widens the error.
"""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.absolute import ZDR_BIN, zdr_bias_series
from radcal_pipeline.methods.evidence.base_sweep import BaseSweepSettings
from radcal_pipeline.methods.evidence.phase import in_filled_blocks
from radcal_pipeline.methods.evidence.precipitation import (
    PrecipitationSettings,
    band,
    cuts_between,
    precipitation_fraction,
)
from radcal_pipeline.sections import Interval, Section, at_map, at_reduce
from radcal_pipeline.series import Arrays, Evidence, Reason, estimate
from radcal_pipeline.statistics import peaks
from radcal_pipeline.statistics.histograms import quantiles, without_comb
from radcal_pipeline.text import counted
from radcal_pipeline.volume import Cut, Gates, Mask, Waveform

_LEAST_SAMPLE_GATES = 100
_MOMENTS = ("DBZH", "ZDR", "RHOHV", "VRADH", "WRADH")
_MODE_BINS = 15  # of 1/16 dB: about the width of the distribution
_SNOW_RHOHV = 0.95
# Noise alone spreads ZDR over this interquartile range. What is wider holds other scatterers, which
# move the mode by about a third of the excess.
_CLEAN_QUARTILE_RANGE_DB, _MODE_SHIFT = 0.5, 1 / 3


class BraggSettings(Section):
    section: ClassVar[str] = "bragg"

    max_precipitation: float = at_map(
        0.1, "With more of the lowest sweep in precipitation, no cut is read", ge=0, le=1
    )
    elevation_deg: Interval = at_map((2.4, 4.5), "Cuts used")
    range_km: Interval = at_map((10.0, 80.0), "Ranges used")
    max_dbz: float = at_map(10.0, "Reflectivity is under this")
    snr_db: Interval = at_map((-5.0, 15.0), "SNR lies between these")
    rhohv: Interval = at_map((0.98, 1.05), "RHOHV lies between these")
    min_speed_ms: float = at_map(2.0, "Radial speed is over this")
    min_gates: int = at_map(600, "Fewest such gates in a volume", ge=1)
    max_quartile_range_db: float = at_map(0.9, "A wider spread of their ZDR means insects", gt=0)
    max_zdr_db: float = at_map(3.0, "So does a median ZDR further than this from zero", gt=0, le=5)
    max_dbz90: float = at_map(-3.0, "A higher 90th percentile of all echo means precipitation")
    snow_dbz: float = at_map(0.0, "Unbroken, well-correlated echo over this is precipitation")
    max_snow_gates: int = at_map(100, "With more such gates, light snow may pass too", ge=0)
    min_daily_gates: int = at_reduce(10_000, "Fewest gates for a daily value", ge=1)
    floor_db: float = at_reduce(0.05, "The error that no number of gates removes", gt=0)


ZDR = Cube("zdr", (ZDR_BIN,), "1", "Bragg gates by ZDR, from volumes that passed every test")
BIAS = zdr_bias_series(
    Evidence(
        "bragg", 1, "Bragg scatter", "gate", "light snow may be mixed in", sure_db=0.15, rank=3
    ),
    rank=2,
)


def bragg_gates(gates: Gates, limits: BraggSettings) -> Mask:
    """Weak, moving, well-correlated clear-air echo."""
    return (
        (gates.dbzh < limits.max_dbz)
        & (gates.snr > limits.snr_db[0])
        & (gates.snr < limits.snr_db[1])
        & (gates.rhohv > limits.rhohv[0])
        & (gates.rhohv < limits.rhohv[1])
        & (np.abs(gates["VRADH"]) > limits.min_speed_ms)
        & (gates["WRADH"] > 0)
        & np.isfinite(gates.zdr)
    )


def snow_gates(gates: Gates, limits: BraggSettings) -> Mask:
    """The cores of showers, which are too strong to be Bragg scatter."""
    return in_filled_blocks(gates, (gates.dbzh > limits.snow_dbz) & (gates.rhohv > _SNOW_RHOHV))


def _require_clear_air(
    domain: list[Gates], zdr: NDArray, limits: BraggSettings, sampled: bool = False
) -> None:
    """The tests for insects and precipitation. A sample of the cuts must fail by a wide margin."""
    low, median, high = np.percentile(zdr, [25, 50, 75])
    dbz90 = np.percentile(
        np.concatenate([gates.dbzh[np.isfinite(gates.dbzh)] for gates in domain]), 90
    )
    tests = (
        ("the interquartile range of ZDR", high - low, limits.max_quartile_range_db, 0.35, "dB"),
        ("the size of the median ZDR", abs(median), limits.max_zdr_db, 1.0, "dB"),
        ("the 90th percentile of Z", dbz90, limits.max_dbz90, 15.0, "dBZ"),
    )
    if failed := [
        f"{what} is {value:.2f} {unit}, over {most:g}"
        for what, value, most, margin, unit in tests
        if value > most + margin * sampled
    ]:
        raise UnfitError(Reason.WRONG_KIND_OF_ECHO, "; ".join(failed))


def _require_promise(scan: Scan, cuts: list[Cut], limits: BraggSettings) -> None:
    """Bragg layers are wide, so a third of each cut shows whether the rest is worth decoding."""
    parts = [part for part in map(scan.volume.source.sample, cuts) if part and part.has(*_MOMENTS)]
    domain = [part.gates(*limits.range_km) for part in parts]
    zdr = [gates.zdr[bragg_gates(gates, limits)] for gates in domain]
    expected = sum(
        own.size * 360 / max(part.turned_deg, 1) for own, part in zip(zdr, parts, strict=True)
    )
    if parts and expected < limits.min_gates / 2:
        raise UnfitError(
            Reason.TOO_LITTLE_EVIDENCE,
            f"the filters pass about {counted(expected, 'gate')}, under {limits.min_gates}",
        )
    if sum(own.size for own in zdr) >= _LEAST_SAMPLE_GATES:
        _require_clear_air(domain, np.concatenate(zdr), limits, sampled=True)


def accumulate(scan: Scan, limits: BraggSettings) -> Arrays:
    if band(scan) != "S":
        raise UnfitError(Reason.WRONG_BAND, f"Bragg scatter is too weak at {band(scan)} band")
    if (fraction := scan.once(precipitation_fraction)) > limits.max_precipitation:
        raise UnfitError(
            Reason.WRONG_KIND_OF_ECHO,
            f"{fraction:.0%} of the lowest sweep's gates hold precipitation, over "
            f"{limits.max_precipitation:.0%}",
        )
    cuts = cuts_between(scan, limits.elevation_deg)
    cuts = [cut for cut in cuts if cut.waveform != Waveform.SURVEILLANCE]  # which has no velocity
    _require_promise(scan, cuts, limits)
    sweeps = (sweep for sweep in map(scan.volume.sweep, cuts) if sweep and sweep.has(*_MOMENTS))
    domain = [sweep.gates(*limits.range_km) for sweep in sweeps]
    if not domain:
        low, high = limits.elevation_deg
        raise UnfitError(
            Reason.NO_SUITABLE_SWEEP,
            f"no cut from {low:g} to {high:g} deg has both ZDR and velocity",
        )
    zdr = np.concatenate([gates.zdr[bragg_gates(gates, limits)] for gates in domain])
    if zdr.size < limits.min_gates:
        raise UnfitError(
            Reason.TOO_LITTLE_EVIDENCE,
            f"the filters pass {counted(zdr.size, 'gate')}, under {limits.min_gates}",
        )
    _require_clear_air(domain, zdr, limits)
    snow = sum(np.count_nonzero(snow_gates(gates, limits)) for gates in domain)
    if snow > limits.max_snow_gates:
        raise UnfitError(
            Reason.WRONG_KIND_OF_ECHO,
            f"{snow} gates hold light snow or rain, over {limits.max_snow_gates}, and its weak "
            "edges would pass for Bragg scatter",
        )
    return {ZDR.name: ZDR_BIN.histogram(zdr)}


def reduce(cubes: Arrays, periods: Periods, limits: BraggSettings) -> Arrays:
    count = cubes[ZDR.name].sum(axis=-1)
    curve = peaks.golay(without_comb(cubes[ZDR.name]) / 2, _MODE_BINS, stride=2)
    mode = peaks.refined_peak(curve, ZDR_BIN.values, stride=2)
    counting = peaks.peak_error(curve[:, ::2], ZDR_BIN.values[::2], peaks.golay, _MODE_BINS)
    enough = count >= (limits.min_daily_gates if periods.kind == "daily" else limits.min_gates)
    low, high = quantiles(without_comb(cubes[ZDR.name]), ZDR_BIN.values, 0.25, 0.75)
    mixed = _MODE_SHIFT**2 * np.maximum((high - low) ** 2 - _CLEAN_QUARTILE_RANGE_DB**2, 0)
    error = np.sqrt(counting**2 + mixed + limits.floor_db**2)
    return estimate(BIAS.name, mode, error, count, enough)


BRAGG = Method(
    "bragg",
    BraggSettings,
    (ZDR,),
    (BIAS,),
    accumulate,
    reduce,
    shares=(BaseSweepSettings, PrecipitationSettings),
    revision=2,
)
