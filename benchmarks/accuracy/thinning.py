"""What `--every` changes: simulated days run whole and thinned, and the real tables of sun hits."""

import shutil
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.accuracy.sun import HEADINGS, NAMES, SETTINGS, as_stored, scatter, table
from radcal_pipeline.methods.sun.crossings import SunDay
from radcal_pipeline.methods.sun.fit import fit_hits
from radcal_pipeline.methods.sun.hits import HIGHEST_CUT_DEG, SPIKES, sun_is_low
from radcal_pipeline.simulate import LOWEST_CUT, Bragg, Faults, Rain, Snow, Storms, write_volume
from tests.archives import run_here, series
from tests.neighbours.networks import radar_of

DAY, SITE = datetime(2024, 6, 1), "SIM4"
FAULTS = Faults(zdr_db=0.4, receiver_zdr_db=0.2, z_db=1.5, azimuth_deg=0.2, elevation_deg=-0.1)
WEATHER_HOURS = range(3, 7)
SCENES = {
    "Storms": lambda hour: Storms(range_km=150.0),  # which drift with the wind
    "Stratiform rain": lambda hour: Rain(seed=hour),
    "Snow": lambda hour: Snow(seed=hour),
    "Bragg scatter": lambda hour: Bragg(seed=hour),
}
# Seconds to the first volume, and between volumes. The neighbours scan only during the storms.
CLOCKS = {SITE: (50, 350), "SIM3": (200, 270), "SIM1": (110, 410), "SIM0": (10, 310)}


def write_day(folder, scene):
    for site, (first_s, every_s) in CLOCKS.items():
        radar = radar_of(site) if site == SITE else replace(radar_of(site), pattern=LOWEST_CUT)
        for second in range(first_s, 86_400, every_s):
            time = DAY + timedelta(seconds=second)
            weather = SCENES[scene](time.hour) if time.hour in WEATHER_HOURS else None
            if site == SITE:
                write_volume(folder, radar, time, FAULTS, weather, compression="none")
            elif isinstance(weather, Storms):
                write_volume(folder, radar, time, Faults(), weather, compression="none")


def simulated(scratch):
    moves = {"30min": {}, "auto": {}}
    for scene in SCENES:
        write_day(source := scratch / "in", scene)
        days = {}
        for every in (None, *moves):
            run_here(store := scratch / f"{scene} {every}", source, every=every)
            days[every] = {name: own[SITE][0] for name, own in series(store).items() if SITE in own}
        shutil.rmtree(source)
        full = days.pop(None)
        for (every, thinned), (name, value) in product(days.items(), full.items()):
            if f"{name}_error" in full and np.isfinite([value, thinned[name]]).any():
                move = abs(thinned[name] - value) / (thinned[f"{name}_error"] or 1)
                cell = "lost" if np.isnan(thinned[name]) else f"{move:.2f}".replace("nan", "new")
                moves[every].setdefault(name, {})[scene] = cell
    for every, moved in moves.items():
        print(f"Simulated: how far --every {every} moves a daily value, over its stated error\n")
        rows = [[f"`{name}`", *(own.get(one, "") for one in SCENES)] for name, own in moved.items()]
        table(["", *SCENES], rows)


def kept_by_thinning(hits):
    """A table has no volumes' names, so five minutes in each thirty stand for those read whole."""
    place = hits.latitude[0], hits.longitude[0]
    starts = hits.time.dt.floor("5min")
    low = {start: sun_is_low(start.to_pydatetime(), place) for start in starts.unique()}
    return (starts.dt.minute % 30 == 0) | (starts.map(low) & (hits.elevation <= HIGHEST_CUT_DEG))


def daily_fits(hits):
    fits = {
        day: fit_hits(
            SunDay(as_stored(own), SPIKES.empty(), "S", SETTINGS).crossings().hits, SETTINGS
        )
        for day, own in hits.groupby(hits.time.dt.floor("D"))
    }
    return pd.DataFrame({day: vars(fit) for day, fit in fits.items() if fit}).T.asfreq("D")


def real(data):
    rows = []
    for path in sorted((data / "sun").glob("*.csv.gz")):
        hits = pd.read_csv(path, parse_dates=["time"])
        kept = kept_by_thinning(hits)
        full, thinned = daily_fits(hits), daily_fits(hits[kept])
        growth = (f"{scatter(thinned[name]) / scatter(full[name]) - 1:+.0%}" for name in NAMES)
        days = f"{thinned.power.count()} of {full.power.count()}"
        rows.append([path.name[:4], f"{kept.mean():.0%}", days, *growth])
    print("Real: growth of the day-to-day scatter\n")
    table(["Site", "Hits kept", "Days fitted", *(one.split()[0] for one in HEADINGS)], rows)


def main(data, scratch):
    real(data)
    simulated(scratch)
