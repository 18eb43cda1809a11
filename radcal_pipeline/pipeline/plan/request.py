"""What a run is asked to do, checked before anything is read. A dry run shares it."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from radcal_pipeline.archive.listing import Selection
from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.catalog import select
from radcal_pipeline.pipeline.plan.thinning import Every, parse_every
from radcal_pipeline.readers.stations import stations
from radcal_pipeline.settings import Config, Settings
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.writer import Writer
from radcal_pipeline.text import split_names, suggestion
from radcal_pipeline.times import parse_range

Source = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@dataclass(frozen=True)
class Request:
    """The arguments of `run`, parsed."""

    writer: Writer
    source: Location
    selection: Selection
    methods: Sequence[str]
    settings: Settings
    adopt_settings: bool  # they were given, and become the store's
    redo: bool
    every: Every

    @classmethod
    def parse(
        cls,
        store: str | os.PathLike[str],
        source: Source,
        sites: str | Iterable[str] | None = None,
        start: object = None,
        end: object = None,
        methods: str | Iterable[str] = "all",
        config: Config | None = None,
        redo: bool = False,
        every: str | timedelta | None = None,
    ) -> "Request":
        parts: tuple[Location, ...] = ()
        if isinstance(source, str | os.PathLike):
            origin = Location.parse(source, "source")
        else:
            origin = Location.holding(parts := tuple(Location.parse(s, "source") for s in source))
        selection = selection_of(parts[0] if parts else origin, sites, start, end)
        selection, names = replace(selection, parts=parts), select(methods)
        interval, writer = parse_every(every), Writer(Files(Location.parse(store, "store")))
        settings = writer.settings_for(None if config is None else Settings.of(config))
        return cls(writer, origin, selection, names, settings, config is not None, redo, interval)


def selection_of(
    source: Location, sites: str | Iterable[str] | None, start: object, end: object
) -> Selection:
    names = {name.upper() for name in split_names(sites)} if sites is not None else None
    if names is not None and not names:
        raise UsageError("the list of sites is empty; name some, or `all`")
    if source.is_aws_archive and (names is None or start is None):
        raise UsageError("the AWS archive needs --sites (or `all`) and --start")
    first, last = parse_range(start, end)
    for name in names or ():
        if source.is_aws_archive and name != "ALL" and not re.fullmatch(r"[A-Z0-9]{4}", name):
            raise unknown_site(name, ())
    if names is not None and "ALL" in names:
        return Selection(None, first, last, tdwrs=names != {"ALL"}, beside_all=frozenset(names))
    return Selection(None if names is None else frozenset(names), first, last)


def unknown_site(name: str, others: Iterable[str]) -> UsageError:
    hint = suggestion(name, [*sorted(others), *stations()])
    return UsageError(
        f"unknown site {name!r}: it is in neither the source nor the station table; {hint}"
    )
