"""From the plane back to the Earth, and to the coordinates that the data came in."""

from __future__ import annotations

import functools

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

from stmodels.data.plane import EARTH_RADIUS_KM, Plane

DEGREES = "EPSG:4326"


def input_crs(plane: Plane) -> str | None:
    return plane.stretched_crs or plane.crs


def to_input(plane: Plane, xy: ArrayLike) -> NDArray[np.float64]:
    """Points of the plane, shape (n, 2), in the input's own system and units; x or longitude first."""
    return _moved(plane.unproject(xy), plane.crs, input_crs(plane))


def to_degrees(plane: Plane, xy: ArrayLike) -> NDArray[np.float64]:
    """Points of a plane whose system is known, as longitude and latitude on WGS 84."""
    return _moved(plane.unproject(xy), plane.crs, DEGREES)


def is_in_degrees(plane: Plane) -> bool:
    system = input_crs(plane)
    return system is not None and pyproj.CRS(system).is_geographic


def from_degrees(plane: Plane, degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Longitudes and latitudes to a plane whose place on the globe is known."""
    return plane.project(degrees if plane.centre is not None else _moved(degrees, DEGREES, plane.crs))


def plane_crs(plane: Plane) -> pyproj.CRS:
    """The coordinate system of the plane itself, in km."""
    if plane.centre is not None:
        east, north = plane.centre
        return pyproj.CRS(proj="aeqd", lon_0=east, lat_0=north, R=EARTH_RADIUS_KM * 1000, units="km")
    whole = pyproj.CRS(plane.crs).to_2d().to_json_dict()
    system = whole.get("source_crs", whole)
    system.pop("id", None)
    system["name"] += " (km)"
    for axis in system["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}
    return pyproj.CRS.from_json_dict(whole)


def _moved(points: NDArray[np.float64], source: str | None, target: str | None) -> NDArray[np.float64]:
    if source == target:
        return points
    moved = np.column_stack(_transformer(source, target).transform(points[:, 0], points[:, 1]))
    return np.where(np.isfinite(moved), moved, np.nan)


@functools.lru_cache(maxsize=8)
def _transformer(source: str, target: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)
