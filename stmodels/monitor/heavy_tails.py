"""Making standardised readings normal, as far as the earlier ones had the heavy tails of Student's t."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from stmodels.monitor.pace import Pace
from stmodels.monitor.readings import as_student

Array = NDArray[np.float64]

_FAR = 4.0
_FREEDOMS = np.geomspace(300, 3.5, 40)
_SHARES_FAR = 2 * stdtr(_FREEDOMS, -_FAR * np.sqrt(_FREEDOMS / (_FREEDOMS - 2)))
_PRIOR_READINGS = 500


def tail_freedom(standardised: Array, pace: Pace) -> Array:
    """By step, the degrees of freedom that give the share of far-out readings seen so far.

    A step adds at most a few, since an episode that reaches many sites at once is not noise.
    """
    seen = np.isfinite(standardised).sum(axis=1)
    far = np.minimum((np.abs(standardised) > _FAR).sum(axis=1), 1 + seen / 50)
    share = np.r_[np.zeros(pace.guard), far.cumsum() / (seen.cumsum() + _PRIOR_READINGS)][: len(seen)]
    return np.interp(share, _SHARES_FAR, _FREEDOMS)


def to_normal(standardised: Array, freedom: Array) -> Array:
    return np.sign(standardised) * np.sqrt((freedom - 0.5) * np.log1p(standardised**2 / (freedom - 2)))


def from_normal(normal: Array, freedom: Array) -> Array:
    return np.sign(normal) * as_student(normal, freedom) * np.sqrt(1 - 2 / freedom)
