"""Random weeks of a radar with steps, rain, gaps and wet radomes, and what `correct` does.

python -m tests.correction.histories 100   # checks that many
"""

import sys
import tempfile
from collections import Counter
from datetime import timedelta

import numpy as np

from radcal_pipeline import correct
from radcal_pipeline.assess.catalog import variables
from radcal_pipeline.correction.record import corrections_of
from radcal_pipeline.methods.base import Site
from radcal_pipeline.report.alerts import alerts
from tests.assess.site_years import days, judged
from tests.correction.scenes import DAY, storm
from tests.report.html_stores import filled_store

COUNT = 40
NUMBER = np.arange(COUNT)
# The quantity, the sizes of its steps, and the noise of its clutter, sun and weather.
_BIASES = {
    "zdr_bias": ("zdr", (0.5, 1.0), (0.05, 0.03, 0.08)),
    "z_bias": ("z", (2.5, 5.0), (0.25, 0.12, 0.3)),
}


def history(rng):
    """The daily series, and for each bias its truth and the days of its steps."""
    off_air = np.abs(NUMBER - rng.integers(COUNT)) < rng.integers(3)
    rain = (rng.random(COUNT) < 0.2) & ~off_air
    wet = rain & (rng.random(COUNT) < 0.3)
    no_clutter = off_air | (rain & (rng.random(COUNT) < 0.5)) | (rng.random(COUNT) < 0.1)
    no_sun, planted, seen = off_air | (rng.random(COUNT) < 0.2), {}, {}
    for name, (_, sizes, noises) in _BIASES.items():
        starts = rng.choice(np.arange(8, COUNT - 3, 9), rng.integers(1, 3), replace=False)
        steps = [rng.choice([-1, 1]) * rng.uniform(*sizes) * (start <= NUMBER) for start in starts]
        truth, receiver = sum(steps), sum(step * rng.integers(2) for step in steps)
        planted[name] = truth, starts
        seen[name] = [
            np.where(gaps, np.nan, level + rng.normal(0, noise, COUNT))
            for level, noise, gaps in zip(
                (truth, receiver, truth), noises, (no_clutter, no_sun, ~rain), strict=True
            )
        ]
    (clutter, sun, snow), (ground, power, paths) = seen.values()
    daily = days(
        COUNT,
        clutter_zdr_centre=(clutter, 0.03),
        sun_zdr=(sun, 0.03),
        snow_zdr_bias=(snow, 0.12),
        rca=(-ground, 0.2),
        sun_power_anomaly=(power, 0.1),
        self_consistency_z_bias=(paths - 3 * wet, np.where(wet, 1.5, 0.5)),
    )
    daily["volumes"], daily["self_consistency_wet_radome"] = 1.0 * ~off_air, 1.0 * wet
    daily["self_consistency_doubtful"] = 1.0 * wet
    for name in _BIASES:
        daily |= judged(daily, name)
    return daily, planted


def outcomes(seed, folder):
    """Each day's volume, dry and corrected, as counts of what became of its two biases."""
    daily, planted = history(np.random.default_rng(seed))
    dates = [DAY + timedelta(day) for day in range(COUNT)]
    stored = {name: values for name, values in daily.items() if name in variables()}
    store, radar, found = filled_store(folder, {Site("KLOT"): (dates, stored)}), storm(rays=2), []
    raised = alerts(store)
    for day, date in enumerate(dates):
        radar.time["units"] = f"seconds since {date}T12:00:00Z"
        steps = corrections_of(correct(radar, store))
        for name, (truth, starts) in planted.items():
            if not (step := steps[name])["applied"]:
                found.append("withheld" if "not hold" in step["message"] else "none")
                continue
            known = [
                start
                for start in starts
                if any(
                    one.quantity == _BIASES[name][0]
                    and one.lies_between(dates[start - 1], dates[start])
                    for one in raised
                )
            ]
            source = [str(one) for one in dates].index(step["day"])
            miss = abs(step["amount"] - truth[day])
            # The bias on the far side of each known step, as seen from this day.
            others = [truth[start - 1 if start <= day else start] for start in known]
            across = any(source < start <= day for start in known) or any(
                miss > max(2 * abs(step["amount"] - other), _BIASES[name][1][0] / 2)
                for other in others
            )
            wet = name == "z_bias" and daily["z_bias_wet_radome"][source] == 1
            found.append(f"wrong: {name}, day {day}, seed {seed}" if across or wet else "applied")
    return Counter(found)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        seeds = range(int(sys.argv[1]))
        print(sum((outcomes(seed, f"{scratch}/{seed}") for seed in seeds), Counter()))
