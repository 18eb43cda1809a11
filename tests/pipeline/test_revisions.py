"""A release that revises a method, played by swapping the method in the catalog."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from radcal_pipeline import open_store, reduce
from radcal_pipeline.cli.run import run as run_command
from radcal_pipeline.cli.status import status as status_command
from radcal_pipeline.methods.base import UnfitError
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.report.status import status
from radcal_pipeline.series import Reason
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.manifest import schema_digest
from tests.archives import assert_same_series, put, run_here, series, small_volume

VOLUME = "2024-06-01T06:00"
CLUTTER = METHODS["clutter"].revision


@pytest.fixture
def revise(monkeypatch):
    """Raises a method's revision, and slides its histogram by so many bins."""

    def revise(name, cube=None, bins=0):
        old, calls = METHODS[name], []

        def accumulate(scan, limits):
            calls.append(name)
            cubes = old.accumulate(scan, limits)
            return cubes | ({cube: np.roll(cubes[cube], bins, axis=-1)} if cube else {})

        new = replace(old, accumulate=accumulate, revision=old.revision + 1)
        monkeypatch.setitem(METHODS, name, new)
        schema_digest.cache_clear()
        return calls

    yield revise
    schema_digest.cache_clear()


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def read(tmp_path, store):
    """Adds copies of one volume at those days and hours of June, and runs."""

    def read(*times, **options):
        for time in times:
            put(tmp_path / "in", f"2024-06-{time}:00", data=small_volume(VOLUME))
        return run_here(store, tmp_path / "in", **({"methods": "clutter,rca"} | options))

    return read


def klot(store, name, group="daily"):
    return series(store, group)[name]["KLOT"]


def test_a_day_takes_its_newest_revision_and_each_hour_keeps_its_own(read, revise, store, capsys):
    read("01T06", "02T06")
    level, gates = klot(store, "clutter_zdr_centre")[0], klot(store, "clutter_zdr_count")[0]
    revise("clutter", "zdr", 32)  # 1 dB
    assert status(open_store(store))["outdated"]["hours"] == 2  # before any write
    assert read("02T07").volumes == 1

    np.testing.assert_allclose(klot(store, "clutter_zdr_centre") - level, [0, 1], atol=0.001)
    assert list(klot(store, "clutter_zdr_count")) == [gates, gates]
    assert list(klot(store, "clutter_revision") - CLUTTER) == [0, 1]
    assert list(klot(store, "rca_count")) == [1, 2]
    hourly = series(store, "hourly")
    assert list(hourly["clutter_revision"]["KLOT"][30:32] - CLUTTER) == [0, 1]
    assert hourly["clutter_zdr_centre"]["KLOT"][30:32] - level == pytest.approx([0, 1], abs=0.001)
    assert set(hourly["clutter_status"]["KLOT"][30:32]) == {Reason.ESTIMATED}

    status_command(store)
    said = " ".join(capsys.readouterr().out.split())
    assert "2 site-hours from 2024-06-01 to 2024-06-02 are outdated" in said
    assert "revision of clutter. To read them again" in said
    assert "--redo" in said


def test_a_method_leaves_out_the_hours_that_the_one_it_reads_leaves_out(read, revise, store):
    read("01T06")
    revise("system")
    read("01T07")
    assert klot(store, "rca_count") == klot(store, "system_zdr_count") == 1
    assert list(klot(store, "rca_count", "hourly")[6:8]) == [1, 1]


def test_a_redo_runs_only_what_is_outdated_and_gives_what_a_new_store_would(
    read, revise, store, tmp_path, monkeypatch
):
    def refuse(scan, limits):
        raise UnfitError(Reason.NO_SUITABLE_SWEEP, "wrongly")

    with monkeypatch.context() as before:
        before.setitem(METHODS, "clutter", replace(METHODS["clutter"], accumulate=refuse))
        read("01T06", "01T07")
    calls = revise("clutter")
    assert read().volumes == read(methods="rca", redo=True).volumes == 0
    with monkeypatch.context() as during:
        during.setitem(METHODS, "rca", replace(METHODS["rca"], accumulate=refuse))
        assert read(redo=True).volumes == len(calls) == 2
    assert read(redo=True).volumes == status(open_store(store))["outdated"]["hours"] == 0
    run_here(tmp_path / "new", tmp_path / "in", methods="clutter,rca")
    assert_same_series(store, tmp_path / "new")


def test_a_method_that_is_added_does_not_build_on_an_outdated_one(read, revise, store):
    read("01T06", methods="rca")
    revise("system")
    read(methods="clutter")
    assert klot(store, "system_revision") == METHODS["system"].revision


def test_a_redo_killed_after_its_chunks_never_passes_them_off_as_old(
    read, revise, store, monkeypatch
):
    read("01T06")
    level = klot(store, "clutter_zdr_centre")
    revise("clutter", "zdr", 32)
    put_all = Files.put_all

    def die_after_chunks(files, blobs, guard):
        put_all(files, blobs, guard)
        if any(key.startswith("cubes/clutter/zdr/c.") for key in blobs):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Files, "put_all", die_after_chunks)
        with pytest.raises(KeyboardInterrupt):
            read(redo=True)
    reduce(store, workers=0, changed_only=True)
    assert klot(store, "clutter_status") == Reason.NOT_PROCESSED
    assert klot(store, "rca_status") == Reason.ESTIMATED
    assert status(open_store(store))["outdated"]["methods"] == ["clutter"]

    read(methods="rca")  # any later run finishes it
    assert klot(store, "clutter_zdr_centre") - level == pytest.approx(1, abs=0.001)
    assert klot(store, "hours_outdated") == 0


def test_an_hour_whose_objects_are_gone_keeps_its_values_and_is_named(
    read, revise, store, tmp_path, capsys
):
    read("01T06", "02T06")
    revise("clutter")
    shutil.rmtree(tmp_path / "in/2024/06/01")
    run_command(store, str(tmp_path / "in"), methods="clutter", workers=0, redo=True)
    said = " ".join(capsys.readouterr().out.split())
    assert "Could not redo 1 outdated site-hour," in said
    assert "KLOT 2024-06-01 06:00, made from KLOT20240601_060000" in said
    assert list(klot(store, "hours_outdated")) == [1, 0]
    assert np.isfinite(klot(store, "clutter_zdr_centre")).all()


def test_each_revision_has_its_own_rca_baseline_until_the_first_is_redone(
    read, revise, store, tmp_path
):
    read("01T06", "02T06", config={"rca": {"baseline_days": 1}})
    revise("rca", "dbz", 6)  # 3 dB
    put(tmp_path / "in", "2024-06-03T06:00", z_db=-2.0)  # and the radar really falls
    read()
    np.testing.assert_allclose(klot(store, "rca"), 0, atol=0.01)
    assert read(redo=True, start="2024-06-01", end="2024-06-02").volumes == 1
    np.testing.assert_allclose(klot(store, "rca"), [0, 0, 2], atol=0.4)
    assert list(np.diff(klot(store, "rca_revision"))) == [-1, 1]
