"""ZDR, SNR and PHIDP of ground clutter (Melnikov 2015 sections 3, 4; Melnikov 2003 section 5.4).

Errors have three parts. The first is 1.5 times the counting error, since neighbouring gates share
targets. The second is the standard error among 12 sectors of azimuth, which says how far the value
hangs on which ground was lit. The third is the pull of the insects that pass for ground: 5 x
`clutter_air_share` x (`clutter_air_zdr` - centre). The last two do not fall with more sweeps.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan
from radcal_pipeline.methods.clutter_zdr import (
    ZDR_BIN,
    earlier_centre,
    full_errors,
    gates_in_window,
    gates_within_7db,
    sector_error_db,
    window_middle,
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
    Ground,
    ground_gates,
    snr_v_db,
    strong_clutter,
)
from radcal_pipeline.series import ZDR_BIAS, Arrays, Evidence, Reason, Role, Series, Watch, estimate
from radcal_pipeline.statistics import peaks
from radcal_pipeline.statistics.histograms import (
    mean_with_error,
    median_with_error,
    quantiles,
    ratio,
    without_comb,
)
from radcal_pipeline.statistics.samples import finite_median

SELECTION = Axis.labels("selection", ("snr", "cfp"), "whether the sweep had CFP or total power")
CHANNEL = Axis.labels("channel", ("h", "v"), "polarisation")
SNR_BIN = Axis.bins("snr_bin", 20, 130, 0.5, "dB", "unfiltered signal-to-noise ratio")
PHIDP_BIN = Axis.bins("phidp_bin", 0.5, 359.5, 1, "degree", "differential phase")
_CLASSES = (SELECTION, PULSE, WETNESS)
ZDR = Cube("zdr", (*_CLASSES, ZDR_BIN), "1", "clutter gates by ZDR")
SNR = Cube("snr", (*_CLASSES, CHANNEL, SNR_BIN), "1", "clutter gates near the median ZDR, by SNR")
PHIDP = Cube("phidp", (*_CLASSES, PHIDP_BIN), "1", "clutter gates near the median ZDR, by PHIDP")
SECTOR = Axis.bins("azimuth", 15, 345, 30, "degree", "azimuth that the antenna read")
TALLY = Axis.labels(
    "tally",
    ("gates", "zdr", "unfiltered", "strongest", "air_share", "air_zdr"),
    "gates used; those times each sweep's median ZDR; those with unfiltered ZDR; each ring's "
    "strongest gates; the air's share of their power, summed; that times the air's ZDR",
)
SECTORS = Cube("sectors", (*_CLASSES, TALLY, SECTOR), "1", "sums over gates of ground", "float32")

_FIRST_BY_RING = 3  # the revision that began to choose gates by their range ring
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
        "1 if the clutter's sweeps had CFP or total power, else 0: not comparable",
        role=Role.PROVENANCE,
    ),
    Series(
        "clutter_air_share",
        "1",
        "the air's share of the power in the strongest gates of each range ring",
        title="Air's share of clutter",
    ),
    Series("clutter_air_zdr", "dB", "ZDR of that air: several dB among insects"),
    Series(
        "clutter_unfiltered",
        "1",
        "1 if clutter ZDR is from before the clutter filter, 0 if after: not comparable",
        role=Role.PROVENANCE,
    ),
)


def _sector_sums(ground: Ground, sector: NDArray) -> NDArray:
    """(TALLY, SECTOR), given each gate's sector."""
    cells = (sector * ZDR_BIN.size + ZDR_BIN.index(ground.zdr))[ground.clear]
    counts = np.bincount(cells, minlength=SECTOR.size * ZDR_BIN.size).reshape(SECTOR.size, -1)
    gates, (median,) = counts.sum(axis=1), quantiles(without_comb(counts), ZDR_BIN.values, 0.5)
    strongest, air = (np.bincount(sector, own, SECTOR.size) for own in (None, ground.air_share))
    sums = (gates, gates * median, gates * ground.unfiltered, strongest, air, air * ground.air_zdr)
    return np.nan_to_num(sums)


def accumulate(scan: Scan, limits: ClutterSettings) -> Arrays:
    base, ground = scan.once(base_sweep), scan.once(ground_gates)
    sweep, gates, index = base.sweep, ground.gates, strong_clutter(scan)
    if not sweep.knows_clutter_power:  # insects can be strong too
        index = np.intersect1d(index, ground.index[ground.clear], assume_unique=True)
    snr_h, zdr, phidp = (
        field.ravel()[index] for field in (gates.unfiltered_snr, gates.zdr, gates.phidp)
    )
    snr_v = snr_v_db(snr_h, zdr, sweep, scan.volume.header)
    # V's threshold follows the sweep's median ZDR, or a ZDR error would change the gates taken.
    strong = snr_v + finite_median(zdr) >= limits.min_snr_db
    middle = window_middle(ZDR_BIN.histogram(zdr[strong])[None])[0]
    central = strong & (np.abs(zdr - middle) <= limits.max_zdr_db)

    cubes = {cube.name: cube.empty() for cube in CLUTTER.cubes}
    kind = int(sweep.knows_clutter_power), base.pulse, base.wetness
    sector = SECTOR.index(sweep.azimuth_deg % 360)[ground.index // max(gates.range_km.size, 1)]
    cubes[ZDR.name][kind] = ZDR_BIN.histogram(ground.zdr[ground.clear])
    cubes[SECTORS.name][kind] = _sector_sums(ground, sector)
    cubes[SNR.name][kind] = [SNR_BIN.histogram(snr[central]) for snr in (snr_h, snr_v)]
    cubes[PHIDP.name][kind] = PHIDP_BIN.histogram(phidp[central & np.isfinite(phidp)] % 360)
    return cubes


def dry_class(zdr: NDArray, pulse: NDArray) -> tuple[NDArray, NDArray, NDArray, int]:
    """The index of each period's dry histogram in a cube: chosen by CFP, if `zdr` has any such."""
    period = np.arange(pulse.size)
    return period, zdr[period, 1, pulse, DRY].any(axis=-1).astype(np.intp), pulse, DRY


def _zdr_series(
    zdr: NDArray, sectors: NDArray, by_cfp: NDArray, by_ring: NDArray, limits: ClutterSettings
) -> Arrays:
    """From (period, ZDR_BIN) and (period, TALLY, SECTOR). Earlier revisions have no sectors."""
    gates, _, unfiltered, strongest, air, air_zdr = sectors.sum(axis=-1).T
    air_share, air_zdr = ratio(air, strongest), ratio(air_zdr, air)
    count, hidden = gates_in_window(zdr, limits), air_share > limits.max_air_share
    valid = (count >= np.where(by_ring, limits.min_zdr_gates, limits.min_gates)) & ~hidden

    statistics = zdr_statistics(zdr, limits)
    # The median, since builds before 19 cut ZDR off at 8 dB, within the reach of any mean.
    median = statistics["_centre"] = statistics["_median_all"]
    errors = full_errors(
        statistics, sector_error_db(sectors[:, 0], sectors[:, 1]), air_share, air_zdr
    )
    if not by_ring.all():
        earlier = earlier_centre(zdr, median, by_cfp, limits)
        statistics["_centre"] = tuple(np.where(by_ring, median, earlier))

    result = {
        "clutter_cfp": np.where(valid, by_cfp, np.nan),
        "clutter_air_share": air_share,
        "clutter_air_zdr": air_zdr,
        "clutter_unfiltered": np.where(valid, ratio(unfiltered, gates), np.nan),
        "status": np.where(hidden, Reason.INSECTS, Reason.TOO_LITTLE_EVIDENCE),
    }
    for suffix, (value, counting) in statistics.items():
        error = np.where(by_ring, errors[suffix], counting)
        result |= estimate(f"clutter_zdr{suffix}", value, error, count, valid & np.isfinite(error))
    result["clutter_zdr_median_all_count"] = result["clutter_zdr_centre_count"] = zdr.sum(axis=-1)
    within_7db = gates_within_7db(zdr)
    result["clutter_zdr_median_7db_count"] = result["clutter_zdr_mean_7db_count"] = within_7db
    return result


def reduce(cubes: Arrays, periods: Periods, limits: ClutterSettings) -> Arrays:
    index = dry_class(cubes[ZDR.name], prevailing_pulse(periods))
    zdr = cubes[ZDR.name][index]  # as whole numbers, which are half the size
    snr, phidp, sectors = (cubes[cube.name][index].astype(float) for cube in (SNR, PHIDP, SECTORS))
    by_ring = periods.series[CLUTTER.revision_series] >= _FIRST_BY_RING
    result = _zdr_series(zdr, sectors, index[1], by_ring, limits)
    result["status"][periods.series["wet_fraction"] == 1] = Reason.WET

    snr_count = snr[:, 0].sum(axis=-1)
    for channel, counts in zip(CHANNEL.values, np.moveaxis(snr, 1, 0), strict=True):
        for kind, (value, error) in {
            "mean": mean_with_error(counts, SNR_BIN.values),
            "median": median_with_error(counts, SNR_BIN.values),
            "mode": peaks.mode_with_error(counts, SNR_BIN.values, _SNR_SHAPE_BINS),
        }.items():
            enough = snr_count >= limits.min_gates
            result |= estimate(f"clutter_snr_{channel}_{kind}", value, error, snr_count, enough)
    phases = phidp.sum(axis=-1)
    peak, error = peaks.circular_peak(phidp, PHIDP_BIN.values, _PHIDP_WINDOW_BINS)
    result |= estimate("clutter_phidp", peak, error, phases, phases >= limits.min_gates)
    return result


CLUTTER: Method[ClutterSettings] = Method(
    "clutter",
    ClutterSettings,
    (ZDR, SNR, PHIDP, SECTORS),
    SERIES,
    accumulate,
    reduce,
    core=True,
    requires=("system",),
    shares=(BaseSweepSettings, WetSettings),
    revision=3,
)
