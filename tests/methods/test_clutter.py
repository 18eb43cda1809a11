from dataclasses import replace
from datetime import datetime
from io import BytesIO
from statistics import median_grouped

import numpy as np
import pytest

from radcal_pipeline.series import Reason
from radcal_pipeline.simulate import Rain, volume_bytes
from tests.archives import RADAR, measure, small_volume
from tests.base_sweeps import clutter_of, first_sweep
from tests.rewrite import rewrite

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
    middle = round(16 * median_grouped(zdr[clutter].tolist(), interval=1 / 32)) / 16
    central = clutter & (np.abs(zdr - middle) <= 5)

    ours = measure(real("KLOT2022").read_bytes())[0]
    assert ours["clutter_zdr_count"] == pytest.approx(central.sum(), abs=3)
    expected = {
        "zdr_mean": zdr[central].mean(),
        "zdr_median": np.median(zdr[central]),
        "zdr_median_all": np.median(zdr[clutter]),
        "zdr_mean_7db": zdr[clutter & (np.abs(zdr) <= 7)].mean(),
        "snr_h_mean": snr_h[central].mean(),
        "snr_v_mean": snr_v[central].mean(),
    }
    for name, value in expected.items():
        assert ours[f"clutter_{name}"] == pytest.approx(
            value, abs=0.05 if "snr" in name else 1 / 64
        ), name
    assert ours["clutter_snr_v_median"] == pytest.approx(np.median(snr_v[central]), abs=0.1)
    assert ours["system_zdr"] == pytest.approx(first["VOL"]["diff_refl_calib"])


@pytest.mark.parametrize(
    ("name", "peak"), [("KLOT2022", -0.3), ("KCRP2021", -1.0), ("KTLX2026", 1.4)]
)
def test_real_peaks_are_those_that_metpy_gave_and_follow_a_planted_error(real, name, peak):
    data = real(name).read_bytes()
    before, after = measure(data)[0], measure(rewrite(data, zdr_db=-0.53125))[0]
    assert before["clutter_zdr"] == pytest.approx(peak, abs=0.1)
    assert 0.1 < before["clutter_zdr_error"] < 0.6
    for series in ("clutter_zdr", "clutter_zdr_wide"):
        assert after[series] - before[series] == pytest.approx(-0.53125, abs=0.05)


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


def test_the_centre_of_real_clutter_is_steady_within_its_error(sweeps):
    found = sweeps("KTLX20211231")
    centres = [one["clutter_zdr_centre"] for one in found]
    assert len(centres) == 4
    assert np.std(centres, ddof=1) < found[0]["clutter_zdr_centre_error"] < 0.05


@pytest.mark.parametrize("move_dbz0", [True, False])
def test_the_centre_follows_zdr_and_not_z(sweeps, move_dbz0):
    (before,) = sweeps("KTLX20211231_0001")
    (after,) = sweeps("KTLX20211231_0001", zdr_db=0.5, z_db=-2, move_dbz0=move_dbz0)
    assert after["clutter_zdr_centre"] - before["clutter_zdr_centre"] == pytest.approx(0.5, abs=0.1)


def test_the_window_follows_clutter_that_lies_at_five_db(sweeps):
    (before,), (after,) = sweeps("KAKQ20220202_0022"), sweeps("KAKQ20220202_0022", zdr_db=2)
    assert 4 < before["clutter_zdr_wide"] < 7
    for name in ("", "_wide", "_centre", "_mean", "_median"):
        moved = after[f"clutter_zdr{name}"] - before[f"clutter_zdr{name}"]
        assert moved == pytest.approx(2, abs=0.02), name
    for name in ("clutter_zdr_count", "clutter_snr_h_mean", "clutter_phidp"):
        assert after[name] == pytest.approx(before[name], rel=0.002), name


@pytest.mark.parametrize("zdr_db", [-2, 0, 2])
@pytest.mark.parametrize("start", ["KABR20200109_0011", "KTLX20190531", "KLOT2019"])
def test_what_flies_or_moves_is_neither_clutter_nor_rain(sweeps, start, zdr_db):
    (found,) = sweeps(start, zdr_db=zdr_db)
    assert found["wet_fraction"] == 0
    assert found["clutter_status"] == Reason.INSECTS
    assert np.isnan([found["clutter_zdr"], found["clutter_zdr_centre"]]).all()


@pytest.mark.parametrize("start", ["KABX2019", "KMKX"])
def test_patches_of_precipitation_are_wet_without_cfp(sweeps, start):
    assert sweeps(start)[0]["clutter_status"] == Reason.WET


@pytest.mark.parametrize("zdr_db", [-2, 2])
def test_clutter_without_cfp_follows_a_bias_though_its_zdr_is_cut_off(sweeps, zdr_db):
    (before,), (after,) = sweeps("KCRP2020"), sweeps("KCRP2020", zdr_db=zdr_db)
    for name in ("clutter_zdr_centre", "clutter_zdr_wide"):
        assert after[name] - before[name] == pytest.approx(zdr_db, abs=0.1), name
