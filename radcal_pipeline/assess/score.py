"""How right the verdicts are: their differences from evidence that did not go into them."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.transfer.sources import Daily, absolute_sources, replaced
from radcal_pipeline.assess.verdict import weigh
from radcal_pipeline.sections import Sections

OPERATOR_ERROR_DB = 0.1  # assumed, since the header states none
LEAST_COMPARISONS = 20  # independent ones; the ratio of errors is then known to about 16 %
_RATIO_LIMIT = 1.25  # no error is worth stating more exactly than this
_SIGMAS = 2.5
_LASTING_SHARE = 0.5  # of a stated error, the part that a site's days have in common


class Differences(NamedTuple):
    """One site's values less the others, in dB, with the errors stated for those differences."""

    day: NDArray  # the position of each among the site's days
    difference: NDArray
    error: NDArray
    independent_days: int = 1  # values closer together than this tell little more than one
    lasting_share: float = _LASTING_SHARE

    @classmethod
    def where_known(cls, difference: NDArray, error: NDArray, **about: Any) -> "Differences":
        day = np.flatnonzero(np.isfinite(difference + error) & (error > 0))
        return cls(day, difference[day], error[day], **about)


def left_out(name: str, daily: Daily, settings: Sections) -> Iterator[Differences]:
    """Each day's bias as carried from the other days, less what the day itself measured.

    The two share the lasting part of the method's error, which therefore cancels:

        var(carried - own) = var(carried) + var(own) - 2 cov(carried, own)

    A day that rests on an entered reference measured nothing, and is passed over.
    """
    if weighed := weigh(name, daily, settings, leave_out=True):
        own, carried = weighed.absolute, weighed.fused
        difference = np.where(weighed.known & ~own.entered, carried.value - own.value, np.nan)
        variance = carried.error**2 + own.error**2 - 2 * carried.with_own
        yield Differences.where_known(difference, np.sqrt(variance), lasting_share=0)


def between_methods(name: str, daily: Daily) -> Iterator[tuple[tuple[str, str], Differences]]:
    """The first of each pair of absolute sources less the second, on the days that have both."""
    for first, second in combinations(absolute_sources(name), 2):
        one, other = first.series.name, second.series.name
        found = Differences.where_known(
            daily[one] - daily[other], np.hypot(daily[f"{one}_error"], daily[f"{other}_error"])
        )
        if found.day.size:
            yield (first.evidence.source, second.evidence.source), found


def from_operator(daily: Daily, settings: Sections) -> Iterator[Differences]:
    """The ZDR verdict, made without `rpg_zdr_bias`, less that. It changes about once a week."""
    theirs = daily["rpg_zdr_bias"]
    without = replaced(daily, {"rpg_zdr_bias": np.full(theirs.size, np.nan)})
    if np.isfinite(theirs).any() and (weighed := weigh("zdr_bias", without, settings)):
        difference = np.where(weighed.known, weighed.fused.value - theirs, np.nan)
        error = np.hypot(weighed.fused.error, OPERATOR_ERROR_DB)
        yield Differences.where_known(difference, error, independent_days=7)


def from_table(name: str, daily: Daily, day: NDArray, bias: NDArray, error: NDArray) -> Differences:
    """The stored verdict less a table's figures on the days at those positions."""
    difference, error = daily[name][day] - bias, np.hypot(daily[f"{name}_error"][day], error)
    known = np.isfinite(difference + error)
    return Differences(day[known], difference[known], error[known], independent_days=3)


def summarise(sites: Sequence[Differences]) -> dict[str, Any]:
    """Counts and statistics as JSON values, with what they show.

    `error_ratio` is the RMS of difference over stated error, and is 1 if the errors are right. From
    n independent values its logarithm has the standard deviation 1 / sqrt(2 n). `finding` is
    "too_little", "offset", "errors_too_small", "errors_too_large" or "consistent".
    """
    sites = [one for one in sites if one.day.size]
    names = "mean", "rms", "within_two_errors", "stated_error", "error_ratio"
    if not sites:
        return {"count": 0, **dict.fromkeys(names), "finding": "too_little"}
    difference = np.concatenate([one.difference for one in sites])
    error = np.concatenate([one.error for one in sites])
    independent = sum(np.unique(one.day // one.independent_days).size for one in sites)
    mean, ratio = difference.mean(), np.sqrt(np.mean((difference / error) ** 2))
    lasting = np.linalg.norm([one.lasting_share * one.error.sum() for one in sites]) / error.size
    # A few values may agree by chance, so their stated errors count until there are enough.
    scatter = max(difference.std(), (independent < LEAST_COMPARISONS) * error.mean())
    chance = np.exp(_SIGMAS / np.sqrt(2 * independent))
    findings = {
        # Over a whole network a trifle is significant, but no cause for doubt.
        "offset": abs(mean)
        > max(_SIGMAS * np.hypot(lasting, scatter / np.sqrt(independent)), error.mean() / 2),
        "errors_too_small": ratio > max(chance, _RATIO_LIMIT) and independent > 2,
        "too_little": independent < LEAST_COMPARISONS,
        "errors_too_large": ratio * max(chance, _RATIO_LIMIT) < 1,
        "consistent": True,
    }
    values = (
        mean,
        np.sqrt(np.mean(difference**2)),
        np.mean(np.abs(difference) <= 2 * error),
        np.sqrt(np.mean(error**2)),
        ratio,
    )
    return {
        "count": difference.size,
        **{name: round(float(value), 4) for name, value in zip(names, values, strict=True)},
        "finding": next(name for name, holds in findings.items() if holds),
    }
