"""Simulated archives of many weeks, in which a volume is only made when something opens it.

Each file is sparse, and has the size that a real volume of such a sky would have, times `_ROOM`.
"""

import os
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from unittest import mock

import numpy as np

from radcal_pipeline.archive.ranged import RangedObject
from radcal_pipeline.simulate import (
    Bragg,
    Faults,
    Insects,
    Radar,
    Rain,
    Snow,
    scan_pattern,
    volume_bytes,
    volume_key,
)

RADAR = Radar(pattern=scan_pattern((0.5, 1.5, 2.4, 3.4, 4.5, 8.0)))
DAY = date(2024, 5, 6)
SKIES = {
    "dry": None,
    "insects": Insects(),
    "bragg": Bragg(),
    "snow": Snow(mean_dbz=19.0),
    "rain": Rain(),
}
# Of real volumes: insects are as large as light snow, and Bragg scatter is smaller than either.
SIZES_MB = {
    "dry": (1.0, 1.4),
    "bragg": (1.5, 2.2),
    "insects": (3, 5),
    "snow": (3, 5),
    "rain": (5, 16),
}
_ROOM = 2  # since gzip, which is quick, packs less than bzip2. Only ratios rank.
_CLEAR_AIR_S, _PRECIPITATION_S = 580, 290


@dataclass
class Season:
    """`spells` are (days from DAY, first hour, hours, sky), and a later one covers an earlier.

    `faults` hold from each of those days on. Only rain makes the radar scan faster.
    """

    folder: Path
    spells: list[tuple[int, float, float, str]]
    faults: dict[int, Faults] = field(default_factory=dict)
    days: range = range(-40, 41)
    seed: int = 0
    compression: str = "gzip"
    making_s: float = 0.0  # CPU time, which is no cost of the reader
    opened: set[str] = field(default_factory=set)

    def faults_on(self, day):
        begun = [first for first in self.faults if first <= day]
        return self.faults[max(begun)] if begun else Faults()

    def __post_init__(self):
        rng, midnight = np.random.default_rng(self.seed), datetime(DAY.year, DAY.month, DAY.day)
        quiet = {day: rng.uniform(*SIZES_MB["dry"]) for day in self.days}
        spells = [
            (24 * day + first, hours, sky, rng.uniform(*SIZES_MB[sky]))
            for day, first, hours, sky in reversed(self.spells)
        ]
        self.unmade, second = {}, 86_400 * self.days.start + int(rng.integers(300))
        while (day := second // 86_400) in self.days:
            inside = (one[2:] for one in spells if 0 <= second / 3600 - one[0] < one[1])
            sky, size_mb = next(inside, ("dry", quiet[day]))
            start = midnight + timedelta(seconds=second)
            path = self.folder / volume_key(RADAR.site, start, self.compression)
            size = int(_ROOM * 1e6 * size_mb * rng.lognormal(0, 0.05))
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("wb") as file:
                    file.truncate(size)
            self.unmade[str(path)] = start, self.faults_on(day), SKIES[sky]
            second += _PRECIPITATION_S if sky == "rain" else _CLEAR_AIR_S

    def _make(self, path):
        began, stat = time.thread_time(), os.stat(path)
        with open(path, "r+b") as file:
            if not any(file.read(4)):
                data = volume_bytes(RADAR, *self.unmade[path], compression=self.compression)
                assert len(data) <= stat.st_size, (path, len(data))
                file.seek(0)
                file.write(data)
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
        self.making_s += time.thread_time() - began

    @contextmanager
    def on_demand(self):
        """Inside, a read from this process makes the volume. `opened` lists those read."""
        fetch, lock, self.opened = RangedObject._fetch, threading.Lock(), set()

        def making(stream, needed):
            with lock:
                self._make(stream._entry.path)
                self.opened.add(stream._entry.path)
            fetch(stream, needed)

        with mock.patch.object(RangedObject, "_fetch", making):
            yield self
