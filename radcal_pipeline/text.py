"""Text as people save and type it."""

import codecs
import difflib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from radcal_pipeline.errors import UsageError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_CHOICES_LISTED = 24
# These come along when a name is pasted from an alert's message, or read from a file with a mark.
_INVISIBLE = re.compile("[\N{ZERO WIDTH SPACE}\N{BYTE ORDER MARK}]")


def read_text(path: Path, max_bytes: int) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise UsageError(f"{path} is over the limit of {max_bytes / 2**20:g} MiB")
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:64]:  # UTF-16 without its mark
        encodings = ["utf-16-le" if raw[1:64:2].count(0) > raw[:64:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            return re.sub(r"\r+\n?", "\n", raw.decode(encoding))
        except UnicodeDecodeError:
            continue
    raise UsageError(f"{path} is not text in a known encoding; save it as UTF-8")


def split_names(names: str | Iterable[str]) -> list[str]:
    """Names given as a list, or as text with commas, semicolons or spaces between them."""
    text = names if isinstance(names, str) else ",".join(names)
    return re.findall(r"[^,;\s]+", _INVISIBLE.sub("", text))


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(wrong.lower(), known, n=1):
        return f"did you mean {known[close[0]]!r}?"
    names = list(known.values())
    more = ", ..." if len(names) > _MOST_CHOICES_LISTED else ""
    return (
        f"choose from {', '.join(names[:_MOST_CHOICES_LISTED])}{more}"
        if names
        else "there are none"
    )


def counted(number: float, noun: str) -> str:
    """A number with its noun, which is given in the singular: "1 volume", "1,200 volumes"."""
    return f"{number:,.0f} {noun}{'' if round(number) == 1 else 's'}"


def listed(items: Sequence[str], most: int | None = None) -> str:
    """Such as "a, b and c", or past the most, "a, b and 5 more"."""
    if most and len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def printable(text: str) -> str:
    """Text from a file or a name, with anything that could drive a terminal escaped."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def with_error(value: float | None, error: float | None) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:+z.2f}" if error is None else f"{value:+z.2f} +- {max(error, 0.01):.2f}"
