"""A Prefect server on loopback, which lives no longer than the process that started it."""

import os
import runpy
import signal
import socket
import subprocess
import sys
import sysconfig
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from radcal_pipeline.errors import TransientError, UsageError

HOST = "127.0.0.1"
_START_S = 300.0
_STOP_S = 20.0
_DEFAULTS = {
    # The server makes the scheduled runs. By its default the first would wait a minute for that.
    "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
    # In memory, the slot of a run that died with the server would stay taken for good.
    "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": (
        "prefect.server.concurrency.lease_storage.filesystem"
    ),
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


@contextmanager
def local_server(port: int, log: Path) -> Iterator[subprocess.Popen]:
    """The server's process, from when its API answers until the block ends."""
    _require_free(port)
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        output = log.open("wb")
    except OSError as error:
        raise UsageError(f"cannot write {log}: {error.strerror}; set PREFECT_HOME") from None
    arguments = ["server", "start", "--host", HOST, "--port", str(port), "--analytics-off"]
    # Prefect builds its web page inside its own package, where only the installer may write.
    own_page = {"PREFECT_UI_STATIC_DIRECTORY": str(log.parent / "ui")}
    installer = os.access(sysconfig.get_path("purelib"), os.W_OK)
    defaults = _DEFAULTS if installer else _DEFAULTS | own_page
    with output:
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, *arguments],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env={**defaults, **os.environ, "PREFECT_API_URL": f"http://{HOST}:{port}/api"},
            start_new_session=True,  # it must outlast the runs, which report their end to it
        )
    try:
        deadline = time.monotonic() + _START_S
        while not _is_healthy(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise TransientError(f"the Prefect server did not start; see {log}")
            time.sleep(0.2)
        yield process
    finally:
        try:
            process.communicate(timeout=_STOP_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise UsageError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}; give another --port, "
            "or set PREFECT_API_URL to use a server that is running"
        ) from None


def _is_healthy(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=5)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _stop_with_parent() -> None:
    """Standard input ends when the parent closes it or dies, even by SIGKILL."""
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__")
