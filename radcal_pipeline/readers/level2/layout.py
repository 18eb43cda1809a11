"""Byte layouts of Level II. All are big-endian, and name only the fields that are used."""

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.readers.streams import structure

VOLUME_HEADER = structure(24, tape=(0, "S9"), day=(12, ">u4"), ms=(16, ">u4"), site=(20, "S4"))
VOLUME_MAGIC = (b"AR2V", b"ARCHIVE2")

MESSAGE_PREFIX_BYTES = 12
MESSAGE_HEADER_BYTES = 28  # with the prefix
FIXED_MESSAGE_BYTES = 2432
MESSAGE_HEADER = structure(MESSAGE_HEADER_BYTES, halfwords=(12, ">u2"), channel=(14, "u1"))
LEGACY_RADIAL, STATUS, PERFORMANCE, PATTERN, ADAPTATION, MODEL_DATA, RADIAL = 1, 2, 3, 5, 18, 29, 31

STATUS_MESSAGE = structure(30, operability=(2, ">u2"), build=(18, ">u2"), alarms=(28, ">u2"))
PERFORMANCE_MESSAGE = structure(
    960,
    peak_power=(416, ">f4"),
    receiver_bias=(436, ">f4"),
    tx_imbalance=(440, ">f4"),
    noise_temperature_h=(708, ">f4"),
    noise_temperature_v=(720, ">f4"),
)
ADAPTATION_START = structure(
    1272,
    date=(20, "S12"),
    mhz=(1092, ">u4"),
    long_loss=(1120, ">f4"),
    short_loss=(1124, ">f4"),
    beamwidth=(1132, ">f4"),
    antenna_gain=(1136, ">f4"),
    short_ns=(1264, ">i4"),
    long_ns=(1268, ">i4"),
)
ADAPTATION_MESSAGE = structure(
    9468,
    azimuth_correction=(8360, ">f4"),
    elevation_correction=(8364, ">f4"),
    baseline_zdr_offset=(8828, ">f4"),
    sun_bias=(9028, ">f4"),
)
PATTERN_MESSAGE = structure(22, vcp=(4, ">u2"), cuts=(6, ">u2"), pulse=(11, "u1"))
PATTERN_CUT = structure(
    46,
    angle=(0, ">i2"),
    waveform=(3, "u1"),
    resolution=(4, "u1"),
    surveillance_prf=(5, "u1"),
    surveillance_pulses=(6, ">u2"),
    azimuth_rate=(8, ">i2"),
    flags=(28, ">u2"),
)

MAX_BLOCKS = 12
RADIAL_HEADER_BYTES = 32
RADIAL_HEADER = structure(
    RADIAL_HEADER_BYTES + 4 * MAX_BLOCKS,
    site=(0, "S4"),
    ms=(4, ">u4"),
    day=(8, ">u2"),
    number=(10, ">u2"),
    azimuth=(12, ">f4"),
    spacing=(20, "u1"),
    status=(21, "u1"),
    cut=(22, "u1"),
    elevation=(24, ">f4"),
    blocks=(30, ">u2"),
    pointers=(32, f"({MAX_BLOCKS},)>u4"),
)
FIRST_OF_CUT = (0, 3, 5)  # radial statuses
LAST_OF_CUT = (2, 4)

BLOCK_NAME = structure(4, name=(0, ">u4"))  # a letter for the kind of block, and three for its name
VOL_BLOCK = structure(
    46,
    size=(4, ">u2"),
    latitude=(8, ">f4"),
    longitude=(12, ">f4"),
    site_height=(16, ">i2"),
    feedhorn_height=(18, ">u2"),
    dbz0=(20, ">f4"),
    tx_power_h=(24, ">f4"),
    tx_power_v=(28, ">f4"),
    system_zdr=(32, ">f4"),
    initial_phidp=(36, ">f4"),
    vcp=(40, ">u2"),
    flags=(42, ">u2"),
    rpg_zdr_bias=(44, ">u2"),
)
ELV_BLOCK = structure(12, attenuation=(6, ">i2"), dbz0=(8, ">f4"))
RAD_BLOCK = structure(
    24,
    size=(4, ">u2"),
    unambiguous_range=(6, ">u2"),
    noise_h=(8, ">f4"),
    noise_v=(12, ">f4"),
    nyquist=(16, ">u2"),
    dbz0=(20, ">f4"),
)
RAD_BYTES_WITHOUT_DBZ0 = 20  # before build 14
MOMENT_BLOCK = structure(
    28,
    gates=(8, ">u2"),
    first_m=(10, ">i2"),
    spacing_m=(12, ">u2"),
    bits=(19, "u1"),
    scale=(20, ">f4"),
    offset=(24, ">f4"),
)
MOMENT_NAMES = {
    b"REF": "DBZH",
    b"VEL": "VRADH",
    b"SW ": "WRADH",
    b"ZDR": "ZDR",
    b"PHI": "PHIDP",
    b"RHO": "RHOHV",
    b"CFP": "CFP",
}


def rows(buffer: bytes, offsets: NDArray, width: int) -> NDArray[np.uint8]:
    """A copy of `width` bytes from each offset; what lies past the end of the buffer reads 0."""
    missing = int(offsets.max(initial=0)) + width - len(buffer)
    if missing > 0:
        buffer += bytes(missing)
    windows = np.ndarray(len(buffer) - width + 1, f"V{width}", buffer, strides=(1,))
    return windows[offsets].view(np.uint8).reshape(offsets.size, width)


def gather(buffer: bytes, offsets: NDArray, layout: np.dtype) -> NDArray[np.void]:
    """One structure from each offset."""
    return rows(buffer, offsets, layout.itemsize).view(layout)[:, 0]


def timestamps(day: NDArray, ms: NDArray) -> NDArray[np.datetime64]:
    """Day 1 is 1970-01-01."""
    return ((day.astype(np.int64) - 1) * 86_400_000 + ms).astype("datetime64[ms]")
