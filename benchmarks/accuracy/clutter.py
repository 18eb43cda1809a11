"""Clutter ZDR and RCA on the base sweep of each real volume, with and without planted errors."""

from datetime import datetime, timedelta

import numpy as np

from benchmarks.accuracy.weather import shown, title
from radcal_pipeline.series import Reason
from tests.archives import put, run_here, series
from tests.base_sweeps import clutter_of, first_sweep
from tests.rewrite import rewrite

CENTRE = "clutter_zdr_centre"
STATISTICS = (CENTRE, "clutter_zdr_wide", "clutter_zdr")
RUNS = ("KTLX20211231", "KAKQ20220202")
RCA_ERRORS = ({"z_db": -2.5}, {"z_db": 1.5}, {"azimuth_deg": 12}, {"azimuth_deg": -3.3})


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |")


def heading(words, *cells):
    print(f"\n{words}\n")
    row(*cells)
    row(*["---"] * len(cells))


def yields(found):
    heading("Yield (real)", "CFP", "Outcome", "Volumes", "Which")
    groups = {}
    for path, values in found.items():
        has_cfp = values["rca_status"] != Reason.MOMENT_MISSING
        groups.setdefault((has_cfp, Reason(values["clutter_status"]).name), []).append(path)
    for (has_cfp, reason), paths in sorted(groups.items()):
        names = dict.fromkeys(title(path)[:15] for path in paths)
        row("yes" if has_cfp else "no", reason.lower(), len(paths), ", ".join(names))


def repeatability(found):
    heading(
        "Scatter (stated error) of four volumes in a row, dB (real)", "Run", *STATISTICS, "dbz95"
    )
    for start in RUNS:
        run = [values for path, values in found.items() if path.name.startswith(start)]
        cells = (
            f"{np.std([one[name] for one in run], ddof=1):.3f} "
            f"({np.mean([one[f'{name}_error'] for one in run]):.3f})"
            for name in (*STATISTICS, "dbz95")
        )
        row(start, *cells)


def planted(found):
    heading(
        "Change with ZDR raised 0.5 dB and Z lowered 2 dB (real, planted)",
        *("Volume", "Centre", "dBZ0 moved", "dBZ0 not moved", "Wide peak, not moved"),
    )
    for path, before in found.items():
        if np.isfinite(before[CENTRE]):
            moved, unmoved = (
                clutter_of(first_sweep(path), zdr_db=0.5, z_db=-2, move_dbz0=move)
                for move in (True, False)
            )
            pairs = ((moved, CENTRE), (unmoved, CENTRE), (unmoved, "clutter_zdr_wide"))
            changes = (f"{after[name] - before[name]:+.2f}" for after, name in pairs)
            row(title(path), shown(before, CENTRE), *changes)


def biased(found):
    changed, misses, tried = [], [], 0
    for path, before in found.items():
        for zdr_db in (-2, 2) if before["rca_status"] == Reason.MOMENT_MISSING else ():
            after, tried = clutter_of(first_sweep(path), zdr_db=zdr_db), tried + 1
            if after["clutter_status"] != before["clutter_status"]:
                changed.append(f"{title(path)} at {zdr_db:+} dB")
            misses.append(abs(after[CENTRE] - before[CENTRE] - zdr_db))
    print(
        f"\nWithout CFP, ZDR moved by 2 dB either way (real, planted): of {tried} outcomes these "
        f"changed: {changed or 'none'}. The centre missed by at most {np.nanmax(misses):.2f} dB."
    )


def rca(found, scratch):
    """One volume of each dry day is the baseline for copies of itself on the days after."""
    source, first = scratch / "in", datetime(2024, 1, 1, 6)
    paths = {path.name[:12]: path for path, one in found.items() if np.isfinite(one["dbz95"])}
    for number, path in enumerate(paths.values()):
        for day, errors in enumerate(({}, *RCA_ERRORS)):
            data = rewrite(first_sweep(path), **errors)
            put(source, str(first + timedelta(day)), f"RCA{number}", data)
    run_here(scratch / "store", source, methods="rca", config={"rca": {"baseline_days": 1}})
    daily = series(scratch / "store")
    heading("RCA (real, planted)", "Series", "Sweeps with a value", "Worst miss")
    for name, key, sign in (("rca", "z_db", -1), ("clutter_azimuth_shift", "azimuth_deg", 1)):
        truth = [sign * errors.get(key, 0) for errors in RCA_ERRORS]
        misses = np.abs(np.array(list(daily[name].values()))[:, 1:] - truth)
        row(name, f"{np.isfinite(misses).sum()} of {misses.size}", f"{np.nanmax(misses):.2f}")
    heading("KLOT's level by elevation (real)", "Volume", "clutter_elevation", "dbz95")
    for path in paths.values():
        if path.name.startswith("KLOT"):
            put(scratch / "klot", str(first := first + timedelta(1)), "KLOT", first_sweep(path))
    run_here(scratch / "two", scratch / "klot", methods="rca", config={"rca": {"baseline_days": 1}})
    daily, klot = series(scratch / "two"), (one for one in paths.values() if "KLOT" in one.name)
    for path, tilt, level in zip(
        klot, daily["clutter_elevation"]["KLOT"], daily["dbz95"]["KLOT"], strict=True
    ):
        row(title(path), f"{tilt:.2f}", f"{level:.1f}")


def main(data, scratch):
    paths = [path for top in ("level2", "runs") for path in data.glob(f"{top}/*/*/*/*/*_V06*")]
    paths = sorted((path for path in paths if "KJKL" not in path.name), key=lambda path: path.name)
    found = {path: clutter_of(first_sweep(path)) for path in paths}
    yields(found)
    repeatability(found)
    planted(found)
    biased(found)
    rca(found, scratch)
