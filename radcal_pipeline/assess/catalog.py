"""Every series of a site, by name. A name that is not declared raises."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.history import Judgement
from radcal_pipeline.assess.interferers import INTERFERERS
from radcal_pipeline.assess.neighbours import pairs, sharing, solution
from radcal_pipeline.assess.radome import RADOME
from radcal_pipeline.assess.solar.anomaly import SUN_ANOMALY
from radcal_pipeline.assess.transfer.sources import OUTSIDE
from radcal_pipeline.assess.verdict import VERDICT
from radcal_pipeline.methods.base import Method
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.series import DAILY, Period, Role, Series, Variable


def _count(name: str, long_name: str, periods: tuple[Period, ...] = ("hourly", "daily")) -> Series:
    return Series(name, "1", long_name, periods=periods, role=Role.COUNT)


COVERAGE = (
    _count("volumes", "volumes read; 0 if there were none, NaN if not processed"),
    _count("skipped", "objects that --every passed over, or read for the sun alone"),
    _count("rejected", "objects rejected as bad data"),
    _count("damaged", "objects used in spite of damage or an oddity, which the ledger notes"),
    _count("deferred", "objects that could not be fetched and are left for the next run"),
    Series(
        "placement",
        "1",
        "times that the radar has moved; it starts afresh at each place",
        role=Role.PROVENANCE,
    ),
    _count("hours_processed", "hours of the day that have been processed", periods=DAILY),
    _count(
        "hours_outdated",
        "hours of the day that an older revision of a method made",
        periods=DAILY,
    ),
)
JUDGEMENTS = (VERDICT, RADOME, INTERFERERS, SUN_ANOMALY)
# The verdict leads an export.
_MAKERS: tuple[Judgement | Method, ...] = (VERDICT, *METHODS.values(), *JUDGEMENTS[1:])
SERIES = {
    series.name: series
    for series in (
        *COVERAGE,
        *(series for maker in _MAKERS for series in maker.series),
        *(solution.BIAS, solution.CLOSURE, sharing.VIA_NEIGHBOURS, sharing.DOUBT),
        *OUTSIDE,
    )
}
PAIR_SERIES = (pairs.Z.series, pairs.ZDR.series, solution.PAIR_CLOSURE, solution.PAIR_RESIDUAL)


@cache
def variables(period: Period = "daily") -> dict[str, Variable]:
    """The arrays of the group `hourly` or `daily`."""
    found = [one for series in SERIES.values() if period in series.periods for one in series.stored]
    found += [Variable.status(one.status, one.series[0].name) for one in METHODS.values()]
    found += [
        Variable(
            one.revision_series, Role.PROVENANCE, "1", f"revision of {name} that made the cubes"
        )
        for name, one in METHODS.items()
    ]
    return {one.name: one for one in found}


class Days(dict[str, NDArray]):
    """Some of a site's daily variables. Other declared ones are blank; any other name raises."""

    def __init__(self, count: int, given: Mapping[str, NDArray]) -> None:
        super().__init__(given)
        self._count = count

    def __missing__(self, name: str) -> NDArray:
        return self.setdefault(name, np.full(self._count, variables()[name].fill, float))
