"""How alike pairs of sites really were, in bins of distance."""

from typing import NamedTuple

import numpy as np

from stmodels.matern.correlation import Floats, log_half_point
from stmodels.matern.covariance import ALPHA, NU, Covariance
from stmodels.matern.field import Field
from stmodels.matern.neighbours import spread_out

BINS = 14
_MOST_SITES, _MOST_TIMES, _FEWEST_PAIRS = 250, 2_000, 20


class Pairs(NamedTuple):
    """The mean distance, the correlation with noise taken out, and the number of pairs in each bin that has enough."""

    distance: Floats
    correlation: Floats
    number: Floats

    def between(self, nearest: float, farthest: float) -> tuple[float, float]:
        """The mean distance and correlation of the bins in this range; NaN if there are none."""
        weights = self.number * ((nearest <= self.distance) & (self.distance <= farthest))
        if not weights.any():
            return np.nan, np.nan
        return float(weights @ self.distance / weights.sum()), float(weights @ self.correlation / weights.sum())


def farthest_shown(field: Field, covariance: Covariance) -> float:
    typical = np.median(covariance.curves, axis=0)
    reach = np.exp(log_half_point()(typical[NU]) - typical[ALPHA])
    return float(np.clip(5 * reach, 4 * field.network.spacing, 0.75 * field.network.width))


def all_times(field: Field) -> np.ndarray:
    """The times with values, thinned if they are very many."""
    times = np.flatnonzero(field.sites_per_time)
    return times[spread_out(len(times), _MOST_TIMES)]


def binned(field: Field, covariance: Covariance, times: np.ndarray) -> Pairs:
    """Semivariances are scaled by the residuals' own variance, not the fitted one, so that a misfit shows."""
    sites = spread_out(len(field.network), _MOST_SITES)
    cells = np.ix_(times, sites)
    present, values = field.observed[cells].astype(float), field.filled[cells]
    squares = values**2 - present * (field.noise[cells] + covariance.nugget)
    if squares.sum() <= 0:
        return Pairs(*np.empty((3, 0)))
    sill = squares.sum() / present.sum()
    upper = np.triu_indices(len(sites), 1)
    crossed = squares.T @ present
    semivariances, pairs = ((crossed + crossed.T) / 2 - values.T @ values)[upper], (present.T @ present)[upper]
    distance = np.exp(np.maximum(field.network.log_distance[sites[upper[0]], sites[upper[1]]], -700))
    bins = np.minimum(distance / farthest_shown(field, covariance) * BINS, BINS).astype(int)
    counts, totals, lengths = (np.bincount(bins, w, BINS)[:BINS] for w in (pairs, semivariances, pairs * distance))
    enough = counts >= _FEWEST_PAIRS
    return Pairs(lengths[enough] / counts[enough], 1 - totals[enough] / counts[enough] / sill, counts[enough])
