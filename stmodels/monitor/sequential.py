"""Yang and Qiu's charts: a CUSUM and an EWMA of residuals that are decorrelated in time and space.

The decorrelation and the limit are renewed at fixed intervals, each time from earlier steps alone.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor.replay import Hit, Replay
from stmodels.monitor.series import positions
from stmodels.monitor.zones import Zones, join
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.chunks import chunk_generator
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

_LAGS, _BLOCK = 5, 13
_ALLOWANCE, _SMOOTHING = 0.1, 0.1
_POOLED = 5
_CLIP = 4.0
_FALSE_ALARMS_DRAWN, _LONGEST_PATH = 40, 50_000
_GENERAL_SHARE = 0.3


def sequential_hits(replay: Replay, chart: str, chance: Array, seed: int) -> tuple[list[Hit], NDArray[np.bool_]]:
    """The hits of ``"cusum"`` (any change) or ``"ewma"`` (a general or a local rise), and the steps tested."""
    order, pace = replay.order, replay.pace
    kinds = [normal[:, order] for normal in replay.standardised()]
    zones, (steps, sites) = Zones.empty(positions(replay.series.table)[order]), kinds[0].shape
    cusum, interval, window = chart == "cusum", pace.scores_kept // 10, pace.windows[-1]
    # Column 0 is the whole area. The others are the places, for the EWMA only.
    inputs = np.full((steps, 1 if cusum or sites == 1 else 1 + sites), np.nan)
    state, tested, hits = np.zeros(inputs.shape[1]), np.zeros(steps, bool), []
    first = int(np.argmax(np.isfinite(kinds[0]).any(axis=1))) + interval
    for start in range(first, steps, interval):
        stop_if_abandoned()
        past, now = slice(max(start - pace.scores_kept, first - interval), start), slice(start, start + interval)
        normal = kinds[int(replay.seasonal[start])]
        white = _whitened(normal[past], normal[now])
        count = np.where(np.isfinite(white).any(axis=1), np.isfinite(white).sum(axis=1), np.nan)
        inputs[now, 0] = np.nansum(white**2 - 1 if cusum else white, axis=1) / np.sqrt(count * (1 + cusum))
        if inputs.shape[1] > 1:
            for site in np.flatnonzero(np.isfinite(normal[past]).any(axis=0) & ~zones.joined):
                join(zones, site)
            inputs[now, 1:] = _pooled(white, zones)
        calibration = inputs[past][np.isfinite(inputs[past, 0])]
        if len(calibration) < interval // 2 or not np.ptp(calibration[:, 0]) or not chance[start] > 0:
            continue
        tested[now] = np.isfinite(inputs[now, 0])
        parts = [(slice(0, 1), _GENERAL_SHARE), (slice(1, None), 1 - _GENERAL_SHARE)]
        for columns, share in parts if zones.joined.sum() > 1 else [(slice(0, 1), 1.0)]:
            earlier, later = _standardised(calibration[:, columns], inputs[now, columns], cusum)
            limit = _limit(earlier, share * chance[start], cusum, chunk_generator(seed, start - first))
            for step, column, value in _signalled(later, state[columns], limit, cusum):
                near = zones.nearest[column, :_POOLED][_weights(zones)[column] > 0] if columns.start else []
                hits.append(Hit(start + step, window, value / limit - 1, tuple(order[near].tolist())))
    return sorted(hits), tested


def _whitened(past: Array, now: Array) -> Array:
    """Remove what the last five steps predict, at the site and over all sites; then the correlation between sites."""
    past = past[int(np.argmax(np.isfinite(past).any(axis=1))) :]
    both = np.vstack([np.clip(past, -_CLIP, _CLIP), now])
    known, filled = np.isfinite(both), np.nan_to_num(both)
    common = filled.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    errors = np.zeros(both.shape)
    for part in (common, (filled - common) * known):
        padded = np.vstack([np.zeros((_LAGS, part.shape[1])), part])
        lagged = np.stack([padded[_LAGS - lag : -lag] for lag in range(1, _LAGS + 1)], axis=-1)
        design = lagged[: len(past)].reshape(-1, _LAGS)
        # The ridge matters only for a short history of few sites.
        gram = design.T @ design + (10 * design.var() + 1e-12) * np.eye(_LAGS)
        errors += part - lagged @ np.linalg.solve(gram, design.T @ part[: len(past)].ravel())
    seen = known[: len(past)].sum(axis=0)
    errors *= known & (seen >= _LAGS)
    errors /= np.sqrt(((errors[: len(past)] ** 2).sum(axis=0) + 1) / (seen + 1))
    # The correlation is shrunk towards none, the more so the more sites there are for the steps seen.
    _, singular, directions = np.linalg.svd(errors[: len(past)] / np.sqrt(len(past)), full_matrices=False)
    shrinkage = (sites := max(int((seen >= _LAGS).sum()), 1)) / (sites + len(past))
    gains = ((1 - shrinkage) * singular**2 + shrinkage) ** -0.5 - shrinkage**-0.5
    latest = errors[len(past) :]
    white = latest * shrinkage**-0.5 + (latest @ directions.T * gains) @ directions
    return np.where(known[len(past) :] & (seen >= _LAGS), white, np.nan)


def _weights(zones: Zones) -> Array:
    """Epanechnikov weights of each site's nearest, out to the next one."""
    squared = zones.distance[:, : _POOLED + 1]
    reach = np.where(np.isfinite(squared), squared, 0).max(axis=1, keepdims=True)
    weights = 1 - squared[:, :_POOLED] / np.where(reach > 0, reach, 1)
    return np.where(weights > 1e-6, weights, 0.0)


def _pooled(white: Array, zones: Zones) -> Array:
    near = white[:, zones.nearest[:, :_POOLED]]
    weights = _weights(zones) * np.isfinite(near)
    size = np.sqrt((weights**2).sum(axis=2))
    return np.nansum(near * weights, axis=2) / np.where(size > 0, size, np.nan)


def _standardised(earlier: Array, later: Array, cusum: bool) -> tuple[Array, Array]:
    """Scale by the earlier steps, in which outbreaks are clipped. A gap adds nothing."""
    known = earlier[np.isfinite(earlier)]
    if not known.size:
        return np.nan_to_num(earlier), np.nan_to_num(later) * 0
    middle = np.median(known)
    reach = _CLIP * 1.5 * max(np.quantile(np.abs(known - middle), 0.9) / 2, 1e-9)
    known, earlier = (np.clip(values, middle - reach, middle + reach) for values in (known, earlier))
    centre = known.mean()
    if cusum:
        # Over many sites, a drift of a few percent in the estimated variance exceeds the CUSUM's allowance.
        centre = max(centre, earlier[-2 * _BLOCK :].mean()) + known.std() / np.sqrt(2 * _BLOCK)
    spread = max(known.std(), 1e-9)
    return np.nan_to_num((earlier - known.mean()) / spread), np.nan_to_num((later - centre) / spread)


def _limit(earlier: Array, chance: float, cusum: bool, random: np.random.Generator) -> float:
    """By bisection, the limit at which a block bootstrap of the earlier steps gives the false alarms allowed."""
    blocks = min(int(_FALSE_ALARMS_DRAWN / chance), _LONGEST_PATH) // _BLOCK + 1
    path = ((random.integers(len(earlier), size=(blocks, 1)) + np.arange(_BLOCK)) % len(earlier)).ravel()
    low, high = 0.0, 100.0 if cusum else 3.0
    for _ in range(10):
        middle = (low + high) / 2
        alarms = _run(earlier, path, np.zeros(earlier.shape[1]), middle, cusum, np.zeros((0, 2)))
        low, high = (middle, high) if alarms > chance * path.size else (low, middle)
    return high


def _signalled(inputs: Array, state: Array, limit: float, cusum: bool) -> Iterator[tuple[int, int, float]]:
    found = np.full((len(inputs), 2), -1.0)
    _run(inputs, np.arange(len(inputs)), state, limit, cusum, found)
    for step in np.flatnonzero(found[:, 0] >= 0):
        yield int(step), int(found[step, 0]), float(found[step, 1])


@kernel
def _run(inputs: Array, path: NDArray[np.int64], state: Array, limit: float, cusum: bool, found: Array) -> int:
    """Count the alarms along `path`, restarting after each. `found`, unless empty, gets each one's column and value."""
    alarms = 0
    for step in range(path.size):
        highest = 0
        for column in range(state.size):
            value = inputs[path[step], column]
            if cusum:
                state[column] = max(state[column] + value - _ALLOWANCE, 0.0)
            else:
                state[column] += _SMOOTHING * (value - state[column])
            if state[column] > state[highest]:
                highest = column
        if state[highest] > limit:
            alarms += 1
            if found.size:
                found[step, 0], found[step, 1] = highest, state[highest]
            for column in range(state.size):
                state[column] = 0.0
    return alarms
