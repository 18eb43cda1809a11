"""RCA and the clutter's turn in azimuth, against a site's baseline (Kim 2022 eq. 5.1)."""

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.base import Method, Periods
from radcal_pipeline.methods.evidence.base_sweep import (
    DRY,
    WET,
    BaseSweepSettings,
    WetSettings,
    prevailing_pulse,
)
from radcal_pipeline.methods.rca.baseline import baseline_key, learn, map_shift_deg
from radcal_pipeline.methods.rca.cubes import (
    AZIMUTH,
    CELLS,
    DBZ,
    RAY_OFFSET,
    RING,
    SWEEPS,
    TALLIES,
    RcaSettings,
    accumulate,
    level_dbz,
    mean_above_dbz,
    top_gates,
)
from radcal_pipeline.series import (
    AZIMUTH_OFFSET,
    DAILY,
    Z_BIAS,
    Arrays,
    Evidence,
    Reason,
    Series,
    Watch,
    estimate,
)
from radcal_pipeline.statistics.histograms import ratio

_READS_LOW = "baseline minus current: positive means that the radar reads low"
_PLAUSIBLE_DBZ = (-20.0, 110.0)
SERIES = (
    Series(
        "rca",
        "dB",
        f"relative calibration adjustment, {_READS_LOW}",
        "sweeps",
        title="Z by clutter",
        quantity=Z_BIAS,
        sign=-1,
        has_tolerance=True,
        by_pulse=True,
        from_clutter=True,
        evidence=Evidence("rca", 0, "clutter (RCA)", rank=3),
        watch=Watch(3),
        in_status=True,
        in_network=True,
    ),
    Series(
        "dbz95",
        "dBZ",
        "95th percentile of unfiltered reflectivity over the clutter map",
        "sweeps",
        quantity=Z_BIAS,
        valid_range=_PLAUSIBLE_DBZ,
        by_pulse=True,
        from_clutter=True,
        watch=Watch(stands_in_for="rca"),
    ),
    Series(
        "dbz95_mean_above",
        "dBZ",
        "mean unfiltered reflectivity above dbz95",
        "sweeps",
        valid_range=_PLAUSIBLE_DBZ,
    ),
    Series(
        "rca_mean_above",
        "dB",
        f"RCA from dbz95_mean_above, {_READS_LOW}",
        "sweeps",
        quantity=Z_BIAS,
        sign=-1,
    ),
    Series("dbz95_wet", "dBZ", "dbz95 of the wet sweeps", "sweeps", valid_range=_PLAUSIBLE_DBZ),
    Series("rca_provisional", "1", "1 while the baseline has too few dry days to stay"),
    Series(
        "clutter_azimuth_shift",
        "degree",
        "turn of the clutter map since the baseline, antenna reading now minus then",
        "sweeps",
        DAILY,
        title="Turn of the clutter",
        quantity=AZIMUTH_OFFSET,
        by_pulse=True,
        watch=Watch(1),
    ),
)


def reduce(cubes: Arrays, periods: Periods, limits: RcaSettings) -> Arrays:
    pulse, revision = prevailing_pulse(periods), periods.series["rca_revision"].astype(int)
    keys = list(map(baseline_key, pulse.tolist(), revision.tolist()))
    used, own = np.unique(keys, return_inverse=True)
    # Empty where a pulse and revision have no baseline.
    baselines = [periods.reference.get(key, {}).get("values") or {} for key in used.tolist()]
    index = np.arange(pulse.size), pulse

    def baseline(name: str) -> NDArray:
        return np.array([values.get(name, np.nan) for values in baselines], dtype=float)[own]

    counts, tallies = cubes[DBZ.name][*index, DRY], cubes[TALLIES.name][*index, DRY]
    sweeps, map_cells = tallies[:, SWEEPS], baseline("map_cells")
    above = top_gates(tallies, np.nan_to_num(map_cells), limits)
    level, error = level_dbz(counts, above)
    mean_above = mean_above_dbz(counts, above)
    valid = np.isfinite(level + error)
    both_errors = np.hypot(error, baseline("error"))

    result = {
        **estimate("dbz95", level, error, sweeps, valid),
        **estimate("dbz95_mean_above", mean_above, error, sweeps, valid),
        **estimate("rca", baseline("dbz95") - level, both_errors, sweeps, valid),
        **estimate(
            "rca_mean_above",
            baseline("mean_above") - mean_above,
            both_errors,
            sweeps,
            valid,
        ),
        "rca_provisional": np.where(valid, baseline("provisional"), np.nan),
        "status": np.select(
            [periods.series["wet_fraction"] == 1, np.isnan(map_cells)],
            [Reason.WET, Reason.NO_REFERENCE],
            Reason.TOO_LITTLE_EVIDENCE,
        ),
    }
    wet_counts, wet_tallies = cubes[DBZ.name][*index, WET], cubes[TALLIES.name][*index, WET]
    level, error = level_dbz(wet_counts, top_gates(wet_tallies, np.nan_to_num(map_cells), limits))
    result |= estimate("dbz95_wet", level, error, wet_tallies[:, SWEEPS], np.isfinite(error))
    if periods.kind == "daily":
        maps = [values.get("map", np.zeros(AZIMUTH.size * RING.size)) for values in baselines]
        reference = np.array(maps, dtype=float).reshape(-1, AZIMUTH.size, RING.size)[own]
        shift, error, match = map_shift_deg(cubes[CELLS.name][index].astype(float), reference)
        shift += ratio(tallies[:, RAY_OFFSET], sweeps) + baseline("map_offset_deg")
        result |= estimate(
            "clutter_azimuth_shift", shift, error, sweeps, match >= limits.min_correlation
        )
    return result


RCA = Method(
    "rca",
    RcaSettings,
    (CELLS, DBZ, TALLIES),
    SERIES,
    accumulate,
    reduce,
    learn,
    core=True,
    requires=("system",),
    shares=(BaseSweepSettings, WetSettings),
)
