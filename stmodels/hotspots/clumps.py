"""When, and by how much, a scan allows for cases that come in clumps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.fpca.risk import clumping_index
from stmodels.fpca.table_pairs import CLUMPING_LIMIT, region_weights

# A scan looks at the far tail, which even slight clumping thickens. So an index above this counts too, if it is
# clearly more than noise.
_SLIGHT_CLUMPING = 1.05
_STANDARD_ERRORS = 2.0


@dataclass(frozen=True)
class Clumping:
    """The clumping index d as estimated, and the variance-to-mean ratio to allow for: d itself, or 1."""

    index: float
    dispersion: float


def measure_clumping(counts: NDArray[np.float64], expected: NDArray[np.float64]) -> Clumping:
    """From time × site tables. The standard error is that of d for Poisson counts."""
    if len(counts) < 2:  # within one step, a clump cannot be told from the very cluster that is sought
        return Clumping(1.0, 1.0)
    index = clumping_index(counts, expected)
    if index <= _SLIGHT_CLUMPING:
        return Clumping(index, 1.0)
    weights = region_weights(expected)
    error = np.sqrt(2 * weights**2 @ np.einsum("ts,ts->s", expected, expected)) / (weights @ expected.sum(axis=0))
    return Clumping(index, index if index > min(CLUMPING_LIMIT, 1 + _STANDARD_ERRORS * error) else 1.0)
