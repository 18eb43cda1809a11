"""How names and reasons are written in a table."""

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.series import Reason

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_REASONS = np.array([reason.name.lower() for reason in Reason])


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_START) else text


def reason_names(codes: NDArray) -> NDArray[np.str_]:
    """The values of a `_status` series, spelt as in its `flag_meanings`."""
    return _REASONS[codes.astype(int)]
