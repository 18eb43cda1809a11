"""The three deployments of one store, checked before any server hears of them."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.schedules import Cron, Interval, Schedule

from radcal_pipeline.archive.listing import Listing
from radcal_pipeline.archive.location import AWS_ARCHIVE, Location
from radcal_pipeline.errors import TransientError, UsageError
from radcal_pipeline.flows.backfill import backfill
from radcal_pipeline.flows.entrypoints import refuse_credentials
from radcal_pipeline.flows.monitor import monitor
from radcal_pipeline.flows.reduce import reduce
from radcal_pipeline.flows.window import Window
from radcal_pipeline.methods.catalog import select
from radcal_pipeline.notify.addresses import addresses, heartbeat_url, wants_closed
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.plan.request import selection_of
from radcal_pipeline.pipeline.plan.thinning import parse_every
from radcal_pipeline.report.html.folder import Folder
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.writer import Writer
from radcal_pipeline.times import parse_duration, utc_now

# A run that finds the one before still going is dropped: the next does its work.
_ONE_AT_A_TIME = ConcurrencyLimitConfig(
    limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
)
# Further backfills queue, so that they cannot take the monitor's place in the runner.
_TWO_AT_A_TIME = ConcurrencyLimitConfig(limit=2)


def schedule_of(text: str) -> Schedule:
    """Cron in UTC, or an interval such as `15m` that starts now. A bare number is in seconds."""
    with suppress(UsageError):
        interval = parse_duration(re.sub(r"^\s*([\d.]+)\s*$", r"\1s", text))
        if interval >= timedelta(seconds=1):
            return Interval(interval, anchor_date=datetime.now(UTC))
    with suppress(ValueError):
        return Cron(text.strip(), timezone="UTC")
    raise UsageError(
        f"{text!r} is not a schedule; write cron, such as '10 * * * *', or an interval of a second "
        "or more, such as 15m"
    )


@dataclass(frozen=True)
class Service:
    """What `radcal serve` was asked for."""

    name: str
    store: str
    source: str | None
    sites: list[str] | None
    methods: str
    workers: int | None
    scheduler: str | None
    config: Path | None
    schedule: str
    reduce_schedule: str
    look_back_hours: float
    catch_up_days: float
    report: str | None = None
    every: str | None = None

    def deployments(self) -> list[RunnerDeployment]:
        """`monitor` first. Raises `UsageError` for a request on which every run would fail."""
        store = Location.parse(self.store, "store")
        source = Location.parse(AWS_ARCHIVE if self.source is None else self.source, "source")
        schedules = schedule_of(self.schedule), schedule_of(self.reduce_schedule)
        report = self.report and Location.parse(self.report, "store").url
        self._check(store, source)
        shared: dict[str, Any] = {
            "store": store.url,
            "workers": self.workers,
            "scheduler": self.scheduler,
            "config": self.config and os.path.abspath(self.config.expanduser()),
        }
        reading = shared | {"source": source.url, "sites": self.sites, "methods": self.methods}
        reading["every"] = self.every
        window = {"look_back_hours": self.look_back_hours, "catch_up_days": self.catch_up_days}
        watching = reading | window | {"report": report}
        return [
            self._deployment(monitor, watching, schedules[0], _ONE_AT_A_TIME),
            self._deployment(backfill, reading, None, _TWO_AT_A_TIME),
            self._deployment(reduce, shared | {"report": report}, schedules[1], _ONE_AT_A_TIME),
        ]

    def _check(self, store: Location, source: Location) -> None:
        """Make what the runs will make, only for the errors that it raises."""
        if not re.fullmatch(r"\w[\w-]*", self.name):
            raise UsageError(f"the name {self.name!r} must be letters, digits and hyphens")
        refuse_credentials([store.url, source.url, self.scheduler, self.report])
        if source.is_aws_archive and not self.sites:
            raise UsageError("the AWS archive needs --sites (or `all`)")
        selection = selection_of(source, self.sites, utc_now(), None)
        select(self.methods)
        parse_every(self.every)
        addresses()
        heartbeat_url()
        wants_closed()
        Executor(self.workers, self.scheduler)
        Window.of(self.look_back_hours, self.catch_up_days)
        settings = None if self.config is None else Settings.of(self.config)
        # A service that is down now may be up for the first run, or for a later one.
        with suppress(TransientError):
            Writer(Files(store)).settings_for(settings)
        with suppress(TransientError):
            Listing(source, selection)
        if self.report:
            with suppress(TransientError):
                Folder(self.report, store)

    def _deployment(
        self,
        flow: Flow,
        parameters: dict[str, Any],
        schedule: Schedule | None,
        limit: ConcurrencyLimitConfig,
    ) -> RunnerDeployment:
        return RunnerDeployment.from_flow(
            flow,
            self.name,
            schedule=schedule,
            parameters=parameters,
            concurrency_limit=limit,
            entrypoint_type=EntrypointType.MODULE_PATH,  # a path would tie it to this folder
        )
