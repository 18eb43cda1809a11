"""The drift of an interferer's bearing: a check of azimuth that needs neither sun nor clutter."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.history import Judgement, around
from radcal_pipeline.methods.noise_azimuth import BEARING, NoiseAzimuthSettings
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.sections import Sections
from radcal_pipeline.series import Arrays, Period, Series, estimate

DRIFT = Series(
    "interferer_drift",
    "degree",
    "bearing of the strongest interferer, minus its earliest in noise_azimuth.drift_days",
    "days",
    ("daily",),
)


def judge(
    series: Mapping[Period, Mapping[str, NDArray]], settings: Sections
) -> dict[Period, Arrays]:
    daily, limits = series["daily"], settings[NoiseAzimuthSettings]
    bearing = daily[BEARING.name]
    change = wrap_deg(bearing[:, None] - around(bearing, limits.drift_days, 0)[:, :-1])
    same = np.abs(change) <= limits.same_source_deg
    drift = change[np.arange(bearing.size), same.argmax(axis=1)]
    error = np.sqrt(2) * daily[f"{BEARING.name}_error"]
    return {"daily": estimate(DRIFT.name, drift, error, same.sum(axis=1), same.any(axis=1))}


INTERFERERS = Judgement((DRIFT,), judge)
