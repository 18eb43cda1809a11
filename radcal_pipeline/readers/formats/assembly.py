"""The recordings of one volume, joined and put in radcal's terms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.readers.checks.moments import with_moments_checked
from radcal_pipeline.readers.checks.rays import with_times_checked
from radcal_pipeline.readers.fields import CHECKED_AS, is_linear, match_fields, match_unfiltered
from radcal_pipeline.readers.formats.recording import Recording, first_known
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.volume import Cut, Header, Sweep, Volume

SAME_ANGLE_DEG = 0.08
_PADDED = ("CfRadial", "DataTree", "Radar")
_SAME_TIME = np.timedelta64(5, "s")
_SAME_RAY_DEG = 0.2
_FLOOR_FROM_KM, _FLOOR_PERCENTILE, _FLOOR_GATES = 5.0, 2.0, 100
_FLOOR_NOTE = "it has neither SNR nor dBZ0, so its weakest echoes are taken as 0 dB SNR"
_UNFILTERED_NOTE = (
    "it has total power alone; clutter and rca need their min_removed_db set to 0 for it"
)


def assemble(recordings: Sequence[Recording], header: Header, reader: ReaderSettings) -> Volume:
    notes = [note for recording in recordings for note in recording.notes]
    sweeps = joined([sweep for recording in recordings for sweep in recording.sweeps])
    standard, linear = _described(sweeps)
    notes += [f"its field {name} is in {units}, and is not used" for name, units in linear.items()]
    held = list(standard)
    overrides = {} if header.format == "Level II" else reader.fields
    if not match_fields(held, overrides, standard):
        unknown = f"none of its fields ({', '.join(held[:12])}) is a known moment"
        causes = [f"{unknown}; name them in reader.fields"] if held else ["it has no usable field"]
        raise BadDataError("; ".join(causes + notes[:3]))
    notes += [
        f"reader.fields gives {name} for {moment}, and the file has no such field"
        for moment, name in overrides.items()
        if name.lower() not in map(str.lower, held)
    ]
    named = []
    for sweep in sweeps:
        found = _found(sweep, overrides, standard)
        if "ZDR" in found:
            found |= match_unfiltered(standard.keys() & sweep.moments.keys(), overrides)
        if header.format in _PADDED:
            found = {key: name for key, name in found.items() if _scanned(name, sweep, sweeps)}
        if "TH" in found and "DBZH" not in found:
            found["DBZH"] = found["TH"]
            notes.append(_UNFILTERED_NOTE)
        if found:
            moments = {moment: sweep.moments[name] for moment, name in found.items()}
            gas = first_known(sweep.gas_db_per_km, -reader.gas_db_per_km)
            named.append(replace(sweep, moments=moments, gas_db_per_km=gas, _windows={}))
    header = replace(header, time=min(sweep.time.min() for sweep in named))
    named = with_times_checked(named, notes)
    if header.format != "Level II":
        named = with_moments_checked(named, notes, CHECKED_AS)
    doubts = dict.fromkeys(sweep.cut.doubt for sweep in named if sweep.cut.doubt)
    notes += [f"{doubt}, so the sun is not sought there" for doubt in doubts]
    cuts = _cuts(named, header.time)
    source = _Sweeps(dict(zip(cuts, named, strict=True)), reader, notes)
    return Volume(header, cuts, source, notes)


def mended(recording: Recording, reader: ReaderSettings) -> Recording:
    """With every field under its own name, and those that are moments checked as in a volume."""
    if recording.header.format == "Level II":
        return recording
    standard = _described(recording.sweeps)[0]
    moment_of = {
        name: moment
        for sweep in recording.sweeps
        for moment, name in _found(sweep, reader.fields, standard).items()
    }
    sweeps = with_moments_checked(recording.sweeps, recording.notes, moment_of)
    return replace(recording, sweeps=sweeps)


def _described(sweeps: list[Sweep]) -> tuple[dict[str, str], dict[str, str]]:
    """The standard name of each field that may be a moment, and the units of each that may not."""
    about = {name: one.attributes for sweep in sweeps for name, one in sweep.moments.items()}
    linear = {name: said["units"] for name, said in about.items() if is_linear(said.get("units"))}
    usable = (name for name in about if name not in linear)
    return {name: about[name].get("standard_name", "") for name in usable}, linear


def _found(sweep: Sweep, overrides: Mapping[Any, str], standard: dict[str, str]) -> dict[str, str]:
    return match_fields([name for name in sweep.moments if name in standard], overrides, standard)


def _scanned(name: str, sweep: Sweep, sweeps: list[Sweep]) -> bool:
    """Where one array serves all sweeps, a field that a sweep lacks is there, and blank."""

    def blank(one: Sweep) -> bool:
        return name not in one.moments or bool(np.isnan(one.moments[name].codes).all())

    return not blank(sweep) or all(map(blank, sweeps))


def _same_rays(one: Sweep, other: Sweep) -> bool:
    return bool(
        abs(one.time[0] - other.time[0]) <= _SAME_TIME
        and one.time.size == other.time.size
        and abs(one.cut.elevation_deg - other.cut.elevation_deg) <= SAME_ANGLE_DEG
        and np.abs(wrap_deg(one.azimuth_deg - other.azimuth_deg)).max() <= _SAME_RAY_DEG
    )


def joined(sweeps: list[Sweep]) -> list[Sweep]:
    """In order of time, with the moments of one turn together, and a second copy dropped."""
    kept: list[Sweep] = []
    for sweep in sorted(sweeps, key=lambda sweep: sweep.time.min()):
        twin = next((n for n, other in enumerate(kept) if _same_rays(other, sweep)), None)
        if twin is None:
            kept.append(sweep)
        else:
            moments = {**sweep.moments, **kept[twin].moments}
            kept[twin] = replace(kept[twin], moments=moments)
    return kept


def _cuts(sweeps: list[Sweep], start: np.datetime64) -> list[Cut]:
    """Of the PPIs at one angle, the first of the fullest stands for it; the rest are repeats."""

    def fullness(sweep: Sweep) -> tuple[bool, ...]:
        return sweep.has("DBZH"), sweep.whole, sweep.has("ZDR"), sweep.has("TH")

    cuts = []
    for number, sweep in enumerate(sweeps, 1):
        cut = sweep.cut
        alike = (
            other
            for other in sweeps
            if other.cut.mode == cut.mode
            and abs(other.cut.elevation_deg - cut.elevation_deg) <= SAME_ANGLE_DEG
        )
        repeat = (
            cut.mode == "ppi" and not cut.doppler_half and max(alike, key=fullness) is not sweep
        )
        start_s = float((sweep.time.min() - start) / np.timedelta64(1, "s"))
        cuts.append(replace(cut, number=cut.number or number, repeat=repeat, start_s=start_s))
    return cuts


def _weakest_dbz(sweep: Sweep) -> float:
    """Radars blank what is under a threshold near the noise, so the weakest echo marks it."""
    gates = sweep.gates(_FLOOR_FROM_KM)
    at_1_km = gates.dbzh - 20 * np.log10(gates.range_km) + sweep.gas_db_per_km * gates.range_km
    seen = at_1_km[np.isfinite(at_1_km)]
    return float(np.percentile(seen, _FLOOR_PERCENTILE)) if seen.size >= _FLOOR_GATES else np.nan


class _Sweeps:
    """Gives each sweep a noise level when it is asked for, since that can take reading it."""

    def __init__(self, sweeps: dict[Cut, Sweep], reader: ReaderSettings, notes: list[str]) -> None:
        self._sweeps, self._reader, self._notes = sweeps, reader, notes

    def sample(self, cut: Cut) -> Sweep | None:
        return self.sweep(cut)

    def sweep(self, cut: Cut, sector: tuple[float, float] | None = None) -> Sweep | None:
        sweep = replace(self._sweeps[cut], cut=cut, _windows={})
        # A blank RHOHV would say that nothing is rain. Without one, the methods use other tests.
        kept = {
            name: held
            for name, held in sweep.moments.items()
            if name not in ("SNRH", "RHOHV") or not np.isnan(held.codes).all()
        }
        sweep = replace(sweep, moments=kept)
        if sweep.knows_snr or not sweep.has("DBZH"):
            return sweep
        if self._reader.dbz0 is not None:
            return replace(sweep, dbz0=self._reader.dbz0)
        if cut.mode == "vertical":
            return sweep  # rain overhead can fill every gate, and then none is weak
        if np.isfinite(dbz0 := _weakest_dbz(sweep)) and _FLOOR_NOTE not in self._notes:
            self._notes.append(_FLOOR_NOTE)
        return replace(sweep, dbz0=dbz0, _windows={})
