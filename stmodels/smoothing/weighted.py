"""Step 3: the mean weighted by the inverse of the estimated covariance (Yang & Qiu 2022).

The covariance is the `factor` form diag(d) + u·uᵀ. The Sherman-Morrison identity inverts each window's block of it,
so the step is twenty window sums and no matrix solve.
"""

from typing import Any, NamedTuple

import numpy as np

from stmodels.running.kernels import kernel
from stmodels.smoothing.mean import intercepts
from stmodels.smoothing.networks import Network, Targets, Term
from stmodels.smoothing.variance import local_averages
from stmodels.smoothing.windows import Floats, Window

#: The least own variance d, as a share of the mean variance.
VARIANCE_FLOOR = 1e-8


class Factor(NamedTuple):
    """The covariance diag(1 / precision) + shared·sharedᵀ; both are zero where nothing was observed."""

    shared: Floats
    precision: Floats


def factor_covariance(network: Network, residuals: Floats, window: Window) -> Factor:
    """Estimate the covariance that step 3 weights by."""
    return factor_of(network, *local_averages(network, [residuals, residuals**2], window))


def factor_of(network: Network, shared: Floats, variance: Floats) -> Factor:
    """Form the covariance from u, the smoothed residual, and σ²: d = σ² − u²."""
    shared, variance = network.filled(shared), network.filled(variance)
    floor = VARIANCE_FLOOR * variance.sum() / network.observed.sum()
    if floor == 0:  # an exact fit: equal weights, and step 3 repeats step 1
        return Factor(shared, network.mask)
    return Factor(shared, network.mask / np.maximum(variance - shared**2, floor))


def weighted_mean(network: Network, factor: Factor, window: Window, at: Targets | None = None) -> Floats:
    """Return the generalised least-squares intercept, with M = W^½·Σ⁻¹·W^½ on each window."""
    at = network.cells if at is None else at
    mean = np.empty(at.shape)
    for index, sums in network.sums(_terms(network, factor), network.widened(window), at):
        _remove_shared(*(stack.reshape(len(stack), -1) for stack in sums))
        mean[index] = intercepts(sums[0], sums[1]).mean + network.level
    return mean


def corrected_errors(network: Network, factor: Factor, window: Window, at: Targets, index: Any) -> Floats:
    """Return each cell's term of BCE-MSE, (y − λ̂)² + 2·Σ_q l_pq·Σ_qp, at the cells `network.values[index]`."""
    values, shared = network.values[index], factor.shared[index]
    scaled = factor.shared * factor.precision
    terms = [*_terms(network, factor), Term(scaled, 1), Term(scaled * factor.shared, 0, 0.5)]
    errors = np.empty(at.shape)
    for tile, (*sums, of_shared, shared_by_shared) in network.sums(terms, network.widened(window), at):
        moments, products, loadings, _, norm = sums
        # XᵀM applied to column p of Σ, which is u_p·u plus d_p at p itself.
        column = shared[tile] * (of_shared - loadings * (shared_by_shared + 1) / (1 + norm))
        column[0] += 1
        _remove_shared(*(stack.reshape(len(stack), -1) for stack in sums))
        fitted = intercepts(moments, products).mean + network.level
        errors[tile] = (values[tile] - fitted) ** 2 + 2 * intercepts(moments, column).mean
    return errors


def _terms(network: Network, factor: Factor) -> list[Term]:
    scaled = factor.shared * factor.precision
    return [
        Term(factor.precision, 2),
        Term(factor.precision * network.centred, 1),
        Term(scaled, 1, 0.5),
        Term(scaled * network.centred, 0, 0.5),
        Term(scaled * factor.shared, 0, 0.0),
    ]


@kernel(error_model="numpy")
def _remove_shared(moments: Floats, products: Floats, loadings: Floats, shared: Floats, norm: Floats) -> None:
    """Subtract the rank-one part, γ·γᵀ/κ and its right-hand side, from the normal equations in place."""
    scale = 1.0 / (1.0 + norm[0])
    left, right = (0, 0, 0, 1, 1, 2, 0, 1, 2, 3), (0, 1, 2, 1, 2, 2, 3, 3, 3, 3)
    for k in range(10):
        moment, first, second = moments[k], loadings[left[k]], loadings[right[k]]
        for p in range(scale.size):
            moment[p] -= first[p] * second[p] * scale[p]
    for k in range(4):
        for p in range(scale.size):
            products[k, p] -= loadings[k, p] * shared[0, p] * scale[p]
