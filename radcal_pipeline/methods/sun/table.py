"""Fit a table of hits that came from anywhere."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.sun.fit import Hits, SunFit, fit_hits
from radcal_pipeline.methods.sun.settings import SunSettings
from radcal_pipeline.physics.bands import Band
from radcal_pipeline.physics.sun import GAS_DB_PER_KM, sun_position

_NUMBERS = ("azimuth", "elevation", "power_h", "power_v", "dwell_width", "noise_rise")
_CROSSING_GAP, _SAME_CUT_DEG = np.timedelta64(5, "s"), 0.15


def fit_sun(
    hits: pd.DataFrame, latitude: float, longitude: float, *, band: Band = "S"
) -> SunFit | None:
    """Fit the antenna's pointing and the sun's power to some hits, usually one day's.

    The model is that of Huuskonen and Holleman (2007), with the beam's widths held fixed:
    P = P0 - 12.04 ((x - x0)^2 / wx^2 + (y - y0)^2 / wy^2), where x and y are the antenna's
    distances from the refracted sun.

    Parameters
    ----------
    hits : pandas.DataFrame
        One row a ray, with the columns `time` (UTC), `azimuth` and `elevation` (degrees, as the
        antenna read them), `power_h` and `power_v` (dB, free of the background and of the dwell
        loss), `dwell_width` (degrees swept while the power was averaged) and `noise_rise` (dB of H
        over the background).
    latitude, longitude : float
        The radar's position, in degrees north and east.
    band : {"S", "C", "X"}
        Sets the loss in air.

    Returns
    -------
    SunFit or None
        None when the hits cannot support a fit.

    Examples
    --------
    An antenna that reads 0.2 deg too far clockwise, on a raster about the rising sun:

    >>> import numpy as np, pandas as pd
    >>> from radcal_pipeline import fit_sun
    >>> x, y = np.mgrid[-0.4:0.5:0.2, -0.4:0.5:0.2].reshape(2, -1)
    >>> power = -110 - 12 * (x**2 + y**2)
    >>> hits = pd.DataFrame({
    ...     "time": "2025-04-01T12:00", "azimuth": 87.08 + x + 0.2, "elevation": 4.09 + y,
    ...     "power_h": power, "power_v": power, "dwell_width": 0.5, "noise_rise": 10,
    ... })
    >>> round(fit_sun(hits, 41.6, -88.1).azimuth_offset, 1)
    0.2
    """
    hits = hits.rename(columns=lambda name: str(name).strip().lower())
    if missing := [name for name in ("time", *_NUMBERS) if name not in hits]:
        raise UsageError(f"the hits lack the columns {', '.join(missing)}")
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise UsageError(
            f"latitude {latitude} and longitude {longitude} are not a place in degrees"
        )
    if band not in GAS_DB_PER_KM:
        raise UsageError(f"band {band!r} is not one of {', '.join(GAS_DB_PER_KM)}")
    try:
        time = (
            pd.to_datetime(hits["time"], utc=True, format="ISO8601").dt.tz_localize(None).to_numpy()
        )
        table = {name: hits[name].to_numpy(float, na_value=np.nan) for name in _NUMBERS}
    except (ValueError, TypeError) as error:
        cause = str(error).splitlines()[0]
        raise UsageError(f"the hits need ISO 8601 times and plain numbers: {cause}") from None

    known = [np.isfinite(table[name]) for name in _NUMBERS if name != "power_v"]
    usable = np.logical_and.reduce([*known, ~np.isnat(time), table["noise_rise"] > 0])
    table = {name: values[usable] for name, values in table.items()}
    table["sun_azimuth"], table["sun_elevation"] = sun_position(time[usable], latitude, longitude)
    table["beam_scale"] = np.ones(usable.sum())
    table["crossing"] = crossing_numbers(time[usable], table["elevation"])
    limits = SunSettings()
    return fit_hits(Hits.of(table, band, limits), limits)


def crossing_numbers(time: NDArray[np.datetime64], elevation_deg: NDArray) -> NDArray:
    """Hits that follow each other closely at one elevation get one number."""
    order = np.lexsort((elevation_deg, time))
    new = (np.diff(time[order]) > _CROSSING_GAP) | (
        np.abs(np.diff(elevation_deg[order])) > _SAME_CUT_DEG
    )
    numbers = np.zeros(time.size)
    numbers[order[1:]] = np.cumsum(new)
    return numbers
