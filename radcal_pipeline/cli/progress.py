"""A progress bar on standard error; in a log, a line now and then."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from radcal_pipeline.pipeline.result import ProgressLog


@contextmanager
def progress_bar(noun: str) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console = Console(stderr=True)
    log = ProgressLog(noun, lambda line: print(line, file=sys.stderr))
    if not console.is_terminal:
        yield log
        return
    columns = BarColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda done, total: bar.update(
            task, completed=done, total=max(done, total), description=log.line(done, total)
        )


@contextmanager
def stoppable(how_to_resume: str) -> Iterator[None]:
    """Ctrl-C and SIGTERM end the block with one line, and exit status 1."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        print(f"radcal: interrupted. {how_to_resume}", file=sys.stderr)
        raise SystemExit(1) from None
