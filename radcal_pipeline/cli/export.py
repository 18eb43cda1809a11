"""`radcal export`."""

from typing import Annotated

from typer import Option

from radcal_pipeline.cli import options


def export(
    store: options.Store,
    out: Annotated[str, Option(metavar="FILE", help="Ending in .csv, .parquet or .nc.")],
    group: Annotated[str, Option(help="daily, hourly or network.")] = "daily",
    sites: options.Sites = None,
    start: options.Start = None,
    end: options.End = None,
) -> None:
    """Write series as CSV, Parquet or NetCDF: the days or hours that begin in the range."""
    from radcal_pipeline.disk import local_path
    from radcal_pipeline.report.export import export as export_series
    from radcal_pipeline.store.opening import Store
    from radcal_pipeline.text import split_names
    from radcal_pipeline.times import parse_range

    rows = export_series(
        Store(store), local_path(out), group, split_names(sites or ()), *parse_range(start, end)
    )
    print(f"Wrote {rows:,} rows to {out}.")
