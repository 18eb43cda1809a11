"""A radar as it describes itself, and the faults that it does not know it has."""

import zlib
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from radcal_pipeline.errors import UsageError
from radcal_pipeline.simulate.patterns import COMPACT, ScanPattern


@dataclass(frozen=True)
class Radar:
    """A site and its configuration. The defaults resemble Chicago's WSR-88D.

    `height_m` is the ground's; the antenna is `feedhorn_m` above it. `redundant_channel` is 1 or
    2, or 0 at a site with one channel.

    All that it says is true, so none of it biases the data. The system ZDR is the transmitter's
    imbalance (by default that of the two powers), twice the antenna's `sun_bias_db`, and for the
    rest the receivers'. `operability` and `alarms` are the codes of message 2.

    The ground's ZDR is `clutter_zdr_db`, and scatters from day to day by `clutter_wander_db`; real
    sites have about 0.4. A volume with no weather has the insects of its season and hour, whose
    reflectivity on a midsummer evening is `insects_dbz`.
    """

    site: str = "KLOT"
    latitude: float = 41.60444
    longitude: float = -88.08444
    height_m: int = 202
    feedhorn_m: int = 29
    build: float = 22.0
    pulse: Literal["short", "long"] = "short"
    system_zdr_db: float = 0.25
    initial_phidp_deg: float = 60.0
    tx_power_h_kw: float = 215.0
    tx_power_v_kw: float = 212.0
    redundant_channel: int = 0
    pattern: ScanPattern = COMPACT
    clutter_seed: int = 0
    clutter_zdr_db: float = 0.0
    frequency_mhz: int = 2800
    beamwidth_deg: float = 0.93
    antenna_gain_db: float = 45.3
    pulse_widths_us: tuple[float, float] = (1.57, 4.71)
    tx_imbalance_db: float | None = None
    sun_bias_db: float = 0.0
    baseline_zdr_offset_db: float = 0.25
    azimuth_correction_deg: float = 0.0
    elevation_correction_deg: float = 0.0
    adaptation_date: date = date(2010, 1, 1)
    operability: int = 2
    alarms: int = 0
    clutter_wander_db: float = 0.0
    insects_dbz: float | None = -2.0

    def __post_init__(self) -> None:
        if len(self.site) != 4 or not self.site.isascii():
            raise UsageError(f"site {self.site!r} must be four ASCII characters, such as 'KLOT'")
        if self.pulse not in ("short", "long"):
            raise UsageError(f"pulse {self.pulse!r} must be 'short' or 'long'")
        if self.redundant_channel not in (0, 1, 2):
            raise UsageError(f"redundant channel {self.redundant_channel} must be 0, 1 or 2")

    @property
    def wavelength_m(self) -> float:
        return 299.792458 / self.frequency_mhz

    @property
    def pulse_width_us(self) -> float:
        return self.pulse_widths_us[self.pulse == "long"]

    @property
    def aperture_db(self) -> float:
        """The antenna's effective area over the default's, which scales the sun's power."""
        return self.antenna_gain_db - 45.3 - 20 * float(np.log10(self.frequency_mhz / 2800))

    @property
    def transmit_db(self) -> float:
        """The transmitter's imbalance, H over V."""
        if self.tx_imbalance_db is not None:
            return self.tx_imbalance_db
        return 10 * float(np.log10(self.tx_power_h_kw / self.tx_power_v_kw))

    @property
    def receiver_bias_db(self) -> float:
        return self.system_zdr_db - self.transmit_db - 2 * self.sun_bias_db

    def reporting_imbalance(self, change_db: float) -> "Radar":
        """This radar once it reads its transmit imbalance higher, and adds that to its system ZDR.

        If the transmitter did not in fact change, plant `Faults(zdr_db=-change_db)` beside it.
        """
        return replace(
            self,
            tx_power_v_kw=self.tx_power_v_kw * 10 ** (-change_db / 10),
            tx_imbalance_db=self.transmit_db + change_db,
            system_zdr_db=self.system_zdr_db + change_db,
        )

    @property
    def has_radial_noise(self) -> bool:
        """Whether noise is estimated for each radial, which takes the sun out of reflectivity."""
        return self.build >= 14

    @property
    def has_cfp(self) -> bool:
        """Whether the power that the clutter filter removed is recorded."""
        return self.build >= 19

    @property
    def has_unfiltered_zdr(self) -> bool:
        return False

    def random(self, *keys: int) -> np.random.Generator:
        """A generator that depends only on the site and the keys."""
        seeds = [zlib.crc32(self.site.encode()), *(key % 2**64 for key in keys)]
        return np.random.default_rng(seeds)


@dataclass(frozen=True)
class Interferer:
    """A transmitter on the horizon, and the rise in H noise when the lowest cut points at it."""

    bearing_deg: float
    noise_rise_db: float


@dataclass(frozen=True)
class Faults:
    """Planted errors. Each is measured minus true.

    `zdr_db` and `z_db` are the totals seen in echoes. `receiver_zdr_db` is the part of `zdr_db`
    that is a loss of gain in the V receiver, and `receiver_z_db` the part of `z_db` that is gain
    in both receivers; only these parts show in the noise and the sun.

    `azimuth_deg` and `elevation_deg` are the H beam's. `beam_mismatch_deg` is the H beam's
    pointing error less the V beam's, across and along the vertical.

    The ripple adds `zdr_azimuth_ripple_db` x cos(azimuth reading) to the ZDR of echoes.
    """

    zdr_db: float = 0.0
    receiver_zdr_db: float = 0.0
    z_db: float = 0.0
    receiver_z_db: float = 0.0
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0
    beam_mismatch_deg: tuple[float, float] = (0.0, 0.0)
    zdr_azimuth_ripple_db: float = 0.0
    interferers: tuple[Interferer, ...] = ()


NO_FAULTS = Faults()
