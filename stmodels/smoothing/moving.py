"""Observations whose sites differ from time to time."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from stmodels.running.kernels import kernel
from stmodels.smoothing.networks import Network, Targets, Term, nearest
from stmodels.smoothing.windows import Floats, Indices, Window, space_weight, spread_evenly


class MovingSites(Network):
    """One row per observation, for sites that differ from time to time. Memory grows with the rows alone.

    Rows are kept sorted by step and then by x; `order` holds the input row of each.
    """

    def __init__(
        self, values: Floats, positions: Floats, steps: Indices, n_steps: int, weights: Floats | None = None
    ) -> None:
        self.order = np.lexsort((positions[:, 0], steps))
        super().__init__(values[self.order], positions[self.order], None if weights is None else weights[self.order])
        self.steps, self.n_steps = np.asarray(steps, dtype=np.intp)[self.order], n_steps
        self.starts = np.searchsorted(self.steps, np.arange(n_steps + 1))
        self._columns = np.array(self.positions.T, order="C")

    @property
    def cells(self) -> Targets:
        return Targets(self.steps.astype(float), self.positions, paired=True)

    def sample(self, limit: int) -> tuple[Targets, Any]:
        # Each cell costs a visit to its whole window here, not a share of a matrix product.
        rows = spread_evenly(len(self.values), max(limit // 16, 1))
        return Targets(self.steps[rows].astype(float), self.positions[rows], paired=True), rows

    def sums(
        self, terms: Sequence[Term], window: Window, at: Targets, memo: dict | None = None
    ) -> Iterator[tuple[Any, list[Floats]]]:
        times = np.array(at.times, dtype=float) if at.paired else np.repeat(at.times, len(at.points))
        points = np.array(at.points if at.paired else np.tile(at.points, (len(at.times), 1)), order="C")
        stacks = []
        for term in terms:
            out = np.zeros((len(times), 10))
            _sum_windows(
                self.starts, self._columns, np.ascontiguousarray(term.field), times, points,
                float(window.time), float(window.space), window.gap, window.notched, term.power, out,
            )  # fmt: skip
            kept = ([0], [0, 1, 2, 6], list(range(10)))[term.degree]
            stacks.append(np.ascontiguousarray(out.T[kept]).reshape(len(kept), *at.shape))
        yield ..., stacks

    def table(self, field: Floats, steps: slice, sources: Indices, without: tuple[int, int] | None = None) -> Any:
        rows = self.steps[sources] - steps.start
        kept = (rows >= 0) & (rows < steps.stop - steps.start) & (sources != (-1 if without is None else without[1]))
        shape = (steps.stop - steps.start, len(sources))
        return sparse.csr_array((field[sources[kept]], (rows[kept], np.flatnonzero(kept))), shape=shape)

    def neighbours(self, step: int, point: Floats, steps: int, count: int, radius: float) -> tuple[Indices, Indices]:
        found = []
        for other in range(max(step - steps, 0), min(step + steps + 1, self.n_steps)):
            rows = np.arange(self.starts[other], self.starts[other + 1])
            rows = rows[self.observed[rows]]
            found.append(rows[nearest(self.positions[rows], point, count, radius)])
        sources = np.concatenate(found)
        return self.steps[sources], sources

    def locate(self, flat: Indices) -> tuple[Indices, Indices]:
        return self.steps[flat], flat

    def pick(self, field: Floats, steps: Indices, sources: Indices) -> Floats:
        return field[sources]

    def reordered(self, field: Floats, order: Indices) -> "MovingSites":
        rows = np.concatenate([np.arange(self.starts[step], self.starts[step + 1]) for step in order])
        steps = np.repeat(np.arange(len(order)), np.diff(self.starts)[order])
        weights = self.weights[rows] if self.weighted else None
        return MovingSites(field[rows], self.positions[rows], steps, self.n_steps, weights)

    def with_values(self, values: Floats) -> "MovingSites":
        return MovingSites(values, self.positions, self.steps, self.n_steps, self.weights if self.weighted else None)


@kernel(inline="always")
def _first_from(columns: Floats, low: int, high: int, east: float) -> int:
    """Bisect rows `low` to `high`, which ascend in x, for the first at or beyond `east`."""
    while low < high:
        middle = (low + high) // 2
        if columns[0, middle] < east:
            low = middle + 1
        else:
            high = middle
    return low


# Sums in any order, over unsigned indices, are what lets the inner loop compile to vector code.
@kernel(error_model="numpy", fastmath={"reassoc"})
def _sum_windows(
    starts: Indices,
    columns: Floats,
    field: Floats,
    times: Floats,
    points: Floats,
    time_radius: float,
    space_radius: float,
    gap: int,
    notched: bool,
    power: float,
    out: Floats,
) -> None:
    """Add up the ten moments of `field`, visiting only the strip of each time slice that a window crosses."""
    scale = 1.0 / space_radius
    for p in range(times.size):
        first = max(math.ceil(times[p] - time_radius), 0)
        for step in range(first, min(math.floor(times[p] + time_radius) + 1, starts.size - 1)):
            t = (step - times[p]) / time_radius
            in_time = space_weight(t * t, notched, power)
            if in_time == 0.0 or abs(step - times[p]) <= gap:
                continue
            low = _first_from(columns, starts[step], starts[step + 1], points[p, 0] - space_radius)
            high = _first_from(columns, low, starts[step + 1], points[p, 0] + space_radius)
            total = sum_x = sum_y = sum_xx = sum_xy = sum_yy = 0.0
            for q in range(np.uint64(low), np.uint64(high)):
                x, y = (columns[0, q] - points[p, 0]) * scale, (columns[1, q] - points[p, 1]) * scale
                value = space_weight(x * x + y * y, notched, power) * field[q]
                total += value
                sum_x += value * x
                sum_y += value * y
                sum_xx += value * x * x
                sum_xy += value * x * y
                sum_yy += value * y * y
            sums = (total, sum_x, sum_y, sum_xx, sum_xy, sum_yy, total * t, sum_x * t, sum_y * t, total * t * t)
            for k in range(10):
                out[p, k] += in_time * sums[k]
