"""What each method made of a site's days, and the objects that could not be used."""

from dataclasses import dataclass

import numpy as np

from radcal_pipeline.assess.reasons import in_words
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.report.html.history import History
from radcal_pipeline.report.troubles import Trouble, is_troubled, read_troubles
from radcal_pipeline.series import Reason
from radcal_pipeline.store.files import Files

MOST_OBJECTS = 20


@dataclass(frozen=True)
class Yield:
    method: str
    days: int  # with an estimate
    ran: bool
    reasons: list[tuple[str, int]]  # for the other days with volumes, commonest first


def yields(history: History) -> list[Yield]:
    found, days = [], history.with_data
    for method in METHODS.values():
        codes = history.series[method.status][days].astype(int)
        counts = np.bincount(codes, minlength=len(Reason))
        reasons = [
            (in_words(method.name, code).why, int(counts[code]))
            for code in np.argsort(-counts, kind="stable")
            if counts[code] and code != Reason.ESTIMATED
        ]
        name, ran = method.name.replace("_", " "), bool((codes != Reason.NOT_PROCESSED).any())
        found.append(Yield(name, int(counts[Reason.ESTIMATED]), ran, reasons))
    return found


def troubles(files: Files, history: History) -> list[Trouble]:
    """The latest objects that were rejected, damaged or left for the next run."""
    latest = np.flatnonzero(is_troubled(history.series))[::-1][:MOST_OBJECTS]
    site_days = [(history.site.name, history.day(position)) for position in latest]
    return list(read_troubles(files, site_days))[:MOST_OBJECTS]
