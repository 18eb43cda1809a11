"""Whether ZDR depends on the strength of the signal, as it does not in a sound radar.

A wrong noise level in one channel, or a receiver that is not linear, gives weak signals another
ZDR than strong ones. Rain under 15 dBZ has nearly round drops at any range, while its SNR falls by
20 log10(range). So within each narrow class of Z, ZDR is fitted against SNR, and the classes are
pooled:

    slope = sum n (snr - mean snr of the class) zdr / sum n (snr - mean snr of the class)^2

At one Z, SNR and range cannot be told apart, so a ZDR that depends on range shows here too.
"""

from typing import ClassVar

import numpy as np

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.absolute import SNR_SLOPE
from radcal_pipeline.methods.evidence.precipitation import band
from radcal_pipeline.methods.evidence.profile import (
    ProfileSettings,
    counting_error_db,
    precipitation_echoes,
)
from radcal_pipeline.methods.evidence.rain import (
    BEAM_TOP,
    RAIN_SETTINGS,
    RainSettings,
    beam_top_index,
    levels_of_rain,
    why_no_rain,
)
from radcal_pipeline.sections import Section, at_reduce
from radcal_pipeline.series import Arrays, Reason, estimate
from radcal_pipeline.statistics.histograms import ratio

NAME = "zdr_snr"
_HIGHEST_CUT_DEG = 10.0  # drops look rounder from further below
_STRONG_SNR_DB = 35.0  # any stronger signal counts as this one
_PER_DB = 10.0


class ZdrSnrSettings(Section):
    section: ClassVar[str] = NAME

    floor_db: float = at_reduce(
        0.15, "The slope's error from rain that differs with range, for each 10 dB", gt=0
    )


DBZ_BIN = Axis.bins("dbz_bin", 6.25, 13.75, 2.5, "dBZ", "reflectivity")
TALLY = Axis.labels("tally", ("gates", "snr", "snr_snr", "zdr", "snr_zdr"), "sums over gates, dB")
SUMS = Cube(
    "by_height",
    (BEAM_TOP, DBZ_BIN, TALLY),
    "1",
    "gates that are very light rain if they lie under the melting layer",
    "float64",
)


def accumulate(scan: Scan, limits: ZdrSnrSettings) -> Arrays:
    band(scan)
    sums, most_loss_db = SUMS.empty(), scan.settings[RainSettings].max_zdr_loss_db
    for echo in scan.once(precipitation_echoes):
        if echo.sweep.cut.elevation_deg > _HIGHEST_CUT_DEG:
            continue
        level, place = beam_top_index(scan, echo), (echo.dbz - DBZ_BIN.values[0]) / DBZ_BIN.step
        weak = (place >= -0.5) & (place < DBZ_BIN.size - 0.5) & (level < BEAM_TOP.size)
        weak &= echo.rhohv > scan.settings[ProfileSettings].pure_rhohv
        weak &= echo.zdr_loss_db <= most_loss_db
        cell = level[weak] * DBZ_BIN.size + (place[weak] + 0.5).astype(np.intp)
        snr, zdr = np.minimum(echo.snr[weak], _STRONG_SNR_DB, dtype=float), echo.zdr[weak]
        for tally, term in enumerate((None, snr, snr**2, zdr, snr * zdr)):
            sums[..., tally] += np.bincount(cell, term, sums[..., 0].size).reshape(sums.shape[:2])
    if not sums.any():
        raise UnfitError(Reason.NO_PRECIPITATION, "no unattenuated rain is of 5 to 15 dBZ")
    return {SUMS.name: sums}


def reduce(cubes: Arrays, periods: Periods, limits: ZdrSnrSettings) -> Arrays:
    by_hour = np.einsum("hlct,hl->thc", periods.hours(NAME, SUMS), 1.0 * levels_of_rain(periods))
    # Each hour's classes stand alone, so that a change of the rain or of the bias is no slope.
    gates, snr, snr_snr, zdr, snr_zdr = by_hour
    mean_snr = np.nan_to_num(ratio(snr, gates))
    count, leverage, product = (
        periods.pooled(one.sum(axis=1))
        for one in (gates, snr_snr - mean_snr * snr, snr_zdr - mean_snr * zdr)
    )
    counting = _PER_DB * counting_error_db(np.maximum(leverage, 0))
    slope, error = _PER_DB * ratio(product, leverage), np.hypot(counting, limits.floor_db)
    found = estimate(SNR_SLOPE.name, slope, error, count, counting <= 2 * limits.floor_db)
    return found | {"status": why_no_rain(periods)}


ZDR_SNR = Method(
    NAME,
    ZdrSnrSettings,
    (SUMS,),
    (SNR_SLOPE,),
    accumulate,
    reduce,
    requires=("melting_layer",),
    shares=RAIN_SETTINGS,
)
