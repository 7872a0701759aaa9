"""Kernel relative risk: smoothed cases over smoothed expected cases, on a grid.

Gaussian kernels separate, so a map is two matrix products. One bandwidth for cases and baseline makes their edge
corrections in space cancel.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import ndtr

from stmodels.data.pixels import PixelGrid, nearest

Floats = NDArray[np.float64]

# Beyond this many positions, points are first moved to the nearest grid node.
_MOST_POSITIONS = 4096
MOST_TIMES = 2048
_MANY_MAPS = 16
# Cases within two bandwidths in space and time, per unit of kernel-weighted cases, where intensity is even.
_CYLINDER_PER_KERNEL = 2 * 4 / np.sqrt(2 * np.pi)
_LOWEST_RISK = 1e-12


@dataclass(frozen=True)
class Masses:
    """Weights (time × place). One row and no times means "at all times".

    The places are either points, with `positions`, or areas, with `spread`: their shares in each pixel.
    Each weight is spread evenly over a period of length `widths` about its time.
    """

    times: Floats | None
    weights: Any
    positions: Floats | None = None
    spread: sparse.csr_array | None = None
    widths: Floats | float = 0.0

    @classmethod
    def from_points(cls, grid: PixelGrid, positions: Floats, times: Floats | None, weight: float = 1.0) -> "Masses":
        """Gather points, pooling their positions and times when there are very many."""
        count, rows = len(positions), np.zeros(len(positions), np.int64)
        if times is not None:
            distinct, rows = np.unique(times, return_inverse=True)
            if len(distinct) > MOST_TIMES:
                distinct = np.linspace(distinct[0], distinct[-1], MOST_TIMES)
                rows = nearest(distinct, times)
            times = distinct
        pooled = count > _MOST_POSITIONS
        columns, places = (
            (grid.pixel_of(positions), len(grid.easting) * len(grid.northing)) if pooled else (np.arange(count), count)
        )
        shape = (1 if times is None else len(times), places)
        weights = sparse.csr_array((np.full(count, weight), (rows, columns)), shape=shape)
        return (
            cls(times, weights, spread=sparse.eye_array(places, format="csr"))
            if pooled
            else cls(times, weights, positions)
        )

    def time_weights(self, times: Floats, bandwidth: float) -> Floats:
        """The time kernel about each of `times`, averaged over each of this object's periods."""
        assert self.times is not None
        if np.max(self.widths) < 1e-3 * bandwidth:
            return _gaussian(times, self.times, bandwidth)
        lags, half = np.abs(np.subtract.outer(times, self.times)) / bandwidth, self.widths / (2 * bandwidth)
        return np.maximum((ndtr(half - lags) - ndtr(-half - lags)) * np.sqrt(2 * np.pi) / (2 * half), np.exp(-200.0))

    def smooth(self, grid: PixelGrid, bandwidth: float, time_weights: Floats) -> Floats:
        """Kernel-weighted sums on the grid (map × y × x), for each row of weights over this object's times."""
        across, up = (grid.easting, grid.northing) if self.positions is None else self.positions.T
        kernel_x, kernel_y = _gaussian(across, grid.easting, bandwidth), _gaussian(up, grid.northing, bandwidth)
        if self.positions is None:
            images = (time_weights @ self.weights @ self.spread).reshape(-1, len(grid.northing), len(grid.easting))
            return kernel_y.T @ images @ kernel_x
        if len(time_weights) < _MANY_MAPS:
            return np.stack([(kernel_y.T * row) @ kernel_x for row in time_weights @ self.weights])
        # For many maps it is cheaper to smooth each time's events once, and then to blend the times.
        layers = np.empty((self.weights.shape[0], len(grid.northing), len(grid.easting)))
        for time, (low, high) in enumerate(itertools.pairwise(self.weights.indptr)):
            own = self.weights.indices[low:high]
            np.dot(kernel_y[own].T * self.weights.data[low:high], kernel_x[own], out=layers[time])
        return np.tensordot(time_weights, layers, axes=1)


def _gaussian(rows: Floats, columns: Floats, bandwidth: float) -> Floats:
    # The floor keeps products of three kernels clear of subnormal numbers, which are slow.
    return np.exp(-np.minimum(0.5 * (np.subtract.outer(rows, columns) / bandwidth) ** 2, 200.0))


def kernel_risk(
    cases: Masses,
    baseline: Masses,
    grid: PixelGrid,
    times: Floats,
    *,
    space_bandwidth: float,
    time_bandwidth: float,
    period: tuple[float, float],
    given_time: bool,
    least_expected: float = 1.0,
) -> Floats:
    """Relative risk at each of ``times`` (time × y × x).

    Parameters
    ----------
    baseline
        Expected cases at their own times, or controls or population with no time.
    space_bandwidth, time_bandwidth
        Standard deviations h and τ of the Gaussian kernels.
    period, given_time
        A baseline with no time is spread evenly over ``period`` (the joint risk), or, with ``given_time``, follows
        the cases' own course over time, so that only differences between places remain.
    least_expected
        The risk is NaN where fewer cases than this are expected within two bandwidths.
    """
    time_weights = cases.time_weights(times, time_bandwidth)
    risk = cases.smooth(grid, space_bandwidth, time_weights)
    if baseline.times is not None:
        levels = np.ones(len(times))
        expected = baseline.smooth(grid, space_bandwidth, baseline.time_weights(times, time_bandwidth))
    else:
        if given_time:
            levels = time_weights @ cases.weights.sum(axis=1)
        else:
            inside = ndtr((period[1] - times) / time_bandwidth) - ndtr((period[0] - times) / time_bandwidth)
            levels = cases.weights.sum() / (period[1] - period[0]) * np.sqrt(2 * np.pi) * time_bandwidth * inside
        shares = baseline.smooth(grid, space_bandwidth, np.ones((1, 1))) / baseline.weights.sum()
        expected = np.broadcast_to(shares, risk.shape)
    for layer, level, base in zip(risk, levels, expected, strict=True):  # map by map, which stays in the cache
        nearby = level * base
        nearby[nearby <= least_expected / _CYLINDER_PER_KERNEL] = np.nan
        layer /= nearby
        np.maximum(layer, _LOWEST_RISK, out=layer)
    return risk
