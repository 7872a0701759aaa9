"""The covariance R(t, t′) of log risk from counts of pairs, its eigenfunctions, and how many of them to keep."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import eigh

from stmodels.fpca.ascent import MAX_NEWTON_STEPS, capped_exp, climb
from stmodels.fpca.splines import POSITIONS, Flags, Floats, spline_basis, spline_gram, well_observed

PENALTY = 0.2
RIDGE = 0.001
SMALLEST_EIGENVALUE = 0.001
MAX_COMPONENTS = 4


@dataclass(frozen=True)
class Pairs:
    """Ordered pairs by the time bins of their two ends: N as observed, and A as a Poisson process would give.

    The last two axes are bins. A leading axis, if any, runs over rings of distance.
    """

    observed: Floats
    expected: Floats

    def across_bins(self) -> "Pairs":
        """Without the pairs inside one bin, which households and batch reports inflate."""
        different = 1 - np.eye(self.observed.shape[-1])
        return Pairs(self.observed * different, self.expected * different)

    def loglik(self, surface: Floats) -> float:
        """The composite log likelihood ℓc of a log pair correlation."""
        return float((self.observed * surface - self.expected * capped_exp(surface)).sum())


@dataclass(frozen=True)
class Eigensystem:
    """Eigenvalues ω in descending order, and a column of spline coefficients for each eigenfunction ψ.

    The eigenfunctions are orthonormal over the `busy` positions: those with a fair share of the data.
    """

    values: Floats
    coefficients: Floats
    periodic: bool
    busy: Flags

    @property
    def usable(self) -> int:
        return int(np.count_nonzero(self.values > SMALLEST_EIGENVALUE))

    def leading(self, count: int) -> "Eigensystem":
        return replace(self, values=self.values[:count], coefficients=self.coefficients[:, :count])

    def functions(self, positions: Floats) -> Floats:
        """ψ at `positions`, a column per component."""
        return spline_basis(positions, len(self.coefficients), self.periodic) @ self.coefficients

    def surface(self, positions: Floats) -> Floats:
        """Σ ω ψ(t) ψ(t′)."""
        functions = self.functions(positions)
        return (functions * self.values) @ functions.T


@lru_cache(maxsize=64)
def _roughness(size: int, periodic: bool) -> Floats:
    """Quadratic form of the squared differences between adjacent entries of G, along rows and columns."""
    identity = np.eye(size)
    differences = identity - np.roll(identity, 1, axis=0) if periodic else np.diff(identity, axis=0)
    line = differences.T @ differences
    return np.kron(line, identity) + np.kron(identity, line)


@lru_cache(maxsize=64)
def _symmetric(size: int) -> Floats:
    """The matrix that spreads a triangle's entries over a symmetric G, which cuts each Newton solve eightfold."""
    rows, columns = np.triu_indices(size)
    spread = np.zeros((size, size, rows.size))
    spread[rows, columns, np.arange(rows.size)] = spread[columns, rows, np.arange(rows.size)] = 1
    return spread.reshape(size * size, -1)


def fit_surface(
    pairs: Pairs, basis: Floats, penalty: float = PENALTY, periodic: bool = False, start: Floats | None = None
) -> Floats:
    """G in R = B G Bᵀ, maximising ℓc less `penalty` (κ) times half its roughness; κ = 0 is the paper's estimator."""
    size = basis.shape[1]
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    prior = penalty * _roughness(size, periodic) + RIDGE * np.eye(size * size)
    spread = _symmetric(size)

    def evaluate(point: Floats) -> tuple[float, Floats]:
        surface = basis @ point.reshape(size, size) @ basis.T
        fitted = pairs.expected * capped_exp(surface)
        return float(np.vdot(pairs.observed, surface) - fitted.sum() - point @ prior @ point / 2), fitted

    point = np.full(size * size, np.log((pairs.observed.sum() + 0.5) / (pairs.expected.sum() + 0.5)))
    point = point if start is None else start.ravel()
    value, fitted = evaluate(point)
    for _ in range(MAX_NEWTON_STEPS):
        gradient = (basis.T @ (pairs.observed - fitted) @ basis).ravel() - prior @ point
        shuffled = (products.T @ fitted @ products).reshape((size,) * 4).transpose(0, 2, 1, 3)
        hessian = spread.T @ (shuffled.reshape(prior.shape) + prior) @ spread
        step = spread @ np.linalg.solve(hessian, gradient @ spread)
        if gradient @ step < 1e-8 or (better := climb(evaluate, point, step, value)) is None:
            break
        point, value, fitted = better
    return point.reshape(size, size)


def decompose(coefficients: Floats, periodic: bool = False, busy: Flags | None = None) -> Eigensystem:
    """Solve (J G J)c = ω J c. Over the `busy` positions, each ψ has mean square 1 and its largest excursion upwards."""
    busy = np.ones(POSITIONS.size, dtype=bool) if busy is None else busy
    gram = spline_gram(len(coefficients), periodic, busy)
    values, vectors = eigh(gram @ coefficients @ gram, gram)
    functions = spline_basis(POSITIONS[busy], len(coefficients), periodic) @ vectors
    vectors *= np.where(functions.max(axis=0) >= -functions.min(axis=0), 1, -1)
    return Eigensystem(values[::-1], vectors[:, ::-1], periodic, busy)


def fit_eigensystem(
    pairs: Pairs, midpoints: Floats, splines: int, penalty: float = PENALTY, periodic: bool = False
) -> Eigensystem:
    surface = fit_surface(pairs, spline_basis(midpoints, splines, periodic), penalty, periodic)
    return decompose(surface, periodic, well_observed(midpoints, pairs.expected.sum(axis=1), periodic))


def component_aic(pairs: Pairs, midpoints: Floats, system: Eigensystem) -> Floats:
    """The paper's AIC for p = 0, 1, ... components, up to the number of positive eigenvalues."""
    functions, splines = system.functions(midpoints), len(system.coefficients)
    surfaces = ((functions[:, :p] * system.values[:p]) @ functions[:, :p].T for p in range(system.usable + 1))
    return np.array([p * (2 * splines - p + 1) - 2 * pairs.loglik(surface) for p, surface in enumerate(surfaces)])


def supported_components(eigenvalues: Floats, floor: float | None) -> int:
    """The least of 3, the number of eigenvalues above the noise floor, and the number with 90% of the variance."""
    positive = eigenvalues[eigenvalues > SMALLEST_EIGENVALUE]
    if not positive.size:
        return 0
    enough = int(np.searchsorted(np.cumsum(positive), 0.9 * positive.sum())) + 1
    return min(3, enough, positive.size if floor is None else int(np.count_nonzero(positive > floor)))
