"""Towns from the built-in list, to label maps and to say where a position is."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.bundled import BOUNDARY_FOLDER
from stmodels.data.plane import EARTH_RADIUS_KM, Plane
from stmodels.data.positions import from_degrees, to_degrees
from stmodels.wording import compass, number

FARTHEST_KM = 150
"""No town farther than this says anything about a position."""
_IN_TOWN_KM = 2


def towns_within(plane: Plane, bounds: tuple[float, float, float, float], most: int) -> pd.DataFrame:
    """The ``name``, ``x`` and ``y`` of the largest towns within west, south, east and north; the largest first."""
    if plane.crs is None:
        return pd.DataFrame({"name": [], "x": [], "y": []})
    towns = _towns()
    xy = from_degrees(plane, towns[["lon", "lat"]].to_numpy())
    inside = np.flatnonzero(((xy >= bounds[:2]) & (xy <= bounds[2:])).all(axis=1))[:most]
    return pd.DataFrame({"name": towns["name"].to_numpy()[inside], "x": xy[inside, 0], "y": xy[inside, 1]})


def places_by_town(plane: Plane, xy: NDArray[np.float64]) -> list[str]:
    """For each position, words such as "12 km north of Penrith"; empty if no town is known to be near."""
    places = [""] * len(xy)
    if plane.crs is None:
        return places
    degrees, towns = to_degrees(plane, xy), _towns()
    known = np.flatnonzero(np.isfinite(degrees).all(axis=1))
    chords, nearest = _tree().query(_on_sphere(degrees[known]))
    east, north = (degrees[known] - towns[["lon", "lat"]].to_numpy()[nearest]).T
    bearings = np.degrees(np.arctan2(((east + 180) % 360 - 180) * np.cos(np.radians(degrees[known, 1])), north))
    for row, km, bearing, town in zip(known, chords, bearings, towns["name"].to_numpy()[nearest], strict=True):
        if km <= FARTHEST_KM:
            places[row] = town if km < _IN_TOWN_KM else f"{number(round(km), 2)} km {compass(bearing)} of {town}"
    return places


@functools.cache
def _towns() -> pd.DataFrame:
    return pd.read_parquet(BOUNDARY_FOLDER / "towns.parquet").sort_values("population", ascending=False, kind="stable")


@functools.cache
def _tree() -> KDTree:
    return KDTree(_on_sphere(_towns()[["lon", "lat"]].to_numpy()))


def _on_sphere(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    east, north = np.radians(degrees).T
    return EARTH_RADIUS_KM * np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
