"""The `backfill` flow."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

from prefect import flow
from pydantic import BaseModel, ConfigDict

from radcal_pipeline.archive.location import describe
from radcal_pipeline.errors import UsageError
from radcal_pipeline.flows.work import RETRY_DELAYS_S, Work


class OwnCluster(BaseModel):
    """A Dask cluster that lasts as long as the backfill, as prefect-dask describes one."""

    model_config = ConfigDict(extra="forbid")

    cluster_class: str
    cluster_kwargs: dict[str, Any] = {}
    adapt_kwargs: dict[str, Any] = {}


@flow
def backfill(
    store: str,
    source: str | None = None,
    sites: str | list[str] | None = None,
    start: str | int | date | datetime | None = None,
    end: str | int | date | datetime | None = None,
    methods: str = "all",
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: OwnCluster | None = None,
    config: str | dict[str, Any] | None = None,
    retry_delays_s: Sequence[float] = RETRY_DELAYS_S,
    redo: bool = False,
    every: str | None = None,
) -> dict[str, int]:
    """Read some sites over a range of dates. Run again, it reads only what is still missing.

    `cluster` takes the place of `workers` and `scheduler`. With `redo` it also reads again the
    hours that an older revision of a method made. `every` is `auto`, or 30min for a volume in each
    half hour; a later run without it adds the rest.
    """
    with Work("backfill", retry_delays_s) as work, _started(cluster) as address:
        work.read(
            store,
            source,
            sites,
            start or None,
            end or None,
            methods=methods,
            workers=None if address else workers,
            scheduler=address or scheduler or None,
            config=config or None,
            redo=redo,
            every=every,
        )
    return work.account.counts()


@contextmanager
def _started(cluster: OwnCluster | None) -> Iterator[str | None]:
    """The scheduler's address. Hours go to it as Dask tasks, which cost far less than Prefect's."""
    if cluster is None:
        yield None
        return
    from prefect_dask import DaskTaskRunner

    try:
        runner = DaskTaskRunner(**cluster.model_dump())
    except (ImportError, AttributeError, ValueError) as error:
        raise UsageError(f"cannot use {cluster.cluster_class}: {describe(error)}") from None
    with runner:
        yield runner.client.scheduler.address
