"""The sun's map step: spikes near the sun become hits, and spikes far from it mark interferers.

A hit is one ray that shows the sun, and a crossing is one pass of the antenna through it. The sun
passes each cut within minutes, so a volume every half hour would miss most hits. Nine in ten lie in
the cuts up to 5.1 deg, which it passes in 40 minutes twice a day: `low_hits` takes those from the
volumes that a thinned run skips.
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.cubes import Axis, Cube
from radcal_pipeline.methods.base import Scan, UnfitError
from radcal_pipeline.methods.evidence.base_sweep import base_sweep
from radcal_pipeline.methods.sun.rays import (
    WSR88D_BEAM_DEG,
    RayPower,
    beam_scale,
    from_noise,
    spikes,
)
from radcal_pipeline.methods.sun.reflectivity import LEAST_PATH_KM, from_reflectivity
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.physics.geometry import wrap_deg
from radcal_pipeline.physics.sun import apparent_elevation_deg, dwell_loss_db, sun_position
from radcal_pipeline.series import Arrays, Reason
from radcal_pipeline.volume import Cut, Header, Mask, Sweep, Volume

COLUMNS = (
    "noise_rise",
    "time",  # seconds since 1970
    "azimuth",
    "elevation",
    "power_h",
    "power_v",
    "dwell_width",
    "sun_azimuth",
    "sun_elevation",  # geometric
    "crossing",  # the time of the spike's first ray, which its hits share
    "beam_scale",  # the beam's width over a WSR-88D's
)
HITS = Cube(
    "hits",
    (
        Axis.bins("row", 0, 159, 1, "1", "hit, strongest first"),
        Axis.labels("column", COLUMNS, "value"),
    ),
    "1",
    "radials near the sun with raised power; angles in degrees, powers in dB, times in s "
    "since 1970",
    "float64",
    rows=True,
)
BEARING = Axis.bins("azimuth", 0.5, 359.5, 1, "degree", "azimuth that the antenna read")
OUTCOME = Axis.labels("outcome", ("watched", "spike"), "what a base sweep saw away from the sun")
SPIKES = Cube(
    "spikes", (OUTCOME, BEARING), "1", "base sweeps by what they saw at a bearing", "uint16"
)

_CLOCK_MARGIN_DEG = 0.25  # a minute of the sun's motion, since a cut's time is a forecast
_HALF_A_CUT_S = 15.0
_OUT_OF_BEAM_DEG = 3.0
_SAME_BEARING_DEG = 0.75
_OVERSAMPLED_DEG = 0.6
HIGHEST_CUT_DEG = 5.5
SHARE_OF_DAY = 0.06  # for which the sun is that low, in the middle latitudes
_SUNRISE_DEG, _HALF_A_BEAM_DEG = -1.5, 0.5  # geometric, and seen from a hill
_SINCE_START = np.array([0, 5], "timedelta64[m]")


def _ray_power(sweep: Sweep, rays: Mask, header: Header, limits: SunSettings) -> RayPower | None:
    if not rays.any():
        return None
    if header.per_radial_noise:
        return from_noise(sweep, rays, header)
    return from_reflectivity(sweep, rays, header, limits)


def _usable_cuts(volume: Volume) -> list[Cut]:
    if np.isnan(volume.header.latitude + volume.header.longitude):
        raise UnfitError(Reason.MOMENT_MISSING, "the radar's position is unknown")
    # The Doppler half of a split cut repeats the first half's noise, at a later time.
    cuts = [cut for cut in volume.cuts if cut.mode == "ppi" and not cut.doppler_half]
    if not cuts:
        raise UnfitError(Reason.NO_SUITABLE_SWEEP, "the volume has no PPI sweep")
    if all(cut.doubt for cut in cuts):
        raise UnfitError(Reason.DOUBTFUL_RAYS, cuts[0].doubt)
    return [cut for cut in cuts if not cut.doubt]


class SunCuts:
    """The cuts that can place the sun, with its azimuth and its distance from each in elevation."""

    def __init__(self, volume: Volume) -> None:
        header, self.cuts = volume.header, _usable_cuts(volume)
        elapsed_s = np.array([cut.start_s + _HALF_A_CUT_S for cut in self.cuts])
        self.azimuth_deg, elevation = sun_position(
            header.time + elapsed_s.astype("timedelta64[s]"), header.latitude, header.longitude
        )
        self.elevation_deg = np.array([cut.elevation_deg for cut in self.cuts])
        self.miss_deg = np.abs(apparent_elevation_deg(elevation) - self.elevation_deg)
        self.in_beam = self.miss_deg <= _OUT_OF_BEAM_DEG * max(beam_scale(header), 1)
        self.lowest = self.cuts[int(self.elevation_deg.argmin())]


def find_hits(
    volume: Volume, sun: SunCuts, limits: SunSettings, highest_deg: float = 90
) -> NDArray:
    """The rows of HITS, from the cuts up to that elevation."""
    header = volume.header
    near = sun.miss_deg <= limits.search_elevation_deg * beam_scale(header) + _CLOCK_MARGIN_DEG
    tables = []
    for index in np.flatnonzero(near & (sun.elevation_deg <= highest_deg)):
        tables += _hits(volume, sun.cuts[index], float(sun.azimuth_deg[index]), limits)
    if not tables and not header.capabilities.far_gates:
        _require_far_gates(volume.sweep(sun.lowest), limits)
    elif not header.per_radial_noise and not sun.in_beam.all():
        witness = sun.cuts[int(np.where(sun.in_beam, np.inf, sun.miss_deg).argmin())]
        tables = [table for table in tables if not _shows_in(volume, witness, table, limits)]
    return np.concatenate([np.empty((0, len(COLUMNS))), *tables])


def accumulate(scan: Scan, limits: SunSettings) -> Arrays:
    sun = SunCuts(scan.volume)
    sun_near = {sun.cuts[at]: float(sun.azimuth_deg[at]) for at in np.flatnonzero(sun.in_beam)}
    return {
        HITS.name: find_hits(scan.volume, sun, limits),
        SPIKES.name: _fixed_spikes(scan, sun.lowest, sun_near, limits),
    }


def _require_far_gates(sweep: Sweep | None, limits: SunSettings) -> None:
    if sweep is None or not sweep.has("DBZH"):
        raise UnfitError(Reason.MOMENT_MISSING, "the lowest sweep has no reflectivity")
    if (reach_km := sweep.moments["DBZH"].range_km[-1]) < limits.min_range_km + LEAST_PATH_KM:
        raise UnfitError(
            Reason.NO_SUITABLE_SWEEP,
            f"the rays end at {reach_km:.0f} km, and a spike needs {LEAST_PATH_KM:g} km beyond "
            f"sun.min_range_km = {limits.min_range_km:g}",
        )


def _shows_in(volume: Volume, cut: Cut, table: NDArray, limits: SunSettings) -> bool:
    """Whether a spike's bearing spikes too in a cut that the sun is far from."""
    bearing_deg = table[table[:, 0].argmax(), COLUMNS.index("azimuth")]
    sector = volume.sector(cut, bearing_deg, limits.search_azimuth_deg)
    rays = sector and _ray_power(*sector, volume.header, limits)
    if rays is None:
        return False
    there = np.abs(wrap_deg(rays.azimuth_deg - bearing_deg)) <= _SAME_BEARING_DEG
    return bool((rays.rise_db[there] >= limits.min_peak_rise_db).any())


def _hits(volume: Volume, cut: Cut, sun_azimuth_deg: float, limits: SunSettings) -> list[NDArray]:
    """One table for each spike of a cut that could be the sun."""
    header, sector = volume.header, volume.sector(cut, sun_azimuth_deg, limits.search_azimuth_deg)
    rays = sector and _ray_power(*sector, header, limits)
    if sector is None or rays is None:
        return []
    sweep, scale, tables = sector[0], beam_scale(header), []
    cosine = max(np.cos(np.radians(cut.elevation_deg)), 0.1)
    oversampled = np.median(np.abs(wrap_deg(np.diff(sweep.azimuth_deg)))) < _OVERSAMPLED_DEG
    for run in spikes(rays, sun_azimuth_deg, limits.max_width_deg * max(scale, 1) / cosine, limits):
        if run.size == 1 and oversampled and header.per_radial_noise:
            continue  # radials that share a dwell would share the sun
        time, elevation = sweep.time[rays.index[run]], sweep.elevation_deg[rays.index[run]]
        sun_azimuth, sun_elevation = sun_position(time, header.latitude, header.longitude)
        miss = np.abs(elevation - apparent_elevation_deg(sun_elevation)).min()
        peak = run[rays.rise_db[run].argmax()]
        polarised = abs(rays.power_h[peak] - rays.power_v[peak]) > limits.max_polarisation_db
        if polarised or miss > limits.search_elevation_deg * scale:
            continue
        swept_deg = rays.dwell_deg * np.cos(np.radians(elevation.mean()))
        loss_db = dwell_loss_db(swept_deg, WSR88D_BEAM_DEG * scale)
        seconds = time.astype("datetime64[ms]").astype(float) / 1000
        columns = (
            rays.rise_db[run],
            seconds,
            rays.azimuth_deg[run],
            elevation,
            rays.power_h[run] + loss_db,
            rays.power_v[run] + loss_db,
            rays.dwell_deg,
            sun_azimuth,
            sun_elevation,
            seconds.min() + rays.index[run[0]] * 1e-6,  # some formats give a sweep one time
            scale,
        )
        tables.append(np.column_stack(np.broadcast_arrays(*columns)))
    return tables


def _fixed_spikes(
    scan: Scan, lowest: Cut, sun_near: dict[Cut, float], limits: SunSettings
) -> NDArray:
    """Where the base sweep was watched with the sun elsewhere, and where it spiked all the same."""
    counts = SPIKES.empty()
    try:
        sweep: Sweep | None = scan.once(base_sweep).sweep
    except UnfitError:  # a radar that scans sectors, or no lower than 1 deg, has interferers too
        sweep = scan.volume.sweep(lowest)
    if sweep is None:
        return counts
    watched = np.ones(sweep.azimuth_deg.size, bool)
    if sweep.cut in sun_near:
        watched = (
            np.abs(wrap_deg(sweep.azimuth_deg - sun_near[sweep.cut])) > limits.search_azimuth_deg
        )
    if rays := _ray_power(sweep, watched, scan.volume.header, limits):
        bearing = BEARING.index(rays.azimuth_deg)
        counts[0, bearing] = 1
        counts[1, bearing[rays.rise_db >= limits.min_peak_rise_db]] = 1
    return counts


def sun_is_low(
    start: datetime, place: Sequence[float], highest_cut_deg: float = HIGHEST_CUT_DEG
) -> bool:
    """Whether a volume begun then, at a latitude and longitude, may have the sun in a low cut."""
    _, elevation = sun_position(np.datetime64(start) + _SINCE_START, place[0], place[1])
    under = elevation.min() <= highest_cut_deg + _HALF_A_BEAM_DEG
    return bool(under and elevation.max() >= _SUNRISE_DEG)


def low_hits(volume: Volume, limits: SunSettings) -> Arrays:
    """The sun's share of the cubes from the sectors that hold it. No whole sweep is decoded."""
    hits = find_hits(volume, SunCuts(volume), limits, HIGHEST_CUT_DEG)
    return {HITS.name: hits, SPIKES.name: SPIKES.empty()}
