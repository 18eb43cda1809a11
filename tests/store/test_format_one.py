"""A store written by the first release. It is never made again: later releases must open it.

It holds one simulated site, SIMA, from 2025-04-01 for four days, with the sun on each, rain on the
second, Bragg scatter on the third, and an empty object on the first. ZDR is 0.3 dB high and azimuth
0.25 deg throughout, and Z falls by 2 dB on the fourth day. The baseline is the first three days.
"""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from radcal_pipeline import TransientError, open_store, reduce
from radcal_pipeline.report.export import export
from radcal_pipeline.report.html.publish import write_report
from radcal_pipeline.report.status import status
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.lease import Lease
from tests.archives import put, run_here
from tests.faults.stores import contents


@pytest.fixture
def store(tmp_path):
    with tarfile.open(Path(__file__).with_name("format-1.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "store.zarr"


def assert_as_planted(store):
    daily = open_store(store, "daily").sel(site="SIMA", time=slice("2025-04-01", "2025-04-04"))
    np.testing.assert_allclose(daily.zdr_bias, 0.3, atol=0.1)
    np.testing.assert_allclose(daily.z_bias, [0, 0, 0, -2], atol=0.5)
    np.testing.assert_allclose(daily.rca, [0, 0, 0, 2], atol=0.3)
    np.testing.assert_allclose(daily.sun_azimuth_offset, 0.25, atol=0.05)
    assert [one["reason"] for one in status(open_store(store))["rejected"]] == [
        "it is empty (zero bytes)"
    ]


def test_it_opens_whole(store):
    assert_as_planted(store)
    opened = open_store(store)
    for name, group in xr.open_groups(store, engine="zarr").items():
        if group.data_vars:
            expected = group.sel(time=slice("2025-04-01", "2025-04-04"))
            xr.testing.assert_equal(opened[name.lstrip("/")].load(), expected.load())


def test_it_can_be_reduced_and_extended(store, tmp_path):
    assert reduce(store, workers=0) == 4
    put(tmp_path / "in", "2026-01-05T06:00", "KLOT")
    assert run_here(store, tmp_path / "in").volumes == 1
    assert_as_planted(store)


def test_it_takes_todays_defaults_and_keeps_what_was_chosen(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["settings"]["light_rain"]["floor_db"] = 0.4
    (store / "zarr.json").write_text(json.dumps(root))
    reduce(store, workers=0)
    held = Settings.of(xr.open_zarr(store).attrs["settings"]).as_tables()
    chosen = {"light_rain": {"floor_db": 0.4}, "rca": {"baseline_days": 3}}
    assert held == Settings.of(chosen).as_tables()


def test_it_is_read_as_it_is_and_says_what_is_outdated(store, tmp_path, radcal):
    before, opened = contents(store), open_store(store)
    outdated = status(opened)["outdated"]
    assert outdated["hours"] == (opened.hourly.volumes > 0).sum() > 0
    assert "clutter" in outdated["methods"]
    assert "rca" not in outdated["methods"]
    assert export(opened, tmp_path / "daily.csv") == 4
    write_report(opened, tmp_path / "report")
    assert "SIMA" in (tmp_path / "report" / "index.html").read_text()
    volume = put(tmp_path / "in", "2025-04-02T06:00", "SIMA")
    done = radcal("correct", volume, "--store", store, "--out", tmp_path / "out.nc")
    assert done.returncode == 0, done.stderr
    assert contents(store) == before


def test_a_first_run_gives_its_old_days_the_new_series(store, tmp_path):
    hours = status(open_store(store))["outdated"]["hours"]
    put(tmp_path / "in", "2025-04-05T06:00", "KLOT")
    run_here(store, tmp_path / "in", methods="core")
    assert_as_planted(store)
    old = open_store(store, "daily").sel(site="SIMA", time=slice("2025-04-01", "2025-04-04"))
    np.testing.assert_allclose(old.clutter_zdr_centre, old.clutter_zdr_wide, atol=0.2)
    assert old.clutter_zdr_centre.count() >= 3
    assert (old.clutter_revision == 1).all()
    assert old.hours_outdated.sum() == status(open_store(store))["outdated"]["hours"] == hours
    assert xr.open_zarr(store).attrs["format_version"] == 3  # which the first release refuses


def test_the_first_release_is_shut_out_before_any_cube_is_written(store, tmp_path, monkeypatch):
    """It writes under the `cubes` lease, and there reads the format, which it refuses if higher."""
    put(tmp_path / "in", "2025-04-05T06:00", "SIMA")
    monkeypatch.setattr("radcal_pipeline.store.lease._PATIENCE_S", 0)
    before = contents(store)
    with Lease(open_store(store).files, "cubes"), pytest.raises(TransientError, match="busy"):
        run_here(store, tmp_path / "in")
    assert contents(store) == before

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("radcal_pipeline.pipeline.map.dispatch.map_job", stop)
    with pytest.raises(KeyboardInterrupt):
        run_here(store, tmp_path / "in")
    assert open_store(store).files.get_json("zarr.json")["attributes"]["format_version"] == 3
