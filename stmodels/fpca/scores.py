"""The posterior of the scores ξ: a Laplace approximation under a Vecchia prior whose precision is banded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from stmodels.fpca import banded
from stmodels.fpca.ascent import MAX_NEWTON_STEPS, capped_exp, climb
from stmodels.fpca.grouping import equal_groups, group_centres, summing_matrix
from stmodels.fpca.ranges import Field, correlation
from stmodels.fpca.splines import Floats, Integers
from stmodels.running.cache import Cache
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.kernels import kernel

NEIGHBOURS = 10
# A trace of independent variation keeps the prior proper when centroids all but coincide.
NUGGET = 1e-6
LIVE_UNITS = 700
MAX_UNITS = 10_000
# How far back in their order units look for neighbours, in multiples of √U. The work grows with its square.
LOOKBACK, LIVE_LOOKBACK = 4.0, 1.5

_layouts = Cache()


@dataclass(frozen=True)
class Layout:
    """Places merged into units, and the units ordered along the longer axis with their nearest predecessors.

    Attributes
    ----------
    unit : ndarray, shape (place,)
        The unit of each place. Places with one centroid share a unit, as do neighbours when there are too many.
    members : ndarray, shape (unit, 1 + neighbour)
        Each unit followed by those it is conditioned on; -1 pads the first rows.
    distances : ndarray, shape (unit, 1 + neighbour, 1 + neighbour)
        Distances among those members.
    """

    unit: Integers
    members: Integers
    distances: Floats

    @property
    def size(self) -> int:
        return len(self.members)

    def total(self, table: Floats) -> Floats:
        """Sum a bin × place table into unit × bin."""
        return self._summing @ table.T

    @cached_property
    def _summing(self) -> sparse.csr_array:
        return summing_matrix(self.unit)


def lay_out(centroids: Floats, limit: int = MAX_UNITS, lookback: float = LOOKBACK) -> Layout:
    """Merge places into at most `limit` units, and give each its 10 nearest among the units just before it."""
    return _layouts.get((centroids.tobytes(), limit, lookback), lambda: _lay_out(centroids, limit, lookback))


def _lay_out(centroids: Floats, limit: int, lookback: float) -> Layout:
    points, unit = np.unique(centroids, axis=0, return_inverse=True)
    if len(points) > limit:
        groups = equal_groups(points, limit)
        points = group_centres(points, groups)
        unit = groups[unit]
    axis = int(np.ptp(points, axis=0).argmax())
    order = np.lexsort((points[:, 1 - axis], points[:, axis]))
    places = points[order, 0] + 1j * points[order, 1]
    own = np.arange(places.size)[:, None]
    earlier = np.maximum(own - np.arange(1, max(int(lookback * np.sqrt(places.size)), NEIGHBOURS) + 1), -1)
    gaps = np.where(earlier >= 0, np.abs(places[earlier] - places[own]), np.inf)
    members = np.hstack([own, np.take_along_axis(earlier, gaps.argsort(axis=1, kind="stable")[:, :NEIGHBOURS], 1)])
    distances = np.abs(places[members][:, :, None] - places[members][:, None, :])
    return Layout(np.argsort(order)[unit.ravel()], members, distances)


def prior_roots(layout: Layout, field: Field) -> Floats:
    """Rows of the sparse root of each component's prior precision, shape (component, unit, member)."""
    roots = np.zeros((field.ranges.size, *layout.members.shape))
    for j, (variance, distance) in enumerate(zip(field.system.values, field.ranges, strict=True)):
        _condition(correlation(layout.distances / distance, field.smoothness), layout.members, roots[j])
        roots[j] /= np.sqrt(variance)
    return roots


@kernel(error_model="numpy")
def _condition(joints: Floats, members: Integers, roots: Floats) -> None:
    """Write the weights that turn each unit and its neighbours into a standard residual. Overwrites `joints`.

    Members are eliminated from the last to the first, which leaves the unit's own variance given the others.
    """
    for u in range(members.shape[0]):
        joint, count = joints[u], 0
        for a in range(members.shape[1]):
            count += members[u, a] >= 0
            joint[a, a] += NUGGET
        for last in range(count - 1, 0, -1):
            for a in range(last):
                share = joint[last, a] / joint[last, last]
                for b in range(a + 1):
                    joint[a, b] -= share * joint[last, b]
        roots[u, 0] = 1 / np.sqrt(joint[0, 0])
        for a in range(1, count):
            for b in range(a):
                roots[u, a] -= joint[a, b] * roots[u, b]
            roots[u, a] /= joint[a, a]


@kernel
def _fill_hessian(band: Floats, members: Integers, roots: Floats, blocks: Floats) -> None:
    """Write prior precision plus each unit's block of information into `band`, with components interleaved."""
    count = roots.shape[0]
    for row in range(band.shape[0]):
        for lag in range(band.shape[1]):
            band[row, lag] = 0.0
    for u in range(members.shape[0]):
        for j in range(count):
            for k in range(j, count):
                band[u * count + j, k - j] += blocks[u, k, j]
        for a in range(members.shape[1]):
            for b in range(a + 1 if members[u, a] >= 0 else 0):
                low, high = min(members[u, a], members[u, b]), max(members[u, a], members[u, b])
                for j in range(count):
                    band[low * count + j, (high - low) * count] += roots[j, u, a] * roots[j, u, b]


class LogPosterior:
    """Log posterior of the scores, shape (unit, component), for bin × place tables of counts and expected counts."""

    def __init__(self, counts: Floats, expected: Floats, midpoints: Floats, layout: Layout, field: Field) -> None:
        self.layout, self.functions = layout, field.system.functions(midpoints)
        self.shape = (layout.size, field.ranges.size)
        self.products = (self.functions[:, :, None] * self.functions[:, None, :]).reshape(len(midpoints), -1)
        self._observed = layout.total(counts) @ self.functions
        self._baseline = layout.total(expected) * np.exp(-(self.functions**2) @ field.system.values / 2)
        self._roots = prior_roots(layout, field)
        # Padding has a weight of 0, so it may point anywhere.
        columns = np.maximum(layout.members, 0)[:, None] * self.shape[1] + np.arange(self.shape[1])[:, None]
        starts = np.arange(0, columns.size + 1, columns.shape[2])
        self._root = sparse.csr_array((self._roots.swapaxes(0, 1).ravel(), columns.ravel(), starts))
        self._root_transposed = self._root.T

    def evaluate(self, scores: Floats) -> tuple[float, tuple[Floats, Floats]]:
        """The value, and with it the gradient and the fitted counts μ."""
        fitted = self._baseline * capped_exp(scores @ self.functions.T)
        white = self._root @ scores.ravel()
        gradient = self._observed - fitted @ self.functions - (self._root_transposed @ white).reshape(self.shape)
        return float(np.vdot(self._observed, scores) - fitted.sum() - white @ white / 2), (gradient, fitted)

    def factor(self, fitted: Floats, out: Floats | None = None) -> Floats:
        """The banded Cholesky factor of the negative Hessian H, where the fitted counts are `fitted`."""
        (units, count), members = self.shape, self.layout.members
        if out is None:
            lag = np.where(members >= 0, members[:, :1] - members, 0).max()
            out = np.empty((units * count, max(lag * count + 1, count)))
        _fill_hessian(out, members, self._roots, (fitted @ self.products).reshape(units, count, count))
        banded.factorise(out)
        return out

    def laplace(self, live: bool = False) -> tuple[Floats, Floats, Floats, Floats]:
        """The mode, the mean (the mode corrected for skewness), each unit's covariance, and the factor of H.

        A `live` search ends with the first step that moves the scores by under a third of their SD.
        """
        mode, factor = np.zeros(self.shape), None
        value, (gradient, fitted) = self.evaluate(mode)
        for _ in range(MAX_NEWTON_STEPS):
            stop_if_abandoned()
            factor = self.factor(fitted, factor)
            step = banded.solve(factor, gradient)
            decrement = np.vdot(gradient, step)
            if decrement < 0.001 or (better := climb(self.evaluate, mode, step, value)) is None:
                break
            mode, value, (gradient, fitted) = better
            if live and decrement < 0.1 * mode.size:
                break
        assert factor is not None
        covariances = banded.inverse_blocks(factor, self.shape[1])
        variances = covariances.reshape(len(mode), -1) @ self.products.T
        return mode, mode - banded.solve(factor, (fitted * variances) @ self.functions) / 2, covariances, factor


@dataclass(frozen=True)
class Scores:
    """Posterior mode and mean, shape (place, component), and covariance, shape (place, component, component)."""

    mode: Floats
    mean: Floats
    covariance: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.covariance.diagonal(axis1=1, axis2=2))

    def at_mode(self) -> "Scores":
        """The paper's estimate, which lies above the mean."""
        return Scores(self.mode, self.mode, self.covariance)

    def log_risk(self, functions: Floats, eigenvalues: Floats, precision: DTypeLike = float) -> tuple[Floats, Floats]:
        """Posterior mean and variance of log relative risk, shape (time, place), given ψ at those times."""
        products = (functions[:, :, None] * functions[:, None, :]).reshape(len(functions), eigenvalues.size**2)
        # The column of ones takes off half the prior variance within the same product.
        by_time = np.column_stack([functions, -(functions**2) @ eigenvalues / 2]).astype(precision)
        by_place = np.column_stack([self.mean, np.ones(len(self.mean))]).astype(precision)
        covariances = self.covariance.reshape(len(self.mean), eigenvalues.size**2)
        return by_time @ by_place.T, products.astype(precision) @ covariances.astype(precision).T


def fit_scores(
    counts: Floats, expected: Floats, midpoints: Floats, layout: Layout, field: Field, live: bool = False
) -> Scores:
    """The Laplace posterior of each place's scores, from bin × place tables."""
    if not field.ranges.size:
        nothing = np.zeros((layout.unit.size, 0))
        return Scores(nothing, nothing, np.zeros((layout.unit.size, 0, 0)))
    mode, mean, covariances, _ = LogPosterior(counts, expected, midpoints, layout, field).laplace(live)
    return Scores(mode[layout.unit], mean[layout.unit], covariances[layout.unit])
