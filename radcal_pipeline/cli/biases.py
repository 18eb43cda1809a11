"""A bias and its evidence as text, for `explain` and `inspect`."""

from collections import defaultdict
from typing import Any

from radcal_pipeline.cli.output import print_text, with_error
from radcal_pipeline.text import counted, listed

_MOMENTS = {"zdr_bias": "ZDR", "z_bias": "Z"}
_MOST_REFERENCE_DAYS = 3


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


def print_biases(found: dict[str, Any]) -> None:
    from radcal_pipeline.assess.transfer.sources import SOURCES

    for name, moment in _MOMENTS.items():
        bias = found[name]
        print()
        print_text(f"{moment} bias: {estimate_words(bias, 'dB')}", hanging=2)
        if words := _origin(moment, bias):
            print_text(words, indent=2)
        if bias["evidence"]:
            print(f"  {'source':<18}{'bias, dB':<16}weight  evidence")
        titles = {source: about.evidence.title for source, about in SOURCES[name].items()}
        for one in bias["evidence"]:
            weight = "?" if one["weight"] is None else _percent(one["weight"])
            value, (basis, *remarks) = with_error(one["value"], one["error"]), _quality(one, titles)
            print(f"  {one['title']:<18}{value:<16}{weight:>6}  {basis}")
            for remark in remarks:
                print_text(remark, indent=6, hanging=2)
        if bias["no_evidence"]:
            print("  Nothing from:")
            by_reason = defaultdict(list)
            for one in bias["no_evidence"]:
                by_reason[one["why"]].append(one["title"])
            for why, sources in by_reason.items():
                print_text(f"{', '.join(sources)}: {why}", indent=4, hanging=2)


def _percent(weight: float) -> str:
    return f"{weight:.0%}"


def _origin(moment: str, bias: dict[str, Any]) -> str:
    used = [one for one in bias["evidence"] if one["weight"] != 0]
    if bias["value"] is None:
        return "What there is, below, is too uncertain to give a value." if used else ""
    words = []
    if bias["significant"]:
        words.append(f"{moment} reads too {'high' if bias['value'] > 0 else 'low'}.")
    if used and all(one["kind"] == "relative" for one in bias["evidence"]):
        days = "other days" if bias["weights_known"] else f"days such as {bias['evidence_day']}"
        words.append(f"The day has no absolute value, so the bias is carried over from {days}.")
    if bias["doubts"]:
        words.append(f"Caution: {listed(bias['doubts'])}.")
    return " ".join(words)


def _quality(one: dict[str, Any], titles: dict[str, str]) -> list[str]:
    """What it rests on, and then any remarks."""
    if one["kind"] == "absolute":
        words = [counted(one["count"], one["counts"])]
        words += [f"doubtful: {one['doubt']}"] if one["doubt"] else []
    elif references := one["reference_days"]:
        days = [
            f"{day['date']} ({listed([titles[source] for source in day['sources']])}, "
            f"{_percent(day['weight'])})"
            for day in references
        ]
        reading = one["reading"]
        words = [
            "has a gap here, filled in"
            if reading is None
            else f"reads {reading:+z.2f} dB on the day",
            f"carries the bias from {listed(days, _MOST_REFERENCE_DAYS)}",
        ]
    else:
        words = ["carries it from other days"]
    return words + ([f"left out: {one['left_out']}"] if one["left_out"] else [])
