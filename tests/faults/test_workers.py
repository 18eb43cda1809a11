"""Real Dask workers write the store: they share the work, die in mid-write, or cannot reach it."""

import errno
import os
import signal
import sys
from collections import Counter

import fsspec
import pytest
from distributed import Client

from radcal_pipeline import UsageError, run
from radcal_pipeline.pipeline.map import job
from radcal_pipeline.pipeline.reduce import update
from radcal_pipeline.store import files, lease
from radcal_pipeline.store.files import Files
from tests.archives import assert_same_series
from tests.faults.stores import assert_same_bytes, hourly_source, run_core
from tests.services import dask_cluster

HOURS = 8
SECRET = "known-to-the-workers-alone"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    run_core(folder / "store", hourly_source(folder / "in", HOURS))
    return folder / "in", folder / "store"


@pytest.fixture(scope="module")
def client():
    """Of three workers. The last test kills two."""
    environment = os.environ | {"RADCAL_STORE_SECRET_ACCESS_KEY": SECRET}
    with (
        dask_cluster(3, env=environment) as (address, _, _),
        Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(3)
        yield client


@pytest.fixture
def run_on_workers(client, unbroken, monkeypatch):
    """Gives the folders of the store in which this process wrote chunks or ledger records."""
    monkeypatch.setattr(update, "_DAYS_WORTH_A_RUNNING_CLUSTER", 1)
    put_all, written = Files.put_all, Counter()

    def counted(self, blobs, guard):
        for key in blobs:
            if "ledger/days" in key or ("/c." in key and key.count(".") > 1):
                written[key.partition("/")[0]] += 1
        put_all(self, blobs, guard)

    def start(store):
        monkeypatch.setattr(Files, "put_all", counted)
        result = run(store, unbroken[0], methods="core", scheduler=client.scheduler.address)
        assert (result.volumes, result.complete) == (HOURS, True)
        return set(written)

    yield start
    client.run(undo)


_PATCH, _commits = pytest.MonkeyPatch(), []  # each worker has its own
EVERYTHING = {"cubes", "ledger", "hourly", "daily"}


def count_commits():
    commit = job.commit
    _PATCH.setattr(job, "commit", lambda *given: _commits.append(commit(*given)))


def commits():
    return len(_commits)


def files_in_memory():
    return len(fsspec.filesystem("memory").store)


def undo():
    _PATCH.undo()


def refuse_writes():
    def refuse(*_):
        raise OSError(errno.EACCES, f"the key {SECRET} may only read")

    _PATCH.setattr(files, "_write_local", refuse)


def move_to_another_machine():
    _PATCH.setattr(lease, "machine", lambda: "elsewhere")


def die_before_renaming(flags, *places):
    """The first worker to come to each place dies there, with a file half way into the store."""

    def hook(event, arguments):
        for number, place in enumerate(places if event == "os.rename" else ()):
            if place in str(arguments[0]) and not (flags / str(number)).exists():
                (flags / str(number)).touch()
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


def test_all_workers_write_one_site_day_and_the_driver_none(
    client, run_on_workers, unbroken, store
):
    client.run(count_commits)
    assert run_on_workers(store) == set()
    assert min(client.run(commits).values()) > 0
    assert_same_bytes(store, unbroken[1])
    assert not list((store / "leases/runs").iterdir())


def test_workers_that_may_only_read_leave_the_writing_to_the_driver(
    client, run_on_workers, unbroken, store, caplog
):
    client.run(refuse_writes)
    assert run_on_workers(store) == EVERYTHING
    hours, series = (r.message for r in caplog.records if r.name.startswith("radcal"))
    assert "could not write its hours" in hours
    assert "could not write the series" in series
    assert "the key *** may only read" in hours
    assert SECRET not in caplog.text
    assert_same_bytes(store, unbroken[1])


def test_workers_to_whom_the_name_means_another_place_write_nothing_there(
    client, run_on_workers, unbroken, tmp_path, caplog
):
    store = f"memory://{tmp_path.name}"
    assert run_on_workers(store) == EVERYTHING
    assert "another place" in caplog.text
    assert not any(client.run(files_in_memory).values())
    assert_same_series(store, unbroken[1])


@pytest.mark.parametrize(("said", "by_driver"), [("", True), ("1", False)])
def test_a_folder_is_written_from_another_machine_only_on_the_operators_word(
    client, run_on_workers, store, monkeypatch, caplog, said, by_driver
):
    monkeypatch.setenv("RADCAL_WORKERS_WRITE", said)
    client.run(move_to_another_machine)
    assert run_on_workers(store) == (EVERYTHING if by_driver else set())
    assert ("on another machine" in caplog.text) == by_driver


def test_a_wrong_word_on_writing_is_named(unbroken, store, monkeypatch):
    monkeypatch.setenv("RADCAL_WORKERS_WRITE", "perhaps")
    with pytest.raises(UsageError, match="RADCAL_WORKERS_WRITE must be 1 or 0"):
        run_core(store, unbroken[0])


def test_workers_killed_in_mid_write_leave_no_trace(client, run_on_workers, unbroken, store):
    client.run(die_before_renaming, store.parent, "cubes/rca/dbz/c.", "hourly/dbz95/c.")
    assert run_on_workers(store) == set()
    assert len(client.nthreads()) == 1
    assert_same_bytes(store, unbroken[1])
