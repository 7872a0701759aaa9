"""The flat plane in which all distances are measured."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike, NDArray

from stmodels.running.threads import LOCAL

Array = NDArray[np.float64]

EARTH_RADIUS_KM = 6371.0
_BLOCK = 32_768


@dataclass(frozen=True)
class Plane:
    """How the input's coordinates map to the plane.

    Attributes
    ----------
    crs
        The input's coordinate system, or None where it is unknown.
    centre
        For longitude and latitude: the centre of an azimuthal equidistant projection in km. Otherwise None.
    scale
        For planar input: the plane's units per input unit, such as 0.001 for metres.
    unit
        ``"km"``, or ``"units"`` where the input does not say.
    stretched_crs
        The input's own system where that was first turned into degrees on WGS 84: Mercator's, or another datum.
    """

    crs: str | None = None
    centre: tuple[float, float] | None = None
    scale: float = 1.0
    unit: str = "km"
    stretched_crs: str | None = None

    @classmethod
    def about(cls, longitude: ArrayLike, latitude: ArrayLike, crs: str = "EPSG:4326") -> Plane:
        """Centre a projection on the mean position, also where that lies across the 180° meridian."""
        east = np.asarray(longitude, dtype=float)
        rough = np.degrees(np.angle(np.mean(np.exp(1j * np.radians(east)))))
        middle = rough + np.mean((east - rough + 180) % 360 - 180)
        return cls(crs, (round(float((middle + 180) % 360 - 180), 9), round(float(np.mean(np.asarray(latitude))), 9)))

    @classmethod
    def of_projected(cls, crs: str) -> Plane:
        """Keep a projected system's own plane, in km."""
        return cls(crs, scale=pyproj.CRS(crs).axis_info[0].unit_conversion_factor / 1000)

    def project(self, coordinates: ArrayLike) -> Array:
        """Input coordinates, shape (n, 2) with x or longitude first, to the plane."""
        points, centre = np.asarray(coordinates, dtype=float), self.centre
        if centre is None:
            return points * self.scale
        xy = np.empty(points.shape)
        blocks = [slice(first, first + _BLOCK) for first in range(0, len(points), _BLOCK)]
        list(LOCAL.map(lambda block: _equidistant(points[block], centre, xy[block]), blocks))
        return xy

    def unproject(self, xy: ArrayLike) -> Array:
        points = np.asarray(xy, dtype=float)
        if self.centre is None:
            return points / self.scale
        return np.column_stack(self._projection(points[:, 0], points[:, 1], inverse=True))

    def unproject_shapes(self, shapes: Any) -> Any:
        """One shapely geometry, or an array of them, from the plane to the input's coordinates."""
        return shapely.transform(shapes, self.unproject)

    def recentre(self, xy: Array) -> Array:
        """Project these points again about their own centre, so that east and north are true there."""
        if self.centre is None:
            return xy
        degrees = self.unproject(xy)
        return Plane.about(degrees[:, 0], degrees[:, 1]).project(degrees)

    @cached_property
    def _projection(self) -> pyproj.Proj:
        assert self.centre is not None
        east, north = self.centre
        return pyproj.Proj(proj="aeqd", lon_0=east, lat_0=north, R=EARTH_RADIUS_KM * 1000, units="km")


def _equidistant(degrees: Array, centre: tuple[float, float], xy: Array) -> None:
    """The projection that `_projection` inverts, several times faster: a file may hold millions of positions."""
    sine, cosine = np.sin(np.radians(centre[1])), np.cos(np.radians(centre[1]))
    with np.errstate(invalid="ignore", divide="ignore"):
        # From the tangents of half the angles, which cost less than a sine and a cosine each.
        turn, rise = np.tan((degrees[:, 0] - centre[0]) * (np.pi / 360)), np.tan(degrees[:, 1] * (np.pi / 360))
        doubled = 2 / (1 + rise**2)
        height, radius = rise * doubled, doubled - 1
        doubled = 2 * radius / (1 + turn**2)
        east, towards = turn * doubled, doubled - radius
        north = cosine * height - sine * towards
        chord = np.sqrt(east**2 + north**2)
        upward = sine * height + cosine * towards
        arc = np.arctan(chord / upward)  # in half the time of arctan2
        arc[np.signbit(upward)] += np.pi
        stretch = EARTH_RADIUS_KM * arc / np.maximum(chord, 1e-300)
    np.multiply(east, stretch, out=xy[:, 0])
    np.multiply(north, stretch, out=xy[:, 1])
