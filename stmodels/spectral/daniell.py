"""The modified Daniell smoother of periodograms, at a cost that does not depend on the span.

A periodogram is held at the Fourier indices 0…T // 2. It is extended by I(−n) = conj I(n) and
period T, and I(0), which centring has emptied, is replaced by Re I(1). The `nodes` at which it is smoothed
are ascending indices in 1…T // 2.
"""

import numpy as np
from numpy.typing import NDArray

from stmodels.running.kernels import kernel


def ordinates_averaged(span: int) -> float:
    """ν = 1 / Σw², the number of independent ordinates that the window is worth."""
    half = span // 2
    return 4 * half**2 / (2 * half - 0.5)


def noise_floor(span: int) -> float:
    """The coherence that two unrelated series exceed 5% of the time."""
    return float(np.sqrt(1 - 0.05 ** (1 / (ordinates_averaged(span) - 1)))) if span > 1 else 1.0


def smooth_products(
    transforms: NDArray[np.complex128],
    first: NDArray[np.int64],
    second: NDArray[np.int64],
    times: int,
    span: int,
    nodes: NDArray[np.int64],
) -> NDArray[np.complex128]:
    """Smooth Jᵢ·conj(Jⱼ)/T for each pair of rows, at the Fourier indices `nodes`."""
    out = np.empty((len(first), len(nodes)), np.complex128)
    _smooth(transforms, np.array([first, second], np.int64), times, span // 2, np.array(nodes, np.int64), out)
    return out


def smooth_rows(
    periodograms: NDArray[np.complex64], times: int, span: int, nodes: NDArray[np.int64]
) -> NDArray[np.complex128]:
    """Smooth each row of ready-made periodograms, at the Fourier indices `nodes`."""
    out = np.empty((len(periodograms), len(nodes)), np.complex128)
    _smooth(periodograms, None, times, span // 2, np.array(nodes, np.int64), out)
    return out


def smooth_power(power: NDArray[np.float64], times: int, span: int) -> NDArray[np.float64]:
    """Smooth one real periodogram at every index 1…T // 2."""
    half = span // 2
    indices = np.abs(np.arange(1 - half, times // 2 + half + 1))
    weights = np.full(2 * half + 1, 1 / (2 * half))
    weights[[0, -1]] /= 2
    return np.convolve(power[np.maximum(np.minimum(indices, times - indices), 1)], weights, "valid")


@kernel
def _smooth(
    rows: NDArray[np.complexfloating],
    pairs: NDArray[np.int64] | None,
    times: int,
    half: int,
    nodes: NDArray[np.int64],
    out: NDArray[np.complex128],
) -> None:
    """Smooth the products of these `pairs` of rows over T, or without pairs the rows themselves."""
    count = rows.shape[1]
    padded = np.zeros(count + 2 * half + 1, np.complex128)
    start, stop = max(nodes[0] - half, 0), min(nodes[-1] + half + 1, count)
    ordinates = padded[half + start : half + stop]
    for index in range(out.shape[0]):
        if pairs is None:
            row = rows[index, start:stop]
            for n in range(stop - start):
                ordinates[n] = row[n]
        else:
            left, right = rows[pairs[0, index], start:stop], rows[pairs[1, index], start:stop]
            for n in range(stop - start):
                ordinates[n] = left[n] * right[n].conjugate()
        _average_windows(padded, times, half, nodes, 1.0 if pairs is None else 1.0 / times, out[index])


@kernel
def _average_windows(
    padded: NDArray[np.complex128],
    times: int,
    half: int,
    nodes: NDArray[np.int64],
    scale: float,
    out: NDArray[np.complex128],
) -> None:
    """Mirror the ordinates, which start at `padded[half]`, and difference their running sum."""
    if half == 0:
        for g in range(nodes.size):
            out[g] = padded[nodes[g]] * scale
        return
    last = times // 2
    padded[half] = padded[half + 1].real
    for n in range(1, half + 1):
        padded[half - n] = padded[half + n].conjugate()
        padded[half + last + n] = padded[half + times - last - n].conjugate()
    # Summing from the top keeps the large low-frequency terms from swamping the small ones.
    total = 0j
    backwards = padded[nodes[0] : nodes[-1] + 2 * half + 2][::-1]
    backwards[0] = total
    for n in range(1, backwards.size):
        total += backwards[n]
        backwards[n] = total
    weight = scale / (4 * half)
    for g in range(nodes.size):
        low, high = nodes[g], nodes[g] + 2 * half
        out[g] = (padded[low] + padded[low + 1] - padded[high] - padded[high + 1]) * weight
