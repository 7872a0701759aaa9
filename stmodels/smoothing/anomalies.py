"""Unusual cells: each observation against a fit that leaves out the steps around it, with false-discovery control.

A residual over its local standard deviation fails as a test, because an outbreak lifts its own mean and variance and
small counts are far from normal. Here neither the mean nor the variance sees the steps within `gap` of the cell.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stmodels.running.threads import LOCAL, side_by_side
from stmodels.smoothing.mean import local_mean, time_line
from stmodels.smoothing.networks import FixedSites, Term
from stmodels.smoothing.serial import filter_variance, lag_one_correlation
from stmodels.smoothing.variance import local_averages, residuals_of
from stmodels.smoothing.windows import Floats, Window, ratio, tiles, time_moments

#: Observations' worth of the common overdispersion that each site's own estimate is pulled towards.
DISPERSION_PRIOR = 10.0
#: The least overdispersion; it makes the negative binomial all but Poisson.
LEAST_DISPERSION = 1e-6
#: A reading is also compared with this many of the nearest sites.
NEIGHBOURS = 6
_NEIGHBOURS_FREEDOM, _NEIGHBOURS_SHARE, _UNEVENNESS = 10, 0.05, 0.1
_FREEDOM_FOR_HILL, _SCORE_FOR_HILL = 40, 4


class Tails(NamedTuple):
    """Per cell: the value expected, the departure from it in standard deviations, and the p-value; NaN if untested."""

    expected: Floats
    score: Floats
    p_value: Floats


def site_means(field: Floats) -> Floats:
    """Return each column's mean over its finite entries."""
    known = np.isfinite(field)
    return ratio(np.where(known, field, 0.0).sum(axis=0), known.sum(axis=0))


def residual_correlation(network: FixedSites, mean: Floats) -> float:
    """Return ρ, the lag-one autocorrelation of the residuals about their site means, or 0 if it is negative."""
    residuals = np.where(network.observed, residuals_of(network, mean), np.nan)
    return max(lag_one_correlation(residuals - site_means(residuals)), 0.0)


def measurement_tails(
    network: FixedSites, mean_window: Window, variance_window: Window, gap: int, two_sided: bool = False
) -> Tails:
    """Test measurements against Student's t, with degrees of freedom that allow for correlation in time and space."""
    mean_gap, variance_gap = replace(mean_window, gap=gap), replace(variance_window, gap=gap)
    n_steps, times, steady = network.n_steps, network.cells.times, np.ones((network.n_steps, 1))
    correlation, fit = side_by_side(
        lambda: residual_correlation(network, local_mean(network, mean_window).mean),
        lambda: local_mean(network, mean_gap),
    )
    expected = fit.mean + site_means(network.values - fit.mean)
    # The prediction is an extrapolation near the ends of the record, and its error grows there.
    line = time_line(n_steps, times, mean_gap)
    weights = ratio(np.array([1 + line.tilt[0] * line.centre[0], -line.tilt[0]]), line.total).T
    inflation, spread = side_by_side(
        lambda: filter_variance(mean_gap, steady, weights, correlation, own=-1.0)[:, None],
        lambda: filter_variance(variance_gap, steady, np.tile([1.0, 0.0], (n_steps, 1)), correlation**2),
    )
    if not network.balanced:  # the same happens beside a gap in the record
        unbroken = local_mean(FixedSites(np.zeros(network.values.shape), network.positions), mean_gap).leverage
        broken = local_mean(FixedSites(network.values, network.positions), mean_gap) if network.weighted else fit
        inflation = inflation * np.maximum((1 + broken.leverage) / (1 + unbroken), 1.0)
    departures = FixedSites(ratio(network.values - expected, np.sqrt(np.abs(inflation))), network.positions)

    filled = departures.filled(departures.values)
    deviation = np.sqrt(local_averages(departures, [filled**2], variance_gap)[0])
    flat = deviation <= network.noise_floor
    score = ratio(departures.values, np.where(flat, 0.0, deviation))
    score[flat & (np.abs(departures.values) <= network.noise_floor)] = 0.0

    totals = time_moments(n_steps, times, variance_gap)[0]
    freedom = np.outer(ratio(totals**2, spread), _independent_sites(departures, filled, variance_gap))
    if not departures.balanced:
        everywhere = FixedSites(np.zeros(filled.shape), network.positions)
        freedom *= local_averages(everywhere, [departures.mask], variance_gap)[0]
    tested = np.isfinite(score) & (freedom > 0)
    p_value, known = np.full(score.shape, np.nan), np.array([freedom[tested], score[tested]])

    def tail(part: Floats) -> Floats:
        return 2 * student_tail(part[0], np.abs(part[1])) if two_sided else student_tail(*part)

    p_value[tested] = np.concatenate(list(LOCAL.map(tail, np.array_split(known, 4, axis=1))))
    return Tails(np.where(network.observed, expected, np.nan), score, p_value)


def with_neighbours(tails: Tails, network: FixedSites, two_sided: bool) -> Tails:
    """Test each departure again, against the median of those at the nearest sites on its own date.

    Weather that moves all sites together can hide a reading that is far from its neighbours. This second test is
    cautious: it has heavy tails, and a small share of the error rate.
    """
    if len(network.positions) <= NEIGHBOURS:
        return tails
    departures = network.values - tails.expected
    nearest = network.tree.query(network.positions, NEIGHBOURS + 1)[1][:, 1:]
    rows = np.array_split(departures, departures.size // 100_000 + 1)
    shared = np.vstack([_median(part[:, nearest], axis=2, least=3) for part in rows])
    sizes = np.abs(own := departures - shared)
    by_site = 1.4826 * _median(sizes, axis=0, least=10)
    by_site = np.where(by_site > network.noise_floor, np.maximum(by_site, _median(by_site, axis=0, least=1)), np.nan)
    by_date = 1.4826 * _median(sizes / by_site, axis=1, least=3)
    # Where the neighbours are far from their trend too, they differ more among themselves.
    score = own / np.hypot(by_site * np.maximum(by_date, 1.0)[:, None], _UNEVENNESS * shared)
    far = (np.abs(score) if two_sided else score) > 3
    p_value = np.ones(score.shape)
    p_value[far] = special.stdtr(_NEIGHBOURS_FREEDOM, -np.abs(score[far])) * (1 + two_sided) / _NEIGHBOURS_SHARE
    clearer = p_value < np.minimum(tails.p_value, 0.01)
    second = (tails.expected + shared, score, p_value)
    return Tails(*(np.where(clearer, new, old) for new, old in zip(second, tails, strict=True)))


def _median(values: Floats, axis: int, least: int) -> Floats:
    """The median of the finite values, or NaN with fewer than `least`. NumPy's own is slow along a short axis."""
    ranked, count = np.sort(values, axis=axis), np.isfinite(values).sum(axis=axis, keepdims=True)
    middle = sum(np.take_along_axis(ranked, np.maximum(at, 0), axis) for at in ((count - 1) // 2, count // 2)) / 2
    return np.where(count >= least, middle, np.nan).squeeze(axis)


def student_tail(freedom: Floats, score: Floats) -> Floats:
    """Return P(T > score). With many degrees of freedom, Hill's (1970) normal equivalent is as good and far quicker."""
    halved = freedom - 0.5
    with np.errstate(all="ignore"):  # where it fails, it is not used
        y, b = halved * np.log1p(score**2 / freedom), 48 * halved**2
        correction = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y**2 + 100 + b) + y + 3
        tail = special.ndtr(-np.copysign((correction / b + 1) * np.sqrt(y), score))
    exact = (freedom < _FREEDOM_FOR_HILL) | (np.abs(score) > _SCORE_FOR_HILL)
    tail[exact] = special.stdtr(freedom[exact], -score[exact])
    return tail


def _independent_sites(departures: FixedSites, filled: Floats, window: Window) -> Floats:
    """Return (Σ k)² / Σ k_a·k_b·R_ab² around each site, with R the pairwise correlation between sites."""
    counts = np.empty(len(departures.positions))
    for tile, sources in tiles(departures.positions, departures.positions, window.space):
        weights = window.in_space(departures.positions[sources], departures.positions[tile])[0]
        nearby = filled[:, sources]
        squares = (nearby**2).T @ departures.mask[:, sources]
        squared = np.nan_to_num(ratio((nearby.T @ nearby) ** 2, squares * squares.T))
        np.fill_diagonal(squared, 1.0)
        counts[tile] = weights.sum(axis=0) ** 2 / np.einsum("jk,jk->k", weights, squared @ weights)
    return counts


def count_tails(
    counts: Floats, population: Floats, positions: Floats, mean_window: Window, gap: int, two_sided: bool = False
) -> Tails:
    """Test counts against a negative binomial whose overdispersion is estimated per site."""
    rates = FixedSites(ratio(counts, population), positions, population)
    window = replace(mean_window, gap=gap)
    rate = local_mean(rates, window).mean
    # A local line can dip to zero or below: never expect less than half the window's average.
    for index, (cases, people) in rates.sums([Term(rates.filled(counts)), Term(rates.weights)], window, rates.cells):
        rate[index] = np.maximum(rate[index], 0.5 * ratio(cases[0] + 0.5, people[0]))
    tested = rates.observed & np.isfinite(rate)
    observed, expected = np.where(tested, counts, 0.0), np.where(tested, rates.weights * rate, 0.0)
    expected *= (observed.sum(axis=0) + 0.5) / (expected.sum(axis=0) + 0.5)

    excess = (((observed - expected) ** 2 - expected) / (1 + expected) ** 2).sum(axis=0)
    information = ((expected / (1 + expected)) ** 2).sum(axis=0)
    common = max(excess.sum() / information.sum(), LEAST_DISPERSION) if information.any() else LEAST_DISPERSION
    dispersion = np.maximum((excess + DISPERSION_PRIOR * common) / (information + DISPERSION_PRIOR), common)

    p_value = np.where(tested, 1.0, np.nan)
    size = np.broadcast_to(1 / dispersion, counts.shape)
    share = expected / (expected + size)
    some = tested & (observed > 0)
    p_value[some] = special.betainc(observed[some], size[some], share[some])
    if two_sided:
        below = special.betaincc(observed[tested] + 1, size[tested], share[tested])
        p_value[tested] = np.minimum(2 * np.minimum(p_value[tested], below), 1.0)
    expected[~tested] = np.nan
    return Tails(expected, (observed - expected) / np.sqrt(expected + dispersion * expected**2), p_value)


def adjusted(p_value: Floats, whole_record: bool = False) -> Floats:
    """Return Benjamini-Hochberg adjusted p-values, over each row or over the whole table; NaN is not a test."""
    # SciPy's routine takes no NaN, and calling it row by row would cost more than the tests themselves.
    families = p_value.reshape(1, -1) if whole_record else p_value
    order = np.argsort(families, axis=1)
    scaled = np.take_along_axis(families, order, axis=1) / np.arange(1, families.shape[1] + 1)
    scaled *= np.isfinite(families).sum(axis=1, keepdims=True)
    q_value = np.empty(families.shape)
    np.put_along_axis(q_value, order, np.fmin.accumulate(scaled[:, ::-1], axis=1)[:, ::-1], axis=1)
    return q_value.reshape(p_value.shape)


def discoveries(p_value: Floats, rate: float) -> NDArray[np.bool_]:
    """Where `adjusted` over the whole table is at most `rate`. Only p-values under the rate need sorting for that."""
    small = np.sort(p_value[p_value <= rate])
    passing = small[small / np.arange(1, small.size + 1) * np.isfinite(p_value).sum() <= rate]
    return p_value <= passing.max(initial=-1.0)
