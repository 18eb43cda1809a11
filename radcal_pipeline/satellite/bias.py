"""A radar's Z bias from the matched volumes of an overpass, and the daily series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from radcal_pipeline.methods.base import UnfitError
from radcal_pipeline.physics.attenuation import Z_EXPONENT
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.satellite.overpass import Overpass
from radcal_pipeline.satellite.settings import SatelliteSettings
from radcal_pipeline.sections import within
from radcal_pipeline.series import (
    DAILY,
    Z_BIAS,
    Arrays,
    Evidence,
    Reason,
    Role,
    Series,
    Watch,
)
from radcal_pipeline.statistics.samples import MAD_TO_SD, median
from radcal_pipeline.text import counted
from radcal_pipeline.volume import Floats, Mask

NAME = "satellite_z_bias"
_CALIBRATION_DB = 1.0  # the satellite's own, which every overpass shares
SERIES = (
    Series(
        NAME,
        "dB",
        "Z minus GPM's, on the day of an overpass",
        "matched volumes",
        DAILY,
        True,
        title="Z bias (satellite)",
        quantity=Z_BIAS,
        absolute=True,
        evidence=Evidence(
            "satellite",
            2,
            "GPM satellite",
            "matched volume",
            lasting_db=_CALIBRATION_DB,
            rank=1,
            wet_radome="wet_radome_share",
        ),
        watch=Watch(1),
    ),
    Series(
        "satellite_version",
        "1",
        "version of the GPM product, such as 7",
        periods=DAILY,
        role=Role.PROVENANCE,
    ),
)

# Z(band) - Z(Ku) in dB, as polynomials in Z(Ku) in dBZ, from the constant term up.
# S band: Cao et al. 2013, as wradlib tabulates it. C band: Louf et al. 2019, as its first author's
# gpmmatch codes it. X band has no fit of its own: gpmmatch scales C band's by the wavelengths.
_C_BAND_RAIN = np.array([0.533557, -0.152249, 6.38563e-3, -1.23266e-4, 1.21548e-6])
_RAIN: dict[Band, Floats] = {
    "S": np.array([4.78e-2, 1.23e-2, -3.50e-4, -3.30e-5, 4.27e-7]),
    "C": _C_BAND_RAIN,
    "X": _C_BAND_RAIN * 3.2 / 5.5,
}
# Cao et al. again. Snow scatters as Rayleigh's law says at both S and C band, and nearly so at X.
_DRY_SNOW = np.array([0.174, 1.35e-2, -1.38e-3, 4.74e-5])
# a of A = a Z^0.8 (dB/km, one way) in stratiform rain of 30 dBZ at 10 C.
_ATTENUATION: dict[Band, float] = {"S": 4.9e-6, "C": 2.5e-5, "X": 9.2e-5}
_PASSES = 6
_OUTLIER_SD = 3.0
_PATCH_KM = 20.0
_SECTOR_DEG = 10.0
_FEWEST_IN_SECTOR, _FEWEST_ABOVE = 3, 20
# Allowances, added to the error in quadrature. Over Brisbane, snow reads 2 dB from rain, and
# version 4 reads 1.2 dB from version 5, for which GPM's radar was calibrated again.
_SNOW_ERROR_DB = 2.0
_VERSION_4_ERROR_DB = 1.2
_UNKNOWN_BAND_ERROR_DB = 0.5  # it is taken to be S
_WET_RADOME_DBZ = 25.0
_WET_RADOME_ERROR_DB: dict[Band, float] = {"S": 0.5, "C": 1.5, "X": 3.0}


@dataclass(frozen=True, eq=False)
class Comparison:
    """One overpass. The arrays are of all its matches, of which `used` gave the bias."""

    bias_db: float
    sampling_error_db: float
    allowances_db: dict[str, float]  # errors that more matches would not lessen, by cause
    scatter_db: float
    satellite_dbz: Floats  # at the radar's band
    ground_dbz: Floats  # with its attenuation restored
    used: Mask
    blocked: Mask

    @property
    def shared_error_db(self) -> float:
        return float(np.linalg.norm(list(self.allowances_db.values())))

    @property
    def error_db(self) -> float:
        return float(np.hypot(self.sampling_error_db, self.shared_error_db))


def from_ku(ku_dbz: Floats, snow: Mask, band: Band) -> Floats:
    """Reflectivity at Ku band as a radar of that band would measure it, in rain or dry snow.

    >>> from_ku(np.array([30.0, 30.0]), snow=np.array([False, True]), band="S").round(1)
    array([29.6, 30.6])
    """
    return ku_dbz + np.where(snow, polyval(ku_dbz, _DRY_SNOW), polyval(ku_dbz, _RAIN[band]))


def _spread(values: Floats) -> float:
    return MAD_TO_SD * median(np.abs(values - median(values)))


def blocked_sectors(matches: NDArray, difference: Floats, usable: Mask, limit_db: float) -> Mask:
    """The matches behind an obstacle, found with no terrain model.

    Blockage only lowers Z, and lessens with elevation. So from the top sweep down, a sector that
    reads well under the clear matches above it is blocked, there and in every lower sweep.
    """
    azimuth = np.degrees(np.arctan2(matches["east_km"], matches["north_km"])) % 360
    sector, elevation = azimuth // _SECTOR_DEG, matches["elevation_deg"]
    blocked = np.zeros(matches.size, bool)
    for angle in np.unique(elevation[usable])[::-1]:
        sweep, above = usable & (elevation == angle), usable & ~blocked & (elevation > angle)
        clear = difference[above if above.sum() >= _FEWEST_ABOVE else above | sweep]
        level, spread = median(clear), _spread(clear)
        for number in np.unique(sector[sweep]):
            own = difference[sweep & (sector == number)]
            chance_db = 2.5 * spread / np.sqrt(own.size)  # two standard errors of a median
            if own.size >= _FEWEST_IN_SECTOR and median(own) < level - max(limit_db, chance_db):
                blocked |= (sector == number) & (elevation <= angle)
    return blocked


def _sampling_error_db(matches: NDArray, residuals: Floats, limits: SatelliteSettings) -> float:
    """Matches in one column or one shower err together, so squares of ground are the samples.

    The variance of a mean over G clusters is G / (G - 1) sum(cluster's sum of residuals^2) / n^2.
    """
    squares = np.stack([matches["east_km"], matches["north_km"]], axis=1) // _PATCH_KM
    sums = np.bincount(np.unique(squares, axis=0, return_inverse=True)[1].ravel(), residuals)
    if sums.size < limits.min_patches:
        raise UnfitError(
            Reason.TOO_LITTLE_EVIDENCE,
            f"the matched volumes lie in {counted(sums.size, 'square')} of {_PATCH_KM:g} km, and "
            f"{limits.min_patches} are needed",
        )
    return float(np.sqrt(sums.size / (sums.size - 1) * (sums**2).sum()) / residuals.size)


def _compare(
    overpass: Overpass, kind: Mask, stated: Band | None, limits: SatelliteSettings
) -> Comparison:
    """The mean difference of the matches of one kind, less outliers.

    The satellite sees nothing under about 15 dBZ, so its weakest matches read high. To cut on
    either radar alone would bias the difference too. The cut is on the mean of the two, with the
    radar's bias taken out, and so is repeated. Then x dB added to the radar adds just x dB here.
    """
    matches, band = overpass.matches, stated or "S"
    satellite = from_ku(matches["ku_dbz"], matches["snow"], band)
    bias = median((matches["ground_dbz"] - satellite)[kind])
    for _ in range(_PASSES):
        loss = 2 * _ATTENUATION[band] * 10 ** ((matches["path_db"] - Z_EXPONENT * bias) / 10)
        near = loss <= limits.max_path_loss_db
        ground = matches["ground_dbz"] + np.where(near, loss, 0)
        difference = ground - satellite
        strong = kind & within((satellite + ground - bias) / 2, limits.dbz)
        blocked = blocked_sectors(matches, difference, strong & near, limits.blockage_db)
        used = strong & near & ~blocked
        if not used.any():
            break
        scatter = _spread(difference[used])
        used &= np.abs(difference - median(difference[used])) <= _OUTLIER_SD * scatter
        bias = float(difference[used].mean())
    if used.sum() < limits.min_matches:
        raise UnfitError(
            Reason.TOO_LITTLE_EVIDENCE,
            f"{counted(used.sum(), 'matched volume')} {'is' if used.sum() == 1 else 'are'} "
            f"usable, and {limits.min_matches} are needed; of "
            f"{kind.sum():,}, {(kind & ~strong).sum():,} are outside {limits.dbz[0]:g} to "
            f"{limits.dbz[1]:g} dBZ, {(strong & ~near).sum():,} attenuated and "
            f"{(strong & near & blocked).sum():,} blocked",
        )
    if scatter > limits.max_scatter_db:
        raise UnfitError(
            Reason.WRONG_KIND_OF_ECHO,
            f"the two radars differ with a scatter of {scatter:.1f} dB, and the limit is "
            f"{limits.max_scatter_db:g}; check the radar's clock, position and azimuths",
        )
    allowances = {
        "the reference": limits.reference_error_db,
        "snow": _SNOW_ERROR_DB * matches["snow"][used].any(),
        "version 4": _VERSION_4_ERROR_DB * (overpass.version_number == 4),
        "an unknown band, taken as S": _UNKNOWN_BAND_ERROR_DB * (stated is None),
        "a wet radome": _WET_RADOME_ERROR_DB[band]
        * (overpass.overhead_dbz - bias >= _WET_RADOME_DBZ),
    }
    return Comparison(
        bias_db=bias,
        sampling_error_db=_sampling_error_db(matches[used], difference[used] - bias, limits),
        allowances_db={cause: float(size) for cause, size in allowances.items() if size},
        scatter_db=scatter,
        satellite_dbz=satellite,
        ground_dbz=ground,
        used=used,
        blocked=blocked,
    )


def compare(overpass: Overpass, band: Band | None, limits: SatelliteSettings) -> Comparison:
    """From rain, or failing that from dry snow. Raises `UnfitError` with the reason."""
    if overpass.refusal:
        raise UnfitError(*overpass.refusal)
    refusals = {}
    for kind in (~overpass.matches["snow"], overpass.matches["snow"]):
        try:
            if kind.any():
                return _compare(overpass, kind, band, limits)
        except UnfitError as refusal:
            refusals[kind.sum()] = refusal
    raise refusals[max(refusals)]


def _day(overpasses: Sequence[Overpass], band: Band | None, limits: SatelliteSettings) -> tuple:
    """Value, error, count, status and version. Two passes lessen only the sampling error."""
    found, reason = {}, Reason.NOT_PROCESSED
    for overpass in overpasses:
        try:
            found[overpass] = compare(overpass, band, limits)
        except UnfitError as refusal:
            reason = refusal.reason
    version = min(overpass.version_number for overpass in found or overpasses)
    if not found:
        return np.nan, np.nan, 0, reason, version
    bias, sampling, shared, count = np.array(
        [(c.bias_db, c.sampling_error_db, c.shared_error_db, c.used.sum()) for c in found.values()]
    ).T
    weights = 1 / np.maximum(sampling**2 + shared**2, 1e-6)
    weights /= weights.sum()
    error = np.hypot(np.linalg.norm(weights * sampling), weights @ shared)
    return weights @ bias, error, count.sum(), Reason.ESTIMATED, version


def daily_series(
    days: Sequence[Sequence[Overpass]], band: Band | None, limits: SatelliteSettings
) -> Arrays:
    """The variables of `SERIES`, given each day's overpasses."""
    names = (*SERIES[0].variables, f"{NAME}_status", SERIES[1].name)
    table = np.tile([np.nan, np.nan, 0, Reason.NOT_PROCESSED, np.nan], (len(days), 1))
    for row, overpasses in zip(table, days, strict=True):
        if overpasses:
            row[:] = _day(overpasses, band, limits)
    return dict(zip(names, table.T, strict=True))
