"""What one site's own series says about its gaps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stmodels.prediction import Array, Gaussian, Index


def last_observed(values: Array) -> NDArray[np.int32]:
    """For each cell, the latest step up to it at which its site has a value, or −1."""
    steps = np.arange(len(values), dtype=np.int32)[:, None]
    return np.maximum.accumulate(np.where(np.isnan(values), np.int32(-1), steps), axis=0)


def next_observed(values: Array) -> NDArray[np.int32]:
    """The earliest step from it on, or the number of steps."""
    return len(values) - 1 - last_observed(values[::-1])[::-1]


def persistence_of(values: Array) -> float:
    """The correlation of values of mean zero with those one step later, pooled over the columns; not below 0."""
    both = np.isfinite(values[1:]) & np.isfinite(values[:-1])
    later, earlier = values[1:][both], values[:-1][both]
    total = (later @ later + earlier @ earlier) / 2
    return float(np.clip(later @ earlier / total, 0, 0.9999)) if total > 0 else 0.0


def bridged(values: Array) -> Callable[[Index, Index], Gaussian]:
    """Predict gaps, given by step and column, from the values at their two ends, as in a first-order autoregression."""
    before, after, memory = last_observed(values), next_observed(values), persistence_of(values)
    variance = float(np.nanmean(values**2))

    def across(step: Index, column: Index) -> Gaussian:
        first, last = before[step, column], after[step, column]
        left = np.where(first >= 0, memory ** np.maximum(step - first, 1), 0.0)
        right = np.where(last < len(values), memory ** np.maximum(last - step, 1), 0.0)
        ends = np.nan_to_num([values[first, column], values[np.minimum(last, len(values) - 1), column]])
        shared = 1 - (left * right) ** 2
        mean = (left * (1 - right**2) * ends[0] + right * (1 - left**2) * ends[1]) / shared
        return Gaussian(mean, variance * (1 - left**2) * (1 - right**2) / shared)

    return across
