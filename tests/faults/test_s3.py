"""S3 fails in passing, or stays down. Nothing of that may be taken for bad data."""

import json
import random
from collections import Counter
from datetime import date, timedelta
from fnmatch import fnmatch
from pathlib import Path

import pytest

from radcal_pipeline import TransientError
from radcal_pipeline.archive import location
from radcal_pipeline.archive.listing import Listing, Selection
from radcal_pipeline.archive.location import Location, describe
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.plan.days import list_days
from radcal_pipeline.pipeline.plan.hours import Records
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.ledger import DayRecord, HourRecord, day_key
from radcal_pipeline.store.writer import Writer
from radcal_pipeline.times import utc_now
from tests.archives import assert_same_series, put, series
from tests.faults.stores import contents, hourly_source, run_core

POLICY = Path(__file__).parents[2] / "deploy" / "iam-policy.json"


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(location, "_FIRST_PAUSE_S", 0.001)


def first_tries(faults, share=1.0):
    """A rule that fails some requests, and never the same one twice in a row."""
    failed, rng = set(), random.Random(0)

    def rule(method, path):
        if (method, path) in failed:
            return failed.discard((method, path))
        if rng.random() < share:
            failed.add((method, path))
            return rng.choice(faults)
        return None

    return rule


def on(name, fault):
    return lambda method, path: fault if name in path else None


def test_failures_of_the_source_are_retried(source, store, proxy, upload, monkeypatch):
    monkeypatch.setenv("RADCAL_SOURCE_TIMEOUT", "1")
    flaky, stalls = first_tries([500, 503, "short"]), iter(["stall"])
    proxy.rule = lambda method, path: ("0700" in path and next(stalls, None)) or flaky(method, path)
    result = run_core(store, upload(source))
    assert (result.volumes, result.rejected, result.complete) == (4, 0, True)
    assert set(proxy.faults) == {500, 503, "short", "stall"}
    run_core(store.with_name("calm"), source)
    assert_same_series(store, store.with_name("calm"))


@pytest.mark.parametrize("fault", [403, 500, "short", "stall"])
def test_an_object_that_keeps_failing_is_left_for_the_next_run(
    source, store, proxy, upload, monkeypatch, fault
):
    url, proxy.rule = upload(source), on("063000", fault)
    with monkeypatch.context() as patch:
        if fault == "stall":
            patch.setenv("RADCAL_SOURCE_TIMEOUT", "1")
        result = run_core(store, url, methods="system")
    assert (result.rejected, list(result.deferrals)) == (0, ["KLOT20240601_063000_V06.gz"])
    proxy.rule = on("nothing", None)
    assert run_core(store, url, methods="system").volumes == 2
    daily = series(store)
    assert [daily[name]["KLOT"][0] for name in ("volumes", "rejected", "deferred")] == [2, 0, 0]


def test_a_failure_never_costs_a_volume_that_is_already_in(source, store, proxy, upload, bucket):
    run_core(store, url := upload(source))
    before, late = contents(store), put(source, "2024-06-01T06:40")
    bucket[0].put(str(late), f"{url}/{late.relative_to(source)}")
    proxy.rule = on("063000", 500)
    assert not run_core(store, url).complete
    assert contents(store) == before


def test_a_day_that_cannot_be_listed_is_not_recorded_as_empty(source, store, proxy, upload):
    url, proxy.rule = upload(source), on("06%2F02%2F", 503)
    result = run_core(store, url, start="2024-06-01", end="2024-06-04", methods="system")
    assert list(result.deferrals) == ["the listing of 2024-06-02"]
    assert not (store / "ledger/days/KLOT/2024-06-02.json").exists()
    assert (store / "ledger/days/KLOT/2024-06-03.json").exists()


def test_a_run_gives_up_on_a_source_that_has_died(tmp_path, store, proxy, upload):
    def die(done, total):
        proxy.rule = on("", 503)

    with pytest.raises(TransientError, match="the source is unreachable"):
        run_core(store, upload(hourly_source(tmp_path / "in", 12)), progress=die)
    assert len({path for _, path, _ in proxy.requests if "_V06" in path}) == 3
    record = json.loads((store / "ledger/days/KLOT/2024-06-01.json").read_text())
    assert record["hours"]["00"]["volumes"] == 1


def test_oddly_named_objects_are_not_each_tried_on_a_dead_source(tmp_path, store, proxy, upload):
    (tmp_path / "odd").mkdir()
    for number in range(5):
        (tmp_path / "odd" / f"scan{number}.raw").write_bytes(b"never served")
    url = upload(tmp_path / "odd")

    def die_at_the_first_object(method, path):
        if ".raw" in path:
            proxy.rule = on("", 503)
            return 503
        return None

    proxy.rule = die_at_the_first_object
    with pytest.raises(TransientError, match="the source is unreachable"):
        run_core(store, url)
    assert len({path for _, path, _ in proxy.requests if ".raw" in path}) == 1


def test_a_row_of_broken_objects_does_not_hide_the_work_behind_it(tmp_path, store, proxy, upload):
    url = upload(hourly_source(tmp_path / "in", 7))
    proxy.rule = lambda method, path: 500 if "_V06" in path and "_060000" not in path else None
    with pytest.raises(TransientError, match="gave up after 4 site-hours"):
        run_core(store, url, methods="system")
    result = run_core(store, url, methods="system")
    assert (result.volumes, result.deferred) == (1, 6)


def test_a_lease_that_could_not_be_released_does_not_hold_up_its_own_run(
    proxy, bucket, monkeypatch
):
    monkeypatch.setenv("RADCAL_LEASE_SECONDS", "3600")
    monkeypatch.setattr("radcal_pipeline.store.lease._PATIENCE_S", 0)
    files = Files(Location.parse(f"s3://{bucket[1]}/store", "store"))
    with Lease(files, "cubes"):
        proxy.rule = on("", 500)
    proxy.rule = on("nothing", None)
    with Lease(files, "cubes"):
        assert files.names("leases/cubes") == ["000000000002.json"]


def test_a_failing_store_with_keys_of_its_own_ends_up_whole(
    source, store, proxy, upload, bucket, monkeypatch
):
    for role in ("SOURCE", "STORE"):
        monkeypatch.setenv(f"RADCAL_{role}_ACCESS_KEY_ID", f"{role}KEYID")
        monkeypatch.setenv(f"RADCAL_{role}_SECRET_ACCESS_KEY", f"{role}-is-secret")
    url, remote = upload(source), f"s3://{bucket[1]}/radcal.zarr"
    flaky = first_tries([500, 503, "unanswered"], share=0.1)
    creates = first_tries(["unanswered"])

    def rule(method, path):
        if method == "PUT" and "/leases/" in path:
            return creates(method, path)
        return flaky(method, path)

    proxy.rule = lambda method, path: (
        500 if method == "PUT" and "/ledger/" in path else rule(method, path)
    )
    with pytest.raises(TransientError, match=r"cannot write ledger.*the store is unreachable"):
        run_core(remote, url)
    proxy.rule = rule
    assert run_core(remote, url).volumes == 4
    assert len(Counter(proxy.faults)) == 3

    for _, path, authorization in proxy.requests:
        assert ("STOREKEYID" if "radcal.zarr" in path else "SOURCEKEYID") in authorization or (
            "prefix=&" in path
        )
    assert_policy_allows([r[:2] for r in proxy.requests if "STOREKEYID" in r[2]], bucket[1])
    proxy.rule = on("nothing", None)
    run_core(store, source)
    assert_same_series(store, remote)
    for key in ("zarr.json", "ledger/days/KLOT/2024-06-01.json"):
        assert b"is-secret" not in bucket[0].cat_file(f"{remote}/{key}")


def assert_policy_allows(requests, bucket):
    """Every request is granted, and every grant is used."""
    statements = json.loads(POLICY.read_text().replace("STORE-BUCKET", bucket))["Statement"]
    grants = {(a, r) for one in statements for a in one["Action"] for r in one["Resource"]}
    actions = {
        "GET": "GetObject",
        "HEAD": "GetObject",
        "PUT": "PutObject",
        "DELETE": "DeleteObject",
    }
    used = set()
    for method, path in requests:
        action = "s3:ListBucket" if "list-type=2" in path else f"s3:{actions[method]}"
        resource = "arn:aws:s3:::" + path.partition("?")[0].strip("/")
        assert any(a == action and fnmatch(resource, r) for a, r in grants), (method, path)
        used.add(action)
    assert used == {action for action, _ in grants}


def test_a_secret_at_the_cut_of_a_long_message_is_not_half_shown(monkeypatch):
    monkeypatch.setenv("RADCAL_STORE_SECRET_ACCESS_KEY", "hunter2" * 5)
    assert "hunter" not in describe(OSError("x" * 280 + "hunter2" * 5))


def test_a_long_run_asks_only_for_the_records_that_the_ledger_lists(proxy, bucket):
    writer = Writer(Files(Location.parse(f"s3://{bucket[1]}/store", "store")))
    days = [("KLOT", date(2024, 6, 1) + timedelta(n)) for n in range(9)]
    days.append(("KLOT", utc_now().date()))  # which the monitor may write at any time
    held = DayRecord({3: HourRecord(volumes=2)})
    writer.files.put(day_key(*days[4]), held.encode())
    proxy.requests.clear()
    found = Records(writer, len(days)).of(days)
    assert found == [held if n == 4 else DayRecord() for n in range(10)]
    assert sum(".json" in path for _, path, _ in proxy.requests) == 2


@pytest.mark.parametrize("fault", [{date(2024, 6, 3): []}, TransientError("no keys")])
def test_a_day_that_a_worker_fails_to_list_is_listed_by_the_driver(tmp_path, upload, fault):
    for day in range(1, 9):
        put(tmp_path / "in", f"2024-06-{day:02d}T06:00", data=b"listed")
    source, executor = Location.parse(upload(tmp_path / "in"), "source"), Executor(workers=1)
    executor.calls = lambda calls, **_: (
        (call, fault if number == 2 else call.here()) for number, call in enumerate(calls)
    )
    days = list_days(Listing(source, Selection()), source, Selection(), executor)
    assert [entry.time.day for entries in days for entry in entries] == list(range(1, 9))
