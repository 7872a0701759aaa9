"""Zones: each place with its nearest. A place that first appears later is in no earlier zone."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stmodels.running.kernels import kernel

SIZES = (1, 2, 3, 5, 8, 12)
NEAREST = 20
MOST_ZONES = 10
"""Of one comparison at one step."""


class Zones(NamedTuple):
    """The places so far, each with its `nearest` (itself first; -1 past the end) and their squared distances.

    `best`, `best_size` and `best_window` describe each centre's strongest zone at the current step, by comparison.
    """

    xy: NDArray[np.float64]
    joined: NDArray[np.bool_]
    nearest: NDArray[np.int32]
    distance: NDArray[np.float64]
    best: NDArray[np.float64]
    best_size: NDArray[np.int32]
    best_window: NDArray[np.int32]
    taken: NDArray[np.bool_]

    @classmethod
    def empty(cls, xy: NDArray[np.float64]) -> Zones:
        count = len(xy)
        nearest, distance = np.full((count, NEAREST), -1, np.int32), np.full((count, NEAREST), np.inf)
        size, window = np.zeros((2, 3, count), np.int32)
        joined, taken = np.zeros((2, count), bool)
        return cls(np.array(xy, order="C"), joined, nearest, distance, np.zeros((3, count)), size, window, taken)


@kernel
def join(zones: Zones, site: int) -> None:
    """Add a place. One with no position is nobody's neighbour."""
    xy, nearest, distance, joined = zones.xy, zones.nearest, zones.distance, zones.joined
    nearest[site, 0], distance[site, 0] = site, 0.0
    for other in range(joined.size):
        if joined[other]:
            squared = (xy[site, 0] - xy[other, 0]) ** 2 + (xy[site, 1] - xy[other, 1]) ** 2
            for centre, neighbour in ((site, other), (other, site)):
                place = NEAREST
                # On a grid, rounding must not decide between equal distances.
                while place > 1 and squared < distance[centre, place - 1] * (1 - 1e-7):
                    place -= 1
                    if place + 1 < NEAREST:
                        nearest[centre, place + 1] = nearest[centre, place]
                        distance[centre, place + 1] = distance[centre, place]
                if place < NEAREST:
                    nearest[centre, place], distance[centre, place] = neighbour, squared
    joined[site] = True


@kernel
def keep_strongest(zones: Zones, scores: Any, step: int, comparison: int) -> None:
    """Move the strongest zones that share no place into `scores`, and clear the rest for the next step."""
    best, sizes, taken, nearest = zones.best[comparison], zones.best_size[comparison], zones.taken, zones.nearest
    for rank in range(MOST_ZONES):
        chosen = -1
        for centre in range(best.size):
            if best[centre] > (0.0 if chosen < 0 else best[chosen] * (1 + 1e-9)):
                for place in range(sizes[centre]):
                    if taken[nearest[centre, place]]:
                        best[centre] = 0.0
                if best[centre] > 0:
                    chosen = centre
        if chosen < 0:
            break
        scores.zone_score[step, comparison, rank] = best[chosen]
        scores.zone_size[step, comparison, rank] = sizes[chosen]
        scores.zone_window[step, comparison, rank] = zones.best_window[comparison, chosen]
        for place in range(NEAREST):
            scores.zone_sites[step, comparison, rank, place] = nearest[chosen, place]
        for place in range(sizes[chosen]):
            taken[nearest[chosen, place]] = True
    for centre in range(best.size):
        best[centre], taken[centre] = 0.0, False
