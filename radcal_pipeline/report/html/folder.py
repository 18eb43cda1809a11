"""The folder or bucket that holds a report, beside whatever else is there."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from radcal_pipeline.archive.location import Location
from radcal_pipeline.disk import replacing
from radcal_pipeline.errors import UsageError
from radcal_pipeline.store.files import Files, to_json
from radcal_pipeline.store.ledger import site_key

INDEX = "index.html"
_CONTENTS = "assets/radcal-pages.json"
_SIGNATURE = b'<meta name="generator" content="radcal'
_STEM = re.compile(r"sites/[\w~-]+(\.\d{4}-\d\d)?")
_PAGE, _MONTH = (".html", ".csv"), (".js",)  # the endings of a site's files, and of a month's
_CONTENT_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".csv": "text/csv",
}


def page_stem(site: str) -> str:
    """Where a site's files are, less their endings.

    Any name but a plain call sign gets a digest, so that none is too long, is taken for a
    folder's index or a Windows device, or differs from another in letter case alone.
    """
    if re.fullmatch(r"(?!COM\d|LPT\d)[A-Z0-9]{4}", site):
        return f"sites/{site}"
    digest = hashlib.sha256(site.encode(errors="backslashreplace")).hexdigest()[:10]
    return f"sites/{site_key(site)[:40]}-{digest}"


class Folder:
    def __init__(self, out: str | os.PathLike[str], store: Location) -> None:
        if not os.fspath(out).strip():
            raise UsageError("the report's place is empty; give a folder or s3://bucket/path")
        self._location = place = Location.parse(out, "store")
        if not place.local and not place.url.startswith("s3://"):
            raise UsageError(f"cannot write a report to {place}; give a folder or s3://bucket/path")
        if place.url == store.url:
            raise UsageError(f"{place} is the store itself; give the report a folder of its own")
        if place.local:
            nearest = next(p for p in (Path(place.url), *Path(place.url).parents) if p.exists())
            if not nearest.is_dir():
                raise UsageError(f"cannot write a report to {place}: {nearest} is not a folder")
        self._files, self.index = Files(place), f"{place}/{INDEX}"
        if (held := self._files.get(INDEX)) is not None and _SIGNATURE not in held:
            raise UsageError(f"{self.index} is not a radcal report; choose another folder")
        self._earlier = self._listed()

    def _listed(self) -> set[str]:
        """The site pages of the report that is there. Nothing else is ever deleted."""
        try:
            stems = json.loads(self._files.get(_CONTENTS) or b"[]")
            return {stem for stem in stems if _STEM.fullmatch(stem)}
        except (TypeError, ValueError):
            return set()

    def _put(self, key: str, data: bytes) -> None:
        if self._location.local:
            with replacing(Path(self._location.url, key)) as scratch:
                scratch.write_bytes(data)
            return
        filesystem, root = self._location.open()
        # Without a type, a browser downloads a page and does not show it.
        kind = f"{_CONTENT_TYPES[Path(key).suffix]}; charset=utf-8"
        headers = {"ContentType": kind} | self._files.checksum(data)
        try:
            self._location.attempt(
                f"write {key} of the report {self._location}",
                lambda: filesystem.pipe_file(f"{root}/{key}", data, **headers),
            )
        except FileNotFoundError:
            raise UsageError(f"cannot write {self._location}: its bucket does not exist") from None

    def put_all(self, blobs: Mapping[str, bytes]) -> None:
        self._files.each(lambda key: self._put(key, blobs[key]), blobs)

    def begin(self, stems: Iterable[str]) -> None:
        """List the pages before they are written, so that a killed run leaves none unlisted."""
        self._earlier.update(stems)
        self._put(_CONTENTS, to_json(sorted(self._earlier)))

    def finish(self, index: bytes, stems: Iterable[str]) -> None:
        """The index goes last, and only then the pages that the earlier one linked to."""
        self._put(INDEX, index)
        if gone := self._earlier - (kept := set(stems)):
            keys = [stem + end for stem in gone for end in (_MONTH if "." in stem else _PAGE)]
            self._files.each(self._files.delete, keys)
            self._put(_CONTENTS, to_json(sorted(kept)))
