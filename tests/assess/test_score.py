"""`radcal score`, on years whose truth is planted and on the operator's real record."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from radcal_pipeline.assess import score as scoring
from radcal_pipeline.assess.calibrations import Calibration
from radcal_pipeline.assess.catalog import variables
from radcal_pipeline.assess.verdict import weigh
from radcal_pipeline.methods.base import Site
from radcal_pipeline.report.score import score
from tests.assess.site_years import SETTINGS, days, judged, only_on, year
from tests.report.html_stores import days_from, filled_store

FIRST = date(2024, 1, 1)


def store_of(path, years):
    """With the verdicts that a reduce would give."""
    sites = {
        Site(f"K{number:03}", 35, -97 + number): (
            days_from(FIRST, daily["volumes"].size),
            {name: own for name, own in (daily | judged(daily)).items() if name in variables()},
        )
        for number, daily in enumerate(years)
    }
    return filled_store(path, sites)


def left_out(years):
    with np.errstate(all="ignore"):
        return [one for daily in years for one in scoring.left_out("zdr_bias", daily, SETTINGS)]


@pytest.fixture(scope="module")
def years():
    rng = np.random.default_rng(20)
    return [year(rng) for _ in range(8)]


@pytest.fixture(scope="module")
def store(years, tmp_path_factory):
    return store_of(tmp_path_factory.mktemp("score") / "store", [daily for _, daily in years])


def test_a_day_left_out_does_not_see_its_own_weather():
    def carried(own):
        snow = only_on([5, 10, 15], np.where(np.arange(20) == 10, own, 0.2))
        daily = days(20, snow_zdr_bias=(snow, 0.12), sun_zdr=(0.5, 0.03))
        with np.errstate(all="ignore"):
            return weigh("zdr_bias", daily, SETTINGS, leave_out=True).fused.value[10]

    assert carried(0.2) == carried(3.0) == pytest.approx(0.2)


def implied_rms(years):
    """A year's weather shares 0.05 dB, which cancels; each day adds 0.11 dB of its own."""
    misses = []
    for truth, daily in years:
        miss = (judged(daily)["zdr_bias"] - truth)[np.isnan(daily["snow_zdr_bias"])]
        misses += [*(miss - np.nanmean(daily["snow_zdr_bias"] - truth))]
    return np.sqrt(np.nanmean(np.square(misses)) + 0.11**2)


def test_the_rms_of_days_left_out_is_what_the_truth_and_the_noise_imply(years, store):
    found = score(store)["zdr_bias"]
    assert found["left_out"]["rms"] == pytest.approx(implied_rms(years), rel=0.2)
    assert found["left_out"]["count"] > 200
    assert found["left_out"]["within_two_errors"] > 0.9
    assert found["believable"]


def test_errors_stated_at_half_their_size_are_noticed(years):
    halved = [days(365) for _ in years]
    for daily, (_, sound) in zip(halved, years, strict=True):
        daily |= sound | {"snow_zdr_bias_error": sound["snow_zdr_bias_error"] / 2}
    assert scoring.summarise(left_out(halved))["finding"] == "errors_too_small"


@pytest.mark.parametrize(("offset", "finding"), [(0, "consistent"), (0.2, "offset")])
def test_an_offset_in_a_table_is_noticed(years, store, offset, finding):
    rows = [
        Calibration(site=f"k{n:03}", day=day, name="zdr_bias", bias=bias + offset, error=0.01)
        for n, (truth, _) in enumerate(years)
        for day, bias in list(zip(days_from(FIRST, 365), truth, strict=True))[::10]
    ]
    found = score(store, against=rows)["zdr_bias"]
    assert found["against"]["mean"] == pytest.approx(-offset, abs=0.05)
    assert (found["against"]["finding"], found["believable"]) == (finding, not offset)


def test_the_operators_estimate_is_not_compared_with_itself():
    snow = only_on([5, 10, 15], np.full(60, 0.2))
    daily = days(60, snow_zdr_bias=(snow, 0.12), rpg_zdr_bias=np.full(60, -0.3))
    with np.errstate(all="ignore"):
        (found,) = scoring.from_operator(daily, SETTINGS)
    assert found.day.tolist() == [5, 10, 15]
    np.testing.assert_allclose(found.difference, 0.5)


def test_the_command_compares_a_table_and_writes_nothing(radcal, tmp_path):
    snow = only_on([2, 4, 6], np.full(8, 0.3))
    store_of(tmp_path / "store", [days(8, snow_zdr_bias=(snow, 0.12), sun_zdr=(0.5, 0.03))])
    table = "Site;Date;ZDR bias (dB)\r\nk000;04.01.2024;0,1\r\nKXYZ;13.01.2024;0\r\n"
    (tmp_path / "theirs.csv").write_text(table, encoding="utf-16")
    files = {path: path.stat().st_mtime_ns for path in (tmp_path / "store").rglob("*")}
    command = "score", "--store", "store", "--against", "theirs.csv"
    found = json.loads(radcal(*command, "--json", cwd=tmp_path).stdout)
    against = found["zdr_bias"]["against"]
    assert (against["count"], against["mean"]) == (1, pytest.approx(0.2))
    assert found["z_bias"]["left_out"]["count"] == 0
    assert found["zdr_bias"]["believable"] is None
    text = " ".join(radcal(*command, cwd=tmp_path).stdout.split())
    assert "too little to tell" in text
    assert "no site KXYZ" in text
    assert files == {path: path.stat().st_mtime_ns for path in (tmp_path / "store").rglob("*")}


def test_the_operators_real_record_as_days_with_weather(data, tmp_path):
    record = pd.read_csv(data / "series" / "roc_zdr_daily.csv", parse_dates=["date"])
    own = record[record.site == "KABR"].set_index("date").asfreq("D")
    floors = {"snow": 0.12, "bragg": 0.05, "rain": 0.15}
    weather = {f"{name}_zdr_bias": (own[name].to_numpy(), floors[name]) for name in floors}
    (pair,) = (
        one
        for one in score(store_of(tmp_path / "store", [days(len(own), **weather)]))["zdr_bias"][
            "methods"
        ]
        if (one["first"], one["second"]) == ("bragg", "snow")
    )
    assert (pair["count"], pair["finding"]) == (70, "consistent")
    assert pair["mean"] == pytest.approx((own.bragg - own.snow).mean(), abs=1e-3)
