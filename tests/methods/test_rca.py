import numpy as np
import pytest

from radcal_pipeline import reduce
from radcal_pipeline.series import Reason
from tests.archives import assert_same_series, measure, put, run_here, series
from tests.rewrite import rewrite

DAY_S = 86400


def test_dbz95_is_near_the_percentile_over_the_map_by_pyart(real):
    from pyart.io.nexrad_level2 import NEXRADLevel2File

    file = NEXRADLevel2File(str(real("KLOT2022")))
    z, cfp = (file.get_data(name, 32, [0]).filled(np.nan) for name in ("REF", "CFP"))
    total = z + np.fmax(cfp, 0)
    cell = (
        file.get_azimuth_angles([0]).astype(int)[:, None] * 10
        + file.get_range(0, "REF")[:32] // 1000
    )
    mapped = total[np.isin(cell, cell[total >= 50])]
    expected = np.percentile(np.nan_to_num(mapped, nan=-99), 95)
    assert measure(real("KLOT2022").read_bytes())[0]["dbz95"] == pytest.approx(expected, abs=0.5)


def test_a_real_volume_gives_back_planted_z_and_azimuth_errors(real, tmp_path):
    planted = [(0, 0), (-2.5, 0), (0, 12), (1.5, -3.3), (0, 0.3)]
    for day, (z_db, azimuth_deg) in enumerate(planted):
        data = rewrite(
            real("KDMX2025").read_bytes(), z_db=z_db, azimuth_deg=azimuth_deg, shift_s=day * DAY_S
        )
        put(tmp_path / "in", f"2025-01-0{day + 1}T22:54:41", "KDMX", data)
    config = {"rca": {"site_baselines": {"kdmx": ["2025-01-01", "2025/1/2"]}}}
    run_here(tmp_path / "store", tmp_path / "in", methods="rca", config=config)
    daily, (z_db, azimuth_deg) = series(tmp_path / "store"), np.array(planted).T
    np.testing.assert_allclose(daily["rca"]["KDMX"], -z_db, atol=0.01)
    np.testing.assert_allclose(daily["clutter_azimuth_shift"]["KDMX"], azimuth_deg, atol=0.2)
    assert not daily["rca_provisional"]["KDMX"].any()

    reduce(tmp_path / "store", config={}, workers=0)  # all five days become the baseline
    daily = series(tmp_path / "store")
    np.testing.assert_allclose(daily["rca"]["KDMX"], -z_db, atol=0.05)
    np.testing.assert_allclose(daily["clutter_azimuth_shift"]["KDMX"], azimuth_deg, atol=0.2)


def test_a_baseline_is_provisional_then_stays_until_it_is_reset(tmp_path):
    source, store, config = tmp_path / "in", tmp_path / "store", {"rca": {"baseline_days": 3}}
    for day in (4, 5, 6, 7):
        put(source, f"2024-06-0{day}T06:00")
        run_here(store, source, methods="rca", config=config)
        assert set(series(store)["rca_provisional"]["KLOT"]) == {day < 6}
    run_here(tmp_path / "at-once", source, methods="rca", config=config)
    assert_same_series(store, tmp_path / "at-once")

    for day in (1, 2, 3):
        put(source, f"2024-06-0{day}T06:00", z_db=2.0)
    run_here(store, source, methods="rca")
    np.testing.assert_allclose(series(store)["rca"]["KLOT"], [-2] * 3 + [0] * 4, atol=0.3)
    reduce(store, reset_baseline="klot", workers=0)
    np.testing.assert_allclose(series(store)["rca"]["KLOT"], [0] * 3 + [2] * 4, atol=0.35)


def test_each_pulse_has_its_own_baseline(tmp_path):
    put(tmp_path / "in", "2024-06-01T06:00")
    put(tmp_path / "in", "2024-06-02T06:00", pulse="long")
    run_here(tmp_path / "store", tmp_path / "in")
    daily = series(tmp_path / "store")
    assert np.diff(daily["dbz95"]["KLOT"]) < -2
    np.testing.assert_array_equal(daily["rca"]["KLOT"], [0, 0])

    reduce(
        tmp_path / "store", config={"rca": {"baseline": ["2024-06-01", "2024-06-02"]}}, workers=0
    )
    assert list(series(tmp_path / "store")["rca_status"]["KLOT"]) == [
        Reason.ESTIMATED,
        Reason.NO_REFERENCE,
    ]
