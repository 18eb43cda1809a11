"""Any supported file as a Py-ART `Radar`, with the pipeline's site, position and band."""

import io
import os
from contextlib import suppress
from typing import Any

import numpy as np

from radcal_pipeline.errors import BadDataError
from radcal_pipeline.limits import Sections
from radcal_pipeline.readers.compress import unpacked
from radcal_pipeline.readers.detect import Part, open_part, require_a_sweep
from radcal_pipeline.readers.fields import PYART_NAMES, match_fields
from radcal_pipeline.readers.files import opened
from radcal_pipeline.readers.foreign.cfradial import cfradial_radar
from radcal_pipeline.readers.foreign.guard import import_pyart, reading
from radcal_pipeline.readers.foreign.radar_values import BAND_ATTRIBUTE
from radcal_pipeline.readers.foreign.sigmet import sigmet_radar
from radcal_pipeline.readers.foreign.to_radar import radar_of, variable
from radcal_pipeline.readers.limits import ReaderLimits
from radcal_pipeline.readers.streams import InMemory, whole
from radcal_pipeline.volume import Header, Volume

_CFP_FIELD = "clutter_filter_power_removed"


def read_radar(path: str | os.PathLike[str], settings: Sections | None = None) -> Any:
    """Every sweep and field of a file. Raises `BadDataError` as `read_volume` does.

    CfRadial keeps its field names. In other formats the moments take Py-ART's.
    """
    limits = settings[ReaderLimits] if settings else ReaderLimits()
    with opened(path) as (stream, site):
        data = whole(unpacked(stream, []))
        part = open_part(InMemory(data), site, limits)
        with reading(part.header.format):
            radar = _radar(part, data)
    _stamp(radar, part.header, site or part.header.site)
    return radar


def _radar(part: Part, data: bytes) -> Any:
    if part.header.format == "CfRadial":
        return cfradial_radar(data)
    if part.header.format == "Sigmet":
        return _renamed(sigmet_radar(data)[0])
    if isinstance(part, Volume):
        require_a_sweep(part)
    sweeps = part.sweeps  # of message 31, this decompresses every record, within the limits
    if isinstance(part, Volume) and not part.notes:
        # Py-ART adds the Nyquist velocity, but fails on odd files that our decoder reads.
        with suppress(BadDataError), reading("Level II"):
            radar = import_pyart().io.read_nexrad_archive(io.BytesIO(data), linear_interp=False)
            if cfp := radar.fields.get(_CFP_FIELD):
                cfp["data"] = np.ma.masked_less(cfp["data"], 0)  # flags, and not powers
            if radar.nrays == sum(sweep.time.size for sweep in sweeps):
                return radar
    return _renamed(radar_of(part.header, sweeps))


def _renamed(radar: Any) -> Any:
    """The radar with Py-ART's names and attributes on its moments."""
    names = {name: PYART_NAMES[moment] for moment, name in match_fields(radar.fields).items()}
    names["CFP"] = _CFP_FIELD
    fields = {}
    for name, field in radar.fields.items():
        if name in names:
            field = field | variable(names[name], field["data"]) | {"name_in_file": name}
        fields[names.get(name, name)] = field
    radar.fields = fields
    return radar


def _stamp(radar: Any, header: Header, site: str) -> None:
    """Give the radar what its header has from the station table and the settings."""
    radar.metadata["instrument_name"] = site
    if header.band:
        radar.metadata[BAND_ATTRIBUTE] = header.band
    place = {
        "latitude": header.latitude,
        "longitude": header.longitude,
        "altitude": header.height_m,
    }
    for name, value in place.items():
        if getattr(radar, name)["data"].size == 1:  # a moving platform keeps its track
            setattr(radar, name, variable(name, [value]))
    given = radar.instrument_parameters = radar.instrument_parameters or {}
    known = {"frequency": header.frequency_mhz * 1e6, "radar_beam_width_h": header.beamwidth_deg}
    for name, value in known.items():
        if np.isfinite(value):
            given.setdefault(name, variable(name, [value]))
