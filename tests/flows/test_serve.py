"""`radcal serve`, from the installed wheel, with real Prefect, S3, Dask, mail and web servers."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil

from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.watch import last_heartbeat
from tests.archives import run_here, series
from tests.conftest import FENCE
from tests.faults.proxy import proxy_before
from tests.flows.api import OPENER, artifact, flow_runs, post, put_ago, put_step
from tests.notify.receivers import PASSWORD, TOKEN, mail_address, mail_server, webhook
from tests.services import dask_cluster, free_port, listening_hosts, process_group, wait_for

SECRET = "not-for-any-log"


def install_wheel(folder):
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-build-isolation"] if find_spec("hatchling") else []
    checkout, target = Path(__file__).parents[2], folder / "installed"
    subprocess.run([*pip, "wheel", "--no-deps", *offline, "-w", folder, checkout], check=True)
    (wheel,) = folder.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--no-index", "-t", target, wheel], check=True)
    return target


def test_volumes_reach_the_series_and_alerts_their_receivers(
    tmp_path, bucket, s3_endpoint, blank_database
):
    (filesystem, name), port, log = bucket, free_port(), tmp_path / "serve.log"
    api, store = f"http://127.0.0.1:{port}/api", tmp_path / "out"
    installed = install_wheel(tmp_path)
    assert not (installed / "flows").exists()
    put_step(tmp_path / "earlier", "KDMX")
    run_here(store, tmp_path / "earlier", methods="core")
    environment = os.environ | {
        "PYTHONPATH": f"{FENCE}{os.pathsep}{installed}",
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "RADCAL_SOURCE_ACCESS_KEY_ID": "source",
        "RADCAL_SOURCE_SECRET_ACCESS_KEY": SECRET,
        "RADCAL_SOURCE_TIMEOUT": "600",
        "PREFECT_RUNNER_POLL_FREQUENCY": "2",
        "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_RUNS": "20",
    }
    if blank_database.exists():
        (tmp_path / "prefect").mkdir()
        shutil.copy(blank_database, tmp_path / "prefect")
    del environment["DO_NOT_TRACK"]  # radcal must see to that itself
    # Behind a proxy, here a dead one, and where another user has taken Prefect's temporary folder.
    (tmp_path / "runner_storage").touch()
    dead_proxy = f"http://127.0.0.1:{free_port()}"
    hindered = {"no_proxy": "", "https_proxy": dead_proxy, "http_proxy": dead_proxy}
    hindered["TMPDIR"] = str(tmp_path)
    away = {"env": environment, "cwd": tmp_path}
    where = "from radcal_pipeline.flows.entrypoints import locate; print(locate()['directory'])"
    shipped = Path(
        subprocess.check_output([sys.executable, "-c", where], text=True, **away).strip()
    )
    assert shipped.is_relative_to(installed)
    assert (shipped / "flows" / "monitor.py").is_file()

    def drop(hours):
        path = put_ago(tmp_path / "in", hours)
        filesystem.put(str(path), f"{name}/{path.relative_to(tmp_path)}")

    def runs(*states):
        assert serve.poll() is None, log.read_text()
        assert not flow_runs(api, "monitor", "FAILED", "CRASHED"), log.read_text()
        return flow_runs(api, "monitor", *states)

    drop(2)
    command = [installed / "bin" / "radcal", "serve", "--store", "out", "--port", port]
    command += ["--source", f"s3://{name}/in", "--methods", "core", "--schedule", "10s"]
    with (
        proxy_before(s3_endpoint) as proxy,
        dask_cluster(2, **away) as (address, _, _),
        log.open("w") as output,
        webhook() as hook,
        ExitStack() as later,
    ):
        environment["RADCAL_SOURCE_ENDPOINT_URL"] = proxy.url
        proxy.rule = lambda method, path: "stall" if "_V06" in path else None
        hook.rule, mail_port = lambda body: 503, free_port()
        command += ["--scheduler", address, "--to", mail_address(mail_port), hook.address]
        command += ["--heartbeat", f"{hook.url}/{TOKEN}", "--report", "report"]
        environment.update(hindered)
        with process_group(command, stdout=output, stderr=output, **away) as serve:
            wait_for(lambda: "Serving" in log.read_text() or serve.poll() is not None, "serve")
            assert f"Prefect UI: http://127.0.0.1:{port}\n" in log.read_text()
            assert b"<html" in OPENER.open(f"http://127.0.0.1:{port}").read().lower()

            # While the first run is held up, those that fall due are dropped.
            wait_for(lambda: runs("CANCELLED") and proxy.faults, "a run to be dropped")
            assert len(runs("PENDING", "RUNNING")) == 1
            assert listening_hosts(serve) == {"127.0.0.1"}
            drop(1)
            proxy.release.set()

            # Both receivers are down when the alert is first sent.
            wait_for(lambda: runs("RUNNING") and hook.refused, "a delivery to fail")
            assert not hook.fetched
            assert not last_heartbeat(Store(store).files)
            mails, hook.rule = later.enter_context(mail_server(mail_port)), lambda body: 200
            wait_for(lambda: runs("COMPLETED"), "the first run")
            assert "KDMX" in (tmp_path / "report" / "index.html").read_text()
            assert hook.fetched
            assert last_heartbeat(Store(store).files)

            wait_for(lambda: len(runs("COMPLETED")) >= 2, "the next run")
            titles = [body["title"] for body in hook.taken]
            assert titles == [mail["Subject"] for mail in mails]
            assert len([title for title in titles if "KDMX ZDR" in title]) == 1
            *_, second, first = runs("COMPLETED")
            assert second["auto_scheduled"]
            assert "| KLOT | 1 | 1 |" in artifact(api, first)
            assert "| KLOT | 1 | 2 |" in artifact(api, second)
            assert np.nansum(series(store)["volumes"]["KLOT"]) == 2
            assert len(post(api, "deployments/filter")) == 3

            # Ctrl-C in the middle of a run.
            proxy.release.clear()
            proxy.faults.clear()
            drop(0)
            wait_for(lambda: proxy.faults, "a run to be held up")
            family = psutil.Process(serve.pid).children(recursive=True)
            os.killpg(serve.pid, signal.SIGINT)
            assert serve.wait(240) == 0
            wait_for(lambda: not any(map(is_alive, family)), "the server and the run to stop")

    assert "Traceback" not in log.read_text()
    assert "run the same command to resume" in log.read_text()
    written = [log, *store.rglob("*.json"), *(tmp_path / "prefect").glob("*.*")]
    for secret in (SECRET, PASSWORD, TOKEN):
        assert not [path for path in written if secret.encode() in path.read_bytes()]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
