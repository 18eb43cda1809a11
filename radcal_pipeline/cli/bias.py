"""`radcal bias`."""

import sys
from typing import Annotated, Any

from typer import Argument, Exit, Option

from radcal_pipeline.cli import options
from radcal_pipeline.cli.explain import print_explanation
from radcal_pipeline.cli.output import print_causes, print_text, show
from radcal_pipeline.cli.progress import stoppable
from radcal_pipeline.text import counted, printable

_STOPPED = {
    "enough": "That was enough.",
    "exhausted": "No other hour is likely to help.",
    "budget": "The budget is spent; the same command reads on from here.",
}


def bias(
    site: Annotated[str, Argument(help="A radar, such as KTLX.")],
    date: Annotated[str, Argument(help="A UTC day, such as 2024-05-06.")],
    source: options.Source = None,
    store: Annotated[
        str | None,
        Option(metavar="URL", help="Keep what is read here. [default: in ~/.cache/radcal]"),
    ] = None,
    budget: Annotated[int, Option(metavar="N", help="The most volumes to read.")] = 180,
    config: options.Config = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
) -> None:
    """Find one radar's bias on one day, reading only what that needs.

    It looks for weather in the 40 days on each side, and carries the bias from there by the sun.
    """
    with stoppable("What was read is saved; run the same command to resume."):
        from radcal_pipeline.answers.bias import bias as find

        found = find(
            site, date, source=source, store=store, budget=budget, config=config, progress=_say
        )
    show(found, as_json, plot, _print)
    if found.to_dict()["read"]["deferred"]:
        raise Exit(1)


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr)


def _print(found: dict[str, Any]) -> None:
    print_explanation(found)
    read = found["read"]
    print()
    print_text(
        f"Read {counted(read['volumes'], 'volume')}, {read['bytes'] / 1e6:,.0f} MB. "
        f"{_STOPPED[read['stopped']]}"
    )
    print(f"Store: {printable(read['store'])}")
    print_causes("Rejected as bad data", read["rejected"], len(read["rejected"]))
    print_causes("Left for a rerun", read["deferred"], len(read["deferred"]))
