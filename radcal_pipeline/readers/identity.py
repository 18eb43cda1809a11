"""Site names and identifiers. One radar is one site, whichever of them a file carries.

Outside Level II a name is whatever an operator typed. An identifier is a scheme and a name, as in
NOD:behel or WMO:06475.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from radcal_pipeline.text import split_names

_LONGEST_BYTES = 48  # escaped for a key, it must still fit a file name
_PLACEHOLDERS = ("unknown", "none", "n/a")
SCHEMES = ("NOD", "RAD", "WMO", "WIGOS", "PLC")  # of ODIM's identifiers, the best first
Place = Sequence[float]  # latitude and longitude, which may be NaN or None

_ORDER = ("ALIAS", "NAME", *SCHEMES)
_NEAR_DEG, _SAME_TOWER_DEG = 0.01, 0.0005  # a kilometre, and 50 m


def decoded(raw: bytes) -> str:
    """Text from a file that does not say its encoding."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def site_name(given: object) -> str:
    """A name that can be typed after `--sites`, or "" if the text holds none."""
    if isinstance(given, bytes):
        given = decoded(given)
    text = "" if given is None else str(given).partition("\0")[0]
    words = split_names("".join(c if c.isprintable() else " " for c in text))
    name = "_".join(words).encode()[:_LONGEST_BYTES].decode(errors="ignore")
    return "" if name.lower() in _PLACEHOLDERS else name


def source_identifiers(source: str) -> list[str]:
    """Those in text like ODIM's `NOD:behel,WMO:06475`. A number of zero stands for none."""
    pairs = re.findall(r"(\w+):([^,;]*)", source)
    known = {key.upper(): name.strip() for key, name in pairs if name.strip("0 ")}
    return [f"{scheme}:{known[scheme]}" for scheme in SCHEMES if scheme in known]


def _name(identifier: str) -> str:
    return identifier.partition(":")[2]


def _rank(identifier: str) -> int:
    return _ORDER.index(identifier.partition(":")[0])


def _by_scheme(identifiers: Iterable[str]) -> dict[str, set[str]]:
    """Without what spellings differ in. A WIGOS number of these issuers ends in the WMO number."""
    found: dict[str, set[str]] = {}
    for identifier in identifiers:
        scheme, _, name = identifier.partition(":")
        if scheme == "WIGOS" and (match := re.fullmatch(r"0-200[01]0-0-(\d{5})", name)):
            scheme, name = "WMO", match[1]
        found.setdefault(scheme, set()).add(name.casefold().lstrip("0"))
    return found


def _apart_deg(one: Place, other: Place) -> float:
    return float(np.hypot(*(np.array(one, float) - np.array(other, float))))


@dataclass
class Register:
    """The identifiers and places that each site's files have carried, as plain JSON.

    `stored` are the places of a store's sites, whose names are kept.
    """

    known: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    stored: Mapping[str, Place] = field(default_factory=dict)

    def _is_at(self, site: str, identifiers: Sequence[str], place: Place) -> bool:
        """The best scheme that both have decides. Numbers may be dummies, and places are shared."""
        ours, theirs = _by_scheme(identifiers), _by_scheme(self.known[site]["identifiers"])
        apart = min((_apart_deg(place, one) for one in self.known[site]["places"]), default=np.nan)
        if scheme := next((one for one in _ORDER[1:] if one in ours and one in theirs), None):
            sure = scheme in ("NAME", "NOD") or not apart > _NEAR_DEG
            return sure and bool(ours[scheme] & theirs[scheme])
        return apart <= _SAME_TOWER_DEG and "NAME" not in ours | theirs

    def site_of(self, identifiers: Sequence[str], place: Place) -> str:
        """Of the known sites that it is, the one with the best kind of name; or else its own."""
        own = _name(identifiers[0])
        if identifiers[0].startswith("ALIAS:"):
            return own
        sites = {site for site in self.known if self._is_at(site, identifiers, place)}
        sites |= {own} & self.stored.keys()
        sites |= {
            name
            for name in map(_name, identifiers)
            if name in self.stored.keys() - self.known.keys()
            and _apart_deg(place, self.stored[name]) <= _NEAR_DEG
        }

        def merit(site: str) -> tuple[int, str]:
            named = (*identifiers, *self.known.get(site, {}).get("identifiers", ()))
            return min((_rank(one) for one in named if _name(one) == site), default=0), site

        return min(sites, key=merit, default=own)

    def learn(self, files: Iterable[tuple[Sequence[str], Place]]) -> None:
        """Those with the most identifiers go first, since they link the others."""
        distinct = {(tuple(identifiers), tuple(place)) for identifiers, place in files}
        for identifiers, place in sorted(
            distinct, key=lambda one: (-len(one[0]), _rank(one[0][0]), str(one))
        ):
            site = self.site_of(identifiers, place)
            held = self.known.setdefault(site, {"identifiers": [], "places": []})
            held["identifiers"] = sorted({*held["identifiers"], *identifiers})
            new = all(_apart_deg(place, one) > _SAME_TOWER_DEG for one in held["places"])
            if new and np.isfinite(np.array(place, float)).all():
                held["places"] = sorted([*held["places"], list(place)])
