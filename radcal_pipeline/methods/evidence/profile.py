"""A volume's precipitation by height and reflectivity, pooled over all its cuts.

It is the quasi-vertical profile of Ryzhkov 2018 section 3.4 made from every cut, so that it sees
precipitation far from the radar too. Its sums add over volumes, and are judged afterwards.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Scan, UnfitError
from radcal_pipeline.methods.evidence.phase import in_filled_blocks, measure_phase
from radcal_pipeline.methods.evidence.precipitation import (
    DUAL_POLARISATION,
    lowest_sweep,
    require_precipitation,
    uncluttered,
    weather_sweeps,
)
from radcal_pipeline.physics.geometry import beam_height_km
from radcal_pipeline.physics.rain import BETA_DB_PER_DEG
from radcal_pipeline.sections import Interval, Section, at_map
from radcal_pipeline.series import Reason
from radcal_pipeline.statistics.histograms import ratio, weighted_sums
from radcal_pipeline.volume import Floats, Header, Sweep

TOP_KM = 12.0
USUAL_BEAM_DEG = 0.95
_SMOOTH_PHASE_RHOHV = 0.97
_RADOME_RANGE_KM = (2.0, 5.0)


class ProfileSettings(Section):
    section: ClassVar[str] = "profile"

    elevation_deg: Interval = at_map((0.8, 30.0), "Cuts that make the profile by height")
    range_km: Interval = at_map((3.0, 130.0), "Ranges that make it")
    min_dbz: float = at_map(5.0, "Least reflectivity of a gate of precipitation")
    min_snr_db: float = at_map(15.0, "Least SNR of such a gate")
    min_rhohv: float = at_map(0.85, "Least RHOHV of such a gate", ge=0, le=1)
    pure_rhohv: float = at_map(0.98, "RHOHV of rain alone, or snow alone, is over this", ge=0, le=1)
    max_zdr_loss_db: float = at_map(
        0.1, "The ZDR of snow is not taken behind more differential attenuation", gt=0
    )


@dataclass(frozen=True, eq=False)
class Echo:
    """A sweep's gates of precipitation, as flat arrays."""

    sweep: Sweep
    ranges_km: Floats  # of the window, which `gate` indexes
    ray: NDArray[np.intp]
    gate: NDArray[np.intp]
    dbz: Floats
    zdr: Floats
    rhohv: Floats
    snr: Floats
    zdr_loss_db: Floats  # on the way to the gate, were all of the phase gathered in rain

    def heights_km(self, above_axis_deg: float = 0.0) -> Floats:
        """By range: of the beam's axis, or of one of its edges."""
        return beam_height_km(self.ranges_km, self.sweep.mean_elevation_deg + above_axis_deg)

    def only(self, kept: NDArray) -> "Echo":
        by_gate = ("ray", "gate", "dbz", "zdr", "rhohv", "snr", "zdr_loss_db")
        return replace(self, **{name: getattr(self, name)[kept] for name in by_gate})


def half_beam_deg(header: Header) -> float:
    return (header.beamwidth_deg if np.isfinite(header.beamwidth_deg) else USUAL_BEAM_DEG) / 2


def echo_of(scan: Scan, sweep: Sweep) -> Echo | None:
    limits = scan.settings[ProfileSettings]
    ranges = np.arange(*limits.range_km, 0.25)
    far_km = ranges[beam_height_km(ranges, sweep.mean_elevation_deg) < TOP_KM].max(initial=0)
    gates = sweep.gates(limits.range_km[0], far_km)
    falling = (gates.snr > limits.min_snr_db) & (gates.rhohv > limits.min_rhohv)
    falling &= (gates.dbzh >= limits.min_dbz) & np.isfinite(gates.zdr)
    # Precipitation is continuous. Clutter and insects pass the tests above only here and there.
    falling = in_filled_blocks(gates, falling & uncluttered(scan, sweep, gates))
    phase = measure_phase(gates, falling & (gates.rhohv > _SMOOTH_PHASE_RHOHV))
    if phase is None:
        return None
    index = np.flatnonzero(falling)
    ray, gate = np.divmod(index, gates.range_km.size)
    moments = (field.ravel()[index] for field in (gates.dbzh, gates.zdr, gates.rhohv, gates.snr))
    dbz, zdr, rhohv, snr = moments
    path_deg = phase.at_gates(phase.path_deg, gates.range_km.size)[ray, gate]
    loss_db = BETA_DB_PER_DEG[scan.volume.header.band or "C"] * path_deg
    return Echo(sweep, gates.range_km, ray, gate, dbz, zdr, rhohv, snr, loss_db)


def precipitation_echoes(scan: Scan) -> list[Echo]:
    require_precipitation(scan)
    limits = scan.settings[ProfileSettings]
    sweeps = weather_sweeps(scan, limits.elevation_deg, *DUAL_POLARISATION)
    low, high = limits.elevation_deg
    if not sweeps:
        raise UnfitError(
            Reason.NO_SUITABLE_SWEEP, f"no cut from {low:g} to {high:g} deg has ZDR and RHOHV"
        )
    if echoes := [echo for sweep in sweeps if (echo := echo_of(scan, sweep))]:
        return echoes
    raise UnfitError(Reason.NO_PRECIPITATION, f"no cut from {low:g} deg up has precipitation")


def echo_on_the_radar(scan: Scan, least_dbz: float) -> bool:
    """Whether precipitation that strong is at the radar. A high cut is clear of the ground."""
    sweeps = [echo.sweep for echo in scan.once(precipitation_echoes)] + [scan.once(lowest_sweep)]
    highest = max(sweeps, key=lambda sweep: min(sweep.cut.elevation_deg, 10.0))
    gates = highest.gates(*_RADOME_RANGE_KM)
    falling = (gates.dbzh >= least_dbz) & (gates.rhohv >= 0.95)
    return bool(2 * np.count_nonzero(falling) > falling.size)


HEIGHT = Axis.bins("height_bin", 0.1, TOP_KM - 0.1, 0.2, "km", "beam axis above the antenna")
DBZ_CLASS = Axis.bins("dbz_class", 7.5, 42.5, 5, "dBZ", "reflectivity; the last class has no top")
TALLY = Axis.labels(
    "tally",
    ("gates", "weight", "weight_mixed", "weight_zdr", "pure", "pure_zdr", "pure_range_km"),
    "sums over gates; a weight favours near gates, and pure gates are of one phase, unattenuated",
)
PROFILE = Cube(
    "profile",
    (TALLY, HEIGHT, DBZ_CLASS),
    "1",
    "precipitation by height and reflectivity",
    "float32",
)

_MIXED_RHOHV = 0.97  # under this, and over profile.min_rhohv, a gate holds melting snow
_NEAR_KM = 20.0  # beyond it a gate's weight falls as the area of the beam grows
_GATES_PER_SAMPLE = 25.0  # neighbouring gates lie in the same weather
_GATE_SD_DB = 0.4


def volume_profile(scan: Scan) -> NDArray:
    limits, cells = scan.settings[ProfileSettings], HEIGHT.size * DBZ_CLASS.size
    sums = np.zeros((TALLY.size, cells))
    for echo in scan.once(precipitation_echoes):
        # A class holds its lower edge, whatever the rounding of Z's codes.
        cell = HEIGHT.index(echo.heights_km())[echo.gate] * DBZ_CLASS.size
        cell += DBZ_CLASS.index(echo.dbz + 0.01)
        weight = (np.minimum(_NEAR_KM / echo.ranges_km, 1) ** 2)[echo.gate]
        pure = (echo.rhohv > limits.pure_rhohv) & (echo.zdr_loss_db <= limits.max_zdr_loss_db)
        terms = (None, weight, weight * (echo.rhohv < _MIXED_RHOHV), weight * echo.zdr)
        pure_terms = (None, echo.zdr[pure], echo.ranges_km[echo.gate[pure]])
        sums[:4] += [np.bincount(cell, term, cells) for term in terms]
        sums[4:] += [np.bincount(cell[pure], term, cells) for term in pure_terms]
    return sums.reshape(PROFILE.shape)


@cache
def classes(low_dbz: float, high_dbz: float = np.inf) -> NDArray:
    """1 for the classes of reflectivity between two edges, else 0."""
    inside = 1.0 * ((DBZ_CLASS.values > low_dbz) & (DBZ_CLASS.values < high_dbz))
    inside.flags.writeable = False
    return inside


def total(sums: NDArray) -> NDArray:
    """Over heights and classes."""
    return np.asarray(sums.sum(axis=(-2, -1)))


def counting_error_db(gates: NDArray | float) -> NDArray:
    """Of the mean ZDR of so many gates."""
    return ratio(np.array(_GATE_SD_DB), np.sqrt(gates / _GATES_PER_SAMPLE))


@dataclass(frozen=True)
class Profile:
    """One volume's, hour's or day's sums, each as (height, class), or several as (n, ...)."""

    gates: NDArray
    weight: NDArray
    weight_mixed: NDArray
    weight_zdr: NDArray
    pure: NDArray
    pure_zdr: NDArray
    pure_range_km: NDArray

    @classmethod
    def of(cls, sums: NDArray) -> "Profile":
        return cls(*np.asarray(sums, float).swapaxes(0, -3))

    @property
    def beam_bottom_km(self) -> NDArray:
        """At each level, how low the beam reached on average. NaN without pure gates."""
        range_km = ratio(self.pure_range_km.sum(axis=-1), self.pure.sum(axis=-1))
        return HEIGHT.values - range_km * np.radians(USUAL_BEAM_DEG / 2)

    def zdr_slope(self, levels: NDArray, dbz: tuple[float, float]) -> tuple[NDArray, NDArray]:
        """dB of ZDR for each dB of Z within those levels, and its error.

        It is about +0.03 in rain, near 0 in aggregates, and negative among crystals. A bias of
        ZDR does not change it.
        """
        inside = levels[:, None] * classes(*dbz)
        count, zdr = self.pure * inside, self.pure_zdr * inside
        gates = count.sum(axis=-1)
        centre = weighted_sums(count, DBZ_CLASS.values) / np.where(gates > 0, gates, 1)
        offset = DBZ_CLASS.values - centre[..., None]
        leverage = total(count * offset**2)
        return ratio(total(zdr * offset), leverage), counting_error_db(leverage)

    def share_over(self, dbz: float, levels: NDArray) -> NDArray:
        """Of the gates in those levels, the share that is stronger."""
        gates = self.gates * levels[:, None]
        return ratio(total(gates * classes(dbz)), total(gates))
