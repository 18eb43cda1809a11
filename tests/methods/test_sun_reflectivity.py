from datetime import date

import numpy as np
import pandas as pd
import pytest
from pvlib.solarposition import spa_python

from radcal_pipeline import inspect, read_volume
from radcal_pipeline.methods.sun.reflectivity import from_reflectivity
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.simulate import Faults, Radar, scan_pattern, sun_times, volume_bytes
from tests.archives import measure
from tests.format_files import DE_BILT, odim

RANGE_KM = 0.25 + 0.5 * np.arange(400)
SPREADING_DB = 20 * np.log10(RANGE_KM) + 0.016 * RANGE_KM
SUNRISE = "2024-06-01T03:45"


def sun_at(time):
    sun = spa_python(pd.DatetimeIndex([time], tz="UTC"), DE_BILT["lat"], DE_BILT["lon"]).iloc[0]
    return sun.azimuth, round(sun.apparent_elevation, 1)


def spiked(*rays):
    dbz = np.full((360, RANGE_KM.size), np.nan)
    dbz[list(rays)] = np.random.default_rng(0).normal(SPREADING_DB - 38, 1, (len(rays), 400))
    return dbz


def offset(*files):
    return measure(*files)[0]["sun_azimuth_offset"]


def test_den_helder_has_the_one_ray_that_scansun_finds(data):
    found = inspect(data / "other" / "KNMI-PVOL-Den_Helder.h5").to_dict()
    (hit,) = found["sun_hits"]
    assert (hit["elevation_deg"], hit["azimuth_deg"]) == (0.3, 126.5)
    assert hit["sun_azimuth_deg"] == pytest.approx(126.84, abs=0.02)
    values = found["methods"]["sun"]["values"]
    assert values["sun_azimuth_offset"] == pytest.approx(126.5 - 126.84, abs=0.02)
    assert values["sun_azimuth_offset_error"] == pytest.approx(12**-0.5, abs=0.01)


@pytest.mark.parametrize(("start", "cuts"), [("KDOX", [1.5, 2.5]), ("KTLX1999", [14.0])])
def test_old_wsr88d_volumes_have_their_spikes(real, start, cuts):
    found = inspect(real(start)).to_dict()
    assert sorted({round(hit["elevation_deg"], 1) for hit in found["sun_hits"]}) == cuts
    assert abs(found["methods"]["sun"]["values"]["sun_azimuth_offset"]) < 0.2


@pytest.mark.parametrize("start", ["40_20181220_0606", "2014-08", "SUR", "KLOT202106", "KTLX1999"])
def test_no_ray_of_real_rain_passes_for_the_sun(data, real, start):
    volume = read_volume(real(start) if start[0] == "K" else next(data.glob(f"other/{start}*")))
    for sweep in map(volume.sweep, volume.cuts[:5]):
        rays = from_reflectivity(sweep, sweep.azimuth_deg >= 0, volume.header, SunSettings())
        assert rays is None or not np.isfinite(rays.power_h).any()


def test_a_spike_is_found_beyond_rain_and_over_noise_that_was_left_in():
    azimuth, elevation = sun_at(SUNRISE)
    ray = int(azimuth) + 7
    rain, noisy = spiked(ray), np.fmax(spiked(ray), SPREADING_DB - 45)
    rain[:, RANGE_KM < 130] = 30
    for dbz in (rain, noisy):
        found = offset(odim([(elevation, {"DBZH": dbz})], SUNRISE))
        assert found == pytest.approx(ray + 0.5 - azimuth, abs=0.05)


def test_a_band_of_rain_a_wide_jammer_and_a_correlated_ray_are_not_the_sun():
    azimuth, elevation = sun_at(SUNRISE)
    ray = int(azimuth)
    band = np.where(np.isfinite(spiked(ray)), 20.0, np.nan)
    for fields in (
        {"DBZH": band},
        {"DBZH": band[:, :180]},
        {"DBZH": spiked(*range(ray - 4, ray + 5))},
        {"DBZH": spiked(ray), "RHOHV": band * 0 + 0.97},
    ):
        assert np.isnan(offset(odim([(elevation, fields)], SUNRISE)))


def test_a_spike_at_a_fixed_bearing_is_not_the_sun():
    azimuth, elevation = sun_at(SUNRISE)
    spike = {"DBZH": spiked(int(azimuth) + 3)}
    dawn = odim([(elevation, spike)], SUNRISE)
    assert np.isfinite(offset(dawn))
    night = odim([(elevation, spike)], "2024-06-01T01:00")
    later = odim([(sun_at("2024-06-01T03:58")[1], spike)], "2024-06-01T03:58")
    in_every_cut = odim([(elevation, spike), (elevation + 4, spike)], SUNRISE)
    assert np.isnan([offset(dawn, night), offset(dawn, later), offset(in_every_cut)]).all()


def test_rays_too_short_for_a_spike_say_so():
    refusal = measure(odim([(0.5, {"DBZH": spiked(1)[:, :80]})]))[1]["sun"]
    assert "end at 40 km" in str(refusal)


def test_an_old_build_gives_back_a_planted_error_from_split_and_batch_cuts():
    radar, faults = Radar(build=13, pattern=scan_pattern((0.5, 2.4))), Faults(azimuth_deg=-4.3)
    times = sun_times(radar, date(2012, 6, 1), 4, faults)
    files = [volume_bytes(radar, time, faults, compression="none") for time in times]
    assert offset(*files) == pytest.approx(-4.3, abs=0.1)
