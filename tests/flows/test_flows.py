"""The flows against a real Prefect server: called here, in processes of their own, and deployed."""

import json
import os
import re
import runpy
import signal
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.workers.process import ProcessWorker

from radcal_pipeline import TransientError, UsageError
from radcal_pipeline.archive import location
from radcal_pipeline.flows.backfill import backfill
from radcal_pipeline.flows.monitor import monitor
from radcal_pipeline.flows.reduce import reduce
from radcal_pipeline.flows.server import local_server
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.watch import last_heartbeat
from radcal_pipeline.times import utc_now
from tests.archives import assert_same_series, put, run_here, series, small_volume
from tests.faults.proxy import proxy_before
from tests.flows.api import artifact, flow_runs, post, put_ago, put_step
from tests.notify.receivers import mail_address
from tests.services import PREFECT, free_port, process_group, wait_for

CHECKOUT = Path(__file__).parents[2]
HERE = {"methods": "core", "workers": 0, "retry_delays_s": []}


@pytest.fixture(scope="module", autouse=True)
def api(tmp_path_factory, blank_database):
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    with (
        local_server(port, tmp_path_factory.mktemp("prefect") / "log"),
        temporary_settings({PREFECT_API_URL: url}),
    ):
        with closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"], "prefect.db"))) as database:
            database.execute("VACUUM INTO ?", [f"{blank_database}.part"])
        os.replace(f"{blank_database}.part", blank_database)
        yield url
        APILogWorker.drain_all()
        EventsWorker.drain_all()


@pytest.fixture
def source(tmp_path):
    put_ago(tmp_path / "in", 2)
    return tmp_path / "in"


@pytest.fixture
def store(tmp_path):
    return str(tmp_path / "store")


def last_account(api, flow, state):
    return artifact(api, flow_runs(api, flow, state)[0])


def test_monitor_makes_good_an_outage_in_spite_of_failures_and_backfills(
    api, source, store, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr("radcal_pipeline.flows.monitor.utc_now", lambda: utc_now() - timedelta(2))
        patch.setattr("radcal_pipeline.pipeline.cluster.connection._CONNECT_TIMEOUT_S", 0.1)
        dead = {"workers": None, "scheduler": f"tcp://127.0.0.1:{free_port()}"}
        with pytest.raises(TransientError, match="cannot reach the Dask scheduler"):
            monitor(store, str(source), **HERE | dead)
    assert "cannot reach the Dask scheduler" in last_account(api, "monitor", "FAILED")

    put_ago(source, 40)
    put_ago(source, 60)  # before the watch began, and its look-back
    put_ago(source, 3, "KDMX", data=b"")
    run_here(store, source, start=utc_now() - timedelta(hours=5), sites="KLOT", methods="core")
    counts = monitor(store, str(source), **HERE)
    assert (counts["volumes"], counts["rejected"]) == (1, 1)
    assert "it is empty" in last_account(api, "monitor", "COMPLETED")

    put_ago(source, 5)  # late, and within the look-back
    put_ago(source, 20)  # too late
    assert monitor(store, str(source), **HERE)["volumes"] == 1
    assert np.nansum(series(store)["volumes"]["KLOT"]) == 3
    too_late = r"older than the monitor's window: [12] files?\. Run a backfill from 2"
    assert re.search(too_late, last_account(api, "monitor", "COMPLETED"))


def test_only_passing_errors_are_retried_and_work_left_fails_the_run(
    api, source, store, bucket, s3_endpoint, monkeypatch
):
    monkeypatch.setattr(location, "_ATTEMPTS", 1)
    late = put_ago(source, 4)
    bucket[0].put(str(source), f"{bucket[1]}/in", recursive=True)
    url, options = f"s3://{bucket[1]}/in", HERE | {"retry_delays_s": [0.1, 0.2]}
    with proxy_before(s3_endpoint) as proxy:
        monkeypatch.setenv("RADCAL_SOURCE_ENDPOINT_URL", proxy.url)
        proxy.rule = lambda method, path: 500 if late.name in path and len(proxy.faults) < 4 else 0
        with pytest.raises(TransientError, match=f"1 left for a rerun, such as {late.name}"):
            backfill(store, url, **options)
        account = last_account(api, "backfill", "FAILED")
        assert len(proxy.faults) == 3
        assert "| KLOT | 1 | 2 |" in account
        assert f"| {late.name} | cannot read it" in account
        counts = backfill(store, url, **options)
        assert (counts["volumes"], counts["left"], counts["tries"]) == (1, 0, 2)

        with pytest.raises(UsageError, match="unknown site"):
            backfill(store, url, "ZZZZ", **options)
        account = last_account(api, "backfill", "FAILED")
        assert "| 0 | 0 | 0 | 0 | 1 |" in account
        assert "ZZZZ | 0" not in account  # a site that was never listed is not a silent one


def test_backfill_on_a_cluster_of_its_own_and_reduce_after_a_change_of_settings(api, source, store):
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = {"cluster_class": "distributed.LocalCluster", "cluster_kwargs": local}
    assert backfill(store, str(source), methods="core", cluster=cluster)["volumes"] == 1
    assert reduce(store) == 0
    assert reduce(store, config={"clutter": {"golay_bins": 61}}) == 1
    assert last_account(api, "reduce", "COMPLETED") == "Reduced 1 site-day."


def test_monitor_emits_an_alert_once_though_its_mail_fails(api, store, tmp_path, monkeypatch):
    source, now = tmp_path / "in", utc_now()
    put_step(source)
    run_here(store, source, methods="core")
    with monkeypatch.context() as patch:
        patch.setenv("RADCAL_NOTIFY_TO", mail_address(free_port()))
        with pytest.raises(TransientError, match="cannot deliver to address 1"):
            monitor(store, str(source), **HERE)
    assert "New alert" in last_account(api, "monitor", "FAILED")
    assert not last_heartbeat(Store(store).files)
    monitor(store, str(source), **HERE)
    assert "New alert" not in last_account(api, "monitor", "COMPLETED")

    wanted = {"event": {"prefix": ["radcal.alert.step"]}}
    (event,) = wait_for(lambda: post(api, "events/filter", filter=wanted)["events"], "the event")
    assert event["resource"]["prefect.resource.id"] == "radcal.site.KLOT"
    assert event["payload"]["start"] == f"{now - timedelta(3):%Y-%m-%d}"

    # The entry point as a script.
    monkeypatch.setattr(sys, "argv", ["", "--store", store, "--report", str(tmp_path / "report")])
    runpy.run_path(str(CHECKOUT / "flows" / "reduce.py"), run_name="__main__")
    assert "ZDR stepped" in (tmp_path / "report" / "index.html").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--source", "http://me:hunter2@127.0.0.1:9/a"], "was given with credentials"),
        (["--sites", "ZZZZ", "--sites", "KLOT"], "unknown site 'ZZZZ'"),
    ],
)
def test_a_script_refuses_a_wrong_request_with_no_traceback_and_keeps_no_password(
    api, source, store, monkeypatch, capsys, caplog, words, cause
):
    monkeypatch.setattr(sys, "argv", ["", "--store", store, "--source", str(source), *words])
    with pytest.raises(SystemExit, match="2"):
        runpy.run_path(str(CHECKOUT / "flows" / "backfill.py"), run_name="__main__")
    said = capsys.readouterr().err + caplog.text
    assert cause in said
    assert "Traceback" not in said
    assert "hunter2" not in said + json.dumps(post(api, "flow_runs/filter"))


def test_ctrl_c_spares_a_scripts_temporary_server_and_ends_in_one_line(monkeypatch, store):
    blocked = []

    def start_server(**_):
        blocked.extend(signal.pthread_sigmask(signal.SIG_BLOCK, ()))  # which a child inherits
        raise KeyboardInterrupt

    monkeypatch.setattr("radcal_pipeline.flows.entrypoints.get_client", start_server)
    monkeypatch.setattr(sys, "argv", ["", "--store", store])
    with pytest.raises(SystemExit, match="radcal: interrupted"):
        runpy.run_path(str(CHECKOUT / "flows" / "reduce.py"), run_name="__main__")
    assert signal.SIGINT in blocked


# Each flow waits until both have been imported, so that they do meet in the store.
TOGETHER = """
import json, sys
from radcal_pipeline.flows.{0} import {0}
print(flush=True)
{0}(**json.loads(input()))
"""


@pytest.mark.parametrize("medium", ["disk", "s3"])
def test_monitor_and_backfill_share_a_new_store(api, tmp_path, store, bucket, s3_endpoint, medium):
    source, start = tmp_path / "in", str((utc_now() - timedelta(1)).date())
    for hours, site in [(1, "KLOT"), (2, "KLOT"), (9, "KLOT"), (1, "KDMX"), (10, "KTLX")]:
        put_ago(source, hours, site)
    shared = f"s3://{bucket[1]}/store" if medium == "s3" else store
    asked = {
        "monitor": {"sites": "KLOT,KDMX"},
        "backfill": {"sites": "KTLX,KLOT", "start": start},
    }
    with ExitStack() as stack:
        endpoint = stack.enter_context(proxy_before(s3_endpoint)).url
        env = os.environ | {"PREFECT_API_URL": api, "RADCAL_STORE_ENDPOINT_URL": endpoint}
        commands = [[sys.executable, "-c", TOGETHER.format(name)] for name in asked]
        flows = [
            stack.enter_context(process_group(c, stdin=subprocess.PIPE, env=env)) for c in commands
        ]
        for flow in flows:
            flow.stdout.readline()
        for flow, options in zip(flows, asked.values(), strict=True):
            options = HERE | options | {"store": shared, "source": str(source)}
            print(json.dumps(options), file=flow.stdin, flush=True)
        for flow in flows:
            errors = flow.communicate(timeout=400)[1]
            assert flow.returncode == 0, errors

    # The windows end at different moments, so both stores are given every empty hour.
    days = {"start": start, "end": f"{utc_now():%Y-%m-%dT%H}:00", "methods": "core"}
    assert run_here(shared, source, **days).volumes == 0
    run_here(tmp_path / "alone", source, **days)
    assert_same_series(shared, tmp_path / "alone")


def test_a_process_worker_runs_what_prefect_deploy_registered(api, source, store, tmp_path):
    variables = {"PREFECT_API_URL": api, "RADCAL_STORE": store, "RADCAL_SOURCE": str(source)}
    variables["RADCAL_EVERY"], hour = "1h", f"{utc_now() - timedelta(hours=5):%Y-%m-%dT%H}"
    for minute in ("01", "06"):
        put(source, f"{hour}:{minute}", data=small_volume("2024-06-01T06:00"))

    def prefect(*words, folder=tmp_path):
        env = os.environ | variables
        with process_group([*PREFECT, *words], env=env, cwd=folder) as process:
            said = "".join(process.communicate(timeout=400))
        assert process.returncode == 0, said
        return said

    template = ProcessWorker.get_default_base_job_template()
    post(api, "work_pools/", name="radcal", type="process", base_job_template=template)
    prefect(
        "--no-prompt", "deploy", "--all", "--prefect-file", "deploy/prefect.yaml", folder=CHECKOUT
    )
    found = {one["entrypoint"].split(":")[-1]: one for one in post(api, "deployments/filter")}
    assert found.keys() == {"monitor", "backfill", "reduce"}
    assert found["monitor"]["concurrency_options"]["collision_strategy"] == "CANCEL_NEW"
    assert [one["schedule"]["cron"] for one in found["monitor"]["schedules"]] == ["10 * * * *"]

    for name in ("monitor", "reduce"):  # or one could fall due beside the run below
        post(api, f"deployments/{found[name]['id']}/pause_deployment")
    run = post(
        api,
        f"deployments/{found['backfill']['id']}/create_flow_run",
        parameters=HERE,
        state={"type": "SCHEDULED"},
    )
    said = prefect("worker", "start", "--pool", "radcal", "--run-once")
    assert run["id"] in [one["id"] for one in flow_runs(api, "backfill", "COMPLETED")], said
    assert [np.nansum(series(store)[name]["KLOT"]) for name in ("volumes", "skipped")] == [2, 1]
