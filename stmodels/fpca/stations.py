"""Ordinary functional PCA of measurements: each site's smooth departure from the common mean, decomposed."""

from dataclasses import dataclass

import numpy as np

from stmodels.errors import ThinDataError
from stmodels.fpca.covariance import Eigensystem, decompose
from stmodels.fpca.grouping import equal_groups
from stmodels.fpca.noise_floor import NoiseFloor
from stmodels.fpca.resampling import GROUPS, eigenfunction_bands
from stmodels.fpca.splines import Bins, Flags, Floats, spline_basis, spline_gram, well_observed
from stmodels.fpca.surrogates import against_lasting_noise

LEAST_SITES = 5
_SWEEPS = 12


@dataclass(frozen=True)
class Curves:
    """Each site's departure from the `common` mean, as spline coefficients; NaN for a site with too few readings.

    `patchy` marks the sites whose curve is partly inferred from the others, across a long gap.
    """

    common: Floats
    coefficients: Floats
    patchy: Flags
    periodic: bool
    busy: Flags

    @property
    def fitted(self) -> np.ndarray:
        return ~np.isnan(self.coefficients[:, 0])

    def eigensystem(self, part: np.ndarray | None = None) -> Eigensystem:
        chosen = self.fitted if part is None else self.fitted & part
        return decompose(np.cov(self.coefficients[chosen].T), self.periodic, self.busy)

    def bands(self, centroids: Floats, seed: int) -> Floats:
        """For the eigenfunctions. Sites without positions are drawn singly."""
        coefficients, places = self.coefficients[self.fitted], centroids[self.fitted]
        groups = equal_groups(places, GROUPS) if np.isfinite(places).all() else np.arange(len(places))
        groups = np.unique(groups, return_inverse=True)[1]

        def refit(weights: Floats) -> Eigensystem:
            return decompose(np.cov(coefficients.T, aweights=weights[groups], ddof=0), self.periodic, self.busy)

        return eigenfunction_bands(self.eigensystem(), refit, int(groups.max()) + 1, seed)

    def floor(self, values: Floats, bins: Bins, seed: int) -> NoiseFloor:
        """What noise that lasts as theirs does would give, as multiples of the first eigenvalue of these `values`."""
        departures = (values - self.common[:, None])[:, self.fitted]
        departures /= np.sqrt(np.nanmean(departures**2))
        sums, counts = bins.total(np.nan_to_num(departures)), bins.total(np.isfinite(departures).astype(float))
        first, floor, _ = against_lasting_noise(sums, counts, bins, self.coefficients.shape[1], seed)
        return NoiseFloor(floor.maxima / first)

    def scores(self, system: Eigensystem) -> Floats:
        """∫ departure(t) ψ(t) dt, shape (site, component)."""
        return self.coefficients @ spline_gram(len(system.coefficients), self.periodic, self.busy) @ system.coefficients


def fit_curves(values: Floats, bins: Bins, splines: int) -> Curves:
    """Fit value = common mean(t) + the site's curve(t) to a time × site table with gaps.

    The two are fitted in turn, so that a high site's absence does not read as a dip in the mean. A site that misses
    most of some spline's support would be extrapolated wildly by least squares, so it gets the conditional mean of
    its curve given its readings, under the covariance of all the curves.
    """
    present = ~np.isnan(values)
    enough = np.count_nonzero(present, axis=0) >= splines
    if enough.sum() < LEAST_SITES:
        raise ThinDataError(
            f"Components need at least {LEAST_SITES} sites with {splines} or more readings; these data have "
            f"{enough.sum()}. Add sites, or choose a longer period or fewer pattern splines."
        )
    departures = np.where(present, values, 0.0)
    if not enough.all():
        present, departures = present[:, enough], departures[:, enough]
    seen, reporting = present.astype(float), np.maximum(np.count_nonzero(present, axis=1), 1)
    common = departures.sum(axis=1) / reporting
    departures -= common[:, None]
    departures *= seen

    basis, identity = spline_basis(bins.positions, splines, bins.periodic), np.eye(splines)
    patchy = (seen.T @ basis < present.any(axis=1) @ basis / 2).any(axis=1)
    normal = (seen.T @ (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)).reshape(-1, splines, splines)
    # Tying neighbouring coefficients, as far as a site is missing, carries its curve over times that no site saw.
    steps = identity - np.roll(identity, 1, axis=0) if bins.periodic else np.diff(identity, axis=0)
    gains = np.linalg.inv(normal + (2 * (1 - seen.mean(axis=0)) + 1e-9)[:, None, None] * (steps.T @ steps))
    projected, shift = departures.T @ basis, np.zeros(len(values))
    curves = (gains @ projected[:, :, None])[:, :, 0]
    if patchy.any():
        noise = _long_run_variance((departures - basis @ curves.T) * seen, seen)
        covariance = np.cov(curves[~patchy].T if np.count_nonzero(~patchy) >= LEAST_SITES else curves.T)
    for _ in range(1 if present.all() else _SWEEPS):
        if patchy.any():
            # The ridge lets a site differ in ways that the others, if they are few, happen not to.
            prior = covariance + 1e-3 * np.trace(covariance) / splines * identity
            gains[patchy] = np.linalg.solve(prior @ normal[patchy] + noise * identity, prior)
        curves = (gains @ (projected - seen.T @ (basis * shift[:, None]))[:, :, None])[:, :, 0]
        curves -= curves.mean(axis=0)
        shift = -((seen @ curves) * basis).sum(axis=1) / reporting
        if patchy.any():
            covariance = np.cov(curves.T) + noise * gains[patchy].sum(axis=0) / len(curves)

    if np.abs(curves).max() <= 1e-12 * np.abs(common).max():
        raise ThinDataError("All sites have the same series, so no pattern sets them apart. Check the value column.")
    coefficients, filled = np.full((values.shape[1], splines), np.nan), np.zeros(values.shape[1], dtype=bool)
    coefficients[enough], filled[enough] = curves, patchy
    busy = well_observed(bins.midpoints, bins.total(present.any(axis=1).astype(float)), bins.periodic)
    return Curves(np.where(present.any(axis=1), common + shift, np.nan), coefficients, filled, bins.periodic, busy)


def _long_run_variance(residuals: Floats, seen: Floats) -> float:
    """The residual variance, enlarged for the correlation between one step and the next."""
    variance = max(float(np.vdot(residuals, residuals) / seen.sum()), 1e-100)
    lagged = np.vdot(residuals[1:], residuals[:-1]) / max(float(np.vdot(seen[1:], seen[:-1])), 1)
    correlation = np.clip(lagged / variance, 0, 0.95)
    return float(variance * (1 + correlation) / (1 - correlation))
