"""What a run reads, skips and records."""

import gzip
import json

import numpy as np
import pytest

from radcal_pipeline import UsageError, reduce
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.report.status import status
from radcal_pipeline.series import Reason
from radcal_pipeline.store.opening import Store
from tests.archives import assert_same_series, put, run_here, series, small_volume


@pytest.fixture
def source(tmp_path):
    for time, site in [
        ("01T06:00", "KLOT"),
        ("01T06:30", "KLOT"),
        ("01T07:00", "KDMX"),
        ("03T06:00", "KLOT"),
    ]:
        put(tmp_path / "in", f"2024-06-{time}", site)
    return tmp_path / "in"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


def stamps(folder):
    return {
        path: path.stat().st_mtime_ns
        for path in folder.rglob("*")
        if path.is_file() and "leases" not in path.parts
    }


def test_a_rerun_reads_and_writes_nothing(source, store):
    assert run_here(store, source).volumes == 4
    before = stamps(store)
    again = run_here(store, source)
    assert (again.volumes, again.unchanged_hours, again.reduced_days) == (0, 3, 0)
    reduce(store, workers=0)
    assert stamps(store) == before


def test_runs_in_pieces_equal_one_run(source, store, tmp_path):
    run_here(store, source, sites="klot", start="2024-06-03", end="2024-06-04", methods="sun")
    run_here(store, source, end="2024-06-01T06:15", methods="core")
    assert series(store, "hourly")["volumes"]["KLOT"][6] == 1
    run_here(store, source, start="2024-06-01T06:15", end="2024-06-01T06:45")
    assert series(store, "hourly")["volumes"]["KLOT"][6] == 2
    run_here(store, source)
    run_here(tmp_path / "whole", source)
    assert_same_series(store, tmp_path / "whole")


def test_a_late_object_has_its_hour_read_again_with_every_method_it_had(source, store, tmp_path):
    run_here(store, source)
    put(source, "2024-06-01T06:40")
    assert run_here(store, source, methods="sun").volumes == 3
    run_here(tmp_path / "whole", source)
    assert_same_series(store, tmp_path / "whole")


def test_adding_methods_leaves_the_other_cubes_alone(source, store):
    run_here(store, source, methods="clutter")
    before = stamps(store / "cubes" / "clutter")
    assert series(store)["rca_status"]["KLOT"][0] == Reason.NOT_PROCESSED
    run_here(store, source)
    assert stamps(store / "cubes" / "clutter") == before
    assert series(store)["rca_status"]["KLOT"][0] == Reason.ESTIMATED
    ledger = json.loads((store / "ledger/days/KLOT/2024-06-01.json").read_text())
    assert ledger["hours"]["06"]["methods"] == list(METHODS)


def test_not_processed_no_data_and_no_estimate_differ(source, store):
    run_here(store, source, sites=["KLOT", "KTLX"], start="2024-06-01T05:00", end="2024-06-04")
    hourly, daily = series(store, "hourly"), series(store)
    np.testing.assert_array_equal(hourly["volumes"]["KLOT"][4:7], [np.nan, 0, 2])
    assert list(hourly["sun_status"]["KLOT"][4:7]) == [
        Reason.NOT_PROCESSED,
        Reason.NO_VOLUMES,
        Reason.NO_SUN,
    ]
    assert list(daily["volumes"]["KLOT"]) == [2, 0, 1]
    assert list(daily["volumes"]["KTLX"]) == [0, 0, 0]
    assert list(daily["hours_processed"]["KLOT"]) == [19, 24, 24]


def test_bad_objects_are_recorded_once_and_stop_nothing(source, store):
    put(source, "2024-06-01T06:10", data=b"")
    put(source, "2024-06-01T06:20", data=small_volume("2024-06-01T06:00")[:5000])
    (source / "notes.txt").write_text("not radar data")
    (source / "2024/06/01/KLOT/KLOT20240601_065900_V06_MDM").write_bytes(b"model data")
    result = run_here(store, source)
    assert (result.volumes, result.rejected, result.complete) == (4, 3, True)
    reasons = {one["object"]: one["reason"] for one in status(Store(store))["rejected"]}
    assert "empty" in reasons["KLOT20240601_061000_V06.gz"]
    assert "cut short" in reasons["KLOT20240601_062000_V06.gz"]
    assert "not a radar volume" in reasons["notes.txt"]
    assert run_here(store, source).rejected == 0


def test_a_volume_held_twice_counts_once_even_if_one_copy_is_bad(source, store):
    first, second = sorted((source / "2024/06/01/KLOT").iterdir())
    first.with_suffix("").write_bytes(gzip.decompress(first.read_bytes()))
    second.with_suffix("").write_bytes(b"damaged")
    run_here(store, source)
    assert series(store)["volumes"]["KLOT"][0] == 2


def test_a_tdwr_is_read_unless_the_sites_are_all(source, store):
    (source / "TSTL20240601_060000_V08").write_bytes(small_volume("2024-06-01T06:00", "TSTL"))
    assert run_here(store, source, sites="All", methods="system").volumes == 4
    assert run_here(store, source, methods="system").volumes == 1


def test_a_flat_folder_under_any_names_gives_the_same(source, store, tmp_path):
    (flat := tmp_path / "flat [1]").mkdir()
    for number, path in enumerate(sorted(source.rglob("*.gz"))):
        (flat / (path.name.lower() if number % 2 else f"scan {number}.ar2v")).write_bytes(
            path.read_bytes()
        )
    run_here(store, source)
    run_here(tmp_path / "other", flat)
    assert_same_series(store, tmp_path / "other")


def test_other_cube_settings_are_refused_and_reduce_settings_are_not(source, store):
    run_here(store, source, config={"clutter": {"min_snr_db": 45}})
    with pytest.raises(UsageError, match=r"clutter.min_snr_db is 40.0 here and 45.0 in the store"):
        run_here(store, source, config={})
    assert run_here(store, source).complete  # with the store's own settings
    run_here(store, source, config={"clutter": {"min_snr_db": 45, "golay_bins": 61}})
    daily = series(store)
    np.testing.assert_array_equal(daily["clutter_zdr"]["KLOT"], daily["clutter_zdr_wide"]["KLOT"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": "KLOTT"}, "unknown site 'KLOTT'.*did you mean 'KLOT'"),
        ({"sites": "ZZZZ", "start": "2024-06-01"}, "unknown site 'ZZZZ'"),
        ({"start": "2024-06-02", "end": "2024-06-01"}, "must be before the end"),
        ({"methods": "cluter"}, "did you mean 'clutter'"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_a_wrong_request_is_refused_before_a_store_is_made(source, store, options, message):
    with pytest.raises(UsageError, match=message):
        run_here(store, source, **options)
    assert not store.exists()


def test_s3_gives_the_same_series_as_a_disk(source, store, bucket):
    filesystem, name = bucket
    filesystem.put(str(source), f"{name}/in", recursive=True)
    run_here(f"s3://{name}/store", f"s3://{name}/in", methods="core")
    run_here(store, source, methods="core")
    assert_same_series(store, f"s3://{name}/store")
    assert float(Store(f"s3://{name}/store").daily.volumes.sum()) == 4
    assert run_here(f"s3://{name}/store", f"s3://{name}/in", methods="core").volumes == 0
