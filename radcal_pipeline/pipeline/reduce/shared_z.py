"""The Z verdict of every site: from its own evidence, and then with its neighbours' too.

Only a site's own evidence is passed on, so none returns to it by way of another.
"""

from collections import defaultdict
from itertools import groupby

import numpy as np

from radcal_pipeline.assess.neighbours import sharing
from radcal_pipeline.assess.neighbours.pairs import Z
from radcal_pipeline.assess.neighbours.solution import BIAS
from radcal_pipeline.assess.verdict import OWN_Z, VerdictSettings, judge_own_z, judge_z
from radcal_pipeline.pipeline.reduce.steps import Step, Steps
from radcal_pipeline.pipeline.reduce.verdicts import all_sites, by_daily_chunk, judge_sites
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.pairs import DAYS, PairTable
from radcal_pipeline.store.series import SeriesTable

_LINKS = f"{BIAS.name}_count"


def _transfer(
    files: Files, lease: Lease, sites: int, days: list[int], settings: Settings
) -> dict[int, list[int]]:
    """Redo the neighbours' evidence on some days of a chunk; give each site's days with a link."""
    daily, linked = SeriesTable(files, "daily"), defaultdict(list)
    most_error_db = settings[VerdictSettings].max_z_error_db
    names = OWN_Z.name, f"{OWN_Z.name}_error", f"{OWN_Z.name}_doubtful"
    start, stop, due = days[0], days[-1] + 1, np.array(days)
    held = all_sites(daily, [*names, _LINKS], sites, start, stop)
    received = all_sites(daily, sharing.VARIABLES, sites, start, stop)
    for name, values in received.items():
        values[:, due - start] = daily.arrays[name].fill
    has_link = held[_LINKS][:, due - start] > 0
    for site, day in np.argwhere(has_link).tolist():
        linked[site].append(days[day])
    passing = (has_link & np.isfinite(held[OWN_Z.name][:, due - start])).any(axis=0)
    for column, together in groupby(due[passing].tolist(), lambda day: day // DAYS):
        table = PairTable(files, sites, column, Z.series.variables[:2])
        for day in together:
            difference, error = (table.day(name, day) for name in Z.series.variables[:2])
            own = sharing.Evidence(*(held[name][:, day - start] for name in names))
            for name, values in sharing.transfer(difference, error, own, most_error_db).items():
                received[name][:, day - start] = values
    for name, values in received.items():
        for site in range(sites):
            daily.set(name, site, start, values[site])
    lease.confirm()
    daily.flush(lease.guard)
    return linked


def judge_z_everywhere(steps: Steps, sites: int, changed: set[int], settings: Settings) -> set[int]:
    """Redo the Z verdicts that those days can reach, and return the days redone.

    Every site is judged, since any site's solar power bears on the anomaly of all. A changed day
    moves its own site's evidence for some weeks, and a neighbour that gets it moves as many more.
    """
    outdated = dict.fromkeys(range(sites), changed)
    chunks = by_daily_chunk(judge_sites(steps, "own-z", outdated, [judge_own_z], settings))
    passing = [
        Step(_transfer, (sites, days, settings), owns=f"transfer-{n}") for n, days in chunks.items()
    ]
    linked = steps.take(passing)
    for site in outdated:
        outdated[site] = changed.union(*(chunk.get(site, ()) for chunk in linked))
    return judge_sites(steps, "z", outdated, [judge_z], settings)
