"""Tables of counts drawn under "no hot spot", against which a scan is tested."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]


class Null(Protocol):
    """A null hypothesis that can be simulated."""

    def draw(self, rng: np.random.Generator, first_step: int) -> Counts:
        """Draw one site × time table, from ``first_step`` on."""


@dataclass(frozen=True)
class PoissonNull:
    """Cases fall in proportion to ``expected`` (site × time), given their total or given each step's total.

    With ``clumping`` d > 1 counts are negative binomial with variance d × mean before the totals are fixed, which
    makes them Dirichlet-multinomial.
    """

    expected: NDArray[np.float64]
    fixed_step_totals: bool
    clumping: float = 1.0

    @cached_property
    def _levels(self) -> NDArray[np.float64]:
        return self.expected.sum(axis=0)

    def draw(self, rng: np.random.Generator, first_step: int) -> Counts:
        levels = self._levels
        if self.fixed_step_totals:
            totals = np.rint(levels).astype(np.int64)
        else:
            weights = self._perturb(rng, levels[None, :])[0]
            totals = rng.multinomial(round(levels.sum()), weights / weights.sum())
        steps = first_step + np.flatnonzero(totals[first_step:])
        weights = self._perturb(rng, self.expected.T[steps])
        table = np.zeros((len(self.expected), len(levels) - first_step), np.int64)
        table[:, steps - first_step] = _multinomial_rows(rng, totals[steps], weights).T
        return table

    def _perturb(self, rng: np.random.Generator, means: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.clumping <= 1:
            return means
        weights = rng.standard_gamma(means / (self.clumping - 1))
        # When every gamma variate of a row underflows, one cell takes all, as it does in the limit.
        for row in np.flatnonzero(weights.sum(axis=1) < 1e-300):
            weights[row] = rng.multinomial(1, means[row] / means[row].sum())
        return weights


def _multinomial_rows(rng: np.random.Generator, totals: Counts, weights: NDArray[np.float64]) -> Counts:
    """Spread each row's total over its cells: case by case when cases are few, else cell by cell."""
    if weights.size == 0:
        return np.zeros(weights.shape, np.int64)
    shares = weights / weights.sum(axis=1, keepdims=True)
    if totals.sum() > weights.size:
        return rng.multinomial(totals, shares)
    ladder = np.cumsum(shares, axis=1)
    ladder = ladder / ladder[:, -1:] + np.arange(len(totals))[:, None]
    points = np.sort(np.repeat(np.arange(len(totals)), totals) + rng.random(totals.sum()) * (1 - 1e-9))
    cells = np.searchsorted(ladder.ravel(), points, side="right")
    return np.bincount(cells, minlength=weights.size).reshape(weights.shape)


@dataclass(frozen=True)
class PermutationNull:
    """The cases' times are shuffled, among the steps that share a label in ``groups`` (weekdays, say)."""

    counts: Counts
    groups: Counts

    def draw(self, rng: np.random.Generator, first_step: int) -> Counts:
        sites, steps = self.counts.shape
        table = np.zeros((sites, steps - first_step), np.int64)
        for group in np.unique(self.groups[first_step:]):
            own = np.flatnonzero(self.groups == group)
            remaining = self.counts[:, own].sum(axis=1)
            wanted = own[own >= first_step]
            totals = self.counts[:, wanted].sum(axis=0)
            if remaining.sum() < 4 * sites * len(wanted):
                places = rng.permutation(np.repeat(np.arange(sites), remaining))[: totals.sum()]
                cells = places * table.shape[1] + np.repeat(wanted - first_step, totals)
                table += np.bincount(cells, minlength=table.size).reshape(table.shape)
                continue
            for step, total in zip(wanted - first_step, totals, strict=True):  # the same law, without listing cases
                table[:, step] = rng.multivariate_hypergeometric(remaining, total)
                remaining -= table[:, step]
        return table


@dataclass(frozen=True)
class BernoulliNull:
    """The labels "case" and "control" are shuffled among the ``points`` (site × time)."""

    points: Counts
    cases: int

    def draw(self, rng: np.random.Generator, first_step: int) -> Counts:
        occupied = np.flatnonzero(self.points)
        table = np.zeros(self.points.size, np.int64)
        table[occupied] = rng.multivariate_hypergeometric(self.points.ravel()[occupied], self.cases)
        return table.reshape(self.points.shape)[:, first_step:]
