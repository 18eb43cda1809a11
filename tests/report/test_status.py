import json
from datetime import datetime

import pytest
import typer
from rich.cells import cell_len

from radcal_pipeline.cli.explain import explain
from radcal_pipeline.cli.status import status as print_status
from radcal_pipeline.methods.base import Site
from radcal_pipeline.report.alerts import alerts
from radcal_pipeline.report.status import status
from radcal_pipeline.series import Reason
from radcal_pipeline.store.logbook import Acknowledgement, Logbook, Visit
from radcal_pipeline.store.records import AlertRecord
from tests.report.html_stores import (
    FIRST,
    HOSTILE,
    HOSTILE_CAUSE,
    STEP_DAY,
    days_from,
    filled_store,
    mark_outdated,
    network_store,
)

SHORT_US, LONG_US = 1.57, 4.7


def store_with(path, rca, **series):
    series = {"volumes": 1, "rca": rca, "rca_error": 0.3, "pulse_width": SHORT_US} | series
    return filled_store(path, {Site("KAAA"): (days_from(FIRST, len(rca)), series)})


@pytest.mark.parametrize("provisional", [1, 0], ids=["chosen", "configured"])
def test_a_day_that_is_its_own_baseline_gives_no_rca(tmp_path, provisional):
    (site,) = status(store_with(tmp_path, [0], rca_provisional=provisional))["sites"]
    assert site["latest"]["rca"] is None
    assert site["missing"]["rca"]["needs"] == "a second dry day"


def test_a_first_day_of_long_pulse_does_not_hide_the_rca_before_it(tmp_path, capsys):
    pulses = [SHORT_US, SHORT_US, LONG_US]
    store_with(tmp_path, [-1.5, 1.5, 0], pulse_width=pulses, rca_provisional=1)
    print_status(str(tmp_path))
    out = capsys.readouterr().out
    assert "+1.50*?<" in out
    assert "RCA of KAAA: from 2025-03-02" in out


def test_sites_are_ranked_worst_first_and_bad_objects_are_listed(tmp_path):
    found = status(network_store(tmp_path))
    # 0.6 dB is three tolerances, and 0.4 degrees is two.
    assert [site["site"] for site in found["sites"]][:2] == ["KBBB", HOSTILE]
    assert [site["site"] for site in found["sites"]][-2:] == ["PGUA", "index"]
    assert found["rejected"] == [{"site": HOSTILE, "object": HOSTILE, "reason": HOSTILE_CAUSE}]


def test_a_bias_that_is_not_significant_is_no_fault_and_does_not_lead(tmp_path):
    def site(bias, error):
        given = {"zdr_bias": bias, "zdr_bias_error": error, "zdr_bias_age": 0}
        return days_from(FIRST, 3), given | {"volumes": 1, "zdr_bias_doubtful": error > 0.3}

    sites = {Site("KAAA"): site(0.9, 0.5), Site("KBBB"): site(0.25, 0.1)}
    found = status(filled_store(tmp_path, sites))
    assert not found["alerts"]
    latest = {one["site"]: one["latest"]["zdr_bias"] for one in found["sites"]}
    assert [(name, one["out_of_tolerance"], one["doubtful"]) for name, one in latest.items()] == [
        ("KBBB", True, False),
        ("KAAA", False, True),
    ]


def test_the_widest_values_and_names_fit_80_columns_and_are_rounded_once(tmp_path, capsys):
    wide = {"volumes": 1, "rca": [-12, float("nan")], "rca_provisional": 1}
    for name, value in {"zdr_bias": 0.3749, "z_bias": -12.0, "sun_elevation_offset": -1.0}.items():
        wide |= {name: [value, float("nan")], f"{name}_error": 0.1}
    wide |= {f"{name}_{key}": 1 for name in ("zdr_bias", "z_bias") for key in ("age", "doubtful")}
    names = ("KAAA", HOSTILE * 2, "北京", "雷达" * 8)
    filled_store(tmp_path, {Site(name): (days_from(FIRST, 2), wide) for name in names})
    print_status(str(tmp_path))
    lines = capsys.readouterr().out.splitlines()
    assert max(map(cell_len, lines)) <= 80
    assert "KAAA +0.37 +- 0.10*?< -12.00 +- 0.10*?< -12.00*?< - -1.00*<" in [
        " ".join(line.split()) for line in lines
    ]


@pytest.mark.parametrize(
    ("snow", "needs"),
    [
        (Reason.NOT_PROCESSED, "--methods all"),
        (Reason.MOMENT_MISSING, "dual-polarisation volumes"),
        (Reason.NO_PRECIPITATION, "rain or snow"),
    ],
)
def test_a_missing_bias_says_what_will_bring_it(tmp_path, capsys, snow, needs):
    store_with(tmp_path, [0], dry_snow_status=snow, zdr_bias_status=Reason.NO_REFERENCE)
    print_status(str(tmp_path))
    assert needs in " ".join(capsys.readouterr().out.split())


def test_sites_a_date_and_acknowledgements_decide_the_exit_status(tmp_path, capsys):
    store, url = network_store(tmp_path), str(tmp_path)
    print_status(url, sites=["kaaa"], fail_on_alerts=True)
    assert "KBBB" not in capsys.readouterr().out
    print_status(url, as_json=True, sites=["KBBB"], date="3/19/2025", fail_on_alerts=True)
    (before,) = json.loads(capsys.readouterr().out)["sites"]
    assert (before["last_day"], before["volumes"]) == ("2025-03-19", 19 * 200)
    assert before["latest"]["zdr_bias"]["value"] == pytest.approx(0, abs=0.1)
    with pytest.raises(typer.Exit) as stop:
        print_status(url, sites=["KBBB"], date="2025-03", fail_on_alerts=True)
    assert stop.value.exit_code == 3

    (alert,) = alerts(store, sites=["KBBB"])
    record = AlertRecord.of(alert, store.manifest.last_day)
    with Logbook.edit(store.files) as book:
        book.acknowledgements.append(Acknowledgement(alert=record, time=datetime(2025, 3, 30)))
        book.visits.append(Visit(site="KBBB", day=STEP_DAY, text="new \x1b[2JLNA"))
    print_status(url, sites=["KBBB"], fail_on_alerts=True)
    out = " ".join(capsys.readouterr().out.split())
    assert "[acknowledged on 2025-03-30]" in out
    assert r"KBBB, 2025-03-21: new \x1b[2JLNA" in out


def test_a_first_run_that_has_not_reduced_yet_is_not_called_empty(tmp_path, capsys):
    mark_outdated(filled_store(tmp_path, {Site("KAAA"): ([], {})}))
    print_status(str(tmp_path))
    explain("KAAA", "2025-03-01", str(tmp_path))
    out = " ".join(capsys.readouterr().out.split())
    assert "no values yet" in out
    assert "no series of that day so far" in out
