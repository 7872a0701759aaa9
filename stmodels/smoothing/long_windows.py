"""Kernel sums over a long record, in a time that does not depend on the bandwidth.

Over a range of lags the kernel is one polynomial, so running moments give its sums. The record is cut at every
multiple of the range's length, so that a range holds exactly one cut, and the moments run outwards from there
(van Herk 1992). Nothing is ever subtracted from them: an empty window sums to exactly zero.
"""

import numpy as np
from numpy.typing import NDArray

from stmodels.running.kernels import kernel

Floats = NDArray[np.float64]


@kernel
def add_polynomial_sums(
    field: Floats, times: NDArray[np.int64], low: int, high: int, radius: float, weight: Floats, out: Floats
) -> None:
    """Add Σ w(τ)·τⁿ·field over the lags `low` to `high` to `out[n]`; τ = lag / radius, and w is a quadratic in it."""
    length, (n_steps, columns), orders = high - low + 1, field.shape, len(out) + 2
    moments, mixing = np.zeros((orders, columns)), np.zeros((orders, orders))
    for direction in (1, -1):
        cut, step = 0, 0
        for count in range(len(times)):
            row = count if direction == 1 else len(times) - 1 - count
            time = times[row]
            if count == 0 or (time + high) // length * length != cut:
                cut = (time + high) // length * length
                step = max(cut, 0) if direction == 1 else min(cut, n_steps) - 1
                moments[:] = 0.0
            while max(time + low, 0) <= step <= min(time + high, n_steps - 1):
                power = 1.0
                for order in range(orders):
                    for column in range(columns):
                        moments[order, column] += power * field[step, column]
                    power *= (step - cut) / radius
                step += direction
            # Row n holds τⁿ by powers of the offset from the cut.
            shift, mixing[0, 0] = (cut - time) / radius, 1.0
            for n in range(1, orders):
                for order in range(n + 1):
                    mixing[n, order] = shift * mixing[n - 1, order] + (mixing[n - 1, order - 1] if order else 0.0)
            for n in range(len(out)):
                for order in range(n + 3):
                    share = weight[0] * mixing[n, order] + weight[1] * mixing[n + 1, order]
                    share += weight[2] * mixing[n + 2, order]
                    for column in range(columns):
                        out[n, row, column] += share * moments[order, column]
