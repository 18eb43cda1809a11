"""Gates that are rain if they lie under the melting layer, kept by the height of the beam's top.

The reduce step knows each hour's layer, which may be another hour's, and takes the levels under it.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis
from radcal_pipeline.methods.base import Periods, Scan
from radcal_pipeline.methods.evidence.absolute import ZDR_BIN
from radcal_pipeline.methods.evidence.echo import Echo, half_beam_deg, precipitation_echoes
from radcal_pipeline.methods.evidence.hours import pooled
from radcal_pipeline.methods.evidence.melting import radome_is_wet
from radcal_pipeline.methods.evidence.precipitation import band
from radcal_pipeline.methods.evidence.rain import RainSettings
from radcal_pipeline.sections import within
from radcal_pipeline.series import Reason
from radcal_pipeline.statistics.histograms import quantiles, without_comb
from radcal_pipeline.volume import Mask

BEAM_TOP = Axis.bins("beam_top", 0.25, 5, 0.25, "km", "the beam's top is this high, or less")
TALLY = Axis.labels("tally", ("gates", "zdr"), "gates, and gates times each volume's median ZDR")


def rain_candidates(scan: Scan) -> Iterator[tuple[Echo, Mask, NDArray]]:
    """Each rain cut's echo, its pure and unattenuated gates, and every gate's index of BEAM_TOP."""
    limits, half_deg = scan.settings[RainSettings], half_beam_deg(scan.volume.header)
    band(scan)  # the attenuation, and the usual ZDR, depend on it
    for echo in scan.once(precipitation_echoes):
        if within(np.round(echo.sweep.cut.elevation_deg, 1), limits.elevation_deg):
            level = np.searchsorted(BEAM_TOP.values, echo.heights_km(half_deg))[echo.gate]
            pure = (echo.rhohv > limits.min_rhohv) & (echo.snr > limits.min_snr_db)
            pure &= (echo.zdr_loss_db <= limits.max_zdr_loss_db) & (level < BEAM_TOP.size)
            yield echo, pure, level


def rain_is_doubtful(scan: Scan) -> bool:
    """Under a wet radome, or near storms, whose updrafts sort big drops into the weak echo."""
    limits, cores, gates = scan.settings[RainSettings], 0, 0
    for echo, _, level in rain_candidates(scan):
        low = (level < BEAM_TOP.size) & (echo.rhohv > limits.min_rhohv - 0.01)  # no bright band
        cores += int(np.count_nonzero(low & (echo.dbz >= limits.storm_dbz)))
        gates += int(np.count_nonzero(low))
    return bool(cores > limits.storm_share * gates or scan.once(radome_is_wet))


def median_sums(cell: NDArray, zdr: NDArray, shape: tuple[int, ...]) -> NDArray:
    """(*shape, TALLY) from gates in flat cells of that shape. Unlike medians, these add."""
    cells = int(np.prod(shape))
    counts = np.bincount(cell * ZDR_BIN.size + ZDR_BIN.index(zdr), minlength=cells * ZDR_BIN.size)
    return histogram_sums(counts.reshape(*shape, ZDR_BIN.size))


def histogram_sums(counts: NDArray) -> NDArray:
    """The same from histograms by ZDR_BIN, which is what revision 1 kept."""
    gates, (median,) = counts.sum(axis=-1), quantiles(without_comb(counts), ZDR_BIN.values, 0.5)
    return np.stack([gates, gates * np.nan_to_num(median)], axis=-1)


def under_the_layer(periods: Periods, by_hour: NDArray) -> NDArray:
    """Each period's sum over the levels that were rain. `by_hour` is (hour, BEAM_TOP, ...)."""
    clearance_km = periods.settings[RainSettings].clearance_km
    ceiling_km = periods.hour_series["melting_layer_bottom"] - clearance_km
    rain = BEAM_TOP.values <= ceiling_km[:, None]
    return pooled(periods, np.einsum("hl...,hl->h...", by_hour, 1.0 * rain))


def why_no_rain(periods: Periods) -> NDArray:
    layer = np.isfinite(periods.series["melting_layer_bottom"])
    return np.where(layer, Reason.TOO_LITTLE_EVIDENCE, Reason.NO_MELTING_LAYER)
