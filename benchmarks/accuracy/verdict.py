"""The verdict on simulated years with real solar noise, and the sun's variation on real records."""

import numpy as np
import pandas as pd

from benchmarks.accuracy.sun import table
from radcal_pipeline.assess.solar.anomaly import anomalies, flux_db, with_new_levels
from radcal_pipeline.assess.solar.flux_table import read_flux
from radcal_pipeline.statistics.samples import MAD_TO_SD
from tests.archives import run_here, series
from tests.assess.site_years import days, judged, score, simulated_month, year

REAL = (0.4, 0.3, 0.3)  # as the real days, with the season that the simulator's insects give
CASES = {
    "Sun and clutter as restless as the real": {"ground": REAL},
    "The same, with the transmitter's faults seen in `tx_imbalance`": {
        "ground": REAL,
        "reported": True,
    },
    "Sun and steady clutter": {},
    "Sun alone; faults seen in `tx_imbalance`": {"clutter": False, "reported": True},
    "Sun alone; no report": {"clutter": False},
}
LOOKED_AT = ("KTLX", "KICX", "KFDX", "KCBX", "KBUF", "KMSX")


def sun_record(data, *names):
    """Columns of the real daily record of 120 WSR-88Ds, each as unbroken days by sites."""
    rows = pd.read_csv(data / "series/sun_daily.csv.gz", parse_dates=["time"])
    return [rows.pivot(index="time", columns="site", values=name).asfreq("D") for name in names]


def scored(years):
    share, rms, within, usual = score(years)
    return f"{share:.1%}", f"{rms:.3f} dB", f"{within:.1%}", f"{usual:.2f} dB"


def years(data):
    zdr, error = sun_record(data, "sun_zdr", "sun_zdr_error")
    noise = zdr - zdr.rolling(61, center=True, min_periods=1).median()
    suns = [(noise[site].to_numpy()[:365], error[site].to_numpy()[:365]) for site in zdr]
    rows = []
    for case, options in CASES.items():
        rng = np.random.default_rng(1)
        rows.append([case, *scored([year(rng, sun, **options) for sun in suns])])
    headings = ["Days with a value", "RMS error", "Within two errors", "Usual stated error"]
    table(["Simulated, with real solar noise", *headings], rows)

    # The record as it is, taken as true but for the transmitter, with exact snow every tenth day.
    (system,), rows = sun_record(data, "system_zdr"), []
    for site in LOOKED_AT:
        sun = zdr[site].to_numpy()
        snow = np.where(np.arange(sun.size) % 10, np.nan, sun), 0.12
        given = {"sun_zdr": (sun, error[site]), "system_zdr": system[site].to_numpy()}
        result = judged(days(sun.size, snow_zdr_bias=snow, **given))
        carried = np.isfinite(sun) & np.isnan(snow[0])
        known = np.isfinite(result["zdr_bias"][carried]).mean()
        rows.append([site, f"{known:.0%}", f"{np.nanmedian(result['zdr_bias_error']):.2f} dB"])
    table(["Real sun, simulated weather", "Dry days with a value", "Usual stated error"], rows)


def month(scratch):
    truths = simulated_month(scratch / "in")
    run_here(scratch / "store", scratch / "in")
    daily, rows = series(scratch / "store"), []
    for name, truth, near in zip(("zdr_bias", "z_bias"), truths, (0.1, 0.5), strict=True):
        miss, error = np.abs(daily[name]["KLOT"] - truth), daily[f"{name}_error"]["KLOT"]
        counts = [f"{np.sum(miss <= limit)} of {truth.size}" for limit in (near, 2 * error)]
        rows.append([f"`{name}` ({near} dB)", *counts, f"{np.nanmedian(error):.2f} dB"])
    table(["Simulated volumes", "Days that near", "Within two errors", "Usual stated error"], rows)


def solar(data):
    power, error = sun_record(data, "sun_power", "sun_power_error")
    first, sfu = read_flux(data / "series/solar_flux.csv")
    flux = pd.Series(flux_db(sfu, "S"), pd.date_range(first, periods=sfu.size))[power.index]

    def anomaly(power, flux):
        sites, values = list(power), power.to_numpy().T
        levels = with_new_levels({}, sites, values, flux, 0)
        found = anomalies(levels, sites, values, error[sites].to_numpy().T, flux)
        return pd.DataFrame(found["sun_power_anomaly"].T, power.index, sites)

    def scatter(frame):
        changes = (frame.diff(lag).abs().median().median() for lag in (1, 14))
        return [f"{MAD_TO_SD * change / np.sqrt(2):.2f} dB" for change in changes]

    no_table, rows = np.full(flux.size, np.nan), []
    begins = np.random.default_rng(0).integers(-150, 350, power.shape[1])
    since = np.arange(flux.size)[:, None] - begins
    passing = power.where((since >= 0) & (since < 180))
    for case, own in {"All 120": power, "Each for 180 days at random": passing}.items():
        sun = (own - anomaly(own, no_table)).diff().median(axis=1).fillna(0).cumsum()
        fits = [f"{one.corr(flux):.2f}" for one in (sun, own.median(axis=1))]
        rows.append([case, *fits, f"{sun.cov(flux) / flux.var():.2f}"])
    table(["Real sites", "r with the flux", "r of the plain median", "dB per dB"], rows)
    alone = pd.concat([anomaly(power[[site]], flux.to_numpy()) for site in power], axis=1)
    table(
        ["Real, median site", "Scatter over a day", "Over 14 days"],
        [
            ["`sun_power`", *scatter(power)],
            ["Anomaly by the network", *scatter(anomaly(power, no_table))],
            ["Anomaly by the table, each radar alone", *scatter(alone)],
        ],
    )


def main(data, scratch):
    years(data)
    month(scratch)
    solar(data)
