import tomllib
from datetime import datetime

import pytest

from radcal_pipeline import UsageError
from radcal_pipeline.methods.clutter import ClutterSettings
from radcal_pipeline.settings import Settings, as_stored
from radcal_pipeline.times import parse_day, parse_last_day, parse_time


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "radcal.toml"
    path.write_bytes("# 0.5° cut\r\n[Clutter]\r\nMin_SNR_dB = 35\r\n".encode(encoding))
    assert Settings.of(path)[ClutterSettings].min_snr_db == 35


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[cluter]", "did you mean 'clutter'"),
        ("[clutter]\nmin_snr = 3", "unknown key 'clutter.min_snr'; did you mean 'min_snr_db'"),
        ("golay_bins = 5", r"belongs under \[clutter\]"),
        ("[clutter]\ngolay_bins = 20", "clutter.golay_bins = 20: a filter needs an odd number"),
        ("[clutter]\nrange_km = [30, 2]", "lower end first"),
        ("[clutter]\nmin_snr_db = nan", "finite"),
        ("[clutter]\nmin_snr_db = 4,5", "not valid TOML.*line 2"),
        ("[rca]\nbaseline = ['01/02/2024', '2024-03-01']", "day first or month first"),
        ("#" * 2**21, "over the limit of 1 MiB"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (path := tmp_path / "radcal.toml").write_text(text)
    with pytest.raises(UsageError, match=message):
        Settings.of(path)


@pytest.mark.parametrize(
    "text",
    [
        "2024-06-01T06:00",
        "2024/6/1 6:00",
        "2024-06-01t06:00:00z",
        "20240601T0600",
        "20240601_060000",
        "2024060106",
        "2024-06-01 08:00+02:00",
        " 2024-06-01 06:00 UTC",
        "2024.06.01 06",
    ],
)
def test_spellings_of_a_time(text):
    assert parse_time(text) == datetime(2024, 6, 1, 6)


@pytest.mark.parametrize(
    "text", ["20240601", "1 Jun 2024", "June 1, 2024", "2024-6-1", "2024-06", "6/2024", "Jun 2024"]
)
def test_spellings_of_a_date(text):
    assert parse_time(text) == datetime(2024, 6, 1)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("6/25/2021", "2021-06-25"),
        ("25.06.2021 7:51", "2021-06-25T07:51"),
        ("6/25/21", "2021-06-25"),
        ("5/5/99", "1999-05-05"),
        ("6/25/2021 2:30:00 PM", "2021-06-25T14:30"),
        ("6/25/2021, 12:05 am", "2021-06-25T00:05"),
    ],
)
def test_a_year_may_come_last_if_only_one_date_can_be_meant(text, meant):
    assert parse_time(text) == datetime.fromisoformat(meant)


def test_a_month_is_no_day_but_has_a_last_one():
    assert str(parse_last_day("2024-02")) == "2024-02-29"
    with pytest.raises(UsageError, match="is a month"):
        parse_day("2024-02")


@pytest.mark.parametrize(
    "text",
    ["2024-02-30", "yesterday", "", "6/1/24", "01/06/2024", "25/06/21", "13/13/2021", "2021-13"],
)
def test_what_is_no_time_is_refused(text):
    with pytest.raises(UsageError, match="write"):
        parse_time(text)


def test_the_manual_lists_the_settings_as_they_are():
    from docs.generate import DOCS, settings_tables

    assert (DOCS / "settings.md").read_text().endswith(settings_tables()), "run `make docs`"


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("min_snr_db =\xa035", r"no-break space \(U\+00A0\) at line 2, column 13"),
        ("min_snr_db\xa0= 35", "no-break space"),
        ("\u202fmin_snr_db = 35", "narrow no-break space"),
        ("min_snr_db = 35\u200b", "zero width space"),
        ("min_snr_db = \u22125", "minus sign"),
        ("min_snr_db = \u201c35\u201d", "left double quotation mark"),
    ],
)
def test_a_character_that_only_looks_right_is_named(tmp_path, line, named):
    (path := tmp_path / "radcal.toml").write_text(f"[clutter] # 0.5\xb0\n{line}\n", "utf-8")
    with pytest.raises(UsageError, match=named):
        Settings.of(path)


def test_a_retired_setting_is_accepted_with_a_warning_unless_an_old_store_holds_it(caplog):
    old = {"dry_snow": {"dbz": [15, 25], "min_gates": 77}}
    Settings.of(as_stored(old, 2))
    assert not caplog.messages
    assert Settings.of(old).as_tables()["dry_snow"]["min_gates"] == 77
    assert caplog.messages == ["The setting dry_snow.dbz is retired and has no effect; delete it"]


def test_the_listed_settings_can_be_pasted_into_a_file():
    from docs.generate import settings_tables

    pasted = tomllib.loads(settings_tables().strip().strip("`").removeprefix("toml"))
    assert Settings.of(pasted).as_tables() == Settings.of({}).as_tables()
