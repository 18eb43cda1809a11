"""The map step: cells fixed to the earth, from one volume alone."""

from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from radcal_pipeline import read_volume
from radcal_pipeline.methods.neighbours import grid
from radcal_pipeline.methods.neighbours.table import FIELDS, MOST_CELLS, SAMPLE, as_table
from radcal_pipeline.physics.geometry import distance_km
from radcal_pipeline.pipeline.map.hour import summarise
from radcal_pipeline.readers.detect import open_volume
from radcal_pipeline.readers.streams import InMemory
from radcal_pipeline.series import Reason
from radcal_pipeline.settings import Settings
from radcal_pipeline.simulate import LOWEST_CUT, Insects, Radar, Storms, volume_bytes

SPHERE = Geod(a=6371e3, b=6371e3)


def sample(volume):
    outcome = summarise(volume, ["neighbours"], Settings.of({}))["neighbours"]
    if isinstance(outcome, Exception):
        return outcome
    return dict(zip(FIELDS, outcome["sample"], strict=True))


@cache
def simulated(weather, **radar):
    radar = Radar(pattern=LOWEST_CUT, **radar)
    return volume_bytes(radar, "2024-06-01T06:00", weather=weather, compression="none")


def volume(weather, **radar):
    return open_volume(InMemory(simulated(weather, **radar)))


@given(st.floats(-75, 75), st.floats(-180, 180), st.floats(0, 360), st.floats(0, 300))
def test_a_gate_lies_in_its_cell_anywhere_on_earth(latitude, longitude, azimuth, ground_km):
    east, north, _ = SPHERE.fwd(longitude, latitude, azimuth, 1000 * ground_km)
    place = grid.destination(latitude, longitude, np.array([azimuth]), np.array([ground_km]))
    centre = grid.centre_of(*grid.cell_of(*place))
    assert SPHERE.inv(east, north, centre[1][0], centre[0][0])[2] < 4000  # half a diagonal
    assert distance_km(latitude, longitude, north, east) == pytest.approx(ground_km, abs=1e-3)


def test_cells_hold_the_height_width_and_time_of_the_beam():
    cells = sample(volume(Storms(range_km=120.0)))
    range_km = distance_km(41.60444, -88.08444, *grid.centre_of(cells["row"], cells["column"]))
    height_km = 0.231 + range_km * np.radians(0.483) + range_km**2 / (2 * 8495)
    # Cells of 30.9 km2 that lie whole between 20 and 120 km.
    assert cells["dbz"].size == pytest.approx(np.pi * (117**2 - 23**2) / 30.9, rel=0.05)
    np.testing.assert_allclose(cells["height_km"], height_km, atol=0.04)
    np.testing.assert_allclose(cells["beam_km"], range_km * np.radians(0.93), atol=0.08)
    np.testing.assert_allclose(cells["second"], 6 * 3600 + 16, atol=8)
    assert not cells["radome_db"].any()


def test_melting_and_a_wet_radome_are_marked():
    low_layer = Storms(1.2, 1.8, range_km=120.0, dry_radius_km=0, band_db=0)
    cells = sample(volume(low_layer))
    assert cells["melting"][np.abs(cells["height_km"] - 1.5) < 0.15].mean() > 0.9
    assert not cells["melting"][cells["height_km"] < 0.7].any()
    assert cells["radome_db"].min() > 0.2


@pytest.mark.parametrize("weather", [None, Insects()])
def test_a_volume_without_precipitation_has_no_other_cut_decoded(weather):
    dry = open_volume(
        InMemory(volume_bytes(Radar(), "2024-06-01T06:00", weather=weather, compression="none"))
    )
    assert sample(dry).reason == Reason.NO_PRECIPITATION
    assert len(dry._sweeps) == 1


@pytest.mark.parametrize("unknown", ["latitude", "height_m"])
def test_a_radar_with_no_position_says_so(unknown):
    lost = volume(Storms(range_km=120.0))
    lost.header = replace(lost.header, **{unknown: np.nan})
    assert sample(lost).reason == Reason.NO_POSITION
    assert f"reader.{unknown}" in str(sample(lost))


def hour_of(first_s, every_s):
    """What a radar keeps of an hour of rain that fills 3,600 cells."""
    row, column = np.divmod(np.arange(3600.0), 60)
    volumes = (
        as_table(dict.fromkeys(FIELDS, 1.0) | {"second": second, "row": row, "column": column})
        for second in range(first_s, 3600, every_s)
    )
    return reduce(SAMPLE.combine, volumes, SAMPLE.empty())


def test_two_radars_that_thin_an_hour_apart_keep_the_same_cells_and_times():
    ours, theirs = hour_of(20, 300), hour_of(150, 270)
    same = (ours[1, :, None] == theirs[1]) & (ours[2, :, None] == theirs[2])
    same &= np.abs(ours[0, :, None] - theirs[0]) <= 200
    assert np.isfinite(ours[0]).sum() == MOST_CELLS
    assert same.any(axis=1).mean() > 0.6  # by chance it would be 0.13


@pytest.mark.parametrize(("name", "dual"), [("KLBB2016", True), ("KDOX2011", False)])
def test_real_rain_is_sampled_with_one_polarisation_or_two(real, name, dual):
    cells = sample(read_volume(real(name)))
    assert cells["dbz"].size > 200
    assert 15 < np.median(cells["dbz"]) < 35
    assert np.isfinite(cells["zdr_db"]).all() == dual


def test_real_insects_are_not_sampled(real):
    assert sample(read_volume(real("KTLX20190715"))).reason == Reason.NO_PRECIPITATION
