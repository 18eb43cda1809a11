"""Daily series of a radar whose faults are known, for the verdict."""

from datetime import date, datetime, time, timedelta

import numpy as np

from radcal_pipeline.assess.calibrations import Calibration, daily_series
from radcal_pipeline.assess.catalog import Days
from radcal_pipeline.assess.transfer.standing import lapsed
from radcal_pipeline.assess.verdict import verdict
from radcal_pipeline.settings import Settings
from radcal_pipeline.simulate import (
    Bragg,
    Faults,
    Insects,
    Radar,
    Rain,
    Snow,
    scan_pattern,
    write_volume,
)
from tests.assess.years import restless

SETTINGS = Settings.of({})


def days(count, **given):
    """Daily series that are NaN but for those given, each as values or as (values, error)."""
    daily = Days(count, {"volumes": np.ones(count), "clutter_cfp": np.ones(count)})
    for name, values in given.items():
        values, error = values if isinstance(values, tuple) else (values, np.nan)
        daily[name] = np.zeros(count) + values
        daily[f"{name}_error"] = np.where(np.isfinite(daily[name]), error, np.nan)
    return daily


def judged(daily, name="zdr_bias"):
    with np.errstate(all="ignore"):
        return verdict(name, daily, SETTINGS)


def with_standard(daily, name, error, until=None):
    """Enter a bias of 0 from the first day, as a reduce does. `until` is its last day's number."""
    dates = np.datetime64(first := date(2024, 1, 1)) + np.arange(daily["volumes"].size)
    last = date.max if until is None else first + timedelta(until)
    entry = Calibration(site="A", day=first, until=last, name=name, bias=0, error=error)
    (left,) = lapsed(name, daily, [entry.covers(dates)], SETTINGS)
    daily |= daily_series([entry], dates.tolist(), {entry: dates[left]})
    return daily


def only_on(days, values):
    return np.where(np.isin(np.arange(len(values)), days), values, np.nan)


def faults(rng, count, steps):
    """So many steps of 0.2 to 0.8 dB, and a drift of 0.2 to 0.5 dB over one to three months."""
    number = np.arange(count)

    def size(low, high):
        return rng.choice([-1, 1]) * rng.uniform(low, high)

    drift = size(0.2, 0.5) * np.clip((number - rng.integers(count)) / rng.uniform(30, 90), 0, 1)
    return drift + sum(size(0.2, 0.8) * (number >= rng.integers(count)) for _ in range(steps))


def sun_noise(rng, count):
    """As at the median real site: 0.035 dB from day to day, and 0.044 dB over a month."""
    slow = np.convolve(rng.standard_normal(count + 19), np.full(20, 20**-0.5), "valid")
    noise = rng.normal(0, 0.035, count) + 0.027 * slow
    return np.where(rng.random(count) < 0.99, noise, np.nan), 0.035


def year(rng, sun=None, clutter=True, reported=False, transmitter_steps=2, ground=None):
    """A year's series and its true ZDR bias. `sun` is the noise of `sun_zdr` and its stated error.

    Receiver and transmitter each step twice and drift once. Weather comes on one day in ten, with
    an error of 0.12 dB of which 0.05 dB is common to the year. Clutter wanders over 1 dB, scatters
    by 0.07 dB and is missing on half of the days with weather. If `reported`, the transmitter's
    faults are those of its power meter, and so show in `tx_imbalance`. `ground` makes the clutter
    restless instead: it is the daily scatter, the seasonal amplitude and the stated error.
    """
    noise, sun_error = sun or sun_noise(rng, 365)
    count = noise.size
    receiver, transmitter = faults(rng, count, 2), faults(rng, count, transmitter_steps)
    truth, weather = receiver + transmitter, rng.random(count) < 0.1
    snow = truth + rng.normal(0, 0.05) + rng.normal(0, 0.11, count)
    walk = rng.standard_normal(count).cumsum()
    wander, error = walk / np.ptp(walk) + rng.normal(0.7, 0.07, count), 0.03
    if ground:
        wander, error = restless(rng, *ground[:2], count), ground[2]
    seen = clutter & ~(weather & (rng.random(count) < 0.5))
    return truth, days(
        count,
        snow_zdr_bias=(np.where(weather, snow, np.nan), 0.12),
        sun_zdr=(receiver + noise - 0.3, sun_error),
        clutter_zdr_centre=(np.where(seen, truth + wander, np.nan), error),
        tx_imbalance=rng.normal(0.1, 0.02, count) - reported * transmitter,
    )


def score(years, name="zdr_bias"):
    """The share of days with a value, its RMS error, the share within two errors, the usual one."""
    results = [(truth, judged(daily, name)) for truth, daily in years]
    miss = np.concatenate([result[name] - truth for truth, result in results])
    error = np.concatenate([result[f"{name}_error"] for _, result in results])
    known = np.isfinite(miss)
    miss, error = miss[known], error[known]
    return (
        known.mean(),
        np.sqrt(np.mean(miss**2)),
        np.mean(abs(miss) <= 2 * error),
        np.median(error),
    )


def simulated_month(folder):
    """Write two volumes a day with steps and drift, and return the true ZDR and Z biases."""
    radar, number = (
        Radar(pattern=scan_pattern((0.5, 1.5, 3.4, 8.0)), clutter_zdr_db=0.8),
        np.arange(30),
    )
    zdr = -0.2 + 0.5 * (number >= 11) - 0.015 * np.maximum(number - 17, 0)
    z = 0.6 - 0.04 * number - 1.5 * (number >= 21)
    weather = {
        2: Rain(),
        5: Bragg(),
        7: Insects(),
        9: Rain(),
        14: Snow(),
        16: Rain(dry_radius_km=0),
        19: Rain(),
        23: Bragg(),
        27: Rain(),
    }
    for day in number.tolist():
        start, faults = (
            datetime.combine(date(2024, 4, 1) + timedelta(day), time(5)),
            Faults(zdr_db=zdr[day], z_db=z[day]),
        )
        write_volume(folder, radar, start, faults, weather.get(day), compression="gzip")
        if day != 9:  # which is wet throughout
            write_volume(folder, radar, start + timedelta(hours=2), faults, compression="gzip")
    return zdr, z
