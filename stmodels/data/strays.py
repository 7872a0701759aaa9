"""Positions that lie far from all the others."""

import numpy as np
from numpy.typing import NDArray

_FAR = 6


def far_positions(xy: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The few positions, if any, that are several times as far from the middle as any of the rest."""
    if len(xy) < 8:
        return np.zeros(len(xy), dtype=bool)
    sample = xy[:: len(xy) // 5000 + 1]
    middle = np.median(sample, axis=0)
    reach = np.quantile(np.hypot(*(sample - middle).T), 0.8)
    if not reach or max((xy[:, axis].max() - xy[:, axis].min()) for axis in (0, 1)) < _FAR * reach / 2:
        return np.zeros(len(xy), dtype=bool)
    distances = np.hypot(xy[:, 0] - middle[0], xy[:, 1] - middle[1])
    outer = np.sort(distances[distances >= reach])[-max(2 + (len(xy) >= 20), len(xy) // 50 + 1) :]
    leaps = np.flatnonzero(outer[1:] > _FAR * outer[:-1])
    return distances > (outer[leaps[0]] if leaps.size else np.inf)
