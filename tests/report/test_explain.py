import json
import tarfile
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from radcal_pipeline import UsageError, open_store
from radcal_pipeline.assess.verdict import verdict
from radcal_pipeline.cli.explain import explain as explain_command
from radcal_pipeline.cli.inspect import inspect as inspect_command
from radcal_pipeline.methods.base import Site
from radcal_pipeline.series import Reason
from radcal_pipeline.store.logbook import Logbook, Visit
from tests.archives import run_here
from tests.assess.site_years import SETTINGS, days, only_on
from tests.neighbours.test_transfer import two_radars
from tests.report.html_stores import FIRST, STEP_DAY, days_from, filled_store

DAY = np.arange(30)
TRUTH = 0.1 + 0.5 * (DAY >= 20)


@pytest.fixture
def explain(capsys):
    """Gives a day's JSON, and its text as one line."""

    def both(store, site, day):
        explain_command(site, str(day), str(store), as_json=True)
        found = json.loads(capsys.readouterr().out)
        explain_command(site, str(day), str(store))
        text = capsys.readouterr().out
        # A command stays on one line, so that it can be pasted.
        assert max(len(line) for line in text.splitlines() if "`radcal " not in line) <= 80
        return found, " ".join(text.split())

    return both


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """Snow on 4 and 11 March, drizzle on the 7th, and a step of 0.5 dB on the 21st."""
    daily = days(
        DAY.size,
        snow_zdr_bias=(only_on([3, 10], TRUTH), 0.1),
        drizzle_zdr_bias=(only_on([6], TRUTH), 0.5),
        rain_zdr_bias=(only_on([10], TRUTH + 0.6), 0.15),
        sun_zdr=(TRUTH - 0.3, 0.03),
        satellite_z_bias=(only_on([10], np.full(DAY.size, -2.5)), 1.1),
        azimuth_correction=0.3 * (DAY >= 20),
        alarms=16,
        clutter_status=Reason.INSECTS,
    )
    with np.errstate(all="ignore"):
        verdicts = verdict("zdr_bias", daily, SETTINGS) | verdict("z_bias", daily, SETTINGS)
    given = {name: values for name, values in daily.items() if np.isfinite(values).any()}
    path = tmp_path_factory.mktemp("month")
    store = filled_store(path, {Site("KAAA"): (days_from(FIRST, DAY.size), given | verdicts)})
    with Logbook.edit(store.files) as book:
        book.visits.append(Visit(site="KAAA", day=STEP_DAY, text="new \x1b[2JLNA", by="Ada"))
    return path


def test_a_dry_day_names_what_carried_it_and_from_which_days(month, explain):
    found, text = explain(month, "kaaa", "3/21/2025")
    bias, stored = found["zdr_bias"], open_store(month, "daily").sel(site="KAAA", time="2025-03-21")
    assert (found["site"], found["date"]) == ("KAAA", "2025-03-21")
    assert (bias["value"], bias["error"]) == (float(stored.zdr_bias), float(stored.zdr_bias_error))
    (sun,) = bias["evidence"]
    assert (sun["source"], sun["value"], sun["weight"]) == pytest.approx(("sun", 0.6, 1), abs=1e-5)
    references = [(one["date"], one["sources"]) for one in sun["reference_days"]]
    assert references[:2] == [("2025-03-11", ["snow"]), ("2025-03-04", ["snow"])]
    for words in (
        "ZDR bias: +0.60",
        "OUTSIDE the tolerance of 0.2 dB",
        "carries the bias from 2025-03-11 (dry snow",
        "clutter: insects or birds",
        "alarms: receiver",
        "changed by 2025-03-21: azimuth correction +0.00 deg, then +0.30 deg",
        r"2025-03-21: new \x1b[2JLNA (Ada)",
    ):
        assert words in text
    assert [one["quantity"] for one in found["alerts"]] == ["zdr"]


def test_a_wet_day_gives_each_weight_and_says_what_was_left_out(month, explain):
    found, text = explain(month, "KAAA", "2025-03-11")
    items = {one["source"]: one for one in found["zdr_bias"]["evidence"]}
    assert sum(one["weight"] for one in items.values()) == pytest.approx(1)
    assert (items["rain"]["value"], items["rain"]["weight"]) == pytest.approx((0.7, 0))
    assert "left out: it reads so far above the snow" in text
    assert "GPM satellite -2.50 +- 1.10 100%" in text
    assert not found["alerts"]


def test_poor_weather_between_good_days_gets_no_weight(month, explain):
    found, text = explain(month, "KAAA", "2025-03-07")
    weights = {one["source"]: one["weight"] for one in found["zdr_bias"]["evidence"]}
    assert weights == pytest.approx({"sun": 1, "drizzle": 0})
    assert "it adds nothing to the others" in text


@pytest.mark.parametrize(("day", "nearest"), [("1980-01-01", "03-01"), ("9999-12-31", "03-30")])
def test_a_day_with_nothing_points_to_one_that_has_volumes(month, explain, day, nearest):
    found, text = explain(month, "KAAA", day)
    for bias in (found["zdr_bias"], found["z_bias"]):
        assert (bias["value"], bias["error"], bias["evidence"]) == (None, None, [])
    assert f"The nearest day with volumes is 2025-{nearest}." in text


@pytest.mark.parametrize(
    ("site", "day", "message"),
    [
        ("KAAB", "2025-03-11", "did you mean 'KAAA'"),
        ("KAAA", "2025-03", "is a month"),
        ("KAAA", "03/11/2025", "2025-03-11 or 2025-11-03"),
    ],
)
def test_a_wrong_request_is_refused(month, site, day, message):
    with pytest.raises(UsageError, match=message):
        explain_command(site, day, str(month))


def test_a_neighbour_that_gave_the_z_bias_is_named(tmp_path, explain):
    two_radars(tmp_path, 0.5)
    found, text = explain(tmp_path, "LACKS", date(2024, 2, 15))
    assert [one["source"] for one in found["z_bias"]["evidence"]] == ["neighbours"]
    assert "HAS: Z here minus there is -1.50 +- 0.30 dB" in text
    assert "its own Z bias is +0.50" in text
    assert "from 2024-02-15 (neighbours, 100%)" in explain(tmp_path, "LACKS", "2024-03-05")[1]


def test_a_store_of_the_first_release_is_explained_by_its_own_numbers(tmp_path, explain):
    with tarfile.open(Path(__file__).parents[1] / "store" / "format-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    store = tmp_path / "store.zarr"
    for day, sources in (("2025-04-02", ["self_consistency", "rca"]), ("2025-04-04", ["rca"])):
        found, text = explain(store, "SIMA", day)
        stored = open_store(store, "daily").sel(site="SIMA", time=day)
        assert found["z_bias"]["value"] == float(stored.z_bias)
        assert [one["source"] for one in found["z_bias"]["evidence"]] == sources
        assert "`radcal reduce`" in text


def test_real_snow_is_explained_as_inspect_summarises_it(data, tmp_path, explain, capsys):
    (volume,) = (data / "level2/2016/06/01/KLBB").iterdir()
    run_here(tmp_path, volume.parent)
    found, text = explain(tmp_path, "KLBB", "2016-06-01")
    assert found["zdr_bias"]["value"] == pytest.approx(0, abs=0.2)
    assert found["zdr_bias"]["evidence"][0]["source"] == "snow"
    inspect_command(str(volume))
    summary = " ".join(capsys.readouterr().out.split())
    assert summary[summary.index("ZDR bias:") : summary.index("Nothing from")] in text
    assert summary.index("ZDR bias:") < 200
