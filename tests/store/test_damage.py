"""Lost and damaged files are noticed, give no wrong number, and are repaired."""

import json
import random
import shutil
import signal
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import xarray as xr

from radcal_pipeline import UsageError, open_store, reduce
from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import DamageError
from radcal_pipeline.pipeline import check as checking
from radcal_pipeline.pipeline.check import check
from radcal_pipeline.pipeline.reduce.update import drop
from radcal_pipeline.report.export import export
from radcal_pipeline.store import pending
from radcal_pipeline.store.files import Files, to_json, unsealed
from radcal_pipeline.store.schema import groups
from radcal_pipeline.store.series import Inventory
from tests.archives import assert_same_series, put, run_here, series
from tests.faults import victims
from tests.faults.stores import assert_same_bytes, contents, run_core, small_source
from tests.store import damage
from tests.store.damage import HARMS, ROUNDS, answers, by_kind, harm, linked_copy, repair

KINDS = [
    *("root", "spare root", "spare", "group metadata", "array metadata", "inventory"),
    *("time", "site", "other coordinate", "cube", "volumes", "verdict"),
    *("daily", "hourly", "network", "pairs", "sites", "satellite"),
    *("ledger/days", "ledger/names", "ledger/monitor", "ledger/identifiers.json"),
    *("ledger/sun.json", "ledger/logbook.json", "ledger/heartbeat.json", "ledger/references.json"),
    "ledger/alerts.json",
]
CASES = [
    (kind, HARMS[(number + turn) % 3], turn)
    for turn in range(ROUNDS)
    for number, kind in enumerate(KINDS)
]
READ_BY_THE_REDUCE = (
    "cube",
    "volumes",
    "sites",
    "satellite",
    "ledger/days",
    "ledger/references.json",
)
RECORD = "ledger/days/KLOT/2024-06-01.json"


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return damage.build(tmp_path_factory.mktemp("full"))


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """KLOT came first, so the sites are not in the order that one run would give them."""
    folder = tmp_path_factory.mktemp("small")
    run_core(folder / "store", source := small_source(folder / "in"), sites="KLOT")
    shutil.copy(folder / "store/zarr.json", folder / "older-root")
    run_core(folder / "store", source)
    return source, folder / "store"


@pytest.fixture
def store(small, tmp_path):
    return linked_copy(small[1], tmp_path / "store")


def found(store):
    return [one["file"] for one in check(store, workers=0).damage]


def assert_as_sound(store, sound):
    """A day that was read again in part has the members of its record in another order."""
    ours, theirs = (
        {
            key: json.loads(unsealed(data, key)) if key.startswith("ledger/days") else data
            for key, data in contents(one).items()
        }
        for one in (store, sound)
    )
    assert sorted(key for key in ours | theirs if ours.get(key) != theirs.get(key)) == []


def test_every_kind_of_file_is_tried_and_a_sound_store_is_left_alone(full, tmp_path):
    assert sorted(by_kind(full[1])) == sorted(KINDS)
    store = linked_copy(full[1], tmp_path / "store")
    assert check(store).whole
    assert not repair(store).repaired
    assert_same_bytes(store, full[1])


@pytest.mark.parametrize(("kind", "how", "turn"), CASES)
def test_damage_is_found_gives_no_wrong_number_and_is_repaired(full, tmp_path, kind, how, turn):
    (source, sound), rng = full, random.Random(f"{kind}{turn}")
    store = linked_copy(sound, tmp_path / "store")
    harm(store, key := rng.choice(by_kind(sound)[kind]), how, rng)
    assert found(store) == [key]
    for ask, expected in zip(answers(store, key), answers(sound, key), strict=True):
        with suppress(DamageError):
            assert ask() == expected()
    if turn or kind in READ_BY_THE_REDUCE:
        with suppress(DamageError):
            reduce(reduced := linked_copy(store, tmp_path / "reduced"), workers=0)
            assert_same_series(reduced, sound)
    repaired = repair(store)
    assert (repaired.lost, bool(repaired.read_again)) == ([], kind in ("cube", "ledger/days"))
    if repaired.read_again:
        run_here(store, source, methods=repaired.read_again[0]["methods"])
    assert_as_sound(store, sound)


@pytest.mark.parametrize("document", [{}, [], [{"[]": 1}], {"a": [1]}])
def test_a_record_is_read_back_as_it_was_written_and_no_bit_of_it_can_change(tmp_path, document):
    files, key = Files(Location.parse(tmp_path, "store")), "ledger/any.json"
    files.put(key, to_json(document))
    assert files.get_json(key) == document
    data = (tmp_path / key).read_bytes()
    for bit in range(8 * len(data)):
        (tmp_path / key).write_bytes((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)))
        with pytest.raises(DamageError):
            files.get_json(key)


def test_damage_of_every_kind_is_found_and_repaired_in_a_bucket(full, bucket, tmp_path):
    (source, sound), (filesystem, name), rng = full, bucket, random.Random(0)
    harmed, url = linked_copy(sound, tmp_path / "harmed"), f"s3://{name}/store"
    # One copy of each record stays, and the root, whose loss would hide that of the metadata.
    kinds = [
        keys for kind, keys in by_kind(sound).items() if "root" not in kind and kind != "spare"
    ]
    keys = [rng.choice([key for key in keys if "SIM0" in key] or keys) for keys in kinds]
    for number, key in enumerate(keys):
        harm(harmed, key, HARMS[number % 3], rng)
    filesystem.pipe({f"{url}/{key}": data for key, data in contents(harmed).items()})
    # A chunk can hide behind the loss of the record that lists it.
    hidden = {key for key in keys if key.startswith("cubes/") and ".0.122" in key}
    hidden |= {key for key in keys if key.count("/") == 2 and Inventory.entry(key)[0] in keys}
    repaired = repair(url)
    assert set(keys) - hidden <= {one["file"] for one in repaired.damage} <= set(keys)
    assert repaired.lost == []
    run_here(url, source)
    np.testing.assert_equal(series(url), series(sound))
    filesystem.rm(f"{url}/zarr.json")
    with pytest.raises(DamageError, match=r"zarr\.json is missing"):
        run_here(url, source)


def test_no_flipped_bit_of_a_chunk_decodes_and_plain_xarray_refuses_it_too(store):
    array, rng = groups()["daily"].variables["clutter_zdr"], random.Random(1)
    key = next(key for key in contents(store) if key.startswith("daily/clutter_zdr/c."))
    data = (store / key).read_bytes()
    for _ in range(500):
        with suppress(DamageError):
            decoded = array.decode(damage.harmed(data, "flip", rng), key)
            np.testing.assert_equal(decoded, array.decode(data, key))
    (store / key).unlink()
    (store / key).write_bytes(data[:-9] + bytes([data[-9] ^ 1]) + data[-8:])
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(store, group="daily").clutter_zdr.load()


@pytest.mark.parametrize("root", ["lost", "older", "older, and its spare too", "both lost"])
def test_no_site_takes_the_place_of_another_whatever_befalls_the_root(small, store, root, tmp_path):
    (store / "zarr.json").unlink()
    if root.startswith("older"):
        shutil.copy(small[1].with_name("older-root"), store / "zarr.json")
    if root == "both lost":
        (store / "spare/root.json").unlink()
    elif root.endswith("too"):
        run_core(tmp_path / "first", small[0], sites="KLOT")
        for key in ("zarr.json", "spare/root.json"):
            (tmp_path / "first" / key).replace(store / key)
    put(tmp_path / "in", "2024-06-01T06:00", "KABR")
    before = contents(store)
    with pytest.raises(DamageError, match=r"zarr\.json.*radcal check --repair"):
        run_core(store, tmp_path / "in")
    assert contents(store) == before
    assert found(store) == ["zarr.json"]
    lost = [one["file"] for one in repair(store).lost]
    assert lost == ["zarr.json"] * (root == "both lost")
    assert list(open_store(store).daily.site) == ["KLOT", "KDMX"]
    assert open_store(store).manifest.site("KLOT").band == "S"
    assert_same_series(store, small[1])


def test_a_sound_chunk_of_another_site_is_not_taken_for_this_ones(small, store):
    ours, theirs = (next(store.glob(f"cubes/clutter/zdr/c.{site}.12205.*")) for site in (0, 1))
    ours.unlink()
    shutil.copy(theirs, ours)
    with pytest.raises(DamageError, match=r"KLOT on 2024-06-01.*not the one that the ledger lists"):
        reduce(store, workers=0)
    assert repair(store).read_again == [
        {"site": "KLOT", "start": "2024-06-01", "end": "2024-06-02", "methods": "core"}
    ]
    assert np.isnan(series(store)["clutter_zdr"]["KLOT"][0])
    assert series(store)["dbz0"]["KLOT"][0] == series(small[1])["dbz0"]["KLOT"][0]


def test_an_update_does_not_blank_the_hours_of_a_lost_record(small, store, tmp_path):
    (store / RECORD).unlink()
    shutil.copytree(small[0], source := tmp_path / "in")
    put(source, "2024-06-01T09:00", data=next(source.rglob("KLOT20240601_06*")).read_bytes())
    (store / RECORD).with_name("2024-06-01.json.bak").write_text("{}")
    with pytest.raises(DamageError, match="is missing"):
        reduce(store, workers=0)
    assert repair(store).read_again
    assert run_core(store, source).volumes == 3
    (store / RECORD).unlink()
    with pytest.raises(DamageError, match="has lost hours"):
        run_core(store, source, start="2024-06-01T09:00", end="2024-06-01T10:00")
    repair(store)
    run_core(store, source)
    assert series(store)["volumes"]["KLOT"][0] == 3


@pytest.mark.parametrize("folders", [["daily", "ledger"], ["cubes"]])
def test_whole_folders_can_be_lost(small, store, folders):
    for folder in folders:
        shutil.rmtree(store / folder)
    assert found(store)
    repair(store)
    run_core(store, small[0])
    assert_as_sound(store, small[1])


def test_a_dropped_site_is_checked_too(store):
    drop(store, "KLOT", workers=0)
    assert found(store) == []
    (store / RECORD).unlink()
    assert found(store) == [RECORD]


def test_a_lost_marker_is_noticed(small, store, tmp_path, monkeypatch, caplog):
    put(tmp_path / "in", "2024-06-02T09:00")
    with monkeypatch.context() as patch:
        patch.setattr("radcal_pipeline.pipeline.run.reduce_pending", lambda *_: 0)
        run_core(store, tmp_path / "in")
    assert (check(store).whole, check(store).series_up_to_date) == (True, False)
    opened = open_store(store)
    caplog.clear()
    export(opened, tmp_path / "daily.csv")
    assert "not up to date" in caplog.text
    (marker,) = pending.keys_in(opened.files)
    harm(store, marker, "flip", random.Random(0))
    assert found(store) == [marker]
    (store / marker).unlink()
    assert found(store) == ["ledger/days/KLOT/2024-06-02.json"]
    repair(store)
    assert series(store)["volumes"]["KLOT"][1] == 2


def test_the_command_names_what_is_lost_for_good_and_keeps_what_was_left(full, tmp_path, radcal):
    store = linked_copy(full[1], tmp_path / "my store")
    for key in ("ledger/logbook.json", "spare/ledger/logbook.json"):
        harm(store, key, "flip", random.Random(key))
    left = (store / "ledger/logbook.json").read_bytes()
    done = radcal("check", "--store", store)
    assert done.returncode == 1
    assert f"radcal check --repair --store '{store}'" in done.stdout
    done = radcal("check", "--store", store, "--repair", "--json")
    assert done.returncode == 0, done.stderr
    assert "notes of visits" in json.loads(done.stdout)["lost"][0]["what"]
    assert [path.read_bytes() for path in (store / "damaged").iterdir()] == [left]
    assert (check(store).whole, len(check(store).lost)) == (True, 1)


def test_what_is_no_store_is_not_repaired(tmp_path):
    with pytest.raises(UsageError, match="there is no store"):
        repair(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_large_store_is_checked_by_workers(store, monkeypatch):
    monkeypatch.setattr(checking, "_DAYS_WORTH_A_CLUSTER", 1)
    (store / RECORD).unlink()
    here, told = [], []
    monkeypatch.setattr(checking.Audit, "_day", noting_sites(here, checking.Audit._day))
    checked = check(store, workers=1, progress=lambda *both: told.append(both))
    assert [one["file"] for one in checked.damage] == [RECORD]
    assert set(here) == {"KLOT"}  # only the part with a fault is looked at again
    assert told[-1][0] == told[-1][1] == len(told)


def noting_sites(sites, method):
    def noting(self, site, *arguments):
        sites.append(site)
        return method(self, site, *arguments)

    return noting


# Where a repair writes, and a number of steps that it surely takes there.
PLACES = {"zarr.json": 2, "spare/": 6, "pending/": 4, "ledger/": 2, "cubes/": 300, "daily/": 300}


@pytest.mark.parametrize(("place", "turn"), damage.in_turn(PLACES))
def test_a_killed_repair_loses_nothing(small, store, place, turn):
    rng, kinds = random.Random(f"{place}{turn}"), by_kind(store)
    for kind in ("cube", "volumes", "sites", "inventory", "time"):
        harm(store, rng.choice(kinds[kind]), rng.choice(HARMS), rng)
    (store / "zarr.json").unlink()
    shutil.copy(small[1].with_name("older-root"), store / "zarr.json")
    count = rng.randint(1, PLACES[place])
    victim = victims.start_any(partial(repair, store), store, signal.SIGKILL, place, count)
    victim.join(240)
    assert victim.exitcode == -signal.SIGKILL
    assert repair(store).lost == []
    run_core(store, small[0])
    assert_as_sound(store, small[1])
