"""Dropping a site. What it does to the neighbours is in `tests/neighbours/test_network.py`."""

import shutil

import numpy as np
import pytest

from radcal_pipeline import UsageError, open_store, reduce
from radcal_pipeline.pipeline.reduce import update
from radcal_pipeline.pipeline.reduce.update import drop
from tests.archives import put, series, small_volume
from tests.faults.stores import assert_same_bytes, run_core, small_source

VOLUME = small_volume("2024-06-01T07:00", "KDMX")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    run_core(folder / "store", small_source(folder / "in"))
    return folder


@pytest.fixture
def here(made, tmp_path):
    return shutil.copytree(made, tmp_path / "here")


def test_later_runs_pass_over_a_dropped_site(here, caplog):
    store, source = here / "store", here / "in"
    drop(store, "KDMX", workers=0)
    put(source, "2024-06-02T07:00", "KDMX", data=VOLUME)
    assert run_core(store, source).volumes == 0
    assert run_core(store, source, sites="kdmx,KLOT", start="2024-06-01", end="2024-06-04").complete
    assert "KDMX was dropped" in caplog.text
    assert not (store / "ledger/days/KDMX/2024-06-03.json").exists()
    with pytest.raises(UsageError, match=r"KDMX was dropped.*--undo"):
        run_core(store, source, sites="KDMX")
    reduce(store, workers=0)
    assert np.isnan(series(store)["volumes"]["KDMX"]).all()


def test_a_run_that_is_still_reading_the_site_does_not_bring_it_back(here):
    put(here / "in", "2024-06-02T07:00", "KDMX", data=VOLUME)
    run_core(here / "store", here / "in", progress=lambda *_: drop(here / "store", "KDMX"))
    assert np.isnan(series(here / "store")["volumes"]["KDMX"]).all()
    drop(here / "store", "KDMX", undo=True)
    assert list(series(here / "store")["volumes"]["KDMX"]) == [1, 1]


def test_any_later_reduce_finishes_a_drop_that_was_killed(here, monkeypatch):
    drop(unbroken := shutil.copytree(here / "store", here / "unbroken"), "KDMX")
    monkeypatch.setattr(update, "reduce_pending", lambda *_: None)
    drop(here / "store", "KDMX")
    assert list(open_store(here / "store").daily.site) == ["KLOT"]
    monkeypatch.undo()
    reduce(here / "store", changed_only=True)
    assert_same_bytes(here / "store", unbroken)


@pytest.mark.parametrize(
    ("sites", "words"),
    [
        ("KLOX", "did you mean 'KLOT'"),
        ("all", "no site;"),
        ("KLOT,KDMX", "no site;"),
        (",", "name"),
    ],
)
def test_a_wrong_request_changes_nothing(made, here, sites, words):
    with pytest.raises(UsageError, match=words):
        drop(here / "store", sites)
    assert_same_bytes(here / "store", made / "store")
