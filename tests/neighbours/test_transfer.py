"""A neighbour's evidence is carried over dry days, and updated as a full reduce would."""

from datetime import date

import numpy as np

from radcal_pipeline.methods.base import Site
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.reduce.steps import Reduction, Steps
from radcal_pipeline.pipeline.reduce.verdicts import judge_z_everywhere
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.pending import Pending
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import PAIR_DAYS, PairTable, SeriesTable
from tests.archives import series
from tests.assess.site_years import days, with_standard
from tests.report.html_stores import days_from, filled_store

FIRST, DAY = day_number(date(2024, 1, 1)), np.arange(130)
HEAVY_RAIN, SHARED_RAIN, STEP = 10, 45, 60
TRUTH = {"HAS": np.full(DAY.size, 0.5), "LACKS": -1.0 + 2.0 * (DAY >= STEP)}


def two_radars(path, evidence):
    """Both have RCA. One has absolute evidence, five weeks before the two see the same rain."""
    sites = {}
    for name, truth in TRUTH.items():
        own = np.where((DAY == HEAVY_RAIN) & (name == "HAS"), evidence, np.nan)
        daily = {"volumes": 9, "rca": -truth, "rca_error": 0.1, "clutter_elevation": 0.5}
        daily |= {"self_consistency_z_bias": own, "self_consistency_z_bias_error": 0.5}
        daily["neighbour_z_bias_count"] = DAY == SHARED_RAIN
        sites[Site(name)] = days_from(date(2024, 1, 1), DAY.size), daily
    filled_store(path, sites)
    day = FIRST + SHARED_RAIN
    table = PairTable(Store(path).files, 2, day // PAIR_DAYS)
    table.day("z_difference", day)[:] = [[np.nan, 1.5], [-1.5, np.nan]]
    table.day("z_difference_error", day)[:] = [[np.nan, 0.3], [0.3, np.nan]]
    table.flush(lambda: None)
    return judged(path, DAY.tolist())


def judged(path, days):
    files = Store(path).files
    with Lease(files, "series") as lease:
        steps = Steps(files, lease, Executor(0))
        reduction = Reduction(steps, Store(path).manifest, Pending(), Settings.of({}), np.empty(0))
        reduction.changed = {FIRST + day for day in days}
        judge_z_everywhere(reduction)
    return series(path)


def test_rca_carries_a_neighbours_evidence_through_a_step_and_none_of_it_returns(tmp_path):
    found = two_radars(tmp_path, 0.5)
    np.testing.assert_allclose(found["z_bias"]["LACKS"][20:80], TRUTH["LACKS"][20:80], atol=0.01)
    assert found["z_bias_methods"]["LACKS"][[SHARED_RAIN, 70]].tolist() == [16, 1]
    assert np.isnan(found["z_bias_own"]["LACKS"]).all()
    assert np.isnan(found["z_bias_via_neighbours"]["HAS"]).all()
    np.testing.assert_equal(found["z_bias_error"]["HAS"], found["z_bias_own_error"]["HAS"])
    errors = [found["z_bias_error"][site][SHARED_RAIN] for site in TRUTH]
    assert errors[1] >= np.hypot(errors[0], 0.3) - 1e-6


def test_a_changed_day_at_one_radar_outdates_its_neighbour_ten_weeks_later(tmp_path):
    two_radars(tmp_path / "updated", 0.5)
    table = SeriesTable(Store(tmp_path / "updated").files, "daily")
    table.set("self_consistency_z_bias", 0, FIRST + HEAVY_RAIN, np.array([1.5]))
    table.flush(lambda: None)
    updated = judged(tmp_path / "updated", [HEAVY_RAIN])
    np.testing.assert_equal(updated, two_radars(tmp_path / "whole", 1.5))
    np.testing.assert_allclose(updated["z_bias"]["LACKS"][80], TRUTH["LACKS"][80] + 1, atol=0.01)


def test_a_standard_radar_that_steps_lends_nothing_after_that(tmp_path):
    def standard_falls_by(step_db, path):
        noise, sites = np.random.default_rng(1), {}
        for name, truth in {"HAS": -step_db * (DAY >= STEP), "LACKS": np.ones(DAY.size)}.items():
            daily = {"volumes": 9, "rca": noise.normal(-truth, 0.1), "rca_error": 0.1}
            if name == "HAS":
                daily |= with_standard(days(DAY.size, rca=(daily["rca"], 0.1)), "z_bias", 0.1)
            daily["neighbour_z_bias_count"] = np.isin(DAY, [SHARED_RAIN, STEP + 10, STEP + 60])
            sites[Site(name)] = days_from(date(2024, 1, 1), DAY.size), daily
        filled_store(path, sites)
        for day in FIRST + np.array([SHARED_RAIN, STEP + 10, STEP + 60]):
            gap = 1 + step_db * (day >= FIRST + STEP)
            table = PairTable(Store(path).files, 2, day // PAIR_DAYS)
            table.day("z_difference", day)[:] = [[np.nan, -gap], [gap, np.nan]]
            table.day("z_difference_error", day)[:] = [[np.nan, 0.3], [0.3, np.nan]]
            table.flush(lambda: None)
        return judged(path, DAY.tolist())

    sound, broken = (standard_falls_by(db, tmp_path / str(db)) for db in (0, 3))
    np.testing.assert_allclose(sound["z_bias"]["HAS"], 0, atol=1e-3)
    np.testing.assert_allclose(broken["z_bias"]["HAS"][:STEP], 0, atol=1e-3)
    assert np.isnan(broken["z_bias"]["HAS"][STEP:]).all()
    lent = broken["z_bias_via_neighbours"]["LACKS"]
    assert np.flatnonzero(np.isfinite(lent)).tolist() == [SHARED_RAIN]
    np.testing.assert_allclose(broken["z_bias"]["LACKS"][20:80], 1, atol=0.5)
