"""Open a Level II volume, and find a cut's records without decompressing the others.

Py-ART decompresses a whole file for one cut, and drops the noise of each radial, which holds the
sun. It and MetPy are the oracles of the tests.
"""

from dataclasses import replace

import numpy as np

from radcal_pipeline.errors import BadDataError, UnsupportedError
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.readers.level2 import layout
from radcal_pipeline.readers.level2.header import read_header, volume_block
from radcal_pipeline.readers.level2.messages import Record
from radcal_pipeline.readers.level2.metadata import Metadata
from radcal_pipeline.readers.level2.pattern import Pattern, observed, planned
from radcal_pipeline.readers.level2.radials import assemble
from radcal_pipeline.readers.level2.records import Records
from radcal_pipeline.readers.streams import Stream
from radcal_pipeline.text import counted
from radcal_pipeline.volume import Cut, Sweep, Volume

_RADIALS_PER_RECORD = 120
_LEAST_SAMPLE_DEG = 115.0
_TABLE_TOLERANCE_DEG = 1.0


class LegacyRadialsError(UnsupportedError):
    """The volume is in message 1, which `formats/legacy.py` decodes."""


def open_level2(stream: Stream, named_site: str | None, notes: list[str], threads: bool) -> Volume:
    """Read the metadata and the first radials of a stream that starts with a volume header."""
    head = stream.read(0, layout.VOLUME_HEADER.itemsize)
    if len(head) < layout.VOLUME_HEADER.itemsize:
        raise BadDataError("it is cut short inside its volume header")
    records = Records(stream, notes)
    metadata = first = None
    for record in records:
        metadata = metadata or record
        if record.cuts.size:
            first = record
            break
        if layout.LEGACY_RADIAL in record.others:
            raise LegacyRadialsError("it holds message 1 radials")
    if metadata is None or first is None:
        raise BadDataError("; ".join(["it has no radials", *notes[:3]]))

    reported = Metadata(metadata)
    pattern = planned(metadata, reported.build)
    if pattern is None or not _describes(pattern, first):
        notes.append("message 5 is missing or wrong; angles are taken from the radials")
        pattern = observed(records)
    tape = np.frombuffer(head, layout.VOLUME_HEADER)[0]
    header = read_header(tape, reported, first, pattern.long_pulse, named_site, notes)
    if np.isnan(header.vcp) and pattern.vcp:
        header = replace(header, vcp=pattern.vcp)
    return Volume(header, pattern.cuts, _Finder(records, pattern, notes, threads), notes)


def _describes(pattern: Pattern, first: Record) -> bool:
    number = int(first.cuts[0])
    if volume_block(first)["vcp"] not in (0, pattern.vcp) or not 1 <= number <= len(pattern.cuts):
        return False
    elevation = np.median(wrap_deg(first.headers["elevation"][first.cuts == number]))
    return bool(abs(elevation - pattern.cuts[number - 1].elevation_deg) < _TABLE_TOLERANCE_DEG)


class _Finder:
    """Guesses a cut's first record from the pattern, and searches from there if it is wrong."""

    def __init__(self, records: Records, pattern: Pattern, notes: list[str], threads: bool) -> None:
        self._records, self._notes = records, notes
        before = np.cumsum([0, *pattern.rays]) // _RADIALS_PER_RECORD
        self._expected = {
            cut.number: 1 + int(n) for cut, n in zip(pattern.cuts, before, strict=False)
        }
        self._rays = {
            cut.number: rays for cut, rays in zip(pattern.cuts, pattern.rays, strict=True)
        }
        self._threads = threads and records.compressed
        self._drift = 0  # of the last guess, after missing records or cuts

    def sweep(self, cut: Cut, sector: tuple[float, float] | None = None) -> Sweep | None:
        if (
            self._threads
            and not sector
            and (count := self._rays[cut.number] // _RADIALS_PER_RECORD)
        ):
            self._records.decompress_together(self._guess(cut.number), count)
        index = self._first_record(cut.number)
        if index is None:
            return None
        if sector and self._records.compressed and (part := self._sector(cut, index, *sector)):
            return part
        sweep = assemble(cut, self._records_from(index, cut.number))
        if sweep and not sweep.whole:
            note = f"cut {cut.number} is incomplete, with {counted(sweep.time.size, 'radial')}"
            if note not in self._notes:
                self._notes.append(note)
        return sweep

    def sample(self, cut: Cut) -> Sweep | None:
        index = self._first_record(cut.number) if self._records.compressed else None
        record = None if index is None else self._records.get(index)
        part = record and assemble(cut, [record])
        return part if part and part.turned_deg > _LEAST_SAMPLE_DEG else self.sweep(cut)

    def _guess(self, number: int) -> int:
        return max(self._expected[number] + self._drift, 0) if self._records.compressed else 0

    def _first_record(self, number: int) -> int | None:
        index = self._records.last_up_to(self._guess(number))
        while index > 0 and not _starts_by(self._records.get(index), number):
            index -= 1
        while (record := self._records.get(index)) is not None:
            if (record.cuts == number).any():
                self._drift = index - self._expected[number]
                return index
            if record.cuts.size and record.cuts.min() > number:
                self._notes.append(f"cut {number} is missing")
                break
            index += 1
        return None

    def _records_from(self, index: int, number: int) -> list[Record]:
        found = []
        while (record := self._records.get(index)) is not None:
            found.append(record)
            if record.cuts.size and (
                record.cuts[-1] != number or record.headers["status"][-1] in layout.LAST_OF_CUT
            ):
                break
            index += 1
        return found

    def _sector(self, cut: Cut, index: int, azimuth_deg: float, half_deg: float) -> Sweep | None:
        """The records that a steady clockwise turn puts in a sector; None if they miss it."""
        first = self._records.get(index)
        if first is None or first.cuts[0] != cut.number:
            return None
        step_deg = 0.5 if first.headers["spacing"][0] == 1 else 1.0
        bearings = azimuth_deg + np.arange(-half_deg - 1, half_deg + 2)
        turned = (bearings - first.headers["azimuth"][0]) % 360
        later = np.unique(turned / step_deg // _RADIALS_PER_RECORD).astype(int)
        records = [self._records.get(index + count) for count in later]
        sweep = assemble(cut, [record for record in records if record is not None])
        if sweep is None:
            return None
        inside = np.abs(wrap_deg(sweep.azimuth_deg - azimuth_deg)) <= half_deg
        return sweep if inside.sum() >= 2 * half_deg / step_deg - 2 else None


def _starts_by(record: Record | None, number: int) -> bool:
    """Whether no radial of that cut can lie before this record."""
    if record is None or not record.cuts.size:
        return False
    opens = record.cuts[0] == number and record.headers["status"][0] in layout.FIRST_OF_CUT
    return bool(record.cuts[0] < number or opens)
