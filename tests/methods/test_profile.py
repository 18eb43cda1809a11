"""Profiles that are hard to find in one real volume, drawn by hand, and how witnesses combine."""

import numpy as np
import pytest

from radcal_pipeline.assess.catalog import Days
from radcal_pipeline.assess.transfer.sources import absolute_sources
from radcal_pipeline.methods.dry_snow import DrySnowSettings, judge_snow, snow_levels
from radcal_pipeline.methods.evidence.absolute import absolute_zdr
from radcal_pipeline.methods.evidence.melting import (
    MeltingSettings,
    find_layer,
    is_snow_to_the_ground,
)
from radcal_pipeline.methods.evidence.profile import DBZ_CLASS, HEIGHT, Profile
from radcal_pipeline.settings import Settings

KM, DBZ = HEIGHT.values[:, None], DBZ_CLASS.values
RAIN_ZDR = 0.23 + 0.032 * (DBZ - 20)  # Ryzhkov 2018 Table 2


def sums(zdr, mixed=0.02, dbz=22, top_km=8):
    gates = 2000 * np.exp(-(((DBZ - dbz) / 8) ** 2)) * (top_km > KM)
    pure = gates * (1 - mixed)
    return np.array([gates, gates, gates * mixed, gates * zdr, pure, pure * zdr, pure * 30])


def bump(km):
    return np.exp(-(((KM - km) / 0.3) ** 2))


def test_melting_snow_is_a_layer_with_its_edges_at_half_of_the_peak():
    zdr = np.where(KM < 2.5, RAIN_ZDR, 0.2) + bump(2.5)
    layer = find_layer(Profile.of(sums(zdr, 0.02 + 0.5 * bump(2.5))), MeltingSettings())
    half_km = 0.3 * np.sqrt(np.log(2))
    assert (layer.bottom_km, layer.top_km) == pytest.approx(
        (2.5 - half_km, 2.5 + half_km), abs=0.03
    )


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        (sums(RAIN_ZDR + bump(0.3), 0.02 + 0.5 * bump(0.3), top_km=4), "rain above"),
        (sums(0.2 + 4 * bump(0.5), 0.02 + 0.8 * bump(0.5)), "unlike that of melting snow"),
        (sums(0.2 + bump(4), 0.02 + 0.4 * bump(4), dbz=38 - 6 * KM), "no bright band"),
    ],
    ids=["clutter under warm rain", "insects", "dendrites"],
)
def test_other_dips_of_rhohv_are_no_layer(profile, words):
    assert words in find_layer(Profile.of(profile), MeltingSettings())


@pytest.mark.parametrize(
    ("profile", "snow"),
    [(sums(0.2), True), (sums(RAIN_ZDR, top_km=4), False), (sums(0.1, top_km=1.8), False)],
    ids=["snow", "warm rain", "drizzle"],
)
def test_only_deep_echo_whose_zdr_does_not_rise_with_z_is_snow_to_the_ground(profile, snow):
    assert is_snow_to_the_ground(Profile.of(profile), MeltingSettings()) == snow


def test_crystals_aloft_do_not_lift_the_floor():
    found = judge_snow(sums(0.5 + 1.5 * (KM > 5))[None], False, DrySnowSettings())
    assert found.bias == pytest.approx(0.3, abs=0.01)


def test_zdr_that_falls_as_z_rises_is_doubtful_and_then_refused():
    some, many = (
        judge_snow(sums(0.2 + slope * (30 - DBZ))[None], False, DrySnowSettings())
        for slope in (0.03, 0.08)
    )
    assert some.doubtful == 1
    assert some.bias < some.error
    assert np.isnan(many.bias)


def test_of_unknown_weather_only_what_is_too_high_to_melt_is_snow():
    levels = snow_levels(Profile.of(sums(0.2, top_km=12)), np.nan, to_the_ground=False)
    assert 6 < HEIGHT.values[levels].min() < 7


def combined(**given):
    day = Days(1, {})
    for name, (value, error, *doubtful) in given.items():
        day[f"{name}_zdr_bias"], day[f"{name}_zdr_bias_error"] = np.array([[value], [error]])
        day[f"{name}_zdr_doubtful"] = np.array([len(doubtful)])
    found = absolute_zdr(day, methods := absolute_sources("zdr_bias"))
    used = [
        one.evidence.source for one, share in zip(methods, found.shares, strict=True) if share[0]
    ]
    return found.value[0], found.error[0], found.doubtful[0], used


def test_rain_and_drizzle_are_one_witness():
    assert combined(rain=(0.5, 0.5, "doubtful"), drizzle=(0.6, 0.5)) == (0.5, 0.5, True, ["rain"])
    assert combined(drizzle=(0.2, 0.25))[2]


def test_a_method_above_the_floor_of_the_snow_is_set_aside():
    assert combined(snow=(0, 0.12), bragg=(0.4, 0.05), rain=(0.5, 0.15))[3] == ["snow"]
    assert combined(snow=(0.3, 0.12), bragg=(0, 0.05), rain=(0.1, 0.15))[3] == [
        "bragg",
        "rain",
        "snow",
    ]


def test_settings_of_the_first_release_are_still_taken():
    settings = Settings.of({"melting_layer": {"min_gates": 10}, "dry_snow": {"max_sd_db": 0.7}})
    assert settings.differences({"dry_snow": {"max_sd_db": 0.5}}) == []
