"""The network as a whole, day by day."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.series import Arrays, Role, Series, Variable
from radcal_pipeline.statistics.histograms import ratio
from radcal_pipeline.statistics.samples import MAD_TO_SD

MAIN = {name: series for name, series in SERIES.items() if series.in_network}


def _variables(series: Series) -> Iterator[Variable]:
    name, units = series.name, series.units
    yield Variable(
        f"{name}_median", Role.ESTIMATE, units, f"median of {name} over sites, signed as {name} is"
    )
    yield Variable(
        f"{name}_spread",
        Role.ESTIMATE,
        units,
        f"1.48 x the median absolute deviation of {name} over sites",
    )
    yield Variable(f"{name}_sites", Role.COUNT, "1", f"sites with a value of {name}")
    if series.has_tolerance and series.quantity:
        words = (
            f"share of those sites not significantly beyond tolerance.{series.quantity.tolerance}"
        )
        yield Variable(f"{name}_in_tolerance", Role.ESTIMATE, "1", words)


VARIABLES = {one.name: one for series in MAIN.values() for one in _variables(series)}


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
    if tolerance := tolerances.for_series(MAIN[name]):
        out = out_of_tolerance(values, errors, tolerance)
        result[f"{name}_in_tolerance"] = ratio(sites - out.sum(axis=0), sites)
    return result
