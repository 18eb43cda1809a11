"""Attenuation in rain from differential phase (Ryzhkov et al. 2018, sections 4 and 5).

The functions of the ZPHI method share their arguments:

dbz : (..., gate)
    Reflectivity as measured, and NaN wherever there is no rain.
total_db : (...)
    Each ray's two-way loss (PIA): alpha times its rise of PHIDP (eq. 19).
gate_km : float
    The distance between gates.
b : float
    The exponent of A = a Z^b.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.physics.bands import Band

# b of A = a Z^b, which the paper leaves open. With a fixed alpha it is the exponent of KDP against
# Z, which the usual Z-R and KDP-R laws put between 0.75 and 0.87.
Z_EXPONENT = 0.8
# Table 3: how far alpha varies with the drops and their temperature, in dB per degree.
ALPHA_SPAN_DB_PER_DEG: dict[Band, tuple[float, float]] = {
    "S": (0.015, 0.04),
    "C": (0.05, 0.18),
    "X": (0.14, 0.35),
}
_NEPERS_PER_DB = np.log(10) / 10  # the paper's 0.23


def linear_loss_db(rise_deg: ArrayLike, db_per_deg: float) -> NDArray:
    """Two-way loss of Z or ZDR: alpha or beta times the rise of PHIDP (eq. 13 and 14).

    It holds while the coefficient is the same all along the path. Kim 2022 eq. 2.23 and 2.24 print
    2 alpha, though PHIDP is two-way already.

    >>> linear_loss_db([10, 50], db_per_deg=0.08)
    array([0.8, 4. ])
    """
    return db_per_deg * np.asarray(rise_deg)


def _weights(dbz: NDArray, gate_km: float, b: float) -> NDArray:
    """Each gate's part of I = 0.46 b integral(Z^b ds) (eq. 16)."""
    return 2 * _NEPERS_PER_DB * b * gate_km * np.nan_to_num(10 ** (0.1 * b * dbz.astype(float)))


def _shares_beyond(dbz: NDArray, b: float) -> tuple[NDArray, NDArray]:
    """Each gate's share of its ray's I, and I(r, r2) / I(r1, r2) from the gate's centre.

    Eq. 17 prints r1 as the lower limit of I(r, r2); it is r.
    """
    weights = _weights(dbz, 1.0, b)
    whole = weights.sum(axis=-1, keepdims=True)
    shares = weights / np.where(whole > 0, whole, 1)
    return shares, np.clip(1 - np.cumsum(shares, axis=-1) + shares / 2, 0, 1)


def _c(total_db: ArrayLike, b: float) -> NDArray:
    """exp(0.23 b PIA) - 1 (eq. 18)."""
    return np.expm1(_NEPERS_PER_DB * b * np.asarray(total_db))


def specific_attenuation_db_per_km(
    dbz: NDArray, total_db: ArrayLike, gate_km: float, b: float = Z_EXPONENT
) -> NDArray:
    """One-way specific attenuation in dB/km, as (..., gate). A constant bias of Z cancels.

    A(r) = Z(r)^b C / (I(r1, r2) + C I(r, r2)) (eq. 15), where the rain lies from r1 to r2.

    Over 4 km of even rain that loses 0.08 dB there and back:

    >>> specific_attenuation_db_per_km(np.full(4, 40.0), 0.08, gate_km=1.0).round(3)
    array([0.01, 0.01, 0.01, 0.01])
    """
    (shares, beyond), c = _shares_beyond(dbz, b), _c(total_db, b)[..., None]
    return shares * c / (2 * _NEPERS_PER_DB * b * gate_km * (1 + c * beyond))


def zphi_loss_db(dbz: NDArray, total_db: ArrayLike, b: float = Z_EXPONENT) -> NDArray:
    """Two-way loss in dB to the centre of each gate, as (..., gate).

    It is 2 integral(A ds) of eq. 15 in closed form, and so ends at `total_db`:
    (10 / b) log10((1 + C) / (1 + C I(r, r2) / I(r1, r2))).

    >>> zphi_loss_db(np.array([np.nan, 50, np.nan]), total_db=2.0).round(1)
    array([0. , 0.9, 2. ])
    """
    (_, beyond), c = _shares_beyond(dbz, b), _c(total_db, b)[..., None]
    return 10 / b * np.log10((1 + c) / (1 + c * beyond))


def intercept_terms(
    dbz: NDArray, total_db: ArrayLike, gate_km: float, b: float = Z_EXPONENT
) -> tuple[NDArray, NDArray]:
    """C / (1 + C) and I(r1, r2) of each ray. Their ratio is the a of A = a Z^b that it implies.

    That is eq. 15 at r1, where nothing is yet lost. A ray whose Z reads x dB low implies an a
    that is b x dB higher. The terms are given apart so that each can be summed over rays.

    >>> top, bottom = intercept_terms(np.array([[40.0], [30.0]]), [1.0, 1.0], gate_km=1.0)
    >>> np.diff(10 * np.log10(top / bottom))
    array([8.])
    """
    c = _c(total_db, b)
    return c / (1 + c), _weights(dbz, gate_km, b).sum(axis=-1)
