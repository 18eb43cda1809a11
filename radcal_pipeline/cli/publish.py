"""`radcal report` and `radcal export`, which write what a store holds to files."""

from typing import Annotated

from typer import Option

from radcal_pipeline.cli import options


def report(
    store: options.Store,
    out: Annotated[str, Option(metavar="DIR", help="A folder or s3://bucket/path.")],
    days: Annotated[
        int, Option(metavar="N", min=0, help="Each site's latest N days with data; 0 for all.")
    ] = 366,
    title: Annotated[
        str, Option(metavar="TEXT", help="The name of the network, on every page.")
    ] = "Radar calibration",
    as_of: Annotated[
        str | None,
        Option(metavar="DATE", help="Show the network as it was at the end of this day."),
    ] = None,
    detail: Annotated[
        int | None,
        Option(
            metavar="N",
            min=0,
            help="Give N days of each site their plots and weights; 0 for all. "
            "[default: 400 shared among the sites, and at least 7 each]",
        ),
    ] = None,
) -> None:
    """Write a static HTML report that works offline."""
    from radcal_pipeline.report.html.publish import write_report
    from radcal_pipeline.store.opening import Store
    from radcal_pipeline.times import parse_last_day

    day = None if as_of is None else parse_last_day(as_of)
    index = write_report(
        Store(store), out, days=days or None, title=title, as_of=day, detail=detail
    )
    print(f"The report is {index}")


def export(
    store: options.Store,
    out: Annotated[str, Option(metavar="FILE", help="Ending in .csv, .parquet, .nc or .zarr.")],
    group: Annotated[str, Option(help="daily, hourly or network.")] = "daily",
    sites: options.Sites = None,
    start: options.Start = None,
    end: options.End = None,
    variables: Annotated[
        list[str] | None,
        Option(
            "--variables",
            "--vars",
            metavar="A,B",
            help="Only these; 'zdr_bias*' also takes its error, status and so on. [default: all]",
        ),
    ] = None,
    drop_empty: Annotated[
        bool, Option("--drop-empty", help="Leave out rows in which none of them has a value.")
    ] = False,
    summary: Annotated[
        bool, Option("--summary", help="Only the daily variables that most people want.")
    ] = False,
) -> None:
    """Write series as CSV, Parquet, NetCDF or Zarr: the days or hours that begin in the range."""
    from radcal_pipeline.disk import local_path
    from radcal_pipeline.report.export import export as export_series
    from radcal_pipeline.store.opening import Store
    from radcal_pipeline.text import counted, split_names
    from radcal_pipeline.times import parse_range

    rows = export_series(
        Store(store),
        local_path(out),
        group,
        split_names(sites or ()),
        *parse_range(start, end),
        split_names(variables or ()),
        drop_empty,
        summary,
    )
    print(f"Wrote {counted(rows, 'row')} to {out}.")
