"""What fails a check is mended with a note, or kept from the methods."""

import io
import tarfile

import netCDF4
import numpy as np
import pytest

from radcal_pipeline import BadDataError, UsageError, read_volume
from radcal_pipeline.readers.detect import open_volume
from radcal_pipeline.readers.streams import InMemory
from tests.format_files import cfradial, flat, odim
from tests.readers import writers
from tests.readers.scenes import scene

TURN, RANGE_M = np.arange(360.0), 250.0 * np.arange(1, 41)
START_S = np.datetime64("2024-06-01T10:00:00").astype(float)
NOISE = np.random.default_rng(0).normal(size=(360, 40))


@pytest.mark.parametrize(
    ("name", "moment", "values", "words"),
    [
        ("DBZ", "DBZH", 10 ** (2.5 + NOISE), "usual units"),
        ("PHIDP", "PHIDP", np.tile(np.linspace(0, 3, 40), (360, 1)), "may be in radians"),
        ("PHIDP", "PHIDP", 0.5 + NOISE / 20, "parts of a turn"),
        ("RHOHV", "RHOHV", np.rint(254 * np.abs(np.cos(NOISE / 2))), "usual units"),
        ("SNR", "SNRH", np.abs(np.sin(NOISE)), "not in dB"),
    ],
)
def test_a_moment_in_unknown_units_is_not_used(tmp_path, name, moment, values, words):
    volume = read_volume(cfradial(tmp_path / "a", {"TH": flat(9), name: values}, TURN, 1, RANGE_M))
    assert np.isnan(volume.sweeps[0].gates()[moment]).all()
    assert any(words in note for note in volume.notes)


@pytest.mark.parametrize(
    ("name", "units", "stored", "right"),
    [("ZDR", "ratio", 10 ** (NOISE / 10), NOISE), ("PHIDP", "radians", 30 * NOISE, 30 * NOISE)],
    ids=["ZDR", "PHIDP"],
)
def test_stated_units_hold_only_where_the_values_fit_them(tmp_path, name, units, stored, right):
    path = cfradial(tmp_path / "a", {"DBZ": flat(9), name: stored}, TURN, 1, RANGE_M)
    with netCDF4.Dataset(path, "a") as file:
        file[name].units = units
    volume = read_volume(path)
    assert volume.sweeps[0].gates()[name] == pytest.approx(right, abs=1e-4)
    assert any(f"its {name} is" in note for note in volume.notes)


def test_kilometres_taken_for_metres_are_refused(tmp_path):
    with pytest.raises(BadDataError, match="check the units of its ranges"):
        read_volume(cfradial(tmp_path / "a", {"DBZ": flat(9)}, TURN, 1, np.arange(1, 41)))


@pytest.mark.parametrize("elevation", [0, np.nan])
def test_the_fixed_angle_stands_in_for_elevations_that_were_not_written(tmp_path, elevation):
    path = cfradial(tmp_path / "a", {"DBZ": flat(9)}, TURN, elevation, RANGE_M, fixed_angle=0.8)
    assert read_volume(path).sweeps[0].elevation_deg == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("how", "doubt"),
    [
        ({"startazA": TURN, "stopazA": TURN}, ""),
        ({"azangles": TURN}, ""),
        ({"azangles": TURN + 0.5}, ""),
        ({"azangles": TURN + 0.25}, "its start or its middle"),
        ({"startazA": 0 * TURN - 1, "stopazA": 0 * TURN - 1, "elangles": 0 * TURN - 9999}, ""),
        ({"startazT": START_S + TURN / 18, "stopazT": START_S + TURN / 18}, ""),
        ({"startazT": START_S + 90 + TURN / 18, "stopazT": START_S + 90 + TURN / 18}, "disagree"),
    ],
)
def test_odim_rays_are_centred_or_kept_from_the_sun(how, doubt):
    sweep = open_volume(InMemory(odim([(0.5, {"DBZH": flat(5)})], **how))).sweeps[0]
    assert doubt in sweep.cut.doubt if doubt else not sweep.cut.doubt
    assert sweep.azimuth_deg == pytest.approx(TURN + 0.5, abs=0.3 if doubt else 1e-6)
    assert sweep.elevation_deg == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("site", "latitude", "longitude", "band"),
    [
        ("KDMX", 41.731, -93.723, "S"),
        ("TJUA", 18.116, -66.078, "S"),
        ("TSTL", 38.805, -90.489, "C"),
        ("KDMX", 52.0, 5.0, None),
    ],
)
def test_level_2_that_was_converted_keeps_its_band(tmp_path, site, latitude, longitude, band):
    place = {"site": site, "latitude": latitude, "longitude": longitude}
    path = cfradial(tmp_path / "a", {"DBZ": flat(9)}, TURN, 1, RANGE_M, **place)
    assert read_volume(path).header.band == band


def test_a_small_phase_is_in_degrees_if_another_sweep_has_a_large_one(tmp_path):
    fields = {"PHIDP": np.vstack([NOISE, 30 * NOISE])}
    path = cfradial(
        tmp_path / "a", fields, [*TURN] * 2, np.repeat([9, 1], 360), RANGE_M, starts=(0, 360)
    )
    assert read_volume(path).sweeps[0].gates().phidp == pytest.approx(NOISE, abs=1e-5)


@pytest.mark.parametrize("fill", [0, -32, -33, 95.5, -9999])
def test_an_undeclared_fill_value_is_no_echo(tmp_path, fill):
    dbz = np.where(NOISE > 0, 20 + 5 * NOISE, fill)
    volume = read_volume(cfradial(tmp_path / "a", {"DBZ": dbz}, TURN, 1, RANGE_M))
    assert (np.isfinite(volume.sweeps[0].gates().dbzh) == (NOISE > 0)).all()


def test_a_clutter_correction_is_the_power_removed(tmp_path):
    path = cfradial(tmp_path / "a", {"DBZH": flat(5), "CCORH": flat(-30)}, TURN, 1, RANGE_M)
    assert (read_volume(path).sweeps[0].gates().unfiltered_dbz == 35).all()


def test_a_sweep_of_several_turns_is_parted_without_the_rays_between(tmp_path):
    elevation = np.r_[[0.5] * 360, np.linspace(0.6, 3.9, 12), [4.0] * 720]
    azimuth = np.arange(elevation.size) % 360
    volume = read_volume(
        cfradial(tmp_path / "a", {"DBZ": flat(5, azimuth.size)}, azimuth, elevation, RANGE_M)
    )
    assert [(one.cut.elevation_deg, one.whole) for one in volume.sweeps] == [
        (0.5, 1),
        (4, 1),
        (4, 1),
    ]


def test_a_sweep_that_settles_onto_its_elevation_stays_one(tmp_path):
    elevation = 0.5 + np.exp(-TURN / 20)
    assert (
        len(read_volume(cfradial(tmp_path / "a", {"DBZ": flat(5)}, TURN, elevation, RANGE_M)).cuts)
        == 1
    )


def _tar():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("volume"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"SDUS53 KLOT 011200\r\r\nN0QLOT", "Level III product"),
        (b'<product version="5.3" type="cappi"></product>\n<!-- END XML -->\n', "of kind cappi"),
        (np.array([27, *[0] * 5, 26, *[0] * 5, 3], "<i2").tobytes(), "IRIS product"),
        (b"\x89PNG\r\n", "an image"),
        (_tar(), "unpack it"),
    ],
    ids=range(5),
)
def test_what_is_no_volume_is_named(data, words):
    with pytest.raises(BadDataError, match=words):
        open_volume(InMemory(data))


def test_read_volume_says_what_it_takes():
    with pytest.raises(UsageError, match="path or URL, a Py-ART Radar or a DataTree"):
        read_volume(np.zeros(3))


def test_uf_keeps_the_rays_before_its_end_and_rainbow_is_refused():
    def cut_short(write):
        data = write(scene(), lambda *ways: ways[0])[0]
        return open_volume(InMemory(data[: len(data) // 2]))

    volume = cut_short(writers.uf)
    assert [sweep.whole for sweep in volume.sweeps] == [True, False]
    with pytest.raises(BadDataError, match="cut short"):
        cut_short(writers.rainbow)
