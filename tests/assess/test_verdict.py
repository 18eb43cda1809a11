import json

import numpy as np
import pytest

from radcal_pipeline import reduce
from radcal_pipeline.assess.history import REACH_DAYS
from radcal_pipeline.assess.network import summarise
from radcal_pipeline.assess.tolerances import Tolerances, out_of_tolerance
from radcal_pipeline.assess.verdict import evidence, source_names
from radcal_pipeline.series import Reason
from tests.archives import run_here, series
from tests.assess.site_years import SETTINGS, days, judged, only_on, score, simulated_month, year

DAY = np.arange(60)
FLAT = np.zeros(60)


def snow(on, truth=FLAT, error=0.1):
    return only_on(on, truth), error


def sources(result, day, name="zdr_bias"):
    return source_names(name, result[f"{name}_methods"][day])


def test_a_lone_day_with_weather_gives_its_own_value_and_error():
    result = judged(days(1, snow_zdr_bias=(0.3, 0.12), sun_zdr=(1, 0.03)))
    assert result["zdr_bias"] == pytest.approx([0.3])
    assert result["zdr_bias_error"] == pytest.approx([0.12], abs=0.02)
    assert sources(result, 0) == ["snow"]
    assert result["zdr_bias_doubtful"] == [0]


def test_the_released_bits_keep_their_meaning():
    assert source_names("zdr_bias", 1 + 2 + 32) == ["clutter", "bragg", "birdbath"]
    assert source_names("z_bias", 3) == ["rca", "self_consistency"]
    assert source_names("z_bias", 4 + 8 + 16) == ["satellite", "sun", "neighbours"]


@pytest.mark.parametrize(
    ("variable", "source"), [("clutter_zdr_centre", "clutter"), ("sun_zdr", "sun")]
)
def test_a_relative_series_carries_a_step_without_smoothing_it(variable, source):
    truth = np.where(np.arange(30) < 15, -0.1, 0.5)
    given = {variable: (truth + 1.3, 0.03), "bragg_zdr_bias": snow([3, 8], truth, 0.05)}
    result = judged(days(30, **given))
    np.testing.assert_allclose(result["zdr_bias"], truth, atol=1e-6)
    np.testing.assert_allclose(result["clutter_offset"], 1.3 if source == "clutter" else np.nan)
    assert list(result["zdr_bias_age"][[0, 3, 7, 20]]) == [-3, 0, 4, 12]
    assert result["zdr_bias_error"][29] > result["zdr_bias_error"][9] >= result["zdr_bias_error"][8]
    assert sources(result, 20) == [source]


def test_the_rpg_carries_alone_but_gives_way_while_it_catches_up_with_a_step():
    weather = snow([0, 5, 10], error=0.05)
    assert sources(judged(days(60, rpg_zdr_bias=0.2, snow_zdr_bias=weather)), 15) == ["rpg"]
    truth, late = 0.8 * (DAY >= 20), 0.8 * np.clip((DAY - 20) / 7, 0, 1)
    result = judged(days(60, rpg_zdr_bias=late, sun_zdr=(truth, 0.03), snow_zdr_bias=weather))
    np.testing.assert_allclose(result["zdr_bias"][:40], truth[:40], atol=0.03)


def test_the_noisier_the_clutter_the_less_far_it_carries():
    noise, reach = np.random.default_rng(0).standard_normal(60), []
    for scatter in (0.03, 0.18, 0.6):
        given = {"clutter_zdr_centre": (scatter * noise, 0.02), "snow_zdr_bias": snow([0, 1, 2])}
        result = judged(days(60, **given))
        reach.append(np.isfinite(result["zdr_bias"]).sum())
        assert result["clutter_scatter"][20] == pytest.approx(scatter, rel=0.3)
    assert reach[0] > reach[1] > reach[2] == 3
    assert result["zdr_bias_status"][10] == Reason.TOO_LITTLE_EVIDENCE


@pytest.mark.parametrize("steady", ["sun", "clutter"])
def test_the_series_that_is_steadier_at_the_site_weighs_more(steady):
    quiet, noisy = np.random.default_rng(0).normal(0, [[0.02], [0.2]], (2, 60))
    sun, clutter = (quiet, noisy) if steady == "sun" else (noisy, quiet)
    given = {"sun_zdr": (sun, 0.02), "clutter_zdr_centre": (clutter, 0.02)}
    found = evidence("zdr_bias", days(60, snow_zdr_bias=snow([10, 25, 40]), **given), SETTINGS, 30)
    assert found["evidence"][0]["source"] == steady
    assert found["evidence"][0]["weight"] > 0.8


def test_reference_days_that_two_series_share_are_not_counted_twice():
    both = {"sun_zdr": (FLAT, 0.01), "clutter_zdr_centre": (FLAT, 0.01)}
    result = judged(days(60, snow_zdr_bias=snow([20, 24], error=0.16), **both))
    assert result["zdr_bias_error"][20:25].min() > 0.16 / np.sqrt(2)
    # Nor does weather every day remove what its error has in common.
    assert judged(days(60, snow_zdr_bias=(0, 0.16), **both))["zdr_bias_error"].min() >= 0.08


@pytest.mark.parametrize(
    ("variable", "condition", "values"),
    [
        ("clutter_zdr_centre", "pulse_width", (1.57, 4.71)),
        ("clutter_zdr_centre", "clutter_cfp", (0, 1)),
        ("clutter_zdr_centre", "clutter_elevation", (0.5, 0.3)),
        ("clutter_zdr_centre", "clutter_revision", (1, 2)),
        ("sun_zdr", "sun_revision", (1, 2)),
        ("sun_zdr", "redundant_channel", (1, 2)),
    ],
)
def test_an_offset_is_not_used_under_other_conditions(variable, condition, values):
    given = {variable: (0.5 * (DAY >= 8), 0.03), condition: np.where(DAY < 8, *values)}
    result = judged(days(60, snow_zdr_bias=snow([0, 2]), **given))
    assert list(result["zdr_bias_status"][7:9]) == [Reason.ESTIMATED, Reason.NO_REFERENCE]


def test_each_redundant_channel_has_its_own_bias_and_offset():
    second = DAY // 10 % 2
    truth = 0.4 * second
    given = {"redundant_channel": 1 + second, "sun_zdr": (-0.3 * second, 0.03)}
    result = judged(days(60, snow_zdr_bias=snow([5, 15, 25, 35, 45], truth), **given))
    np.testing.assert_allclose(result["zdr_bias"][:55], truth[:55], atol=1e-6)


def test_a_new_revision_of_the_weather_methods_is_no_move_of_the_transmitter():
    new = DAY >= 30
    weather = snow(DAY[::5], 0.5 * ~new)
    result = judged(
        days(60, sun_zdr=(FLAT, 0.03), snow_zdr_bias=weather, dry_snow_revision=1 + new)
    )
    assert np.abs(np.diff(result["zdr_bias"])).max() < 0.1
    assert not result["zdr_bias_doubtful"].any()


@pytest.mark.parametrize(
    "report",
    [
        {"tx_imbalance": 0.4 * (DAY >= 20)},
        {"tx_power_h": np.where(DAY >= 20, 330, 300), "tx_power_v": 300},
        {"system_zdr": 0.4 * (DAY >= 20), "receiver_bias": 0.1},
    ],
)
def test_the_sun_admits_doubt_when_the_radar_reports_a_change_of_its_transmitter(report):
    result = judged(days(60, sun_zdr=(FLAT, 0.03), snow_zdr_bias=snow([0, 5, 10]), **report))
    assert result["zdr_bias_error"][19] < 0.1
    assert np.isnan(result["zdr_bias"][20:]).all()


@pytest.mark.parametrize("work", [{"adaptation_date": 1.0 * (DAY >= 20)}, {"volumes": DAY != 19}])
def test_work_on_the_radar_widens_the_error(work):
    result = judged(days(60, sun_zdr=(FLAT, 0.03), snow_zdr_bias=snow([0, 5, 10]), **work))
    assert result["zdr_bias_error"][21] > result["zdr_bias_error"][18] + 0.03


def test_a_radar_that_corrects_its_own_receiver_raises_no_doubt():
    moved = 0.8 * (DAY >= 20)
    given = {"sun_zdr": (FLAT, 0.03), "system_zdr": moved, "receiver_bias": moved}
    assert judged(days(60, snow_zdr_bias=snow([0, 5, 10]), **given))["zdr_bias_error"][25] < 0.11


def test_an_edit_of_the_sun_bias_counts_twice():
    edit = 0.2 * (DAY >= 20)
    result = judged(days(60, sun_zdr=(-edit, 0.03), sun_bias=edit, snow_zdr_bias=snow([0, 5])))
    assert result["zdr_bias"][25] == pytest.approx(-0.4)


def test_a_step_that_clutter_sees_and_the_sun_does_not_is_doubted_until_weather_comes():
    truth = 0.3 * (DAY >= 30)
    given = {"sun_zdr": (FLAT, 0.03), "clutter_zdr_centre": (truth, 0.03)}
    before = judged(days(60, snow_zdr_bias=snow([5, 15, 25], truth), **given))
    assert list(before["zdr_bias_doubtful"][[28, 32]]) == [0, 1]
    assert abs(before["zdr_bias"][32] - 0.3) < 2 * before["zdr_bias_error"][32]
    after = judged(days(60, snow_zdr_bias=snow([5, 15, 25, 38, 45], truth), **given))
    np.testing.assert_allclose(after["zdr_bias"], truth, atol=0.04)


@pytest.mark.parametrize(("truth", "right"), [(-2, "rca"), (0, "sun")])
def test_one_reference_day_after_two_series_diverge_decides_which_was_right(truth, right):
    after = DAY >= 30
    given = {"rca": (2.0 * after, 0.1), "sun_power_anomaly": (FLAT, 0.12)}
    daily = days(60, self_consistency_z_bias=snow([10, 20, 33], truth * after, 0.5), **given)
    found = evidence("z_bias", daily, SETTINGS, 36)
    assert found["value"] == pytest.approx(truth, abs=0.1)
    assert found["evidence"][0]["source"] == right
    assert found["error"] < 0.48


@pytest.mark.parametrize(("rca_db", "sun_db"), [(2, 0), (0, -2)])
def test_a_lone_radars_sun_gives_way_to_rca_but_leaves_doubt(rca_db, sun_db):
    after = DAY >= 30
    given = {"rca": (rca_db * after, 0.1), "sun_power_anomaly": (sun_db * after, 0.12)}
    daily = days(60, self_consistency_z_bias=snow([10, 20], FLAT, 0.5), **given)
    daily |= {"sun_power_anomaly_count": np.ones(60)}
    found = judged(daily, "z_bias")
    assert found["z_bias"][36] == pytest.approx(-rca_db, abs=0.5)
    assert found["z_bias_error"][36] > 1.5 * found["z_bias_error"][25]


def test_a_step_that_only_the_weather_sees_leaves_the_days_between_in_doubt():
    truth = 0.7 * (DAY >= 30)
    result = judged(days(60, sun_zdr=(FLAT, 0.03), snow_zdr_bias=snow([5, 15, 25, 35, 45], truth)))
    assert not (np.abs(result["zdr_bias"] - truth) > 2 * result["zdr_bias_error"]).any()
    assert np.isfinite(result["zdr_bias"][[20, 40]]).all()


def test_an_outlier_is_believed_only_if_a_second_series_has_it_too():
    wild = 2.0 * (DAY == 20)
    given = {"sun_zdr": (wild, 0.03), "snow_zdr_bias": snow([5, 15, 25])}
    assert np.isnan(judged(days(60, **given))["zdr_bias"][20])
    both = judged(days(60, clutter_zdr_centre=(wild, 0.03), **given))
    assert both["zdr_bias"][20] == pytest.approx(2)


def test_doubt_goes_with_the_evidence_that_is_carried():
    given = {"self_consistency_z_bias": snow([5], error=1.5), "rca": (FLAT, 0.1)}
    for doubtful in (0, 1):
        result = judged(days(60, self_consistency_doubtful=doubtful, **given), "z_bias")
        assert list(result["z_bias_doubtful"][[5, 12]]) == [doubtful] * 2


def test_rca_is_referenced_on_a_day_that_was_wet_throughout_unless_it_stepped_then():
    rca, rain = np.array([0, 0, 0, np.nan, 0, 0, 2, 2]), only_on([3], np.full(8, 0.5))
    result = judged(days(8, rca=(rca, 0.1), self_consistency_z_bias=(rain, 0.4)), "z_bias")
    np.testing.assert_allclose(result["z_bias"], [0.5] * 6 + [-1.5] * 2)
    rca[4:6] = 2
    result = judged(days(8, rca=(rca, 0.1), self_consistency_z_bias=(rain, 0.4)), "z_bias")
    np.testing.assert_allclose(result["z_bias"], rain)


def test_the_sun_carries_overpasses_whose_shared_error_never_averages_away():
    truth = np.where(DAY < 30, 0.5, -1.5)
    given = {"sun_power_anomaly": (truth + 3, 0.12), "satellite_z_bias": snow(DAY[:20], truth, 1.2)}
    result = judged(days(60, tx_power_h=300, **given), "z_bias")
    np.testing.assert_allclose(result["z_bias"], truth, atol=1e-6)
    assert sources(result, 40, "z_bias") == ["sun"]
    assert "satellite" in sources(result, 0, "z_bias")
    assert 1.0 <= result["z_bias_error"].min() < 1.1
    weaker = judged(days(60, tx_power_h=np.where(DAY < 35, 300, 200), **given), "z_bias")
    assert weaker["z_bias_error"][40] > result["z_bias_error"][40] + 0.4


def test_the_evidence_of_a_day_adds_up_to_its_verdict():
    _, daily = year(np.random.default_rng(3))
    result = judged(daily)
    for day in (100, int(np.flatnonzero(np.isfinite(daily["snow_zdr_bias"]))[5])):
        found = json.loads(json.dumps(evidence("zdr_bias", daily, SETTINGS, day), allow_nan=False))
        items = found["evidence"]
        assert found["error"] == result["zdr_bias_error"][day]
        assert sum(one["weight"] * one["value"] for one in items) == pytest.approx(found["value"])
        assert {one["source"] for one in items if one["weight"]} == set(sources(result, day))
        for one in items:
            assert sum(used["weight"] for used in one["reference_days"]) == pytest.approx(1)
            assert all(
                daily["snow_zdr_bias_error"][day + t["days_away"]] > 0
                for t in one["reference_days"]
            )
    assert evidence("z_bias", daily, SETTINGS, 100)["evidence"] == []


@pytest.mark.parametrize("name", ["zdr_bias", "z_bias"])
def test_a_day_depends_on_nothing_beyond_its_reach(name):
    rng, count = np.random.default_rng(1), 200

    def some(share):
        steps = (rng.normal(0, 0.5, count) * (rng.random(count) < 0.05)).cumsum()
        return np.where(rng.random(count) < share, steps + rng.normal(0, 0.05, count), np.nan)

    relative = ("clutter_zdr_centre", "sun_zdr", "rpg_zdr_bias", "rca", "sun_power_anomaly")
    daily = days(
        count,
        **{variable: (some(0.85), 0.03) for variable in relative},
        snow_zdr_bias=(some(0.5), 0.1),
        self_consistency_z_bias=(some(0.3), 0.5),
        tx_imbalance=some(0.8),
        tx_power_h=300 + 30 * some(0.8),
        redundant_channel=1 + np.arange(count) // 17 % 2,
    )
    whole = judged(daily, name)
    for middle in range(80, 120):
        near = slice(middle - REACH_DAYS, middle + REACH_DAYS + 1)
        part = judged({variable: values[near] for variable, values in daily.items()}, name)
        for variable, values in part.items():
            np.testing.assert_allclose(
                values[REACH_DAYS], whole[variable][middle], 1e-12, 0, True, variable
            )


def test_simulated_years_with_steps_and_drifts_in_receiver_and_transmitter():
    rng = np.random.default_rng(0)
    share, rms, within, _ = score([year(rng, reported=n % 2) for n in range(40)])
    assert share >= 0.95
    assert rms < 0.1
    assert within >= 0.9


def test_a_bias_is_out_of_tolerance_only_if_it_is_significant():
    values, errors = np.array([0.5, -0.5, 0.5, 0.1, np.nan]), np.array([0.1, np.nan, 0.3, 0.01, 1])
    assert list(out_of_tolerance(values, errors, 0.2)) == [True, True, False, False, False]
    found = summarise("zdr_bias", values[:, None], errors[:, None], Tolerances())
    assert found["zdr_bias_in_tolerance"] == [0.5]


def test_a_simulated_month_with_steps_and_drift(tmp_path):
    zdr, z = simulated_month(tmp_path / "in")
    run_here(tmp_path / "store", tmp_path / "in", end="2024-04-20")
    run_here(tmp_path / "store", tmp_path / "in")
    daily = series(tmp_path / "store")
    for name, truth, rms in (("zdr_bias", zdr, 0.1), ("z_bias", z, 0.25)):
        miss = np.abs(daily[name]["KLOT"] - truth)
        known = np.isfinite(miss)  # with no sun, new clutter carries ZDR for only a day or two
        assert known.mean() >= 0.8
        assert np.sqrt(np.mean(miss[known] ** 2)) < rms
        assert (miss <= 2 * daily[f"{name}_error"]["KLOT"])[known].all()

    reduce(tmp_path / "store", workers=0)
    for name, values in series(tmp_path / "store").items():
        np.testing.assert_array_equal(values["KLOT"], daily[name]["KLOT"], name)


def test_clutter_starts_as_a_half_db_series_and_earns_trust_where_it_is_steady():
    def scatter(count, sd):
        clutter = np.random.default_rng(0).normal(1, sd, count)
        daily = days(count, snow_zdr_bias=(0.0, 0.1), clutter_zdr_centre=(clutter, 0.2))
        return judged(daily)["clutter_scatter"][count // 2]

    assert scatter(1, 0.06) == pytest.approx(0.5)
    assert scatter(3, 0.06) > 0.17
    assert scatter(80, 0.06) < 0.09
    assert scatter(80, 0.6) > 0.45


def test_a_small_change_of_elevation_is_in_the_error_of_a_z_bias_that_rca_carries():
    tilt = 0.04 * (np.arange(30) >= 20)
    rain = only_on([5, 10, 15], np.zeros(30)), 0.3
    daily = days(30, self_consistency_z_bias=rain, rca=(25 * tilt, 0.1), clutter_elevation=tilt)
    result = judged(daily, "z_bias")
    assert result["z_bias_error"][19] < 0.5
    assert (np.abs(result["z_bias"]) <= result["z_bias_error"]).all()


def test_a_step_of_the_transmitter_is_noticed_across_days_without_the_sun():
    truth = 0.8 * (np.arange(40) >= 25)
    snow, sun = only_on([4, 8, 12], truth), only_on([4, 8, 12, 16, 36], np.zeros(40))
    daily = days(
        40, snow_zdr_bias=(snow, 0.1), sun_zdr=(sun, 0.03), clutter_zdr_centre=(truth, 0.03)
    )
    result = judged(daily)
    assert np.isfinite(result["zdr_bias"][16])
    assert not abs(result["zdr_bias"][36] - 0.8) > 2 * result["zdr_bias_error"][36]
