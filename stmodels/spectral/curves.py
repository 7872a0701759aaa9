"""Curves in frequency: trigonometric fits, kernel smooths and the choice of order."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

Floats = NDArray[np.float64]
#: Maps frequencies and an order K to a design matrix.
Basis = Callable[[Floats, int], Floats]

_LARGEST_SUGGESTED_ORDER = 6
_MOST_KERNEL_POINTS = 512


def cosines(frequencies: Floats, order: int) -> Floats:
    """cos 2πrf for r = 0…order: the basis of log γ."""
    return np.asarray(chebvander(np.cos(2 * np.pi * frequencies), order), float)


def sines(frequencies: Floats, order: int) -> Floats:
    """sin 2πrf for r = 1…order: the basis of θ."""
    return np.sin(2 * np.pi * np.outer(frequencies, np.arange(1, order + 1)))


def pole_and_cosines(frequencies: Floats, order: int) -> Floats:
    """−log sin πf, then the cosines: the basis of log k."""
    return np.column_stack([-np.log(np.sin(np.pi * frequencies)), cosines(frequencies, order)])


def single_outer(rows: Floats, columns: Floats) -> NDArray[np.float32]:
    """The outer product in single precision. As a matrix product it takes half the time of `numpy.outer`."""
    return np.dot(rows.astype(np.float32)[:, None], columns.astype(np.float32)[None])


def regress(design: Floats, values: Floats) -> Floats:
    """Least-squares coefficients of a curve, or of each row of curves."""
    return np.asarray(np.linalg.solve(design.T @ design, design.T @ values.T).T, float)


def suggest_order(basis: Basis, frequencies: Floats, values: Floats, *, fourier_count: int, averaged: float) -> int:
    """The order with the least AIC, counting N/ν independent points.

    Smoothing makes neighbouring values nearly equal. An AIC that counted all N Fourier frequencies
    would nearly always take the largest order offered.
    """
    independent = fourier_count / averaged
    largest = min(_LARGEST_SUGGESTED_ORDER, round(independent / 2))
    design = basis(frequencies, largest)
    criteria = []
    for columns in range(design.shape[1] - largest, design.shape[1] + 1):
        part = design[:, :columns]
        mean_square = np.mean((values - part @ regress(part, values)) ** 2)
        criteria.append(independent * np.log(max(float(mean_square), 1e-300)) + 2 * columns)
    return int(np.argmin(criteria))


def kernel_smooth(
    frequencies: Floats, values: Floats, targets: Floats, bandwidth: float, *, odd: bool = False
) -> Floats:
    """Nadaraya-Watson smooth with a Gaussian kernel, of a curve or of each row of curves.

    The points are mirrored about f = 0 and f = ½, with a change of sign if the curve is `odd`.
    Long curves are first averaged in runs much narrower than any bandwidth offered.
    """
    starts = np.arange(0, len(frequencies), -(-len(frequencies) // _MOST_KERNEL_POINTS))
    sizes = np.diff(starts, append=len(frequencies)).astype(float)
    centres = np.add.reduceat(frequencies, starts) / sizes
    sums = np.add.reduceat(values, starts, axis=-1)
    return sums @ _kernel_weights(centres.tobytes(), sizes.tobytes(), targets.astype(float).tobytes(), bandwidth, odd)


@lru_cache(maxsize=8)
def _kernel_weights(centres: bytes, sizes: bytes, targets: bytes, bandwidth: float, odd: bool) -> Floats:
    """Run × target. The arrays come as bytes so that the weights, which few sliders change, can be remembered."""
    middles = np.frombuffer(centres)
    squares = ((np.frombuffer(targets)[:, None, None] - np.stack([middles, -middles, 1 - middles])) / bandwidth) ** 2
    squares -= squares.min(axis=(1, 2), keepdims=True)
    weights = np.exp(-0.5 * np.minimum(squares, 200))
    direct, mirrored = weights[:, 0], weights[:, 1] + weights[:, 2]
    return (direct - mirrored if odd else direct + mirrored).T / ((direct + mirrored) @ np.frombuffer(sizes))


def autoregressive_covariance(design: Floats, values: Floats) -> Floats:
    """The paper's covariance of least-squares coefficients, which takes residuals to be AR(1)."""
    residuals = values - design @ regress(design, values)
    total = residuals @ residuals
    if total == 0:
        return np.zeros((design.shape[1],) * 2)
    correlation = residuals[:-1] @ residuals[1:] / total
    inverse = np.linalg.pinv(design)
    count = len(values)
    # Σ is Toeplitz, so it acts as a circular convolution of twice the length.
    lags = np.minimum(np.arange(2 * count), np.arange(2 * count, 0, -1))
    product = np.fft.irfft(np.fft.rfft(inverse, 2 * count) * np.fft.rfft(correlation**lags))
    return total / count * product[:, :count] @ inverse.T
