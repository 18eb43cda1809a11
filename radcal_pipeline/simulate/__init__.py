"""Synthetic Level II and CfRadial archives with planted faults.

The simulator is the witness against which the decoder and the methods are tested, so it shares
no code with them but the beam geometry of `physics`.
"""

from radcal_pipeline.simulate.cfradial import ResearchRadar, write_cfradial
from radcal_pipeline.simulate.clear_air import Bragg, Insects
from radcal_pipeline.simulate.echo import Weather
from radcal_pipeline.simulate.level2 import encode, pack, records, volume_header
from radcal_pipeline.simulate.patterns import COMPACT, LOWEST_CUT, ScanPattern, scan_pattern
from radcal_pipeline.simulate.precipitation import Drizzle, Rain, Snow
from radcal_pipeline.simulate.radar import Faults, Interferer, Radar
from radcal_pipeline.simulate.scene import simulate_volume, volume_bytes, volume_key, write_volume
from radcal_pipeline.simulate.storms import Storms
from radcal_pipeline.simulate.sun import sun_times

__all__ = [
    "COMPACT",
    "LOWEST_CUT",
    "Bragg",
    "Drizzle",
    "Faults",
    "Insects",
    "Interferer",
    "Radar",
    "Rain",
    "ResearchRadar",
    "ScanPattern",
    "Snow",
    "Storms",
    "Weather",
    "encode",
    "pack",
    "records",
    "scan_pattern",
    "simulate_volume",
    "sun_times",
    "volume_bytes",
    "volume_header",
    "volume_key",
    "write_cfradial",
    "write_volume",
]
