"""The base of a settings section. Each section is defined beside the method that uses it."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, TypeVar

from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from radcal_pipeline.times import parse_day
from radcal_pipeline.volume import Mask

_AT_REDUCE = "at_reduce"


def ascending(ends: tuple[Any, Any]) -> tuple[Any, Any]:
    if ends[0] >= ends[1]:
        raise ValueError("give the lower end first")
    return ends


Interval = Annotated[tuple[float, float], AfterValidator(ascending)]
Day = Annotated[date, BeforeValidator(parse_day)]


def within(values: NDArray, interval: tuple[float, float]) -> Mask:
    """Ends included; NaN lies in no interval."""
    return (values >= interval[0]) & (values <= interval[1])


def at_map(default: Any, description: str, **bounds: Any) -> Any:
    """A setting that shapes the cubes, and so is fixed for the life of a store."""
    return Field(default, description=description, **bounds)


def at_reduce(default: Any, description: str, **bounds: Any) -> Any:
    """A setting that can change at any time."""
    return Field(default, description=description, json_schema_extra={_AT_REDUCE: True}, **bounds)


class Section(BaseModel):
    """One table of the settings file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    section: ClassVar[str]
    retired: ClassVar[tuple[str, ...]] = ()  # keys of earlier releases: accepted, to no effect

    @classmethod
    def shapes_cubes(cls, key: str) -> bool:
        return cls.model_fields[key].json_schema_extra != {_AT_REDUCE: True}


L = TypeVar("L", bound=Section)


class Sections:
    """Every table of the settings, looked up by its class: `settings[WetSettings]`."""

    def __init__(self, tables: Mapping[str, Section]) -> None:
        self.tables = dict(tables)

    def __getitem__(self, kind: type[L]) -> L:
        table = self.tables.get(kind.section)
        return table if isinstance(table, kind) else kind()
