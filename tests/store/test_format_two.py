"""A store written by the second release, and how it and the first's gain their checksums.

It is never made again: later releases must open it. SIMB was added first, and has one volume of
rain on 2025-04-02, with ZDR 0.4 dB low. SIMA has that rain and the sun of 04-01 and 04-02, with ZDR
0.3 dB and azimuth 0.25 deg high, and a note of a visit.
"""

import random
import signal
import tarfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from radcal_pipeline import open_store, reduce
from radcal_pipeline.errors import DamageError
from radcal_pipeline.pipeline.check import check
from radcal_pipeline.store.logbook import Logbook
from tests.archives import put, run_here
from tests.faults import victims
from tests.faults.stores import assert_same_bytes, contents
from tests.store import test_format_one
from tests.store.damage import harm, in_turn, linked_copy, repair


def unpack(number, folder):
    with tarfile.open(Path(__file__).with_name(f"format-{number}.tar.gz")) as archive:
        archive.extractall(folder, filter="data")
    return folder / "store.zarr"


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return unpack(2, tmp_path_factory.mktemp("old"))


@pytest.fixture(scope="module")
def migrated(old):
    store = linked_copy(old, old.with_name("migrated"))
    assert repair(store).migrated
    return store


@pytest.fixture
def store(old, tmp_path):
    return linked_copy(old, tmp_path / "store")


def assert_as_planted(store):
    opened = open_store(store)
    for daily in (opened.daily, xr.open_zarr(store, group="daily", chunks=None)):
        day = daily.sel(site=["SIMA", "SIMB"], time="2025-04-02")
        np.testing.assert_allclose(day.zdr_bias, [0.3, -0.4], atol=0.1)
        np.testing.assert_allclose(day.sun_azimuth_offset, [0.25, np.nan], atol=0.05)
    assert [one.text for one in Logbook.read(opened.files).visits] == ["Changed the rotary joint"]


def test_it_opens_whole_and_is_not_changed_by_a_check(store, old):
    assert_as_planted(store)
    checked = check(store)
    assert (checked.whole, checked.checksums) == (True, False)
    assert contents(store) == contents(old)


def test_it_can_be_reduced_and_grow_before_and_after_it_gains_checksums(store, tmp_path):
    assert reduce(store, workers=0) == 3
    put(tmp_path / "in", "2025-04-01T06:00", "SIMA")  # into chunks that it has
    assert run_here(store, tmp_path / "in", methods="core").volumes == 1
    assert_as_planted(store)
    assert (check(store).whole, check(store).checksums) == (True, False)
    assert not repair(store).damage
    put(tmp_path / "in", "2026-01-05T06:00", "KLOT")
    assert run_here(store, tmp_path / "in", methods="core").volumes == 1
    assert_as_planted(store)
    assert (check(store).whole, check(store).checksums) == (True, True)


def test_a_migration_keeps_every_cube_and_then_any_flipped_bit_is_found(old, migrated, tmp_path):
    cubes = [key for key in contents(old) if key.startswith("cubes/") and key.count(".") > 1]
    assert all((migrated / key).read_bytes()[:-4] == (old / key).read_bytes() for key in cubes)
    store = linked_copy(migrated, tmp_path / "store")
    for key in (harmed := [cubes[0], "ledger/logbook.json"]):
        harm(store, key, "flip", random.Random(0))
    assert [one["file"] for one in repair(store).damage] == harmed
    assert Logbook.read(open_store(store).files).visits


def test_the_first_format_gains_checksums_too(tmp_path):
    store = unpack(1, tmp_path)
    assert check(store).whole
    assert repair(store).damage == []
    test_format_one.assert_as_planted(store)
    assert (check(store).whole, check(store).checksums) == (True, True)


def test_without_its_root_it_keeps_its_sites_in_their_places(store, tmp_path):
    (store / "zarr.json").unlink()
    put(tmp_path / "in", "2025-04-01T06:00", "SIMA")
    with pytest.raises(DamageError, match=r"zarr\.json is missing"):
        run_here(store, tmp_path / "in")
    assert "The settings" in repair(store).lost[0]["what"]
    assert_as_planted(store)


# Where a migration writes, and a number of steps that it surely takes there.
PLACES = {
    "zarr.json": 4,
    "spare/": 12,
    "ledger/": 8,
    "cubes/": 900,
    "daily/": 1200,
    "inventory/": 4,
}


@pytest.mark.parametrize(("place", "turn"), in_turn(PLACES))
def test_a_killed_migration_leaves_a_store_that_opens_and_is_finished_by_the_next(
    store, migrated, place, turn
):
    count = random.Random(f"{place}{turn}").randint(1, PLACES[place])
    victim = victims.start_any(partial(repair, store), store, signal.SIGKILL, place, count)
    victim.join(240)
    assert victim.exitcode == -signal.SIGKILL
    assert_as_planted(store)
    assert repair(store).damage == []
    assert_same_bytes(store, migrated)
