"""Scores of Gaussian predictions against held-out values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Array = NDArray[np.float64]

LEVELS = np.arange(0.005, 1, 0.01)
"""The nominal coverages at which intervals are checked."""


class PredictionScores(NamedTuple):
    """Lower is better, except for `goodness` (G), which is 1 when every interval covers as often as it claims."""

    rmse: float
    crps: float
    log_score: float
    goodness: float


def interval_coverage(observed: Array, mean: Array, variance: Array) -> Array:
    """The share of values inside the central interval of each of `LEVELS` (κ)."""
    distance = np.sort(np.abs(observed - mean).ravel() / np.sqrt(variance).ravel())
    return np.searchsorted(distance, ndtri((1 + LEVELS) / 2), side="right") / distance.size


def interval_width(variance: Array) -> Array:
    """The mean width of the central interval of each of `LEVELS`."""
    return 2 * ndtri((1 + LEVELS) / 2) * np.sqrt(variance).mean()


def prediction_scores(observed: Array, mean: Array, variance: Array) -> PredictionScores:
    """Average the scores over all values. None may be missing, and every variance is positive."""
    spread = np.sqrt(variance)
    z = (observed - mean) / spread
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    surplus = interval_coverage(observed, mean, variance) - LEVELS
    return PredictionScores(
        rmse=float(np.sqrt(np.mean((observed - mean) ** 2))),
        crps=float(np.mean(spread * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi)))),
        log_score=float(np.mean(np.log(spread) + z**2 / 2) + np.log(2 * np.pi) / 2),
        goodness=float(1 - np.mean(np.where(surplus >= 0, surplus, -2 * surplus))),
    )
