"""Candidate bandwidths, and the cross-validation scores that choose among them."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from stmodels.smoothing.mean import local_mean
from stmodels.smoothing.moving import MovingSites
from stmodels.smoothing.networks import Network, Targets
from stmodels.smoothing.weighted import Factor, corrected_errors
from stmodels.smoothing.windows import Floats, Window, ratio, spread_evenly

#: Scores average over every cell up to this many, and over an even spread of about this many beyond.
SCORED_CELLS = 25_000
#: An observation with more than this share in its own fit cannot be left out.
FULL_LEVERAGE = 1 - 1e-8


class Spacing(NamedTuple):
    """The median distance from a site to its nearest neighbour (d_nn), and the largest between two sites (D)."""

    nearest: float
    diameter: float


def spacing_of(network: Network) -> Spacing:
    """Measure the network. Sites at one position count once, and moving sites are compared within a time slice."""
    distinct = np.unique(network.positions, axis=0)
    if len(distinct) < 2:
        return Spacing(1.0, 2.0)
    corners = shapely.get_coordinates(shapely.multipoints(distinct).convex_hull)
    diameter = float(pdist(corners[spread_evenly(len(corners), 2000)]).max())
    if isinstance(network, MovingSites):
        busy = np.flatnonzero(np.diff(network.starts) > 1)
        slices = [network.positions[network.starts[i] : network.starts[i + 1]] for i in busy[:: len(busy) // 50 + 1]]
        gaps = np.concatenate([np.zeros(0), *(KDTree(rows).query(rows, k=2)[0][:, 1] for rows in slices)])
        typical = float(np.median(gaps[gaps > 0])) if gaps.any() else diameter
        return Spacing(min(typical, diameter / 6), diameter)
    return Spacing(float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1])), diameter)


def mean_candidates(n_steps: int, spacing: Spacing, gap: int, shortest: float = 0.0) -> tuple[Floats, Floats]:
    """Return 12 time and 8 space bandwidths for the mean, in geometric steps. By default they reach past the gap."""
    shortest = shortest or gap + 3
    return (
        _ladder(shortest, max(n_steps / 2, shortest), 12),
        _ladder(min(1.2 * spacing.nearest, 0.7 * spacing.diameter), 0.7 * spacing.diameter, 8),
    )


def covariance_candidates(n_steps: int, spacing: Spacing) -> tuple[Floats, Floats]:
    """Return 4 time and 4 space bandwidths for the covariance."""
    shortest = max(n_steps / 16, 3)
    widest = max(min(4 * spacing.nearest, spacing.diameter), spacing.nearest)
    return _ladder(shortest, max(n_steps, shortest), 4), _ladder(0.5 * spacing.nearest, widest, 4)


def rounded(value: float) -> float:
    """Round to the three significant digits that a slider shows."""
    return float(f"{value:.3g}")


def _ladder(low: float, high: float, count: int) -> Floats:
    return np.unique([rounded(value) for value in np.geomspace(low, high, count)])


def cross_validate(
    network: Network, selector: str, gap: int, at: Targets, index: Any, space_bandwidths: Floats, time_bandwidth: float
) -> Floats:
    """Score one time bandwidth against each space bandwidth, at the cells `network.values[index]`.

    `selector` is ``gap`` (predict without the steps within `gap`), ``mcv`` (the notched kernel) or ``loocv``.
    A candidate that cannot predict every observed cell scores NaN: scores over different cells do not compare.
    """
    values, weights, observed = network.values[index], network.weights[index], network.observed[index]
    scores = np.empty(len(space_bandwidths))
    memo: dict = {}
    for column, space in enumerate(space_bandwidths):
        window = Window(time_bandwidth, space, gap if selector == "gap" else -1, notched=selector == "mcv")
        fit = local_mean(network, window, at, memo)
        errors = values - fit.mean
        if selector == "loocv":
            own = weights * fit.leverage
            errors = ratio(errors, np.where(own > FULL_LEVERAGE, 0.0, 1 - own))
        scores[column] = _average(errors[observed] ** 2)
    return scores


def bias_corrected(
    network: Network, factor: Factor, at: Targets, index: Any, space_bandwidths: Floats, time_bandwidth: float
) -> Floats:
    """Return BCE-MSE of step 3 for one time bandwidth and each space bandwidth (Yang & Qiu 2022)."""
    observed = network.observed[index]
    return np.array(
        [
            _average(corrected_errors(network, factor, Window(time_bandwidth, space), at, index)[observed])
            for space in space_bandwidths
        ]
    )


def best(scores: Floats) -> tuple[int, int] | None:
    """Return the (row, column) of the least score, the widest such window if several tie; None if all are NaN."""
    if np.isnan(scores).all():
        return None
    row, column = np.argwhere(scores == np.nanmin(scores))[-1]
    return int(row), int(column)


def _average(terms: Floats) -> float:
    return float(terms.mean()) if terms.size else np.nan
