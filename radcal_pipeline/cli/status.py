"""`radcal status`."""

from collections import defaultdict
from typing import Annotated, Any

import typer

from radcal_pipeline.cli import options
from radcal_pipeline.cli.output import (
    MOST_LINES,
    print_alerts,
    print_json,
    print_list,
    print_table,
    print_text,
    with_error,
)
from radcal_pipeline.report.words import missing_words
from radcal_pipeline.text import counted, listed, split_names

_ALERTS_EXIT_STATUS = 3  # 1 and 2 say that the command itself failed
_COLUMNS = {
    "zdr_bias": "ZDR bias",
    "z_bias": "Z bias",
    "rca": "RCA",
    "sun_azimuth_offset": "azimuth",
    "sun_elevation_offset": "elevation",
}
_MARKS = {
    "*": "out of tolerance: beyond it, and over two errors from zero",
    "?": "doubtful evidence, or for RCA a baseline that is still provisional",
    "~": "against its neighbours' Z, for want of a bias; `radcal reference` gives one",
    "<": "from an earlier day",
}
_OBJECTS = {
    "rejected": "Rejected as bad data",
    "damaged": "Used, with a note",
    "deferred": "Left for a rerun",
}
_MOST_SITES_NAMED = 8


def status(
    store: options.Store,
    as_json: options.Json = False,
    sites: options.Sites = None,
    date: Annotated[
        str | None,
        typer.Option(
            "--date", "--as-of", metavar="DATE", help="Show the store up to this UTC day only."
        ),
    ] = None,
    fail_on_alerts: Annotated[
        bool,
        typer.Option(
            "--fail-on-alerts",
            help="Exit with status 3 if an alert is open and not acknowledged.",
        ),
    ] = False,
) -> None:
    """Rank the sites, worst first, with their verdicts, alerts, coverage and rejected objects."""
    from radcal_pipeline.report.status import status as status_of
    from radcal_pipeline.store.opening import Store
    from radcal_pipeline.times import parse_last_day

    day = None if date is None else parse_last_day(date)
    found = status_of(Store(store), split_names(sites or ()), day, rounded=as_json)
    if as_json:
        print_json(found)
    else:
        _print_values(found)
        print_alerts(found["alerts"])
        _print_upkeep(found)
    if fail_on_alerts and any(one["open"] and not one["acknowledged"] for one in found["alerts"]):
        raise typer.Exit(_ALERTS_EXIT_STATUS)


def _print_values(found: dict[str, Any]) -> None:
    sites = found["sites"]
    if not (newest := max((site["last_day"] or "" for site in sites), default="")):
        until = f" up to {found['as_of']}" if found["as_of"] else ""
        if found["series_up_to_date"]:
            whose = " of those sites" if sites else ""
            print_text(f"The store has no volumes{whose}{until}. `radcal run` reads them.")
        else:
            print_text(f"There are no values{until} yet. A run makes them when it has read all.")
        return
    print(f"Latest values up to {newest}, worst site first:")
    shown = {site["site"]: _shown(site["latest"]) for site in sites}
    rows = [[_cell(name, own[name], newest) for name in _COLUMNS] for own in shown.values()]
    _fit(rows)
    print_table(
        ("site", *_COLUMNS.values()),
        ([site["site"], *row] for site, row in zip(sites, rows, strict=True)),
        fit=True,
    )
    print_text(
        "Biases (dB) and pointing (deg) are measured minus true. RCA (dB), the change of the "
        "ground clutter's power, is positive when Z reads low."
    )
    for mark, meaning in _MARKS.items():
        if any(mark in cell for row in rows for cell in row):
            print(f"  {mark} {meaning}")
    print("`radcal explain SITE DATE` says what stands behind a value.")
    older = {
        (site["site"], name): f"from {latest['day']}"
        for site in sites
        for name in _COLUMNS
        if (latest := shown[site["site"]][name]) and latest["day"] != newest
    }
    missing = {
        (site["site"], name): missing_words(site["missing"][name])
        for site in sites
        for name in _COLUMNS
        if name in site["missing"]
    }
    print_list("Earlier values", _grouped(older), MOST_LINES)
    print_list("Missing values", _grouped(missing), MOST_LINES)


def _shown(latest: dict[str, Any]) -> dict[str, Any]:
    """A network with Z alone has no Z bias, and yet may show which radar is off."""
    relative = latest["neighbour_z_bias"]
    return latest | {"z_bias": latest["z_bias"] or (relative and relative | {"relative": True})}


def _cell(name: str, latest: dict[str, Any] | None, newest: str) -> str:
    """The error of RCA or pointing is shown only where it could change what one concludes."""
    if not latest:
        return "-"
    holds = (
        latest["out_of_tolerance"],
        latest.get("doubtful") or latest.get("provisional"),
        latest.get("relative"),
        latest["day"] != newest,
    )
    marks = "".join(mark for mark, true in zip(_MARKS, holds, strict=True) if true)
    error = latest["error"]
    matters = name.endswith("_bias") or (error or 0) > max(
        latest["tolerance"] / 2, abs(latest["value"]) / 4
    )
    return with_error(latest["value"], error if matters else None) + marks


def _fit(rows: list[list[str]]) -> None:
    """With errors in many columns, 80 letters hold them only without their spaces."""
    if sum(max(map(len, column)) + 2 for column in zip(*rows, _COLUMNS.values(), strict=True)) > 76:
        for row in rows:
            row[:] = [cell.replace(" +- ", "+-") for cell in row]


def _grouped(remarks: dict[tuple[str, str], str]) -> list[str]:
    """Remarks by site and column, as one line for all that can share it."""
    columns, sites = defaultdict(list), defaultdict(list)
    for (site, name), remark in remarks.items():
        columns[site, remark].append(_COLUMNS[name])
    for (site, remark), titles in columns.items():
        every = len(titles) == len(_COLUMNS)
        sites["all values" if every else listed(titles), remark].append(site)
    return [
        f"{titles} of {listed(names, _MOST_SITES_NAMED)}: {remark}"
        for (titles, remark), names in sites.items()
    ]


def _print_upkeep(found: dict[str, Any]) -> None:
    sites = found["sites"]
    visits = [(site["site"], site["last_visit"]) for site in sites if site["last_visit"]]
    visits.sort(key=lambda visit: visit[1]["day"], reverse=True)
    lines = [f"{site}, {visit['day']}: {visit['text']}" for site, visit in visits]
    print_list("Last maintenance", lines, MOST_LINES)
    if any(site["hours_processed"] for site in sites):
        print("\nCoverage:")
        keys = ("site", "first_day", "last_day", "days_with_data", "volumes", "rejected")
        print_table(
            ("site", "first day", "last day", "days", "volumes", "rejected"),
            (
                ["-" if site[key] is None else site[key] for key in keys]
                for site in sites[:MOST_LINES]
            ),
            fit=True,
        )
    if len(sites) > MOST_LINES:
        print(f"and {len(sites) - MOST_LINES} more; --sites or --json shows them")
    for kind, title in _OBJECTS.items():
        lines = [f"{one['object']}: {one['reason']}" for one in found[kind]]
        print_list(f"{title} ({len(lines)})", lines, MOST_LINES)
    notes = []
    if (outdated := found["outdated"])["hours"]:
        verb, them = ("is", "it") if outdated["hours"] == 1 else ("are", "them")
        notes.append(
            f"{counted(outdated['hours'], 'site-hour')} from {outdated['first_day']} to "
            f"{outdated['last_day']} {verb} outdated, made by an older revision of "
            f"{', '.join(outdated['methods'])}. To read {them} again, {outdated['remedy']}."
        )
    if not found["series_up_to_date"]:
        notes.append("Some cubes are newer than the series: a run is under way, or was stopped.")
    if beat := found["monitor_last_run"]:
        notes.append(f"The monitor last finished a run at {beat[:16].replace('T', ' ')} UTC.")
    for note in notes:
        print()
        print_text(note)
