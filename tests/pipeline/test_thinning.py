"""Runs that read one volume in each interval."""

import json
from dataclasses import replace
from datetime import datetime, timedelta

import fsspec
import numpy as np
import pytest
from typer.testing import CliRunner

from radcal_pipeline import TransientError, UsageError
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.cli import app
from radcal_pipeline.pipeline.estimate import estimate
from radcal_pipeline.pipeline.plan.thinning import parse_every
from radcal_pipeline.readers.level2.records import Records
from radcal_pipeline.series import Reason
from radcal_pipeline.simulate import Faults, sun_times, volume_bytes
from tests.archives import RADAR, assert_same_series, put, run_here, series, small_volume
from tests.format_files import flat, odim

NIGHT = ("06:02", "06:14", "06:29", "06:33", "06:47", "07:05", "07:20")


def put_night(folder, clocks=NIGHT, site="KLOT"):
    for clock in clocks:
        put(folder, f"2024-06-01T{clock}", site, small_volume("2024-06-01T06:02"))
    return folder


def core(store, source, **options):
    return run_here(store, source, methods="core", **options)


def read(store, site="KLOT"):
    """The clock times of the volumes read whole."""
    hours = json.loads((store / f"ledger/days/{site}/2024-06-01.json").read_text())["hours"]
    names = [name for hour in hours.values() for name in hour.get("objects", ())]
    return [f"{name[13:15]}:{name[15:17]}" for name in names]


@pytest.mark.parametrize(
    "given",
    [
        "30min",
        "30m",
        "30 min",
        " 30 Minutes ",
        "30MIN",
        "0.5h",
        "0,5 h",
        "1800s",
        "PT30M",
        "0:30:00",
        "0h30m",
        "30-minute",
        timedelta(minutes=30),
    ],
)
def test_spellings_of_half_an_hour(given):
    assert parse_every(given) == timedelta(minutes=30)


@pytest.mark.parametrize(
    "given", ["30", 30, "0min", "-30min", "2d", "30ms", "1 month", "0:30", "1,800s", "1h30", "P1M"]
)
def test_an_interval_that_is_unclear_or_out_of_range_is_refused(given):
    with pytest.raises(UsageError, match=r"30min|from 1min to 24h"):
        parse_every(given)


def test_thinned_and_full_runs_in_either_order(tmp_path):
    source, store = put_night(tmp_path / "in"), tmp_path / "store"
    put_night(source, ("05:58", "06:04", "06:31", "06:36"), "KMKX")
    result = core(store, source, every="30min")
    assert (result.volumes, result.skipped, result.sun_volumes) == (6, 5, 0)
    assert read(store) == ["06:02", "06:33", "07:05"]
    assert read(store, "KMKX") == ["05:58", "06:04", "06:31"]
    hourly = series(store, "hourly")
    assert [hourly[name]["KLOT"][6:8].tolist() for name in ("volumes", "skipped")] == [
        [2, 1],
        [3, 1],
    ]
    for every in ("30min", "1h"):
        assert core(store, source, every=every).volumes == 0

    core(store, source)
    core(tmp_path / "full", source)
    assert_same_series(store, tmp_path / "full")
    again = core(store, source, every="30min")
    assert (again.volumes, again.skipped, again.reduced_days) == (0, 0, 0)

    put_night(source, ["07:25"])
    core(store, source, every="30min")
    assert read(store) == list(NIGHT)


def test_a_growing_hour_and_ranges_that_cut_it_end_as_one_run(tmp_path):
    source, store = tmp_path / "in", tmp_path / "store"
    core(store, put_night(source, NIGHT[:2]), every="30min")
    put_night(source, NIGHT[2:])
    core(store, source, every="30min", start="2024-06-01T06:10", end="2024-06-01T06:30")
    assert read(store) == ["06:02"]
    core(store, source, every="30min", start="2024-06-01T06:25", end="2024-06-01T08:00")
    core(tmp_path / "once", source, every="30min")
    assert_same_series(store, tmp_path / "once")


def test_an_hour_that_was_skipped_is_not_called_empty(tmp_path):
    core(store := tmp_path / "store", put_night(tmp_path / "in"), every="3h")
    hourly = {name: by_site["KLOT"] for name, by_site in series(store, "hourly").items()}
    np.testing.assert_equal(hourly["volumes"][6:9], [1, np.nan, 0])
    assert hourly["clutter_status"][7:9].tolist() == [Reason.NOT_PROCESSED, Reason.NO_VOLUMES]
    assert series(store)["skipped"]["KLOT"] == [6]


@pytest.mark.parametrize("site", ["KLOT", "XNEW"])
def test_the_sun_is_read_in_volumes_that_are_skipped(tmp_path, site):
    radar, faults = replace(RADAR, site=site), Faults(azimuth_deg=0.3)
    source, store = put_night(tmp_path / "in", NIGHT[:1], site), tmp_path / "store"
    (crossing,) = sun_times(radar, "2024-06-01", 1)
    put(source, str(crossing), site, volume_bytes(radar, crossing, faults))
    result = run_here(store, source, methods="sun", every="24h")
    assert (result.volumes, result.sun_volumes) == (1, 1)
    core(store, source, every="24h")
    hour = {name: own[site][crossing.hour] for name, own in series(store, "hourly").items()}
    assert hour["sun_azimuth_offset"] == pytest.approx(0.3, abs=0.05)
    assert (hour["volumes"], hour["clutter_status"]) == (0, Reason.NOT_PROCESSED)
    assert core(store, source, every="24h").unchanged_hours == 2


def test_a_real_crossing_costs_a_few_records_and_gives_what_a_full_read_does(
    real, tmp_path, monkeypatch
):
    (source := tmp_path / "in").mkdir()
    for name in ("KDMX20250101_223500_V06", "KDMX20250101_225441_V06"):
        (source / name).symlink_to(real("KDMX2025"))
    options = {"methods": "sun", "start": "2025-01-01T22:50"}
    run_here(tmp_path / "full", source, **options)
    inflated, decompress = [], Records._decompress
    monkeypatch.setattr(
        Records, "_decompress", lambda self, n: inflated.append(n) or decompress(self, n)
    )
    assert run_here(tmp_path / "thin", source, every="30min", **options).sun_volumes == 1
    assert len(inflated) <= 5  # the lowest cut alone has six
    full, thin = (series(tmp_path / one)["sun_azimuth_offset"]["KDMX"] for one in ("full", "thin"))
    assert thin == full == pytest.approx(-0.07, abs=0.08)


def test_a_passing_failure_in_a_volume_read_for_the_sun_loses_nothing(tmp_path, monkeypatch):
    source, store = put_night(tmp_path / "in", ("10:01", "10:25")), tmp_path / "store"
    assert core(store, source, every="1h").sun_volumes == 1
    before, fetch = series(store), RangedObject._fetch

    def failing(stream, needed):
        if "102500" in stream._entry.name:
            raise TransientError("the server is busy")
        fetch(stream, needed)

    monkeypatch.setattr(RangedObject, "_fetch", failing)
    assert not run_here(store, source, methods="bragg", every="1h").complete
    np.testing.assert_equal(series(store), before)


def test_a_volume_split_over_files_of_one_name_is_picked_whole(tmp_path):
    for minute in (0, 10, 20, 30):
        (folder := tmp_path / "in" / f"at{minute}").mkdir(parents=True)
        start = datetime(2024, 6, 1, 1, minute)
        for name, dbz in (("DBZH", 5), ("TH", 45 if minute % 30 else 55)):
            (folder / name).write_bytes(odim([(0.5, {name: flat(dbz)})], start, stamp=str(start)))
    options = {"methods": "rca", "every": "30min"}
    assert run_here(store := tmp_path / "store", tmp_path / "in", **options).volumes == 2
    assert series(store)["dbz95"]["nltst"] == pytest.approx(55, abs=0.3)  # needs both moments
    assert run_here(store, tmp_path / "in", **options).volumes == 0


def contents(folder):
    return {path: path.is_file() and path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_a_dry_run_writes_nothing_and_allows_for_what_the_store_holds(tmp_path):
    source, store = put_night(tmp_path / "in"), tmp_path / "store"
    (source / "unnamed").write_bytes(small_volume("2024-06-01T08:00"))

    def dry_run(*options):
        before = contents(tmp_path)
        where = ["--store", str(store), "--source", str(source), "--workers", "0"]
        done = CliRunner().invoke(app, ["run", "--dry-run", "--methods", "core", *where, *options])
        assert (done.exit_code, contents(tmp_path)) == (0, before)
        return done.stdout

    assert "Would read 4 volumes in 3 site-hours;" in dry_run("--every", "30m")
    core(store, source, every="30min", end="2024-06-01T07:00")
    assert "2 volumes in 2 site-hours; 1 site-hour unchanged" in dry_run("--every", "30m")
    assert "8 volumes in 3 site-hours; 0 site-hours unchanged" in dry_run()


def test_a_dry_run_counts_the_bytes_and_requests_of_the_run(tmp_path, monkeypatch):
    source = put_night(tmp_path / "in")
    put_night(source, ("10:01", "10:25", "10:28", "10:31"))  # the sun rises at 10:22
    fetched, fetch = [], RangedObject._fetch

    def counting(stream, needed):
        fetch(stream, needed)
        fetched.append(len(stream._head))

    monkeypatch.setattr(RangedObject, "_fetch", counting)
    memory = fsspec.filesystem("memory")
    memory.put(str(source), url := f"memory://{tmp_path.name}", recursive=True)
    found = estimate(tmp_path / "store", url, every="30min")
    result = run_here(tmp_path / "store", url, every="30min")
    memory.rm(url, recursive=True)
    assert (found.volumes, found.sun_volumes) == (result.volumes, result.sun_volumes) == (5, 2)
    assert (found.requests, found.bytes) == (len(fetched), sum(fetched))
