"""Shapes as Bokeh wants them, and the countries around a map."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pyogrio.raw
import shapely
from bokeh.core.properties import field
from bokeh.models import CustomJSTransform
from numpy.typing import NDArray

from dashboard.assets import ASSETS, asset_text
from stmodels.data.plane import Plane
from stmodels.data.positions import from_degrees
from stmodels.data.sites import Sites
from stmodels.data.towns import towns_within
from stmodels.running.cache import cache_of

Array = NDArray[np.float64]


def polygon_texts(shapes: Any) -> list[str]:
    """Shapes at the detail of a screen, as well-known text; a grid's squares as "west south east north".

    Bokeh's own form takes two arrays per ring and two network frames per array: seconds for a few thousand shapes.
    """
    tolerance = float(np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0).max()) / 700
    digits = max(2 - int(np.floor(np.log10(tolerance))), 0)
    bounds, texts = shapely.bounds(shapes), np.empty(len(shapes), object)
    square = shapely.area(shapes) > (1 - 1e-9) * (bounds[:, 2:] - bounds[:, :2]).prod(axis=1)
    texts[square] = [" ".join(map(str, edges)) for edges in bounds[square].round(digits).tolist()]
    parts, owners = shapely.get_parts(shapely.simplify(shapes[~square], tolerance), return_index=True)
    solid, whole = shapely.area(parts) > 0, np.full(np.count_nonzero(~square), shapely.MultiPolygon())
    shapely.multipolygons(parts[solid], indices=owners[solid], out=whole)
    texts[~square] = shapely.to_wkt(whole, rounding_precision=digits, output_dimension=2)
    return texts.tolist()


def polygon_coordinates(column: str) -> list[Any]:
    """The `xs` and `ys` of a ``multi_polygons`` glyph, which the browser reads from a column of `polygon_texts`."""
    code = asset_text("scripts/read_shapes.js")
    return [field(column, CustomJSTransform(args={"axis": axis}, v_func=code)) for axis in (0, 1)]


def border_line(shape: Any) -> Array:
    """All rings of a shape as one line with NaN between them, shape (points, 2)."""
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shape)))
    gap = np.full((1, 2), np.nan)
    return np.concatenate([np.empty((0, 2)), *(np.vstack([shapely.get_coordinates(ring), gap]) for ring in rings)])


def group_border(sites: Sites, group: tuple[int, ...], extent: float) -> Array:
    """A line around the sites with these indices, on a map that is `extent` wide. Maps of the same sites share it."""

    def trace() -> Array:
        index, gap = list(group), extent / 1000
        if sites.shapes is None:
            shape = shapely.multipoints(sites.xy[index]).convex_hull.buffer(extent / 24, quad_segs=8)
        else:
            # Growing the regions a little closes the slivers between simplified neighbours.
            shape = shapely.union_all(shapely.buffer(sites.shapes[index], gap, quad_segs=1))
        return border_line(shapely.simplify(shape, gap))

    return cache_of(sites).get(("border", group, extent), trace)


@functools.lru_cache(maxsize=4)
def simplified_border(shape: Any, tolerance: float) -> Array:
    return border_line(shapely.simplify(shape, tolerance))


@functools.lru_cache(maxsize=32)
def country_borders(plane: Plane, bounds: tuple[float, float, float, float]) -> Array:
    """Coasts and borders in and around `bounds`, as one line with gaps. Empty where the plane's place is unknown."""
    if plane.crs is None:
        return np.empty((0, 2))
    points = from_degrees(plane, _world())
    low, high = np.array(bounds[:2]), np.array(bounds[2:])
    reach = 1.0 * (high - low).max()
    points[~np.all((points > low - reach) & (points < high + reach), axis=1)] = np.nan
    # A line that leaps has crossed a cut of the projection.
    points[1:][np.hypot(*np.diff(points, axis=0).T) > 1500] = np.nan
    drawn = np.isfinite(points[:, 0])
    stride = max(int(drawn.sum()) // 2500, 1)
    kept = np.where(drawn, np.arange(drawn.size) % stride == 0, np.roll(drawn, 1))
    return points[kept]


@functools.lru_cache(maxsize=32)
def towns_on_map(plane: Plane, bounds: tuple[float, float, float, float]) -> dict[str, list[Any]]:
    """The columns of the largest towns within `bounds`."""
    return towns_within(plane, bounds, 300).round(2).to_dict("list")


@functools.cache
def _world() -> Array:
    shapes = shapely.from_wkb(pyogrio.raw.read(ASSETS / "basemap" / "countries-50m.json", layer="countries")[2])
    return border_line(shapes)
