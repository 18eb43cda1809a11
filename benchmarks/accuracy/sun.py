"""The sun: stated errors against real scatter, real crossings, and radars compared."""

import numpy as np
import pandas as pd

from radcal_pipeline import BadDataError, fit_sun, read_volume
from radcal_pipeline.methods.sun.crossings import SunDay
from radcal_pipeline.methods.sun.fit import DAY_SD, Hits, fit_hits
from radcal_pipeline.methods.sun.hits import COLUMNS, HITS, SPIKES
from radcal_pipeline.methods.sun.reflectivity import from_reflectivity
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.methods.sun.table import crossing_numbers
from radcal_pipeline.physics.sun import sun_position
from radcal_pipeline.pipeline.map.hour import summarise
from radcal_pipeline.settings import Settings

NAMES = ("azimuth_offset", "elevation_offset", "zdr", "power")
HEADINGS = ("Azimuth (deg)", "Elevation (deg)", "ZDR (dB)", "Power (dB)")
SETTINGS = SunSettings()
# From sun_power to dB over one solar flux unit, for the reference radar of methods/sun/rays.py.
TO_SFU_DB = 48.7
WITH_SUN = ("KTLX1999", "KDOX2011", "PAHG2019", "KABX2019", "KABX2020", "KDMX2025")
WITH_RAIN = ("KLOT202106", "KLBB2016", "KTLX1999", "40_20181220_0606", "2014-08", "SUR")


def table(headings, rows):
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def scatter(daily):
    """The robust standard deviation of a day, from the steps between consecutive days."""
    return 1.48 * daily.diff().abs().median() / np.sqrt(2)


def files(data, *starts):
    patterns = ("level2/*/*/*/*/", "runs/*/*/*/*/", "other/")
    return [f for start in starts for p in patterns for f in sorted(data.glob(f"{p}{start}*"))]


def as_stored(hits):
    """A table's hits as the rows of the store's cube."""
    time = hits.time.to_numpy()
    azimuth, elevation = sun_position(time, hits.latitude.iloc[0], hits.longitude.iloc[0])
    rows = hits.assign(
        time=0,
        sun_azimuth=azimuth,
        sun_elevation=elevation,
        crossing=crossing_numbers(time, hits.elevation.to_numpy()),
        beam_scale=1,
    )
    return rows[list(COLUMNS)].to_numpy(float)


def daily_fits(data):
    errors, medians = [], []
    for path in sorted((data / "sun").glob("*.csv.gz")):
        site, hits = path.name[:4], pd.read_csv(path, parse_dates=["time"])
        fits, misses = {"`fit_sun`": {}, "store": {}}, []
        for day, own in (days := hits.groupby(hits.time.dt.floor("D"))):
            found = SunDay(as_stored(own), SPIKES.empty(), "S", SETTINGS).crossings()
            fits["`fit_sun`"][day] = fit_sun(own, hits.latitude[0], hits.longitude[0])
            fits["store"][day] = fit = fit_hits(found.hits, SETTINGS)
            if fit:
                misses += list((found.offset_deg - fit.azimuth_offset) / found.error_deg)
        for way, by_day in fits.items():
            daily = pd.DataFrame({d: vars(fit) for d, fit in by_day.items() if fit}).T.asfreq("D")
            pairs = [(scatter(daily[name]), daily[f"{name}_error"].median()) for name in NAMES]
            errors.append([site, way, *(f"{s:.3f} / {e:.3f} = {s / e:.2f}" for s, e in pairs)])
        share = f"{100 * daily.power.count() / len(days):.1f} %"
        middle = [f"{daily[name].median():+.2f}" for name in NAMES[:3]]
        medians.append([site, share, *middle, f"{1.48 * np.median(np.abs(misses)):.2f}"])
    print("Real: day-to-day scatter / median stated error\n")
    table(["Site", "By", *HEADINGS], errors)
    print("Real: the store's medians, and one crossing's scatter / stated error\n")
    table(["Site", "Days fitted", *HEADINGS[:3], "One crossing"], medians)


def network(data):
    """The record holds the errors of independent hits, to which only the day's floor is added."""
    record = pd.read_csv(data / "series" / "sun_daily.csv.gz", parse_dates=["time"])
    wide, rows = record.pivot(index="time", columns="site").asfreq("D"), []
    for name, heading in zip(NAMES, HEADINGS, strict=True):
        real = scatter(wide[f"sun_{name}"])
        ratio = real / np.hypot(wide[f"sun_{name}_error"].median(), DAY_SD[name])
        low, middle, high = ratio.quantile([0.1, 0.5, 0.9])
        within = f"{100 * ratio.dropna().between(1 / 1.3, 1.3).mean():.0f} %"
        rows.append(
            [heading, f"{real.median():.3f}", f"{middle:.2f} ({low:.2f} to {high:.2f})", within]
        )
    print(f"Real: {record.site.nunique()} sites\n")
    table(["", "Scatter", "Over stated error (10 to 90 %)", "Sites within 1.3"], rows)


def crossings(data):
    flux = pd.read_csv(data / "series" / "solar_flux.csv", index_col=0).f107_observed_sfu
    rows = []
    for path in files(data, *WITH_SUN, "KNMI-PVOL-Den_Helder"):
        volume = read_volume(path)
        found = summarise(volume, ["sun"], Settings.of({}))["sun"][HITS.name]
        band, day = volume.header.band or "C", str(volume.header.time)[:10]
        offset, error = SunDay(found, SPIKES.empty(), band, SETTINGS).crossings().azimuth_offset()
        hit = Hits.of(dict(zip(COLUMNS, found.T, strict=True)), band, SETTINGS)[
            found[:, 0].argmax()
        ]
        fall = hit.azimuth_fall * (hit.azimuth - offset) ** 2
        power = hit.power + fall + hit.elevation_fall * hit.elevation**2 + TO_SFU_DB
        central = abs(hit.elevation) < 0.25 and volume.header.per_radial_noise
        rows.append(
            [
                path.name[:17],
                "Noise" if volume.header.per_radial_noise else "Reflectivity",
                f"{offset:+.2f} +- {error:.2f}",
                f"{hit.ratio:+.2f}" if central else "",
                f"{power:.1f}" if central else "",
                f"{10 * np.log10(flux[day]):.1f}" if central and day in flux else "",
            ]
        )
    print("Real: single volumes; ZDR and power of the strongest hit, if within 0.25 deg\n")
    table(["Volume", "In", "Azimuth (deg)", "ZDR (dB)", "Flux (dB sfu)", "Observatory"], rows)


def false_spikes(data):
    rays = passed = 0
    for volume in map(read_volume, paths := files(data, *WITH_RAIN)):
        for sweep in map(volume.sweep, volume.cuts[:5]):
            if found := from_reflectivity(sweep, sweep.azimuth_deg >= 0, volume.header, SETTINGS):
                rays, passed = rays + found.index.size, passed + np.isfinite(found.power_h).sum()
    print(f"Real: {passed} of {rays:,} rays in {len(paths)} volumes of rain pass as a spike\n")


def zdr_budget(data):
    rows = []
    for path in files(data, "K", "P"):
        try:
            header = read_volume(path).header
        except BadDataError:
            continue
        said = header.report
        rest = header.system_zdr_db - said.receiver_bias - said.tx_imbalance - 2 * said.sun_bias
        powers = 10 * np.log10(header.tx_power_h_kw / header.tx_power_v_kw)
        rows.append((header.site, header.system_zdr_db, rest, said.tx_imbalance - powers))
    names = ["System ZDR", "Less its reported parts", "Imbalance less the powers' ratio"]
    sites = pd.DataFrame(rows, columns=["Site", *names]).dropna().groupby("Site")
    print("Real: the system ZDR's parts, in dB\n")
    table(
        ["Site", "Volumes", *names],
        [
            [site, len(own), *(f"{own[n].min():+.2f} to {own[n].max():+.2f}" for n in names)]
            for site, own in sites
            if len(own) > 2
        ],
    )


def main(data, scratch):
    for part in (daily_fits, network, crossings, false_spikes, zdr_budget):
        part(data)
