"""A site's page: signs, trends, hours, the radar's reports, the logbook, and a past date."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.base import Site
from radcal_pipeline.report.alerts import alerts
from radcal_pipeline.report.html.publish import write_report
from radcal_pipeline.report.html.timelines import running_median
from radcal_pipeline.store.logbook import Acknowledgement, Logbook, Visit
from radcal_pipeline.store.records import AlertRecord
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import SeriesTable
from tests.report.html_stores import FIRST, SITE, STEP_DAY, Page, days_from, filled_store, healthy

MINUS = "\N{MINUS SIGN}"
MONTH = days_from(FIRST, 30)
LATE = np.array(MONTH) >= STEP_DAY


@pytest.mark.parametrize("with_z_bias", [True, False])
def test_a_radar_that_reads_low_is_minus_and_blue_everywhere(report_of, with_z_bias):
    series = healthy(30, z_bias=-2.0 * LATE, rca=2.0 * LATE) | {"wet_radome_loss": 1.5}
    index, site = report_of(MONTH, series if with_z_bias else series | {"z_bias": np.nan})
    title = "Z bias" if with_z_bias else "Z by clutter"
    for page in (index, site):
        assert f"▼ {title} stepped by {MINUS}" in page.text
        assert f"Z by clutter {MINUS}" in page.text  # the alert's evidence
        assert "▲" not in page.text.partition("Signs and tolerances")[0].replace("high ▲", "")
    assert index.data["sites"][0]["marks"]["z"]["size"] == pytest.approx(-2, abs=0.5)
    assert index.series("rca")["values"][0][-1] == pytest.approx(-2, abs=0.3)
    panel = site.panel("rca")
    assert panel["leading"]["values"][-1] == pytest.approx(-2, abs=0.3)
    assert (panel["out"], panel["marks"][0]["side"]) == (list(range(20, 30)), "low")
    assert set(site.panel("wet_radome_loss")["leading"]["values"]) == {-1.5}


def test_a_step_that_leaves_a_radar_low_has_the_colour_of_low(report_of):
    index, _ = report_of(MONTH, healthy(30, sun_azimuth_offset=-0.9 + 0.4 * LATE))
    assert "▼ Azimuth offset" in index.text
    assert "▲ Azimuth offset" not in index.text
    assert float(index.text.partition(f"Latest: {MINUS}")[2][:4]) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(("last_z_bias", "fault"), [(9, False), (3, True)])
def test_neighbours_put_a_radar_out_only_if_they_have_the_last_word(report_of, last_z_bias, fault):
    day = np.arange(10)
    series = {"volumes": 9, "z_bias": np.where(day <= last_z_bias, 0.1, np.nan)}
    series |= {"neighbour_z_bias": np.where(day == 5, -2, np.nan), "neighbour_z_bias_error": 0.3}
    index, _ = report_of(days_from(FIRST, 10), series)
    assert ("Beyond tolerance" in index.text) is fault
    assert index.data["sites"][0]["marks"]["z"]["size"] == -2 * fault


def test_an_unstable_radar_is_neither_high_nor_low(report_of):
    swings = np.random.default_rng(0).normal(0, 0.5, 90)
    series = {"volumes": 9, "sun_zdr": swings, "sun_zdr_error": 0.02}
    index, _ = report_of(days_from(FIRST, 90), series)
    assert "Oklahoma Solar ZDR unstable, swinging by 0." in index.text  # with no arrow
    mark = index.data["sites"][0]["marks"]["zdr"]
    assert (mark["fault"], mark["size"]) == (True, 0)


def test_the_running_median_is_that_of_pandas_and_its_band_holds_most_days():
    rng = np.random.default_rng(0)
    days = np.sort(rng.choice(900, 600, replace=False))
    days[300:] += 5000
    values = rng.normal(0, 1, 600)
    median, band = running_median(days, values)
    series = pd.Series(values, pd.to_datetime(days, unit="D"))
    np.testing.assert_allclose(median, series.rolling("15D", center=True, min_periods=3).median())
    assert 0.85 < np.mean(np.abs(values - median) <= band) < 0.97


def test_the_median_keeps_a_step_sharp_and_spans_no_long_gap(network):
    before, after = Page(network / "sites/KBBB.html").panel("zdr_bias")["medians"]
    assert before["values"] == pytest.approx([0] * 20, abs=0.04)
    assert after["values"] == pytest.approx([0.6] * 10, abs=0.04)
    medians = Page(network / "sites/KGAP.html").panel("zdr_bias")["medians"]
    assert [len(median["times"]) for median in medians] == [10, 10]


def test_each_month_has_its_median_and_its_days_out_of_tolerance(report_of):
    march, april = [0.1] * 29 + [0.9, np.nan], [-0.5] * 6 + [0.0] * 4
    series = {"volumes": 9, "zdr_bias": march + april, "zdr_bias_error": 0.05}
    _, site = report_of(days_from(FIRST, 41), series)
    assert f"2025-04 ▼ {MINUS}0.50 10 days, 6 out 2025-03 +0.10 30 days, 1 out" in site.text


def test_every_day_is_shown_by_the_hour(tmp_path):
    store = filled_store(tmp_path / "store", {SITE: (MONTH, healthy(30))})
    table, start, hours = SeriesTable(store.files, "hourly"), 24 * day_number(FIRST), np.arange(720)
    for name, values in {
        "volumes": hours**0,
        "rca": hours / 500,
        "wet_fraction": hours == 700,
    }.items():
        table.set(name, 0, start, values)
    table.flush(lambda: None)
    write_report(store, tmp_path / "report")
    hourly = Page(tmp_path / "report/sites/KAAA.html").month(FIRST)["hourly"]
    (panel,) = hourly["panels"]
    assert panel["leading"]["values"] == pytest.approx(-hours / 500)
    since_1970 = (datetime(2025, 3, 30, 4) - datetime(1970, 1, 1)) // timedelta(hours=1)
    assert hourly["wet"] == [since_1970]


def test_what_the_radar_reports_is_in_words_with_its_last_change(report_of):
    reports = {"alarms": 20 * LATE, "azimuth_correction": 0.1 - 0.3 * LATE, "rpg_zdr_bias": 0.25}
    _, site = report_of(MONTH, healthy(30) | reports | {"redundant_channel": 0})
    assert f"Alarms pedestal, receiver {STEP_DAY} none" in site.text
    assert f"Azimuth correction {MINUS}0.20° {STEP_DAY} +0.10°" in site.text
    assert "Channel" not in site.text
    assert site.panel("zdr_bias")["beside"][-1]["values"] == [0.25] * 30


@pytest.fixture(scope="module")
def attended(tmp_path_factory):
    """Two radars step. The worse one was visited the day before, and acknowledged 5 days after."""
    store = filled_store(
        tmp_path_factory.mktemp("attended"),
        {
            SITE: (MONTH, healthy(30, zdr_bias=0.9 * LATE)),
            Site("KBBB"): (MONTH, healthy(30, zdr_bias=0.5 * LATE)),
        },
    )
    when = datetime.combine(STEP_DAY + timedelta(5), time(9))
    record = AlertRecord.of(alerts(store)[0], when.date())
    with Logbook.edit(store.files) as book:
        book.visits.append(Visit(site="KAAA", day=STEP_DAY - timedelta(1), text="new LNA"))
        book.acknowledgements.append(Acknowledgement(alert=record, time=when, text="part ordered"))
    return store


def test_visits_and_acknowledgements_show_in_the_tables_and_plots(attended, tmp_path):
    index, site = Page(write_report(attended, tmp_path)), Page(tmp_path / "sites/KAAA.html")
    for page in (index, site):
        assert (
            "Visit on 2025-03-20: new LNA ✓ Acknowledged on 2025-03-26: part ordered" in page.text
        )
    assert [one["name"] for one in index.data["sites"]] == ["KBBB", "KAAA"]
    assert site.data["visits"] == [{"day": "2025-03-20", "words": "2025-03-20: new LNA"}]
    assert site.panel("zdr_bias")["marks"][0]["label"].endswith(", acknowledged")


@pytest.mark.parametrize(("day", "off", "visited"), [(15, False, False), (25, True, True)])
def test_a_report_as_of_a_past_day_knows_nothing_later(attended, tmp_path, day, off, visited):
    as_of = date(2025, 3, day)
    index, site = (
        Page(write_report(attended, tmp_path, as_of=as_of)),
        Page(tmp_path / "sites/KAAA.html"),
    )
    assert ("2 of 2 radars are off" in index.text) is off
    assert ("new LNA" in site.text) is visited
    for page in (index, site):
        assert f"As of {as_of}" in page.text
        assert "Acknowledged on" not in page.text
    assert (
        len(site.panel("zdr_bias")["leading"]["values"]) == len(index.data["heat"]["days"]) == day
    )


def test_a_date_before_the_store_is_refused(attended, tmp_path):
    with pytest.raises(UsageError, match="the store begins on 2025-03-01"):
        write_report(attended, tmp_path, as_of=date(2025, 2, 1))
