"""The sun as a spike in reflectivity, where the noise is not estimated for each radial.

The radar takes the sun's steady power for an echo and corrects it for range, so with that
correction undone it is the same at every gate (Kim 2022 section 3.3; Huuskonen and Holleman 2007).
"""

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.methods.sun.rays import RayPower, beam_scale, to_reference_db, transmit_zdr_db
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.statistics.samples import finite_median
from radcal_pipeline.volume import Floats, Gates, Header, Mask, Sweep

LEAST_PATH_KM = 15.0
_LEAST_CLEAR_SHARE = 0.2
_FLANK_BEAMS = 3.0  # the sun is 35 dB down or more at this distance from any ray that shows it
_CONTRAST_DB = 3.0
_BLOCK_KM = 1.0
_PASSES = 3
# Between the near and far halves of a ray: noise, and a gas correction that is not the one assumed.
_TREND_DB, _TREND_DB_PER_KM = 1.0, 0.016
_SURELY_RECORDED_KM, _SURELY_RECORDED_HEIGHT_KM = 120.0, 18.0


def from_reflectivity(
    sweep: Sweep, rays: Mask, header: Header, limits: SunSettings
) -> RayPower | None:
    """Rays with no flat signal have no rise and no power."""
    gates = sweep.gates(limits.min_range_km)
    share = sweep.cut.surveillance_share
    if not sweep.has("DBZH") or np.isnan(share) or sweep.azimuth_deg.size < 3:
        return None
    index = np.flatnonzero(rays)
    power, ratio, noise = np.full((3, index.size), np.nan)
    dbz = gates["TH" if sweep.has("TH") else "DBZH"]
    seen = np.isfinite(dbz)
    # A file with one range axis for all sweeps pads the short ones.
    recorded = (gates.range_km <= _SURELY_RECORDED_KM) & (
        gates.height_km <= _SURELY_RECORDED_HEIGHT_KM
    )
    end = np.flatnonzero(recorded | seen.any(axis=0)).max(initial=-1) + 1
    least = max(LEAST_PATH_KM / gates.spacing_km, _LEAST_CLEAR_SHARE * end)
    echoes = np.count_nonzero(seen[index], axis=1)
    # Only gates with echo are ever set aside, so a ray with too little of it cannot pass later.
    likely = np.flatnonzero(echoes >= limits.min_fill * max(least, end))
    if likely.size:
        range_km = gates.range_km[:end]
        spreading = (20 * np.log10(range_km) - sweep.gas_db_per_km * range_km).astype(np.float32)
        own = dbz[index[likely], :end] - spreading
        flank = _flanks(sweep.azimuth_deg, dbz[:, :end], index[likely], header) - spreading
        standing_out = np.isfinite(own) & ~(flank > own - _CONTRAST_DB)
        for row in np.flatnonzero(standing_out.sum(axis=1) >= limits.min_fill * least):
            used, at = _clear_gates(own[row], flank[row], standing_out[row]), likely[row]
            if used.size < least or not _is_flat(own[row, used], range_km[used], gates, limits):
                continue
            if not _along(sweep, gates, "RHOHV", index[at], used) > limits.max_rhohv:
                power[at] = _level_db(own[row, used], flank[row, used])
                ratio[at] = _along(sweep, gates, "ZDR", index[at], used)
                noise[at] = power[at] - _along(sweep, gates, "SNRH", index[at], used)

    if np.isfinite(header.dbz0) and np.isfinite(sweep.dbz0):
        noise[:] = sweep.dbz0
    else:  # what a radar shows is no weaker than its noise, whatever was guessed from rain
        noise = np.where(np.isnan(noise), np.fmin(sweep.dbz0, power), noise)
    dwell_deg = header.capabilities.dwell_deg
    power_h = power + to_reference_db(header)
    step_deg = float(np.median(np.abs(wrap_deg(np.diff(sweep.azimuth_deg)))))
    return RayPower(
        index=index,
        # A batch cut takes its reflectivity from the pulses that lead the dwell.
        azimuth_deg=(sweep.azimuth_deg[index] + (share - 1) / 2) % 360,
        rise_db=np.nan_to_num(10 * np.log10(1 + 10 ** ((power - noise) / 10))),
        power_h=power_h,
        # The data's ZDR has the transmit path's bias taken out, which the sun never had.
        power_v=power_h - ratio - transmit_zdr_db(header),
        dwell_deg=share * dwell_deg if dwell_deg else max(step_deg, 0.01),
    )


def _flanks(azimuth_deg: Floats, dbz: Floats, rays: NDArray, header: Header) -> Floats:
    """The stronger of the rays a few beams to either side: the echo that is there without a sun."""
    order = np.argsort(azimuth_deg % 360)
    ordered, away_deg = azimuth_deg[order] % 360, _FLANK_BEAMS * max(beam_scale(header), 1)
    left = np.searchsorted(ordered, (azimuth_deg[rays] - away_deg) % 360, side="right") - 1
    right = np.searchsorted(ordered, (azimuth_deg[rays] + away_deg) % 360) % order.size
    return np.fmax(dbz[order[left]], dbz[order[right]])


def _clear_gates(signal_db: Floats, flank_db: Floats, clear: Mask) -> NDArray[np.intp]:
    """The gates at which the flanks have no echo that could rival the ray's level.

    The ray's own gates give only that level. Were they chosen one by one, the strong half of any
    rain or noise would pass for a spike.
    """
    for _ in range(_PASSES):
        clear = ~(flank_db > finite_median(signal_db[clear]) - _CONTRAST_DB)
    return np.flatnonzero(clear)


def _is_flat(signal_db: Floats, range_km: Floats, gates: Gates, limits: SunSettings) -> bool:
    """Judged on blocks, since short gates of a few pulses scatter by more than the limit."""
    seen, size = np.isfinite(signal_db), max(round(_BLOCK_KM / gates.spacing_km), 1)
    signal_db, range_km = signal_db[seen], range_km[seen]
    blocks = signal_db[: signal_db.size // size * size].reshape(-1, size).mean(axis=1)
    if blocks.size < 2:
        return False
    steady = np.abs(blocks - np.median(blocks)) <= limits.max_spread_db
    near, far = np.array_split(np.column_stack([signal_db, range_km]), 2)
    trend_db, apart_km = np.median(far, axis=0) - np.median(near, axis=0)
    level = abs(trend_db) <= _TREND_DB + _TREND_DB_PER_KM * apart_km
    return bool(level and steady.mean() * seen.mean() >= limits.min_fill)


def _along(sweep: Sweep, gates: Gates, name: str, ray: int, used: NDArray) -> float:
    """The median of a moment, if it is there in most of those gates."""
    if not sweep.has(name):
        return np.nan
    values = gates[name][ray, used]
    return finite_median(values) if 2 * np.isfinite(values).sum() > values.size else np.nan


def _level_db(signal_db: Floats, flank_db: Floats) -> float:
    """Medians with blank gates counted as weak, so that the radar's threshold biases nothing.

    The flanks have a level only on a radar that leaves its noise in the reflectivity.
    """
    own, background = (np.median(np.nan_to_num(10 ** (db / 10))) for db in (signal_db, flank_db))
    return float(10 * np.log10(own - background)) if own > background else np.nan
