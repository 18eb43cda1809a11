"""Cells of about 5.6 km a side, fixed to the earth, so that every radar names a place alike."""

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.physics.geometry import EARTH_RADIUS_KM

CELL_DEG = 0.05  # of latitude; a row has as many cells as keep them square
CELLS_PER_ROW = round(360 / CELL_DEG)  # at the equator

_ROW_LATITUDE_DEG = -90 + CELL_DEG * (np.arange(CELLS_PER_ROW // 2 + 1) + 0.5)
_CELLS_PER_DEG = np.abs(np.cos(np.radians(_ROW_LATITUDE_DEG))) / CELL_DEG


def cell_of(latitude: NDArray, longitude: NDArray) -> tuple[NDArray, NDArray]:
    """The row, north from the pole, and the column, east from Greenwich."""
    row = ((latitude + 90) / CELL_DEG).astype(np.int32)
    return row, (longitude % 360 * _CELLS_PER_DEG[row]).astype(np.int32)


def centre_of(row: NDArray, column: NDArray) -> tuple[NDArray, NDArray]:
    """A cell's latitude and longitude."""
    row = row.astype(np.intp)
    return _ROW_LATITUDE_DEG[row], ((column + 0.5) / _CELLS_PER_DEG[row] + 180) % 360 - 180


def destination(
    latitude: float, longitude: float, azimuth_deg: NDArray, ground_km: NDArray
) -> tuple[NDArray, NDArray]:
    """The latitude and longitude reached along a great circle."""
    sine, cosine = float(np.sin(np.radians(latitude))), float(np.cos(np.radians(latitude)))
    arc, bearing = ground_km / EARTH_RADIUS_KM, np.radians(azimuth_deg)
    north = np.clip(sine * np.cos(arc) + cosine * np.sin(arc) * np.cos(bearing), -1, 1)
    east = np.arctan2(np.sin(bearing) * cosine * np.sin(arc), np.cos(arc) - sine * north)
    return np.degrees(np.arcsin(north)), longitude + np.degrees(east)
