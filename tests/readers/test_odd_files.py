"""Files as networks write them, each against its control or the file that it was made from."""

import h5py
import netCDF4
import numpy as np
import pytest

from radcal_pipeline import BadDataError, read_volume
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.series import Reason
from tests.archives import measure
from tests.format_files import odim


@pytest.fixture
def odd(data):
    return data / "odd"


def measured(path):
    return measure(*(one.read_bytes() for one in sorted(path.glob("*")) or [path]))


@pytest.mark.parametrize("case", ["sun_control", "sun_azangles", "sun_faketime"])
def test_the_sun_is_placed_however_angles_and_times_are_stated(odd, case):
    assert measured(odd / case)[0]["sun_azimuth_offset"] == pytest.approx(0, abs=0.03)


def test_361_rays_without_angles_do_not_place_the_sun(odd):
    values, refusals = measured(odd / "sun_rays361")
    assert np.isnan(values["sun_azimuth_offset"])
    assert refusals["sun"].reason == Reason.DOUBTFUL_RAYS
    assert "361 rays and no azimuths" in read_volume(odd / "sun_rays361/1.h5").notes[0]


def test_counted_ray_times_do_not_place_the_sun(odd, tmp_path):
    (path := tmp_path / "a.nc").write_bytes((odd / "sun_faketime/1.nc").read_bytes())
    with netCDF4.Dataset(path, "a") as file:
        file.renameVariable("real_time", "other")
    assert "no antenna turns" in str(measured(path)[1]["sun"])


def test_denmark_states_its_rays_as_text(odd):
    volume = read_volume(odd / "azangels_dksin.h5")
    sweep = volume.sweeps[0]
    # The file's first pairs are 359.764:360.494385 and 0.697632:1.43372.
    assert np.sort(sweep.azimuth_deg)[:2] == pytest.approx([0.129, 1.066], abs=1e-3)
    assert [str(time)[11:19] for time in sweep.time[[0, -1]]] == ["00:10:02", "00:10:19"]
    assert (sweep.time.size, any(cut.doubt for cut in volume.cuts)) == (360, False)


def test_phase_in_radians_gives_the_z_bias_of_degrees(odd):
    ours, control = (measured(odd / case)[0] for case in ("phidp_radians", "phidp_degrees_control"))
    name = "self_consistency_z_bias"
    assert ours[name] == pytest.approx(control[name], abs=0.02)
    assert ours[name] == pytest.approx(0.78, abs=0.4)


@pytest.mark.parametrize(
    ("case", "name", "right"),
    [("one_sweep_index", "dbz95", 58.31), ("fill_327", "clutter_snr_h_mean", 58.5)],
)
def test_a_mended_file_gives_the_value_of_its_control(odd, case, name, right):
    value = measured(odd / f"{case}.nc")[0][name]
    assert value == pytest.approx(measured(odd / f"{case}_control.nc")[0][name], abs=0.02)
    assert value == pytest.approx(right, abs=0.1)


def test_each_sweep_has_its_own_row_of_ranges(odd, tmp_path):
    (path := tmp_path / "a.nc").write_bytes((odd / "range_2d.nc").read_bytes())
    with netCDF4.Dataset(path, "a") as file:
        file["range"][1] = file["range"][1] / 2
        rows = np.array(file["range"][...]) / 1000
    ranges = [one.moments["DBZH"].range_km for one in read_volume(path).sweeps]
    np.testing.assert_allclose(ranges, rows)


def test_pyarts_clutter_power_gives_the_values_of_the_level_2_original(odd, real):
    ours, original = measured(odd / "cfp_pyart_KDMX.nc")[0], measured(real("KDMX20250101"))[0]
    for name in ("dbz95", "clutter_zdr_centre"):
        assert ours[name] == pytest.approx(original[name], abs=0.03)
    assert ours["dbz95"] == pytest.approx(57.75, abs=0.05)


def test_other_spellings_are_read(odd):
    assert read_volume(odd / "azimut.nc").sweeps[0].azimuth_deg[0] == pytest.approx(
        195.488, abs=1e-3
    )
    phase = read_volume(odd / "psidp_jma.nc").sweeps[0].gates().phidp
    assert (np.nanmin(phase), np.nanmax(phase)) == pytest.approx((-27.2, 130.9))


def test_a_malfunction_is_noted(odd):
    assert "malfunction" in read_volume(odd / "malfunc_seovi.h5").notes[0]


def test_xradars_undetect_is_no_echo(odd):
    with netCDF4.Dataset(odd / "xradar_cfradial1.nc") as file:
        echoes = (file["DBZH"][:360] > -32).sum()
    assert (
        np.isfinite(read_volume(odd / "xradar_cfradial1.nc").sweeps[0].gates().dbzh).sum() == echoes
    )


@pytest.mark.filterwarnings("ignore")
def test_xradars_tree_and_its_cfradial_2_hold_the_volume_of_the_odim_file(data, tmp_path):
    import xradar

    path = data / "neighbours/belgium/bewid.pvol.hdf"
    tree = xradar.io.open_odim_datatree(path, sweep=[0, 1])
    volumes = [read_volume(tree)]
    xradar.io.to_cfradial2(tree.copy(), tmp_path / "two.nc")
    volumes.append(read_volume(tmp_path / "two.nc"))
    original = read_volume(path)
    with h5py.File(path) as file:
        assert original.header.latitude == file["where"].attrs["lat"]
    for volume in volumes:
        assert (len(volume.cuts), volume.header.latitude) == (2, original.header.latitude)
        for sweep in volume.sweeps:
            twin = min(original.sweeps, key=lambda one, at=sweep: abs(one.time[0] - at.time[0]))
            assert np.abs(wrap_deg(sweep.azimuth_deg - twin.azimuth_deg)).max() < 0.01
            np.testing.assert_array_equal(sweep.gates().dbzh, twin.gates().dbzh)


def test_a_rhohv_that_stops_at_0707_is_noted_and_not_used(odd):
    volume = read_volume(odd / "dksin_rhohv_0707.h5")
    assert not volume.sweeps[0].has("RHOHV")
    assert any("RHOHV never passes 0.71" in note for note in volume.notes)


@pytest.mark.parametrize("scale", [1, 0.9, 0.707])
def test_rain_does_not_pass_for_dry_under_a_scaled_rhohv(scale):
    dbz, rng = np.full((360, 300), 35.0), np.random.default_rng(0)
    rhohv = scale * np.minimum(rng.normal(0.99, 0.01, dbz.shape), 1)
    values = measure(odim([(0.5, {"DBZH": dbz, "TH": dbz + 1, "RHOHV": rhohv})]))[0]
    assert (values["wet_fraction"], values["rca_status"]) == (1, Reason.WET)


def test_indias_netcdf_is_named(odd):
    with pytest.raises(BadDataError, match="India Meteorological Department"):
        read_volume(odd / "GOA210515003646-IMD-C.nc")
