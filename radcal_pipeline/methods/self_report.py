"""The radar's report of itself as series of the system method.

Each volume keeps a row, since a setting, a code or a mask of bits cannot be summed.
"""

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.evidence.base_sweep import pulse_of
from radcal_pipeline.series import Arrays, Series
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.volume import Header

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
SERIES = (*MEASURED, *SETTINGS, OPERABILITY, ALARMS)
COLUMN = Axis.labels("column", ("time", "pulse", *(series.name for series in SERIES)), "value")
REPORTS = Cube(
    "reports",
    (Axis.bins("row", 0, 19, 1, "1", "volume, latest first"), COLUMN),
    "1",
    "what the radar reported with each volume; times in s since 1970, pulse 0 short and 1 long",
    "float64",
    rows=True,
)


def rows_of(header: Header) -> NDArray:
    """A volume's row of REPORTS, if it reports anything."""
    values = [getattr(header.report, series.name) for series in SERIES]
    if np.isnan(values).all():
        return np.empty((0, COLUMN.size))
    return np.array(
        [[header.time.astype("datetime64[s]").astype(float), pulse_of(header), *values]]
    )


def reduce_rows(rows: NDArray, pulse: NDArray) -> Arrays:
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
