"""How departures from the trend move together in the whole network, by lag and by distance."""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from stmodels.errors import ThinDataError
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.study import Study
from stmodels.smoothing.windows import Floats, ratio, spread_evenly

RINGS = 8
#: Pairs of sites are drawn from an even spread of this many.
MOST_SITES = 300


def network_correlation(study: Study, residuals: Floats, longest_lag: int) -> xr.Dataset:
    """Average the products of residuals, each in units of its site's root mean square, over all dates and sites."""
    network = study.network
    if not isinstance(network, FixedSites):
        raise ThinDataError("Correlation by lag needs repeated readings at the same sites. Use covariance() instead.")
    scaled = ratio(residuals, np.sqrt(ratio((residuals**2).sum(axis=0), network.mask.sum(axis=0))))
    seen, scaled = network.mask * np.isfinite(scaled), np.nan_to_num(scaled)
    some = np.lexsort(network.positions.T)[spread_evenly(len(network.positions), MOST_SITES)]
    distances = cdist(network.positions[some], network.positions[some])
    edges = np.linspace(0, max(distances.max() / 2, 2 * study.spacing.nearest), RINGS + 1)
    rings = np.minimum(np.searchsorted(edges[1:], distances), RINGS)
    np.fill_diagonal(rings, RINGS)

    def sums(field: Floats, lag: int) -> Floats:
        early, late = field[: len(field) - lag], field[lag:]
        by_ring = np.bincount(rings.ravel(), (early[:, some].T @ late[:, some]).ravel(), RINGS + 1)[:RINGS]
        return np.r_[np.vdot(early, late), by_ring]

    lags = np.arange(min(longest_lag, network.n_steps - 1) + 1)
    found, plain = np.array([ratio(sums(scaled, lag), sums(seen, lag)) for lag in lags.tolist()]), {"units": "1"}
    return xr.Dataset(
        {
            "network_autocorrelation": ("lag", found[:, 0], plain),
            "network_correlation": (("lag", "separation"), found[:, 1:], plain),
        },
        {
            "lag": ("lag", lags, {"units": "steps"}),
            "separation": ("separation", (edges[1:] + edges[:-1]) / 2, {"units": study.plane.unit}),
        },
    )
