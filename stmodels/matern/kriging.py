"""Simple kriging of the residuals, from the nearest sites or from every value in a window of times."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from stmodels.errors import StmodelsError
from stmodels.matern.conditioning import Neighbourhoods, condition
from stmodels.matern.correlation import COINCIDENT, UNREACHABLE, Floats
from stmodels.matern.covariance import Covariance, Integers, dense_covariances
from stmodels.matern.field import Field
from stmodels.running.chunks import spans
from stmodels.running.threads import LOCAL

#: Steps from the target's time, each with its number of nearest sites.
_INTERPOLATION = {-2: 4, 2: 4, -1: 8, 1: 8, 0: 16}
#: Nearest sites at the last four observed times, oldest first.
_FORECAST = (4, 8, 16, 20)
_POINTS_PER_CHUNK = 1_000


class Targets:
    """Points to predict at, each with enough of its nearest sites that some will be observed at any time."""

    def __init__(self, field: Field, points: Floats) -> None:
        network, self.points = field.network, points
        filled_share = field.size / (len(network) * np.count_nonzero(field.sites_per_time))
        distance, self.nearest = KDTree(network.points).query(points, min(len(network), int(36 / filled_share)))
        self.log_distance = network.to_logs(distance)


def krige(field: Field, covariance: Covariance, targets: Targets, time: int) -> tuple[Floats, Floats]:
    """Return the mean and variance of the residual, without the nugget, from the nearest sites at nearby times."""
    observed_times = np.flatnonzero(field.sites_per_time)
    if time > observed_times[-1]:
        recent = observed_times[-len(_FORECAST) :]
        slots = [*zip(recent, _FORECAST[-len(recent) :], strict=True), (time, 0)]
    else:
        slots = [(time + lag, count) for lag, count in _INTERPOLATION.items() if 0 <= time + lag <= observed_times[-1]]
    times, counts = (np.array(column) for column in zip(*slots, strict=True))
    slot_of = np.append(np.repeat(np.arange(len(slots)), counts), len(slots) - 1)

    def predict(rows: tuple[int, int]) -> tuple[Floats, Floats]:
        nearest, log_distance = targets.nearest[slice(*rows)], targets.log_distance[slice(*rows)]
        sites = np.full((len(nearest), len(slot_of)), len(field.network))
        away = np.full(sites.shape, UNREACHABLE)
        for slot_time, count, first in zip(times, counts, np.cumsum(counts) - counts, strict=True):
            if not count:
                continue
            present = field.observed[slot_time].take(nearest)
            if present[:, :count].all():
                taken = slice(first, first + min(count, nearest.shape[1]))
                sites[:, taken], away[:, taken] = nearest[:, :count], log_distance[:, :count]
            else:
                rank = np.cumsum(present, axis=1)
                row, column = np.nonzero(present & (rank <= count))
                place = first + rank[row, column] - 1
                sites[row, place], away[row, place] = nearest[row, column], log_distance[row, column]
        around = Neighbourhoods(times[None], np.array([0, len(sites)]), slot_of, sites)

        def attempt(steadied: Covariance) -> tuple[Floats, Floats]:
            given = condition(field, steadied, around, target_log_distance=away)
            return given.mean, given.variance - steadied.nugget

        return _with_enough_nugget(attempt, covariance, field.variance)

    means, variances = zip(*LOCAL.map(predict, spans(len(targets.points), _POINTS_PER_CHUNK)), strict=True)
    return np.concatenate(means), np.concatenate(variances)


def krige_exactly(
    field: Field, covariance: Covariance, points: Floats, time: int, window: Integers
) -> tuple[Floats, Floats]:
    """Return the same from every value observed at the times in `window`."""
    window = window[field.sites_per_time[window] > 0]
    rows, sites = np.nonzero(field.observed[window])
    known, network = len(sites), field.network
    log_distance = np.full((known + len(points),) * 2, COINCIDENT)
    log_distance[:known, :known] = network.log_distance[sites][:, sites]
    log_distance[known:, :known] = network.to_logs(cdist(points, network.points))[:, sites]
    starts = np.cumsum([0, *field.sites_per_time[window], len(points)])
    joint = dense_covariances(covariance.pairs(np.append(window, time)), log_distance, starts)[0]
    values, noise = field.filled[window[rows], sites], field.noise[window[rows], sites]

    def attempt(steadied: Covariance) -> tuple[Floats, Floats]:
        try:
            factor = np.linalg.cholesky(joint[:known, :known] + np.diag(noise + steadied.nugget))
        except np.linalg.LinAlgError:
            return np.full(len(points), np.nan), np.full(len(points), np.nan)
        whitened = linalg.solve_triangular(factor, np.column_stack([values, joint[:known, known:]]), lower=True)
        return whitened[:, 0] @ whitened[:, 1:], joint[-1, -1] - np.sum(whitened[:, 1:] ** 2, axis=0)

    return _with_enough_nugget(attempt, covariance, field.variance)


def _with_enough_nugget(
    attempt: Callable[[Covariance], tuple[Floats, Floats]], covariance: Covariance, variance_of_values: float
) -> tuple[Floats, Floats]:
    """Raise the nugget tenfold until the neighbours' covariance can be factorised."""
    for floor in (0.0, *np.geomspace(1e-8, 1e-2, 7)):
        mean, variance = attempt(replace(covariance, nugget=max(covariance.nugget, floor * variance_of_values)))
        if np.isfinite(mean).all() and np.isfinite(variance).all():
            return mean, np.maximum(variance, 0.0)
    raise StmodelsError("The fitted covariance is singular at these sites. Turn the nugget on, or lower the orders.")
