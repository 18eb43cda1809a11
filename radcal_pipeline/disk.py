"""Output on the local disk."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import UsageError

# Windows refuses to replace a file while a reader, or a virus scanner, has it open.
_IN_USE = (5, 32)  # its codes for "access is denied" and a sharing violation
_PAUSES_S = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)


class WriteError(UsageError):
    """The place of an output is at fault, and not what was to be written there."""


def local_path(out: str, option: str = "--out") -> Path:
    """What `--out` names. `Path` alone would take a URL for a folder called `s3:`."""
    if not out.strip() or not (place := Location.parse(out, "store")).local:
        raise UsageError(f"{option} must name a path on this machine")
    return Path(place.url if out.startswith("~") or "://" in out else out)


def replace(new: Path, path: Path) -> None:
    """Rename a file over another, with up to two seconds of patience if that one is in use."""
    for pause_s in _PAUSES_S:
        try:
            return os.replace(new, path)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause_s)
    return os.replace(new, path)


@contextmanager
def replacing(path: Path, tag: str = "radcal") -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is whole.

    Each has a name of its own, so of two writers at once the later wins, with a whole file.
    """
    scratch = path.with_name(f".{tag}-{uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        replace(scratch, path)
    except FileExistsError as error:
        raise WriteError(f"cannot write {path}: {error.filename} is not a folder") from None
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """The same for a folder. Any that was there is moved aside first, and then deleted."""
    path = path.resolve()
    with replacing(path) as scratch:
        old = scratch.with_suffix(".old")
        try:
            yield scratch
            if path.exists():
                replace(path, old)
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
    shutil.rmtree(old, ignore_errors=True)


def remove_scratch(folder: Path, tag: str) -> None:
    """Delete what writers with that tag left when they were killed."""
    with suppress(OSError):
        for scratch in folder.glob(f".{tag}-*.part"):
            scratch.unlink(missing_ok=True)


@contextmanager
def writing_netcdf(path: Path) -> Iterator[None]:
    """The netCDF library calls a full disk "Permission denied" or an HDF error, so ask the disk."""
    try:
        yield
    except (RuntimeError, OSError) as error:
        with path.open("ab") as file:
            file.write(bytes(2**20))
        raise OSError(getattr(error, "strerror", None) or str(error)) from None
