"""The absolute and relative evidence for each bias, from a site's daily series."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.calibrations import ENTERED
from radcal_pipeline.assess.ground import CLUTTER_DB, RCA_DB_PER_DEG
from radcal_pipeline.assess.history import around, earlier, row_medians
from radcal_pipeline.assess.neighbours.sharing import SHARED_PART, VIA_NEIGHBOURS
from radcal_pipeline.assess.solar.anomaly import ANOMALY
from radcal_pipeline.assess.transfer.offsets import METER_SHARE, Absolute
from radcal_pipeline.assess.transfer.relative import NoisePrior, Relative
from radcal_pipeline.methods.catalog import METHOD_OF, METHODS
from radcal_pipeline.methods.evidence.absolute import (
    SNR_SLOPE,
    AbsoluteZdr,
    absolute_zdr,
    weighted_mean,
    widest_gap,
)
from radcal_pipeline.methods.evidence.base_sweep import long_pulse
from radcal_pipeline.satellite.bias import SERIES as SATELLITE
from radcal_pipeline.series import Z_BIAS, ZDR_BIAS, Source, sources_among

Daily = Mapping[str, NDArray]

# The sun's least wander stands for a drift of the transmitter that nothing reports.
_SUN_ZDR = NoisePrior(scatter_db=(0.02, 0.05), wander_db=(0.012, 0.015))
_SUN_POWER = NoisePrior(scatter_db=(0.1, 0.15), wander_db=(0.05, 0.07))
_CLUTTER = NoisePrior((0.02, CLUTTER_DB[ZDR_BIAS]), wander_db=(0.012, 0.1), ground=True)
_RCA = NoisePrior((0.1, CLUTTER_DB[Z_BIAS]), wander_db=(0.03, 0.1), ground=True)
_RPG = NoisePrior(scatter_db=(0.1, 0.1), wander_db=(0.03, 0.04), lags=True)
# How far work on the radar may move the transmitter unseen, and how far two channels may differ.
_WORK_DB = {"zdr": 0.1, "z": 0.4}
_CHANNELS_DB = {"zdr": 0.4, "z": 1.0}
_COMMON_PART, _DOUBTFUL_COMMON_PART = 0.5, 0.85  # doubtful weather errs the same way each time
_SNR_SLOPE_DAYS = 7
_SPLIT = "the day's methods disagree by over two errors"
_ENTERED = "reference"
_FLUX_DOUBT = 0.25  # real radars followed three quarters of a change in the flux table
_STEP_IN_MEDIANS, _READING_DAYS = 5, 4
OUTSIDE = (*SATELLITE, *ENTERED.values())  # the series that come from no volume
_DECLARED = (
    *(one for method in METHODS.values() for one in method.series),
    *OUTSIDE,
    VIA_NEIGHBOURS,
    ANOMALY,
)
# The evidence for each verdict, by the name of its source, in the order of the bits.
SOURCES = {
    verdict: {one.evidence.source: one for one in sources_among(_DECLARED, quantity)}
    for verdict, quantity in (("zdr_bias", ZDR_BIAS), ("z_bias", Z_BIAS))
}
_HAS_ERROR = {one.name: bool(one.counts) for one in _DECLARED}


def absolute_sources(verdict: str) -> list[Source]:
    return [one for one in SOURCES[verdict].values() if one.series.absolute]


def _estimate(daily: Daily, name: str) -> tuple[NDArray, NDArray]:
    return daily[name], daily[f"{name}_error"]


def _methods(sources: Iterable[Source]) -> list[str]:
    return [METHOD_OF[one.series.name].name for one in sources if one.series.name in METHOD_OF]


def _revision(daily: Daily, methods: Iterable[str]) -> NDArray:
    return np.fmax.reduce([daily[f"{name}_revision"] for name in methods], initial=1)


def channel(daily: Daily) -> NDArray:
    """The redundant channel that ran for most of each day; 0 where there is only one."""
    return np.rint(np.nan_to_num(daily["redundant_channel"]))


def _setup(daily: Daily, method: str, *others: NDArray) -> NDArray:
    setup = channel(daily) + 4 * np.rint(10 * _revision(daily, [method]))
    setup += 1000 * np.nan_to_num(daily["placement"])
    for other in others:
        setup = 2 * setup + other
    return setup


def _with_mixed_days(daily: Daily, name: str, moment: str) -> tuple[NDArray, NDArray]:
    """A series and its error, which is wider on a day that used both channels."""
    value = daily[name]
    error = daily[f"{name}_error"] if _HAS_ERROR[name] else 0
    other = np.abs(np.nan_to_num(daily["redundant_channel"]) - channel(daily))
    return value, np.hypot(np.nan_to_num(error), other * _CHANNELS_DB[moment])


def _changes(daily: Daily, reading: NDArray) -> NDArray:
    """Since the last day that has the reading, on the same channel and with the same pulse."""
    setup = _setup(daily, "system", long_pulse(daily))
    alike = around(setup, _READING_DAYS, 0) == setup[:, None]
    before = np.where(alike, around(reading, _READING_DAYS, 0), np.nan)[:, -2::-1]
    return reading - before[np.arange(setup.size), np.isfinite(before).argmax(axis=1)]


def _unseen(daily: Daily, readings: Iterable[NDArray], moment: str) -> NDArray:
    """The variance of what may have happened to the transmitter since the day before."""
    back_on_air = (daily["volumes"] > 0) & (earlier(daily["volumes"], 1) == 0)
    adapted = np.abs(_changes(daily, daily["adaptation_date"])) > 0
    variance = (back_on_air | adapted) * _WORK_DB[moment] ** 2
    for reading in readings:
        change = np.abs(_changes(daily, reading))
        usual = row_medians(around(change, _READING_DAYS, _READING_DAYS))
        variance += np.where(change > _STEP_IN_MEDIANS * usual, (METER_SHARE * change) ** 2, 0)
    return variance


def _imbalance_readings(daily: Daily) -> tuple[NDArray, ...]:
    """The radar's figures for the ZDR of its transmit path: each only where none is better."""
    choices = (
        daily["tx_imbalance"],
        10 * np.log10(daily["tx_power_h"] / daily["tx_power_v"]),
        daily["system_zdr"] - daily["receiver_bias"] - 2 * np.nan_to_num(daily["sun_bias"]),
        daily["system_zdr"],
    )
    best = np.isfinite(choices).argmax(axis=0)
    readings = [np.where(best == rank, choice, np.nan) for rank, choice in enumerate(choices)]
    return tuple(reading for reading in readings if np.isfinite(reading).any())


def _common(error: NDArray, doubtful: NDArray) -> NDArray:
    """The part of a weather method's error that no number of days averages away."""
    return error * np.where(doubtful, _DOUBTFUL_COMMON_PART, _COMMON_PART)


def replaced(daily: Daily, changes: Mapping[str, NDArray]) -> Daily:
    """With other values for some series. The rest are still read only when asked for."""
    return ChainMap(dict(changes), cast(dict, daily))


def weather_zdr(daily: Daily) -> AbsoluteZdr:
    """Only rain shows how ZDR depends on SNR, so a day of snow takes that from the days around."""
    filled = {}
    for name in SNR_SLOPE.variables[:2]:
        near = row_medians(around(daily[name], _SNR_SLOPE_DAYS, _SNR_SLOPE_DAYS))
        filled[name] = np.where(np.isnan(daily[name]), near, daily[name])
    return absolute_zdr(replaced(daily, filled), absolute_sources("zdr_bias"))


def under_wet_radome(verdict: str, daily: Daily) -> dict[str, NDArray]:
    """For each source that has any, the days whose value holds a wet radome's loss."""
    found = {
        series.name: (daily[about.wet_radome] > 0.5) & np.isfinite(daily[series.name])
        for series, about in SOURCES[verdict].values()
        if about.wet_radome
    }
    return {name: days for name, days in found.items() if days.any()}


def without(daily: Daily, days: Mapping[str, NDArray]) -> Daily:
    """The series with those days of some of them blank."""
    return replaced(daily, {name: np.where(days[name], np.nan, daily[name]) for name in days})


def zdr_absolute(daily: Daily) -> Absolute:
    sources, found = absolute_sources("zdr_bias"), weather_zdr(daily)
    methods = {
        one.evidence.source: (*_estimate(daily, one.series.name), share)
        for one, share in zip(sources, found.shares, strict=True)
    }
    revision = _revision(daily, _methods(sources))
    _, error, share = methods[_ENTERED]
    common = np.array(
        [(1 - share) * _common(found.error, found.doubtful), share * np.nan_to_num(error)]
    )
    doubts = {
        _SPLIT: found.split,
        "this radar's ZDR depends on the strength of the signal (zdr_snr_slope)": found.by_snr,
    }
    return Absolute(
        found.value, found.error, common, found.doubtful, revision, methods, share > 0, doubts
    )


def zdr_relatives(daily: Daily) -> list[Relative]:
    pulse, readings = long_pulse(daily), _imbalance_readings(daily)
    # The radar takes its figure for the antenna off ZDR twice, and off the sun's ZDR only once.
    (sun, sun_error), antenna = _with_mixed_days(daily, "sun_zdr", "zdr"), daily["sun_bias"]
    return [
        Relative(
            "clutter",
            _CLUTTER,
            *_with_mixed_days(daily, "clutter_zdr_centre", "zdr"),
            _setup(
                daily,
                "clutter",
                pulse,
                daily["clutter_cfp"] > 0.5,
                daily["clutter_unfiltered"] > 0.5,
            ),
            daily["clutter_elevation"],
        ),
        Relative(
            "sun",
            _SUN_ZDR,
            sun - np.nan_to_num(antenna),
            sun_error,
            _setup(daily, "sun", np.isfinite(antenna)),
            unseen=_unseen(daily, readings, "zdr"),
            readings=readings,
        ),
        Relative(
            "rpg", _RPG, *_with_mixed_days(daily, "rpg_zdr_bias", "zdr"), _setup(daily, "system")
        ),
    ]


def z_absolute(daily: Daily) -> Absolute:
    sources = absolute_sources("z_bias")
    values, errors = np.swapaxes([_estimate(daily, one.series.name) for one in sources], 0, 1)
    weights = np.where(np.isfinite(values + errors), errors**-2.0, 0)
    shares = np.nan_to_num(weights / weights.sum(axis=0))
    doubtful = np.array([one.is_flagged(daily) for one in sources])
    lasting = _common(errors, doubtful)
    for row, one in enumerate(sources):
        if one.evidence.lasting_db is not None:
            lasting[row] = np.minimum(errors[row], one.evidence.lasting_db)
    names = [one.evidence.source for one in sources]
    lent, entered = names.index("neighbours"), names.index(_ENTERED)
    lasting[lent] = SHARED_PART * errors[lent]
    lasting = shares * np.nan_to_num(lasting)
    # The neighbours use the same methods, and so share their errors.
    own = np.delete(lasting, [lent, entered], axis=0)
    theirs = lasting[lent] / np.sqrt(len(own))
    value, error = weighted_mean(values, errors)
    gap = widest_gap(values, errors) * (shares[entered] == 0)
    return Absolute(
        value,
        np.maximum(np.sqrt(error**2 + 2 * theirs * own.sum(axis=0)), gap / 2),
        common=np.vstack([own + theirs, lasting[entered]]),
        doubtful=((doubtful * shares).sum(axis=0) > 0.5) | (gap > 0),
        doubts={_SPLIT: gap > 0},
        revision=_revision(daily, _methods(sources)),
        methods=dict(zip(names, zip(values, errors, shares, strict=True), strict=True)),
        entered=shares[entered] > 0,
    )


def z_relatives(daily: Daily) -> list[Relative]:
    rca, rca_error = _with_mixed_days(daily, "rca", "z")
    pulse, power = long_pulse(daily), 10 * np.log10(daily["tx_power_h"])
    power[np.isinf(power)] = np.nan
    # The solar power is scaled by the reported transmit power, so it follows Z if that is true.
    by_table = daily["sun_power_anomaly_count"] == 1
    readings = tuple(np.where(pulse == long, power, np.nan) for long in (False, True))
    flux = np.where(by_table, daily["sun_power"] - daily["sun_power_anomaly"], np.nan)
    readings += (_FLUX_DOUBT / METER_SHARE * flux,)
    tilts = daily["clutter_elevation"], row_medians(around(daily["sun_elevation_offset"], 2, 2))
    return [
        Relative(
            "rca",
            _RCA,
            -rca,
            rca_error,
            _setup(daily, "rca", pulse),
            daily["clutter_elevation"],
            readings=tuple(RCA_DB_PER_DEG / METER_SHARE * tilt for tilt in tilts),
        ),
        Relative(
            "sun",
            _SUN_POWER,
            *_with_mixed_days(daily, "sun_power_anomaly", "z"),
            _setup(daily, "sun", by_table),
            unseen=_unseen(daily, [power], "z"),
            readings=readings,
            # It rests on a table and misses the transmitter, while a step in RCA is seldom false.
            gives_way=by_table,
        ),
    ]


def relatives_of(verdict: str, daily: Daily) -> list[Relative]:
    """Those that have a value on any day."""
    found = {"zdr_bias": zdr_relatives, "z_bias": z_relatives}[verdict](daily)
    return [one for one in found if np.isfinite(one.value).any()]
