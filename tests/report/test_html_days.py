"""The network's series, and what the report holds of each day, read without a browser."""

import json
import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from radcal_pipeline.assess.calibrations import Calibration
from radcal_pipeline.assess.catalog import Days
from radcal_pipeline.assess.verdict import verdict
from radcal_pipeline.methods.base import Site
from radcal_pipeline.report import words
from radcal_pipeline.report.explanation import explain
from radcal_pipeline.report.export import export
from radcal_pipeline.report.html.geography import regions
from radcal_pipeline.report.html.publish import write_report
from radcal_pipeline.report.score import score
from radcal_pipeline.settings import Settings
from radcal_pipeline.simulate import LOWEST_CUT, Faults, Radar, write_volume
from radcal_pipeline.store.calibrations import change
from radcal_pipeline.store.opening import Store
from tests.archives import run_here
from tests.report.html_stores import FIRST, SITE, STEP_DAY, Page, days_from, filled_store

MONTH = days_from(FIRST, 30)
RAINY, DRY = date(2021, 6, 25), date(2022, 3, 17)


def judged_store(path):
    """Snow every fifth day, the sun between, and a step of 0.6 dB; its verdict is the real one."""
    noise, day = np.random.default_rng(0), np.arange(30)
    bias = 0.1 + 0.6 * (day >= 20)
    series = {
        "volumes": 200,
        "snow_zdr_bias": np.where(day % 5 == 2, bias + noise.normal(0, 0.03, 30), np.nan),
        "snow_zdr_bias_error": 0.12,
        "sun_zdr": bias - 0.4 + noise.normal(0, 0.02, 30),
        "sun_zdr_error": 0.02,
    }
    daily = Days(30, {name: np.broadcast_to(one, 30).astype(float) for name, one in series.items()})
    with np.errstate(all="ignore"):
        series |= verdict("zdr_bias", daily, Settings.of({}))
    return filled_store(path, {SITE: (MONTH, series)})


def test_relative_series_are_shown_against_the_level_before_a_fault(tmp_path):
    levels, late = {"KAAA": -1.4, "KBBB": 0.3, "KCCC": 2.0}, np.arange(30) >= 10
    noise = np.random.default_rng(0)

    def site(name):
        fault = 0.9 * late * (name == "KBBB")  # for most of the record
        series = {
            "sun_zdr": levels[name] + fault + noise.normal(0, 0.02, 30),
            "sun_zdr_error": 0.02,
        }
        return MONTH, series | {"volumes": 9, "clutter_zdr": levels[name]}

    store = filled_store(tmp_path / "store", {Site(name): site(name) for name in levels})
    index = Page(write_report(store, tmp_path / "report"))
    sun, golay = index.series("sun_zdr"), index.series("clutter_zdr")
    assert index.data["sites"][0]["name"] == "KBBB"
    assert sun["values"][0] == pytest.approx(0.9 * late, abs=0.07)
    assert sun["median"] == pytest.approx([0] * 30, abs=0.07)
    assert golay["measured"]["median"] == [0.3] * 30
    assert golay["measured"]["spread"] == pytest.approx([1.4826 * 1.7] * 30, abs=0.01)
    assert "Clutter ZDR (Golay peak)" in index.text


@pytest.mark.parametrize("detail", [0, 3])
def test_every_day_has_the_verdict_that_explain_gives(tmp_path, detail):
    store = judged_store(tmp_path / "store")
    write_report(store, tmp_path / "report", detail=detail)
    page = Page(tmp_path / "report/sites/KAAA.html")
    assert len(page.data["detailed"]) == (detail or 30)
    for day in MONTH[2::6]:
        shown, told = page.day(day), explain(store, "KAAA", day)
        bias, verdict = told["zdr_bias"], shown["verdicts"]["zdr_bias"]
        assert verdict["words"] == words.estimate_words(bias, "dB")
        assert verdict["lacking"] == words.lacking_words(bias)
        assert len(shown["alerts"]) == len(told["alerts"]) == (day >= STEP_DAY)
        assert told["z_bias"]["why"] in shown["verdicts"]["z_bias"]["words"]
        rows = [list(row[:3]) for row in words.evidence_rows("zdr_bias", bias)]
        if (day - date(1970, 1, 1)).days in page.data["detailed"]:
            assert [row[:3] for row in verdict["rows"]] == rows
        else:
            assert all(row[0] in verdict["origin"] for row in rows)


def test_a_past_date_s_verdict_draws_on_no_later_day(tmp_path):
    as_of = FIRST + timedelta(10)
    write_report(judged_store(tmp_path / "store"), tmp_path / "report", as_of=as_of)
    held = str(Page(tmp_path / "report/sites/KAAA.html").month(as_of))
    assert f"carries the bias from {FIRST + timedelta(7)}" in held
    assert not [day for day in MONTH[11:] if f"{day} (" in held or f"'{day}'" in held]


def test_a_date_within_the_rca_baseline_shows_what_that_day_s_store_would_have(tmp_path):
    radar, days = Radar("SIMA", pattern=LOWEST_CUT), days_from(FIRST, 5)
    for day, z_db in zip(days, (0, 0.6, 2, 2, 2), strict=True):
        write_volume(tmp_path / "all", radar, f"{day}T06:00", Faults(z_db=z_db), compression="gzip")
        if day == days[1]:
            shutil.copytree(tmp_path / "all", tmp_path / "then")
    pages = {}
    for name, as_of in (("all", days[1]), ("then", None)):
        run_here(tmp_path / f"{name}.zarr", tmp_path / name, methods="rca")
        write_report(Store(tmp_path / f"{name}.zarr"), tmp_path / f"{name}-report", as_of=as_of)
        pages[name] = Page(tmp_path / f"{name}-report/sites/SIMA.html")
    later, then = (page.panel("rca")["leading"]["values"] for page in pages.values())
    assert later == pytest.approx(then, abs=0.05)
    assert pages["all"].data["maps"] == []
    assert pages["all"].day(days[1])["plots"]["clutter-map"] == "its baseline has later days"


def test_a_value_from_before_a_known_change_is_not_shown_as_the_present_one(report_of):
    late = np.array(MONTH) >= STEP_DAY
    series = {"volumes": 9, "zdr_bias": np.where(late, np.nan, 0.04), "zdr_bias_error": 0.1}
    index, site = report_of(MONTH, series | {"sun_zdr": 0.6 * late, "sun_zdr_error": 0.02})
    for page in (index, site):
        assert "the value of 2025-03-20 does not hold" in page.text
        assert "+0.04 ± 0.10" not in page.text


def test_the_score_and_the_references_are_shown(tmp_path):
    store = judged_store(tmp_path / "store")
    entry = Calibration(
        site="KAAA", day=STEP_DAY, name="z_bias", bias=-0.5, note="<b>a -1 +- sphere"
    )
    change(store.files, [entry], [], lambda: None)
    index = Page(write_report(store, tmp_path / "report"))
    left_out = score(store)["zdr_bias"]["left_out"]
    for page in (index, Page(tmp_path / "report/sites/KAAA.html")):
        assert "days left out 6 " in page.text
        assert f"{left_out['rms']:.2f} dB {left_out['stated_error']:.2f} dB" in page.text
        assert (
            "Z bias \N{MINUS SIGN}0.50 ± 1.00 dB (error assumed) on 2025-03-21: <b>a -1 +- s"
            in page.text
        )
    assert "sphere" not in Page(write_report(store, tmp_path / "report", as_of=FIRST)).text


def test_a_close_network_gets_a_close_map():
    catalonia = [(41.60, 1.40), (41.41, 1.88), (41.09, 0.86), (41.89, 2.99)]
    (region,) = regions([Site(str(n), *place) for n, place in enumerate(catalonia)])
    assert region["box"]["east"] - region["box"]["west"] < 6


def test_real_evidence_gives_the_day_s_values(klot):
    page, store = Page(klot / "report/sites/KLOT.html"), Store(klot / "store")
    rise = page.day(RAINY)["plots"]["phase-rise"]
    ratio_db = 10 * np.log10(sum(rise["predicted"]) / sum(rise["measured"]))
    assert ratio_db == pytest.approx(-2, abs=0.3)  # the wet radome
    plots = page.day(DRY)["plots"]
    today, baseline = plots["clutter-z"]["curves"]
    at_5_percent = np.interp(-5, np.negative(today["values"]), plots["clutter-z"]["dbz"])
    assert at_5_percent == pytest.approx(today["level"], abs=0.1)
    rca = explain(store, "KLOT", DRY)["relative"]["rca"]["value"]
    assert baseline["level"] - today["level"] == pytest.approx(rca, abs=0.01)
    histogram = plots["histogram"]
    top = histogram["zdr"][np.argmax(histogram["golay"])]
    assert top == pytest.approx(histogram["golay_peak"], abs=0.07)


def test_the_summary_file_is_the_export_s(klot, tmp_path):
    export(Store(klot / "store"), tmp_path / "summary.csv", summary=True)
    ours, theirs = (
        pd.read_csv(klot / "report/radcal-summary.csv"),
        pd.read_csv(tmp_path / "summary.csv"),
    )
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=1e-5)
    beside = json.loads((klot / "report/radcal-summary.csv.json").read_bytes())
    assert beside == json.loads((tmp_path / "summary.csv.json").read_bytes())
    assert list(beside["columns"]) == list(ours.columns[2:])
    assert (
        "rca and wet_radome_loss have the opposite sign"
        in Page(klot / "report/sites/KLOT.html").text
    )
