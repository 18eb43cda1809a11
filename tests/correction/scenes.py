"""Small Radars whose truth is known, and stores that hold chosen series."""

from datetime import date, timedelta

import numpy as np
import pyart

from radcal_pipeline.archive.location import Location
from radcal_pipeline.methods.base import Site
from radcal_pipeline.store.files import Files
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import SeriesTable
from radcal_pipeline.store.writer import write_layout

DAY = date(2024, 6, 10)
Z, TOTAL, ZDR, PHIDP = (
    "reflectivity",
    "total_power",
    "differential_reflectivity",
    "differential_phase",
)
RANGE_KM = 0.25 * np.arange(240) + 0.125
TRUE_DBZ = 25 + 24 * np.exp(-(((RANGE_KM - 25) / 9) ** 2))
# Frequency, KDP / Z^0.8, and alpha and beta from Table 3 of Ryzhkov 2018.
BANDS = {
    "S": (2.8e9, 2e-4, 0.02, 0.004),
    "C": (5.6e9, 4e-4, 0.08, 0.02),
    "X": (9.4e9, 6e-4, 0.28, 0.05),
}


def values(radar, name):
    return np.ma.filled(radar.fields[name]["data"].astype(float), np.nan)


def true_phase_deg(band):
    step = 2 * 0.25 * BANDS[band][1] * 10 ** (0.08 * TRUE_DBZ)
    return np.cumsum(step) - step / 2


def storm(band="C", system_deg=40, period_deg=360, sign=1, sweeps=1, rays=180):
    """A ring of rain with a ZDR of 1 dB, attenuated, with 2 deg of noise in its phase."""
    frequency, _, alpha, beta = BANDS[band]
    radar = pyart.testing.make_empty_ppi_radar(RANGE_KM.size, rays, sweeps)
    radar.metadata["instrument_name"] = "KLOT"
    radar.time["units"] = f"seconds since {DAY}T12:00:00Z"
    radar.range["data"] = 1000 * RANGE_KM
    radar.azimuth["data"] = np.tile((np.arange(rays) + 0.5) * 360 / rays, sweeps)
    radar.instrument_parameters = {"frequency": {"data": np.array([frequency])}}
    phase, shape = true_phase_deg(band), (radar.nrays, radar.ngates)
    noise = np.random.default_rng(0).normal(0, 2, shape)
    fields = {
        Z: TRUE_DBZ - alpha * phase,
        TOTAL: TRUE_DBZ - alpha * phase + 1,
        ZDR: 1 - beta * phase,
        PHIDP: (system_deg + sign * phase + noise) % period_deg,
        "cross_correlation_ratio": 0.99,
    }
    for name, field in fields.items():
        data = np.ma.masked_array(np.broadcast_to(field, shape).astype("f4"), False)
        radar.add_field(name, pyart.config.get_metadata(name) | {"data": data})
    return radar


def store_of(folder, days=None, hours=None, site="KLOT", today=DAY, last_day=None):
    """`days` holds series by days before `today`, and `hours` by the hour of `today`."""
    files, manifest = Files(Location.parse(folder, "store")), Manifest()
    manifest.add_site(Site(site))
    for day in (today - timedelta(60), last_day or today):
        manifest.add_day(day)
    write_layout(files, manifest, None, lambda: None)
    steps = {
        "daily": {day_number(today) - back: series for back, series in (days or {}).items()},
        "hourly": {day_number(today) * 24 + hour: series for hour, series in (hours or {}).items()},
    }
    for group, periods in steps.items():
        table = SeriesTable(files, group)
        for step, series in periods.items():
            for name, value in ({"volumes": 1} | series).items():
                table.set(name, 0, step, np.array([value]))
        table.flush(lambda: None)
    return folder


def bias(name, value, error, age=0, methods=2):
    verdict = {f"{name}_age": age, f"{name}_methods": methods} if name.endswith("_bias") else {}
    return {name: value, f"{name}_error": error, **verdict}


ALL_THREE = (
    bias("z_bias", -2, 0.5)
    | bias("zdr_bias", 0.4, 0.05, methods=3)
    | bias("sun_azimuth_offset", 1.5, 0.02)
)
