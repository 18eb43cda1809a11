from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from radcal_pipeline.physics.rain import kdp_per_z, kim_kdp_per_z, zdr_at_elevation_db
from radcal_pipeline.readers.level2.records import Records
from radcal_pipeline.series import Reason
from radcal_pipeline.simulate import (
    Bragg,
    Drizzle,
    Faults,
    Insects,
    Interferer,
    Radar,
    Rain,
    Snow,
    scan_pattern,
    volume_bytes,
    write_volume,
)
from tests.archives import measure, run_here, series

RADAR = Radar(pattern=scan_pattern((0.5, 1.5, 3.4, 8.0)))
NIGHT = datetime(2024, 6, 1, 6)


def scene(weather, radar=RADAR, **faults):
    return volume_bytes(radar, NIGHT, Faults(**faults), weather, compression="none")


def test_stratiform_rain_gives_back_what_was_planted():
    values = measure(scene(Rain(), replace(RADAR, initial_phidp_deg=355), zdr_db=-0.6, z_db=2))[0]
    assert (values["melting_layer_bottom"], values["melting_layer_top"]) == pytest.approx(
        (3.0, 3.6), abs=0.15
    )
    assert values["snow_zdr_bias"] == pytest.approx(-0.6, abs=0.1)
    for name in ("rain", "drizzle"):
        assert values[f"{name}_zdr_bias"] == pytest.approx(
            -0.6, abs=1.5 * values[f"{name}_zdr_bias_error"]
        )
    assert values["self_consistency_z_bias"] == pytest.approx(2, abs=0.5)
    assert values["rain_phidp"] == pytest.approx(355, abs=1)  # the phase folds in the rain
    assert np.isnan(values["self_consistency_z_bias_kim"])


def test_weak_rain_has_its_layer_found_and_no_z_bias():
    values, refusals = measure(scene(Rain(mean_dbz=15, band_db=3)))
    assert values["melting_layer_by_profile"] == 1
    assert (values["melting_layer_bottom"], values["melting_layer_top"]) == pytest.approx(
        (3.0, 3.6), abs=0.15
    )
    assert "predict a rise" in str(refusals["self_consistency"])


def test_drizzle_needs_to_be_known_as_liquid():
    data = scene(Drizzle(mean_dbz=14), zdr_db=0.4)
    values = measure(data)[0]
    assert values["drizzle_status"] == values["dry_snow_status"] == Reason.NO_MELTING_LAYER
    values = measure(data, melting_layer={"known_km": [3, 3.5]})[0]
    assert values["drizzle_zdr_bias"] == pytest.approx(0.4, abs=0.1)


def test_snow_to_the_ground_gives_back_what_was_planted_and_no_rain():
    values = measure(scene(Snow(), zdr_db=-1.1))[0]
    assert (values["snow_to_ground"], values["snow_zdr_doubtful"]) == (1, 0)
    assert values["snow_zdr_bias"] == pytest.approx(-1.1, abs=0.05)
    assert np.isnan([values["rain_zdr_bias"], values["drizzle_zdr_bias"]]).all()


def test_an_hours_layer_serves_the_hours_near_it_unless_they_look_like_snow(tmp_path):
    drizzle = Drizzle(mean_dbz=14)
    for hours, weather in ((0, Rain()), (2, drizzle), (3, Snow()), (9, drizzle)):
        time = NIGHT + timedelta(hours=hours)
        write_volume(tmp_path / "in", RADAR, time, Faults(zdr_db=0.4), weather, compression="none")
    run_here(tmp_path / "store", tmp_path / "in")
    hourly = series(tmp_path / "store", "hourly")
    at = {name: values["KLOT"][[6, 8, 15, 9]] for name, values in hourly.items()}
    np.testing.assert_allclose(at["melting_layer_bottom"], [3, 3, np.nan, np.nan], atol=0.15)
    np.testing.assert_array_equal(at["melting_layer_borrowed"], [0, 1, np.nan, np.nan])
    assert at["drizzle_zdr_bias"][1] == pytest.approx(0.4, abs=0.1)
    assert at["drizzle_status"][2] == at["light_rain_status"][3] == Reason.NO_MELTING_LAYER
    assert at["snow_to_ground"][3] == 0


def test_light_snow_is_not_bragg_scatter():
    tables = {"bragg": {"max_dbz90": 20}}  # which a shower among real Bragg scatter does not reach
    refusal = measure(scene(Snow(mean_dbz=2)), **tables)[1]["bragg"]
    assert "light snow" in str(refusal)


@pytest.mark.parametrize("weather", [Insects(), None])
def test_insects_and_clear_air_give_no_bias(weather):
    values = measure(scene(weather))[0]
    assert np.isnan(
        [values[f"{name}_zdr_bias"] for name in ("bragg", "rain", "snow", "drizzle")]
    ).all()


def test_bragg_scatter_is_for_s_band():
    assert measure(scene(Bragg(), zdr_db=0.3))[0]["bragg_zdr_bias"] == pytest.approx(0.3, abs=0.04)
    assert (
        measure(scene(Bragg(), replace(RADAR, frequency_mhz=5600)))[0]["bragg_status"]
        == Reason.WRONG_BAND
    )


def test_c_band_has_both_relations_and_its_attenuation_corrected():
    radar = replace(RADAR, frequency_mhz=5600)
    low, high = (measure(scene(Rain(), radar, z_db=z_db))[0] for z_db in (0, 2))
    for name in ("self_consistency_z_bias", "self_consistency_z_bias_kim"):
        assert high[name] - low[name] == pytest.approx(2, abs=0.4)


def test_a_wave_of_zdr_around_the_circle_is_found():
    values = measure(scene(Rain(dry_radius_km=0), zdr_azimuth_ripple_db=0.4))[0]
    assert values["zdr_azimuth_ripple"] == pytest.approx(0.4, abs=0.06)
    assert (values["zdr_azimuth_bearing"] + 180) % 360 == pytest.approx(180, abs=10)


def test_a_dry_volume_costs_the_lowest_cut_and_a_third_of_braggs(monkeypatch):
    inflated, decompress = [], Records._decompress
    monkeypatch.setattr(
        Records, "_decompress", lambda self, n: inflated.append(n) or decompress(self, n)
    )
    measure(volume_bytes(RADAR, NIGHT))
    assert inflated == [*range(7), 16]


def test_wet_radome_and_interferer_drift_are_set_against_earlier_days(tmp_path):
    rain = Rain(dry_radius_km=0, mean_dbz=18, band_db=3, radome_loss_db=2.0, radome_zdr_db=1.0)
    radar = Radar(pattern=scan_pattern((0.5,)), insects_dbz=None)
    for day in range(4):
        faults = Faults(azimuth_deg=0.7 * day, interferers=(Interferer(359.0, 6.0),))
        weather = rain if day == 3 else None
        for minute in range(0, 60, 10 if weather else 60):  # few gates stand above rain
            time = NIGHT + timedelta(day, minutes=minute)
            write_volume(tmp_path / "in", radar, time, faults, weather, compression="none")
    run_here(tmp_path / "store", tmp_path / "in")
    daily, hourly = series(tmp_path / "store"), series(tmp_path / "store", "hourly")
    np.testing.assert_allclose(
        daily["interferer_drift"]["KLOT"], [np.nan, 0.7, 1.4, 2.1], atol=0.15
    )
    for name, planted in (("wet_radome_loss", 2.0), ("wet_radome_zdr", 1.0)):
        np.testing.assert_allclose(daily[name]["KLOT"], [np.nan] * 3 + [planted], atol=planted / 4)
        assert hourly[name]["KLOT"][3 * 24 + 6] == daily[name]["KLOT"][3]


def test_the_relations_give_the_papers_values():
    assert kdp_per_z(1.0, "S") == pytest.approx(1e-5 * (3.19 - 2.16 + 0.795 - 0.119))
    assert kdp_per_z(1.0, "X", temperature_c=8) == pytest.approx(
        1e-5 * (10.9 - 2.63 - 1.22 + 0.341)
    )
    assert kim_kdp_per_z(5.0) == pytest.approx(1.46e-5)
    # Melnikov 2003: at 60 deg, 1 dB becomes 0.24 and 0.5 dB becomes 0.12.
    assert [zdr_at_elevation_db(level, 60) for level in (1, 0.5)] == pytest.approx(
        [0.24, 0.12], abs=0.005
    )
