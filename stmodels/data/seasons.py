"""The sines and cosines from which seasonal curves are built."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray


def harmonics(steps: ArrayLike, cycle: float, count: int) -> NDArray[np.float64]:
    """One row per step: the sine and the cosine of one turn per `cycle` steps, then of two turns, up to `count`."""
    angles = 2 * np.pi / cycle * np.asarray(steps, dtype=float)[:, None] * np.arange(1, count + 1)
    return np.stack([np.sin(angles), np.cos(angles)], axis=-1).reshape(len(angles), 2 * count)


def seasonal_basis(steps: ArrayLike, cycle: float, count: int) -> NDArray[np.float64]:
    """A constant, then `harmonics`."""
    waves = harmonics(steps, cycle, count)
    return np.column_stack([np.ones(len(waves)), waves])
