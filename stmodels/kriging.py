"""Simple kriging from the nearest observed values at three consecutive steps, under any covariance."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from stmodels.errors import ThinDataError
from stmodels.prediction import Array, Cells, Estimator, Gaussian, Index, Observations, Targets, steps_known
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.kernels import kernel

WINDOW = 3
"""The steps drawn on: the target's own and one on either side, or the last three before a forecast."""

_MOST_CANDIDATES, _SITES_PER_TILE, _TARGETS_PER_TILE, _BLOCKS_KEPT = 100, 130, 1_500, 48
#: A neighbour with less than this share of its variance unexplained by the others repeats them, and is passed over.
_LEAST_PIVOT = 1e-5


class Blocks(NamedTuple):
    """The covariances among a few sites, and of some targets with them.

    Attributes
    ----------
    among
        Of the sites at the steps of the window, ordered by step and then site.
    towards
        Shape (lags, targets, sites): of a target with a site −1, 0, 1… steps earlier.
    variance
        Of each target.
    """

    among: Array
    towards: Array
    variance: Array


class Kriging(ABC):
    """A predictor that is defined by its covariance. That is held constant within each period of the record."""

    #: The steps at which the second and later periods begin.
    breaks: Index = np.zeros(0, np.intp)
    #: The share of the neighbours that is taken at each step of the window, when interpolating.
    shares = (0.25, 1.0, 0.25)

    @abstractmethod
    def blocks(self, known: Observations, targets: Targets, period: int) -> Blocks:
        """`known` holds only the sites near the targets, and no step that a forecast may not use."""

    def towards(self, known: Observations, targets: Targets) -> Estimator:
        tiles = list(_tiles(nearest_candidates(known, targets), targets.points, np.arange(len(targets.points))))
        tile_of, place = np.empty((2, len(targets.points)), np.intp)
        for number, (members, _, _) in enumerate(tiles):
            tile_of[members], place[members] = number, np.arange(len(members))
        counts = np.ceil(np.multiply((1 / 6, 1 / 3, 2 / 3) if targets.horizon else self.shares, targets.neighbours))

        @lru_cache(0 if targets.once else _BLOCKS_KEPT)
        def blocks(tile: int, period: int, steps: int) -> Blocks:
            members, sites, _ = tiles[tile]
            own = None if targets.sites is None else np.searchsorted(sites, targets.sites[members])
            near = Observations(known.values[:steps, sites], known.positions[sites])
            found = self.blocks(near, targets._replace(points=targets.points[members], sites=own), period)
            return Blocks(*map(np.ascontiguousarray, found))

        def estimate(cells: Cells) -> Gaussian:
            answer, steps = np.empty((2, len(cells.step))), steps_known(known, cells)
            periods = len(self.breaks) + 1
            group = tile_of[cells.target] * periods + np.searchsorted(self.breaks, cells.step, "right")
            order = np.argsort(group, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
                stop_if_abandoned()
                tile, period = divmod(int(group[rows[0]]), periods)
                asked = place[cells.target[rows]], cells.step[rows], cells.lead[rows]
                answer[:, rows] = _krige(
                    known.values, *tiles[tile][1:], counts.astype(np.intp), *blocks(tile, period, steps), *asked
                )
            return Gaussian(*answer)

        return estimate


class StationaryKriging(Kriging):
    """A covariance that depends only on how far apart two values are, in space and in time."""

    @abstractmethod
    def between(self, offsets: Array, lags: Index, period: int) -> Array:
        """Of a place with another that lies `offsets` (…, 2) behind it, `lags` steps earlier; shape (lags, …)."""

    @abstractmethod
    def within(self, lags: Index, period: int) -> Array:
        """Of a place with itself, nugget included."""

    def blocks(self, known: Observations, targets: Targets, period: int) -> Blocks:
        sites, lags = np.arange(len(known.positions)), lags_of(targets)
        own = self.within(np.abs(lags), period)
        among = self.between(known.positions[:, None] - known.positions, np.arange(WINDOW), period)
        among[:, sites, sites] = own[1 : WINDOW + 1, None]
        towards = self.between(targets.points[:, None] - known.positions, lags, period)
        if targets.sites is not None:
            towards[:, np.arange(len(targets.sites)), targets.sites] = own[:, None]
        return Blocks(window_matrix(among), towards, np.full(len(targets.points), own[1]))


def lags_of(targets: Targets) -> Index:
    return np.arange(-1, targets.horizon + WINDOW)


def window_matrix(by_lag: Array) -> Array:
    """Arrange the covariances of each site with each other 0, 1 and 2 steps earlier as `Blocks.among`."""
    return np.block([[by_lag[i - j] if i >= j else by_lag[j - i].T for j in range(WINDOW)] for i in range(WINDOW)])


def require_enough(known: Observations, sites: int, steps: int) -> None:
    """Refuse too few distinct places or steps, or residuals that hold nothing."""
    observed = np.isfinite(known.values)
    if len(np.unique(known.positions[observed.any(axis=0)], axis=0)) < sites or observed.any(axis=1).sum() < steps:
        raise ThinDataError(f"It needs at least {sites} places and {steps} steps besides those that are hidden.")
    if np.mean(known.values[observed] ** 2) < 1e-6:
        raise ThinDataError("The mean leaves nothing for it to explain.")


def candidate_count(values: Array, neighbours: int) -> int:
    observed = np.isfinite(values[:: len(values) // 200 + 1])
    wanted = int(1.2 * neighbours / max(observed.mean(), 0.01))
    return min(values.shape[1], wanted, max(_MOST_CANDIDATES, neighbours))


def blocks_bytes(sites: float, targets: float, candidates: float, horizon: int) -> float:
    """About the most that one predictor keeps, for a covariance that has a few periods."""
    width = min(sites, max(_SITES_PER_TILE, 2 * candidates))
    tiles = max(targets / _TARGETS_PER_TILE, min(targets, 4 * sites / width), 1)
    width = min(width, 1.2 * (math.sqrt(candidates) + math.sqrt(sites / tiles)) ** 2)
    kept = min(4 * tiles, _BLOCKS_KEPT)
    return kept * 8 * width * (WINDOW**2 * width + (horizon + WINDOW + 1) * targets / tiles)


def nearest_candidates(known: Observations, targets: Targets) -> Index:
    """For each target, enough of the nearest sites to find its neighbours at most steps. Its own is first."""
    count = candidate_count(known.values, targets.neighbours)
    nearest = KDTree(known.positions).query(targets.points, np.arange(1, count + 1))[1]
    if targets.sites is not None:
        # Another site at the same position may have come first.
        nearest = np.where(nearest == targets.sites[:, None], nearest[:, :1], nearest)
        nearest[:, 0] = targets.sites
    return nearest


def _tiles(nearest: Index, points: Array, members: Index) -> Iterator[tuple[Index, Index, Index]]:
    """Halve the targets until each part draws on few sites. Yield its members, its sites, and who is nearest."""
    sites, local = np.unique(nearest[members], return_inverse=True)
    if len(members) <= _TARGETS_PER_TILE and len(sites) <= max(_SITES_PER_TILE, 2 * nearest.shape[1]):
        yield members, sites, local.reshape(len(members), -1)
        return
    along = points[members, np.argmax(np.ptp(points[members], axis=0))]
    for half in np.array_split(members[np.argsort(along, kind="stable")], 2):
        yield from _tiles(nearest, points, np.sort(half))


@kernel(fastmath={"reassoc", "contract"})
def _krige(
    values: Array,
    sites: Index,
    nearest: Index,
    counts: Index,
    among: Array,
    towards: Array,
    variance: Array,
    target: Index,
    step: Index,
    lead: Index,
) -> Array:
    """Return the means and the variances. A cell with the neighbours of the one before it reuses their factor."""
    most, width = counts.sum(), sites.size
    answer, factor = np.empty((2, target.size)), np.empty((most, most))
    chosen, before = np.empty(most, np.intp), np.full(most, -1, np.intp)
    whitened, weights = np.empty(most), np.empty(most)
    for cell in range(target.size):
        first, size = step[cell] - 1 if lead[cell] == 0 else step[cell] - lead[cell] - 2, 0
        for slot in range(max(-first, 0), min(WINDOW, values.shape[0] - first)):
            full = size + counts[slot]
            for site in nearest[target[cell]]:
                if size == full:
                    break
                if not math.isnan(values[first + slot, sites[site]]):
                    place = size
                    while place > 0 and chosen[place - 1] > slot * width + site:
                        chosen[place] = chosen[place - 1]
                        place -= 1
                    chosen[place] = slot * width + site
                    size += 1
        same = 0
        while same < size and chosen[same] == before[same]:
            same += 1
        if same < size:
            before[size:] = -1
        for i in range(same, size):
            before[i] = chosen[i]
            row = factor[i]
            for j in range(i + 1):
                other, total = factor[j], among[chosen[i], chosen[j]]
                for k in range(j):
                    total -= row[k] * other[k]
                # The diagonal holds reciprocals.
                if j < i:
                    row[j] = total * other[j]
                else:
                    row[i] = 1 / math.sqrt(total) if total > _LEAST_PIVOT * among[chosen[i], chosen[i]] else 0.0
        mean = explained = 0.0
        for i in range(size):
            slot, site = divmod(chosen[i], width)
            row, value = factor[i], values[first + slot, sites[site]]
            weight = towards[step[cell] - first - slot + 1, target[cell], site]
            for k in range(i):
                value -= row[k] * whitened[k]
                weight -= row[k] * weights[k]
            whitened[i], weights[i] = value * row[i], weight * row[i]
            mean += whitened[i] * weights[i]
            explained += weights[i] * weights[i]
        own = variance[target[cell]]
        answer[0, cell], answer[1, cell] = mean, max(own - explained, _LEAST_PIVOT * own)
    return answer
