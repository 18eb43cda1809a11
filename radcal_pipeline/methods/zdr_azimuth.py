"""ZDR against azimuth in light rain and snow (Melnikov 2003 section 13).

A worn rotary joint or a patched radome makes the bias depend on where the antenna points.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import SUMS, Axis, Cube
from radcal_pipeline.methods.base import Method, Periods, Scan, UnfitError
from radcal_pipeline.methods.dry_snow import DrySnowSettings, snow_levels
from radcal_pipeline.methods.evidence.melting import (
    MeltingSettings,
    is_snow_to_the_ground,
    melting_layer,
)
from radcal_pipeline.methods.evidence.precipitation import band
from radcal_pipeline.methods.evidence.profile import (
    HEIGHT,
    Profile,
    ProfileSettings,
    precipitation_echoes,
    volume_profile,
)
from radcal_pipeline.methods.evidence.rain import BEAM_TOP, RAIN_SETTINGS, RainSettings
from radcal_pipeline.methods.rain_zdr import LightRainSettings, light_rain_gates
from radcal_pipeline.physics.rain import LIGHT_RAIN_ZDR_DB
from radcal_pipeline.sections import Section, at_reduce, within
from radcal_pipeline.series import Arrays, Series, estimate
from radcal_pipeline.statistics.sums import mean_of

_SNOW_DBZ = (15.0, 30.0)
_INDEPENDENT_SECTORS = 9  # neighbours lie in the same weather


class ZdrAzimuthSettings(Section):
    section: ClassVar[str] = "zdr_azimuth"

    min_sector_gates: int = at_reduce(30, "Fewest gates for a sector's mean", ge=1)
    min_sectors: int = at_reduce(27, "Fewest of the 36 sectors that have a mean", ge=8, le=36)
    floor_db: float = at_reduce(0.1, "How much weather itself varies around the circle", gt=0)


TARGET = Axis.labels("target", ("rain", "snow"), "light rain or dry snow")
SECTOR = Axis.bins("azimuth", 5, 355, 10, "degree", "azimuth that the antenna read")
EXCESS = Cube(
    "excess", (TARGET, SECTOR, SUMS), "dB", "sums of ZDR less the target's usual ZDR", "float64"
)
RIPPLE, BEARING, SPREAD = SERIES = (
    Series("zdr_azimuth_ripple", "dB", "amplitude of ZDR's variation once a turn", "gates"),
    Series(
        "zdr_azimuth_bearing",
        "degree",
        "azimuth at which that variation peaks, if it is significant",
        "gates",
    ),
    Series("zdr_azimuth_spread", "dB", "standard deviation of ZDR among sectors of 10 degrees"),
)


def _samples(scan: Scan) -> Iterator[tuple[int, NDArray, NDArray]]:
    """For each sweep and target: its index, and each gate's azimuth and ZDR less the usual."""
    profile, limits = Profile.of(scan.once(volume_profile)), scan.settings[ProfileSettings]
    try:
        layer = scan.once(melting_layer)
    except UnfitError:
        if not is_snow_to_the_ground(profile, scan.settings[MeltingSettings]):
            raise
        levels = snow_levels(profile, np.nan, to_the_ground=True)
    else:
        levels = snow_levels(profile, layer.top_km, to_the_ground=False)
        usual = np.array(LIGHT_RAIN_ZDR_DB[band(scan)])
        ceiling_km = layer.bottom_km - scan.settings[RainSettings].margin_km
        for echo, light, level, bins in light_rain_gates(scan):
            rain = BEAM_TOP.values[level] <= ceiling_km
            azimuth = echo.sweep.azimuth_deg[echo.ray[light]]
            yield 0, azimuth[rain], (echo.zdr[light] - usual[bins])[rain]
    for echo in scan.once(precipitation_echoes):
        snow = levels[HEIGHT.index(echo.heights_km())][echo.gate] & within(echo.dbz, _SNOW_DBZ)
        snow &= (echo.rhohv > limits.pure_rhohv) & (echo.zdr_loss_db <= limits.max_zdr_loss_db)
        excess = echo.zdr[snow] - DrySnowSettings().level_zdr_db
        yield 1, echo.sweep.azimuth_deg[echo.ray[snow]], excess


def accumulate(scan: Scan, limits: ZdrAzimuthSettings) -> Arrays:
    sums = EXCESS.empty()
    for target, azimuth, excess in _samples(scan):
        sums[target] += np.transpose(
            [SECTOR.histogram(azimuth, excess**power) for power in range(3)]
        )
    return {EXCESS.name: sums}


def reduce(cubes: Arrays, periods: Periods, limits: ZdrAzimuthSettings) -> Arrays:
    gates, means = cubes[EXCESS.name][..., 0], mean_of(cubes[EXCESS.name])
    used = gates >= limits.min_sector_gates
    valid = used.any(axis=1).sum(axis=-1) >= limits.min_sectors
    amplitude, bearing, error, spread = np.full((4, valid.size), np.nan)
    for period in np.flatnonzero(valid):
        target, sector = np.nonzero(used[period])
        angle, mean = np.radians(SECTOR.values[sector]), means[period][used[period]]
        # Rain and snow each have a level of their own, and share the wave.
        design = np.column_stack([np.cos(angle), np.sin(angle), target == 0, target == 1])
        fit = np.linalg.lstsq(design, mean)[0]
        amplitude[period], bearing[period] = (
            np.hypot(*fit[:2]),
            np.degrees(np.arctan2(fit[1], fit[0])) % 360,
        )
        error[period] = np.hypot(
            np.std(mean - design @ fit) * np.sqrt(2 / _INDEPENDENT_SECTORS), limits.floor_db
        )
        spread[period] = np.std(mean - fit[2 + target])
    count = gates.sum(axis=(1, 2))
    return {
        **estimate(RIPPLE.name, amplitude, error, count, valid),
        **estimate(
            BEARING.name, bearing, np.degrees(error / amplitude), count, amplitude > 2 * error
        ),
        SPREAD.name: spread,
    }


ZDR_AZIMUTH = Method(
    "zdr_azimuth",
    ZdrAzimuthSettings,
    (EXCESS,),
    SERIES,
    accumulate,
    reduce,
    shares=(*RAIN_SETTINGS, LightRainSettings),
    revision=2,
)
