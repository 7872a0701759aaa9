"""Linear algebra on many small triangular factors at once. The last axis of every array runs over the batch."""

import numpy as np

from stmodels.matern.correlation import FAST_MATH, Floats
from stmodels.matern.covariance import Integers
from stmodels.running.kernels import kernel

fast_kernel = kernel(fastmath=FAST_MATH, error_model="numpy")


@fast_kernel
def substitute(factor: Floats, x: Floats, p: int, count: int, width: int) -> None:
    """Replace the first `count` entries of x[p] by L⁻¹ x[p]. Four terms at a time spare loads and stores."""
    for i in range(count):
        for quarter in range(i // 4):
            k = 4 * quarter
            for b in range(width):
                x[p, i, b] -= (
                    factor[i, k, b] * x[p, k, b]
                    + factor[i, k + 1, b] * x[p, k + 1, b]
                    + factor[i, k + 2, b] * x[p, k + 2, b]
                    + factor[i, k + 3, b] * x[p, k + 3, b]
                )
        for k in range(i - i % 4, i):
            for b in range(width):
                x[p, i, b] -= factor[i, k, b] * x[p, k, b]
        for b in range(width):
            x[p, i, b] *= factor[i, i, b]


@fast_kernel
def last_row_of_inverse(v: Floats, factor: Floats, width: int) -> None:
    n = len(v)
    for i in range(n):
        for b in range(width):
            v[i, b] = 1.0 if i == n - 1 else 0.0
    for back in range(n):
        i = n - 1 - back
        for b in range(width):
            v[i, b] *= factor[i, i, b]
        for j in range(i):
            for b in range(width):
                v[j, b] -= factor[i, j, b] * v[i, b]


@fast_kernel
def apply_derivatives(
    x: Floats, sums: Floats, entries: Floats, v: Floats, slopes: Floats, slot_of: Integers, width: int
) -> None:
    """Set x[p] = (∂K/∂η_p) v. Within a pair of slots every derivative mixes the same three sums."""
    n, slots, local = len(v), len(slopes), len(x) - 1
    for i in range(n):
        own = slot_of[i]
        for p in range(local - 1):
            for b in range(width):
                x[p, i, b] = 0.0
        for b in range(width):
            x[local - 1, i, b] = v[i, b]
            sums[0, b] = sums[1, b] = sums[2, b] = 0.0
        for j in range(n):
            entry, other = max(i, j) * (max(i, j) + 1) // 2 + min(i, j), slot_of[j]
            for b in range(width):
                sums[0, b] += entries[entry, 0, b] * v[j, b]
                sums[1, b] += entries[entry, 1, b] * v[j, b]
                sums[2, b] += entries[entry, 2, b] * v[j, b]
            if j + 1 < n and slot_of[j + 1] == other:
                continue
            for q in range(11):
                if q < 8:
                    p, one, two, row = 3 * own + q if q < 3 else 3 * slots + q - 3, own, other, q
                else:
                    p, one, two, row = 3 * other + q - 8, other, own, q - 8
                s0, s1, s2 = slopes[one, two, row, 0], slopes[one, two, row, 1], slopes[one, two, row, 2]
                for b in range(width):
                    x[p, i, b] += s0 * sums[0, b] + s1 * sums[1, b] + s2 * sums[2, b]
            for b in range(width):
                sums[0, b] = sums[1, b] = sums[2, b] = 0.0


@fast_kernel
def accumulate(score: Floats, information: Floats, x: Floats, width: int) -> None:
    """Add a batch to the score and the Fisher information (Guinness 2021), overwriting x."""
    local, n, batch = len(x) - 1, x.shape[1], x.shape[2]
    root_half = np.sqrt(0.5)
    # After this rescaling both are plain inner products.
    for p in range(local):
        for b in range(width):
            x[p, n - 1, b] *= root_half
    for i in range(n - 1):
        for b in range(width):
            x[local, i, b] *= x[local, n - 1, b]
    for b in range(width):
        x[local, n - 1, b] = root_half * (x[local, n - 1, b] ** 2 - 1.0)
    for p in range(local + 1):
        for i in range(n):
            for b in range(width, batch):
                x[p, i, b] = 0.0
    flat = x.reshape(local + 1, n * batch)
    for p in range(local + 1):
        for q in range(min(p + 1, local)):
            total = 0.0
            for k in range(n * batch):
                total += flat[p, k] * flat[q, k]
            if p == local:
                score[q] += total
            else:
                information[p, q] += total
                information[q, p] = information[p, q]
