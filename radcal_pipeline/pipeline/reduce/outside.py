"""Daily series from outside evidence, which the store keeps in documents and not in cubes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from radcal_pipeline.assess import calibrations
from radcal_pipeline.assess.catalog import variables
from radcal_pipeline.pipeline.reduce.periods import within_range
from radcal_pipeline.pipeline.reduce.sites import Piece, write_pieces
from radcal_pipeline.pipeline.reduce.steps import Reduction, SiteJob, Step
from radcal_pipeline.satellite import bias
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.series import Arrays
from radcal_pipeline.store.calibrations import Calibrations
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.overpasses import read_overpasses
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, SITES_PER_CHUNK, day_number

Find = Callable[[Files, SiteJob], Arrays]  # daily variables, with a value for each of `job.days`


def _write(files: Files, lease: Lease, find: Find, jobs: Sequence[SiteJob]) -> None:
    def piece(job: SiteJob) -> Piece:
        values = np.array([*(found := find(files, job)).values()], float)
        if job.dropped:
            values[:] = [[variables()[name].fill] for name in found]
        return Piece(job.index, job.days, [*found], values)

    write_pieces(files, lease, "daily", files.each(piece, jobs))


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


def _entered(record: Calibrations, files: Files, job: SiteJob) -> Arrays:
    return calibrations.daily_series(record.at(job.site.name), job.days)


def add_entered_references(reduction: Reduction) -> None:
    record = Calibrations.read(reduction.steps.files)
    add_outside(reduction, "entered", partial(_entered, record))
