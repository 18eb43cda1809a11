"""`radcal bias` on simulated archives of 81 days, with insects, rare weather and a step."""

import shutil
import time

import numpy as np

from benchmarks.accuracy.sun import table
from radcal_pipeline.answers.bias import bias
from radcal_pipeline.pipeline.estimate import estimate
from radcal_pipeline.simulate import Faults
from tests.seasons import DAY, RADAR, Season

CASES = 20
KINDS = (("rain", "snow", "bragg"), ("rain",), ("snow",), ("bragg",))


def season(folder, seed, **options):
    """Insects on two nights in three, weather on one day in ten, and a step within 15 days.

    Half of the steps are in the transmitter, which the sun does not see, and nothing reports.
    """
    rng, days = np.random.default_rng(seed), range(-40, 41)
    spells = [
        (day, rng.normal(1.5, 0.7), rng.uniform(4, 9), "insects")
        for day in days
        if rng.random() < 2 / 3
    ]
    for day in rng.choice(days, 8, replace=False).tolist():
        hours = rng.uniform(2, 6)
        spells.append((day, rng.uniform(0, 24 - hours), hours, rng.choice(KINDS[seed // 2 % 4])))
    zdr_db, z_db = rng.normal(0, 0.2), rng.normal(0, 1)
    step, z_step = rng.choice([-1, 1], 2) * rng.uniform([0.4, 1.5], [0.8, 3])
    share = seed % 2  # that lies in the receiver
    after = Faults(zdr_db + step, share * step, z_db + z_step, share * z_step)
    faults = {days.start: Faults(zdr_db, z_db=z_db), int(rng.integers(-15, 16)): after}
    return Season(folder, spells, faults, days, seed, **options)


def trial(scratch, seed, **options):
    archive, store = season(scratch / "in", seed), scratch / "store"
    shutil.rmtree(store, ignore_errors=True)
    plan, truth = estimate(store, archive.folder, every="30min", workers=0), archive.faults_on(0)
    with archive.on_demand():
        began = time.process_time()
        found = bias(RADAR.site, DAY, source=archive.folder, store=store, **options)
        cpu_s = time.process_time() - began - archive.making_s
    return {
        "share": len(archive.opened) / (plan.volumes + plan.sun_volumes),
        "volumes": len(archive.opened),
        "cpu_s": cpu_s,
        "zdr": (found.zdr_bias.value - truth.zdr_db, found.zdr_bias.error),
        "z": (found.z_bias.value - truth.z_db, found.z_bias.error),
        "has_rain": any(sky == "rain" for *_, sky in archive.spells),
        "found": found,
    }


def main(data, scratch):
    trials = []
    for seed in range(CASES):
        trials.append(trial(scratch, seed))
        shutil.rmtree(scratch / "in")
    rows = []
    for name, cases in (("zdr", trials), ("z", [one for one in trials if one["has_rain"]])):
        miss, error = np.transpose([one[name] for one in cases])
        answered, right = np.isfinite(miss).sum(), (np.abs(miss) <= 2 * error).sum()
        rms = np.sqrt(np.nanmean(miss**2))
        rows.append(
            [name.upper(), len(cases), answered, right, f"{np.nanmedian(error):.2f}", f"{rms:.2f}"]
        )
    table(["Bias", "Cases", "Answered", "Within two errors", "Median error", "RMS miss"], rows)
    for name, form in (("volumes", ".0f"), ("share", ".1%"), ("cpu_s", ".0f")):
        values = [one[name] for one in trials]
        print(f"{name}: median {np.median(values):{form}}, most {max(values):{form}}")
