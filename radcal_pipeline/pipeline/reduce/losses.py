"""The first stage of the reduce: nothing that the store has lost may pass for a blank."""

import logging
from collections.abc import Collection
from datetime import date
from itertools import groupby

from radcal_pipeline.errors import DamageError
from radcal_pipeline.pipeline.reduce.steps import Reduction, Step
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.ledger import day_key, days_of, read_days
from radcal_pipeline.store.schema import SITES_PER_CHUNK, day_number
from radcal_pipeline.store.series import SERIES_GROUPS, Inventory, SeriesTable, hours_reduced
from radcal_pipeline.text import counted

_Site = tuple[int, str, Collection[date]]  # index, name and marked days


def _require(files: Files, sites: list[_Site], whole: tuple[int, int] | None) -> None:
    """The ledger must have each marked day that the series have, and all in a `whole` span."""
    table, due = SeriesTable(files, "daily"), dict[tuple[str, date], int]()
    for index, site, marked in sites:
        span = whole or (day_number(min(marked)), day_number(max(marked)) + 1)
        reduced = hours_reduced(table, index, *span)
        if whole and (lost := reduced.keys() - days_of(files, site)):
            raise DamageError(day_key(site, min(lost)), "is missing")
        due |= {(site, day): reduced[day] for day in sorted(reduced.keys() & marked)}
    known = files.each(lambda site_day: read_days(files, [site_day])[0].known_hours, due)
    for (site_day, hours), held in zip(due.items(), known, strict=True):
        if held < hours:
            raise DamageError(day_key(*site_day), "has lost hours" if held else "is missing")


def _begin_afresh(files: Files, lease: Lease) -> None:
    """Lost chunks of the series begin blank. Only a reduce of everything fills them again."""
    inventory = Inventory(files)
    if lost := [key for group in SERIES_GROUPS for key in inventory.lost(group)]:
        logging.getLogger(__name__).warning(
            "Making again %s that the store had lost, such as %s; "
            "`radcal check` finds any other damage",
            counted(len(lost), "chunk"),
            lost[0],
        )
        inventory.forget(lost, lease.guard)


def notice_losses(reduction: Reduction) -> None:
    if reduction.pending.everything:
        _begin_afresh(reduction.steps.files, reduction.steps.lease)
    manifest, pending = reduction.manifest, reduction.pending
    whole = manifest.span if pending.everything else None
    sites = [(at, site, pending.days.get(site, ())) for at, site in enumerate(manifest.sites)]
    rows = groupby((one for one in sites if whole or one[2]), lambda one: one[0] // SITES_PER_CHUNK)
    reduction.steps.take(Step(_require, (list(row), whole)) for _, row in rows)
