"""Real Rainbow files. Expected values are read by eye from their XML, or from their blobs."""

import gzip
import re
import zlib

import numpy as np
import pytest

from radcal_pipeline import read_volume
from radcal_pipeline.physics.geometry import wrap_deg
from tests.archives import measure
from tests.correction.round_trip import corrected

RHI, PPI, CANADA = (
    "2015120916511800dBZ.ele",
    "2016081612320300dBZ.azi",
    "CASRA_2017121520051400dBZ.azi.gz",
)


@pytest.mark.parametrize(("folder", "first_km"), [("10km", 10.125), ("control", 0.125)])
def test_the_first_gate_is_at_start_range(data, folder, first_km):
    paths = sorted((data / f"odd/rainbow_start_range_{folder}").iterdir())
    assert read_volume(paths[0]).sweeps[0].gates().range_km[0] == pytest.approx(first_km)
    values = measure(*(path.read_bytes() for path in paths))[0]
    assert values["sun_power"] == pytest.approx(-31.27, abs=0.02)


def test_a_ray_across_zero_elevation_stays_there_in_the_corrected_file(data, tmp_path):
    (sweep,) = read_volume(data / "odd" / RHI).sweeps
    assert sweep.elevation_deg[0] == pytest.approx(-0.03, abs=0.005)
    assert corrected(data / "odd" / RHI, tmp_path)[0].elevation["data"].max() < 15.1


def test_an_anticlockwise_turn_crosses_north(data, tmp_path):
    def mirrored(blob):
        codes = np.frombuffer(zlib.decompress(whole[blob.end() + 4 :][: int(blob[2]) - 4]), ">u2")
        body = (-codes.astype(int) % 2**16).astype(">u2").tobytes()
        return b'<BLOB blobid="%s" size="%d" compression="none">\n%s\n' % (blob[1], len(body), body)

    whole = (data / "odd" / PPI).read_bytes()
    angles = re.finditer(rb'<BLOB blobid="([01])" size="(\d+)"[^>]*>\n', whole)
    head, rest = whole[: whole.index(b"<BLOB")], whole[whole.index(b'<BLOB blobid="2"') :]
    (tmp_path / "a").write_bytes(head + b"".join(map(mirrored, angles)) + rest)
    back, forth = (read_volume(path).sweeps[0] for path in (tmp_path / "a", data / "odd" / PPI))
    np.testing.assert_allclose(wrap_deg(back.azimuth_deg + forth.azimuth_deg), 0, atol=0.01)


def test_the_noise_that_the_file_states_is_used(data):
    volume = read_volume(data / "odd" / PPI)
    assert (volume.header.dbz0, volume.sweeps[0].dbz0) == pytest.approx((-38.13, -38.13), abs=0.005)
    assert not volume.notes


def test_a_file_with_two_parameter_groups_is_read(data):
    assert gzip.decompress((data / "odd" / CANADA).read_bytes()).count(b"<pargroup") == 2
    volume = read_volume(data / "odd" / CANADA)
    (sweep,) = volume.sweeps
    assert (volume.header.site, volume.header.band) == ("CASRA", "S")
    assert sweep.gates().dbzh.shape == (720, 480)
    # The antenna was still settling on 0.4 deg.
    assert sweep.elevation_deg[[0, -1]] == pytest.approx([0.505, 0.401], abs=0.002)


@pytest.mark.parametrize(
    ("name", "end"), [(CANADA, "2017-12-15T20:05:46.838"), (RHI, "2015-12-09T16:51:20.560")]
)
def test_the_last_ray_ends_when_the_header_says(data, name, end):
    last = read_volume(data / "odd" / name).sweeps[0].time[-1]
    assert 0 < (np.datetime64(end) - last) / np.timedelta64(1, "s") < 0.1
