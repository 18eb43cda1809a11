"""Register a store's deployments and run them, against a server of our own if there is none."""

import asyncio
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import httpx
import psutil
from prefect import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from radcal_pipeline.archive.location import describe, redact
from radcal_pipeline.errors import TransientError
from radcal_pipeline.flows.deployments import Service
from radcal_pipeline.flows.server import HOST, local_server


def serve(service: Service, port: int, say: Callable[[str], None]) -> None:
    """Run until SIGTERM."""
    deployments = service.deployments()
    with _api(port, say):
        settings = get_current_settings()
        say(f"Prefect UI: {redact(str(settings.ui_url))}")
        try:
            asyncio.run(_run(deployments, say))
        except (httpx.HTTPError, ExceptionGroup, RuntimeError) as error:
            api = redact(str(settings.api.url))
            cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
            raise TransientError(f"cannot serve from the API at {api}: {describe(cause)}") from None


async def _run(deployments: list[RunnerDeployment], say: Callable[[str], None]) -> None:
    with tempfile.TemporaryDirectory(prefix="radcal-") as own:
        # A runner keeps files under one name in the temporary folder, which its first user owns.
        shared, tempfile.tempdir = tempfile.tempdir, own
        try:
            runner = Runner()
        finally:
            tempfile.tempdir = shared
        first, *_ = [await runner.aadd_deployment(deployment) for deployment in deployments]
        async with get_client() as client:
            await client.create_flow_run_from_deployment(first)
        say(f"Serving {', '.join(one.full_name for one in deployments)}. Ctrl-C stops.")
        await runner.start()


@contextmanager
def _api(port: int, say: Callable[[str], None]) -> Iterator[None]:
    settings = get_current_settings()
    if settings.api.url:
        yield
        return
    log = settings.home / f"radcal-server-{port}.log"
    say(f"Starting a Prefect server on {HOST}, with its log in {log}")
    with (
        local_server(port, log) as process,
        temporary_settings({PREFECT_API_URL: f"http://{HOST}:{port}/api"}),
        _stopping_with(process, f"the Prefect server stopped; see {log}"),
    ):
        yield


@contextmanager
def _stopping_with(process: subprocess.Popen, message: str) -> Iterator[None]:
    """Without its server nothing is scheduled, and a supervisor must get the chance to restart."""
    leaving = threading.Event()

    def watch() -> None:
        process.wait()
        if leaving.is_set():
            return
        # An orderly stop would spend minutes reporting to the dead server. A store outlives a kill.
        for run in psutil.Process().children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                run.kill()
        print(f"radcal: {message}", file=sys.stderr, flush=True)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        leaving.set()
