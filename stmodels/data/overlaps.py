"""The exact areas that shapes share with the squares of a grid, without clipping any shape.

By Green's theorem a border, cut at the grid lines, gives the area in each square that it passes through. Of the squares
between those in a row, each is wholly inside the shape or wholly outside.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.int64]

_ROUNDING = 1e-12


def square_overlaps(
    shapes: NDArray[Any], corner: Array, size: float, extent: tuple[int, ...]
) -> tuple[Index, Index, Index, Array]:
    """The shape, column, row and area of each overlap. The grid holds all shapes, and starts at ``corner * size``."""
    owner, start, end = _edges(shapes)
    edge, start, end = _cut_at_whole_numbers(start / size - corner, end / size - corner)
    middle, rise = (start + end) / 2, end[:, 1] - start[:, 1]
    column, row = np.clip(np.floor(middle), 0, np.subtract(extent, 1)).astype(np.int64).T
    layout = (len(shapes), extent[1], extent[0])
    crossed, index = np.unique(np.ravel_multi_index((owner[edge], row, column), layout), return_inverse=True)
    # Anticlockwise, a border falls on a shape's west side and rises on its east, so each row's sum returns to zero.
    open_to_east = np.cumsum(np.bincount(index, -rise))
    share = open_to_east + np.bincount(index, (middle[:, 0] - column) * rise)
    run, step = _count_through(np.where(open_to_east[:-1] > 0.5, np.diff(crossed) - 1, 0))
    kept = share > _ROUNDING
    shape, row, column = np.array(np.unravel_index(np.r_[crossed[kept], crossed[run] + 1 + step], layout), np.int64)
    return shape, column, row, np.r_[share[kept], np.ones(run.size)] * size**2


def _edges(shapes: NDArray[Any]) -> tuple[Index, Array, Array]:
    """Each edge's shape, start and end, turned so that the shape lies to its left."""
    polygons, shape_of_polygon = shapely.get_parts(shapes, return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    backwards = shapely.is_ccw(rings) != (np.diff(polygon_of_ring, prepend=-1) > 0)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    first = np.flatnonzero(ring[1:] == ring[:-1])
    turn = backwards[ring[first]]
    return shape_of_polygon[polygon_of_ring[ring[first]]], points[first + turn], points[first + ~turn]


def _cut_at_whole_numbers(start: Array, end: Array) -> tuple[Index, Array, Array]:
    """Each piece's edge, start and end."""
    edges, along = [np.arange(len(start))] * 2, [np.zeros(len(start)), np.ones(len(start))]
    for here, there in zip(start.T, end.T, strict=True):
        low = np.floor(np.minimum(here, there))
        edge, step = _count_through((np.floor(np.maximum(here, there)) - low).astype(np.int64))
        edges.append(edge)
        along.append((low[edge] + 1 + step - here[edge]) / (there - here)[edge])
    edge, share = np.concatenate(edges), np.concatenate(along)
    order = np.lexsort((share, edge))
    edge, share = edge[order], share[order, None]
    points, joined = start[edge] * (1 - share) + end[edge] * share, edge[1:] == edge[:-1]
    return edge[1:][joined], points[:-1][joined], points[1:][joined]


def _count_through(lengths: Index) -> tuple[Index, Index]:
    """All pairs (i, k) with k below ``lengths[i]``."""
    owner = np.repeat(np.arange(lengths.size), lengths)
    return owner, np.arange(owner.size) - (np.cumsum(lengths) - lengths)[owner]
