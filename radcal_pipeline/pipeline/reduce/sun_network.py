"""Bring `sun_power_anomaly` up to date at every site. It needs all sites' solar power."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.solar import anomaly
from radcal_pipeline.assess.solar.anomaly import BASELINE_DAYS, Level, SolarFluxSettings
from radcal_pipeline.assess.solar.flux_table import read_flux, shipped_flux
from radcal_pipeline.pipeline.reduce.steps import Reduction, Step, by_daily_chunk
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.lease import Lease
from radcal_pipeline.store.manifest import Manifest
from radcal_pipeline.store.schema import day_number
from radcal_pipeline.store.series import SeriesTable

REFERENCE_KEY = "ledger/sun.json"
_DAYS_PER_DIGEST = 32


def observed_flux(settings: Settings) -> NDArray:
    """The 10.7 cm flux (sfu) on each day since the epoch: the user's, or else radcal's own."""
    tables = [shipped_flux()]
    if table := settings[SolarFluxSettings].table:
        tables.append(read_flux(Path(table)))
    flux = np.full(max(day_number(first) + sfu.size for first, sfu in tables), np.nan)
    for first, sfu in tables:
        days = day_number(first) + np.arange(sfu.size)
        known = np.isfinite(sfu) & (days >= 0)
        flux[days[known]] = sfu[known]
    return flux


def _between(sfu: NDArray, start: int, stop: int) -> NDArray:
    return np.concatenate([part := sfu[start:stop], np.full(stop - start - part.size, np.nan)])


def _digests(sfu: NDArray) -> dict[str, int]:
    """Of each stretch by its first day, to tell which have changed in a newer download."""
    return {
        str(start): zlib.crc32(np.nan_to_num(part).round(3).tobytes())
        for start in range(0, sfu.size, _DAYS_PER_DIGEST)
        if np.isfinite(part := _between(sfu, start, start + _DAYS_PER_DIGEST)).any()
    }


class _Records(NamedTuple):
    """A row for each site and revision of the sun method, since a revision shifts the power."""

    rows: list[int]  # each one's site
    names: list[str]
    power: NDArray
    error: NDArray
    flux: NDArray


class SunNetwork:
    def __init__(self, files: Files, manifest: Manifest, flux: NDArray, afresh: bool) -> None:
        self._files, self._span, self._flux = files, manifest.span, flux
        self._sites = list(manifest.sites)
        self._bands = defaultdict(list)
        for index, name in enumerate(self._sites):
            self._bands[manifest.site(name).band or "S"].append(index)
        self._saved = files.get(REFERENCE_KEY)
        self._held = files.get_json(REFERENCE_KEY) if self._saved and not afresh else None
        levels = (self._held or {}).get("levels", {})
        self._levels = {site: Level(*level) for site, level in levels.items()}

    def _records(self, table: SeriesTable, start: int, stop: int) -> Iterator[_Records]:
        """Of each band in turn."""
        names = ["sun_power", "sun_power_error", "sun_revision"]
        power, error, revision = table.get_all(names, len(self._sites), start, stop).values()
        revision = np.where(np.isfinite(power), np.fmax(revision, 1), 0)
        for band, sites in self._bands.items():
            own = [(site, n) for site in sites for n in np.unique(revision[site]) if n]
            if not own:
                continue
            rows = [site for site, _ in own]
            yield _Records(
                rows,
                [f"{self._sites[site]} revision {n:g}" for site, n in own],
                np.array([np.where(revision[site] == n, power[site], np.nan) for site, n in own]),
                error[rows],
                anomaly.flux_db(_between(self._flux, start, stop), band),
            )

    def _outdated_by_flux(self) -> Iterable[int]:
        if self._held is None:
            return range(*self._span)
        stretches = {*self._held["flux"].items()} ^ {*_digests(self._flux).items()}
        return (int(start) + day for start, _ in stretches for day in range(_DAYS_PER_DIGEST))

    def _processed(self, table: SeriesTable, days: Iterable[int]) -> set[int]:
        """Those of the days on which any site was read. The years between cost next to nothing."""
        found: set[int] = set()
        for due in by_daily_chunk(day for day in days if day < self._span[1]).values():
            (volumes,) = table.get_all(["volumes"], len(self._sites), due[0], due[-1] + 1).values()
            read = np.isfinite(volumes).any(axis=0)
            found.update(day for day in due if read[day - due[0]])
        return found

    def _relevel(self, table: SeriesTable, changed: int) -> int:
        """Redo the levels that the days from `changed` on bear on; give the first day outdated."""
        old, stop = self._levels, self._span[1]
        kept = {site: one for site, one in old.items() if one.first_day + BASELINE_DAYS <= changed}
        start = min([changed, *(old[site].first_day for site in old.keys() - kept.keys())])
        for band in self._records(table, start, stop):
            kept = anomaly.with_new_levels(kept, band.names, band.power, band.flux, start)
        self._levels = kept
        return min((one.first_day for _, one in {*old.items()} ^ {*kept.items()}), default=stop)

    def update(self, changed: set[int], lease: Lease) -> set[int]:
        """Given the days whose `sun_power` may have changed, give those whose anomaly may have."""
        first, last = self._span
        table, variables = SeriesTable(self._files, "daily"), anomaly.ANOMALY.variables
        days = changed | self._processed(table, self._outdated_by_flux())
        if not (days := {day for day in days if first <= day < last}):
            return days
        days |= self._processed(table, range(self._relevel(table, min(days)), last))
        for due in by_daily_chunk(days).values():
            start, stop = due[0], due[-1] + 1
            shape = len(self._sites), stop - start
            result = {name: np.full(shape, table.arrays[name].fill, float) for name in variables}
            for band in self._records(table, start, stop):
                found = anomaly.anomalies(self._levels, *band[1:])
                for name in variables:
                    np.fmax.at(result[name], band.rows, found[name])
            table.write_all(result, start, lease)
        return days

    def new_reference(self) -> dict[str, bytes]:
        levels = dict(sorted(self._levels.items()))
        reference = to_json({"levels": levels, "flux": _digests(self._flux)})
        return {} if reference == self._saved else {REFERENCE_KEY: reference}


def _update(files: Files, lease: Lease, changed: set[int], *given: Any) -> tuple[set[int], dict]:
    """The days whose anomaly may have changed, and the reference to write, if it is new."""
    network = SunNetwork(files, *given)
    return network.update(changed, lease), network.new_reference()


def remove_solar_variation(reduction: Reduction) -> None:
    given = reduction.changed, reduction.manifest, reduction.flux_sfu, reduction.pending.everything
    ((reduction.changed, reference),) = reduction.steps.take([Step(_update, given, owns="sun")])
    reduction.written_last |= reference
