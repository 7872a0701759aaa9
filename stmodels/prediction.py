"""What every predictor is asked and what it answers, and the scores of Gaussian predictions."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Array = NDArray[np.float64]
Index = NDArray[np.intp]

LEVELS = np.arange(0.005, 1, 0.01)
"""The nominal coverages at which intervals are checked."""


class Observations(NamedTuple):
    """`values` by time and site, NaN where missing, and the sites' planar `positions`."""

    values: Array
    positions: Array


class Targets(NamedTuple):
    """Places to predict at. `sites` says which of the observed sites they are; it is None for new places.

    `horizon` is the longest lead that will be asked for, and `neighbours` how many sites to draw on at one step.
    If they will be asked about only `once`, nothing is kept for another time.
    """

    points: Array
    sites: Index | None = None
    horizon: int = 0
    neighbours: int = 24
    once: bool = False


class Cells(NamedTuple):
    """Values to predict: a target, a step and a lead for each.

    With a lead of 0, values on both sides of the step may be used. Otherwise none after ``step - lead`` may.
    """

    target: Index
    step: Index
    lead: Index

    def take(self, which: slice | NDArray) -> Cells:
        return Cells(self.target[which], self.step[which], self.lead[which])


class Gaussian(NamedTuple):
    """The mean of each asked value, and the variance of its error, measurement noise included."""

    mean: Array
    variance: Array


Estimator = Callable[[Cells], Gaussian]


class Predictor(Protocol):
    """A model with its parameters fitted. Making one from `Observations` that do not suit it raises `ThinDataError`."""

    def towards(self, known: Observations, targets: Targets) -> Estimator:
        """Prepare to predict at `targets` from `known`, which need not be the values that were fitted."""


def steps_known(known: Observations, cells: Cells) -> int:
    """How many steps from the first may inform every one of these cells."""
    return int((cells.step - cells.lead).min()) + 1 if cells.lead.any() else len(known.values)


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
