"""`radcal reduce` and `radcal drop`, which change a store and read no volume."""

from typing import Annotated

from typer import Argument, Option

from radcal_pipeline.cli import options
from radcal_pipeline.cli.progress import stoppable
from radcal_pipeline.text import counted, printable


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
