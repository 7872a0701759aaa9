"""The three steps over a whole record, in pieces short enough to report progress and to be abandoned."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stmodels.running.chunks import spans
from stmodels.running.threads import LOCAL
from stmodels.running.work import Work
from stmodels.settings import Settings
from stmodels.smoothing.mean import local_mean
from stmodels.smoothing.moving import MovingSites
from stmodels.smoothing.networks import Network, Targets
from stmodels.smoothing.variance import local_averages, residuals_of
from stmodels.smoothing.weighted import Factor, factor_of, weighted_mean
from stmodels.smoothing.windows import Floats, Window, spread_evenly

#: Cells in one piece of work; a record of several pieces gets a preview first. For moving sites: observations.
PIECE_CELLS, PIECE_ROWS = 400_000, 2_000
PREVIEW_CELLS, PREVIEW_ROWS = 40_000, 500


class Windows(NamedTuple):
    """The windows of steps 1, 2 and 3."""

    mean: Window
    covariance: Window
    refit: Window

    @classmethod
    def of(cls, settings: Settings) -> "Windows":
        mean = Window(settings.time_bandwidth, settings.space_bandwidth)
        return cls(
            mean,
            Window(settings.covariance_time_bandwidth, settings.covariance_space_bandwidth),
            Window(settings.refit_time_bandwidth or mean.time, settings.refit_space_bandwidth or mean.space),
        )


def pieces(network: Network) -> list[slice]:
    """Cut the first axis of the values into pieces of work."""
    size = PIECE_ROWS if isinstance(network, MovingSites) else max(PIECE_CELLS // len(network.positions), 128)
    return [slice(*span) for span in spans(len(network.values), size)]


def preview_rows(network: Network) -> np.ndarray:
    """Choose the times, or for moving sites the observations, that a preview shows."""
    if isinstance(network, MovingSites):
        return spread_evenly(len(network.values), PREVIEW_ROWS)
    count = min(max(PREVIEW_CELLS // len(network.positions), 16), network.n_steps)
    return np.unique(np.linspace(0, network.n_steps - 1, count).round().astype(np.intp))


def targets_at(network: Network, rows: Any) -> Targets:
    times, points, paired = network.cells
    return Targets(times[rows], points[rows] if paired else points, paired)


def at_every_cell(
    network: Network, estimate: Callable[[Targets], Any], layers: int, start: float = 0.0, stop: float = 1.0
) -> Work[Floats]:
    """Return `layers` estimates at every cell, yielding a progress between `start` and `stop` between pieces."""
    out, parts = np.empty((layers, *network.values.shape)), pieces(network)
    for done, part in enumerate(LOCAL.map(estimate, [targets_at(network, rows) for rows in parts]), 1):
        out[:, parts[done - 1]] = part
        if done < len(parts):
            yield start + (stop - start) * done / len(parts)
    return out


def first_step(network: Network, window: Window) -> Work[Floats]:
    """Return the stacked mean and leverage of step 1."""
    return at_every_cell(network, partial(local_mean, network, window), 2)


def refit(network: Network, mean: Floats, windows: Windows, rounds: int) -> Work[tuple[Floats, Factor]]:
    """Return the mean after `rounds` of steps 2 and 3, and the covariance that weighted the last."""
    for done in range(rounds):
        start, middle, stop = (done + np.array([0, 0.3, 1])) / rounds
        residuals = residuals_of(network, mean)
        average = partial(local_averages, network, [residuals, residuals**2], windows.covariance)
        factor = factor_of(network, *(yield from at_every_cell(network, average, 2, start, middle)))
        (mean,) = yield from at_every_cell(
            network, partial(weighted_mean, network, factor, windows.refit), 1, middle, stop
        )
    return mean, factor
