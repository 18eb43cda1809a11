"""A volume's precipitation by height and reflectivity, pooled over all its cuts.

It is the quasi-vertical profile of Ryzhkov 2018 section 3.4 made from every cut, so that it sees
precipitation far from the radar too. Its sums add over volumes, and are judged afterwards.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Scan
from radcal_pipeline.methods.evidence.echo import (
    TOP_KM,
    USUAL_BEAM_DEG,
    ProfileSettings,
    precipitation_echoes,
)
from radcal_pipeline.statistics.histograms import ratio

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


def classes(low_dbz: float, high_dbz: float = np.inf) -> NDArray:
    """1 for the classes of reflectivity between two edges, else 0."""
    return 1.0 * ((DBZ_CLASS.values > low_dbz) & (DBZ_CLASS.values < high_dbz))


def counting_error_db(gates: NDArray | float) -> NDArray:
    """Of the mean ZDR of so many gates."""
    return ratio(np.array(_GATE_SD_DB), np.sqrt(gates / _GATES_PER_SAMPLE))


@dataclass(frozen=True)
class Profile:
    """One volume's, hour's or day's sums, each as (height, class)."""

    gates: NDArray
    weight: NDArray
    weight_mixed: NDArray
    weight_zdr: NDArray
    pure: NDArray
    pure_zdr: NDArray
    pure_range_km: NDArray

    @classmethod
    def of(cls, sums: NDArray) -> "Profile":
        return cls(*sums.astype(float))

    @property
    def beam_bottom_km(self) -> NDArray:
        """At each level, how low the beam reached on average. NaN without pure gates."""
        range_km = ratio(self.pure_range_km.sum(axis=1), self.pure.sum(axis=1))
        return HEIGHT.values - range_km * np.radians(USUAL_BEAM_DEG / 2)

    def zdr_slope(self, levels: NDArray, dbz: tuple[float, float]) -> tuple[float, float]:
        """dB of ZDR for each dB of Z within those levels, and its error.

        It is about +0.03 in rain, near 0 in aggregates, and negative among crystals. A bias of
        ZDR does not change it.
        """
        count = (self.pure * classes(*dbz))[levels]
        zdr = (self.pure_zdr * classes(*dbz))[levels]
        centre = np.nan_to_num(ratio((count * DBZ_CLASS.values).sum(axis=1), count.sum(axis=1)))
        offset = DBZ_CLASS.values - centre[:, None]
        leverage = (count * offset**2).sum()
        return float(ratio((zdr * offset).sum(), leverage)), float(counting_error_db(leverage))

    def share_over(self, dbz: float, levels: NDArray) -> float:
        """Of the gates in those levels, the share that is stronger."""
        return float(ratio((self.gates[levels] * classes(dbz)).sum(), self.gates[levels].sum()))
