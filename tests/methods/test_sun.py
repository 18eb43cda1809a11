from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from radcal_pipeline import UsageError, fit_sun, read_volume
from radcal_pipeline.methods.sun.fit import Hits, fit_days, fit_hits
from radcal_pipeline.methods.sun.hits import COLUMNS
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.methods.sun.table import crossing_numbers
from radcal_pipeline.physics.sun import sun_position
from radcal_pipeline.pipeline.map.hour import summarise
from radcal_pipeline.settings import Settings
from radcal_pipeline.simulate import (
    Faults,
    Interferer,
    Radar,
    scan_pattern,
    sun_times,
    volume_bytes,
    write_volume,
)
from radcal_pipeline.simulate.radar import NO_FAULTS
from tests.archives import RADAR, measure, run_here, series
from tests.rewrite import rewrite

DAY = date(2024, 6, 1)


@pytest.mark.parametrize("error_deg", [0, 0.3, -12])
def test_a_real_crossing_gives_its_offset_and_any_planted_error(real, error_deg):
    values = measure(rewrite(real("KDMX2025").read_bytes(), azimuth_deg=error_deg))[0]
    assert values["sun_azimuth_offset"] == pytest.approx(-0.07 + error_deg, abs=0.03)
    assert 0.02 < values["sun_azimuth_offset_error"] < 0.1
    assert np.isnan(values["sun_elevation_offset"])  # one crossing cannot give it


@pytest.mark.parametrize(
    ("site", "medians", "scatter"),
    [
        ("KDMX", (-0.05, -0.01, -0.38), (0.015, 0.015, 0.17)),
        ("KLOT", (-0.06, 0.06, 0.08), (0.012, 0.016, 0.13)),
        ("KFTG", (-0.07, -0.13, -0.21), (0.010, 0.018, 0.14)),
    ],
)
def test_real_days_fit_as_steadily_as_an_independent_fit(data, site, medians, scatter):
    hits = pd.read_csv(data / "sun" / f"{site}.csv.gz")
    fits = [
        fit_sun(day.iloc[:, :7], hits.latitude[0], hits.longitude[0])
        for _, day in hits.groupby(hits.time.str[:10])
    ]
    days = pd.DataFrame([vars(fit) for fit in fits if fit])
    assert len(days) >= 0.95 * len(fits)
    assert list(days[["azimuth_offset", "elevation_offset"]].median()) == pytest.approx(
        medians[:2], abs=0.02
    )
    assert days.zdr.median() == pytest.approx(medians[2], abs=0.05)
    steps = days[["azimuth_offset", "elevation_offset", "power"]].diff().abs().median()
    assert (1.48 * steps / np.sqrt(2) <= np.array(scatter)).all()
    for name in ("azimuth_offset", "elevation_offset", "zdr", "power"):
        real = 1.48 * days[name].diff().abs().median() / np.sqrt(2)
        assert 1 / 1.3 < real / days[f"{name}_error"].median() < 1.3, name


def test_a_days_fit_does_not_depend_on_the_days_fitted_with_it(data):
    hits = pd.read_csv(data / "sun" / "KDMX.csv.gz", nrows=2000, parse_dates=["time"])
    time, limits = hits.time.dt.tz_localize(None).to_numpy(), SunSettings()
    table = {name: hits[name].to_numpy(copy=True) for name in hits.columns[1:7]}
    table["sun_azimuth"], table["sun_elevation"] = sun_position(
        time, hits.latitude[0], hits.longitude[0]
    )
    table["beam_scale"] = np.ones(time.size)
    table["crossing"] = crossing_numbers(time, table["elevation"])
    day = np.unique(time.astype("datetime64[D]"), return_inverse=True)[1]
    table["power_v"][day == 1] = np.nan
    table["power_h"][day == 2] += np.random.default_rng(0).normal(0, 30, (day == 2).sum())
    days = {n: Hits.of(table, "S", limits)[day == n] for n in range(day.max() + 1)}
    days[3] = days[3][:2]

    together = fit_days(days, limits)
    assert days.keys() - together.keys() >= {2, 3}
    assert np.isnan(together[1].zdr)
    assert np.isfinite(together[4].zdr)
    for n, own in days.items():
        assert repr(together.get(n)) == repr(fit_hits(own, limits))


def test_more_hits_in_the_same_crossings_do_not_shrink_the_errors(data):
    hits = pd.read_csv(data / "sun" / "KDMX.csv.gz", nrows=30)
    place = hits.latitude[0], hits.longitude[0]
    once, often = fit_sun(hits, *place), fit_sun(pd.concat([hits] * 9), *place)
    for name in ("azimuth_offset_error", "elevation_offset_error", "power_error"):
        assert getattr(often, name) > 0.7 * getattr(once, name)  # a third, were they independent


def sun_of(radar, faults=NO_FAULTS):
    radar = replace(radar, pattern=scan_pattern((2.4, 3.4)))
    times = sun_times(radar, DAY, 6)
    values = measure(*(volume_bytes(radar, time, faults, compression="none") for time in times))[0]
    return values["sun_power"], values["sun_zdr"]


def test_sound_radars_of_different_make_read_the_same_sun():
    other = Radar(
        system_zdr_db=-0.9,
        tx_power_h_kw=170,
        tx_imbalance_db=0.3,
        sun_bias_db=-0.4,
        pulse_widths_us=(1.4, 4.5),
        antenna_gain_db=44.4,
        frequency_mhz=2710,
    )
    power = sun_of(Radar())[0]
    for radar in (
        other,
        replace(other, pulse="long"),
        replace(other, build=13, tx_imbalance_db=None),
    ):
        found_power, zdr = sun_of(radar)
        assert found_power == pytest.approx(power, abs=0.2)
        assert zdr == pytest.approx(0, abs=0.1)


def test_the_sun_sees_a_receiver_fault_and_not_a_misread_transmitter():
    zdr = sun_of(Radar().reporting_imbalance(0.5), Faults(zdr_db=-0.2, receiver_zdr_db=0.3))[1]
    assert zdr == pytest.approx(0.3, abs=0.1)


def test_a_real_radar_whose_powers_belie_its_imbalance_has_an_unpolarised_sun(data):
    """KABX's two powers are 0.39 dB from its imbalance, and its antenna is 0.18 dB from even."""
    volume = read_volume(next(data.glob("runs/2019/01/10/KABX/*")))
    hits = summarise(volume, ["sun"], Settings.of({}))["sun"]["hits"]
    strong = dict(zip(COLUMNS, hits[hits[:, 0] > 5].T, strict=True))
    assert np.mean(strong["power_h"] - strong["power_v"]) == pytest.approx(0, abs=0.15)


def test_hits_that_cannot_support_a_fit_give_none(data):
    hits = pd.read_csv(data / "sun" / "KDMX.csv.gz", nrows=70)
    place = hits.latitude[0], hits.longitude[0]
    assert fit_sun(hits.assign(azimuth=hits.azimuth + 9), *place).azimuth_offset == pytest.approx(
        9, abs=0.15
    )
    scrambled = hits.assign(azimuth=hits.azimuth + np.random.default_rng(0).uniform(-15, 15, 70))
    for useless in (
        hits[:0],
        hits[:3],
        hits.iloc[[3, 4] * 10],
        scrambled,
        hits.assign(power_h=np.nan),
    ):
        assert fit_sun(useless, *place) is None
    with pytest.raises(UsageError, match="dwell_width"):
        fit_sun(hits.drop(columns="dwell_width"), *place)


def test_a_day_gives_back_planted_pointing_zdr_and_beam_mismatch(tmp_path):
    radar = Radar(pattern=scan_pattern((0.5, 1.5, 3.4, 8.0)))
    faults = Faults(
        azimuth_deg=7.3,
        elevation_deg=-0.2,
        zdr_db=0.4,
        receiver_zdr_db=0.4,
        beam_mismatch_deg=(0.04, -0.05),
    )
    for time in sun_times(radar, DAY, 12, faults):
        write_volume(tmp_path / "in", radar, time, faults, compression="none")
    run_here(tmp_path / "store", tmp_path / "in", methods="sun")
    daily = {name: values["KLOT"][0] for name, values in series(tmp_path / "store").items()}
    planted = {
        "azimuth_offset": 7.3,
        "elevation_offset": -0.2,
        "beam_mismatch_azimuth": 0.04,
        "beam_mismatch_elevation": -0.05,
    }
    for name, value in planted.items():
        assert daily[f"sun_{name}"] == pytest.approx(value, abs=0.03), name
    assert daily["sun_zdr"] == pytest.approx(0.4, abs=0.1)
    hourly = series(tmp_path / "store", "hourly")["sun_azimuth_offset"]["KLOT"]
    assert np.nanmax(np.abs(hourly - 7.3)) < 0.1


def test_an_interferer_beside_the_sun_is_not_the_sun():
    time = sun_times(RADAR, DAY, 1)[0]
    bearing = float(sun_position(np.datetime64(time), RADAR.latitude, RADAR.longitude)[0]) + 6
    faults = Faults(azimuth_deg=-5, interferers=(Interferer(bearing, 9.0),))
    later = time + pd.Timedelta(minutes=40)
    files = [volume_bytes(RADAR, start, faults, compression="none") for start in (time, later)]
    loose = {"max_polarisation_db": 99}
    assert measure(*files, sun=loose)[0]["sun_azimuth_offset"] == pytest.approx(-5, abs=0.1)


def test_a_real_interferer_as_strong_as_the_sun_gives_no_offset(real):
    assert np.isnan(measure(real("KTLX2026").read_bytes())[0]["sun_azimuth_offset"])
