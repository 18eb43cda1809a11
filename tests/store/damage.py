"""A store with every kind of file, ways to harm it, and what everyday commands say of it."""

import os
import re
import shutil
from collections import defaultdict
from datetime import date, datetime

from radcal_pipeline import open_store
from radcal_pipeline.archive.location import Location
from radcal_pipeline.assess.calibrations import Calibration
from radcal_pipeline.pipeline.check import check
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.overpasses import match_overpasses
from radcal_pipeline.pipeline.reduce.update import enter_references
from radcal_pipeline.report.explanation import explain
from radcal_pipeline.report.status import status
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.logbook import Logbook, Visit
from radcal_pipeline.store.watch import Watch, record_heartbeat
from tests.archives import run_here
from tests.faults.stores import contents
from tests.neighbours.networks import write_nine
from tests.satellite import scenes

DAY = date(2024, 6, 1)
HARMS = ("delete", "truncate", "flip")
ROUNDS = int(os.environ.get("RADCAL_TEST_KILL_ROUNDS", 1))
_COORDINATES = "time|site|neighbour|latitude|longitude|height"
# Each file is of the first kind that it matches. A new folder or record is a kind of its own.
_KINDS = {
    "root": r"zarr\.json",
    "group metadata": r"(cubes/)?\w+/zarr\.json",
    "array metadata": r".*/zarr\.json",
    "time": r".*/time/c\..*",
    "site": r".*/site/c\..*",
    "other coordinate": rf".*/({_COORDINATES})/c\..*|cubes/.*/c\.\d+",
    "cube": r"cubes/.*",
    "volumes": r"daily/volumes/.*",
    "verdict": r"daily/z(dr)?_bias/.*",
    "spare root": r"spare/root\.json",
    "spare": r"spare/.*",
}


def build(folder):
    """Two neighbours, and a radar under the satellite. Gives the source and the store."""
    source, store = write_nine(folder / "in", sites=("SIM0", "SIM1")), folder / "store"
    (source / "now.h5").write_bytes(scenes.volume(scenes.Storm(), bias_db=-3))
    (folder / "overpass").write_bytes(scenes.granule(scenes.fields(scenes.Storm()), "V07A"))
    run_here(store, source)
    match_overpasses([folder / "overpass"], store, source)
    files, now = Files(Location.parse(store, "store")), datetime(2024, 6, 2)
    with Logbook.edit(files) as book:
        book.visits.append(Visit(site="SIM0", day=DAY, text="Changed the rotary joint"))
    entry = Calibration(site="SIM1", day=DAY, name="zdr_bias", bias=0.2, error=0.1)
    enter_references(files, [entry], [], Executor(workers=0))
    files.put("ledger/alerts.json", b'[{"site":"SIM0"}]')  # the one record that is a list
    record_heartbeat(files, now)
    Watch(files, Location.parse(source, "source"), None).advance(now)
    return source, store


def linked_copy(store, to):
    """The store replaces its files whole, and so does `harm`."""
    return shutil.copytree(store, to, copy_function=os.link)


def by_kind(store):
    found = defaultdict(list)
    for key in sorted(contents(store)):
        folder = "/".join(key.split("/")[: 1 + key.startswith("ledger/")])
        kinds = (kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, key))
        found[next(kinds, folder)].append(key)
    return dict(found)


def harmed(data, how, rng):
    """None for a file that is deleted."""
    at = rng.randrange(len(data))
    flipped = data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]
    return {"delete": None, "truncate": data[:at], "flip": flipped}[how]


def harm(store, key, how, rng):
    data = harmed((store / key).read_bytes(), how, rng)
    (store / key).unlink()
    if data is not None:
        (store / key).write_bytes(data)


def answers(store, key):
    """Calls that give numbers, with one that reads the array of that file through xarray."""
    calls = [
        lambda: status(open_store(store)) | {"store": None},
        lambda: explain(open_store(store), "SIM0", DAY),
    ]
    group, name, last = f"//{key}".rsplit("/", 2)
    if last.startswith("c.") and not key.startswith("inventory"):
        calls.append(lambda: open_store(store, group.strip("/"))[name].values.tobytes())
    return calls


def in_turn(places):
    """Every other place in each round."""
    return [(place, turn) for turn in range(ROUNDS) for place in list(places)[(turn + 1) % 2 :: 2]]


def repair(store, **options):
    return check(store, repair=True, workers=0, **options)
