"""The circles that a scan searches: every centre with its nearest sites, in growing order."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from stmodels.running.cache import Cache
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.threads import LOCAL, few_at_once

# Distances that differ by less than this share of the map's extent are equal: their sites enter a circle together.
_TIE = 1e-9
_CENTRES_AT_ONCE, _DISTANCES_AT_ONCE, _CHUNKS_AT_ONCE = 128, 2**18, 6
_MOST_NEIGHBOURS_KEPT = 4_000_000
WORKSPACE_BYTES = 80 * _DISTANCES_AT_ONCE * _CHUNKS_AT_ONCE + 16 * _MOST_NEIGHBOURS_KEPT
# Sorting all distances is quicker than a tree, until there are this many sites for each neighbour wanted.
_SITES_FOR_A_TREE = 5

_neighbours = Cache()


@dataclass(frozen=True)
class Zones:
    """Circles around every site, stored end to end.

    Attributes
    ----------
    offsets
        ``members[offsets[c]:offsets[c + 1]]`` are the sites around centre ``c``, nearest first.
    members, radii
        Site indices, and their distances from the centre.
    closes
        True where a circle ends; False where the next site is equally far and must enter too.
    capped
        Whether the limit on the number of sites cut a circle short.
    """

    offsets: NDArray[np.int64]
    members: NDArray[np.int32]
    radii: NDArray[np.float32]
    closes: NDArray[np.bool_]
    capped: bool

    def sites(self, centre: int, size: int) -> NDArray[np.int32]:
        """Return the ``size`` sites nearest to ``centre``."""
        return self.members[self.offsets[centre] : self.offsets[centre] + size]

    def radius(self, centre: int, size: int) -> float:
        """Return the distance from ``centre`` to the farthest of its ``size`` nearest sites."""
        return float(self.radii[self.offsets[centre] + size - 1])


def build_zones(
    positions: NDArray[np.float64],
    weights: NDArray[np.float64],
    *,
    max_share: float,
    max_radius: float = np.inf,
    max_sites: int | None = None,
) -> Zones:
    """List the circles within the limits. A site alone is always a circle, however large its weight.

    Parameters
    ----------
    positions : ndarray, shape (sites, dimensions)
        Site positions; distances between them are Euclidean.
    weights : ndarray, shape (sites,)
        What ``max_share`` is a share of, usually expected cases.
    max_share, max_radius, max_sites
        Limits on a circle's share of the total weight, its radius and its number of sites.
    """
    count = len(positions)
    most = count if max_sites is None else min(max_sites, count)
    tie = _TIE * float(np.ptp(positions, axis=0).max())
    limit = max_share * weights.sum() * (1 + 1e-12)
    place = (positions.shape, positions.tobytes())
    tree = functools.cache(lambda: KDTree(positions))
    at_once = int(np.clip(_DISTANCES_AT_ONCE // min(count, _SITES_FOR_A_TREE * most), 1, _CENTRES_AT_ONCE))

    def nearest(first: int) -> tuple[NDArray[Any], ...]:
        centres = positions[first : first + at_once]
        # One neighbour more than needed shows whether the last one ties; beyond the last site it is infinitely far.
        if count > _SITES_FOR_A_TREE * most:
            return tree().query(centres, k=most + 1)
        return _nearest(centres, positions, most + 1)

    def circles(first: int) -> tuple[NDArray[Any], ...]:
        stop_if_abandoned()
        few = count * most <= _MOST_NEIGHBOURS_KEPT
        distances, order = _neighbours.get((place, most, first), lambda: nearest(first)) if few else nearest(first)
        held = np.cumsum(np.append(weights, 0.0)[order], axis=1)
        fits = ((held <= limit) & (distances <= max_radius + tie)) | (distances <= tie)
        widest = min(int(np.flatnonzero(fits.any(axis=0))[-1]) + 1, most)
        closes = np.diff(distances[:, : widest + 1], axis=1) > tie
        sizes = np.where(fits[:, :widest] & closes, np.arange(1, widest + 1), 0).max(axis=1)
        kept = np.arange(widest) < sizes[:, None]
        members, radii = order[:, :widest][kept].astype(np.int32), distances[:, :widest][kept].astype(np.float32)
        return sizes, members, radii, closes[kept], fits[:, -1].copy()

    parts = few_at_once(LOCAL, circles, range(0, count, at_once), _CHUNKS_AT_ONCE)
    sizes, members, radii, closes, cut_short = (np.concatenate(column) for column in zip(*parts, strict=True))
    offsets = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    capped = most < count and bool(cut_short.any())
    return Zones(offsets, members, radii, closes, capped)


def _nearest(centres: NDArray[np.float64], positions: NDArray[np.float64], wanted: int) -> tuple[NDArray[Any], ...]:
    """Distances and indices as `KDTree.query` gives them: one past the last site, and infinitely far, if need be."""
    distances, bits = cdist(centres, positions), len(positions).bit_length()
    # Positive floats sort as their bits do. The last few hold the site, which is far quicker than an argsort.
    keys = distances.view(np.int64) >> bits << bits | np.arange(len(positions))
    keys.sort(axis=1)
    order = keys[:, :wanted] & (1 << bits) - 1
    beyond = ((0, 0), (0, wanted - order.shape[1]))
    found = distances.ravel()[order + len(positions) * np.arange(len(centres))[:, None]]
    return np.pad(found, beyond, constant_values=np.inf), np.pad(order, beyond, constant_values=len(positions))
