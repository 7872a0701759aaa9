"""Bands for the eigenfunctions, by resampling compact groups of places."""

from collections.abc import Callable

import numpy as np

from stmodels.fpca.covariance import MAX_COMPONENTS, Eigensystem
from stmodels.fpca.splines import POSITIONS, Floats
from stmodels.running.chunks import chunk_generator

#: Neighbours are alike, so they are drawn together, in this many groups.
GROUPS = 32
RESAMPLES = 100
_STREAM = 28


def eigenfunction_bands(whole: Eigensystem, refit: Callable[[Floats], Eigensystem], groups: int, seed: int) -> Floats:
    """Return the pointwise 95% band of each leading ψ, shape (2, position, component).

    `refit` gives the eigensystem when each group counts as often as its argument says.
    """
    functions, rng = whole.leading(MAX_COMPONENTS).functions(POSITIONS), chunk_generator(seed, _STREAM)
    draws = rng.multinomial(groups, np.full(groups, 1 / groups), RESAMPLES).astype(float)
    copies = np.array([refit(draw).leading(MAX_COMPONENTS).functions(POSITIONS) for draw in draws])
    copies *= np.where((copies * functions)[:, whole.busy].sum(axis=1, keepdims=True) < 0, -1, 1)
    lower, upper = np.quantile(copies, [0.025, 0.975], axis=0)
    return np.array([np.minimum(lower, functions), np.maximum(upper, functions)])
