"""`radcal satellite`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from radcal_pipeline.cli import options
from radcal_pipeline.cli.output import print_json, print_table, with_error
from radcal_pipeline.cli.progress import progress_bar, stoppable
from radcal_pipeline.errors import UsageError
from radcal_pipeline.text import printable

if TYPE_CHECKING:
    from radcal_pipeline.pipeline.overpasses import SatelliteResult


def satellite(
    overpasses: Annotated[
        list[str],
        typer.Argument(
            metavar="OVERPASS...",
            help="GPM 2A-Ku or 2A-DPR files (V04 or later), or folders of them; paths or URLs.",
        ),
    ],
    store: options.Store,
    source: options.Source = None,
    config: options.Config = None,
    json: options.Json = False,
) -> None:
    """Compare the store's radars with the GPM satellite's, and store satellite_z_bias.

    Download the files first: they are the data set GPM_2AKu at NASA's GES DISC, which needs a free
    Earthdata login. Only the volumes nearest to each overpass are read from the source.
    """
    with stoppable("Finished overpasses are saved; run the same command to finish."):
        from radcal_pipeline.archive.location import AWS_ARCHIVE
        from radcal_pipeline.pipeline.overpasses import match_overpasses

        origin = AWS_ARCHIVE if source is None else source
        with progress_bar("files") as progress:
            result = match_overpasses(overpasses, store, origin, config=config, progress=progress)
    if json:
        print_json(asdict(result))
    else:
        _print(result)
    if result.deferred:
        raise typer.Exit(1)
    if not result.files_read:
        name, cause = next(iter(result.rejected.items()))
        raise UsageError(f"no overpass could be read; {name}: {cause}")


def _print(result: "SatelliteResult") -> None:
    if result.overpasses:
        print_table(
            ("site", "overpass, UTC", "product", "Z bias, dB", "matches", ""),
            (
                (
                    one.site,
                    one.time.replace("T", " "),
                    f"{one.product} {one.version}",
                    with_error(one.z_bias, one.error),
                    one.count or "-",
                    one.reason,
                )
                for one in result.overpasses
            ),
        )
    for title, causes in (
        ("Over no site", result.unmatched),
        ("Sites left out", result.unplaced),
        ("Rejected", result.rejected),
        ("Left for a rerun", result.deferred),
    ):
        if causes:
            print(f"\n{title} ({len(causes)}):")
        for name, cause in causes.items():
            print(printable(f"  {name}: {cause}"))
