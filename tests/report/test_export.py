import hashlib
import json
import resource
import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from radcal_pipeline import UsageError, __version__
from radcal_pipeline.cli.publish import export as export_command
from radcal_pipeline.report.cells import as_cell
from radcal_pipeline.report.export import export
from radcal_pipeline.store.opening import SUMMARY, Store
from tests.archives import put, run_here, series

CHANGED = {"tolerance": {"z_db": 0.5}}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    put(folder / "in", "2022-06-01T06:00")
    put(folder / "in", "2024-06-01T06:00", "KDMX")
    run_here(folder / "store", folder / "in", methods="core", config=CHANGED)
    return Store(folder / "store")


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("a.CSV", pd.read_csv),
        ("a.parquet", pd.read_parquet),
        (
            "a.nc",
            lambda path: (
                xr.load_dataset(path).to_dataframe().dropna(subset="volumes").reset_index()
            ),
        ),
    ],
)
def test_each_format_holds_the_processed_days(store, tmp_path, name, read):
    assert export(store, tmp_path / name) == 2
    rows = read(tmp_path / name).set_index("site")
    assert str(rows.time["KDMX"]).startswith("2024-06-01")
    expected = np.nanmax(series(store.files.location.url)["dbz95"]["KDMX"])
    assert rows.dbz95["KDMX"] == pytest.approx(expected)


def test_sites_and_times_narrow_an_export_and_reasons_are_words(store, tmp_path):
    export(
        store,
        tmp_path / "a.csv",
        "Hourly",
        ["klot"],
        pd.Timestamp("2022-06-01T05"),
        pd.Timestamp("2022-06-01T07"),
    )
    assert list(pd.read_csv(tmp_path / "a.csv").rca_status) == ["no_volumes", "estimated"]
    assert export(store, tmp_path / "a.csv", "network") == 2
    assert export(store, tmp_path / "a.csv", start=pd.Timestamp("2030")) == 0


@pytest.mark.parametrize("name", ["a.csv", "a.nc"])
def test_chosen_variables_without_their_empty_rows(store, tmp_path, capsys, name):
    out, url = str(tmp_path / name), store.files.location.url
    asked = {"group": "hourly", "sites": ["KDMX"], "variables": ["DBZ95,rca_s*", "volumes"]}
    export_command(url, out, **asked)
    export_command(url, out, **asked, drop_empty=True)
    assert capsys.readouterr().out == f"Wrote 24 rows to {out}.\nWrote 1 row to {out}.\n"
    rows = xr.load_dataset(out).to_dataframe().reset_index() if "nc" in name else pd.read_csv(out)
    place = {"site", "time", "latitude", "longitude", "height"}
    assert [one for one in rows if one not in place] == ["dbz95", "rca_status", "volumes"]
    assert [str(time) for time in rows.time] == ["2024-06-01 06:00:00"]
    assert export(store, tmp_path / name, variables=["zdr_bias*", "volumes"], drop_empty=True) == 0
    assert export(store, tmp_path / name, "network", variables=["z_bias*"], drop_empty=True) == 0


def test_a_range_may_reach_to_any_year(store, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    export_command(store.files.location.url, "~/a.csv", start="0224-01-01", end="9999-12-31")
    assert list(pd.read_csv(tmp_path / "a.csv").site) == ["KLOT", "KDMX"]


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("a.xlsx", {}, r"\.csv, \.parquet or \.nc"),
        ("s3://bucket/a.csv", {}, "a path on this machine"),
        ("file/a.csv", {}, "file is not a folder"),
        (f"{'a' * 300}.csv", {}, "name too long"),
        ("a.csv", {"group": "network", "sites": ["KLOT"]}, "summarises every site"),
        ("a.csv", {"group": "hourly", "summary": True}, "summary is of daily values"),
        ("a.csv", {"variables": ["zdr_bais"]}, "did you mean 'zdr_bias'"),
        ("a.csv", {"variables": ["z_bias"], "group": "hourly"}, "give --group daily"),
    ],
    ids=[
        "ending",
        "url",
        "under a file",
        "long name",
        "sites of the network",
        "hourly summary",
        "typo",
        "other group",
    ],
)
def test_a_wrong_request_is_refused_and_writes_nothing(
    store, tmp_path, monkeypatch, out, options, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(UsageError, match=message):
        export_command(store.files.location.url, out, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_name_cannot_become_a_formula():
    assert [as_cell(name) for name in ("=1+1", "@x", "KTLX")] == ["'=1+1", "'@x", "KTLX"]


def header(path):
    return path.read_text().splitlines()[0].split(",")


@pytest.mark.parametrize(
    ("group", "count", "digest"),  # of the first line of an export by radcal 0.1.0
    [
        ("daily", 286, "ad1528cc6af6"),
        ("hourly", 220, "574ab5791865"),
        ("network", 39, "943801f4c395"),
    ],
)
def test_the_columns_of_the_last_release_keep_their_places(store, tmp_path, group, count, digest):
    export(store, tmp_path / "a.csv", group, end=pd.Timestamp("2023"))
    columns = header(tmp_path / "a.csv")
    assert hashlib.sha256(",".join(columns[:count]).encode()).hexdigest()[:12] == digest
    assert set(columns) == set(store[group].variables)


def test_a_new_column_goes_last_unless_it_is_asked_for_by_name(store, tmp_path):
    position = ["latitude", "longitude", "height"]
    export(store, tmp_path / "a.csv", variables=["rain_*ho?v", "rca"])
    assert header(tmp_path / "a.csv") == ["site", "time", "rca", *position, "rain_rhohv"]
    export(store, tmp_path / "a.csv", variables=["rain_rhohv", "rca"])
    assert header(tmp_path / "a.csv") == ["site", "time", "rain_rhohv", "rca", *position]


def test_a_revision_alone_is_no_value(store, tmp_path):
    assert store.daily.sun_revision.notnull().any()
    assert (
        export(store, tmp_path / "a.csv", variables=["sun_rev*", "sun_zdr"], drop_empty=True) == 0
    )


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("a.csv", lambda path: json.loads(path.with_name("a.csv.json").read_text())),
        ("a.parquet", lambda path: pd.read_parquet(path).attrs),
        ("a.nc", lambda path: xr.load_dataset(path).attrs),
        ("a.zarr", lambda path: xr.open_zarr(path).attrs),
    ],
)
def test_every_format_and_an_opened_group_say_what_made_them(store, tmp_path, name, read):
    export(store, tmp_path / name, sites=["KDMX"], summary=True)
    for about, sites in ((read(tmp_path / name), {"KDMX"}), (store.hourly.attrs, {"KDMX", "KLOT"})):
        assert about["radcal_version"] == __version__
        assert about["source"] == store.files.location.url.removesuffix("store") + "in"
        assert json.loads(about["radcal_settings"]) == CHANGED
        revisions = json.loads(about["radcal_method_revisions"])
        assert revisions.keys() == {"system", "clutter", "rca", "sun"}
        assert revisions["sun"] == [store.daily.sun_revision.max()]
        baselines = json.loads(about["radcal_rca_baselines"])
        assert (baselines.keys(), baselines["KDMX"][0]["days"]) == (sites, ["2024-06-01"])


def test_the_summary_is_short_and_the_same_everywhere(store, tmp_path):
    names = list(store.summary)
    assert {"zdr_bias", "z_bias", "clutter_zdr", "rca", "sun_azimuth_offset"} <= set(names)
    assert names == list(SUMMARY)
    assert len(names) <= 30
    export(store, tmp_path / "a.nc", summary=True)
    published = xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_equal(published, store.summary.sel(time=published.time))


def test_netcdf_has_what_cf_asks_of_a_time_series(store, tmp_path):
    export(store, tmp_path / "a.nc", summary=True)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert (file.Conventions, file.featureType) == ("CF-1.11", "timeSeries")
        assert (file["site"].cf_role, file["site"].dtype) == ("timeseries_id", "S1")
        assert file["site"][:].tolist() == ["KDMX", "KLOT"]
        assert file["z_bias_status"].flag_values.dtype == file["z_bias_status"].dtype
        assert file["z_bias"].ancillary_variables == "z_bias_error z_bias_status"
        assert "_FillValue" not in file["time"].ncattrs()


def test_zarr_is_trimmed_and_replaces_only_an_earlier_export(store, tmp_path):
    for sites in (["all"], ["KDMX"]):
        export(store, tmp_path / "a.zarr", sites=sites, variables=["dbz95"])
    root = xr.open_zarr(tmp_path / "a.zarr")
    assert dict(root.sizes) == {"site": 1, "time": 1}
    assert root.dbz95.sel(site="KDMX").values == store.daily.dbz95.sel(site="KDMX").max().values
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]

    (mine := tmp_path / "b.zarr" / "zarr.json").parent.mkdir()
    mine.write_text("{}")
    (tmp_path / "link.zarr").symlink_to(store.files.location.url)
    for name, message in (("b.zarr", "is not an export"), ("link.zarr", "is the store")):
        with pytest.raises(UsageError, match=message):
            export(store, tmp_path / name)
    assert mine.read_text() == "{}"


def test_netcdf_that_the_disk_will_not_take_names_the_disks_reason(store, tmp_path):
    done = subprocess.run(
        [
            *(sys.executable, "-B", "-m", "radcal_pipeline", "export", "--summary"),
            *("--store", store.files.location.url, "--out", tmp_path / "a.nc"),
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40, 40)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "a.nc: File too large" in done.stderr


def test_a_store_lists_its_groups_and_shows_itself(store):
    assert "daily" in store
    assert "weekly" not in store
    assert {"hourly", "network", "cubes/clutter"} < set(store)
    assert "KDMX and KLOT" in store._repr_html_()
