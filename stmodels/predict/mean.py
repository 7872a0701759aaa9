"""The mean that all models share, and the spread by which what is left of the values is standardised."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from stmodels.predict.offsets import OffsetKriging, fit_variogram
from stmodels.predict.record import Record
from stmodels.predict.series import bridged, persistence_of
from stmodels.prediction import Array, Cells, Observations, Targets

#: A spread is drawn towards the usual one as if that had been seen in this many more values.
_STEP_PRIOR, _SITE_PRIOR = 8, 20
_LOCAL_SITES, _SWEEPS = 6, 12


class Baseline(NamedTuple):
    """A value is `mean` + `spread` × its residual. `variance` is that of the error in `mean`.

    `error_spread` scales the error of a predicted residual. At a new place it follows the sites nearby.
    """

    mean: Array
    spread: Array
    variance: Array
    error_spread: Array


class StepMean:
    """A level and the covariates' slopes at each step, and a lasting offset at each site.

    With `own`, the targets are the sites themselves, which then have their own seasons and no use for covariates'
    lasting effects. Rows from `observed_steps` on are forecasts, which say nothing about the spread.
    """

    def __init__(self, record: Record, weights: Array, *, own: bool, observed_steps: int | None = None) -> None:
        self._record, values = record, record.values
        observed = np.isfinite(values)
        mask, filled = observed.astype(float), np.where(observed, values, 0.0)
        self._counts, present = mask.sum(axis=0), mask.sum(axis=1)
        self._lasting = self._counts >= (2 if (self._counts >= 2).any() else 1)
        level, self._offsets = _two_way(filled, mask, weights, self._lasting)
        left = (filled - level[:, None] - self._offsets) * mask
        self._waves = record.waves(len(values)) if own else np.empty((len(values), 0))
        self._seasons = _site_seasons(left, mask, self._waves)
        self._slopes = _step_slopes(left, mask, record)
        if self._seasons.size or self._slopes.size:
            left -= (self._waves @ self._seasons.T + self._slopes @ record.covariates.T) * mask
            shift = _ratio(left @ weights, mask @ weights)
            left -= shift[:, None] * mask
            level += shift
        self._level, self._level_variance = _continued(np.where(present > 0, level, np.nan), record)
        usual, self._site_spread = _site_spreads(left[:observed_steps], mask[:observed_steps], values)
        self._usual = usual
        left /= self._site_spread if own else usual
        self._step_spread = np.sqrt((np.einsum("ts,ts->t", left, left) + _STEP_PRIOR) / (present + _STEP_PRIOR))
        self._step_spread[len(values) if observed_steps is None else observed_steps :] = 1.0
        self._level_variance += usual**2 / (present + 1) ** 2
        left /= self._step_spread[:, None]
        left[~observed] = np.nan
        self.residuals = Observations(left, record.positions)

    def towards(self, targets: Targets, covariates: Array) -> Callable[[Cells], Baseline]:
        if (sites := targets.sites) is not None:
            offsets, spread, seasons = self._offsets[sites], self._site_spread[sites], self._seasons[sites]
            variance = _offset_variance(spread, self._counts[sites], self._offsets)
        else:
            offsets, variance = self._kriged_offsets.at(targets.points, covariates)
            spread = local_weights(self._record.positions, targets.points) @ self._site_spread
            seasons = np.empty((len(offsets), 0))
        by_step, by_target = np.hstack([self._waves, self._slopes]), np.hstack([seasons, covariates])

        def baseline(cells: Cells) -> Baseline:
            target, step = cells.target, cells.step
            mean = self._level[step] + offsets[target] + np.einsum("ck,ck->c", by_step[step], by_target[target])
            unsure = variance[target] + self._level_variance[step]
            local = spread[target] * self._step_spread[step]
            return Baseline(mean, self._usual * self._step_spread[step] if sites is None else local, unsure, local)

        return baseline

    @cached_property
    def _kriged_offsets(self) -> OffsetKriging:
        record, used = self._record, self._lasting
        usual = fit_variogram(self.residuals)[:2]
        return OffsetKriging(self._offsets[used], record.positions[used], record.covariates[used], usual)


class SeasonalMean:
    """Each site's level and seasons, which is all that is known of a later step. Only the first `steps` are fitted."""

    def __init__(self, record: Record, weights: Array, steps: int) -> None:
        self._record, values = record, record.values[:steps]
        observed = np.isfinite(values)
        mask, filled = observed.astype(float), np.where(observed, values, 0.0)
        self._counts = mask.sum(axis=0)
        level, offsets = _two_way(filled, mask, weights, self._counts > 0)
        waves = record.waves(len(record.values))
        centre, common = _season(np.where(observed.any(axis=1), level, np.nan), waves[:steps])
        left = (filled - centre - (waves[:steps] @ common)[:, None] - offsets) * mask
        self._seasons = common + _site_seasons((filled - level[:, None] - offsets) * mask, mask, waves[:steps])
        left -= waves[:steps] @ (self._seasons - common).T * mask
        self._offsets, self._spread = centre + offsets, _site_spreads(left, mask, values)[1]
        residuals = (record.values - self._offsets - waves @ self._seasons.T) / self._spread
        self.residuals = Observations(residuals, record.positions)

    def towards(self, targets: Targets, covariates: Array) -> Callable[[Cells], Baseline]:
        sites, waves = targets.sites, self._record.waves(len(self._record.values) + targets.horizon)
        assert sites is not None
        variance = _offset_variance(self._spread, self._counts, self._offsets)

        def baseline(cells: Cells) -> Baseline:
            site = sites[cells.target]
            mean = self._offsets[site] + np.einsum("ck,ck->c", waves[cells.step], self._seasons[site])
            return Baseline(mean, self._spread[site], variance[site], self._spread[site])

        return baseline


def sizes_of(counts: Array) -> Array:
    """Each site's usual count relative to the others', allowing for the steps at which it was observed."""
    mask, filled, sizes = np.isfinite(counts).astype(float), np.nan_to_num(counts), np.ones(counts.shape[1])
    for _ in range(4):
        sizes = (filled.sum(axis=0) + 0.5) / (_ratio(filled.sum(axis=1), mask @ sizes) @ mask + 0.5)
    return sizes


def local_weights(positions: Array, points: Array | None = None) -> sparse.csr_array:
    """Rows that average the few sites nearest to each point or, without `points`, to each other site."""
    skipped = int(points is None and len(positions) > 1)
    ranks = np.arange(skipped, min(_LOCAL_SITES + skipped, len(positions))) + 1
    distances, nearest = KDTree(positions).query(positions if points is None else points, ranks)
    weights = 1 / (distances + 0.3 * distances[:, -1:] + 1e-9)
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(len(nearest) + 1) * len(ranks)
    return sparse.csr_array((weights.ravel(), nearest.ravel(), starts), (len(nearest), len(positions)))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)


def _two_way(filled: Array, mask: Array, weights: Array, lasting: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Least squares for a level per step and an offset per `lasting` site, by turns."""
    by_step, by_site, present, counts = filled @ weights, filled.sum(axis=0), mask @ weights, mask.sum(axis=0)
    offsets = np.zeros(len(weights))
    for _ in range(_SWEEPS):
        level = _ratio(by_step - mask @ (weights * offsets), present)
        offsets = _ratio(by_site - level @ mask, counts) * lasting
    return level, offsets


def _offset_variance(spread: Array, counts: Array, offsets: Array) -> Array:
    return np.where(counts >= 2, 3 * spread**2 / np.maximum(counts, 1), offsets.var())


def _site_spreads(left: Array, mask: Array, values: Array) -> tuple[float, Array]:
    """The root mean square of all that is left, and of each site's part. Neither is quite zero."""
    squares = np.einsum("ts,ts->s", left, left)
    usual = max(squares.sum() / max(mask.sum(), 1), 1e-12 * float(np.nanmax(values) - np.nanmin(values)) ** 2, 1e-200)
    return float(np.sqrt(usual)), np.sqrt((squares + _SITE_PRIOR * usual) / (mask.sum(axis=0) + _SITE_PRIOR))


def _shrunk(gram: Array, cross: Array, noise: float) -> Array:
    """Solve many like regressions, each coefficient drawn to zero as far as its scatter over them is mere noise."""
    eye, information = np.eye(cross.shape[1]), np.einsum("nkk->nk", gram)
    rough = np.linalg.solve(gram + (0.02 * information.mean(axis=0) + 1e-12) * eye, cross[..., None])[..., 0]
    signal = _ratio((information * rough**2).sum(axis=0) - noise * len(gram), information.sum(axis=0))
    ridge = np.where(signal > 0, _ratio(np.full(len(eye), noise), signal), 1e12)
    return np.linalg.solve(gram + (ridge + 1e-9 * information.max() + 1e-12) * eye, cross[..., None])[..., 0]


def _site_seasons(left: Array, mask: Array, waves: Array) -> Array:
    count = waves.shape[1]
    if not count:
        return np.empty((left.shape[1], 0))
    gram = (mask.T @ (waves[:, :, None] * waves[:, None]).reshape(len(waves), -1)).reshape(-1, count, count)
    cross = left.T @ waves
    rough = np.linalg.solve(gram + np.eye(count), cross[..., None])[..., 0]
    rest = (left - waves @ rough.T) * mask
    memory = min(persistence_of(np.where(mask > 0, rest, np.nan)), 0.9)
    return _shrunk(gram, cross, np.vdot(rest, rest) / max(mask.sum(), 1) * (1 + memory) / (1 - memory))


def _season(level: Array, waves: Array) -> tuple[float, Array]:
    known = np.isfinite(level)
    centre, coefficients = 0.0, np.zeros(waves.shape[1])
    for _ in range(2):
        centre = float(np.mean((level - waves @ coefficients)[known]))
        coefficients = _site_seasons(np.where(known, level - centre, 0.0)[:, None], known[:, None] * 1.0, waves)[0]
    return centre, coefficients


def _continued(level: Array, record: Record) -> tuple[Array, Array]:
    """Carry the level across the steps at which nothing was observed, about its seasons. Also return the variance."""
    if not (empty := np.flatnonzero(np.isnan(level))).size:
        return level, np.zeros(len(level))
    waves = record.waves(len(level))
    centre, coefficients = _season(level, waves)
    usual, variance = centre + waves @ coefficients, np.zeros(len(level))
    across = bridged((level - usual)[:, None])(empty, np.zeros_like(empty))
    level[empty], variance[empty] = usual[empty] + across.mean, across.variance
    return level, variance


def _step_slopes(left: Array, mask: Array, record: Record) -> Array:
    """How each step's slopes depart from the lasting ones. Sites are compared with their neighbours, as in kriging."""
    if not record.covariates.shape[1]:
        return np.empty((len(left), 0))
    around = local_weights(record.positions).T
    present = mask @ around

    def contrast(values: Array) -> Array:
        return (values - _ratio(values @ around, present)) * mask * (present > 0)

    response = contrast(left)
    design = np.stack([contrast(mask * column) for column in record.covariates.T], axis=1)
    noise = np.vdot(response, response) / max(mask.sum(), 1)
    return _shrunk(design @ design.transpose(0, 2, 1), (design @ response[..., None])[..., 0], noise)
