import numpy as np
import pytest

from radcal_pipeline.series import Reason
from tests.archives import measure
from tests.format_files import cfradial, odim

HEIGHT_KM = 0.05 + 0.1 * np.arange(60)


def rain(rays=360, bias_db=0.55):
    """Z of H and of V scatter apart, as they do in a radar."""
    rng = np.random.default_rng(1)
    dbz = rng.normal(14, 1, (rays, 1)) + np.linspace(4, -4, HEIGHT_KM.size)
    h, v = rng.normal(dbz, 0.35, (2, *dbz.shape))
    return {"DBZH": h, "ZDR": h - v + bias_db, "RHOHV": np.full(h.shape, 0.99)}


def scan(fields):
    return measure(odim([(90.0, fields, {"rscale": 100.0})]))


def test_the_real_scan_gives_what_an_independent_script_gave(data):
    values = measure(next((data / "other").glob("sgp*")).read_bytes())[0]
    assert values["birdbath_zdr_bias"] == pytest.approx(2.69, abs=0.05)
    assert values["birdbath_zdr_mean"] == pytest.approx(2.69, abs=0.05)
    assert 0.1 <= values["birdbath_zdr_bias_error"] < 0.15


def test_the_near_field_and_the_melting_layer_are_left_out():
    fields = rain()
    fields["ZDR"][:, HEIGHT_KM < 0.7] += 3
    fields["ZDR"][:, abs(HEIGHT_KM - 2.5) < 0.4] += 1
    fields["RHOHV"][:, abs(HEIGHT_KM - 2.5) < 0.2] = 0.96
    values = scan(fields)[0]
    assert values["birdbath_zdr_mean"] == pytest.approx(0.55, abs=0.02)
    assert values["birdbath_zdr_spread"] == pytest.approx(0.35 * np.sqrt(2), abs=0.02)
    assert values["birdbath_zdr_variation"] < 0.03


def test_a_turn_and_a_half_in_one_ray_sweeps_counts_no_direction_twice(tmp_path):
    azimuth, fields = np.arange(540.0) % 360, rain(540)
    fields["ZDR"] += 0.6 * np.sin(np.radians(azimuth))[:, None]
    path = cfradial(tmp_path / "a", fields, azimuth, 90, 1000 * HEIGHT_KM, starts=range(540))
    assert measure(path.read_bytes())[0]["birdbath_zdr_mean"] == pytest.approx(0.55, abs=0.02)
    path = cfradial(tmp_path / "b", fields, azimuth % 180, 90, 1000 * HEIGHT_KM)
    assert "not a whole turn" in str(measure(path.read_bytes())[1]["birdbath"])


def test_zdr_that_follows_z_gives_no_bias():
    fields = rain()
    fields["ZDR"] += 0.3 * (fields["DBZH"] - 14)
    values = scan(fields)[0]
    assert np.isnan(values["birdbath_zdr_bias"])
    assert values["birdbath_status"] == Reason.WRONG_KIND_OF_ECHO


@pytest.mark.parametrize("spoilt", [{"RHOHV": 0.6}, {"DBZH": 42.0}, {"SNRH": 5.0}])
def test_insects_heavy_rain_and_weak_echo_give_no_bias(spoilt):
    fields = rain() | {name: np.full((360, 60), value) for name, value in spoilt.items()}
    assert scan(fields)[1]["birdbath"].reason == Reason.NO_PRECIPITATION
