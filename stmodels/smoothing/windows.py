"""The product kernel, and its weights as banded blocks in time and dense tiles in space."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.kernels import kernel
from stmodels.running.threads import LOCAL
from stmodels.smoothing.long_windows import add_polynomial_sums

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

#: ε of the bimodal kernel that modified cross-validation uses (Yang & Qiu 2019, equation 8).
NOTCH = 0.1
#: Smaller weights are rounding error at the rim of a window, and count as outside it.
RIM = 1e-12
#: Added to the diagonal of the centred design, so that a slope the window cannot identify becomes zero.
RIDGE = 1e-10
#: The most targets that share one dense matrix of spatial weights.
TILE = 128
#: Where many sources reach a tile, it has fewer targets, so that its matrix keeps to about this size.
_TILE_ENTRIES, _SMALLEST_TILE = 400_000, 32
#: A widened window reaches this far past its last site, which so gets some weight.
BEYOND_LAST_SITE = 1.05
#: With more steps than this, wide windows are summed by running moments.
LONG_RECORD = 10_000
_REACH_FOR_THREADS = 500
#: Bounds a block's targets × the window's reach.
_BAND = 400_000
_RUN, _SHORT_RUN, _WIDE, _NARROW = 96, 24, 250, 16


@dataclass(frozen=True)
class Window:
    """The weights K(Δt / time)·K(distance / space), with K(u) = 1 − u² inside the unit radius.

    Attributes
    ----------
    time, space : float
        Radii of the support, in steps and in the units of the plane.
    gap : int
        Observations within this many steps of the target get no weight; -1 keeps them all.
    notched : bool
        Whether both kernels fall linearly to zero at the centre.
    sites : KDTree, optional
    least_sites : int
        Around each target the space radius is widened until it holds this many of the `sites`.
    """

    time: float
    space: float
    gap: int = -1
    notched: bool = False
    sites: KDTree | None = None
    least_sites: int = 0

    @property
    def reach(self) -> int:
        """The longest lag, in whole steps, that has any weight."""
        return math.ceil(self.time) - 1

    def radii(self, points: Floats) -> Floats:
        """The space radius at each point."""
        if self.sites is None:
            return np.full(len(points), float(self.space))
        return np.maximum(BEYOND_LAST_SITE * self.sites.query(points, [self.least_sites])[0][:, 0], self.space)

    def widest(self, points: Floats) -> float:
        return self.space if self.sites is None else float(self.radii(points).max(initial=self.space))

    def in_time(self, lags: NDArray, power: float = 1.0) -> Floats:
        """Return the time kernel at `lags`, raised to `power`; power 0 gives the indicator of the window."""
        scaled = np.abs(lags) / self.time
        weights = 1.0 - scaled * scaled
        if self.notched:
            weights = np.where(scaled < NOTCH, (1 - NOTCH**2) / NOTCH * scaled, weights)
        inside = (weights > RIM) & (np.abs(lags) > self.gap)
        return np.where(inside, weights if power == 1 else np.abs(weights) ** power, 0.0)

    def in_space(self, sources: Floats, points: Floats, degree: int = 0, power: float = 1.0) -> Floats:
        """Return K·(1, x, y, x², xy, y²) up to `degree`, shaped (terms, sources, points); x and y are in radii."""
        out = np.empty(((1, 3, 6)[degree], len(sources), len(points)))
        scales = 1.0 / self.radii(points)
        _fill_space_weights(
            np.array(sources.T, order="C"), np.array(points.T, order="C"), scales, self.notched, power, out
        )
        return out


@kernel(inline="always")
def space_weight(squared: float, notched: bool, power: float) -> float:
    """Return the kernel at a squared distance in radii, raised to the power 1, ½ or 0."""
    weight = 1.0 - squared
    if notched and squared < NOTCH * NOTCH:
        weight = (1 - NOTCH * NOTCH) / NOTCH * math.sqrt(squared)
    if weight <= RIM:
        return 0.0
    if power == 1.0:
        return weight
    return math.sqrt(weight) if power == 0.5 else 1.0


@kernel(error_model="numpy")
def _fill_space_weights(
    sources: Floats, points: Floats, scales: Floats, notched: bool, power: float, out: Floats
) -> None:
    for j in range(sources.shape[1]):
        source_x, source_y = sources[0, j], sources[1, j]
        for k in range(points.shape[1]):
            x, y = (source_x - points[0, k]) * scales[k], (source_y - points[1, k]) * scales[k]
            out[0, j, k] = space_weight(x * x + y * y, notched, power)
        if out.shape[0] > 1:
            for k in range(points.shape[1]):
                out[1, j, k] = out[0, j, k] * (source_x - points[0, k]) * scales[k]
            for k in range(points.shape[1]):
                out[2, j, k] = out[0, j, k] * (source_y - points[1, k]) * scales[k]
        if out.shape[0] > 3:
            for k in range(points.shape[1]):
                out[3, j, k] = out[1, j, k] * (source_x - points[0, k]) * scales[k]
            for k in range(points.shape[1]):
                out[4, j, k] = out[1, j, k] * (source_y - points[1, k]) * scales[k]
            for k in range(points.shape[1]):
                out[5, j, k] = out[2, j, k] * (source_y - points[1, k]) * scales[k]


def time_blocks(
    n_steps: int, times: Floats, window: Window, degree: int = 0, power: float = 1.0, columns: int = 1
) -> Iterator[tuple[slice, slice, Floats]]:
    """Yield (rows, steps, K·τ^(0..degree)) for runs of the ascending target `times`, with τ = lag / radius."""

    def weigh(lags: NDArray) -> Floats:
        weights = np.empty((degree + 1, *lags.shape))
        weights[0] = window.in_time(lags, power)
        for order in range(degree):
            weights[order + 1] = weights[order] * (lags / window.time)
        return weights

    reach = min(window.reach, n_steps - 1)
    size = 32 if reach < 64 else min(max(_BAND // reach, 2), 128)
    consecutive = _in_a_run(times, size)
    if consecutive:  # every block is then a piece of the same Toeplitz matrix
        taps = weigh(np.arange(-reach - size + 1, reach + size))
        band = np.lib.stride_tricks.sliding_window_view(taps, size + 2 * reach, axis=1)[:, ::-1].copy()
    else:
        # Far-apart targets share no steps, and in a wide table a common block would mostly multiply zeros.
        size = 1 if columns >= 256 and np.ptp(times) > len(times) * window.time else min(size, 16)
    for start in range(0, len(times), size):
        stop_if_abandoned()
        block = times[start : start + size]
        rows = slice(start, start + len(block))
        if consecutive:
            origin = int(block[0]) - reach
            first, last = max(origin, 0), min(int(block[-1]) + reach + 1, n_steps)
            yield rows, slice(first, last), band[:, : len(block), first - origin : last - origin]
        else:
            first = min(max(math.ceil(block[0] - window.time), 0), n_steps)
            last = max(min(math.floor(block[-1] + window.time) + 1, n_steps), first)
            yield rows, slice(first, last), weigh(np.arange(first, last) - block[:, None])


def sum_over_time(field: Floats, times: Floats, window: Window, degree: int = 0, power: float = 1.0) -> Floats:
    """Return Σ K·τ^(0..degree)·field at each target time, shaped (degree + 1, times, columns).

    A banded product rather than an FFT, so that an empty window sums to exactly zero.
    """
    out = np.empty((degree + 1, len(times), field.shape[1]))

    def fill(block: tuple[slice, slice, Floats]) -> None:
        rows, steps, weights = block
        np.matmul(weights, field[steps], out=out[:, rows])

    if len(field) > LONG_RECORD and window.reach > _WIDE and power in (0, 1) and not (times % 1).any():
        return _sum_over_long_record(field, times, window, power, out)
    if power == 1 and not window.notched and min(window.reach, len(field)) > window.gap + _WIDE and _in_a_run(times):
        return _sum_over_wide_windows(field, int(times[0]), window, out)
    if field.shape[1] <= _NARROW and window.reach <= _WIDE and _in_a_run(times):
        return _sum_over_few_columns(field, times, window, degree, power)
    blocks = time_blocks(len(field), times, window, degree, power, field.shape[1])
    # Only the blocks of a run share their weights; any others would pile up ahead of the threads.
    threaded = window.reach >= _REACH_FOR_THREADS and _in_a_run(times, 128)
    deque(LOCAL.map(fill, blocks) if threaded else map(fill, blocks), maxlen=0)
    return out


def _in_a_run(times: Floats, longer_than: int = _RUN) -> bool:
    return len(times) > longer_than and times[0] % 1 == 0 and bool((np.diff(times) == 1).all())


def _sum_over_few_columns(field: Floats, times: Floats, window: Window, degree: int, power: float) -> Floats:
    """For consecutive times. All blocks have the same weights, so one call multiplies them all."""
    reach, blocks, columns = window.reach, -(-len(times) // _SHORT_RUN), field.shape[1]
    lags = np.arange(-reach, reach + _SHORT_RUN) - np.arange(_SHORT_RUN)[:, None]
    weights = window.in_time(lags, power) * np.array([(lags / window.time) ** order for order in range(degree + 1)])
    padded, first = np.zeros((blocks * _SHORT_RUN + 2 * reach, columns)), int(times[0]) - reach
    held = field[max(first, 0) : max(first + len(padded), 0)]
    padded[max(-first, 0) :][: len(held)] = held
    pieces = np.lib.stride_tricks.sliding_window_view(padded, lags.shape[1], axis=0)[::_SHORT_RUN].swapaxes(1, 2)
    sums = (weights[:, None] @ pieces).reshape(degree + 1, blocks * _SHORT_RUN, columns)
    return np.ascontiguousarray(sums[:, : len(times)])


def _sum_over_long_record(field: Floats, times: Floats, window: Window, power: float, out: Floats) -> Floats:
    """Fill `out` for whole times, from each range of lags over which the kernel is one polynomial."""
    reach = int(min(window.reach, len(field) + np.abs(times).max(initial=0)))
    reach -= not window.in_time(np.array(reach))
    notch = min(math.ceil(NOTCH * window.time) - 1, reach) if window.notched else -1
    first = max(window.gap + 1, int(window.notched))
    ranges = [(max(first, notch + 1), reach, (1.0, 0.0, -1.0)), (first, notch, (0.0, (1 - NOTCH**2) / NOTCH, 0.0))]
    field, steps, out[:] = np.require(field, float, ["C", "W"]), times.astype(np.int64), 0.0
    for low, high, terms in ranges:
        weight = np.array(terms if power else (1.0, 0.0, 0.0))
        if low == 0:
            add_polynomial_sums(field, steps, -high, high, float(window.time), weight, out)
        elif low <= high:
            add_polynomial_sums(field, steps, low, high, float(window.time), weight, out)
            add_polynomial_sums(field, steps, -high, -low, float(window.time), weight * (1, -1, 1), out)
    return out


def _sum_over_wide_windows(field: Floats, first_time: int, window: Window, out: Floats) -> Floats:
    """Fill `out` for consecutive times, a block at a time.

    Over the steps that all targets of a block weigh, the kernel is one polynomial, so a few moments of those steps
    serve every target. Only the steps near a rim or the gap need a weight for each target.
    """
    (terms, count, _), reach, gap = out.shape, window.reach, max(window.gap, 0)
    rows, lags = np.arange(_RUN), np.arange(-reach, reach + _RUN)  # both from the block's first target
    shared = (lags > _RUN - 1 - reach) & (lags < reach) & ((lags < -gap) | (lags >= _RUN + gap))
    powers = (lags / window.time) ** np.arange(terms + 2)[:, None] * shared
    apart = lags[~shared] - rows[:, None]
    weights = window.in_time(apart) * (apart / window.time) ** np.arange(terms)[:, None, None]
    # τⁿ = (u − v)ⁿ by powers of u, where v is the target's own offset in radii.
    expansions = np.array(
        [[math.comb(n, k) * (-rows / window.time) ** abs(n - k) for k in range(terms + 2)] for n in range(terms + 2)]
    )
    mixing = (expansions[:-2] - expansions[2:]).transpose(0, 2, 1)

    def fill(start: int) -> None:
        steps, size = first_time + start + lags, min(_RUN, count - start)
        low, high = np.searchsorted(steps, (0, len(field)))
        near = steps[~shared]
        inside = slice(*np.searchsorted(near, (0, len(field))))
        block = np.matmul(weights[:, :size, inside], field[near[inside]], out=out[:, start : start + size])
        block += mixing[:, :size] @ (powers[:, low:high] @ field[steps[0] + low : steps[0] + high])

    deque(LOCAL.map(fill, range(0, count, _RUN)), maxlen=0)
    return out


def time_moments(n_steps: int, times: Floats, window: Window) -> Floats:
    """Return Σ K·(1, τ, τ²) over a record without gaps, shaped (3, times)."""
    if (times % 1).any() or times[0] < 0 or times[-1] >= n_steps:
        return sum_over_time(np.ones((n_steps, 1)), times, window, degree=2)[:, :, 0]
    lags = np.arange(min(window.reach, n_steps - 1) + 1)
    weights, scaled = window.in_time(lags), lags / window.time
    weights[0] /= 2  # lag 0 belongs to both sides
    one_side = np.cumsum([weights, weights * scaled, weights * scaled**2], axis=1)
    steps = times.astype(np.intp)
    before = one_side[:, np.minimum(steps, lags[-1])]
    before[1] *= -1
    return before + one_side[:, np.minimum(n_steps - 1 - steps, lags[-1])]


def near(sources: Floats, points: Floats, radius: float) -> Indices:
    """Return the sources within `radius` of the box around `points`."""
    return _near(np.ascontiguousarray(sources, float), np.ascontiguousarray(points, float), float(radius))


@kernel
def _near(sources: Floats, points: Floats, radius: float) -> Indices:
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for k in range(len(points)):
        x, y = points[k, 0], points[k, 1]
        west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
    found, count = np.empty(len(sources), np.intp), 0
    for k in range(len(sources)):
        x, y = sources[k, 0], sources[k, 1]
        found[count] = k
        count += max(west - x, x - east, 0.0) ** 2 + max(south - y, y - north, 0.0) ** 2 < radius**2
    return found[:count]


def tiles(sources: Floats, points: Floats, radius: float) -> Iterator[tuple[Indices | slice, Indices | slice]]:
    """Split `points` into compact groups, and yield each group with the sources that can reach it."""
    if len(points) <= 2 * TILE and len(sources) <= 2 * TILE:
        yield slice(None), slice(None)
        return
    pending = [(np.arange(len(points)), np.arange(len(sources)))] if len(points) else []
    while pending:
        group, candidates = pending.pop()
        members = points.take(group, axis=0)
        candidates = candidates[near(sources.take(candidates, axis=0), members, radius)]
        if len(group) <= min(max(_TILE_ENTRIES // max(len(candidates), 1), _SMALLEST_TILE), TILE):
            stop_if_abandoned()
            yield np.sort(group), candidates
        else:
            along = max(members.T, key=np.ptp)
            ranked = group[np.argpartition(along, len(group) // 2)]
            pending += [(ranked[: len(group) // 2], candidates), (ranked[len(group) // 2 :], candidates)]


def at_sources(sums: Floats, sources: Indices | slice) -> Floats:
    """The last axis at a tile's sources, with no copy if those are all."""
    return sums if isinstance(sources, slice) or len(sources) == sums.shape[-1] else sums.take(sources, axis=-1)


def most_tile_targets(sites: float) -> float:
    return sites if sites <= 2 * TILE else TILE


def most_tile_entries(sites: float) -> float:
    """The largest sources × targets of a tile."""
    return min(sites * most_tile_targets(sites), max(_TILE_ENTRIES, _SMALLEST_TILE * sites))


def spread_evenly(size: int, count: int) -> Indices:
    """Pick about `count` of `size` positions by the golden ratio, which keeps time with no weekly or yearly cycle."""
    if count >= size:
        return np.arange(size)
    turns = np.arange(1, count + 1) * (math.sqrt(5) - 1) / 2
    picked = np.sort(((turns - np.floor(turns)) * size).astype(np.intp))
    return picked[np.diff(picked, prepend=-1) > 0]


def ratio(numerator: NDArray, denominator: NDArray) -> Floats:
    """Divide, giving NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)
