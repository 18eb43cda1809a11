"""`radcal inspect`."""

import gc
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from radcal_pipeline.cli import options
from radcal_pipeline.cli.output import print_biases, print_text, show
from radcal_pipeline.text import counted


def inspect(
    files: Annotated[
        list[str],
        Argument(metavar="FILE...", help="Paths or URLs: of one radar, within 24 hours."),
    ],
    as_json: options.Json = False,
    config: Annotated[Path | None, Option(metavar="FILE", help="TOML settings.")] = None,
    plot: options.Plot = None,
) -> None:
    """Show the biases that some volumes give, what they hold, and each method's result."""
    gc.set_threshold(50_000)  # at the usual 700, a fifth of the time of imports goes in collecting
    from radcal_pipeline.answers.results import inspect as inspect_volumes

    show(inspect_volumes(files, config), as_json, plot, _print_inspection)


def _print_inspection(found: dict[str, Any]) -> None:
    these = f"these {found['volumes']} volumes" if found["volumes"] > 1 else "this volume"
    print_text(f"{found['site'] or 'no site'} {found['time']}, {found['format']}")
    print(f"From {these} alone; measured minus true, +- one standard error.")
    print_biases(found)
    print()
    for line in _contents(found):
        print_text(line, hanging=2)
    _print_methods(found["methods"])


def _contents(found: dict[str, Any]) -> list[str]:
    facts = ("latitude", "longitude", "height_m", "band", "frequency_mhz", "vcp", "build")
    angles = [f"{cut['elevation_deg']:g}" for cut in found["cuts"]]
    return [
        ", ".join(
            f"{name} {found[name]}".removesuffix(".0") for name in facts if found[name] is not None
        ),
        f"{counted(len(angles), 'cut')} planned: {' '.join(angles[:30])} deg",
        f"first sweep: {counted(found['first_sweep']['rays'], 'ray')} of "
        f"{' '.join(found['first_sweep']['moments'])}",
        *(
            "sun hit: {time}, azimuth {azimuth_deg} and elevation {elevation_deg} deg, with the "
            "sun at {sun_azimuth_deg} and {sun_elevation_deg}".format(**hit)
            for hit in found["sun_hits"]
        ),
        *(f"note: {note}" for note in found["notes"]),
    ]


def _print_methods(methods: dict[str, Any]) -> None:
    from radcal_pipeline.methods.catalog import METHODS
    from radcal_pipeline.self_report import in_words

    for name, method in methods.items():
        print()
        print_text(f"{name}: {method['reason']}" if method["reason"] else name, hanging=4)
        values = method["values"]
        for series in (series for series in METHODS[name].series if series.name in values):
            value, error = values[series.name], values.get(f"{series.name}_error")
            if words := in_words(series.name, value):
                text = f"{value:8.0f} ({words})"
            elif series.units == "1":  # a code, a count, a flag or a share
                text = f"{value:8.0f}" if value == round(value) else f"{value:8.3g}"
            else:
                text = f"{value:z8.2f}{'' if error is None else f' +- {error:.2f}'} {series.units}"
            if series.counts:
                text += f" ({series.counts}: {values[f'{series.name}_count']:,.0f})"
            print(f"  {series.name:<28}{text}")
