"""Scan patterns, and where the antenna says it points as it follows one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from radcal_pipeline.errors import UsageError

# Other numbers have stood for different surveillance rates in different builds.
SURVEILLANCE_PRF_NUMBER = 1
SURVEILLANCE_PRF_HZ = 322.0
DOPPLER_PRF_NUMBER = 5
DOPPLER_PRF_HZ = 1014.0

SPLIT_BELOW_DEG = 1.0
BATCH_BELOW_DEG = 7.0


class Waveform(IntEnum):
    """How a cut spends its pulses, numbered as in message 5."""

    SURVEILLANCE = 1
    SPLIT_DOPPLER = 2
    DOPPLER = 3
    BATCH = 4


@dataclass(frozen=True)
class Cut:
    """One turn of the antenna. Pulses are counted per degree of azimuth."""

    angle_deg: float
    waveform: Waveform
    rate_deg_s: float
    surveillance_pulses: int = 0
    sails: bool = False
    base_tilt: bool = False

    @property
    def spacing_deg(self) -> float:
        """Split cuts are scanned in super-resolution."""
        return 0.5 if self.waveform in (Waveform.SURVEILLANCE, Waveform.SPLIT_DOPPLER) else 1.0

    @property
    def surveillance_share(self) -> float:
        """The part of each one-degree dwell that the leading surveillance pulses take."""
        return self.surveillance_pulses / SURVEILLANCE_PRF_HZ * self.rate_deg_s

    @property
    def doppler_pulses(self) -> int:
        """As many as fit in the rest of the dwell."""
        if self.waveform is Waveform.SURVEILLANCE:
            return 0
        return int((1 - self.surveillance_share) / self.rate_deg_s * DOPPLER_PRF_HZ)

    @property
    def prf_hz(self) -> float:
        """The rate of the pulses from which most moments are estimated."""
        return DOPPLER_PRF_HZ if self.doppler_pulses else SURVEILLANCE_PRF_HZ

    @property
    def pulses(self) -> int:
        """The number of those pulses."""
        return self.doppler_pulses or self.surveillance_pulses

    @property
    def duration_s(self) -> float:
        return 360.0 / self.rate_deg_s


@dataclass(frozen=True)
class ScanPattern:
    """A volume coverage pattern."""

    vcp: int
    cuts: tuple[Cut, ...]


def scan_pattern(
    angles_deg: Sequence[float] = (0.5, 1.5, 2.4, 3.4, 4.5, 6.0, 8.0, 10.0),
    *,
    base_tilt_deg: float | None = None,
    sails: bool = False,
    vcp: int = 215,
) -> ScanPattern:
    """Split cuts below 1 degree, batch cuts up to 7 and Doppler cuts above.

    A base tilt is scanned first. SAILS scans the lowest angle again halfway up the volume.
    """
    if not angles_deg:
        raise UsageError("a scan pattern needs at least one elevation angle")
    tilts = [_cuts_at(angle) for angle in angles_deg]
    if base_tilt_deg is not None:
        tilts.insert(0, [replace(cut, base_tilt=True) for cut in _cuts_at(base_tilt_deg)])
    if sails:
        tilts.insert((len(tilts) + 1) // 2, [replace(cut, sails=True) for cut in tilts[0]])
    return ScanPattern(vcp, tuple(cut for tilt in tilts for cut in tilt))


def _cuts_at(nominal_deg: float) -> list[Cut]:
    # The pedestal is commanded in steps of 360/8192 degrees, so 0.5 is really 0.483.
    angle_deg = round(nominal_deg * 8192 / 360) * 360 / 8192
    if nominal_deg < SPLIT_BELOW_DEG:
        return [
            Cut(angle_deg, Waveform.SURVEILLANCE, 11.5, surveillance_pulses=28),
            Cut(angle_deg, Waveform.SPLIT_DOPPLER, 18.0),
        ]
    if nominal_deg < BATCH_BELOW_DEG:
        return [Cut(angle_deg, Waveform.BATCH, 16.0, surveillance_pulses=3)]
    return [Cut(angle_deg, Waveform.DOPPLER, 20.0)]


COMPACT = scan_pattern()
LOWEST_CUT = ScanPattern(COMPACT.vcp, COMPACT.cuts[:1])


Time = str | date | datetime | np.datetime64

_CLIMB_S = 1.3
_AZIMUTH_JITTER_DEG = 0.015
_ELEVATION_JITTER_DEG = 0.005


@dataclass(frozen=True)
class Rays:
    """The middle of each dwell of one cut, with angles as the antenna reads them."""

    cut: Cut
    time: NDArray[np.datetime64]
    azimuth_deg: NDArray[np.floating]
    elevation_deg: NDArray[np.floating]


def utc(time: Time) -> np.datetime64:
    """A time in milliseconds. One with no zone is taken as UTC."""
    return pd.Timestamp(time).to_datetime64().astype("datetime64[ms]")


def cut_starts_s(pattern: ScanPattern) -> NDArray[np.floating]:
    """Seconds from the start of the volume to the start of each cut."""
    return np.cumsum([0.0, *(cut.duration_s + _CLIMB_S for cut in pattern.cuts[:-1])])


def scan(pattern: ScanPattern, start: np.datetime64, rng: np.random.Generator) -> Iterator[Rays]:
    """The rays of each cut. The antenna turns on while it climbs, so no two cuts start alike."""
    first_deg = rng.uniform(0, 360)
    for cut, start_s in zip(pattern.cuts, cut_starts_s(pattern), strict=True):
        turned_deg = np.arange(0, 360, cut.spacing_deg)
        indexed_deg = (first_deg // cut.spacing_deg + 0.5) * cut.spacing_deg + turned_deg
        elapsed_ms = np.rint(1000 * (start_s + turned_deg / cut.rate_deg_s))
        yield Rays(
            cut,
            start + elapsed_ms.astype("timedelta64[ms]"),
            rng.normal(indexed_deg, _AZIMUTH_JITTER_DEG) % 360,
            rng.normal(cut.angle_deg, _ELEVATION_JITTER_DEG, turned_deg.size),
        )
        first_deg += _CLIMB_S * cut.rate_deg_s
