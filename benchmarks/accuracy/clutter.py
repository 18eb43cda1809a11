"""Clutter ZDR and RCA on the base sweep of each real volume, with and without planted errors."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from benchmarks.accuracy.weather import title
from radcal_pipeline import alerts, open_store
from radcal_pipeline.series import Reason
from radcal_pipeline.simulate import Faults, write_volume
from tests.archives import RADAR, put, run_here, series
from tests.base_sweeps import clutter_of, first_sweep
from tests.rewrite import rewrite

CENTRE = "clutter_zdr_centre"
STATISTICS = (CENTRE, "clutter_zdr_wide", "clutter_zdr")
RUNS = ("KTLX20211231", "KAKQ20220202")
PLANTED = (
    {"zdr_db": 0.5},
    {"zdr_db": 0.5, "z_db": -2},
    {"zdr_db": 0.5, "z_db": -2, "move_dbz0": False},
)
STEP_DAYS = {"SIM1": 70, "SIM2": 190, "SIM3": 300}
RCA_ERRORS = ({"z_db": -2.5}, {"z_db": 1.5}, {"azimuth_deg": 12}, {"azimuth_deg": -3.3})


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |")


def heading(words, *cells):
    print(f"\n{words}\n")
    row(*cells)
    row(*["---"] * len(cells))


def yields(found):
    heading("Yield (real)", "CFP", "Outcome", "Volumes", "Which")
    groups = {}
    for path, values in found.items():
        has_cfp = values["rca_status"] != Reason.MOMENT_MISSING
        groups.setdefault((has_cfp, Reason(values["clutter_status"]).name), []).append(path)
    for (has_cfp, reason), paths in sorted(groups.items()):
        names = dict.fromkeys(title(path)[:15] for path in paths)
        row("yes" if has_cfp else "no", reason.lower(), len(paths), ", ".join(names))


def repeatability(found):
    heading(
        "Scatter (stated error) of four volumes in a row, dB (real)", "Run", *STATISTICS, "dbz95"
    )
    for start in RUNS:
        run = [values for path, values in found.items() if path.name.startswith(start)]
        cells = (
            f"{np.std([one[name] for one in run], ddof=1):.3f} "
            f"({np.mean([one[f'{name}_error'] for one in run]):.3f})"
            for name in (*STATISTICS, "dbz95")
        )
        row(start, *cells)


def site_days(paths, scratch):
    """What `run` gives for each dry day, and the scatter of a site's days about their mean."""
    for path in paths:
        time = datetime.strptime(path.name[4:19], "%Y%m%d_%H%M%S")
        put(scratch / "days", str(time), path.name[:4], first_sweep(path))
    run_here(scratch / "days.zarr", scratch / "days", methods="clutter")
    names = [CENTRE, f"{CENTRE}_error", "clutter_zdr", "clutter_zdr_error", "clutter_cfp"]
    daily = open_store(scratch / "days.zarr").daily[[*names, "clutter_air_share", "wet_fraction"]]
    days = daily.to_dataframe().query("wet_fraction < 1").drop(columns="wet_fraction")
    print(f"\n{days.round(3).to_string()}\n\n{days[CENTRE].count()} of {len(days)} dry site-days")
    heading("Scatter of a site's days (stated error), dB (real)", "Days", "Count", *STATISTICS[::2])
    cfp = days.clutter_cfp == 1
    for label, own in {"With CFP": days[cfp], "Without": days[~cfp], "All": days}.items():
        own = own[own.groupby("site")[CENTRE].transform("count") > 1]
        cells = []
        for name in STATISTICS[::2]:
            sites = own.groupby("site")[name]
            pooled = np.sqrt(np.average(sites.var(), weights=sites.count() - 1))
            cells.append(f"{pooled:.2f} ({np.sqrt((own[f'{name}_error'] ** 2).mean()):.2f})")
        row(label, len(own), *cells)


def planted(found):
    heading("Misses of a planted error, dB (real)", "Planted", "Sweeps", "Centre", "Golay peak")
    for errors in PLANTED:
        misses = {
            path: [after[name] - before[name] - errors["zdr_db"] for name in STATISTICS[::2]]
            for path, before in found.items()
            if np.isfinite(before[CENTRE]) and (after := clutter_of(first_sweep(path), **errors))
        }
        cells = []
        for miss in np.abs(list(misses.values())).T:
            named = [title(path) for path, own in zip(misses, miss, strict=True) if not own < 0.1]
            cells.append(f"worst {miss.max():.3f}; over 0.1: {', '.join(named) or 'none'}")
        row(errors, len(misses), *cells)


def march_at_kdmx(paths, scratch):
    """Ten days of a January volume, then three of one among the insects of March."""
    by_day = {path.name[:12]: path for path in paths}
    for january in ("KDMX20250101", "KDMX20260101"):
        for day in range(13):
            data = first_sweep(by_day[january if day < 10 else "KDMX20250314"])
            put(scratch / january, str(datetime(2024, 1, 1 + day, 6)), "KDMX", data)
        run_here(store := scratch / f"{january}.zarr", scratch / january, methods="clutter")
        print(f"\n{january}, then March: {len(alerts(open_store(store).daily))} alerts")


def simulated_years(scratch):
    """A volume a day, of restless ground among insects. ZDR steps once at each site."""
    for site, step_day in STEP_DAYS.items():
        radar = replace(RADAR, site=site, clutter_wander_db=0.4)
        for day in range(365):
            faults = Faults(zdr_db=2.5 * (day >= step_day))
            time = datetime(2023, 1, 1, 6) + timedelta(day)
            write_volume(scratch / "years", radar, time, faults, compression="none")
    run_here(scratch / "years.zarr", scratch / "years", methods="clutter")
    raised = alerts(open_store(scratch / "years.zarr").daily)
    print(f"\nAlerts in simulated years with 2.5 dB planted on days {STEP_DAYS}\n")
    print(raised.assign(day=raised.start.dt.dayofyear - 1)[["site", "day", "kind", "size"]])


def rca(found, scratch):
    """One volume of each dry day is the baseline for copies of itself on the days after."""
    source, first = scratch / "in", datetime(2024, 1, 1, 6)
    paths = {path.name[:12]: path for path, one in found.items() if np.isfinite(one["dbz95"])}
    for number, path in enumerate(paths.values()):
        for day, errors in enumerate(({}, *RCA_ERRORS)):
            data = rewrite(first_sweep(path), **errors)
            put(source, str(first + timedelta(day)), f"RCA{number}", data)
    run_here(scratch / "store", source, methods="rca", config={"rca": {"baseline_days": 1}})
    daily = series(scratch / "store")
    heading("RCA (real, planted)", "Series", "Sweeps with a value", "Worst miss")
    for name, key, sign in (("rca", "z_db", -1), ("clutter_azimuth_shift", "azimuth_deg", 1)):
        truth = [sign * errors.get(key, 0) for errors in RCA_ERRORS]
        misses = np.abs(np.array(list(daily[name].values()))[:, 1:] - truth)
        row(name, f"{np.isfinite(misses).sum()} of {misses.size}", f"{np.nanmax(misses):.2f}")
    heading("KLOT's level by elevation (real)", "Volume", "clutter_elevation", "dbz95")
    for path in paths.values():
        if path.name.startswith("KLOT"):
            put(scratch / "klot", str(first := first + timedelta(1)), "KLOT", first_sweep(path))
    run_here(scratch / "two", scratch / "klot", methods="rca", config={"rca": {"baseline_days": 1}})
    daily, klot = series(scratch / "two"), (one for one in paths.values() if "KLOT" in one.name)
    for path, tilt, level in zip(
        klot, daily["clutter_elevation"]["KLOT"], daily["dbz95"]["KLOT"], strict=True
    ):
        row(title(path), f"{tilt:.2f}", f"{level:.1f}")


def main(data, scratch):
    paths = [path for top in ("level2", "runs") for path in data.glob(f"{top}/*/*/*/*/*_V06*")]
    paths = sorted((path for path in paths if "KJKL" not in path.name), key=lambda path: path.name)
    found = {path: clutter_of(first_sweep(path)) for path in paths}
    yields(found)
    repeatability(found)
    planted(found)
    site_days(paths, scratch)
    march_at_kdmx(paths, scratch)
    rca(found, scratch)
    simulated_years(scratch)
