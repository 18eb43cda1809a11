"""Daily series from outside evidence, which the store keeps in documents and not in cubes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from radcal_pipeline.pipeline.reduce.periods import within_range
from radcal_pipeline.pipeline.reduce.steps import Reduction, SiteJob, Step
from radcal_pipeline.satellite import bias
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.series import Arrays
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.overpasses import read_overpasses
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, SITES_PER_CHUNK, day_number
from radcal_pipeline.store.series import SeriesTable

Find = Callable[[Files, SiteJob], Arrays]  # daily variables, with a value for each of `job.days`


def _write(files: Files, lease: Lease, find: Find, jobs: Sequence[SiteJob]) -> None:
    table = SeriesTable(files, "daily")
    for job, found in zip(jobs, files.each(lambda job: find(files, job), jobs), strict=True):
        days = np.array([day_number(day) for day in job.days])
        table.load(found, job.index, days[0], days[-1] + 1)
        for name, values in found.items():
            held = table.get(name, job.index, days[0], days[-1] + 1)
            held[days - days[0]] = table.arrays[name].fill if job.dropped else values
            table.set(name, job.index, days[0], held)
    lease.confirm()
    table.flush(lease.guard)


def add_outside(reduction: Reduction, name: str, find: Find) -> None:
    """Store what `find` gives for the days that are being reduced. `name` is that of its leases."""
    parts, days = defaultdict(list), DAYS_PER_CHUNK["daily"]
    for job in reduction.jobs:
        for column, own in groupby(job.days, lambda day: day_number(day) // days):
            lease = f"{name}-{job.index // SITES_PER_CHUNK}-{column}"
            parts[lease].append(replace(job, days=list(own), references=b"{}"))
    reduction.steps.take(Step(_write, (find, jobs), owns=lease) for lease, jobs in parts.items())


def _satellite(files: Files, job: SiteJob) -> Arrays:
    overpasses = read_overpasses(files, job.site.name, job.days)
    found = bias.daily_series(overpasses, job.site.band, job.settings[SatelliteSettings])
    return within_range(found, bias.SERIES, f"{bias.NAME}_status")


def add_satellite(reduction: Reduction) -> None:
    add_outside(reduction, "satellite", _satellite)
