"""What the report's pages say, read without a browser."""

import csv
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from radcal_pipeline.assess.alerts.model import Alert
from radcal_pipeline.report.html.folder import page_stem
from radcal_pipeline.report.html.publish import write_report
from radcal_pipeline.series import Reason
from tests.report.html_stores import (
    FIRST,
    HOSTILE,
    HOSTILE_CAUSE,
    SITE,
    STEP_DAY,
    Page,
    days_from,
    filled_store,
    healthy,
    mark_outdated,
)


def test_the_network_page_leads_with_who_is_off_since_when_and_why(network):
    lead = Page(network / "index.html").text.partition("Where, and which way")[0]
    assert "2 of 6 radars are off; 2 cannot be judged yet" in lead
    zdr, azimuth = re.findall(rf"(ZDR bias|Azimuth offset) stepped by (.[\d.]+).+?{STEP_DAY}", lead)
    assert (zdr[0], float(zdr[1])) == ("ZDR bias", pytest.approx(0.6, abs=0.03))
    assert azimuth == ("Azimuth offset", "\N{MINUS SIGN}0.40")
    assert "KBBB Chicago, Illinois ▲ ZDR bias" in lead
    assert "Likely cause" in lead
    assert "KAAA" not in lead


def test_every_link_of_every_page_leads_to_the_report_s_own_files(network):
    reached = set()
    for path in network.rglob("*.html"):
        page = Page(path)
        for link in set(page.links) - {"data:,"}:
            if link.startswith("#"):
                assert link[1:] in page.ids
            else:
                reached.add((path.parent / link).resolve())
    held = {path.resolve() for path in network.rglob("*.*") if path.suffix != ".json"}
    held -= {path.resolve() for path in network.glob("sites/*.js")}  # a month is loaded when chosen
    assert reached == held


def test_an_alert_is_marked_on_its_own_series_only(network):
    page = Page(network / "sites/KBBB.html")
    assert [mark["day"] for mark in page.panel("zdr_bias")["marks"]] == [str(STEP_DAY)]
    assert page.panel("rca")["marks"] == []


def test_silent_and_ended_alerts_do_not_count_a_radar_as_off(report_of, monkeypatch):
    def alert(variable, quantity, kind, is_open, *changed):
        words = "evidence", changed, "a cause", "a message"
        return Alert("KAAA", variable, quantity, kind, STEP_DAY, 0.5, "dB", is_open, 2.5, *words)

    found = [
        alert("volumes", "data", "silent", True),
        alert("clutter_zdr_centre", "zdr", "drift", False, "build 21 to 22"),
    ]
    monkeypatch.setattr("radcal_pipeline.report.html.publish.alerts", lambda store, as_of: found)
    index, site = report_of(days_from(FIRST, 21), healthy(21))
    assert "No calibration alert is open; 1 is silent" in index.text
    assert f"No data {STEP_DAY}" in index.text
    assert "drifted" not in index.text
    assert "Closed Clutter ZDR drifted by +0.50 dB" in site.text
    assert "Changed with it: build 21 to 22" in site.text
    assert site.data["coverage"]["marks"][0]["day"] == str(STEP_DAY)


def test_clutter_zdr_has_no_tolerance_and_a_median_for_each_pulse(report_of):
    series = {
        "volumes": 9,
        "clutter_zdr_centre": [1.3, 2, 1.3] * 3,
        "pulse_width": [1.6, 4.7, 1.6] * 3,
    }
    index, site = report_of(days_from(FIRST, 9), series)
    panel = site.panel("clutter_zdr_centre")
    assert panel["limit"] is None
    assert [median["values"] for median in panel["medians"]] == [[1.3] * 6, [2] * 3]
    assert "1.30" not in index.text


def test_a_site_with_one_volume_or_none_says_why_it_has_no_value(network):
    one = Page(network / "sites/PGUA.html").text
    assert "1 volume on 2025-03-30" in one
    assert "Z by clutter (dB) rain near the radar" in one
    assert "Azimuth offset (°) the sun was not seen It needs volumes from just after sunrise" in one
    assert "No volume of this radar" in Page(network / f"{page_stem('index')}.html").text


def test_a_lone_baseline_day_is_not_taken_for_a_sound_radar(report_of):
    series = {"volumes": 1, "rca": 0, "rca_provisional": 1, "rca_status": Reason.ESTIMATED}
    index, _ = report_of([FIRST], series)
    assert "its only dry day is the baseline" in index.text
    assert "In tolerance" not in index.text
    assert index.data["heat"] is None


def test_the_latest_day_of_a_longer_baseline_is_shown_though_it_is_alone_on_the_page(report_of):
    series = {"volumes": 1, "rca": [-0.8, 0.8], "rca_provisional": 1}
    index, _ = report_of(days_from(FIRST, 2), series, days=1)
    assert "\N{MINUS SIGN}0.80 provisional baseline" in index.text


def test_a_radar_with_no_v_channel_is_not_said_to_lack_sun_hits(report_of):
    _, site = report_of(days_from(FIRST, 3), healthy(3))
    assert site.panel("sun_zdr")["missing"] == "not in the files"


def test_days_decades_apart_give_few_columns_and_dated_values(report_of):
    days = [date(1999, 5, 3), date(2013, 5, 20), date(2026, 2, 9)]
    series = {"volumes": 1, "zdr_bias": [0.1, -0.15, np.nan], "zdr_bias_error": 0.1}
    index, site = report_of(days, series)
    assert index.series("zdr_bias")["values"][0] == [0.1, -0.15]
    assert "time is not to scale" in index.text
    assert "\N{MINUS SIGN}0.15 ± 0.10 2013-05-20" in index.text
    assert "Partly measured" in index.text
    assert site.panel("zdr_bias")["medians"] == []


def test_days_counts_those_with_data_however_far_apart(report_of):
    days = [FIRST + timedelta(500 * n) for n in range(-4, 1)]
    _, site = report_of(days, {"volumes": 1, "rca": [1, 2, 3, 4, 5]}, days=2)
    assert site.panel("rca")["leading"]["values"] == [-4, -5]


def test_the_tolerances_are_those_of_the_store(report_of):
    settings = {"tolerance": {"zdr_db": 0.7}}
    index, site = report_of(days_from(FIRST, 20), healthy(20, zdr_bias=0.4), settings)
    assert "No calibration alert is open" in index.text
    assert "Tolerance ±0.7 dB" in index.text
    assert site.panel("zdr_bias")["limit"] == 0.7


@pytest.mark.parametrize(("error", "fault"), [(0.1, True), (0.3, False)])
def test_a_bias_that_is_not_significant_is_not_shown_as_a_fault(report_of, error, fault):
    series = {"zdr_bias": 0.45, "zdr_bias_error": error, "zdr_bias_doubtful": 1}
    index, site = report_of([FIRST], healthy(1) | series)
    assert ("Beyond tolerance" in index.text) is fault
    assert ("doubtful evidence, not significant" in index.text) is not fault
    assert "In tolerance" not in index.text
    assert index.data["sites"][0]["marks"]["zdr"]["fault"] is fault
    heat, panel = index.series("zdr_bias"), site.panel("zdr_bias")
    assert heat["out"][0] == panel["out"] == [0] * fault
    assert heat["doubtful"][0] == panel["leading"]["doubtful"] == [0]
    assert ("▲ +0.45 1 day, 1 out, doubtful evidence" in site.text) is fault


def test_an_empty_store_gives_a_page_that_says_so(tmp_path):
    index = write_report(filled_store(tmp_path / "store", {}), tmp_path / "report")
    assert "The store holds no radar yet" in Page(index).text


def test_series_that_lag_their_cubes_are_announced(tmp_path, network):
    store = filled_store(tmp_path / "store", {SITE: ([FIRST], healthy(1))})
    mark_outdated(store)
    assert "radcal reduce" in Page(write_report(store, tmp_path / "report")).text
    assert "radcal reduce" not in Page(network / "index.html").text


def test_names_and_causes_from_files_stay_text(network):
    index, site = Page(network / "index.html"), Page(network / f"{page_stem(HOSTILE)}.html")
    assert HOSTILE in index.text
    assert HOSTILE in site.text
    assert HOSTILE_CAUSE in site.text
    assert "img" not in index.tags + site.tags
    assert "i" not in site.tags


def test_the_csv_holds_the_days_values_and_reasons(network):
    def rows(site):
        with (network / f"{page_stem(site)}.csv").open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    assert [float(row["rca"]) for row in rows("KAAA")] == pytest.approx(healthy(30, 1)["rca"], 1e-5)
    (wet,) = rows("PGUA")
    assert (wet["time"], wet["rca"], wet["rca_status"]) == ("2025-03-30", "", "wet")
    assert rows(HOSTILE)[0]["site"] == f"'{HOSTILE}"
    assert rows("index") == []


def test_no_two_names_share_a_file_or_leave_the_folder():
    names = ["KTLX", "ktlx", "index", "INDEX", "COM1", "..", "a/b", "é" * 300, "é" * 301, HOSTILE]
    stems = [Path(page_stem(name)) for name in names]
    assert len({str(stem).lower() for stem in stems}) == len(names)
    assert {stem.parent for stem in stems} == {Path("sites")}
    assert all(len(stem.name) < 60 and stem.name.lower() not in ("index", "com1") for stem in stems)
