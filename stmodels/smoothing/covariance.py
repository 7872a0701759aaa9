"""Step 2 between cells: kernel averages of products of residuals, one small block at a time."""

import numpy as np

from stmodels.smoothing.networks import Network
from stmodels.smoothing.windows import Floats, Indices, Window, near, ratio, tiles

#: Eigenvalues of a repaired matrix are at least this share of its mean diagonal.
EIGENVALUE_FLOOR = 0.05
#: A sum of pair weights this small beside the weights it was subtracted from means that no pair is left.
CANCELLED = 1e-10

Selection = Indices | slice


class Patch:
    """Residuals pooled around a few points over a run of steps, from which any covariance among them follows.

    Parameters
    ----------
    residuals
        Zero where nothing was observed.
    first, last
        The earliest and latest step that will be asked about.
    without
        A cell (step, source) to treat as missing.

    Notes
    -----
    V(p, q) = Σ w^p_a·w^q_b·e_a·e_b / Σ w^p_a·w^q_b over a set of pairs (a, b), named by `pairs`:

    - ``lag``: a ≠ b, as many steps apart as p and q, in either order (Yang & Qiu 2019, equation 6);
    - ``forward``: the same, in the order of p and q only, which keeps the direction of travel;
    - ``pairs``: all a ≠ b (Yang & Qiu 2022);
    - ``factor``: all pairs, a = b included.
    """

    def __init__(
        self,
        network: Network,
        residuals: Floats,
        window: Window,
        points: Floats,
        first: int,
        last: int,
        without: tuple[int, int] | None = None,
    ) -> None:
        span = slice(max(first - window.reach, 0), min(last + window.reach + 1, network.n_steps))
        sources = near(network.positions, points, window.space)
        in_space = window.in_space(network.positions[sources], points)[0]
        reached = in_space.any(axis=1)
        self._in_space = in_space[reached]
        departures, mask = (network.table(f, span, sources[reached], without) for f in (residuals, network.mask))
        # Axis 0 is (numerator, denominator) from here on.
        self._pooled = np.array([departures @ self._in_space, mask @ self._in_space])
        self._squares = (departures * departures, mask)
        self._taps = window.in_time(np.arange(span.start - last, span.stop - first))
        self._last, self._length = last, span.stop - span.start
        self._points = points

    def variance(self, step: int) -> Floats:
        """Return σ² at each point."""
        squares, weights = self._by_source(self._in_time(step)) @ self._in_space
        return ratio(squares, weights)

    def covariance(
        self, step: int, other: int, pairs: str = "lag", rows: Selection = slice(None), columns: Selection = slice(None)
    ) -> Floats:
        """Return V between the points `rows` at `step` and the points `columns` at `other`; NaN without a pair."""
        if other < step:
            return self.covariance(other, step, pairs, columns, rows).T
        here, there, lag = self._in_time(step), self._in_time(other), other - step
        left, right = self._pooled[:, :, rows].transpose(0, 2, 1), self._pooled[:, :, columns]
        if pairs in ("lag", "forward"):
            early, late = slice(0, max(self._length - lag, 0)), slice(lag, None)
            sums = (left[:, :, early] * (here[early] * there[late])) @ right[:, late]
            if pairs == "lag" and lag:
                sums += (left[:, :, late] * (here[late] * there[early])) @ right[:, early]
        else:
            sums = (left @ here)[:, :, None] * (there @ right)[:, None, :]
        gross = sums[1].copy()
        if pairs == "pairs" or (pairs != "factor" and lag == 0):
            own = self._by_source(here * there)
            sums -= (self._in_space[:, rows].T * own[:, None, :]) @ self._in_space[:, columns]
        block = ratio(sums[0], np.where(sums[1] > CANCELLED * gross, sums[1], 0.0))
        if lag == 0:
            indices = np.arange(len(self._points))
            same = indices[rows][:, None] == indices[columns]
            block = np.where(same, self.variance(step)[columns], block)
        return block

    def matrix(self, steps: Indices, points: Indices, pairs: str = "lag") -> Floats:
        """Return the covariance matrix of the cells (steps[i], points[i])."""
        groups = [(int(step), np.flatnonzero(steps == step)) for step in np.unique(steps)]
        joint = np.empty((len(steps), len(steps)))
        for position, (step, rows) in enumerate(groups):
            for other, columns in groups[position:]:
                block = self.covariance(step, other, pairs, points[rows], points[columns])
                joint[rows[:, None], columns] = block
                joint[columns[:, None], rows] = block.T
        return joint

    def _in_time(self, step: int) -> Floats:
        return self._taps[self._last - step : self._last - step + self._length]

    def _by_source(self, in_time: Floats) -> Floats:
        return np.array([in_time @ table for table in self._squares])


def repaired(matrix: Floats) -> Floats:
    """Return a positive definite matrix near `matrix`: unknown entries become 0, and small eigenvalues are raised."""
    known = np.nan_to_num(matrix)
    eigenvalues, vectors = np.linalg.eigh(known)
    return (vectors * np.maximum(eigenvalues, EIGENVALUE_FLOOR * known.diagonal().mean())) @ vectors.T


def around(
    network: Network,
    residuals: Floats,
    window: Window,
    reference: Floats,
    points: Floats,
    step: int,
    lags: Indices,
    pairs: str = "lag",
) -> tuple[Floats, Floats]:
    """Return covariance and correlation, (lags, points), of `reference` at `step` with each point `lag` steps later.

    Lags that pass the end of the record give NaN. Correlations are not clipped, and may leave [−1, 1].
    """
    covariance, correlation = np.full((2, len(lags), len(points)), np.nan)
    inside = np.flatnonzero(step + lags < network.n_steps)
    if not inside.size:
        return covariance, correlation
    for tile, _ in tiles(network.positions, points, window.space):
        patch = Patch(
            network, residuals, window, np.vstack([reference, points[tile]]), step, step + int(lags[inside].max())
        )
        own = patch.variance(step)[0]
        for row in inside:
            other = step + int(lags[row])
            block = patch.covariance(step, other, pairs, slice(0, 1), slice(1, None))[0]
            if other == step:
                block[(points[tile] == reference).all(axis=1)] = own
            covariance[row, tile] = block
            correlation[row, tile] = ratio(block, np.sqrt(own * patch.variance(other)[1:]))
    return covariance, correlation
