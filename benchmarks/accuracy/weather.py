"""ZDR and Z from the weather in the real volumes, each run as a user would run it."""

from dataclasses import replace

import numpy as np

from radcal_pipeline import read_volume
from radcal_pipeline.pipeline.inspection import series_of
from radcal_pipeline.series import Reason
from radcal_pipeline.settings import Settings
from tests.archives import run_here, series
from tests.rewrite import rewrite

WHOLE = ("KLOT20210625", "KLBB", "KLNX", "KABX2019", "KLOT20210215", "PAHG")
PART = ("KCRP2017", "KDMX2022", "KMKX", "KLOT2020")
METHODS = ("snow", "rain", "drizzle", "bragg")


def day_of(name, data, scratch):
    """One volume's day, from a store of its own."""
    folder = scratch / str(len(list(scratch.iterdir())))
    (folder / "in").mkdir(parents=True)
    (folder / "in" / name).write_bytes(data)
    run_here(folder / "store", folder / "in")
    return {key: next(iter(sites.values()))[0] for key, sites in series(folder / "store").items()}


def shown(values, name):
    value, error = values[name], values[f"{name}_error"]
    return f"{value:+.2f} +- {error:.2f}" if np.isfinite(value) else ""


def title(path):
    name = path.name
    return f"{name[:4]} {name[4:8]}-{name[8:10]}-{name[10:12]} {name[13:15]}:{name[15:17]}"


class Quadrant:
    """A volume's sweeps, with no RHOHV outside one quarter of the circle."""

    def __init__(self, volume, number):
        self.volume, self.number, self.sample = volume, number, volume.source.sample

    def sweep(self, cut, sector=None):
        sweep = self.volume.sweep(cut)
        if sweep is None or not sweep.has("RHOHV"):
            return sweep
        rhohv, inside = sweep.moments["RHOHV"], (sweep.azimuth_deg // 90 == self.number)[:, None]
        masked = replace(rhohv, read=lambda start, stop: rhohv.read(start, stop) * inside)
        return replace(sweep, moments={**sweep.moments, "RHOHV": masked}, _windows={})


def quadrants(path):
    """(value, error) of the snow's bias in each quarter of the circle that gives one."""
    volume, found = read_volume(path), []
    for number in range(4):
        part = replace(volume, source=Quadrant(volume, number), _sweeps={})
        values = series_of([part], Settings.of({}))[0]
        found.append([values["snow_zdr_bias"][0], values["snow_zdr_bias_error"][0]])
    return np.array(found)[np.isfinite(found)[:, 0]]


def precipitation(paths, scratch):
    print("| Volume | Melting layer, km | Snow | Rain | Drizzle | `zdr_bias` | `z_bias` | Slope |")
    print("|---" * 8 + "|")
    days = {path: day_of(path.name, path.read_bytes(), scratch) for path in paths}
    for path, day in days.items():
        layer = "{melting_layer_bottom:.1f} to {melting_layer_top:.1f}".format(**day)
        layer = "snow to the ground" if day["snow_to_ground"] == 1 else layer
        cells = [shown(day, f"{name}_zdr_bias") for name in METHODS[:3]]
        cells += [shown(day, "zdr_bias") + ", doubtful" * int(day["zdr_bias_doubtful"] == 1)]
        cells += [shown(day, "z_bias"), shown(day, "zdr_snr_slope")]
        print(f"| {title(path)} | {'none' if 'nan' in layer else layer} | {' | '.join(cells)} |")
    return days


def planted(days, scratch):
    misses = [
        day_of(path.name, rewrite(path.read_bytes(), zdr_db=error), scratch)["zdr_bias"]
        - day["zdr_bias"]
        - error
        for path, day in days.items()
        for error in (-2, 2)
    ]
    print(f"\nErrors of 2 dB either way, {len(misses)} trials: worst miss", end=" ")
    print(f"{np.abs(misses).max():.3f} dB.")


def repeatability(paths):
    parts = [found for path in paths if len(found := quadrants(path)) > 1]
    squares = sum(((one[:, 0] - one[:, 0].mean()) ** 2).sum() for one in parts)
    scatter = np.sqrt(squares / sum(len(one) - 1 for one in parts))
    errors = np.concatenate(parts)[:, 1]
    print(f"Snow in {errors.size} quadrants of {len(parts)} volumes: scatter", end=" ")
    print(f"{scatter:.2f} dB, stated error {np.sqrt((errors**2).mean()):.2f} dB.")


def clear_air(paths):
    print("\n| Volume | Bragg | Gates | RPG |\n|---|---|---|---|")
    dual = others = 0
    for path in paths:
        values = series_of([read_volume(path)], Settings.of({}))[0]
        values = {name: value[0] for name, value in values.items()}
        dual += values["melting_layer_status"] != Reason.MOMENT_MISSING
        others += any(np.isfinite(values[f"{name}_zdr_bias"]) for name in METHODS[:3])
        if bragg := shown(values, "bragg_zdr_bias"):
            rpg = f"{values['rpg_zdr_bias']:+.2f}".replace("+nan", "")
            print(f"| {title(path)} | {bragg} | {values['bragg_zdr_bias_count']:,.0f} | {rpg} |")
    print(f"\nOf {dual} dual-polarisation volumes without rain or snow, {others} gave either.")


def outside_truths(data, scratch):
    names = (
        "birdbath_zdr_bias",
        "snow_zdr_bias",
        "rain_zdr_bias",
        "zdr_bias",
        "z_bias",
        "zdr_snr_slope",
    )
    print(f"| File | {' | '.join(names)} |\n" + "|---" * 7 + "|")
    for path in (*sorted(data.glob("truth/*")), *data.glob("odd/omkoi*")):
        day = day_of(path.name, path.read_bytes(), scratch)
        print(f"| {path.name} | {' | '.join(shown(day, name) for name in names)} |")
    print()


def main(data, scratch):
    outside_truths(data, scratch)
    paths = [path for path in sorted(data.glob("*/*/*/*/*/[KP]*_V06*")) if "KJKL" not in path.name]
    wet = [path for start in WHOLE + PART for path in paths if path.name.startswith(start)]
    whole = [path for path in wet if path.name.startswith(WHOLE)]
    days = precipitation(wet, scratch)
    planted({path: days[path] for path in whole}, scratch)
    repeatability(whole)
    clear_air([path for path in paths if path not in wet])
    (vertical,) = data.glob("other/*vpt*.nc")
    values = series_of([read_volume(vertical)], Settings.of({}))[0]
    print(f"Birdbath: {shown({k: v[0] for k, v in values.items()}, 'birdbath_zdr_bias')} dB.")
