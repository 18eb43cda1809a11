"""`radcal correct`."""

from typing import Annotated

from typer import Argument, Option

from radcal_pipeline.cli import options
from radcal_pipeline.cli.output import print_json
from radcal_pipeline.correction.request import LOOKBACK_DAYS, MAX_AGE_DAYS
from radcal_pipeline.text import printable


def correct(
    file: Annotated[str, Argument(help="A volume: a path or URL.")],
    out: Annotated[str, Option(metavar="FILE", help="The CfRadial file to write.")],
    store: Annotated[
        str | None, Option(metavar="URL", help="The store whose Z, ZDR and azimuth biases apply.")
    ] = None,
    site: Annotated[
        str | None, Option(metavar="NAME", help="The site in the store. [default: the file's]")
    ] = None,
    lookback_days: Annotated[
        int, Option(metavar="N", help="How far back to look when the day has no value.")
    ] = LOOKBACK_DAYS,
    max_age_days: Annotated[
        int, Option(metavar="N", help="A bias whose absolute evidence is older is not applied.")
    ] = MAX_AGE_DAYS,
    attenuation: Annotated[
        str | None, Option(metavar="HOW", help="Add back loss in rain: `linear` or `zphi`.")
    ] = None,
    blockage: Annotated[
        bool, Option("--blockage", help="Find partly blocked sectors, and restore Z in them.")
    ] = False,
    sectors: Annotated[
        list[str] | None,
        Option(metavar="A-B,C-D", help="Restore Z only in these true azimuths, clockwise."),
    ] = None,
    obstacle_km: Annotated[float, Option(metavar="X", help="Range at which blockage begins.")] = 0,
    ceiling_km: Annotated[
        float | None,
        Option(
            metavar="X",
            help="Top of the rain above the antenna. [default: under the store's melting layer]",
        ),
    ] = None,
    band: Annotated[str | None, Option(metavar="S|C|X", help="[default: the file's]")] = None,
    alpha_db_per_deg: Annotated[
        float | None, Option(metavar="X", help="Loss of Z by PHIDP. [default: the band's]")
    ] = None,
    beta_db_per_deg: Annotated[
        float | None, Option(metavar="X", help="Loss of ZDR by PHIDP. [default: the band's]")
    ] = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Remove the measured biases from a volume, and write it as CfRadial."""
    from radcal_pipeline.correction import apply
    from radcal_pipeline.correction.cfradial import output_path, write_cfradial
    from radcal_pipeline.correction.record import corrections_of, lines
    from radcal_pipeline.readers.radar import read_radar
    from radcal_pipeline.store.opening import Store

    path, opened = output_path(out, file), None if store is None else Store(store)
    radar = apply.correct(
        read_radar(file, apply.settings_for(opened, config)),
        opened,
        site=site,
        lookback_days=lookback_days,
        max_age_days=max_age_days,
        attenuation=attenuation,
        blockage=blockage,
        sectors=sectors,
        obstacle_km=obstacle_km,
        ceiling_km=ceiling_km,
        band=band,
        alpha_db_per_deg=alpha_db_per_deg,
        beta_db_per_deg=beta_db_per_deg,
        config=config,
    )
    write_cfradial(radar, path)
    steps = corrections_of(radar)
    if as_json:
        print_json({"out": str(path), "corrections": steps})
        return
    unchanged = (
        "" if any(step["applied"] for step in steps.values()) else ", with nothing corrected"
    )
    print("\n".join(map(printable, [*lines(steps.items()), f"Wrote {out}{unchanged}."])))
