"""The values that predictions are made from, on the scale of analysis."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stmodels.data.seasons import harmonics
from stmodels.prediction import Array, Index

_MOST_HARMONICS = 4


@dataclass(frozen=True, eq=False)
class Record:
    """`values` by time and site, with a row of `positions` and of standardised `covariates` for each site.

    `cycles` are the lengths of the seasons, in steps.
    """

    values: Array
    positions: Array
    covariates: Array
    cycles: tuple[float, ...] = ()
    is_count: bool = False

    def with_sites(self, which: Index | NDArray[np.bool_]) -> Record:
        values = np.ascontiguousarray(self.values[:, which])
        return replace(self, values=values, positions=self.positions[which], covariates=self.covariates[which])

    def waves(self, steps: int) -> Array:
        """The seasons' sines and cosines at the first `steps` steps."""
        parts = [harmonics(np.arange(steps), cycle, min(int(cycle / 2), _MOST_HARMONICS)) for cycle in self.cycles]
        waves = np.hstack([np.empty((steps, 0)), *parts])
        return waves[:, np.abs(waves).max(axis=0) > 1e-6]
