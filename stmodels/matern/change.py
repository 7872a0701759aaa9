"""The test behind the verdict: is the map patchier at some times than at others?

Scores are summed over blocks of times, whose scatter gives the errors, so that a spell of unusual weather is no trend.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special

from stmodels.data.seasons import harmonics
from stmodels.matern.correlation import Floats
from stmodels.matern.covariance import ALPHA, NU
from stmodels.matern.shape_scores import NOISE_FREE, ShapeScores

#: Of the test for any change, and of the one-sided test that the nugget cannot account for it.
CHANGE_LEVEL, SHAPE_LEVEL = 0.04, 0.04
_PROPOSAL_LEVEL = 0.01
_BLOCKS, _BLOCKS_PER_CYCLE, _FEWEST_SPARE_BLOCKS = 24, 8, 4
#: A smaller swing of log α or log ν is within the errors of the test itself, however long the record.
_LEAST_SWING = 0.1
#: A map is patchier where α is higher, or ν lower.
_SIGNS = {ALPHA: 1, NU: -1}


class Change(NamedTuple):
    """The outcome of the test. The p-values are NaN if there are too few times.

    Attributes
    ----------
    p_value, shape_p_value
        Of no change at all, and of a change in the nugget alone.
    patchiness
        At each step of the record: how far log α is above its usual level, or log ν below.
    seasonal
        Whether that follows the seasons, rather than a polynomial in time.
    """

    p_value: float
    shape_p_value: float
    patchiness: Floats
    seasonal: bool = False

    @property
    def seen(self) -> bool:
        return bool(self.p_value < CHANGE_LEVEL and np.ptp(self.patchiness) >= _LEAST_SWING)

    @property
    def found(self) -> bool:
        return self.seen and self.shape_p_value < SHAPE_LEVEL


def find_change(
    fresh: ShapeScores, whole: ShapeScores | None, steps: int, order: int, cycle: float, waves: int
) -> Change:
    """Look for a polynomial, or `waves` harmonics of the cycle, in the scores of the fresh maps.

    Taking out the sites' levels weakens a short record. Its `whole` maps may therefore propose a course too, which
    counts only if the fresh ones follow it.
    """
    own = _best_course(fresh, fresh, steps, order, cycle, waves)
    if own.found or whole is None:
        return own
    proposed = _best_course(whole, fresh, steps, order, cycle, waves)
    return proposed if proposed.found and proposed.p_value < _PROPOSAL_LEVEL else own


def follows(scores: ShapeScores, patchiness: Floats, period: float) -> bool:
    """Whether the maps follow a given course, which repeats after `period` steps, in their shape or their noise."""
    return any(_along(scores, curve, curve, patchiness, period) < SHAPE_LEVEL / 2 for curve in _SIGNS)


def _best_course(scores: ShapeScores, fresh: ShapeScores, steps: int, order: int, cycle: float, waves: int) -> Change:
    times, outcomes = scores.times, []
    if len(times) > _FEWEST_SPARE_BLOCKS:
        place = np.clip(2 * (np.arange(steps) - times[0]) / (times[-1] - times[0]) - 1, -1, 1)
        # A straight trend is also tried alone, since the few blocks of a short record can spare little.
        families = [(np.inf, legvander(place, degree)[:, 1:]) for degree in sorted({min(order, 1), order} - {0})]
        families += [(cycle / waves, harmonics(np.arange(steps), cycle, waves))] if waves else []
        for period, columns in families:
            blocks = _blocks(times, columns.shape[1], period)
            for curve, sign in _SIGNS.items():
                score, information = sign * scores.score[:, curve], scores.information[:, curve, curve]
                p_value, coefficients = _regress(score, information, columns[times], blocks)
                if np.isfinite(p_value):
                    outcomes.append((p_value, curve, columns @ coefficients, period))
    if not outcomes:
        return Change(np.nan, np.nan, np.zeros(steps))
    # Simes's rule allows for having tried several, and loses little when they are as alike as these.
    outcomes.sort(key=lambda outcome: outcome[0])
    p_value = min(outcome[0] * len(outcomes) / rank for rank, outcome in enumerate(outcomes, 1))
    _, curve, patchiness, period = outcomes[0]
    return Change(p_value, _along(fresh, NOISE_FREE + curve, curve, patchiness, period), patchiness, period < np.inf)


def _blocks(times: np.ndarray, columns: int, period: float) -> np.ndarray:
    length = min((times[-1] - times[0] + 1) / max(_BLOCKS, 4 * columns), period / _BLOCKS_PER_CYCLE)
    return np.unique((times - times[0]) // max(length, 1), return_inverse=True)[1]


def _along(scores: ShapeScores, column: int, curve: int, patchiness: Floats, period: float) -> float:
    """The one-sided p-value of a course, from a column of scores that belongs to this curve."""
    if len(scores.times) <= _FEWEST_SPARE_BLOCKS:
        return np.nan
    score, information = _SIGNS[curve] * scores.score[:, column], scores.information[:, column, column]
    p_value, slope = _regress(score, information, patchiness[scores.times, None], _blocks(scores.times, 1, period))
    return p_value / 2 if slope[0] > 0 else 1 - p_value / 2


def _regress(score: Floats, information: Floats, columns: Floats, blocks: np.ndarray) -> tuple[float, Floats]:
    """The p-value of an F test that the columns explain nothing, and their coefficients."""
    weights, size = np.bincount(blocks, information), columns.shape[1]
    if (spare := len(weights) - size - 1) < _FEWEST_SPARE_BLOCKS:
        return np.nan, np.zeros(size)
    centred = columns - information @ columns / information.sum()
    design = np.column_stack([np.bincount(blocks, information * column) for column in centred.T])
    totals = np.bincount(blocks, score) - weights * score.sum() / information.sum()
    design, totals = design / np.sqrt(weights)[:, None], totals / np.sqrt(weights)
    coefficients = np.linalg.lstsq(design, totals, rcond=1e-8)[0]
    left = totals - design @ coefficients
    statistic = (totals @ totals - left @ left) / size / max(left @ left / spare, 1e-300)
    return float(special.fdtrc(size, spare, max(statistic, 0))), np.asarray(coefficients, float)
