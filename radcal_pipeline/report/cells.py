"""How names and reasons are written in a table."""

import re
from functools import cache
from pathlib import Path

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


@cache
def released_columns(group: str) -> dict[str, tuple[int, int]]:
    """For each column that a release has exported: which release first did, and its place there."""
    text = Path(__file__).with_name("columns.txt").read_text(encoding="utf-8")
    releases = re.findall(rf"^{group} \S+: (.*?)(?:\n\n|\Z)", text, re.MULTILINE | re.DOTALL)
    return {
        name: (release, place)
        for release, names in enumerate(releases)
        for place, name in enumerate(names.split())
    }
