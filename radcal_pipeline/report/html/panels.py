"""Which series the pages plot, together or alone, and what they say under each title.

Titles, units, signs and tolerances are those that the series declare.
"""

from dataclasses import dataclass, replace

from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.transfer.sources import absolute_sources


@dataclass(frozen=True)
class Panel:
    """A plot of one series, perhaps with others on the same axes."""

    name: str  # of its series
    meaning: str
    heading: str = ""  # in place of the series' own title
    label: str = ""  # of its own series, among those `beside` it
    beside: tuple[tuple[str, str], ...] = ()  # the names and labels of the others

    @property
    def title(self) -> str:
        return self.heading or SERIES[self.name].title

    @property
    def units(self) -> str:
        return SERIES[self.name].units.replace("degree", "°").removeprefix("1")

    @property
    def quantity(self) -> str:
        """As alerts name it; empty if it tells of none."""
        return quantity.name if (quantity := SERIES[self.name].quantity) else ""

    def limit(self, tolerances: Tolerances) -> float | None:
        series = SERIES[self.name]
        if series.quantity and (series.absolute or series.has_tolerance):
            return getattr(tolerances, series.quantity.tolerance)
        return None

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, *(name for name, _ in self.beside)


def _methods(verdict: str) -> tuple[tuple[str, str], ...]:
    return tuple((series.name, about.title) for series, about in absolute_sources(verdict))


_BIAS = "Measured minus true: subtract it to correct."
_POINTING = "Antenna reading minus true, from the sun."
_WET = "Clutter in rain minus dry clutter."

ZDR_METHODS = _methods("zdr_bias")
ZDR = Panel("zdr_bias", _BIAS, "", "combined", (*ZDR_METHODS, ("rpg_zdr_bias", "radar's own")))
Z = Panel("z_bias", _BIAS, "", "combined", _methods("z_bias"))
RCA = Panel("rca", "Z of ground clutter minus its baseline: the RCA with its sign turned.")
NEIGHBOUR_Z = Panel(
    "neighbour_z_bias", "This radar minus the consensus of those that saw the same rain."
)
AZIMUTH = Panel(
    "sun_azimuth_offset",
    _POINTING,
    label="sun",
    beside=(("clutter_azimuth_shift", "turn of the clutter since its baseline"),),
)
ELEVATION = Panel("sun_elevation_offset", _POINTING)
SUN_ZDR = Panel("sun_zdr", "H minus V: the receive path alone, blind to the transmitter.")
SUN_ANOMALY = Panel(
    "sun_power_anomaly",
    "Receiver gain since the first 30 days, with the sun's own changes taken out.",
)
CLUTTER_ZDR = Panel(
    "clutter_zdr_centre",
    "Not a bias: only a change against the site's own past means anything.",
    label="centre",
    beside=(("clutter_zdr", "Golay peak"), ("clutter_zdr_wide", "wide Golay peak")),
)
SUN_POWER = Panel("sun_power", "Follows the receiver's gain, and the sun's own flux too.")
# Those with a tolerance, and then those that show only a change.
JUDGED = (ZDR, Z, RCA, NEIGHBOUR_Z, AZIMUTH, ELEVATION)
MEASURED = (*JUDGED, CLUTTER_ZDR, SUN_ZDR, SUN_ANOMALY, SUN_POWER)
# Those that the network page shows at first, and then all that it can show.
HEADLINES = (
    Panel("clutter_zdr", "The top of the day's smoothed histogram of clutter ZDR. It is no bias."),
    replace(
        CLUTTER_ZDR,
        heading="Clutter ZDR (centre)",
        meaning="The middle of that histogram: steadier than its peak, and no bias either.",
    ),
    replace(RCA, heading="Z by clutter (\N{MINUS SIGN}RCA)"),
    replace(AZIMUTH, heading="Solar azimuth"),
    replace(ELEVATION, heading="Solar elevation"),
    SUN_ZDR,
)
NETWORK = (*HEADLINES, ZDR, Z, NEIGHBOUR_Z, SUN_ANOMALY)

NOISE = Panel("noise_h", "Of the lowest sweep.", "Noise", "H", (("noise_v", "V"),))
WET_RADOME = (
    Panel("wet_radome_loss", _WET, "Z under a wet radome"),
    Panel("wet_radome_zdr", _WET, "ZDR under a wet radome"),
)
SURROUNDINGS = (
    NOISE,
    Panel("interferer_rise", "How far it raises the noise.", "Strongest interferer"),
    Panel(
        "interferer_bearing",
        "A fixed source seems to move if the antenna slips.",
        "Interferer's bearing",
    ),
    *WET_RADOME,
    Panel(
        "zdr_azimuth_ripple",
        "Amplitude, once a turn. Weather alone gives 0.1 dB.",
        "ZDR's ripple with azimuth",
    ),
    Panel("rain_rhohv", "A fall shows a failing rotary joint or receiver.", "RHOHV of light rain"),
    Panel(
        "sun_beam_mismatch_azimuth",
        "Where the H beam points minus V, from the sun.",
        "Beam mismatch",
        "in azimuth",
        (("sun_beam_mismatch_elevation", "in elevation"),),
    ),
)

_SYSTEM_ZDR = Panel("system_zdr", "Already subtracted from ZDR.", "System ZDR")
_POWER = Panel("tx_power_h", "In each channel.", "Transmit power", "H", (("tx_power_v", "V"),))
REPORTED = (
    Panel("rpg_zdr_bias", "As its product generator estimates it.", "Radar's own ZDR bias"),
    _SYSTEM_ZDR,
    Panel(
        "receiver_bias",
        "The measured parts of the system ZDR.",
        "H over V",
        "receiver",
        (("tx_imbalance", "transmitter"),),
    ),
    Panel("dbz0", "Z at 1 km of a signal equal to the noise.", "dBZ0"),
    _POWER,
    Panel(
        "noise_temperature_h",
        "Of each receiver.",
        "Noise temperature",
        "H",
        (("noise_temperature_v", "V"),),
    ),
    Panel("clutter_elevation", "As read. Z by clutter follows it.", "Lowest elevation"),
)
HOURLY = (
    replace(ZDR, meaning="From each hour's weather.", beside=ZDR_METHODS),
    replace(CLUTTER_ZDR, meaning="Not a bias: look for a change.", beside=()),
    replace(RCA, meaning="Against its baseline."),
    NOISE,
    _SYSTEM_ZDR,
    _POWER,
)
# What a radar reports that is a setting or a state, with a form for those that are numbers.
SETTINGS = {
    "operability": ("State", ""),
    "alarms": ("Alarms", ""),
    "redundant_channel": ("Channel", "{:.0f}"),
    "build": ("Software build", "{:.1f}"),
    "adaptation_date": ("Adaptation data edited", ""),
    "azimuth_correction": ("Azimuth correction", "{:+z.2f}°"),
    "elevation_correction": ("Elevation correction", "{:+z.2f}°"),
    "antenna_gain": ("Antenna gain", "{:.2f} dB"),
    "sun_bias": ("Antenna's H over V", "{:+z.2f} dB"),
    "baseline_zdr_offset": ("Baseline ZDR offset", "{:+z.2f} dB"),
}
