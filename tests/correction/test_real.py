import copy
import io

import numpy as np
import pyart
import pytest

from radcal_pipeline.correction.apply import correct
from radcal_pipeline.correction.record import corrections_of
from radcal_pipeline.readers.radar import read_radar
from tests.correction.scenes import PHIDP, ZDR, Z, values

CEILING_KM = 2.9  # 0.5 km under the melting layer of the KLOT volume


def lowest_sweep(path):
    """As Py-ART reads it, to 150 km: the beam is over the ceiling beyond."""
    data, end = path.read_bytes(), 24
    for _ in range(7):  # the metadata and six records of 120 rays, to spare decompressing the rest
        end += 4 + abs(int.from_bytes(data[end : end + 4], signed=True))
    radar = pyart.io.read_nexrad_archive(
        io.BytesIO(data[:end]), scans=[0], include_fields=[Z, ZDR, PHIDP, "cross_correlation_ratio"]
    )
    radar.ngates, radar.range["data"] = 600, radar.range["data"][:600]
    for field in radar.fields.values():
        field["data"] = field["data"][:, :600]
    return radar


@pytest.fixture(scope="module")
def klot(real):
    return lowest_sweep(real("KLOT20210625_075154"))


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("first_deg", [0, 30, 60])
def test_10_db_planted_in_klot_rain_comes_back_within_2_db(klot, first_deg, named):
    sectors = [(start, start + 15) for start in range(first_deg, 360, 90)]
    planted = (klot.azimuth["data"] - first_deg) % 90 < 15
    radar = copy.deepcopy(klot)
    radar.fields[Z]["data"][planted] -= 10
    result = correct(radar, blockage=True, sectors=sectors * named, ceiling_km=CEILING_KM)
    left = np.nanmean(values(result, Z) - values(klot, Z), axis=1)
    assert abs(left[planted]).max() < 2
    assert not left[~planted].any()


def test_klot_as_it_is_has_no_blockage(klot):
    step = corrections_of(correct(klot, blockage=True, ceiling_km=CEILING_KM))["blockage"]
    assert "no loss" in step["message"]


@pytest.mark.parametrize("name", ["KLOT20220317", "KTLX20190715"])
def test_clutter_and_insects_are_left_alone(real, name):
    radar = lowest_sweep(real(name))
    result = correct(radar, blockage=True, attenuation="zphi", ceiling_km=CEILING_KM)
    np.testing.assert_array_equal(values(result, Z), values(radar, Z))


@pytest.fixture(scope="module")
def bonn(data):
    return read_radar(data / "other" / "2014-08-10--182000.ppi.mvol")


@pytest.mark.parametrize("method", ["linear", "zphi"])
def test_x_band_light_rain_has_the_same_zdr_behind_storms_as_before_them(bonn, method):
    result = correct(bonn, attenuation=method, ceiling_km=3)
    loss, dbz = values(result, "radcal_z_attenuation"), values(result, Z)
    rain = (dbz > 25) & (dbz < 35) & (values(bonn, "cross_correlation_ratio") > 0.98)

    def deficit_db(radar):
        zdr = values(radar, ZDR)
        return np.nanmedian(zdr[rain & (loss < 1)]) - np.nanmedian(zdr[rain & (loss > 5)])

    assert abs(deficit_db(result)) < 0.4 < deficit_db(bonn)


def test_the_real_shadow_south_east_of_bonn_is_found(bonn):
    shadows = corrections_of(correct(bonn, blockage=True, ceiling_km=3))["blockage"]["shadows"]
    # Figure 6 of Ryzhkov 2018 shows it for the same radar.
    assert all(125 < shadow["start_deg"] < shadow["end_deg"] < 175 for shadow in shadows)
    assert max(shadow["loss_db"] for shadow in shadows) > 10


def test_a_c_band_receiver_whose_phase_settles_over_15_km_is_not_taken_for_rain(data):
    radar = read_radar(data / "other" / "SUR210819000227.RAWKPJV")
    result = correct(radar, attenuation="zphi", blockage=True, ceiling_km=3)
    loss = values(result, "radcal_z_attenuation")
    assert (
        np.percentile(loss[:, radar.range["data"] < 15e3][:, -1], 95) < 0.3
    )  # 25 deg would be 2 dB
    assert not corrections_of(result)["blockage"]["applied"]
