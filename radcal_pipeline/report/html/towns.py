"""The towns that a radar may be known by, found from its position.

`towns.tsv.gz` is drawn from GeoNames (geonames.org, CC BY 4.0, May 2025). It has each place of
15,000 people or more that is its country's largest within 30 km, and each of 1,000 or more that is
the largest within 50 km: name, state or country, country code, latitude, longitude and thousands of
people.
"""

import gzip
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.base import Site
from radcal_pipeline.physics.geometry import distance_km

_FURTHEST_KM = 150.0
_MOST_TOWNS = 3
_SAME_PLACE_KM = 20.0


@cache
def _towns() -> tuple[list[str], NDArray, NDArray]:
    text = gzip.decompress(Path(__file__).with_suffix(".tsv.gz").read_bytes()).decode()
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
