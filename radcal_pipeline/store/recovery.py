"""Verify a store's root, metadata and coordinates, and make the root again from what is left."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from radcal_pipeline.errors import DamageError, UsageError
from radcal_pipeline.methods.base import Site
from radcal_pipeline.readers.stations import station_band
from radcal_pipeline.settings import Settings
from radcal_pipeline.store import pending
from radcal_pipeline.store.arrays import decompress, verify
from radcal_pipeline.store.audit import Outcome, set_aside
from radcal_pipeline.store.files import Files, parsed
from radcal_pipeline.store.ledger import days_of, sites_beside
from radcal_pipeline.store.manifest import ROOT, SPARE_ROOT, Manifest, is_current, schema_digest
from radcal_pipeline.store.schema import POSITION, Group, day_number, groups
from radcal_pipeline.store.writer import coordinates, metadata, overwrite_layout


def examine_layout(files: Files) -> tuple[Manifest, Outcome]:
    """The manifest as it should be, and what is wrong with the files that follow from it."""
    outcome = Outcome(files=2)
    try:
        manifest = Manifest.require(files)
        manifest.require_every_site(files)
        _require_every_day(files, manifest)
        return manifest, outcome.add(_examine_metadata(files, manifest))
    except DamageError as error:
        copies = _copies(files)
        outcome.note(error, "restored" if copies else "lost")
        return _recovered(files, copies), outcome


def mend_layout(
    files: Files, manifest: Manifest, found: Outcome, guard: Callable[[], None]
) -> None:
    """Write what `examine_layout` gave, under the same turn of the writer's lease."""
    if any(finding.remedy == "lost" for finding in found.findings):
        set_aside(files, ROOT, guard)
    if not is_current(manifest):
        files.put_all(pending.marker(None), guard)
    manifest.schema = schema_digest()
    overwrite_layout(files, manifest, None, guard)


def _require_every_day(files: Files, manifest: Manifest) -> None:
    """A day outside the span must have a marker."""
    span = range(*manifest.span)
    for days in files.each(lambda site: days_of(files, site), manifest.sites):
        outside = [day for day in days if day_number(day) not in span]
        if outside and not pending.any_in(files):
            raise DamageError(ROOT, f"is older than the data: it lacks the day {outside[0]}")


def _examine_metadata(files: Files, manifest: Manifest) -> Outcome:
    """Against the root's copy, so that a store which another release wrote can be judged too."""
    outcome = Outcome()
    if (spare := files.get_json(SPARE_ROOT)) and "root" not in spare:
        return outcome  # a run is writing them, or died doing so, and the next writes them all
    try:
        documents = files.get_json(ROOT)["consolidated_metadata"]["metadata"]
        for document in documents.values():
            for name in ("first_day", "last_day"):  # which only the root has
                document["attributes"].pop(name, None)
        expected = metadata(documents)
    except (AttributeError, KeyError, TypeError):
        raise DamageError(ROOT) from None
    chunks = coordinates(manifest)
    expected |= {key: chunks[key] for key in chunks if key.rpartition("/")[0] in documents}

    def is_right(key: str, data: bytes) -> bool:
        if key not in chunks:
            return not manifest.checksums and parsed(data, key) == parsed(expected[key], key)
        if verify(data, key) is None and manifest.checksums:
            return False
        of_a_cube = key.split("/")[-2] not in ("time", "site", "neighbour", *POSITION)
        same = decompress(data, key) == decompress(chunks[key], key)
        return same or (of_a_cube and not is_current(manifest))  # whose bins may since have changed

    for key, data in zip(expected, files.each(files.get, expected), strict=True):
        try:
            if data is None:
                raise DamageError(key, "is missing")
            if data != expected[key] and not is_right(key, data):
                raise DamageError(key, "does not agree with the root")
        except DamageError as error:
            outcome.note(error, "rebuilt")
    outcome.files = len(expected)
    return outcome


def _copies(files: Files) -> list[Manifest]:
    """The manifests that can still be read, the most trustworthy first."""
    found: dict[int, Manifest] = {}
    with suppress(UsageError, KeyError, TypeError):
        spare = files.get_json(SPARE_ROOT)
        found[0 if "root" in spare else 2] = Manifest.of(spare["manifest"], files)
    with suppress(UsageError, KeyError, TypeError):
        found[1] = Manifest.of(files.get_json(ROOT)["attributes"], files)
    return [found[rank] for rank in sorted(found)]


def _recovered(files: Files, copies: list[Manifest]) -> Manifest:
    """The best copy, with any sites and days that the data have beyond it."""
    manifest = copies[0] if copies else Manifest(Settings.of({}).as_tables(), checksums=False)
    before = manifest.attributes()
    if not copies or sites_beside(files, manifest.sites):
        known = {name: site for one in reversed(copies) for name, site in one.sites.items()}
        manifest.sites = {}
        for site in _sites_on_the_axis(files):
            manifest.add_site(site)
            manifest.sites[site.name] = known.get(site.name, manifest.sites[site.name])
        if others := sites_beside(files, manifest.sites):
            raise UsageError(
                f"the store {files.location} has lost its root and its `site` coordinates, so the "
                f"place of {others[0]} cannot be told; restore it from a backup"
            )
    for days in files.each(lambda site: days_of(files, site), manifest.sites):
        for day in days[:1] + days[-1:]:
            manifest.add_day(day)
    if manifest.attributes() != before:
        manifest.schema = ""  # so that every series is made again
    return manifest


def _sites_on_the_axis(files: Files) -> list[Site]:
    """Each group has the sites' names in their order beside its data. Most must agree."""

    def column(group: Group, name: str) -> list[Any]:
        array, values = group.coordinates()[name], list[Any]()
        with suppress(DamageError):
            while data := files.get(key := array.key(len(values) // array.chunks[0])):
                values += array.decode(data, key).tolist()
        return values

    by_site = [group for group in groups().values() if group.by_site]
    orders = [tuple(filter(None, column(group, "site"))) for group in by_site]
    if not any(orders):
        return []
    ((names, _),) = Counter(filter(None, orders)).most_common(1)
    place = [column(by_site[orders.index(names)], name) for name in POSITION]
    sites = []
    for at, name in enumerate(names):
        latitude, longitude, height = (own[at] if at < len(own) else np.nan for own in place)
        band = station_band(name, latitude, longitude)
        sites.append(Site(name, latitude, longitude, height, band))
    return sites
