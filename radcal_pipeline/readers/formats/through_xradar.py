"""Furuno and DataMet, which xradar decodes, and the way to its readers."""

import io
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from radcal_pipeline.errors import TransientError, UnsupportedError
from radcal_pipeline.readers.formats.cfradial import read_cfradial
from radcal_pipeline.readers.formats.guard import refuse_huge
from radcal_pipeline.readers.formats.netcdf import tree_groups
from radcal_pipeline.readers.formats.recording import (
    Recording,
    doubted,
    first_known,
    plausible,
)
from radcal_pipeline.readers.streams import structure

_FURUNO_HEADERS = ((80, 3), (80, 103), (156, 10))  # size in bytes, and version
_FURUNO_10 = structure(52, version=(2, "<u2"), time_zone=(20, "<i2"), beamwidth=(50, "<u2"))
_FURUNO_BEAM_DEG = 2.7


def is_furuno(head: bytes) -> bool:
    return tuple(np.frombuffer(head[:4].ljust(4), "<u2")) in _FURUNO_HEADERS


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


@contextmanager
def xradar_tree(engine: str, data: bytes, name: str = "volume", **options: Any) -> Iterator[Any]:
    """These readers of xradar take a file only by its name."""
    import xradar

    with TemporaryDirectory(prefix="radcal-") as folder:
        path = Path(folder, name)
        try:
            path.write_bytes(data)
        except OSError as error:
            raise TransientError(f"cannot write a temporary copy: {error.strerror}") from None
        with getattr(xradar.io, f"open_{engine}_datatree")(str(path), **options) as tree:
            refuse_huge(one.shape for node in tree.subtree for one in node.variables.values())
            yield tree.load()


def read_furuno(data: bytes) -> Recording:
    """Furuno makes only X-band radars. Its older files tell an RHI by their name alone."""
    with xradar_tree("furuno", data, "volume.scn") as tree:
        recording = read_cfradial(tree_groups(tree), "Furuno")
    stated = np.frombuffer(data[: _FURUNO_10.itemsize], _FURUNO_10)[0]
    beam_deg, sweeps = _FURUNO_BEAM_DEG, recording.sweeps
    if stated["version"] == 10:
        beam_deg = first_known(plausible(stated["beamwidth"] / 100, 1, 5), beam_deg)
        if stated["time_zone"]:  # which xradar ignores
            sweeps = [doubted(sweep, "its clock may be in local time") for sweep in sweeps]
    header = replace(recording.header, band="X", beamwidth_deg=beam_deg)
    return replace(recording, header=header, sweeps=sweeps)


def read_datamet(data: bytes) -> Recording:
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        if "./archiviation.txt" not in archive.getnames():
            raise UnsupportedError("it is a tar archive; unpack it, and give radcal the folder")
    with xradar_tree("datamet", data) as tree:
        return read_cfradial(tree_groups(tree), "DataMet")
