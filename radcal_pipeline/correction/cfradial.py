"""Write a Radar as CfRadial: whole or not at all, and never over the file that it came from."""

import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from radcal_pipeline.archive.location import Location
from radcal_pipeline.disk import local_path, replacing, writing_netcdf
from radcal_pipeline.errors import UsageError
from radcal_pipeline.readers.foreign.guard import import_pyart

_DEFLATE_LEVEL = 1  # most gates are empty, so more effort costs seconds and saves little


def output_path(out: str, source: str) -> Path:
    """The file that `out` names, with links followed. Refuses the input under any name."""
    path = Path(os.path.realpath(local_path(out)))
    if (os.path.exists(path) and not path.is_file()) or out.endswith(("/", os.sep)):
        raise UsageError(f"--out {out} is a folder or a device; name a file")
    with suppress(OSError):  # one of the two is not on this disk
        if path.samefile(Location.parse(source, "source").open()[1]):
            raise UsageError(f"--out {out} is the input, which is never overwritten")
    return path


def _storable(attributes: dict[str, Any]) -> dict[str, Any]:
    """Readers leave values in the metadata that netCDF has no type for."""

    def storable(value: Any) -> Any:
        plain = isinstance(value, str | bytes) or np.asarray(value).dtype.kind in "iuf"
        return value if plain else str(value)

    return {key: storable(value) for key, value in attributes.items() if value is not None}


def write_cfradial(radar: Any, path: Path) -> None:
    """This adjusts the Radar's attributes for writing, and leaves its values alone."""
    radar.metadata = _storable(radar.metadata)
    radar.metadata.pop("field_names", None)  # Py-ART would keep the list as it was read
    for field in radar.fields.values():
        field["_DeflateLevel"] = _DEFLATE_LEVEL
    with replacing(path) as scratch, writing_netcdf(), warnings.catch_warnings(action="ignore"):
        import_pyart().io.write_cfradial(str(scratch), radar)
