"""What a wet radome does, from wet clutter against recent dry clutter (Melnikov 2015 section 7)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.history import Judgement, around, row_medians
from radcal_pipeline.methods.evidence.base_sweep import long_pulse
from radcal_pipeline.methods.wet_radome import WetRadomeSettings
from radcal_pipeline.sections import Sections
from radcal_pipeline.series import Arrays, Period, Series, estimate
from radcal_pipeline.statistics.samples import MAD_TO_SD

LOSS = Series(
    "wet_radome_loss",
    "dB",
    "dry minus wet dbz95: positive when rain weakens echoes",
    "wet sweeps",
    sign=-1,
)
RISE = Series(
    "wet_radome_zdr", "dB", "wet minus dry clutter ZDR: positive when rain raises ZDR", "wet gates"
)
# Each series' wet and dry variables, their method's revision, and the sign of wet minus dry.
_PAIRS = {
    LOSS: ("dbz95_wet", "dbz95", "rca_revision", -1),
    RISE: ("wet_clutter_zdr", "dry_clutter_zdr", "wet_radome_revision", 1),
}


def _kinds(series: Mapping[str, NDArray], revision: str) -> NDArray:
    """A number for each period. Only those of one pulse, revision and place compare."""
    kinds = long_pulse(series) + 2 * np.fmax(series[revision], 1)
    return (kinds + 1000 * np.nan_to_num(series["placement"])).astype(np.intp)


def _recent(
    daily: Mapping[str, NDArray], name: str, of_kind: NDArray, days: int
) -> tuple[NDArray, NDArray]:
    """The median dry value up to each day and its error, as (kind, day)."""
    values, errors = (
        np.array([around(np.where(own, daily[variable], np.nan), days, 0) for own in of_kind])
        for variable in (name, f"{name}_error")
    )
    median = row_medians(values)
    return median, np.fmax(
        MAD_TO_SD * row_medians(np.abs(values - median[..., None])), row_medians(errors)
    )


def judge(
    series: Mapping[Period, Mapping[str, NDArray]], settings: Sections
) -> dict[Period, Arrays]:
    result: dict[Period, Arrays] = {"daily": {}, "hourly": {}}
    days = settings[WetRadomeSettings].recent_days
    for one, (wet, dry, revision, sign) in _PAIRS.items():
        kinds = {period: _kinds(series[period], revision) for period in result}
        seen = np.union1d(*kinds.values())
        level, level_error = _recent(series["daily"], dry, kinds["daily"] == seen[:, None], days)
        for period, own in result.items():
            values = series[period]
            index = (
                seen.searchsorted(kinds[period]),
                np.arange(values[wet].size) // (24 if period == "hourly" else 1),
            )
            change = sign * (values[wet] - level[index])
            error = np.hypot(values[f"{wet}_error"], level_error[index])
            own |= estimate(one.name, change, error, values[f"{wet}_count"], np.isfinite(error))
    return result


RADOME = Judgement((LOSS, RISE), judge)
