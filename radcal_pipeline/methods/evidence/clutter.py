"""The gates of the base sweep that hold ground clutter.

The papers keep the spectral lines within 0.5 m/s of zero. A clutter filter throws just those away,
and ZDR is then computed from the *residue*: clutter that leaks past the filter, moving leaves, and
whatever is in the air. So there are two choices of gates.

`ground_gates`, for ZDR
    Those whose residue stands above the air, or whose unfiltered ZDR is in the file.
`strong_clutter`, for power and phase
    Those whose SNR is high once the power that the filter removed (CFP) is added back.
"""

from dataclasses import dataclass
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

_AIR_WITHIN_DB = 3.0  # of a ring's median
_UNFILTERED_DB, _GATES_TO_COMPARE = 1.0, 100  # the filter left a gate alone if it took less


def _odd(bins: int) -> int:
    if bins % 2 == 0:
        raise ValueError("a filter needs an odd number of bins")
    return bins


Window = Annotated[int, AfterValidator(_odd)]


class ClutterSettings(Section):
    section: ClassVar[str] = "clutter"
    retired: ClassVar[tuple[str, ...]] = ("max_fill", "max_contrast_db")

    range_km: Interval = at_map((2.0, 30.0), "Where clutter is taken")
    ring_share: float = at_map(
        0.05, "ZDR is taken from this share of each range ring, the strongest", gt=0, le=0.4
    )
    above_air_db: float = at_map(18.0, "Those gates stand this far over the ring's median", ge=0)
    min_snr_db: float = at_map(40.0, "For SNR and PHIDP, least unfiltered SNR in both channels")
    min_removed_db: float = at_map(10.0, "Least power removed by the clutter filter")
    max_zdr_db: float = at_map(5.0, "Statistics use ZDR within this of its median", ge=1, le=12)
    max_air_share: float = at_reduce(0.1, "With a greater `clutter_air_share`, no ZDR", gt=0, le=1)
    centre_width_db: float = at_reduce(
        8.0, "Half width of `clutter_zdr_centre` in hours of revisions 1 and 2", ge=2, le=20
    )
    min_zdr_gates: int = at_reduce(500, "Fewest gates for ZDR", ge=1)
    min_gates: int = at_reduce(1000, "Fewest for SNR and PHIDP, and ZDR before revision 3", ge=1)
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


def _near_gates(scan: Scan) -> tuple[Sweep, Gates, ClutterSettings]:
    sweep, limits = scan.once(base_sweep).sweep, scan.settings[ClutterSettings]
    if not sweep.has("ZDR"):
        raise UnfitError(Reason.MOMENT_MISSING, "the base sweep has no ZDR")
    if not sweep.knows_snr:
        raise UnfitError(Reason.MOMENT_MISSING, "the file has neither SNR nor dBZ0")
    return sweep, sweep.gates(*limits.range_km), limits


def strong_clutter(scan: Scan) -> NDArray:
    """The flat indices of the near gates with strong clutter in H."""
    sweep, gates, limits = _near_gates(scan)
    strong = gates.unfiltered_snr >= limits.min_snr_db
    if sweep.knows_clutter_power:
        strong &= gates.removed_db >= limits.min_removed_db
    return np.flatnonzero(strong)


def unfiltered_zdr(sweep: Sweep, gates: Gates) -> Floats | None:
    """ZDR before the clutter filter, if the file has it or has total power in both channels."""
    if sweep.has("UZDR") and sweep.knows_clutter_power:
        return gates["UZDR"]
    if not sweep.has("TH", "TV"):
        return None
    # The two powers lack the offset that the radar gives its ZDR, which is a part of the bias.
    zdr = gates["TH"] - gates["TV"]
    offsets = (gates.zdr - zdr)[gates.removed_db < _UNFILTERED_DB]
    enough = np.count_nonzero(np.isfinite(offsets)) >= _GATES_TO_COMPARE
    return zdr + np.float32(finite_median(offsets)) if enough else None


@dataclass(frozen=True)
class Ground:
    """The strongest gates of each range ring of a sweep. Arrays are (gate,)."""

    gates: Gates
    index: NDArray[np.intp]  # flat, among those
    zdr: Floats
    air_share: Floats  # the power of the air in the gate's ring, over the gate's own
    clear: NDArray[np.bool_]  # whether it stands far enough above the air to be used
    air_zdr: float
    unfiltered: bool


def _level_db(dbz: Floats, zdr: Floats) -> Floats:
    """The mean of H and V in dB; -inf where there is no echo. H alone would select on ZDR."""
    return np.fmax(dbz - zdr / 2, -np.inf)


def ground_gates(scan: Scan) -> Ground:
    """Compare each gate with the others of its range ring, whose median stands for the air.

    Insects fill a ring, while the ground is patchy. Only ranks and differences within a ring are
    used, so an error of Z or of ZDR, which moves every gate alike, leaves the choice as it was.
    For the same reason there is no least SNR, and a ring that is mostly blank has no air.
    """
    sweep, gates, limits = _near_gates(scan)
    level = residue = _level_db(gates.dbzh, gates.zdr)
    ordered, rays = np.sort(level, axis=0), len(level)
    air = ordered[rays // 2]
    if (zdr := unfiltered_zdr(sweep, gates)) is not None:
        level = _level_db(gates.unfiltered_dbz, zdr)
        level[~(gates.removed_db >= limits.min_removed_db)] = -np.inf
        ordered = np.sort(level, axis=0)
    index = np.flatnonzero(level > ordered[-1 - round(limits.ring_share * rays)])
    above_db = level.ravel()[index] - air[index % air.size]
    in_air = np.abs(residue - np.where(np.isfinite(air), air, np.nan)) <= _AIR_WITHIN_DB
    return Ground(
        gates=gates,
        index=index,
        zdr=(gates.zdr if zdr is None else zdr).ravel()[index],
        air_share=np.minimum(10 ** (-above_db / 10), 1),
        clear=above_db >= limits.above_air_db,
        air_zdr=finite_median(gates.zdr[in_air]),
        unfiltered=zdr is not None,
    )
