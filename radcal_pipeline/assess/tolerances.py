"""How far off a radar may be, and the one rule for saying that it is further."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radcal_pipeline.sections import Section, at_reduce
from radcal_pipeline.series import Quantity, Series

SIGNIFICANT_ERRORS = 2.0


class Tolerances(Section):
    section: ClassVar[str] = "tolerance"

    zdr_db: float = at_reduce(0.2, "Largest acceptable ZDR bias", gt=0)
    z_db: float = at_reduce(1.0, "Largest acceptable Z bias", gt=0)
    pointing_deg: float = at_reduce(0.2, "Largest acceptable pointing offset", gt=0)

    def of(self, quantity: Quantity) -> float:
        return getattr(self, quantity.tolerance)

    def for_series(self, series: Series) -> float | None:
        return self.of(series.quantity) if series.has_tolerance and series.quantity else None


def is_significant(value: ArrayLike, error: ArrayLike) -> NDArray[np.bool_]:
    """More than two standard errors from zero. A value without an error is taken as it stands."""
    return np.abs(value) > SIGNIFICANT_ERRORS * np.fmax(np.asarray(error, float), 0)


def out_of_tolerance(value: ArrayLike, error: ArrayLike, tolerance: ArrayLike) -> NDArray[np.bool_]:
    """Beyond the tolerance, and significant."""
    return np.greater(np.abs(value), tolerance) & is_significant(value, error)
