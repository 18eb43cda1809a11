from datetime import datetime

import numpy as np
import pytest

from radcal_pipeline.methods.catalog import METHODS
from radcal_pipeline.series import Reason
from radcal_pipeline.simulate import (
    Insects,
    Radar,
    Rain,
    Snow,
    encode,
    scan_pattern,
    simulate_volume,
)
from tests.archives import measure, put, run_here, series

RADAR = Radar(pattern=scan_pattern((0.5, 1.5, 3.4, 8.0)))
NIGHT = "2024-06-01T06:00"


def volume(weather, correlation=1.0):
    """`correlation` is that of the two channels themselves, which multiplies every echo's."""
    made = simulate_volume(RADAR, datetime.fromisoformat(NIGHT), weather=weather)
    for sweep in made.sweeps:
        if "RHO" in sweep.moments:
            sweep.moments["RHO"] *= correlation
    return encode(made, "none")


@pytest.mark.parametrize("correlation", [0.98, 0.92])
def test_a_loss_of_correlation_shows_even_when_it_hides_the_melting_layer(correlation):
    values = measure(volume(Rain(), correlation))[0]
    assert values["rain_rhohv"] == pytest.approx(0.998 * correlation, abs=0.003)


@pytest.mark.parametrize("weather", [Snow(), Insects(mean_dbz=22)])
def test_snow_and_insects_are_not_rain(weather):
    values = measure(volume(weather))[0]
    assert np.isnan(values["rain_rhohv"])
    assert values["rain_rhohv_status"] in (Reason.NO_MELTING_LAYER, Reason.INSECTS)


def test_real_rain_is_correlated_to_better_than_99_percent(real):
    values = measure(real("KLBB").read_bytes())[0]
    assert 0.99 < values["rain_rhohv"] < 0.999


def test_a_store_without_the_method_gains_it(tmp_path):
    source, store = tmp_path / "in", tmp_path / "store"
    put(source, NIGHT, data=volume(Rain()))
    run_here(store, source, methods=[name for name in METHODS if name != "rain_rhohv"])
    assert np.isnan(series(store)["rain_rhohv"]["KLOT"]).all()
    run_here(store, source)
    assert (
        series(store)["rain_rhohv"]["KLOT"][0]
        == series(store, "hourly")["rain_rhohv"]["KLOT"][6]
        > 0.99
    )
