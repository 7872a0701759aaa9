"""The three steps over a whole record, in pieces short enough to report progress and to be abandoned."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stmodels.running.chunks import spans
from stmodels.running.threads import LOCAL
from stmodels.running.work import Work
from stmodels.running.workspace import map_in_workspace
from stmodels.settings import Settings
from stmodels.smoothing.costs import pass_bytes, search_bytes
from stmodels.smoothing.mean import PIECE_CELLS, local_mean, runs_of_times
from stmodels.smoothing.moving import MovingSites
from stmodels.smoothing.networks import Network, Targets
from stmodels.smoothing.variance import local_averages, residuals_of
from stmodels.smoothing.weighted import Factor, factor_of, weighted_mean
from stmodels.smoothing.windows import Floats, Window, spread_evenly

#: Observations of moving sites in one piece of work. A record of several pieces gets a preview first.
PIECE_ROWS = 2_000
#: Pairs of sites in reach of one another, in one piece.
PIECE_PAIRS = 20_000_000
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
    if isinstance(network, MovingSites):
        return [slice(*span) for span in spans(len(network.values), PIECE_ROWS)]
    return runs_of_times(network, PIECE_CELLS)


def preview_rows(network: Network) -> np.ndarray:
    """Choose the times, or for moving sites the observations, that a preview shows."""
    if isinstance(network, MovingSites):
        return spread_evenly(len(network.values), PREVIEW_ROWS)
    count = min(max(PREVIEW_CELLS // len(network.positions), 16), network.n_steps)
    return np.unique(np.linspace(0, network.n_steps - 1, count).round().astype(np.intp))


def targets_at(network: Network, rows: Any) -> Targets:
    times, points, paired = network.cells
    return Targets(times[rows], points[rows] if paired else points, paired)


def _strips(network: Network, window: Window) -> list[Any]:
    """Cut the map from west to east, where so many sites reach one another that a single piece would take long."""
    positions = network.positions
    if isinstance(network, MovingSites) or len(positions) ** 2 <= PIECE_PAIRS:
        return [slice(None)]
    around = network.tree.query_ball_point(
        positions[spread_evenly(len(positions), 20)], window.space, return_length=True
    )
    return np.array_split(
        np.argsort(positions[:, 0], kind="stable"), int(len(positions) * around.mean() / PIECE_PAIRS) + 1
    )


def at_every_cell(
    network: Network,
    estimate: Callable[[Targets], Any],
    window: Window,
    layers: int,
    start: float = 0.0,
    stop: float = 1.0,
) -> Work[Floats]:
    """Return `layers` estimates at every cell, yielding a progress between `start` and `stop` between pieces."""
    out, runs = np.empty((layers, *network.values.shape)), pieces(network)
    parts = list(itertools.product(runs, _strips(network, window)))

    def estimate_part(part: tuple[slice, Any]) -> Any:
        at = targets_at(network, part[0])
        return estimate(at._replace(points=at.points[part[1]]))

    moving = isinstance(network, MovingSites)
    size = search_bytes(network) if moving else pass_bytes(runs[0].stop, len(network.positions))
    for done, ((rows, sites), part) in enumerate(
        zip(parts, map_in_workspace(LOCAL, estimate_part, parts, size), strict=True), 1
    ):
        out[:, rows][..., sites] = part
        if done < len(parts):
            yield start + (stop - start) * done / len(parts)
    return out


def first_step(network: Network, window: Window) -> Work[Floats]:
    """Return the stacked mean and leverage of step 1."""
    return at_every_cell(network, partial(local_mean, network, window), window, 2)


def refit(network: Network, mean: Floats, windows: Windows, rounds: int) -> Work[tuple[Floats, Factor]]:
    """Return the mean after `rounds` of steps 2 and 3, and the covariance that weighted the last."""
    for done in range(rounds):
        start, middle, stop = (done + np.array([0, 0.3, 1])) / rounds
        residuals = residuals_of(network, mean)
        average = partial(local_averages, network, [residuals, residuals**2], windows.covariance)
        factor = factor_of(network, *(yield from at_every_cell(network, average, windows.covariance, 2, start, middle)))
        (mean,) = yield from at_every_cell(
            network, partial(weighted_mean, network, factor, windows.refit), windows.refit, 1, middle, stop
        )
    return mean, factor
