"""Slow, obvious versions of the hot-spot kernels."""

import numpy as np
from scipy.special import xlogy
from scipy.stats import norm


def circles(positions, weights, max_share, max_radius=np.inf, max_sites=np.inf):
    found = set()
    for centre in positions:
        distances = np.round(np.linalg.norm(positions - centre, axis=1), 9)
        for radius in np.unique(distances):
            inside = np.flatnonzero(distances <= radius)
            small = weights[inside].sum() <= max_share * weights.sum() + 1e-9 and radius <= max_radius
            if (small or radius == 0) and len(inside) <= max_sites:
                found.add(frozenset(inside.tolist()))
    return found


def poisson_ratio(observed, expected, cases):
    if observed < 2 or observed <= expected + 1e-9:
        return 0.0
    return xlogy(observed, observed / expected) + xlogy(cases - observed, (cases - observed) / (cases - expected))


def lowest_ratio(counts, expected, zones, periods, controls=0):
    """The largest ratio among cylinders with a deficit, as half the deviance of a table of two or four cells."""
    cases, best = counts.sum(), 0.0
    for zone in zones:
        for start, stop in periods:
            observed, mean = (table[sorted(zone), start:stop].sum() for table in (counts, expected))
            if observed < mean - 1e-9:
                seen, fitted = [observed, cases - observed], [mean, cases - mean]
                if controls:
                    inside = max(mean * (cases + controls) / cases - observed, 0)
                    seen, fitted = (
                        [*seen, inside, max(controls - inside, 0)],
                        [*fitted, *np.multiply(fitted, controls / cases)],
                    )
                best = max(best, xlogy(seen, np.divide(seen, fitted)).sum())
    return best


def bernoulli_ratio(observed, points, cases, all_points):
    def likelihood(hits, trials):
        return xlogy(hits, hits / trials) + xlogy(trials - hits, 1 - hits / trials)

    if observed < 2 or observed * all_points <= cases * points:
        return 0.0
    outside = likelihood(cases - observed, all_points - points)
    return likelihood(observed, points) + outside - likelihood(cases, all_points)


def best_cylinder(counts, expected, zones, longest, prospective=False, points=None):
    """Try every cylinder; return the largest ratio with its sites, start and stop."""
    steps, cases = counts.shape[1], counts.sum()
    best = (0.0, frozenset(), 0, 0)
    for zone in sorted(zones, key=len):
        rows = sorted(zone)
        for length in range(1, longest + 1):
            for start in [steps - length] if prospective else range(steps - length + 1):
                cells = np.s_[rows, start : start + length]
                if points is None:
                    ratio = poisson_ratio(counts[cells].sum(), expected[cells].sum(), cases)
                else:
                    ratio = bernoulli_ratio(counts[cells].sum(), points[cells].sum(), cases, points.sum())
                if ratio > best[0] + 1e-9:
                    best = (ratio, zone, start, start + length)
    return best


def kernel_risk(cases, times, controls, at, time, space_bandwidth, time_bandwidth, period, given_time):
    def in_space(points):
        return norm.pdf(points[:, 0], at[0], space_bandwidth) * norm.pdf(points[:, 1], at[1], space_bandwidth)

    in_time = norm.pdf(times, time, time_bandwidth) / np.diff(norm.cdf(period, time, time_bandwidth))[0]
    ratio = np.mean(in_space(cases) * in_time) / np.mean(in_space(controls))
    return ratio / np.mean(in_time) if given_time else ratio * (period[1] - period[0])
