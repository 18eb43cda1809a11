"""Whole runs over networks, real and simulated."""

import shutil
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import xarray as xr

from radcal_pipeline import open_store, reduce
from radcal_pipeline.cli.upkeep import drop
from radcal_pipeline.report.html.publish import write_report
from radcal_pipeline.report.status import status
from radcal_pipeline.series import Reason
from radcal_pipeline.simulate import write_volume
from tests.archives import assert_same_series, run_here, series
from tests.neighbours.networks import (
    BELGIUM,
    NINE,
    PLANTED_DB,
    REFERENCE_SITES,
    START,
    planted_belgium,
    radar_of,
    write_nine,
)

TRUTH = [PLANTED_DB.get(site, 0.0) for site in NINE]


def day(store, name, sites):
    values = series(store)[name]
    return np.array([values[site][0] for site in sites])


def pairs(store):
    return open_store(store).pairs.sortby("site").sortby("neighbour").load()


@pytest.fixture(scope="module")
def nine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nine")
    run_here(folder / "store", write_nine(folder / "source"))
    return folder


@pytest.fixture(scope="module")
def belgium(data, tmp_path_factory):
    store = tmp_path_factory.mktemp("belgium") / "store"
    run_here(store, data / "neighbours" / "belgium")
    return store


def test_two_radars_of_nine_that_are_off_are_blamed(nine):
    np.testing.assert_allclose(day(nine / "store", "neighbour_z_bias", NINE), TRUTH, atol=0.4)


def test_every_radar_of_nine_has_a_z_bias_though_most_have_no_evidence_of_their_own(nine):
    store, others = nine / "store", [site for site in NINE if site not in REFERENCE_SITES]
    np.testing.assert_allclose(day(store, "z_bias", NINE), TRUTH, atol=0.5)
    assert day(store, "z_bias_methods", others).tolist() == [16] * 6
    assert day(store, "z_bias_status", others).tolist() == [Reason.ESTIMATED] * 6


def test_plain_xarray_opens_the_pairs(nine):
    table = xr.open_zarr(nine / "store", group="pairs").sel(time="2024-06-01")
    pair = table.sel(site="SIM4", neighbour="SIM5")
    assert float(pair.z_difference) == pytest.approx(4, abs=0.4)
    assert float(pair.zdr_difference) == pytest.approx(0, abs=0.15)
    assert float(table.z_difference.sel(site="SIM5", neighbour="SIM4")) == -pair.z_difference
    assert np.isnan(table.z_difference.sel(site="SIM0", neighbour="SIM8"))


def test_sites_added_later_give_the_same_with_no_second_read(nine, tmp_path):
    store, source = tmp_path / "store", tmp_path / "source"
    shutil.copytree(nine / "source", source)
    for sites in (["SIM7", "SIM5", "SIM1"], ["SIM0", "SIM2", "SIM3", "SIM6"], ["SIM8", "SIM4"]):
        run_here(store, source, sites=sites)
        for site in sites:
            shutil.rmtree(source / "2024/06/01" / site)
    ours, theirs = series(store), series(nine / "store")
    for name in (name for name in ours if "neighbour" in name or name.startswith("z_bias")):
        for site in NINE:
            np.testing.assert_allclose(ours[name][site], theirs[name][site], atol=1e-5)
    xr.testing.assert_allclose(pairs(store), pairs(nine / "store"), atol=1e-5)
    table = pairs(store)
    reduce(store, workers=0)
    np.testing.assert_equal(series(store), ours)
    xr.testing.assert_identical(pairs(store), table)


def test_the_verdicts_of_a_day_stand_when_a_radar_moves_away_on_the_next(nine, tmp_path):
    store = shutil.copytree(nine / "store", tmp_path / "store")
    far_away = replace(radar_of("SIM5"), latitude=20.0)
    write_volume(tmp_path / "later", far_away, START + timedelta(1), compression="gzip")
    run_here(store, tmp_path / "later")
    updated = series(store)
    assert updated["placement"]["SIM5"].tolist() == [0, 1]
    reduce(store, workers=0)
    np.testing.assert_equal(series(store), updated)
    np.testing.assert_allclose(day(store, "neighbour_z_bias", NINE), TRUTH, atol=0.4)
    np.testing.assert_allclose(day(store, "z_bias", NINE), TRUTH, atol=0.5)
    assert np.isnan(updated["z_bias"]["SIM5"][1])


def test_a_change_of_settings_unlinks_radars_and_takes_back_the_evidence_passed_on(nine, tmp_path):
    store = shutil.copytree(nine / "store", tmp_path / "store")
    reduce(store, config={"pairs": {"max_distance_km": 100}}, workers=0)
    assert not pairs(store).z_difference_count.any()
    assert set(day(store, "neighbour_z_bias_status", NINE)) == {Reason.NO_NEIGHBOUR}
    assert np.isnan(day(store, "z_bias", ["SIM1", "SIM5"])).all()


def test_belgium_agrees_with_an_independent_trial_and_closes(belgium):
    table = pairs(belgium).squeeze("time")
    trial = {("behel", "bejab"): -1.3, ("behel", "bewid"): -1.6, ("bejab", "bewid"): -0.3}
    for (site, neighbour), expected in trial.items():
        found = table.z_difference.sel(site=site, neighbour=neighbour)
        assert float(found) == pytest.approx(expected, abs=0.7)
    assert day(belgium, "neighbour_closure", BELGIUM).max() < 0.5
    assert np.isnan(day(belgium, "z_bias", BELGIUM)).all()  # a consensus is not the truth


@pytest.mark.parametrize("site", BELGIUM)
def test_3_db_in_one_belgian_radar_comes_back_on_that_radar(data, belgium, tmp_path, site):
    source = planted_belgium(data, tmp_path / "source", site, 3.0)
    run_here(tmp_path / "store", source, methods="neighbours")
    moved = day(tmp_path / "store", "neighbour_z_bias", BELGIUM)
    moved -= day(belgium, "neighbour_z_bias", BELGIUM)
    assert moved[BELGIUM.index(site)] == pytest.approx(3, abs=0.3)
    assert np.abs(np.delete(moved, BELGIUM.index(site))).max() < 0.5


def test_two_radars_alone_give_a_difference_and_no_blame(data, tmp_path):
    source = planted_belgium(data, tmp_path / "source", "behel", 0.0)
    (source / "bewid.pvol.hdf").unlink()
    run_here(store := tmp_path / "store", source, methods="neighbours")
    assert np.isfinite(pairs(store).z_difference).sum() == 2
    assert np.isnan(day(store, "neighbour_z_bias", BELGIUM[:2])).all()
    assert set(day(store, "neighbour_z_bias_status", BELGIUM[:2])) == {Reason.ONE_NEIGHBOUR}


def test_la_miranda_reads_lowest_in_catalonia(data, tmp_path):
    source = shutil.copytree(  # one cycle: the accuracy benchmark runs all four
        data / "neighbours" / "catalonia",
        tmp_path / "source",
        ignore=lambda _, names: [name for name in names if name[9:13] > "1605"],
    )
    run_here(tmp_path / "store", source, methods="neighbours")
    found = series(tmp_path / "store")
    assert [volumes[0] for volumes in found["volumes"].values()] == [1] * 4
    lowest, *others = sorted((value[0], site) for site, value in found["neighbour_z_bias"].items())
    assert lowest[1] in ("LMI", "LA_MIRANDA")
    assert others[0][0] - lowest[0] > 3


def test_a_store_that_dropped_a_site_is_as_if_it_never_had_it(nine, tmp_path, capsys):
    store, gone = shutil.copytree(nine / "store", tmp_path / "store"), REFERENCE_SITES[0]
    drop([gone.lower()], str(store), workers=0)
    assert f"Dropped {gone}." in capsys.readouterr().out
    run_here(tmp_path / "eight", nine / "source", sites=[site for site in NINE if site != gone])
    for group in ("daily", "network", "pairs"):
        xr.testing.assert_equal(open_store(store, group), open_store(tmp_path / "eight", group))
    for group in ("daily", "hourly"):
        assert not any(np.nansum(abs(own[gone])) for own in series(store, group).values())
    write_report(open_store(store), tmp_path / "report")
    assert gone not in (tmp_path / "report/index.html").read_text() + str(status(open_store(store)))

    drop([gone], str(store), undo=True, workers=0)
    assert_same_series(store, nine / "store")
    xr.testing.assert_equal(pairs(store), pairs(nine / "store"))
