"""Output on the local disk."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from radcal_pipeline.archive.location import Location
from radcal_pipeline.errors import UsageError


def local_path(out: str) -> Path:
    """What `--out` names. `Path` alone would take a URL for a folder called `s3:`."""
    if not out.strip() or not (place := Location.parse(out, "store")).local:
        raise UsageError("--out must name a path on this machine")
    return Path(place.url if out.startswith("~") or "://" in out else out)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is whole."""
    scratch = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except FileExistsError as error:
        raise UsageError(f"cannot write {path}: {error.filename} is not a folder") from None
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def writing_netcdf() -> Iterator[None]:
    """The netCDF library reports a full disk as a `RuntimeError`; `replacing` expects `OSError`."""
    try:
        yield
    except RuntimeError as error:
        raise OSError(str(error)) from None
