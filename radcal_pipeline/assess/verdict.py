"""One ZDR bias and one Z bias for each site and day, and the evidence behind each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.history import REACH_DAYS, Judgement, around
from radcal_pipeline.assess.neighbours.sharing import VIA_NEIGHBOURS
from radcal_pipeline.assess.transfer import sources
from radcal_pipeline.assess.transfer.fusion import Fused, fuse
from radcal_pipeline.assess.transfer.noise import noise_of
from radcal_pipeline.assess.transfer.offsets import Absolute, Transferred, carry
from radcal_pipeline.assess.transfer.relative import LAGS, window
from radcal_pipeline.assess.transfer.sources import SOURCES, Daily
from radcal_pipeline.sections import Section, Sections, at_reduce
from radcal_pipeline.series import (
    DAILY,
    Z_BIAS,
    ZDR_BIAS,
    Arrays,
    Period,
    Quantity,
    Reason,
    Role,
    Series,
    Watch,
    estimate,
)


class VerdictSettings(Section):
    section: ClassVar[str] = "verdict"

    max_zdr_error_db: float = at_reduce(
        0.25, "A day without weather gets a ZDR bias only with a smaller error", gt=0
    )
    max_z_error_db: float = at_reduce(
        2.0, "A day without absolute evidence gets a Z bias only with a smaller error", gt=0
    )
    min_zdr_ties: int = at_reduce(2, "Fewest days with both a relative and an absolute ZDR", ge=1)


_TRIFLING_WEIGHT = 0.1
_ABSOLUTE = {"zdr_bias": sources.zdr_absolute, "z_bias": sources.z_absolute}


def source_names(name: str, bits: float) -> list[str]:
    """The methods that a value of `zdr_bias_methods` or `z_bias_methods` stands for."""
    held = 0 if math.isnan(bits) else int(bits)
    return [source for source, one in SOURCES[name].items() if held >> one.evidence.bit & 1]


def _series(name: str, quantity: Quantity, relative: str) -> tuple[Series, ...]:
    bits = ", ".join(f"{2**one.evidence.bit} {source}" for source, one in SOURCES[name].items())
    moment, first = quantity.title, next(iter(SOURCES[name]))
    plain = (
        (f"{name}_methods", "1", f"methods in {name}, as the sum of {bits}"),
        (
            f"{name}_age",
            "d",
            f"time since the newest absolute evidence in {name}; negative if all is later",
        ),
        (
            f"{name}_doubtful",
            "1",
            f"1 if {name} rests on doubtful or split evidence, or the radar may have moved unseen",
        ),
    )
    offset = f"{relative} minus the absolute {moment} bias, learned for the site"
    return (
        Series(
            name,
            "dB",
            f"{moment} bias, measured minus true",
            "methods",
            DAILY,
            has_status=True,
            title=f"{moment} bias",
            quantity=quantity,
            absolute=True,
            has_tolerance=True,
            doubt=f"{name}_doubtful",
            watch=Watch(0),
            in_status=True,
            in_network=True,
        ),
        *(Series(*about, periods=DAILY, role=Role.PROVENANCE) for about in plain),
        Series(f"{first}_offset", "dB", offset, "days", DAILY),
        Series(f"{first}_scatter", "dB", f"scatter of {relative} from day to day", periods=DAILY),
    )


@dataclass(frozen=True)
class Weighed:
    absolute: Absolute
    carried: list[Transferred]
    fused: Fused
    known: NDArray  # whether each day gets a value
    wet: NDArray  # whether that holds a wet radome's loss

    @cached_property
    def used(self) -> dict[str, NDArray]:
        """By source, the days that list it. A day's own weather is listed even if it weighs 0."""
        own = {method: share > 0 for method, (_, _, share) in self.absolute.methods.items()}
        weights = zip(self.carried, self.fused.weights.T[1:], strict=True)
        return own | {one.name: self.known & (weight > 0) for one, weight in weights}

    @cached_property
    def doubts(self) -> dict[str, NDArray]:
        """Each cause of doubt in words, and the days on which it holds."""
        fused = self.fused
        return {
            "it rests mainly on doubtful weather": fused.weak_evidence,
            **{words: days & fused.weak_evidence for words, days in self.absolute.doubts.items()},
            "the radar may have changed unseen since its absolute evidence": fused.may_have_moved,
            "its sources are further apart than their errors allow": fused.split,
            "it holds a wet radome's loss, and so serves those hours alone": self.wet,
        }


def _has_lapsed(name: str, daily: Daily) -> NDArray:
    """Whether the radar had left its entered reference on the latest day that one covers."""
    status = around(daily[f"reference_{name}_status"], REACH_DAYS, 0)[:, ::-1]
    latest = np.isin(status, (Reason.ESTIMATED, Reason.MAY_HAVE_CHANGED)).argmax(axis=1)
    return np.asarray(status[np.arange(latest.size), latest] == Reason.MAY_HAVE_CHANGED)


def weigh(name: str, daily: Daily, settings: Sections, leave_out: bool = False) -> Weighed | None:
    """None if no day has absolute evidence. With `leave_out`, no day uses its own.

    What is measured under a wet radome is no calibration. It is never carried, and is a day's value
    only if the day has no other.
    """
    limits, wet = settings[VerdictSettings], sources.under_wet_radome(name, daily)
    absolute = _ABSOLUTE[name](sources.without(daily, wet))
    own = np.isfinite(absolute.value)
    if not (own.any() or wet):
        return None
    relatives = sources.relatives_of(name, daily)
    channel = np.where((daily["volumes"] > 0) | own, sources.channel(daily), np.nan)
    noises = zip(relatives, noise_of(relatives), strict=True)
    carried = [
        carry(one.with_gaps_filled(channel), noise, absolute, leave_out) for one, noise in noises
    ]
    is_zdr = name == "zdr_bias"
    own &= not leave_out
    offered = replace(absolute, value=np.where(own, absolute.value, np.nan))
    ties = limits.min_zdr_ties if is_zdr else 1
    fused = fuse(offered, carried, ties)
    known = own | (fused.error <= (limits.max_zdr_error_db if is_zdr else limits.max_z_error_db))
    left = np.zeros_like(known)
    if absolute.entered.any():
        shares = np.nan_to_num(window(absolute.methods["reference"][2]))
        weight = np.einsum("ds,dsl,dl->d", fused.weights, fused.day_weights, shares)
        left = _has_lapsed(name, daily) & (weight > _TRIFLING_WEIGHT)
        known &= ~left
    only_wet = np.any([*wet.values()], axis=0) & ~known & ~left & (not leave_out)
    if only_wet.any():
        dropped = {series: days & known for series, days in wet.items()}
        absolute = _ABSOLUTE[name](sources.without(daily, dropped))
        carried = [replace(one, value=np.where(only_wet, np.nan, one.value)) for one in carried]
        fused = fuse(absolute, carried, ties)
    return Weighed(absolute, carried, fused, known | only_wet, only_wet)


def verdict(name: str, daily: Daily, settings: Sections) -> Arrays:
    """The series of `zdr_bias` or `z_bias`, from one site's unbroken days."""
    idle, first = daily["volumes"] == 0, next(iter(SOURCES[name]))
    result = {
        variable.name: np.full(idle.size, variable.fill)
        for series in _SERIES[name]
        for variable in series.stored
    }
    result[f"{name}_status"] = np.where(idle, Reason.NO_VOLUMES, Reason.NO_REFERENCE)
    result[f"{name}_status"][left := _has_lapsed(name, daily) & ~idle] = Reason.MAY_HAVE_CHANGED
    if not (weighed := weigh(name, daily, settings)):
        return result

    fused, known, used = weighed.fused, weighed.known, weighed.used
    for one in weighed.carried:
        referenced = one.reference_days > 0
        result[f"{name}_status"][referenced & ~idle] = Reason.TOO_LITTLE_EVIDENCE
        if one.name == first:
            result |= estimate(
                f"{first}_offset", one.offset, one.offset_error, one.reference_days, referenced
            )
            result[f"{first}_scatter"] = np.where(referenced, one.scatter, np.nan)
    weights = zip(weighed.carried, fused.weights.T[1:], strict=True)
    diverged = np.any([one.diverged & (weight > 0) for one, weight in weights], axis=0)
    lapsed = (fused.may_have_moved | fused.split) & ~idle
    why = np.where(diverged, Reason.SOURCES_DISAGREE, Reason.MAY_HAVE_CHANGED)
    status = np.where(lapsed, why, result[f"{name}_status"])
    status = np.where(left, Reason.MAY_HAVE_CHANGED, status)
    result[f"{name}_status"] = np.where(known, Reason.ESTIMATED, status)
    about = {
        "methods": sum(
            2 ** SOURCES[name][source].evidence.bit * own for source, own in used.items()
        ),
        "age": np.where(np.isfinite(weighed.absolute.value), 0, fused.age_days),
        "doubtful": np.any([*weighed.doubts.values()], axis=0),
    }
    if name == "z_bias":
        about["wet_radome"] = weighed.wet
    result |= {f"{name}_{key}": np.where(known, own, np.nan) for key, own in about.items()}
    return result | estimate(name, fused.value, fused.error, np.sum([*used.values()], 0), known)


def evidence(name: str, daily: Daily, settings: Sections, day: int) -> dict[str, Any]:
    """What stands behind `zdr_bias` or `z_bias` on the day at that position, as JSON values.

    `daily` must reach `REACH_DAYS` to either side, or to the ends of the record. Each item of
    `evidence` has a `source`, its `value`, `error` and `weight`, and `reference_days`, whose
    absolute evidence it carries, as `days_away` and `weight`, the heaviest first. A day whose
    error is over the limit has no value, but still lists its evidence.
    """
    with np.errstate(all="ignore"):
        return evidence_on(weigh(name, daily, settings), day)


def evidence_on(weighed: Weighed | None, day: int, most_days: int | None = None) -> dict[str, Any]:
    """As `evidence`, from a record already weighed, with at most so many `reference_days`."""
    if not weighed:
        return {"value": None, "error": None, "sources": [], "doubts": [], "evidence": []}
    fused, known = weighed.fused, weighed.known[day]
    found = [
        (method, value[day], error[day], share[day] * fused.weights[day, 0], 0)
        for method, (value, error, share) in weighed.absolute.methods.items()
    ]
    found += [
        (one.name, fused.values[day, n], fused.errors[day, n], fused.weights[day, n], n)
        for n, one in enumerate(weighed.carried, 1)
    ]
    return {
        "value": float(fused.value[day]) if known else None,
        "error": float(fused.error[day]) if known else None,
        "sources": [source for source, days in weighed.used.items() if days[day]],
        "doubts": [words for words, holds in weighed.doubts.items() if holds[day]],
        "evidence": [
            {
                "source": source,
                "value": float(value),
                "error": float(error),
                "weight": float(weight),
                "reference_days": _reference_days(fused.day_weights[day, column], most_days),
            }
            for source, value, error, weight, column in sorted(found, key=lambda one: -one[3])
            if math.isfinite(value + error)
        ],
    }


def _reference_days(weights: NDArray, most: int | None) -> list[dict[str, Any]]:
    order = (-weights).argsort(kind="stable")[: np.count_nonzero(weights)][:most].tolist()
    return [{"days_away": int(LAGS[n]), "weight": float(weights[n])} for n in order]


def judge_zdr(
    series: Mapping[Period, Mapping[str, NDArray]], settings: Sections
) -> dict[Period, Arrays]:
    return {"daily": verdict("zdr_bias", series["daily"], settings)}


def judge_z(
    series: Mapping[Period, Mapping[str, NDArray]], settings: Sections
) -> dict[Period, Arrays]:
    """This waits for the network's turn, since it reads `sun_power_anomaly`."""
    return {"daily": verdict("z_bias", series["daily"], settings)}


def judge_own_z(
    series: Mapping[Period, Mapping[str, NDArray]], settings: Sections
) -> dict[Period, Arrays]:
    """The same without the neighbours' evidence: it is what this site passes on to them."""
    alone = {VIA_NEIGHBOURS.name: np.full(series["daily"]["volumes"].size, np.nan)}
    found = verdict("z_bias", sources.replaced(series["daily"], alone), settings)
    names = (*OWN_Z.variables, _OWN_DOUBT.name)
    return {"daily": {name: found[name.replace("_own", "")] for name in names}}


_WET = Series(
    "z_bias_wet_radome",
    "1",
    "1 if z_bias holds a wet radome's loss, and so is no calibration",
    periods=DAILY,
    role=Role.PROVENANCE,
)
_SERIES = {
    "zdr_bias": _series("zdr_bias", ZDR_BIAS, "clutter_zdr_centre"),
    "z_bias": (*_series("z_bias", Z_BIAS, "-rca"), _WET),
}
OWN_Z = Series(
    "z_bias_own",
    "dB",
    "z_bias without the neighbours' evidence",
    "methods",
    DAILY,
    doubt="z_bias_own_doubtful",
)
_OWN_DOUBT = Series(
    "z_bias_own_doubtful", "1", "as z_bias_doubtful", periods=DAILY, role=Role.PROVENANCE
)
VERDICT = Judgement((*_SERIES["zdr_bias"], *_SERIES["z_bias"], OWN_Z, _OWN_DOUBT), judge_zdr)
