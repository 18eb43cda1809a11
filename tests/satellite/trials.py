"""One overpass against one volume, with no store."""

import io
import shutil

import h5py

from radcal_pipeline.methods.base import Site
from radcal_pipeline.readers.files import read_volume
from radcal_pipeline.satellite.bias import compare
from radcal_pipeline.satellite.granule import open_granule
from radcal_pipeline.satellite.matching import match, nearest_sweeps, overhead_dbz, require_rain
from radcal_pipeline.satellite.overpass import Overpass
from radcal_pipeline.satellite.settings import SatelliteSettings


def brisbane(data):
    """The volume, and the overpass in versions 5 and 4."""
    return [next((data / "satellite").glob(name)) for name in ("IDR66*", "*V05A*", "*V04A*")]


def with_planted_error(volume, path, error_db):
    """A copy of an ODIM file whose every gate reads that much more."""
    shutil.copyfile(volume, path)
    with h5py.File(path, "r+") as file:
        for name in file:
            if name.startswith("dataset"):
                file[name]["data1/what"].attrs["offset"] += error_db
    return path


def matched(granule_bytes, volume_path, **settings):
    limits, volume = SatelliteSettings(**settings), read_volume(volume_path)
    header = volume.header
    site = Site(header.site, header.latitude, header.longitude, header.height_m)
    with open_granule(io.BytesIO(granule_bytes)) as granule:
        swath = granule.near(site.latitude, site.longitude, limits.range_km[1])
    require_rain(swath, site, limits)
    sweeps = nearest_sweeps([volume], swath.time, limits)
    matches = match(swath, sweeps, site, header.beamwidth_deg, limits)
    product = granule.product
    return Overpass(
        swath.time, product.name, product.version, "", (), matches, overhead_dbz(sweeps)
    )


def compared(overpass, band="S", **settings):
    return compare(overpass, band, SatelliteSettings(**settings))
