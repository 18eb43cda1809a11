"""The record of `radcal reference`. It cannot be made again from volumes."""

from collections.abc import Callable, Iterable
from typing import Self

from pydantic import BaseModel

from radcal_pipeline.assess.calibrations import Calibration
from radcal_pipeline.store import pending
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.ledger import days_of
from radcal_pipeline.store.records import editing, read_record

KEY = "ledger/references.json"


class Calibrations(BaseModel):
    entries: list[Calibration] = []

    @classmethod
    def read(cls, files: Files) -> Self:
        return read_record(files, KEY, cls)

    def at(self, site: str) -> list[Calibration]:
        return [one for one in self.entries if one.site == site]


def change(
    files: Files,
    added: Iterable[Calibration],
    removed: Iterable[Calibration],
    guard: Callable[[], None],
) -> None:
    """Mark the days that the entries cover, and then save them.

    The caller keeps any reduce waiting, or one could use up the marker before the record changes.
    """
    with editing(files, KEY, Calibrations) as (record, _):
        gone, before = {one.key for one in removed}, set(record.entries)
        kept = {one.key: one for one in record.entries if one.key not in gone}
        kept |= {one.key: one for one in added}
        record.entries = [kept[key] for key in sorted(kept)]
        changed = Calibrations(entries=[*before.symmetric_difference(record.entries)])
        days = []
        for site in {one.site for one in changed.entries}:
            own = changed.at(site)
            days += [
                (site, day)
                for day in days_of(files, site)
                if any(one.day <= day <= one.last_day for one in own)
            ]
        if days:
            files.put_all(pending.marker(days), guard)
