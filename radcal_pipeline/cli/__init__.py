"""The `radcal` command. Each subcommand is a thin module that imports its work when it runs."""

import io
import os
import sys
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from radcal_pipeline import __version__
from radcal_pipeline.cli import (
    bias,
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
    truths,
    upkeep,
)
from radcal_pipeline.errors import RadcalError, exit_status
from radcal_pipeline.text import printable

# By task, in the order of `radcal --help`.
_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Get an answer, with no store": [bias.bias, demo.demo, inspect.inspect],
    "Fill a store": [run.run, satellite.satellite],
    "Read a store": [status.status, explain.explain, truths.score, publish.report, publish.export],
    "Calibrate": [correct.correct, sphere.sphere, truths.reference],
    "Watch a network": [
        serve.serve,
        notify.notify,
        logbook.acknowledge,
        logbook.note,
        notify.health,
    ],
    "Look after a store": [upkeep.check, upkeep.reduce, upkeep.drop],
}


class _ByTask(TyperGroup):
    """Typer groups commands only in its boxed help, which is slower to start and to read."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, functions in _COMMANDS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(200))
                        for name in (function.__name__ for function in functions)
                    ]
                )


app = typer.Typer(
    cls=_ByTask,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show local variables, secrets among them
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in chain(*_COMMANDS.values()):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"radcal {__version__}")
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
