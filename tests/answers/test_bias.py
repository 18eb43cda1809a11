"""`radcal bias`: one day's answer, from the few volumes that it needs."""

import json
import re
import shlex
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from radcal_pipeline import TransientError, UsageError, bias, explain
from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.assess.catalog import Days
from radcal_pipeline.assess.verdict import verdict
from radcal_pipeline.cli import app
from radcal_pipeline.settings import Settings
from radcal_pipeline.simulate import Faults
from tests.archives import assert_same_series, put, run_here, small_volume
from tests.faults.proxy import proxy_before
from tests.seasons import DAY, Season


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def dry(tmp_path):
    """Three dry nights, with a volume every 20 minutes."""
    for day in range(3):
        for minutes in range(122, 360, 20):
            start = datetime(2024, 6, 1 + day) + timedelta(minutes=minutes)
            put(tmp_path / "in", str(start), data=small_volume("2024-06-01T06:02"))
    return tmp_path / "in"


def ask(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_light_snow_and_bragg_among_insects_carry_the_bias_across_a_fault(tmp_path, cache):
    spells = [(day, 1, 7, "insects") for day in range(-5, 6)]
    spells += [(-2, 14, 3, "snow"), (3, 17, 3, "bragg")]
    faults = {-5: Faults(zdr_db=-0.2), -1: Faults(zdr_db=0.4, receiver_zdr_db=0.6)}
    season = Season(tmp_path / "in", spells, faults, range(-5, 6))
    with season.on_demand():
        found = bias("klot", DAY, source=season.folder, budget=70)
    read, zdr = found.to_dict()["read"], found.to_dict()["zdr_bias"]
    assert zdr["value"] == pytest.approx(0.4, abs=0.12)
    days = {day["date"] for one in zdr["evidence"] for day in one["reference_days"]}
    assert days == {"2024-05-04", "2024-05-09"}
    assert read["volumes"] == len(season.opened) <= 70
    assert Path(read["store"]).is_relative_to(cache)
    assert explain(read["store"], "KLOT", DAY).to_dict() | {"read": read} == found.to_dict()


def test_finding_nothing_is_said_and_its_command_completes_the_store(dry, tmp_path):
    question = "bias", "KLOT", "2024-06-02", "--source", dry, "--store", tmp_path / "my store"
    done = ask(*question, "--json")
    found = json.loads(done.stdout)
    assert (done.exit_code, found["zdr_bias"]["value"]) == (0, None)
    assert "no suitable weather" in found["zdr_bias"]["why"]
    assert (found["read"]["stopped"], found["alerts"]) == ("exhausted", [])
    assert "Looking for weather" in done.stderr
    assert "Read 0 volumes" in ask(*question).stdout

    command = re.search("`radcal (run .*)`", found["zdr_bias"]["needs"])[1]
    assert ask(*shlex.split(command), "--workers", 0).exit_code == 0
    run_here(tmp_path / "fresh", dry, every="30min", start="2024-04-23", end="2024-07-13")
    assert_same_series(tmp_path / "my store", tmp_path / "fresh")
    why = explain(tmp_path / "fresh", "KLOT", "2024-06-02").zdr_bias.why
    assert why == "no suitable weather within 40 days"


def test_a_missing_value_says_how_much_was_read_and_gives_the_command(dry, tmp_path):
    run_here(store := tmp_path / "store", dry, start="2024-06-02", end="2024-06-03", every="6h")
    for day in "2024-06-02", "2024-06-03":
        said = " ".join(ask("explain", "KLOT", day, "--store", store).stdout.split())
        assert f"`radcal bias KLOT {day} --store {store} --source {dry}`" in said
        assert ("1 of 81 days" in said) == (day == "2024-06-02")


def test_a_bucket_serves_just_what_is_reported_and_no_more_than_the_budget(
    dry, bucket, s3_endpoint, monkeypatch
):
    bucket[0].put(str(dry), f"{bucket[1]}/in", recursive=True)
    with proxy_before(s3_endpoint) as proxy:
        monkeypatch.setenv("RADCAL_SOURCE_ENDPOINT_URL", proxy.url)
        read = bias("KLOT", "2024-06-02", source=f"s3://{bucket[1]}/in", budget=2).to_dict()["read"]
    opened = [path for _, path, _ in proxy.requests if path.endswith(".gz")]
    assert (read["volumes"], len(opened), read["stopped"]) == (2, 2, "budget")
    assert read["bytes"] == 2 * len(small_volume("2024-06-01T06:02"))


def test_bad_and_unfetched_objects_are_named_and_stop_nothing(dry, monkeypatch):
    put(dry, "2024-06-02T00:01", data=b"not radar data")
    fetch = RangedObject._fetch

    def failing(stream, needed):
        if "0602_060100" in stream._entry.name:
            raise TransientError("the server is busy")
        fetch(stream, needed)

    put(dry, "2024-06-02T06:01", data=small_volume("2024-06-01T06:02"))
    monkeypatch.setattr(RangedObject, "_fetch", failing)
    done = ask("bias", "KLOT", "2024-06-02", "--source", dry, "--budget", 6)
    assert done.exit_code == 1
    for said in "volumes read", "KLOT20240602_000100", "the server is busy":
        assert said in done.stdout


def test_a_day_without_volumes_opens_nothing(dry):
    found = bias("KLOT", "2024-06-09", source=dry)
    assert (found.zdr_bias.why, found.to_dict()["read"]["volumes"]) == ("no volumes", 0)
    assert np.isnan(found.zdr_bias.value)


@pytest.mark.parametrize(
    ("site", "day", "budget", "said"),
    [
        ("KLOTT", "2024-06-02", 9, "unknown site 'KLOTT'.*KLOT"),
        ("KLOT,KDMX", "2024-06-02", 9, "name one site"),
        ("KLOT", "2124-06-02", 9, "to today"),
        ("KLOT", "2024-06", 9, "is a month"),
        ("KLOT", "2024-06-02", 0, "budget"),
    ],
)
def test_a_wrong_question_is_refused_and_makes_no_store(dry, cache, site, day, budget, said):
    with pytest.raises(UsageError, match=said):
        bias(site, day, source=dry, budget=budget)
    assert not cache.exists()


@pytest.mark.parametrize("step_db", [0.0, 0.55])
def test_a_step_of_the_transmitter_between_sparse_days_is_not_carried_over(step_db):
    """The days as a search leaves them: the sun on few, and one volume's clutter on the rest."""
    rng, lags = np.random.default_rng(0), np.arange(-40, 41)
    weather, sun, read = np.isin(lags, [-4, -2]), np.isin(lags, [-4, -2, 0]), np.abs(lags) <= 12
    given = {
        "volumes": (read, 1),
        "bragg_zdr_bias": (weather, 0),
        "bragg_zdr_bias_error": (weather, 0.08),
        "sun_zdr": (sun, 0),
        "sun_zdr_error": (sun, 0.04),
        "clutter_zdr_centre": (read, step_db * (lags >= -1) + rng.normal(0, 0.06, lags.size)),
        "clutter_zdr_centre_error": (read, 0.6),
    }
    daily = Days(lags.size, {name: np.where(*one, np.nan) for name, one in given.items()})
    with np.errstate(all="ignore"):
        found = verdict("zdr_bias", daily, Settings.of({}))
    value, error = found["zdr_bias"][40], found["zdr_bias_error"][40]
    assert not abs(value - step_db) > 2 * error
    assert step_db or error < 0.12
