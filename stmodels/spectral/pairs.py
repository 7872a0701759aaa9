"""Choose the pairs of sites whose coherence is estimated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

DEFAULT_PAIRS = 2000
#: Beyond this many pairs, an even sample by distance would hold next to no neighbours.
CROWDED = 50_000
_NEAR_PAIRS_PER_SITE = 10
#: Beyond this many sites, pairs are drawn from an evenly spread subset, which bounds the sort.
MOST_SITES = 4000


@dataclass(frozen=True)
class Pairs:
    """Pairs of distinct positions, nearest first.

    Attributes
    ----------
    first, second : ndarray, shape (pairs,)
        Site indices i and j.
    lags : ndarray, shape (pairs, 2)
        h = sᵢ − sⱼ, east and north.
    distances : ndarray, shape (pairs,)
        |h|, ascending.
    available : int
        How many pairs there were before thinning.
    coincident : int
        How many pairs were dropped because both sites share one position.
    """

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    lags: NDArray[np.float64]
    distances: NDArray[np.float64]
    available: int
    coincident: int

    def __len__(self) -> int:
        return len(self.distances)

    @property
    def spans_distances(self) -> bool:
        """Whether the distances differ enough to regress on."""
        return len(self) >= 3 and bool(self.distances[-1] > 1.01 * self.distances[0])


def choose_pairs(positions: NDArray[np.float64], limit: int = DEFAULT_PAIRS) -> Pairs:
    """List all pairs, or `limit` of them at evenly spaced ranks of distance.

    Sites are put in order of position first, so that ties in distance, which a grid is full of,
    fall the same way however the input was sorted.
    """
    order = np.lexsort(positions.T)
    if len(order) > MOST_SITES:
        order = order[_even_ranks(0, len(order), MOST_SITES)]
    count = len(order)
    distances = pdist(positions[order])
    by_distance = np.argsort(distances, kind="stable")
    coincident = int(np.count_nonzero(distances <= 1e-9 * distances.max(initial=0.0)))
    kept = by_distance[coincident:]
    if len(kept) > max(limit, CROWDED):
        near = max(_NEAR_PAIRS_PER_SITE * count, limit // 2)
        halves = _even_ranks(0, near, limit // 2), _even_ranks(near, len(kept), limit - limit // 2)
        kept = kept[np.concatenate(halves)]
    elif len(kept) > limit:
        kept = kept[_even_ranks(0, len(kept), limit)]
    row_starts = np.concatenate([[0], np.cumsum(np.arange(count - 1, 0, -1))])
    rows = np.searchsorted(row_starts, kept, side="right") - 1
    first, second = order[rows], order[kept - row_starts[rows] + rows + 1]
    available = len(positions) * (len(positions) - 1) // 2 - coincident
    lags = positions[first] - positions[second]
    return Pairs(first, second, lags, distances[kept], available, coincident)


def _even_ranks(start: int, stop: int, count: int) -> NDArray[np.int64]:
    return start + (2 * np.arange(count) + 1) * (stop - start) // (2 * count)
