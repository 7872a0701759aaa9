"""The variance of a moving weighted sum of a first-order autoregression."""

import numpy as np

from stmodels.running.kernels import kernel
from stmodels.smoothing.windows import Floats, Indices, Window

_STEPS_AT_ONCE = 256
#: Past this many steps × reach the variance, which changes as slowly as the window is wide, is interpolated.
_MOST_EXACT, _TARGETS_PER_REACH = 2_000_000_000, 50


def filter_variance(
    window: Window, masses: Floats, coefficients: Floats, correlation: float, own: float = 0.0
) -> Floats:
    """Return Σ_ab L_a·L_b·correlation^|a − b| at each step.

    Step a weighs L_a = K(τ)·(coefficients[i, :-1]·masses[a] + coefficients[i, -1]·τ·masses[a, 0]),
    at target i, plus `own` at the target itself. `masses` has up to three columns.
    """
    n_steps, columns = masses.shape
    reach = min(window.reach, n_steps - 1)
    if n_steps > 2 * reach + 1 and (masses == masses[0]).all():
        steps = np.arange(n_steps)
        if (coefficients[reach : n_steps - reach] == coefficients[reach]).all():  # only the ends differ from the middle
            kept = np.r_[: reach + 1, n_steps - reach : n_steps]
            short = filter_variance(window, masses[kept], coefficients[kept], correlation, own)
            return short[np.searchsorted(kept, steps, side="right") - 1]
    padded, factors = np.zeros((3, n_steps + 2 * reach)), np.zeros((4, n_steps))
    padded[:columns, reach : reach + n_steps] = masses.T
    factors[:columns], factors[3] = coefficients.T[:-1], coefficients[:, -1] / window.time
    taps, steps = window.in_time(np.arange(-reach, reach + 1)), np.arange(n_steps)
    if n_steps * reach <= _MOST_EXACT:
        return _accumulate(
            taps, padded, factors, float(correlation), float(own), steps[::_STEPS_AT_ONCE].copy(), _STEPS_AT_ONCE
        )
    some = np.unique(np.r_[steps[:: reach // _TARGETS_PER_REACH + 1], n_steps - 1])
    return np.interp(steps, some, _accumulate(taps, padded, factors, float(correlation), float(own), some, 1)[some])


def lag_one_correlation(departures: Floats) -> float:
    """Return the autocorrelation at one step of the columns together, from the pairs of steps that were observed."""
    products, squares = departures[1:] * departures[:-1], departures**2
    paired, present = np.isfinite(products), np.isfinite(squares)
    if not paired.any() or not squares[present].any():
        return 0.0
    # Without gaps this is Σ e_i·e_(i+1) / Σ e_i²; gaps must not pull it towards zero.
    shrinkage = 1 - 1 / len(departures)
    return float(np.clip(products[paired].mean() / squares[present].mean() * shrinkage, -1, 1))


@kernel(error_model="numpy")
def _accumulate(
    taps: Floats, masses: Floats, factors: Floats, correlation: float, own: float, firsts: Indices, width: int
) -> Floats:
    """Run the recursion over lags for a block of targets side by side, so that it compiles to vector code."""
    reach, n_steps = taps.size // 2, factors.shape[1]
    totals, carried = np.zeros(n_steps), np.zeros(n_steps)
    for first in firsts:
        stop = min(first + width, n_steps)
        total, carry = totals[first:stop], carried[first:stop]
        level, east, north, slope = factors[0, first:], factors[1, first:], factors[2, first:], factors[3, first:]
        for lag in range(max(-reach, 1 - stop), min(reach + 1, n_steps - first)):
            at, tap, extra = first + reach + lag, taps[reach + lag], own if lag == 0 else 0.0
            mass, mass_east, mass_north = masses[0, at:], masses[1, at:], masses[2, at:]
            for i in range(stop - first):
                weight = (level[i] + slope[i] * lag) * mass[i] + east[i] * mass_east[i] + north[i] * mass_north[i]
                weight = weight * tap + extra
                total[i] += weight * (weight + 2.0 * carry[i])
                carry[i] = correlation * (carry[i] + weight)
    return totals
