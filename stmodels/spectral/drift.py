"""Checks on the fitted travel: how far patterns really move in a step, and whether the direction rests on a few sites.

The phases give the speed of the peaks. A pattern that fades as it moves has peaks that outrun it many times over. Its
drift is the shift V of the correlation one step later: r(h, 1) = c + s·g(|h − V|), where r(h, 0) is linear in g(|h|).
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from stmodels.spectral.coherency import Coherency
from stmodels.spectral.curves import Floats, sines
from stmodels.spectral.estimation import Estimate
from stmodels.spectral.jackknife import INTERVAL_WIDTH, block_edges, standard_error
from stmodels.spectral.pairs import Pairs
from stmodels.spectral.phase import model_phase

_STARTS = 16


@dataclass(frozen=True)
class Drift:
    """The shift in one step, east and north, and the 95% limits of its length."""

    shift: Floats
    lower: float
    upper: float

    @property
    def speed(self) -> float:
        return float(np.hypot(*self.shift))


@dataclass(frozen=True)
class TravelChecks:
    """`phase_share` is how much of the fitted leads and lags the pairs show: 1 if all of them.

    `site_score` is that share over its standard error, from leaving out one site at a time.
    """

    drift: Drift
    phase_share: float
    site_score: float


def lagged_correlations(series: Floats, pairs: Pairs) -> Floats:
    """r(h, 0), r(h, 1) and r(−h, 1) of each pair, end to end: from all times, then without each block in turn."""
    known = np.isfinite(series).astype(np.float32)
    values = np.nan_to_num(series / np.sqrt(np.nanmean(series**2, axis=1, keepdims=True))).astype(np.float32)
    edges = block_edges(series.shape[1] - 1)
    sums = np.empty((2, len(edges) - 1, 3, len(pairs)))
    for block in range(len(edges) - 1):
        for part, source in zip(sums, (values, known), strict=True):
            first, second = (source[ends, edges[block] : edges[block + 1] + 1] for ends in (pairs.first, pairs.second))
            factors = (first[:, 1:], second[:, 1:]), (first[:, 1:], second[:, :-1]), (first[:, :-1], second[:, 1:])
            part[block] = [np.einsum("pt,pt->p", *two) for two in factors]
    totals = sums.sum(axis=1, keepdims=True)
    products, counts = np.concatenate([totals, totals - sums], axis=1).reshape(2, len(edges), -1)
    return np.where(counts[0] > 0, products / np.maximum(counts, 1), np.nan)


def fit_drift(correlations: Floats, pairs: Pairs, towards: Floats) -> Drift:
    """Least squares, setting out along the direction `towards`. The limits are a linearised jackknife's."""
    unit, count = float(np.median(pairs.distances)), len(pairs)
    usable = np.isfinite(correlations[0])
    lags = (np.concatenate([pairs.lags, pairs.lags, -pairs.lags]) / unit)[usable]
    later, observed = (np.arange(3 * count) >= count)[usable], correlations[:, usable]
    if min(later.sum(), (~later).sum()) < 4:
        return Drift(np.full(2, np.nan), np.nan, np.nan)

    def misfit(vector: Floats, values: Floats = observed[0]) -> Floats:
        distance = np.hypot(*(lags - np.outer(later, vector[:2])).T)
        shape, left = np.exp(-((distance * np.exp(vector[2])) ** vector[3])), values.copy()
        for part in (later, ~later):
            own = shape[part] - shape[part].mean()
            height = np.maximum(values[..., part] @ own / (own @ own + 1e-12), 0)
            left[..., part] -= values[..., part].mean(axis=-1, keepdims=True) + np.multiply.outer(height, own)
        return left

    farthest = pairs.distances[-1] / unit
    lengths = np.geomspace(pairs.distances[0] / unit / 10, farthest, _STARTS)
    starts = [np.array([*length * towards, rate, 1.0]) for length in lengths for rate in (-0.5, 1.5)]
    start = min(starts, key=lambda vector: float(np.sum(misfit(vector) ** 2)))
    bounds = [-2 * farthest, -2 * farthest, -3, 0.5], [2 * farthest, 2 * farthest, 6, 2]
    found = optimize.least_squares(misfit, start, bounds=bounds, ftol=1e-6, max_nfev=60)
    moves = -np.linalg.lstsq(found.jac, (misfit(found.x, observed[1:]) - found.fun).T, rcond=1e-6)[0][:2].T
    speed = float(np.hypot(*found.x[:2]))
    margin = INTERVAL_WIDTH * float(standard_error(moves @ found.x[:2])) / max(speed, 1e-12)
    return Drift(unit * found.x[:2], unit * max(speed - margin, 0), unit * (speed + margin))


def support_for_phase(coherency: Coherency, pairs: Pairs, estimate: Estimate) -> tuple[float, float]:
    """The `phase_share` and the `site_score`: from regressing Im ρ̃ on what the fitted phase makes it."""
    phase, frequencies = estimate.phase, coherency.frequencies
    fitted = np.sin(model_phase(pairs.lags @ phase.v, sines(frequencies, len(phase.b)) @ phase.b))
    fitted *= estimate.decay.expected(pairs.distances, frequencies)
    seen = coherency.coherence * np.sin(coherency.phase) * (1 if coherency.gain is None else coherency.gain)
    by_pair = np.array([np.sum(fitted * seen, axis=1, dtype=float), np.sum(fitted**2, axis=1, dtype=float)])
    sites = np.unique(np.append(pairs.first, pairs.second), return_inverse=True)[1]
    totals = by_pair.sum(axis=1, keepdims=True)
    rest = totals - np.array([np.bincount(sites, np.tile(part, 2)) for part in by_pair])
    share, without = float(totals[0, 0] / max(totals[1, 0], 1e-30)), rest[0] / np.maximum(rest[1], 1e-30)
    return share, share / max(float(np.sqrt(len(without) - 1) * without.std()), 1e-9)
