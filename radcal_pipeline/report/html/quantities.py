"""The series that say how well a radar is calibrated, with the words and tolerance of each."""

from dataclasses import dataclass

from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.assess.transfer.sources import absolute_sources


@dataclass(frozen=True)
class Quantity:
    name: str  # of its series
    title: str
    units: str
    meaning: str
    topic: str = ""  # the `quantity` of the alerts that bear on it
    tolerance: str | None = None  # a field of `Tolerances`
    beside: tuple[tuple[str, str], ...] = ()  # other series on the same axes, with their labels
    label: str = ""  # of its own series, among those

    def limit(self, tolerances: Tolerances) -> float | None:
        return getattr(tolerances, self.tolerance) if self.tolerance else None

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, *(name for name, _ in self.beside)


TOPICS = {"zdr": "ZDR", "z": "Z", "azimuth": "Azimuth", "elevation": "Elevation"}
# The store has these as positive when a radar reads low. The pages turn them round.
TURNED = ("rca", "wet_radome_loss")

ZDR_SOURCES = tuple((one.name, about.title) for one, about in absolute_sources("zdr_bias"))
_BIAS = "Measured minus true: subtract it to correct."
_POINTING = "Antenna reading minus true, from the sun."

ZDR = Quantity(
    "zdr_bias",
    "ZDR bias",
    "dB",
    _BIAS,
    "zdr",
    "zdr_db",
    (*ZDR_SOURCES, ("rpg_zdr_bias", "radar's own")),
    "combined",
)
Z = Quantity(
    "z_bias",
    "Z bias",
    "dB",
    _BIAS,
    "z",
    "z_db",
    (
        ("self_consistency_z_bias", "self-consistency"),
        ("satellite_z_bias", "satellite"),
        ("z_bias_via_neighbours", "through neighbours"),
    ),
    "combined",
)
RCA = Quantity(
    "rca",
    "Z by clutter",
    "dB",
    "Z of ground clutter minus its baseline: the RCA with its sign turned.",
    "z",
    "z_db",
)
AZIMUTH = Quantity(
    "sun_azimuth_offset",
    "Azimuth offset",
    "°",
    _POINTING,
    "azimuth",
    "pointing_deg",
    (("clutter_azimuth_shift", "turn of the clutter since its baseline"),),
    "sun",
)
ELEVATION = Quantity(
    "sun_elevation_offset", "Elevation offset", "°", _POINTING, "elevation", "pointing_deg"
)
CLUTTER_ZDR = Quantity(
    "clutter_zdr_centre",
    "Clutter ZDR",
    "dB",
    "Not a bias: only a change against the site's own past means anything.",
    "zdr",
    beside=(("clutter_zdr_wide", "wide peak"),),
    label="centre",
)
SUN_ZDR = Quantity(
    "sun_zdr",
    "Solar ZDR",
    "dB",
    "H minus V: the receive path alone, blind to the transmitter.",
    "zdr",
)
NEIGHBOUR_Z = Quantity(
    "neighbour_z_bias",
    "Z against neighbours",
    "dB",
    "This radar minus the consensus of those that saw the same rain.",
    "z",
    "z_db",
)
SUN_ANOMALY = Quantity(
    "sun_power_anomaly",
    "Solar power anomaly",
    "dB",
    "Receiver gain since the first 30 days, with the sun's own changes taken out.",
    "z",
)
SUN_POWER = Quantity(
    "sun_power",
    "Solar power",
    "dB",
    "Follows the receiver's gain, and the sun's own flux too.",
    "z",
)

JUDGED = (ZDR, Z, RCA, NEIGHBOUR_Z, AZIMUTH, ELEVATION)  # those with a tolerance
WITNESSES = (CLUTTER_ZDR, SUN_ZDR, SUN_ANOMALY, SUN_POWER)  # show a change alone
MEASURED = (*JUDGED, *WITNESSES)
TITLES = {
    **{quantity.name: quantity.title for quantity in MEASURED},
    **{name: f"{one.title} ({label})" for one in MEASURED for name, label in one.beside},
    "clutter_azimuth_shift": "Turn of the clutter",
}
