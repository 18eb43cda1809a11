"""`radcal explain`."""

from typing import Annotated, Any

from typer import Argument

from radcal_pipeline.cli import options
from radcal_pipeline.cli.output import (
    alert_words,
    print_biases,
    print_list,
    print_text,
    show,
    with_error,
)
from radcal_pipeline.report.words import estimate_words, outdated_words
from radcal_pipeline.text import counted

_RELATIVE = {
    "clutter_zdr_centre": "ZDR of clutter",
    "sun_zdr": "ZDR of the sun",
    "rca": "RCA, positive when Z reads lower than in its baseline",
    "sun_power_anomaly": "solar power, less its usual level",
    "neighbour_z_bias": "Z minus the consensus of its neighbours",
}
# Each a label and a format, in the lines that they share.
_REPORTED = (
    {
        "operability": ("state:", "{}"),
        "alarms": ("alarms:", "{}"),
        "vcp": ("VCP", "{:g}"),
        "pulse_width": ("pulse", "{:.2f} us"),
        "build": ("build", "{:g}"),
        "redundant_channel": ("redundant channel", "{:.2g}"),
    },
    {
        "system_zdr": ("system ZDR", "{:+z.2f} dB"),
        "receiver_bias": ("receiver bias", "{:+z.2f} dB"),
        "tx_imbalance": ("transmit imbalance", "{:+z.2f} dB"),
        "sun_bias": ("antenna (sun) bias", "{:+z.2f} dB"),
        "rpg_zdr_bias": ("its own estimate of the ZDR bias", "{:+z.2f} dB"),
    },
    {
        "tx_power_h": ("H power", "{:.0f} kW"),
        "tx_power_v": ("V power", "{:.0f} kW"),
        "dbz0": ("dBZ0", "{:.2f}"),
        "antenna_gain": ("antenna gain", "{:.2f} dB"),
    },
    {
        "azimuth_correction": ("azimuth correction", "{:+z.2f} deg"),
        "elevation_correction": ("elevation correction", "{:+z.2f} deg"),
        "adaptation_date": ("adaptation data of", "{}"),
    },
)
_KINDS = {"rejected": "rejected", "damaged": "used", "deferred": "left for a rerun"}


def explain(
    site: Annotated[str, Argument(help="A site of the store, such as KLOT.")],
    date: Annotated[str, Argument(help="A UTC day, such as 2021-06-25.")],
    store: options.Store,
    as_json: options.Json = False,
    plot: options.Plot = None,
) -> None:
    """Say how far off one radar was on one day, and why."""
    from radcal_pipeline.answers.results import explain as explain_day

    show(explain_day(store, site, date), as_json, plot, print_explanation)


def print_explanation(found: dict[str, Any]) -> None:
    print_text(f"{found['site']} on {found['date']} (UTC): {_coverage(found)} {_weather(found)}")
    if found["volumes"] or found["z_bias"]["value"] is not None:
        _print_measured(found)
    elif not found["hours_processed"]:
        print_text(f"It needs {found['zdr_bias']['needs']}.")
    print_list("Alerts that cover the day", [alert_words(one) for one in found["alerts"]])
    print_list("Entered with `radcal reference`", [one["words"] for one in found["references"]])
    print_list(
        "Maintenance around that time",
        [
            f"{one['day']}: {one['text']}" + (f" ({one['by']})" if one["by"] else "")
            for one in found["maintenance"]
        ],
    )
    print_list(
        "Notes on the files",
        [f"{one['object']} ({_KINDS[one['kind']]}): {one['reason']}" for one in found["objects"]],
    )
    for note in outdated_words(found):
        print()
        print_text(note)


def _coverage(found: dict[str, Any]) -> str:
    hours, nearest = found["hours_processed"], found["nearest_day_with_volumes"]
    if found["volumes"]:
        part = f", from {hours} of its 24 hours" if hours < 24 else ""
        skipped = f"; --every skipped {found['skipped']:,}" if found["skipped"] else ""
        skipped = "" if "read" in found else skipped  # `bias` has no such option
        return f"{counted(found['volumes'], 'volume')} read{part}{skipped}."
    if not (hours or found["series_up_to_date"]):
        return "the store has no series of that day so far."
    cause = "it had no usable volumes" if hours else "no `radcal run` has read that day"
    other = (
        f"The nearest day with volumes is {nearest}."
        if nearest
        else "The store has no volume of this site."
    )
    return f"there is no ZDR bias, Z bias or pointing, since {cause}. {other}"


def _weather(found: dict[str, Any]) -> str:
    weather, words = found["weather"], []
    if weather["wet_fraction"]:
        words.append(f"Rain or snow was near the radar {weather['wet_fraction']:.0%} of the time.")
    if weather["melting_layer_top"] is not None:
        words.append(
            "The melting layer was {melting_layer_bottom:.1f} to {melting_layer_top:.1f} km above "
            "the antenna.".format(**weather)
        )
    elif weather["snow_to_ground"]:
        words.append("Snow reached the ground.")
    return " ".join(words)


def _print_measured(found: dict[str, Any]) -> None:
    print("Biases are measured minus true, +- one standard error.")
    print_biases(found)
    print_list("Radars that saw the same rain", [_link(one) for one in found["neighbours"]])
    azimuth, elevation = (estimate_words(one, "deg") for one in found["pointing"].values())
    hits = found["pointing"]["azimuth"].get("count")
    source = counted(hits, "sun hit") if hits else "the sun"
    print_list(
        f"Pointing, antenna reading minus true, from {source}",
        [azimuth]
        if azimuth == elevation and not hits
        else [f"azimuth: {azimuth}", f"elevation: {elevation}"],
    )
    print_list(
        "Relative values, which are no bias by themselves",
        [
            f"{title}: {with_error(one['value'], one['error'])} dB"
            for name, title in _RELATIVE.items()
            if (one := found["relative"][name])["value"] is not None
        ],
    )
    print_list("The radar reported", _reported(found) or ["nothing that radcal reads"])


def _link(link: dict[str, Any]) -> str:
    own = with_error(link["z_bias_own"], link["z_bias_own_error"])
    return (
        f"{link['site']}: Z here minus there is "
        f"{with_error(link['z_difference'], link['z_difference_error'])} dB, from "
        f"{counted(link['cells'], 'cell')}; "
        + (
            "it has no Z bias of its own"
            if link["z_bias_own"] is None
            else f"its own Z bias is {own} dB"
        )
    )


def _reported(found: dict[str, Any]) -> list[str]:
    radar, lines, changes = dict(found["radar"]), [], []
    if not radar.get("redundant_channel"):  # 0 says that there is only one
        radar.pop("redundant_channel", None)
    for group in _REPORTED:
        known = {
            label: form.format(radar[name])
            for name, (label, form) in group.items()
            if name in radar
        }
        lines.append("; ".join(map(" ".join, known.items())))
        for one in found["radar_changes"]:
            if one["name"] in group:
                label, form = group[one["name"]]
                old, new = form.format(one["from"]), form.format(one["to"])
                changes.append(f"changed by {one['date']}: {label} {old}, then {new}")
    return [line for line in lines if line] + sorted(changes)
