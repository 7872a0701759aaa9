"""Remove each site's level and the seasonal cycle, which leaves series that can be stationary."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.data.seasons import seasonal_basis


@dataclass(frozen=True)
class Anomalies:
    """Prepared series, and what was taken out of them.

    Attributes
    ----------
    values : ndarray, shape (sites, times)
        Departures from the baseline; NaN marks a gap.
    levels : ndarray, shape (sites,)
        The constant removed from each site.
    seasonal : ndarray, shape (sites, 1 + 2 × harmonics)
        Each site's coefficients on `seasonal_basis`.
    cycle : float
        Length of the seasonal cycle, in steps.
    """

    values: NDArray[np.float64]
    levels: NDArray[np.float64]
    seasonal: NDArray[np.float64]
    cycle: float

    def baseline(self, site: int, steps: NDArray[np.int64]) -> NDArray[np.float64]:
        """Level plus seasonal cycle of one site, at any steps from the first."""
        basis = seasonal_basis(steps, self.cycle, self.seasonal.shape[1] // 2)
        return self.levels[site] + basis @ self.seasonal[site]


def remove_baseline(
    series: NDArray[np.float64],
    *,
    cycle: float,
    harmonics: int,
    season_per_site: bool = False,
    remove_common: bool = False,
) -> Anomalies:
    """Subtract site means and a seasonal curve from a sites × times array.

    The curve is fitted to the mean over sites unless `season_per_site` is set. `remove_common`
    then subtracts whatever the sites still share at each time.
    """
    levels = np.nanmean(series, axis=1)
    values = np.ascontiguousarray(series - levels[:, None])
    basis = seasonal_basis(np.arange(values.shape[1]), cycle, harmonics)
    seasonal = np.zeros((len(values), basis.shape[1]))
    if harmonics and season_per_site:
        seasonal[:] = [_regress_observed(basis, row) for row in values]
        values -= seasonal @ basis.T
    elif harmonics:
        seasonal[:] = _regress_observed(basis, _mean_over_sites(values))
        values -= basis @ seasonal[0]
    if remove_common:
        values -= _mean_over_sites(values)
    # With gaps, a site's observed times need not average the seasonal curve to zero.
    offsets = np.nanmean(values, axis=1)
    values -= offsets[:, None]
    return Anomalies(values, levels + offsets, seasonal, cycle)


def _mean_over_sites(values: NDArray[np.float64]) -> NDArray[np.float64]:
    observed = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(observed > 0, observed, np.nan)


def _regress_observed(basis: NDArray[np.float64], row: NDArray[np.float64]) -> NDArray[np.float64]:
    observed = ~np.isnan(row)
    return np.asarray(np.linalg.lstsq(basis[observed], row[observed], rcond=1e-6)[0], float)
