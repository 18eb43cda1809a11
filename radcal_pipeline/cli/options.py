"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Option

from radcal_pipeline.errors import UsageError

Store = Annotated[str, Option(metavar="URL", help="The Zarr store: a folder or s3://bucket/path.")]
Source = Annotated[
    str | None,
    Option(
        metavar="URL",
        help="A folder or fsspec URL of volumes. [default: the NEXRAD archive on AWS]",
    ),
]
Sites = Annotated[list[str] | None, Option(metavar="A,B", help="Sites, or `all`.")]
Start = Annotated[str | None, Option(metavar="TIME", help="First date or time, UTC.")]
End = Annotated[str | None, Option(metavar="TIME", help="End, UTC, exclusive.")]
Methods = Annotated[str, Option(metavar="A,B", help="`core`, `all`, or method names.")]
Every = Annotated[
    str | None,
    Option(
        metavar="INTERVAL",
        help="Read one volume in each interval, such as 30min, and the sun's crossings. "
        "`auto` reads only what the daily values need. "
        "[default: every volume]",
    ),
]
Workers = Annotated[
    int | None,
    Option(metavar="N", help="Local Dask workers; 0 for no cluster. [default: one a core]"),
]
Scheduler = Annotated[str | None, Option(metavar="ADDR", help="Use this Dask scheduler instead.")]
Config = Annotated[
    Path | None, Option(metavar="FILE", help="TOML settings. [default: the store's own]")
]
Json = Annotated[bool, Option("--json", help="Print JSON alone.")]
_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def _picture(name: str | None) -> str | None:
    """Checked before the work that it would show."""
    if name is not None:
        from radcal_pipeline.disk import local_path

        if local_path(name, "--plot").suffix.lower() not in _PICTURES:
            raise UsageError(f"cannot tell a format from {name!r}; end it in .png, .pdf or .svg")
    return name


Plot = Annotated[
    str | None,
    Option(metavar="FILE", callback=_picture, help="Draw the evidence: .png, .pdf or .svg."),
]
