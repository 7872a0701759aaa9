"""Merging neighbouring places into groups."""

import numpy as np
from scipy import sparse

from stmodels.fpca.splines import Floats, Integers


def equal_groups(points: Floats, count: int) -> Integers:
    """Split points into `count` compact groups of like size, by cutting again and again across the longer side."""
    labels = np.empty(len(points), dtype=np.intp)
    pending = [(np.arange(len(points)), 0, count)]
    while pending:
        members, first, parts = pending.pop()
        if parts == 1 or members.size <= 1:
            labels[members] = first
            continue
        axis = int(np.ptp(points[members], axis=0).argmax())
        members = members[np.lexsort((points[members, 1 - axis], points[members, axis]))]
        half = parts // 2
        cut = members.size * half // parts
        pending += [(members[:cut], first, half), (members[cut:], first + half, parts - half)]
    return labels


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
