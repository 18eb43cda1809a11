"""The formats that xradar decodes are read and corrected, and no reader leans on Py-ART."""

import gzip
import io
import struct
import sys
import tarfile
from itertools import product

import numpy as np
import pytest

from radcal_pipeline import read_volume
from radcal_pipeline.readers.stations import stations
from tests.correction.round_trip import corrected
from tests.readers import writers
from tests.readers.scenes import scene

DBZ = np.tile(np.r_[np.nan, 0.5 * np.arange(39)], (360, 1))


def furuno(zone=0):
    """Version 10, with reflectivity alone."""
    head = bytearray(156)
    for at, form, *values in (
        (0, "2H", 156, 10),
        (4, "H5BxH5Bx", 2024, 6, 1, 10, 0, 0, 2024, 6, 1, 10, 0, 36),
        (20, "h", zone),
        (50, "H", 280),
        (26, "3i", 5_210_000, 518_000, 4400),
        (96, "5H", 1, 17, 360, 40, 75),  # a PPI, its speed, rays, gates and their spacing
        (136, "H", 2),
    ):
        struct.pack_into("<" + form, head, at, *values)
    rays = np.zeros((360, 44), "<u2")
    rays[:, 1], rays[:, 2] = 50 + 100 * np.arange(360), 150
    rays[:, 4:] = np.nan_to_num(100 * DBZ + 32768)
    return bytes(head) + rays.tobytes()


def datamet(elevations=(1.5,), first_m=37.5):
    members = {
        "navigation.txt": b"orig_lat=52.1\norig_lon=5.18\norig_alt=44",
        "archiviation.txt": b"measure=CZ\nmeasure=UZ\ndt_acq=2024-06-01-1000\n"
        b"elevation_number=%d\nscan_type=VOLUME\norigin=Hill" % len(elevations),
    }
    for moment, (number, elevation) in product(("CZ", "UZ"), enumerate(elevations, 1)):
        members |= {
            f"{moment}/calibration.txt": b"offset=-32\nslope=0.5",
            f"{moment}/{number}/calibration.txt": b"offset=-32\nslope=0.5",
            f"{moment}/{number}/generic.txt": b"nlines=360\nncols=40\nbitplanes=8",
            f"{moment}/{number}/navigation.txt": b"Rangeoff=%.1f\nRangeres=75\n"
            b"Azoff=0.5\nAzres=1\nEloff=%.2f" % (first_m, elevation),
            f"{moment}/{number}/SCAN.dat": np.nan_to_num(2 * DBZ + 64).astype("u1").tobytes(),
        }
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(f"./{name}")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


@pytest.mark.parametrize(("write", "site", "band"), [(furuno, "", "X"), (datamet, "Hill", None)])
def test_furuno_and_datamet_are_read_and_corrected(tmp_path, write, site, band):
    (path := tmp_path / "a").write_bytes(gzip.compress(write()))
    volume = read_volume(path)
    header, sweep = volume.header, volume.sweeps[0]
    assert (header.site, header.band, str(header.time)[:16]) == (site, band, "2024-06-01T10:00")
    assert (header.latitude, header.longitude, header.height_m) == pytest.approx((52.1, 5.18, 44))
    assert (sweep.cut.elevation_deg, sweep.gates().range_km[0]) == pytest.approx((1.5, 0.0375))
    assert bool(sweep.cut.doubt) == (write is datamet)  # which times no ray
    np.testing.assert_allclose(sweep.gates().dbzh, DBZ, atol=1e-3)
    corrected(path, tmp_path)


def test_furunos_wide_beam_and_its_time_zone_are_not_lost(tmp_path):
    (path := tmp_path / "a").write_bytes(furuno(zone=900))
    volume = read_volume(path)
    assert volume.header.beamwidth_deg == 2.8
    assert "local time" in volume.cuts[0].doubt


def test_furuno_version_3_turns_by_its_offset_and_overlaps_itself(tmp_path):
    """As at Graz, whose scans have over 1,370 rays."""
    head, time = bytearray(80), (2021, 7, 30, 16, 0, 0)
    struct.pack_into("<8H", head, 0, 80, 3, *time)
    struct.pack_into("<hHHhHHHHH", head, 16, 47, 4, 38_424, 15, 26, 50_244, 4, 790, 40)
    struct.pack_into("<3H", head, 42, 1376, 40, 5000)
    struct.pack_into("<8H", head, 60, 9000, *time, 2)
    rays = np.zeros((1376, 44), "<u2")
    rays[:, 1], rays[:, 2], rays[:, 4:] = 26.3 * np.arange(1376) % 36000, 780, 32768 + 1250
    (path := tmp_path / "a").write_bytes(bytes(head) + rays.tobytes())
    volume = read_volume(path)
    (sweep,), header = volume.sweeps, volume.header
    assert (header.latitude, header.longitude, header.height_m) == pytest.approx(
        (47.07734, 15.44729, 407.9)
    )
    assert (sweep.whole, sweep.azimuth_deg[0], sweep.cut.elevation_deg) == (
        True,
        90,
        pytest.approx(7.8),
    )
    assert (sweep.gates().spacing_km, sweep.gates().dbzh[0, 0]) == pytest.approx((0.05, 12.5))


def test_datamet_scans_downwards_at_one_stated_time_from_a_range_of_zero(tmp_path):
    """As at Il Monte."""
    (path := tmp_path / "a").write_bytes(datamet((16.05, 4.5, 0.5), first_m=0))
    sweeps = read_volume(path).sweeps
    assert [sweep.cut.elevation_deg for sweep in sweeps] == pytest.approx([16.05, 4.5, 0.5])
    assert all(sweep.cut.doubt and sweep.gates().range_km[0] > 0 for sweep in sweeps)


@pytest.mark.parametrize("write", [writers.rainbow, writers.uf, writers.cfradial_2])
def test_a_made_volume_round_trips(tmp_path, write):
    (path := tmp_path / "a").write_bytes(write(scene()[:2], lambda *ways: ways[0])[0])
    assert corrected(path, tmp_path)[0].nsweeps == 2


def test_files_and_stations_are_read_without_pyart_or_pvlib(data, real, monkeypatch):
    for name in [name for name in sys.modules if name.startswith(("pyart", "pvlib"))]:
        monkeypatch.setitem(sys.modules, name, None)
    stations.cache_clear()
    assert read_volume(real("KTLX19990503")).header.latitude == pytest.approx(35.333, abs=1e-3)
    for name in ("odd/azimut.nc", "neighbours/catalonia/LMI/LMI250921160007.RAW0FP2"):
        assert np.isfinite(read_volume(data / name).sweeps[0].gates().dbzh).any()
