"""What the listing alone says of the weather, and `--every auto`."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from radcal_pipeline.archive.keys import Entry
from radcal_pipeline.pipeline.plan.ranking import Ranking
from radcal_pipeline.pipeline.plan.thinning import parse_every, picked_times
from tests.archives import assert_same_series, put, run_here, small_volume

START = datetime(2024, 6, 1)


def listing(days, *spells, fast=()):
    """Dry volumes of 1.2 MB every ten minutes, but for spells of (first hour, last hour, MB)."""
    rng, entries, minute = np.random.default_rng(0), [], 2
    while (hour := minute / 60) < 24 * days:
        size_mb = next((mb for first, last, mb in spells if first <= hour < last), 1.2)
        size = int(1e6 * size_mb * rng.lognormal(0, 0.05))
        entries.append(Entry("", size, "", "KLOT", START + timedelta(minutes=minute)))
        minute += 5 if int(hour) in fast else 10
    return entries


def hour_of(time):
    return (time - START) / timedelta(hours=1)


def first_probes(entries, count):
    ranking = Ranking(entries)
    chosen = ranking.likeliest(count, np.ones(len(ranking.times)))
    return [hour_of(ranking.times[at]) for at in chosen]


@pytest.mark.parametrize("size_mb", [1.8, 4.0], ids=["Bragg scatter", "light snow"])
def test_weather_no_larger_than_the_nightly_insects_is_probed_early(size_mb):
    insects = [(24 * day + 1, 24 * day + 8, 4.0) for day in range(30)]
    hours = first_probes(listing(30, (24 * 20 + 15, 24 * 20 + 18, size_mb), *insects), 3)
    assert any(15 <= hour - 24 * 20 < 18 for hour in hours)


def test_of_two_spells_of_one_size_the_faster_scan_comes_first():
    assert 14 <= first_probes(listing(1, (2, 5, 4.0), (14, 17, 4.0), fast=range(14, 17)), 1)[0] < 17


def test_auto_takes_the_clock_and_each_kind_of_echo_among_the_half_hours():
    entries = listing(1, (1, 5, 4.5), (14, 16, 1.9), (20, 21, 9.0))
    picked = picked_times(entries, parse_every(" Auto"))
    assert len(picked) == 8
    assert picked < picked_times(entries, timedelta(minutes=30))
    hours = np.array([hour_of(time) for time in picked])
    for first, last in (0, 0.1), (6, 6.1), (12, 12.1), (18, 18.1), (14, 16), (20, 21):
        assert ((first <= hours) & (hours < last)).any()


def test_a_run_every_half_hour_completes_an_auto_run(tmp_path):
    source, store = tmp_path / "in", tmp_path / "store"
    for minutes in range(125, 420, 20):
        put(source, str(START + timedelta(minutes=minutes)), data=small_volume("2024-06-01T06:02"))
    options = {"methods": "core", "every": "auto"}
    assert run_here(store, source, **options).volumes == 2 + 2
    assert run_here(store, source, **options).volumes == 0
    for one in store, tmp_path / "fresh":
        run_here(one, source, methods="core", every="30min")
    assert_same_series(store, tmp_path / "fresh")
