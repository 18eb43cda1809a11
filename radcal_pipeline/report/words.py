"""A bias and its evidence in words, for the shell and the notebook alike."""

from collections import defaultdict
from typing import Any

from radcal_pipeline.text import counted, listed, with_error

MOMENTS = {"zdr_bias": "ZDR", "z_bias": "Z"}
MOST_REFERENCE_DAYS = 3


def estimate_words(found: dict[str, Any], units: str) -> str:
    """A value and how it stands to its tolerance, or why there is none."""
    if found["value"] is None:
        return f"no value ({found['why']}).{_needs(found)}"
    words = f"{with_error(found['value'], found['error'])} {units}"
    if "tolerance" not in found:
        return f"{words}."
    tolerance = f"the tolerance of {found['tolerance']:g} {units}"
    if found["out_of_tolerance"]:
        return f"{words}, OUTSIDE {tolerance}."
    if abs(found["value"]) > found["tolerance"]:
        return f"{words}: beyond {tolerance}, but not significant (under two errors from zero)."
    return f"{words}, within {tolerance}."


def _needs(missing: dict[str, Any]) -> str:
    return f" It needs {missing['needs']}." if missing["needs"] else ""


def missing_words(missing: dict[str, Any]) -> str:
    return f"{missing['why']}.{_needs(missing)}"


def evidence_rows(name: str, bias: dict[str, Any]) -> list[tuple[str, ...]]:
    """For each source: its title, value and weight, what it rests on, and then any remarks."""
    from radcal_pipeline.assess.transfer.sources import SOURCES

    titles = {source: about.evidence.title for source, about in SOURCES[name].items()}
    return [
        (
            one["title"],
            with_error(one["value"], one["error"]),
            "?" if one["weight"] is None else _percent(one["weight"]),
            *_quality(one, titles),
        )
        for one in bias["evidence"]
    ]


def lacking_words(bias: dict[str, Any]) -> list[str]:
    """The sources that gave nothing, by their reason."""
    by_reason = defaultdict(list)
    for one in bias["no_evidence"]:
        by_reason[one["why"]].append(one["title"])
    return [f"{', '.join(sources)}: {why}" for why, sources in by_reason.items()]


def _percent(weight: float) -> str:
    return f"{weight:.0%}"


def origin_words(moment: str, bias: dict[str, Any]) -> str:
    used = [one for one in bias["evidence"] if one["weight"] != 0]
    if bias["value"] is None:
        unsure = "What there is, below, is too uncertain to give a value." if used else ""
        return f"{_latest_words(bias)} {unsure}".strip()
    words = []
    if bias["significant"]:
        words.append(f"{moment} reads too {'high' if bias['value'] > 0 else 'low'}.")
    if used and all(one["kind"] == "relative" for one in bias["evidence"]):
        days = "other days" if bias["weights_known"] else f"days such as {bias['evidence_day']}"
        words.append(f"The day has no absolute value, so the bias is carried over from {days}.")
    if bias["doubts"]:
        words.append(f"Caution: {listed(bias['doubts'])}.")
    if (latest := bias.get("in_force")) and not latest["holds"]:
        words.append(f"It is not applied or shown as the present value: {latest['why']}.")
    return " ".join(words)


def cautions(bias: dict[str, Any]) -> list[str]:
    """Every reason to distrust a value, one that no longer holds included."""
    latest = bias.get("in_force")
    return bias["doubts"] + ([latest["why"]] if latest and not latest["holds"] else [])


def _latest_words(bias: dict[str, Any]) -> str:
    if not (latest := bias.get("in_force")):
        return ""
    value = (
        f"The latest value is {with_error(latest['value'], latest['error'])} dB, of {latest['day']}"
    )
    if latest["holds"]:
        return f"{value}, and no change is known since."
    cause = "" if latest["why"] == bias["why"] else f": {latest['why']}"
    return f"{value}, and does not hold{cause}."


def _quality(one: dict[str, Any], titles: dict[str, str]) -> list[str]:
    """What it rests on, and then any remarks."""
    if one["kind"] == "absolute":
        words = [counted(one["count"], one["counts"])]
    elif references := one["reference_days"]:
        days = [
            f"{day['date']} ({listed([titles[source] for source in day['sources']])}, "
            f"{_percent(day['weight'])})"
            for day in references
        ]
        if len(days) <= MOST_REFERENCE_DAYS and sum(day["weight"] for day in references) < 0.995:
            days[-1] += ", among others"  # only the heaviest were asked for
        reading = one["reading"]
        words = [
            "has a gap here, filled in"
            if reading is None
            else f"reads {reading:+z.2f} dB on the day",
            f"carries the bias from {listed(days, MOST_REFERENCE_DAYS)}",
        ]
    else:
        words = ["carries it from other days"]
    return words + remarks(one)


def remarks(one: dict[str, Any]) -> list[str]:
    """Why a source is doubtful, and why it was left out."""
    said = {"doubtful": one.get("doubt"), "left out": one["left_out"]}
    return [f"{what}: {why}" for what, why in said.items() if why]


def outdated_words(found: dict[str, Any]) -> list[str]:
    """Why the series of a day that was explained may not be the last word."""
    notes = []
    if not (
        found["series_up_to_date"]
        and found["zdr_bias"]["weights_known"]
        and found["z_bias"]["weights_known"]
    ):
        notes.append(
            "The series are not up to date: an earlier release made them, or a run has not "
            "finished. They are shown as stored, perhaps without weights. `radcal reduce` makes "
            "them anew."
        )
    if hours := found["hours_outdated"]:
        notes.append(
            f"An older revision of a method read {counted(hours, 'hour')} of the day. "
            "`radcal run --redo` brings the day up to date."
        )
    return notes
