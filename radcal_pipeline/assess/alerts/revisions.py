"""A new revision of a method can move its series, though the radar did not change."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.changes import Change
from radcal_pipeline.assess.history import REACH_DAYS
from radcal_pipeline.methods.catalog import METHOD_OF, METHODS

REVISION_SERIES = (*(method.revision_series for method in METHODS.values()), "satellite_version")
_MADE_BY = {name: method.revision_series for name, method in METHOD_OF.items()} | {
    "sun_power_anomaly": METHODS["sun"].revision_series,
    "satellite_z_bias": "satellite_version",
}


def revision_of(daily: Mapping[str, NDArray], name: str) -> NDArray:
    """Each day's revision of the method that makes a series; 1 where none is recorded."""
    return np.fmax(daily.get(_MADE_BY.get(name, ""), np.ones(daily[name].size)), 1)


def comparable(daily: Mapping[str, NDArray], name: str, change: Change) -> NDArray:
    """A series on just the days that have the revision of its first value after a change."""
    revision = revision_of(daily, name)
    after = revision[change.end :][np.isfinite(daily[name][change.end :])]
    return np.where(revision == after[0], daily[name], np.nan) if after.size else daily[name]


def may_be_a_revision(daily: Mapping[str, NDArray], name: str, change: Change) -> bool:
    """A verdict is made of many methods and days, so it can move well before or after they do."""
    if name in _MADE_BY:
        return False
    near = slice(max(change.last_before - REACH_DAYS, 0), change.end + REACH_DAYS + 1)
    revisions = (daily[series][near] for series in REVISION_SERIES if series in daily)
    return any(np.unique(own[np.isfinite(own)]).size > 1 for own in revisions)
