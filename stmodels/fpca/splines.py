"""Cubic B-splines on the unit interval, and the bins of time at which they are evaluated."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]

MAX_BINS = 128
POSITIONS = np.linspace(0, 1, 101)
"""Where curves are reported, as shares of the period."""
# A stretch of time with under this share of the average amount of data says little about the patterns.
_QUIET = 0.05


def spline_basis(positions: Floats, size: int, periodic: bool = False) -> Floats:
    """B(t): `size` cubic B-splines with equally spaced knots on [0, 1], a row per position.

    Rows sum to 1. Fewer than four splines give a constant, a line or a parabola.
    """
    return _splines(size, periodic)(positions)


@lru_cache(maxsize=128)
def _splines(size: int, periodic: bool) -> BSpline:
    if periodic:
        return BSpline(np.arange(-3, size + 4) / size, np.eye(size)[np.arange(size + 3) % size], 3)
    degree = min(size - 1, 3)
    knots = np.r_[np.zeros(degree), np.linspace(0, 1, size - degree + 1), np.ones(degree)]
    return BSpline(knots, np.eye(size), degree)


def well_observed(midpoints: Floats, amounts: Floats, periodic: bool) -> Flags:
    """Which of the `POSITIONS` have a fair share of the data within about a spline's width, given each bin's amount."""
    gaps = np.abs(POSITIONS[:, None] - midpoints)
    near = (np.minimum(gaps, 1 - gaps) if periodic else gaps) <= max(0.06, 1 / midpoints.size)
    return near @ amounts >= _QUIET * amounts.mean() * near.sum(axis=1)


def spline_gram(size: int, periodic: bool = False, busy: Flags | None = None) -> Floats:
    """J = ∫ B Bᵀ dt, as an average over the `busy` ones of the `POSITIONS`.

    Where there are no data the covariance is mere extrapolation, which would otherwise make components of its own.
    """
    positions, weights, basis = _quadrature(size, periodic)
    if busy is not None and not busy.all():
        # The trace of weight that is left keeps J invertible.
        weights = weights * np.interp(positions, POSITIONS, np.where(busy, 1.0, 1e-3))
    return basis.T @ (basis * (weights / weights.sum())[:, None])


@lru_cache(maxsize=64)
def _quadrature(size: int, periodic: bool) -> tuple[Floats, Floats, Floats]:
    """A Gauss rule that is exact for a product of two splines, and the splines at its nodes."""
    pieces = 4 * (size if periodic else size - 3)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    positions = ((np.arange(pieces)[:, None] + (nodes + 1) / 2) / pieces).ravel()
    return positions, np.tile(weights, pieces), spline_basis(positions, size, periodic)


@dataclass(frozen=True)
class Bins:
    """The steps of a table, grouped into the bins in which pairs are counted.

    Attributes
    ----------
    positions : ndarray, shape (time,)
        Middle of each step as a share of the study period, or of the folded year or season.
    index : ndarray, shape (time,)
        The bin of each step. No bin is empty.
    periodic : bool
        Whether position 1 joins up with position 0.
    """

    positions: Floats
    index: Integers
    periodic: bool = False

    @classmethod
    def in_order(cls, steps: int, limit: int = MAX_BINS) -> "Bins":
        """Equal runs of consecutive steps, as short as `limit` bins allow."""
        order = np.arange(steps)
        return cls((order + 0.5) / steps, order // -(-steps // limit))

    @classmethod
    def folded(cls, phases: Floats, size: int, periodic: bool) -> "Bins":
        """Steps of all years pooled by their phase, in up to `size` bins."""
        slots = np.minimum(phases * size, size - 1).astype(np.intp)
        return cls(phases, np.unique(slots, return_inverse=True)[1], periodic)

    @cached_property
    def size(self) -> int:
        return int(self.index.max()) + 1

    @cached_property
    def midpoints(self) -> Floats:
        return np.bincount(self.index, self.positions) / np.bincount(self.index)

    def total(self, values: Floats) -> Floats:
        """Sum the first axis of `values` from steps into bins."""
        return (self._steps_of_bins @ values.reshape(len(values), -1)).reshape(self.size, *values.shape[1:])

    @cached_property
    def _steps_of_bins(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(self.index.size), (self.index, np.arange(self.index.size))))

    def coarser(self, limit: int) -> "Bins":
        """These bins, grouped again into at most `limit`."""
        return Bins(self.midpoints, Bins.in_order(self.size, limit).index, self.periodic)
