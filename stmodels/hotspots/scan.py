"""A scan of one table: its most likely clusters, and their Monte Carlo test."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stmodels.hotspots.cylinders import best_cylinders, largest_ratios, range_edges
from stmodels.hotspots.deficits import largest_deficits, lowest_cylinders
from stmodels.hotspots.replicates import Null
from stmodels.hotspots.zones import Zones
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.chunks import chunk_generator, spans

# Replicates are searched side by side, in batches that fill vector registers without filling the memory.
_BATCH_CELLS = 2**24
_SMALLEST_BATCH, _LARGEST_BATCH = 16, 64
BATCHES_BYTES = 500_000_000
"""For all batches that run at once, whatever the cores; but two may always run."""
# A search that nobody wants any more stops within this many cells of circles, or about 10 ms.
_CELLS_AT_ONCE = 2**24
# A preview searches about this many runs; setting out from a start costs as much as a dozen.
_PREVIEW_RUNS, RUNS_PER_START = 12_000_000, 12
_WIDEST_STRIDE, _SMALL_CIRCLE = 8, 5
_RUNS_AT_ONCE = 100_000_000
_CREDIBLE_SHARE = 0.85

_BEST_BY_SIGN = {1: best_cylinders, -1: lowest_cylinders}
_LARGEST_BY_SIGN = {1: largest_ratios, -1: largest_deficits}


@dataclass(frozen=True)
class Cylinder:
    """Sites within ``radius`` of ``centre``, nearest first, over steps ``start:stop``.

    `sign` is 1 for an excess and −1 for a deficit. A `nested` one is a rise above the level of a lasting cluster.
    """

    sites: NDArray[np.int32]
    centre: int
    radius: float
    start: int
    stop: int
    log_likelihood_ratio: float
    sign: int = 1
    nested: bool = False


@dataclass(frozen=True)
class Scan:
    """What is searched, and what chance would give.

    Attributes
    ----------
    counts, expected : ndarray, shape (sites, steps)
        Cases, and expected cases with the same total. Both are 0 in a cell that was not observed.
    longest
        The most steps in a run.
    prospective
        Whether every run ends at the last step.
    controls
        The number of controls of a Bernoulli scan, else 0.
    signs
        Whether excesses (1) or deficits (−1) are sought, or both.
    whole
        Whether each circle is also tried over the whole period, though that is longer than `longest`.
    """

    counts: NDArray[np.number]
    expected: NDArray[np.float64]
    zones: Zones
    null: Null
    longest: int
    prospective: bool = False
    controls: float = 0.0
    signs: tuple[int, ...] = (1,)
    whole: bool = False

    @property
    def first_step(self) -> int:
        """The earliest step that a run can hold."""
        return max(self.counts.shape[1] - self.longest, 0) if self.prospective else 0

    @cached_property
    def cases(self) -> float:
        return float(self.counts.sum())

    @property
    def credible_ratio(self) -> float:
        """About the ratio that chance gives the best cylinder in 1 table in 100, from the number of cylinders."""
        runs = self.longest * (1 if self.prospective else self.counts.shape[1] - (self.longest - 1) / 2)
        return _CREDIBLE_SHARE * math.log(max(int(self.zones.closes.sum()) * runs, 1_000))

    def batch_sizes(self, replicates: int) -> list[int]:
        """Cut the replicates into batches whose sizes depend on the table alone, so that seeds do too."""
        size = batch_size(self.counts[:, self.first_step :].size)
        return [min(size, replicates - done) for done in range(0, replicates, size)]

    @property
    def batches_at_once(self) -> int:
        return max(int(BATCHES_BYTES / batch_bytes(self.counts[:, self.first_step :].size)), 2)

    def largest_ratios(self, tables: NDArray[np.float32]) -> NDArray[np.float64]:
        """The largest log likelihood ratio in each table (site × step from `first_step` on × table)."""
        expected = np.array(self.expected[:, self.first_step :], dtype=np.float64, order="C")
        zones, best = self.zones, np.zeros(tables.shape[2])
        circles = (zones.offsets, zones.members, zones.closes)
        rules = (range_edges(self.cases), self.longest, self.prospective, self.cases, float(self.controls))
        periods = [(tables, expected)]
        if self.whole:
            periods.append((tables.sum(axis=1, keepdims=True), expected.sum(axis=1, keepdims=True)))
        for sign, (counts, means) in itertools.product(self.signs, periods):
            centres_at_once = max(_CELLS_AT_ONCE * len(counts) // (zones.members.size * counts[0].size), 1)
            for first, stop in spans(len(counts), centres_at_once):
                stop_if_abandoned()
                _LARGEST_BY_SIGN[sign](counts, means, *circles, *rules, first, stop, best)
        return best

    @property
    def preview_stride(self) -> int:
        """The `stride` of `clusters` that is quick enough to follow a slider."""
        steps = self.counts.shape[1] - self.first_step
        runs = steps * (4 if self.prospective else RUNS_PER_START + self.longest)
        return min(-(-self.zones.members.size * runs // _PREVIEW_RUNS), _WIDEST_STRIDE)

    def clusters(self, stride: int = 1) -> Iterator[Cylinder]:
        """Yield clusters in descending order of their ratio, computing each only when it is asked for.

        Every centre offers its best cylinder, then its best before and after that one, and so on. A cylinder is
        skipped when it shares a site with an earlier one, unless at least one step lies between their periods.

        With a `stride`, only one centre in so many offers its large circles, which differ little from its neighbours'.
        """
        zones, first = self.zones, self.first_step
        observed, expected = _running_totals(self.counts[:, first:]), _running_totals(self.expected[:, first:])
        steps, sizes = observed.shape[1] - 1, np.diff(zones.offsets)
        fewer = np.minimum(np.maximum(sizes // (2 * stride), _SMALL_CIRCLE), sizes)
        searched = np.where(np.arange(sizes.size) % stride, fewer, sizes)
        circles = np.column_stack([zones.offsets[:-1], zones.offsets[:-1] + searched])
        totals = {False: (observed, expected), True: (observed[:, [0, -1]].copy(), expected[:, [0, -1]].copy())}
        rules = (self.longest, self.prospective, self.cases, float(self.controls))
        offers: list[tuple[float, int, int, int, int, int, int, int, bool]] = []

        def offer(centres: range, low: int, high: int, sign: int, whole: bool) -> None:
            stop_if_abandoned()
            searched = (zones.members, zones.closes, circles[centres.start : centres.stop])
            found = _BEST_BY_SIGN[sign](*totals[whole], *searched, low, high, *rules)
            for centre, (ratio, size, start, stop) in zip(centres, found.tolist(), strict=True):
                begin, end = (0, steps) if whole else (int(start), int(stop))
                if size:  # rounding makes the same cylinder, reached from two centres, an exact tie
                    heapq.heappush(offers, (-round(ratio, 9), int(size), centre, begin, end, low, high, sign, whole))

        runs = max(int(searched.sum()), 1) * steps * (RUNS_PER_START + self.longest * (not self.prospective))
        pieces = spans(len(observed), max(_RUNS_AT_ONCE * len(observed) // runs, 1))
        for sign, whole, centres in itertools.product(self.signs, {False, self.whole}, pieces):
            offer(range(*centres), 0, 1 if whole else steps, sign, whole)
        taken = np.zeros((len(observed), steps), bool)
        while offers:
            negative_ratio, size, centre, start, stop, low, high, sign, whole = heapq.heappop(offers)
            sites, radius = zones.sites(centre, size), zones.radius(centre, size)
            if not taken[sites, max(start - 1, 0) : stop + 1].any():
                taken[sites, start:stop] = True
                yield Cylinder(sites, centre, radius, first + start, first + stop, -negative_ratio, sign)
            for before, after in ((low, start), (stop, high)):
                if before < after and not (self.prospective or whole or taken[centre].all()):
                    offer(range(centre, centre + 1), before, after, sign, False)


def batch_size(cells: float) -> int:
    return int(np.clip(_BATCH_CELLS // cells // _SMALLEST_BATCH * _SMALLEST_BATCH, _SMALLEST_BATCH, _LARGEST_BATCH))


def batch_bytes(cells: float) -> float:
    """Its tables, and the arrays of one draw."""
    return (4 * batch_size(cells) + 48) * cells


def strongest_run(observed: NDArray[np.float64], expected: NDArray[np.float64], sign: int) -> tuple[int, int] | None:
    """The start and stop of the run, of any length, whose ratio is furthest above (or below) that of the rest."""
    cases = float(observed.sum())
    series = (_running_totals(row[None]) for row in (observed, expected * cases / expected.sum()))
    alone = (np.zeros(1, np.int32), np.ones(1, bool), np.array([[0, 1]]))
    _, size, start, stop = _BEST_BY_SIGN[sign](*series, *alone, 0, len(observed), len(observed), False, cases, 0.0)[0]
    return (int(start), int(stop)) if size else None


def _running_totals(table: NDArray) -> NDArray[np.float64]:
    totals = np.zeros((table.shape[0], table.shape[1] + 1))
    np.cumsum(table, axis=1, out=totals[:, 1:])
    return totals


def replicate_batch(scan: Scan, seed: int, batch: tuple[int, int]) -> NDArray[np.float64]:
    """Draw a batch (its number, its size) of tables under the null hypothesis and return the largest ratio of each."""
    rng, size = chunk_generator(seed, batch[0]), batch[1]
    padded = -(-size // _SMALLEST_BATCH) * _SMALLEST_BATCH  # whole vectors are quicker than a ragged end
    tables = np.zeros((*scan.counts[:, scan.first_step :].shape, padded), np.float32)
    for index in range(size):
        stop_if_abandoned()
        tables[:, :, index] = scan.null.draw(rng, scan.first_step)
    return scan.largest_ratios(tables)[:size]


def p_value(ratio: float, maxima: NDArray[np.float64]) -> float:
    """The share of replicates, counting the data as one, whose best cylinder is at least as extreme."""
    return float((1 + np.count_nonzero(maxima >= ratio - 1e-8 * max(ratio, 1.0))) / (1 + len(maxima)))
