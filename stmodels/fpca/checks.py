"""Checks on a fit: cross-validation over blocks of the window, eigenfunctions of its halves, residuals and pairs."""

from dataclasses import dataclass

import numpy as np

from stmodels.fpca.covariance import Eigensystem, Pairs, fit_surface
from stmodels.fpca.event_pairs import Points, count_pairs
from stmodels.fpca.grouping import equal_groups
from stmodels.fpca.pattern import Intensity
from stmodels.fpca.ranges import Field, Rings
from stmodels.fpca.splines import POSITIONS, Bins, Floats, spline_basis
from stmodels.fpca.table_pairs import region_weights, same_region_pairs

BLOCKS = 4


@dataclass(frozen=True)
class BlockPairs:
    """Pairs inside blocks of like size, shape (block, δ, bin, bin). Of four blocks, 0 and 1 make up one half."""

    observed: Floats
    expected: Floats

    @classmethod
    def of_table(cls, counts: Floats, expected: Floats, centroids: Floats, count: int = BLOCKS) -> "BlockPairs":
        blocks, weights = equal_groups(centroids, count), region_weights(expected)
        members = [blocks == block for block in np.unique(blocks)]
        parts = [same_region_pairs(counts[:, part], expected[:, part], weights[part]) for part in members]
        return cls(np.array([[part.observed] for part in parts]), np.array([[part.expected] for part in parts]))

    @classmethod
    def of_events(
        cls, points: Points, intensity: Intensity, shares: Floats, deltas: Floats, clumped: bool, count: int = BLOCKS
    ) -> "BlockPairs":
        blocks = equal_groups(intensity.quadrature.xy, count)
        of_event = blocks[intensity.quadrature.of_event]
        observed = [count_pairs(points.take(of_event == block), deltas, shares.size)[0] for block in range(count)]
        masses = np.array([intensity.pair_mass(deltas, blocks == block) for block in range(count)])
        pairs = Pairs(np.cumsum(observed, axis=1), masses[:, :, None, None] * np.outer(shares, shares))
        pairs = pairs.across_bins() if clumped else pairs
        return cls(pairs.observed, pairs.expected)

    def weighted(self, weights: Floats) -> Pairs:
        """The pairs within the first δ, with each block counted so many times."""
        return Pairs(*(np.tensordot(weights, part[:, 0], 1) for part in (self.observed, self.expected)))

    def pooled(self, blocks: list[int], delta: int = 0) -> Pairs:
        return Pairs(self.observed[blocks, delta].sum(axis=0), self.expected[blocks, delta].sum(axis=0))


def held_out_loglik(blocks: BlockPairs, bins: Bins, penalty: float, reference: int, splines: int) -> Floats:
    """For each δ, ℓc of every block's pairs within δ number `reference`, under the fit to the other three."""
    basis = spline_basis(bins.midpoints, splines, bins.periodic)
    totals = np.zeros(blocks.observed.shape[1])
    for delta in range(totals.size):
        for block in range(BLOCKS):
            others = blocks.pooled([other for other in range(BLOCKS) if other != block], delta)
            surface = basis @ fit_surface(others, basis, penalty, bins.periodic) @ basis.T
            totals[delta] += blocks.pooled([block], reference).loglik(surface)
    return totals


def matched_functions(half: Eigensystem, whole: Floats) -> Floats:
    """A half's eigenfunctions with the signs of the `whole` fit's; NaN for one that has no positive eigenvalue."""
    part = half.leading(whole.shape[1])
    functions = part.functions(POSITIONS)
    signs = np.where((functions * whole).sum(axis=0) < 0, -1.0, 1.0)
    return functions * np.where(part.values > 1e-9 * abs(half.values[0]), signs, np.nan)


def site_residuals(
    counts: Floats, expected: Floats, midpoints: Floats, field: Field, own_distance: float, dispersion: float
) -> Floats:
    """Each site's total less its expected total, in SDs under the fitted model; NaN where nothing is expected."""
    excess = np.expm1(field.covariance(np.array([own_distance]), field.system.functions(midpoints))[0])
    variance = dispersion * expected.sum(axis=0) + (expected * (excess @ expected)).sum(axis=0)
    return (counts - expected).sum(axis=0) / np.sqrt(np.where(variance > 0, variance, np.nan))


def cumulative_pairs(rings: Rings, field: Field) -> tuple[Floats, Floats]:
    """Observed and fitted pairs within each ring's outer radius, as multiples of what a Poisson process would give."""
    fitted = rings.pairs.expected * np.exp(field.covariance(rings.distances, field.system.functions(rings.midpoints)))
    observed, fitted, poisson = (
        part.sum(axis=(1, 2)).cumsum() for part in (rings.pairs.observed, fitted, rings.pairs.expected)
    )
    poisson = np.where(poisson > 0, poisson, np.nan)
    return observed / poisson, fitted / poisson
