"""What to correct, checked before any work is done.

`radcal --help` imports this for its defaults, so it must not import NumPy.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from radcal_pipeline.errors import UsageError
from radcal_pipeline.physics.bands import BANDS, Band
from radcal_pipeline.text import suggestion

Sector = tuple[float, float]  # clockwise from the first azimuth to the second

LOOKBACK_DAYS = 3
MAX_AGE_DAYS = 30
ATTENUATIONS = ("linear", "zphi")
_SECTOR_MARK = re.compile(r"[-:\u2013\u2212]|\.\.|to")
_LIMITS = {
    "lookback_days": (0, 3660),
    "max_age_days": (0, math.inf),
    "ceiling_km": (0.05, 8),
    "obstacle_km": (0, 300),
    "alpha_db_per_deg": (0.001, 1),
    "beta_db_per_deg": (0, 0.5),
}


@dataclass(kw_only=True)
class Request:
    """The options of `correct`, which describes them."""

    site: str | None
    lookback_days: int
    max_age_days: float
    skip_weak: bool
    attenuation: str | None
    blockage: bool
    sectors: Any  # as `parse_sectors` takes them, and then as it gives them
    obstacle_km: float
    ceiling_km: float | None
    band: str | None
    alpha_db_per_deg: float | None
    beta_db_per_deg: float | None

    def __post_init__(self) -> None:
        self.sectors = parse_sectors(self.sectors)
        self.blockage = self.blockage or bool(self.sectors)
        self.attenuation = _method(self.attenuation) if self.attenuation else None
        for name, (low, high) in _LIMITS.items():
            if (value := getattr(self, name)) is not None:
                setattr(self, name, _number(name, value, low, high))
        needs = {
            "alpha_db_per_deg": ("--attenuation", self.attenuation),
            "beta_db_per_deg": ("--attenuation", self.attenuation),
            "ceiling_km": ("--attenuation or --blockage", self.attenuation or self.blockage),
            "obstacle_km": ("--blockage", self.blockage),
        }
        for name, (option, given) in needs.items():
            if getattr(self, name) and not given:
                raise UsageError(f"{_spelt(name)} does nothing without {option}")

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Request":
        """From the arguments of the function or the command, which name the options alike."""
        request = cls(**{option.name: arguments[option.name] for option in fields(cls)})
        if arguments["store"] is None and not (request.attenuation or request.blockage):
            raise UsageError(
                "there is nothing to correct; give --store, --attenuation or --blockage"
            )
        return request


def _spelt(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _method(given: str) -> str:
    if (method := str(given).lower().replace("-", "")) not in ATTENUATIONS:
        raise UsageError(f"unknown attenuation {given!r}; {suggestion(method, ATTENUATIONS)}")
    return method


def _number(name: str, given: Any, low: float, high: float) -> float:
    """A plain float, since a value taken from a store comes as NumPy's or xarray's."""
    try:
        value = float(given)
    except (TypeError, ValueError):
        raise UsageError(f"{_spelt(name)} needs one number, and was given {given!r:.60}") from None
    if not low <= value <= high:
        raise UsageError(f"{_spelt(name)} is {value:g}; give {low:g} to {high:g}")
    return value


def parse_sectors(given: str | Iterable[str | Sector] | None) -> tuple[Sector, ...]:
    """Pairs of azimuths, or text such as `120-135, 350-10`."""
    sectors = []
    for item in [given] if isinstance(given, str) else () if given is None else given:
        for part in re.split("[,;]", item) if isinstance(item, str) else [item]:
            try:
                start, end = map(float, _SECTOR_MARK.split(part) if isinstance(part, str) else part)
            except (TypeError, ValueError):
                raise UsageError(f"{part!r} is no sector; write 120-135 or 350-10") from None
            if not (0 <= start <= 360 and 0 <= end <= 360 and (end - start) % 360):
                raise UsageError(f"the sector {part!r} needs two different azimuths in 0 to 360")
            sectors.append((start, end))
    return tuple(sectors)


def known_band(name: str | None) -> Band:
    for band in BANDS:
        if name and name.strip().upper() == band:
            return band
    cause = f"there are no coefficients for the band {name!r}" if name else "the band is unknown"
    raise UsageError(f"{cause}; give --band S, C or X")
