"""From a mean and a variance on the scale of analysis to a distribution on the data's own, set by held-out errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from stmodels.data.transforms import Transform
from stmodels.predict.offsets import evenly
from stmodels.prediction import Array, Gaussian, Index
from stmodels.running.kernels import kernel

#: The limits of the 95% interval, and between them the levels of the quantiles that stand for a whole distribution.
LEVELS = np.r_[0.025, (np.arange(20) + 0.5) / 20, 0.975]
_FREEDOMS = np.array([3, 3.5, 4, 5, 6, 8, 12, 20, 200])
_QUANTILES = special.stdtrit(_FREEDOMS[:, None], LEVELS)
_TAILS = _QUANTILES[:, -1] / special.stdtrit(_FREEDOMS, 0.8)
_DISPERSIONS, _FLOORS = np.geomspace(1e-4, 10, 21), np.array([0.005, 0.03, 0.15])
_MOST_COUNTS_FITTED, _LONGEST_WALK = 1_500, 2_000


class Estimates(NamedTuple):
    """On the data's scale: the mean, the limits of the 95% interval, and the chance of passing a limit (or NaN)."""

    prediction: Array
    lower: Array
    upper: Array
    exceedance: Array


@dataclass(frozen=True)
class Readings:
    """Student's t on the scale of analysis, cut off at `floor` on the data's.

    By lead, `widths` turns a model's standard deviation into half its interval. `tails` indexes the degrees of freedom.
    """

    transform: Transform
    floor: float
    widths: Array
    tails: int = len(_FREEDOMS) - 1

    @classmethod
    def uncalibrated(cls, transform: Transform, floor: float) -> Readings:
        return cls(transform, floor, _QUANTILES[-1:, -1])

    def calibrated(self, observed: Array, predicted: Gaussian, lead: Index, blocks: int) -> Readings:
        """Match 95% and 60% of the standardised errors. Few independent blocks widen the interval, as for a mean."""
        errors = np.abs(observed - predicted.mean) / np.sqrt(predicted.variance)
        if self.floor == 0 and self.transform.name != "log":
            errors[(observed == 0) & (predicted.mean < 0)] = 0
        leads = np.unique(lead)
        widths = np.maximum([np.quantile(errors[lead == each], 0.95) for each in leads], 1e-9)
        widths = np.interp(np.arange(leads[-1] + 1), leads, widths)
        tails = np.argmin(np.abs(np.quantile(errors / widths[lead], 0.6) - 1 / _TAILS))
        caution = special.stdtrit(max(blocks, 2), 0.975) / special.ndtri(0.975)
        return Readings(self.transform, self.floor, widths * caution, int(tails))

    def half_width(self, predicted: Gaussian, lead: Index) -> Array:
        return np.sqrt(predicted.variance) * self.widths[np.minimum(lead, len(self.widths) - 1)]

    def quantiles(self, predicted: Gaussian, lead: Index) -> tuple[Array, Array]:
        """The mean, and a row for each of `LEVELS`."""
        shape = _QUANTILES[self.tails] / _QUANTILES[self.tails, -1]
        quantiles = self.transform.undo(predicted.mean + np.outer(shape, self.half_width(predicted, lead)))
        np.maximum(quantiles, self.floor, out=quantiles)
        return quantiles[1:-1].mean(axis=0), quantiles

    def exceedance(self, predicted: Gaussian, lead: Index, limit: float) -> Array:
        if limit < self.floor:
            return np.ones(len(lead))
        scale = self.half_width(predicted, lead) / _QUANTILES[self.tails, -1]
        return special.stdtr(_FREEDOMS[self.tails], (predicted.mean - self.transform.limit(limit)) / scale)


@dataclass(frozen=True)
class Counts:
    """A negative binomial of mean μ, at least `floor`, and variance μ + k·μ·(1 + μ); `dispersions` has k by lead."""

    floor: float
    dispersions: Array

    def calibrated(self, observed: Array, predicted: Gaussian, lead: Index, blocks: int) -> Counts:
        """The likeliest floor and dispersions on a grid."""
        leads, floors = np.unique(lead), _FLOORS * min(max(observed.mean(), 0.01), 5)
        loglik = np.empty((len(leads), len(floors), len(_DISPERSIONS)))
        for row, each in enumerate(leads):
            cells = np.flatnonzero(lead == each)
            cells = cells[evenly(len(cells), _MOST_COUNTS_FITTED * 3 // max(len(leads), 2))]
            count, mean = observed[cells], np.maximum(predicted.mean[cells], floors[:, None])[:, None]
            size, chance = _negative_binomial(mean, _DISPERSIONS[:, None])
            terms = special.gammaln(count + size) - special.gammaln(size) + size * np.log(chance)
            terms += count * np.log1p(-chance) - special.gammaln(count + 1)
            loglik[row] = np.maximum(terms, -30).sum(axis=2)  # One wild count must not widen every interval.
        best = np.argmax(loglik.max(axis=2).sum(axis=0))
        dispersions = np.interp(np.arange(leads[-1] + 1), leads, _DISPERSIONS[loglik[:, best].argmax(axis=1)])
        return Counts(floors[best], dispersions)

    def quantiles(self, predicted: Gaussian, lead: Index) -> tuple[Array, Array]:
        mean = np.maximum(predicted.mean, self.floor)
        return mean, _count_quantiles(*self._parameters(mean, lead), LEVELS, special.ndtri(LEVELS))

    def exceedance(self, predicted: Gaussian, lead: Index, limit: float) -> Array:
        size, chance = self._parameters(np.maximum(predicted.mean, self.floor), lead)
        return special.betainc(math.floor(limit) + 1, size, 1 - chance) if limit >= 0 else np.ones(len(lead))

    def _parameters(self, mean: Array, lead: Index) -> tuple[Array, Array]:
        return _negative_binomial(mean, self.dispersions[np.minimum(lead, len(self.dispersions) - 1)])


Distribution = Readings | Counts


def estimates(distribution: Distribution, predicted: Gaussian, lead: Index, limit: float | None) -> Estimates:
    mean, quantiles = distribution.quantiles(predicted, lead)
    chance = np.full(len(mean), np.nan) if limit is None else distribution.exceedance(predicted, lead, limit)
    # The mean of a rare count can lie above its 97.5% quantile, which is zero.
    upper = np.maximum(quantiles[-1], np.ceil(mean) if isinstance(distribution, Counts) else mean)
    return Estimates(mean, np.minimum(quantiles[0], mean), upper, chance)


def crps(observed: Array, quantiles: Array) -> Array:
    """The continuous ranked probability score, as twice the mean quantile loss."""
    errors = observed - quantiles[1:-1]
    return 2 * (errors * (LEVELS[1:-1, None] - (errors < 0))).mean(axis=0)


def _negative_binomial(mean: Array, dispersion: Array) -> tuple[Array, Array]:
    excess = dispersion * (1 + mean)
    return mean / excess, 1 / (1 + excess)


@kernel
def _count_quantiles(size: Array, chance: Array, levels: Array, normal: Array) -> Array:
    """Add up the probabilities; for large counts, take Wilson and Hilferty's approximation to the gamma instead."""
    quantiles = np.empty((levels.size, size.size))
    for cell in range(size.size):
        n, p = size[cell], chance[cell]
        mean, count, term = n * (1 - p) / p, 0, p**n
        total, ninth = term, 1 / (9 * mean * p)
        walk = term > 1e-280 and mean < _LONGEST_WALK
        for row in range(levels.size):
            if not walk:
                quantiles[row, cell] = round(mean * max(1 - ninth + normal[row] * math.sqrt(ninth), 0.0) ** 3)
                continue
            while total < levels[row]:
                term *= (n + count) / (count + 1) * (1 - p)
                total += term
                count += 1
            quantiles[row, cell] = count
    return quantiles
