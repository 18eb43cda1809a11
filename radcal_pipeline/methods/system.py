"""What the radar says of itself, and the conditions in which its clutter was seen.

Melnikov 2015 section 5; Melnikov 2003 section 10; Ryzhkov 2018 section 3.1. The system ZDR is
already applied to the data, so every other method measures what it leaves.

A value is NaN if its message is absent or of an unknown size, and in hours read by revision 1.
`tx_imbalance` and `receiver_bias` should begin with build 14, which is not verified for builds 14
and 15. Volumes from before 2008 (message 1) and other formats have none of the three messages'
values.

Where a series has an error, it is the error of the mean, with an assumed scatter counted as one
more volume. It does not say whether the radar's own measurement is right.
"""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import SUMS, Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import (
    PULSE,
    BaseSweepSettings,
    WetSettings,
    base_sweep,
    pulse_of,
)
from radcal_pipeline.sections import Section
from radcal_pipeline.series import ZDR_BIAS, Arrays, Evidence, Reason, Series, estimate
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.statistics.sums import error_of_mean, mean_of, power_sums, squared_deviations
from radcal_pipeline.volume import Header


class SystemSettings(Section):
    section: ClassVar[str] = "system"


# With the scatter assumed between volumes, which gives a lone reading its error.
READINGS = {
    Series("system_zdr", "dB", "system ZDR that the radar subtracted", "volumes"): 0.03,
    Series(
        "dbz0",
        "dBZ",
        "reflectivity at 1 km of a signal equal to the noise",
        "volumes",
        by_pulse=True,
    ): 0.1,
    Series("noise_h", "dBm", "median H noise of the base sweep", "volumes", by_pulse=True): 0.1,
    Series("noise_v", "dBm", "median V noise of the base sweep", "volumes", by_pulse=True): 0.1,
    Series("tx_power_h", "kW", "H transmit power", "volumes", by_pulse=True): 2.0,
    Series("tx_power_v", "kW", "V transmit power", "volumes", by_pulse=True): 2.0,
}
MEANS = (
    Series("pulse_width", "us", "width of the prevailing pulse: the one with most dry sweeps"),
    Series("clutter_elevation", "degree", "elevation that the antenna read in the base sweep"),
    Series("initial_phidp", "degree", "system PHIDP that the radar was configured with"),
    Series(
        "rpg_zdr_bias",
        "dB",
        "the product generator's own estimate of the ZDR bias",
        title="ZDR bias (radar's own)",
        quantity=ZDR_BIAS,
        evidence=Evidence("rpg", 7, "radar's estimate", rank=7),
    ),
    Series("redundant_channel", "1", "mean number of the channel in use; 0 if there is only one"),
)
CODES = (
    Series("vcp", "1", "volume coverage pattern; NaN if it changed in the period"),
    Series("build", "1", "software build; NaN if it changed in the period"),
)
WET_FRACTION = Series("wet_fraction", "1", "share of base sweeps with rain near the radar")
SERIES = (*READINGS, *MEANS, *CODES, WET_FRACTION)
QUANTITY = Axis.labels("quantity", tuple(series.name for series in SERIES), "what is summed")
VALUES = Cube(
    "values", (PULSE, QUANTITY, SUMS), "1", "sums of header values over volumes", "float64"
)
# Each volume keeps a row of these, since a setting, a code or a mask of bits cannot be summed.
MEASURED = (
    Series("tx_imbalance", "dB", "H over V transmit power, as the radar measured it"),
    Series("receiver_bias", "dB", "H over V receiver gain, as the radar's test signal read it"),
    Series("tx_peak_power", "kW", "peak power at the transmitter"),
    Series("noise_temperature_h", "K", "noise temperature of the H receiver"),
    Series("noise_temperature_v", "K", "noise temperature of the V receiver"),
)
SETTINGS = (
    Series("sun_bias", "dB", "H over V antenna gain, one way, as last set"),
    Series("baseline_zdr_offset", "dB", "system ZDR that the radar checks itself by, as last set"),
    Series("antenna_gain", "dB", "antenna gain in the radar constant, as last set"),
    Series("azimuth_correction", "degree", "boresight correction of azimuth, as last set"),
    Series("elevation_correction", "degree", "boresight correction of elevation, as last set"),
    # With these words as its units, xarray would make a time of it.
    Series("adaptation_date", "1", "last edit of the adaptation data, in days since 1970-01-01"),
)
OPERABILITY = Series(
    "operability",
    "1",
    "worst state: 2 on line, 4 maintenance required, 8 mandatory, 16 shut down, 32 inoperable",
)
ALARMS = Series(
    "alarms",
    "1",
    "bits of every part that was in alarm: 2 tower or utilities, 4 pedestal, 8 transmitter, "
    "16 receiver, 32 RDA control, 64 communication, 128 signal processor",
)
REPORTED = (*MEASURED, *SETTINGS, OPERABILITY, ALARMS)
COLUMN = Axis.labels("column", ("time", "pulse", *(series.name for series in REPORTED)), "value")
REPORTS = Cube(
    "reports",
    (Axis.bins("row", 0, 19, 1, "1", "volume, latest first"), COLUMN),
    "1",
    "what the radar reported with each volume; times in s since 1970, pulse 0 short and 1 long",
    "float64",
    rows=True,
)


def _report_row(header: Header) -> NDArray:
    """A volume's row of REPORTS, if it reports anything."""
    values = [getattr(header.report, series.name) for series in REPORTED]
    if np.isnan(values).all():
        return np.empty((0, COLUMN.size))
    return np.array(
        [[header.time.astype("datetime64[s]").astype(float), pulse_of(header), *values]]
    )


def _reduce_reports(rows: NDArray, pulse: NDArray) -> Arrays:
    """Measurements are means over the volumes of each period's pulse, and settings the last."""
    table = dict(zip(COLUMN.values, np.moveaxis(rows, 2, 0), strict=True))
    result: Arrays = {}
    prevailing = table["pulse"] == pulse[:, None]
    for series in MEASURED:
        used = prevailing & np.isfinite(table[series.name])
        result[series.name] = ratio(table[series.name].sum(axis=1, where=used), used.sum(axis=1))
    for series in SETTINGS:
        last = np.where(np.isfinite(table[series.name]), table["time"], 0).argmax(axis=1)
        result[series.name] = table[series.name][np.arange(last.size), last]
    result[OPERABILITY.name] = np.fmax.reduce(table[OPERABILITY.name], axis=1)
    known = np.isfinite(masks := table[ALARMS.name])
    union = np.bitwise_or.reduce(np.where(known, masks, 0).astype(int), axis=1)
    return result | {ALARMS.name: np.where(known.any(axis=1), union, np.nan)}


def accumulate(scan: Scan, limits: SystemSettings) -> Arrays:
    header = scan.volume.header
    values = {
        "system_zdr": header.system_zdr_db,
        "dbz0": header.dbz0,
        "tx_power_h": header.tx_power_h_kw,
        "tx_power_v": header.tx_power_v_kw,
        "pulse_width": header.pulse_width_us,
        "initial_phidp": header.initial_phidp_deg,
        "rpg_zdr_bias": header.rpg_zdr_bias_db,
        "redundant_channel": header.redundant_channel,
        "vcp": header.vcp,
        "build": header.build,
    }
    try:
        base = scan.once(base_sweep)
    except UnfitError:
        pass  # the header holds without it
    else:
        values |= {
            "noise_h": finite_median(base.sweep.noise_h_dbm),
            "noise_v": finite_median(base.sweep.noise_v_dbm),
            "clutter_elevation": base.sweep.mean_elevation_deg,
            "wet_fraction": base.wetness,
        }
    sums = VALUES.empty()
    pulse = pulse_of(header)
    sums[pulse] = power_sums([values.get(name, np.nan) for name in QUANTITY.values])
    return {VALUES.name: sums, REPORTS.name: _report_row(header)}


def reduce(cubes: Arrays, periods: Periods, limits: SystemSettings) -> Arrays:
    by_pulse = dict(zip(QUANTITY.values, np.moveaxis(cubes[VALUES.name], 2, 0), strict=True))
    sweeps, wet = by_pulse["wet_fraction"][..., 0], by_pulse["wet_fraction"][..., 1]
    volumes = cubes[VALUES.name][..., 0].max(axis=-1)
    # Dry sweeps decide; all volumes break a tie, as when every sweep is wet.
    pulse = (sweeps - wet + volumes / (1 + volumes.sum(axis=1, keepdims=True))).argmax(axis=1)
    sums = {name: both[np.arange(pulse.size), pulse] for name, both in by_pulse.items()}

    result = {WET_FRACTION.name: ratio(wet.sum(axis=1), sweeps.sum(axis=1))}
    result["status"] = np.full(pulse.size, Reason.MOMENT_MISSING)
    for series, usual_sd in READINGS.items():
        own = sums[series.name]
        error, count = error_of_mean(own, usual_sd), own[:, 0]
        result |= estimate(series.name, mean_of(own), error, count, count > 0)
    for series in MEANS:
        result[series.name] = mean_of(sums[series.name])
    for series in CODES:
        both = by_pulse[series.name].sum(axis=1)
        result[series.name] = np.where(squared_deviations(both) < 1e-5, mean_of(both), np.nan)
    return result | _reduce_reports(cubes[REPORTS.name], pulse)


SYSTEM = Method(
    "system",
    SystemSettings,
    (VALUES, REPORTS),
    (*SERIES, *REPORTED),
    accumulate,
    reduce,
    core=True,
    shares=(BaseSweepSettings, WetSettings),
    revision=2,
)
