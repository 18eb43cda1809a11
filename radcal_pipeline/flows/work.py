"""What the flows share: retries, and a Markdown account of volumes, rejections and coverage."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Self, TypeVar

from prefect import get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from radcal_pipeline.archive.location import AWS_ARCHIVE, describe, redact
from radcal_pipeline.errors import RadcalError, TransientError
from radcal_pipeline.pipeline.result import ProgressLog, RunResult
from radcal_pipeline.pipeline.run import run
from radcal_pipeline.text import printable, split_names
from radcal_pipeline.times import parse_range, utc_now

T = TypeVar("T")
RETRY_DELAYS_S = (30.0, 120.0, 480.0)


@dataclass
class Account:
    """What was read adds up over the tries. What is left, and the coverage, are the last one's."""

    sites: Sequence[str] = ()
    start: datetime | None = None
    end: datetime | None = None
    remarks: list[str] = field(default_factory=list)
    tries: list[RunResult] = field(default_factory=list)
    failure: BaseException | None = None
    cut_short: bool = False  # the last try stopped early, and may not have listed every site

    def counts(self) -> dict[str, int]:
        # An hour with an object left is read again, and its bad objects must not count twice.
        unnamed = sum(result.rejected - len(result.rejections) for result in self.tries)
        return {
            "volumes": sum(result.volumes for result in self.tries),
            "rejected": len(self._rejections()) + unnamed,
            "left": self.tries[-1].deferred,
            "site_days_reduced": sum(result.reduced_days for result in self.tries),
            "tries": len(self.tries),
        }

    def markdown(self) -> str:
        parts = [
            f"**Not finished:** {_plain(describe(self.failure))}" if self.failure else "",
            *map(_plain, self.remarks),
            *(self._reading() if self.tries else ()),
        ]
        return "\n\n".join(filter(None, parts))

    def _reading(self) -> list[str]:
        counts = self.counts()
        headings = ["site", "volumes read", "hours with data", "of the hours"]
        return [
            f"From {self.start or 'the first volume'} to {self.end or 'now'}, UTC.",
            _table([name.replace("_", " ") for name in counts], [list(counts.values())]),
            "## Coverage",
            "Not known: the run stopped early."
            if self.cut_short
            else _table(headings, self._coverage()),
            _causes("Rejected as bad data", self._rejections()),
            _causes("Left for a rerun", self.tries[-1].deferrals),
        ]

    def _rejections(self) -> dict[str, str]:
        return {name: cause for result in self.tries for name, cause in result.rejections.items()}

    def _coverage(self) -> Iterable[Sequence[object]]:
        volumes = sum((result.volumes_by_site for result in self.tries), Counter[str]())
        held, hours = self.tries[-1].hours_by_site, self._hours()
        silent = {site.upper() for site in self.sites} - {"ALL", *map(str.upper, held)}
        for site in sorted({*silent, *held, *volumes}):
            yield site, volumes[site], held[site], f"{held[site] / hours:.0%}" if hours else "-"

    def _hours(self) -> int:
        """The clock hours that the range has touched so far."""
        if self.start is None:
            return 0
        first = self.start.replace(minute=0, second=0, microsecond=0)
        last = min(self.end or datetime.max, utc_now())
        return max(math.ceil((last - first) / timedelta(hours=1)), 0)


def _plain(value: object) -> str:
    """Names come from the source, and must be neither markup nor a secret."""
    return re.sub(r"([\\`*|<>\[\]])", r"\\\1", printable(redact(str(value))))


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(_plain, line))} |" for line in lines)


def _causes(title: str, causes: Mapping[str, str]) -> str:
    return f"## {title}\n\n{_table(['object', 'cause'], causes.items())}" if causes else ""


def _may_pass(task: object, task_run: object, state: Any) -> bool:
    return isinstance(state.data, TransientError)


def _without_traceback(record: logging.LogRecord) -> bool:
    """An error raised on purpose says all in its message, and must not look like a crash."""
    if record.exc_info and isinstance(record.exc_info[1], RadcalError):
        record.exc_info = None
    return True


class Work:
    """The body of a flow. Its account is published as an artifact however the block ends."""

    def __init__(self, flow_name: str, retry_delays_s: Sequence[float]) -> None:
        self._key, self._delays_s = f"radcal-{flow_name}", list(retry_delays_s)
        self._logger = get_run_logger()
        self.account = Account()
        for name in ("flow_runs", "task_runs", "engine"):
            logging.getLogger(f"prefect.{name}").addFilter(_without_traceback)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.account.failure = error
        create_markdown_artifact(self.account.markdown(), self._key, "What the run did")

    def warn(self, remark: str) -> None:
        self._logger.warning(remark)
        self.account.remarks.append(remark)

    def note(self, remark: str) -> None:
        self._logger.info(remark)
        self.account.remarks.append(remark)

    def retried(self, name: str, call: Callable[[], T], patience: float = 1.0) -> T:
        """Make a call as one Prefect task, tried again after each delay if it fails in passing.

        `patience` scales the delays.
        """

        @task(
            name=name,
            retries=len(self._delays_s),
            retry_delay_seconds=[patience * delay for delay in self._delays_s] or None,
            retry_condition_fn=_may_pass,
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        def attempt() -> T:
            return call()

        return attempt()

    def read(
        self,
        store: str,
        source: str | None,
        sites: str | Sequence[str] | None,
        start: object,
        end: object,
        **options: Any,
    ) -> None:
        """`run` until nothing is left, or raise. Each try goes on from the one before."""
        account = self.account
        account.sites = split_names(sites or "")
        account.start, account.end = parse_range(start, end)
        options |= {"sites": sites or None, "start": account.start, "end": account.end}

        def attempt() -> None:
            account.tries.append(result := RunResult())
            account.cut_short = True
            progress = ProgressLog("volumes", self._logger.info)
            run(store, source or AWS_ARCHIVE, progress=progress, result=result, **options)
            account.cut_short = False
            self._logger.info(result.summary())
            if result.not_redone:
                self.warn(printable(result.gone()))
            if not result.complete:
                name, cause = next(iter(result.deferrals.items()))
                raise TransientError(
                    f"{result.deferred:,} left for a rerun, such as {printable(name)}: {cause}"
                )

        self.retried("read volumes", attempt)
