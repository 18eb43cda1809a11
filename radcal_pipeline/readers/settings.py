"""Settings of the readers: what a file calls its fields, and what it leaves unsaid."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, model_validator

from radcal_pipeline.physics.bands import Band
from radcal_pipeline.readers.identity import site_name
from radcal_pipeline.sections import Section, at_map

MomentName = Literal[
    "DBZH", "TH", "ZDR", "RHOHV", "PHIDP", "VRADH", "WRADH", "SNRH", "CFP", "UZDR", "TV"
]


def _upper(given: Any) -> Any:
    return given.strip().upper() if isinstance(given, str) else given


def _usable(site: str) -> str:
    if not site_name(site):
        raise ValueError("a site needs a name")
    return site_name(site)


Site = Annotated[str, AfterValidator(_usable)]


class ReaderSettings(Section):
    section: ClassVar[str] = "reader"

    fields: dict[Annotated[MomentName, BeforeValidator(_upper)], str] = at_map(
        {}, 'The file\'s name for a moment, as in { TH = "UZ" }'
    )
    site: Site | None = at_map(None, "Site of files that name none")
    aliases: dict[Site, Site] = at_map(
        {}, 'The site for another name that files carry, as in { "06475" = "behel" }'
    )
    latitude: float | None = at_map(None, "Of files that give no position", ge=-90, le=90)
    longitude: float | None = at_map(None, "East of Greenwich, likewise", ge=-180, le=360)
    height_m: float | None = at_map(None, "Of the antenna above sea level, likewise")
    band: Annotated[Band, BeforeValidator(_upper)] | None = at_map(
        None, "S, C or X, for files that give no frequency"
    )
    dbz0: float | None = at_map(
        None, "Reflectivity of the noise at 1 km, for files with neither it nor SNR", ge=-80, le=20
    )
    gas_db_per_km: float = at_map(
        0.016, "Two-way gas loss that the radar corrected for, where a file is silent", ge=0, le=0.2
    )
    volume_gap_s: float = at_map(
        120.0, "Files with a longer pause between their sweeps are not one volume", ge=0, le=900
    )

    @model_validator(mode="after")
    def _whole_position(self) -> "ReaderSettings":
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give latitude and longitude together")
        return self
