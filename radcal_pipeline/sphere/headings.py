"""Which column of a table of sphere measurements is which."""

import re
from dataclasses import dataclass

LEVELS = ("z", "z_v", "zdr", "dbz0")  # always in dB
SAMPLES = ("i_h", "q_h", "i_v", "q_v")
NOISES = ("noise_h", "noise_v")

_SPELLINGS = {
    "z": "z zh zhh dbz dbzh ref refl reflectivity reflectivityh hreflectivity",
    "z_v": "zv zvv dbzv reflectivityv vreflectivity",
    "zdr": "zdr differentialreflectivity diffreflectivity",
    "dbz0": "dbz0 dbz0h z0 z0h",
    "i_h": "ih hi",
    "q_h": "qh hq",
    "i_v": "iv vi",
    "q_v": "qv vq",
    "noise_h": "noiseh hnoise nh",
    "noise_v": "noisev vnoise nv",
}
_NAMES = {spelling: name for name, known in _SPELLINGS.items() for spelling in known.split()}
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_UNIT_AT_END = re.compile(r"(.+?)(?:in)?(dbz|dbm|db|mw)")
_FILLERS = re.compile(r"measured|observed|power")


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str  # lower case, and empty where none is given


def letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def heading_of(cell: str) -> Heading | None:
    """`Measured Z (dBZ)`, `zdr_db` and `I [H]` are all understood. None for any other column."""
    text = _FILLERS.sub("", cell.casefold())
    text = re.sub(r"(h)orizontal|(v)ertical", r"\1\2", text)
    text = re.sub(r"[(\[{]\s*([hv])\s*[)\]}]", r"\1", text)
    unit = letters("".join(_BRACKETS.findall(text)))
    word = letters(_BRACKETS.sub("", text))
    if word not in _NAMES and (match := _UNIT_AT_END.fullmatch(word)):
        word, unit = match.groups()
    return Heading(_NAMES[word], unit) if word in _NAMES else None
