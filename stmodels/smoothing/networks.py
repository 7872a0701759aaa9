"""Observations behind one operation: kernel-weighted sums over a window.

Every estimator in this package is written against `Network`, so it serves fixed and moving sites alike.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from stmodels.smoothing.windows import Floats, Indices, Window, at_sources, spread_evenly, sum_over_time, tiles

#: Departures below this share of the largest value are rounding error.
NEGLIGIBLE = 1e-8


class Targets(NamedTuple):
    """Where to estimate: each of the ascending `times` at each point, or one time per point if `paired`."""

    times: Floats
    points: Floats
    paired: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.times),) if self.paired else (len(self.times), len(self.points))


class Term(NamedTuple):
    """A field to sum with weight w^power, times the monomials of the offsets up to `degree`.

    Degree 0 gives one sum; degree 1 gives (1, x, y, t); degree 2 gives (1, x, y, x², xy, y², t, tx, ty, t²).
    """

    field: Floats
    degree: int = 0
    power: float = 1.0


class Network(ABC):
    """Values (NaN where missing), the positions of their last axis, and weights (zero where missing)."""

    n_steps: int
    #: The mean's window is widened, place by place, to hold this many sites.
    least_sites = 0

    def __init__(self, values: Floats, positions: Floats, weights: Floats | None) -> None:
        self.values = np.ascontiguousarray(values, dtype=float)
        self.positions = np.array(positions, dtype=float, order="C")
        self.weighted = weights is not None
        if weights is not None:
            self.values = np.where(weights > 0, self.values, np.nan)
        self.observed = np.isfinite(self.values)
        self.mask = self.observed.astype(float)
        self.weights = self.mask if weights is None else np.where(self.observed, weights, 0.0)
        present = self.values[self.observed]
        lowest, highest = (present.min(), present.max()) if present.size else (0.0, 0.0)
        # Sums are taken about this level, so that a large constant offset costs no digits.
        self.level = float(lowest if lowest == highest else present.mean())
        self.noise_floor = NEGLIGIBLE * float(max(abs(lowest), abs(highest)))
        self.centred = self.filled(self.values - self.level)

    def filled(self, field: Floats) -> Floats:
        """Return `field` with zeros where nothing was observed."""
        return np.where(self.observed, field, 0.0)

    @cached_property
    def weighted_values(self) -> Floats:
        return self.centred * self.weights if self.weighted else self.centred

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.positions)

    def widened(self, window: Window) -> Window:
        """Return the window of the mean, given its least bandwidths."""
        least = min(self.least_sites, len(self.positions))
        return replace(window, sites=self.tree, least_sites=least) if least else window

    @property
    @abstractmethod
    def cells(self) -> Targets:
        """The targets that line up with `values`."""

    @abstractmethod
    def sample(self, limit: int) -> tuple[Targets, Any]:
        """Return about `limit` evenly spread cells at most, and the index that picks them out of `values`."""

    @abstractmethod
    def sums(
        self, terms: Sequence[Term], window: Window, at: Targets, memo: dict | None = None
    ) -> Iterator[tuple[Any, list[Floats]]]:
        """Yield (index into the targets, one stack of sums per term).

        `memo` keeps work that the next call can reuse if only the space bandwidth differs.
        """

    @abstractmethod
    def table(self, field: Floats, steps: slice, sources: Indices, without: tuple[int, int] | None = None) -> Any:
        """Return `field` as a dense or sparse steps × sources matrix, zero at the cell (step, source) `without`."""

    @abstractmethod
    def neighbours(self, step: int, point: Floats, steps: int, count: int, radius: float) -> tuple[Indices, Indices]:
        """Return (step, source) of the observations within `steps`, at the `count` nearest sites or within `radius`."""

    @abstractmethod
    def locate(self, flat: Indices) -> tuple[Indices, Indices]:
        """Turn positions in the flattened `values` into (step, source)."""

    @abstractmethod
    def pick(self, field: Floats, steps: Indices, sources: Indices) -> Floats:
        """Return `field` at the cells (step, source)."""

    @abstractmethod
    def reordered(self, field: Floats, order: Indices) -> "Network":
        """Return the network whose i-th time slice is slice `order[i]` of `field`."""

    @abstractmethod
    def with_values(self, values: Floats) -> "Network":
        """Return the same sites and weights with other values."""


class FixedSites(Network):
    """A time × site table. The kernel is a product, so a window sum is a pass over time and a pass over space."""

    def __init__(self, values: Floats, positions: Floats, weights: Floats | None = None, least_sites: int = 0) -> None:
        super().__init__(values, positions, weights)
        self.n_steps, self.least_sites = len(self.values), least_sites
        #: Weights that never change, though some sites may have none: time and space then decouple altogether.
        self.steady = bool((self.weights == self.weights[:1]).all())
        #: Steady, and without gaps.
        self.balanced = self.steady and bool(self.observed.all())

    @cached_property
    def steps_to_value(self) -> Floats:
        """How far each cell is from the nearest value at its own site."""
        steps = np.arange(self.n_steps, dtype=np.float32)[:, None]
        before = np.maximum.accumulate(np.where(self.observed, steps, -np.inf))
        after = np.minimum.accumulate(np.where(self.observed, steps, np.inf)[::-1])[::-1]
        return np.minimum(steps - before, after - steps)

    @property
    def cells(self) -> Targets:
        return Targets(np.arange(self.n_steps, dtype=float), self.positions)

    def sample(self, limit: int) -> tuple[Targets, Any]:
        n_sites = len(self.positions)
        if self.values.size <= limit:
            return self.cells, ...
        sites = spread_evenly(n_sites, max(math.isqrt(limit), min(limit // self.n_steps, 512)))
        busy = np.flatnonzero(self.observed.any(axis=1))
        steps = busy[spread_evenly(len(busy), limit // len(sites))]
        return Targets(steps.astype(float), self.positions[sites]), np.ix_(steps, sites)

    def sums(
        self, terms: Sequence[Term], window: Window, at: Targets, memo: dict | None = None
    ) -> Iterator[tuple[Any, list[Floats]]]:
        if len(at.points) == 1:
            yield ..., [self._sum_at_point(term, window, at) for term in terms]
            return
        memo = {} if memo is None else memo
        if "time" not in memo:
            memo["time"] = [sum_over_time(term.field, at.times, window, term.degree, term.power) for term in terms]
        degrees = {term.power: max(other.degree for other in terms if other.power == term.power) for term in terms}
        for tile, sources in tiles(self.positions, at.points, window.widest(at.points)):
            points = at.points[tile]
            kernels = {
                power: window.in_space(self.positions[sources], points, degree, power)
                for power, degree in degrees.items()
            }
            stacks = []
            for term, in_time in zip(terms, memo["time"], strict=True):
                nearby = at_sources(in_time, sources)
                stack, start = np.empty(((1, 4, 10)[term.degree], len(at.times), len(points))), 0
                for order in range(term.degree + 1):
                    count = (1, 3, 6)[term.degree - order]
                    np.matmul(nearby[order], kernels[term.power][:count], out=stack[start : start + count])
                    start += count
                stacks.append(stack)
            yield (slice(None), tile), stacks

    def _sum_at_point(self, term: Term, window: Window, at: Targets) -> Floats:
        """For one place the pass over space comes first, and leaves a few columns for the pass over time."""
        kernels = window.in_space(self.positions, at.points, term.degree, term.power)[:, :, 0]
        sums = sum_over_time(term.field @ kernels.T, at.times, window, term.degree, term.power)
        return np.concatenate([part.T[: (1, 3, 6)[term.degree - order], :, None] for order, part in enumerate(sums)])

    def table(self, field: Floats, steps: slice, sources: Indices, without: tuple[int, int] | None = None) -> Floats:
        block = field[steps].take(sources, axis=1)
        if without is not None:
            block[without[0] - steps.start, sources == without[1]] = 0.0
        return block

    def neighbours(self, step: int, point: Floats, steps: int, count: int, radius: float) -> tuple[Indices, Indices]:
        sites = nearest(self.positions, point, count, radius)
        first = max(step - steps, 0)
        rows, columns = np.nonzero(self.observed[first : step + steps + 1, sites])
        return rows + first, sites[columns]

    def locate(self, flat: Indices) -> tuple[Indices, Indices]:
        return flat // len(self.positions), flat % len(self.positions)

    def pick(self, field: Floats, steps: Indices, sources: Indices) -> Floats:
        return field[steps, sources]

    def reordered(self, field: Floats, order: Indices) -> "FixedSites":
        return FixedSites(
            field[order], self.positions, self.weights[order] if self.weighted else None, self.least_sites
        )

    def with_values(self, values: Floats) -> "FixedSites":
        return FixedSites(values, self.positions, self.weights if self.weighted else None, self.least_sites)


def nearest(positions: Floats, point: Floats, count: int, radius: float) -> Indices:
    """Return the `count` positions nearest to `point`, those tied with the last, and any others within `radius`."""
    distances = np.hypot(*(positions - point).T)
    if len(distances) <= count:
        return np.arange(len(distances))
    return np.flatnonzero(distances <= max(np.partition(distances, count - 1)[count - 1], radius) * (1 + 1e-9))
