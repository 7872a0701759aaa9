"""The mean that is removed before the covariance is fitted: a trend, harmonics and a tilting plane."""

import numpy as np
from numpy.polynomial.legendre import legvander

from stmodels.data import seasons
from stmodels.matern.correlation import Floats


class MeanSurface:
    """Ordinary least squares on polynomials in time, harmonics, and each coordinate times polynomials in time.

    Parameters
    ----------
    values : ndarray, shape (times, sites)
        NaN where missing.
    length : int
        The number of times at which the mean may be asked for, forecasts included.
    order, harmonics, space_order : int
        The paper's q, the number of harmonics of `cycle` (in steps), and its r.
    """

    def __init__(
        self, values: Floats, points: Floats, length: int, order: int, harmonics: int, cycle: float, space_order: int
    ) -> None:
        self._centre = points.mean(axis=0)
        self._spread = float(np.abs(points - self._centre).max())
        times = np.arange(length, dtype=float)
        place = 2 * times / (len(values) - 1) - 1
        level = np.hstack([legvander(place, order), seasons.harmonics(times, cycle, harmonics)])
        tilt = legvander(place, space_order)
        design = np.zeros((length, 3, level.shape[1] + 2 * tilt.shape[1]))
        design[:, 0, : level.shape[1]] = level
        design[:, 1, level.shape[1] : -tilt.shape[1]] = design[:, 2, -tilt.shape[1] :] = tilt
        # At one time every regressor is a combination of 1, x and y, so three rows stand for all of its values.
        plane, observed = self._plane(points), np.isfinite(values)
        offset = float(values[observed].mean())
        moments = (observed @ (plane[:, :, None] * plane[:, None, :]).reshape(-1, 9)).reshape(-1, 3, 3)
        changes = np.append(True, (observed[1:] != observed[:-1]).any(axis=1))
        sizes, axes = (part[np.cumsum(changes) - 1] for part in np.linalg.eigh(moments[changes]))
        roots = np.sqrt(np.where(sizes > 1e-10, sizes, 0.0))
        totals = np.einsum("tij,ti->tj", axes, np.where(observed, values - offset, 0.0) @ plane)
        rows = roots[..., None] * (axes.transpose(0, 2, 1) @ design[: len(values)])
        targets = np.divide(totals, roots, out=np.zeros_like(totals), where=roots > 0)
        coefficients = np.linalg.lstsq(rows.reshape(-1, design.shape[2]), targets.ravel(), rcond=1e-9)[0]
        self._by_time = design @ coefficients + [offset, 0, 0]

    def _plane(self, points: Floats) -> Floats:
        return np.column_stack([np.ones(len(points)), (points - self._centre) / self._spread])

    def at(self, times: int | slice | np.ndarray, points: Floats) -> Floats:
        """Return the mean, with shape (points,) for one time and (times, points) for several."""
        return self._by_time[times] @ self._plane(points).T
