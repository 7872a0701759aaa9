"""Compiled searches over cylinders: a circle of sites times a run of time steps (Kulldorff's scan statistic).

Tables are site × time, and expected counts are scaled so that the whole study expects its ``cases``. The Bernoulli
scan passes ``controls > 0``, and its expected counts are the cases' share of all the points in a cell.

"""

import math

import numpy as np
from numpy.typing import NDArray

from stmodels.running.kernels import kernel

Floats = NDArray[np.float64]

# Expected counts are cut into ranges that grow by this factor; each range has one screening line.
_RANGE_GROWTH = 5.0
_FIRST_RANGE = 0.004


@kernel
def log_likelihood_ratio(observed: float, expected: float, cases: float, controls: float) -> float:
    """Poisson or Bernoulli log likelihood ratio of a cylinder with ``observed > expected > 0``."""
    ratio = observed * math.log(observed / expected)
    if observed < cases:
        ratio += (cases - observed) * math.log((cases - observed) / (cases - expected))
    if controls > 0.0:
        expected_controls = expected * controls / cases
        inside = expected_controls - (observed - expected)
        if inside > 1e-9:
            ratio += inside * math.log(inside / expected_controls)
        if controls - inside > 1e-9:
            ratio += (controls - inside) * math.log((controls - inside) / (controls - expected_controls))
    return ratio


@kernel
def _best_run(
    observed: Floats, expected: Floats, longest: int, prospective: bool, cases: float, controls: float, best: float
) -> tuple[float, int, int]:
    """Find the run of one circle that beats ``best``, from running totals; its start is -1 if none does.

    A logarithm is taken only where a chi-square bound on the ratio beats the best so far.
    """
    steps = observed.size - 1
    odds = cases / controls if controls > 0.0 else 0.0
    inner, outer = 0.5 + odds, 1.0 + 0.5 * odds
    best_start = best_stop = -1
    if prospective:  # one end for all starts, so that is the loop to make into vector code
        promising = 0
        for start in range(steps):
            mean = expected[steps] - expected[start]
            excess = observed[steps] - observed[start] - mean
            promising += excess * abs(excess) * (inner * (cases - mean) + outer * mean) > best * mean * (cases - mean)
        if promising == 0:
            return best, best_start, best_stop
    for start in range(steps):
        if observed[start + 1] == observed[start]:
            continue
        last = min(start + longest, steps)
        first = steps if prospective else start + 1
        observed_ends, expected_ends = observed[first : last + 1], expected[first : last + 1]
        observed_before, expected_before = observed[start], expected[start]
        promising = 0
        for end in range(observed_ends.size):  # no branches, so that it compiles to vector code
            mean = expected_ends[end] - expected_before
            excess = observed_ends[end] - observed_before - mean
            promising += excess * abs(excess) * (inner * (cases - mean) + outer * mean) > best * mean * (cases - mean)
        if promising == 0:
            continue
        for end in range(observed_ends.size):
            count, mean = observed_ends[end] - observed_before, expected_ends[end] - expected_before
            excess = count - mean
            if count < 2.0 or mean <= 0.0 or excess <= 1e-9 * count:
                continue
            if excess * excess * (inner * (cases - mean) + outer * mean) > best * mean * (cases - mean):
                ratio = log_likelihood_ratio(count, mean, cases, controls)
                if ratio > best * (1.0 + 1e-12):
                    best, best_start, best_stop = ratio, start, first + end
    return best, best_start, best_stop


@kernel
def best_cylinders(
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
    """Search each centre's circles within steps ``start:stop``; the tables hold running totals over time.

    A row of `circles` holds a centre's first member and the one past its last. Each gets a row of results: the ratio,
    the number of sites (0 if no cylinder has an excess), and the run's start and stop.
    """
    found = np.zeros((len(circles), 4))
    for row in range(len(circles)):
        sites, ends = members[circles[row, 0] : circles[row, 1]], closes[circles[row, 0] : circles[row, 1]]
        zone_observed, zone_expected = np.zeros(stop - start + 1), np.zeros(stop - start + 1)
        best, searched = 0.0, 0.0
        for k in range(sites.size):
            site_observed, site_expected = observed[sites[k], start : stop + 1], expected[sites[k], start : stop + 1]
            for step in range(zone_observed.size):
                zone_observed[step] += site_observed[step]
                zone_expected[step] += site_expected[step]
            held = zone_observed[-1] - zone_observed[0]
            if ends[k] and held > searched:  # a circle that gained no case cannot do better
                searched = held
                best, first, last = _best_run(zone_observed, zone_expected, longest, prospective, cases, controls, best)
                if first >= 0:
                    found[row, 1], found[row, 2], found[row, 3] = k + 1, start + first, start + last
        found[row, 0] = best
    return found


@kernel
def _count_needed(expected: float, ratio: float, cases: float, controls: float) -> float:
    """A count, just short of the least one, that a cylinder with this expectation needs to beat ``ratio``."""
    low = expected
    most = cases if controls == 0.0 else min(cases, expected * (cases + controls) / cases)
    high = min(most, expected + math.sqrt(2.0 * ratio * expected) + ratio)
    if high > low:
        for _ in range(9):
            middle = 0.5 * (low + high)
            if log_likelihood_ratio(middle, expected, cases, controls) <= ratio:
                low = middle
            else:
                high = middle
    return low


@kernel
def _set_heights(heights: Floats, edges: Floats, slopes: Floats, ratio: float, cases: float, controls: float) -> None:
    """Lift each line as far as it stays below the counts that beat ``ratio``, over its range of expected counts."""
    left = 0.0
    for line in range(slopes.size):
        low, high = slopes[line] * edges[line], slopes[line] * edges[line + 1]
        right = _count_needed(edges[line + 1], ratio, cases, controls)
        height = max(min(left - low, right - high), 2.0 - high)  # a cluster has two cases or more
        heights[line] = height - 1e-3 - 2e-5 * right  # room for rounding in single precision
        left = right


@kernel
def _screen(
    zone: NDArray[np.float32],
    zone_expected: Floats,
    slope: float,
    ending: NDArray[np.float32],
    peak: NDArray[np.float32],
) -> None:
    """Kadane's recursion for every table at once: the largest sum of count − slope × expected over any run.

    ``peak`` receives that sum, and ``ending`` the largest among the runs that end at the last step.
    """
    zero = np.float32(0.0)
    for table in range(ending.size):
        ending[table] = peak[table] = zero
    for step in range(0, zone.shape[0], 4):  # four steps a pass keep the recursion in registers
        cost0, cost1 = np.float32(slope * zone_expected[step]), np.float32(slope * zone_expected[step + 1])
        cost2, cost3 = np.float32(slope * zone_expected[step + 2]), np.float32(slope * zone_expected[step + 3])
        for table in range(ending.size):
            sum0 = max(ending[table], zero) + (zone[step, table] - cost0)
            sum1 = max(sum0, zero) + (zone[step + 1, table] - cost1)
            sum2 = max(sum1, zero) + (zone[step + 2, table] - cost2)
            sum3 = max(sum2, zero) + (zone[step + 3, table] - cost3)
            ending[table] = sum3
            peak[table] = max(max(peak[table], sum3), max(max(sum0, sum1), sum2))


def range_edges(cases: float) -> Floats:
    """Edges of the ranges of expected counts that `largest_ratios` screens one by one."""
    ranges = max(1, math.ceil(math.log(cases / _FIRST_RANGE, _RANGE_GROWTH)))
    return np.concatenate([[0.0], _FIRST_RANGE * _RANGE_GROWTH ** np.arange(ranges), [cases]])


@kernel
def largest_ratios(
    tables: NDArray[np.float32],
    expected: Floats,
    offsets: NDArray[np.int64],
    members: NDArray[np.int32],
    closes: NDArray[np.bool_],
    edges: Floats,
    longest: int,
    prospective: bool,
    cases: float,
    controls: float,
    first_centre: int,
    stop_centre: int,
    best: Floats,
) -> None:
    """Raise ``best`` to the exact largest log likelihood ratio around these centres, in each of many tables.

    The tables (site × time × table) share ``expected``.

    The ratio is convex in (observed, expected), so the count needed to beat a table's best so far is a concave
    function of the expected count, and lies above its chords. Whether *any* run of a circle rises above a straight
    line is a maximum-subarray problem, solved in one pass over time for all tables side by side. Only the few
    circles that rise above a line are searched run by run.
    """
    sites, steps, count = tables.shape
    lines, padding = edges.size - 1, -steps % 4
    slopes, table_heights = np.zeros(lines), np.zeros(lines)
    heights = np.zeros((lines, count), np.float32)
    zone, zone_expected = np.zeros((padding + steps, count), np.float32), np.zeros(padding + steps)
    zone_flat, tables_flat = zone.reshape(-1)[padding * count :], tables.reshape(sites, -1)
    ending, peak, rise = np.zeros(count, np.float32), np.zeros(count, np.float32), np.zeros(count, np.float32)
    screened = ending if prospective else peak
    running, running_expected = np.zeros(steps + 1), np.zeros(steps + 1)
    next_tuning = first_centre
    for centre in range(first_centre, stop_centre):
        if centre == next_tuning:  # any slopes give the right answer; chords at the typical best screen most sharply
            next_tuning = 4 * centre + 1
            typical = 1.0
            for table in range(count):
                typical += best[table] / count
            slopes[0] = 0.5 / edges[1]
            for line in range(1, lines):
                low, high = edges[line], edges[line + 1]
                gain = _count_needed(high, typical, cases, controls) - _count_needed(low, typical, cases, controls)
                slopes[line] = gain / (high - low)
            for table in range(count):
                _set_heights(table_heights, edges, slopes, best[table], cases, controls)
                for line in range(lines):
                    heights[line, table] = table_heights[line]
        for cell in range(zone_flat.size):
            zone_flat[cell] = 0.0
        for step in range(zone_expected.size):
            zone_expected[step] = 0.0
        for k in range(offsets[centre], offsets[centre + 1]):
            site = members[k]
            for cell in range(zone_flat.size):
                zone_flat[cell] += tables_flat[site, cell]
            least, most = np.inf, 0.0
            for step in range(steps):
                mean = zone_expected[padding + step] + expected[site, step]
                zone_expected[padding + step] = mean
                running_expected[step + 1] = running_expected[step] + mean
                if mean > 0.0:
                    least = min(least, mean)
                most = max(most, running_expected[step + 1] - running_expected[max(step + 1 - longest, 0)])
            if not closes[k]:
                continue
            for table in range(count):
                rise[table] = -1.0
            for line in range(lines):
                if edges[line + 1] >= least and edges[line] <= most:
                    _screen(zone, zone_expected, slopes[line], ending, peak)
                    for table in range(count):
                        rise[table] = max(rise[table], screened[table] - heights[line, table])
            risen = 0
            for table in range(count):
                risen += rise[table] >= 0.0
            for table in range(count if risen else 0):
                if rise[table] < 0.0:
                    continue
                for step in range(steps):
                    running[step + 1] = running[step] + zone[padding + step, table]
                ratio, first, _ = _best_run(
                    running, running_expected, longest, prospective, cases, controls, best[table]
                )
                if first >= 0:
                    best[table] = ratio
                    _set_heights(table_heights, edges, slopes, ratio, cases, controls)
                    for line in range(lines):
                        heights[line, table] = table_heights[line]
