"""`radcal serve`."""

import os
import signal
from contextlib import suppress
from functools import partial
from typing import Annotated

from typer import Option

from radcal_pipeline.cli import options
from radcal_pipeline.cli.notify import Closed, MoreTo, To, ToFile, given_to
from radcal_pipeline.flows.window import CATCH_UP_DAYS, LOOK_BACK_HOURS
from radcal_pipeline.pipeline.cluster.interrupts import interrupt_as_terminate


def serve(
    store: options.Store,
    source: options.Source = None,
    sites: options.Sites = None,
    methods: options.Methods = "all",
    every: options.Every = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    config: options.Config = None,
    schedule: Annotated[
        str, Option(metavar="WHEN", help="Of `monitor`: cron in UTC, or an interval such as 15m.")
    ] = "10 * * * *",
    reduce_schedule: Annotated[str, Option(metavar="WHEN", help="Of `reduce`.")] = "40 0 * * *",
    look_back_hours: Annotated[
        float, Option(metavar="N", help="How late an object may arrive and still be read.")
    ] = LOOK_BACK_HOURS,
    catch_up_days: Annotated[
        float, Option(metavar="N", help="The longest outage that `monitor` makes good.")
    ] = CATCH_UP_DAYS,
    report: Annotated[
        str | None, Option(metavar="URL", help="A folder or bucket where each run puts the report.")
    ] = None,
    port: Annotated[
        int, Option(metavar="N", min=1, max=65535, help="Of the local Prefect server.")
    ] = 4200,
    name: Annotated[
        str, Option("--name", metavar="NAME", help="Of the deployments; one for each store.")
    ] = "radcal",
    to: To = None,
    to_file: ToFile = None,
    closed: Closed = False,
    heartbeat: Annotated[
        str | None,
        Option(metavar="URL", help="Fetched after each good run. [default: $RADCAL_HEARTBEAT_URL]"),
    ] = None,
    more: MoreTo = None,
) -> None:
    """Keep a store up to date and send its alerts, on a schedule, until stopped.

    Serves the Prefect flows `monitor`, `backfill` and `reduce`, and runs `monitor` at once. With
    no PREFECT_API_URL, a Prefect server is started on loopback.
    """
    # Prefect stops its runs in order on SIGTERM. Ctrl-C would crash each with a traceback.
    interrupt_as_terminate()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    say = partial(print, flush=True)
    with suppress(KeyboardInterrupt):
        from radcal_pipeline.flows.deployments import Service
        from radcal_pipeline.flows.serving import serve as serve_flows
        from radcal_pipeline.notify.addresses import CLOSED, HEARTBEAT, TO, TO_FILE

        # Prefect keeps and shows a run's parameters, so secrets reach the runs by the environment.
        if (given := given_to(to, more)) or to_file:
            os.environ[TO] = "\n".join(given)
            os.environ[TO_FILE] = str(to_file.expanduser().absolute()) if to_file else ""
        if closed:
            os.environ[CLOSED] = "true"
        if heartbeat is not None:
            os.environ[HEARTBEAT] = heartbeat
        service = Service(
            name=name,
            store=store,
            source=source,
            sites=sites or None,
            methods=methods,
            workers=workers,
            scheduler=scheduler,
            config=config,
            schedule=schedule,
            reduce_schedule=reduce_schedule,
            look_back_hours=look_back_hours,
            catch_up_days=catch_up_days,
            report=report,
            every=every,
        )
        serve_flows(service, port, say)
    say("Stopped. Finished hours are saved; run the same command to resume and catch up.")
