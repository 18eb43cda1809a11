import numpy as np
import pandas as pd
import pytest
import xarray as xr

from radcal_pipeline import UsageError
from radcal_pipeline.cli.publish import export as export_command
from radcal_pipeline.report.cells import as_cell
from radcal_pipeline.report.export import export
from radcal_pipeline.store.opening import Store
from tests.archives import put, run_here, series


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    put(folder / "in", "2022-06-01T06:00")
    put(folder / "in", "2024-06-01T06:00", "KDMX")
    run_here(folder / "store", folder / "in", methods="core")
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
        ("a.csv", {"variables": ["zdr_bais"]}, "did you mean 'zdr_bias'"),
        ("a.csv", {"variables": ["z_bias"], "group": "hourly"}, "give --group daily"),
    ],
    ids=[
        "ending",
        "url",
        "under a file",
        "long name",
        "sites of the network",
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
