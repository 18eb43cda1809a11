"""The reduce step between sites: match the samples that changed, and solve each day's network."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.neighbours.pairs import (
    MEASURED,
    Cells,
    PairSettings,
    Z,
    compare,
    from_the_other_side,
)
from radcal_pipeline.assess.neighbours.solution import judge_day
from radcal_pipeline.methods.base import Site
from radcal_pipeline.methods.neighbours.method import NEIGHBOURS
from radcal_pipeline.physics.geometry import distance_km
from radcal_pipeline.pipeline.reduce.steps import Reduction, Step, by_daily_chunk
from radcal_pipeline.series import Arrays, Reason
from radcal_pipeline.store.cubes import read_cells
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.ledger import reference_key
from radcal_pipeline.store.places import PLACEMENTS, Placement, site_on
from radcal_pipeline.store.schema import EPOCH, day_number
from radcal_pipeline.store.series import PAIR_DAYS, PairTable, SeriesTable

_PAIR_DAYS_PER_STEP = 2000

Radars = Sequence[tuple[Site, Sequence[Placement]]]
Changed = Mapping[int, list[int]]  # for each day since the epoch, the sites whose cubes changed
Compared = dict[int, tuple[NDArray, NDArray]]  # by day: (pair, 2) and (pair, `MEASURED`)


def _pairs_in_reach(sites: Sequence[Site], limits: PairSettings) -> NDArray:
    """(pair, 2), from south to north, so that few sites are in hand at once.

    The order within a pair is by name, so that no result depends on which was added first.
    """
    latitude, longitude = np.array([(site.latitude, site.longitude) for site in sites]).T
    apart_km = distance_km(latitude[:, None], longitude[:, None], latitude, longitude)
    names = np.array([site.name for site in sites])
    pairs = np.argwhere((apart_km <= limits.max_distance_km) & (names[:, None] < names))
    return pairs[np.argsort(latitude[pairs].min(axis=1), kind="stable")]


def _statuses(files: Files, sites: int, changed: Changed) -> dict[int, NDArray]:
    """For each day, whether each site has a sample."""
    start, table = min(changed), SeriesTable(files, "daily")
    (status,) = table.get_all([NEIGHBOURS.status], sites, start, max(changed) + 1).values()
    return {day: status[:, day - start] for day in changed}


def _compare_day(
    files: Files, day: date, sites: Sequence[Site], pairs: list[list[int]], limits: PairSettings
) -> NDArray:
    """(pair, `MEASURED`). A site's cells are read once, and dropped after its last pair."""
    last = {site: at for at, pair in enumerate(pairs) for site in pair}
    held: dict[int, Cells] = {}
    results = []
    for at, (i, j) in enumerate(pairs):
        for site in {i, j} - held.keys():
            held[site] = read_cells(files, sites[site].name, site, day)
        results.append(compare((sites[i], sites[j]), held[i], held[j], limits))
        held = {site: cells for site, cells in held.items() if last[site] > at}
    return np.array(results)


def _compare(files: Files, radars: Radars, changed: Changed, limits: PairSettings) -> Compared:
    """Only the pairs with a site that changed are read. Each site is where it stood that day."""
    compared = {}
    for number, status in _statuses(files, len(radars), changed).items():
        if not (sampled := status == Reason.ESTIMATED)[changed[number]].any():
            continue
        day = EPOCH + timedelta(number)
        sites = [site_on(*radar, day) for radar in radars]
        pairs = _pairs_in_reach(sites, limits)
        pairs = pairs[sampled[pairs].all(axis=1) & np.isin(pairs, changed[number]).any(axis=1)]
        if pairs.size:
            compared[number] = pairs, _compare_day(files, day, sites, pairs.tolist(), limits)
    return compared


def _write_pairs(
    files: Files, lease: Lease, sites: int, changed: Changed, limits: PairSettings, *parts: Compared
) -> dict[int, Arrays]:
    """Update one span of the `pairs` chunks, and give each day's series by site."""
    table, solved = PairTable(files, sites, min(changed) // PAIR_DAYS), {}
    compared = {day: found for part in parts for day, found in part.items()}
    for day, status in _statuses(files, sites, changed).items():
        table.clear(day, changed[day])
        if day in compared:
            (i, j), results = (one.T for one in compared[day])
            for name, values in zip(MEASURED, results, strict=True):
                table.day(name, day)[i, j] = values
                table.day(name, day)[j, i] = from_the_other_side(name, values)
        # Solved from the values as stored, so that an update gives what a full reduce does.
        difference, error = (table.day(name, day) for name in Z.series.variables[:2])
        solved[day], by_pair = judge_day(difference, error, status, limits)
        for name, values in by_pair.items():
            table.day(name, day)[:] = values
    lease.confirm()
    table.flush(lease.guard)
    return solved


def _write_solutions(files: Files, lease: Lease, sites: int, *parts: dict[int, Arrays]) -> None:
    solved = {day: found for part in parts for day, found in part.items()}
    daily, start = SeriesTable(files, "daily"), min(solved)
    held = daily.get_all(solved[start], sites, start, max(solved) + 1)
    for day, found in solved.items():
        for name, series in held.items():
            series[:, day - start] = found[name]
    daily.write_all(held, start, lease)


def compare_neighbours(reduction: Reduction) -> None:
    """Bring `pairs`, and the daily series made from it, up to date with the sites' own series."""
    manifest, pending, files = reduction.manifest, reduction.pending, reduction.steps.files
    changed: dict[int, list[int]] = defaultdict(list)
    for index, name in enumerate(manifest.sites):
        days = map(day_number, pending.days.get(name, ()))
        for day in reduction.changed if pending.everything else days:
            changed[day].append(index)
    if not changed:
        return
    known = {job.site.name: job.placements for job in reduction.jobs}

    def placements(name: str) -> Sequence[Placement]:
        return known.get(name) or (files.get_json(reference_key(name)) or {}).get(PLACEMENTS, [])

    sites, limits = list(map(manifest.site, manifest.sites)), reduction.settings[PairSettings]
    radars = list(zip(sites, files.each(placements, manifest.sites), strict=True))
    at_once = max(_PAIR_DAYS_PER_STEP // max(len(_pairs_in_reach(sites, limits)), 1), 1)

    def span_step(column: int, days: list[int]) -> Step:
        parts = [days[at : at + at_once] for at in range(0, len(days), at_once)]
        inputs = [Step(_compare, (radars, {d: changed[d] for d in part}, limits)) for part in parts]
        arguments = len(sites), {day: changed[day] for day in days}, limits
        return Step(_write_pairs, arguments, inputs, owns=f"pairs-{column}")

    due = []
    for number, year in by_daily_chunk(changed).items():
        spans = [span_step(n, list(days)) for n, days in groupby(year, lambda d: d // PAIR_DAYS)]
        due.append(Step(_write_solutions, (len(sites),), spans, owns=f"solutions-{number}"))
    reduction.steps.take(due)
