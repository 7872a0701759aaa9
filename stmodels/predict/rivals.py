"""The simple predictors that a published model has to beat. A mean of NaN says that there was nothing to go by."""

from __future__ import annotations

import numpy as np
from scipy import signal

from stmodels.errors import ThinDataError
from stmodels.kriging import StationaryKriging, nearest_candidates
from stmodels.predict.mean import local_weights
from stmodels.predict.offsets import evenly, fit_variogram
from stmodels.predict.series import bridged, last_observed, next_observed
from stmodels.prediction import Array, Cells, Estimator, Gaussian, Index, Observations, Targets, steps_known

_MEMORIES = (0.85, 0.98)
_MOST_ROWS, _FEWEST_ROWS = 40_000, 60


class _Unfitted:
    def __init__(self, known: Observations) -> None:
        """There is nothing to fit."""


class InverseDistance(_Unfitted):
    """The observed neighbours at the same step, weighted by their inverse squared distances."""

    def towards(self, known: Observations, targets: Targets) -> Estimator:
        nearest = nearest_candidates(known, targets)
        closeness = 1 / (((known.positions[nearest] - targets.points[:, None]) ** 2).sum(axis=2) + 1e-12)

        def estimate(cells: Cells) -> Gaussian:
            values = known.values[cells.step[:, None], nearest[cells.target]]
            observed = np.isfinite(values)
            weights = closeness[cells.target] * (observed & (observed.cumsum(axis=1) <= self._most(targets)))
            total = weights.sum(axis=1)
            mean = (weights * np.where(observed, values, 0.0)).sum(axis=1) / np.where(total > 0, total, np.nan)
            return Gaussian(mean, np.ones(len(mean)))

        return estimate

    def _most(self, targets: Targets) -> int:
        return targets.neighbours


class Nearest(InverseDistance):
    def _most(self, targets: Targets) -> int:
        return 1


class Persistence(_Unfitted):
    """The site's last value; in a gap that opens its record, its first."""

    def towards(self, known: Observations, targets: Targets) -> Estimator:
        values, sites, source = known.values, _own(targets), last_observed(known.values)
        if not targets.horizon:
            source = np.where(source < 0, np.minimum(next_observed(values), len(values) - 1), source)

        def estimate(cells: Cells) -> Gaussian:
            site = sites[cells.target]
            step = source[cells.step - cells.lead, site]
            return Gaussian(np.where(step >= 0, values[step, site], np.nan), np.ones(len(site)))

        return estimate


class NoResidual(_Unfitted):
    """The mean alone."""

    def towards(self, known: Observations, targets: Targets) -> Estimator:
        return lambda cells: Gaussian(np.zeros(len(cells.step)), np.ones(len(cells.step)))


class Bridge(_Unfitted):
    """The site's own residuals at the two ends of the gap."""

    def towards(self, known: Observations, targets: Targets) -> Estimator:
        across, sites = bridged(known.values), _own(targets)
        return lambda cells: across(cells.step, sites[cells.target])


class SameStepKriging(StationaryKriging):
    """One exponential covariance for all steps."""

    shares = (0.0, 1.0, 0.0)

    def __init__(self, known: Observations) -> None:
        self._range, self._nugget, self._sill = fit_variogram(known)

    def between(self, offsets: Array, lags: Index, period: int) -> Array:
        shared = self._sill * (1 - self._nugget) * np.exp(-np.hypot(offsets[..., 0], offsets[..., 1]) / self._range)
        return np.multiply.outer(lags == 0, shared)

    def within(self, lags: Index, period: int) -> Array:
        return self._sill * (lags == 0)


class Autoregression:
    """A regression for each lead on the last two residuals and two running means, of the site and of the network."""

    def __init__(self, known: Observations) -> None:
        if np.isfinite(known.values[1:]).sum() < _FEWEST_ROWS or len(known.values) < 8:
            raise ThinDataError(f"It needs at least 8 steps and {_FEWEST_ROWS} values before those that are hidden.")

    def towards(self, known: Observations, targets: Targets) -> Estimator:
        values, sites = known.values, _own(targets)
        latest = np.nan_to_num(np.take_along_axis(values, np.maximum(last_observed(values), 0), axis=0))
        own = [latest, np.vstack([latest[:1], latest[:-1]])]
        own += [signal.lfilter([1 - memory], [1, -memory], latest, axis=0) for memory in _MEMORIES]
        shared = np.column_stack([each.mean(axis=1) for each in own[:3]])
        own.append(latest @ local_weights(known.positions).T)

        def design(origin: Index, site: Index) -> Array:
            return np.column_stack([*(each[origin, site] for each in own), shared[origin]])

        def estimate(cells: Cells) -> Gaussian:
            answer, steps = np.array([[0.0], [1.0]]).repeat(len(cells.step), axis=1), steps_known(known, cells)
            for lead in np.unique(cells.lead):
                usable = np.flatnonzero(np.isfinite(values[lead:steps]))
                if len(usable) < _FEWEST_ROWS // 2:
                    continue
                origin, site = np.divmod(usable[evenly(len(usable), _MOST_ROWS)], values.shape[1])
                past, outcome = design(origin, site), values[origin + lead, site]
                # The network's series count once a step, however many sites repeat them.
                ridge = np.r_[np.ones(len(own)), np.full(shared.shape[1], len(past) / (steps - lead))]
                slopes = np.linalg.solve(past.T @ past + np.diag(ridge), past.T @ outcome)
                asked = cells.lead == lead
                answer[0, asked] = design(cells.step[asked] - lead, sites[cells.target[asked]]) @ slopes
                answer[1, asked] = np.mean((outcome - past @ slopes) ** 2)
            return Gaussian(*answer)

        return estimate


def _own(targets: Targets) -> Index:
    assert targets.sites is not None
    return targets.sites
