"""What a run tells its user: its progress, and what it did."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import TYPE_CHECKING

from radcal_pipeline.text import counted

if TYPE_CHECKING:  # `radcal --help` imports this module, and must not wait for fsspec
    from radcal_pipeline.store.ledger import HourRecord

_MOST_CAUSES_KEPT = 200
_LOG_EVERY_S = 30.0


@dataclass
class RunResult:
    """Counts are of this run alone. The causes of the first 200 objects of each kind are kept."""

    volumes: int = 0
    hours: int = 0  # site-hours written that hold objects
    unchanged_hours: int = 0
    rejected: int = 0
    deferred: int = 0
    reduced_days: int = 0
    seconds: float = 0.0
    volumes_by_site: Counter[str] = field(default_factory=Counter)
    hours_by_site: Counter[str] = field(default_factory=Counter)  # with objects, read now or before
    rejections: dict[str, str] = field(default_factory=dict)
    deferrals: dict[str, str] = field(default_factory=dict)
    not_redone: int = 0  # outdated site-hours whose objects the source no longer has
    missing: dict[str, str] = field(default_factory=dict)  # what each of those hours lacks
    skipped: int = 0  # objects that `every` passed over
    sun_volumes: int = 0  # among those, the volumes that were read for the sun alone

    @property
    def complete(self) -> bool:
        """False if work is left that a rerun may finish."""
        return not self.deferred

    def summary(self) -> str:
        if not any((self.hours, self.unchanged_hours, self.rejected, self.deferred, self.skipped)):
            return "Found no volumes for those sites and times."
        thinned = (
            f"Skipped {counted(self.skipped, 'file')}, "
            f"and read the sun in {self.sun_volumes:,} of those. "
        )
        return (
            f"Read {counted(self.volumes, 'volume')} in {counted(self.hours, 'site-hour')}; "
            f"{self.rejected:,} rejected, {self.deferred:,} left, "
            f"{counted(self.unchanged_hours, 'site-hour')} unchanged. "
            f"{thinned if self.skipped else ''}Reduced {counted(self.reduced_days, 'site-day')}. "
            f"Took {self.seconds:.1f} s ({self.volumes / max(self.seconds, 1e-6):.1f} volumes/s)."
        )

    def add_hour(self, site: str, record: "HourRecord") -> None:
        self.volumes += record.volumes
        self.volumes_by_site[site] += record.volumes
        self.hours += bool(record.objects)
        self.skipped += len(record.skipped)
        self.sun_volumes += record.sun_volumes
        for name, cause in record.rejected.items():
            self.reject(name, cause)
        for name, cause in record.deferred.items():
            self.leave(name, cause)

    def reject(self, name: str, cause: str) -> None:
        self.rejected += 1
        if len(self.rejections) < _MOST_CAUSES_KEPT:
            self.rejections[name] = cause

    def miss(self, site_hour: str, objects: list[str]) -> None:
        self.not_redone += 1
        if len(self.missing) < _MOST_CAUSES_KEPT:
            self.missing[site_hour] = objects[0] + f" and {len(objects) - 1} more" * (
                len(objects) > 1
            )

    def gone(self) -> str:
        """What a redo could not do, and what to do about it; empty if it did everything."""
        if not self.not_redone:
            return ""
        site_hour, objects = next(iter(self.missing.items()))
        return (
            f"Could not redo {counted(self.not_redone, 'outdated site-hour')}, since the source "
            f"does not have the objects. The first is {site_hour}, made from {objects}. Such hours "
            "keep their values, which are not compared with newer ones. To redo them, give a "
            "source that has those objects."
        )

    def leave(self, name: str, cause: str) -> None:
        self.deferred += 1
        if len(self.deferrals) < _MOST_CAUSES_KEPT:
            self.deferrals[name] = cause


class ProgressLog:
    """Told the items done and those expected, it logs a line now and then."""

    def __init__(self, noun: str, log: Callable[[str], object]) -> None:
        self._noun, self._log = noun, log
        self._began = self._logged = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        if (now := time.monotonic()) - self._logged > _LOG_EVERY_S:
            self._logged = now
            self._log(self.line(done, total))

    def line(self, done: int, total: int) -> str:
        total, rate = max(done, total), done / max(time.monotonic() - self._began, 1e-6)
        left = timedelta(seconds=round((total - done) / rate)) if rate else "?"
        return f"{done:,} of {total:,} {self._noun}, {rate:.1f}/s, {left} left"
