"""Moments in their physical range and units, with no fill value among them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from radcal_pipeline.volume import Floats, Moment, Sweep


@dataclass(frozen=True)
class _Range:
    """No value lies outside `possible`. Outside `usual`, one that many gates share is a fill."""

    possible: tuple[float, float]
    usual: tuple[float, float]


_RANGES = {
    "DBZH": _Range((-90, 110), (-29.9, 85)),
    "TH": _Range((-90, 130), (-29.9, 90)),
    "ZDR": _Range((-40, 40), (-7.9, 7.95)),
    "RHOHV": _Range((-0.9, 2.5), (0.206, 1.2)),
    "PHIDP": _Range((-720, 720), (-180.001, 360.001)),
    "VRADH": _Range((-200, 200), (-60, 60)),
    "WRADH": _Range((-1, 100), (-0.001, 30)),
    "SNRH": _Range((-60, 160), (-25, 120)),
    "CFP": _Range((-130, 130), (-100, 100)),
}
_MENDED_UNITS = {"PHIDP": {"units": "degrees"}, "RHOHV": {"units": "1"}, "ZDR": {"units": "dB"}}
_RATIOS = ("1", "linear", "ratio", "unitless")
_FILL_SHARE = 0.01  # of a sweep's gates
_ZERO_FILL_SHARE = 0.25
_MANY_LEVELS = 20  # more than a file has fill values
_BEYOND_SHARE = 0.02
_TURN_RAD = 2 * np.pi + 0.05
_UNFOLDED_RAD = 3 * _TURN_RAD  # more than any path through rain gives
_WHOLE_SCALE = 1.01
_MOST_PERCENT = 110
_CEILING_GATES, _ANY_CEILING, _PILED_CEILING, _PILED_SHARE = 1000, 0.85, 0.96, 0.05
_NOISY_SHARE = 0.25  # of steps along a ray that go down; a smoothed phase has hardly any
_LOWEST_CFP_FLAG = -8.0  # Level II's codes for the filter that ran, taken for dB


def _fills(name: str, values: Floats) -> list[float]:
    """Those that stand for none: perhaps the two lowest, the highest, and a reflectivity of 0."""
    low, high = _RANGES[name].usual
    least, found = _FILL_SHARE * values.size, []
    levels, counts = np.unique(values[(values < low) | (values > high)], return_counts=True)
    for at in (0, 1, -1)[: levels.size + (levels.size > 1)]:
        if counts[at] >= least:
            found.append(float(levels[at]))
    zeros = np.count_nonzero(values == 0) if name in ("DBZH", "TH") else 0
    if zeros >= _ZERO_FILL_SHARE * values.size and np.unique(values).size > _MANY_LEVELS:
        found.append(0.0)
    return list(dict.fromkeys(found))


def _without_fills(name: str, values: Floats, note: Callable[[str], None]) -> Floats:
    if fills := _fills(name, values):
        note(f"holds {fills[0]:g} where it has no value, and those gates are not used")
        values = np.where(np.isin(values, np.array(fills, values.dtype)), np.nan, values)
    return values


def _in_range(name: str, values: Floats, note: Callable[[str], None]) -> Floats:
    low, high = _RANGES[name].possible
    if not (beyond := (values < low) | (values > high)).any():
        return values
    share = np.count_nonzero(beyond) / np.count_nonzero(~np.isnan(values))
    if share > _BEYOND_SHARE and np.unique(values[beyond]).size > _MANY_LEVELS:
        note(
            f"lies outside {low:g} to {high:g} too often to be in the usual units, and is not used"
        )
        return np.full_like(values, np.nan)
    return np.where(beyond, np.nan, values)


def _keeps_within(limit: float, phase: Floats) -> bool:
    """But for a fill value or two."""
    size = np.abs(phase)
    return np.unique(size[size > limit]).size <= 2


def _phase_deg(
    values: Floats, units: str, all_within: Callable[[float], bool], note: Callable[[str], None]
) -> Floats:
    """Measured phase is noisy, so in degrees it does not keep within 2 pi through a volume."""
    if units.startswith("rad") and not all_within(_UNFOLDED_RAD):
        note("is marked as radians, but is too large for them, and is taken as degrees")
        return values
    if not units.startswith("rad"):
        if not _keeps_within(_TURN_RAD, values) or not all_within(_TURN_RAD):
            return values
        steps = np.diff(np.where(np.abs(values) <= _TURN_RAD, values, np.nan), axis=1)
        if not (moves := np.count_nonzero(np.abs(steps) > 0)):
            return values
        if np.count_nonzero(steps < 0) < _NOISY_SHARE * moves:
            note("is smooth and within 2 pi; it may be in radians, and is not used")
            return np.full_like(values, np.nan)
        if all_within(_WHOLE_SCALE):
            note("keeps within 1; it may be in radians or in parts of a turn, and is not used")
            return np.full_like(values, np.nan)
        values = np.where(np.abs(values) <= _TURN_RAD, values, np.nan)
    note("is in radians, and was converted to degrees")
    return np.degrees(values)


def _in_percent(rhohv: Floats) -> bool:
    percent = rhohv[(rhohv > _RANGES["RHOHV"].possible[1]) & (rhohv <= _MOST_PERCENT)]
    return bool(
        percent.size > np.count_nonzero(np.abs(rhohv) <= _RANGES["RHOHV"].usual[1])
        and np.ptp(percent)
        and _keeps_within(2 * _MOST_PERCENT, rhohv)  # and so is not raw codes
    )


def _ceiling(rhohv: Floats) -> float:
    """The value at which a wrongly scaled RHOHV stops; else NaN.

    Rain, ground and even noise reach nearly 1 in some gates. A radar that has lost correlation
    reads lower, but scatters, and so does not pile up at its highest value.
    """
    values = rhohv[rhohv <= _RANGES["RHOHV"].usual[1]]
    if values.size < _CEILING_GATES or (top := float(values.max())) > _PILED_CEILING:
        return np.nan
    stops = top < _ANY_CEILING or np.mean(values > 0.995 * top) > _PILED_SHARE
    return top if stops and np.unique(values).size > 3 else np.nan


def _believed(
    name: str, moment: Moment, phase_within: Callable[[float], bool], notes: list[str]
) -> Floats:
    def note(words: str) -> None:
        notes.extend({f"its {name} {words}"} - set(notes))

    values, units = moment.codes, moment.attributes.get("units", "").strip().lower()
    if name == "PHIDP":
        values = _phase_deg(values, units, phase_within, note)
    elif name == "RHOHV" and _in_percent(values):
        note("is in percent, and was divided by 100")
        values = values / 100
    elif name == "ZDR" and units in _RATIOS and (values > 0).any() and not (values <= 0).any():
        note("is a ratio, and was converted to dB")
        values = 10 * np.log10(values)
    values = _in_range(name, _without_fills(name, values, note), note)
    if name == "RHOHV" and np.isfinite(top := _ceiling(values)):
        note(f"never passes {top:.2f}, so it is wrongly scaled, and is not used")
        return np.full_like(values, np.nan)
    if name == "SNRH" and (values > 0).any() and not ((values < 0) | (values > 1)).any():
        note("runs from 0 to 1, and not in dB, and is not used")
        return np.full_like(values, np.nan)
    if name == "CFP":  # a clutter correction is the same power with the other sign
        values = -values if (values < _LOWEST_CFP_FLAG).sum() > (values > 0).sum() else values
        values = np.where(values >= 0, values, np.nan)
    return values


def with_moments_checked(
    sweeps: list[Sweep], notes: list[str], moment_of: Mapping[str, str]
) -> list[Sweep]:
    """A field that is a moment is checked when it is first read, and a failure is noted then."""

    @cache
    def phase_within(limit: float) -> bool:
        fields = (item for sweep in sweeps for item in sweep.moments.items())
        phases = (one.codes for name, one in fields if moment_of.get(name) == "PHIDP")
        return all(_keeps_within(limit, phase) for phase in phases)

    def checked(name: str | None, field: Moment) -> Moment:
        if name is None:
            return field
        values = cache(partial(_believed, name, field, phase_within, notes))
        about = {**field.attributes, **_MENDED_UNITS.get(name, {})}
        return replace(field, read=lambda start, stop: values()[:, start:stop], attributes=about)

    return [
        replace(
            sweep,
            moments={
                name: checked(moment_of.get(name), one) for name, one in sweep.moments.items()
            },
            _windows={},
        )
        for sweep in sweeps
    ]
