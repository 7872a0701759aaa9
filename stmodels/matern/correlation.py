"""The Matérn correlation and its derivatives, read from a table instead of Bessel functions.

The scaling is M(x; ν) = 2^(1−ν) x^ν K_ν(x) / Γ(ν), with no √(2ν) inside, so that M(x; ½) = exp(−x).

M is a mixture of Gaussians, M = ∫ exp(νs − eˢ − x²e⁻ˢ/4) ds / Γ(ν), on which the trapezoid rule converges
geometrically. That gives M and ∂M/∂ν on a grid of u = log x and log ν. A cell of the table holds two cubics in u, and
six neighbouring rows of log ν are blended by Lagrange's rule.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import interpolate, special

from stmodels.running.kernels import kernel

Floats = NDArray[np.float64]

#: Fast-math flags that leave NaN and infinity alone: NaN is how a failed factorisation is noticed.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
SMALLEST_NU, LARGEST_NU = 0.03, 15.0
#: Stand-ins for the logarithm of zero and of infinite distance.
COINCIDENT, UNREACHABLE = -1e4, 1e4

CELLS_PER_UNIT = 32
_FIRST_U, _LAST_U = -24.0, 4.5
#: The first cell is the constant 1 and the last the constant 0.
CELLS = int((_LAST_U - _FIRST_U) * CELLS_PER_UNIT) + 2
_ROWS_PER_UNIT, _FIRST_LOG_NU, _ROWS = 16, -3.75, 110
_MIXTURE_STEP = 0.2


@cache
def matern_table() -> Floats:
    """Return the cubics of M and ∂M/∂ν, eight coefficients to a cell, with one row per tabulated ν."""
    nu = np.exp(_FIRST_LOG_NU + np.arange(_ROWS) / _ROWS_PER_UNIT)[:, None]
    u = _FIRST_U + np.arange(CELLS - 1) / CELLS_PER_UNIT
    s = np.arange(2 * _FIRST_U - 6, 4.7, _MIXTURE_STEP)
    exponent = np.exp(2 * u - s[:, None]) / 4
    # Both factors are cut off early, because subnormal numbers slow a matrix product a hundredfold.
    gaussians = np.where(exponent < 200, np.exp(-np.minimum(exponent, 200)), 0.0)
    weights = _MIXTURE_STEP * np.exp(np.maximum(nu * s - np.exp(s) - special.gammaln(nu), -200))
    table = np.zeros((_ROWS, CELLS, 8))
    for offset, mixture in ((0, weights), (4, weights * (s - special.digamma(nu)))):
        value, slope = mixture @ gaussians, mixture @ (-2 * exponent * gaussians) / CELLS_PER_UNIT
        rise, left, right = np.diff(value), slope[:, :-1], slope[:, 1:]
        cubic = value[:, :-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise
        table[:, 1:-1, offset : offset + 4] = np.stack(cubic, axis=-1)
    table[:, 0, 0] = 1.0
    return table.reshape(_ROWS, -1)


@kernel
def blend_weights(nu: float, weights: Floats) -> int:
    """Fill in the weights of six consecutive rows of the table, and return the first of those rows."""
    position = (np.log(min(max(nu, SMALLEST_NU), LARGEST_NU)) - _FIRST_LOG_NU) * _ROWS_PER_UNIT
    first = int(position) - 2
    for i in range(6):
        weight = 1.0
        for j in range(6):
            if j != i:
                weight *= (position - first - j) / (i - j)
        weights[i] = weight
    return first


@kernel
def table_position(u: float) -> float:
    """Return the cell that holds u = log x, with the place inside the cell as the fractional part."""
    return min(max((u - _FIRST_U) * CELLS_PER_UNIT + 1.0, 0.0), CELLS - 1.0)


@kernel(fastmath=FAST_MATH)
def fill_covariances(
    out: Floats,
    table: Floats,
    log_distance: Floats,
    starts: NDArray[np.int64],
    scale: Floats,
    log_range: Floats,
    nu: Floats,
) -> None:
    """Write c·M, c·∂M/∂u and c·∂M/∂ν for every pair of values, which are grouped by time at `starts`."""
    weights, cubic = np.empty(6), np.empty(8)
    for a in range(starts.size - 1):
        for b in range(a + 1):
            row, c = blend_weights(nu[a, b], weights), scale[a, b]
            for i in range(starts[a], starts[a + 1]):
                for j in range(starts[b], min(starts[b + 1], i + 1)):
                    position = table_position(log_distance[i, j] - log_range[a, b])
                    cell = int(position)
                    f = position - cell
                    for k in range(8):
                        total = 0.0
                        for r in range(6):
                            total += weights[r] * table[np.uint64(row + r), np.uint64(8 * cell + k)]
                        cubic[k] = c * total
                    out[0, i, j] = out[0, j, i] = cubic[0] + f * (cubic[1] + f * (cubic[2] + f * cubic[3]))
                    out[1, i, j] = out[1, j, i] = CELLS_PER_UNIT * (cubic[1] + f * (2 * cubic[2] + 3 * f * cubic[3]))
                    out[2, i, j] = out[2, j, i] = cubic[4] + f * (cubic[5] + f * (cubic[6] + f * cubic[7]))


def matern(x: ArrayLike, nu: ArrayLike) -> Floats:
    """Evaluate M(x; ν) with Bessel functions, for curves that are drawn once rather than fitted."""
    x, nu = np.asarray(x, dtype=float), np.asarray(nu, dtype=float)
    positive = np.maximum(x, 1e-15)
    log_factor = (1 - nu) * np.log(2) + nu * np.log(positive) - special.gammaln(nu) - positive
    return np.where(x > 0, np.exp(log_factor) * special.kve(nu, positive), 1.0)


@cache
def log_half_point() -> interpolate.CubicSpline:
    """Return log x at which M(x; ν) = ½, as a smooth function of log ν."""
    log_nu = np.linspace(np.log(SMALLEST_NU), np.log(LARGEST_NU), 100)
    low, high = np.full(100, -20.0), np.full(100, 4.0)
    for _ in range(45):
        middle = (low + high) / 2
        above = matern(np.exp(middle), np.exp(log_nu)) > 0.5
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return interpolate.CubicSpline(log_nu, low)
