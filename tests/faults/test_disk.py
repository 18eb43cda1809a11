"""Writes that fail, objects that change under a run, and stores that are wrong or damaged."""

import json
import shutil
from pathlib import Path

import pytest

from radcal_pipeline import TransientError, UsageError, reduce
from radcal_pipeline.store.ledger import day_key
from tests.archives import put, series, small_volume
from tests.faults.stores import assert_same_bytes, contents, run_core, small_source

LAST = "2024/06/02/KLOT/KLOT20240602_060000_V06.gz"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    run_core(folder / "store", small_source(folder / "in"))
    return folder / "in", folder / "store"


@pytest.fixture
def copy(sound, store):
    return shutil.copytree(sound[1], store)


def chunk_in(store, folder):
    return min(
        key
        for key in contents(store)
        if key.startswith(folder) and "/c." in key and key.count(".") > 1
    )


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("folder", ["zarr.json", "cubes/rca/", "ledger/days/KLOT", "daily/dbz0/c"])
def test_a_full_disk_ends_the_run_and_a_rerun_finishes_it(sound, store, folder):
    source, expected = sound
    key = max((key for key in contents(expected) if key.startswith(folder)), key=len)
    (store / key).parent.mkdir(parents=True)
    (store / f"{key}.part").symlink_to("/dev/full")
    with pytest.raises(TransientError, match=f"cannot write {key}.*No space left"):
        run_core(store, source)
    assert run_core(store, source).complete
    assert_same_bytes(store, expected)


@pytest.mark.parametrize("fate", ["vanishes", "shrinks", "is overwritten"])
def test_an_object_that_changes_after_the_listing_is_left_and_not_rejected(source, store, fate):
    path = source / LAST
    data = path.read_bytes()

    def meddle(done, total):
        if done == 1:
            meddle_with(path)

    meddle_with = {
        "vanishes": Path.unlink,
        "shrinks": lambda path: path.write_bytes(data[:900]),
        "is overwritten": lambda path: path.write_bytes(bytes(len(data))),
    }[fate]
    result = run_core(store, source, progress=meddle)
    assert (result.rejected, list(result.deferrals)) == (0, [path.name])
    assert list(series(store)["deferred"]["KLOT"]) == [0, 1]
    path.write_bytes(data)
    assert run_core(store, source).volumes == 1
    assert list(series(store)["deferred"]["KLOT"]) == [0, 0]


def test_late_changed_and_removed_objects_give_the_store_of_a_fresh_run(source, store, tmp_path):
    whole_days = {"start": "2024-06-01", "end": "2024-06-03"}
    run_core(store, source, **whole_days)
    put(source, "2024-06-01T09:00", data=small_volume("2024-06-01T06:00"))
    put(source, "2024-06-02T06:00", zdr_db=1.0)
    put(source, "2024-06-01T06:30").unlink()
    assert run_core(store, source, **whole_days).hours == 3
    run_core(tmp_path / "fresh", source, **whole_days)
    assert_same_bytes(store, tmp_path / "fresh")


def test_a_newer_format_and_other_cube_settings_are_refused_untouched(sound, copy, radcal):
    (config := copy.with_name("settings.toml")).write_text("[clutter]\nmin_snr_db = 45\n")
    command = ("run", "--store", copy, "--source", sound[0], "--workers", 0, "--config", config)
    done = radcal(*command)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "clutter.min_snr_db is 45.0 here and 40.0 in the store" in done.stderr
    assert_same_bytes(copy, sound[1])

    root = json.loads((copy / "zarr.json").read_text())
    root["attributes"] = {"format_version": 4}
    (copy / "zarr.json").write_text(json.dumps(root))
    before = contents(copy)
    for call in (lambda: run_core(copy, sound[0]), lambda: reduce(copy, workers=0)):
        with pytest.raises(UsageError, match=r"has format 4.*upgrade radcal"):
            call()
    assert contents(copy) == before


@pytest.mark.parametrize("damaged", ["chunk", "missing chunk", "record"])
def test_a_damaged_site_day_is_read_again_once_its_record_is_deleted(sound, copy, damaged):
    record = day_key("KDMX", "2024-06-01")
    cube = json.loads((copy / record).read_text())["chunks"][0]
    key = record if damaged == "record" else chunk_in(copy, f"cubes/{cube}/c.0.")
    (copy / key).write_bytes(b"[]")
    if damaged == "missing chunk":
        (copy / key).unlink()
    with pytest.raises(UsageError, match=r"KDMX.*2024-06-01.*A damaged store"):
        reduce(copy, workers=0)
    (copy / record).unlink()
    assert run_core(copy, sound[0]).volumes == 1
    assert_same_bytes(copy, sound[1])


@pytest.mark.parametrize("folder", ["daily/volumes/c", "hourly/dbz95/c"])
def test_damaged_series_are_made_again_once_they_are_deleted(sound, copy, folder):
    key = min(key for key in contents(copy) if key.startswith(folder))
    (copy / key).write_bytes(b"damaged")
    with pytest.raises(UsageError, match=f"{key}.*A damaged store"):
        reduce(copy, workers=0)
    (copy / key).unlink()
    reduce(copy, workers=0)
    assert_same_bytes(copy, sound[1])


def test_a_damaged_marker_has_every_day_reduced(copy):
    (copy / "pending/torn.json").write_bytes(b"")
    assert reduce(copy, workers=0, changed_only=True) == reduce(copy, workers=0) >= 3


@pytest.mark.parametrize("value", ["soon", "0", "nan"])
def test_a_wrong_lease_time_is_named(sound, store, monkeypatch, value):
    monkeypatch.setenv("RADCAL_LEASE_SECONDS", value)
    with pytest.raises(UsageError, match="RADCAL_LEASE_SECONDS must be a number of seconds"):
        run_core(store, sound[0])


def test_a_store_inside_a_file_is_a_wrong_request(sound):
    with pytest.raises(UsageError, match="Not a directory"):
        run_core(sound[0] / LAST / "store", sound[0])
