"""The Vecchia likelihood: one pass over the data gives its value, its score and its Fisher information."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from stmodels.matern.conditioning import Conditionals, Neighbourhoods, condition
from stmodels.matern.correlation import Floats
from stmodels.matern.covariance import Covariance
from stmodels.matern.field import Field
from stmodels.matern.neighbours import choose_terms, earlier_neighbours
from stmodels.matern.parameters import MEAN_ALPHA, Basis
from stmodels.running.chunks import Executor
from stmodels.running.threads import LOCAL
from stmodels.running.work import Work

#: Slow work pauses now and then by yielding None, so that whoever drives it can stop.

_TERMS_PER_CHUNK, _TIMES_PER_CHUNK = 3_000, 100
_CHUNKS_PER_PAUSE = 10
#: Below this many values, sending a pass to a cluster costs more than doing it here.
_CLUSTER_TERMS = 100_000
#: Scores of fewer times say too little about their own variance.
_FEWEST_TIMES_FOR_SANDWICH = 50
_SERIAL_LAGS = 5


@dataclass(frozen=True)
class Pass:
    """A likelihood near one coefficient vector. `variability` is J, the variance of the score."""

    vector: Floats
    loglik: float
    score: Floats
    information: Floats
    variability: Floats


class Vecchia:
    """The sum, over values, of the log density of each given its nearest earlier values.

    Above `budget` values the sum runs over an evenly spread sample of them, each still conditioned on its true
    neighbours: a composite likelihood, whose standard errors are those of the sample.
    """

    def __init__(self, field: Field, basis: Basis, counts: tuple[int, ...], budget: int) -> None:
        self.field, self.basis = field, basis
        self.around = earlier_neighbours(field, counts, choose_terms(field, budget))
        self.terms = len(self.around.sites)

    def evaluate(self, vector: Floats, executor: Executor = LOCAL) -> Work[Pass | None]:
        """Make one pass; the outcome is None if the covariance is numerically singular."""
        function = partial(_pass_over, self.field, self.basis.covariance(vector), self.basis.columns)
        executor = executor if self.terms >= _CLUSTER_TERMS else LOCAL
        loglik, scores, information = 0.0, [], np.zeros((self.basis.size, self.basis.size))
        for done, part in enumerate(executor.map(function, chunks_of(self.around)), start=1):
            if part is None:
                return None
            loglik += part[0]
            scores.append(part[1])
            information += part[2]
            if done % _CHUNKS_PER_PAUSE == 0:
                yield
        by_time = np.concatenate(scores)
        few = len(by_time) < _FEWEST_TIMES_FOR_SANDWICH
        variability = information if few else _serial_variance(by_time, self.around.times[:, -1])
        return Pass(vector, loglik, by_time.sum(axis=0), information, variability)


def chunks_of(around: Neighbourhoods) -> list[Neighbourhoods]:
    """Cut into an even number of runs of about equal work."""
    groups = len(around.times)
    count = 2 * int(np.ceil(max(around.starts[-1] / _TERMS_PER_CHUNK, groups / _TIMES_PER_CHUNK) / 2))
    edges = np.unique(np.searchsorted(around.starts, np.linspace(0, around.starts[-1], count + 1)))
    return [around.select(first, last) for first, last in pairwise(edges)]


def log_densities(field: Field, around: Neighbourhoods, given: Conditionals) -> Floats:
    """Return each target's conditional log density, or NaN where its neighbourhood is singular."""
    values = field.filled[np.repeat(around.times[:, -1], np.diff(around.starts)), around.sites[:, -1]]
    variance = np.where(given.variance > 0, given.variance, np.nan)
    return -0.5 * (np.log(2 * np.pi * variance) + (values - given.mean) ** 2 / variance)


def _pass_over(
    field: Field, covariance: Covariance, columns: Floats, around: Neighbourhoods
) -> tuple[float, Floats, Floats] | None:
    given = condition(field, covariance, around, derivatives=True)
    loglik = float(log_densities(field, around, given).sum())
    if not (np.isfinite(loglik) and np.isfinite(given.information).all()):
        return None
    (groups, local), width = given.score.shape, columns.shape[1]
    chain = np.zeros((groups, local, 3 * width + 6))
    for curve in range(3):
        chain[:, curve:MEAN_ALPHA:3, curve * width : (curve + 1) * width] = columns[around.times]
    chain[:, MEAN_ALPHA:, MEAN_ALPHA:] = np.eye(6)
    flat = groups * local, -1
    information = chain.reshape(flat).T @ (given.information @ chain).reshape(flat)
    return loglik, (given.score[:, None] @ chain)[:, 0], information


def _serial_variance(scores: Floats, times: np.ndarray) -> Floats:
    """Estimate the variance of the total score from those of single times, with Bartlett weights on short lags."""
    centred = np.zeros((times[-1] + 1, scores.shape[1]))
    centred[times] = scores - scores.mean(axis=0)
    smoothed = centred.copy()
    for lag in range(1, _SERIAL_LAGS + 1):
        weight = 1 - lag / (_SERIAL_LAGS + 1)
        smoothed[lag:] += weight * centred[:-lag]
        smoothed[:-lag] += weight * centred[lag:]
    return centred.T @ smoothed
