"""The sun in the volumes that a thinned run skips.

It crosses each cut within minutes, so a volume every half hour would miss most of its hits.
Nine in ten of them lie in the cuts up to 5.1 deg, which it passes in 40 minutes twice a day.
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from radcal_pipeline.methods.sun.hits import HITS, SPIKES, SunCuts, find_hits
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.physics.sun import sun_position
from radcal_pipeline.series import Arrays
from radcal_pipeline.volume import Volume

HIGHEST_CUT_DEG = 5.5
SHARE_OF_DAY = 0.06  # for which the sun is that low, in the middle latitudes
_SUNRISE_DEG, _HALF_A_BEAM_DEG = -1.5, 0.5  # geometric, and seen from a hill
_SINCE_START = np.array([0, 5], "timedelta64[m]")


def sun_is_low(
    start: datetime, place: Sequence[float], highest_cut_deg: float = HIGHEST_CUT_DEG
) -> bool:
    """Whether a volume begun then, at a latitude and longitude, may have the sun in a low cut."""
    _, elevation = sun_position(np.datetime64(start) + _SINCE_START, place[0], place[1])
    under = elevation.min() <= highest_cut_deg + _HALF_A_BEAM_DEG
    return bool(under and elevation.max() >= _SUNRISE_DEG)


def low_hits(volume: Volume, limits: SunSettings) -> Arrays:
    """The sun's share of the cubes from the sectors that hold it. No whole sweep is decoded."""
    hits = find_hits(volume, SunCuts(volume), limits, HIGHEST_CUT_DEG)
    return {HITS.name: hits, SPIKES.name: SPIKES.empty()}
