"""Exponential covariances, and each site's lasting offset carried to new places by universal kriging."""

from __future__ import annotations

import numpy as np
from scipy import linalg, special
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from stmodels.prediction import Array, Gaussian, Observations
from stmodels.running.chunks import spans

#: Ranges in widths of the network, and the nugget's share of the variance.
_RANGES = np.geomspace(0.01, 1, 33)
_NUGGETS = special.expit(np.linspace(-5.5, 3, 35))
_PAIRS_PER_SITE, _MOST_STEPS = 16, 1_500
#: The 1% point of χ² with two degrees of freedom.
_CLEARLY_BETTER = 9.2
_MOST_FITTED, MOST_USED, _POINTS_AT_ONCE = 200, 2_500, 2_000
#: The prior variance of a slope in units of the offsets' own, which is vague but keeps collinear covariates apart.
_VAGUE = 1e4


class OffsetKriging:
    """An exponential covariance with a nugget, about a regression on the covariates.

    One number per site says little about a covariance. So the range and the nugget are the `usual` ones, those of the
    residuals, unless the offsets' restricted likelihood rejects them.
    """

    def __init__(self, offsets: Array, positions: Array, covariates: Array, usual: tuple[float, float]) -> None:
        used = evenly(len(offsets), MOST_USED)
        offsets, self._positions, design = offsets[used], positions[used], _design(covariates[used])
        fitted = evenly(len(offsets), _MOST_FITTED)
        distances = cdist(self._positions, self._positions)
        self._range, self._nugget = _fit(offsets[fitted], distances[np.ix_(fitted, fitted)], design[fitted], usual)
        self._factor = linalg.cholesky(self._correlation(distances) + self._nugget * np.eye(len(used)), lower=True)
        self._design, whitened = self._whiten(design), self._whiten(offsets)
        self._uncertainty = np.linalg.inv(self._design.T @ self._design + _ridge(design))
        self._slopes = self._uncertainty @ self._design.T @ whitened
        self._left = whitened - self._design @ self._slopes
        self._variance = self._left @ self._left / max(len(used) - design.shape[1], 1)

    def at(self, points: Array, covariates: Array) -> Gaussian:
        answer = np.empty((2, len(points)))
        for first, last in spans(len(points), _POINTS_AT_ONCE):
            design = _design(covariates[first:last])
            towards = self._whiten(self._correlation(cdist(self._positions, points[first:last]))).T
            unmatched = design - towards @ self._design
            share = 1 - (towards**2).sum(axis=1) + (unmatched @ self._uncertainty * unmatched).sum(axis=1)
            answer[:, first:last] = design @ self._slopes + towards @ self._left, self._variance * share
        return Gaussian(*answer)

    def _correlation(self, distances: Array) -> Array:
        return (1 - self._nugget) * np.exp(-distances / self._range)

    def _whiten(self, values: Array) -> Array:
        return linalg.solve_triangular(self._factor, values, lower=True, check_finite=False)


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` of range(count), evenly spaced."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _design(covariates: Array) -> Array:
    return np.column_stack([np.ones(len(covariates)), covariates])


def _ridge(design: Array) -> Array:
    return np.diag(np.minimum(np.arange(design.shape[1]), 1) / _VAGUE)


def _fit(offsets: Array, distances: Array, design: Array, usual: tuple[float, float]) -> tuple[float, float]:
    ranges, nuggets = np.r_[usual[0], _RANGES[2::5]], np.r_[usual[1], _NUGGETS[::2]]
    deviance, freedom = np.empty((len(ranges), len(nuggets))), max(len(offsets) - design.shape[1], 1)
    offsets = (offsets - offsets.mean()) / (offsets.std() or 1.0)
    for row, reach in enumerate(ranges):
        sizes, axes = np.linalg.eigh(np.exp(-distances / reach))
        weights = 1 / (np.outer(1 - nuggets, sizes) + nuggets[:, None])
        turned, values = axes.T @ design, axes.T @ offsets
        gram, cross = (turned.T * weights[:, None]) @ turned + _ridge(design), (weights * values) @ turned
        left = weights @ values**2 - (cross * np.linalg.solve(gram, cross[..., None])[..., 0]).sum(axis=1)
        deviance[row] = freedom * np.log(np.maximum(left, 1e-12)) - np.log(weights).sum(1) + np.linalg.slogdet(gram)[1]
    if deviance[0, 0] - deviance.min() < _CLEARLY_BETTER:
        return usual
    best = np.unravel_index(np.argmin(deviance), deviance.shape)
    return ranges[best[0]], nuggets[best[1]]


def fit_variogram(known: Observations) -> tuple[float, float, float]:
    """The range, the nugget's share and the sill, by the likelihood of differences between neighbours at one step."""
    values, count = known.values[evenly(len(known.values), _MOST_STEPS)], len(known.positions) - 1
    if not count:
        return 1.0, 1.0, 1.0
    ranks = np.unique(np.geomspace(1, count, _PAIRS_PER_SITE).round().astype(int))
    distances, others = KDTree(known.positions).query(known.positions, ranks + 1)
    pairs, halves = np.zeros((2, *others.shape))
    for rank in range(len(ranks)):
        squares = (values - values[:, others[:, rank]]) ** 2
        pairs[:, rank], halves[:, rank] = np.isfinite(squares).sum(axis=0), np.nansum(squares, axis=0) / 2
    if not (used := halves > 1e-6).any():
        return 1.0, 1.0, 1.0
    # Pairs in order of distance are pooled, which spares a large network thousands of logarithms for each candidate.
    pool = np.argsort(np.argsort(distances[used], kind="stable")) * min(used.sum(), 100) // used.sum()
    weights, totals = np.bincount(pool, pairs[used]), np.bincount(pool, halves[used])
    apart = np.bincount(pool, (pairs * distances)[used]) / weights
    shape = _NUGGETS[:, None] - (1 - _NUGGETS[:, None]) * np.expm1(-apart / _RANGES[:, None, None])
    sills = (totals / shape).sum(axis=2) / weights.sum()
    row, column = np.unravel_index(np.argmin(np.log(shape) @ weights + np.log(sills) * weights.sum()), sills.shape)
    return _RANGES[row], _NUGGETS[column], sills[row, column]
