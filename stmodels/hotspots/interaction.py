"""Space-time interaction among events: Knox's test and the space-time K-function, by shuffling the times."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import ticks
from stmodels.errors import ThinDataError
from stmodels.running.chunks import Executor, chunk_generator, spans
from stmodels.running.kernels import kernel
from stmodels.running.work import Work
from stmodels.wording import number

Floats = NDArray[np.float64]

SCALES = np.array([0.25, 0.5, 1, 2, 4])
"""The K-function's distances and lags, as multiples of Knox's."""
HEADLINE_LEVEL = 0.01
FEWEST_EVENTS = 20

_KNOX = 2
_MOST_EVENTS, _MOST_PAIRS = 20_000, 1_000_000
_CHUNK, _STREAM = 50, 31


@dataclass(frozen=True)
class Pairs:
    """The pairs of events within the largest distance, each with the first distance that holds it."""

    times: Floats
    ends: NDArray[np.int32]
    rings: NDArray[np.int8]
    lags: Floats

    def count(self, times: Floats) -> Floats:
        """Pairs within each distance (rows) and each lag (columns)."""
        return _tally(times, self.ends, self.rings, self.lags).cumsum(axis=0).cumsum(axis=1)


@kernel
def _tally(times: Floats, ends: NDArray[np.int32], rings: NDArray[np.int8], lags: Floats) -> Floats:
    counts = np.zeros((lags.size, lags.size))
    for pair in range(rings.size):
        lag = abs(times[ends[pair, 0]] - times[ends[pair, 1]])
        if lag <= lags[-1]:
            column = 0
            while lag > lags[column]:
                column += 1
            counts[rings[pair], column] += 1
    return counts


def _shuffled(pairs: Pairs, seed: int, span: tuple[int, int]) -> Floats:
    rng = chunk_generator(seed, _STREAM, span[0])
    return np.array([pairs.count(rng.permutation(pairs.times)) for _ in range(*span)])


def distinct_events(data: Events, used: NDArray[np.bool_]) -> Floats:
    """Rows of time, in the data's own steps, and position. Events that share both, as duplicates do, count once."""
    times = (ticks(data.times[used]) - ticks(data.start)) / data.step.ticks
    if data.step.unit in ("month", "quarter", "year"):
        times = times.round()
    return np.unique(np.column_stack([times, data.xy[used]]), axis=0)


def usual_closeness(data: Events, used: NDArray[np.bool_]) -> tuple[float, float]:
    """The median distance to the fifth nearest other position, and about a fiftieth of the period."""
    if not used.any():
        return 1.0, 1
    xy, steps = data.xy[used], np.ptp(ticks(data.times[used])) / data.step.ticks
    places = np.unique(xy[:, 0] + 1j * xy[:, 1])
    places = places[chunk_generator(0, _STREAM).permutation(places.size)[:_MOST_EVENTS]].view(float).reshape(-1, 2)
    distance = np.median(KDTree(places).query(places, [min(6, len(places))])[0])
    return float(f"{distance or 1:.2g}"), max(4 * round(steps / 200) or round(steps / 50), 1)


def interaction(
    events: Floats, distance: float, lag: float, unit: str, replicates: int, seed: int, executor: Executor
) -> Work[xr.Dataset]:
    """Count close pairs, and the same with the times shuffled among the events. Yields the share done."""
    if len(events) < FEWEST_EVENTS:
        raise ThinDataError(f"A test of interaction needs at least {FEWEST_EVENTS} events. Choose a longer period.")
    distances, lags, total = distance * SCALES, lag * SCALES, len(events)
    events = events[chunk_generator(seed, _STREAM).permutation(total)[:_MOST_EVENTS]]
    tree = KDTree(events[:, 1:])
    if (plenty := tree.count_neighbors(tree, distances[-1]) / 2 / _MOST_PAIRS) > 1:
        events = events[: int(len(events) / np.sqrt(plenty))]
        tree = KDTree(events[:, 1:])
    ends = tree.query_pairs(distances[-1], output_type="ndarray").astype(np.int32)
    apart = np.linalg.norm(events[ends[:, 0], 1:] - events[ends[:, 1], 1:], axis=1)
    rings = np.searchsorted(distances[:-1] * (1 + 1e-9), apart).astype(np.int8)
    pairs = Pairs(events[:, 0].copy(), ends, rings, lags * (1 + 1e-9))

    parts = [pairs.count(pairs.times)[None]]
    for part in executor.map(partial(_shuffled, pairs, seed), spans(replicates, _CHUNK)):
        parts.append(part)
        yield sum(map(len, parts)) / (replicates + 2)
    counts, ordered = np.concatenate(parts), np.sort(pairs.times)
    soon = [
        (np.searchsorted(ordered, ordered + lag, "right") - np.arange(ordered.size) - 1).sum() for lag in pairs.lags
    ]
    near = np.bincount(rings, minlength=SCALES.size).cumsum()
    expected = np.outer(near, soon) / (ordered.size * (ordered.size - 1) / 2)
    # The data are standardised together with their shuffles, which keeps the test exact.
    scores = ((counts - expected) / np.maximum(counts.std(axis=0), 1e-9)).round(9).sum(axis=(1, 2))
    knox, grid = counts[:, _KNOX, _KNOX], ("distance", "lag")
    low, high = np.quantile(counts[1:], [0.025, 0.975], axis=0)
    variables = {
        "close_pairs": (grid, counts[0], "pairs of events within this distance and lag"),
        "close_pairs_expected": (grid, expected, "the same with no interaction"),
        "close_pairs_low": (grid, low, "2.5% of the shuffles give fewer"),
        "close_pairs_high": (grid, high, "2.5% of the shuffles give more"),
        "knox_p_value": ((), np.mean(knox >= knox[0]), "p-value of Knox's test, at the middle distance and lag"),
        "interaction_p_value": ((), np.mean(scores >= scores[0]), "p-value of the K-function, over all of them"),
        "interaction_share": ((), len(events) / total, "share of the distinct events that was used"),
    }
    return xr.Dataset(
        {name: (dims, values, {"units": "1", "long_name": text}) for name, (dims, values, text) in variables.items()},
        {"distance": ("distance", distances, {"units": unit}), "lag": ("lag", lags, {"units": "the data's own steps"})},
    )


def knox_figures(tested: xr.Dataset) -> dict[str, float]:
    knox = tested[["close_pairs", "close_pairs_expected"]].isel(distance=_KNOX, lag=_KNOX)
    observed, expected = knox["close_pairs"].item(), knox["close_pairs_expected"].item()
    return {
        "distance": knox["distance"].item(),
        "lag": knox["lag"].item(),
        "close_pairs": observed,
        "expected": expected,
        "ratio": observed / expected if expected else np.nan,
        "knox_p_value": tested["knox_p_value"].item(),
        "p_value": tested["interaction_p_value"].item(),
    }


def closeness_words(figures: Mapping[str, Any], table: SiteTable) -> str:
    return f"{number(figures['distance'])} {table.plane.unit} and {table.axis.resolution.describe(figures['lag'])}"
