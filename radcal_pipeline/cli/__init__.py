"""The `radcal` command. Each subcommand is a thin module that imports its work when it runs."""

import io
import os
import sys
from typing import Annotated

import typer

from radcal_pipeline.cli import (
    correct,
    demo,
    explain,
    inspect,
    logbook,
    notify,
    publish,
    run,
    satellite,
    serve,
    sphere,
    status,
    upkeep,
)
from radcal_pipeline.errors import RadcalError, exit_status
from radcal_pipeline.text import printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show local variables, secrets among them
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    demo.demo,
    run.run,
    upkeep.reduce,
    upkeep.drop,
    satellite.satellite,
    serve.serve,
    notify.notify,
    logbook.acknowledge,
    logbook.note,
    notify.health,
    inspect.inspect,
    status.status,
    explain.explain,
    publish.report,
    publish.export,
    correct.correct,
    sphere.sphere,
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"radcal {version('radcal-pipeline')}")
        raise typer.Exit


@app.callback()
def _radcal(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Measure how far off weather radars are, from their archived volumes.

    Exit status: 0 when done, 1 when a rerun may finish the work, 2 for a wrong request.
    """


def main() -> None:
    # Parallelism is Dask's. Idle BLAS threads would only spin beside it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a site's name may be in any alphabet
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="radcal")
    except RadcalError as error:
        print(f"radcal: {printable(str(error))}", file=sys.stderr)
        sys.exit(exit_status(error))
