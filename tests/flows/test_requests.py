"""Where the monitor starts, and what `radcal serve` refuses. No server is needed."""

import socket
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from radcal_pipeline import UsageError
from radcal_pipeline.archive.location import Location
from radcal_pipeline.flows.deployments import Service, schedule_of
from radcal_pipeline.flows.server import local_server
from radcal_pipeline.flows.window import Window
from radcal_pipeline.flows.work import Account
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.watch import Watch
from tests.archives import put, run_here

NOW, DAY, WEEK = datetime(2024, 6, 4, 12, 10), timedelta(1), timedelta(7)


@pytest.fixture
def watch(tmp_path):
    files = Files(Location.parse(tmp_path / "store", "store"))
    return lambda sites, source="in": Watch(
        files, Location.parse(tmp_path / source, "source"), sites
    )


def test_each_site_of_each_source_keeps_its_own_place(watch):
    watch({"KLOT"}).advance(NOW - 2 * DAY)
    watch({"KDMX"}).advance(NOW - DAY)
    assert watch({"KDMX"}).resume(NOW, WEEK) == NOW - DAY
    assert watch({"KLOT", "KDMX", "KTLX"}).resume(NOW, WEEK) == NOW - 2 * DAY
    assert watch({"KLOT"}, "other").resume(NOW, WEEK) == NOW
    watch(None).advance(NOW)
    assert watch({"KLOT"}).resume(NOW + DAY, WEEK) == NOW


def test_a_first_run_goes_on_from_recent_records_and_not_from_old_ones(watch, tmp_path):
    put(tmp_path / "in", "2024-06-01T06:00")
    run_here(tmp_path / "store", tmp_path / "in", methods="system")
    assert watch({"KLOT"}).resume(NOW, WEEK) == datetime(2024, 6, 1, 23)  # its last empty hour
    assert watch({"KDMX"}).resume(NOW, WEEK) == NOW
    assert watch(None).resume(NOW + 400 * DAY, WEEK) == NOW + 400 * DAY


def test_an_outage_beyond_the_limit_is_cut_and_the_rest_is_named():
    window = Window.of(look_back_hours=6, catch_up_days=2)
    assert window.start(NOW - DAY, NOW) == datetime(2024, 6, 3, 6)
    assert window.warning(NOW - DAY, NOW) is None
    assert window.start(NOW - 3 * DAY, NOW) == datetime(2024, 6, 2, 6)
    assert "from 2024-06-01T06:00 to 2024-06-02T06:00" in window.warning(NOW - 3 * DAY, NOW)


def test_an_account_shows_silent_sites_and_neither_markup_nor_secrets(monkeypatch):
    monkeypatch.setenv("RADCAL_STORE_SECRET_ACCESS_KEY", "hunter2hunter2")
    result = RunResult()
    result.hours_by_site["KLOT"] = 6
    result.reject("a|<b>", "hunter2hunter2")
    text = Account(
        ["klot", "ktlx"], NOW.replace(minute=0), NOW.replace(minute=0) + DAY, tries=[result]
    ).markdown()
    assert "| KLOT | 0 | 6 | 25% |\n| KTLX | 0 | 0 | 0% |" in text
    assert r"| a\|\<b\> | \*\*\* |" in text


def test_a_schedule_is_an_interval_or_cron_in_utc():
    for text in ("1.5h", "90m", "90min", "1h30m", " 90 Minutes"):
        assert schedule_of(text).interval == timedelta(minutes=90)
    assert schedule_of("0.125d").interval == timedelta(hours=3)
    assert schedule_of("90").interval == timedelta(seconds=90)
    assert schedule_of("*/5 * * * *").timezone == "UTC"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"schedule": "hourly"}, "'hourly' is not a schedule"),
        ({"reduce_schedule": "0s"}, "'0s' is not a schedule"),
        ({"methods": "cluter"}, "did you mean 'clutter'"),
        ({"source": None}, "needs --sites"),
        ({"source": "absent"}, "does not exist"),
        ({"source": "http://me:pw@127.0.0.1:9/a"}, "^http://127.0.0.1:9/a was given with cred"),
        ({"store": "."}, "is not a radcal store"),
        ({"look_back_hours": -1}, "look-back must be above 0"),
        ({"report": "store"}, "is the store itself"),
        ({"report": "http://127.0.0.1:9/report"}, "give a folder or s3://"),
        ({"every": "often"}, "'often' is not"),
        ({"name": "a/b"}, "letters, digits and hyphens"),
        ({"scheduler": "tcp://127.0.0.1:9"}, "not both"),
    ],
)
def test_a_request_on_which_every_run_would_fail_is_refused(tmp_path, monkeypatch, change, message):
    (tmp_path / "in").mkdir()
    monkeypatch.chdir(tmp_path)
    service = Service("radcal", "store", "in", None, "core", 0, None, None, "1h", "1d", 6, 7)
    assert service.deployments()[0].parameters["store"] == str(tmp_path / "store")
    with pytest.raises(UsageError, match=message):
        replace(service, **change).deployments()


def test_a_port_in_use_is_named(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(UsageError, match="already in use; give another --port"),
        local_server(taken.getsockname()[1], tmp_path / "log"),
    ):
        pass
