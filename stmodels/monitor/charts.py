"""What the chosen chart finds in one series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from stmodels.monitor.farrington import farrington, highest_quiet
from stmodels.monitor.limits import WHOLE
from stmodels.monitor.replay import Hit, Replay
from stmodels.monitor.sequential import sequential_hits
from stmodels.monitor.settings import FIXED_LEVELS
from stmodels.settings import Settings

Array = NDArray[np.float64]

EARS_STEPS = 7


@dataclass(frozen=True, eq=False)
class Chart:
    """The hits, and the steps that were tested.

    `limits` are the default chart's. Farrington and EARS also have their own `expected` value for the whole area, and
    a `threshold` that must be exceeded.
    """

    hits: list[Hit]
    tested: NDArray[np.bool_]
    limits: Array
    expected: Array | None = None
    threshold: Array | None = None


def run_chart(replay: Replay, settings: Settings, chance: Array) -> Chart:
    """`chance` is this series' share of the budget at each step."""
    limits = replay.scores.limits(chance)
    if settings.chart == "default":
        return Chart(replay.hits(limits), np.isfinite(limits[:, WHOLE]), limits)
    if settings.chart not in FIXED_LEVELS:
        return Chart(*sequential_hits(replay, settings.chart, chance, settings.seed), limits)

    table, known = replay.series.table, replay.series.known_by_delay(replay.pace.guard)
    count = np.isfinite(known).sum(axis=2, keepdims=True)
    whole = np.nansum(known, axis=2, keepdims=True) / np.where(count, 1 if table.is_count else count, np.nan)
    known = np.concatenate([whole, known], axis=2) if settings.each_place and len(table.sites) > 1 else whole
    if settings.chart == "farrington":
        expected, dispersion, tested = farrington(known, table.axis, settings.cycle)
        threshold = highest_quiet(expected, dispersion, settings.level)
        tested &= np.isfinite(known[:, 0, 0])
    else:
        expected, threshold = ears(known, 2 if settings.chart == "ears_c2" else 0, settings.level)
        tested = np.isfinite(threshold[:, 0] + known[:, 0, 0])
    strength = (known[:, 0] - threshold) / np.maximum(threshold - expected, 1.0 if table.is_count else 1e-12)
    hits = [
        Hit(step, 1, float(strength[step, column]), (column - 1,) if column else ())
        for step, column in np.argwhere(strength > 1e-9).tolist()
    ]
    return Chart(hits, tested, limits, expected[:, 0], threshold[:, 0])


def ears(known: Array, guard: int, level: float) -> tuple[Array, Array]:
    """The mean of the seven steps before the `guard`, and the value so many of their SDs above it."""
    steps, lags, columns = known.shape
    baseline = np.full((EARS_STEPS, steps, columns), np.nan)
    for row, lag in enumerate(range(guard + 1, min(guard + 1 + EARS_STEPS, steps))):
        baseline[row, lag:] = known[:-lag, min(lag, lags - 1)]
    mean = baseline.mean(axis=0)
    return mean, mean + ndtri(1 - level) * baseline.std(axis=0, ddof=1)
