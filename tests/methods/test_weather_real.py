"""The weather methods on real volumes. Expected values are those of MetPy and plain scripts."""

from functools import cache

import numpy as np
import pytest

from radcal_pipeline.series import Reason
from tests.archives import measure, run_here, series
from tests.rewrite import rewrite

RAIN_METHODS = ("light_rain", "drizzle", "self_consistency")
ZDR_BIASES = [f"{name}_zdr_bias" for name in ("bragg", "rain", "snow", "drizzle")]


@pytest.fixture(scope="module")
def real(data):
    """Finds a volume, in any folder that is laid out like the bucket, by the start of its name."""
    return lambda start: min(data.glob(f"*/*/*/*/*/{start}*"))


@cache
def measured(path):
    return measure(path.read_bytes())


def layer(values):
    return values["melting_layer_bottom"], values["melting_layer_top"]


def test_bragg_scatter_gives_its_bias_and_follows_a_planted_error(real):
    values = measured(real("KLSX"))[0]
    assert values["bragg_zdr_bias"] == pytest.approx(-0.06, abs=0.05)
    assert values["bragg_zdr_bias_error"] < 0.07
    assert values["bragg_zdr_bias_count"] == pytest.approx(3100, rel=0.05)
    moved = measure(rewrite(real("KLSX").read_bytes(), zdr_db=0.75))[0]
    assert moved["bragg_zdr_bias"] - values["bragg_zdr_bias"] == pytest.approx(0.75, abs=0.005)


def test_weak_winter_echo_that_passes_as_bragg_scatter_claims_no_small_error(real):
    first, second = (measured(real(f"KABX202001{day}"))[0] for day in (11, 13))
    gap = abs(first["bragg_zdr_bias"] - second["bragg_zdr_bias"])
    assert gap < min(first["bragg_zdr_bias_error"], second["bragg_zdr_bias_error"])


@pytest.mark.parametrize(
    ("name", "test"),
    [
        ("KLOT2019", "interquartile range"),
        ("KTLX201907", "interquartile range"),
        ("KLBB", "precipitation"),
        ("KLOT202102", "precipitation"),
    ],
)
def test_insects_and_precipitation_are_not_bragg_scatter(real, name, test):
    values, refusals = measured(real(name))
    assert np.isnan(values["bragg_zdr_bias"])
    assert values["bragg_status"] == Reason.WRONG_KIND_OF_ECHO
    assert test in str(refusals["bragg"])


def test_precipitation_fails_the_bragg_tests_themselves(real):
    refusals = measure(real("KLBB").read_bytes(), bragg={"max_precipitation": 1})[1]
    assert "90th percentile of Z" in str(refusals["bragg"])


@pytest.mark.parametrize("name", ["KLOT2019", "KTLX201907", "KTLX201905", "KCRP2017"])
def test_insects_and_hurricane_rain_are_not_snow_and_give_no_bias(real, name):
    values = measured(real(name))[0]
    assert np.isnan([*layer(values), *(values[bias] for bias in ZDR_BIASES)]).all()
    assert values["snow_to_ground"] != 1


@pytest.mark.parametrize(
    ("name", "peak_km"), [("KLOT202106", 3.8), ("KLBB", 2.5), ("KLNX", 0.8), ("KDMX2022", 1.8)]
)
def test_the_layer_holds_the_peak_of_low_rhohv_whether_far_away_or_low(real, name, peak_km):
    bottom, top = layer(measured(real(name))[0])
    assert peak_km - 0.7 < bottom < peak_km < top < peak_km + 0.7


@pytest.mark.parametrize(
    ("name", "floor_db"), [("KLOT202106", 0.15), ("KLBB", 0.15), ("KLNX", -0.3), ("KABX2019", 0.2)]
)
def test_snow_gives_its_floor_less_the_zdr_of_aggregates(real, name, floor_db):
    assert measured(real(name))[0]["snow_zdr_bias"] == pytest.approx(floor_db - 0.2, abs=0.1)


def test_snow_to_the_ground_gives_a_bias_and_is_not_rain(real):
    values = measured(real("KLOT202102"))[0]
    assert values["snow_to_ground"] == 1
    assert 0 < values["snow_zdr_bias"] < 0.2
    assert [values[f"{name}_status"] for name in RAIN_METHODS] == [Reason.NO_MELTING_LAYER] * 3
    assert values["rain_phidp"] == pytest.approx(60, abs=5)  # as the radar was configured


def test_shallow_snow_gives_the_same_bias_a_quarter_of_an_hour_later(real):
    first, second = (measured(real(f"PAHG20190103_00{minute}"))[0] for minute in ("03", "20"))
    assert first["snow_zdr_bias"] == pytest.approx(second["snow_zdr_bias"], abs=0.1)


def test_snow_over_mountains_shows_no_melting_layer_when_its_volumes_are_pooled(real, tmp_path):
    run_here(tmp_path, real("PAHG").parent)
    day = {name: values["PAHG"][0] for name, values in series(tmp_path).items()}
    alone = measured(real("PAHG20190103_0003"))[0]["snow_zdr_bias"]
    assert (day["volumes"], day["snow_to_ground"]) == (2, 1)
    assert day["zdr_bias"] == pytest.approx(alone, abs=0.1)


def test_far_rain_agrees_with_the_snow_above_it(real):
    values = measured(real("KLBB"))[0]
    assert values["rain_zdr_bias"] == pytest.approx(-0.03, abs=0.1)
    assert values["rain_zdr_bias"] == pytest.approx(values["snow_zdr_bias"], abs=0.2)


def test_widespread_rain_gives_the_same_from_fewer_cuts(real):
    fewer = measured(real("KLBB"))[0]
    every = measure(real("KLBB").read_bytes(), precipitation={"widespread_fraction": 1})[0]
    assert fewer["snow_zdr_bias_count"] < every["snow_zdr_bias_count"]
    for name in ("snow_zdr_bias", "rain_zdr_bias", "melting_layer_bottom", "melting_layer_top"):
        assert fewer[name] == pytest.approx(every[name], abs=every[f"{name}_error"] / 4)


def test_in_storms_the_snow_and_not_the_rain_makes_the_verdict(real, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / real("KLOT202106").name).symlink_to(real("KLOT202106"))
    run_here(tmp_path / "store", tmp_path / "in")
    day = {name: values["KLOT"][0] for name, values in series(tmp_path / "store").items()}
    assert layer(day) == pytest.approx((3.4, 4.1), abs=0.2)
    assert day["rain_zdr_bias"] == pytest.approx(0.47, abs=0.1)
    assert day["rain_zdr_doubtful"] == 1
    assert day["zdr_bias"] == pytest.approx(0, abs=0.15)
    assert day["z_bias"] == pytest.approx(-2.0, abs=0.4)  # as with no ZDR correction


def test_a_known_zdr_bias_moves_the_z_bias_as_expected(real):
    values = measure(real("KLOT202106").read_bytes(), self_consistency={"zdr_bias_db": 0.47})[0]
    assert values["self_consistency_z_bias"] == pytest.approx(-0.95, abs=0.4)


def test_planted_errors_in_real_rain_move_each_result(real):
    before = measured(real("KLOT202106"))[0]
    after = measure(rewrite(real("KLOT202106").read_bytes(), zdr_db=-0.75, z_db=1.5))[0]
    # Rain that reads too strong is expected to have more ZDR: 0.03 dB for each dB.
    for name in ("rain_zdr_bias", "snow_zdr_bias"):
        assert after[name] - before[name] == pytest.approx(-0.75, abs=0.08)
    assert after["self_consistency_z_bias"] - before["self_consistency_z_bias"] == pytest.approx(
        1.5, abs=0.3
    )
    assert after["melting_layer_top"] == pytest.approx(before["melting_layer_top"], abs=0.05)


@pytest.mark.parametrize(("name", "error_db"), [("KLNX", 2), ("PAHG", -2)])
def test_a_large_zdr_error_does_not_change_what_is_taken_for_snow(real, name, error_db):
    before = measured(real(name))[0]
    after = measure(rewrite(real(name).read_bytes(), zdr_db=error_db))[0]
    assert after["snow_zdr_bias"] - before["snow_zdr_bias"] == pytest.approx(error_db, abs=0.01)


def test_a_real_interferers_bearing_turns_with_the_antenna(real):
    before = measured(real("KTLX2026"))[0]
    after = measure(rewrite(real("KTLX2026").read_bytes(), azimuth_deg=-34.3))[0]
    assert before["interferers"] == 1
    assert (after["interferer_bearing"] - before["interferer_bearing"]) % 360 == pytest.approx(
        360 - 34.3, abs=0.2
    )
