"""Square cells over a window, for counting events."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from stmodels.data.events import Events, nearest_region
from stmodels.data.sites import Sites
from stmodels.data.towns import places_by_town
from stmodels.errors import SettingError
from stmodels.running.cache import cache_of
from stmodels.wording import compass, number

MOST_CELLS = 250_000
_LARGEST_CELL = 1e5  # times the side of the window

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
        if size > _LARGEST_CELL * (side := np.sqrt(window.area)):
            raise SettingError(
                f"Such cells are far larger than the whole window, which is about {number(side, 2)} across. "
                "Choose a smaller cell_size.",
                "cell_size",
            )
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
        west, south = (corner[0] + column) * size, (corner[1] + row) * size
        squares = _clipped(shapely.box(west, south, west + size, south + size), window)
        kept = shapely.area(squares) > 1e-9 * min(size, side) ** 2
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
    """The name of the region at each cell's centre; or else its place by a town, or its part of the window."""
    return cache_of(events).get(("places", size), lambda: _places(events, size))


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


def cells_in_regions(events: Events, size: float, ids: Sequence[str]) -> list[str]:
    """Replace each id of a region by those of all cells that hold any part of it."""
    if events.regions is None or not (regions := [key for key in ids if key in events.regions.ids]):
        return list(ids)
    touched = region_shares(events, size)[events.regions.index_of(regions)].indices
    return [key for key in ids if key not in regions] + cells_over(events, size).sites.ids[touched].tolist()


def _places(events: Events, size: float) -> NDArray[np.str_]:
    xy = cells_over(events, size).sites.xy
    if events.regions is not None:
        return events.regions.names[nearest_region(events.regions, xy)]
    low, high = np.reshape(events.window.bounds, (2, 2))
    east, north = ((2 * xy - low - high) / (high - low)).T
    sides = np.array([compass(bearing) for bearing in np.degrees(np.arctan2(east, north)).tolist()], dtype=str)
    # From the centre of the whole square: that of a clipped cell can point at the outermost case.
    by_town = np.array(places_by_town(events.plane, (np.floor(xy / size) + 0.5) * size, size / 2), dtype=str)
    return np.where(by_town != "", by_town, np.where(np.hypot(east, north) < 1 / 3, "centre", sides))


def _region_shares(events: Events, size: float) -> sparse.csr_array:
    cells, regions = cells_over(events, size), events.regions
    assert regions is not None
    if regions.shapes is None:
        region, cell, share = np.arange(len(regions)), cells.locate(regions.xy), np.ones(len(regions))
    else:
        region, cell, area = _overlaps(regions.shapes, cells.sites.shapes)
        kept = area > 1e-12 * min(size**2, events.window.area)  # the rest only touch
        region, cell, share = region[kept], cell[kept], (area / shapely.area(regions.shapes)[region])[kept]
    return sparse.csr_array((share, (region, cell)), shape=(len(regions), len(cells.sites)))


def _overlaps(regions: Any, cells: Any) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
    """The region, cell and shared area of each pair that meets."""
    regions = _prepared(regions)
    region, cell = shapely.STRtree(cells).query(regions, predicate="intersects")
    pieces = cells[cell]
    cut = ~shapely.contains_properly(regions[region], pieces)
    pieces[cut] = shapely.intersection(regions[region[cut]], pieces[cut])
    return region, cell, shapely.area(pieces)


def _prepared(shapes: Any) -> Any:
    """A copy indexed for repeated tests. Preparing changes a geometry, and other threads may be reading this one."""
    copy = shapely.from_wkb(shapely.to_wkb(shapes))
    shapely.prepare(copy)
    return copy


def _clipped(shapes: Any, window: Any) -> NDArray[Any]:
    """The part of each shape that lies in the window."""
    window = _prepared(window)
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
