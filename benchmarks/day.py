"""Whole site-days thinned, with all methods, beside recast-radar only reading them."""

import shutil
from collections import defaultdict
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

THINNINGS = ("auto", "30min")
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
    picked = picked_times([Entry("", 0, "", site, time) for time in day], timedelta(minutes=30))
    for time, path in day.items():
        (target := folder / key(site, time)).parent.mkdir(parents=True, exist_ok=True)
        if time in picked or sun_is_low(time, stations()[site]):
            target.write_bytes(retimed(path, time - read_volume(path).header.time.item()))
        else:  # never opened, so its own time does not matter
            target.symlink_to(path)
    return list(day.values())


def one_round(scratch, source, volumes, every, read):
    """CPU seconds of recast-radar, of the whole command, and of that less its start-up."""

    def recast_s():
        each = {path: mean_cpu_s(lambda p=path: recast_radar.read(str(p))) for path in {*volumes}}
        return sum(each[path] for path in volumes)

    options, before = ("--workers", 1, "--every", every), recast_s()
    whole = run_cost(source, scratch, *options).cpu_s
    first = run_cost(source, scratch, *options, "--end", START + RETRACE).cpu_s  # of one volume
    return fmean([before, recast_s()]), whole, (whole - first) * read / (read - 1)


def main(scratch):
    sizes_mb, rows, costs = [], defaultdict(list), defaultdict(list)
    for names in DAYS.values():
        volumes = write_day(source := scratch / "source", [real(name) for name in names])
        sizes_mb.append(fmean(path.stat().st_size for path in volumes) / 1e6)
        rows["Volumes"].append(len(volumes))
        rows["MB each"].append(sizes_mb[-1])
        for every in THINNINGS:
            plan = estimate(scratch / "none", source, every=every)
            rounds = [
                one_round(scratch, source, volumes, every, plan.volumes) for _ in range(ROUNDS)
            ]
            recast_s, whole_s, own_s = np.transpose(rounds)
            costs[every].append(median(own_s))
            for label, value in {
                "read, and for the sun alone": f"{plan.volumes} + {plan.sun_volumes:.0f}",
                "`--dry-run` says": plan.cpu_s,
                "recast-radar, read": median(recast_s),
                "whole command": median(whole_s),
                "less start-up": median(own_s),
                "recast-radar over that": over_rounds(recast_s / own_s),
            }.items():
                rows[f"{every}: {label}"].append(value)
        shutil.rmtree(source)
    heading("CPU seconds a site-day", *DAYS)
    for label, values in rows.items():
        row(label, *values)
    for every in THINNINGS:
        per_mb, each = np.polyfit(sizes_mb, costs[every], 1)
        hours = SITES * (each + per_mb * NETWORK_MB) / 3600
        print(f"\n{every}: a line through those is {each:.1f} s + {per_mb:.2f} s a volume-MB.")
        print(f"{SITES} sites at {NETWORK_MB} MB: {hours:.2f} core-hours a day.")
