"""Write the root, and the Zarr metadata and coordinates that follow from it, under one lease."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

import google_crc32c
import numpy as np

from radcal_pipeline.archive.location import DeniedError, Location
from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.base import Site
from radcal_pipeline.settings import Settings
from radcal_pipeline.store import pending
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.manifest import ROOT, SPARE_ROOT, Manifest, is_current, schema_digest
from radcal_pipeline.store.provenance import note_run
from radcal_pipeline.store.schema import (
    POSITION,
    Group,
    day_number,
    groups,
)

# The first release writes its cubes under this lease, and reads the format first. So once a turn
# here has raised the format, that release writes no more.
CUBES_LEASE = "cubes"
_ABOUT_TIME = {"comment": "Time starts in 1991: select the days you need before loading."}


@contextmanager
def refusal_is_final() -> Iterator[None]:
    """A store that refuses a run from its start is the wrong one, and no rerun will help."""
    try:
        yield
    except DeniedError as error:
        raise UsageError(str(error)) from None


class Writer:
    def __init__(self, files: Files) -> None:
        self.files = files
        self.manifest = Manifest()
        self._held: Manifest | None = None

    @contextmanager
    def turn(self) -> Iterator[Lease]:
        with Lease(self.files, CUBES_LEASE) as lease:
            self._held = Manifest.read(self.files)
            self.manifest = copy.deepcopy(self._held) or Manifest()
            yield lease

    def save_manifest(self, lease: Lease) -> None:
        """Call this during a turn."""
        if self._held and self._held.first_day and not is_current(self._held):
            # Another release made the series, and the cubes may now give more.
            self.files.put_all(pending.marker(None), lease.guard)
        write_layout(self.files, self.manifest, self._held, lease.guard)

    def settings_for(self, given: Settings | None) -> Settings:
        """The settings given, if the store's cubes allow them, or else the store's own."""
        with refusal_is_final():
            manifest = Manifest.read(self.files)
        self.manifest = manifest or Manifest()
        settings = given or Settings.of(manifest.settings if manifest else {})
        if manifest:
            self._refuse_differences(settings, manifest)
        return settings

    def _refuse_differences(self, settings: Settings, manifest: Manifest) -> None:
        if differences := settings.differences(manifest.cube_settings):
            raise UsageError(
                f"the cubes of {self.files.location} were made with other settings: "
                f"{'; '.join(differences)}. Restore them, or use a new store"
            )

    def prepare(
        self,
        settings: Settings,
        methods: Sequence[str],
        sites: Iterable[Site] = (),
        year: int = 0,
        adopt: bool = True,
        source: Location | None = None,
    ) -> None:
        """Make or widen the store, and fix the settings that shape those methods' cubes.

        With `adopt` the other settings become the store's too, which outdates its series.
        """
        with refusal_is_final(), self.turn() as lease:
            self.manifest.require_every_site(self.files)
            self._refuse_differences(settings, self.manifest)
            self.manifest.cube_settings |= settings.shaping(methods)
            if (adopt or not self._held) and self.manifest.settings != settings.as_tables():
                self.manifest.settings = settings.as_tables()
                if self.manifest.first_day:
                    self.files.put_all(pending.marker(None), lease.guard)
            for site in sites:
                self.manifest.add_site(site)
            self.manifest.last_year = max(self.manifest.last_year, year)
            self.save_manifest(lease)
            if source:
                note_run(self.files, self.manifest, source, methods, lease.guard)

    def amend(self, change: Callable[[Manifest], None]) -> Manifest:
        """Change the manifest of a store that exists, and give it as it then stands."""
        with self.turn() as lease:
            self._held = self._held or Manifest.require(self.files)
            change(self.manifest)
            self.save_manifest(lease)
        return self.manifest

    def put(self, key: str, data: bytes) -> None:
        with Lease(self.files, CUBES_LEASE) as lease:
            self.files.put_all({key: data}, lease.guard)


def _sizes(manifest: Manifest, group: Group) -> dict[str, int]:
    days = day_number(date(manifest.last_year + 1, 1, 1))
    sites = len(manifest.sites)
    return {"site": sites, "neighbour": sites, "time": days * group.steps_per_day}


def _positions(manifest: Manifest) -> dict[str, list]:
    return {key: [site[key] for site in manifest.sites.values()] for key in POSITION}


def _span(manifest: Manifest) -> dict[str, str]:
    days = {"first_day": manifest.first_day, "last_day": manifest.last_day}
    return {name: str(day) for name, day in days.items() if day}


def write_layout(
    files: Files, new: Manifest, old: Manifest | None, guard: Callable[[], None]
) -> None:
    """Write what differs from `old`. The root goes last: readers take every shape from it."""
    before, new.schema = old and old.attributes(), schema_digest()
    if old and (
        (old.schema, old.checksums) != (new.schema, new.checksums)
        or "root" not in (files.get_json(SPARE_ROOT) or {})
    ):
        old = None
    if new == old:
        return
    files.put(SPARE_ROOT, to_json({"manifest": before}), guard)
    overwrite_layout(files, new, old, guard)


def overwrite_layout(
    files: Files, new: Manifest, old: Manifest | None, guard: Callable[[], None]
) -> None:
    """Without first telling readers to trust the root as it lies, which a repair must not do."""
    documents, blobs = _documents(new), coordinates(new, old)
    if not old or (len(old.sites), old.last_year) != (len(new.sites), new.last_year):
        blobs |= metadata(documents)
    files.put_all(blobs, guard)
    # Only the root is written on every change, so only its copy of a group says what days it holds.
    spans = {path: _group_document(_ABOUT_TIME | _span(new)) for path in groups()}
    root = to_json(_consolidated(_group_document(new.attributes()), documents | spans))
    files.put(ROOT, root, guard)
    spare = {"manifest": new.attributes(), "root": google_crc32c.value(root)}
    files.put(SPARE_ROOT, to_json(spare), guard)


def _documents(manifest: Manifest) -> dict[str, dict]:
    documents = {"cubes": _group_document({})}
    for group in groups().values():
        documents[group.path] = _group_document(_ABOUT_TIME)
        for array in (*group.coordinates().values(), *group.variables.values()):
            documents[array.path] = array.document(_sizes(manifest, group), manifest.checksums)
    return documents


def coordinates(new: Manifest, old: Manifest | None = None) -> dict[str, bytes]:
    """The chunks of the coordinates, where they differ from those of `old`."""
    blobs: dict[str, bytes] = {}
    for group in groups().values():
        arrays, values = group.coordinates(), {} if old else group.axis_values()
        if group.by_site and (
            not old or len(old.sites) != len(new.sites) or _positions(old) != _positions(new)
        ):
            values["site"] = np.array(list(new.sites), object)
            values |= {"neighbour": values["site"]} if group.by_pair else {}
            values |= {key: np.array(column, float) for key, column in _positions(new).items()}
        for name, column in values.items():
            blobs |= arrays[name].encode_all(column)
        if not old or old.last_year != new.last_year:
            steps = np.arange(_sizes(new, group)["time"], dtype=np.int32)
            blobs |= arrays["time"].encode_all(steps, _sizes(old, group)["time"] if old else 0)
    return blobs


def _group_document(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _consolidated(group: dict, members: dict[str, dict]) -> dict:
    return group | {
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members}
    }


def metadata(documents: dict[str, dict]) -> dict[str, bytes]:
    """The files of the arrays and groups. A group holds its members', to open by its own path."""

    def members(path: str) -> dict[str, dict]:
        return {
            key.removeprefix(f"{path}/"): doc
            for key, doc in documents.items()
            if key.startswith(f"{path}/")
        }

    return {
        f"{path}/{ROOT}": to_json(
            _consolidated(document, members(path)) if document["node_type"] == "group" else document
        )
        for path, document in documents.items()
    }
