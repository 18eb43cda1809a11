"""What was done to a Radar, kept in its metadata so that it reaches any file written from it."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from radcal_pipeline import __version__
from radcal_pipeline.errors import UsageError
from radcal_pipeline.readers.formats.radar_values import STEPS_ATTRIBUTE, Variable, steps_applied
from radcal_pipeline.times import utc_now

RECORD = "radcal_corrections"

Step = dict[str, Any]  # `applied` and `message`, and what was applied


def left_alone(reason: str) -> Step:
    return {"applied": False, "message": f"not applied: {reason}"}


def applied(message: str, **facts: Any) -> Step:
    return {"applied": True, "message": message, **facts}


def mark(variable: Variable, name: str) -> None:
    """Name a step on a variable too, for a tool that keeps fields and drops the metadata."""
    variable[STEPS_ATTRIBUTE] = f"{variable.get(STEPS_ATTRIBUTE, '')} {name}".strip()


def corrections_of(radar: Any) -> dict[str, Step]:
    """Each step that was tried on a Radar, by name."""
    try:
        steps = json.loads(radar.metadata.get(RECORD, "{}"))
        if not all({"applied", "message"} <= step.keys() for step in steps.values()):
            raise ValueError
    except (AttributeError, TypeError, ValueError):
        raise UsageError(
            f"the attribute {RECORD} is damaged, so what was corrected is unknown; "
            "start from the original file"
        ) from None
    for name in steps_applied(radar):
        if not steps.get(name, {}).get("applied"):
            steps[name] = applied("the record of its amount was lost")
    return dict(steps)


def write_record(radar: Any, earlier: Mapping[str, Step], now: Mapping[str, Step]) -> None:
    steps = {name: step | {"earlier": True} for name, step in earlier.items()} | dict(now)
    radar.metadata[RECORD] = json.dumps(steps, allow_nan=False)
    stamp = f"{utc_now():%Y-%m-%dT%H:%M:%SZ} radcal {__version__} correct"
    history = [str(radar.metadata.get("history") or "")]
    history += [f"{stamp}: {line}" for line in lines(now.items())]
    radar.metadata["history"] = "\n".join(filter(None, history))


def lines(steps: Iterable[tuple[str, Step]]) -> list[str]:
    """Each step in words."""
    earlier = " (applied earlier, and not again)"
    return [
        f"{name}{earlier if 'earlier' in step else ''}: {step['message']}" for name, step in steps
    ]
