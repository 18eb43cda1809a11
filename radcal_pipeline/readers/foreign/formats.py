"""Tell Sigmet, ODIM, GAMIC and CfRadial by their content, and call the reader of each."""

from radcal_pipeline.readers.foreign.guard import reading
from radcal_pipeline.readers.foreign.recording import Recording
from radcal_pipeline.readers.foreign.sigmet import is_sigmet, read_sigmet
from radcal_pipeline.readers.limits import ReaderLimits

HEAD_BYTES = 32
_HDF5 = b"\x89HDF\r\n\x1a\n"
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def is_foreign(head: bytes) -> bool:
    return head.startswith((_HDF5, *_CLASSIC_NETCDF)) or is_sigmet(head)


def read_recording(data: bytes, limits: ReaderLimits) -> Recording:
    """Each library is imported for the first file that needs it."""
    if is_sigmet(data):
        with reading("Sigmet"):
            return read_sigmet(data)
    if data.startswith(_HDF5):
        with reading("HDF5"):
            from radcal_pipeline.readers.foreign import gamic, hdf5, odim

            with hdf5.open_hdf5(data) as file:
                hdf5.check_contents(file)
                if "scan0" in file:
                    with reading("GAMIC"):
                        return gamic.read_gamic(file, data)
                if "what" in file and hdf5.numbered(file, "dataset"):
                    with reading("ODIM"):
                        return odim.read_odim(file, data)
    with reading("CfRadial"):
        from radcal_pipeline.readers.foreign.cfradial import read_cfradial

        return read_cfradial(data, limits.fields)
