"""Z and ZDR bias from measurements of a sphere (Williams et al. 2013, section 4)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.errors import UsageError
from radcal_pipeline.physics.receiver import (
    mean_power,
    noise_corrected_zdr_db,
    reflectivity_dbz,
    signal_db,
)
from radcal_pipeline.sphere.table import SAMPLES, Table
from radcal_pipeline.text import counted

_LOW_SNR_DB = 15.0
_UNSTEADY_DB = 1.0  # twice the spread of the paper's well centred sphere
_OPTIONS = {
    "noise_h": "--noise-h-mw or --noise-h-dbm",
    "noise_v": "--noise-v-mw or --noise-v-dbm",
    "dbz0": "--dbz0",
}


@dataclass(frozen=True)
class Bias:
    """Measured minus true. The spread is the SD of `count` values, and None for a single one."""

    measured: float
    bias_db: float
    spread_db: float | None
    count: int


@dataclass(frozen=True)
class Biases:
    z: Bias | None
    zdr: Bias | None
    notes: tuple[str, ...]


def _bias(values: NDArray | None, true: float, measured: float | None = None) -> Bias | None:
    """From the mean of the values, unless `measured` is given. None if there are no values."""
    if values is None or not (values := values[np.isfinite(values)]).size:
        return None
    measured = float(values.mean() if measured is None else measured)
    spread = float(values.std(ddof=1)) if values.size > 1 else None
    return Bias(measured, measured - true, spread, values.size)


def _from_moments(table: Table, predicted_dbz: float) -> Biases:
    z, z_v, zdr = (table.columns.get(name) for name in ("z", "z_v", "zdr"))
    if zdr is None and z is not None and z_v is not None:
        zdr = z - z_v
    biases = _bias(z, predicted_dbz), _bias(zdr, 0.0)
    if not any(biases):
        raise UsageError("the table has no values of Z or ZDR under its headings")
    lacking = [name for name, bias in zip(("Z", "ZDR"), biases, strict=True) if bias is None]
    return Biases(*biases, tuple(f"the table has no values of {name}" for name in lacking))


def _constant(name: str, table: Table, given: dict[str, float]) -> float:
    """An option's value, or else the mean of the column, which may be filled in one row only."""
    if name in given:
        return given[name]
    column = table.columns.get(name, np.empty(0))
    if not np.isfinite(column).any():
        raise UsageError(f"I/Q samples need {name}: add that column, or give {_OPTIONS[name]}")
    return float(np.nanmean(column))


def _from_samples(
    table: Table, predicted_dbz: float, range_km: float, given: dict[str, float], pulses: int
) -> Biases:
    """The biases come from the mean power of all samples, so that weak pulses do not skew them."""
    if lacking := [name.upper() for name in SAMPLES if name not in table.columns]:
        raise UsageError(f"the table has I/Q samples but no column {' or '.join(lacking)}")
    noise_h, noise_v, dbz0 = (_constant(name, table, given) for name in _OPTIONS)
    samples = np.array([table.columns[name] for name in SAMPLES])
    samples = samples[:, np.isfinite(samples).all(axis=0)]
    if (count := samples.shape[1]) < pulses:
        raise UsageError(
            f"the table has {counted(count, 'whole row')} of I/Q, and --pulses needs {pulses}"
        )

    def moments(iq: NDArray) -> tuple[NDArray, NDArray]:
        h, v = mean_power(*iq[:2]), mean_power(*iq[2:])
        return (
            reflectivity_dbz(h, noise_h, range_km, dbz0),
            noise_corrected_zdr_db(h, v, noise_h, noise_v),
        )

    z, zdr = moments(samples)
    if np.isnan(zdr):
        raise UsageError(
            "the samples are no stronger than the noise; give the noise in the unit of I^2 + Q^2"
        )
    each_z, each_zdr = moments(samples[:, : count - count % pulses].reshape(4, -1, pulses))
    snr_db = signal_db(mean_power(*samples[:2]), noise_h) - 10 * np.log10(noise_h)
    notes = []
    if snr_db < _LOW_SNR_DB:
        notes.append(f"the SNR is only {snr_db:.0f} dB, so errors of the noise matter")
    notes.append("ZDR from I/Q holds the whole system ZDR, which the radar may already subtract")
    return Biases(
        _bias(each_z, predicted_dbz, float(z)), _bias(each_zdr, 0.0, float(zdr)), tuple(notes)
    )


def biases_of(
    table: Table, predicted_dbz: float, range_km: float, given: dict[str, float], pulses: int = 1
) -> Biases:
    """`given` may hold `noise_h`, `noise_v` and `dbz0`. Spreads of I/Q are over `pulses` each."""
    if table.columns.keys() & set(SAMPLES):
        found = _from_samples(table, predicted_dbz, range_km, given, pulses)
    elif given or pulses != 1:
        raise UsageError("noise, dBZ0 and --pulses are for I/Q samples, and the table has none")
    else:
        found = _from_moments(table, predicted_dbz)
    notes = [*table.notes, *found.notes]
    if found.z and (found.z.spread_db or 0) > _UNSTEADY_DB:
        notes.append("Z is unsteady: a sphere that leaves the centre of the beam or gate reads low")
    return Biases(found.z, found.zdr, tuple(notes))
