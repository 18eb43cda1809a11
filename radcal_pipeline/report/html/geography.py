"""Where the radars are: their maps, the land behind those, and the towns that they are known by.

`land.npz` has a bit for each twelfth of a degree, from the north pole and the date line. It is set
where the cell's centre lies in Natural Earth's land polygons (1:50 million, public domain), and in
no large lake. Its `borders`, of countries and of the states of four large ones, are from the same
source: longitude and latitude in hundredths of a degree, with -32768 between lines.

`towns.tsv.gz` is drawn from GeoNames (geonames.org, CC BY 4.0, May 2025). It has each place of
15,000 people or more that is its country's largest within 30 km, and each of 1,000 or more that is
the largest within 50 km: name, state or country, country code, latitude, longitude and thousands of
people.
"""

import gzip
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.base import Site
from radcal_pipeline.physics.geometry import distance_km, wrap_deg
from radcal_pipeline.report.html.wording import numbers

_FURTHEST_KM = 150.0
_MOST_TOWNS = 3
_SAME_PLACE_KM = 20.0
_STATES = """AL Alabama, AK Alaska, AZ Arizona, AR Arkansas, CA California, CO Colorado,
CT Connecticut, DE Delaware, DC District of Columbia, FL Florida, GA Georgia, GU Guam, HI Hawaii,
ID Idaho, IL Illinois, IN Indiana, IA Iowa, KS Kansas, KY Kentucky, LA Louisiana, ME Maine,
MD Maryland, MA Massachusetts, MI Michigan, MN Minnesota, MS Mississippi, MO Missouri, MT Montana,
NE Nebraska, NV Nevada, NH New Hampshire, NJ New Jersey, NM New Mexico, NY New York,
NC North Carolina, ND North Dakota, OH Ohio, OK Oklahoma, OR Oregon, PA Pennsylvania,
PR Puerto Rico, RI Rhode Island, SC South Carolina, SD South Dakota, TN Tennessee, TX Texas,
UT Utah, VT Vermont, VA Virginia, WA Washington, WV West Virginia, WI Wisconsin, WY Wyoming,
AB Alberta, BC British Columbia, MB Manitoba, NB New Brunswick, NL Newfoundland and Labrador,
NS Nova Scotia, NT Northwest Territories, NU Nunavut, ON Ontario, PE Prince Edward Island,
QC Quebec, SK Saskatchewan, YT Yukon, ACT Australian Capital Territory, NSW New South Wales,
NT Northern Territory, QLD Queensland, SA South Australia, TAS Tasmania, VIC Victoria,
WA Western Australia"""
_POSTAL_CODES = {state: code for code, state in (one.split(None, 1) for one in _STATES.split(","))}
_CELLS_PER_DEG = 12
_BREAK = -32768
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
_MARGIN_DEG = 0.7, 2.5  # about a close network, and about a wide one or a lone radar
_ASPECT = 1.75  # width over height, as the style sheet has it
_LAND_COLUMNS = 400, 130  # of the main map, and of an inset


@cache
def _towns() -> tuple[list[str], NDArray, NDArray]:
    text = gzip.decompress(Path(__file__).with_name("towns.tsv.gz").read_bytes()).decode()
    rows = [line.split("\t") for line in text.splitlines()]
    names, countries = [f"{row[0]}, {row[1]}" for row in rows], np.array([row[2] for row in rows])
    return names, countries, np.array([row[3:] for row in rows], float).T


def towns_near(site: Site) -> list[str]:
    """Up to three within 150 km, such as "Chicago, Illinois", the likeliest first.

    They rank by their people over the fourth power of their distance, so that a city outweighs its
    outskirts but not a far town. The first is in the same country as the nearest town.
    """
    names, countries, (latitude, longitude, people) = _towns()
    km = distance_km(site.latitude, site.longitude, latitude, longitude)
    near = np.flatnonzero(km <= _FURTHEST_KM)
    ranked = near[np.argsort(-people[near] / (km[near] + _SAME_PLACE_KM) ** 4)]
    first = ranked[countries[ranked] == countries[km.argmin()]][:1]
    return [names[town] for town in dict.fromkeys([*first, *ranked])][:_MOST_TOWNS]


def sought_as(towns: Sequence[str]) -> str:
    """The words that find a radar: its towns, and the first one's state or country."""
    names = [town.rpartition(", ")[0] for town in towns]
    state = towns[0].rpartition(", ")[2] if towns else ""
    return " ".join([*names, state, _POSTAL_CODES.get(state, "")])


def _borders(points: NDArray, south: float, north: float, west: float, east: float) -> list:
    """Longitudes and latitudes of the lines that touch a box, with None between lines."""
    x, y = np.where(points == _BREAK, np.nan, points / 100).T
    middle = (west + east) / 2
    x = middle + wrap_deg(x - middle)
    line = np.cumsum(np.isnan(x))
    inside = (west <= x) & (x <= east) & (south <= y) & (y <= north)
    return numbers(np.array([x, y])[:, np.isin(line, line[inside])], 2)


def land(south: float, north: float, west: float, east: float, columns: int) -> dict[str, Any]:
    """A row of about so many digits for each latitude, 1 for land."""
    step = max(round((east - west) * _CELLS_PER_DEG / columns), 1)
    top, bottom = (int(np.clip(90 - edge, 0, 180) * _CELLS_PER_DEG) for edge in (north, south))
    with np.load(Path(__file__).with_name("land.npz")) as world:
        rows = np.unpackbits(world["land"][top:bottom:step], axis=1)
        borders = _borders(world["borders"], south, north, west, east)
    cells = np.arange(int((west + 180) * _CELLS_PER_DEG), (east + 180) * _CELLS_PER_DEG, step)
    dry = rows.take(cells.astype(int), axis=1, mode="wrap")
    return {
        "north": 90 - (top + 0.5) / _CELLS_PER_DEG,
        "west": (float(cells[0]) + 0.5) / _CELLS_PER_DEG - 180,
        "step": step / _CELLS_PER_DEG,
        "rows": ["".join(row) for row in np.where(dry, "1", "0")],
        "borders": borders,
    }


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
        half = max(np.ptp(y), np.ptp(x) / stretch / _ASPECT) / 2
        half += np.clip(half / 2, *_MARGIN_DEG) if half and not found else _MARGIN_DEG[1]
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
