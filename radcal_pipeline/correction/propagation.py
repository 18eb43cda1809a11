"""Attenuation and blockage over a whole volume, a sweep at a time."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from radcal_pipeline.correction.blockage import LEAST_LOSS_DB, blockage_db
from radcal_pipeline.correction.phase import RainPath, Rays, rain_path
from radcal_pipeline.correction.record import Step, applied, left_alone
from radcal_pipeline.correction.request import Request
from radcal_pipeline.correction.volume import CorrectedVolume, Loss
from radcal_pipeline.physics.attenuation import (
    ALPHA_SPAN_DB_PER_DEG,
    Z_EXPONENT,
    linear_loss_db,
    zphi_loss_db,
)
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.physics.geometry import beam_height_km, wrap_deg
from radcal_pipeline.physics.rain import ALPHA_DB_PER_DEG, BETA_DB_PER_DEG
from radcal_pipeline.text import counted

ATTENUATION_FIELD = "radcal_z_attenuation"
BLOCKAGE_FIELD = "radcal_z_blockage"
POWERS = ("DBZH", "TH")
_HALF_BEAM_DEG = 0.5
_HIGHEST_DEG = 30.0  # drops look rounder from below, and Table 3 no longer holds
_SAME_CUT_DEG = 0.1
_SAME_RAY_DEG = 1.0
_STEPS_PER_DB = 256  # finer steps of loss would be noise, which a file cannot compress


@dataclass(frozen=True)
class Rain:
    """A volume whose fields are known by moment, and the part of it that is taken to be rain."""

    volume: CorrectedVolume
    names: dict[str, str]
    band: Band
    ceiling_km: float  # above the antenna
    # Both steps need a sweep's phase, which is the same for both unless blockage changes its Z.
    _paths: dict[tuple[int, float], RainPath] = field(default_factory=dict)

    def _rays(self, number: int, from_km: float) -> Rays | None:
        volume, sweep = self.volume, self.volume.sweeps[number]
        phidp = sweep.values(self.names["PHIDP"])
        if phidp is None or np.isnan(phidp).all() or sweep.range_km.size < 2:
            return None
        dbz = volume.values(number, next(self.names[n] for n in POWERS if n in self.names))
        if dbz is None:
            return None
        # The equations want Z as it was measured.
        if (restored_db := sweep.values(ATTENUATION_FIELD)) is not None:
            dbz -= np.nan_to_num(restored_db)
        rhohv = sweep.values(self.names["RHOHV"]) if "RHOHV" in self.names else None
        # Above the nearer horizon, for an RHI that goes over the top.
        elevation = 90 - abs(wrap_deg(sweep.elevation_deg - 90))
        angles, ray = np.unique(elevation, return_inverse=True)
        under = beam_height_km(sweep.range_km, angles[:, None] + _HALF_BEAM_DEG) < self.ceiling_km
        under &= (angles[:, None] <= _HIGHEST_DEG) & (sweep.range_km >= from_km)
        rhohv = np.ones_like(dbz) if rhohv is None else rhohv
        return Rays(sweep.azimuth_deg, sweep.range_km, dbz, phidp, rhohv, under[ray])

    def _path(self, rays: Rays) -> RainPath:
        path = rain_path(rays, self.band)
        return (
            rain_path(replace(rays, phidp_deg=-rays.phidp_deg), self.band) if path.falls else path
        )

    def rays_and_paths(self, from_km: float) -> Iterator[tuple[int, Rays, RainPath]]:
        """Each sweep that has PHIDP, by its number."""
        for number in range(len(self.volume.sweeps)):
            if rays := self._rays(number, from_km):
                path = self._paths[number, from_km] = self._path(rays)
                yield number, rays, path

    def paths(self) -> Iterator[tuple[int, RainPath]]:
        """From the antenna outwards, with Z as corrected so far."""
        unblocked = self.volume.losses.get(BLOCKAGE_FIELD, {})
        for number in range(len(self.volume.sweeps)):
            path = self._paths.pop((number, 0), None)
            if path and number not in unblocked:
                yield number, path
            elif rays := self._rays(number, 0):
                yield number, self._path(rays)

    def copy_to_doppler_halves(self, loss: Loss, measured: list[int]) -> None:
        """Give the Doppler half of a split cut, which has no PHIDP, the loss of its other half."""
        sweeps = self.volume.sweeps
        for number, ours in enumerate(sweeps):
            twins = [
                twin
                for twin in measured
                if sweeps[twin].ppi and abs(sweeps[twin].fixed_deg - ours.fixed_deg) < _SAME_CUT_DEG
            ]
            if number in measured or not (ours.ppi and twins):
                continue
            if (twin := min(twins, key=lambda twin: abs(twin - number))) in loss:
                theirs = sweeps[twin]
                apart = abs(wrap_deg(ours.azimuth_deg[:, None] - theirs.azimuth_deg))
                near = apart.min(axis=1, keepdims=True) <= _SAME_RAY_DEG
                gates = np.arange(theirs.range_km.size)
                gates = np.rint(np.interp(ours.range_km, theirs.range_km, gates)).astype(int)
                loss[number] = loss[twin][apart.argmin(axis=1)][:, gates] * near

    def restore(
        self, moments: tuple[str, ...], loss: str, step: str, share: float = 1
    ) -> list[str]:
        """Add a loss back to those of the moments that the volume has, and name their fields."""
        fields = [self.names[moment] for moment in moments if moment in self.names]
        for name in fields:
            self.volume.restore(name, loss, share, step)
        return fields


def remove_attenuation(rain: Rain, request: Request) -> Step:
    """ZDR gains beta / alpha of what Z gains, which for the linear method is eq. 14."""
    alpha = request.alpha_db_per_deg or ALPHA_DB_PER_DEG[rain.band]
    beta = request.beta_db_per_deg
    beta = BETA_DB_PER_DEG[rain.band] if beta is None else beta
    losses, measured = Loss(), []
    for sweep, path in rain.paths():
        measured.append(sweep)
        if path.rise_deg.any():
            loss = linear_loss_db(path.rise_deg, alpha)
            if request.attenuation == "zphi":
                wet = loss[:, -1] > 0
                loss[wet] = zphi_loss_db(path.dbz[wet], loss[wet, -1])
            loss = np.rint(loss * _STEPS_PER_DB) / _STEPS_PER_DB
            beyond = rain.volume.sweeps[sweep].range_km.size - loss.shape[1]
            losses[sweep] = np.pad(loss, ((0, 0), (0, beyond)), mode="edge")
    most = max((float(loss.max()) for loss in losses.values()), default=0)
    if not most:
        return left_alone(f"PHIDP does not rise through any rain under {rain.ceiling_km:g} km")
    rain.copy_to_doppler_halves(losses, measured)
    rain.volume.add_loss(ATTENUATION_FIELD, "Attenuation added back to Z", losses)
    fields = rain.restore(POWERS, ATTENUATION_FIELD, "attenuation")
    fields += rain.restore(("ZDR",), ATTENUATION_FIELD, "attenuation", beta / alpha)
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
    sweeps = rain.volume.sweeps
    if not any(sweep.ppi for sweep in sweeps):
        scan = sweeps[0].mode if sweeps else "empty"
        return left_alone(f"it needs sweeps in azimuth, and the scan is {scan}")
    alpha = request.alpha_db_per_deg or ALPHA_DB_PER_DEG[rain.band]
    losses, measured, judged = Loss(), [], []
    shadows: list[dict[str, float]] = []
    for sweep, rays, path in rain.rays_and_paths(request.obstacle_km):
        measured.append(sweep)
        if not sweeps[sweep].ppi or not (found := blockage_db(rays, path, alpha, request.sectors)):
            continue
        by_ray_db, in_sweep = found
        if in_sweep:
            losses[sweep] = by_ray_db[:, None] * (rays.range_km >= request.obstacle_km)
        judged.append(sweep)
        shadows += [
            {"sweep": sweep} | {key: round(value, 2) for key, value in asdict(shadow).items()}
            for shadow in in_sweep
        ]
    if not judged:
        return left_alone(f"no sweep has enough rain under {rain.ceiling_km:g} km in clear rays")
    scope = (
        f"{len(judged)} of {counted(len(measured), 'sweep')} with PHIDP had enough rain to judge"
    )
    if not shadows:
        where = "the sectors named" if request.sectors else "any sector"
        return left_alone(
            f"the rain shows no loss of {LEAST_LOSS_DB:g} dB or more in {where}; {scope}"
        )
    rain.copy_to_doppler_halves(losses, measured)
    rain.volume.add_loss(BLOCKAGE_FIELD, "Blockage added back to Z", losses)
    return applied(
        f"added back {_described(shadows)}; {scope}",
        methods=["specific attenuation"],
        fields=rain.restore(POWERS, BLOCKAGE_FIELD, "blockage"),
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
