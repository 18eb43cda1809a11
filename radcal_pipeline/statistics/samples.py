"""Robust statistics of plain samples with gaps."""

import numpy as np
from numpy.typing import NDArray

MAD_TO_SD = 1.4826


def median(values: NDArray) -> float:
    """Of a flat array with no gaps. NumPy's own takes ten times as long on a few values."""
    ordered = np.sort(values)
    return float((ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2)


def finite_median(values: NDArray | None) -> float:
    """The median of the finite values. NaN, and no warning, if there is none.

    >>> finite_median(np.array([1, np.nan, 2, np.inf]))
    1.5
    """
    known = np.empty(0) if values is None else values[np.isfinite(values)]
    return median(known) if known.size else np.nan
