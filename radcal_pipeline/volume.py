"""The one model of a radar volume that every reader makes and every method reads.

Nothing is decoded until it is asked for: a `Volume` lists its cuts from metadata, `sweep` decodes
one of them, and `Sweep.gates` converts only the ranges wanted.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.physics.bands import Band
from radcal_pipeline.physics.geometry import beam_height_km, wrap_deg
from radcal_pipeline.self_report import SelfReport

Floats = NDArray[np.floating]
Mask = NDArray[np.bool_]
ScanMode = Literal["ppi", "rhi", "vertical"]

# CFP codes from 8 up are dB removed; lower ones name the filter that ran.
CFP_ZERO_DB_CODE = 8
_WHOLE_TURN_GAP_DEG = 3.0


class Waveform(IntEnum):
    """How a cut was pulsed, numbered as in Level II message 5."""

    UNKNOWN = 0
    SURVEILLANCE = 1
    DOPPLER = 2
    DOPPLER_UNAMBIGUOUS = 3
    BATCH = 4
    STAGGERED = 5


@dataclass(frozen=True)
class Cut:
    """What is known of a sweep before it is decoded."""

    number: int
    elevation_deg: float
    waveform: Waveform = Waveform.UNKNOWN
    mode: ScanMode = "ppi"
    repeat: bool = False  # a low cut scanned again in mid-volume (SAILS, MRLE)
    start_s: float = 0.0  # roughly, after the start of the volume
    surveillance_share: float = 1.0  # of a batch cut's dwell
    doubt: str = ""  # why its times or angles cannot place the sun

    @property
    def doppler_half(self) -> bool:
        """Whether this is the second pass of a split cut."""
        return self.waveform == Waveform.DOPPLER

    @property
    def first_pass(self) -> bool:
        """Whether this is a PPI that is neither the second half of a split cut nor a repeat."""
        return self.mode == "ppi" and not self.doppler_half and not self.repeat


@dataclass(frozen=True)
class Moment:
    """One field of a sweep. Value = (code - offset) / scale; codes under `lowest_code` are none."""

    read: Callable[[int, int], NDArray]  # codes of all rays, from one gate up to another
    gate_count: int
    first_km: float
    spacing_km: float
    scale: float = 1.0
    offset: float = 0.0
    lowest_code: int | None = None
    attributes: Mapping[str, str] = field(default_factory=dict, compare=False)  # as units

    @property
    def range_km(self) -> Floats:
        return self.first_km + self.spacing_km * np.arange(self.gate_count)

    @property
    def codes(self) -> NDArray:
        """Every gate as stored."""
        return self.read(0, self.gate_count)

    def values(self, start: int = 0, stop: int | None = None) -> Floats:
        """Gates in physical units, NaN where there is no value."""
        codes = self.read(start, self.gate_count if stop is None else stop)
        values = codes.astype(np.float32)
        values -= np.float32(self.offset)
        values /= np.float32(self.scale)
        if self.lowest_code is not None:
            known = codes >= self.lowest_code
            with np.errstate(invalid="ignore"):  # 0 / 0, since a masked write is slow in speckle
                values *= np.divide(known, known, dtype=np.float32)
        return values


@dataclass(frozen=True, eq=False)
class Sweep:
    """Rays in the order scanned.

    Moments are named DBZH, TH (total power), ZDR, RHOHV, PHIDP, VRADH, WRADH, SNRH and CFP.
    `dbz0` is the cut's. Where a ray has its own, which follows its noise, that is the one for SNR.
    """

    cut: Cut
    time: NDArray[np.datetime64]
    azimuth_deg: Floats
    elevation_deg: Floats
    moments: Mapping[str, Moment]
    noise_h_dbm: Floats | None = None
    noise_v_dbm: Floats | None = None
    dbz0: float = np.nan
    gas_db_per_km: float = 0.0  # two-way; negative, as Level II gives it
    radial_dbz0: Floats | None = None
    per_ray: Mapping[str, NDArray] = field(default_factory=dict)  # by CfRadial's names and units
    _windows: dict[tuple[float, float], "Gates"] = field(default_factory=dict, repr=False)

    def has(self, *names: str) -> bool:
        return all(name in self.moments for name in names)

    @property
    def knows_clutter_power(self) -> bool:
        """Whether what the clutter filter removed can be had, from CFP or from total power."""
        return self.has("CFP") or self.has("TH")

    @property
    def knows_snr(self) -> bool:
        return self.has("SNRH") or bool(np.isfinite(self.dbz0))

    @cached_property
    def whole(self) -> bool:
        """Whether the rays go all the way round."""
        azimuths = np.sort(self.azimuth_deg % 360)
        if azimuths.size < 2:
            return False
        return bool(np.diff(azimuths, append=azimuths[0] + 360).max() <= _WHOLE_TURN_GAP_DEG)

    @property
    def turned_deg(self) -> float:
        """The angle that the antenna swept from the first ray to the last."""
        return float(np.abs(wrap_deg(np.diff(self.azimuth_deg))).sum())

    @cached_property
    def mean_elevation_deg(self) -> float:
        return float(np.mean(self.elevation_deg, dtype=float))

    def gates(self, near_km: float = 0.0, far_km: float = np.inf) -> "Gates":
        """The gates whose centres lie between two ranges, ends included."""
        if (near_km, far_km) not in self._windows:
            self._windows[near_km, far_km] = Gates(self, near_km, far_km)
        return self._windows[near_km, far_km]


class Gates:
    """A range window of a sweep: (ray, gate) arrays on the range axis of its reflectivity.

    A moment that the sweep lacks is all NaN, so every comparison with it is false.
    Arrays are shared between methods and must not be changed.
    """

    def __init__(self, sweep: Sweep, near_km: float, far_km: float) -> None:
        # No reference back to the sweep: a cycle would hold decoded records until a collection.
        self._moments, self._rays = sweep.moments, sweep.azimuth_deg.size
        self._dbz0 = sweep.dbz0 if sweep.radial_dbz0 is None else sweep.radial_dbz0[:, None]
        self._gas = sweep.gas_db_per_km
        self._elevation_deg = sweep.mean_elevation_deg
        axis = sweep.moments.get("DBZH") or next(iter(sweep.moments.values()), None)
        ranges = axis.range_km if axis else np.empty(0)
        self.range_km = ranges[(ranges >= max(near_km, 1e-6)) & (ranges <= far_km)]
        self.spacing_km = axis.spacing_km if axis else np.nan
        self._fields: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._fields:
            self._fields[name] = self._on_axis(self._moments.get(name))
        return self._fields[name]

    def _on_axis(self, moment: Moment | None) -> Floats:
        shape = (self._rays, self.range_km.size)
        if moment is None or not self.range_km.size:
            return np.full(shape, np.nan, np.float32)
        index = np.rint((self.range_km - moment.first_km) / moment.spacing_km).astype(int)
        held = (index >= 0) & (index < moment.gate_count)
        if held.all() and moment.spacing_km == self.spacing_km:
            return moment.values(index[0], index[0] + index.size)
        values = np.full(shape, np.nan, np.float32)
        if held.any():
            values[:, held] = moment.values(0, index[held][-1] + 1)[:, index[held]]
        return values

    @property
    def dbzh(self) -> Floats:
        return self["DBZH"]

    @property
    def zdr(self) -> Floats:
        return self["ZDR"]

    @property
    def rhohv(self) -> Floats:
        return self["RHOHV"]

    @property
    def phidp(self) -> Floats:
        return self["PHIDP"]

    @cached_property
    def height_km(self) -> Floats:
        """Height of each gate above the antenna, at the sweep's mean elevation."""
        return beam_height_km(self.range_km, self._elevation_deg)

    @cached_property
    def noise_dbz(self) -> Floats:
        """Reflectivity of a signal as strong as the noise: dBZ0 + 20 log10 r - a r."""
        r = self.range_km
        noise = np.add(self._dbz0, 20 * np.log10(r) - self._gas * r, dtype=np.float32)
        return np.broadcast_to(noise, (self._rays, r.size))

    @cached_property
    def snr(self) -> Floats:
        """Signal-to-noise ratio in H of the filtered signal, dB."""
        return self["SNRH"] if "SNRH" in self._moments else self.dbzh - self.noise_dbz

    @cached_property
    def removed_db(self) -> Floats:
        """Power that the clutter filter took out; NaN where it did not run on reflectivity."""
        if "TH" not in self._moments:
            return self["CFP"]
        # Where the filter left nothing, it removed everything.
        return self["TH"] - np.where(np.isnan(self.dbzh), -np.inf, self.dbzh)

    @cached_property
    def unfiltered_dbz(self) -> Floats:
        """Reflectivity before the clutter filter: total power, or else REF + CFP."""
        if "TH" in self._moments:
            return self["TH"]
        return self.dbzh + np.fmax(self.removed_db, 0)

    @cached_property
    def unfiltered_snr(self) -> Floats:
        """SNR in H before the clutter filter. A file's own SNR is taken to be of total power."""
        return self["SNRH"] if "SNRH" in self._moments else self.unfiltered_dbz - self.noise_dbz


@dataclass(frozen=True)
class Capabilities:
    """What a format's files can give, and at what cost. The defaults promise nothing."""

    one_file: bool = False  # a file is a whole volume, so another of the same time is a copy
    costly_cuts: bool = False  # each cut is fetched and decompressed only when it is asked for
    far_gates: bool = False  # the lowest cut always has reflectivity far enough out for the sun
    dwell_deg: float | None = None  # turned while a ray is averaged; None for the rays' spacing
    beamwidth_deg: float | None = None  # of every such radar, where a file's own may be stale
    bandwidth_mhz: tuple[float, float] | None = None  # of the short and long pulses' filters


# The bandwidths are a WSR-88D's, as Holleman's scansun_nexrad takes them.
_CAPABILITIES = {
    "Level II": Capabilities(
        one_file=True,
        costly_cuts=True,
        far_gates=True,
        dwell_deg=1.0,
        beamwidth_deg=0.93,
        bandwidth_mhz=(0.714, 0.252),
    )
}


@dataclass(frozen=True)
class Header:
    """Where and when a volume was scanned, and what the radar believed of itself."""

    site: str
    time: np.datetime64
    latitude: float
    longitude: float
    height_m: float  # of the antenna above sea level
    format: str
    band: Band | None = None
    frequency_mhz: float = np.nan
    beamwidth_deg: float = np.nan
    pulse_width_us: float = np.nan
    vcp: float = np.nan
    build: float = np.nan
    redundant_channel: float = np.nan
    dbz0: float = np.nan
    system_zdr_db: float = np.nan
    initial_phidp_deg: float = np.nan
    rpg_zdr_bias_db: float = np.nan
    tx_power_h_kw: float = np.nan
    tx_power_v_kw: float = np.nan
    per_radial_noise: bool = False
    report: SelfReport = field(default_factory=SelfReport)
    identifiers: tuple[str, ...] = ()  # all that the file calls the radar, as in WMO:06475

    @property
    def capabilities(self) -> Capabilities:
        return _CAPABILITIES.get(self.format, Capabilities())


class SweepSource(Protocol):
    """A reader's side of a volume."""

    def sweep(self, cut: Cut, sector: tuple[float, float] | None = None) -> Sweep | None:
        """A cut's rays; given (azimuth, half width), at least those. None if it is not there."""

    def sample(self, cut: Cut) -> Sweep | None:
        """As few of a cut's first rays as are cheapest to decode, and a third of a turn or more."""


@dataclass(eq=False)
class Volume:
    """One volume scan. `notes` gathers the damage and oddities met in what was decoded."""

    header: Header
    cuts: Sequence[Cut]
    source: SweepSource = field(repr=False)
    notes: list[str] = field(default_factory=list)
    _sweeps: dict[Cut, Sweep | None] = field(default_factory=dict, repr=False)

    def sweep(self, cut: Cut) -> Sweep | None:
        """Decode a cut. None if it was planned but is not in the file."""
        if cut not in self._sweeps:
            self._sweeps[cut] = self.source.sweep(cut)
        return self._sweeps[cut]

    def sector(
        self, cut: Cut, azimuth_deg: float, half_width_deg: float
    ) -> tuple[Sweep, Mask] | None:
        """Decode little more than one sector of a cut, and mark the rays that lie in it."""
        sweep = self._sweeps.get(cut) or self.source.sweep(cut, (azimuth_deg, half_width_deg))
        if sweep is None:
            return None
        return sweep, np.abs(wrap_deg(sweep.azimuth_deg - azimuth_deg)) <= half_width_deg

    @property
    def sweeps(self) -> list[Sweep]:
        """Every sweep in the file, whole or not."""
        return [sweep for cut in self.cuts if (sweep := self.sweep(cut)) is not None]
