"""What is kept of one overpass at one radar: the evidence, which each reduce judges again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.series import Reason

MATCH = np.dtype(
    [
        ("east_km", "f8"),  # from the radar
        ("north_km", "f8"),
        ("height_km", "f8"),  # above sea level
        ("elevation_deg", "f8"),
        ("lag_s", "f8"),  # the radar's time minus the satellite's
        ("ku_dbz", "f8"),
        ("ground_dbz", "f8"),
        ("path_db", "f8"),  # 10 log10 of the integral of Z^0.8 dr, through rain, up to the volume
        ("snow", "?"),
    ]
)
_COLUMNS = tuple(MATCH.names or ())
_SAME_PASS = timedelta(minutes=20)  # an orbit takes 93


@dataclass(frozen=True, eq=False)
class Overpass:
    time: datetime
    product: str  # 2A-Ku or 2A-DPR
    version: str  # such as V07A
    file: str
    volumes: tuple[str, ...] = ()  # the radar's objects that were read
    matches: NDArray = field(default_factory=lambda: np.empty(0, MATCH))
    overhead_dbz: float = np.nan
    refusal: tuple[Reason, str] | None = None  # why there are no matches

    @property
    def version_number(self) -> int:
        return int(self.version[1:3])

    def document(self) -> dict[str, Any]:
        """As plain JSON, to a hundredth of each unit."""
        columns = {name: self.matches[name] for name in _COLUMNS}
        columns |= {name: values.round(2) for name, values in columns.items() if name != "snow"}
        return vars(self) | {
            "time": self.time.isoformat(),
            "volumes": list(self.volumes),
            "overhead_dbz": None if np.isnan(self.overhead_dbz) else round(self.overhead_dbz, 2),
            "refusal": self.refusal and [self.refusal[0].name.lower(), self.refusal[1]],
            "matches": {name: values.tolist() for name, values in columns.items()},
        }

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> "Overpass":
        columns, refusal = document["matches"], document["refusal"]
        return cls(
            datetime.fromisoformat(document["time"]),
            document["product"],
            document["version"],
            document["file"],
            tuple(document["volumes"]),
            np.array(list(zip(*(columns[name] for name in _COLUMNS), strict=True)), MATCH),
            np.nan if document["overhead_dbz"] is None else document["overhead_dbz"],
            refusal and (Reason[refusal[0].upper()], refusal[1]),
        )


def _rank(overpass: Overpass) -> tuple[bool, str, bool]:
    """Matches beat none, lest a wrong source cost them. Then the later version, then 2A-Ku."""
    return overpass.refusal is None, overpass.version, overpass.product == "2A-Ku"


def admit(held: Sequence[Overpass], new: Overpass) -> tuple[list[Overpass], Overpass]:
    """A site-day's overpasses with one more offered, and the one that now stands for that pass."""
    same = [old for old in held if abs(old.time - new.time) < _SAME_PASS]
    best = max([new, *same], key=_rank)
    kept = [best, *(old for old in held if old not in same)]
    return sorted(kept, key=lambda overpass: overpass.time), best
