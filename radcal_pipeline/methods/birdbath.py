"""ZDR bias from a vertical scan, in which rain and snow look round (Kim 2022 chapter 4).

Whatever leans or lies to one side averages out over whole turns of the antenna.
"""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import SUMS, Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.absolute import zdr_bias_series
from radcal_pipeline.sections import Interval, Section, at_map, at_reduce, within
from radcal_pipeline.series import ZDR_BIAS, Arrays, Evidence, Reason, Series, estimate
from radcal_pipeline.statistics.histograms import (
    mean_and_sd,
    median_with_error,
    ratio,
    without_comb,
)
from radcal_pipeline.statistics.sums import mean_of
from radcal_pipeline.volume import Floats, Gates, Mask, Sweep


class BirdbathSettings(Section):
    section: ClassVar[str] = "birdbath"

    height_km: Interval = at_map((0.8, 4.0), "Above the antenna, from beyond its near field")
    min_snr_db: float = at_map(10.0, "SNR is over this")
    min_rhohv: float = at_map(0.95, "RHOHV is over this", ge=0, le=1)
    max_dbz: float = at_map(20.0, "Stronger echo is used only if it is clean")
    min_cover: float = at_map(0.8, "Least share of the rays with echo at a height", gt=0, le=1)
    melting_dip: float = at_map(0.015, "A height whose RHOHV dips by this is melting", gt=0)
    melting_margin_km: float = at_map(0.3, "Gates this near such a height are left out", ge=0)
    min_gates: int = at_reduce(1000, "Fewest gates for an estimate", ge=1)
    max_spread_db: float = at_reduce(1.5, "Largest standard deviation of ZDR", gt=0)
    max_variation_db: float = at_reduce(0.25, "Largest variation of ZDR with Z", gt=0)
    floor_db: float = at_reduce(0.1, "The error that no number of gates removes", gt=0)


ZDR_BIN = Axis.bins("zdr_bin", -10, 10, 1 / 32, "dB", "differential reflectivity")
DBZ_BIN = Axis.bins("dbz_bin", -8.75, 33.75, 2.5, "dBZ", "reflectivity, mean of H and V")
ZDR = Cube("zdr", (ZDR_BIN,), "1", "gates under max_dbz by ZDR")
BY_DBZ = Cube("zdr_by_dbz", (DBZ_BIN, SUMS), "1", "sums of ZDR in dB by reflectivity", "float64")

BIAS = zdr_bias_series(
    Evidence("birdbath", 5, "vertical scan", "gate", rank=4), "the median of vertical scans", rank=0
)
MEAN = Series(
    "birdbath_zdr_mean", "dB", "mean ZDR of vertical scans", "gates", valid_range=ZDR_BIAS.plausible
)
SPREAD = Series("birdbath_zdr_spread", "dB", "standard deviation of ZDR in vertical scans")
VARIATION = Series(
    "birdbath_zdr_variation", "dB", "standard deviation of mean ZDR between bins of Z; 0 if sound"
)

_SECTORS = 24
_CLEAN_PERCENTILE = 75
_GATES_IN_A_BIN = 100
_MOST_DBZ = DBZ_BIN.values[-1] + DBZ_BIN.step / 2  # heavier rain runs down the radome in streams
_CLEAN_SPREAD_DB, _CLEAN_VARIATION_DB = 0.6, 0.1


def whole_turns(azimuth_deg: Floats) -> NDArray[np.intp]:
    """As many rays from each sector as the emptiest has, so that no direction counts twice."""
    sector = (azimuth_deg % 360 * _SECTORS / 360).astype(np.intp) % _SECTORS
    each = np.bincount(sector, minlength=_SECTORS).min()
    return np.concatenate([np.flatnonzero(sector == one)[:each] for one in range(_SECTORS)])


def _melting(gates: Gates, echo: Mask, rays: NDArray, limits: BirdbathSettings) -> Mask:
    """Heights at or near a dip in the profile of RHOHV."""
    rhohv = np.where(echo, gates.rhohv[rays], np.nan)
    known = np.isfinite(rhohv).mean(axis=0) >= limits.min_cover
    if not known.any():
        return known
    profile = np.nanmedian(rhohv[:, known], axis=0)
    dipping = profile < np.percentile(profile, _CLEAN_PERCENTILE) - limits.melting_dip
    apart_km = np.abs(gates.range_km[:, None] - gates.range_km[known][dipping])
    return (apart_km <= limits.melting_margin_km).any(axis=1)


def round_particles(sweep: Sweep, rays: NDArray, limits: BirdbathSettings) -> tuple[Floats, Floats]:
    """Z and ZDR of the gates that pass. A test whose moment the radar lacks is left out."""
    low_km, high_km = limits.height_km
    gates = sweep.gates(low_km, high_km + limits.melting_margin_km)
    dbz, zdr = gates.dbzh[rays], gates.zdr[rays]
    echo = np.isfinite(dbz) & within(zdr, (ZDR_BIN.values[0], ZDR_BIN.values[-1]))
    if sweep.knows_snr:
        echo &= gates.snr[rays] > limits.min_snr_db
    heights = (echo.mean(axis=0) >= limits.min_cover) & (gates.range_km <= high_km)
    if sweep.has("RHOHV"):
        heights &= ~_melting(gates, echo, rays, limits)
        echo &= gates.rhohv[rays] > limits.min_rhohv
        heights &= 2 * echo.mean(axis=0) >= limits.min_cover
    dbz, zdr = dbz[echo & heights], zdr[echo & heights]
    # The noise of H is in both Z and ZDR, so sorting by H's Z alone would give ZDR a false slope.
    return dbz - (zdr - np.median(zdr)) / 2 if zdr.size else dbz, zdr


def _turns(scan: Scan) -> list[tuple[Sweep, NDArray]]:
    cuts = [cut for cut in scan.volume.cuts if cut.mode == "vertical"]
    sweeps = [sweep for cut in cuts if (sweep := scan.volume.sweep(cut))]
    if not sweeps:
        raise UnfitError(Reason.NO_SUITABLE_SWEEP, "the volume has no vertical scan")
    if not (sweeps := [sweep for sweep in sweeps if sweep.has("DBZH", "ZDR")]):
        raise UnfitError(Reason.MOMENT_MISSING, "the vertical scan lacks reflectivity or ZDR")
    if not (sweeps := [sweep for sweep in sweeps if sweep.knows_snr or sweep.has("RHOHV")]):
        raise UnfitError(Reason.MOMENT_MISSING, "the vertical scan has neither SNR nor RHOHV")
    turns = [(sweep, rays) for sweep in sweeps if (rays := whole_turns(sweep.azimuth_deg)).size]
    if not turns:
        raise UnfitError(Reason.NO_SUITABLE_SWEEP, "the vertical scan is not a whole turn")
    return turns


def accumulate(scan: Scan, limits: BirdbathSettings) -> Arrays:
    dbz, zdr = np.hstack([round_particles(*turn, limits) for turn in _turns(scan)]).astype(float)
    light, charted = dbz < limits.max_dbz, dbz < _MOST_DBZ
    if not (light | charted).any():
        low_km, high_km = limits.height_km
        raise UnfitError(
            Reason.NO_PRECIPITATION,
            f"no precipitation under {max(limits.max_dbz, _MOST_DBZ):g} dBZ lies all round the "
            f"vertical scan, from {low_km:g} to {high_km:g} km",
        )
    sums = [DBZ_BIN.histogram(dbz[charted], zdr[charted] ** power) for power in range(SUMS.size)]
    return {ZDR.name: ZDR_BIN.histogram(zdr[light]), BY_DBZ.name: np.column_stack(sums)}


def variation_db(sums: NDArray) -> NDArray:
    """The thesis's check. Round particles have one ZDR at any Z; a faulty receiver does not."""
    count = np.where(sums[..., 0] >= _GATES_IN_A_BIN, sums[..., 0], 0)
    means, total = np.nan_to_num(mean_of(sums)), count.sum(axis=-1)
    centre = ratio((count * means).sum(axis=-1), total)
    return np.sqrt(ratio((count * (means - centre[:, None]) ** 2).sum(axis=-1), total))


def reduce(cubes: Arrays, periods: Periods, limits: BirdbathSettings) -> Arrays:
    counts, variation = cubes[ZDR.name], variation_db(cubes[BY_DBZ.name])
    count = counts.sum(axis=-1)
    median, counting = median_with_error(without_comb(counts) / 4, ZDR_BIN.values)
    mean, spread = mean_and_sd(counts, ZDR_BIN.values)
    # Strong echo may saturate a receiver, and its ZDR would then change with Z. If it does not, its
    # mean serves where weak echo is scarce.
    sums = cubes[BY_DBZ.name].sum(axis=1)
    all_mean = mean_of(sums)
    all_spread = np.sqrt(np.maximum(ratio(sums[:, 2], sums[:, 0]) - all_mean**2, 0))
    strong = (count < limits.min_gates) & (sums[:, 0] >= limits.min_gates)
    clean = (all_spread <= _CLEAN_SPREAD_DB) & (variation <= _CLEAN_VARIATION_DB)
    median, mean = np.where(strong, all_mean, [median, mean])
    count, spread = np.where(strong, [sums[:, 0], all_spread], [count, spread])
    counting = np.where(strong, ratio(all_spread, np.sqrt(count)), counting)
    enough = count >= limits.min_gates
    valid = enough & (spread <= limits.max_spread_db) & ~(variation > limits.max_variation_db)
    valid &= clean | ~strong
    error = np.sqrt(counting**2 + np.nan_to_num(variation) ** 2 + limits.floor_db**2)
    return {
        **estimate(BIAS.name, median, error, count, valid),
        **estimate(MEAN.name, mean, error, count, valid),
        SPREAD.name: np.where(enough, spread, np.nan),
        VARIATION.name: np.where(enough, variation, np.nan),
        "status": np.where(enough, Reason.WRONG_KIND_OF_ECHO, Reason.TOO_LITTLE_EVIDENCE),
    }


BIRDBATH = Method(
    "birdbath", BirdbathSettings, (ZDR, BY_DBZ), (BIAS, MEAN, SPREAD, VARIATION), accumulate, reduce
)
