"""What a method declares, and what it is handed in the map and reduce steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Cube
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.sections import Section, Sections
from radcal_pipeline.series import Arrays, Period, Quantity, Reason, Series, Source
from radcal_pipeline.volume import Volume

L = TypeVar("L", bound=Section)
T = TypeVar("T")


class UnfitError(Exception):
    """A volume holds nothing for a method. The message says which test failed, and by how much."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class Scan:
    """A volume in the map step, with the evidence that methods share."""

    def __init__(self, volume: Volume, settings: Sections) -> None:
        self.volume, self.settings = volume, settings
        self._found: dict[Callable, Any] = {}

    def once(self, find: Callable[["Scan"], T]) -> T:
        """What `find` gives for this volume, or its refusal, worked out on the first call only."""
        if find not in self._found:
            try:
                self._found[find] = find(self)
            except UnfitError as refusal:
                self._found[find] = UnfitError(refusal.reason, str(refusal))
        found = self._found[find]
        if isinstance(found, UnfitError):
            raise UnfitError(found.reason, str(found))
        return found


@dataclass(frozen=True)
class Site:
    """A radar's place in the store."""

    name: str
    latitude: float = np.nan
    longitude: float = np.nan
    height_m: float = np.nan
    band: Band | None = None


@dataclass(frozen=True)
class Periods:
    """The hours or days of one site that are being reduced together.

    Every array has them as its first axis. A period's result must not depend on which others are
    in the batch, or an update would differ from a full reduce.
    """

    kind: Period
    start: NDArray[np.datetime64]
    site: Site
    settings: Sections
    series: Mapping[str, NDArray]  # from the methods earlier in the list
    sources: Sequence[Source]  # the evidence on the quantity that the method `weighs`
    reference: Any  # what the method's `learn` returned
    day_index: NDArray[np.intp]  # of each period's day, in the two mappings below
    day_cubes: Arrays
    day_series: Arrays  # days are reduced before hours
    hours: Callable[[str, Cube], NDArray]  # any method's cube, for all 24 hours of each day
    hour_series: Arrays  # those of the methods earlier in the list, for the same hours
    memo: dict  # for what the days work out that the hours need too

    @property
    def hour_index(self) -> NDArray[np.intp]:
        """(period, hour): where each period's hours lie in `hours` and `hour_series`."""
        first = 24 * self.day_index[:, None]
        if self.kind == "daily":
            return first + np.arange(24)
        return first + (self.start.astype("datetime64[h]").astype(np.intp) % 24)[:, None]

    def pooled(self, by_hour: NDArray) -> NDArray:
        """Each period's sum of something that is known for every hour."""
        return by_hour[self.hour_index].sum(axis=1, dtype=float)


class CubeHistory(Protocol):
    """What `learn` may see of a site. The pipeline supplies it."""

    site: str
    changed: list[date]  # days whose cubes changed since the last reduce, in order

    def days(self) -> list[date]:
        """Every day in the store, in order. This costs a listing, so not on every update."""

    def sums(self, cube: Cube, days: Sequence[date]) -> NDArray:
        """One of the method's cubes, summed over each of those days."""

    def revisions(self, days: Sequence[date]) -> list[int]:
        """The revision of the method that made each of those sums."""


@dataclass(frozen=True)
class Learned:
    """A site's reference (plain JSON), and the days that it outdates; None outdates them all."""

    reference: Any
    outdated: list[date] | None


@dataclass(frozen=True)
class Method(Generic[L]):
    """One calibration method.

    `accumulate` asks the volume for the sweeps it needs and gives that volume's share of each cube,
    or raises `UnfitError`. `reduce` makes series from cubes; it may add "status", a `Reason` for
    each period, to say why the first series is NaN. `learn` keeps a reference such as a baseline.
    """

    name: str
    settings: type[L]
    cubes: tuple[Cube, ...]
    series: tuple[Series, ...]
    accumulate: Callable[[Scan, L], Arrays]
    reduce: Callable[[Arrays, Periods, L], Arrays]
    learn: Callable[[Any, CubeHistory, L], Learned] | None = None
    core: bool = False  # needs only the lowest cut, unless the sun is near another
    reads_skipped: bool = False  # also reads the volumes that a thinned run skips
    requires: tuple[str, ...] = ()  # methods whose results it reads, so that they run with it
    weighs: Quantity | None = None  # it reads, and so requires, all earlier evidence on this
    shares: tuple[type[Section], ...] = ()  # other settings that shape its cubes
    revision: int = 1  # raised when a change of the map step makes new cubes unlike the old

    @property
    def status(self) -> str:
        """The name of its variable of reasons."""
        return f"{self.name}_status"

    @property
    def revision_series(self) -> str:
        """The name of the series that says which revision made each period's cubes."""
        return f"{self.name}_revision"
