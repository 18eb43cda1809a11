"""A radar that moves starts afresh; no value beyond belief is published; old hours are redone."""

import json
import shutil

import numpy as np
import pytest

from radcal_pipeline.assess import radome
from radcal_pipeline.assess.alerts.site import NEEDED, find_alerts
from radcal_pipeline.series import Reason
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.opening import Store
from tests.archives import assert_same_series, measure, run_here, series
from tests.format_files import DE_BILT, cfradial, flat, odim


def test_a_mobile_radar_gets_a_new_baseline_and_no_alert(data, tmp_path):
    run_here(tmp_path / "whole", data / "odd/moved", methods="rca")
    daily = {name: sites["Mobile"] for name, sites in series(tmp_path / "whole").items()}
    assert daily["placement"].tolist() == [0] * 7 + [1] * 3
    assert daily["dbz95"][7:].min() > daily["dbz95"][:7].max()
    assert daily["rca"] == pytest.approx(0, abs=0.35)
    first_day = Store(tmp_path / "whole").manifest.first_day
    needed = {name: daily.get(name, np.full(10, np.nan)) for name in NEEDED}
    assert find_alerts("Mobile", first_day, needed, Settings.of({})) == []

    (folder := tmp_path / "in").mkdir()
    for names in ("789", "0123456"):
        for name in names:
            shutil.copy(data / f"odd/moved/{name}.h5", folder)
        run_here(tmp_path / "grown", folder, methods="rca")
    grown = series(tmp_path / "grown")
    assert grown["placement"]["Mobile"].tolist() == daily["placement"].tolist()
    assert grown["rca"]["Mobile"] == pytest.approx(daily["rca"])


def put(folder, time, dbz, north_deg=0.0):
    folder.mkdir(exist_ok=True)
    sweeps, where = [(0.5, {"DBZH": flat(5), "TH": flat(dbz)})], dict(DE_BILT)
    where["lat"] += north_deg
    (folder / time.replace(":", "")).write_bytes(odim(sweeps, f"2024-06-{time}", where=where))


def test_the_day_of_a_move_belongs_to_the_new_place_and_a_new_survey_is_no_move(tmp_path):
    for scan in (("01T06:00", 55), ("02T06:00", 55, 0.001), ("02T18:00", 62, 0.1)):
        put(tmp_path / "in", *scan)
        run_here(tmp_path / "grown", tmp_path / "in", methods="rca")
    daily, hourly = series(tmp_path / "grown"), series(tmp_path / "grown", "hourly")
    assert daily["dbz95"]["nltst"] == pytest.approx([55, 62], abs=0.3)
    assert daily["rca"]["nltst"] == pytest.approx(0, abs=0.01)
    assert hourly["placement"]["nltst"][[6, 30, 42]].tolist() == [0, 0, 1]
    assert hourly["rca_status"]["nltst"][30] == Reason.NO_REFERENCE
    run_here(tmp_path / "whole", tmp_path / "in", methods="rca")
    assert_same_series(tmp_path / "grown", tmp_path / "whole")


@pytest.mark.parametrize(("placement", "loss"), [(0, 2), (1, np.nan)])
def test_wet_clutter_is_not_compared_with_that_of_another_place(placement, loss):
    names = ("dbz95", "dbz95_wet", "wet_clutter_zdr", "dry_clutter_zdr")
    daily = {f"{name}{end}": np.full(2, 0.1) for name in names for end in ("", "_error", "_count")}
    daily |= {"dbz95": np.array([55, np.nan]), "dbz95_wet": np.array([np.nan, 53])}
    daily |= {"placement": np.array([0, placement]), "pulse_width": np.ones(2)}
    daily["rca_revision"] = daily["wet_radome_revision"] = np.ones(2)
    hourly = {name: values.repeat(24) for name, values in daily.items()}
    found = radome.judge({"daily": daily, "hourly": hourly}, Settings.of({}))
    assert found["daily"]["wet_radome_loss"][1] == pytest.approx(loss, nan_ok=True)


@pytest.mark.parametrize(("zdr", "status"), [(3, Reason.ESTIMATED), (7.5, Reason.BEYOND_BELIEF)])
def test_a_bias_beyond_belief_is_not_published(tmp_path, zdr, status):
    noise = np.random.default_rng(0).normal(0, 0.1, (360, 40))
    fields = {"DBZ": flat(15), "ZDR": zdr + noise, "RHOHV": flat(0.995), "SNR": flat(40)}
    path = cfradial(tmp_path / "a", fields, np.arange(360), 90, 150 * np.arange(1, 41))
    values = measure(path.read_bytes())[0]
    assert values["birdbath_status"] == status
    expected = zdr if status == Reason.ESTIMATED else np.nan
    assert values["birdbath_zdr_bias"] == pytest.approx(expected, abs=0.05, nan_ok=True)


def test_redo_reads_again_what_older_readers_made_with_every_method_that_it_had(tmp_path):
    put(tmp_path / "in", "01T06:00", 55)
    store = tmp_path / "store"
    run_here(store, tmp_path / "in", methods="rca,birdbath")
    ledger = store / "ledger/days/nltst/2024-06-01.json"
    now, then = json.loads(ledger.read_text()), json.loads(ledger.read_text())
    del then["crc32c"], then["hours"]["06"]["readers"], then["hours"]["06"]["place"]
    ledger.write_text(json.dumps(then))
    assert run_here(store, tmp_path / "in", methods="rca").volumes == 0
    assert run_here(store, tmp_path / "in", methods="rca", redo=True).volumes == 1
    assert json.loads(ledger.read_text()) == now
    assert run_here(store, tmp_path / "in", methods="rca", redo=True).volumes == 0
