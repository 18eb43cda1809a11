from datetime import date, datetime

import pytest

from radcal_pipeline.archive.keys import Entry, is_skipped, parse_name
from radcal_pipeline.archive.listing import Listing, Selection
from radcal_pipeline.archive.location import Location, redact
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.errors import BadDataError
from radcal_pipeline.pipeline.map.hour import HourTask, map_hour
from radcal_pipeline.settings import Settings


@pytest.mark.parametrize(
    "suffix", ["_V06", "_V06.gz", "_V07.gz", "_V03.gz", "_V04.gz", ".gz", ".Z", "_V08"]
)
def test_every_spelling_of_a_key_gives_its_site_and_time(suffix):
    assert parse_name(f"NOP420130520_201643{suffix}") == ("NOP4", datetime(2013, 5, 20, 20, 16, 43))


@pytest.mark.parametrize(
    "name",
    [
        "KTLX20240101_005900_V06_MDM",
        "KTLX20080101_005900_V03.001",
        "NWS_NEXRAD_NXL2DP_KTLX_2015.tar",
        ".DS_Store",
    ],
)
def test_model_data_fragments_and_bundles_are_skipped(name):
    assert is_skipped(name)


def test_only_the_days_and_sites_asked_for_are_listed(tmp_path):
    for key in (
        "2023/12/31/KTLX/a",
        "2024/01/01/KTLX/b",
        "2024/01/01/KLOT/c",
        "2024/01/02/KTLX/d",
        "flat/e",
    ):
        (tmp_path / key).parent.mkdir(parents=True)
        (tmp_path / key).touch()
    selection = Selection(frozenset({"KTLX"}), datetime(2024, 1, 1, 5), datetime(2024, 1, 2))
    listing = Listing(Location.parse(tmp_path, "source"), selection)
    assert list(listing.folders) == [date(2024, 1, 1)]
    assert [entry.name for entry in listing.day(date(2024, 1, 1))] == ["b"]
    assert [entry.name for entry in listing.loose] == ["e"]


def test_secrets_are_taken_out_of_messages(monkeypatch):
    monkeypatch.setenv("RADCAL_STORE_SECRET_ACCESS_KEY", "hunter2hunter2")
    text = redact("https://me:pw@host/a?X-Amz-Signature=abc failed with hunter2hunter2")
    assert text == "https://host/a failed with ***"


def test_an_object_past_the_limit_is_refused_unread(tmp_path):
    with pytest.raises(BadDataError, match="limit of 256 MiB"):
        RangedObject(Location.parse(tmp_path, "source"), Entry("absent", 2**30, "")).read(0, 3)


@pytest.mark.parametrize("name", ["KLOT202106", "KTLX2019", "KTLX2026"])
def test_core_fetches_only_the_head_away_from_the_sun(real, monkeypatch, name):
    from fsspec.implementations.local import LocalFileSystem

    path, ranges, cat_file = real(name), [], LocalFileSystem.cat_file
    monkeypatch.setattr(
        LocalFileSystem,
        "cat_file",
        lambda self, path, start, end: ranges.append(end) or cat_file(self, path, start, end),
    )
    site, time = parse_name(path.name)
    entry = Entry(str(path), path.stat().st_size, "", site, time)
    methods = ["system", "clutter", "rca"] + ["sun"] * (name != "KTLX2019")
    task = HourTask(
        Location.parse(path.parent, "source"),
        site,
        time.date(),
        time.hour,
        [entry],
        methods,
        Settings.of({}),
        None,
    )
    assert map_hour(task).record.volumes == 1
    assert len(ranges) <= 2
    assert max(ranges) <= 0.35 * entry.size


def test_a_file_is_listed_once_whatever_links_lead_back_to_its_folder(tmp_path):
    for folder in ("a", "b", "2024/01/01/KTLX"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "volume").touch()
        (tmp_path / folder / "self").symlink_to(".")
        (tmp_path / folder / "top").symlink_to(tmp_path)
    (tmp_path / "a/other").symlink_to("../b")
    (tmp_path / "b/other").symlink_to("../a")
    listing = Listing(Location.parse(tmp_path, "source"), Selection())
    assert (len(listing.loose), len(listing.day(date(2024, 1, 1)))) == (2, 1)
