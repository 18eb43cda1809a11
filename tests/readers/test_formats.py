"""Names, scan kinds, gaps in metadata and hostile sizes, in files written for the purpose."""

import io

import h5py
import ncompress
import netCDF4
import numpy as np
import pytest

from radcal_pipeline import BadDataError, UsageError, read_volume
from radcal_pipeline.readers import compress
from radcal_pipeline.readers.detect import open_volume
from radcal_pipeline.readers.fields import find_fields, match_fields
from radcal_pipeline.readers.identity import site_name
from radcal_pipeline.readers.radar import read_radar
from radcal_pipeline.readers.streams import InMemory
from radcal_pipeline.settings import Settings
from tests.archives import measure
from tests.format_files import cfradial, flat, odim

TURN, RANGE_M = np.arange(360.0), 250.0 * np.arange(1, 41)


def test_measured_fields_are_preferred_and_an_override_wins():
    names = ["corrected_reflectivity", "uz", "DBZH_CLEAN", "Zh", "UPHIDP", "PHIDP"]
    assert match_fields(names) == {"DBZH": "Zh", "TH": "uz", "PHIDP": "PHIDP"}
    assert match_fields(names, {"TH": "ZH", "DBZH": "dbzh_clean"}) == {
        "DBZH": "DBZH_CLEAN",
        "TH": "Zh",
        "PHIDP": "PHIDP",
    }
    assert match_fields(["a"], {}, {"a": "log_differential_reflectivity_hv"}) == {"ZDR": "a"}


@pytest.mark.parametrize(
    ("given", "name"),
    [(b"S\xfcrgavere, Radar\0junk", "Sürgavere_Radar"), ("\x1b[2J x\n", "[2J_x"), ("UNKNOWN", "")],
)
def test_a_site_can_be_typed_and_printed(given, name):
    assert site_name(given) == name


def test_settings_supply_only_what_a_file_lacks(tmp_path):
    bare = cfradial(tmp_path / "a", {"power": flat(7)}, TURN, 0.5, RANGE_M, site="")
    with pytest.raises(BadDataError, match=r"\(power\).*reader.fields"):
        read_volume(bare)
    told = {"site": "Hill top", "latitude": 10, "longitude": 350, "band": "x"}
    settings = Settings.of({"reader": told | {"fields": {"dbzh": "power"}}})
    volume = read_volume(bare, settings)
    assert (volume.header.site, volume.header.longitude, volume.header.band) == (
        "Hill_top",
        -10,
        "X",
    )
    assert (volume.sweeps[0].gates().dbzh == 7).all()
    radar = read_radar(bare, settings)
    assert (radar.latitude["data"][0], find_fields(radar, {"DBZH": "power"})) == (
        10,
        {"DBZH": "power"},
    )

    (tmp_path / "b").write_bytes(odim([(0.5, {"DBZH": flat(1)})], wavelength=5.3))
    header = read_volume(tmp_path / "b", settings).header
    assert (header.site, header.latitude, header.band) == ("nltst", 52.1, "C")
    with pytest.raises(UsageError, match="together"):
        Settings.of({"reader": {"latitude": 10}})


def test_reader_settings_may_be_added_to_a_store_but_not_changed():
    held = Settings.of({"reader": {"band": "C", "fields": {"TH": "a"}}}).shaping(["sun"])
    more = {"band": "C", "site": "B", "fields": {"TH": "a", "ZDR": "b"}}
    assert not Settings.of({"reader": more}).differences(held)
    changed = Settings.of({"reader": {"band": "X", "fields": {"TH": "b"}}}).differences(held)
    assert [text.split()[0] for text in changed] == ["reader.fields", "reader.band"]


@pytest.mark.parametrize(
    ("azimuth", "elevation", "mode", "reason"),
    [
        (40.0, np.linspace(0, 170, 360), "rhi", "no PPI sweep"),
        (np.linspace(330, 400, 360) % 360, 0.5, "ppi", "not a whole turn"),
        (TURN, 90.0, "vertical", "no PPI sweep"),
    ],
)
def test_the_kind_of_scan_is_told_from_its_angles(tmp_path, azimuth, elevation, mode, reason):
    path = cfradial(tmp_path / "a", {"DBZ": flat(5), "DBT": flat(60)}, azimuth, elevation, RANGE_M)
    assert [cut.mode for cut in read_volume(path).cuts] == [mode]
    assert reason in str(measure(path.read_bytes())[1]["rca"])


def test_cfradial_may_have_a_time_zone_uneven_gates_and_strings(tmp_path):
    range_m = np.r_[100:1100:100, 1300:2200:300]
    fields = {"DBZ": np.tile(range_m / 100, (360, 1))}
    path = cfradial(tmp_path / "a", fields, TURN, 359.8, range_m, "2024-06-01 12:00:00 +02:00")
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("sweep_mode", str, ("sweep",))[0] = "azimuth_surveillance"
        file.createVariable("platform_type", str, ())[...] = "fixed"
    volume = read_volume(path)
    assert volume.header.time == np.datetime64("2024-06-01T10:00")
    assert volume.cuts[0].elevation_deg == pytest.approx(-0.2, abs=1e-3)
    assert volume.sweeps[0].gates(0.95).dbzh[0].tolist() == [10, 10, 13, 13, 13, 16, 16, 16, 19, 19]


def test_radians_are_converted_and_linear_reflectivity_is_not_used(tmp_path):
    def file(**units):
        path = cfradial(tmp_path / "a", dict.fromkeys(units, flat(2)), TURN, 0.5, RANGE_M)
        with netCDF4.Dataset(path, "a") as opened:
            for name, unit in units.items():
                opened[name].units = unit
        return path

    mixed = file(ZH="mm^6/m^3", REF="dBZ", PHIDP="radians")
    volume = read_volume(mixed)
    assert list(volume.sweeps[0].moments) == ["DBZH", "PHIDP"]
    assert (volume.sweeps[0].gates().dbzh == 2).all()
    assert volume.sweeps[0].gates().phidp == pytest.approx(114.59, abs=0.01)
    assert "PHIDP is in radians" in volume.notes[-1]
    assert find_fields(read_radar(mixed)) == {"DBZH": "REF", "PHIDP": "PHIDP"}
    with pytest.raises(BadDataError, match="no usable field; its field Z is in mm6 m-3"):
        read_volume(file(Z="mm6 m-3"))


def test_odim_rays_that_start_ever_further_left_are_centred_to_the_left():
    data = odim([(0.5, {"DBZH": flat(1)})], startazA=-TURN % 360)
    assert open_volume(InMemory(data)).sweeps[0].azimuth_deg[:2] == pytest.approx([359.5, 358.5])


def test_a_classic_netcdf_file_cut_short_is_not_read_as_zeros(tmp_path):
    path = cfradial(tmp_path / "a", {"DBZ": flat(5)}, TURN, 0.5, RANGE_M, format="NETCDF3_CLASSIC")
    assert read_volume(path).sweeps[0].whole
    with pytest.raises(BadDataError, match="cut short"):
        open_volume(InMemory(path.read_bytes()[:40_000]))


def test_odim_sweeps_may_differ_in_gates_and_fields(tmp_path):
    sweeps = [
        (0.5, {"VRADH": flat(3)}),
        (0.5, {"DBZH": flat(10), "TH": flat(12)}),
        (2.0, {"DBZH": flat(20, 90, 8)}, {"rscale": 1000.0, "startaz": 350.0, "stopaz": 80.0}),
    ]
    (tmp_path / "a").write_bytes(odim(sweeps))
    volume = read_volume(tmp_path / "a")
    assert [cut.repeat for cut in volume.cuts] == [True, False, False]
    assert volume.sweeps[2].azimuth_deg[[0, -1]] == pytest.approx([350.5, 79.5])
    last_ray = read_radar(tmp_path / "a").fields["reflectivity"]["data"][-1]
    assert last_ray.compressed() == pytest.approx([20] * 16)


def test_without_snr_the_weakest_echo_or_a_setting_gives_the_noise():
    range_km = 0.25 + 0.5 * np.arange(200)
    snr = np.random.default_rng(0).uniform(0, 30, (360, 200))
    data = odim([(0.5, {"DBZH": snr - 41 + 20 * np.log10(range_km) + 0.016 * range_km})])
    assert open_volume(InMemory(data)).sweeps[0].dbz0 == pytest.approx(-41, abs=1)
    told = Settings.of({"reader": {"dbz0": -44}}).tables["reader"]
    assert open_volume(InMemory(data), None, told).sweeps[0].dbz0 == -44


def changed(change):
    buffer = io.BytesIO(odim([(0.5, {"DBZH": flat(1)})]))
    with h5py.File(buffer, "a") as file:
        del file["dataset1/data1/data"]
        change(file["dataset1/data1"])
    return InMemory(buffer.getvalue())


def test_huge_arrays_and_arrays_in_other_files_are_refused(tmp_path):
    with pytest.raises(BadDataError, match="10,000,000,000 values"):
        open_volume(changed(lambda g: g.create_dataset("data", (10**5, 10**5), "u1", chunks=True)))
    elsewhere = h5py.ExternalLink(str(tmp_path / "other.h5"), "data")
    with pytest.raises(BadDataError, match="another file"):
        open_volume(changed(lambda group: group.update(data=elsewhere)))
    with netCDF4.Dataset(tmp_path / "grid", "w") as file:
        file.createDimension("x", 3)
    with pytest.raises(BadDataError, match="no radar volume"):
        read_volume(tmp_path / "grid")


def test_compress_stops_at_the_limit_of_size(monkeypatch):
    monkeypatch.setattr(compress, "MAX_VOLUME_BYTES", 2**16)
    with pytest.raises(BadDataError, match="past the limit"):
        open_volume(InMemory(ncompress.compress(bytes(2**22))))
