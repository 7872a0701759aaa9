"""Step 1: the local linear mean (Yang & Qiu 2019, equation 3)."""

from typing import NamedTuple

import numpy as np

from stmodels.running.chunks import spans
from stmodels.running.kernels import kernel
from stmodels.smoothing.networks import FixedSites, Network, Targets, Term
from stmodels.smoothing.windows import RIDGE, Floats, Window, at_sources, ratio, sum_over_time, tiles, time_moments

PIECE_CELLS = 400_000


class LocalFit(NamedTuple):
    """The mean at each target, NaN where its window is empty, and the target's leverage.

    The leverage is the share that an observation of unit weight at the target has in its own fit (l_pp). Where
    nothing was observed it bounds the variance of the fit, in units of the variance of one such observation,
    and is huge if the target lies off in a direction whose slope the window cannot identify.
    """

    mean: Floats
    leverage: Floats


class Line(NamedTuple):
    """A local linear smoother along one factor of the kernel: total weight, and centre and spread of the offsets."""

    total: Floats
    centre: Floats
    tilt: Floats  # (C + ridge)⁻¹·centre

    @property
    def distance(self) -> Floats:
        """Squared Mahalanobis distance from the target to the centre."""
        return (self.tilt * self.centre).sum(axis=0)


def local_mean(network: Network, window: Window, at: Targets | None = None, memo: dict | None = None) -> LocalFit:
    """Fit a plane in (t, x, y) by weighted least squares around each target, and return its height there."""
    if at is None and isinstance(network, FixedSites) and len(runs := runs_of_times(network)) > 1:
        whole, (times, points, _) = np.empty((2, *network.values.shape)), network.cells
        for rows in runs:
            whole[0, rows], whole[1, rows] = local_mean(network, window, Targets(times[rows], points))
        return LocalFit(*whole)
    at, window = network.cells if at is None else at, network.widened(window)
    if isinstance(network, FixedSites) and network.steady and len(at.points) > 1:
        return _steady_mean(network, window, at, {} if memo is None else memo)
    fit = LocalFit(np.empty(at.shape), np.empty(at.shape))
    terms = [Term(network.weights, 2), Term(network.weighted_values, 1)]
    for index, (moments, products) in network.sums(terms, window, at, memo):
        height, fit.leverage[index] = intercepts(moments, products)
        fit.mean[index] = height + network.level
    return fit


def runs_of_times(network: Network, cells: int = PIECE_CELLS) -> list[slice]:
    """Cut a table into pieces whose sums take little memory and little time."""
    return [slice(*span) for span in spans(network.n_steps, max(cells // len(network.positions), 128))]


def intercepts(moments: Floats, products: Floats) -> LocalFit:
    """Solve the normal equations of each target, from its ten moments and four right-hand sides."""
    fit = LocalFit(np.empty(moments.shape[1:]), np.empty(moments.shape[1:]))
    _solve_planes(moments.reshape(10, -1), products.reshape(4, -1), fit.mean.reshape(-1), fit.leverage.reshape(-1))
    return fit


def time_line(n_steps: int, times: Floats, window: Window) -> Line:
    """Return the time-only smoother of a record without gaps."""
    total, first, second = time_moments(n_steps, times, window)
    centre = ratio(first, total)
    return Line(total, centre[None], (centre / (ratio(second, total) - centre**2 + RIDGE))[None])


def space_smoothers(positions: Floats, weights: Floats, points: Floats, window: Window) -> tuple[Floats, Floats, Line]:
    """Return the local constant smoother P₀ and the correction P₁ − P₀ for the slopes, both (sites, points)."""
    kernels = window.in_space(positions, points, degree=2)
    moments = weights @ kernels
    scale = ratio(np.ones(1), moments[0])
    x, y, xx, xy, yy = moments[1:] * scale
    xx, xy, yy = xx - x * x + RIDGE, xy - x * y, yy - y * y + RIDGE
    tilt_y = (y - xy / xx * x) / (yy - xy * xy / xx)
    tilt_x = (x - xy * tilt_y) / xx
    slopes = np.einsum("cjk,ck->jk", kernels[:3], np.array([tilt_x * x + tilt_y * y, -tilt_x, -tilt_y]) * scale)
    slopes *= weights[:, None]
    return kernels[0] * scale * weights[:, None], slopes, Line(moments[0], np.array([x, y]), np.array([tilt_x, tilt_y]))


def _steady_mean(network: FixedSites, window: Window, at: Targets, memo: dict) -> LocalFit:
    """Compute T₁·Y·P₀ᵀ + T₀·Y·(P₁ − P₀)ᵀ: two small smoothers in place of a system per cell."""
    if "line" not in memo:
        line = time_line(network.n_steps, at.times, window)
        sums = sum_over_time(network.centred, at.times, window, degree=1)
        sums *= ratio(np.ones(1), line.total)[:, None]
        sums[1] *= -line.tilt.T
        sums[1] += sums[0] * (1 + line.tilt * line.centre).T
        memo["line"] = line, sums
    in_time, smoothed = memo["line"]
    fit = LocalFit(np.empty(at.shape), np.empty(at.shape))
    for tile, sources in tiles(network.positions, at.points, window.widest(at.points)):
        level, slopes, in_space = space_smoothers(
            network.positions[sources], network.weights[0, sources], at.points[tile], window
        )
        constant, linear = at_sources(smoothed, sources)
        height = linear @ level
        height += constant @ slopes
        height += np.where(in_space.total > 0, network.level, np.nan)
        fit.mean[:, tile] = height
        by_time = ratio(np.array([1 + in_time.distance, np.ones(len(at.times))]), in_time.total)
        fit.leverage[:, tile] = by_time.T @ ratio(
            np.array([np.ones(level.shape[1]), in_space.distance]), in_space.total
        )
    fit.mean[in_time.total == 0] = np.nan
    return fit


@kernel(error_model="numpy")
def _solve_planes(moments: Floats, products: Floats, heights: Floats, leverages: Floats) -> None:
    """Centre each system, add the ridge, and eliminate the three slopes by an LDLᵀ factorisation."""
    for p in range(heights.size):
        scale = 1.0 / moments[0, p] if moments[0, p] > 0.0 else np.nan
        x, y, t, value = moments[1, p] * scale, moments[2, p] * scale, moments[6, p] * scale, products[0, p] * scale
        xy, xt = moments[4, p] * scale - x * y, moments[7, p] * scale - x * t
        over_x = 1.0 / (moments[3, p] * scale - x * x + RIDGE)
        y_on_x, t_on_x = xy * over_x, xt * over_x
        yt = moments[8, p] * scale - y * t - y_on_x * xt
        over_y = 1.0 / (moments[5, p] * scale - y * y + RIDGE - y_on_x * xy)
        t_on_y = yt * over_y
        y_left = y - y_on_x * x
        tilt_t = (t - t_on_x * x - t_on_y * y_left) / (
            moments[9, p] * scale - t * t + RIDGE - t_on_x * xt - t_on_y * yt
        )
        tilt_y = y_left * over_y - t_on_y * tilt_t
        tilt_x = x * over_x - y_on_x * tilt_y - t_on_x * tilt_t
        heights[p] = value - (
            tilt_x * (products[1, p] * scale - x * value)
            + tilt_y * (products[2, p] * scale - y * value)
            + tilt_t * (products[3, p] * scale - t * value)
        )
        leverages[p] = scale * (1.0 + tilt_x * x + tilt_y * y + tilt_t * t)
