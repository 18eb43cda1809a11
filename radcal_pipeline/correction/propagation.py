"""Attenuation and blockage over a whole Radar, a sweep at a time."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.correction.blockage import LEAST_LOSS_DB, blockage_db
from radcal_pipeline.correction.phase import RainPath, Rays, rain_path
from radcal_pipeline.correction.record import Step, applied, left_alone
from radcal_pipeline.correction.request import Request
from radcal_pipeline.correction.variables import add, loss_field
from radcal_pipeline.physics.attenuation import (
    ALPHA_SPAN_DB_PER_DEG,
    Z_EXPONENT,
    linear_loss_db,
    zphi_loss_db,
)
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.physics.geometry import beam_height_km, wrap_deg
from radcal_pipeline.physics.rain import ALPHA_DB_PER_DEG, BETA_DB_PER_DEG
from radcal_pipeline.readers.foreign.radar_values import gate_values, numbers, ranges_km

ATTENUATION_FIELD = "radcal_z_attenuation"
BLOCKAGE_FIELD = "radcal_z_blockage"
POWERS = ("DBZH", "TH")
_HALF_BEAM_DEG = 0.5
_HIGHEST_DEG = 30.0  # drops look rounder from below, and Table 3 no longer holds
_SAME_CUT_DEG = 0.1
_SAME_RAY_DEG = 1.0


@dataclass(frozen=True)
class Rain:
    """A Radar whose fields are known by moment, and the part of it that is taken to be rain."""

    radar: Any
    names: dict[str, str]
    band: Band
    ceiling_km: float  # above the antenna

    def _moment(self, moment: str, part: slice) -> NDArray:
        return gate_values(self.radar.fields[self.names[moment]], part)

    def _rays(self, part: slice, from_km: float) -> Rays | None:
        phidp = self._moment("PHIDP", part)
        if np.isnan(phidp).all() or self.radar.ngates < 2:
            return None
        dbz = self._moment(next(name for name in POWERS if name in self.names), part)
        if ATTENUATION_FIELD in self.radar.fields:  # the equations want Z as it was measured
            dbz -= gate_values(self.radar.fields[ATTENUATION_FIELD], part)
        rhohv = self._moment("RHOHV", part) if "RHOHV" in self.names else np.ones_like(dbz)
        range_km = ranges_km(self.radar)
        # Above the nearer horizon, for an RHI that goes over the top.
        elevation = 90 - abs(wrap_deg(numbers(self.radar.elevation)[part, None] - 90))
        under = beam_height_km(range_km, elevation + _HALF_BEAM_DEG) < self.ceiling_km
        under &= (elevation <= _HIGHEST_DEG) & (range_km >= from_km)
        return Rays(numbers(self.radar.azimuth)[part], range_km, dbz, phidp, rhohv, under)

    def paths(self, from_km: float = 0.0) -> Iterator[tuple[int, Rays, RainPath]]:
        """Each sweep that has PHIDP, by its number."""
        for sweep, part in enumerate(self.radar.iter_slice()):
            if rays := self._rays(part, from_km):
                path = rain_path(rays, self.band)
                if path.falls:
                    path = rain_path(replace(rays, phidp_deg=-rays.phidp_deg), self.band)
                yield sweep, rays, path

    def lend(self, loss_db: NDArray, measured: list[int]) -> None:
        """Give the Doppler half of a split cut, which has no PHIDP, the loss of its other half."""
        radar, angles = self.radar, numbers(self.radar.fixed_angle)
        if not _is_ppi(radar):
            return
        for sweep in set(range(radar.nsweeps)) - set(measured):
            if twins := [s for s in measured if abs(angles[s] - angles[sweep]) < _SAME_CUT_DEG]:
                ours = radar.get_slice(sweep)
                theirs = radar.get_slice(min(twins, key=lambda twin: abs(twin - sweep)))
                azimuth = numbers(radar.azimuth)
                apart = abs(wrap_deg(azimuth[ours, None] - azimuth[theirs]))
                near = apart.min(axis=1, keepdims=True) <= _SAME_RAY_DEG
                loss_db[ours] = loss_db[theirs][apart.argmin(axis=1)] * near

    def restore(self, moments: tuple[str, ...], loss_db: NDArray, step: str) -> list[str]:
        """Add a loss back to those of the moments that the radar has, and name their fields."""
        fields = [self.names[moment] for moment in moments if moment in self.names]
        for name in fields:
            add(self.radar.fields[name], loss_db, step)
        return fields

    def no_loss(self) -> NDArray:
        return np.zeros((self.radar.nrays, self.radar.ngates), np.float32)


def _is_ppi(radar: Any) -> bool:
    return radar.scan_type in ("ppi", "sector")


def remove_attenuation(rain: Rain, request: Request) -> Step:
    """ZDR gains beta / alpha of what Z gains, which for the linear method is eq. 14."""
    alpha = request.alpha_db_per_deg or ALPHA_DB_PER_DEG[rain.band]
    beta = request.beta_db_per_deg
    beta = BETA_DB_PER_DEG[rain.band] if beta is None else beta
    loss_db, measured = rain.no_loss(), []
    for sweep, _, path in rain.paths():
        loss = linear_loss_db(path.rise_deg, alpha)
        if request.attenuation == "zphi":
            loss = zphi_loss_db(path.dbz, loss[:, -1])
        loss_db[rain.radar.get_slice(sweep)] = loss
        measured.append(sweep)
    if not loss_db.any():
        return left_alone(f"PHIDP does not rise through any rain under {rain.ceiling_km:g} km")
    rain.lend(loss_db, measured)
    fields = rain.restore(POWERS, loss_db, "attenuation")
    fields += rain.restore(("ZDR",), loss_db * np.float32(beta / alpha), "attenuation")
    rain.radar.fields[ATTENUATION_FIELD] = loss_field(loss_db, "Attenuation added back to Z")
    most = float(loss_db.max())
    low, high = (most / alpha * end for end in ALPHA_SPAN_DB_PER_DEG[rain.band])
    return applied(
        f"added up to {most:.1f} dB to Z ({low:.1f} to {high:.1f} in other kinds of rain)"
        + (f" and {most * beta / alpha:.2f} dB to ZDR" if "ZDR" in rain.names else "")
        + f", by the {request.attenuation} method at {rain.band} band under {rain.ceiling_km:g} km",
        methods=[request.attenuation],
        fields=fields,
        band=rain.band,
        ceiling_km=rain.ceiling_km,
        alpha_db_per_deg=alpha,
        beta_db_per_deg=beta,
        z_exponent=Z_EXPONENT if request.attenuation == "zphi" else None,
        largest_db=round(most, 2),
        largest_span_db=[round(low, 2), round(high, 2)],
    )


def remove_blockage(rain: Rain, request: Request) -> Step:
    """Each sweep is judged by its own rain. ZDR is not changed."""
    if not _is_ppi(rain.radar):
        return left_alone(f"it needs sweeps in azimuth, and the scan is {rain.radar.scan_type}")
    alpha = request.alpha_db_per_deg or ALPHA_DB_PER_DEG[rain.band]
    loss_db, measured, judged = rain.no_loss(), [], []
    shadows: list[dict[str, float]] = []
    for sweep, rays, path in rain.paths(request.obstacle_km):
        measured.append(sweep)
        if (found := blockage_db(rays, path, alpha, request.sectors)) is None:
            continue
        by_ray_db, in_sweep = found
        behind = rays.range_km >= request.obstacle_km
        loss_db[rain.radar.get_slice(sweep)] = by_ray_db[:, None] * behind
        judged.append(sweep)
        shadows += [
            {"sweep": sweep} | {key: round(value, 2) for key, value in asdict(shadow).items()}
            for shadow in in_sweep
        ]
    if not judged:
        return left_alone(f"no sweep has enough rain under {rain.ceiling_km:g} km in clear rays")
    scope = f"{len(judged)} of {len(measured)} sweeps with PHIDP had enough rain to judge"
    if not shadows:
        where = "the sectors named" if request.sectors else "any sector"
        return left_alone(
            f"the rain shows no loss of {LEAST_LOSS_DB:g} dB or more in {where}; {scope}"
        )
    rain.lend(loss_db, measured)
    rain.radar.fields[BLOCKAGE_FIELD] = loss_field(loss_db, "Blockage added back to Z")
    return applied(
        f"added back {_described(shadows)}; {scope}",
        methods=["specific attenuation"],
        fields=rain.restore(POWERS, loss_db, "blockage"),
        ceiling_km=rain.ceiling_km,
        obstacle_km=request.obstacle_km,
        z_exponent=Z_EXPONENT,
        sweeps_judged=judged,
        shadows=shadows,
    )


def _described(shadows: list[dict[str, float]], most: int = 4) -> str:
    form = (
        "{loss_db:.1f} +- {error_db:.1f} dB at {start_deg:.1f}-{end_deg:.1f} deg of sweep {sweep}"
    )
    more = [f"and {len(shadows) - most} more"] if len(shadows) > most else []
    return ", ".join([*(form.format(**shadow) for shadow in shadows[:most]), *more])
