"""Whole site-days with all methods and `--every 30min`, beside recast-radar only reading them."""

import shutil
from datetime import timedelta
from itertools import accumulate, cycle, takewhile
from statistics import fmean, median

import numpy as np
import recast_radar

from benchmarks.measuring import (
    LARGE,
    ROUNDS,
    SMALL,
    START,
    heading,
    key,
    mean_cpu_s,
    over_rounds,
    real,
    records_of,
    row,
    run_cost,
)
from radcal_pipeline import read_volume
from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.methods.sun.hits import sun_is_low
from radcal_pipeline.pipeline.estimate import estimate
from radcal_pipeline.pipeline.plan.thinning import picked_times
from radcal_pipeline.readers.stations import stations
from tests.rewrite import rewrite

EVERY = timedelta(minutes=30)
DAYS = {
    "Dry": (SMALL, "KLOT20260328"),
    "Heavy rain": (LARGE,),
    "Snow": ("KLOT20210215",),
    "Light rain": ("KLBB",),
    "Dry, slow scan": ("KTLX20211231_0001",),
}
RETRACE = timedelta(seconds=10)  # from a volume's last radial to the next one's first
SITES, NETWORK_MB = 160, 4.8


def retimed(path, shift):
    """A volume that begins so much later. Its first record of radials is what places the sun."""
    data = path.read_bytes()
    head = 24 + sum(4 + len(record) for record in records_of(path)[:2])
    return rewrite(data[:head], shift_s=shift.total_seconds()) + data[head:]


def write_day(folder, paths):
    """Those volumes in turn, back to back. Gives the real volume behind each of the day's."""
    volume, site = read_volume(paths[0]), paths[0].name[:4]
    lasts = (volume.sweeps[-1].time.max() - volume.header.time).astype("m8[s]").item() + RETRACE
    every = accumulate(cycle([lasts]), initial=START)
    day = dict(zip(takewhile(lambda time: time.day == START.day, every), cycle(paths)))
    picked = picked_times([Entry("", 0, "", site, time) for time in day], EVERY)
    for time, path in day.items():
        (target := folder / key(site, time)).parent.mkdir(parents=True, exist_ok=True)
        if time in picked or sun_is_low(time, stations()[site]):
            target.write_bytes(retimed(path, time - read_volume(path).header.time.item()))
        else:  # never opened, so its own time does not matter
            target.symlink_to(path)
    return list(day.values())


def one_round(scratch, source, volumes):
    def recast_s():
        each = {path: mean_cpu_s(lambda p=path: recast_radar.read(str(p))) for path in {*volumes}}
        return sum(each[path] for path in volumes)

    options, before = ("--workers", 1, "--every", EVERY), recast_s()
    whole = run_cost(source, scratch, *options).cpu_s
    first = run_cost(source, scratch, *options, "--end", START + RETRACE).cpu_s
    read = sum(not path.is_symlink() for path in source.rglob("*_V06"))
    return {
        "recast-radar, read": fmean([before, recast_s()]),
        "radcal, whole command": whole,
        "radcal, less start-up": (whole - first) * read / (read - 1),
    }


def main(scratch):
    heading("CPU seconds a site-day", *DAYS)
    facts, columns = [], []
    for names in DAYS.values():
        volumes = write_day(source := scratch / "source", [real(name) for name in names])
        plan = estimate(scratch / "none", source, every=EVERY)
        size_mb = fmean(path.stat().st_size for path in volumes) / 1e6
        facts.append(
            (len(volumes), size_mb, f"{plan.volumes} + {plan.sun_volumes:.0f}", plan.cpu_s)
        )
        columns.append([one_round(scratch, source, volumes) for _ in range(ROUNDS)])
        shutil.rmtree(source)
    labels = "Volumes", "MB each", "Read, and for the sun alone", "`--dry-run` says"
    for label, values in zip(labels, zip(*facts, strict=True), strict=True):
        row(label, *values)
    for label in columns[0][0]:
        row(label, *(median(found[label] for found in rounds) for rounds in columns))
    for label in ("radcal, less start-up", "radcal, whole command"):
        ratios = ([one["recast-radar, read"] / one[label] for one in rounds] for rounds in columns)
        row(f"recast-radar / {label} (target 3)", *map(over_rounds, ratios))

    costs = [median(one["radcal, less start-up"] for one in rounds) for rounds in columns]
    per_mb, each = np.polyfit([size_mb for _, size_mb, *_ in facts], costs, 1)
    print(f"\nA line through those: {each:.1f} s, and {per_mb:.2f} s for each MB of a volume.")
    hours = SITES * (each + per_mb * NETWORK_MB) / 3600
    print(f"{SITES} sites at {NETWORK_MB} MB: {hours:.2f} core-hours a day (target 1).")
