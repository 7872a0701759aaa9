"""How coherence falls with distance: the power p, the rate γ(f) and the nugget η."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.running.kernels import kernel
from stmodels.spectral.coherency import Coherency
from stmodels.spectral.curves import Floats, cosines, regress, sines, single_outer
from stmodels.spectral.pairs import Pairs
from stmodels.spectral.phase import PhaseFit, model_phase

_DISTANCE_BINS = 60
_POWER_BOUNDS = (0.05, 2.0)
_LARGEST_NUGGET = 0.99
#: Keeps exp(log γ) finite when coherence does not depend on distance and p is next to 0.
LARGEST_LOG_RATE = 200.0


@dataclass(frozen=True)
class DecayFit:
    """Coherence = (1 − nugget)·exp(−(γ(f)·|h|)^p), where log γ has cosine coefficients `a`.

    `raw` is log γ estimated at each frequency alone.
    """

    p: float
    a: Floats
    nugget: float
    raw: Floats

    def expected(self, distances: Floats, frequencies: Floats) -> NDArray[np.float32]:
        """The fitted coherence, shape (distances, frequencies); never quite 0, so that it can serve as a weight."""
        typical = np.median(distances)
        rates = np.exp(np.clip(self.p * (cosines(frequencies, len(self.a) - 1) @ self.a + np.log(typical)), -30, 30))
        exponents = single_outer((distances / typical) ** self.p, -rates)
        values = np.exp(np.maximum(exponents, -12, out=exponents), out=exponents)
        values *= np.float32(1 - self.nugget)
        return values


@dataclass(frozen=True)
class LogLogLines:
    """The paper's regressions of log(−log coherence) on log distance, one per frequency."""

    slopes: Floats
    mean_responses: Floats
    mean_log_distance: float


@dataclass(frozen=True)
class AlignedBins:
    """Aligned coherence averaged in bins of distance (rows), and the pairs behind each mean."""

    frequencies: Floats
    distances: Floats
    values: Floats
    counts: Floats


def log_log_lines(coherency: Coherency, pairs: Pairs, usable: NDArray[np.bool_]) -> LogLogLines:
    """Regress across the `usable` pairs at each frequency."""
    responses = np.log(-np.log(np.clip(coherency.coherence, 1e-6, 1 - 1e-6)))
    log_distances = np.log(pairs.distances)
    mean = float(log_distances[usable].mean())
    centred = (log_distances - mean) * usable
    weights = np.stack([centred / (centred @ centred), usable / usable.sum()])
    slopes, means = (weights.astype(np.float32) @ responses).astype(np.float64)
    return LogLogLines(slopes, means, mean)


def fit_paper(lines: LogLogLines, frequencies: Floats, order: int) -> DecayFit:
    """The pooled regression (19) of Mosammam and Kent, without building its design matrix."""
    p = float(lines.slopes.mean())
    raw = lines.mean_responses / (p or 1e-12) - lines.mean_log_distance
    return DecayFit(p, regress(cosines(frequencies, order), raw), 0.0, raw)


def aligned_coherence(coherency: Coherency, pairs: Pairs, phase: PhaseFit) -> NDArray[np.float32]:
    """The part of ρ̃ along the model's phase. Unlike |ρ̃|, it averages 0 for unrelated series."""
    theta = sines(coherency.frequencies, len(phase.b)) @ phase.b
    values = model_phase(pairs.lags @ phase.v, theta)
    values -= coherency.phase
    np.cos(values, out=values)
    values *= coherency.coherence
    if coherency.gain is not None:
        values *= coherency.gain
    return values


def bin_aligned(coherency: Coherency, pairs: Pairs, phase: PhaseFit, usable: NDArray[np.bool_]) -> AlignedBins:
    """Average aligned coherence in equal bins of log distance, if there are many pairs."""
    distances = pairs.distances[usable]
    starts = np.arange(len(distances))
    if len(distances) > _DISTANCE_BINS:
        edges = np.geomspace(distances[0], distances[-1], _DISTANCE_BINS + 1)[:-1]
        starts = np.unique(np.searchsorted(distances, edges * (1 - 1e-9)))
    sizes = np.diff(starts, append=len(distances)).astype(np.float64)
    aligned = aligned_coherence(coherency, pairs, phase)
    sums = np.add.reduceat(aligned if usable.all() else aligned[usable], starts)
    counts = np.repeat(sizes[:, None], sums.shape[1], axis=1)
    if coherency.defined is not None:
        counts = np.add.reduceat(coherency.defined[usable], starts, dtype=np.float64)
    means = np.add.reduceat(distances, starts) / sizes
    return AlignedBins(coherency.frequencies, means, sums / np.maximum(counts, 1), counts)


def fit_aligned(bins: AlignedBins, order: int, *, with_nugget: bool, start: DecayFit | None = None) -> DecayFit:
    """Weighted least squares on aligned coherence, by Levenberg-Marquardt within bounds.

    The search runs over (p, η, p·a) with distances relative to their median, where the problem
    stays well conditioned as p goes to 0. The Jacobian is never formed: it factors by frequency.
    """
    design = cosines(bins.frequencies, order)
    pair_totals = np.cumsum(bins.counts.sum(axis=1))
    centre = np.log(bins.distances[np.searchsorted(pair_totals, pair_totals[-1] / 2)])
    log_distances = np.log(bins.distances) - centre
    shift = centre * np.eye(order + 1)[0]
    point = np.concatenate([[1.0, 0.1 * with_nugget], np.zeros(order + 1)])
    if start is not None:
        point = np.concatenate([[start.p, start.nugget], start.p * (start.a + shift)])
    lower, upper = np.full(order + 3, -30.0), np.full(order + 3, 30.0)
    lower[:2] = _POWER_BOUNDS[0], 0.0
    upper[:2] = _POWER_BOUNDS[1], _LARGEST_NUGGET * with_nugget
    point = np.clip(point, lower, upper)

    damping = 1e-4
    loss, gradient, curvature = _normal_equations(point, bins, log_distances, design)
    for _ in range(100):
        free = ~(((point <= lower) & (gradient <= 0)) | ((point >= upper) & (gradient >= 0)))
        system = curvature[free][:, free]
        system.flat[:: len(system) + 1] += damping * (system.diagonal() + 1e-6 * system.trace()) + 1e-12
        step = np.zeros(point.size)
        step[free] = np.linalg.solve(system, gradient[free])
        trial = (point + step / max(np.abs(step).max(), 1.0)).clip(lower, upper)
        if np.abs(trial - point).max() < 2e-5:
            break
        outcome = _normal_equations(trial, bins, log_distances, design)
        if outcome[0] < loss:
            settled = loss - outcome[0] < 1e-9 * loss
            point, (loss, gradient, curvature), damping = trial, outcome, damping / 5
            if settled:
                break
        else:
            damping *= 10
    p, nugget = float(point[0]), float(point[1])
    raw = _free_intercepts(bins, p * log_distances, design @ point[2:], nugget)
    return DecayFit(p, point[2:] / p - shift, nugget, raw / p - centre)


def _normal_equations(
    point: Floats, bins: AlignedBins, log_distances: Floats, design: Floats
) -> tuple[float, Floats, Floats]:
    """The weighted sum of squares, JᵀWe and JᵀWJ."""
    exponents = np.minimum(np.outer(np.exp(point[0] * log_distances), np.exp(design @ point[2:])), 50)
    products = _products(exponents, np.exp(-exponents), 1 - point[1], log_distances, bins.values, bins.counts)
    curvature = np.empty((len(point),) * 2)
    curvature[:2, :2] = products[:2, :2].sum(axis=2)
    curvature[:2, 2:] = products[:2, 2] @ design
    curvature[1, 0], curvature[2:, :2] = curvature[0, 1], curvature[:2, 2:].T
    curvature[2:, 2:] = design.T * products[2, 2] @ design
    gradient = np.concatenate([products[:2, 3].sum(axis=1), products[2, 3] @ design])
    return float(products[3, 3].sum()), gradient, curvature


@kernel
def _products(
    exponents: Floats, decay: Floats, sill: float, log_distances: Floats, values: Floats, counts: Floats
) -> Floats:
    """Weighted sums over bins of the products of four columns, shape (4, 4, frequency), upper triangle.

    The columns are the derivatives in p, η and the intercept at each frequency, and then the residuals.
    """
    bins, size = values.shape
    products, columns = np.zeros((4, 4, size)), np.empty((4, size))
    for b in range(bins):
        for f in range(size):
            columns[2, f] = -sill * decay[b, f] * exponents[b, f]
        for f in range(size):
            columns[0, f] = columns[2, f] * log_distances[b]
        for f in range(size):
            columns[1, f] = -decay[b, f]
        for f in range(size):
            columns[3, f] = values[b, f] - sill * decay[b, f]
        for i in range(4):
            for j in range(i, 4):
                for f in range(size):
                    products[i, j, f] += columns[i, f] * counts[b, f] * columns[j, f]
    return products


def _free_intercepts(bins: AlignedBins, offsets: Floats, fitted: Floats, nugget: float) -> Floats:
    """Refit p·log γ at each frequency alone, by short Gauss-Newton steps from the smooth curve."""
    intercepts = fitted.copy()
    for _ in range(5):
        exponents = np.minimum(np.outer(np.exp(offsets), np.exp(intercepts)), 50)
        model = (1 - nugget) * np.exp(-exponents)
        slopes = -model * exponents
        weighted = bins.counts * slopes
        pull = np.einsum("bf,bf->f", weighted, bins.values - model)
        intercepts += np.clip(pull / (np.einsum("bf,bf->f", weighted, slopes) + 1e-12), -0.6, 0.6)
    return intercepts


def aligned_powers(bins: AlignedBins, fit: DecayFit) -> Floats:
    """Refit p and γ together at each frequency alone, holding the nugget."""
    centre = np.average(np.log(bins.distances), weights=bins.counts.sum(axis=1))
    design = np.column_stack([np.log(bins.distances) - centre, np.ones(len(bins.distances))])
    points = np.column_stack([np.full(len(fit.raw), fit.p), fit.p * (fit.raw + centre)])
    squares = (design[:, :, None] * design[:, None, :]).reshape(-1, 4)
    for _ in range(25):
        exponents = np.exp(np.minimum(design @ points.T, 4))
        model = (1 - fit.nugget) * np.exp(-exponents)
        weighted = -bins.counts * model * exponents
        curvature = ((-weighted * model * exponents).T @ squares).reshape(-1, 2, 2) + 1e-9 * np.eye(2)
        steps = np.linalg.solve(curvature, ((weighted * (bins.values - model)).T @ design)[..., None])[..., 0]
        points += steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True) / 0.3, 1)
        points[:, 0] = np.clip(points[:, 0], 0, 2 * _POWER_BOUNDS[1])
    return points[:, 0]
