"""Sites in maximin order with their distances, and the zero-mean values observed at them."""

from collections import deque
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from stmodels.matern.correlation import COINCIDENT, UNREACHABLE, Floats
from stmodels.matern.covariance import Integers
from stmodels.running.chunks import spans
from stmodels.running.threads import LOCAL
from stmodels.running.workspace import map_in_workspace

#: Distances are compared to this many digits of the network's width, so that rounding error breaks no tie on a grid.
_TIE_DIGITS = 7
_ROWS_AT_ONCE = 300


class Network:
    """Sites in maximin order: first the one nearest the centroid, then always the farthest from those chosen.

    Attributes
    ----------
    order : ndarray
        The row of the given points that each site came from.
    log_distance : ndarray, shape (sites + 1, sites + 1)
        Its last row and column belong to a padding site, which is correlated with nothing.
    """

    def __init__(self, points: Floats) -> None:
        count, blocks = len(points), [slice(*span) for span in spans(len(points), _ROWS_AT_ONCE)]
        self.width = max(LOCAL.map(lambda rows: float(cdist(points[rows], points).max()), blocks))
        self.order = _maximin_order(points, self.width)
        self.points = points[self.order]
        self.log_distance = np.full((count + 1, count + 1), UNREACHABLE)
        #: Every site's list of all sites by increasing distance; ties go to the earlier site.
        self.by_distance = np.empty((count, count), np.int32)
        closest = np.empty(count)

        def measure(rows: slice) -> None:
            distance = cdist(self.points[rows], self.points)
            self.log_distance[rows, :-1] = logs = self.to_logs(distance)
            closest[rows] = distance.min(axis=1, initial=self.width, where=logs > COINCIDENT)
            # One whole number per rounded distance and site, which sorts far quicker than a stable sort of floats.
            keys = _comparable(distance, self.width).astype(np.int64) * count + np.arange(count)
            self.by_distance[rows] = np.sort(keys) % count
            if rows.start == 0:
                self.median_distance = float(np.median(distance[logs > COINCIDENT]))

        deque(map_in_workspace(LOCAL, measure, blocks, measuring_bytes(count)), maxlen=0)
        self.log_width, self.log_closest = float(np.log(self.width)), float(np.log(closest.min()))
        #: The median distance from a site to its nearest neighbour.
        self.spacing = float(np.median(closest))

    def __len__(self) -> int:
        return len(self.points)

    def to_logs(self, distance: Floats) -> Floats:
        """Take logarithms, treating distances within rounding error of zero as zero."""
        apart = distance > self.width * 10.0**-_TIE_DIGITS
        return np.log(distance, out=np.full(distance.shape, COINCIDENT), where=apart)


def measuring_bytes(sites: float) -> float:
    """What one thread holds while a network is measured."""
    return 48 * min(_ROWS_AT_ONCE, sites) * sites


def _comparable(distance: Floats, width: float) -> Floats:
    return np.rint(distance / width * 10.0**_TIE_DIGITS)


def _maximin_order(points: Floats, width: float) -> Integers:
    order = np.empty(len(points), dtype=np.int64)
    order[0] = np.argmin(_comparable(np.hypot(*(points - points.mean(axis=0)).T), width))
    gap = np.full(len(points), np.inf)
    for position in range(1, len(points)):
        np.minimum(gap, _comparable(cdist(points[order[position - 1], None], points)[0], width), out=gap)
        gap[order[position - 1]] = -1.0
        order[position] = np.argmax(gap)
    return order


class Field:
    """Zero-mean values by time and site, NaN where missing, with any noise variance that is known beforehand.

    The columns of `values` and `noise` follow the network's order. `filled` and `noise` gain a column for the
    padding site and hold zero where nothing was observed.
    """

    def __init__(self, network: Network, values: Floats, noise: Floats | None = None) -> None:
        self.network = network
        self.observed = np.ascontiguousarray(np.isfinite(values))
        self.filled, self.noise = (np.zeros((len(values), len(network) + 1)) for _ in range(2))
        np.copyto(self.filled[:, :-1], values, where=self.observed)
        if noise is not None:
            np.copyto(self.noise[:, :-1], noise, where=self.observed)
        self.sites_per_time = self.observed.sum(axis=1)
        self.size = int(self.sites_per_time.sum())

    @cached_property
    def variance(self) -> float:
        """The mean square of the values."""
        return float(np.vdot(self.filled, self.filled) / self.size)

    @cached_property
    def span(self) -> tuple[int, int]:
        """The first and last time with a value."""
        times = np.flatnonzero(self.sites_per_time)
        return int(times[0]), int(times[-1])
