"""Sites grouped into maps, so that a far radar gets an inset and does not shrink the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.base import Site
from radcal_pipeline.physics.geometry import distance_km, wrap_deg
from radcal_pipeline.report.html.land import land
from radcal_pipeline.report.html.towns import towns_near

# South, north, west, east. Distance alone would put Puerto Rico with Florida, and Sitka with
# Seattle, or else split a thin network of the mainland.
_NAMED = {
    "Puerto Rico": (17, 19, -68, -64),
    "Hawaii": (18, 23, -161, -154),
    "Alaska": (54, 72, -170, -130),
    "Guam": (13, 14, 144, 146),
    "Korea and Japan": (24, 46, 124, 146),
    "North America": (23, 54, -130, -60),
}
_SAME_MAP_KM = 2000.0
_LEAST_MARGIN_DEG = 2.5
_ASPECT = 1.75  # width over height, as the style sheet has it
_LAND_COLUMNS = 400, 130  # of the main map, and of an inset


def _groups(latitude: NDArray, longitude: NDArray) -> list[tuple[str, NDArray]]:
    left, found = np.isfinite(latitude + longitude), []
    for name, (south, north, west, east) in _NAMED.items():
        inside = left & (south <= latitude) & (latitude <= north)
        inside &= (west <= longitude) & (longitude <= east)
        if inside.any():
            found.append((name, np.flatnonzero(inside)))
            left &= ~inside
    near = distance_km(latitude[:, None], longitude[:, None], latitude, longitude) <= _SAME_MAP_KM
    while left.any():
        centre = np.where(left, (near & left).sum(axis=1), 0).argmax()
        y, x = latitude[centre], longitude[centre]
        position = f"{abs(y):.0f}°{'SN'[int(y >= 0)]} {abs(x):.0f}°{'WE'[int(x >= 0)]}"
        name, *_ = *towns_near(Site("", y, x)), position
        found.append((f"Near {name}", np.flatnonzero(near[centre] & left)))
        left &= ~near[centre]
    return sorted(found, key=lambda group: -group[1].size)


def regions(sites: Sequence[Site]) -> list[dict[str, Any]]:
    """Largest first. `sites` in each are positions in the argument; unplaced ones are in none."""
    latitude = np.array([site.latitude for site in sites], float)
    longitude = wrap_deg(np.array([site.longitude for site in sites], float))
    found: list[dict[str, Any]] = []
    for name, members in _groups(latitude, longitude):
        y, first = latitude[members], longitude[members[0]]
        x = first + wrap_deg(longitude[members] - first)  # unbroken across the date line
        middle_y, middle_x = (y.max() + y.min()) / 2, (x.max() + x.min()) / 2
        stretch = 1 / max(np.cos(np.radians(middle_y)), 0.2)
        half = max(np.ptp(y), np.ptp(x) / stretch / _ASPECT) / 2 + _LEAST_MARGIN_DEG
        # An inset is small, so its labels need more of it.
        half *= 1.2 if found else 1
        wide = half * stretch * _ASPECT
        box = [middle_y - half, middle_y + half, middle_x - wide, middle_x + wide]
        south, north, west, east = map(float, box)
        found.append(
            {
                "name": name,
                "sites": members.tolist(),
                "latitude": y.tolist(),
                "longitude": x.tolist(),
                "box": {"south": south, "north": north, "west": west, "east": east},
                "land": land(south, north, west, east, _LAND_COLUMNS[bool(found)]),
            }
        )
    return found
