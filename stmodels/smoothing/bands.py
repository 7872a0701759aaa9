"""Pointwise bands for the local linear mean at one place.

The variance of a fit is lᵀ·Σ·l, and it comes from the slowest swings of the noise: the very ones that smoothing takes
out of the residuals. So Σ is not read off the residuals. The sites in reach are pooled into one series with the
fit's own spatial weights, which carries their correlation exactly. That series is modelled as a first-order
autoregression, with the correlation and variance that would leave the residuals seen after this much smoothing.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, optimize, special

from stmodels.smoothing.mean import LocalFit
from stmodels.smoothing.networks import FixedSites, Network
from stmodels.smoothing.serial import filter_variance
from stmodels.smoothing.windows import RIDGE, Floats, Window, near, ratio, sum_over_time

#: With a shorter time bandwidth the fit follows the data so closely that its residuals say too little about the noise.
SHORTEST_WINDOW = 3.0
#: The noise level is averaged over this many time bandwidths, and over at least `SHORTEST_NOISE_WINDOW` steps.
NOISE_WINDOW = 3.0
SHORTEST_NOISE_WINDOW = 15.0
#: The share of the time bandwidth over which the residuals' autocorrelations are matched.
MATCHED_LAGS = 0.5
_MOST_DIRECT_PRODUCTS = 1_000_000
#: Where each of the ten moments stands in the 4 × 4 normal equations of (1, x, y, t).
_NORMAL_EQUATIONS = np.array([[0, 1, 2, 6], [1, 3, 4, 7], [2, 4, 5, 8], [6, 7, 8, 9]])


class Band(NamedTuple):
    """The standard error of the fit at each step, and the half-width of its interval."""

    standard_error: Floats
    half_width: Floats


def pointwise_band(network: Network, window: Window, point: Floats, one_case: float = 0.0, level: float = 0.95) -> Band:
    """Return the band around the step-1 mean at `point`. It covers noise, not the bias of smoothing.

    For rates, `one_case` is the rate that one case makes at an observation of unit weight. The variance is then
    taken to follow the local rate, so that an epidemic does not widen the band in the quiet weeks beside it.
    """
    n_steps, times = network.n_steps, np.arange(network.n_steps, dtype=float)
    if window.time < SHORTEST_WINDOW:
        return Band(*np.full((2, n_steps), np.nan))
    window = network.widened(window)
    sources = near(network.positions, point[None], window.widest(point[None]))
    kernels = window.in_space(network.positions[sources], point[None], degree=2)[:, :, 0].T
    masses = network.table(network.weights, slice(0, n_steps), sources) @ kernels
    totals = network.table(network.weighted_values, slice(0, n_steps), sources) @ kernels[:, :3]

    level_sums, tilted, curved = sum_over_time(np.hstack([masses, totals]), times, window, degree=2)
    reached = level_sums[:, 0] > 0
    scale = np.where(reached, level_sums[:, 0], 1.0)[:, None]
    moments = np.vstack([level_sums[:, :6].T, tilted[:, :3].T, curved[:, 0]]) / scale.T
    moments[0, ~reached] = 1.0
    sides = np.vstack([level_sums[:, 6:].T, tilted[:, 6]]) / scale.T
    weights, plane = _solve_normal_equations(moments, sides)

    # The residual of each step, pooled over its sites with the spatial part of the fit's weights.
    tilt = weights[:, :3].copy()
    tilt[:, 0] += weights[:, 3] * moments[6]
    left_over = totals - np.einsum("tab,tb->ta", masses[:, _NORMAL_EQUATIONS[:3, :3]], plane[:, :3])
    pooled = ratio(np.einsum("ta,ta->t", tilt, left_over), masses[:, 0])

    noise, size = Window(max(NOISE_WINDOW * window.time, SHORTEST_NOISE_WINDOW), window.space), np.ones(n_steps)
    if one_case:
        rate = network.level + (level_sums[:, 6] + 0.5 * one_case) / scale[:, 0]
        noise, size = Window(max(n_steps, noise.time), window.space), np.sqrt(np.abs(rate))
    pooled = ratio(pooled, size)
    correlation, kept = _undo_smoothing(pooled, window)
    present = np.isfinite(pooled)
    squares, count = _smooth(np.nan_to_num(pooled) ** 2, noise), _smooth(present.astype(float), noise)
    gain = filter_variance(window, masses[:, :3] * size[:, None], weights / scale, correlation)
    error = np.where(reached, np.sqrt(np.abs(ratio(squares, count * (count > 1e-6)) / kept * gain)), np.nan)
    # The long-run variance of an autoregression rests on fewer degrees of freedom than its plain variance.
    freedom = np.maximum(1.2 * count * kept * (1 - correlation) / (1 + correlation), 2.0)
    distinct, which = np.unique(np.round(freedom, 1), return_inverse=True)
    return Band(error, error * special.stdtrit(distinct, 0.5 + level / 2)[which])


def independent_band(
    network: FixedSites, window: Window, site: int, fit: LocalFit, one_case: float, level: float = 0.95
) -> Band:
    """Return the band at a site for a window too short to show how noise lasts. It takes errors as independent.

    The leverage of the `fit` there bounds its variance. A rate has at least the variance of a Poisson count.
    """
    mean, leverage = fit.mean[:, 0], fit.leverage[:, 0]
    weights, errors = network.weights[:, site], network.filled(network.values)[:, site] - mean
    size = one_case * (np.maximum(mean, 0) + one_case * leverage) if one_case else np.ones(len(mean))
    kept = np.sum(size * (1 - weights * leverage), where=weights > 0)
    usable = kept > 0.05 * np.sum(size, where=weights > 0)
    noise = np.sum(weights * errors**2, where=weights > 0) / kept if usable else np.nan
    error = np.sqrt((np.fmax(noise, 1.0) if one_case else noise) * size * leverage)
    return Band(error, error * special.ndtri(0.5 + level / 2))


def _solve_normal_equations(moments: Floats, sides: Floats) -> Floats:
    """Solve each step's system for (1, 0, 0, 0) and for its `sides`, all steps side by side; shape (2, steps, 4)."""
    rows = np.zeros((4, 6, moments.shape[1]))
    rows[:, :4], rows[0, 4], rows[:, 5] = moments[_NORMAL_EQUATIONS], 1.0, sides
    rows[[1, 2, 3], [1, 2, 3]] += RIDGE
    for pivot in range(4):  # the systems are positive definite, so any order of pivots is stable
        rows[pivot, pivot + 1 :] /= rows[pivot, pivot]
        for other in {0, 1, 2, 3} - {pivot}:
            rows[other, pivot + 1 :] -= rows[other, pivot] * rows[pivot, pivot + 1 :]
    return rows[:, 4:].transpose(1, 2, 0)


def _smooth(series: Floats, window: Window) -> Floats:
    reach = min(window.reach, len(series) - 1)
    return _convolve(series, window.in_time(np.arange(-reach, reach + 1)))[reach : reach + len(series)]


def _convolve(first: Floats, second: Floats) -> Floats:
    """The full convolution. `scipy.signal` would add a second to every launch."""
    if first.size * second.size <= _MOST_DIRECT_PRODUCTS:
        return np.convolve(first, second)
    size = first.size + second.size - 1
    padded = fft.next_fast_len(size, real=True)
    return fft.irfft(fft.rfft(first, padded) * fft.rfft(second, padded), padded)[:size]


def _undo_smoothing(residuals: Floats, window: Window) -> tuple[float, float]:
    """Return the autocorrelation of the noise behind `residuals`, and the share of its variance that they keep.

    It is matched twice, at one step and over the lags of a part of the window, and the larger is taken: a fast
    component on top of a slow one hides the slow one from the first. Swings that outlast the window count as trend,
    so the correlation time is at most half the bandwidth.
    """
    reach = max(min(window.reach, len(residuals) // 2), 1)
    removal = -window.in_time(np.arange(-reach, reach + 1))
    removal /= -removal.sum()
    removal[reach] += 1
    overlaps = _convolve(removal, removal[::-1])
    present = np.isfinite(residuals)
    products, pairs = (_convolve(x, x[::-1])[len(x) - 1 :] for x in (np.nan_to_num(residuals), present.astype(float)))
    seen = np.nan_to_num(ratio(products, np.round(pairs)))

    def variance_left(correlation: float) -> float:
        return float(overlaps @ correlation ** np.abs(np.arange(-2 * reach, 2 * reach + 1)))

    def matched(longest: int) -> float:
        taper = 1 - np.arange(longest) / longest
        by_lag, lags = _convolve(overlaps, taper), np.abs(np.arange(1 - 2 * reach, 2 * reach + longest + 1))

        def mismatch(correlation: float) -> float:
            return by_lag @ correlation**lags / variance_left(correlation) - taper @ seen[1 : longest + 1] / seen[0]

        most = float(np.exp(-2 / window.time))
        if mismatch(0.0) >= 0:
            return 0.0
        return most if mismatch(most) <= 0 else optimize.brentq(mismatch, 0.0, most, xtol=1e-4)

    spans = {1, max(round(MATCHED_LAGS * reach), 1)} if seen[0] > 0 and len(seen) > 1 else set()
    correlation = max(map(matched, spans), default=0.0)
    return correlation, variance_left(correlation)
