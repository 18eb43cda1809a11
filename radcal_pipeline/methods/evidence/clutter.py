"""The gates of the base sweep that hold ground clutter.

The papers keep the spectral lines within 0.5 m/s. Level II has no spectra, so the power that the
clutter filter removed (CFP) picks the stationary targets, and is added back to give their SNR.
Without CFP any strong echo is taken, and so the sweep must be free of what flies or moves.
"""

from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from radcal_pipeline.methods.base import Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import base_sweep
from radcal_pipeline.sections import Interval, Section, at_map, at_reduce
from radcal_pipeline.series import Reason
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.volume import Floats, Gates, Header, Sweep

_WEATHER_RHOHV = 0.95
_ECHO_SNR_DB, _RESIDUE_SNR_DB = 10.0, 20.0
_GATES_TO_COMPARE = 200


def _odd(bins: int) -> int:
    if bins % 2 == 0:
        raise ValueError("a filter needs an odd number of bins")
    return bins


Window = Annotated[int, AfterValidator(_odd)]


class ClutterSettings(Section):
    section: ClassVar[str] = "clutter"

    range_km: Interval = at_map((2.0, 30.0), "Where clutter is taken")
    min_snr_db: float = at_map(40.0, "Least unfiltered SNR, in both channels")
    min_removed_db: float = at_map(10.0, "Least power removed by the clutter filter")
    max_zdr_db: float = at_map(5.0, "Statistics use ZDR within this of its median", ge=1, le=12)
    max_fill: float = at_map(
        0.6,
        "Without CFP, a greater share of gates with non-weather echo is insects",
        ge=0,
        le=1,
    )
    max_contrast_db: float = at_map(
        2.0, "Without CFP, strong echo whose ZDR is further from weak echo's is not clutter", gt=0
    )
    centre_width_db: float = at_reduce(8.0, "Half width of `clutter_zdr_centre`", ge=2, le=20)
    min_gates: int = at_reduce(1000, "Fewest gates for an estimate", ge=1)
    golay_bins: Window = at_reduce(19, "Golay window of `clutter_zdr`, in 1/16 dB", ge=5, le=161)
    wide_bins: Window = at_reduce(61, "Golay window of `clutter_zdr_wide`", ge=5, le=161)
    golay_order: int = at_reduce(2, "Order of the Golay polynomial", ge=0, le=4)
    median_bins: Window = at_reduce(19, "Window of the median filter", ge=3, le=161)


def snr_v_db(snr_h: Floats, zdr: Floats, sweep: Sweep, header: Header) -> Floats:
    """Recorded ZDR is the ratio of the two signal powers less the system ZDR."""
    noise_ratio = finite_median(sweep.noise_h_dbm) - finite_median(sweep.noise_v_dbm)
    return (
        snr_h - zdr + np.float32(np.nan_to_num(noise_ratio) - np.nan_to_num(header.system_zdr_db))
    )


def strong_clutter(scan: Scan) -> tuple[Gates, NDArray]:
    """The base sweep's near gates, and the flat indices of those with strong clutter in H."""
    sweep, limits = scan.once(base_sweep).sweep, scan.settings[ClutterSettings]
    if not sweep.has("ZDR"):
        raise UnfitError(Reason.MOMENT_MISSING, "the base sweep has no ZDR")
    if not sweep.knows_snr:
        raise UnfitError(Reason.MOMENT_MISSING, "the file has neither SNR nor dBZ0")
    gates = sweep.gates(*limits.range_km)
    strong = gates.unfiltered_snr >= limits.min_snr_db
    if sweep.knows_clutter_power:
        strong &= gates.removed_db >= limits.min_removed_db
    return gates, np.flatnonzero(strong)


def refuse_moving_echo(gates: Gates, strong_zdr: Floats, limits: ClutterSettings) -> None:
    """For a dry sweep without CFP. Neither test changes with the radar's ZDR bias.

    What the filter leaves of the ground is patchy, while insects fill the air. Flocks, turbines
    and traffic are strong points in that residue, with a ZDR unlike its own.
    """
    not_weather = gates.rhohv < _WEATHER_RHOHV
    fill = np.count_nonzero(not_weather & (gates.snr >= _ECHO_SNR_DB)) / max(not_weather.size, 1)
    if fill > limits.max_fill:
        raise UnfitError(
            Reason.INSECTS,
            f"insects or birds fill {fill:.0%} of the gates near the radar, over "
            f"{limits.max_fill:.0%}, and without CFP they cannot be told from clutter",
        )
    if np.count_nonzero(np.isfinite(strong_zdr)) < _GATES_TO_COMPARE:
        return
    residue = finite_median(gates.zdr[not_weather & (gates.snr >= _RESIDUE_SNR_DB)])
    if abs(contrast := finite_median(strong_zdr) - residue) > limits.max_contrast_db:
        raise UnfitError(
            Reason.INSECTS,
            f"the strong echoes near the radar are birds, turbines or traffic: their ZDR is "
            f"{contrast:+.1f} dB from that of the weak echo, over {limits.max_contrast_db} dB",
        )
