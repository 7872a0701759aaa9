"""Centring the expected counts on the typical region.

Pairs weight all regions about equally, but expected counts add up to the total, which the large regions decide. Where
the typical region has k(t) times the overall risk, the covariance gains log k(t) + log k(t′). That is of first order in
k − 1, so it can cancel a true component or make a false one.
"""

import numpy as np
from scipy.special import chdtri

from stmodels.fpca.mean import fit_levels
from stmodels.fpca.splines import Bins, Floats, spline_basis
from stmodels.fpca.table_pairs import region_weights

_SPLINES = 7
# Chance must all but never set this off, for the noise floor is simulated without it.
_LEVEL = 1e-4
_MATERIAL_SHARE = 0.5


def typical_log_risk(counts: Floats, expected: Floats, bins: Bins) -> Floats:
    """log k in each bin of a bin × place table: 0 unless it is beyond chance, and large beside the variance itself."""
    weights, totals = region_weights(expected), expected.sum(axis=0)
    pull, none = weights * totals, np.zeros(bins.size)
    observed, fitted, variance = counts @ pull, expected @ pull, expected @ pull**2
    seen, splines = variance > 0, min(_SPLINES, bins.size // 2)
    if seen.sum() < 2 * splines or splines < 4 or not observed.any():
        return none
    ratio = fit_levels(observed, fitted, spline_basis(bins.midpoints, splines, bins.periodic))
    signal, noise = (
        (part**2)[seen] @ (1 / variance[seen]) for part in (fitted * (ratio - 1), observed - fitted * ratio)
    )
    if signal < chdtri(splines, _LEVEL) * max(noise / (seen.sum() - splines), 1):
        return none

    centred = expected * ratio[:, None]
    pairs, poisson = (weights @ (table.sum(axis=0) ** 2 - (table**2).sum(axis=0)) for table in (counts, centred))
    lasting_variance = np.log(np.maximum(pairs / poisson, 1))
    log_ratio = np.log(np.clip(ratio, 0.01, 100))
    distortion = 2 * np.sqrt(np.average(log_ratio**2, weights=fitted))
    return log_ratio if distortion > _MATERIAL_SHARE * lasting_variance else none
