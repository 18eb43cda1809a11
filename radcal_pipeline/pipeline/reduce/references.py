"""Learn each site's references, such as the RCA baseline, and find the days to be reduced."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Cube
from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.pipeline.reduce.steps import Reduction, SiteJob, Step
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.cubes import StoredDays
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.ledger import days_of, read_days, reference_key
from radcal_pipeline.store.pending import Pending, marker
from radcal_pipeline.store.places import Placement, find_placements, placement_of
from radcal_pipeline.store.revisions import newest_revision
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.writer import Writer

_DAYS_AT_ONCE = 16
_PLACEMENTS, _EARLIER = "stays", "earlier_stays"  # their keys in a site's stored references


@dataclass
class _History:
    """One method's cubes at one site, as `learn` sees them: those of one placement."""

    files: Files
    site: str
    index: int
    method: str
    placements: Sequence[Placement]
    number: int
    changed: list[date]

    def days(self) -> list[date]:
        every = days_of(self.files, self.site)
        return [day for day in every if placement_of(self.placements, day) == self.number]

    def sums(self, cube: Cube, days: Sequence[date]) -> NDArray:
        parts = (
            StoredDays(self.files, self.site, self.index, days[start : start + _DAYS_AT_ONCE])
            for start in range(0, len(days), _DAYS_AT_ONCE)
        )
        return np.concatenate(
            [cube.empty(0), *(cube.by_day(part.hours(self.method, cube)) for part in parts)]
        )

    def revisions(self, days: Sequence[date]) -> list[int]:
        if METHODS[self.method].revision == 1:
            return [1] * len(days)
        records = read_days(self.files, [(self.site, day) for day in days])
        return [newest_revision(record, self.method) for record in records]


def learned_at(references: dict[str, Any], placement: int) -> dict[str, Any]:
    """The references of one placement. Those of the latest lie at the top."""
    earlier = references.get(_EARLIER, [])
    return earlier[placement] if placement < len(earlier) else references


def stored_placements(files: Files, site: str) -> list[Placement]:
    return (files.get_json(reference_key(site)) or {}).get(_PLACEMENTS, [])


def _learn(
    files: Files,
    site: Site,
    index: int,
    settings: Settings,
    marked: set[date] | None,
    dropped: bool,
) -> SiteJob:
    """The job of the `marked` days (None for all), and of any that a new reference outdates."""
    changed = days_of(files, site.name) if marked is None else sorted(marked)
    if dropped:
        return SiteJob(site, index, settings, changed, True, [], b"{}", False)
    held = files.get_json(reference_key(site.name)) or {}
    before = held.get(_PLACEMENTS, [])
    placements = find_placements(files, site.name, before, changed)
    same = [one["from"] for one in placements[1:]] == [one["from"] for one in before[1:]]
    days, found = set(changed), []
    for number in range(max(len(placements), 1)):
        there = [day for day in changed if placement_of(placements, day) == number]
        previous, own = learned_at(held, number) if same else {}, {}
        for name, method in METHODS.items():
            if method.learn:
                history = _History(files, site.name, index, name, placements, number, there)
                learned = method.learn(previous.get(name), history, settings[method.settings])
                own[name] = learned.reference
                days.update(history.days() if learned.outdated is None else learned.outdated)
        found.append(own)
    new = found[-1] | {_PLACEMENTS: placements, _EARLIER: found[:-1]}
    return SiteJob(
        site, index, settings, sorted(days), False, placements, to_json(new), new != held
    )


def learn_references(reduction: Reduction) -> None:
    """Make a job for each site that has a marked day. No reference is written yet."""
    manifest, pending, steps = reduction.manifest, reduction.pending, []
    for index, name in enumerate(manifest.sites):
        if pending.everything or name in pending.days:
            marked = None if pending.everything else pending.days[name]
            about = manifest.site(name), index, reduction.settings
            steps.append(Step(_learn, (*about, marked, name in manifest.dropped)))
    jobs = reduction.jobs = reduction.steps.take(steps)
    reduction.changed = set(map(day_number, set[date]().union(*(job.days for job in jobs))))
    if pending.everything:  # as it is when a marker was lost, with the day that it told of
        found = Pending({job.site.name: set(job.days) for job in jobs if job.days})
        reduction.manifest = Writer(reduction.steps.files).amend(found.tell)


def save_references(reduction: Reduction) -> None:
    """The days that a new reference outdated are marked first, lest a kill lose them."""
    files, guard, pending = reduction.steps.files, reduction.steps.lease.guard, reduction.pending
    jobs = [job for job in reduction.jobs if job.relearned]
    outdated = [
        (job.site.name, day)
        for job in ([] if pending.everything else jobs)
        for day in set(job.days) - pending.days[job.site.name]
    ]
    files.put_all(marked := marker(outdated) if outdated else {}, guard)
    files.put_all({reference_key(job.site.name): job.references for job in jobs}, guard)
    reduction.markers += marked
