"""Measurements on the papers' simulation designs, for the quick tests and the full study alike.

Bandwidths are in the papers' units: shares of the record, and of the unit square.
"""

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

from stmodels import Smoothing, simulate_smoothing
from stmodels.data.plane import Plane
from stmodels.results import settings_of
from stmodels.smoothing import bootstrap, selection
from stmodels.smoothing.anomalies import adjusted, count_tails, measurement_tails
from stmodels.smoothing.bands import pointwise_band
from stmodels.smoothing.covariance import Patch
from stmodels.smoothing.mean import local_mean, space_smoothers
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.variance import local_averages, residuals_of
from stmodels.smoothing.weighted import factor_covariance, weighted_mean
from stmodels.smoothing.windows import Window

TIME_CANDIDATES = np.array([0.05, 0.07, 0.09, 0.11, 0.13, 0.15, 0.18, 0.21, 0.25, 0.3, 0.35])
SPACE_CANDIDATES = np.array([0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.55, 0.65])


def draw(design, sites, times, correlation=None, seed=0, **options):
    data, truth = simulate_smoothing(
        design, sites=sites, times=times, correlation=correlation, side=1.0, seed=seed, **options
    )
    return FixedSites(data.rows["value"].to_numpy().reshape(times, -1), data.sites.xy), truth


def window(network, time, space):
    return Window(time * network.n_steps, space)


def mase(network, truth, fitted_window):
    return np.mean((local_mean(network, fitted_window).mean - truth["mean"].values) ** 2)


def exact_mase(design, sites, times, correlation, time, space):
    """Squared bias plus trace(S·V·Sᵀ)/N. The designs' covariances are products of a part in time and one in space."""
    network, truth = draw(design, sites, times, correlation)
    kernel = window(network, time, space)
    in_space, in_time = truth["covariance"].values[0], list(truth["covariance"].values[:2, 0, 0])
    first, second = correlation if design == "case3" else (correlation, 0.0)
    while len(in_time) < times:
        in_time.append(first * in_time[-1] + second * in_time[-2])
    serial = toeplitz(in_time) / in_time[0]
    impulses = FixedSites(np.eye(times), np.column_stack([10.0 * np.arange(times), np.zeros(times)]))
    by_time = [local_mean(impulses, kernel).mean, local_averages(impulses, [np.eye(times)], kernel)[0]]
    by_space = space_smoothers(network.positions, np.ones(sites), network.positions, kernel)[:2]
    variance = sum(
        np.trace(by_time[a] @ serial @ by_time[b].T) * np.trace(by_space[a].T @ in_space @ by_space[b])
        for a in (0, 1)
        for b in (0, 1)
    )
    return mase(network.with_values(truth["mean"].values), truth, kernel) + variance / (times * sites)


def best_mase(network, truth):
    return min(
        mase(network, truth, window(network, time, space))
        for time in (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5)
        for space in (0.3, 0.45, 0.6, 0.8, 1.0, 1.4)
    )


def bootstrap_window(network, times=TIME_CANDIDATES, spaces=SPACE_CANDIDATES):
    pilots = bootstrap.fit_pilots(network, window(network, 0.05, 0.05), window(network, 0.3, 0.3))
    scores = bootstrap.limiting_scores(network, pilots, times * network.n_steps, spaces, network.values.size)
    row, column = selection.best(scores)
    return window(network, times[row], spaces[column])


def validated_window(network, selector, times=TIME_CANDIDATES, spaces=SPACE_CANDIDATES, gap=2):
    steps = times * network.n_steps
    scores = [selection.cross_validate(network, selector, gap, network.cells, ..., spaces, time) for time in steps]
    row, column = selection.best(np.array(scores))
    return Window(steps[row], spaces[column])


def tmase(network, truth, mean_window=None):
    """TMASE(5) of the lag covariance at g = (0.5, 0.2), at every tenth time; with no window the mean is known."""
    mean = truth["mean"].values if mean_window is None else local_mean(network, mean_window).mean
    last = network.n_steps - 1
    patch = Patch(network, residuals_of(network, mean), window(network, 0.5, 0.2), network.positions, 0, last)
    true = truth["covariance"].values
    errors = [patch.covariance(step, step + lag) - true[lag] for step in range(0, last - 5, 10) for lag in range(6)]
    return np.mean(np.square(errors))


def alarm_rates(p_values):
    """The share of maps with a flag, and the shares of p-values below 0.01 and 0.001."""
    tested = p_values[np.isfinite(p_values)]
    return (adjusted(p_values) <= 0.05).any(axis=1).mean(), (tested < 0.01).mean(), (tested < 0.001).mean()


def quiet_measurements(seed, **options):
    network, _ = draw("exponential", 36, 50, seed=seed, **options)
    return measurement_tails(network, window(network, 0.18, 0.33), Window(12.5, 2 / 6), gap=2).p_value


def outbreak_is_flagged(seed):
    """Add 4σ at five neighbouring sites for three steps."""
    network, _ = draw("exponential", 36, 50, seed=seed)
    values, cells = network.values.copy(), np.ix_([24, 25, 26], [8, 13, 14, 15, 20])
    values[cells] += 4 * 0.5
    tails = measurement_tails(network.with_values(values), window(network, 0.18, 0.33), Window(12.5, 2 / 6), gap=2)
    return (adjusted(tails.p_value)[cells] <= 0.05).any()


def florida_counties(folder):
    """Positions in km and populations."""
    counties = pd.read_csv(folder / "ili.csv").drop_duplicates("county")
    xy = Plane.about(counties["lon"], counties["lat"]).project(counties[["lon", "lat"]])
    return xy, counties["population"].to_numpy(dtype=float)


def draw_counts(xy, population, seed):
    data, truth = simulate_smoothing("counts", sites=xy, times=365, population=population, seed=seed)
    counts = data.rows["value"].to_numpy().reshape(365, -1)
    return counts, np.broadcast_to(population, counts.shape), truth


def quiet_counts(xy, population, seed):
    counts, people, _ = draw_counts(xy, population, seed)
    return count_tails(counts, people, xy, Window(18.25, 150), gap=2).p_value


def band_coverage(design, sites, times, correlation, time, space, seed, **options):
    """The share of dates at which the 95% band holds the smoothed truth, at a corner and a central site."""
    network, truth = draw(design, sites, times, correlation, seed, **options)
    kernel = window(network, time, space)
    noise = network.with_values(network.values - truth["mean"].values)
    errors = np.abs(local_mean(noise, kernel).mean)
    chosen = (0, sites // 2 + int(sites**0.5) // 2)
    return np.mean([errors[:, j] <= pointwise_band(network, kernel, network.positions[j]).half_width for j in chosen])


def rate_band_coverage(seed):
    """The same for counts: 36 regions of unequal population, 200 steps."""
    data, truth = simulate_smoothing("counts", times=200, seed=seed)
    model = Smoothing(data)
    result = model.fit(time_bandwidth=15, space_bandwidth=40)
    network = model.steps.study(settings_of(result)).network
    smoothed = local_mean(network.with_values(truth["mean"].values), Window(15, 40)).mean
    bands = {site: model.series(result, data.sites.ids[site]) for site in (0, 21)}
    return np.mean([(b.lower.values <= smoothed[:, j]) & (smoothed[:, j] <= b.upper.values) for j, b in bands.items()])


def unequal_noise_mase(seed):
    """The error of steps 1 and 3 when each site has its own noise level, estimated from that site alone."""
    network, truth = draw("exponential", 36, 50, seed=seed)
    mean = truth["mean"].values
    levels = np.random.default_rng([seed, 1]).lognormal(0, 0.8, 36)
    network = network.with_values(mean + (network.values - mean) * levels / np.sqrt(np.mean(levels**2)))
    kernel = window(network, 0.18, 0.33)
    first = local_mean(network, kernel).mean
    factor = factor_covariance(network, residuals_of(network, first), window(network, 0.5, 0.1))
    return np.mean((first - mean) ** 2), np.mean((weighted_mean(network, factor, kernel) - mean) ** 2)
