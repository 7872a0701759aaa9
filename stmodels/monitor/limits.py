"""Each step's scores, and the Gumbel law of earlier ones from which a limit is read for any budget."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor.pace import Pace
from stmodels.monitor.zones import MOST_ZONES, NEAREST
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

WHOLE, AGAINST_OTHERS, AGAINST_ITSELF = 0, 1, 2
_BUDGET_SHARES = np.array([0.3, 0.5, 0.3])

_FEWEST_SCORES = 26
_PRIOR_WEIGHT = 50
_DRIFT_ALLOWED = 0.25
_MEDIAN, _HIGH = -math.log(-math.log(0.5)), -math.log(-math.log(0.85))
# An outbreak is clear from a score that chance gives once in 1,000 steps, until one that it gives once in 20.
_CLEAR, _LASTING = math.log(1_000), math.log(20)


class Scores(NamedTuple):
    """What a replay finds, whatever the budget. The first two axes are the step and the comparison.

    Attributes
    ----------
    score, location, scale
        The largest −log p, NaN if nothing was tested; and the law of the scores before it.
    zone_score, zone_window, zone_size, zone_sites
        The strongest zones that do not overlap: their window in steps, and the sites nearest to their centre, of which
        the first `zone_size` are the zone. The whole area has only a score and a window.
    """

    score: Array
    location: Array
    scale: Array
    zone_score: Array
    zone_window: NDArray[np.int32]
    zone_size: NDArray[np.int32]
    zone_sites: NDArray[np.int32]

    @classmethod
    def empty(cls, steps: int) -> Scores:
        zones = (steps, 3, MOST_ZONES)
        score, location, scale = np.full((3, steps, 3), np.nan)
        window, size = np.zeros((2, *zones), np.int32)
        return cls(score, location, scale, np.zeros(zones), window, size, np.full((*zones, NEAREST), -1, np.int32))

    def limits(self, chance: Array) -> Array:
        """The limit by step and comparison, when those that were made share each step's `chance` of a false alarm."""
        shares = np.where(np.isnan(self.score), np.nan, _BUDGET_SHARES)
        shares /= np.maximum(np.nansum(shares, axis=1, keepdims=True), 1e-9)
        return self.location - self.scale * np.log(-np.log1p(-chance[:, None] * shares))


class Past(NamedTuple):
    """By comparison: the scores kept, by age and by size; how many came; how long a clear outbreak has run;
    and the fading mean of the latest scores.
    """

    by_age: Array
    by_size: Array
    added: NDArray[np.int64]
    run: NDArray[np.int64]
    lately: Array

    @classmethod
    def empty(cls, pace: Pace) -> Past:
        by_age, by_size = np.zeros((2, 3, pace.scores_kept))
        return cls(by_age, by_size, np.zeros(3, np.int64), np.zeros(3, np.int64), np.zeros(3))


@kernel
def judge(scores: Scores, past: Past, step: int, comparison: int, score: float, tests: int, longest: int) -> float:
    """Record the largest score of so many `tests`. Return the score above which an outbreak is clear at this step."""
    ordered = past.by_size[comparison]
    held = min(past.added[comparison], ordered.size)
    # Bonferroni's bound holds until there are scores to go by. Sparse counts have a tail that their median does not
    # show, so the bound is never relaxed by more than overlap between tests can explain.
    location, scale = max(math.log(tests) - (0.0 if held < _FEWEST_SCORES else 2.5), 0.0), 1.0
    if held >= 8:
        # Steps with nothing to test score 0, which says nothing of the scale.
        median = max(ordered[held // 2], min(location + _MEDIAN, ordered[int(0.85 * held)]), 1.0)
        high = max(ordered[int(0.85 * held)], median)
        scale = max((held * (high - median) / (_HIGH - _MEDIAN) + _PRIOR_WEIGHT) / (held + _PRIOR_WEIGHT), 1.0)
        location = max(location, (median + high - scale * (_MEDIAN + _HIGH)) / 2)
        # As the variance is learnt, scores can drift upwards faster than their quantiles follow.
        location = max(location, past.lately[comparison] - (np.euler_gamma + _DRIFT_ALLOWED) * scale)
    scores.score[step, comparison] = score
    scores.location[step, comparison], scores.scale[step, comparison] = location, scale

    clear = location + scale * (_LASTING if 0 < past.run[comparison] <= longest else _CLEAR)
    past.run[comparison] = past.run[comparison] + 1 if score > clear else 0
    # An outbreak counts once, however long it is.
    if not 1 < past.run[comparison] <= longest:
        _keep(past.by_age[comparison], ordered, past.added[comparison], score)
        past.added[comparison] += 1
        past.lately[comparison] += (min(score, location + 3 * scale) - past.lately[comparison]) * 10 / ordered.size
    return clear


@kernel
def _keep(by_age: Array, by_size: Array, count: int, score: float) -> None:
    """Put a score in the place of the oldest, and move it to its rank."""
    place, last = count, min(count, by_size.size - 1)
    if count >= by_size.size:
        place = 0
        while place < last and by_size[place] != by_age[count % by_age.size]:
            place += 1
    by_age[count % by_age.size] = score
    while place > 0 and by_size[place - 1] > score:
        by_size[place] = by_size[place - 1]
        place -= 1
    while place < last and by_size[place + 1] < score:
        by_size[place] = by_size[place + 1]
        place += 1
    by_size[place] = score
