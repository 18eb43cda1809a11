"""The `reduce` flow."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from prefect import flow

from radcal_pipeline.flows.outputs import publish_report
from radcal_pipeline.flows.work import RETRY_DELAYS_S, Work
from radcal_pipeline.pipeline.reduce.update import reduce as reduce_store
from radcal_pipeline.text import counted


@flow
def reduce(
    store: str,
    config: str | dict[str, Any] | None = None,
    changed_only: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    report: str | None = None,
    retry_delays_s: Sequence[float] = RETRY_DELAYS_S,
) -> int:
    """Bring the series up to date with the cubes and the settings. No volume is read.

    A change of settings outdates every day. So does `changed_only=false`. `report` is a folder
    or bucket URL at which the HTML report is then published.
    """
    with Work("reduce", retry_delays_s) as work:
        call = partial(
            reduce_store,
            store,
            config=config or None,
            changed_only=changed_only,
            workers=workers,
            scheduler=scheduler or None,
        )
        days = work.retried("reduce cubes", call)
        work.note(f"Reduced {counted(days, 'site-day')}.")
        publish_report(work, store, report)
    return days
