"""Dask may run a task twice: at once, or long after. And runs on different sites do not wait."""

import shutil
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from datetime import date

import pytest

from radcal_pipeline import TransientError, reduce
from radcal_pipeline.archive.location import Location
from radcal_pipeline.pipeline.cluster.executor import Call, Executor
from radcal_pipeline.pipeline.map import dispatch, job
from radcal_pipeline.pipeline.map.job import Job, map_job, stop_jobs
from radcal_pipeline.pipeline.reduce import steps
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.store import pending
from radcal_pipeline.store.commit import day_lease
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease, permit_for_run
from tests.archives import put, series
from tests.faults.stores import assert_same_bytes, contents, run_core, small_source

DAY = date(2024, 6, 1)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A source, its store, the jobs that made that, and the store as it was before them."""
    folder, jobs = tmp_path_factory.mktemp("made"), []

    def noting(one):
        if not jobs:
            shutil.copytree(folder / "store", folder / "empty")
        jobs.append(one)
        return map_job(one)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "map_job", noting)
        run_core(folder / "store", small_source(folder / "in"))
    return folder, jobs


@pytest.fixture
def files(made, store):
    """Of a store that is ready for the jobs."""
    return Files(Location.parse(shutil.copytree(made[0] / "empty", store), "store"))


def test_jobs_run_twice_at_once_give_the_same_store(made, files, store):
    with permit_for_run(files) as permit, ThreadPoolExecutor(6) as pool:
        twins = [replace(one, permit=permit) for one in made[1] for _ in range(2)]
        assert not any(report.unsaved for report in pool.map(map_job, twins))
    run_core(store, made[0] / "in")
    assert_same_bytes(store, made[0] / "store")


def test_a_late_job_undoes_nothing_newer_and_writes_nothing_after_its_run(made, files, store):
    source = shutil.copytree(made[0] / "in", store.with_name("in"))
    put(source, "2024-06-01T06:40", zdr_db=1.0)
    (stale,) = (one for one in made[1] if (one.tasks[0].site, one.tasks[0].day) == ("KLOT", DAY))
    with permit_for_run(files) as permit:
        run_core(store, source)
        newer = contents(store)
        assert map_job(replace(stale, empty=(), permit=permit)).cause is None
        assert contents(store) == newer
    (store / "ledger/days/KLOT/2024-06-01.json").unlink()
    assert map_job(replace(stale, permit=permit)).saved == []
    assert not (store / "ledger/days/KLOT/2024-06-01.json").exists()


def test_a_job_that_is_stopped_saves_its_finished_hours_and_reads_no_more(made, files, monkeypatch):
    tasks, map_hour, stopped = [one.tasks[0] for one in made[1]], job.map_hour, []

    def stop_during_the_second(task):
        assert task is not tasks[2]
        if task is tasks[1]:
            stopped.extend(stop_jobs(permit))
        return map_hour(task)

    monkeypatch.setattr(job, "map_hour", stop_during_the_second)
    with permit_for_run(files) as permit:
        assert len(map_job(Job(tasks, (), permit)).unsaved) == 1
    assert [hour.site for report in stopped for hour in report.saved] == files.names("ledger/days")
    assert files.names("ledger/days") == [tasks[0].site]


def test_of_a_job_that_kills_its_workers_only_the_deadly_hour_is_left(made, files):
    tasks = [replace(made[1][0].tasks[0], hour=hour) for hour in range(12)]
    executor, result, sizes = Executor(workers=1), RunResult(), []

    def as_dask_would(function, jobs):
        for one in jobs:
            if tasks[6] in one.tasks:
                sizes.append(len(one.tasks))
            yield one, TransientError("killed") if tasks[6] in one.tasks else function(one)

    executor.map = as_dask_would
    with dispatch.Dispatcher(files, executor, result) as dispatcher:
        assert len(list(dispatcher.hours([tasks], lambda: 1000))) == 12
    assert (result.volumes, result.deferred, sizes) == (11, 1, [4, 1])


def test_reduce_steps_own_their_arrays_and_may_run_twice_or_late(made, store, monkeypatch):
    shutil.copytree(made[0] / "store", store)
    for group in ("hourly", "daily", "network"):
        for chunk in (store / group).glob("*/c.*"):
            if chunk.parent.name not in ("time", "site", "latitude", "longitude", "height"):
                chunk.unlink()
    take, put_all, taken, owners = steps._take, Files.put_all, [], defaultdict(set)

    def twice(*arguments):
        taken.append(Call(take, arguments))
        with ThreadPoolExecutor(2) as pool:
            first, _ = pool.map(lambda _: take(*arguments), range(2))
        return first

    def noting(self, blobs, guard):
        for key in blobs:
            owners[key].add(guard.__self__.name)
        put_all(self, blobs, guard)

    with monkeypatch.context() as patch:
        patch.setattr(steps, "_take", twice)
        patch.setattr(Files, "put_all", noting)
        reduce(store, workers=0)
    assert_same_bytes(store, made[0] / "store")
    assert {len(leases) for leases in owners.values()} == {1}

    reduce(store, workers=0, config={"clutter": {"golay_bins": 61}})
    newer = contents(store)
    assert all(isinstance(late(), TransientError) for late in taken)
    assert contents(store) == newer


def test_a_run_goes_on_while_another_writes_another_site(made, files, store, monkeypatch):
    monkeypatch.setattr("radcal_pipeline.store.lease._PATIENCE_S", 0)
    with day_lease(files, "KLOT", DAY):
        assert run_core(store, made[0] / "in", sites="KDMX").volumes == 1
        with pytest.raises(TransientError, match="busy"):
            run_core(store, made[0] / "in", sites="KLOT")


def test_a_reduce_waits_for_the_write_that_a_marker_announces(made, files, store, monkeypatch):
    """Else it would delete the marker, and the day would never be reduced."""
    put_all, waiting, outwait = Files.put_all, threading.Event(), Lease.outwait
    monkeypatch.setattr(Lease, "outwait", lambda *given: (waiting.set(), outwait(*given)))
    with ExitStack() as stack:
        pool, reduces = stack.enter_context(ThreadPoolExecutor(1)), []

        def reduce_before_the_ledger(self, blobs, guard):
            if any(key.startswith("ledger/days") for key in blobs):
                reduces.append(pool.submit(reduce, store, workers=0, changed_only=True))
                assert waiting.wait(60)
                with pytest.raises(TimeoutError):
                    reduces[0].result(1)
            put_all(self, blobs, guard)

        monkeypatch.setattr(Files, "put_all", reduce_before_the_ledger)
        map_job(replace(made[1][0], permit=stack.enter_context(permit_for_run(files))))
    assert (reduces[0].result(), pending.any_in(files)) == (1, False)
    assert series(store)["volumes"]["KDMX"][0] == 1
