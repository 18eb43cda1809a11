"""The files that lie before a monitor's window are counted until a backfill has read them."""

import pytest

from radcal_pipeline.pipeline.plan.backlog import backlog
from radcal_pipeline.pipeline.plan.request import Request
from tests.archives import run_here
from tests.format_files import flat, odim

END = "2024-06-20T12:00"
SCAN = [(0.5, {"DBZH": flat(5)})]


def found(folder, **options):
    return backlog(Request.parse(folder / "store", folder / "in", end=END, **options))


def touch(folder, time, site="KLOT", dated=True):
    day = folder / "in" / (f"2024/{time[:2]}/{time[2:4]}/{site}" if dated else "")
    day.mkdir(parents=True, exist_ok=True)
    (day / f"{site}2024{time}00_V06").touch()


@pytest.mark.parametrize("dated", [True, False])
def test_old_and_late_files_are_counted_until_the_backfill_named_is_run(tmp_path, dated):
    for time in ("0301_0500", "0619_2300", "0620_1159", "0620_1200"):
        touch(tmp_path, time, dated=dated)
    touch(tmp_path, "0101_0000", "KDMX", dated)
    run_here(tmp_path / "store", tmp_path / "in", sites="KLOT", start=END, methods="system")
    assert found(tmp_path, sites="KLOT").endswith(
        f"window: 3 files. Run a backfill from 2024-03-01 to {END}."
    )
    span = {"start": "2024-03-01", "end": "2024-03-02"}, {"start": "2024-06-19", "end": END}
    for days in span:
        run_here(tmp_path / "store", tmp_path / "in", sites="KLOT", methods="system", **days)
    assert found(tmp_path, sites="KLOT") is None
    touch(tmp_path, "0620_0100", dated=dated)
    assert "1 file. Run a backfill from 2024-06-20 " in found(tmp_path, sites="KLOT")


def test_a_long_history_is_not_listed_whole(tmp_path):
    for day in range(1, 11):
        touch(tmp_path, f"05{day:02d}_0000")
    assert "at least 7 files. Run a backfill from 2024-05-01 " in found(tmp_path)


def test_files_whose_names_give_no_time_are_dated_by_header_or_folder(tmp_path):
    (tmp_path / "in/2024/06/03").mkdir(parents=True)
    (tmp_path / "in/a.h5").write_bytes(odim(SCAN, "2024-06-02T06:00"))
    (tmp_path / "in/new.h5").write_bytes(odim(SCAN, "2024-06-20T13:00"))
    (tmp_path / "in/2024/06/03/b.h5").write_bytes(odim(SCAN, "2024-06-03T06:00"))
    assert "2 files. Run a backfill from 2024-06-02 " in found(tmp_path)
    run_here(tmp_path / "store", tmp_path / "in", methods="system")
    assert found(tmp_path) is None
