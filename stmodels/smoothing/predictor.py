"""Yang and Qiu's kernel covariance as a predictor of values whose mean has been removed."""

import numpy as np
from scipy.spatial import KDTree

from stmodels.kriging import WINDOW, Blocks, Kriging, lags_of, require_enough, window_matrix
from stmodels.prediction import Observations, Targets
from stmodels.smoothing.covariance import EIGENVALUE_FLOOR, Patch, repaired
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.windows import Window

_FEWEST_SITES, _FEWEST_STEPS = 4, 30
_MOST_PERIODS, _STEPS_PER_PERIOD = 3, 700
_LEAST_NUGGET = 0.15


class SmoothingPredictor(Kriging):
    """The covariance is averaged from the known values themselves, so only its bandwidths are fitted.

    An observed site has its own products to go by. A new place borrows those of the sites within a radius that
    nearly always holds three.
    """

    def __init__(self, known: Observations) -> None:
        require_enough(known, _FEWEST_SITES, _FEWEST_STEPS)
        places = np.unique(known.positions, axis=0)
        distances = KDTree(places).query(places, _FEWEST_SITES)[0]
        self._narrow, self._wide = 0.5 * distances[:, 1].min(), float(np.quantile(distances[:, -1], 0.9))
        periods = int(np.clip(len(known.values) // _STEPS_PER_PERIOD, 1, _MOST_PERIODS))
        self._length = len(known.values) / periods
        self.breaks = (np.arange(1, periods) * self._length).astype(np.intp)

    def blocks(self, known: Observations, targets: Targets, period: int) -> Blocks:
        network, count, lags = FixedSites(*known), len(known.positions), lags_of(targets)
        middle = max(min(int((period + 0.5) * self._length), network.n_steps - 1 - lags[-1]), 0)
        window = Window(1.5 * max(self._length, lags[-1]), self._wide if targets.sites is None else self._narrow)
        points = np.vstack([known.positions, targets.points]) if targets.sites is None else known.positions
        patch = Patch(network, network.filled(known.values), window, points, middle, middle + lags[-1])
        sites, asked = slice(count), slice(count, None) if targets.sites is None else targets.sites

        def covariance(lag: int, rows: slice | np.ndarray) -> np.ndarray:
            return patch.covariance(middle + max(lag, 0), middle - min(lag, 0), "forward", rows, sites)

        among = repaired(window_matrix(np.array([covariance(lag, sites) for lag in range(WINDOW)])))
        towards = np.nan_to_num([covariance(lag, asked) for lag in lags])
        typical = max(among.diagonal().mean(), 1e-12)
        variance = np.nan_to_num(patch.variance(middle)[asked], nan=typical) + EIGENVALUE_FLOOR * typical
        # Averaged products are noisy, and a nugget keeps the weights from following that noise.
        nugget = _LEAST_NUGGET * typical
        return Blocks(among + nugget * np.eye(len(among)), towards, variance + nugget)
