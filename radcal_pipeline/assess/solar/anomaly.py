"""`sun_power_anomaly`: solar power less the sun's own variation and the site's usual level.

A site's level is fixed by its first days, as its RCA baseline is. One that followed the site would
take up a lasting step, and so show a repair where there was none.
"""

import os
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from radcal_pipeline.assess.history import Judgement, row_medians
from radcal_pipeline.sections import Section, at_reduce
from radcal_pipeline.series import DAILY, Z_BIAS, Arrays, Evidence, Series, Watch, estimate
from radcal_pipeline.statistics.samples import MAD_TO_SD, finite_median

LEAST_SITES = 3  # the median of two cannot tell which of them changed
BASELINE_DAYS = 30
_TABLE_ERROR_DB = 0.1
_MEDIAN_ERROR = 1.25  # of a median, over that of a mean
# Tapping's flux at each band from that at 10.7 cm, in sfu: scale x (F10.7 - 64) + quiet sun.
_QUIET_SFU = 64.0
_AT_BAND = {"S": (1.0, _QUIET_SFU), "C": (0.71, 126.0), "X": (0.69, 255.0)}

ANOMALY = Series(
    "sun_power_anomaly",
    "dB",
    "sun_power less the sun's own variation and the site's level in its first 30 days",
    "radars in the median (1 for a flux table)",
    DAILY,
    title="Solar power anomaly",
    quantity=Z_BIAS,
    by_pulse=True,
    evidence=Evidence("sun", 3, "sun", rank=4),
    watch=Watch(4),
)
SUN_ANOMALY = Judgement((ANOMALY,))


def _whole_path(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path.strip())) if path.strip() else ""


class SolarFluxSettings(Section):
    section: ClassVar[str] = "solar_flux"

    table: Annotated[str, AfterValidator(_whole_path)] = at_reduce(
        "",
        "File of daily 10.7 cm flux, Penticton's or CelesTrak's, to use before radcal's own table",
    )


class Level(NamedTuple):
    """A site's usual solar power, above the sun's own variation."""

    first_day: int  # of its baseline, since the epoch
    power_db: float
    by_table: bool  # whether it is on the flux table's scale


def flux_db(flux_sfu: NDArray, band: str) -> NDArray:
    """The sun's power at a band over that of the quiet sun, from the observed flux at 10.7 cm."""
    scale, quiet = _AT_BAND[band]
    return 10 * np.log10(1 + scale * (flux_sfu - _QUIET_SFU) / quiet)


def _above_levels(power: NDArray, sites: Sequence[str], levels: Mapping[str, Level]) -> NDArray:
    own = [levels[site].power_db if site in levels else np.nan for site in sites]
    return power - np.array(own)[:, None]


def with_new_levels(
    held: Mapping[str, Level], sites: Sequence[str], power: NDArray, flux: NDArray, start: int
) -> dict[str, Level]:
    """Levels for the sites that have none, from `power` (site, day) and `flux_db` from `start` on.

    Each is measured against the sites that came before it, so a site that joins or leaves does not
    move the network's median. The table comes first where those are too few to outvote a fault.
    """
    known = np.isfinite(power)
    usable = known & ((known.sum(axis=0) >= LEAST_SITES) | np.isfinite(flux))
    levels = dict(held)
    for first, site, row in sorted(
        (int(days.argmax()), site, row)
        for row, (site, days) in enumerate(zip(sites, usable, strict=True))
        if site not in held and days.any()
    ):
        days = slice(first, first + BASELINE_DAYS)
        above = _above_levels(power[:, days], sites, levels)
        others, seen = row_medians(above.T), np.isfinite(above)
        network = np.where(seen.sum(axis=0) >= LEAST_SITES, others, np.nan)
        choices = [
            finite_median(power[row, days] - sun) for sun in (network, flux[days], others, 0)
        ]
        best = int(np.isfinite(choices).argmax())
        inherited = all(levels[one].by_table for one in compress(sites, seen.any(axis=1)))
        by_table = best == 1 or (best == 0 and inherited)
        levels[site] = Level(start + first, float(choices[best]), by_table)
    return levels


def anomalies(
    levels: Mapping[str, Level], sites: Sequence[str], power: NDArray, error: NDArray, flux: NDArray
) -> Arrays:
    """The variables of `ANOMALY` as (site, day), for sites of one band."""
    above = _above_levels(power, sites, levels)
    count, median = np.isfinite(above).sum(axis=0), row_medians(above.T)
    spread = MAD_TO_SD * row_medians(np.abs(above - median).T)
    by_table = np.array([site in levels and levels[site].by_table for site in sites])[:, None]
    network = count >= LEAST_SITES
    value = above - np.where(network, median, np.where(by_table, flux, np.nan))
    sun_error = _MEDIAN_ERROR * spread / np.sqrt(np.maximum(count, 1))
    error = np.hypot(error, np.where(network, sun_error, _TABLE_ERROR_DB))
    known = np.isfinite(value)
    return estimate(ANOMALY.name, value, error, known * np.where(network, count, 1), known)
