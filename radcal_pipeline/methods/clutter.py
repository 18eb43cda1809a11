"""ZDR, SNR and PHIDP of ground clutter (Melnikov 2015 sections 3, 4; Melnikov 2003 section 5.4)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan
from radcal_pipeline.methods.clutter_zdr import (
    ZDR_BIN,
    gates_in_window,
    gates_within_7db,
    window_middle,
    zdr_centre,
    zdr_statistics,
)
from radcal_pipeline.methods.evidence.base_sweep import (
    DRY,
    PULSE,
    WETNESS,
    BaseSweepSettings,
    WetSettings,
    base_sweep,
    prevailing_pulse,
)
from radcal_pipeline.methods.evidence.clutter import (
    ClutterSettings,
    refuse_moving_echo,
    snr_v_db,
    strong_clutter,
)
from radcal_pipeline.series import ZDR_BIAS, Arrays, Evidence, Reason, Role, Series, Watch, estimate
from radcal_pipeline.statistics import peaks
from radcal_pipeline.statistics.histograms import (
    mean_with_error,
    median_with_error,
)
from radcal_pipeline.statistics.samples import finite_median

SELECTION = Axis.labels("selection", ("snr", "cfp"), "gates chosen by SNR alone, or with CFP")
CHANNEL = Axis.labels("channel", ("h", "v"), "polarisation")
SNR_BIN = Axis.bins("snr_bin", 20, 130, 0.5, "dB", "unfiltered signal-to-noise ratio")
PHIDP_BIN = Axis.bins("phidp_bin", 0.5, 359.5, 1, "degree", "differential phase")
_CLASSES = (SELECTION, PULSE, WETNESS)
ZDR = Cube("zdr", (*_CLASSES, ZDR_BIN), "1", "clutter gates by ZDR")
SNR = Cube("snr", (*_CLASSES, CHANNEL, SNR_BIN), "1", "clutter gates near the median ZDR, by SNR")
PHIDP = Cube("phidp", (*_CLASSES, PHIDP_BIN), "1", "clutter gates near the median ZDR, by PHIDP")

_PHIDP_WINDOW_BINS = 31
_SNR_SHAPE_BINS = 15
_ZDR_STATISTICS = {
    "": "peak after a Savitzky-Golay filter",
    "_wide": "peak after a wide Savitzky-Golay filter",
    "_centre": "robust centre, the one to judge a change by",
    "_mean": "mean",
    "_median": "median",
    "_mode": "mode",
    "_median_filter": "peak after a median filter",
    "_median_all": "median with no limit on ZDR",
    "_median_7db": "median within 7 dB",
    "_mean_7db": "mean within 7 dB",
}
_ZDR_USES: dict[str, dict[str, Any]] = {
    "": {
        "title": "Clutter ZDR (Golay peak)",
        "watch": Watch(1, "clutter_zdr_centre"),
        "in_status": True,
        "in_network": True,
    },
    "_wide": {"title": "Clutter ZDR (wide peak)", "watch": Watch(0, "clutter_zdr_centre")},
    "_centre": {
        "title": "Clutter ZDR",
        "evidence": Evidence("clutter", 0, "clutter", rank=6),
        "watch": Watch(1),
        "in_status": True,
        "in_network": True,
    },
}
SERIES = (
    *(
        Series(
            f"clutter_zdr{suffix}",
            "dB",
            f"ZDR of dry clutter, no absolute bias: {words}",
            "gates",
            quantity=ZDR_BIAS,
            by_pulse=True,
            from_clutter=True,
            **_ZDR_USES.get(suffix, {}),
        )
        for suffix, words in _ZDR_STATISTICS.items()
    ),
    *(
        Series(
            f"clutter_snr_{c}_{kind}",
            "dB",
            f"{kind} {c.upper()} SNR of dry clutter",
            "gates",
            valid_range=(-10, 120),
        )
        for c in CHANNEL.values
        for kind in ("mean", "median", "mode")
    ),
    Series("clutter_phidp", "degree", "circular peak of the PHIDP of dry clutter", "gates"),
    Series(
        "clutter_cfp",
        "1",
        "1 if CFP chose the clutter gates, 0 if SNR alone: not comparable",
        role=Role.PROVENANCE,
    ),
)


def accumulate(scan: Scan, limits: ClutterSettings) -> Arrays:
    base, (gates, index) = scan.once(base_sweep), scan.once(strong_clutter)
    sweep, fields = base.sweep, (gates.unfiltered_snr, gates.zdr, gates.phidp)
    snr_h, zdr, phidp = (field.ravel()[index] for field in fields)
    if base.wetness == DRY and not sweep.knows_clutter_power:
        refuse_moving_echo(gates, zdr, limits)
    snr_v = snr_v_db(snr_h, zdr, sweep, scan.volume.header)
    # V's threshold follows the sweep's median ZDR. Were it fixed, a ZDR error would change which
    # gates are taken, and on real sweeps the peak then hops by up to 0.4 dB more than the error.
    clutter = snr_v + finite_median(zdr) >= limits.min_snr_db
    counts = ZDR_BIN.histogram(zdr[clutter])
    central = clutter & (np.abs(zdr - window_middle(counts[None])[0]) <= limits.max_zdr_db)

    cubes = {cube.name: cube.empty() for cube in (ZDR, SNR, PHIDP)}
    kind = int(sweep.knows_clutter_power), base.pulse, base.wetness
    cubes[ZDR.name][kind] = counts
    cubes[SNR.name][kind] = [SNR_BIN.histogram(snr[central]) for snr in (snr_h, snr_v)]
    cubes[PHIDP.name][kind] = PHIDP_BIN.histogram(phidp[central & np.isfinite(phidp)] % 360)
    return cubes


def dry_class(zdr: NDArray, pulse: NDArray) -> tuple[NDArray, NDArray, NDArray, int]:
    """The index of each period's dry histogram in a cube: chosen by CFP, if `zdr` has any such."""
    period = np.arange(pulse.size)
    return period, zdr[period, 1, pulse, DRY].any(axis=-1).astype(np.intp), pulse, DRY


def reduce(cubes: Arrays, periods: Periods, limits: ClutterSettings) -> Arrays:
    index = dry_class(cubes[ZDR.name], prevailing_pulse(periods))
    zdr, snr, phidp = (cubes[cube.name][index].astype(float) for cube in (ZDR, SNR, PHIDP))
    count, snr_count = gates_in_window(zdr, limits), snr[:, 0].sum(axis=-1)
    valid = count >= limits.min_gates

    result = {"clutter_cfp": np.where(valid, index[1], np.nan)}
    statistics = zdr_statistics(zdr, limits)
    statistics["_centre"] = zdr_centre(zdr, statistics["_median_all"], index[1], limits)
    for suffix, (value, error) in statistics.items():
        result |= estimate(f"clutter_zdr{suffix}", value, error, count, valid & np.isfinite(error))
    for channel, counts in zip(CHANNEL.values, np.moveaxis(snr, 1, 0), strict=True):
        for kind, (value, error) in {
            "mean": mean_with_error(counts, SNR_BIN.values),
            "median": median_with_error(counts, SNR_BIN.values),
            "mode": peaks.mode_with_error(counts, SNR_BIN.values, _SNR_SHAPE_BINS),
        }.items():
            enough = snr_count >= limits.min_gates
            result |= estimate(f"clutter_snr_{channel}_{kind}", value, error, snr_count, enough)
    result["clutter_zdr_median_all_count"] = result["clutter_zdr_centre_count"] = zdr.sum(axis=-1)
    within_7db = gates_within_7db(zdr)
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
    ClutterSettings,
    (ZDR, SNR, PHIDP),
    SERIES,
    accumulate,
    reduce,
    core=True,
    requires=("system",),
    shares=(BaseSweepSettings, WetSettings),
    revision=2,
)
