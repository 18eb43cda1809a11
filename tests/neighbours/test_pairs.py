"""Two radars' cells, with planted differences and spoilers."""

import numpy as np
import pytest

from radcal_pipeline.assess.neighbours.pairs import MEASURED, Cells, PairSettings, compare, match
from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.neighbours.grid import cell_of
from radcal_pipeline.methods.neighbours.table import FIELDS, SAMPLE, as_table

SITES = Site("WEST", 40.0, -99.2), Site("EAST", 40.0, -96.8)
NORTH, EAST = (axis.ravel() for axis in np.mgrid[39.02:41:0.05, -98.4:-97.6:0.07])
ROW, COLUMN = cell_of(NORTH, EAST)
TRUE_DBZ = np.random.default_rng(0).uniform(10, 45, ROW.size)


def cells(hour=0, **fields):
    usual = dict.fromkeys(FIELDS, 0.0) | {"second": 320.0, "height_km": 2.0, "beam_km": 2.0}
    table = as_table(usual | {"row": ROW, "column": COLUMN, "dbz": TRUE_DBZ} | fields)
    hours = SAMPLE.empty(hour + 1)
    hours[hour] = SAMPLE.combine(hours[hour], table)
    return Cells.of_hours(hours)


def result(ours, theirs):
    return dict(zip(MEASURED, compare(SITES, ours, theirs, PairSettings()), strict=True))


@pytest.mark.parametrize(
    ("field", "near", "far"),
    [("second", 496, 544), ("height_km", 2.25, 2.4), ("beam_km", 2.9, 3.2), ("melting", 0, 1)],
)
def test_cells_match_only_if_alike(field, near, far):
    expected = np.count_nonzero(np.abs(np.rint(4 * TRUE_DBZ) / 4 - 27.5) <= 12.5)
    for value, count in ((near, expected), (far, 0)):
        pair = cells(), cells(**{field: value})
        assert len(match(*pair, PairSettings())[0]) == count
        assert len(match(*pair[::-1], PairSettings())[0]) == count


def test_a_volume_filed_under_the_wrong_hour_is_not_used():
    assert len(cells(hour=5)) == 0


def test_noise_in_both_radars_favours_neither():
    rng, found = np.random.default_rng(1), []
    steep = 8 + rng.exponential(6, ROW.size)  # most echo is weak, so a threshold would bite
    for _ in range(20):
        ours, theirs = (cells(dbz=steep + rng.normal(bias, 2, ROW.size)) for bias in (1.5, 0))
        found.append(result(ours, theirs)["z_difference"])
    assert np.mean(found) == pytest.approx(1.5, abs=0.12)


def test_zdr_is_compared_only_where_both_have_it():
    both = result(cells(zdr_db=0.75), cells(zdr_db=0.5))
    one = result(cells(zdr_db=0.75), cells(zdr_db=np.nan))
    assert both["zdr_difference"] == pytest.approx(0.25)
    assert (np.isnan(one["zdr_difference"]), one["z_difference"]) == (True, 0)


def test_errors_shared_by_a_region_count_for_more_than_the_same_errors_scattered():
    rng = np.random.default_rng(2)
    wave = 2 * np.sin(5 * NORTH)
    regional, scattered = (
        result(cells(dbz=TRUE_DBZ + error), cells())["z_difference_error"]
        for error in (wave, rng.permutation(wave))
    )
    assert regional**2 - 0.3**2 > 5 * (scattered**2 - 0.3**2)  # both have a floor of 0.3 dB


def test_a_blocked_sector_is_outvoted():
    noise = np.random.default_rng(3).normal(0, 1, ROW.size)
    found = result(cells(dbz=TRUE_DBZ + noise - 8 * (NORTH > 40.6)), cells())
    assert found["z_difference"] == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("doubt", ["path_db", "radome_db"])
def test_a_loss_weighs_little_where_it_is_partial_and_widens_the_error_where_it_is_not(doubt):
    noise, part = np.random.default_rng(4).normal(0, 1, ROW.size), 2.0 * (NORTH > 40.2)
    partial = result(cells(dbz=TRUE_DBZ + noise - part, **{doubt: part}), cells())
    whole = result(cells(dbz=TRUE_DBZ + noise - 2, **{doubt: 2.0}), cells())
    assert partial["z_difference"] == pytest.approx(0, abs=0.3)
    assert whole["z_difference_error"] > 2


def test_one_small_shower_gives_no_difference():
    shower = np.where(np.hypot(NORTH - 40, EAST + 98) < 0.12, 30, 9)
    found = result(cells(dbz=shower), cells(dbz=shower))
    assert np.isnan(found["z_difference"])
    assert found["z_difference_count"] > 0
