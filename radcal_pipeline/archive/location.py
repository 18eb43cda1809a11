"""A folder or bucket, its credentials, and retries of what fails in passing."""

import errno
import itertools
import math
import os
import random
import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import fsspec

from radcal_pipeline.archive.s3 import http_status, remedy_for_refusal, s3_options
from radcal_pipeline.errors import DeniedError, RadcalError, TransientError, UsageError

AWS_ARCHIVE = "s3://unidata-nexrad-level2"
T = TypeVar("T")
Role = Literal["source", "store"]

UNREACHABLE = "is unreachable or failing"

_FIRST_PAUSE_S = 0.2
_DOUBLINGS = 6
_ATTEMPTS = 7  # whose pauses add up to 13 s
_ATTEMPTS_IF_BUSY = 10  # 51 s: S3 asks callers to slow down while it makes room for them
_BUSY = (429, 503)
_READ_TIMEOUT_S = 10.0
_REFUSALS = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP)
_SECRET_NAME = re.compile(r"(AWS|RADCAL|FSSPEC|PREFECT)_.*(KEY|KEY_ID|SECRET|TOKEN|PASSWORD)$")
_URL_SECRETS = re.compile(r"(?<=://)[^/\s]+@|(?<=\S)\?\S*=\S*")


def redact(text: str) -> str:
    """Text without the credentials of the environment, nor those inside any URL."""
    for name, value in os.environ.items():
        if len(value) >= 8 and _SECRET_NAME.match(name):
            text = text.replace(value, "***")
    return _URL_SECRETS.sub("", text)


def describe(error: BaseException) -> str:
    """One safe line for an exception from a library."""
    text = " ".join(str(error).split())
    return redact(text)[:300] or type(error).__name__


def seconds_in(variable: str, default: float) -> float:
    """A length of time from the environment."""
    text = os.environ.get(variable) or default
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise UsageError(f"{variable} must be a number of seconds above 0, not {text!r}")


@dataclass(frozen=True)
class Location:
    """Where a source or store is. It holds no secret, so it may travel to Dask workers.

    Each process takes credentials from its own environment.
    """

    url: str
    role: Role
    endpoint: str | None = None
    anonymous: bool = False
    # If given, the bytes that this process fetches of each object are added to it.
    fetched: Counter[str] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def parse(cls, url: str | os.PathLike[str], role: Role) -> "Location":
        text = os.fspath(url).strip()
        if not text:
            raise UsageError(
                f"the {role} is empty; give a folder or a URL such as s3://bucket/path"
            )
        scheme, separator, rest = text.partition("://")
        if not separator or scheme.lower() == "file":
            return cls(os.path.abspath(os.path.expanduser(rest or text)), role)
        scheme = scheme if "::" in scheme else scheme.lower()
        text = f"{'s3' if scheme == 's3a' else scheme}://{rest.rstrip('/')}"
        said = (_variable(role, "ANONYMOUS") or "").lower()
        anonymous = said in ("1", "true", "yes") if said else _in_archive(text)
        return cls(text, role, _variable(role, "ENDPOINT_URL"), anonymous)

    @classmethod
    def holding(cls, parts: Sequence["Location"]) -> "Location":
        """The deepest folder that holds all of those sources."""
        if not parts:
            raise UsageError("the list of sources is empty; name some files or folders")
        levels = zip(
            *(part.url.replace(os.sep, "/").split("/")[:-1] for part in parts), strict=False
        )
        shared = [names[0] for names in itertools.takewhile(lambda n: len({*n}) == 1, levels)]
        if len(shared) < (1 if all(part.local for part in parts) else 3):
            raise UsageError("the sources of one run must lie on one disk, or in one bucket")
        return cls.parse("/".join(shared) + "/", "source")

    def __str__(self) -> str:
        return redact(self.url)

    @property
    def local(self) -> bool:
        return "://" not in self.url

    @property
    def is_aws_archive(self) -> bool:
        return self.url == AWS_ARCHIVE

    @property
    def on_s3(self) -> bool:
        return self.url.startswith("s3://")

    @property
    def _timeout_s(self) -> float:
        return seconds_in(f"RADCAL_{self.role.upper()}_TIMEOUT", _READ_TIMEOUT_S)

    def options(self) -> dict[str, Any]:
        """Keyword arguments for fsspec."""
        if not self.on_s3:
            return {}
        key, region = _variable(self.role, "ACCESS_KEY_ID"), _variable(self.role, "REGION")
        said = {
            "endpoint_url": self.endpoint,
            "key": key,
            "secret": _variable(self.role, "SECRET_ACCESS_KEY"),
            "token": _variable(self.role, "SESSION_TOKEN"),
            "profile": _variable(self.role, "PROFILE"),
            "anon": self.anonymous and not key,
            "client_kwargs": region and {"region_name": region},
        }
        given = {name: value for name, value in said.items() if value}
        return s3_options(given, self._timeout_s, public=_in_archive(self.url))

    def open(self) -> tuple[fsspec.AbstractFileSystem, str]:
        """The filesystem, and this location's path in it."""
        options = self.options()
        try:
            filesystem, path = fsspec.core.url_to_fs(self.url, **options)
        except (ValueError, ImportError) as error:
            raise UsageError(f"cannot use the {self.role} {self}: {describe(error)}") from None
        if self.on_s3:
            filesystem.retries = 1  # its own retries would multiply ours
        return filesystem, path.rstrip("/")

    def attempt(self, what: str, call: Callable[[], T]) -> T:
        """Make a call, again after a pause if the service fails, then raise `TransientError`.

        A missing or already existing file is an answer and not a failure: those pass through.
        """
        began = time.monotonic()
        for tries in itertools.count(1):
            try:
                return call()
            except (FileNotFoundError, FileExistsError, RadcalError):
                raise
            except Exception as error:  # s3fs, botocore and aiohttp share no base class
                cause = describe(error)
                if not self.local:
                    if remedy := remedy_for_refusal(error, self.role, self.options().get("anon")):
                        raise DeniedError(f"cannot {what}: {cause}; {remedy}") from None
                elif getattr(error, "errno", None) in _REFUSALS:
                    raise DeniedError(f"cannot {what}: {cause}") from None
                if self.local or not self._worth_another(error, tries, time.monotonic() - began):
                    break
            time.sleep(_FIRST_PAUSE_S * 2 ** min(tries - 1, _DOUBLINGS) * random.uniform(0.5, 1.5))
        unreachable = "" if self.local else f"the {self.role} {UNREACHABLE}: "
        raise TransientError(f"cannot {what}: {unreachable}{cause}")

    def _worth_another(self, error: Exception, tries: int, elapsed_s: float) -> bool:
        """However long the timeout, a request that meets silence is made a second time."""
        if http_status(error) in _BUSY:
            return tries < _ATTEMPTS_IF_BUSY
        return tries < _ATTEMPTS and elapsed_s < 2 * max(self._timeout_s, _READ_TIMEOUT_S)


def fresh_listing(filesystem: fsspec.AbstractFileSystem, path: str) -> list[dict[str, Any]]:
    """A folder as it is now. Many filesystems would answer from memory for good."""
    filesystem.invalidate_cache(path)
    return filesystem.ls(path, detail=True)


def _in_archive(url: str) -> bool:
    return f"{url}/".startswith(f"{AWS_ARCHIVE}/")


def _variable(role: Role, name: str) -> str | None:
    return os.environ.get(f"RADCAL_{role.upper()}_{name}") or None
