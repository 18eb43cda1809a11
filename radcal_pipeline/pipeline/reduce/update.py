"""The reduce step: bring the series up to date with the cubes that changed."""

import os
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

from radcal_pipeline.archive.location import Location
from radcal_pipeline.assess.calibrations import Calibration
from radcal_pipeline.errors import UsageError
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.reduce import losses, outside, pairs, sites, verdicts
from radcal_pipeline.pipeline.reduce.steps import Reduction, Step, Steps
from radcal_pipeline.pipeline.reduce.sun_network import observed_flux, remove_solar_variation
from radcal_pipeline.settings import Config, Settings
from radcal_pipeline.store import calibrations
from radcal_pipeline.store import pending as markers
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.ledger import days_of, reference_key
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.pending import Pending
from radcal_pipeline.store.writer import Writer, refusal_is_final
from radcal_pipeline.text import split_names

_DAYS_WORTH_A_CLUSTER = 200
_DAYS_WORTH_A_RUNNING_CLUSTER = 16
_MARKERS_PER_STEP = 256
SERIES_LEASE = "series"

# Each is finished before the next begins.
STAGES: tuple[Callable[[Reduction], None], ...] = (
    losses.notice_losses,
    sites.learn_references,
    sites.make_series,
    outside.add_satellite,
    sites.save_references,
    pairs.compare_neighbours,
    remove_solar_variation,
    outside.add_entered_references,
    verdicts.judge_each_site,
    verdicts.judge_z_everywhere,
    verdicts.summarise_network,
)


def _batches(keys: Sequence[str]) -> list[Sequence[str]]:
    return [keys[at : at + _MARKERS_PER_STEP] for at in range(0, len(keys), _MARKERS_PER_STEP)]


def _delete(files: Files, lease: Lease, keys: Sequence[str]) -> None:
    files.each(files.delete, keys)


def reduce_pending(files: Files, executor: Executor) -> int:
    """Reduce what any run has marked, and return the number of site-days.

    Cubes may change while they are read here, but then a new marker has the day reduced again.
    """
    if not markers.any_in(files):
        return 0
    worth = _DAYS_WORTH_A_RUNNING_CLUSTER if executor.cluster.connected else _DAYS_WORTH_A_CLUSTER
    with Lease(files, SERIES_LEASE) as lease:
        steps, keys, pending = Steps(files, lease, executor), markers.keys_in(files), Pending()
        if len(keys) >= worth:
            steps.use_workers()
        for part in steps.take([Step(Pending.read, (batch,)) for batch in _batches(keys)]):
            pending.add(part)
        manifest = Writer(files).amend(pending.tell)
        settings = Settings.of(manifest.settings)
        held = (days_of(files, site) for site in manifest.sites)  # listed only until it is clear
        due = map(len, held) if pending.everything else map(len, pending.days.values())
        if any(total >= worth for total in accumulate(due)):
            steps.use_workers()
        reduction = Reduction(steps, manifest, pending, settings, observed_flux(settings), keys)
        for stage in STAGES:
            stage(reduction)
        lease.confirm()
        files.put_all(reduction.written_last, lease.guard)
        batches = enumerate(_batches(reduction.markers))
        steps.take(Step(_delete, (batch,), owns=f"pending-{n % 16}") for n, batch in batches)
    return sum(len(job.days) for job in reduction.jobs)


def reduce(
    store: str | os.PathLike[str],
    *,
    config: Config | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    reset_baseline: str | Iterable[str] | None = None,
    changed_only: bool = False,
) -> int:
    """Make a store's series again from its cubes. No volume is read.

    Parameters
    ----------
    store
        The store's folder or URL.
    config
        A settings file, or its tables as a mapping. They become the store's settings. Those that
        shape the cubes must not differ from the store's.
    workers
        The processes of a local Dask cluster, which starts only for a large reduce; 0 for none.
    scheduler
        The address of a running Dask scheduler, in place of `workers`.
    reset_baseline
        Sites, or "all", whose RCA baseline is chosen afresh.
    changed_only
        Reduce only what a run or a change of settings has left outdated.

    Returns
    -------
    int
        The number of site-days reduced.

    Examples
    --------
    >>> from tempfile import mkdtemp
    >>> from radcal_pipeline import reduce, run
    >>> from radcal_pipeline.simulate import LOWEST_CUT, Radar, write_volume
    >>> source, store = mkdtemp(), mkdtemp()
    >>> _ = write_volume(source, Radar("SIMA", pattern=LOWEST_CUT), "2024-06-01T06:00")
    >>> _ = run(store, source, methods="core", workers=0)
    >>> reduce(store, config={"clutter": {"golay_bins": 61}})
    1
    """
    executor, files = Executor(workers, scheduler), Files(Location.parse(store, "store"))
    reset = Manifest.require(files).spelt(split_names(reset_baseline or ""))
    writer = Writer(files)
    settings = writer.settings_for(None if config is None else Settings.of(config))
    observed_flux(settings)  # a table that cannot be read must not become the store's
    writer.prepare(settings, (), adopt=config is not None)
    if reset or not changed_only:
        with Lease(files, SERIES_LEASE) as lease:
            files.put_all(markers.marker(None), lease.guard)
            for name in reset:
                files.delete(reference_key(name))
    with executor:
        return reduce_pending(files, executor)


def _named(manifest: Manifest, given: str | Iterable[str], undo: bool) -> list[str]:
    names = split_names(given)
    if not names:
        raise UsageError("name the sites to drop")
    named = manifest.spelt(names, dropped_too=True)
    if undo:
        return [site for site in named if site in manifest.dropped] or named
    if manifest.sites.keys() <= {*named, *manifest.dropped}:
        raise UsageError("that would leave the store with no site; delete the store instead")
    return named


def drop(
    store: str | os.PathLike[str],
    sites: str | Iterable[str],
    *,
    undo: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[str]:
    """Blank those sites' series, and judge the others without them. Gives the sites' names.

    Their cubes, their ledger and their places on the site axis stay, so a run that is still
    writing them does no harm, and `undo` needs no download.
    """
    executor, files = Executor(workers, scheduler), Files(Location.parse(store, "store"))
    with refusal_is_final():
        named, writer = _named(Manifest.require(files), sites, undo), Writer(files)
        with writer.turn() as lease:
            _named(writer.manifest, named, undo)  # another drop may have come between
            before = set(writer.manifest.dropped)
            after = before.difference(named) if undo else before.union(named)
            if days := [(site, day) for site in before ^ after for day in days_of(files, site)]:
                files.put_all(markers.marker(days), lease.guard)
            writer.manifest.dropped = sorted(after)
            writer.save_manifest(lease)
    with executor:
        reduce_pending(files, executor)
    return named


def enter_references(
    files: Files, added: Sequence[Calibration], removed: Sequence[Calibration], executor: Executor
) -> None:
    """Change the biases known from outside, and judge again the days that they reach."""
    with refusal_is_final():
        writer = Writer(files)
        writer.prepare(writer.settings_for(None), (), adopt=False)
        with Lease(files, SERIES_LEASE) as lease:
            calibrations.change(files, added, removed, lease.guard)
    with executor:
        reduce_pending(files, executor)
