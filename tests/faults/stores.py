"""Sources and stores for the tests of faults."""

from pathlib import Path

from tests.archives import put, run_here, small_volume

TIMES = [("01T06:00", "KLOT"), ("01T06:30", "KLOT"), ("01T07:00", "KDMX"), ("02T06:00", "KLOT")]


def small_source(folder):
    for time, site in TIMES:
        put(folder, f"2024-06-{time}", site)
    return folder


def hourly_source(folder, hours):
    """One volume an hour. They are copies, since only the number of tasks matters."""
    for hour in range(hours):
        put(folder, f"2024-06-01T{hour:02d}:00", data=small_volume("2024-06-01T06:00"))
    return folder


def run_core(store, source, **options):
    return run_here(store, source, **({"methods": "core"} | options))


def contents(store):
    """Every byte that a reader could see, but for the names of the sources."""
    return {
        str(path.relative_to(store)): path.read_bytes()
        for path in Path(store).rglob("*")
        if path.is_file() and path.suffix != ".part" and "leases" not in path.parts
        if path.name != "runs.json"
    }


def assert_same_bytes(store, other):
    ours, theirs = contents(store), contents(other)
    assert sorted(key for key in ours | theirs if ours.get(key) != theirs.get(key)) == []
