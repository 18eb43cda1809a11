"""One volume gives the same series in every format and with any quirks, or else a note."""

import gzip
import random
from functools import cache

import numpy as np
import pytest

from radcal_pipeline import read_volume
from radcal_pipeline.pipeline.inspection import series_of
from radcal_pipeline.readers.detect import open_part, volume_of
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.readers.streams import InMemory
from radcal_pipeline.settings import Settings
from tests.readers import writers
from tests.readers.scenes import FAULTS, PLACE, QUIRKS, scene

# Not every format can state its noise level.
SETTINGS = Settings.of(
    {"reader": {"dbz0": -43.4}, "wet": {"max_fraction": 1}, "melting_layer": {"known_km": [3, 3.6]}}
)
FORMATS = ("odim", "gamic", "cfradial_1", "cfradial_2", "datatree", "rainbow", "uf", "sigmet")
WITHIN = {
    "dbz95": 0.05,
    "clutter_zdr": 0.03,
    "clutter_snr_h_mean": 0.1,
    "rain_phidp": 0.3,
    "rain_zdr_bias": 0.02,
    "sun_azimuth_offset": 0.02,
}


def volume_in(kind, turns, pick):
    written = getattr(writers, kind)(turns, pick)
    if kind == "datatree":
        return read_volume(written, SETTINGS)
    limits, wrap = SETTINGS[ReaderSettings], pick(bytes, bytes, lambda data: gzip.compress(data, 1))
    return volume_of([open_part(InMemory(wrap(one)), None, limits) for one in written], limits)


def measured(volume):
    values = series_of([volume], SETTINGS)[0]
    return {name: float(values[name][0]) for name in WITHIN}


@cache
def control():
    return measured(volume_in("datatree", scene(), lambda *ways: ways[0]))


def test_the_plain_volume_shows_what_was_planted():
    assert np.isfinite(list(control().values())).all()
    assert control()["sun_azimuth_offset"] == pytest.approx(FAULTS.azimuth_deg, abs=0.1)
    assert control()["rain_zdr_bias"] == pytest.approx(FAULTS.zdr_db, abs=0.2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", FORMATS)
def test_a_volume_gives_the_same_series_or_a_note(kind, seed):
    chance, turns, promised = random.Random(f"{kind} {seed}"), scene(), []
    for group in QUIRKS:
        name = chance.choice(list(group))
        if chance.random() < 0.4 and (kind, name) != ("sigmet", "percent"):
            change, words = group[name]
            turns, promised = change(turns), [*promised, words]
    volume = volume_in(kind, turns, lambda *ways: chance.choice(ways))
    found, expected, header = measured(volume), dict(control()), volume.header

    assert (header.site, header.band, len(volume.cuts)) == ("CHIV", "C", 3)
    assert (header.latitude, header.longitude, header.height_m) == pytest.approx(PLACE, abs=1e-4)
    for words in promised:
        assert any(words in note for note in volume.notes), (words, volume.notes)
    assert all(any(words in note for words in (*promised, "is split")) for note in volume.notes)
    if "sun is not sought" in promised:
        expected["sun_azimuth_offset"] = np.nan
    for name, within in WITHIN.items():
        assert found[name] == pytest.approx(expected[name], abs=within, nan_ok=True), name
