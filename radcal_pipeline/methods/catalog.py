"""The list of methods. Each may read the series of those before it."""

from collections.abc import Iterable
from pkgutil import resolve_name

from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.base import Method
from radcal_pipeline.series import Source, sources_among
from radcal_pipeline.text import split_names, suggestion

_LISTED = (
    "system:SYSTEM",
    "clutter:CLUTTER",
    "rca.method:RCA",
    "sun.method:SUN",
    "melting_layer:MELTING_LAYER",
    "bragg:BRAGG",
    "rain_zdr:LIGHT_RAIN",
    "dry_snow:DRY_SNOW",
    "rain_zdr:DRIZZLE",
    "birdbath:BIRDBATH",
    "zdr_snr:ZDR_SNR",
    "self_consistency:SELF_CONSISTENCY",
    "system_phidp:SYSTEM_PHIDP",
    "wet_radome:WET_RADOME",
    "zdr_azimuth:ZDR_AZIMUTH",
    "noise_azimuth:NOISE_AZIMUTH",
    "neighbours.method:NEIGHBOURS",
    "rain_rhohv:RAIN_RHOHV",
)
_ALL: list[Method] = [resolve_name(f"{__package__}.{place}") for place in _LISTED]
METHODS = {method.name: method for method in _ALL}
METHOD_OF = {series.name: method for method in _ALL for series in method.series}


def weighed_by(method: Method) -> list[Source]:
    """The absolute evidence, from the methods before it, on the quantity that it `weighs`."""
    if not method.weighs:
        return []
    earlier = _ALL[: list(METHODS).index(method.name)]
    absolute = (series for one in earlier for series in one.series if series.absolute)
    return sources_among(absolute, method.weighs)


def select(names: str | Iterable[str]) -> tuple[str, ...]:
    """Method names, `core` and `all` as a list in catalog order, with the methods they require."""
    groups = {"all": list(METHODS), "core": [method.name for method in _ALL if method.core]}
    wanted: set[str] = set()
    for name in split_names(names) or [""]:
        name = name.lower().replace("-", "_")
        if name not in METHODS and name not in groups:
            raise UsageError(f"unknown method {name!r}; {suggestion(name, [*groups, *METHODS])}")
        wanted.update(groups.get(name, [name]))
    for method in reversed(_ALL):
        if method.name in wanted:
            wanted.update(method.requires)
            wanted.update(METHOD_OF[one.series.name].name for one in weighed_by(method))
    return tuple(name for name in METHODS if name in wanted)
