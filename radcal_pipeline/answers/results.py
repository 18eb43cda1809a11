"""What `bias`, `explain` and `inspect` return in Python."""

import copy
import os
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date as Date
from datetime import timedelta
from html import escape
from math import nan
from typing import TYPE_CHECKING, Any

from radcal_pipeline import __version__
from radcal_pipeline.answers.volumes import name_of, read_volumes
from radcal_pipeline.archive.location import AWS_ARCHIVE
from radcal_pipeline.assess.catalog import SERIES
from radcal_pipeline.assess.history import REACH_DAYS
from radcal_pipeline.assess.reasons import with_command
from radcal_pipeline.correction.evidence import Result, SiteRecord
from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods import self_consistency
from radcal_pipeline.pipeline import inspection
from radcal_pipeline.readers.formats.radar_values import is_radar
from radcal_pipeline.report import words
from radcal_pipeline.series import Arrays
from radcal_pipeline.settings import Config, Settings
from radcal_pipeline.store.cubes import StoredDays
from radcal_pipeline.store.manifest import site_in_store
from radcal_pipeline.store.opening import SUMMARY, Store
from radcal_pipeline.store.provenance import sources_of
from radcal_pipeline.store.schema import day_number, groups
from radcal_pipeline.text import counted, printable, with_error
from radcal_pipeline.times import parse_day
from radcal_pipeline.volume import Header

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from radcal_pipeline.answers.figures import Day

_CELL = "text-align:left;padding-right:1em"


@dataclass(frozen=True)
class Estimate:
    """A bias in dB, measured minus true. `float()` gives its value.

    Attributes
    ----------
    value, error : float
        The error is one standard error. Without evidence both are NaN.
    doubtful : bool
        Whether it rests mainly on doubtful evidence, or is known not to hold.
    why : str
        The reason for no value, or for the doubt. Otherwise empty.
    """

    value: float
    error: float
    doubtful: bool = False
    why: str = ""

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        if self.value != self.value:
            return f"no value ({self.why})"
        return f"{with_error(self.value, self.error)} dB" + " (doubtful)" * self.doubtful


class _Answer(Result):
    """One radar's biases at one time, with the evidence."""

    def __init__(self, found: dict[str, Any], title: str) -> None:
        self._found, self._title = found, printable(title)

    @property
    def site(self) -> str:
        return self._found["site"]

    @property
    def zdr_bias(self) -> Estimate:
        return self._estimate(self._found["zdr_bias"])

    @property
    def z_bias(self) -> Estimate:
        return self._estimate(self._found["z_bias"])

    @staticmethod
    def _estimate(bias: dict[str, Any]) -> Estimate:
        if bias["value"] is None:
            return Estimate(nan, nan, why=bias["why"])
        why = "; ".join(words.cautions(bias))
        return Estimate(bias["value"], bias["error"], bias["doubtful"] or bool(why), why)

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`. A missing value is None."""
        return copy.deepcopy(self._found) | {"radcal_version": __version__}

    def plot(self, panels: str | Iterable[str] | None = None) -> "Figure":
        """Draw the evidence. It needs no display; `savefig` writes it to a file.

        Parameters
        ----------
        panels : str or list of str, optional
            Any of "biases", "profile", "self_consistency", "sun" and "clutter". By default, all
            that have evidence.

        Returns
        -------
        matplotlib.figure.Figure
            One column of a journal wide for one panel, and otherwise two.
        """
        from radcal_pipeline.answers.figures import figure

        return figure(self._title, self._found, *self._evidence(), panels)

    @abstractmethod
    def _evidence(self) -> "tuple[Arrays, Callable[[int], Day]]":
        """Daily series whose middle is the answer's day, and the day so many after that."""

    @abstractmethod
    def _remarks(self) -> list[str]: ...

    def __repr__(self) -> str:
        return f"<{self._title}: ZDR bias {self.zdr_bias!r}; Z bias {self.z_bias!r}>"

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{escape(self._title)}</strong></p>"]
        parts += [_bias_html(name, self._found[name]) for name in words.MOMENTS]
        parts.append(_list_html(self._remarks()))
        footer = f"Biases are measured minus true, +- one standard error. radcal {__version__}."
        body = f"{''.join(parts)}<p><small>{footer}</small></p>".replace(" +- ", " &plusmn; ")
        # The class keeps Jupyter from reading a $ in a file's name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _list_html(items: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def _bias_html(name: str, bias: dict[str, Any]) -> str:
    def row(tag: str, *cells: str) -> str:
        styles = [f"{_CELL};white-space:nowrap"] * (len(cells) - 1) + [_CELL]
        inner = (
            f'<{tag} style="{style}">{escape(cell)}</{tag}>'
            for style, cell in zip(styles, cells, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    moment = words.MOMENTS[name]
    said = f"{words.estimate_words(bias, 'dB')} {words.origin_words(moment, bias)}"
    html = f"<p><strong>{moment} bias:</strong> {escape(said)}</p>"
    if rows := words.evidence_rows(name, bias):
        body = "".join(row("td", *one[:3], "; ".join(one[3:])) for one in rows)
        html += f"<table>{row('th', 'Source', 'Bias (dB)', 'Weight', 'Evidence')}{body}</table>"
    if lacking := _list_html(words.lacking_words(bias)):
        html += f"<details><summary>Sources that gave nothing</summary>{lacking}</details>"
    return html


class Explanation(_Answer):
    """How far off one radar was on one day, as `explain` and `bias` find it.

    It shows itself in Jupyter, and `correct` takes it in place of a store.

    Attributes
    ----------
    site : str
    date : datetime.date
    zdr_bias, z_bias : Estimate
    store : Store
        Where its evidence lies.
    """

    def __init__(self, found: dict[str, Any], store: Store) -> None:
        super().__init__(found, f"{found['site']} on {found['date']} (UTC)")
        self.store, self.date = store, Date.fromisoformat(found["date"])
        self._settings = Settings.of(store.manifest.settings)

    def _record(self) -> SiteRecord:
        return SiteRecord.of(self.store, self.site)

    def _site_of(self, header: Header) -> str:
        return site_in_store(self.store.files, header)

    def _evidence(self) -> "tuple[Arrays, Callable[[int], Day]]":
        from radcal_pipeline.answers.figures import Day

        record, today = self._record(), day_number(self.date)
        names, index = groups()["daily"].variables, self.store.manifest.index(self.site)
        daily = record.read("daily", names, today - REACH_DAYS, today + REACH_DAYS + 1)

        def day_at(away: int) -> Day:
            day, hour = self.date + timedelta(away), 24 * (today + away)
            return Day(
                record.band or "S",
                self._settings,
                {name: values[[REACH_DAYS + away]] for name, values in daily.items()},
                lambda name: record.read("hourly", [name], hour, hour + 24)[name],
                StoredDays(self.store.files, self.site, index, [day]).hours,
                f", {day}" if away else "",
            )

        return daily, day_at

    def _remarks(self) -> list[str]:
        found = self._found
        remarks = [
            f"Pointing in {axis}: {words.estimate_words(offset, 'deg')}"
            for axis, offset in found["pointing"].items()
        ]
        remarks += [f"Alert: {alert['message']}" for alert in found["alerts"]]
        remarks += [f"Maintenance on {one['day']}: {one['text']}" for one in found["maintenance"]]
        remarks.append(f"The store has {counted(found['volumes'], 'volume')} of the day.")
        if read := found.get("read"):
            remarks.append(
                f"This answer opened {counted(read['volumes'], 'volume')}, and read "
                f"{read['bytes'] / 1e6:,.0f} MB."
            )
        return remarks + words.outdated_words(found)


class Inspection(_Answer):
    """What one volume, or a few, say of their radar, as `inspect` finds it.

    It shows itself in Jupyter, and `correct` takes it in place of a store.

    Attributes
    ----------
    site : str
    zdr_bias, z_bias : Estimate
    """

    def __init__(self, inspected: inspection.Inspected, names: list[str | None]) -> None:
        found, self._day, outcomes = inspected
        volumes = f"{found['volumes']} volumes from " * (found["volumes"] > 1)
        title = f"{found['site'] or 'No site'}, {volumes}{found['time'][:16].replace('T', ' ')} UTC"
        super().__init__({"file": names[0], **found, "files": names}, title)
        rain = (own[self_consistency.SELF_CONSISTENCY.name] for own in outcomes)
        self._steps = [one[self_consistency.STEPS] for one in rain if isinstance(one, dict)]
        self._settings = self._day.settings

    def _record(self) -> SiteRecord:
        day = day_number(self._day.days[0])
        return SiteRecord(self.site, self._day.site.band, (day, day + 1), self._day.read)

    def _evidence(self) -> "tuple[Arrays, Callable[[int], Day]]":
        from radcal_pipeline.answers.figures import Day

        own, daily = self._day, self._day.judged
        band, hourly = own.site.band or "S", own.hourly.__getitem__
        return daily, lambda _: Day(band, own.settings, daily, hourly, own.hours, "", self._steps)

    def _remarks(self) -> list[str]:
        values = {k: v for one in self._found["methods"].values() for k, v in one["values"].items()}
        measured = [
            f"{name}: {with_error(values[name], values[f'{name}_error'])} {SERIES[name].units}"
            for name in SUMMARY
            if f"{name}_error" in values and SERIES[name].quantity
        ]
        return measured + [f"Note: {note}" for note in self._found["notes"]]


def inspect(volumes: Any, config: Config | None = None) -> Inspection:
    """Run every method on a volume, or on several together, with no store.

    Parameters
    ----------
    volumes : path, URL, pyart.core.Radar or xarray.DataTree, or a list of them
        Of one radar, within 24 hours. Files that are parts of one volume are joined. Among
        several, one that cannot be read is left out with a note.
    config : path or mapping, optional
        Settings.

    Returns
    -------
    Inspection

    Raises
    ------
    BadDataError
        If no volume can be read.

    Examples
    --------
    >>> from radcal_pipeline import inspect, simulate
    >>> faults, rain = simulate.Faults(zdr_db=0.5), simulate.Rain()
    >>> path = simulate.write_volume("archive", simulate.Radar(), "2025-04-01T06:00", faults, rain)
    >>> result = inspect(path)
    >>> round(result.zdr_bias.value, 1)
    0.5
    >>> result.plot("profile").savefig("profile.png")
    """
    several = isinstance(volumes, Iterable) and not isinstance(volumes, str | bytes | Mapping)
    if not (given := list(volumes) if several and not is_radar(volumes) else [volumes]):
        raise UsageError("inspect was given no volumes; if a pattern chose them, it matched none")
    settings, refusals = Settings.of(config or {}), list[str]()
    inspected = inspection.inspect(read_volumes(given, settings, refusals), settings, refusals)
    return Inspection(inspected, [name_of(one) for one in given])


def explain(store: Store | str | os.PathLike[str], site: str, date: str | Date) -> Explanation:
    """Say how far off one radar was on one day, and why, from what a store holds.

    Parameters
    ----------
    store : path, URL or Store
    site : str
        A site of the store, in any letter case.
    date : str, datetime.date or a timestamp
        A UTC day. One that the store lacks is no error: the answer says so.

    Returns
    -------
    Explanation

    Examples
    --------
    >>> from radcal_pipeline import explain, run, simulate
    >>> faults, rain = simulate.Faults(zdr_db=0.5), simulate.Rain()
    >>> _ = simulate.write_volume("archive", simulate.Radar(), "2025-04-01T06:00", faults, rain)
    >>> _ = run("cal.zarr", "archive", workers=0)
    >>> round(explain("cal.zarr", "KLOT", "2025-04-01").zdr_bias.value, 1)
    0.5
    """
    if not isinstance(store, Store | str | os.PathLike):
        raise UsageError(
            "explain needs the store's path or URL, or open_store(url) with no group, "
            f"and was given a {type(store).__name__}"
        )
    day = parse_day(date)
    store = store if isinstance(store, Store) else Store(store)
    return Explanation(explained(store, str(site).strip(), day), store)


def explained(store: Store, site: str, day: Date, searched: bool = False) -> dict[str, Any]:
    """The JSON of `explain`, with the command that would bring each missing bias."""
    from radcal_pipeline.report import explanation

    found = explanation.explain(store, site, day)
    for bias in (found[name] for name in words.MOMENTS if found[name]["value"] is None):
        options = _reading_options(store)
        bias["needs"] = with_command(bias["needs"], found["site"], day, options, searched)
    return found


def _reading_options(store: Store) -> list[str]:
    """Those that make a command read more into this store, from where the rest came."""
    options, sources = ["--store", str(store.files.location)], sources_of(store.files)
    if sources and AWS_ARCHIVE not in sources:
        options += ["--source", sources[0] if len(sources) == 1 else "URL"]
    return options
