"""What made a store's values, as attributes for an opened group or an export."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from radcal_pipeline import __version__
from radcal_pipeline.archive.location import Location
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.settings import Settings, Tables
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.ledger import reference_key
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.places import EARLIER
from radcal_pipeline.store.records import read_record

KEY = "ledger/runs.json"
MARK = "radcal_exported_by"  # the attribute by which an export is known
_SEE_THE_SERIES = {"all": "as the daily variables METHOD_revision give them"}


class Runs(BaseModel):
    """What the store's runs have read, and with which revisions of each method."""

    sources: list[str] = []
    revisions: dict[str, list[int]] = {}
    from_the_start: bool = False  # otherwise a release that kept no such record wrote some of it


def note_run(
    files: Files,
    manifest: Manifest,
    source: Location,
    methods: Iterable[str],
    guard: Callable[[], None],
) -> None:
    """Call this under the lease on the root."""
    held = read_record(files, KEY, Runs)
    used = {name: {*held.revisions.get(name, ()), METHODS[name].revision} for name in methods}
    runs = Runs(
        sources=sorted({*held.sources, str(source)}),
        revisions=held.revisions | {name: sorted(own) for name, own in used.items()},
        from_the_start=held.from_the_start or not (held.sources or manifest.first_day),
    )
    if runs != held:
        files.put(KEY, to_json(runs.model_dump()), guard)


def sources_of(files: Files) -> list[str]:
    return read_record(files, KEY, Runs).sources


def changed_settings(settings: Settings) -> Tables:
    """Those that differ from the defaults, in the shape of a settings file."""
    defaults = Settings.of({}).as_tables()
    changed = {
        name: {key: value for key, value in table.items() if value != defaults[name][key]}
        for name, table in settings.as_tables().items()
    }
    return {name: table for name, table in changed.items() if table}


def _baselines(references: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A site has one for each pulse, revision of the method, and place where it has stood."""
    return [
        {"pulse": key.split()[0], "revision": int(key.partition(" ")[2] or 1), "days": one["days"]}
        | {"dbz95": round(one["values"]["dbz95"], 3), "provisional": one["values"]["provisional"]}
        for learned in (*references.get(EARLIER, ()), references)
        for key, one in learned.get("rca", {}).items()
        if isinstance(one, dict) and one.get("values")
    ]


def rca_baselines(files: Files, sites: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
    held = files.each(lambda site: files.get_json(reference_key(site)) or {}, sites)
    return {site: own for site, one in zip(sites, held, strict=True) if (own := _baselines(one))}


def _revisions_in(series: Mapping[Any, Any]) -> dict[str, list[int]]:
    """Those of each method that made some daily or hourly series."""
    held = {name: one.revision_series for name, one in METHODS.items()}
    found = {name: np.unique(series[held[name]]) for name in METHODS if held[name] in series}
    known = {name: own[np.isfinite(own)].astype(int).tolist() for name, own in found.items()}
    return {name: own for name, own in known.items() if own}


def attributes(files: Files, manifest: Manifest, sites: Sequence[str]) -> dict[str, str]:
    """All are text, and the lists JSON, so that every format can hold them."""
    runs = read_record(files, KEY, Runs)
    unknown = [] if runs.from_the_start else ["sources that radcal 0.1.0 did not record"]
    lists = {
        "radcal_method_revisions": runs.revisions if runs.from_the_start else _SEE_THE_SERIES,
        "radcal_settings": changed_settings(Settings.of(manifest.settings)),
        "radcal_rca_baselines": rca_baselines(files, sites),
    }
    return {
        "title": "Weather radar calibration series",
        "source": "; ".join(runs.sources + unknown),
        "radcal_version": manifest.version,
        **{name: json.dumps(value) for name, value in lists.items()},
        "comment": "Biases are measured minus true, and rca has the opposite sign. An _error is "
        "one standard error. radcal_settings has the settings that differ from the defaults.",
    }


def of_export(
    about: Mapping[str, str], group: str, sites: Sequence[str], series: Mapping[Any, Any]
) -> dict[str, str]:
    """A store's `attributes`, narrowed to some sites, and to the revisions in their `series`."""
    baselines = json.loads(about["radcal_rca_baselines"])
    return {
        **about,
        "radcal_method_revisions": json.dumps(_revisions_in(series)),
        "radcal_rca_baselines": json.dumps({at: baselines[at] for at in sites if at in baselines}),
        "history": f"Exported from the group {group} of a radcal store",
        MARK: f"radcal {__version__}",
    }


def sidecar(about: Mapping[str, str], columns: Mapping[str, Mapping[str, str]]) -> bytes:
    """The file beside a CSV, which has no place for this that every reader would skip."""
    return (json.dumps({**about, "columns": columns}, indent=2) + "\n").encode()
