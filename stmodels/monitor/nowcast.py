"""How many of the latest cases are still to be reported, from the delays known at the time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor.series import Series
from stmodels.monitor.tails import central_band

Array = NDArray[np.float64]

_LONGEST_DELAY = 60
_PRIOR_SHAPE = 4.0
"""Before any report, a step is thought to be like the one before it, to within a half."""


@dataclass(frozen=True)
class Delays:
    """By delay: the share of cases `known` by then, and the variance of its logarithm.

    `dispersion` says how much more than by chance the reports of single steps vary.
    """

    known: Array
    doubt: Array
    dispersion: float

    def share(self, delay: NDArray[np.intp] | int) -> Array:
        return self.known[np.minimum(delay, len(self.known) - 1)]


def delays_at(series: Series, step: int) -> Delays:
    """The chain ladder (Lawless 1994), which allows for recent cases with long delays not being seen yet."""
    assert series.reports is not None
    when = series.reports.cell // len(series.table.sites)
    seen = when + series.reports.delay <= step
    delay = np.minimum(series.reports.delay[seen], _LONGEST_DELAY)
    longest = int(delay.max(initial=0))
    cells = when[seen] * (longest + 1) + delay
    triangle = np.bincount(cells, series.reports.cases[seen], (step + 1) * (longest + 1)).reshape(step + 1, -1)
    # Delays change, above all in an outbreak, so recent reports count most.
    age = step - np.add.outer(np.arange(step + 1), np.arange(longest + 1))
    weight = np.where(age >= 0, 0.5 ** (np.abs(age) / max(longest, 8)), 0.0)
    so_far = triangle.cumsum(axis=1)
    at_risk = (weight * so_far).sum(axis=0) + 0.5
    hazard = (weight * triangle).sum(axis=0) / at_risk
    informed = weight[:, 1:] * (so_far[:, 1:] * hazard[1:] * (1 - hazard[1:]) > 0.25)
    misfit = (triangle - so_far * hazard)[:, 1:] ** 2 / np.maximum(so_far * hazard * (1 - hazard), 0.25)[:, 1:]
    dispersion = max(((informed * misfit).sum() + 1) / (informed.sum() + 1), 1.0)
    known, doubt = np.cumprod(1 - hazard[:0:-1])[::-1], np.cumsum((hazard / (1 - hazard) / at_risk)[:0:-1])[::-1]
    return Delays(np.append(known, 1.0), dispersion * np.append(doubt, 0.0), float(dispersion))


def nowcast(reported: Array, delays: Delays) -> tuple[Array, Array, Array]:
    """The final counts that `reported` will grow into, with a 95% interval. NaN for steps that are all but complete."""
    age = np.arange(len(reported))[::-1]
    known, doubt = delays.share(age), delays.doubt[np.minimum(age, len(delays.doubt) - 1)]
    to_come, variance = np.full((2, len(reported)), np.nan)
    open_steps = np.flatnonzero((known < 0.99) & ~np.isnan(reported))
    first = int(open_steps[0]) if open_steps.size else 0
    level = np.nan_to_num(reported[max(first - 3, 0) : first + 1]).mean() + 0.5
    for step in open_steps:
        shape = _PRIOR_SHAPE + reported[step] / delays.dispersion
        level = shape / (_PRIOR_SHAPE / level + known[step] / delays.dispersion)
        to_come[step] = level * (1 - known[step])
        variance[step] = delays.dispersion * to_come[step] + to_come[step] ** 2 / shape + level**2 * min(doubt[step], 1)
    lower, upper = central_band(to_come, variance)
    return reported + to_come, reported + lower, reported + upper
