"""The objects that a store's ledger has something to say against."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.series import Arrays
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.ledger import read_days

KINDS = ("rejected", "damaged", "deferred")  # each is also the daily series that counts them


@dataclass(frozen=True)
class Trouble:
    site: str
    day: date
    name: str  # of the object
    kind: str
    cause: str


def is_troubled(daily: Arrays) -> NDArray:
    """Whether each day has such an object."""
    return np.any([daily[kind] > 0 for kind in KINDS], axis=0)


def read_troubles(files: Files, site_days: Sequence[tuple[str, date]]) -> Iterator[Trouble]:
    """In the order of `site_days`, and from each day's last hour to its first."""
    for (site, day), record in zip(site_days, read_days(files, site_days), strict=True):
        for _, hour in sorted(record.hours.items(), reverse=True):
            notes = {name: "; ".join(lines) for name, lines in hour.notes.items()}
            for kind, causes in zip(KINDS, (hour.rejected, notes, hour.deferred), strict=True):
                for name, cause in causes.items():
                    yield Trouble(site, day, name, kind, cause)
