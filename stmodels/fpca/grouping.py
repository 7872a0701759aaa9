"""Merging neighbouring places into groups."""

import numpy as np
from scipy import sparse

from stmodels.fpca.splines import Floats, Integers


def equal_groups(points: Floats, count: int) -> Integers:
    """Split points into `count` compact groups of like size, by cutting again and again across the longer side."""
    # All pieces are cut at once. Each point carries its piece's first label, and how many labels the piece has to give.
    places = np.arange(len(points))
    order, first, parts = places, np.zeros_like(places), np.full_like(places, count)
    while order.size:
        starts, piece, sizes = np.unique(first, return_index=True, return_inverse=True, return_counts=True)[1:]
        if not (cutting := (parts > 1) & (sizes[piece] > 1)).any():
            break
        xy = points[order]
        axis = (np.maximum.reduceat(xy, starts) - np.minimum.reduceat(xy, starts)).argmax(axis=1)[piece]
        order = order[np.lexsort((xy[places, 1 - axis], xy[places, axis], first))]
        half = parts // 2
        later = cutting & (places - starts[piece] >= sizes[piece] * half // parts)
        first, parts = first + half * later, np.where(later, parts - half, np.where(cutting, half, parts))
    return first[np.argsort(order)]


def square_groups(points: Floats, corner: Floats, side: float) -> Integers:
    """Number the occupied squares of a grid, and return each point's."""
    return np.unique(np.floor((points - corner) / side) @ [1, 1j], return_inverse=True)[1]


def summing_matrix(groups: Integers) -> sparse.csr_array:
    """Group × member: 1 where a member belongs."""
    return sparse.csr_array((np.ones(groups.size), (groups, np.arange(groups.size))))


def group_totals(values: Floats, groups: Integers) -> Floats:
    """Sum the rows of `values` by group."""
    return summing_matrix(groups) @ values


def group_centres(points: Floats, groups: Integers) -> Floats:
    return group_totals(points, groups) / np.bincount(groups)[:, None]
