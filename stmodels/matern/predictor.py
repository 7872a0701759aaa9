"""Qadir and Sun's covariance as a predictor of values whose mean has been removed."""

from dataclasses import replace

import numpy as np

from stmodels.kriging import StationaryKriging, require_enough
from stmodels.matern.correlation import matern
from stmodels.matern.field import Field, Network
from stmodels.matern.neighbours import spread_out
from stmodels.matern.parameters import Basis, Parameters, Shape
from stmodels.matern.response import FEWEST_SITES, FEWEST_TIMES
from stmodels.matern.scoring import maximise
from stmodels.matern.vecchia import Vecchia
from stmodels.prediction import Array, Index, Observations
from stmodels.running.work import finish

#: Predictions change little near the peak of the likelihood, so a thinned one is climbed most of the way.
_NEIGHBOURS, _MOST_TERMS, _TOLERANCE, _MOST_PASSES = (8, 5, 1), 6_000, 1.0, 12
_MOST_SITES, _MOST_PERIODS, _STEPS_PER_PERIOD, _STEPS_PER_ORDER = 1_500, 8, 30, 100
_DISTANCES = 300


class MaternPredictor(StationaryKriging):
    """Range and smoothness follow curves of order up to 2, and are held at their middle values in each period."""

    def __init__(self, known: Observations) -> None:
        require_enough(known, FEWEST_SITES, FEWEST_TIMES)
        sites, steps = spread_out(len(known.positions), _MOST_SITES), len(known.values)
        network = Network(known.positions[sites])
        field = Field(network, known.values[:, sites[network.order]])
        basis, order = Basis(field, None), min(steps // _STEPS_PER_ORDER, 2)
        likelihood = Vecchia(field, basis, _NEIGHBOURS, _MOST_TERMS)
        parameters = Parameters(basis, Shape(order, order))
        fit = finish(maximise(likelihood.evaluate, parameters, basis.start, _TOLERANCE, _MOST_PASSES))
        covariance = basis.covariance(fit.vector)
        edges = np.linspace(0, steps, (min(steps // _STEPS_PER_PERIOD, _MOST_PERIODS) if order else 1) + 1)
        self.breaks = edges[1:-1].astype(np.intp)
        self._curves = covariance.curves[((edges[1:] + edges[:-1]) / 2).astype(int)]
        self._covariance, self._width = covariance, network.width
        self._tables: dict[tuple[int, int], Array] = {}

    def between(self, offsets: Array, lags: Index, period: int) -> Array:
        place = np.minimum(np.sqrt(np.hypot(offsets[..., 0], offsets[..., 1]) / (3 * self._width)), 1) * _DISTANCES
        below = np.minimum(place.astype(np.intp), _DISTANCES - 1)
        table, share = self._table(lags, period), place - below
        return table[:, below] * (1 - share) + table[:, below + 1] * share

    def within(self, lags: Index, period: int) -> Array:
        return self._table(lags, period)[:, 0] + self._covariance.nugget * (lags == 0)

    def _table(self, lags: Index, period: int) -> Array:
        """By lag and distance; the distances are even in their square root, out to three widths of the network."""
        count = int(lags.max()) + 1
        if (period, count) not in self._tables:
            held = replace(self._covariance, curves=np.tile(self._curves[period], (count, 1)))
            scale, log_range, nu = (part[0, :, None] for part in held.pairs(np.arange(count))[:3])
            distances = 3 * self._width * np.linspace(0, 1, _DISTANCES + 1) ** 2
            self._tables[period, count] = scale * matern(distances * np.exp(-log_range), nu)
        return self._tables[period, count][np.abs(lags)]
