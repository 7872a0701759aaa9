"""Godambe standard errors, the bands and tests that follow from them, and the information criterion CLIC."""

from typing import NamedTuple

import numpy as np
from scipy import special

from stmodels.matern.correlation import Floats, log_half_point
from stmodels.matern.covariance import ALPHA, NU
from stmodels.matern.scoring import Fit

#: Added to H and J, so that a direction on which the data are silent gets a huge error instead of none.
_RIDGE = 1e-6
#: A band is cut off at this factor from its curve, in log units: wider says nothing more, and overflows.
WIDEST_BAND = 12.0


class Curve(NamedTuple):
    """The logarithm of a curve at each time, its standard error, and the p-value of "it is constant".

    `slopes` are its derivatives in the coefficients behind it, and `variance` is theirs.
    """

    log: Floats
    error: Floats
    p_value: float
    slopes: Floats
    variance: Floats

    def typical(self, steps: np.ndarray) -> Floats:
        """The geometric mean over some steps, and its 95% limits."""
        slope = self.slopes[steps].mean(axis=0)
        margin = min(1.96 * np.sqrt(max(slope @ self.variance @ slope, 0)), WIDEST_BAND)
        return np.exp(self.log[steps].mean() + np.array([0, -margin, margin]))


class Uncertainty:
    """H⁻¹ J H⁻¹ over the parameters that are not at a bound.

    Attributes
    ----------
    variance : ndarray
        Covariance matrix of the whole coefficient vector.
    effective_parameters : float
        tr(H⁻¹J), which is the number of parameters only where the likelihood is the true one.
    """

    def __init__(self, fit: Fit) -> None:
        parameters = fit.parameters
        self._fit = fit
        jacobian = parameters.jacobian(fit.vector)[:, ~parameters.at_bound(fit.vector)[parameters.free]]
        sensitivity, variability = (jacobian.T @ m @ jacobian for m in (fit.anchor.information, fit.anchor.variability))
        ridge = _RIDGE * np.eye(len(sensitivity))
        inverse = np.linalg.inv(sensitivity + ridge)
        self.variance = jacobian @ inverse @ (variability + ridge) @ inverse @ jacobian.T
        self.effective_parameters = float(np.sum(inverse * variability))
        #: How much a difference in log likelihood overstates the evidence.
        self.inflation = max(1.0, self.effective_parameters / len(sensitivity))
        self.clic = -2 * fit.loglik + 2 * self.effective_parameters

    def errors(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.variance), 0))

    def curves(self, count: int) -> tuple[Curve, Curve, Curve, Curve]:
        """Return α, ν, σ and the half-correlation distance at the first `count` times."""
        basis, used = self._fit.parameters.basis, self._fit.parameters.in_curve
        logs = basis.covariance(self._fit.vector).curves[:count]
        designs = [basis.columns[:count, kept] for kept in used]
        places = [curve * basis.width + np.flatnonzero(kept) for curve, kept in enumerate(used)]
        alpha, nu, sigma = (self._curve(logs[:, c], designs[c], places[c], used[c]) for c in range(3))
        half = log_half_point()
        slopes = np.hstack([-designs[ALPHA], half(nu.log, 1)[:, None] * designs[NU]])
        reach = self._curve(half(nu.log) - alpha.log, slopes, np.concatenate(places[:2]), used[ALPHA] | used[NU])
        return alpha, nu, sigma, reach

    def _curve(self, log: Floats, slopes: Floats, places: np.ndarray, used: np.ndarray) -> Curve:
        variance = self.variance[places][:, places]
        error = np.sqrt(np.maximum(np.einsum("tp,tp->t", slopes @ variance, slopes), 0))
        if used.sum() == 1:
            return Curve(log, error, np.nan, slopes, variance)
        # A Wald test on the curve's components along the basis functions, once their means are removed.
        contrasts = self._fit.parameters.basis.columns[: len(log), used][:, 1:]
        contrasts = contrasts - contrasts.mean(axis=0)
        components, chain = log @ contrasts, contrasts.T @ slopes
        sizes, axes = np.linalg.eigh(chain @ variance @ chain.T)
        real = sizes > 1e-10 * sizes.max()
        statistic = np.sum((components @ axes[:, real]) ** 2 / sizes[real])
        p_value = float(special.chdtrc(real.sum(), statistic)) if real.any() else 1.0
        return Curve(log, error, p_value, slopes, variance)
