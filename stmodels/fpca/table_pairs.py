"""Pairs of cases in a table of counts: within a region for the covariance, between regions for the ranges."""

import numpy as np

from stmodels.fpca.covariance import Pairs
from stmodels.fpca.grouping import equal_groups, group_centres, group_totals
from stmodels.fpca.splines import Floats
from stmodels.running.kernels import kernel

CLUMPING_LIMIT = 1.15
_MOST_FREAKS = 3
_SLIVER = 0.05
_MOST_PLACES = 10_000


def region_weights(expected: Floats) -> Floats:
    """w ∝ 1/(1 + e)², which keeps the largest regions from deciding everything, scaled so that Σ w e² = Σ e².

    The weight stops growing below a twentieth of the median e. Otherwise a few slivers, such as cells cut by a coast,
    count as much as whole cells, and their counting noise drowns what the others show.
    """
    totals = expected.sum(axis=0)
    least = _SLIVER * np.median(totals[totals > 0]) if totals.any() else 0.0
    weights = 1 / (1 + np.maximum(totals, least)) ** 2
    return weights * (totals @ totals) / max(weights @ totals**2, np.finfo(float).tiny)


def same_region_pairs(counts: Floats, expected: Floats, weights: Floats | None = None) -> Pairs:
    """Weighted pairs in one region and two different bins. Pairs in one bin are left to the clumping index."""
    roots = np.sqrt(region_weights(expected) if weights is None else weights)
    return Pairs(*(scaled @ scaled.T for scaled in (counts * roots, expected * roots))).across_bins()


def clumping(counts: Floats, expected: Floats, variances: Floats) -> float:
    """The clumping index d, given R(b, b): the variance of a cell beyond the smooth model, 1 for Poisson noise.

    Clumping is a habit of the whole table. If up to three regions give three quarters of it, as one freak count in a
    hamlet can, they are left out.
    """
    weights = region_weights(expected)
    same_bin, totals, squares = (counts * (counts - 1)).sum(axis=0), counts.sum(axis=0), expected**2
    excess, cases = weights * (same_bin - np.exp(variances) @ squares), weights * totals
    whole = excess.sum() / cases.sum()
    if 1 + whole > CLUMPING_LIMIT:
        # Freaks are told by their excess given their own total, so that a lasting high risk does not make one.
        chance = squares.sum(axis=0) / np.maximum(expected.sum(axis=0) ** 2, np.finfo(float).tiny)
        own = weights * (same_bin - totals * (totals - 1) * chance)
        order = np.argsort(own)
        for freaks in range(1, min(_MOST_FREAKS, int(np.count_nonzero(cases)) // 5) + 1):
            rest = order[:-freaks]
            if (remaining := own[rest].sum() / cases[rest].sum()) < min(whole, own.sum() / cases.sum()) / 4:
                return float(1 + remaining)
    return float(1 + whole)


def dispersion(clumping_index: float) -> float:
    """The variance-to-mean ratio to allow for: d above 1.15, and otherwise 1."""
    return clumping_index if clumping_index > CLUMPING_LIMIT else 1.0


def ring_products(centroids: Floats, values: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Σ values[u]ᵀ values[v] over ordered pairs of different places, by ring of distance.

    Parameters
    ----------
    centroids : ndarray, shape (place, 2)
    values : ndarray, shape (set, place, column)
        Each set is summed on its own, in one pass over the pairs.
    edges : ndarray, shape (ring,)
        Outer radius of each ring, ascending.

    Returns
    -------
    products : ndarray, shape (set, ring, column, column)
    distances : ndarray, shape (ring,)
        Mean distance of the pairs in each ring, or its outer radius if it has none.
    """
    sets, places, columns = values.shape
    if places > _MOST_PLACES:
        # The work is quadratic, so neighbours are merged; the pairs inside a group count as nearest.
        groups = equal_groups(centroids, _MOST_PLACES)
        merged = np.array([group_totals(own, groups) for own in values])
        products, distances = ring_products(group_centres(centroids, groups), merged, edges)
        products[:, 0] += merged.swapaxes(1, 2) @ merged - values.swapaxes(1, 2) @ values
        return products, distances
    flat = np.array(values.transpose(1, 0, 2).reshape(places, -1), dtype=float, order="C")
    points, edges = np.array(centroids, dtype=float, order="C"), np.array(edges, dtype=float)
    products = np.zeros((sets, edges.size, columns, columns))
    tallies = np.zeros((2, edges.size))
    for start in range(0, places, 512):
        stop = min(start + 512, places)
        sums = _ring_sums(points, flat, edges, start, stop, tallies).reshape(edges.size, stop - start, sets, columns)
        for k in range(sets):
            products[k] += values[k, start:stop].T @ sums[:, :, k]
    distances = np.divide(tallies[1], tallies[0], out=edges.copy(), where=tallies[0] > 0)
    return products + products.swapaxes(2, 3), distances


@kernel
def _ring_sums(points: Floats, values: Floats, edges: Floats, start: int, stop: int, tallies: Floats) -> Floats:
    """For each place from `start` to `stop`, sum earlier places' values by ring; tally pairs and distances."""
    sums = np.zeros((edges.size, stop - start, values.shape[1]))
    for u in range(start, stop):
        for v in range(u):
            distance = np.sqrt((points[u, 0] - points[v, 0]) ** 2 + (points[u, 1] - points[v, 1]) ** 2)
            if distance < edges[-1]:
                ring = edges.size - 1
                while ring > 0 and distance < edges[ring - 1]:
                    ring -= 1
                tallies[0, ring] += 1
                tallies[1, ring] += distance
                for k in range(values.shape[1]):
                    sums[ring, u - start, k] += values[v, k]
    return sums
