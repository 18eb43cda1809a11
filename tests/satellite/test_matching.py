"""The geometry and the estimate, on the real overpass of Brisbane and on simulated ones."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import h5py
import numpy as np
import pytest

from radcal_pipeline.methods.base import UnfitError
from radcal_pipeline.satellite.bias import daily_series
from radcal_pipeline.satellite.footprints import profiles_around
from radcal_pipeline.satellite.granule import open_granule
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.series import Reason
from tests.satellite import scenes
from tests.satellite.scattering import conversion_minus_mie_db
from tests.satellite.scenes import Storm
from tests.satellite.trials import brisbane, compared, matched, with_planted_error

MOUNT_STAPYLTON = -27.718, 153.240, 0.175
STORM = Storm()


@cache
def overpass_of(storm):
    return scenes.granule(scenes.fields(storm))


@pytest.fixture
def seen(tmp_path):
    def see(storm=STORM, granule=None, **radar):
        (tmp_path / "volume.h5").write_bytes(scenes.volume(storm, **radar))
        return matched(granule or overpass_of(storm), tmp_path / "volume.h5")

    return see


@pytest.fixture(scope="module")
def fifth(data):
    volume, granule, _ = brisbane(data)
    return matched(granule.read_bytes(), volume)


def test_brisbane_agrees_with_an_independent_trial_and_version_4_reads_a_db_higher(data, fifth):
    volume, _, fourth = brisbane(data)
    new, old = compared(fifth), compared(matched(fourth.read_bytes(), volume))
    assert new.bias_db == pytest.approx(-2.3, abs=1)
    assert old.bias_db - new.bias_db == pytest.approx(1, abs=0.4)
    assert 1 <= new.error_db < old.error_db


@pytest.mark.parametrize("error_db", [-6, 4])
def test_an_error_planted_in_the_real_volume_comes_back(data, fifth, tmp_path, error_db):
    volume, granule, _ = brisbane(data)
    faulty = matched(granule.read_bytes(), with_planted_error(volume, tmp_path / "v.h5", error_db))
    assert compared(faulty).bias_db - compared(fifth).bias_db == pytest.approx(error_db, abs=0.05)


@pytest.mark.parametrize("product", ["2AKu", "2ADPR"])
@pytest.mark.parametrize("version", ["V06A", "V07B"])
def test_the_real_overpass_reads_the_same_in_each_layout(data, version, product, tmp_path):
    real = brisbane(data)[1]
    (tmp_path / "g").write_bytes(scenes.granule(scenes.real_fields(real), version, product))
    swaths = []
    for path in (real, tmp_path / "g"):
        with path.open("rb") as file, open_granule(file) as granule:
            swaths.append(vars(granule.near(*MOUNT_STAPYLTON[:2], 115)))
    np.testing.assert_equal(*swaths)
    assert granule.product.version == version


def test_bins_lie_at_the_heights_that_the_real_product_gives_its_bright_band(data):
    with brisbane(data)[1].open("rb") as file, open_granule(file) as granule:
        swath = granule.near(*MOUNT_STAPYLTON[:2], 1000)
    with h5py.File(brisbane(data)[1]) as file:
        bins, metres = (
            file[f"NS/CSF/{name}"][:][swath.stratiform] for name in ("binBBPeak", "heightBB")
        )
    heights = profiles_around(swath, *MOUNT_STAPYLTON).height_km[metres > 0, bins[metres > 0] - 1]
    assert heights.size > 500
    np.testing.assert_allclose(heights, metres[metres > 0] / 1000, atol=0.005)


@pytest.mark.parametrize("where", [(52.1, 5.18), (-17.0, 179.9)])
def test_parallax_agrees_with_straight_rays_placed_by_pyproj(where, tmp_path):
    (tmp_path / "g").write_bytes(scenes.granule(scenes.fields(Storm(dbz=45), where=where)))
    with (tmp_path / "g").open("rb") as file, open_granule(file) as granule:
        profiles = profiles_around(granule.near(*where, 400), *where, 0)
    ours = profiles.east_km, profiles.north_km, profiles.height_km
    for own, true in zip(ours, scenes.geometry(*where, 40)[2:], strict=True):
        np.testing.assert_allclose(own[:, -64:], true.reshape(-1, 64), atol=0.25)


@pytest.mark.parametrize(("band", "within_db"), [("S", 0.6), ("C", 0.8), ("X", 0.6)])
def test_the_conversion_from_ku_is_near_what_mie_scattering_gives(band, within_db):
    assert np.abs(conversion_minus_mie_db(band)).max() < within_db


@pytest.mark.parametrize("storm", [STORM, Storm(dbz=17)])
def test_a_bias_is_found_beside_the_bright_band_and_near_the_satellites_sensitivity(seen, storm):
    assert compared(seen(storm, bias_db=-5, drift_km=2)).bias_db == pytest.approx(-5, abs=0.3)


def test_blocked_sectors_are_left_out(seen):
    clear, behind_hills = seen(), seen(blocked=(0, 200, {0.5: 8, 1.0: 4, 1.6: 2}))
    assert compared(behind_hills, blockage_db=99).bias_db < compared(clear).bias_db - 0.7
    assert compared(behind_hills).bias_db == pytest.approx(compared(clear).bias_db, abs=0.15)


def test_attenuation_at_x_band_does_not_pass_for_a_bias(seen):
    overpass = seen(cm=3.2, loss=1.1e-4, bias_db=3)
    assert np.mean(overpass.matches["ground_dbz"] - overpass.matches["ku_dbz"]) < 1
    assert compared(overpass, "X").bias_db == pytest.approx(3, abs=0.4)


def test_snow_to_the_ground_gives_a_value_with_a_wider_error(seen):
    found = compared(seen(Storm(dbz=30, bright_band_km=-1), bias_db=2))
    assert found.bias_db == pytest.approx(2, abs=0.6)
    assert found.error_db > 2


def test_more_of_the_same_matches_or_passes_do_not_shrink_the_shared_error(fifth):
    once = compared(fifth)
    fourfold = compared(replace(fifth, matches=np.tile(fifth.matches, 4)), blockage_db=99)
    assert fourfold.sampling_error_db == pytest.approx(
        compared(fifth, blockage_db=99).sampling_error_db
    )
    day = daily_series([[fifth, replace(fifth)], []], "S", SatelliteSettings())
    assert 1 < day["satellite_z_bias_error"][0] < once.error_db
    assert day["satellite_z_bias_count"].tolist() == [2 * once.used.sum(), 0]


def test_rain_on_the_radome_or_an_unknown_band_widens_the_error(seen):
    dry = replace(seen(cm=5.3), overhead_dbz=np.nan)
    assert compared(dry, None).error_db > compared(dry, "S").error_db + 0.1
    assert compared(replace(dry, overhead_dbz=35), "C").error_db > 1.5 > compared(dry, "C").error_db


def changed(**arrays):
    fields = scenes.fields(STORM)
    return scenes.granule(fields | {name: 0 * fields[name] + v for name, v in arrays.items()})


@pytest.mark.parametrize(
    ("case", "reason", "words"),
    [
        (lambda: {"storm": Storm(dbz=-10)}, Reason.NO_PRECIPITATION, "saw no precipitation"),
        (lambda: {"storm": Storm(dbz=9)}, Reason.TOO_LITTLE_EVIDENCE, "outside 21 to 36 dBZ"),
        (lambda: {"bias_db": -50}, Reason.TOO_LITTLE_EVIDENCE, "the radar's echo fills none"),
        (lambda: {"drift_km": 30}, Reason.WRONG_KIND_OF_ECHO, "check the radar's clock"),
        (lambda: {"start": scenes.TIME - timedelta(minutes=12)}, Reason.NO_VOLUMES, "10.3 minutes"),
        (
            lambda: {"granule": changed(**{"CSF/typePrecip": 20000000})},
            Reason.WRONG_KIND_OF_ECHO,
            "is stratiform",
        ),
        (
            lambda: {"granule": changed(**{"CSF/heightBB": 0})},
            Reason.NO_MELTING_LAYER,
            "neither a bright band nor a freezing level",
        ),
    ],
)
def test_a_pass_that_shows_nothing_says_why(seen, case, reason, words):
    with pytest.raises(UnfitError, match=words) as refusal:
        compared(seen(**case()))
    assert refusal.value.reason == reason
