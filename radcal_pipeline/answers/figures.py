"""The evidence behind an answer, drawn with Matplotlib. Each panel is one function."""

import io
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from string import ascii_lowercase
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from numpy.typing import NDArray

from radcal_pipeline import __version__
from radcal_pipeline.assess.transfer.sources import absolute_sources
from radcal_pipeline.cubes import Cube
from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods import clutter, melting_layer
from radcal_pipeline.methods import self_consistency as consistency
from radcal_pipeline.methods.clutter_zdr import ZDR_BIN, centred, golay_curve
from radcal_pipeline.methods.dry_snow import DrySnowSettings, snow_levels
from radcal_pipeline.methods.evidence.absolute import absolute_zdr
from radcal_pipeline.methods.evidence.base_sweep import long_pulse
from radcal_pipeline.methods.evidence.profile import DBZ_CLASS, HEIGHT, PROFILE, Profile, classes
from radcal_pipeline.methods.sun.crossings import SunDay
from radcal_pipeline.methods.sun.hits import HITS, SPIKES
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.physics.rain import kdp_per_z
from radcal_pipeline.report.words import MOMENTS, cautions
from radcal_pipeline.sections import Sections
from radcal_pipeline.statistics.histograms import ratio, without_comb
from radcal_pipeline.text import counted, printable, split_names, suggestion, with_error

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_BLUE, _RED, _GREEN, _GREY = *_COLOURS[:3], "0.55"
_PANEL_INCHES = (3.55, 2.9)  # two side by side fill a journal's page
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "legend.fontsize": 7,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "text.parse_math": False,  # a site's name stays text
}
_FEWEST_GATES = 30  # of a level that is drawn
_CONTOURS_DB = (3, 10)


@dataclass(frozen=True)
class Day:
    """One day's evidence, from a store or from volumes in memory."""

    band: Band
    settings: Sections
    daily: Mapping[str, NDArray]  # each of length 1
    hourly: Callable[[str], NDArray]
    hours: Callable[[str, Cube], NDArray]  # of a method
    label: str = ""  # its date, if that is not the answer's own
    steps: list[NDArray] = field(default_factory=list)  # of self-consistency; no store has them

    def estimate(self, name: str, units: str = "dB") -> str:
        return _amount(self.daily[name][0], self.daily[f"{name}_error"][0], units)

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self.daily[name][0]))


Drawing = Callable[[Axes], None]


class PaperFigure(Figure):
    """It needs no window or pyplot, and shows itself once in Jupyter."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


def _amount(value: float, error: float, units: str) -> str:
    words = with_error(value, error).replace("+-", "\N{PLUS-MINUS SIGN}")
    return words.replace("-", "\N{MINUS SIGN}") + (units if units == "°" else f" {units}")


def _headroom(axes: Axes, share: float) -> None:
    """Make room for a legend above the data."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + share * (high - low))


def profile(day: Day) -> list[Drawing]:
    """Of one hour, since the melting layer moves: the fullest of those whose phase is known."""
    sums = day.hours(melting_layer.NAME, PROFILE)
    bottom, top, snow = (
        day.hourly(one.name)
        for one in (melting_layer.BOTTOM, melting_layer.TOP, melting_layer.SNOW)
    )
    gates = np.array([Profile.of(hour).gates.sum() for hour in sums])
    if not (known := (gates > 0) & (np.isfinite(top) | (snow == 1))).any():
        return []
    hour = int((gates * known).argmax())
    own, height = Profile.of(sums[hour]), HEIGHT.values

    def mean(values: NDArray, weights: NDArray, count: NDArray, chosen: Any = 1) -> NDArray:
        total, weight, number = ((one * chosen).sum(axis=1) for one in (values, weights, count))
        return np.where(number >= _FEWEST_GATES, ratio(total, weight), np.nan)

    dbz = mean(own.weight * DBZ_CLASS.values, own.weight, own.gates)
    zdr = mean(own.weight_zdr, own.weight, own.gates, classes(15))
    pure = mean(own.pure_zdr, own.pure, own.pure, classes(15, 30))
    pure[~snow_levels(own, top[hour], snow[hour] == 1)] = np.nan
    if not np.isfinite(dbz).any():
        return []
    layer, highest = (bottom[hour], top[hour]), height[np.isfinite(dbz)].max()

    def draw(axes: Axes) -> None:
        cell: Any = axes.get_subplotspec()
        halves = cell.subgridspec(1, 2, width_ratios=(5, 2), wspace=0)
        axes.set_subplotspec(halves[0])
        beside = axes.figure.add_subplot(halves[1], sharey=axes, xlabel="Z (dBZ)")
        beside.plot(dbz, height, color="0.3")
        beside.tick_params(labelleft=False)
        beside.locator_params("x", nbins=3, integer=True)
        axes.plot(zdr, height, color=_BLUE, label="Over 15 dBZ")
        if np.isfinite(pure).any():
            axes.plot(pure, height, "o", color=_RED, markersize=2.5, label="Dry snow")
            true = day.settings[DrySnowSettings].level_zdr_db
            axes.vlines(true, 0, highest, "0.2", ":", lw=0.8, label="True ZDR of aggregates")
        for one in (axes, beside) if np.isfinite(top[hour]) else ():
            one.axhspan(*layer, color=_GREEN, alpha=0.15, lw=0, label="Melting layer")
        axes.set(xlabel="ZDR as measured (dB)", ylabel="Height above the antenna (km)")
        axes.set_ylim(0, 1.45 * highest)
        axes.set_title(f"{'Snow' if snow[hour] == 1 else 'Profile'}{day.label}")
        axes.legend(loc="upper right", labelspacing=0.25)

    return [draw]


def self_consistency(day: Day) -> list[Drawing]:
    """A point for each segment of rain; from a store, for each hour's mean segment."""
    name, limits = consistency.SERIES[0].name, day.settings[consistency.SelfConsistencySettings]
    if not day.has(name):
        return []
    zdr_bias = limits.zdr_bias_db
    if zdr_bias is None:
        with np.errstate(all="ignore"):
            zdr_bias = float(absolute_zdr(day.daily, absolute_sources("zdr_bias")).value[0])
    if day.steps:
        steps = np.concatenate(day.steps)
        predicted, measured = consistency.segment_rises(steps, zdr_bias, day.band, limits)
        points = counted(measured.size, "path")
    else:
        paths = day.hours(consistency.SELF_CONSISTENCY.name, consistency.Z_PATH)[:, :, 0]
        tallies = day.hours(consistency.SELF_CONSISTENCY.name, consistency.MEASURED)
        number, rise = tallies.reshape(-1, 2).T
        relation = kdp_per_z(consistency.ZDR_BIN.values - zdr_bias, day.band, limits.temperature_c)
        predicted, measured = ratio(np.array([(paths @ relation).ravel(), rise]), number)
        points = f"Hourly mean of {counted(number.sum(), 'path')}"

    def draw(axes: Axes) -> None:
        many = np.isfinite(measured).sum() > 50
        dots = {"s": 4, "alpha": 0.35} if many else {"s": 20}
        axes.scatter(measured, predicted, c=_BLUE, lw=0, label=points, zorder=3 - 2 * many, **dots)
        most = 1.3 * np.nanquantile(np.fmax(predicted, measured), 0.995)
        fitted = f"Z bias {day.estimate(name)}"
        axes.axline((0, 0), slope=10 ** (day.daily[name][0] / 10), color=_RED, label=fitted)
        axes.axline((0, 0), slope=1, color="0.2", linestyle=":", label="No bias")
        axes.set(xlim=(min(np.nanquantile(measured, 0.005), 0), most), ylim=(0, most))
        axes.set(xlabel="Measured rise of PHIDP (°)", ylabel="Rise from Z and ZDR (°)")
        axes.set_title(f"Self-consistency in rain{day.label}")
        axes.legend(loc="best")

    return [draw]


def sun(day: Day) -> list[Drawing]:
    """With a fit, the hits about the sun. Without, their power across it in azimuth."""
    if not day.has("sun_azimuth_offset"):
        return []
    rows, spikes = (cube.by_day(day.hours("sun", cube))[0] for cube in (HITS, SPIKES))
    hits = SunDay(rows, spikes, day.band, day.settings[SunSettings]).crossings().hits
    x0, y0 = (day.daily[f"sun_{axis}_offset"][0] for axis in ("azimuth", "elevation"))
    offset, power = f"Azimuth {day.estimate('sun_azimuth_offset', '°')}", "Power (dBZ at 1 km)"

    def draw(axes: Axes) -> None:
        if np.isnan(y0):
            axes.plot(hits.azimuth, hits.power, "o", color=_BLUE, label="Hits")
            axes.axvline(x0, 0, 0.8, color=_RED, label=offset)
            for own in (hits[hits.crossing == one] for one in np.unique(hits.crossing)):
                x = np.linspace(min(own.azimuth.min(), x0), max(own.azimuth.max(), x0))
                peak = np.median(own.power + own.azimuth_fall * (own.azimuth - x0) ** 2)
                axes.plot(x, peak - own.azimuth_fall[0] * (x - x0) ** 2, color=_GREY, zorder=1)
            axes.set(ylabel=power, xlim=(min(x0, 0) - 1.5, max(x0, 0) + 1.5))
            axes.margins(y=0.15)
        else:
            dots = axes.scatter(
                hits.azimuth, hits.elevation, 16, hits.power, ec="0.3", lw=0.3, zorder=3
            )
            axes.figure.colorbar(dots, ax=axes, label=power)
            falls = np.median([hits.azimuth_fall, hits.elevation_fall], axis=1)
            for level in _CONTOURS_DB:
                width, height = 2 * np.sqrt(level / falls)
                axes.add_patch(Ellipse((x0, y0), width, height, fill=False, color=_GREY, lw=0.7))
                place = x0, y0 - height / 2
                axes.text(*place, f"\N{MINUS SIGN}{level} dB", ha="center", va="bottom", size=6)
            both = f"{offset}\nElevation {day.estimate('sun_elevation_offset', '°')}"
            axes.plot(x0, y0, "+", color=_RED, markersize=10, label=both, zorder=4)
            axes.set_ylabel("Elevation, antenna minus sun (°)")
        _headroom(axes, 0.25)
        axes.set_xlabel("Azimuth, antenna minus sun (°)")
        axes.set_title(f"The sun: {counted(hits.power.size, 'hit')}{day.label}")
        axes.legend(loc="upper left")

    return [draw] if hits.power.size else []


def clutter_histogram(day: Day) -> list[Drawing]:
    if not day.has("clutter_zdr"):
        return []
    limits, cube = day.settings[clutter.ClutterSettings], clutter.ZDR
    cubes = cube.by_day(day.hours("clutter", cube))
    counts = cubes[clutter.dry_class(cubes, long_pulse(day.daily).astype(np.intp))]
    slid, middle = centred(counts)
    doubled = without_comb(slid)
    centres, curve = golay_curve(doubled, limits.golay_bins, limits)
    bars = doubled[0, np.abs(ZDR_BIN.values) <= limits.max_zdr_db][::2] / 2

    def draw(axes: Axes) -> None:
        zdr = middle + centres
        axes.fill_between(zdr[::2], bars, step="mid", color="0.8", lw=0)
        axes.plot(zdr, curve[0], color=_BLUE, label="Savitzky-Golay filter")
        for name, words, colour, style in (
            ("clutter_zdr", "Its peak", _RED, "-"),
            ("clutter_zdr_centre", "Robust centre", _GREEN, "--"),
        ):
            label = f"{words} {day.estimate(name)}"
            axes.axvline(day.daily[name][0], 0, 0.73, color=colour, linestyle=style, label=label)
        axes.set(xlabel="ZDR as measured (dB)", ylabel="Gates in 1/16 dB")
        axes.set(xlim=(zdr[0], zdr[-1]), ylim=(0, 1.4 * bars.max()))
        gates = counted(day.daily["clutter_zdr_count"][0], "gate")
        axes.set_title(f"Ground clutter: {gates}{day.label}")
        axes.legend(loc="upper left")

    return [draw] if bars.any() else []


def _verdict_words(name: str, bias: dict[str, Any]) -> str:
    if bias["value"] is None:
        return f"{MOMENTS[name]} bias: no value"
    doubt = ", doubtful" * bool(bias["doubtful"] or cautions(bias))
    return f"{MOMENTS[name]} bias {_amount(bias['value'], bias['error'], 'dB')}{doubt}"


def _sources(name: str, bias: dict[str, Any], axes: Axes) -> None:
    """What each source gave and its weight, over the band of the verdict."""
    shown = [one for one in bias["evidence"] if one["value"] is not None]
    for row, one in enumerate(shown):
        face = "white" if one["weight"] == 0 else _BLUE
        axes.errorbar(one["value"], row, xerr=one["error"], fmt="o", color=_BLUE, mfc=face)
    shares = [
        ""
        if (weight := one["weight"]) is None
        else f"\nweight {weight:.0%}"
        if weight
        else "\nleft out"
        for one in shown
    ]
    labels = [one["title"] + share for one, share in zip(shown, shares, strict=True)]
    axes.set_yticks(range(len(shown)), labels)
    if (value := bias["value"]) is not None:
        axes.axvspan(value - bias["error"], value + bias["error"], color=_RED, alpha=0.15, lw=0)
        axes.axvline(value, color=_RED)
    axes.axvline(0, color="0.2", linestyle=":")
    axes.margins(x=0.2)
    axes.set(ylim=(len(shown) - 0.3, -0.7), xlabel="Measured minus true (dB)")
    axes.set_title(_verdict_words(name, bias))


def _reference_days(bias: dict[str, Any]) -> dict[date, float]:
    """The weight in a bias of each other day's absolute value."""
    weights: dict[date, float] = {}
    for one in bias["evidence"]:
        for other in one.get("reference_days", ()):
            day = date.fromisoformat(other["date"])
            weights[day] = weights.get(day, 0) + (one["weight"] or 0) * other["weight"]
    return {day: weight for day, weight in weights.items() if weight > 0}


def _days(
    name: str, bias: dict[str, Any], day: date, daily: Mapping[str, NDArray], axes: Axes
) -> None:
    value, error = daily[name], daily[f"{name}_error"]
    times = dates.date2num([day + timedelta(at - value.size // 2) for at in range(value.size)])
    axes.bar(times, 2 * error, 1, value - error, color="0.87", lw=0)
    axes.use_sticky_edges = False
    axes.hlines(value, times - 0.5, times + 0.5, color="0.2", label="Daily bias")
    carried = [dates.date2num(one) for one in _reference_days(bias)]
    known, used = np.isfinite(value), np.isin(times, [*carried, dates.date2num(day)])
    for number, (series, about) in enumerate(absolute_sources(name)):
        own, colour = daily[series.name], _COLOURS[number % len(_COLOURS)]
        known |= (has := np.isfinite(own))
        if has.any():
            axes.errorbar(times, own, daily[f"{series.name}_error"], fmt="none", c=colour, lw=0.6)
            style: Any = {"color": colour, "marker": "os^Dv"[number % 5], "linestyle": ""}
            axes.plot(times, own, mfc="white", **style)
            axes.plot(times[used & has], own[used & has], label=about.title, **style)
    axes.axvline(today := dates.date2num(day), color=_RED, lw=0.8, linestyle="--")
    axes.axhline(0, color="0.2", linestyle=":", lw=0.8)
    axes.set_xlim(min(times[known].min(), today) - 2, max(times[known].max(), today) + 2)
    axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=2, maxticks=5))
    axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b"))
    axes.set(xlabel="Dashed: the day. Filled: those it rests on", ylabel="Measured minus true (dB)")
    axes.set_title(_verdict_words(name, bias))
    _headroom(axes, 0.3)
    axes.legend(loc="upper left", ncols=2, columnspacing=1)


def biases(found: dict[str, Any], daily: Mapping[str, NDArray]) -> list[Drawing]:
    """The weeks about the day, which is the middle of `daily`; or the day's sources, if alone."""
    drawings: list[Drawing] = []
    for name in MOMENTS:
        known = np.isfinite([daily[one.series.name] for one in absolute_sources(name)]).any(axis=0)
        if np.delete(known, known.size // 2).any():
            day = date.fromisoformat(found["date"])
            drawings.append(partial(_days, name, found[name], day, daily))
        elif any(one["value"] is not None for one in found[name]["evidence"]):
            drawings.append(partial(_sources, name, found[name]))
    return drawings


def _say(text: str, axes: Axes) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def figure(
    title: str,
    found: dict[str, Any],
    daily: Mapping[str, NDArray],
    day_at: Callable[[int], Day],
    wanted: str | Iterable[str] | None,
) -> Figure:
    """The panels wanted, or else all that have evidence. A lack that was asked for is stated.

    `day_at` gives the evidence of the day so many after the answer's own.
    """

    def of_weather(panel: Callable[[Day], list[Drawing]], name: str) -> list[Drawing]:
        """The day's own, or else that of the day which weighs most in the bias."""
        weights = _reference_days(found[name])
        others = sorted(weights, key=weights.__getitem__, reverse=True)
        away = [(one - date.fromisoformat(found["date"])).days for one in others]
        return next(filter(None, (panel(day_at(days)) for days in [0, *away])), [])

    panels: dict[str, Callable[[], list[Drawing]]] = {
        "biases": lambda: biases(found, daily),
        "profile": lambda: of_weather(profile, "zdr_bias"),
        "self_consistency": lambda: of_weather(self_consistency, "z_bias"),
        "sun": lambda: sun(day_at(0)),
        "clutter": lambda: clutter_histogram(day_at(0)),
    }
    names = [name.lower().replace("-", "_") for name in split_names(wanted or ())]
    for name in (name for name in names if name not in panels):
        raise UsageError(f"there is no panel {name!r}; {suggestion(name, panels)}")
    drawings = []
    for name in dict.fromkeys(names or panels):
        lack: list[Drawing] = [partial(_say, f"No evidence for {name!r}")] if names else []
        drawings += panels[name]() or lack
    if not drawings:
        reasons = (f"{MOMENTS[name]} bias: {found[name].get('why')}." for name in MOMENTS)
        drawings = [partial(_say, "\n\n".join(fill(reason, 48) for reason in reasons))]
    columns = min(len(drawings), 2)
    rows, (width, height) = -(-len(drawings) // columns), _PANEL_INCHES
    with rc_context(_STYLE):
        drawn = PaperFigure((columns * width, rows * height + 0.25), dpi=200, layout="constrained")
        drawn.suptitle(printable(title), weight="bold", wrap=True)
        drawn.supxlabel(f"radcal {__version__}", x=0.99, ha="right", size=6, color=_GREY)
        for number, draw in enumerate(drawings):
            draw(axes := drawn.add_subplot(rows, columns, number + 1))
            if len(drawings) > 1:
                axes.set_title(f"({ascii_lowercase[number]}) {axes.get_title('left')}")
    return drawn
