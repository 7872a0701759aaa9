"""Pairs by ring of distance, counted between the squares of a grid, so that none is left out however many there are."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from stmodels.fpca.quadrature import Quadrature
from stmodels.fpca.splines import Floats, Integers
from stmodels.fpca.standard_errors import WITHIN_SQUARE

_MOST_ACROSS, _FEWEST_IN_REACH, _COMPANY_RINGS = 256, 10, 10


@dataclass(frozen=True)
class SquareRings:
    """A grid over the window, with each ring as a filter on it.

    Attributes
    ----------
    square
        Of each quadrature point, as a flat index into `shape`, which leaves a margin as wide as the last ring.
    filters : ndarray, shape (ring, frequency)
        Turn a product of two Fourier transforms, with eastward and westward waves added, into the sum over a ring.
    distances
        Between two points, on average over each ring's lags.
    own_ring
        The ring of two points that share a square.
    """

    square: Integers
    side: float
    shape: tuple[int, int]
    filters: Floats
    distances: Floats
    own_ring: int

    @classmethod
    def over(cls, quadrature: Quadrature, edges: Floats) -> "SquareRings | None":
        """None if the rings need finer squares than the quadrature's pixels."""
        side = _side(quadrature, edges[0])
        return None if edges[-1] < _FEWEST_IN_REACH * side else cls.of_side(quadrature, edges, side)

    @classmethod
    def of_side(cls, quadrature: Quadrature, edges: Floats, side: float) -> "SquareRings":
        column, row = ((quadrature.xy - quadrature.corner) / side).astype(np.intp).T
        margin = int(edges[-1] / side) + 1
        columns, rows = (fft.next_fast_len(max(int(i.max()), margin) + margin + 1, real=True) for i in (column, row))
        # A ring is the same in all four quadrants, and so is its transform: one quadrant of each will do.
        steps = np.arange(margin + 1)
        lags, twins = np.hypot(steps[:, None], steps), np.where(steps > 0, 2, 1)
        apart = side * np.where(lags > 0, np.sqrt(lags**2 + 1 / 6), WITHIN_SQUARE)
        ring, copies = np.searchsorted(edges, apart, "right"), np.outer(twins, twins)
        inside = (ring == np.arange(edges.size)[:, None, None]) * copies
        across, up = (np.cos(2 * np.pi / size * np.outer(np.arange(size // 2 + 1), steps)) for size in (columns, rows))
        # The real transform holds half of the frequencies, so those that have a twin count twice.
        up *= np.where(2 * np.arange(len(up)) % rows == 0, 1, 2)[:, None] / (columns * rows)
        filters = (across @ inside @ up.T).reshape(edges.size, -1)
        sizes, sums = (
            np.bincount(ring.ravel(), weights.ravel(), edges.size)[: edges.size] for weights in (copies, copies * apart)
        )
        distances = np.where(sizes > 0, sums / np.maximum(sizes, 1), edges)
        return cls(column * rows + row, float(side), (columns, rows), filters, distances, int(ring[0, 0]))

    def count(self, nodes: Integers, weights: Floats, bins: Integers, size: int, distinct: bool = True) -> Floats:
        """Weighted ordered pairs of events at the quadrature points `nodes`, shape (ring, bin, bin), for `size` bins.

        With `distinct`, a point makes no pair with itself.
        """
        squares = self.shape[0] * self.shape[1]
        maps = np.bincount(bins * squares + self.square[nodes], weights, size * squares)
        waves = fft.rfft2(maps.reshape(size, *self.shape))
        east = np.arange(self.shape[0] // 2 + 1)
        eastward, westward = waves[:, : east.size], waves[:, -east] * (2 * east % self.shape[0] > 0)[:, None]
        parts = np.stack([eastward.real, eastward.imag, westward.real, westward.imag], axis=1).reshape(size, 4, -1)
        pairs = np.empty((len(self.filters), size, size))
        for one in range(size):
            products = np.einsum("pf,bpf->bf", parts[one], parts[one:])
            pairs[:, one, one:] = pairs[:, one:, one] = self.filters @ products.T
        if distinct:
            pairs[self.own_ring] -= np.diag(np.bincount(bins, weights**2, size))
        return np.maximum(pairs, 0)

    def mass(self, masses: Floats, distinct: bool) -> Floats:
        """The pairs in each ring when the quadrature points expect `masses` events."""
        return self.count(np.arange(masses.size), masses, np.zeros(masses.size, np.intp), 1, distinct)[:, 0, 0]


def company(quadrature: Quadrature, masses: Floats, bins: Integers, size: int, distances: Floats) -> Floats:
    """The pairs that the events of each bin make with expected events, as a share of all that are expected.

    The shape is (distance, bin). It is worked out in a few wide rings: at any width its mean is the bin's share of the
    events, so that centring pairs with it adds no bias.
    """
    side = _side(quadrature, distances[-1] / _COMPANY_RINGS)
    squares = SquareRings.of_side(quadrature, side * np.arange(1, distances[-1] / side + 2), side)
    nodes, weights = np.r_[quadrature.of_event, np.arange(masses.size)], np.r_[np.ones(bins.size), masses]
    pairs = squares.count(nodes, weights, np.r_[bins, np.full(masses.size, size)], size + 1, distinct=False)[:, size]
    if not quadrature.side:  # each case is also a quadrature point: take out its pair with itself
        pairs[squares.own_ring] -= np.r_[np.bincount(bins, masses[quadrature.of_event], size), masses @ masses]
    filled = pairs[:, size] > 1e-9 * masses.sum() ** 2
    if not filled.any():
        return np.tile(np.bincount(bins, minlength=size) / bins.size, (distances.size, 1))
    shares = pairs[filled, :size] / pairs[filled, size:]
    return np.column_stack([np.interp(distances, squares.distances[filled], share) for share in shares.T])


def _side(quadrature: Quadrature, ring_width: float) -> float:
    """Squares are at least as wide as a ring, and hold whole pixels of the quadrature."""
    side = max(ring_width, np.ptp(quadrature.xy, axis=0).max() / _MOST_ACROSS)
    return quadrature.side * np.ceil(side / quadrature.side) if quadrature.side else side
