"""`radcal check`, `reduce` and `drop`, which look after a store and read no volume."""

import shlex
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from radcal_pipeline.cli import options
from radcal_pipeline.cli.output import MOST_LINES, print_json, print_list, print_text
from radcal_pipeline.cli.progress import progress_bar, stoppable
from radcal_pipeline.text import counted, printable

if TYPE_CHECKING:
    from radcal_pipeline.pipeline.check import Checked

# For each remedy, the heading before a repair and after it.
_REMEDIES = {
    "rebuilt": ("Can be made again", "Made again"),
    "restored": ("Can be restored from a copy in the store", "Restored from a copy in the store"),
    "read again": ("Must be read again from the source", "Marked for reading again"),
    "lost": ("Cannot be made again; restore these from a backup if you can", "Given up"),
}


def _print_some(title: str, lines: list[str]) -> None:
    """Unwrapped, so that names and commands can be copied."""
    if lines:
        print(f"\n{title}:")
    for line in lines[:MOST_LINES]:
        print(printable(f"  {line}"))
    if len(lines) > MOST_LINES:
        print(f"  and {len(lines) - MOST_LINES} more; --json lists them")


def _print_checked(found: "Checked") -> None:
    faults, store = counted(len(found.damage), "fault"), shlex.quote(found.store)
    repair = f"`radcal check --repair --store {store}`"
    state = f"is damaged: {faults}" if not found.whole else "is whole"
    state += f", after the repair of {faults}" if found.repaired else ""
    print(printable(f"Checked {counted(found.files, 'file')}. The store {state}."))
    for remedy, own in groupby(sorted(found.damage, key=_remedy), _remedy):
        lines = [f"{one['file']} {one['fault']}" for one in own]
        _print_some(_REMEDIES[remedy][found.repaired], lines)
    runs = [
        f"radcal run --store {store} --sites {shlex.quote(one['site'])} --start {one['start']} "
        f"--end {one['end']} --methods {one['methods']}"
        for one in found.read_again
    ]
    if found.whole:
        title = "These days lack values until they are read again (add the --source that they had)"
        _print_some(title, runs)
    print_list(
        "Lost for good (delete the store's folder `damaged` to end this notice)",
        [printable(f"{one['file']}: {one['what']}.") for one in found.lost],
    )
    if not found.whole:
        print("\n" + printable(f"To mend it, run {repair}."))
    elif found.migrated:
        print_text("Every file now has a checksum. Earlier damage inside a cube cannot be seen.")
    elif not found.checksums:
        print("It has no checksums yet, so a changed bit would not be seen.")
        print(printable(f"To add them, run {repair}."))
    if found.whole and not found.series_up_to_date:
        print("Its series are not up to date: a run is going on, or was stopped.")


def _remedy(finding: dict[str, str]) -> str:
    return finding["remedy"]


def check(
    store: options.Store,
    repair: Annotated[
        bool,
        Option("--repair", help="Mend what is found, and give an older store its checksums."),
    ] = False,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Verify every file of a store, and repair it.

    Exits with 0 if the store is whole, and with 1 if it is damaged.
    """
    from radcal_pipeline.pipeline.check import check as check_store

    with stoppable("Run the same command to finish."), progress_bar("parts") as progress:
        found = check_store(
            store, repair=repair, workers=workers, scheduler=scheduler, progress=progress
        )
    if as_json:
        print_json(asdict(found))
    else:
        _print_checked(found)
    if not found.whole:
        raise Exit(1)


def reduce(
    store: options.Store,
    config: options.Config = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    reset_baseline: Annotated[
        str | None,
        Option(metavar="A,B", help="Choose the RCA baseline of these sites (or `all`) afresh."),
    ] = None,
) -> None:
    """Make a store's series again from its cubes. No volume is read."""
    from radcal_pipeline.pipeline.reduce.update import reduce as reduce_store

    with stoppable("Run the same command to finish."):
        days = reduce_store(
            store,
            config=config,
            workers=workers,
            scheduler=scheduler,
            reset_baseline=reset_baseline,
        )
    print(f"Reduced {counted(days, 'site-day')}.")


def drop(
    sites: Annotated[list[str], Argument(metavar="SITE...", help="The sites to drop.")],
    store: options.Store,
    undo: Annotated[bool, Option("--undo", help="Take dropped sites back.")] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Leave sites out of a store's series, alerts, reports and later runs."""
    from radcal_pipeline.pipeline.reduce.update import drop as drop_sites

    with stoppable("Run the same command to finish."):
        named = drop_sites(store, sites, undo=undo, workers=workers, scheduler=scheduler)
    listed = printable(", ".join(named))
    if undo:
        print(f"The store has {listed} again. A run reads the days that were missed.")
    else:
        print(f"Dropped {listed}. The cubes are kept, and the same command with --undo uses them.")
