"""Square cells over a window, for counting events."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from stmodels.data.events import Events, nearest_region
from stmodels.data.overlaps import square_overlaps
from stmodels.data.sites import Sites
from stmodels.errors import SettingError
from stmodels.running.cache import cache_of
from stmodels.wording import compass

MOST_CELLS = 250_000

_AREAS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


@dataclass(frozen=True, eq=False)
class Cells:
    """The squares of a grid with corners at multiples of `size`, clipped to a window."""

    sites: Sites
    size: float
    corner: NDArray[np.float64]
    site_of_square: NDArray[np.intp]

    @classmethod
    def over(cls, window: Any, size: float) -> Cells:
        bounds = np.reshape(window.bounds, (2, 2)) / size
        corner = np.floor(bounds[0] + 1e-9)
        extent = np.maximum(np.ceil(bounds[1] - 1e-9) - corner, 1)
        if extent.prod() > MOST_CELLS:
            raise SettingError(
                f"Cells of side {size:g} cut the window into {extent.prod():,.0f} squares; the limit is "
                f"{MOST_CELLS:,}. Choose a larger cell_size.",
                "cell_size",
            )
        columns, rows = extent.astype(int)
        column, row = np.divmod(np.arange(columns * rows), rows)
        squares = _clipped_squares(window, corner, size, (columns, rows))
        kept = shapely.area(squares) > 1e-9 * size**2
        width = len(str(max(columns, rows)))
        ids = [f"E{i + 1:0{width}d}N{j + 1:0{width}d}" for i, j in zip(column[kept], row[kept], strict=True)]
        site_of_square = np.where(kept, np.cumsum(kept) - 1, -1).reshape(columns, rows)
        return cls(Sites.build(ids=ids, shapes=squares[kept]), size, corner, site_of_square)

    def locate(self, xy: NDArray[np.float64]) -> NDArray[np.intp]:
        """The cell of each point; a point on or beyond the window's edge goes to the nearest cell."""
        column, row = (
            np.clip(np.floor(xy[:, axis] / self.size) - self.corner[axis], 0, count - 1).astype(np.intp)
            for axis, count in enumerate(self.site_of_square.shape)
        )
        found = self.site_of_square.take(column * self.site_of_square.shape[1] + row)
        if (strays := found < 0).any():
            found[strays] = KDTree(self.sites.xy).query(xy[strays])[1]
        return found


def cells_over(events: Events, size: float) -> Cells:
    return cache_of(events).get(("cells", size), lambda: Cells.over(events.window, size))


def place_of_cells(events: Events, size: float) -> NDArray[np.str_]:
    """The name of the region at each cell's centre, or else of its part of the window."""
    return cache_of(events).get(("places", size), lambda: _places(events, cells_over(events, size).sites.xy))


def named_cells(events: Events, size: float) -> Sites:
    """The cells, with names such as "E02N18 (Aachen)"."""

    def name() -> Sites:
        sites = cells_over(events, size).sites
        return replace(sites, names=sites.ids + " (" + place_of_cells(events, size) + ")")

    return cache_of(events).get(("named cells", size), name)


def cell_of_events(events: Events, size: float) -> NDArray[np.intp]:
    return cache_of(events).get(("located", size), lambda: cells_over(events, size).locate(events.xy))


def region_shares(events: Events, size: float) -> sparse.csr_array:
    """The share of each region's area in each cell, shape (regions, cells)."""
    return cache_of(events).get(("shares", size), lambda: _region_shares(events, size))


def _places(events: Events, xy: NDArray[np.float64]) -> NDArray[np.str_]:
    if events.regions is not None:
        return events.regions.names[nearest_region(events.regions, xy)]
    low, high = np.reshape(events.window.bounds, (2, 2))
    east, north = ((2 * xy - low - high) / (high - low)).T
    sides = np.array([compass(bearing) for bearing in np.degrees(np.arctan2(east, north)).tolist()], dtype=str)
    return np.where(np.hypot(east, north) < 1 / 3, "centre", sides)


def _region_shares(events: Events, size: float) -> sparse.csr_array:
    cells, regions = cells_over(events, size), events.regions
    assert regions is not None
    if regions.shapes is None:
        region, cell, share = np.arange(len(regions)), cells.locate(regions.xy), np.ones(len(regions))
    else:
        inside = cache_of(events).get("regions", lambda: _clipped(regions.shapes, events.window))
        region, column, row, area = square_overlaps(inside, cells.corner, size, cells.site_of_square.shape)
        cell, share = cells.site_of_square[column, row], area / shapely.area(regions.shapes)[region]
    kept = cell >= 0
    return sparse.csr_array((share[kept], (region[kept], cell[kept])), shape=(len(regions), len(cells.sites)))


def _clipped_squares(window: Any, corner: NDArray[np.float64], size: float, extent: tuple[int, int]) -> NDArray[Any]:
    """The part of each square that lies in the window, column by column.

    Clipping by a rectangle is several times quicker than an intersection, but can go wrong where a border runs along
    a grid line. So each piece is checked against its exact area.
    """
    south_west = (corner + np.indices(extent).reshape(2, -1).T) * size
    bounds = np.hstack([south_west, south_west + size])
    squares, areas, rounding = shapely.box(*bounds.T), np.zeros(len(bounds)), 1e-9 * size**2
    _, column, row, overlap = square_overlaps(np.array([window]), corner, size, extent)
    areas[column * extent[1] + row] = overlap
    pieces = np.where(areas > rounding, squares, shapely.Polygon())
    edge = np.flatnonzero((areas > rounding) & (areas < size**2 - rounding))
    for index in edge:
        with contextlib.suppress(shapely.errors.GEOSException):
            pieces[index] = shapely.clip_by_rect(window, *bounds[index])
    sound = shapely.is_valid(pieces[edge]) & np.isin(shapely.get_type_id(pieces[edge]), _AREAS)
    failed = edge[~sound | (np.abs(shapely.area(pieces[edge]) - areas[edge]) > rounding)]
    if failed.size:
        pieces[failed] = _clipped(squares[failed], window)
    return pieces


def _clipped(shapes: Any, window: Any) -> NDArray[Any]:
    """The part of each shape that lies in the window."""
    # A private copy: preparing a geometry changes it, and other threads may be reading the window.
    window = shapely.from_wkb(window.wkb)
    shapely.prepare(window)
    touching = shapely.intersects(window, shapes)
    on_edge = touching & ~shapely.covers(window, shapes)
    pieces = np.where(touching, shapes, shapely.Polygon())
    clipped = shapely.intersection(shapes[on_edge], window)
    mixed = ~np.isin(shapely.get_type_id(clipped), _AREAS)
    clipped[mixed] = [_polygons_of(piece) for piece in clipped[mixed]]
    pieces[on_edge] = clipped
    return pieces


def _polygons_of(piece: Any) -> Any:
    """Drop the stray lines and points that clipping leaves."""
    parts = shapely.get_parts(shapely.get_parts(piece))
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])
