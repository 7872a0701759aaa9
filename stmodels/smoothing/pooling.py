"""The whole network as one series: a level for each date and a lasting effect for each site."""

from dataclasses import dataclass

import numpy as np

from stmodels.smoothing.mean import LocalFit, local_mean
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.study import Study
from stmodels.smoothing.windows import Floats, Window, ratio

#: So many of the largest departures are cut down to the next, so that a typing error makes no wave.
CLIPPED = 3
_SWEEPS = 8


@dataclass(frozen=True, eq=False)
class Pooled:
    """A value is its date's level plus its site's effect; a rate is their product.

    Attributes
    ----------
    network
        The table that was pooled. For moving sites it holds the averages in cells.
    levels
        By date; NaN where under a quarter of the usual sites report.
    noise
        The variance that independent errors at the sites give each level.
    """

    network: FixedSites
    is_count: bool
    levels: Floats
    effects: Floats
    noise: Floats

    @classmethod
    def of(cls, study: Study) -> "Pooled":
        network = study.network
        if not isinstance(network, FixedSites):
            network = FixedSites(study.transform.apply(study.table.values), study.sites.xy)
        weights, values, is_count = network.weights, network.filled(network.values), study.is_count
        weighted, effects = weights * values, np.full(values.shape[1], float(is_count))
        for _ in range(1 if network.balanced else _SWEEPS):
            levels = np.nan_to_num(_given(weighted.sum(axis=1), weights, effects, is_count))
            effects = np.nan_to_num(_given(weighted.sum(axis=0), weights.T, levels, is_count))
        errors = weights * (values - (np.multiply if is_count else np.add).outer(levels, effects))
        totals = weights @ effects if is_count else weights.sum(axis=1)
        if values.shape[1] > 2 * CLIPPED:
            limit = np.partition(np.abs(errors), -CLIPPED - 1, axis=None)[-CLIPPED - 1]
            errors = np.clip(errors, -limit, limit)
        levels = levels + ratio(errors.sum(axis=1), totals)
        noise = ratio((errors**2).sum(axis=1), totals**2)
        if is_count:
            levels = np.maximum(levels, 0.0)
            noise = np.maximum(
                noise, ratio(study.one_case * (levels + study.one_case / 2 * ratio(np.ones(1), totals)), totals)
            )
        reporting = network.observed.sum(axis=1)
        usual = reporting >= np.median(reporting[reporting > 0]) / 4
        return cls(network, is_count, np.where(usual, levels, np.nan), effects, noise)

    @property
    def nbytes(self) -> int:
        return 2 * self.levels.nbytes + self.effects.nbytes

    def average(self, field: Floats) -> Floats:
        """Average a field over the sites, so that one which comes or goes does not move the average."""
        weights = self.network.weights
        return _given(np.sum(weights * field, axis=1, where=weights > 0), weights, self.effects, self.is_count)


def _given(sums: Floats, weights: Floats, others: Floats, is_count: bool) -> Floats:
    """One margin of the table from its weighted sums, given the other margin."""
    return ratio(sums, weights @ others) if is_count else ratio(sums - weights @ others, weights.sum(axis=1))


def as_network(series: Floats) -> FixedSites:
    return FixedSites(series[:, None], np.zeros((1, 2)))


def smoothed(series: Floats, time_bandwidth: float) -> LocalFit:
    """The local linear fit to one series."""
    mean, leverage = local_mean(as_network(series), Window(time_bandwidth, 1.0))
    return LocalFit(mean[:, 0], leverage[:, 0])


def flattening(fitted: Floats, time_bandwidth: float) -> Floats:
    """About how much smoothing took off a series at each step: what smoothing it again takes off (Tukey's twicing)."""
    return fitted - smoothed(fitted, time_bandwidth).mean
