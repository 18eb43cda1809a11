"""Z bias from the consistency of Z, ZDR and KDP in rain (Ryzhkov 2018 section 2; Kim 2022 ch. 6).

The bias is 10 log10 of the rise in PHIDP that Z and ZDR predict over the rise measured. The
prediction needs the ZDR bias, which only the reduce step knows, so the cube keeps Z by ZDR bin.
"""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.absolute import QUALITY, absolute_zdr, best_quality
from radcal_pipeline.methods.evidence.melting import radome_is_wet
from radcal_pipeline.methods.evidence.precipitation import band
from radcal_pipeline.methods.evidence.rain import RAIN_SETTINGS, RainSweep, rain_sweeps
from radcal_pipeline.physics import rain
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.sections import Section, at_map, at_reduce, within
from radcal_pipeline.series import (
    Z_BIAS,
    ZDR_BIAS,
    Arrays,
    Evidence,
    Reason,
    Series,
    Watch,
    estimate,
)
from radcal_pipeline.statistics.histograms import ratio

_TYPICAL_ZDR_DB = 1.0
_END_PHASE_SD_DEG = 1.5


class SelfConsistencySettings(Section):
    section: ClassVar[str] = "self_consistency"

    min_length_km: float = at_map(10.0, "Shortest unbroken segment of rain", gt=0)
    min_rise_deg: float = at_map(2.0, "Least rise of PHIDP that a segment's Z predicts", ge=0)
    hail_dbz: float = at_map(53.0, "A ray is not used from where it reaches this")
    max_loss_db: float = at_map(3.0, "Nor from where Z has been corrected by this much", gt=0)
    min_total_rise_deg: float = at_reduce(200.0, "Least predicted rise, summed over segments", gt=0)
    min_valid_share: float = at_reduce(
        0.7, "Least share of Z at a ZDR where the relation holds", ge=0, le=1
    )
    temperature_c: float = at_reduce(20.0, "Of the rain; it matters at X band", ge=0, le=30)
    zdr_bias_db: float | None = at_reduce(None, "A known ZDR bias, in place of the day's own")
    floor_db: float = at_reduce(0.4, "The error that no amount of rain removes", gt=0)
    doubtful_floor_db: float = at_reduce(
        1.5, "That error under a wet radome, or if ZDR has no one bias", gt=0
    )


ZDR_BIN = Axis.bins(
    "zdr_bin", -4, 8, 1 / 32, "dB", "differential reflectivity, attenuation corrected"
)
POWER = Axis(
    "exponent", np.array([1, rain.KIM_Z_EXPONENT]), "1", "power to which linear Z is raised"
)
TALLY = Axis.labels("tally", ("segments", "rise_deg"), "sum over segments of")
Z_PATH = Cube(
    "z_path",
    (QUALITY, POWER, ZDR_BIN),
    "mm6 m-3 km",
    "linear Z times two-way path, by ZDR",
    "float32",
)
MEASURED = Cube(
    "measured", (QUALITY, TALLY), "1", "segments, and their measured rise of PHIDP", "float64"
)
# What a volume gives beside its cubes, for `segment_rises`; it is not stored. A row for each step
# along a ray: 1 if it starts a segment, its rise of PHIDP, and Z times path and ZDR at both ends.
STEPS = "steps"
SERIES = (
    Series(
        "self_consistency_z_bias",
        "dB",
        "Z bias by Ryzhkov's polynomial, measured minus true",
        "segments",
        title="Z bias (self-consistency)",
        quantity=Z_BIAS,
        absolute=True,
        doubt="self_consistency_doubtful",
        evidence=Evidence(
            "self_consistency",
            1,
            "self-consistency",
            "rain path",
            "the radome was wet, or the ZDR bias is doubtful",
            rank=0,
            wet_radome="self_consistency_wet_radome",
        ),
        watch=Watch(stands_in_for="z_bias"),
    ),
    Series(
        "self_consistency_z_bias_kim",
        "dB",
        "Z bias by Kim's C-band power law, measured minus true",
        "segments",
        quantity=Z_BIAS,
        absolute=True,
    ),
)
DOUBTFUL = Series(
    "self_consistency_doubtful", "1", "1 under a wet radome, or with a doubtful ZDR bias"
)
WET = Series("self_consistency_wet_radome", "1", "1 if it was measured under a wet radome")


def _segments(
    one: RainSweep, band: Band, limits: SelfConsistencySettings
) -> tuple[NDArray, NDArray, NDArray]:
    """One sweep's share of the two cubes, and its `STEPS`."""
    gates, phase = one.gates, one.phase
    usable = one.rain & np.isfinite(gates.zdr)
    linear = np.where(usable, np.exp(gates.dbzh * np.float32(np.log(10) / 10)), 0)
    z_sum, path = phase.blocks(linear), phase.path_deg
    loss_db = rain.ALPHA_DB_PER_DEG[band] * path
    z = ratio(z_sum, phase.blocks(usable)) * 10 ** (loss_db / 10)
    zdr = (
        ratio(phase.blocks(np.where(usable, linear * gates.zdr, 0)), z_sum)
        + rain.BETA_DB_PER_DEG[band] * path
    )
    spoilt = (phase.blocks(gates.dbzh >= limits.hail_dbz) > 0) | (loss_db > limits.max_loss_db)
    good = np.isfinite(phase.mean_deg + zdr) & ~np.logical_or.accumulate(spoilt, axis=1)

    # A step joins the centres of two good blocks, and a segment is a run of steps.
    step_km = phase.gates_per_block * gates.spacing_km
    ray, block = np.nonzero(good[:, :-1] & good[:, 1:])
    segment = np.cumsum(np.diff(ray * good.shape[1] + block, prepend=-2) > 1) - 1
    ends = ray[:, None], block[:, None] + np.arange(2)
    # Chosen on Z alone. Choosing on the measured rise would favour its positive noise, and
    # choosing on ZDR would let the ZDR bias change what is chosen.
    predicted = (
        np.bincount(segment, z[ends].sum(axis=1)) * step_km * rain.kdp_per_z(_TYPICAL_ZDR_DB, band)
    )
    chosen = (np.bincount(segment) * step_km >= limits.min_length_km) & (
        predicted >= limits.min_rise_deg
    )
    ends = ends[0][chosen[segment]], ends[1][chosen[segment]]
    # Each end stands for half of the step, out and back.
    paths = [
        ZDR_BIN.histogram(zdr[ends].ravel(), z[ends].ravel() ** power * step_km)
        for power in POWER.values
    ]
    rise, starts = np.diff(phase.mean_deg[ends]), np.diff(segment, prepend=-1)[chosen[segment]]
    steps = np.column_stack([starts, rise, z[ends] * step_km, zdr[ends]])
    return np.array(paths), np.array([chosen.sum(), rise.sum(dtype=float)]), steps


def accumulate(scan: Scan, limits: SelfConsistencySettings) -> Arrays:
    found = [_segments(one, band(scan), limits) for one in scan.once(rain_sweeps)]
    paths, measured = Z_PATH.empty(), MEASURED.empty()
    wet = int(scan.once(radome_is_wet))
    *shares, steps = zip(*found, strict=True)
    paths[wet], measured[wet] = (np.sum(parts, axis=0) for parts in shares)
    if not measured[wet, 0]:
        raise UnfitError(
            Reason.TOO_LITTLE_EVIDENCE,
            f"no {limits.min_length_km:g} km of rain predict a rise of {limits.min_rise_deg:g} deg",
        )
    return {Z_PATH.name: paths, MEASURED.name: measured, STEPS: np.concatenate(steps)}


def _zdr_bias(periods: Periods, limits: SelfConsistencySettings) -> tuple[NDArray, ...]:
    """Its value and error, whether it is doubtful, and whether no one value fits all the echo."""
    if limits.zdr_bias_db is not None:
        none = np.zeros(periods.start.size)
        return none + limits.zdr_bias_db, none, none, none
    zdr, day = absolute_zdr(periods.day_series, periods.sources), periods.day_index
    return zdr.value[day], zdr.error[day], zdr.doubtful[day], (zdr.split | zdr.by_snr)[day]


def segment_rises(
    steps: NDArray, zdr_bias: float, band: Band, limits: SelfConsistencySettings
) -> tuple[NDArray, NDArray]:
    """The rise of PHIDP along each segment in degrees: as Z and ZDR predict it, and as measured."""
    segment = np.cumsum(steps[:, 0]).astype(np.intp) - 1
    kdp_per_z = rain.kdp_per_z(steps[:, 4:] - zdr_bias, band, limits.temperature_c)
    predicted = (steps[:, 2:4] * kdp_per_z).sum(axis=1)
    return np.bincount(segment, predicted), np.bincount(segment, steps[:, 1])


def reduce(cubes: Arrays, periods: Periods, limits: SelfConsistencySettings) -> Arrays:
    band = periods.site.band or "S"
    zdr_bias, zdr_error, zdr_doubtful, split = _zdr_bias(periods, limits)
    floors = np.where(
        split[:, None], limits.doubtful_floor_db, [limits.floor_db, limits.doubtful_floor_db]
    )
    segments, measured = np.moveaxis(cubes[MEASURED.name], -1, 0)
    paths = cubes[Z_PATH.name].astype(float)
    zdr = ZDR_BIN.values - zdr_bias[:, None, None]
    holds = within(zdr, rain.CONSISTENT_ZDR_DB[band])
    valid_share = ratio((paths[:, :, 0] * holds).sum(axis=-1), paths[:, :, 0].sum(axis=-1))

    relations = [lambda zdr: rain.kdp_per_z(zdr, band, limits.temperature_c), rain.kim_kdp_per_z]
    result = {
        "status": np.where(np.isnan(zdr_bias), Reason.NO_REFERENCE, Reason.TOO_LITTLE_EVIDENCE)
    }
    for index, relation in enumerate(relations if band == "C" else relations[:1]):
        predicted, if_higher, if_lower = (
            (paths[:, :, index] * relation(zdr + sign * zdr_error[:, None, None])).sum(axis=-1)
            for sign in (0, 1, -1)
        )
        per_log = 10 / POWER.values[index]
        from_zdr = per_log * np.abs(np.log10(if_lower / if_higher)) / 2
        from_phase = (
            per_log / np.log(10) * ratio(_END_PHASE_SD_DEG * np.sqrt(2 * segments), measured)
        )
        error = np.hypot(np.hypot(from_zdr, from_phase), floors)
        valid = (
            (predicted >= limits.min_total_rise_deg)
            & (valid_share >= limits.min_valid_share)
            & (measured > 0)
        )
        bias = per_log * np.log10(ratio(predicted, measured))
        bias, error, count, doubtful, valid = best_quality(bias, error, segments, valid)
        result |= estimate(SERIES[index].name, bias, error, count, valid)
        result.setdefault(DOUBTFUL.name, np.maximum(doubtful, zdr_doubtful))
        result.setdefault(WET.name, doubtful)
    return result


SELF_CONSISTENCY = Method(
    "self_consistency",
    SelfConsistencySettings,
    (Z_PATH, MEASURED),
    (*SERIES, DOUBTFUL, WET),
    accumulate,
    reduce,
    requires=("zdr_snr",),
    weighs=ZDR_BIAS,
    shares=RAIN_SETTINGS,
    revision=2,
)
