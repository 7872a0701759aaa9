"""The lasting-plus-local model of risk, at given variances. Tables are time × site.

    Y(s, t) ~ Poisson(E(s, t) · exp(a(t) + u(s) + w(s, t)))

The lasting level u has Leroux's precision ((1 − m) I + m L) / σ², where L is the Laplacian of the graph of
neighbours. Each place's own course w is AR(1), with variance τ² and correlation ρ. The level a is free.
In Newton's step w is tridiagonal for each place, and eliminating it leaves the precision of u plus a diagonal.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.kernels import kernel

Floats = NDArray[np.float64]

_MOST_ROUNDS = 60
_LARGEST_MOVE = 1.5


class Variances(NamedTuple):
    """σ and m of the lasting level; τ and ρ of a place's own course."""

    lasting_sd: float
    spatial_share: float
    course_sd: float
    persistence: float


@dataclass(frozen=True)
class Mode:
    """The most probable a, u and w, and Laplace's log marginal likelihood less that of equal risk."""

    level: Floats
    lasting: Floats
    course: Floats
    evidence: float = 0.0


def laplacian_band(graph: sparse.csr_array) -> Floats:
    """The lower band of a symmetric graph's Laplacian, as `scipy.linalg.cholesky_banded` takes it."""
    links = sparse.tril(graph, -1).tocoo()
    band = np.zeros((int((links.row - links.col).max(initial=0)) + 1, graph.shape[0]), order="F")
    band[links.row - links.col, links.col] = -1
    band[0] = np.bincount(np.r_[links.row, links.col], minlength=graph.shape[0])
    return band


class Field:
    """Fits one table. With `by_step` each step has a level of its own; otherwise all share one."""

    def __init__(self, counts: Floats, expected: Floats, laplacian: Floats, by_step: bool) -> None:
        self.counts, self.expected = np.ascontiguousarray(counts), np.ascontiguousarray(expected)
        self._laplacian, self._axis = laplacian, 1 if by_step else None
        self._totals = counts.sum(axis=self._axis, keepdims=True)
        self._log_determinants: dict[float, float] = {}
        self._means, self._pivots, self._free, self._pull = np.empty((4, *counts.shape))

    def busiest(self, steps: int) -> "Field":
        """The run of so many steps that holds the most cases."""
        totals = np.r_[0, self.counts.sum(axis=1).cumsum()]
        first = int(np.argmax(totals[steps:] - totals[:-steps]))
        run = slice(first, first + steps)
        return Field(self.counts[run], self.expected[run], self._laplacian, self._axis is not None)

    def flat(self) -> Mode:
        return Mode(np.zeros(self._totals.shape), np.zeros(self.counts.shape[1]), np.zeros(self.counts.shape))

    def mode(self, variances: Variances, start: Mode, tolerance: float = 0.02) -> Mode:
        return self._climb(variances, start, self.expected, tolerance)[0]

    def posterior(self, variances: Variances, mode: Mode, rounds: int = 3) -> tuple[Floats, Floats, Floats]:
        """The mean and variance of each cell's log risk, and the variance of each site's over the whole period.

        Where cases are few the mode lies above the mean. Refitting with E · exp(variance / 2) moves it there, as in
        the Gaussian variational approximation, so that the mean risks add up to the cases.
        """
        expected = self.expected
        for _ in range(rounds):
            mode, factor, information = self._climb(variances, mode, expected, 0.02)
            lasting = _inverse_diagonal(np.ascontiguousarray(factor.T))
            variance = _course_variances(self._pivots, _course_precision(variances)[2])
            variance += (1 - self._pull) ** 2 * lasting
            used, expected = expected, self.expected * np.exp(variance / 2)
        totals = np.maximum(self._means.sum(axis=0), 1e-300)
        overall = np.maximum(1 - information / totals, 0) / totals + (information / totals) ** 2 * lasting
        seen = self._totals > 0
        mean = np.where(seen, mode.level, mode.level[seen].mean()) + mode.lasting + mode.course
        mean += np.log(np.divide(used, expected, out=np.ones(used.shape), where=expected > 0))
        return mean, variance, overall

    def _prior(self, share: float) -> tuple[Floats, float]:
        """The band of (1 − m) I + m L, and its log determinant."""
        band = share * (self._laplacian if share else self._laplacian[:1])
        band[0] += 1 - share
        if share not in self._log_determinants:
            self._log_determinants[share] = 2 * np.log(linalg.cholesky_banded(band, lower=True)[0]).sum()
        return band, self._log_determinants[share]

    def _climb(
        self, variances: Variances, start: Mode, expected: Floats, tolerance: float
    ) -> tuple[Mode, Floats, Floats]:
        """The mode, the Cholesky factor of the posterior precision of u, and the data's part of that precision."""
        steps, sites = self.counts.shape
        lasting, course = start.lasting.copy(), start.course.copy()
        prior, log_determinant = self._prior(variances.spatial_share)
        prior /= variances.lasting_sd**2
        in_time, means = _course_precision(variances), self._means
        for _ in range(_MOST_ROUNDS):
            stop_if_abandoned()
            np.add(course, lasting, out=means)
            np.exp(means, out=means)
            means *= expected
            sums = means.sum(axis=self._axis, keepdims=True)
            scale = np.divide(self._totals, sums, out=np.ones(sums.shape), where=sums > 0)
            means *= scale
            information, score = _eliminate(
                self.counts, means, lasting, course, *in_time, self._pivots, self._free, self._pull
            )
            band = prior.copy(order="F")
            band[0] += information
            factor = linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
            target = linalg.cho_solve_banded((factor, True), score, check_finite=False)
            if _advance(lasting, course, target, self._free, self._pull, self._axis is not None) < tolerance:
                break
        fit = np.vdot(self.counts, course) + self.counts.sum(axis=0) @ lasting
        sums = (expected * np.exp(course + lasting)).sum(axis=self._axis, keepdims=True)
        level = np.log(np.divide(self._totals, sums, out=np.ones(sums.shape), where=sums * self._totals > 0))
        fit += np.vdot(self._totals, level)
        rho, tau = variances.persistence, variances.course_sd
        innovations = course[1:] - rho * course[:-1]
        roughness = (course[0] @ course[0] + np.vdot(innovations, innovations) / (1 - rho**2)) / tau**2
        roughness += lasting @ linalg.blas.dsbmv(len(prior) - 1, 1.0, prior, lasting, lower=1)
        log_determinant -= sites * (2 * math.log(variances.lasting_sd) + 2 * steps * math.log(tau))
        log_determinant -= sites * (steps - 1) * math.log(1 - rho**2)
        log_determinant += np.log(self._pivots).sum() - 2 * np.log(factor[0]).sum()
        return Mode(level, lasting, course, float(fit + (log_determinant - roughness) / 2)), factor, information


def _course_precision(variances: Variances) -> tuple[float, float, float]:
    """Of an AR(1) series: 1 / τ², what each neighbour in time adds to the diagonal, and the entry beside it."""
    rho, alone = variances.persistence, variances.course_sd**-2
    return alone, alone * rho**2 / (1 - rho**2), -alone * rho / (1 - rho**2)


@kernel(error_model="numpy")
def _eliminate(
    counts: Floats,
    means: Floats,
    lasting: Floats,
    course: Floats,
    alone: float,
    added: float,
    beside: float,
    pivots: Floats,
    free: Floats,
    pull: Floats,
) -> tuple[Floats, Floats]:
    """Solve each place's tridiagonal system, so that Newton's new course is ``free − pull × lasting``.

    `pivots` gets the reciprocals of the pivots. Returns the information and the score that are left for `lasting`.
    """
    steps, sites = counts.shape
    information, score = np.zeros(sites), np.zeros(sites)
    for step in range(steps):
        diagonal = alone + added * ((step > 0) + (step < steps - 1))
        for site in range(sites):
            mean = means[step, site]
            working = counts[step, site] + mean * (lasting[site] + course[step, site] - 1.0)
            information[site] += mean
            score[site] += working
            pivots[step, site], free[step, site], pull[step, site] = diagonal + mean, working, mean
        if step:
            for site in range(sites):
                carried = beside * pivots[step - 1, site]
                pivots[step, site] -= carried * beside
                free[step, site] -= carried * free[step - 1, site]
                pull[step, site] -= carried * pull[step - 1, site]
        for site in range(sites):
            pivots[step, site] = 1.0 / pivots[step, site]
    for step in range(steps - 1, -1, -1):
        if step < steps - 1:
            for site in range(sites):
                free[step, site] -= beside * free[step + 1, site]
                pull[step, site] -= beside * pull[step + 1, site]
        for site in range(sites):
            free[step, site] *= pivots[step, site]
            pull[step, site] *= pivots[step, site]
            information[site] -= means[step, site] * pull[step, site]
            score[site] -= means[step, site] * free[step, site]
    return information, score


@kernel
def _advance(lasting: Floats, course: Floats, target: Floats, free: Floats, pull: Floats, by_step: bool) -> float:
    """Take Newton's step, shortened where it is long, and return the largest move of a log risk.

    The mean over places then goes to the level, which leaves the fit as it is and speeds up the search.
    """
    steps, sites = course.shape
    moves, largest = np.zeros(sites), 0.0
    for step in range(steps):
        for site in range(sites):
            move = free[step, site] + (1.0 - pull[step, site]) * target[site] - course[step, site] - lasting[site]
            moves[site] = max(moves[site], move)
            largest = max(largest, abs(move))
    for site in range(sites):
        moves[site] = _LARGEST_MOVE / max(moves[site], _LARGEST_MOVE)
        lasting[site] += moves[site] * (target[site] - lasting[site])
    for step in range(steps):
        total = 0.0
        for site in range(sites):
            course[step, site] += moves[site] * (
                free[step, site] - pull[step, site] * target[site] - course[step, site]
            )
            total += course[step, site]
        for site in range(sites if by_step else 0):
            course[step, site] -= total / sites
    centre = lasting.sum() / sites
    for site in range(sites):
        lasting[site] -= centre
    return largest


@kernel
def _course_variances(pivots: Floats, beside: float) -> Floats:
    """The diagonal of each place's inverse tridiagonal matrix."""
    variances = pivots.copy()
    for step in range(len(pivots) - 2, -1, -1):
        for site in range(pivots.shape[1]):
            variances[step, site] += (beside * pivots[step, site]) ** 2 * variances[step + 1, site]
    return variances


@kernel
def _inverse_diagonal(factor: Floats) -> Floats:
    """Takahashi's recursion. ``factor[j, k]`` is entry (j + k, j) of a banded Cholesky factor."""
    size, width = factor.shape
    inverse = np.zeros((size, width))
    for j in range(size - 1, -1, -1):
        reach, sums = min(width, size - j), np.zeros(width)
        for k in range(1, reach):
            own = factor[j, k] * inverse[j + k, 0]
            for gap in range(1, reach - k):
                own += factor[j, k + gap] * inverse[j + k, gap]
                sums[k + gap] += factor[j, k] * inverse[j + k, gap]
            sums[k] += own
        diagonal = 1.0 / factor[j, 0]
        for k in range(1, reach):
            inverse[j, k] = -sums[k] / factor[j, 0]
            diagonal -= factor[j, k] * inverse[j, k]
        inverse[j, 0] = diagonal / factor[j, 0]
    return inverse[:, 0].copy()
