"""Where the report puts its radars, and what it calls those places."""

import numpy as np
import pytest
from pvlib.location import lookup_altitude

from radcal_pipeline.methods.base import Site
from radcal_pipeline.report.html.geography import land, regions, towns_near


@pytest.mark.parametrize(
    ("place", "town"),
    [
        ((35.33, -97.28), "Oklahoma City, Oklahoma"),  # KTLX
        ((25.92, -97.42), "Brownsville, Texas"),  # KBRO, across the river from a larger city
        ((-27.72, 153.24), "Brisbane, Queensland"),  # Mount Stapylton
        ((64.51, 194.7), "Nome, Alaska"),  # PAEC, with its longitude counted eastwards
    ],
)
def test_a_radar_is_known_by_the_town_that_its_operator_names_it_for(place, town):
    assert towns_near(Site("", *place))[0] == town


def test_a_radar_at_sea_or_without_a_position_has_no_town():
    assert towns_near(Site("ship", 30, -40)) == towns_near(Site("nowhere")) == []


def test_far_sites_get_maps_of_their_own():
    places = {
        "Seattle": (48.2, -122.5),
        "Miami": (25.6, -80.4),
        "Maine": (46.0, -67.8),
        "San Juan": (18.1, -66.1),
        "Sitka": (56.9, -135.5),
        "Guam": (13.5, 144.8),
        "Nadi": (-17.8, 177.4),
        "Tonga": (-21.2, -175.2),
        "nowhere": (np.nan, np.nan),
    }
    names, found = list(places), regions([Site(name, *place) for name, place in places.items()])
    groups = [[names[index] for index in region["sites"]] for region in found]
    assert groups[:2] == [["Seattle", "Miami", "Maine"], ["Nadi", "Tonga"]]
    assert sorted(groups[2:]) == [["Guam"], ["San Juan"], ["Sitka"]]
    assert all(region["box"]["east"] - region["box"]["west"] < 80 for region in found)


def test_the_land_is_where_an_atlas_has_it():
    found = land(20, 50, -125, -70, columns=400)

    def at(latitude, longitude):
        row = found["rows"][round((found["north"] - latitude) / found["step"])]
        return row[round((longitude - found["west"]) / found["step"])]

    assert (at(39, -98), at(28, -81.5)) == ("1", "1")  # Kansas, Florida
    assert (at(26, -90), at(28, -79)) == ("0", "0")  # the Gulf, the Atlantic
    assert at(47.5, -87.5) == "0"  # Lake Superior
    x, y = np.array(found["borders"], float)
    assert np.nanmin(np.hypot(x + 109.05, y - 37)) < 0.1  # the Four Corners


def test_the_land_is_where_a_terrain_model_has_it():
    """Across the date line, against pvlib's heights, which are 0 at sea alone."""
    found = land(-50, 70, 100, 300, columns=40)
    agree = [
        (digit == "1") == (lookup_altitude(found["north"] - i * found["step"], longitude) != 0)
        for i, row in enumerate(found["rows"])
        for j, digit in enumerate(row)
        for longitude in [(found["west"] + j * found["step"] + 180) % 360 - 180]
    ]
    assert np.mean(agree) > 0.97
