"""What a volume costs beside the first release, which is taken from this repository's history."""

import subprocess
import sys
import time
from contextlib import suppress
from statistics import median

import numpy as np

from benchmarks.measuring import (
    LARGE,
    SMALL,
    archive,
    heading,
    over_rounds,
    real,
    release_tree,
    row,
)
from radcal_pipeline.methods.base import Scan, UnfitError
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.readers.detect import open_volume
from radcal_pipeline.readers.streams import InMemory
from radcal_pipeline.settings import Settings

DRY = (SMALL, "KLOT20260328", "KDMX20250101", "KDMX20260101", "KTLX20260209", "KCRP20210101")
RAINY = (LARGE, "KLOT20210215", "KLBB", "KABX2019")
CASES = {
    "`core`, dry (target 1)": ("core", DRY, 18),
    "`core`, rainy (target 1)": ("core", RAINY, 12),
    "`all`, dry (target 1.2)": ("all", DRY, 18),
    "`all`, rainy": ("all", RAINY, 4),
}
ROUNDS = 7
# Answers each line, a source and methods, with the CPU seconds of a run into a new store.
RUNNER = """
import sys, tempfile, time
from radcal_pipeline import run
for line in sys.stdin:
    source, methods = line.rstrip().split("\\t")
    with tempfile.TemporaryDirectory() as store:
        began = time.process_time()
        run(store, source, methods=methods, workers=0)
        print(time.process_time() - began, flush=True)
"""


def runner(checkout):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    return subprocess.Popen([sys.executable, "-c", RUNNER], cwd=checkout, **pipes)


def run_s(process, source, methods):
    print(source, methods, sep="\t", file=process.stdin)
    return float(process.stdout.readline())


def neighbours_share(path):
    """What they add to a volume's time, once the other methods have had their turn."""
    began, settings = time.process_time(), Settings.of({})
    scan = Scan(open_volume(InMemory(path.read_bytes())), settings)
    for method in METHODS.values():  # of which neighbours is the last
        others = time.process_time()
        with suppress(UnfitError), np.errstate(all="ignore"):
            method.accumulate(scan, settings[method.settings])
    return (time.process_time() - others) / (others - began)


def main(scratch):
    released = release_tree(scratch)
    heading("CPU seconds a volume", "Release", "Now", "Ratio")
    with runner(released) as old, runner(".") as new:
        for number, (label, (methods, names, extra)) in enumerate(CASES.items()):
            short, long = (archive(scratch / f"{number}-{n}", names, n) for n in (1, 1 + extra))
            rounds = [
                [(run_s(one, long, methods) - run_s(one, short, methods)) / extra for one in pair]
                for pair in [(old, new)] * (1 + ROUNDS)
            ][1:]  # the first pays for imports
            ratios = over_rounds(now / before for before, now in rounds)
            row(label, *map(median, zip(*rounds, strict=True)), ratios)
    print()
    heading("", *RAINY)
    shares = (over_rounds(neighbours_share(real(name)) for _ in range(3)) for name in RAINY)
    row("Neighbours add (target 0.15)", *shares)
