from datetime import timedelta

import numpy as np
import pytest

from radcal_pipeline.assess.tolerances import out_of_tolerance
from tests.assess.years import (
    FIRST_DAY,
    alerts_of,
    blank,
    healthy_year,
    restless_steps_found,
    restless_year,
    steps_found,
)

YEARS = 60


def day(number):
    return FIRST_DAY + timedelta(int(number))


def steady(days=40, **levels):
    return blank(days) | {name: np.full(days, float(level)) for name, level in levels.items()}


def test_healthy_years_raise_next_to_nothing():
    assert sum(len(alerts_of(healthy_year(seed))) for seed in range(YEARS)) <= YEARS / 20


def test_95_percent_of_small_steps_are_found():
    assert min(steps_found(range(YEARS)).values()) >= 0.95


def test_a_large_step_is_caught_on_its_second_day_and_one_odd_day_is_not():
    daily = steady(clutter_zdr_centre=0.7)
    daily["clutter_zdr_centre"][[10, -1]] += 1
    assert alerts_of(daily) == []
    daily["clutter_zdr_centre"][-2] += 1
    (alert,) = alerts_of(daily)
    assert (alert.kind, alert.start, alert.size, alert.open) == ("step", day(38), 1.0, True)


def test_steady_clutter_shows_a_step_smaller_than_two_counting_errors():
    daily = steady(14, clutter_zdr_centre=-0.2, clutter_zdr_centre_error=0.26)
    daily["clutter_zdr_centre"][9:] += 0.5
    assert [(alert.start, alert.size) for alert in alerts_of(daily)] == [(day(9), 0.5)]


@pytest.mark.parametrize("days", [0, 1, 2, 50])
def test_empty_short_and_constant_series_raise_nothing(days):
    assert (
        alerts_of(blank(days)) == alerts_of(steady(days, rca=0, zdr_bias=0.1, sun_zdr=-0.4)) == []
    )


def test_a_fault_in_many_series_is_one_alert_that_says_what_changed():
    daily = steady(
        zdr_bias=0,
        clutter_zdr_centre=1,
        sun_zdr=-0.3,
        system_zdr=0.2,
        build=22,
        redundant_channel=1,
    )
    for name, step in {
        "zdr_bias": 0.5,
        "clutter_zdr_centre": 0.5,
        "sun_zdr": 0.5,
        "system_zdr": -0.5,
        "redundant_channel": 1,
    }.items():
        daily[name][25:] += step
    (alert,) = alerts_of(daily)
    assert (alert.variable, alert.start, alert.size) == ("zdr_bias", day(25), 0.5)
    assert alert.changed_with == ("system ZDR +0.20 to -0.30 dB", "redundant channel 1 to 2")
    assert alert.cause.startswith("the receiver")
    assert "out of tolerance" in alert.message


@pytest.mark.parametrize(
    ("tilt", "cause"), [(0, "the transmitter"), (-0.09, "the antenna's elevation")]
)
def test_clutter_without_the_sun_points_away_from_the_receiver(tilt, cause):
    daily = steady(rca=0, sun_power=-40, clutter_elevation=0.44)
    daily["rca"][20:] += 3
    daily["clutter_elevation"][20:] += tilt
    (alert,) = alerts_of(daily)
    assert (alert.variable, alert.size) == ("rca", 3.0)
    assert alert.message.startswith("Z stepped by -3.00 dB")
    assert alert.cause.startswith(cause)


def test_a_fault_that_is_mended_is_one_closed_alert():
    daily = steady(60, sun_azimuth_offset=0.02)
    daily["sun_azimuth_offset"][20:30] += 0.5
    (alert,) = alerts_of(daily)
    assert (alert.start, alert.open) == (day(20), False)
    assert f"back to normal on {day(30)}" in alert.message


def test_a_radar_that_was_always_off_is_out_of_tolerance_unless_the_error_allows_it():
    (alert,) = alerts_of(steady(z_bias=-1.8, z_bias_error=0.5))
    assert (alert.kind, alert.start, alert.size, alert.open) == ("tolerance", day(0), -1.8, True)
    assert alerts_of(steady(z_bias=-1.8, z_bias_error=1.5)) == []


@pytest.mark.parametrize(("days", "size"), [(200, 0.5), (30, -0.6)])
def test_a_drift_is_one_drift(days, size):
    hits = 0
    for seed in range(20):
        daily = healthy_year(seed)
        daily["sun_zdr"] += size * np.clip((np.arange(365) - 100) / days, 0, 1)
        found = [alert for alert in alerts_of(daily) if alert.quantity == "zdr"]
        hits += len(found) == 1 and found[0].kind == "drift" and abs(found[0].size - size) < 0.15
    assert hits >= 16


def noisy(days=300, scatter=0.03, name="sun_zdr"):
    return blank(days) | {name: np.random.default_rng(1).normal(0, scatter, days)}


def spans(daily):
    return [(one.kind, one.start, one.end) for one in alerts_of(daily)]


def test_several_faults_do_not_hide_each_other():
    daily, faults = (
        noisy(150, 0.25, "rca"),
        [(30, 37, 3), (55, 61, -2.5), (80, 100, 5), (120, 128, 2)],
    )
    for start, end, size in faults:
        daily["rca"][start:end] += size
    assert spans(daily) == [("step", day(start), day(end)) for start, end, _ in faults]


def test_a_slide_with_its_repair_is_one_alert():
    daily = noisy(200, 0.015, "sun_elevation_offset")
    daily["sun_elevation_offset"][60:115] += np.interp(
        range(55), [0, 10, 40, 55], [0, 0.5, 0.8, 1.3]
    )
    (alert,) = alerts_of(daily)
    assert (alert.kind, alert.end, alert.open) == ("drift", day(115), False)
    assert abs((alert.start - day(60)).days) <= 3
    assert alert.severity == pytest.approx(1.3 / 0.2, abs=0.5)


def test_a_further_step_is_news_and_half_a_repair_is_not():
    daily = noisy(120)
    daily["sun_zdr"] += np.repeat([0, 0.5, 1.2, 0.6, 0], [30, 20, 20, 20, 30])
    assert spans(daily) == [("step", day(30), day(90)), ("step", day(50), day(70))]


def test_a_repair_ends_the_spell_and_a_relapse_is_a_new_step():
    daily = noisy(120, 0.01, "sun_azimuth_offset")
    daily["sun_azimuth_offset"] += np.repeat([0.4, 0, 0.4], 40)
    assert sorted(spans(daily)) == [("step", day(80), None), ("tolerance", day(0), day(40))]


def test_a_repair_that_goes_too_far_is_a_new_fault():
    daily = noisy(100)
    daily["sun_zdr"] += np.repeat([0, 0.6, -0.5], [40, 20, 40])
    first, second = alerts_of(daily)
    assert (first.end, second.start, second.open) == (day(60), day(60), True)
    assert "back to normal" not in first.message


@pytest.mark.parametrize("flips_every", [None, 1, 3, 7])
@pytest.mark.parametrize("stop", [220, 300])
def test_an_unstable_radar_is_called_unstable_once(flips_every, stop):
    daily, days = noisy(), np.arange(stop - 100)
    swings = np.random.default_rng(2).normal(0, 0.4, days.size)
    daily["sun_zdr"][100:stop] += 0.7 * (days // flips_every % 2) if flips_every else swings
    (alert,) = alerts_of(daily)
    assert (alert.kind, alert.open) == ("unstable", stop == 300)
    assert abs((alert.start - day(100)).days) <= 7
    assert alert.open or abs((alert.end - day(stop)).days) <= 7


def test_scatter_that_the_errors_explain_is_no_fault():
    assert alerts_of(noisy(300, 0.3, "zdr_bias") | {"zdr_bias_error": np.full(300, 0.3)}) == []


def test_uncertain_days_among_precise_ones_neither_end_a_fault_nor_begin_one():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        errors = np.where(rng.random(200) < 0.3, 0.5, 0.05)
        values = rng.normal(np.repeat([0, 0.4], 100), errors)
        (alert,) = alerts_of(blank(200) | {"zdr_bias": values, "zdr_bias_error": errors})
        assert alert.open
        assert abs((alert.start - day(100)).days) <= 5


def test_a_large_step_is_told_even_of_an_unstable_radar():
    daily = noisy(200, 0.35)
    daily["sun_zdr"][150:] += 2
    assert [(kind, start) for kind, start, _ in spans(daily)][1:] == [("step", day(150))]


@pytest.mark.parametrize("value", [0.19, 0.21, -0.3, 0.6])
@pytest.mark.parametrize("error", [np.nan, 0.05, 0.12, 0.4])
def test_a_lasting_bias_is_an_alert_just_when_status_calls_it_out_of_tolerance(value, error):
    out = abs(value) > 0.2 and not abs(value) <= 2 * error
    assert out_of_tolerance(value, error, 0.2) == out
    assert [one.open for one in alerts_of(steady(zdr_bias=value, zdr_bias_error=error))] == [
        True
    ] * out


def test_a_bias_that_fades_into_its_error_lapses_and_is_not_called_mended():
    daily = steady(60, z_bias=1.8) | {"z_bias_error": np.linspace(0.3, 2, 60)}
    (alert,) = alerts_of(daily)
    assert (alert.open, alert.end) == (False, None)


@pytest.mark.parametrize(
    ("name", "reported", "old", "new", "words", "cause"),
    [
        (
            "sun_azimuth_offset",
            "azimuth_correction",
            0.1,
            0.6,
            "azimuth correction +0.10 to +0.60 deg",
            "a new pointing correction",
        ),
        (
            "sun_zdr",
            "adaptation_date",
            19000,
            19743,
            "adaptation data of 2024-01-21",
            "new adaptation data",
        ),
        ("sun_zdr", "redundant_channel", 1, 2, "redundant channel 1 to 2", "a change of channel"),
        ("sun_zdr", "alarms", 8, 24, "receiver alarm", "a receiver alarm"),
        ("sun_elevation_offset", "alarms", 0, 4, "pedestal alarm", "a pedestal alarm"),
        ("sun_elevation_offset", "alarms", 0, 8, "transmitter alarm", None),
        ("sun_zdr", "azimuth_correction", 0, 0.3, "azimuth correction +0.00 to +0.30 deg", None),
    ],
)
def test_a_cause_cites_what_the_radar_reported_if_that_bears_on_it(
    name, reported, old, new, words, cause
):
    daily = steady(**{name: 0, reported: old})
    daily[name][20:], daily[reported][20:] = 0.5, new
    (alert,) = alerts_of(daily)
    assert alert.changed_with == (words,)
    assert cause in alert.cause if cause else "reported" not in alert.cause


@pytest.mark.parametrize(
    ("moved", "still", "variable", "cause"),
    [
        (["sun_power_anomaly"], [], "sun_power_anomaly", "the receiver"),
        (["neighbour_z_bias"], ["sun_power_anomaly"], "neighbour_z_bias", "the transmitter: "),
        (["satellite_z_bias", "sun_power_anomaly"], [], "satellite_z_bias", "the satellite saw"),
        (["z_bias", "neighbour_z_bias", "rca"], [], "z_bias", "the neighbours saw"),
        (["rca"], ["neighbour_z_bias", "sun_power_anomaly"], "rca", "the ground or"),
    ],
)
def test_neighbours_satellite_and_sun_raise_and_explain_a_fault_in_z(moved, still, variable, cause):
    daily = steady(**dict.fromkeys(moved + still, 0))
    for name in moved:
        daily[name][20:] = 2.5 if name == "rca" else -2.5
    daily["satellite_z_bias"][np.arange(40) % 5 > 0] = np.nan
    (alert,) = alerts_of(daily)
    assert (alert.quantity, alert.variable, alert.start) == ("z", variable, day(20))
    assert cause in alert.cause
    assert all(name in alert.evidence for name in moved)


def test_a_radar_is_not_blamed_for_differing_from_neighbours_that_are_off():
    assert alerts_of(steady(z_bias=0.1, neighbour_z_bias=2)) == []
    assert [one.kind for one in alerts_of(steady(neighbour_z_bias=2))] == ["tolerance"]


def test_a_move_is_no_fault_and_closes_those_of_the_old_place():
    daily = steady(60, rca=0, sun_zdr=0, placement=0)
    daily["sun_zdr"][20:], daily["rca"][40:], daily["placement"][40:] = 0.5, 6, 1
    assert [(one.variable, one.open) for one in alerts_of(daily)] == [("sun_zdr", False)]


@pytest.mark.parametrize("days", [1, 40])
def test_an_episode_is_known_again_each_day_as_it_unfolds(days):
    daily, known = noisy(160, 0.015, "sun_azimuth_offset"), []
    daily["sun_azimuth_offset"][:140] += np.clip((np.arange(140) - 60) / days, 0, 1)
    for stop in range(55, 160, 2):
        for alert in alerts_of({name: values[:stop] for name, values in daily.items()}):
            known = [one for one in known if not alert.continues(one)] + [alert.as_json()]
    assert [one["end"] for one in known] == [str(day(140))]


def test_any_series_gives_alerts_with_sound_dates():
    rng = np.random.default_rng(3)
    for _ in range(150):
        daily = blank(size := int(rng.integers(1, 120)))
        for name in ("zdr_bias", "sun_zdr"):
            jumps = rng.normal(0, 0.6, size) * (rng.random(size) < rng.random() ** 3)
            values = jumps.cumsum() + rng.choice([0, 0.03, 0.5]) * rng.standard_cauchy(size)
            daily[name] = np.where(rng.random(size) < rng.random() ** 2, np.nan, values.round(1))
        for alert in alerts_of(daily):
            assert day(0) <= alert.start < (alert.end or day(size)) <= day(size)
            assert np.isfinite([alert.size, alert.severity]).all()
            assert not (alert.open and alert.end)


def test_an_alert_lies_between_days_on_either_side_of_its_change_or_repair():
    daily = steady(60, sun_zdr=0)
    daily["sun_zdr"][20:40], daily["sun_zdr"][17:20] = 0.5, np.nan
    (alert,) = alerts_of(daily)
    across = [(16, 20), (16, 17), (19, 20), (39, 40), (5, 55), (30, 10)]
    alike = [(0, 16), (20, 39), (40, 59), (18, 18)]
    assert all(alert.lies_between(day(a), day(b)) for a, b in across)
    assert not any(alert.lies_between(day(a), day(b)) for a, b in alike)


def test_an_alerts_size_is_that_of_the_series_that_it_names():
    daily = steady(rca=0, z_bias=0, z_bias_error=0.25)
    daily["rca"][20:], daily["z_bias"][20:] = 2.5, -1.8
    (alert,) = alerts_of(daily)
    assert (alert.variable, alert.size) == ("z_bias", -1.8)
    assert alert.message.startswith("Z stepped by -1.80 dB")


@pytest.mark.parametrize("clutter", [(0.15, 0.3), (0.3, 0.7)])
def test_restless_clutter_raises_next_to_nothing_and_still_shows_a_large_step(clutter):
    false = [alert for seed in range(20) for alert in alerts_of(restless_year(seed, *clutter))]
    assert len(false) < 0.3 * 20
    assert restless_steps_found(range(20), 2.5, *clutter) >= 0.9


@pytest.mark.parametrize(
    ("name", "scatter", "season"),
    [
        ("clutter_zdr_centre", 0.03, 1.2),
        ("clutter_zdr_centre", 1, 0),
        ("rca", 0.1, 0.7),
        ("rca", 2, 0),
    ],
)
def test_clutter_alone_is_never_unstable_and_its_season_is_no_drift(name, scatter, season):
    years = (restless_year(seed, scatter, season, name=name) for seed in range(5))
    assert {alert.kind for daily in years for alert in alerts_of(daily)} <= {"step"}


@pytest.mark.parametrize(("name", "size"), [("clutter_zdr_centre", 4), ("rca", 2.5)])
def test_clutter_shows_a_drift_beyond_any_season(name, size):
    daily = restless_year(0, 0.1, 0, 200, name)
    daily[name] += size * np.clip((np.arange(200) - 70) / 60, 0, 1)
    assert [alert.kind for alert in alerts_of(daily)] == ["drift"]


def test_the_clutter_of_january_says_nothing_of_march():
    daily = steady(75, clutter_zdr_centre=np.nan, clutter_zdr_centre_error=0.05)
    daily["clutter_zdr_centre"][:10], daily["clutter_zdr_centre"][72:] = -1.4, 2.0
    assert alerts_of(daily) == []


def test_the_wide_errors_of_summer_do_not_hide_a_step_in_clutter():
    daily = restless_year(0, 0.4, 0.3)
    daily["clutter_zdr_centre_error"] = np.interp(
        np.arange(365), (110, 200, 290), (0.13, 0.4, 0.13)
    )
    daily["clutter_zdr_centre"][190:] += 2.5
    assert [(alert.kind, (alert.start - FIRST_DAY).days // 5) for alert in alerts_of(daily)] == [
        ("step", 38)
    ]


def test_clutter_too_restless_to_show_a_step_is_not_said_to_have_stood_still():
    daily = restless_year(0, 0.5, 0, 60)
    daily["sun_zdr"][30:] += 0.4
    assert [alert.cause for alert in alerts_of(daily)] == ["the receiver: the sun moved"]


@pytest.mark.parametrize(
    ("told_by", "sign"), [("clutter_elevation", 1), ("sun_elevation_offset", -1)]
)
@pytest.mark.parametrize("db_per_deg", [0, 15, 33])
def test_a_known_change_of_elevation_is_no_change_of_z_and_hides_none(told_by, sign, db_per_deg):
    days, daily = np.arange(120), noisy(120, 0.2, "rca")
    tilt = 0.12 * (days >= 40)
    daily[told_by] = sign * tilt
    daily["rca"] += db_per_deg * tilt
    assert alerts_of(daily) == []
    daily["rca"] -= 3 * (days >= 80)
    assert spans(daily) == [("step", day(80), None)]


@pytest.mark.parametrize(
    ("name", "value"),
    [("sun_zdr", -30), ("clutter_zdr_centre", 7.9), ("sun_power_anomaly", -25), ("rca", 20)],
)
def test_a_day_beyond_belief_is_a_failure_that_is_open_until_two_sound_days(name, value):
    daily = noisy(40, 0.03, name)
    daily[name] += 1
    daily[name][30] = value
    for stop in (31, 32, 33, 40):
        (alert,) = alerts_of({key: values[:stop] for key, values in daily.items()})
        assert (alert.kind, alert.start, alert.open) == ("failure", day(30), stop < 33)
        assert alert.size == pytest.approx(value - 1, abs=0.1)
    assert alert.end == day(31)


def test_a_failure_is_news_after_a_sag_and_is_one_alert_if_it_lasts():
    daily = noisy(60)
    daily["sun_zdr"][30:37] -= np.linspace(0.3, 1.5, 7)
    daily["sun_zdr"][37] = -30
    (failure,) = (one for one in alerts_of(daily) if one.kind == "failure")
    assert failure.start == day(37)
    assert not failure.continues({"site": "KTLX", "quantity": "zdr", "start": str(day(35))})
    daily = noisy(60)
    daily["sun_zdr"][30:40] = -30
    assert [span[1:] for span in spans(daily)] == [(day(30), day(40))]


def test_a_wild_value_is_no_failure_without_a_sound_record_or_with_an_error_to_match():
    daily = noisy(40) | {"sun_zdr_error": np.full(40, 0.03)}
    daily["sun_zdr"][[1, 20]], daily["sun_zdr_error"][20] = -30, 20
    assert alerts_of(daily) == []
