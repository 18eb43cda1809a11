"""Overpasses into a store, and what becomes of them there."""

import json
import os
import shutil
import threading
from datetime import timedelta

import numpy as np
import pytest

from radcal_pipeline import UsageError, open_store, reduce
from radcal_pipeline.archive.location import Location
from radcal_pipeline.pipeline.overpasses import match_overpasses
from radcal_pipeline.report.html.publish import write_report
from radcal_pipeline.series import Reason
from radcal_pipeline.simulate import Faults, Radar, Rain, scan_pattern, write_volume
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import SeriesTable
from radcal_pipeline.store.writer import CUBES_LEASE
from tests.archives import run_here
from tests.format_files import flat, odim
from tests.report.html_stores import Page
from tests.satellite import scenes
from tests.satellite.scenes import TIME, Storm
from tests.satellite.trials import brisbane

STORM, DAY = Storm(), timedelta(days=1)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A radar that reads 3 dB low, its store, and overpasses by name."""
    root = tmp_path_factory.mktemp("satellite")
    (root / "radar").mkdir()
    (root / "radar/now.h5").write_bytes(scenes.volume(STORM, bias_db=-3))
    run_here(root / "store", root / "radar", methods="system")
    for name, arrays, version in (
        ("seventh", scenes.fields(STORM), "V07A"),
        ("fourth", scenes.fields(STORM, gain_db=-1.2), "V04A"),
        ("dry", scenes.fields(Storm(dbz=-10)), "V07A"),
        ("later", scenes.fields(STORM, TIME + 400 * DAY), "V07A"),
        ("afternoon", scenes.fields(STORM, TIME + DAY / 4), "V07A"),
        ("elsewhere", scenes.fields(STORM, where=(10, 10)), "V07A"),
    ):
        (root / name).write_bytes(scenes.granule(arrays, version))
    return root


@pytest.fixture
def here(made, tmp_path):
    """The store replaces its files whole, so links to them are as good as copies."""
    return shutil.copytree(made, tmp_path / "here", copy_function=os.link)


@pytest.fixture(scope="module")
def matched_once(made, tmp_path_factory):
    root = shutil.copytree(made, tmp_path_factory.mktemp("once") / "root", copy_function=os.link)
    match(root, "seventh")
    return root


@pytest.fixture
def kept(matched_once, tmp_path):
    return shutil.copytree(matched_once, tmp_path / "kept", copy_function=os.link)


def match(root, *names, **options):
    files = [root / name for name in names]
    return match_overpasses(files, root / "store", root / "radar", **options)


def day(store, time=TIME):
    table, number = (
        SeriesTable(Files(Location.parse(store, "store")), "daily"),
        day_number(time.date()),
    )
    names = {part: f"satellite_z_bias_{part}" for part in ("error", "count", "status")}
    names |= {"value": "satellite_z_bias", "version": "satellite_version", "z_bias": "z_bias"}
    return {key: table.get(name, 0, number, number + 1)[0] for key, name in names.items()}


def contents(store):
    files = (path for path in store.rglob("*") if path.is_file() and "leases" not in path.parts)
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def test_version_8_is_read_with_a_note(data, tmp_path, radcal):
    volume, _, _ = brisbane(data)
    (folder := tmp_path / "gpm").mkdir()
    (folder / "2A.GPM.Ku.V08A.RT-NC").symlink_to(data / "odd/2A.GPM.Ku.made.V08A.nc")
    run_here(tmp_path / "s", volume, methods="system")
    done = radcal("satellite", folder, "--store", tmp_path / "s", "--source", volume)
    assert "V08A is read as V07" in " ".join(done.stdout.split())
    assert open_store(tmp_path / "s").daily.satellite_z_bias.item() == pytest.approx(
        -1.79, abs=0.05
    )


def test_brisbane_as_a_user_would_run_it(data, tmp_path, radcal):
    volume, _, _ = brisbane(data)
    run_here(tmp_path / "s", volume, methods="system")
    done = radcal(
        "satellite", data / "satellite", volume, "--store", tmp_path / "s", "--source", volume
    )
    assert done.returncode == 0, done.stderr
    assert "not stored, as the store has it from 2A-Ku V05A" in done.stdout
    assert "no GPM FileHeader" in done.stdout
    daily = open_store(tmp_path / "s").daily.squeeze()
    assert float(daily.satellite_z_bias) == pytest.approx(-2.3, abs=1)
    assert f"{float(daily.satellite_z_bias):+.2f} +- " in done.stdout
    assert daily.satellite_version == 5
    assert float(daily.z_bias) == pytest.approx(float(daily.satellite_z_bias))
    assert daily.z_bias_methods == 4


def test_the_bias_is_stored_once_and_outlives_reduces_and_runs(here):
    (outcome,) = match(here, "seventh").overpasses
    stored, before = day(here / "store"), contents(here / "store")
    assert stored["value"] == pytest.approx(-3, abs=0.2)
    assert stored["value"] == pytest.approx(outcome.z_bias, abs=1e-3)
    assert (stored["count"], stored["status"], stored["version"]) == (outcome.count, 1, 7)

    match(here, "seventh")
    assert contents(here / "store") == before

    (here / "radar/next.h5").write_bytes(odim([(0.5, {"DBZH": flat(5)})], TIME + DAY / 8))
    assert run_here(here / "store", here / "radar", methods="system").volumes == 1
    np.testing.assert_equal(day(here / "store"), stored)
    shutil.rmtree(here / "store/daily/satellite_z_bias")
    reduce(here / "store", workers=0)
    np.testing.assert_equal(day(here / "store"), stored)


def test_a_reduce_judges_the_kept_matches_by_new_settings(kept):
    reduce(kept / "store", workers=0, config={"satellite": {"min_matches": 10**5}})
    assert day(kept / "store")["status"] == Reason.TOO_LITTLE_EVIDENCE


def test_the_report_plots_the_matches(kept):
    write_report(Store(kept / "store"), kept / "report")
    page = Page(next(kept.glob("report/sites/*.html")))
    (plot,) = page.day(np.datetime64(page.panel("z_bias")["leading"]["times"][-1], "D"))["scatters"]
    used = plot["groups"][-1]
    assert np.mean(np.subtract(used["y"], used["x"])) == pytest.approx(-3, abs=0.2)
    assert "2A-Ku V07A" in plot["caption"]


def test_a_later_version_takes_the_place_of_an_earlier(here):
    outcomes = {one.version: one for one in match(here, "fourth", "seventh").overpasses}
    stored = day(here / "store")
    assert outcomes["V04A"].z_bias - outcomes["V07A"].z_bias == pytest.approx(1.2, abs=0.15)
    assert (stored["version"], stored["count"]) == (7, outcomes["V07A"].count)


def test_a_day_that_no_run_has_read_gets_its_value(here):
    later = TIME + 400 * DAY
    (here / "radar/later.h5").write_bytes(scenes.volume(STORM, bias_db=2, start=later))
    (here / "radar/far.h5").write_bytes(odim([(0.5, {"DBZH": flat(5)})], later + DAY / 48))
    match(here, "later")
    assert day(here / "store", later)["value"] == pytest.approx(2, abs=0.2)
    assert day(here / "store", later)["z_bias"] == pytest.approx(2, abs=0.2)
    assert run_here(here / "store", here / "radar", methods="system").volumes == 2


def test_each_pass_without_a_value_has_its_reason_and_stops_no_other(here):
    (here / "junk").write_bytes(b"junk")
    result = match(here, "junk", "absent", "elsewhere", "dry", "afternoon")
    assert [one.status for one in result.overpasses] == ["no_precipitation", "no_volumes"]
    assert "no volume of it begun from 15:41 to 16:06" in result.overpasses[1].reason
    assert "none of the store's sites" in result.unmatched["elsewhere"]
    assert "not HDF5" in result.rejected["junk"]
    assert "does not exist" in result.rejected[str(here / "absent")]
    assert day(here / "store")["status"] == Reason.NO_VOLUMES


def test_matches_are_not_lost_when_the_volumes_have_gone(kept):
    (kept / "radar/now.h5").unlink()
    assert "not stored" in match(kept, "seventh").overpasses[0].reason
    assert day(kept / "store")["status"] == Reason.ESTIMATED


def test_a_radar_with_no_position_is_named(made, tmp_path):
    (tmp_path / "lost.h5").write_bytes(odim([(0.5, {"DBZH": flat(5)})], where={}))
    run_here(tmp_path / "store", tmp_path / "lost.h5", methods="system")
    result = match_overpasses(made / "seventh", tmp_path / "store", tmp_path / "lost.h5")
    assert "no position" in result.unplaced["nltst"]
    assert not result.overpasses


def test_nothing_is_written_while_another_run_holds_the_store(here):
    worker = threading.Thread(target=match, args=(here, "dry"))
    with Lease(Files(Location.parse(here / "store", "store")), CUBES_LEASE):
        worker.start()
        worker.join(1.5)
        assert worker.is_alive()
        assert not (here / "store/satellite").exists()
    worker.join()
    assert day(here / "store")["status"] == Reason.NO_PRECIPITATION


def test_level_ii_and_overpasses_in_a_bucket_with_a_corrupt_nearest_volume(bucket, tmp_path):
    filesystem, name = bucket
    radar, source = (
        Radar("KTLX", 35.333, -97.278, 370, pattern=scan_pattern((0.5, 1.5))),
        tmp_path / "archive",
    )
    for minutes in (-3, -1):
        path = write_volume(
            source, radar, TIME + timedelta(minutes=minutes), Faults(), Rain(), compression="gzip"
        )
    path.write_bytes(b"AR2V0006." + bytes(500))
    filesystem.put(f"{source}/", f"{name}/archive", recursive=True)
    filesystem.pipe(
        f"{name}/2A.HDF5", scenes.granule(scenes.fields(STORM, where=(35.333, -97.278)))
    )
    store, url = tmp_path / "store", f"s3://{name}/archive"
    run_here(store, url, methods="system")
    match_overpasses(f"s3://{name}/2A.HDF5", store, url)
    (kept,) = json.loads(next(store.glob("satellite/KTLX/*/*")).read_text())["overpasses"]
    assert [volume[:19] for volume in kept["volumes"]] == ["KTLX20240601_095800"]
    assert len(kept["matches"]["ground_dbz"]) > 100


def test_a_wrong_request_is_refused(here, radcal):
    with pytest.raises(UsageError, match="there is no store"):
        match_overpasses(here / "seventh", here / "none", here / "radar")
    with pytest.raises(UsageError, match=r"source .* does not exist"):
        match_overpasses(here / "seventh", here / "store", here / "none")
    arguments = "--store", here / "store", "--source", here / "radar", "--json"
    done = radcal("satellite", here / "radar/now.h5", *arguments)
    assert done.returncode == 2
    assert "give GPM 2A-Ku or 2A-DPR" in json.loads(done.stdout)["rejected"]["now.h5"]
