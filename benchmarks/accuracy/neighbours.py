"""Neighbouring radars: two real networks, planted errors, nine simulated radars, and the cost."""

import time
from itertools import combinations

import numpy as np

from radcal_pipeline import open_store
from radcal_pipeline.methods.base import Scan, UnfitError
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.methods.neighbours.table import SAMPLE
from radcal_pipeline.readers.detect import open_volume
from radcal_pipeline.readers.streams import InMemory
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.schema import cube_array
from tests.archives import run_here, series
from tests.neighbours.networks import BELGIUM, NINE, PLANTED_DB, planted_belgium, write_nine

SEEDS = 10
COSTED = ("KLOT20220317", "KLOT20210625", "KLBB2016", "KLOT20210215", "KDOX2011", "behel")


def first_day(store, name):
    return {site: values[0] for site, values in series(store)[name].items()}


def real_network(store, source):
    run_here(store, source, methods="neighbours")
    pairs = open_store(store).pairs.squeeze("time").load()
    print("| Pair | Z difference, dB | Cells | Triangles miss by, dB |\n|---|---|---|---|")
    for site, neighbour in combinations(pairs.site.values, 2):
        pair = pairs.sel(site=site, neighbour=neighbour)
        print(
            f"| {site} - {neighbour} | {pair.z_difference:+.2f} +- {pair.z_difference_error:.2f} "
            f"| {pair.z_difference_count:d} | {pair.z_closure:.2f} |"
        )
    bias, error, volumes = (
        first_day(store, name) for name in ("neighbour_z_bias", "neighbour_z_bias_error", "volumes")
    )
    print()
    for site in bias:
        print(f"{site}: {bias[site]:+.2f} +- {error[site]:.2f} dB, {volumes[site]:.0f} volumes")
    print()
    return bias


def planted(data, scratch, before):
    for z_db in (3, -3, -1.5):
        for site in BELGIUM:
            folder = scratch / f"{site}{z_db}"
            source = planted_belgium(data, folder / "source", site, z_db)
            run_here(folder / "store", source, methods="neighbours")
            after = first_day(folder / "store", "neighbour_z_bias")
            moved = ", ".join(f"{name} {after[name] - before[name]:+.2f}" for name in BELGIUM)
            print(f"{z_db:+} dB in {site} moves {moved}")


def simulated(scratch):
    found = {"neighbour_z_bias": [], "z_bias": [], "z_bias_own": []}
    for seed in range(SEEDS):
        run_here(store := scratch / f"nine{seed}", write_nine(scratch / f"storms{seed}", seed))
        for name, rows in found.items():
            values, errors = first_day(store, name), first_day(store, f"{name}_error")
            rows += [(values[site] - PLANTED_DB.get(site, 0), errors[site]) for site in NINE]
    print(f"\nNine simulated radars, in {SEEDS} storms:")
    for name, rows in found.items():
        miss, error = np.transpose(rows)
        known = np.isfinite(miss)
        miss, error = np.abs(miss[known]), error[known]
        print(
            f"{name}: {known.sum()} of {known.size} have a value, {np.sum(miss <= 0.5)} within "
            f"0.5 dB; RMS error {np.sqrt(np.mean(miss**2)):.2f}, worst {miss.max():.2f}, "
            f"stated {np.median(error):.2f} dB"
        )


def cpu_s(data):
    """Of every other method with the decoding that they need, of this one, and its cells."""
    start, settings = time.process_time(), Settings.of({})
    scan, table = Scan(open_volume(InMemory(data)), settings), SAMPLE.empty()
    for method in sorted(METHODS.values(), key=lambda method: method.name == "neighbours"):
        before = time.process_time()
        try:
            with np.errstate(all="ignore"):
                share = method.accumulate(scan, settings[method.settings])
        except UnfitError:
            continue
        if method.name == "neighbours":
            table = SAMPLE.combine(table, share[SAMPLE.name])
    return before - start, time.process_time() - before, table


def cost(data):
    print(
        "\n| Volume | Other methods, s | Neighbours, s | Share | Cells | kB |\n" + "|---" * 6 + "|"
    )
    for name in COSTED:
        volume = next(path for path in data.rglob(f"{name}*") if "odd" not in path.parts)
        rounds = [cpu_s(volume.read_bytes()) for _ in range(3)]
        (rest, own), table = np.median([one[:2] for one in rounds], axis=0), rounds[0][2]
        size = len(cube_array("neighbours", SAMPLE.name).encode(table))
        print(
            f"| {name} | {rest:.3f} | {own:.3f} | {own / rest:.0%} "
            f"| {np.isfinite(table[0]).sum()} | {size / 1000:.1f} |"
        )


def main(data, scratch):
    before = real_network(scratch / "belgium", data / "neighbours" / "belgium")
    real_network(scratch / "catalonia", data / "neighbours" / "catalonia")
    planted(data, scratch, before)
    simulated(scratch)
    cost(data)
