"""How surprising a count is, and how much counts vary beyond chance."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

SUMS = 6
"""The length of the running sums behind `extra_variance`. The last counts the steps learnt from."""


@kernel(error_model="numpy")
def normal_score(count: float, mean: float, variance: float) -> float:
    """The standard normal value with the same upper tail as the mid-p of a negative binomial count.

    It is the saddlepoint formula r* (Barndorff-Nielsen), with the lattice term for a mid-p. A sum over the tail would
    take time in proportion to the count.
    """
    size = mean * mean / max(variance - mean, 1e-7 * mean)
    if count <= 0:
        lower = size * math.log1p(mean / size) + math.log(2.0)
        root = math.sqrt(2 * lower)  # Abramowitz and Stegun 26.2.22
        return (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root)) - root
    spread = math.sqrt(mean + mean * mean / size)
    if abs(count - mean) < 0.01 * min(spread, mean):
        count = mean + 0.01 * min(spread, mean)
    shift = math.log1p((count - mean) / (mean + size))
    tilt = math.log(count / mean) - shift
    root = math.copysign(math.sqrt(2 * max(count * tilt - size * shift, 1e-300)), tilt)
    lattice = 2 * math.tanh(tilt / 2) * math.sqrt(count + count * count / size)
    return root + math.log(lattice / root) / root


@kernel
def surprise(normal: float) -> float:
    """Minus the logarithm of the upper tail of a standard normal value."""
    if normal < 30:
        return -math.log(0.5 * math.erfc(normal / math.sqrt(2.0)))
    return 0.5 * normal * normal + math.log(normal * math.sqrt(2 * math.pi))


@kernel
def normal_scores(counts: Array, means: Array, variances: Array) -> Array:
    """`normal_score` of flat arrays; NaN where there is no count or no mean."""
    scores = np.empty(counts.size)
    for i in range(counts.size):
        known = counts[i] >= 0 and means[i] > 0
        scores[i] = normal_score(counts[i], means[i], variances[i]) if known else np.nan
    return scores


@kernel
def first_counts_above(means: Array, variances: Array, scores: Array) -> Array:
    """For each mean, the least whole count whose `surprise` exceeds the score."""
    counts = np.empty(means.size)
    for i in range(means.size):
        counts[i] = np.nan
        if means[i] > 0 and scores[i] > 0:
            low, high = -1.0, float(math.ceil(means[i]))
            while high < 1e15 and surprise(normal_score(high, means[i], variances[i])) <= scores[i]:
                low, high = high, 2 * high
            while high - low > 1:
                middle = (low + high) // 2
                if surprise(normal_score(middle, means[i], variances[i])) > scores[i]:
                    high = middle
                else:
                    low = middle
            counts[i] = high
    return counts


@kernel(error_model="numpy", inline="always")
def learn_error(sums: Array, mean: float, error: float, chance: float, variance: float) -> None:
    """Add a forecast's error to the sums. `chance` is the variance that needs no learning, `variance` the one used."""
    squared = error * error
    if sums[5] >= 4 and squared > 16 * variance:
        squared = min(squared, (4 * math.sqrt(variance) + 3) ** 2)
    usual = chance + 0.05 * mean * mean
    weight = mean / (mean + 2 * usual * usual)
    sums[0] += weight * mean
    sums[1] += weight * mean * mean
    sums[2] += weight * mean * mean * mean
    sums[3] += weight * (squared - chance)
    sums[4] += weight * (squared - chance) * mean


@kernel(error_model="numpy")
def extra_variance(sums: Array) -> tuple[float, float]:
    """The a and c, neither negative, in: variance = mean + a·mean + c·mean². Batches give a; a wandering level, c."""
    if sums[0] <= 0:
        return 0.0, 0.0
    # The ridge shares the variance between the two terms when all means are alike.
    linear, square = 1.02 * sums[0], 1.02 * sums[2]
    determinant = linear * square - sums[1] * sums[1]
    a = (square * sums[3] - sums[1] * sums[4]) / determinant
    c = (linear * sums[4] - sums[1] * sums[3]) / determinant
    if a < 0:
        return 0.0, max(sums[4] / sums[2], 0.0)
    if c < 0:
        return max(sums[3] / sums[0], 0.0), 0.0
    return a, c


@kernel
def age(sums: Array, keep: float) -> None:
    """End a step of learning."""
    for i in range(5):
        sums[i] *= keep
    sums[5] += 1


def central_band(means: Array, variances: Array) -> tuple[Array, Array]:
    """The counts between which 95% fall."""
    lower, upper = (first_counts_above(means, variances, np.full(means.size, -np.log(p))) for p in (0.975, 0.025))
    return lower, np.maximum(upper - 1, lower)
