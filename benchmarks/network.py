"""A year of 160 sites, or of `RADCAL_BENCH_SITES`: reducing, updating, opening and reporting."""

import os
import subprocess
import sys
from collections import Counter
from datetime import datetime, timedelta

import s3fs

from benchmarks.measuring import cost, heading, key, row
from benchmarks.synthetic import Filler, site_names
from radcal_pipeline.simulate import LOWEST_CUT, Radar, volume_bytes
from tests.faults.proxy import proxy_before
from tests.services import moto_server

SITES, YEAR, WEEK = int(os.environ.get("RADCAL_BENCH_SITES", 160)), 365, 7
MONTHS = 150  # days: more than the verdict reads around a new day
SITES_ON_S3 = 32  # one row of series chunks; moto is too slow for more
NOW = datetime(2024, 11, 20)
OPEN_A_YEAR = """
import sys, time, xarray, zarr, dask.array
from radcal_pipeline import open_store
began = time.process_time()
year = open_store(sys.argv[1], sys.argv[2]).isel(site=-1)
year.clutter_zdr.load()
opened = time.process_time()
year.load()
print(f"{opened - began:.2f} and {time.process_time() - began:.2f}")
"""


def new_hours(folder, sites, hours):
    """One small volume an hour at each site, so that decoding does not hide the store's cost."""
    volume = folder.with_suffix(".volume")
    volume.write_bytes(volume_bytes(Radar(pattern=LOWEST_CUT), NOW, compression="gzip"))
    for site in site_names(sites):
        for hour in range(hours):
            path = folder / key(site, NOW + timedelta(hours=hour))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.symlink_to(volume)
    return folder


def update(source, store, hour, **environment):
    span = ("--start", NOW, "--end", NOW + timedelta(hours=hour + 1))
    return cost("run", "--source", source, "--store", store, *span, "--workers", 0, **environment)


def requests_per_update(scratch):
    source = new_hours(scratch / "few", SITES_ON_S3, 2)
    with moto_server() as endpoint, proxy_before(endpoint) as proxy:
        s3fs.S3FileSystem(endpoint_url=endpoint).mkdir("bench")
        update(source, "s3://bench/store", 0, RADCAL_STORE_ENDPOINT_URL=endpoint)
        update(source, "s3://bench/store", 1, RADCAL_STORE_ENDPOINT_URL=proxy.url)
        return Counter(method for method, *_ in proxy.requests)


def apart(filler, scratch):
    seconds = []
    for gap in (9, 30 * YEAR):
        for last_day in (NOW.date() - timedelta(gap), NOW.date()):
            store = filler.fill(scratch / f"gap-{gap}", 4, last_day, 9)
        seconds.append(cost("reduce", "--store", store, "--workers", 2).cpu_s)
    return " and ".join(f"{one:.1f}" for one in seconds)


def main(scratch):
    heading("Measure", "Result")
    filler, yesterday = Filler(scratch / "model"), NOW.date() - timedelta(1)
    row("Cubes and ledger, kB a site-day", filler.bytes_per_site_day() / 1e3)
    row("Full reduce of 18 days in a row, and 30 years apart, CPU s", apart(filler, scratch))
    year = filler.fill(scratch / "year", SITES, yesterday, YEAR)
    reduced = cost("reduce", "--store", year, "--workers", 2, watch_memory=True)
    row("Full reduce of the year on two workers, s", f"{reduced.wall_s:.0f}")
    row("Its CPU, ms a site-day", 1e3 * reduced.cpu_s / SITES / YEAR)
    row("Its largest process, MB", f"{reduced.peak_mb:.0f}")
    size = sum(
        path.stat().st_size for group in ("hourly", "daily") for path in (year / group).rglob("*")
    )
    row("Series, kB a site-day", size / SITES / YEAR / 1e3)
    for group in ("daily", "hourly"):
        seconds = subprocess.check_output([sys.executable, "-c", OPEN_A_YEAR, year, group])
        row(
            f"Opening a site's {group} year with one series, and with all, CPU s",
            seconds.decode().strip(),
        )
    row("radcal status, CPU s", cost("status", "--store", year).cpu_s)
    row("radcal check on two workers, s", cost("check", "--store", year, "--workers", 2).wall_s)
    row("radcal report, CPU s", cost("report", "--store", year, "--out", scratch / "report").cpu_s)

    stores = [*(filler.fill(scratch / str(n), SITES, yesterday, n) for n in (WEEK, MONTHS)), year]
    for store in stores[:-1]:
        cost("reduce", "--store", store, "--workers", 2)
    source = new_hours(scratch / "new", SITES, 3)
    for store in stores:
        update(source, store, 0)  # the day's first, which also widens the store
    seconds = [min(update(source, store, hour).cpu_s for hour in (1, 2)) for store in stores]
    row(
        "Hourly update of a store of a week, five months and a year, CPU s",
        ", ".join(f"{one:.2f}" for one in seconds),
    )
    row("An update with nothing new, CPU s", update(source, year, 2).cpu_s)
    counts = requests_per_update(scratch)
    row(
        f"Store requests in an update of {SITES_ON_S3} sites",
        ", ".join(f"{n} {verb}" for verb, n in counts.most_common()),
    )
