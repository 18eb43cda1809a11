from datetime import date, timedelta

import numpy as np
import pytest

from radcal_pipeline import alerts, reduce, simulate
from radcal_pipeline.assess.solar.anomaly import anomalies, flux_db, with_new_levels
from radcal_pipeline.assess.solar.flux_table import SHIPPED, read_flux, shipped_flux
from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.base import Site
from radcal_pipeline.pipeline.cluster.executor import Executor
from radcal_pipeline.pipeline.reduce.steps import Reduction, Steps
from radcal_pipeline.pipeline.reduce.sun_network import observed_flux, remove_solar_variation
from radcal_pipeline.pipeline.reduce.verdicts import judge_z_everywhere
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.pending import Pending
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import SeriesTable
from scripts.renew_solar_flux import renewed
from tests.archives import put, run_here, series
from tests.report.html_stores import days_from, filled_store

FIRST, DAY = date(2024, 1, 1), np.arange(200)
SFU = 150 + 40 * np.sin(DAY / 9) + DAY / 4
SUN_DB, NO_FLUX = 10 * np.log10(SFU), np.full(200, np.nan)


def anomaly_of(power, flux=NO_FLUX):
    sites = [str(n) for n in range(len(power))]
    levels = with_new_levels({}, sites, power, flux, 0)
    return anomalies(levels, sites, power, np.full(power.shape, 0.1), flux)["sun_power_anomaly"]


def test_the_network_takes_out_the_sun_as_sites_come_and_go_and_a_step_stays():
    power = SUN_DB + np.array([[0.0], [1], [-1], [4], [5], [6], [7]])
    power[:2, 120:], power[4:, :70] = np.nan, np.nan
    step = -1.5 * (DAY >= 50)
    power[2] += step
    expected = 0 * power
    expected[2] = step
    np.testing.assert_allclose(anomaly_of(power), expected, atol=1e-9)


def test_two_radars_need_the_table():
    power = SUN_DB + np.array([[3.0], [1]]) + (DAY >= 100)
    assert np.isnan(anomaly_of(power)).all()
    np.testing.assert_allclose(anomaly_of(power, flux_db(SFU, "S"))[0], DAY >= 100, atol=1e-9)


def test_the_sun_varies_less_at_c_band():
    assert flux_db(np.array(164), "C") == pytest.approx(10 * np.log10(197 / 126))


def write_flux(path, sfu):
    rows = (f"{FIRST + timedelta(n)},{value:.1f}" for n, value in enumerate(sfu))
    path.write_text("\n".join(["date,f107_obs", *rows]))
    return {"solar_flux": {"table": str(path)}}


def network_turn(path, changed=None):
    store = Store(path)
    settings, files = Settings.of(store.manifest.settings), store.files
    with Lease(files, "series") as lease:
        steps, pending = Steps(files, lease, Executor(0)), Pending(everything=changed is None)
        reduction = Reduction(steps, store.manifest, pending, settings, observed_flux(settings))
        reduction.changed = {day_number(FIRST) + day for day in changed or ()}
        remove_solar_variation(reduction)
        judge_z_everywhere(reduction)
        files.put_all(reduction.written_last, lease.guard)
    return reduction.changed


def sun_store(path, power, **settings):
    rain = np.where(DAY % 25 == 5, 0.5, np.nan)
    fixed = {"volumes": 9, "sun_power_error": 0.1}
    fixed |= {"self_consistency_z_bias": rain, "self_consistency_z_bias_error": 0.5}
    days = days_from(FIRST, 200)
    sites = {Site(f"K{n}"): (days, fixed | {"sun_power": own}) for n, own in enumerate(power)}
    return filled_store(path, sites, **settings)


@pytest.mark.parametrize("with_table", [False, True])
def test_updates_in_any_order_give_what_a_full_reduce_does(tmp_path, with_table):
    rng = np.random.default_rng(0)
    power = SUN_DB + rng.normal(0, 2, (5, 1)) + rng.normal(0, 0.1, (5, 200))
    power[0, 100:], power[2, :40], power[3, :90], power[4, :150] = [np.nan] * 4
    settings = write_flux(tmp_path / "flux.csv", SFU[:180]) if with_table else {}
    sun_store(tmp_path / "whole", power, **settings)
    network_turn(tmp_path / "whole")

    files = sun_store(tmp_path / "parts", power * np.nan, **settings).files
    pieces = [(site, start) for site in range(5) for start in range(0, 200, 100)]
    for site, start in [*rng.permutation(pieces).tolist()]:
        table = SeriesTable(files, "daily")
        table.set("sun_power", site, day_number(FIRST) + start, power[site, start : start + 100])
        table.flush(lambda: None)
        network_turn(tmp_path / "parts", range(start, start + 100))
    whole = series(tmp_path / "whole")
    np.testing.assert_equal(series(tmp_path / "parts"), whole)
    assert np.isfinite(whole["z_bias"]["K1"][50:]).all()
    assert network_turn(tmp_path / "parts", [199]) == {day_number(FIRST) + 199}


def test_a_newer_download_of_the_table_fills_in_earlier_days(tmp_path):
    step = -2.0 * (DAY >= 190)
    sun_store(tmp_path / "store", [SUN_DB + step], **write_flux(tmp_path / "flux.csv", SFU[:150]))
    network_turn(tmp_path / "store")
    anomaly = series(tmp_path / "store")["sun_power_anomaly"]["K0"]
    np.testing.assert_allclose(anomaly[:150], 0, atol=0.01)  # the user's table wins
    assert np.isfinite(anomaly[150:]).all()  # and radcal's own serves the days that it lacks
    write_flux(tmp_path / "flux.csv", SFU)
    network_turn(tmp_path / "store", [199])
    np.testing.assert_allclose(series(tmp_path / "store")["z_bias"]["K0"], 0.5 + step, atol=0.01)


def test_a_new_revision_of_the_sun_method_is_no_step(tmp_path):
    new = DAY >= 110
    store = sun_store(tmp_path, SUN_DB + new * np.array([[1.0], [-0.5], [0.2]]))
    table = SeriesTable(store.files, "daily")
    for site in range(3):
        table.set("sun_revision", site, day_number(FIRST), 1 + new)
    table.flush(lambda: None)
    network_turn(tmp_path)
    np.testing.assert_allclose([*series(tmp_path)["sun_power_anomaly"].values()], 0, atol=1e-4)


def test_a_table_that_cannot_be_read_does_not_become_the_stores(tmp_path):
    put(tmp_path / "in", "2024-01-01T00:00")
    run_here(tmp_path / "store", tmp_path / "in")
    with pytest.raises(UsageError, match=r"solar_flux\.table: cannot read .*gone"):
        reduce(tmp_path / "store", config={"solar_flux": {"table": str(tmp_path / "gone")}})
    assert reduce(tmp_path / "store", workers=0) == 1


PENTICTON = """\
fluxdate    fluxtime    fluxjulian    fluxcarrington  fluxobsflux  fluxadjflux  fluxursi
----------  ----------  ------------  --------------  -----------  -----------  ----------
20240112    180000      02460322.239  002279.800      000150.0     000145.1     000130.6
20240112    200000      02460322.322  002279.803      000412.0     000398.5     000358.6
20240112    220000      02460322.406  002279.806      000149.0     000144.1     000129.7
20240113    200000      02460323.322  002279.840      000160.5     000155.3     000139.8
"""
_INDICES = "2597 12" + " 10" * 8 + "  80" + "   4" * 9 + " 0.1 0 100"
CELESTRAK = f"""\
DATATYPE CssiSpaceWeather
BEGIN OBSERVED
2024 01 12 {_INDICES} 145.1 0 140.0 141.0 150.0 142.0 143.0
2024 01 13 {_INDICES} 155.3 0 140.0 141.0 160.5 142.0 143.0
END OBSERVED
BEGIN DAILY_PREDICTED
2024 01 14 {_INDICES} 170.0   140.0 141.0 175.0 142.0 143.0
"""
CSV = """\
DATE,ISN,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE
2024-01-12,90,150.0,145.1,OBS
2024-01-13,90,160.5,155.3,OBS
2024-01-14,90,175.0,170.0,PRD
"""
TABLES = {
    "penticton with a flare": PENTICTON,
    "penticton in columns": "\n".join(",".join(row.split()) for row in PENTICTON.split("\n")),
    "celestrak text": CELESTRAK,
    "celestrak text in columns": CELESTRAK.replace(" ", ";").replace(".", ","),
    "celestrak csv": CSV,
    "american": CSV.replace("2024-01-1", "1/1").replace(",90", "/24,90"),
    "european": "Flux\n\nDate;F10.7 obs\n12.01.2024;150\n13.01.2024;160,5\n;\n",
    "named months": "Date,Time,Observed Flux\n12-Jan-24,20:00,150\n13-Jan-24,20:00,160.5\n",
    "serial days": "date\tf107\n45303\t150\n45304\t160.5\n",
    "adjusted only": "date,f107_adjusted_1au_sfu\n2024-01-12,145.1\n2024-01-13,155.3\n",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", TABLES)
def test_each_form_of_table_gives_the_observed_flux(tmp_path, kind, encoding):
    (tmp_path / "flux").write_text(TABLES[kind], encoding, newline="\r\n")
    first, sfu = read_flux(tmp_path / "flux")
    assert first == date(2024, 1, 12)
    assert sfu == pytest.approx([150, 160.5], abs=0.1)


def test_a_day_with_a_flare_and_a_short_gap_take_the_days_around_them(tmp_path):
    write_flux(tmp_path / "flux", [100, 102, 300, 106, -1, 110, 0, 0, 0, 120])
    expected = [100, 102, 104, 106, 108, 110, np.nan, np.nan, np.nan, 120]
    np.testing.assert_allclose(read_flux(tmp_path / "flux")[1], expected)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a,b\n1,2", "no heading"),
        ("date,f107\n01/02/2024,100", "line 2: .* day first or month first"),
        ("date,f107\n2024-01-02,high", "line 2: .*'high'"),
        ("date,f107\n2024-01-02,100,5", "line 2 has more fields"),
        ("date,f107\n2024-01-02,-1", "no measured flux"),
        ("BEGIN OBSERVED\n2024 01 02 100", "line 2 has 4 fields"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, said):
    (tmp_path / "flux").write_text(text)
    with pytest.raises(UsageError, match=said):
        read_flux(tmp_path / "flux")


def test_the_shipped_table_is_whole_and_is_what_its_script_writes(tmp_path):
    first, sfu = shipped_flux()
    assert (first, sfu.size > 15 * 365) == (date(2011, 1, 1), True)
    assert np.isfinite(sfu).mean() > 0.995
    # The solar cycle: a minimum near 70 sfu in 2019, between maxima in 2014 and 2024.
    years = [np.nanmean(sfu[365 * (year - 2011) :][:365]) for year in (2014, 2019, 2024)]
    assert years == pytest.approx([146, 70, 190], abs=6)
    (tmp_path / "flux").write_text(CELESTRAK)
    lines = set(renewed(SHIPPED.read_text(), [tmp_path / "flux"]).splitlines())
    assert lines - set(SHIPPED.read_text().splitlines()) == {"2024-01-12,150.0", "2024-01-13,160.5"}


@pytest.mark.parametrize("follows", [0, 0.75, 1])
def test_the_active_sun_raises_no_alert_at_a_lone_radar_however_far_that_follows_it(
    tmp_path, follows
):
    first, sfu = shipped_flux()
    power = follows * 10 * np.log10(sfu[(FIRST - first).days :][:200])
    fixed = {"volumes": 9, "sun_power_error": 0.1, "sun_power": power}
    filled_store(tmp_path, {Site("K0"): (days_from(FIRST, 200), fixed)})
    network_turn(tmp_path)
    assert np.isfinite(series(tmp_path)["sun_power_anomaly"]["K0"]).all()
    assert alerts(tmp_path).empty


def test_a_lone_radar_of_2018_that_loses_gain_gets_a_z_alert_with_no_settings(tmp_path):
    radar = simulate.Radar(build=18.0, pattern=simulate.scan_pattern((0.5, 1.5)))
    for number in range(7):
        day, loss = date(2018, 10, 1) + timedelta(number), -2.5 * (number >= 4)
        faults = simulate.Faults(z_db=loss, receiver_z_db=loss)
        for start in simulate.sun_times(radar, day, 4):
            simulate.write_volume(tmp_path / "in", radar, start, faults, compression="gzip")
    run_here(tmp_path / "store", tmp_path / "in", methods="core")
    (alert,) = alerts(tmp_path / "store").itertuples()
    assert (alert.variable, alert.start.day) == ("sun_power_anomaly", 5)
    assert alert.size == pytest.approx(-2.5, abs=0.4)
