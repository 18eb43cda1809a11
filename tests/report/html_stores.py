"""Stores for the report's tests, and a way to read its pages without a browser."""

import base64
import json
import zlib
from datetime import date, timedelta
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd

from radcal_pipeline.archive.location import Location
from radcal_pipeline.methods.base import Site
from radcal_pipeline.series import Reason
from radcal_pipeline.settings import Settings
from radcal_pipeline.store import pending
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.ledger import DayRecord, HourRecord, day_key
from radcal_pipeline.store.logbook import Logbook, Visit
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import SeriesTable
from radcal_pipeline.store.writer import write_layout

FIRST = date(2025, 3, 1)
SITE = Site("KAAA", 35, -97)
STEP_DAY = FIRST + timedelta(20)
HOSTILE = '=1+1</script><img src=x onerror=alert(1)><a href="x">%{y}&amp;/../'
HOSTILE_CAUSE = "<script>alert(2)</script> & <i>slanted</i>"
_ERRORS = {
    "zdr_bias": 0.03,
    "z_bias": 0.2,
    "rca": 0.1,
    "sun_azimuth_offset": 0.01,
    "sun_elevation_offset": 0.01,
}


def days_from(first, count):
    return [first + timedelta(n) for n in range(count)]


def healthy(count, seed=0, **faults):
    """Daily series of a sound radar, with faults added to those named."""
    noise, series = np.random.default_rng(seed), {"volumes": 200}
    for name, error in _ERRORS.items():
        series[name] = noise.normal(0, error, count) + faults.get(name, 0)
        series[f"{name}_error"] = error
    statuses = ("zdr_bias", "z_bias", "rca", "sun")
    return series | {f"{name}_status": Reason.ESTIMATED for name in statuses}


def filled_store(path, sites, **settings):
    """A store with only daily series. `sites` maps each Site to (its days, {name: values})."""
    files = Files(Location.parse(path, "store"))
    manifest, table = Manifest(Settings.of(settings).as_tables()), SeriesTable(files, "daily")
    for index, (site, (days, series)) in enumerate(sites.items()):
        manifest.add_site(site)
        for day in days:
            manifest.add_day(day)
        for name, values in series.items():
            numbers = np.array([day_number(day) for day in days])
            row = np.full(np.ptp(numbers) + 1, table.arrays[name].fill, float)
            row[numbers - numbers[0]] = values
            table.set(name, index, int(numbers[0]), row)
    write_layout(files, manifest, None, lambda: None)
    table.flush(lambda: None)
    return Store(path)


def mark_outdated(store):
    store.files.put_all(pending.marker(None), lambda: None)


def network_store(path):
    """One site of each kind that the report must cope with."""
    month = days_from(FIRST, 30)
    late = np.array(month) >= STEP_DAY
    wet = {"volumes": 1, "rca_status": Reason.WET, "sun_status": Reason.NO_SUN}
    gappy = month[:10] + month[20:]
    store = filled_store(
        path,
        {
            Site("KAAA", 35, -97): (month, healthy(30, 1)),
            Site("KBBB", 42, -88): (month, healthy(30, 2, zdr_bias=0.6 * late)),
            Site("KGAP", 47, -122): (gappy, healthy(20, 3, zdr_bias=-0.1)),
            Site("PGUA", 13.5, 144.8): (month[-1:], wet),
            Site("index"): ([], {}),
            Site(HOSTILE, 40, -105): (
                month[:3] + month[8:],
                healthy(25, 4, sun_azimuth_offset=-0.4 * late[5:]) | {"rejected": np.eye(25)[0]},
            ),
        },
    )
    record = DayRecord({0: HourRecord(rejected={HOSTILE: HOSTILE_CAUSE})})
    store.files.put(day_key(HOSTILE, FIRST), record.encode())
    with Logbook.edit(store.files) as book:
        book.visits.append(Visit(site=HOSTILE, day=STEP_DAY, text=HOSTILE, by=HOSTILE_CAUSE))
    return store


def unpacked(text):
    return json.loads(zlib.decompress(base64.b64decode(text)))


class Page(HTMLParser):
    """A page's visible text, its tags, what it links to and the data of its plots."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.ids, self._text, self.data = [], [], [], [], None
        self.path = Path(path)
        self.feed(self.path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._text).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.handle_endtag(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]
        self.ids += [value for name, value in attributes if name == "id"]

    def handle_endtag(self, tag):
        if tag not in ("a", "b", "code", "span"):
            self._text.append(" ")

    def handle_data(self, text):
        if self.cdata_elem == "script":
            self.data = json.loads(text)
        else:
            self._text.append(text)

    def month(self, day):
        """What the file beside a site's page holds of a day's month."""
        return unpacked(self.path.with_suffix(f".{str(day)[:7]}.js").read_text().split('"')[1])

    def day(self, day):
        return self.month(day)["days"][str(day)]

    def series(self, name):
        """Of the network page. Its rows are in the order of `data["sites"]`."""
        return unpacked(self.data["heat"]["series"])[name]

    def panel(self, name):
        panels = (*self.data["measured"], *self.data["surroundings"], *self.data["reported"])
        return next(panel for panel in panels if panel["name"] == name)


def sun_store(path, data):
    """The real sun record of 120 WSR-88Ds. It has no count of volumes, so its hits stand in."""
    sites = {}
    for name, rows in pd.read_csv(data / "series/sun_daily.csv.gz").groupby("site"):
        place = rows.pop("latitude").iloc[0], rows.pop("longitude").iloc[0]
        series = rows.drop(columns=["site", "time"]).rename(columns={"hits": "volumes"})
        statuses = dict.fromkeys(("sun_status", "system_status"), Reason.ESTIMATED)
        sites[Site(name, *place)] = (
            list(map(date.fromisoformat, rows.time)),
            dict(series) | statuses,
        )
    return filled_store(path, sites)
