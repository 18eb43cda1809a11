"""No value is applied or shown from across a change, or from under a wet radome."""

import json
from collections import Counter
from datetime import timedelta

import numpy as np
import pytest

from radcal_pipeline import correct, open_store
from radcal_pipeline.assess.catalog import variables
from radcal_pipeline.cli.status import status as print_status
from radcal_pipeline.correction.record import corrections_of
from radcal_pipeline.methods.base import Site
from radcal_pipeline.report.explanation import explain
from radcal_pipeline.report.status import status
from radcal_pipeline.store.opening import Store
from tests.archives import put, run_here
from tests.assess.site_years import days, judged, only_on, with_standard
from tests.correction.histories import outcomes
from tests.correction.scenes import ALL_THREE, DAY, bias, store_of, storm
from tests.correction.test_command import run
from tests.report.html_stores import filled_store

NUMBER = np.arange(16)


def step_at(store, day, name="zdr_bias", hour=12, site="KLOT", **options):
    radar = storm(rays=2)
    radar.time["units"] = f"seconds since {day}T{hour:02}:00:00Z"
    return corrections_of(correct(radar, store, site=site, **options))[name]


def judged_store(folder, daily):
    daily |= judged(daily) | judged(daily, "z_bias")
    stored = {name: values for name, values in daily.items() if name in variables()}
    dates = [DAY + timedelta(day) for day in NUMBER.tolist()]
    return filled_store(folder, {Site("KLOT"): (dates, stored)})


def noisy(level, seed):
    return level + np.random.default_rng(seed).normal(0, 0.02, NUMBER.size), 0.03


@pytest.mark.parametrize("in_receiver", [False, True])
def test_a_bias_outlasts_a_fault_only_if_the_sun_follows_it(tmp_path, in_receiver):
    truth = 0.1 + 0.6 * (NUMBER >= 10)
    daily = days(
        NUMBER.size,
        snow_zdr_bias=(only_on([2, 5], truth), 0.12),
        clutter_zdr_centre=noisy(truth, 1),
        sun_zdr=noisy(truth * in_receiver, 2),
    )
    store, day = judged_store(tmp_path, daily), DAY + timedelta(12)
    step, (site,) = step_at(store, day), status(store, as_of=day)["sites"]
    explained = explain(store, "KLOT", day)["zdr_bias"]
    assert step_at(store, DAY + timedelta(8))["amount"] == pytest.approx(0.1, abs=0.1)
    assert step["applied"] == explained["in_force"]["holds"] == in_receiver
    if in_receiver:
        assert (step["amount"], site["latest"]["zdr_bias"]["value"]) == pytest.approx(
            (0.7, 0.7), abs=0.1
        )
    else:
        assert site["latest"]["zdr_bias"] is None
        for words in (step["message"], site["missing"]["zdr_bias"]["why"], explained["why"]):
            assert "the sun and the clutter disagree" in words


def test_a_jump_that_has_raised_no_alert_yet_stops_an_older_value(tmp_path):
    def applied(azimuth_shift):
        record = {back: bias("clutter_azimuth_shift", 0.01 * back, 0.03) for back in range(1, 6)}
        record[1] |= bias("sun_azimuth_offset", 0.5, 0.02)
        record[0] = bias("clutter_azimuth_shift", azimuth_shift, 0.03)
        return step_at(store_of(tmp_path / str(azimuth_shift), record), DAY, "sun_azimuth_offset")

    assert applied(0.05)["applied"]
    assert not applied(2.0)["applied"]


def test_a_value_of_the_other_redundant_channel_is_not_applied(tmp_path):
    record = {1: ALL_THREE | {"redundant_channel": 1}, 0: {"redundant_channel": 2}}
    assert "other channel" in step_at(store_of(tmp_path, record), DAY)["message"]


def test_on_the_day_of_a_fault_the_hours_before_it_do_not_get_its_bias(tmp_path):
    def day(level, age):
        return bias("zdr_bias", level, 0.05, age) | bias("clutter_zdr_centre", level, 0.02)

    record = {back: day(0.8 * (back <= 0) + 0.01 * (back % 2), 20 - back) for back in range(-6, 20)}
    record[20] = day(0, 0)
    hours = {2: {"clutter_zdr_centre": 0.0}, 20: {"clutter_zdr_centre": 0.8}}
    store = store_of(tmp_path, record, hours, last_day=DAY + timedelta(6))
    assert step_at(store, DAY, hour=21)["amount"] == 0.8
    assert "changed within the day" in step_at(store, DAY, hour=3)["message"]


def test_a_standard_radar_that_steps_is_no_standard(tmp_path):
    daily = days(NUMBER.size, rca=(3.0 * (NUMBER >= 9) + 0.05 * (NUMBER % 2), 0.1))
    store = judged_store(tmp_path, with_standard(daily, "z_bias", 0.2))
    before, after = (step_at(store, DAY + timedelta(day), "z_bias") for day in (4, 14))
    assert before["applied"]
    assert not after["applied"] or after["amount"] == pytest.approx(-3, abs=1)


def test_a_wet_radomes_loss_is_never_carried_and_gives_way_to_a_calibration():
    def z_bias(wet_days):
        paths = only_on([3, 8], -2.0 * np.isin(NUMBER, wet_days))
        daily = days(NUMBER.size, self_consistency_z_bias=(paths, 1.0), rca=(0.0, 0.1))
        daily["self_consistency_wet_radome"] = 1.0 * np.isin(NUMBER, wet_days)
        return judged(daily, "z_bias")

    np.testing.assert_allclose(z_bias([8])["z_bias"], 0, atol=1e-6)
    only_wet = z_bias([3, 8])
    np.testing.assert_allclose(only_wet["z_bias"], only_on([3, 8], np.full(16, -2.0)))
    assert only_wet["z_bias_wet_radome"][3] == only_wet["z_bias_doubtful"][3] == 1


def test_chicagos_wet_radome_is_removed_in_its_own_hour_alone(real, tmp_path):
    run_here(tmp_path, real("KLOT202106"))
    hour = int(real("KLOT202106").name[13:15])
    assert step_at(tmp_path, "2021-06-25", "z_bias", hour)["amount"] == pytest.approx(-2, abs=0.4)
    for day, other in (("2021-06-25", (hour + 8) % 24), ("2021-06-28", hour)):
        assert "wet radome" in step_at(tmp_path, day, "z_bias", other)["message"]
    assert not step_at(tmp_path, "2021-06-25", "z_bias", hour, skip_weak=True)["applied"]


def test_skip_weak_leaves_what_is_doubtful_or_not_significant(tmp_path):
    record = ALL_THREE | {"z_bias_doubtful": 1, "z_bias_wet_radome": 0}
    store = store_of(tmp_path / "s", {0: record | bias("sun_azimuth_offset", 0.19, 0.37)})
    volume = put(tmp_path / "in", f"{DAY}T12:00")
    out = run(volume, "--store", store, "--out", tmp_path / "a.nc", "--skip-weak", "--json")
    steps = json.loads(out)["corrections"]
    assert [name for name, step in steps.items() if step["applied"]] == ["zdr_bias"]


def test_status_shows_la_miranda_against_its_neighbours_and_an_error_that_matters(
    data, tmp_path, capsys
):
    run_here(tmp_path, data / "neighbours/catalonia", methods="neighbours,sun")
    print_status(str(tmp_path))
    rows = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    worst = status(Store(tmp_path))["sites"][0]
    assert worst["latest"]["neighbour_z_bias"]["value"] == pytest.approx(-5.6, abs=0.3)
    assert any(row.startswith(f"{worst['site']} - -5.") and "*~" in row for row in rows)
    assert any("+0.19 +- 0.37" in row for row in rows)


def test_the_network_has_no_rca_from_a_day_that_is_its_own_baseline(tmp_path):
    put(tmp_path / "in", "2024-06-01T06:00")
    run_here(tmp_path / "s", tmp_path / "in", methods="rca")
    assert np.isnan(open_store(tmp_path / "s").network.rca_in_tolerance).all()
    put(tmp_path / "in", "2024-06-02T06:00")
    run_here(tmp_path / "s", tmp_path / "in", methods="rca")
    assert open_store(tmp_path / "s").network.rca_in_tolerance.values.tolist() == [1, 1]


def test_no_value_is_applied_from_across_a_known_fault(tmp_path):
    """Seed 3 steps on a day of rain, and 18 and 49 in gaps of the clutter.

    In 76, 271, 486 and 556 the sun carries a bias over a step. 422 has only wet radomes before one.
    """
    seeds = 0, 3, 18, 49, 76, 271, 422, 486, 556
    found = sum((outcomes(seed, tmp_path / str(seed)) for seed in seeds), Counter())
    assert set(found) <= {"applied", "withheld", "none"}
    assert found["applied"] > 0.7 * found.total()
    assert found["withheld"]
