"""Compiled searches for cylinders with too few cases. Tables and arguments are as in `cylinders`."""

import math

import numpy as np
from numpy.typing import NDArray

from stmodels.running.kernels import kernel

Floats = NDArray[np.float64]


@kernel
def deficit_ratio(observed: float, expected: float, cases: float, controls: float) -> float:
    """Poisson or Bernoulli log likelihood ratio of a cylinder with ``observed < expected < cases``."""
    ratio = _term(observed, expected) + _term(cases - observed, cases - expected)
    if controls > 0.0:
        expected_controls = expected * controls / cases
        inside = expected_controls + expected - observed
        ratio += _term(inside, expected_controls) + _term(controls - inside, controls - expected_controls)
    return ratio


@kernel
def _term(count: float, mean: float) -> float:
    return count * math.log(count / mean) if count > 1e-9 else 0.0


@kernel
def _bound_scale(mean: float, cases: float, controls: float) -> float:
    """The ratio is at most deficit² over this: Pearson's statistic."""
    return mean * (cases - mean) / cases / (1.0 + (cases / controls if controls > 0.0 else 0.0))


@kernel
def lowest_cylinders(
    observed: Floats,
    expected: Floats,
    members: NDArray[np.int32],
    closes: NDArray[np.bool_],
    circles: NDArray[np.int64],
    start: int,
    stop: int,
    longest: int,
    prospective: bool,
    cases: float,
    controls: float,
) -> Floats:
    """The counterpart of `best_cylinders`."""
    found, steps = np.zeros((len(circles), 4)), stop - start
    for row in range(len(circles)):
        counts, means = np.zeros(steps + 1), np.zeros(steps + 1)
        for k in range(circles[row, 0], circles[row, 1]):
            for step in range(steps + 1):
                counts[step] += observed[members[k], start + step]
                means[step] += expected[members[k], start + step]
            for first in range(steps if closes[k] else 0):
                if means[first + 1] == means[first]:
                    continue
                for last in range(steps if prospective else first + 1, min(first + longest, steps) + 1):
                    count, mean = counts[last] - counts[first], means[last] - means[first]
                    deficit = mean - count
                    if deficit <= 1e-9 * mean or deficit**2 <= found[row, 0] * _bound_scale(mean, cases, controls):
                        continue
                    ratio = deficit_ratio(count, mean, cases, controls) if mean < cases else 0.0
                    if ratio > found[row, 0] * (1.0 + 1e-12):
                        found[row, 0], found[row, 1] = ratio, k - circles[row, 0] + 1
                        found[row, 2], found[row, 3] = start + first, start + last
    return found


@kernel
def largest_deficits(
    tables: NDArray[np.float32],
    expected: Floats,
    offsets: NDArray[np.int64],
    members: NDArray[np.int32],
    closes: NDArray[np.bool_],
    _edges: Floats,
    longest: int,
    prospective: bool,
    cases: float,
    controls: float,
    first_centre: int,
    stop_centre: int,
    best: Floats,
) -> None:
    """The counterpart of `largest_ratios`: each run is screened in all tables at once, by Pearson's statistic."""
    _, steps, count = tables.shape
    running, means, added = np.zeros((steps + 1, count)), np.zeros(steps + 1), np.zeros(count)
    for centre in range(first_centre, stop_centre):
        running[:], means[:], least = 0.0, 0.0, best.min()
        for k in range(offsets[centre], offsets[centre + 1]):
            site, added_mean = members[k], 0.0
            for table in range(count):
                added[table] = 0.0
            for step in range(steps):
                added_mean += expected[site, step]
                means[step + 1] += added_mean
                for table in range(count):
                    added[table] += tables[site, step, table]
                    running[step + 1, table] += added[table]
            for first in range(steps if closes[k] else 0):
                for last in range(steps if prospective else first + 1, min(first + longest, steps) + 1):
                    mean = means[last] - means[first]
                    scale = _bound_scale(mean, cases, controls)
                    if mean * mean <= least * scale or scale <= 0.0:
                        continue
                    promising = 0
                    for table in range(count):
                        deficit = mean - running[last, table] + running[first, table]
                        promising += deficit * abs(deficit) > best[table] * scale
                    for table in range(count if promising else 0):
                        observed = running[last, table] - running[first, table]
                        if observed < mean and (mean - observed) ** 2 > best[table] * scale:
                            best[table] = max(best[table], deficit_ratio(observed, mean, cases, controls))
