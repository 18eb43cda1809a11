"""ZDR, SNR and PHIDP of ground clutter (Melnikov 2015 sections 3, 4; Melnikov 2003 section 5.4).

The papers keep the spectral lines within 0.5 m/s. Level II has no spectra, so the power that the
clutter filter removed picks the stationary targets, and is added back to give their SNR.
"""

from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from radcal_pipeline.limits import Interval, Limits, at_map, at_reduce
from radcal_pipeline.methods.base import (
    Arrays,
    Axis,
    Cube,
    Method,
    Periods,
    Reason,
    Scan,
    Series,
    UnfitError,
    estimate,
)
from radcal_pipeline.methods.evidence.base_sweep import (
    DRY,
    PULSE,
    WETNESS,
    BaseSweepLimits,
    WetLimits,
    base_sweep,
    prevailing_pulse,
)
from radcal_pipeline.statistics import peaks
from radcal_pipeline.statistics.histograms import mean_with_error, median_with_error, without_comb
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.volume import Floats, Gates, Header, Sweep


def _odd(bins: int) -> int:
    if bins % 2 == 0:
        raise ValueError("a filter needs an odd number of bins")
    return bins


Window = Annotated[int, AfterValidator(_odd)]


class ClutterLimits(Limits):
    section: ClassVar[str] = "clutter"

    range_km: Interval = at_map((2.0, 30.0), "Where clutter is taken")
    min_snr_db: float = at_map(40.0, "Least unfiltered SNR, in both channels")
    min_removed_db: float = at_map(10.0, "Least power removed by the clutter filter")
    max_zdr_db: float = at_map(5.0, "Statistics use ZDR within this of zero", ge=1, le=12)
    min_gates: int = at_reduce(1000, "Fewest gates for an estimate", ge=1)
    golay_bins: Window = at_reduce(19, "Golay window of `clutter_zdr`, in 1/16 dB", ge=5, le=161)
    wide_bins: Window = at_reduce(61, "Golay window of `clutter_zdr_wide`", ge=5, le=161)
    golay_order: int = at_reduce(2, "Order of the Golay polynomial", ge=0, le=4)
    median_bins: Window = at_reduce(19, "Window of the median filter", ge=3, le=161)


SELECTION = Axis.labels("selection", ("snr", "cfp"), "gates chosen by SNR alone, or with CFP")
CHANNEL = Axis.labels("channel", ("h", "v"), "polarisation")
ZDR_BIN = Axis.bins("zdr_bin", -13, 20, 1 / 32, "dB", "differential reflectivity")
SNR_BIN = Axis.bins("snr_bin", 20, 130, 0.5, "dB", "unfiltered signal-to-noise ratio")
PHIDP_BIN = Axis.bins("phidp_bin", 0.5, 359.5, 1, "degree", "differential phase")
_CLASSES = (SELECTION, PULSE, WETNESS)
ZDR = Cube("zdr", (*_CLASSES, ZDR_BIN), "1", "clutter gates by ZDR")
SNR = Cube("snr", (*_CLASSES, CHANNEL, SNR_BIN), "1", "clutter gates within max_zdr_db, by SNR")
PHIDP = Cube("phidp", (*_CLASSES, PHIDP_BIN), "1", "clutter gates within max_zdr_db, by PHIDP")

_LIMIT_2003_DB = 7.0
_PHIDP_WINDOW_BINS = 31
_SNR_SHAPE_BINS = 15
_ZDR_STATISTICS = {
    "": "peak after a Savitzky-Golay filter",
    "_wide": "peak after a wide Savitzky-Golay filter",
    "_mean": "mean",
    "_median": "median",
    "_mode": "mode",
    "_median_filter": "peak after a median filter",
    "_median_all": "median with no limit on ZDR",
    "_median_7db": "median within 7 dB",
    "_mean_7db": "mean within 7 dB",
}
SERIES = (
    *(
        Series(
            f"clutter_zdr{suffix}", "dB", f"ZDR of dry clutter, no absolute bias: {words}", "gates"
        )
        for suffix, words in _ZDR_STATISTICS.items()
    ),
    *(
        Series(f"clutter_snr_{c}_{kind}", "dB", f"{kind} {c.upper()} SNR of dry clutter", "gates")
        for c in CHANNEL.values
        for kind in ("mean", "median", "mode")
    ),
    Series("clutter_phidp", "degree", "circular peak of the PHIDP of dry clutter", "gates"),
    Series("clutter_cfp", "1", "1 if CFP chose the clutter gates, 0 if SNR alone: not comparable"),
)


def snr_v_db(snr_h: Floats, zdr: Floats, sweep: Sweep, header: Header) -> Floats:
    """Recorded ZDR is the ratio of the two signal powers less the system ZDR."""
    noise_ratio = finite_median(sweep.noise_h_dbm) - finite_median(sweep.noise_v_dbm)
    return (
        snr_h - zdr + np.float32(np.nan_to_num(noise_ratio) - np.nan_to_num(header.system_zdr_db))
    )


def strong_clutter(scan: Scan) -> tuple[Gates, NDArray]:
    """The base sweep's near gates, and the flat indices of those with strong clutter in H."""
    sweep, limits = scan.once(base_sweep).sweep, scan.settings[ClutterLimits]
    if not sweep.has("ZDR"):
        raise UnfitError(Reason.MOMENT_MISSING, "the base sweep has no ZDR")
    if not sweep.knows_snr:
        raise UnfitError(Reason.MOMENT_MISSING, "the file has neither SNR nor dBZ0")
    gates = sweep.gates(*limits.range_km)
    strong = gates.unfiltered_snr >= limits.min_snr_db
    if sweep.knows_clutter_power:
        strong &= gates.removed_db >= limits.min_removed_db
    return gates, np.flatnonzero(strong)


def accumulate(scan: Scan, limits: ClutterLimits) -> Arrays:
    base, (gates, index) = scan.once(base_sweep), scan.once(strong_clutter)
    sweep, fields = base.sweep, (gates.unfiltered_snr, gates.zdr, gates.phidp)
    snr_h, zdr, phidp = (field.ravel()[index] for field in fields)
    snr_v = snr_v_db(snr_h, zdr, sweep, scan.volume.header)
    # V's threshold follows the sweep's median ZDR. Were it fixed, a ZDR error would change which
    # gates are taken, and on real sweeps the peak then hops by up to 0.4 dB more than the error.
    clutter = snr_v + finite_median(zdr) >= limits.min_snr_db
    central = clutter & (np.abs(zdr) <= limits.max_zdr_db)

    cubes = {cube.name: cube.empty() for cube in (ZDR, SNR, PHIDP)}
    kind = int(sweep.knows_clutter_power), base.pulse, base.wetness
    cubes[ZDR.name][kind] = ZDR_BIN.histogram(zdr[clutter])
    cubes[SNR.name][kind] = [SNR_BIN.histogram(snr[central]) for snr in (snr_h, snr_v)]
    cubes[PHIDP.name][kind] = PHIDP_BIN.histogram(phidp[central & np.isfinite(phidp)] % 360)
    return cubes


def _about_zero(centres: NDArray, limit_db: float) -> slice:
    return slice(np.searchsorted(centres, -limit_db), np.searchsorted(centres, limit_db, "right"))


def golay_curve(doubled: NDArray, bins: int, limits: ClutterLimits) -> tuple[NDArray, NDArray]:
    """ZDR within the limit, and the smoothed count in 1/16 dB about each.

    `doubled` is a histogram by ZDR_BIN, after `without_comb`.
    """
    # The limit must cut no window short.
    reach = _about_zero(ZDR_BIN.values, limits.max_zdr_db + (bins - 1) / 32)
    curve = peaks.golay(doubled[:, reach], bins, limits.golay_order, stride=2)
    inside = _about_zero(ZDR_BIN.values[reach], limits.max_zdr_db)
    return ZDR_BIN.values[reach][inside], curve[:, inside] / 2


def zdr_statistics(counts: NDArray, limits: ClutterLimits) -> dict[str, tuple[NDArray, NDArray]]:
    """Value and error of each statistic, by the suffix of its name."""
    doubled = without_comb(counts)
    centres, narrow = golay_curve(doubled, limits.golay_bins, limits)
    wide = golay_curve(doubled, limits.wide_bins, limits)[1]
    # The paper's own bins of 1/16 dB, which are centred on the codes of 8-bit ZDR.
    coarse, coarse_centres = doubled[:, ::2] / 2, ZDR_BIN.values[::2]

    def within(limit_db: float) -> tuple[NDArray, NDArray]:
        inside = _about_zero(coarse_centres, limit_db)
        return coarse[:, inside], coarse_centres[inside]

    # Smoothed once more, or the sample's own noise would be counted on top of the trials'.
    shape = peaks.golay(np.rint(16 * wide[:, ::2]), limits.wide_bins) / 16

    def error(smooth: peaks.Filter | None = None, window: int = 1) -> NDArray:
        return peaks.peak_error(shape, centres[::2], smooth, window)

    central, central_centres = within(limits.max_zdr_db)
    return {
        "": (peaks.refined_peak(narrow, centres, 2), error(peaks.golay, limits.golay_bins)),
        "_wide": (peaks.refined_peak(wide, centres, 2), error(peaks.golay, limits.wide_bins)),
        "_mean": mean_with_error(central, central_centres),
        "_median": median_with_error(central, central_centres),
        "_mode": (peaks.plateau_peak(central, central_centres), error()),
        "_median_filter": (
            peaks.median_filter_peak(central, central_centres, limits.median_bins),
            error(peaks.running_median, limits.median_bins),
        ),
        "_median_all": median_with_error(coarse, coarse_centres),
        "_median_7db": median_with_error(*within(_LIMIT_2003_DB)),
        "_mean_7db": mean_with_error(*within(_LIMIT_2003_DB)),
    }


def dry_class(zdr: NDArray, pulse: NDArray) -> tuple[NDArray, NDArray, NDArray, int]:
    """The index of each period's dry histogram in a cube: chosen by CFP, if `zdr` has any such."""
    period = np.arange(pulse.size)
    return period, zdr[period, 1, pulse, DRY].any(axis=-1).astype(np.intp), pulse, DRY


def reduce(cubes: Arrays, periods: Periods, limits: ClutterLimits) -> Arrays:
    index = dry_class(cubes[ZDR.name], prevailing_pulse(periods))
    zdr, snr, phidp = (cubes[cube.name][index].astype(float) for cube in (ZDR, SNR, PHIDP))
    count = snr[:, 0].sum(axis=-1)
    valid = count >= limits.min_gates

    statistics = {f"clutter_zdr{name}": pair for name, pair in zdr_statistics(zdr, limits).items()}
    for channel, counts in zip(CHANNEL.values, np.moveaxis(snr, 1, 0), strict=True):
        name = f"clutter_snr_{channel}"
        statistics[f"{name}_mean"] = mean_with_error(counts, SNR_BIN.values)
        statistics[f"{name}_median"] = median_with_error(counts, SNR_BIN.values)
        statistics[f"{name}_mode"] = peaks.mode_with_error(counts, SNR_BIN.values, _SNR_SHAPE_BINS)

    result = {"clutter_cfp": np.where(valid, index[1], np.nan)}
    for name, (value, error) in statistics.items():
        result |= estimate(name, value, error, count, valid)
    result["clutter_zdr_median_all_count"] = zdr.sum(axis=-1)
    within_7db = zdr[:, _about_zero(ZDR_BIN.values, _LIMIT_2003_DB)].sum(axis=-1)
    result["clutter_zdr_median_7db_count"] = result["clutter_zdr_mean_7db_count"] = within_7db
    phases = phidp.sum(axis=-1)
    peak, error = peaks.circular_peak(phidp, PHIDP_BIN.values, _PHIDP_WINDOW_BINS)
    result |= estimate("clutter_phidp", peak, error, phases, phases >= limits.min_gates)
    result["status"] = np.where(
        periods.series["wet_fraction"] == 1, Reason.WET, Reason.TOO_LITTLE_EVIDENCE
    )
    return result


CLUTTER = Method(
    "clutter",
    ClutterLimits,
    (ZDR, SNR, PHIDP),
    SERIES,
    accumulate,
    reduce,
    core=True,
    requires=("system",),
    shares=(BaseSweepLimits, WetLimits),
)
