"""Clutter must have the statistics of real sweeps, and carry the planted faults."""

from dataclasses import replace

import numpy as np
import pytest

from radcal_pipeline.simulate import LOWEST_CUT, Faults, Radar, Rain, simulate_volume
from radcal_pipeline.simulate.clutter import ground_echo
from radcal_pipeline.simulate.echo import Beam

RADAR = Radar(pattern=LOWEST_CUT, clutter_zdr_db=-0.6, insects_dbz=None)
RANGE_KM = 2.125 + 0.25 * np.arange(112)


def moments(radar=RADAR, hour=6, weather=None, day="2024-05-01", **faults):
    """The lowest cut within 30 km, sorted by azimuth, with restored Z and the clutter gates."""
    (sweep,) = simulate_volume(radar, f"{day}T{hour:02}:00", Faults(**faults), weather).sweeps
    order = np.argsort(sweep.azimuth_deg)
    found = {name: values[order, :112] for name, values in sweep.moments.items()}
    found["Z"] = found["REF"] + np.maximum(found["CFP"], 0)
    snr_db = found["Z"] - 20 * np.log10(RANGE_KM) - sweep.radial_dbz0_h[:, None] - 0.012 * RANGE_KM
    found["clutter"] = (snr_db >= 40) & (found["CFP"] >= 10)
    return found


def dbz95(found, mapped_on=None):
    def cells(z):
        return np.nan_to_num(z[:, :32]).reshape(360, 2, 8, 4).swapaxes(1, 2)

    clutter_map = cells((mapped_on or found)["Z"]).max(axis=(2, 3)) >= 50
    return np.percentile(cells(found["Z"])[clutter_map], 95)


def peak(values, half_width):
    centre = np.median(values)
    for _ in range(20):
        centre = values[abs(values - centre) < half_width].mean()
    return centre


def correlations(a, b):
    """Of two sweeps' restored Z, at each turn of `b` against `a` by half a degree."""
    a, b = (np.nan_to_num(m["Z"] - np.nanmean(m["Z"], axis=0)) for m in (a, b))
    spectrum = np.fft.rfft(a, axis=0).conj() * np.fft.rfft(b, axis=0)
    return np.fft.irfft(spectrum.sum(axis=1)) / np.sqrt((a**2).sum() * (b**2).sum())


def test_a_sweep_has_the_statistics_of_real_ones():
    found = moments()
    clutter = found["clutter"]
    assert 14_000 < clutter.sum() < 32_000
    assert found["ZDR"][clutter].std() == pytest.approx(4, abs=0.3)
    assert np.median(found["ZDR"][clutter]) == pytest.approx(-0.6, abs=0.5)
    assert np.mean(abs(found["ZDR"][clutter] + 0.6) < 0.5) < 0.13  # real peaks hold 8 to 13 %
    assert peak(found["PHI"][clutter], 15) == pytest.approx(60, abs=1)
    assert dbz95(found) == pytest.approx(59, abs=1)
    assert dbz95(moments(replace(RADAR, pulse="long")), found) == pytest.approx(54, abs=1)


def test_insects_take_over_the_weak_residue_in_summer():
    """At KDMX these gates read 3.4 dB higher among insects, and 2 to 5 dB lower at a high CFP."""
    radar = replace(RADAR, insects_dbz=-2)
    winter, summer = (moments(radar, day=day) for day in ("2024-01-15", "2024-07-15"))
    south = moments(replace(radar, latitude=-35), day="2024-01-15")
    zdr = [np.median(one["ZDR"][one["clutter"]]) for one in (winter, summer, south)]
    assert 2 < zdr[1] - zdr[0] < 4
    assert zdr[2] == pytest.approx(zdr[1], abs=0.3)
    low, high = (np.nanmedian(summer["ZDR"][abs(summer["CFP"] - db) <= 5]) for db in (15, 55))
    assert 2 < low - high < 5


def test_the_ground_wanders_from_day_to_day_by_what_is_asked():
    beam = Beam(replace(RADAR, clutter_wander_db=0.4), None, np.zeros(1), 0.5, RANGE_KM[:4])
    days = np.arange("2023-01-01", "2025-01-01", dtype="datetime64[D]")
    zdr = [ground_echo(replace(beam, time=day), RADAR.random(0)).zdr_db[0, 0] for day in days]
    assert np.std(zdr) == pytest.approx(0.4, abs=0.05)
    assert np.corrcoef(zdr[1:], zdr[:-1])[0, 1] == pytest.approx(0.6, abs=0.1)


def test_cfp_has_its_flags_and_saturates_where_ref_is_missing():
    found = moments()
    assert {0, 1, 2, 81} <= set(np.unique(found["CFP"] + 8))
    assert not np.isin(found["CFP"] + 8, range(3, 8)).any()
    assert np.isnan(found["REF"][found["CFP"] == 73]).all()
    assert np.nanmin(found["REF"][found["clutter"]]) >= -32


def test_clutter_belongs_to_the_site_and_fluctuates():
    assert 0.8 < correlations(moments(), moments(hour=7))[0] < 0.999
    assert abs(correlations(moments(), moments(replace(RADAR, site="KMKX")))[0]) < 0.1
    assert abs(correlations(moments(), moments(replace(RADAR, clutter_seed=1)))[0]) < 0.1


def test_faults_move_zdr_and_z_by_their_size():
    sound, faulty = moments(), moments(hour=7, zdr_db=0.3, z_db=-2)
    change_db = np.median(faulty["ZDR"][faulty["clutter"]]) - np.median(
        sound["ZDR"][sound["clutter"]]
    )
    assert change_db == pytest.approx(0.3, abs=0.1)
    assert dbz95(faulty, sound) - dbz95(sound) == pytest.approx(-2, abs=0.2)


def test_an_antenna_that_reads_high_shows_the_ground_at_a_higher_azimuth():
    assert correlations(moments(), moments(hour=7, azimuth_deg=12)).argmax() * 0.5 == 12


def test_an_antenna_that_reads_high_points_into_the_ground():
    gain_db = 24.08 * (0.483**2 - 0.383**2) / 0.93**2
    change_db = dbz95(moments(elevation_deg=0.1), moments()) - dbz95(moments())
    assert change_db == pytest.approx(gain_db, abs=0.1)


def test_the_ripple_follows_the_cosine_of_azimuth():
    change_db = np.nanmean(moments(zdr_azimuth_ripple_db=0.2)["ZDR"] - moments()["ZDR"], axis=1)
    azimuth_deg = 0.25 + 0.5 * np.arange(720)
    np.testing.assert_allclose(change_db, 0.2 * np.cos(np.radians(azimuth_deg)), atol=1e-3)


def test_the_radome_is_wet_only_when_it_rains_on_the_radar():
    dry = moments()
    wet, distant = (moments(weather=Rain(dry_radius_km=km)) for km in (0, 12))
    assert dbz95(wet, dry) - dbz95(dry) == pytest.approx(-2, abs=0.25)
    assert dbz95(distant, dry) - dbz95(dry) == pytest.approx(0, abs=0.25)
