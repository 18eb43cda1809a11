"""Biases known from outside: the table, the verdict, and the command."""

import json
import shutil
from datetime import date

import numpy as np
import pytest

from radcal_pipeline import UsageError, correct, reduce
from radcal_pipeline.assess.calibrations import Calibration, daily_series, read_table
from radcal_pipeline.assess.history import REACH_DAYS
from radcal_pipeline.assess.verdict import source_names
from radcal_pipeline.pipeline.reduce import verdicts
from radcal_pipeline.readers.radar import read_radar
from radcal_pipeline.series import Reason
from tests.archives import assert_same_series, put, run_here, series
from tests.assess import records
from tests.assess.site_years import days, judged, only_on, with_standard
from tests.report.html_stores import days_from

HEAD = "site,date,zdr_bias,zdr_bias_error\n"


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return [row for _, row in read_table(tmp_path / "t.csv")]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEAD + "KTLX,2024-05-16,-0.25,0.05\n", "utf-8-sig"),
        ("Site;Date;ZDR Bias (dB);ZDR error\r\nKTLX;16.05.2024;-0,25;0,05\r\n;;;\r\n", "utf-16"),
        (
            "Visits\n\nzdr_bias\tzdr_bias_error\tDATE\tSITE\n\u22120.25\t0.05\t5/16/24\tKTLX",
            "utf-8",
        ),
        (HEAD + ",,dB,dB\nKTLX,45428,-0.25 dB,.05\nKTLX,2024-05-17,,\nMean,,-0.25,\n", "cp1252"),
    ],
)
def test_tables_are_read_as_spreadsheets_save_them(tmp_path, text, encoding):
    about = {"site": "KTLX", "day": date(2024, 5, 16), "name": "zdr_bias"}
    assert table(tmp_path, text, encoding) == [Calibration(**about, bias=-0.25, error=0.05)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "KTLX,01/02/2024,0.1,\n", "line 2: .* day first or month first"),
        (HEAD + "KTLX,2024-01-02,0.1,\nKTLX,2024-01-03,high,\n", "line 3: 'high' under zdr_bias"),
        (HEAD + "KTLX,2024-01-02,-999,\n", "line 2: .* outside -7 to 7"),
        (HEAD + "KTLX,2024-01-02,0.1,-0.1\n", "line 2: an error of -0.1"),
        (HEAD + "KTLX,2024-01-02,0,1,0,05\n", "line 2: .* 6 cells"),
        (HEAD + ",2024-01-02,0.1,\n", "line 2: .* no site"),
        ("site,date,offset\nKTLX,2024-01-02,1\n", "no column is called zdr_bias or z_bias"),
    ],
)
def test_a_bad_table_names_the_row_and_the_cause(tmp_path, text, words):
    with pytest.raises(UsageError, match=words):
        table(tmp_path, text)


def test_a_dated_calibration_outranks_a_standard():
    first, third = date(2024, 1, 1), date(2024, 1, 3)
    entries = [
        Calibration(site="A", day=third, name="z_bias", bias=2),
        Calibration(site="A", day=date(2024, 1, 2), until=date.max, name="z_bias", bias=0),
    ]
    found = daily_series(entries, days_from(first, 4))
    np.testing.assert_equal(found["reference_z_bias"], [np.nan, 0, 2, 0])


def test_one_calibration_is_carried_through_a_step():
    step = 0.5 * (np.arange(20) >= 10)
    known = only_on([3], np.full(20, -0.3))
    daily = days(20, reference_zdr_bias=(known, 0.05), sun_zdr=(step, 0.03))
    found = judged(daily)
    np.testing.assert_allclose(found["zdr_bias"], step - 0.3, atol=1e-6)
    assert source_names("zdr_bias", found["zdr_bias_methods"][3]) == ["reference"]


@pytest.mark.parametrize("name", ["zdr_bias", "z_bias"])
def test_a_reference_is_no_surer_for_covering_many_days(name):
    steady = (np.zeros(60), 0.03)
    given = {f"reference_{name}": (np.zeros(60), 0.2), "sun_zdr": steady, "rca": steady}
    assert judged(days(60, **given), name)[f"{name}_error"].min() > 0.199


@pytest.mark.parametrize(
    ("name", "relative", "step"),
    [("z_bias", "rca", 1.5), ("z_bias", "sun_power_anomaly", -1.5), ("zdr_bias", "sun_zdr", 0.4)],
)
def test_a_reference_for_many_days_ends_at_a_step(name, relative, step):
    number, noise = np.arange(140), abs(step) / 15
    readings = np.random.default_rng(0).normal(step * (number >= 60), noise)
    daily = with_standard(days(140, **{relative: (readings, noise)}), name, 0.1, until=74)
    found = judged(daily, name)
    np.testing.assert_allclose(found[name][:60], 0, atol=0.01)
    assert (found[f"{name}_status"][60:105] == Reason.MAY_HAVE_CHANGED).all()
    assert np.isnan(found[name][60:105]).all()
    for day in range(58, 92, 3):
        near = slice(day - REACH_DAYS, day + REACH_DAYS + 1)
        part = judged({key: values[near] for key, values in daily.items()}, name)
        np.testing.assert_allclose(part[name][REACH_DAYS], found[name][day], atol=1e-9)


YEAR = np.arange(365)


@pytest.mark.parametrize(
    ("truth", "given"),
    [
        (-3.0 * (YEAR >= 30), {}),
        (-3.0 * (YEAR >= 2), {}),
        (-3.0 * ((YEAR >= 30) & (YEAR < 200)), {}),
        (-YEAR / 100, {}),
        (-3.0 * (YEAR >= 30), {"rca_revision": 1 + (YEAR >= 150)}),
        (0.0 * YEAR, {"clutter_elevation": 0.5 - 0.2 * (YEAR >= 150)}),
    ],
    ids=["step", "third day", "repair", "slow drift", "revised since", "only a new elevation"],
)
def test_a_standard_counts_on_just_the_days_when_the_radar_is_as_it_was(truth, given):
    rca = np.random.default_rng(0).normal(-truth, 0.1)
    rca += 4.0 * (given.get("clutter_elevation", 0.5) < 0.5)
    rca[YEAR % 7 == 6] = np.nan
    found = judged(with_standard(days(365, rca=(rca, 0.1), **given), "z_bias", 0.1), "z_bias")
    np.testing.assert_allclose(found["z_bias"][np.abs(truth) < 0.6], 0, atol=0.02)
    assert np.isnan(found["z_bias"][off := np.abs(truth) > 1.3]).all()
    assert (found["z_bias_status"][off] == Reason.MAY_HAVE_CHANGED).all()


def test_cpol_is_no_standard_after_its_real_steps(data):
    found = records.cpol_as_a_standard(data)
    off = found[found.change >= 2]
    assert off.season.nunique() >= 8
    # In 2002 the label changes by 3.5 dB, but RCA is as on the season's first two days.
    assert set(off.season[off.z_bias.notna()]) <= {"2002"}
    assert found.z_bias[found.change <= 0.5].notna().mean() > 0.5


def test_a_reference_is_entered_explained_and_taken_back(radcal, tmp_path):
    for day in (1, 2, 3):
        put(tmp_path / "in", f"2024-01-0{day}T06:00", z_db=1.0 * (day == 3))
    run_here(tmp_path / "store", tmp_path / "in", methods="core")
    shutil.copytree(tmp_path / "store", tmp_path / "before")

    def call(*arguments):
        return radcal(*arguments, "--store", tmp_path / "store")

    done = call("reference", "klot", "1 Jan 2024", "--z", "-2", "--note", "sphere, 12 in")
    assert "KLOT: Z bias -2.00 +- 1.00 dB (error assumed) on 2024-01-01" in done.stdout
    updated = series(tmp_path / "store")
    np.testing.assert_allclose(updated["z_bias"]["KLOT"], [-2, -2, -1], atol=0.15)
    reduce(tmp_path / "store", workers=0)
    np.testing.assert_equal(series(tmp_path / "store"), updated)
    found = json.loads(call("explain", "KLOT", "2024-01-03", "--json").stdout)
    assert found["z_bias"]["evidence"][0]["reference_days"][0]["sources"] == ["reference"]
    assert found["references"][0]["note"] == "sphere, 12 in"

    (tmp_path / "t.csv").write_text("site,date,z_bias\nKLOT,2024-01-02,1\nKLOX,2024-01-02,1\n")
    assert "line 3: the store has no site" in call("reference", "--file", tmp_path / "t.csv").stderr
    assert call("reference", "KLOT", "2024-01-01", "--remove").returncode == 0
    assert_same_series(tmp_path / "store", tmp_path / "before")


def test_a_backfill_shows_that_a_standard_had_failed_months_before(radcal, tmp_path, monkeypatch):
    source, store = tmp_path / "in", tmp_path / "store"

    def read(month, z_db):
        for day in (1, 2, 3):
            put(source, f"2024-{month:02}-0{day}T06:00", z_db=z_db)
        # With January for a baseline, no later month outdates another's RCA.
        run_here(store, source, methods="core", config={"rca": {"baseline_days": 3}})

    def die(*_):
        raise KeyboardInterrupt

    read(1, 0.0)
    read(10, -3.0)
    radcal("reference", "KLOT", "2024-04-01", "--standard", "--store", store)
    assert series(store)["z_bias"]["KLOT"][-1] == 0  # October is all that it has to go by

    with monkeypatch.context() as patch:
        patch.setattr(verdicts, "_judge", die)
        with pytest.raises(KeyboardInterrupt):
            read(4, 0.0)
    reduce(store, workers=0, changed_only=True)
    updated = series(store)
    assert updated["z_bias"]["KLOT"][91:94] == pytest.approx([0] * 3, abs=0.01)
    assert np.isnan(updated["z_bias"]["KLOT"][-3:]).all()
    assert "may have changed" in radcal("explain", "KLOT", "2024-10-03", "--store", store).stdout
    reduce(store, workers=0)
    np.testing.assert_equal(series(store), updated)


def test_a_network_with_z_alone_is_corrected_by_one_standard_radar(radcal, data, tmp_path):
    folder, store = data / "neighbours" / "catalonia", tmp_path / "store"
    run_here(store, folder, methods="neighbours")
    done = radcal("reference", "CREU_DEL_VENT", "2025-09-21", "--standard", "--store", store)
    assert done.returncode == 0, done.stderr
    daily = series(store)
    level, bias = daily["neighbour_z_bias"], daily["z_bias"]["LA_MIRANDA"][0]
    assert bias == pytest.approx(level["LA_MIRANDA"][0] - level["CREU_DEL_VENT"][0], abs=0.5)
    assert bias < -3
    path = folder / "LMI" / "LMI250921160007.RAW0FP2"
    before = read_radar(path).fields
    after = correct(path, store).fields
    name = next(name for name in before if name in ("DBZH", "reflectivity"))
    assert np.ma.median(before[name]["data"] - after[name]["data"]) == pytest.approx(bias, abs=0.01)
