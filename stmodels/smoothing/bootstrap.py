"""BB-MASE: the error of step 1 on block-bootstrap copies of the data (Yang & Qiu 2022)."""

from typing import NamedTuple

import numpy as np

from stmodels.running.chunks import chunk_generator
from stmodels.smoothing.mean import local_mean, space_smoothers, time_line
from stmodels.smoothing.networks import FixedSites, Network
from stmodels.smoothing.windows import Floats, Window, ratio, tiles, time_blocks

#: Steps in a resampled block.
BLOCK = 5


class Pilots(NamedTuple):
    """The centred residuals of a rough fit, which are resampled, and the window of the smooth fit they are added to."""

    residuals: Floats
    smooth: Window
    block: int


def fit_pilots(network: Network, rough: Window, smooth: Window, block: int = BLOCK) -> Pilots:
    residuals = network.values - local_mean(network, rough).mean
    return Pilots(residuals - residuals[network.observed].mean(), smooth, min(block, network.n_steps))


def drawn_scores(
    network: Network,
    pilots: Pilots,
    time_bandwidths: Floats,
    space_bandwidths: Floats,
    limit: int,
    seed: int,
    draw: int,
) -> Floats:
    """Score every candidate on one resample, at up to `limit` cells. Gaps and sites travel with their time slice."""
    n_steps, block = network.n_steps, pilots.block
    starts = chunk_generator(seed, draw).integers(n_steps - block + 1, size=-(-n_steps // block))
    noise = network.reordered(pilots.residuals, (starts[:, None] + np.arange(block)).ravel()[:n_steps])
    truth = local_mean(network, pilots.smooth, noise.cells).mean
    copy = noise.with_values(truth + noise.values)
    at, index = copy.sample(limit)
    observed = copy.observed[index]
    scores = np.full((len(time_bandwidths), len(space_bandwidths)), np.nan)
    for row, time in enumerate(time_bandwidths if observed.any() else ()):
        memo: dict = {}
        for column, space in enumerate(space_bandwidths):
            errors = local_mean(copy, Window(time, space), at, memo).mean - truth[index]
            scores[row, column] = np.mean(errors[observed] ** 2)
    return scores


def limiting_scores(
    network: FixedSites, pilots: Pilots, time_bandwidths: Floats, space_bandwidths: Floats, limit: int
) -> Floats:
    """Return the exact average over all resamples of a balanced table, at up to `limit` cells.

    Blocks are drawn independently, so the score is the squared error on the expected resample plus one variance per
    block. Each variance is the inner product of a matrix that depends on time alone with one that depends on space.
    """
    n_steps, block = network.n_steps, pilots.block
    at, index = network.sample(limit)
    truth = local_mean(network, pilots.smooth).mean
    by_offset = np.array([pilots.residuals[i : n_steps - block + 1 + i].mean(axis=0) for i in range(block)])
    expected = network.with_values(truth + by_offset[np.arange(n_steps) % block])
    in_space = [_space_products(network, pilots, at.points, Window(1, space)) for space in space_bandwidths]
    scores = np.empty((len(time_bandwidths), len(space_bandwidths)))
    for row, time in enumerate(time_bandwidths):
        in_time = _time_products(n_steps, at.times, Window(time, 1), block)
        memo: dict = {}
        for column, space in enumerate(space_bandwidths):
            bias = local_mean(expected, Window(time, space), at, memo).mean - truth[index]
            scores[row, column] = np.mean(bias**2) + np.vdot(in_time, in_space[column]) / bias.size
    return scores


def _time_products(n_steps: int, times: Floats, window: Window, block: int) -> Floats:
    """Sum over target times and blocks the products of the weights of (T₁, T₀) at each pair of offsets in a block."""
    line = time_line(n_steps, times, window)
    products = np.zeros((2 * block, 2 * block))
    for rows, steps, weights in time_blocks(n_steps, times, window, degree=1):
        constant, tilted = ratio(weights, line.total[rows, None])
        tilt, centre = line.tilt[0, rows, None], line.centre[0, rows, None]
        smoothers = np.array([constant * (1 + tilt * centre) - tilt * tilted, constant])
        padded = np.pad(smoothers, ((0, 0), (0, 0), (steps.start % block, -steps.stop % block)))
        by_offset = padded.reshape(2, -1, block).transpose(0, 2, 1).reshape(2 * block, -1)
        products += by_offset @ by_offset.T
    return products


def _space_products(network: FixedSites, pilots: Pilots, points: Floats, window: Window) -> Floats:
    """Sum over target sites the covariances, across block starts, of the residuals smoothed by (P₀, P₁ − P₀)."""
    block, window = pilots.block, network.widened(window)
    n_starts = network.n_steps - block + 1
    products = np.zeros((2 * block, 2 * block))
    for tile, sources in tiles(network.positions, points, window.widest(points)):
        *smoothers, _ = space_smoothers(network.positions[sources], network.weights[0, sources], points[tile], window)
        smoothed = [pilots.residuals[:, sources] @ smoother for smoother in smoothers]
        shifted = np.array([field[i : n_starts + i] for field in smoothed for i in range(block)])
        centred = (shifted - shifted.mean(axis=1, keepdims=True)).reshape(2 * block, -1)
        products += centred @ centred.T / n_starts
    return products
