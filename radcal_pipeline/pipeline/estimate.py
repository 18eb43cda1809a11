"""What a run would read and cost: the run's own plan, with nothing written."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from radcal_pipeline.archive.keys import Entry, parse_name
from radcal_pipeline.archive.ranged import STEPS
from radcal_pipeline.methods.sun.hits import SHARE_OF_DAY, sun_is_low
from radcal_pipeline.methods.sun.method import SUN
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.map.hour import HourTask
from radcal_pipeline.pipeline.plan.days import Plan
from radcal_pipeline.pipeline.plan.request import Request
from radcal_pipeline.pipeline.result import RunResult
from radcal_pipeline.readers.stations import stations
from radcal_pipeline.text import counted

# CPU seconds for a volume, and for each MB of it, roughly. `make bench ONLY=day` checks them.
CPU_S = {"all": (0.03, 0.055), "core": (0.04, 0.011), "sun": (0.03, 0.02)}
SITE_HOUR_CPU_S = 0.02  # writing and reducing
_TOP_CUT_DEG = 19.5  # of a WSR-88D


@dataclass
class Estimate:
    """The counts of volumes are exact. The rest suppose Level II on a server."""

    volumes: int = 0
    hours: int = 0
    skipped: int = 0
    sun_volumes: float = 0  # a share of the skipped ones, at a site whose position is not known
    bytes: float = 0
    requests: float = 0
    cpu_s: float = 0
    listing: RunResult = field(default_factory=RunResult)  # what was unchanged, or went wrong

    def add(self, task: HourTask, place: Sequence[float] | None) -> None:
        self.hours += bool(task.entries)
        self.volumes += len({entry.time for entry in task.entries})
        self.skipped += len(task.skipped)
        self.cpu_s += SITE_HOUR_CPU_S
        sun = SUN.name in task.methods
        for entry in task.entries:
            if task.needs_whole_objects:
                self._add_object(entry, "all")
            elif _core_reads_whole(entry, place if sun else None):
                self._add_object(entry, "core", requests=2)
            else:
                self._add_object(entry, "core", fetched=STEPS[0])
        chances = {
            entry.time: float(sun_is_low(entry.time, place)) if place else SHARE_OF_DAY
            for entry in task.skipped
            if sun and entry.time
        }
        self.sun_volumes += sum(chances.values())
        for entry in task.skipped:
            if entry.time in chances:
                self._add_object(entry, "sun", chance=chances[entry.time])

    def _add_object(
        self, entry: Entry, work: str, fetched: float = 1, requests: int = 1, chance: float = 1
    ) -> None:
        each_s, per_mb_s = CPU_S[work]
        self.cpu_s += chance * (each_s + per_mb_s * entry.size / 1e6)
        self.bytes += chance * fetched * entry.size
        self.requests += chance * requests

    def summary(self) -> str:
        thinned = (
            f" Would skip {self.skipped:,}, and read the sun in {self.sun_volumes:,.0f} of those."
        )
        return (
            f"Would read {counted(self.volumes, 'volume')} in {counted(self.hours, 'site-hour')}; "
            f"{counted(self.listing.unchanged_hours, 'site-hour')} unchanged."
            f"{thinned if self.skipped else ''}\n"
            f"About {_size(self.bytes)} in {counted(self.requests, 'request')}, "
            f"and {_figure(self.cpu_s / 3600)} core-hours. Nothing was written."
        )


def _core_reads_whole(entry: Entry, place: Sequence[float] | None) -> bool:
    """It does with other formats, and with Level II when the sun may be in an upper cut."""
    start = parse_name(entry.name)[1]
    return start is None or bool(place and sun_is_low(start, place, _TOP_CUT_DEG))


def _figure(value: float) -> str:
    """To two significant digits, with no exponent."""
    return f"{float(f'{value:.2g}'):,.8f}".rstrip("0").rstrip(".")


def _size(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{_figure(count / size)} {unit}"
    return counted(count, "byte")


def estimate(
    store: str | os.PathLike[str],
    source: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    **arguments: Any,
) -> Estimate:
    """For `run` with those arguments. Files without archive names are opened for their times."""
    with Executor(workers, scheduler) as executor:
        found, request = Estimate(), Request.parse(store, source, **arguments)
        places = {name: place[:2] for name, place in stations().items()} | {
            name: (site["latitude"], site["longitude"])
            for name, site in request.writer.manifest.sites.items()
            if site["latitude"] is not None
        }
        for task in chain.from_iterable(Plan(request, executor, found.listing).days()):
            found.add(task, places.get(task.site))
    return found
