"""Daily series from outside evidence, which the store keeps in documents and not in cubes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess import calibrations
from radcal_pipeline.assess.calibrations import Calibration
from radcal_pipeline.assess.catalog import variables
from radcal_pipeline.assess.history import REACH_DAYS
from radcal_pipeline.assess.transfer.standing import lapsed
from radcal_pipeline.pipeline.reduce.periods import Lazy, within_range
from radcal_pipeline.pipeline.reduce.sites import Piece, write_pieces
from radcal_pipeline.pipeline.reduce.steps import Reduction, SiteJob, Step
from radcal_pipeline.satellite import bias
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.series import Arrays, Reason
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.calibrations import Calibrations
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.overpasses import read_overpasses
from radcal_pipeline.store.schema import DAYS_PER_CHUNK, EPOCH, SITES_PER_CHUNK, day_number
from radcal_pipeline.store.series import SeriesTable

Find = Callable[[Files, SiteJob], Arrays]  # daily variables, with a value for each of `job.days`
Lapses = dict[Calibration, NDArray]  # the dates on which the radar had left each standing entry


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


def _find_lapses(
    files: Files, index: int, entries: list[Calibration], span: tuple[int, int], settings: Settings
) -> tuple[Lapses, list[date]]:
    """The lapses of one site's entries, and the stored days on which they have changed."""
    standing = [one for one in entries if one.is_standing]
    start = max(day_number(min(one.day for one in standing)) - REACH_DAYS, span[0])
    stop = min(day_number(max(one.last_day for one in standing)) + REACH_DAYS + 1, span[1])
    table, dates = SeriesTable(files, "daily"), np.datetime64(EPOCH) + np.arange(start, stop)
    daily, lapses = Lazy(table.arrays, table.get, site=index, start=start, stop=stop), Lapses()
    for name in {one.name for one in standing}:
        own = [one for one in standing if one.name == name]
        found = lapsed(name, daily, [one.covers(dates) for one in own], settings)
        lapses |= {one: dates[days] for one, days in zip(own, found, strict=True)}
    now = calibrations.daily_series(entries, dates.tolist(), lapses)
    changed = np.zeros(dates.size, bool)
    for status in (f"{series.name}_status" for series in calibrations.ENTERED.values()):
        changed |= (daily[status] != Reason.NOT_PROCESSED) & (daily[status] != now[status])
    return lapses, dates[changed].tolist()


def _follow_standing_entries(reduction: Reduction, record: Calibrations) -> Lapses:
    """Find the lapses that the changed days bear on, and add the days that they outdate."""
    manifest, steps, changed = reduction.manifest, reduction.steps, reduction.changed
    due = {
        one.site
        for one in (record.entries if changed else ())
        if one.is_standing
        and day_number(one.day) - REACH_DAYS <= max(changed)
        and day_number(one.last_day) + REACH_DAYS >= min(changed)
    }
    sites = {index: site for index, site in enumerate(manifest.sites) if site in due}
    found = steps.take(
        Step(_find_lapses, (index, record.at(site), manifest.span, reduction.settings))
        for index, site in sites.items()
    )
    jobs, lapses, outdated = {job.index: job for job in reduction.jobs}, Lapses(), []
    for (index, site), (own, days) in zip(sites.items(), found, strict=True):
        job = jobs.get(index) or SiteJob(manifest.site(site), index, reduction.settings, [], False)
        lapses |= own
        if more := set(days).difference(job.days):
            jobs[index] = replace(job, days=sorted(more.union(job.days)))
            outdated += [(site, day) for day in more]
    reduction.jobs = [jobs[index] for index in sorted(jobs)]
    reduction.changed |= {day_number(day) for _, day in outdated}
    reduction.mark(outdated)
    return lapses


def _entered(record: Calibrations, lapses: Lapses, files: Files, job: SiteJob) -> Arrays:
    return calibrations.daily_series(record.at(job.site.name), job.days, lapses)


def add_entered_references(reduction: Reduction) -> None:
    """This follows the sun's stage, since a step in the solar power ends a standing entry too."""
    record = Calibrations.read(reduction.steps.files)
    lapses = _follow_standing_entries(reduction, record)
    add_outside(reduction, "entered", partial(_entered, record, lapses))
