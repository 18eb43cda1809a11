"""Simulated site-years of daily series, with the noise and the nuisances of real ones."""

from datetime import date

import numpy as np
from scipy.signal import lfilter

from radcal_pipeline.assess.alerts.site import NEEDED, find_alerts
from radcal_pipeline.settings import Settings

FIRST_DAY = date(2024, 1, 1)
# Day-to-day noise and slow wander. The sun's are about those of the real tables; clutter's are
# assumed.
NOISE = {
    "clutter_zdr_centre": (0.05, 0.03),
    "sun_zdr": (0.035, 0.02),
    "rca": (0.25, 0.15),
    "sun_power": (0.15, 0.1),
    "sun_azimuth_offset": (0.015, 0.01),
    "sun_elevation_offset": (0.016, 0.01),
    "clutter_azimuth_shift": (0.03, 0.0),
}


STEPS = {
    "clutter_zdr_centre": 0.5,
    "rca": 1.5,
    "sun_azimuth_offset": 0.3,
    "sun_elevation_offset": 0.3,
}


def blank(days):
    return {name: np.full(days, np.nan) for name in NEEDED} | {"volumes": np.full(days, 200.0)}


def healthy_year(seed, days=365):
    """With missing days, an outage, outliers, rain that spoils clutter, and long-pulse spells."""
    rng, daily = np.random.default_rng(seed), blank(days)
    wet = rng.random(days) < 0.15
    long = np.repeat(rng.random(days // 4 + 1) < 0.2, 4)[:days]
    outage = np.abs(np.arange(days) - rng.integers(days)) < 5
    daily |= {
        "wet_fraction": wet * rng.uniform(0.5, 1, days),
        "pulse_width": np.where(long, 4.71, 1.57),
    }
    for name, (noise, wander) in NOISE.items():
        values = noise * rng.standard_normal(days) * np.where(rng.random(days) < 0.02, 6, 1)
        values += lfilter([wander * np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal(days))
        daily[name] = np.where(outage | (rng.random(days) < 0.08), np.nan, values)
        daily[f"{name}_error"] = np.full(days, noise / 2)
    daily["clutter_zdr_centre"] += rng.normal() + 0.4 * long + 0.6 * wet
    daily["rca"] += 2.5 * wet
    return daily


def alerts_of(daily):
    return find_alerts("KTLX", FIRST_DAY, daily, Settings.of({}))


def steps_found(seeds):
    """The share of each of `STEPS` that is called a step, within 10 days and half of its size."""
    found = dict.fromkeys(STEPS, 0)
    for seed in seeds:
        daily, start, sign = healthy_year(seed), 20 + 3 * (seed % 100), (-1) ** seed
        for name, size in STEPS.items():
            daily[name][start:] += sign * size
        for name in {
            alert.variable
            for alert in alerts_of(daily)
            if alert.kind == "step"
            and abs((alert.start - FIRST_DAY).days - start) <= 10
            and abs(sign * alert.size / STEPS.get(alert.variable, np.inf) - 1) < 0.5
        }:
            found[name] += 1
    return {name: count / len(seeds) for name, count in found.items()}


def restless(rng, scatter, season, days=365, correlation=0.6):
    """Clutter that is correlated from day to day, on a yearly wave of amplitude `season`."""
    noise = lfilter(
        [np.sqrt(1 - correlation**2)], [1, -correlation], rng.standard_normal(days + 50)
    )
    wave = np.sin(2 * np.pi * (np.arange(days) / 365 + rng.random()))
    return scatter * noise[50:] + season * wave


def restless_year(seed, scatter, season, days=365, name="clutter_zdr_centre", **options):
    """A sound radar with a steady sun. Clutter is missing on one day in ten."""
    rng, daily = np.random.default_rng(seed), blank(days)
    values = restless(rng, scatter, season, days, **options)
    daily[name] = np.where(rng.random(days) < 0.1, np.nan, values)
    daily[f"{name}_error"] = np.full(days, 0.05)
    return daily | {"sun_zdr": rng.normal(0, 0.035, days), "sun_zdr_error": np.full(days, 0.03)}


def restless_steps_found(seeds, size, *clutter, days=365, name="clutter_zdr_centre", **options):
    """The share of steps in clutter alone that raise an alert within 3 days."""
    found = 0
    for seed in seeds:
        daily = restless_year(seed, *clutter, days, name, **options)
        start = int(np.random.default_rng([seed, 1]).integers(min(days // 2, 20), days - 5))
        daily[name][start:] += size * (-1) ** seed
        found += any(abs((one.start - FIRST_DAY).days - start) <= 3 for one in alerts_of(daily))
    return found / len(seeds)
