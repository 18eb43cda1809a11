"""Where messages and heartbeats go: Apprise addresses, and the heartbeat's URL.

They hold passwords and tokens, so an address is named by its number alone. The libraries log hosts,
paths and replies, so none of their text is passed on: it is only searched for a known cause.
"""

import hashlib
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from urllib.parse import quote

import httpx
from apprise import Apprise, AppriseAsset, NotifyBase, NotifyFormat
from pydantic import TypeAdapter

from radcal_pipeline.errors import TransientError, UsageError
from radcal_pipeline.text import read_text

_LIBRARIES = ("apprise", "urllib3", "requests_oauthlib", "httpx", "httpcore")
_MOST_RECORDS = 1000
_STATUS = re.compile(r"(?:error[=:]|HTTP status) ?([345]\d\d)\b")
_CAUSES = {
    r"connection refused|actively refused": "the connection was refused",
    r"name or service|name resolution|nodename|getaddrinfo": "its host name was not found",
    r"timed out": "it did not answer in time",
    r"certificate.verify": "its TLS certificate is not trusted",
    r"STARTTLS extension|\[SSL": "TLS failed; check the port, and the `mode` of a mail address",
    r"\(53[045],|AUTH extension": "the login was refused",
    r"no email recipients": "it names no valid recipient",
    r"recipient .* refused|sending email .* failed": "the sender or a recipient was refused",
    r"connection error": "the connection failed",
}
TO, TO_FILE, CLOSED = "RADCAL_NOTIFY_TO", "RADCAL_NOTIFY_FILE", "RADCAL_NOTIFY_CLOSED"
_MOST_ADDRESSES = 100
_MOST_FILE_BYTES = 2**20
_QUOTES = "\"'`<>\u2018\u2019\u201c\u201d"  # as mail, chat and word processors put round a URL
# A comma within an address, as between the recipients of a mail, does not end it.
_BETWEEN = re.compile(rf"[\s,;]+(?=[{_QUOTES}]?\w+://)|\n")
# Apprise cuts a login short at these characters, or refuses it, and does not say so.
_LOGIN = re.compile(r"(?i)(?:mailto|json|xml|form)s?://(?P<user>[^:/?#]*):(?P<password>[^/?#]*)@")
_MISREAD = re.compile(r"[:\[\]@]")
_MAIL = "mailtos://USER:PASSWORD@SERVER?from=SENDER&to=RECIPIENT"
_WEBHOOK = "jsons://HOST/PATH (json:// without TLS)"
_ASSET = AppriseAsset(app_id="radcal", app_desc="radcal", async_mode=False)
HEARTBEAT = "RADCAL_HEARTBEAT_URL"
_TIMEOUT_S = 10.0


@contextmanager
def _withheld_logs() -> Iterator[list[str]]:
    """What the libraries log in the block goes to no log. It is in the list when the block ends."""
    buffer, said = BufferingHandler(_MOST_RECORDS), list[str]()
    loggers = map(logging.getLogger, _LIBRARIES)
    before = {logger: (logger.handlers, logger.propagate, logger.level) for logger in loggers}
    for logger in before:
        logger.handlers, logger.propagate = [buffer], False
        logger.setLevel(logging.DEBUG)
    try:
        yield said
    except Exception as error:  # its text, and a traceback's, could hold the address
        said.append(str(error))
    finally:
        for logger, (handlers, propagate, level) in before.items():
            logger.handlers, logger.propagate = handlers, propagate
            logger.setLevel(level)
        said += [record.getMessage() for record in buffer.buffer]


def _cause_in(said: list[str]) -> str:
    text = "\n".join(said)
    if status := _STATUS.search(text):
        return f"it answered with HTTP status {status[1]}"
    for sign, cause in _CAUSES.items():
        if re.search(sign, text, re.IGNORECASE):
            return cause
    return "it did not take the message"


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    level: str = "warning"


class Address:
    def __init__(self, url: str, number: int) -> None:
        self._url, service = url, None
        if login := _LOGIN.match(url):
            for part, text in login.groupdict("").items():
                if found := _MISREAD.search(text):
                    raise UsageError(
                        f"the {part} of address {number} holds {found[0]!r}, which must be "
                        f"percent-encoded: write {quote(found[0], safe='')} in its place"
                    )
        with _withheld_logs():
            service = Apprise.instantiate(url, asset=_ASSET)
        # Apprise would take what stands before a bare # in a password for the server's name.
        if service is None or re.match(r"(?i)mailtos?://[^?]*#", url):
            raise UsageError(f"address {number} is not one that Apprise can use; {_remedy(url)}")
        self._service: NotifyBase = service
        self._name = f"address {number} ({service.service_name})"

    def __repr__(self) -> str:
        return self._name

    def digest(self, salt: str) -> str:
        """What stands for it in a store. It is slow to make, so that guessing a password is too."""
        url = self._url.encode(errors="backslashreplace")
        return hashlib.scrypt(url, salt=salt.encode(), n=2**14, r=8, p=1, dklen=16).hex()

    def send(self, message: Message) -> None:
        """As plain text, which Apprise escapes for a service that would read markup."""
        taken = False
        with _withheld_logs() as said:
            taken = bool(
                Apprise(self._service, asset=_ASSET).notify(
                    message.body, message.title, message.level, body_format=NotifyFormat.TEXT
                )
            )
        if not taken:
            raise TransientError(_cause_in(said))


def _remedy(url: str) -> str:
    if os.path.isfile(url):
        return "it names a file, which belongs after --to-file"
    if url.lower().startswith("http"):
        return f"write a webhook as {_WEBHOOK}"
    if ("@" in url and "://" not in url) or url.lower().startswith(("mailto", "smtp")):
        return f"write mail as {_MAIL}, with any of @ : / ? # [ ] % in the password percent-encoded"
    return f"mail is {_MAIL}, and a webhook {_WEBHOOK}; Apprise's manual lists the other services"


def addresses(given: Sequence[str] = (), file: str | Path | None = None) -> list[Address]:
    """Those given and those in the file. With neither, those that the environment names."""
    if not given and not file:
        given, file = [os.environ.get(TO, "")], os.environ.get(TO_FILE)
    urls = [url for text in given for url in _split(text)]
    if file:
        if re.search(r"\w\w:/", str(file)):  # a path has lost the second slash
            raise UsageError("an address was given where the name of a file of addresses belongs")
        if not (listed := _split(read_text(Path(file).expanduser(), _MOST_FILE_BYTES))):
            raise UsageError(f"{file} holds no address; write one on each line")
        urls += listed
    if len(urls := list(dict.fromkeys(urls))) > _MOST_ADDRESSES:
        raise UsageError(f"{len(urls):,} addresses are over the limit of {_MOST_ADDRESSES}")
    return [Address(url, number) for number, url in enumerate(urls, 1)]


def _split(text: str) -> list[str]:
    uncommented = re.sub(r"(?m)(^|\s)#.*", "", text)
    parts = (part.strip().strip(",;").strip(_QUOTES) for part in _BETWEEN.split(uncommented))
    return [part for part in parts if part]


def wants_closed() -> bool:
    """Whether the environment asks for a message when an alert closes."""
    try:
        return TypeAdapter(bool).validate_python(os.environ.get(CLOSED, "").strip() or False)
    except ValueError:
        raise UsageError(f"{CLOSED} must be true or false") from None


def heartbeat_url() -> str | None:
    """The environment's. Whoever knows it can fake a heartbeat, so it is never shown."""
    url = os.environ.get(HEARTBEAT, "").strip()
    if url and not url.lower().startswith(("http://", "https://")):
        raise UsageError("the heartbeat address must begin with https:// or http://")
    return url or None


def ping(url: str) -> None:
    reply = None
    with _withheld_logs() as said:
        reply = httpx.get(url, timeout=_TIMEOUT_S, follow_redirects=True)
    if reply is None or not reply.is_success:
        cause = _cause_in(said if reply is None else [f"HTTP status {reply.status_code}"])
        raise TransientError(f"cannot send the heartbeat: {cause}")
