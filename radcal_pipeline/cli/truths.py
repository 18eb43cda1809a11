"""`radcal score` and `radcal reference`: the verdict beside what is known from outside."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from radcal_pipeline.cli import options
from radcal_pipeline.cli.logbook import By, author, one_line
from radcal_pipeline.cli.output import print_json, print_table, print_text
from radcal_pipeline.errors import UsageError
from radcal_pipeline.text import printable, split_names
from radcal_pipeline.times import parse_day, parse_last_day, utc_now

if TYPE_CHECKING:
    from radcal_pipeline.assess.calibrations import Calibration
    from radcal_pipeline.store.opening import Store

_STANDARD_ERROR_DB = 0.1  # it is right by definition; this only lets it outweigh other evidence
_MOST_LISTED = 20
_FINDINGS = {
    "too_little": "too little to tell",
    "offset": "OFFSET",
    "errors_too_small": "ERRORS TOO SMALL",
    "errors_too_large": "errors generous",
    "consistent": "consistent",
}


def _decibels(description: str) -> Any:
    return Option(metavar="DB", help=description)


def score(
    store: options.Store,
    against: Annotated[
        Path | None,
        Option(metavar="TABLE", help="A CSV of site, date, and zdr_bias or z_bias to compare."),
    ] = None,
    sites: options.Sites = None,
    as_json: options.Json = False,
) -> None:
    """Tell how right a store's biases are, and whether their errors can be believed."""
    from radcal_pipeline.assess.calibrations import QUANTITY, read_table
    from radcal_pipeline.report import score as scoring
    from radcal_pipeline.store.opening import Store

    rows = None if against is None else [row for _, row in read_table(against.expanduser())]
    found = scoring.score(Store(store), split_names(sites or ()), rows)
    if as_json:
        print_json(found)
        return
    headings = ("count", "mean", "RMS", "stated", "in 2 errors", "")
    for name, quantity in QUANTITY.items():
        own = found[name]
        checks = {title: own[check] for check, title in scoring.CHECKS.items() if check in own}
        checks |= {scoring.method_pair(name, pair): pair for pair in own["methods"]}
        print_text(f"{quantity.title} bias: {own['conclusion']}", hanging=2)
        print()
        print_table(
            ("network", *headings), [(title, *_cells(one)) for title, one in checks.items()]
        )
        for check, title in scoring.CHECKS.items() if len(found["sites"]) > 1 else ():
            held = {site: one[name].get(check) for site, one in found["sites"].items()}
            if table := [
                (site, *_cells(one)) for site, one in held.items() if one and one["count"]
            ]:
                print()
                print_table((title, *headings), table)
        print()
    print_text("Differences are radcal less the other, in dB; `stated` is their expected RMS.")
    for note in found["notes"]:
        print_text(f"Note: {note}.", hanging=2)
    if not found["series_up_to_date"]:
        print_text("Note: the series are not up to date; run `radcal reduce`.")


def _cells(one: dict[str, Any]) -> tuple[str, ...]:
    if not one["count"]:
        return "0", "-", "-", "-", "-", ""
    figures = "{count:,} {mean:+z.2f} {rms:.2f} {stated_error:.2f} {within_two_errors:.0%}"
    return *figures.format(**one).split(), _FINDINGS[one["finding"]]


def reference(
    store: options.Store,
    site: Annotated[str | None, Argument(metavar="SITE", help="The radar.")] = None,
    day: Annotated[str | None, Argument(metavar="DATE", help="The day it holds for, UTC.")] = None,
    zdr: Annotated[float | None, _decibels("ZDR bias, measured minus true.")] = None,
    zdr_error: Annotated[float | None, _decibels("Its standard error. [default: 0.1]")] = None,
    z: Annotated[float | None, _decibels("Z bias, measured minus true.")] = None,
    z_error: Annotated[float | None, _decibels("Its standard error. [default: 1]")] = None,
    standard: Annotated[
        bool, Option("--standard", help="From that day on, take this radar's Z as true.")
    ] = False,
    until: Annotated[
        str | None, Option(metavar="DATE", help="It holds for every day up to this one.")
    ] = None,
    file: Annotated[
        Path | None, Option(metavar="TABLE", help="Enter each row of this CSV instead.")
    ] = None,
    note: Annotated[str, Option(metavar="TEXT", help="Where the figure comes from.")] = "",
    by: By = None,
    remove: Annotated[
        bool, Option("--remove", "--undo", help="Take back the entries of that site and day.")
    ] = False,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Enter a bias known from outside, such as an engineer's. With no DATE, list the entries."""
    from radcal_pipeline.assess.calibrations import Calibration
    from radcal_pipeline.pipeline.cluster.executor import Executor
    from radcal_pipeline.pipeline.reduce.update import enter_references
    from radcal_pipeline.store.calibrations import Calibrations
    from radcal_pipeline.store.opening import Store

    if standard:
        z, z_error = z or 0.0, _STANDARD_ERROR_DB if z_error is None else z_error
    for flag, bias, error in (("zdr", zdr, zdr_error), ("z", z, z_error)):
        if bias is None and error is not None:
            raise UsageError(f"--{flag}-error is the error of --{flag}; give that too")
    biases: dict[Any, Any] = {"zdr_bias": (zdr, zdr_error), "z_bias": (z, z_error)}
    biases = {name: given for name, given in biases.items() if given[0] is not None}
    if file and (site or biases or until):
        raise UsageError("give either --file, or a site and a date with their biases")
    if not (file or day) and (biases or remove or until):
        raise UsageError("give the site and the date, as in `radcal reference KTLX 2024-05-06`")
    if day and bool(biases) == remove:
        raise UsageError("give either --zdr, --z or --standard, or else --remove")

    opened, about = Store(store), {"note": one_line(note), "by": author(by)}
    sites = opened.manifest.spelt(split_names(site or "all"), dropped_too=remove or not day)
    held, entries = Calibrations.read(opened.files).entries, []
    if file:
        entries = _from_table(file.expanduser(), opened, about)
    elif day and remove:
        entries = [one for one in held if one.site in sites and one.day == parse_day(day)]
    elif day:
        last = parse_last_day(until) if until else date.max if standard else None
        entries = [
            Calibration(
                site=one, day=parse_day(day), name=name, bias=bias, error=error, until=last, **about
            ).checked()
            for one in sites
            for name, (bias, error) in biases.items()
        ]
    if remove and not (entries := [one for one in held if one.key in {e.key for e in entries}]):
        raise UsageError(
            f"no such reference is in the store; `radcal reference --store {store}` lists them"
        )
    if ahead := [one.day for one in entries if one.day > utc_now().date()]:
        raise UsageError(f"{ahead[0]} is in the future")
    if entries:
        added, removed = ([], entries) if remove else (entries, [])
        enter_references(opened.files, added, removed, Executor(workers, None))
    shown = entries or [one for one in held if one.site in sites]
    if as_json:
        print_json([one.model_dump(mode="json") for one in shown])
        return
    done = "Taken back: " if remove else "Entered: " if entries else ""
    for one in shown[: _MOST_LISTED if entries else None]:
        print(printable(f"{done}{one.site}: {one.words()}"))
    if len(entries) > _MOST_LISTED:
        print(f"and {len(entries) - _MOST_LISTED:,} more")
    if not shown:
        print("No reference has been entered.")
    if entries and not remove:
        _warn_of_unread_days(opened, entries)


def _from_table(path: Path, store: "Store", about: dict[str, str]) -> list["Calibration"]:
    """All or nothing: one bad row stops the whole table."""
    from radcal_pipeline.assess.calibrations import read_table

    found: dict[tuple, tuple[int, Calibration]] = {}
    for line, row in read_table(path):
        try:
            for site in store.manifest.spelt([row.site]):
                own = {"site": site, "note": one_line(row.note) or about["note"]}
                entry = row.model_copy(update=about | own)
                first, earlier = found.setdefault(entry.key, (line, entry))
                if earlier != entry:
                    raise UsageError(f"line {first} gives another {row.name} for that site and day")
        except UsageError as error:
            raise UsageError(f"{path}: line {line}: {error}") from None
    return [entry for _, entry in found.values()]


def _warn_of_unread_days(store: "Store", entries: list["Calibration"]) -> None:
    from radcal_pipeline.store.ledger import days_of
    from radcal_pipeline.text import listed

    read = {site: days_of(store.files, site) for site in {one.site for one in entries}}
    idle = {
        f"{one.site} on {one.day}": None
        for one in entries
        if not any(one.day <= day <= one.last_day for day in read[one.site])
    }
    if idle:
        print_text(
            f"The store has not read {listed(list(idle), 5)}. A reference counts only once "
            "`radcal run` has read a day that it covers."
        )
