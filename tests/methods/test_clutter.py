from dataclasses import replace
from datetime import datetime
from io import BytesIO
from statistics import median_grouped

import netCDF4
import numpy as np
import pytest
from scipy.signal import savgol_filter

from radcal_pipeline import read_volume
from radcal_pipeline.methods.base import Scan
from radcal_pipeline.methods.evidence.clutter import ground_gates
from radcal_pipeline.series import Reason
from radcal_pipeline.settings import Settings
from radcal_pipeline.simulate import (
    Faults,
    Insects,
    Rain,
    ResearchRadar,
    volume_bytes,
    write_cfradial,
)
from tests.archives import RADAR, measure, small_volume
from tests.base_sweeps import clutter_of, first_sweep

NIGHT = "2024-06-01T06:00"


def test_statistics_equal_those_of_gates_picked_with_pyart(real):
    from metpy.io import Level2File
    from pyart.io.nexrad_level2 import NEXRADLevel2File

    file = NEXRADLevel2File(str(real("KLOT2022")))
    z, zdr, cfp = (file.get_data(name, 112, [0]).filled(np.nan) for name in ("REF", "ZDR", "CFP"))
    r, first = file.get_range(0, "REF")[:112] / 1000, file.radial_records[0]
    rays = Level2File(BytesIO(first_sweep(real("KLOT2022")))).sweeps[0]  # Py-ART skips their dBZ0
    dbz0 = np.array([[ray.radial_consts.calib_dbz0_h] for ray in rays])
    snr_h = z + cfp - 20 * np.log10(r) - dbz0 - 0.012 * r
    noise_ratio = np.median(
        [ray["RAD"]["noise_h"] for ray in file.radial_records[:720]]
    ) - np.median([ray["RAD"]["noise_v"] for ray in file.radial_records[:720]])
    snr_v = snr_h - zdr - first["VOL"]["diff_refl_calib"] + noise_ratio
    strong = (snr_h >= 40) & (cfp >= 10)
    clutter = strong & (snr_v + np.nanmedian(zdr[strong]) >= 40)
    central = clutter & (np.abs(zdr - np.median(zdr[clutter])) <= 5)
    level = np.where(np.isnan(z + zdr), -999, z - zdr / 2)
    ground = level > np.percentile(level, 95, axis=0, method="lower")
    ground &= level >= np.percentile(level, 50, axis=0, method="higher") + 18
    middle = round(16 * median_grouped(zdr[ground].tolist(), interval=1 / 32)) / 16
    window = ground & (np.abs(zdr - middle) <= 5)

    ours = measure(first_sweep(real("KLOT2022")))[0]
    assert ours["clutter_zdr_count"] == window.sum()
    assert ours["clutter_zdr_centre_count"] == ground.sum()
    expected = {
        "zdr_mean": zdr[window].mean(),
        "zdr_median": np.median(zdr[window]),
        "zdr_centre": np.median(zdr[ground]),
        "zdr_mean_7db": zdr[ground & (np.abs(zdr) <= 7)].mean(),
        "snr_h_mean": snr_h[central].mean(),
        "snr_v_mean": snr_v[central].mean(),
    }
    for name, value in expected.items():
        assert ours[f"clutter_{name}"] == pytest.approx(
            value, abs=0.05 if "snr" in name else 1 / 32
        ), name
    assert ours["clutter_snr_v_median"] == pytest.approx(np.median(snr_v[central]), abs=0.1)
    assert ours["system_zdr"] == pytest.approx(first["VOL"]["diff_refl_calib"])
    # The paper's peak: SciPy's filter on bins of 1/16 dB.
    counts, edges = np.histogram(zdr[ground], np.arange(-8, 8, 1 / 16) - 1 / 64)
    peak = edges[savgol_filter(counts, 19, 2).argmax()] + 1 / 32
    assert ours["clutter_zdr"] == pytest.approx(peak, abs=0.1)


def test_without_cfp_the_series_is_marked_and_there_is_no_rca(real):
    values, refusals = measure(real("KCRP2020").read_bytes())
    assert values["clutter_cfp"] == 0
    assert np.isfinite(values["clutter_zdr"])
    assert "neither CFP nor total power" in str(refusals["rca"])


def test_rain_gives_no_value_and_says_so(real):
    values = measure(real("KDMX2022").read_bytes())[0]
    assert values["wet_fraction"] == 1
    assert np.isnan([values["clutter_zdr"], values["dbz95"]]).all()
    assert values["clutter_status"] == values["rca_status"] == Reason.WET


def test_wet_sweeps_and_the_rarer_pulse_are_left_out():
    dry = [small_volume(NIGHT), small_volume("2024-06-01T06:10")]
    wet = volume_bytes(
        RADAR, datetime(2024, 6, 1, 6, 20), weather=Rain(dry_radius_km=0), compression="none"
    )
    long = volume_bytes(
        replace(RADAR, pulse="long"), datetime(2024, 6, 1, 6, 30), compression="none"
    )
    alone, mixed = measure(*dry)[0], measure(*dry, wet, long)[0]
    assert mixed["wet_fraction"] == 0.25
    for name in ("clutter_zdr", "clutter_snr_h_mean", "pulse_width", "dbz0"):
        assert mixed[name] == pytest.approx(alone[name]), name
    assert mixed["dbz95"] == alone["dbz95"]
    assert measure(long)[0]["pulse_width"] > 4


@pytest.fixture(scope="module")
def sweeps(data):
    """What `clutter` gives for each real volume whose name starts so, with errors planted."""

    def sweeps(start, **errors):
        paths = sorted(data.glob(f"*/*/*/*/*/{start}*"))
        assert paths
        return [clutter_of(first_sweep(path), **errors) for path in paths]

    return sweeps


@pytest.mark.parametrize("start", ["KTLX20211231", "KAKQ"])
def test_volumes_in_a_row_scatter_as_their_errors_say(sweeps, start):
    found = sweeps(start)
    for name in ("clutter_zdr_centre", "clutter_zdr"):
        scatter = np.std([one[name] for one in found], ddof=1)
        assert 0.2 < scatter / np.mean([one[f"{name}_error"] for one in found]) < 1.5, name


def test_the_insects_of_march_do_not_pass_for_a_step(sweeps):
    """Gates chosen by their restored power read 3.4 dB higher in March."""
    (winter,), (march,) = sweeps("KDMX20260101"), sweeps("KDMX20250314")
    assert march["clutter_zdr_centre"] == pytest.approx(winter["clutter_zdr_centre"], abs=0.5)
    assert march["clutter_air_zdr"] > 2
    assert march["clutter_air_share"] > 0.01 > 10 * winter["clutter_air_share"]
    assert march["clutter_zdr_centre_error"] > 2 * winter["clutter_zdr_centre_error"]


@pytest.mark.parametrize("start", ["KLOT2026", "KAKQ20220202_0022", "KDMX20250314"])
def test_neither_a_zdr_nor_a_z_error_moves_the_choice(sweeps, start):
    (before,), (after,) = sweeps(start), sweeps(start, zdr_db=0.5, z_db=-2, move_dbz0=False)
    for name in ("", "_wide", "_centre", "_mean", "_median"):
        moved = after[f"clutter_zdr{name}"] - before[f"clutter_zdr{name}"]
        assert moved == pytest.approx(0.5, abs=0.02), name
    assert after["clutter_zdr_count"] == pytest.approx(before["clutter_zdr_count"], rel=0.005)


@pytest.mark.parametrize("start", ["KABR20200109_0011", "KTLX20190531", "KLOT2019"])
def test_the_ground_is_found_among_birds_and_insects_without_cfp(sweeps, start):
    (found,) = sweeps(start)
    assert found["wet_fraction"] == 0
    assert abs(found["clutter_zdr_centre"]) < 1.5  # what flies has 3 to 6 dB


def test_a_swarm_that_hides_the_ground_gives_no_value():
    high = Faults(elevation_deg=-0.7)  # the beam clears most of the ground
    values = measure(volume_bytes(RADAR, NIGHT, high, Insects(), compression="none"))[0]
    assert np.isnan(values["clutter_zdr_centre"])
    assert values["clutter_status"] == Reason.INSECTS


def test_a_dead_channel_gives_a_value_at_the_end_of_the_scale():
    assert measure(small_volume(NIGHT, zdr_db=40))[0]["clutter_zdr_centre"] > 19


@pytest.mark.parametrize("field", ["UZDR", "TV"])
def test_unfiltered_zdr_is_used_and_is_free_of_the_air(tmp_path, field):
    radar = ResearchRadar(clutter_zdr_db=-1, unfiltered_zdr=True, insects_dbz=8)
    path = write_cfradial(tmp_path, radar, "2024-01-20T01:00", Faults(zdr_db=0.5))
    if field == "TV":  # which lacks the radar's own offset of ZDR, here 3 dB
        with netCDF4.Dataset(path, "a") as file:
            file["UZDR"][...] = file["DBT"][...] - file["UZDR"][...] + 3
            file.renameVariable("UZDR", "DBTV")
    values = measure(path.read_bytes())[0]
    assert values["clutter_unfiltered"] == 1
    assert values["clutter_zdr_centre"] == pytest.approx(-0.5, abs=0.25)


def test_total_power_in_both_channels_of_a_real_file_gives_unfiltered_zdr(data):
    bonn = read_volume(data / "other" / "2014-08-10--182000.ppi.mvol")
    ground = ground_gates(Scan(bonn, Settings.of({"base_sweep": {"elevation_deg": 1.5}})))
    assert ground.unfiltered
    # The filter left no ZDR at all in most of these gates.
    assert np.isnan(ground.gates.zdr.ravel()[ground.index[ground.clear]]).sum() > 1000


@pytest.mark.parametrize("start", ["KABX2019", "KMKX"])
def test_patches_of_precipitation_are_wet_without_cfp(sweeps, start):
    assert sweeps(start)[0]["clutter_status"] == Reason.WET


@pytest.mark.parametrize("zdr_db", [-2, 2])
def test_clutter_without_cfp_follows_a_bias_though_its_zdr_is_cut_off(sweeps, zdr_db):
    (before,), (after,) = sweeps("KCRP2020"), sweeps("KCRP2020", zdr_db=zdr_db)
    for name in ("clutter_zdr_centre", "clutter_zdr_wide"):
        assert after[name] - before[name] == pytest.approx(zdr_db, abs=0.1), name
