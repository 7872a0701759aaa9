"""How far in space each component reaches, from pairs binned in rings of distance.

Places in the middle of the window have more far neighbours than those at its edge. So a plain count of pairs gains a
term of first order in the middle's risk, which swamps the covariance, of second order. Pairs are therefore centred:
(Y − E)(Y′ − E′) + E·E′ has the same mean as Y·Y′, and no such term.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from stmodels.fpca.ascent import capped_exp
from stmodels.fpca.covariance import Eigensystem, Pairs
from stmodels.fpca.splines import Bins, Floats
from stmodels.fpca.table_pairs import region_weights, ring_products

RING_BINS = 32
TABLE_RINGS = 12
SMOOTHNESS = {"exponential": 0.5, "matern-3/2": 1.5, "matern-5/2": 2.5}


def correlation(scaled: Floats, smoothness: float = 0.5) -> Floats:
    """Matérn correlation at x = distance/φ: e⁻ˣ, (1 + x)e⁻ˣ or (1 + x + x²/3)e⁻ˣ for ν = 1/2, 3/2 or 5/2."""
    decay = np.exp(-scaled)
    if smoothness == 0.5:
        return decay
    return decay * (1 + scaled if smoothness == 1.5 else 1 + scaled + scaled**2 / 3)


def _range_slope(scaled: Floats, smoothness: float) -> Floats:
    """Derivative of `correlation` with respect to log φ."""
    factor = 1.0 if smoothness == 0.5 else scaled if smoothness == 1.5 else scaled * (1 + scaled) / 3
    return scaled * factor * np.exp(-scaled)


@dataclass(frozen=True)
class Field:
    """The fitted latent field: the components kept, and the range φ in km of each one's scores."""

    system: Eigensystem
    ranges: Floats
    determined: np.ndarray
    smoothness: float = 0.5

    def covariance(self, distances: Floats, functions: Floats) -> Floats:
        """C(r, t, t′), shape (distance, time, time), given the eigenfunctions at those times."""
        spatial = self.system.values * correlation(distances[:, None] / self.ranges, self.smoothness)
        return (spatial[:, None, :] * functions) @ functions.T


@dataclass(frozen=True)
class Rings:
    """Pairs by ring and time bins, with each ring's typical distance and outer radius, and the bounds on φ."""

    pairs: Pairs
    distances: Floats
    edges: Floats
    midpoints: Floats
    bounds: tuple[float, float]


def diameter(points: Floats) -> float:
    """The greatest distance between two of the points."""
    hull = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(points)))
    return float(pdist(hull).max(initial=0.0))


def table_rings(counts: Floats, expected: Floats, bins: Bins, centroids: Floats, reach: float | None = None) -> Rings:
    """Centred pairs of regions out to `reach`, by default a fifth of the diameter. Rows are the bins."""
    spacing = float(np.median(KDTree(centroids).query(centroids, k=2)[0][:, 1]))
    reach = reach or max(diameter(centroids) / 5, 1.5 * spacing)
    coarse = bins.coarser(RING_BINS)
    values = np.stack([coarse.total(counts - expected).T, coarse.total(expected).T])
    edges = np.linspace(0, reach, TABLE_RINGS + 1)[1:]
    (excess, chance), distances = ring_products(centroids, values * np.sqrt(region_weights(expected))[:, None], edges)
    lowest = min(spacing / 4, reach) or reach / 100
    return Rings(Pairs(excess + chance, chance), distances, edges, coarse.midpoints, (lowest, 2 * reach))


def centred_pairs(observed: Floats, mass: Floats, shares: Floats, company: Floats) -> Floats:
    """Centre pairs of events, given each ring's expected pairs, each bin's expected share, and their `company`."""
    surplus = (mass[:, None] * (company - shares))[..., None] * shares
    return observed - surplus - surplus.swapaxes(1, 2)


def fit_ranges(rings: Rings, system: Eigensystem, smoothness: float = 0.5) -> Field:
    """Maximise the composite likelihood of the rings over log φ, holding ω and ψ fixed (equation 16, binned)."""
    count = system.values.size
    if not count:
        return Field(system, np.zeros(0), np.zeros(0, dtype=bool), smoothness)
    functions = system.functions(rings.midpoints)
    # The pairs are symmetric in their two times, so one triangle holds everything.
    rows, columns = np.triu_indices(len(functions))
    twice = np.where(rows == columns, 1.0, 2.0) / max(rings.pairs.expected.sum(), 1e-300)
    shapes = (system.values * functions[rows] * functions[columns]).T
    observed = (rings.pairs.observed[:, rows, columns] * twice) @ shapes.T
    expected = rings.pairs.expected[:, rows, columns] * twice

    def loss(log_ranges: Floats) -> tuple[float, Floats]:
        scaled = rings.distances[:, None] / np.exp(log_ranges)
        spatial = correlation(scaled, smoothness)
        fitted = expected * capped_exp(spatial @ shapes)
        gradient = ((fitted @ shapes.T - observed) * _range_slope(scaled, smoothness)).sum(axis=0)
        return fitted.sum() - np.vdot(observed, spatial), gradient

    low, high = np.log(rings.bounds)
    start = min((np.full(count, value) for value in np.linspace(low, high, 8)[1:-1]), key=lambda x: loss(x)[0])
    options = {"ftol": 1e-13, "gtol": 1e-9}
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(low, high)] * count, options=options).x
    # A loss that is no worse at a bound has not located the range, wherever on the plateau the search stopped.
    at_bounds = [min(loss(np.where(np.arange(count) == j, end, best))[0] for end in (low, high)) for j in range(count)]
    return Field(system, np.exp(best), np.array(at_bounds) > loss(best)[0] + 1e-12, smoothness)
