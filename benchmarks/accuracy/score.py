"""`radcal score` on simulated years, on the operator's real record, and its cost."""

import time

import numpy as np
import pandas as pd

from benchmarks.accuracy.sun import table
from radcal_pipeline.assess.score import summarise
from radcal_pipeline.report.score import method_pair, score
from tests.assess.site_years import days, year
from tests.assess.test_score import implied_rms, left_out, store_of

FLOORS_DB = {"snow": 0.12, "bragg": 0.05, "rain": 0.15}
HEADINGS = ["Count", "Mean", "RMS", "Stated", "Within two errors", "Finding"]


def cells(one):
    figures = "{count} {mean:+.2f} {rms:.3f} {stated_error:.3f} {within_two_errors:.0%} {finding}"
    return figures.format(**one).split()


def simulated(scratch):
    rng = np.random.default_rng(1)
    years = [year(rng) for _ in range(160)]
    for truth, daily in years:
        rainy = np.where(rng.random(365) < 0.05, rng.normal(0, 0.7, 365), np.nan)
        daily |= days(
            365,
            self_consistency_z_bias=(rainy, 0.8),
            rca=(rng.normal(0, 0.3, 365), 0.1),
            sun_power_anomaly=(rng.normal(0, 0.15, 365), 0.1),
            rpg_zdr_bias=pd.Series(truth).rolling(7, min_periods=1).mean().to_numpy(),
        )
    store = store_of(scratch / "store", [daily for _, daily in years])
    began = time.process_time()
    found = score(store)["zdr_bias"]
    print(f"160 sites and a year: {time.process_time() - began:.0f} CPU s")
    print(f"The truth and the noise imply an RMS of {implied_rms(years[:40]):.3f} dB\n")
    for _, daily in years:
        daily["snow_zdr_bias_error"] = daily["snow_zdr_bias_error"] / 2
    halved = left_out([daily for _, daily in years[:40]])
    rows = [
        ["Days left out", *cells(found["left_out"])],
        ["Errors halved", *cells(summarise(halved))],
    ]
    table(["Simulated", *HEADINGS], rows)
    noticed = [summarise([one])["finding"] == "errors_too_small" for one in halved]
    cried = [one["zdr_bias"]["believable"] is False for one in score(store)["sites"].values()]
    print(f"Of lone site-years, {np.mean(noticed):.0%} notice that.")
    print(f"With the errors as they are, {np.mean(cried):.0%} are called unbelievable.\n")


def operator(data, scratch):
    """The record has no sun or clutter. A flat sun stands for a radar that never changed."""
    record, years = pd.read_csv(data / "series/roc_zdr_daily.csv", parse_dates=["date"]), []
    for _, rows in record.groupby("site"):
        own = rows.set_index("date").asfreq("D")
        weather = {f"{name}_zdr_bias": (own[name].to_numpy(), db) for name, db in FLOORS_DB.items()}
        years.append(days(len(own), sun_zdr=(0, 0.035), **weather))
    found = score(store_of(scratch / "operator", years))
    network = found["zdr_bias"]
    rows = [[method_pair("zdr_bias", pair), *cells(pair)] for pair in network["methods"]]
    rows += [
        [f"{site}, days left out", *cells(one["zdr_bias"]["left_out"])]
        for site, one in zip(sorted(set(record.site)), found["sites"].values(), strict=True)
    ]
    table(["The operator's record", *HEADINGS], [*rows, ["All", *cells(network["left_out"])]])


def main(data, scratch):
    operator(data, scratch)
    simulated(scratch)
