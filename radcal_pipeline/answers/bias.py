"""One question, one answer: how far off a radar was on a day, straight from the archive."""

import os
from collections.abc import Callable
from datetime import date as Date
from datetime import timedelta
from pathlib import Path

from radcal_pipeline.answers.results import Explanation, explained
from radcal_pipeline.archive.location import AWS_ARCHIVE, Location
from radcal_pipeline.assess.transfer.relative import WINDOW_DAYS
from radcal_pipeline.errors import UsageError
from radcal_pipeline.pipeline.plan.request import Request
from radcal_pipeline.pipeline.search import search
from radcal_pipeline.settings import Config
from radcal_pipeline.store.ledger import source_key
from radcal_pipeline.store.opening import Store
from radcal_pipeline.store.schema import EPOCH
from radcal_pipeline.text import split_names
from radcal_pipeline.times import parse_day, utc_now


def cache_store(source: str | os.PathLike[str]) -> Path:
    """Each source has its own, since two may hold different data under one site's name."""
    folder = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    origin = Location.parse(source, "source")
    name = "nexrad" if origin.is_aws_archive else source_key(str(origin))
    return Path(folder, "radcal", f"{name}.zarr").expanduser()


def bias(
    site: str,
    date: str | Date,
    *,
    source: str | os.PathLike[str] | None = None,
    store: str | os.PathLike[str] | None = None,
    budget: int = 180,
    config: Config | None = None,
    progress: Callable[[str], object] | None = None,
) -> Explanation:
    """Find how far off one radar was on one day, reading only what that needs.

    It lists the 40 days on each side, probes the hours that are likeliest to hold weather, and
    reads the weather that it finds, with the sun of those days and of the day asked for.

    Parameters
    ----------
    site : str
        An identifier such as "KTLX", in any letter case.
    date : str, datetime.date or a timestamp
        A UTC day.
    source : path or URL, optional
        The radar files. By default, the NEXRAD archive on AWS.
    store : path or URL, optional
        An ordinary store, which keeps what is read. By default, one in ``~/.cache/radcal``.
    budget : int
        The most volumes to read. Asked again, it goes on from there.
    config : path or dict, optional
        Settings. By default, the store's own.
    progress : callable, optional
        Given a line of text before each round of reading; ``print`` will do.

    Returns
    -------
    Explanation
        As from `explain`. Its ``to_dict()`` also has ``read``: the ``volumes`` opened, their
        ``bytes``, the ``store``, and why it ``stopped`` ("enough", "budget" or "exhausted").
        Finding no weather is no error: the biases are then NaN, with the reason.

    Examples
    --------
    >>> from radcal_pipeline import bias, simulate
    >>> faults, rain = simulate.Faults(zdr_db=0.5), simulate.Rain()
    >>> _ = simulate.write_volume("archive", simulate.Radar(), "2025-04-01T06:00", faults, rain)
    >>> found = bias("KLOT", "2025-04-01", source="archive", store="cal.zarr")
    >>> round(found.zdr_bias.value, 1), found.to_dict()["read"]["volumes"]
    (0.5, 1)
    """
    day, names = parse_day(date), split_names(str(site))
    if len(names) != 1 or names[0].lower() == "all":
        raise UsageError(f"name one site, such as KTLX, not {site!r}; `radcal run` reads many")
    if not EPOCH <= day <= utc_now().date():
        raise UsageError(f"{day} is not a day from {EPOCH.year} to today (UTC)")
    if not isinstance(budget, int) or budget < 1:
        raise UsageError(f"the budget must be a whole number of volumes from 1, not {budget!r}")
    source = AWS_ARCHIVE if source is None else source
    start, end = max(day - timedelta(WINDOW_DAYS), EPOCH), day + timedelta(WINDOW_DAYS + 1)
    where = cache_store(source) if store is None else store
    # The cache follows each release. In a user's own store, a redo is for the user to ask.
    request = Request.parse(where, source, names, start, end, config=config, redo=store is None)
    done = search(request, day, budget, progress or (lambda line: None))
    read = {
        "volumes": done.volumes,
        "bytes": done.bytes,
        "stopped": done.stopped,
        "store": str(request.writer.files.location),
        "rejected": done.result.rejections,
        "deferred": done.result.deferrals,
    }
    opened = Store(where)
    found = explained(opened, done.site, day, searched=done.stopped != "budget")
    return Explanation(found | {"read": read}, opened)
