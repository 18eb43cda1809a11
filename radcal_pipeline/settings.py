"""All the settings: read from TOML, checked, and split into those that shape the cubes."""

import logging
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from radcal_pipeline.assess.alerts.model import AlertSettings
from radcal_pipeline.assess.neighbours.pairs import PairSettings
from radcal_pipeline.assess.solar.anomaly import SolarFluxSettings
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.verdict import VerdictSettings
from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.sections import Section, Sections
from radcal_pipeline.text import read_text, suggestion

_log = logging.getLogger(__name__)

MAX_SETTINGS_BYTES = 2**20
Tables = dict[str, dict[str, Any]]
Config = str | os.PathLike[str] | Mapping[str, Any]

_OF_METHODS = (kind for method in METHODS.values() for kind in (*method.shares, method.settings))
_OF_JUDGEMENTS = (VerdictSettings, SolarFluxSettings, Tolerances, AlertSettings, PairSettings)
SECTIONS: dict[str, type[Section]] = {
    kind.section: kind
    for kind in (ReaderSettings, *_OF_METHODS, SatelliteSettings, *_OF_JUDGEMENTS)
}

# The defaults that have changed since the release that wrote format 1. None of them shapes a cube.
_FORMAT_1_DEFAULTS: Tables = {
    "light_rain": {"min_bin_gates": 1000, "floor_db": 0.12, "doubtful_floor_db": 0.3},
    "dry_snow": {"doubtful_floor_db": 0.3},
    "alerts": {"min_step_share": 0.75},
}


def as_stored(tables: Tables, format_version: int) -> Tables:
    """A store holds every setting, chosen or not, so those since retired go without a warning.

    Those left at a default of format 1 take today's.
    """
    old = _FORMAT_1_DEFAULTS if format_version == 1 else {}
    return {
        name: {
            key: value
            for key, value in table.items()
            if (key, value) not in old.get(name, {}).items()
            and key not in SECTIONS.get(name, Section).retired
        }
        for name, table in tables.items()
    }


class Settings(Sections):
    """Every table, with defaults where the file is silent."""

    @classmethod
    def of(cls, config: Config) -> "Settings":
        """From a TOML file, or from a mapping of the same shape."""
        if isinstance(config, Mapping):
            return cls(_tables(config))
        path = Path(config).expanduser()
        text = read_text(path, MAX_SETTINGS_BYTES)
        try:
            tables = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise UsageError(f"{path} is not valid TOML: {_toml_fault(text, error)}") from None
        try:
            return cls(_tables(tables))
        except UsageError as error:
            raise UsageError(f"{path}: {error}") from None

    def as_tables(self) -> Tables:
        return {name: table.model_dump(mode="json") for name, table in self.tables.items()}

    def shaping(self, methods: Iterable[str]) -> Tables:
        """The settings that the cubes of those methods depend on."""
        kinds = {
            kind for name in methods for kind in (METHODS[name].settings, *METHODS[name].shares)
        }
        kinds.add(ReaderSettings)
        return {
            name: {key: value for key, value in table.items() if SECTIONS[name].shapes_cubes(key)}
            for name, table in self.as_tables().items()
            if SECTIONS[name] in kinds
        }

    def differences(self, shaping: Tables) -> list[str]:
        """Where these settings depart from those that shaped a store's cubes."""
        own = self.as_tables()
        return [
            f"{name}.{key} is {own[name][key]} here and {value} in the store"
            for name, table in shaping.items()
            for key, value in table.items()
            if own[name].get(key, value) != value
            and not (name == ReaderSettings.section and _adds_to(value, own[name][key]))
        ]


def _toml_fault(text: str, error: Exception) -> str:
    """Web pages and word processors swap spaces, quotes and minus signs for look-alikes."""
    if at := re.search(r"at line (\d+), column (\d+)", str(error)):
        found = text.split("\n")[int(at[1]) - 1][int(at[2]) - 1 :][:1]
        if not found.isascii():
            name = unicodedata.name(found, "character").lower()
            return f"the {name} (U+{ord(found):04X}) {at[0]} must be typed again in plain ASCII"
    return str(error)


def _adds_to(held: Any, given: Any) -> bool:
    """The reader may be told more than before: the files that this bears on are read again."""
    return held is None or (isinstance(held, dict) and held.items() <= given.items())


def _lower_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    lowered = {str(key).lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise UsageError("a key is given twice, in different letter case")
    return lowered


def _elsewhere(key: str) -> str | None:
    homes = [f"[{name}]" for name, kind in SECTIONS.items() if key in kind.model_fields]
    return f"it belongs under {' or '.join(homes)}" if homes else None


def _tables(given: Mapping[str, Any]) -> dict[str, Section]:
    given = _lower_keys(given)
    for name, table in given.items():
        if name not in SECTIONS:
            raise UsageError(
                f"unknown key {name!r}; {_elsewhere(name) or suggestion(name, SECTIONS)}"
            )
        if not isinstance(table, Mapping):
            raise UsageError(f"{name} must be a table, written [{name}]")
    return {name: _table(kind, _lower_keys(given.get(name, {}))) for name, kind in SECTIONS.items()}


def _table(kind: type[Section], values: dict[str, Any]) -> Section:
    for key in filter(values.__contains__, kind.retired):
        _log.warning("The setting %s.%s is retired and has no effect; delete it", kind.section, key)
        del values[key]
    for key in values.keys() - kind.model_fields.keys():
        hint = suggestion(key, kind.model_fields)
        hint = hint if hint.endswith("?") else _elsewhere(key) or hint
        raise UsageError(f"unknown key '{kind.section}.{key}'; {hint}")
    try:
        return kind(**values)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        if not first["loc"]:
            raise UsageError(f"[{kind.section}]: {cause}") from None
        key = str(first["loc"][0])
        raise UsageError(f"{kind.section}.{key} = {values.get(key)!r}: {cause}") from None
