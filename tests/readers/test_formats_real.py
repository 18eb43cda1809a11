"""Real files of the other formats, against their raw arrays and against other readers."""

import bz2
import gzip
import io
import warnings

import h5py
import ncompress
import numpy as np
import pytest

from radcal_pipeline import BadDataError, read_volume
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.readers.detect import open_part, open_volume
from radcal_pipeline.readers.fields import find_fields
from radcal_pipeline.readers.formats.radar_values import band_of_radar, site_of
from radcal_pipeline.readers.radar import read_radar
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.streams import InMemory

pytestmark = pytest.mark.filterwarnings("ignore")

FILES = {
    "2014-08-10": ("GAMIC", "12345", "2014-08-10T18:23:35", "X", 50.7305, 99.5, 1),
    "40_20181220_0606": ("ODIM", "AU40", "2018-12-20T06:06:30", "S", -35.661, 1383, 14),
    "KNMI": ("ODIM", "NL51", "2011-01-11T07:50:14", None, 52.9533, 50, 14),
    "SUR": ("Sigmet", "Surgavere_Radar", "2021-08-19T00:02:28", "C", 58.4823, 157, 1),
    "sgp": ("CfRadial", "XSAPR-1", "2020-02-05T10:08:27", "X", 36.579, 330, 1),
}


@pytest.fixture
def other(data):
    return lambda start: next((data / "other").glob(f"{start}*"))


@pytest.mark.parametrize("start", FILES)
def test_a_file_gives_its_header_and_the_same_reflectivity_as_a_radar(other, start):
    kind, site, time, band, latitude, height_m, cuts = FILES[start]
    volume, radar = read_volume(other(start)), read_radar(other(start))
    header = volume.header
    assert (header.format, header.site, header.band, len(volume.cuts)) == (kind, site, band, cuts)
    assert header.time.astype("datetime64[s]") == np.datetime64(time)
    assert (header.latitude, header.height_m) == pytest.approx((latitude, height_m), abs=1e-3)
    assert (site_of(radar), band_of_radar(radar)) == (site, band)
    strongest = max(np.nanmax(sweep.moments["DBZH"].values()) for sweep in volume.sweeps)
    assert radar.fields[find_fields(radar)["DBZH"]]["data"].max() == pytest.approx(strongest)


@pytest.mark.parametrize(
    ("start", "moment", "group", "gain", "offset", "first_deg", "first_km", "first_ray"),
    [
        ("KNMI", "DBZH", "data1", 0.5, -31.5, 0.5, 0.5, 332),
        ("40_20181220_0606", "TH", "data4", 0.5, -32, 0.0, 1.25, 12),
    ],
)
def test_odim_rays_are_the_raw_rows_in_the_order_scanned(
    other, start, moment, group, gain, offset, first_deg, first_km, first_ray
):
    sweep = read_volume(other(start)).sweeps[0]
    with h5py.File(other(start)) as file:
        codes = np.roll(file[f"dataset1/{group}/data"][()], -first_ray, axis=0)
    expected = np.where((codes == 0) | (codes == 255), np.nan, codes * gain + offset)
    np.testing.assert_array_equal(sweep.moments[moment].values(), expected)
    assert sweep.azimuth_deg == pytest.approx((first_deg + first_ray + np.arange(360)) % 360)
    assert sweep.moments[moment].first_km == first_km


def test_gamic_agrees_with_xradar(other):
    import xradar

    theirs = xradar.io.open_gamic_datatree(other("2014"))["sweep_0"].to_dataset().sortby("azimuth")
    sweep = read_volume(other("2014")).sweeps[0]
    order = np.argsort(sweep.azimuth_deg)
    assert sweep.azimuth_deg[order] == pytest.approx(theirs.azimuth.values, abs=0.01)
    assert sweep.moments["ZDR"].range_km == pytest.approx(theirs.range.values / 1000)
    for ours, name in {"DBZH": "DBZH", "TH": "DBTH", "ZDR": "ZDR", "PHIDP": "PHIDP"}.items():
        np.testing.assert_allclose(sweep.moments[ours].values()[order], theirs[name], atol=1e-3)
    # Gates with no spread of velocity are recorded as exactly that.
    assert np.nanmin(sweep.moments["WRADH"].values()) == pytest.approx(0, abs=1e-5)


def test_sigmet_noise_from_its_header_agrees_with_its_own_snr(other):
    gates = read_volume(other("SUR")).sweeps[0].gates(20, 200)
    strong = gates["SNRH"] > 15
    assert np.nanmedian((gates["TH"] - gates.noise_dbz - gates["SNRH"])[strong]) == pytest.approx(
        0, abs=1
    )


def test_message_1_agrees_with_metpy_and_takes_its_place_from_the_station_table(real):
    from metpy.io import Level2File

    volume = read_volume(real("KTLX1999"))
    with warnings.catch_warnings(action="ignore"):
        theirs = Level2File(str(real("KTLX1999"))).sweeps
    assert (volume.header.latitude, volume.header.longitude) == pytest.approx(
        (35.333, -97.278), abs=0.001
    )
    assert [cut.doppler_half for cut in volume.cuts[:5]] == [False, True, False, True, False]
    for number, ours, name in ((0, "DBZH", "REF"), (1, "VRADH", "VEL"), (13, "DBZH", "REF")):
        sweep, rays = volume.sweeps[number], theirs[number]
        np.testing.assert_array_equal(sweep.moments[ours].values(), [r[1][name][1] for r in rays])
        assert np.abs(wrap_deg(sweep.azimuth_deg - [r[0].az_angle for r in rays])).max() < 1e-3
    radar = read_radar(real("KTLX1999"))
    assert (site_of(radar), radar.latitude["data"][0]) == ("KTLX", volume.header.latitude)


def test_message_1_is_read_from_compress_from_bzip2_records_and_when_cut_short(real):
    plain = gzip.decompress(real("KTLX1999").read_bytes())[: 24 + 2432 * 600]
    expected = open_volume(InMemory(plain), "KTLX").sweeps[0].moments["DBZH"].values()
    records = [bz2.compress(plain[at : at + 243_200]) for at in range(24, len(plain), 243_200)]
    in_records = plain[:24] + b"".join(len(one).to_bytes(4, "big") + one for one in records)
    for packed in (ncompress.compress(plain), in_records, plain[:-1000]):
        volume = open_volume(InMemory(packed), "KTLX")
        np.testing.assert_array_equal(volume.sweeps[0].moments["DBZH"].values(), expected)
        assert any("cut 2 is incomplete" in note for note in volume.notes)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, ncompress.compress])
def test_a_wrapped_file_is_told_by_its_content(other, pack):
    assert open_volume(InMemory(pack(other("KNMI").read_bytes()))).header.site == "NL51"


@pytest.mark.parametrize("start", FILES)
@pytest.mark.parametrize("share", [0.001, 0.5])
def test_a_file_cut_short_is_refused_with_a_cause(other, start, share):
    data = other(start).read_bytes()
    with pytest.raises(BadDataError, match=r"cut short|damaged or incomplete"):
        open_volume(InMemory(data[: int(share * len(data))]))


def test_a_sigmet_ray_with_a_negative_length_never_reaches_the_decoder(other):
    words = np.frombuffer(other("SUR").read_bytes(), "<i2").copy()
    after_headers = 2 * 3072 + (12 + 76 * 12) // 2
    words[after_headers + np.flatnonzero(words[after_headers:] == 833)[0]] = -30_000
    with pytest.raises(BadDataError, match="negative number of gates"):
        open_volume(InMemory(words.tobytes()))


def test_a_sigmet_volume_in_summer_time_keeps_the_sweeps_before_its_damage(other):
    words = np.frombuffer(other("SUR").read_bytes(), "<i2")
    headers, sweep = words[: 2 * 3072].copy(), words[2 * 3072 :]
    flags, minutes_west, sweeps = (3072 + at // 2 for at in (104, 178, 1430))
    headers[[flags, minutes_west, sweeps]] = 1 << 10, -120, 3  # Estonia in August is UTC+3
    later, damaged = sweep.copy(), sweep.copy()
    later[12 : 12 + 38 * 12 : 38] += 60  # each field's seconds since midnight
    damaged[3072:] = 0
    volume = open_volume(InMemory(np.concatenate([headers, sweep, later, damaged]).tobytes()))
    starts = [str(one.time.min().astype("datetime64[s]")) for one in volume.sweeps]
    assert starts == ["2021-08-18T21:02:28", "2021-08-18T21:03:28"]
    assert volume.notes == ["it holds 2 whole sweeps of the 3 planned"]


def test_damage_inside_an_array_is_met_when_it_is_read(other):
    data = bytearray(other("KNMI").read_bytes())
    with h5py.File(io.BytesIO(data)) as file:
        at = file["dataset1/data1/data"].id.get_chunk_info(0).byte_offset
    data[at + 20 : at + 200] = bytes(180)
    volume = open_volume(InMemory(bytes(data)))
    assert volume.sweep(volume.cuts[1]).has("DBZH")
    with pytest.raises(BadDataError, match="damaged"):
        volume.sweep(volume.cuts[0])


def test_the_command_prints_json_alone_and_no_warnings(other, radcal, monkeypatch):
    monkeypatch.delenv("PYART_QUIET")
    done = radcal("inspect", other("SUR"), "--json")
    assert (done.returncode, done.stdout[0], done.stderr) == (0, "{", "")


@pytest.mark.parametrize("name", ["other/SUR*", "neighbours/catalonia/CDV/*0FP3"])
def test_sigmet_agrees_with_pyart_ray_for_ray(data, name):
    import pyart

    path = next(data.glob(name))
    theirs = pyart.io.read_sigmet(str(path), file_field_names=True)
    with open(path, "rb") as file:
        ours = open_part(InMemory(file.read()), None, ReaderSettings()).sweeps[-1]
    rays = theirs.get_slice(theirs.nsweeps - 1)
    order, their_order = np.argsort(ours.azimuth_deg), np.argsort(theirs.azimuth["data"][rays])
    assert ours.azimuth_deg[order] == pytest.approx(
        theirs.azimuth["data"][rays][their_order], abs=1e-3
    )
    assert ours.moments.keys() == theirs.fields.keys()
    for field, moment in ours.moments.items():
        expected = theirs.fields[field]["data"][rays][their_order].filled(np.nan)
        if field != "HCLASS2":  # Py-ART keeps its code for "none"
            np.testing.assert_allclose(moment.values()[order], expected, atol=1e-3, err_msg=field)


def test_uf_agrees_with_pyart_on_its_sample_and_on_what_it_writes(tmp_path):
    import pyart

    theirs = pyart.io.read_uf(pyart.testing.UF_FILE)
    theirs.range["meters_to_center_of_first_gate"] = 2030.0
    pyart.io.write_uf(str(tmp_path / "again"), theirs)
    for path, first_km in ((pyart.testing.UF_FILE, 0.03), (tmp_path / "again", 2.03)):
        volume = read_volume(path)
        moments = volume.sweeps[0].moments
        assert volume.header.longitude == pytest.approx(theirs.longitude["data"][0], abs=1e-3)
        assert volume.header.time == np.datetime64("2011-05-20T10:54:16")
        assert moments["DBZH"].first_km == pytest.approx(first_km)
        for ours, name in {"DBZH": "reflectivity", "TH": "total_power"}.items():
            expected = theirs.fields[name]["data"].filled(np.nan)
            np.testing.assert_allclose(moments[ours].values(), expected, atol=0.011)
