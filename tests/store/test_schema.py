"""The store is plain Zarr, and its schema changes only on purpose."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from radcal_pipeline import UsageError, open_store
from radcal_pipeline.store.schema import groups, outline
from tests.archives import put, run_here, series


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("schema")
    put(folder / "in", "2024-06-01T06:00")
    run_here(folder / "store", folder / "in")
    put(folder / "in", "2025-01-02T23:00", "KDMX")  # both axes grow
    run_here(folder / "store", folder / "in")
    return folder / "store"


def test_the_schema_is_the_one_checked_in():
    checked_in = Path(__file__).parents[2] / "docs" / "schema.txt"
    assert outline() == checked_in.read_text().splitlines(), "run `make docs` if this is meant"


@pytest.mark.parametrize("group", groups())
def test_plain_xarray_opens_each_group_without_a_warning(store, group):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = xr.open_zarr(store, group=group)
    assert data.time[0] == np.datetime64("1991-01-01")
    assert data.time[-1] >= np.datetime64("2025-01-02T23")
    for name, variable in data.variables.items():
        assert {"units", "long_name"} <= {*variable.attrs, *variable.encoding}, name


def test_xarray_reads_what_was_written(store):
    cubes = xr.open_zarr(store / "cubes" / "clutter", consolidated=False).sel(
        site="KDMX", time="2025-01-02T23"
    )
    hourly = open_store(store).hourly
    assert list(hourly.site) == ["KLOT", "KDMX"]
    assert (hourly.time[0], hourly.time[-1]) == (
        np.datetime64("2024-06-01T00"),
        np.datetime64("2025-01-02T23"),
    )
    assert float(hourly.latitude[0]) == pytest.approx(41.604, abs=0.001)
    np.testing.assert_array_equal(
        hourly.clutter_zdr.sel(site="KDMX"), series(store, "hourly")["clutter_zdr"]["KDMX"]
    )
    dry = cubes.snr.sel(selection="cfp", pulse="short", wetness="dry", channel="h")
    assert dry.sum() == hourly.clutter_snr_h_mean_count.sel(site="KDMX")[-1] > 10_000
    assert open_store(store, "network").clutter_zdr_sites.sel(time="2025-01-02") == 1


def test_what_is_not_our_store_is_refused(tmp_path):
    with pytest.raises(UsageError, match="there is no store"):
        open_store(tmp_path / "absent")
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(UsageError, match=r"not a radcal store: it holds 'thesis\.tex'"):
        run_here(tmp_path, tmp_path)
    (tmp_path / "zarr.json").write_text(json.dumps({"attributes": {"format_version": 99}}))
    with pytest.raises(UsageError, match="format 99, newer"):
        open_store(tmp_path)
