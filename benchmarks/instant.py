"""The CPU time of a driver whose tasks return at once. `driver.py` runs this file by its path.

So it can time the first release too, from that one's tree. The Dask workers load it as well, and
there it swaps reading and reducing for results that were made once from real volumes.
"""

import gc
import json
import sys
import time
from dataclasses import replace
from datetime import timedelta
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import dask

from benchmarks.measuring import OTHERS, START, real
from radcal_pipeline import read_volume, reduce, run
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.ledger import HourRecord, digest

IS_RELEASE = find_spec("radcal_pipeline.pipeline.mapping") is not None


def module(today, release):
    return import_module(f"radcal_pipeline.pipeline.{release if IS_RELEASE else today}")


@cache
def model_volume(methods):
    volume = read_volume(real(OTHERS[-1]))
    return volume, module("map.hour", "mapping").summarise(volume, methods, Settings.of({}))


def instant_hour(task):
    mapping = module("map.hour", "mapping")
    record = HourRecord(methods=list(task.methods))
    result = mapping.HourResult(task.site, task.day, task.hour, record, replaces=task.replaces)
    mapping.add_volume(result, *model_volume(tuple(task.methods)))
    record.objects = [entry.name for entry in task.entries]
    record.digest, record.volumes = digest(task.entries), len(task.entries)
    return result


def once(function, key):
    results = {}

    def remembered(*arguments):
        if (known := key(*arguments)) not in results:
            results[known] = function(*arguments)
        return results[known]

    return remembered


def dask_setup(worker):
    module("map.job", "mapping").map_hour = instant_hour
    series = module("reduce.sites", "site_jobs")
    if IS_RELEASE:  # in which the driver does all the rest
        series.reduce_site_days = once(series.reduce_site_days, lambda *given: len(given[-1].days))
        learn = once(series.learn_site, lambda *_: "every site")

        def instant_learning(*given):
            learned, changed = learn(*given)
            return replace(learned, site=given[-1].site, index=given[-1].index), changed

        series.learn_site = instant_learning
    else:
        series._reduce_days = once(series._reduce_days, lambda _, job: len(job.days))
        pairs = module("reduce.pairs", None)
        learn = once(series._learn, lambda *_: "every site")
        series._learn = lambda files, job, every: replace(
            learn(files, job, every), site=job.site, index=job.index
        )
        module("map.job", None).commit = series.write_pieces = lambda *_: None
        module("reduce.outside", None)._write = lambda *_: None
        pairs._compare = pairs._write_pairs = pairs._write_solutions = lambda *_: {}
        module("reduce.verdicts", None).judge_site = lambda tables, site, days, *_: days


def cpu_s(call):
    gc.collect()  # or one run pays for the last one's garbage
    began = time.process_time()
    call()
    return time.process_time() - began


def time_map(source, store, sites, spans, every=None):
    """For runs of so many days, one after another."""
    module("run", "run").reduce_pending = lambda *_: 0
    start, options = START, {"every": every} if every else {}
    for days in spans:
        span = {"start": start, "end": (start := start + timedelta(days))}
        yield cpu_s(partial(run, store, source, sites=sites, workers=2, **span, **options))


def time_reduce(folder, shapes):
    """For stores of so many sites and days."""
    filler = import_module("benchmarks.synthetic").Filler(Path(folder, "model"))
    for number, (sites, days) in enumerate(shapes):
        store = filler.fill(Path(folder, str(number)), sites, START.date(), days)
        yield cpu_s(partial(reduce, store, workers=2))


if __name__ == "__main__":
    with dask.config.set({"distributed.worker.preload": [__file__]}):
        timed = {"map": time_map, "reduce": time_reduce}[sys.argv[1]]
        print(json.dumps(list(timed(*json.loads(sys.argv[2])))))
