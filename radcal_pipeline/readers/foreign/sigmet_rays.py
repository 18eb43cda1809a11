"""How much of a Sigmet RAW file is safe to decode.

Py-ART's compiled decoder trusts the lengths in each ray, and a wrong one makes it write outside
its arrays. So the rays are walked here first. Each is a series of runs of 16-bit words: a negative
code is followed by code + 32768 words of data, a positive one stands for that many zeros, and
1 ends the ray.
"""

from collections.abc import Sequence

import numpy as np

from radcal_pipeline.errors import BadDataError

_RECORD = np.dtype([("header", "<i2", 6), ("body", "<i2", 3066)])
_BODY_WORDS = _RECORD["body"].shape[0]
_HEADER_RECORDS = 2
# A sweep starts a record, with a header for each field.
_FIELD_HEADER_WORDS, _RAY_COUNT_WORD = 38, 15
_RAY_HEADER_WORDS, _GATE_COUNT_WORD, _MISSING_RAY = 6, 4, -1
_END_OF_RAY = 1


def whole_sweeps(data: bytes, fields: int, sweeps: int, rays: int, gates: int) -> bytes:
    """The file up to its first damaged sweep. Raises `BadDataError` if no sweep is left."""
    records = np.frombuffer(data, _RECORD, len(data) // _RECORD.itemsize)[_HEADER_RECORDS:]
    words, kept = records["body"].astype(np.int16).ravel().data, 0
    for _ in range(sweeps):
        try:
            end = _end_of_sweep(words, kept * _BODY_WORDS, fields, rays, gates)
        except (IndexError, BadDataError) as error:
            if kept:
                break
            if isinstance(error, IndexError):
                raise BadDataError(
                    f"it is cut short in its first sweep, at {len(data):,} bytes"
                ) from None
            raise
        kept = -(-end // _BODY_WORDS)
    return data[: (_HEADER_RECORDS + kept) * _RECORD.itemsize]


def _end_of_sweep(words: Sequence[int], at: int, fields: int, rays: int, gates: int) -> int:
    for _ in range(fields):
        if (count := words[at + _RAY_COUNT_WORD]) != rays:
            raise BadDataError(f"its headers disagree: {rays} rays in one, {count} in another")
        at += _FIELD_HEADER_WORDS
    for _ in range(fields * rays):
        at = _end_of_ray(words, at, gates)
    return at


def _end_of_ray(words: Sequence[int], at: int, gates: int) -> int:
    filled = 0
    while (code := words[at]) != _END_OF_RAY:
        at += 1
        length = code & 0x7FFF
        if not 0 < length <= _RAY_HEADER_WORDS + gates - filled:
            raise BadDataError(f"it is damaged: a ray does not fit its {gates} gates")
        if code < 0:
            if at % _BODY_WORDS + length > 2 * _BODY_WORDS:
                raise BadDataError("a run of its gates spans three records, which Py-ART misreads")
            ahead = _GATE_COUNT_WORD - filled
            if 0 <= ahead < length and words[at + ahead] < _MISSING_RAY:
                raise BadDataError("it is damaged: a ray has a negative number of gates")
            at += length
        filled += length
    return at + 1
