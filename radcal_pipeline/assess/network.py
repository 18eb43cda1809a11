"""The network as a whole, day by day."""

import warnings

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.series import Arrays, Series
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.statistics.samples import MAD_TO_SD

# The main daily series, with their units and the tolerance that each is held to.
MAIN = {
    "zdr_bias": ("dB", "zdr_db"),
    "z_bias": ("dB", "z_db"),
    "clutter_zdr": ("dB", None),
    "clutter_zdr_centre": ("dB", None),
    "rca": ("dB", "z_db"),
    "sun_azimuth_offset": ("degree", "pointing_deg"),
    "sun_elevation_offset": ("degree", "pointing_deg"),
    "sun_zdr": ("dB", None),
    "sun_power": ("dB", None),
    "neighbour_z_bias": ("dB", None),
    "neighbour_closure": ("dB", None),
}


def _series(name: str, units: str, tolerance: str | None) -> list[Series]:
    share = Series(
        f"{name}_in_tolerance",
        "1",
        f"share of those sites not significantly beyond tolerance.{tolerance}",
    )
    return [
        Series(f"{name}_median", units, f"median of {name} over sites, signed as {name} is"),
        Series(
            f"{name}_spread", units, f"1.48 x the median absolute deviation of {name} over sites"
        ),
        Series(f"{name}_sites", "1", f"sites with a value of {name}"),
        *([share] if tolerance else []),
    ]


SERIES = tuple(series for name, about in MAIN.items() for series in _series(name, *about))


def summarise(name: str, values: NDArray, errors: NDArray, tolerances: Tolerances) -> Arrays:
    """One main series, as (site, day), over its sites. A day with no value stays NaN."""
    sites = np.isfinite(values).sum(axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        median = np.nanmedian(values, axis=0)
        spread = MAD_TO_SD * np.nanmedian(np.abs(values - median), axis=0)
    result = {
        f"{name}_median": median,
        f"{name}_spread": np.where(sites > 1, spread, np.nan),
        f"{name}_sites": np.where(sites > 0, sites, np.nan),
    }
    if tolerance := MAIN[name][1]:
        out = out_of_tolerance(values, errors, getattr(tolerances, tolerance))
        result[f"{name}_in_tolerance"] = ratio(sites - out.sum(axis=0), sites)
    return result
