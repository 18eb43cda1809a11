"""Alerts: steps found and false alerts, in real records and in simulated years."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.sun import SETTINGS, as_stored, table
from radcal_pipeline import alerts
from radcal_pipeline.assess.alerts.excursions import find_excursions
from radcal_pipeline.assess.solar.anomaly import flux_db
from radcal_pipeline.assess.solar.flux_table import shipped_flux
from radcal_pipeline.methods.sun.crossings import SunDay
from radcal_pipeline.methods.sun.hits import COLUMNS, SPIKES
from tests.assess import records
from tests.assess.years import (
    STEPS,
    alerts_of,
    healthy_year,
    restless_steps_found,
    restless_year,
    steps_found,
)

SEEDS = range(5000, 5200)
PLANTED = 0.3
PICTURE = Path("build/alerts.png")


def share(found):
    return f"{found.sum()} of {found.size}"


def cpol(data):
    daily, steps = records.cpol(data)
    found, other = records.matches(steps, raised := alerts(daily))
    print(
        f"Real: CPOL, {share(found)} steps; missed {', '.join(map(str, steps.day[~found].dt.date))}"
    )
    others = raised[other].site.value_counts().sort_index().to_dict()
    print(f"{other.sum()} other alerts in {daily.site.size} seasons: {others}\n")
    periods = records.cpol_periods(data)
    rca = daily.rca.to_series().dropna().droplevel("site").sort_index().asfreq("D")
    for lag in (1, 10, 40):
        changes = pd.concat([rca[a:b].diff(lag) for a, b, _ in periods.itertuples(index=False)])
        scatter = (changes[changes.abs() < 3].pow(2).mean() / 2) ** 0.5
        print(f"Within a calibration period, days {lag} apart show a scatter of {scatter:.2f} dB")
    standard = records.cpol_as_a_standard(data)
    sound, off = (standard.z_bias[own] for own in (standard.change <= 0.5, standard.change >= 2))
    print(f"As a standard it counts on {share(sound.notna())} sound days, and on")
    print(f"{share(off.notna())} that are 2 dB or more off\n")


def lone(daily, steps):
    """Each quiet site as if alone in its store, with the flux table that ships."""
    quiet, (first, sfu) = daily.drop_sel(site=steps.site.unique()), shipped_flux()
    flux = flux_db(sfu, "S")[(quiet.time.to_index() - pd.Timestamp(first)).days]
    quiet = quiet[["sun_power"]].assign(sun_power_anomaly_count=1 + 0 * quiet.sun_power)
    quiet["sun_power_anomaly"] = quiet.sun_power - quiet.sun_power.median("time") - flux
    raised = alerts(quiet)
    rate = len(raised) / records.quiet_rate(daily, steps, raised)[1]
    day = np.random.default_rng(0).choice(quiet.time[20:-20], quiet.site.size)
    for name in ("sun_power", "sun_power_anomaly"):
        quiet[name] = quiet[name] - 2.5 * (quiet.time.values >= day[:, None])
    made = pd.DataFrame({"site": quiet.site, "quantity": "z", "day": day})
    found = share(records.matches(made, alerts(quiet))[0])
    print(
        f"Real, a lone radar: {rate:.2f} Z alerts a site-year; a loss of 2.5 dB found at {found}\n"
    )


def restless():
    rows = []
    for *clutter, step in (0.06, 0, 0.5), (0.15, 0.3, 2.5), (0.3, 0.7, 2.5), (0.5, 0.7, 2.5):
        false = sum(len(alerts_of(restless_year(seed, *clutter))) for seed in SEEDS) / len(SEEDS)
        found = restless_steps_found(SEEDS, step, *clutter)
        rows.append([*clutter, f"{false:.3f}", step, f"{found:.1%}"])
    table(["Clutter's scatter", "Season", "Alerts a site-year", "Step", "Found"], rows)


def sun(daily, steps):
    rows = []
    for least in (0.75, 1.0, 1.25):
        raised = alerts(daily, {"alerts": {"min_step_share": least}})
        quiet, years = records.quiet_rate(daily, steps, raised)
        found = records.matches(steps, raised)[0]
        kinds = ", ".join(f"{count} {kind}" for kind, count in quiet.kind.value_counts().items())
        rows.append([least, share(found), f"{len(quiet) / years:.2f} in {years:.0f}", kinds])
    print(f"Real: the sun at {daily.site.size} sites, {steps.site.nunique()} of them with a step\n")
    table(["`min_step_share`", "Steps found", "Alerts a quiet site-year", "They are"], rows)


def planted(daily, steps):
    """One step in each series of each quiet site, on a day drawn at random."""
    quiet, rng = daily.drop_sel(site=steps.site.unique()), np.random.default_rng(0)
    power = daily.sun_power - daily.sun_power.median("time")
    quiet["sun_power_anomaly"] = power - power.median("site")
    raised = alerts(quiet[["sun_power_anomaly"]])
    rate = len(raised) / records.quiet_rate(daily, steps, raised)[1]
    print(f"Real: sun_power less the network's median raises {rate:.2f} alerts a quiet site-year\n")
    made = []
    for name, quantity in (records.SUN | {"sun_power_anomaly": "z"}).items():
        quiet[name] = quiet[name].copy()
        for site, values in zip(quiet.site.values, quiet[name].values, strict=True):
            if (known := np.flatnonzero(np.isfinite(values))[20:-20]).size:
                day = rng.choice(known)
                values[day:] += rng.choice([-1, 1]) * (1.5 if quantity == "z" else PLANTED)
                made.append((site, quantity, quiet.time.values[day]))
    made = pd.DataFrame(made, columns=["site", "quantity", "day"])
    found = made.assign(found=records.matches(made, alerts(quiet))[0]).groupby("quantity").found
    print("Real series with a planted step\n")
    table(["Quantity", "Found"], [[name, share(own)] for name, own in found])


def first_crossings(data, daily):
    """What a monitor that runs each hour sees of a day: its latest value, with no next to check."""

    def is_raised(value, error):
        return any(find_excursions(np.array([value]), np.array([error]), 0.2))

    looks = []
    for path in sorted((data / "sun").glob("*.csv.gz")):
        hits = pd.read_csv(path, parse_dates=["time"])
        for _, own in hits.groupby(hits.time.dt.floor("D")):
            crossing = (rows := as_stored(own))[:, COLUMNS.index("crossing")]
            for count in (1, 3):
                early = rows[crossing <= np.unique(crossing)[:count][-1]]
                looks.append(
                    SunDay(early, SPIKES.empty(), "S", SETTINGS).crossings().azimuth_offset()
                )
    raised = np.array([is_raised(*look) for look in looks if np.isfinite(look[0])])
    print(f"Real: a day's first crossing, or first three, raised an alert in {share(raised)} looks")
    alone_days = 0
    for name in ("sun_azimuth_offset", "sun_elevation_offset"):
        for _, own in daily[[name, f"{name}_error"]].to_dataframe().dropna().groupby("site"):
            out = own[name].abs() > 0.2
            alone = own[out & ~out.shift(fill_value=True) & ~out.shift(-1, fill_value=True)]
            alone_days += sum(is_raised(*row) for row in alone.to_numpy())
    print(f"Real: {alone_days} lone days of the sun record raised one that the next day withdrew\n")


def simulated():
    started = time.process_time()
    false = sum(len(alerts_of(healthy_year(seed))) for seed in SEEDS)
    each = (time.process_time() - started) / len(SEEDS)
    rows = [
        [f"{STEPS[name]} in `{name}`", f"{100 * part:.1f} %"]
        for name, part in steps_found(SEEDS).items()
    ]
    print(f"Simulated: {len(SEEDS)} site-years, {1000 * each:.0f} ms of CPU each\n")
    table(["Planted", "Found"], [["Nothing", f"{false / len(SEEDS):.3f} a site-year"], *rows])


def picture(daily, path):
    from matplotlib.figure import Figure

    series = daily.sun_elevation_offset.sel(site="KRAX", time=slice("2018-11", "2019-04"))
    axes = Figure((7, 2.8), layout="constrained").subplots()
    axes.axhspan(-0.2, 0.2, color="0.9", label="Tolerance")
    for alert, colour in zip(alerts(series).itertuples(), ("C1", "C4"), strict=False):
        axes.axvspan(alert.start, alert.end, color=colour, alpha=0.2, label=f"Alert: {alert.kind}")
    axes.plot(series.time, series, ".", markersize=4)
    axes.set(ylabel="Elevation offset (deg)", title="KRAX, from the sun")
    axes.legend(frameon=False)
    axes.figure.savefig(path, dpi=100)


def main(data, scratch):
    daily, steps = records.sun(data)
    cpol(data)
    sun(daily, steps)
    planted(daily, steps)
    lone(daily, steps)
    first_crossings(data, daily)
    simulated()
    restless()
    PICTURE.parent.mkdir(exist_ok=True)
    picture(daily, PICTURE)
    print(f"The picture is {PICTURE}.")
