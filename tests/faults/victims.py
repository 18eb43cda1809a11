"""Runs in processes of their own, which send themselves a signal just before a chosen write."""

import multiprocessing
import os
import sys
from functools import partial

from radcal_pipeline import TransientError, run

# Forked from a server that has done the imports, a run costs little more than its work.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["radcal_pipeline.pipeline.run", "numcodecs", "pytest"])


def _run(work, store, number, folder, count, lease_s):
    def before_write(event, arguments):
        nonlocal count
        opens = event == "open" and arguments[1] in ("w", "x")
        writes = opens or event in ("os.rename", "os.remove")
        if writes and str(arguments[0]).startswith(f"{store}/{folder}"):
            count -= 1
            if count == 0:
                os.kill(os.getpid(), number)

    os.environ["RADCAL_LEASE_SECONDS"] = str(lease_s)
    sys.addaudithook(before_write)
    try:
        work()
    except TransientError as error:
        sys.exit(3 if "lost its lease" in str(error) else 1)


def start(store, source, number, folder, count, methods="core", lease_s=3600):
    """Signal `number` comes before the `count`th open, rename or removal under `folder`.

    The exit code is 3 if the run lost its lease. By default that lease outlasts any test.
    """
    work = partial(run, store, source, methods=methods, workers=0)
    return start_any(work, store, number, folder, count, lease_s)


def start_any(work, store, number, folder, count, lease_s=3600):
    arguments = (work, store, number, folder, count, lease_s)
    process = _CONTEXT.Process(target=_run, args=arguments, daemon=True)
    process.start()
    return process
