"""The rate at which a few counts grow."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stmodels.running.kernels import kernel

Array = NDArray[np.float64]


@kernel(error_model="numpy")
def growth_rate(counts: Array, exposure: Array) -> tuple[float, float, float]:
    """The slope per step of a quasi-Poisson regression, with its 95% interval. NaN if the counts cannot tell it."""
    slope, steps = 0.0, counts.size
    for _ in range(50):
        cases = moment = weight = first = second = used = 0.0
        for step in range(steps):
            if exposure[step] > 0:
                share = exposure[step] * math.exp(slope * step)
                cases, moment, used = cases + counts[step], moment + counts[step] * step, used + 1
                weight, first, second = weight + share, first + share * step, second + share * step * step
        information = cases * (second / weight - (first / weight) ** 2)
        if used < 3 or not information > 1e-3:
            break
        change = (moment - cases * first / weight) / information
        if abs(change) < 1e-8:
            misfit = 0.0
            for step in range(steps):
                if exposure[step] > 0:
                    fitted = cases * exposure[step] * math.exp(slope * step) / weight
                    misfit += (counts[step] - fitted) ** 2 / fitted
            reach = 1.96 * math.sqrt(max(misfit / (used - 2), 1.0) / information)
            return slope, slope - reach, slope + reach
        slope += max(min(change, 1.0), -1.0)
    return np.nan, np.nan, np.nan
